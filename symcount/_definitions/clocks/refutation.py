"""Showing that an exponent is no Bernstein function, or by its Lévy measure that it is one."""

import math
from functools import lru_cache

import sympy
from flint import arb
from sympy import Expr, S

from ..._facts.balls.arithmetic import precision
from ..._facts.balls.differences import taylor
from ..._facts.balls.evaluation import function_of
from ..._facts.infinity.asymptotics import beside, leading
from ..._facts.infinity.convergence import converges
from ..._facts.intervals.pieces import lowest_sign
from ..._facts.intervals.switches import switches_in
from ..._facts.limits import proved_limit
from ..._facts.signs import is_positive
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import AccuracyError, ModelError, shorten
from ..._runtime.time_limit import attempt
from ..symbols import s
from .bernstein import prove, without_scales
from .terms import Term, density_of, levy_density, linear_parts, split_terms

_ORDERS = 96
_BITS = 512
_MOST_PLACES = 40
_SECONDS = 1.0
_SIZE = sympy.Dummy("x", positive=True)
_FAULTS = {0: "it is negative", 1: "it decreases", 2: "it is convex"}


@lru_cache(maxsize=1024)
def by_levy_measure(exponent: Expr) -> tuple[Truth, str]:
    """Whether it is a Bernstein function, by the sign of its Lévy measure; and if not, why."""
    terms, rest = split_terms(exponent)
    if not all(map(_has_measure, terms)):
        return Truth.UNKNOWN, ""
    # A complete Bernstein function has no atom that could make up for a negative one.
    proof = prove(rest)
    atoms = [term for term in terms if term.kind == "exp"]
    for atom in atoms if proof and proof.complete else ():
        apart = (is_positive((x.scale - atom.scale) ** 2) for x in atoms if x is not atom)
        if Truth.all([is_positive(atom.coefficient), *apart]) is Truth.TRUE:
            return Truth.FALSE, f"its Lévy measure has a negative atom at {-atom.scale}"
    if (density := _density(exponent, rest)) is None:
        return Truth.UNKNOWN, ""
    density = density.replace(sympy.DiracDelta, lambda *_: S.Zero)
    found = is_positive(density, strict=False)
    if found is Truth.UNKNOWN and density.free_symbols == {_SIZE}:
        found = Truth.of(
            not _is_seen_negative(density)
            and attempt(lambda: lowest_sign(density, _SIZE, S.Zero, S.Infinity) >= 0)
        )
    if found is Truth.FALSE:
        return found, "the density of its Lévy measure is negative in places"
    drift = sympy.Add(
        *(x.coefficient * x.scale for x in terms if (x.kind, x.order) == ("power", 1))
    )
    if is_positive(-drift) is Truth.TRUE:
        return Truth.FALSE, "it decreases for large s"
    signs = (is_positive(x, strict=False) for x in (drift, *(-atom.coefficient for atom in atoms)))
    return Truth.all([found, *signs]) | Truth.UNKNOWN, ""


def _density(exponent: Expr, rest: Expr) -> Expr | None:
    """A bounded rational part whose poles are left of the axis is minus a Laplace transform."""
    if rest == 0 or not rest.is_rational_function(s) or rest.free_symbols != {s}:
        return levy_density(exponent, _SIZE)
    above, below = (sympy.Poly(x, s) for x in sympy.fraction(sympy.cancel(rest)))
    if above.degree() > below.degree() or not below.domain.is_Numerical or below.domain.is_EX:
        return None
    proper = above.to_field().rem(below).as_expr() / below.as_expr()
    waves = attempt(lambda: sympy.inverse_laplace_transform(proper, s, _SIZE))
    if waves is None or waves.has(sympy.InverseLaplaceTransform, sympy.RootSum, sympy.I):
        return None
    if Truth.proved(lambda: converges(waves, _SIZE)) is not Truth.TRUE:
        return None
    others = [density_of(term, _SIZE) for term in split_terms(exponent)[0]]
    return None if None in others else sympy.Add(-waves, *others)


def _is_seen_negative(density: Expr) -> bool:
    function = function_of(density, _SIZE, {})
    with precision(_BITS // 4):
        return any(function((arb(j) / 64).exp()) < 0 for j in range(-640, 640))


def _has_measure(term: Term) -> bool:
    if term.kind == "exp":
        return is_positive(-term.scale) is Truth.TRUE
    needs = [is_positive(term.scale), is_positive(term.offset, strict=False)]
    if term.kind == "power" and (term.order != 1 or term.logs):
        needs.append(is_positive(1 - term.order))
    return Truth.all(needs) is Truth.TRUE


@lru_cache(maxsize=1024)
def fault_of(exponent: Expr) -> str | None:
    """Why it is a Bernstein function for no values of its parameters, if that can be shown.

    >>> fault_of(2 - sympy.exp(-s) - sympy.exp(-3*s) - (1 - sympy.exp(-2*s))/10)
    'its Lévy measure has a negative atom at 2'
    """
    if linear_parts(exponent) and is_positive(exponent.diff(s)) is Truth.TRUE:
        return None
    if any(True for _ in switches_in(exponent, s)):
        return "it is not smooth"
    verdict, fault = by_levy_measure(exponent)
    if verdict is Truth.TRUE:
        return None
    plain = without_scales(exponent)
    seen = (plain and _wrong_derivative(*plain)) or ""
    # A fault that a plot would show is the plainest cause to give.
    return (
        seen
        if seen.startswith("it is") or "decreases" in seen
        else (fault or seen or attempt(lambda: _wrong_at_an_end(exponent), _SECONDS))
    )


def _wrong_at_an_end(exponent: Expr) -> str | None:
    if proved_limit(exponent / s, s, S.Infinity) is S.Infinity:
        return "it is convex for large s"
    for order, fault in _FAULTS.items():
        signed = (-1) ** max(order - 1, 0) * exponent.diff(s, order)
        for where, end in (("small", (S.Zero, 1)), ("large", (S.Infinity, -1))):
            try:
                if leading(*beside(signed, s, *end)).sign == -1:
                    return f"{fault} for {where} s"
            except Undecided:
                continue
    return None


def _wrong_derivative(function: Expr, scale: Expr) -> str | None:
    """The derivative of order m at s weighs the Lévy measure near m/s, closely if m is high."""
    sizes = [
        abs(math.log10(abs(x.p)) - math.log10(x.q)) for x in function.atoms(sympy.Rational) if x
    ]
    reach = 3 + max(sizes, default=0)
    step = max(1 / 3, 2 * reach / _MOST_PLACES)
    powers = sorted((j * step for j in range(-int(reach / step), int(reach / step) + 1)), key=abs)
    try:
        evaluate = function_of(function, s, {})
    except AccuracyError as error:
        raise ModelError(f"Cannot use the exponent {shorten(function)}: {error}.") from None
    for power in powers:
        place = sympy.Rational(f"{1.1 * 10 ** (power % 1):.2g}") * S(10) ** math.floor(power)
        where = f"at s = {sympy.Float(place, 2) / scale if scale != 1 else f'{float(place):g}'}"
        with precision(_BITS):
            try:
                series = taylor(evaluate, arb(place.p) / place.q, _ORDERS)
            except (AttributeError, TypeError, ZeroDivisionError, Undecided):
                continue  # flint has no series for a part, or it is 0/0 just here.
        if not series[0].is_finite() and function.xreplace({s: place}).is_real is False:
            return f"it is not real {where}"
        for order, coefficient in enumerate(series):
            if coefficient * (-1) ** max(order - 1, 0) < 0:
                other = f"its derivative of order {order} has the wrong sign"
                return f"{_FAULTS.get(order, other)} {where}"
    return None
