"""Averages over a mixing law: in closed form through its transform, else as a sum or integral."""

from functools import lru_cache

import sympy
from sympy import Expr, S

from .._definitions.laws import Mixing
from .._definitions.symbols import s
from .._facts.conditions import Conditions, merged, positive
from .._facts.limits import is_finite, proved_limit, substitute
from .._facts.mp_eval import UNDEFINED, context, mp_function, mp_value, sample_points
from .._runtime.errors import DerivationError
from .._runtime.time_limit import attempt
from .growth import growth
from .tidy import tidy


def expectation(function: Expr, law: Mixing) -> Expr:
    """E function(M), where it is finite."""
    if not function.has(law.symbol):
        return function
    whole = _average(function, law)
    if not function.is_Add or whole.has(sympy.Sum, sympy.Integral):
        return whole
    # Term by term, the counts in front of each stay as they are written.
    apart = sympy.Add(*(expectation(term, law) for term in function.args))
    is_closed = not apart.has(sympy.Sum, sympy.Integral)
    return min(apart, whole, key=sympy.count_ops) if is_closed else whole


def _average(function: Expr, law: Mixing) -> Expr:
    constant, moving = sympy.factor_terms(function).as_independent(law.symbol, as_Add=False)
    if law.atoms:
        return constant * sympy.Add(
            *(p * substitute(moving, {law.symbol: x}) for x, p in law.atoms)
        )
    terms = _exponential_terms(moving, law.symbol)
    if terms is not None:
        averages = [_tilted_moment(law, power, tilt) for _, power, tilt in terms]
        if all(average is not None for average in averages):
            products = (term[0] * average for term, average in zip(terms, averages, strict=True))
            return constant * tidy(sympy.Add(*products), finite_where(moving, law))
    operator = sympy.Sum if law.discrete else sympy.Integral
    return constant * operator(moving * law.density, (law.symbol, law.lower, law.upper))


def _exponential_terms(function: Expr, x: sympy.Symbol) -> list[tuple[Expr, Expr, Expr]] | None:
    """(c, p, θ) for each term c·x^p·exp(θx), if all have that form."""
    if function.has(sympy.Sum, sympy.Integral, sympy.Piecewise, sympy.Product):
        return None
    terms = []
    for term in sympy.Add.make_args(sympy.expand(function, power_base=True, log=False)):
        constant, moving = term.as_independent(x, as_Add=False)
        power, tilt = S.Zero, S.Zero
        for factor in sympy.Mul.make_args(moving):
            base, exponent = factor.as_base_exp()
            if base == x and not exponent.has(x):
                power += exponent
            elif base is S.Exp1 and not (exponent / x).has(x):
                tilt += exponent / x
            elif factor != 1:
                return None
        terms.append((constant, power, tilt))
    return terms


@lru_cache(maxsize=1024)
def _tilted_moment(law: Mixing, power: Expr, tilt: Expr) -> Expr | None:
    """E M^power exp(tilt·M) in closed form, if one is found."""
    if power == 0 and tilt == 0:
        return S.One
    if law.transform is not None and power.is_Integer and power >= 0:
        derivative = (-1) ** power * law.transform.diff(s, int(power))
        if tilt != 0:
            return derivative.xreplace({s: -tilt})
        value = proved_limit(derivative, s, S.Zero, law.conditions)
        return value if value is not None and is_finite(value) else None
    if tilt != 0 or law.discrete:
        return None
    x = law.symbol
    found = attempt(lambda: _integrated(x**power * law.density, law), 4.0)
    conditions = merged(law.conditions, finite_where(x**power, law))
    return found if found is not None and _confirmed(found, x**power, law, conditions) else None


def _integrated(integrand: Expr, law: Mixing) -> Expr | None:
    x, lower, upper = law.symbol, law.lower, law.upper
    if integrand.has(sympy.log(x)) and (lower, upper) == (0, S.Infinity):
        y = sympy.Dummy(real=True)
        integrand = sympy.powsimp(integrand.xreplace({x: sympy.exp(y)}) * sympy.exp(y))
        x, lower = y, S.NegativeInfinity
    found = sympy.integrate(integrand, (x, lower, upper), conds="none")
    found = found.replace(sympy.Piecewise, lambda *pieces: pieces[0][0])
    found = sympy.simplify(found.replace(sympy.erfc, lambda y: 1 - sympy.erf(y)))
    return found if is_finite(found) and not found.has(sympy.Integral) else None


def _confirmed(closed: Expr, function: Expr, law: Mixing, conditions: Conditions) -> bool:
    ctx, tested = context(30), 0
    for point in sample_points(law.parameters | closed.free_symbols, conditions, count=2):
        try:
            integrand = mp_function((function * law.density).xreplace(point), ctx)
            lower, upper = (mp_value(end, point, ctx) for end in (law.lower, law.upper))
            places = [x for x in (0.01, 1, 10, 1e3, 1e6, 1e12) if lower < x < upper]
            total = ctx.quad(lambda x, f=integrand: f({law.symbol: x}), [lower, *places, upper])
            if not ctx.almosteq(total, mp_value(closed, point, ctx), rel_eps=1e-6, abs_eps=0):
                return False
        except UNDEFINED:
            return False
        tested += 1
    return tested > 0


def finite_where(function: Expr, law: Mixing) -> Conditions:
    """Where E function(M) is finite, for a function that is bounded for bounded M."""
    if law.atoms or law.upper is not S.Infinity or not function.has(law.symbol):
        return ()
    terms = _exponential_terms(function, law.symbol)
    if terms is None:
        leading = growth(function, law.symbol)
        if leading is None or leading.power is S.Infinity:
            raise DerivationError(
                f"Cannot decide whether the moment is finite under the law of {law.symbol}. "
                "Use a mixing law with bounded support."
            )
        terms = [(S.One, leading.power, S.Zero)]
    rate, index = _tail(law)
    rising = [tilt for _, _, tilt in terms if tilt != 0 and not tilt.could_extract_minus_sign()]
    if rising and rate is not S.Infinity:
        steepest = max(rising, key=lambda tilt: tilt.as_coeff_Mul()[0])
        return merged([positive(rate - steepest)])
    powers = [power for _, power, tilt in terms if tilt == 0]
    if index is S.Infinity or not powers:
        return ()
    return merged([positive(index - sympy.Max(*powers))])


@lru_cache(maxsize=256)
def _tail(law: Mixing) -> tuple[Expr, Expr]:
    """(θ, a) for a density that falls like exp(−θx), or if θ = 0 like x^(−a − 1)."""
    x = sympy.Dummy(positive=True)
    hazard = sympy.expand(-sympy.expand_log(sympy.log(law.density), force=True).diff(law.symbol))
    hazard = hazard.xreplace({law.symbol: x})
    rate = proved_limit(hazard, x, S.Infinity, law.conditions)
    index = proved_limit(x * hazard - 1, x, S.Infinity, law.conditions) if rate == 0 else S.Infinity
    if rate is None or index is None:
        raise DerivationError(
            f"Cannot find the tail of the law of {law.symbol}. Give its parameters values."
        )
    return rate, index
