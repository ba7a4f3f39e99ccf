"""Averages over a mixing law: in closed form through its transform, else as a sum or integral."""

from functools import lru_cache

import sympy
from sympy import Expr, S

from ..._definitions.models.laws import Mixing
from ..._definitions.symbols import h, n, s, t
from ..._facts import algebra
from ..._facts.conditions import Conditions, merged, shown
from ..._facts.intervals.switches import SWITCHES
from ..._facts.limits import is_finite, proved_limit
from ..._facts.placing import placed
from ..._facts.refuting import refuted
from ..._facts.signs import is_zero
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError, shorten
from ..._runtime.time_limit import attempt
from ..algebra.tidy import tidy
from .integrability import integrable

_OPERATORS = (sympy.Sum, sympy.Integral)


def expectation(function: Expr, law: Mixing) -> Expr:
    """E function(M), where it is finite."""
    if not function.has(law.symbol):
        return function
    if function.is_Piecewise and not any(when.has(law.symbol) for _, when in function.args):
        return function.func(*((expectation(piece, law), when) for piece, when in function.args))
    whole = _average(function, law)
    if not function.is_Add or whole.has(*_OPERATORS):
        return whole
    # Term by term, the counts in front of each stay as they are written.
    apart = sympy.Add(*(expectation(term, law) for term in function.args))
    is_closed = not apart.has(*_OPERATORS)
    return min(apart, whole, key=sympy.count_ops) if is_closed else whole


def at_draw(function: Expr, x: sympy.Symbol, value: Expr) -> Expr:
    """The function at one draw; its limit, where a formula is 0/0 as (exp(x) − 1)/x is."""
    if _is_defined(direct := placed(function, {x: value})):
        return direct
    y = sympy.Dummy(positive=True)
    limit = proved_limit(function.xreplace({x: value + y}), y, S.Zero)
    if limit is None or not _is_defined(limit):
        raise DerivationError(
            f"Cannot find {shorten(function)} at the draw {x} = {value}. Choose a law without it."
        )
    return limit


def _is_defined(value: Expr) -> bool:
    return is_finite(value.replace(lambda y: isinstance(y, _OPERATORS), lambda y: y.function))


def _average(function: Expr, law: Mixing) -> Expr:
    x, lower, upper = law.symbol, law.lower, law.upper
    constant, moving = sympy.factor_terms(function).as_independent(x, as_Add=False)
    if law.atoms:
        return constant * sympy.Add(*(p * at_draw(moving, x, value) for value, p in law.atoms))
    terms = _exponential_terms(moving, x)
    if terms is not None:
        averages = [_tilted_moment(law, power, tilt) for _, power, tilt in terms]
        if all(average is not None for average in averages):
            products = (term[0] * average for term, average in zip(terms, averages, strict=True))
            # The steepest term says where the others are finite, and so how to turn brackets.
            tilt = max((term[2] for term in terms), key=lambda y: y.as_coeff_Mul()[0])
            power = max((term[1] for term in terms), key=lambda y: y.as_coeff_Add()[0])
            return constant * tidy(sympy.Add(*products), _plain_conditions(law, power, tilt))
    weighted = moving * law.density
    if not law.discrete:
        return constant * sympy.Integral(weighted, (x, lower, upper))
    if lower.is_infinite:
        below = sympy.Sum(weighted.xreplace({x: -x}), (x, 1, S.Infinity))
        return constant * (below + sympy.Sum(weighted, (x, 0, upper)))
    if _is_defined(placed(moving, {x: lower})):
        return constant * sympy.Sum(weighted, (x, lower, upper))
    first = at_draw(moving, x, lower) * law.density.xreplace({x: lower})
    return constant * (first + sympy.Sum(weighted, (x, lower + 1, upper)))


def _plain_conditions(law: Mixing, power: Expr, tilt: Expr) -> Conditions:
    """Relations under which E M^power exp(tilt·M) is finite, as far as any are known."""
    x, length = law.symbol, sympy.Dummy(positive=True)
    if tilt.has(n, t) or not (law.parameters or (power + tilt).free_symbols):
        return ()
    found = integrable(x**power * sympy.exp(tilt.xreplace({h: length}) * x), law)
    return tuple(c.xreplace({length: h}) for c in shown([found]) if c.is_Relational)


def _exponential_terms(function: Expr, x: sympy.Symbol) -> list[tuple[Expr, Expr, Expr]] | None:
    """(c, p, θ) for each term c·x^p·exp(θx), if all have that form."""
    if function.has(*_OPERATORS, sympy.Piecewise, sympy.Product):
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
        value = derivative.xreplace({s: -tilt})
        # A transform such as (1 − exp(−s))/s needs its limit where the state or the time is 0.
        may_vanish = tilt.has(n, t) and not tilt.has(h) and is_zero(tilt) is not Truth.FALSE
        if tilt != 0 and (not may_vanish or is_finite(derivative.xreplace({s: S.Zero}))):
            return value
        at_zero = proved_limit(derivative, s, S.Zero, law.conditions)
        if at_zero is not None and is_finite(at_zero):
            return sympy.Piecewise((at_zero, sympy.Eq(tilt, 0)), (value, True))
    has_cases = law.parameters and law.density.has(*SWITCHES)
    if tilt != 0 or law.discrete or has_cases or law.density.has(sympy.Sum):
        return None
    x = law.symbol
    written = sympy.Integral(x**power * law.density, (x, law.lower, law.upper))
    found = attempt(lambda: _integrated(written.function, law), 4.0)
    conditions = merged(law.conditions, _plain_conditions(law, power, tilt))
    return None if found is None or refuted(found, written, conditions) else found


def _integrated(integrand: Expr, law: Mixing) -> Expr | None:
    x, lower, upper = law.symbol, law.lower, law.upper
    if integrand.has(sympy.log(x)) and (lower, upper) == (0, S.Infinity):
        y = sympy.Dummy(real=True)
        integrand = sympy.powsimp(integrand.xreplace({x: sympy.exp(y)}) * sympy.exp(y))
        x, lower = y, S.NegativeInfinity
    found = sympy.integrate(integrand, (x, lower, upper), conds="none")
    found = found.replace(sympy.Piecewise, lambda *pieces: pieces[0][0])
    found = algebra.simplify(found.replace(sympy.erfc, lambda y: 1 - sympy.erf(y)))
    return found if is_finite(found) and not found.has(sympy.Integral) else None
