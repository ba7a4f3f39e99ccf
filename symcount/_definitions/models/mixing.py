"""Reading `sympy.stats` variables into plain mixing laws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import sympy
from sympy import Basic, Expr, S

from ..._facts.conditions import Conditions, condition_at, merged, positive
from ..._facts.intervals.pieces import pieces
from ..._facts.limits import is_finite, proved_limit
from ..._facts.placing import guarded, placed
from ..._facts.truth import Undecided
from ..._runtime.errors import ModelError, shorten, suggestion
from ..._runtime.time_limit import attempt, require
from ..reading.expressions import read_unsigned, refuse_reserved, settled, to_expression
from ..reading.parser import names_in
from ..reading.vocabulary import FUNCTIONS
from ..symbols import RESERVED, canonical_name, n, s, t
from .laws import Mixed, Mixing

if TYPE_CHECKING:
    from sympy.stats.rv import Distribution, RandomSymbol

_NOT_CLOSED = (sympy.Integral, sympy.Sum, sympy.I, sympy.hyper, sympy.meijerg, sympy.expint)
_LARGE = 1000
_MOST_VALUES = 10_000
_MASS_TOLERANCE = S(10) ** -12
# The arguments that may have either sign, by place. Every other one must be positive.
_LOCATIONS = {
    **dict.fromkeys(("Cauchy", "ExGaussian", "ExponentialPower", "Laplace", "Levy"), (0,)),
    **dict.fromkeys(("LogCauchy", "Logistic", "LogitNormal", "LogNormal", "Moyal"), (0,)),
    **dict.fromkeys(("Normal", "RaisedCosine", "VonMises"), (0,)),
    **dict.fromkeys(("Arcsin", "QuadraticU", "Uniform"), (0, 1)),
    **dict.fromkeys(("Davis", "Frechet", "BetaNoncentral"), (2,)),
    **dict.fromkeys(("Trapezoidal", "Triangular"), (0, 1, 2, 3)),
    "Gumbel": (1,),
    "PowerFunction": (1, 2),
}
# What else must be positive, of the arguments.
_RANGES: dict[str, Callable[..., Expr]] = {
    **dict.fromkeys(
        ("FlorySchulz", "Geometric", "Logarithmic", "NegativeBinomial"), lambda *x: 1 - x[-1]
    ),
    "Davis": lambda b, n, mu: n - 1,
    "Zeta": lambda power: power - 1,
}


def read_mixed(rate: object, mixing: object) -> Mixed:
    """The law of a simple process whose parameters named in `mixing` are drawn once."""
    from sympy.stats.rv import random_symbols

    expression = read_unsigned(rate, "rate", [n, t])
    if not isinstance(mixing, Mapping) or not mixing:
        raise ModelError(
            "mixing must map names in the rate to sympy.stats variables, as in "
            "{'alpha': sympy.stats.Gamma('M', 2, 3)}."
        )
    parameters = [x.name for x in expression.free_symbols if x.name not in RESERVED]
    typed = names_in(rate) - {*RESERVED, *FUNCTIONS, "pi"} if isinstance(rate, str) else set()
    laws: dict[RandomSymbol, Mixing] = {}
    replacements = {}
    for key, variable in mixing.items():
        name = canonical_name(str(getattr(key, "name", key)))
        if name not in parameters and name not in typed:
            raise ModelError(f"The rate has no parameter {name!r}. {suggestion(name, parameters)}")
        drawn = random_symbols(variable) if isinstance(variable, Expr) else []
        if not drawn:
            raise ModelError(
                f"The law of {name} must be a sympy.stats variable, not {shorten(repr(variable))}."
            )
        if name not in parameters:
            continue  # It cancels, as in exp(m*(a - a)).
        for part in drawn:
            own = name if part == variable else f"{name}_{len(laws) + 1}"
            if part not in laws:
                laws[part] = require(f"reading the law of {name}", partial(_read, own, part))
        fixed = {
            x: to_expression(x, "mixing law") for x in variable.atoms(sympy.Symbol, sympy.Float)
        }
        replacements[name] = variable.xreplace(fixed | {x: laws[x].symbol for x in drawn})
    for law in laws.values():
        if clash := [x for x in law.parameters if x.name in replacements]:
            raise ModelError(f"{clash[0]} is drawn at random, so it cannot also set a mixing law.")
    mixed = Mixed(settled(expression, replacements), tuple(laws.values()))
    for law in mixed.mixing:
        if sympy.false in law.conditions:
            raise ModelError(
                f"The law of {law.symbol} is no probability law: its mass is not 1, or an argument "
                "is out of range. Correct it."
            )
        for value in [x for x, _ in law.atoms] or [law.lower] * law.discrete:
            if placed(mixed.rate, {law.symbol: value}).has(S.NaN, S.ComplexInfinity):
                raise ModelError(
                    f"The rate must be finite, which the mixing law does not ensure: it is not at "
                    f"{law.symbol} = {value}. Choose a law without that value."
                )
    return mixed


def _own(value: Basic) -> Basic:
    """Part of a distribution, in symcount's symbols."""
    if not isinstance(value, Expr):
        return value
    expression = to_expression(value, "mixing law")
    refuse_reserved(expression, "mixing law", ())
    return expression


def _read(name: str, variable: RandomSymbol) -> Mixing:
    from sympy import stats

    space = variable.pspace
    distribution = getattr(space, "distribution", None)
    if distribution is None or distribution.has(stats.rv.RandomSymbol):
        raise ModelError(f"The law of {name} must be one distribution with fixed parameters.")
    family = type(distribution).__name__.removesuffix("Distribution")
    arguments = tuple(_own(argument) for argument in distribution.args)
    if family == "RobustSoliton":
        raise ModelError(f"SymPy's {family} law does not have mass 1. Give {name} as a FiniteRV.")
    is_named = not family.endswith("Handmade")
    if is_named and all(isinstance(argument, Expr) for argument in arguments):
        distribution = distribution.func(*arguments)
    if space.is_Finite:
        _refuse_many_values(name, distribution)
        try:
            pairs = dict(distribution.dict).items()
        except (TypeError, ValueError):
            raise ModelError(f"The law of {name} needs a number for its size.") from None
        atoms = tuple((_own(S(value)), _plain(_own(S(p)))) for value, p in pairs if p != 0)
        values = [value for value, _ in atoms]
        symbol = _symbol(name, sympy.Min(*values), all(value.is_integer for value in values), True)
        conditions = merged(positive(p, strict=False) for _, p in atoms)
        if not is_named:
            conditions += _has_unit_mass(sympy.Add(*(p for _, p in atoms)))
        return Mixing(symbol, family, arguments, atoms=atoms, conditions=conditions)
    lower, upper = _support(distribution, family, arguments)
    if not is_named and not space.is_Discrete:
        lower, upper = _where_positive(distribution, lower, upper)
    symbol = _symbol(name, lower, space.is_Discrete, space.is_Discrete)
    x = sympy.Dummy(positive=True) if lower.is_nonnegative else sympy.Dummy(real=True)
    # SymPy would write out gamma(10**9), so it sees a symbol in place of each large number.
    large = {y: sympy.Dummy(positive=True) for y in arguments if is_named and _is_large(y)}
    back = {dummy: y for y, dummy in large.items()}
    if large:
        distribution = distribution.func(*(large.get(y, y) for y in arguments))
    density = placed(_plain(distribution.pdf(x)), back)
    density = density.replace(sympy.Piecewise, _inside_support) if is_named else density
    density = _exact(density, x).xreplace({x: symbol})
    bounds = [positive(upper - lower)] if upper.is_finite and lower.is_finite else []
    if is_named:
        bounds += _ranges(family, arguments)
    else:
        operator = sympy.Sum if space.is_Discrete else sympy.Integral
        bounds += _has_unit_mass(guarded(operator(density, (symbol, lower, upper))))
    transform = attempt(lambda: _transform(distribution, back))
    law = Mixing(symbol, family, arguments, density, lower, upper, bool(space.is_Discrete))
    return replace(law, transform=transform, conditions=merged(bounds))


def _refuse_many_values(name: str, law: Distribution) -> None:
    """Each value of a finite law is a term of every formula. Count them before SymPy lists them."""
    count = law.high - law.low + 1 if hasattr(type(law), "high") else S(len(law.set))
    if count.is_number and count > _MOST_VALUES:
        raise ModelError(
            f"The law of {name} has more than {_MOST_VALUES:,} values, the limit for a finite law. "
            "Use a Poisson law or a continuous one."
        )


def _is_large(argument: Basic) -> bool:
    return bool(argument.is_Rational and argument > _LARGE)


def _exact(density: Expr, x: sympy.Symbol) -> Expr:
    """A density in x, with symcount's parameters and without floats."""
    parts = (density.free_symbols - {x}) | density.atoms(sympy.Float)
    return density.xreplace({part: _own(part) for part in parts})


def _plain(chance: Expr) -> Expr:
    """SymPy writes B(a, a + 1) with a Catalan number, which no author would."""
    return chance.replace(sympy.catalan, lambda y: sympy.catalan(y).rewrite(sympy.gamma))


def _ranges(family: str, arguments: tuple[Expr, ...]) -> Conditions:
    """SymPy checks numbers only, and lets Gamma(a − 1, 1) pass whatever a comes to be."""
    signed = _LOCATIONS.get(family, ())
    sizes = [x for j, x in enumerate(arguments) if j not in signed]
    sizes += [_RANGES[family](*arguments)] if family in _RANGES else []
    corners = {"Triangular": (0, 2, 1), "Trapezoidal": (0, 1, 2, 3)}.get(family, ())
    return merged(
        (positive(x) for x in sizes if x.free_symbols),
        (positive(arguments[j] - arguments[i], strict=False) for i, j in pairwise(corners)),
    )


def _has_unit_mass(mass: Expr) -> Conditions:
    """To within rounding, as a law may be typed in decimals and its mass found by quadrature."""
    if mass.free_symbols and mass.is_rational_function() and sympy.cancel(mass) == 1:
        return ()
    error = sympy.Abs(mass - 1, evaluate=False)
    return merged([condition_at(sympy.Lt(error, _MASS_TOLERANCE, evaluate=False), {})])


def _support(law: Distribution, family: str, arguments: tuple[Expr, ...]) -> tuple[Expr, Expr]:
    """SymPy gives some families a wider support than their density has."""
    if family == "Uniform":
        return arguments[0], arguments[1]
    if family == "Kumaraswamy":
        return S.Zero, S.One
    if family in ("Davis", "Frechet"):
        return arguments[2], S.Infinity
    return _own(law.set.inf), _own(law.set.sup)


def _where_positive(distribution: Distribution, lower: Expr, upper: Expr) -> tuple[Expr, Expr]:
    """A typed density is on the whole line unless a set is given, and may be 0 on much of it."""
    x = sympy.Dummy(real=True)
    with suppress(Undecided):
        density = _exact(distribution.pdf(x), x)
        if used := [piece for piece in pieces(density, x, lower, upper) if piece.form != 0]:
            return used[0].start, used[-1].end
    return lower, upper


def _inside_support(*cases: Basic) -> Expr:
    nonzero = [case for case in cases if case[0] != 0]
    return nonzero[0][0] if len(nonzero) == 1 else sympy.Piecewise(*cases)


def _symbol(name: str, lower: Expr, integer: bool, reaches_lower: bool) -> sympy.Symbol:
    sign = "real"
    if lower.is_nonnegative:
        sign = "nonnegative" if reaches_lower and not lower.is_positive else "positive"
    return sympy.Symbol(name, **{sign: True}, **({"integer": True} if integer else {}))


def _transform(distribution: Distribution, values: dict[sympy.Symbol, Expr]) -> Expr | None:
    """E exp(−sM), if the family knows it in closed form; nothing is integrated here."""
    found = distribution._moment_generating_function(-s)
    if found is None or found.has(*_NOT_CLOSED):
        return None
    found = found.replace(sympy.Piecewise, lambda *cases: cases[0][0])
    is_transform = is_finite(found) and proved_limit(found, s, S.Zero) == 1
    return placed(found, values) if is_transform else None
