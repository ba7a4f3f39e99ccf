"""The one entry to the derivations of a single process."""

from dataclasses import replace
from functools import lru_cache

import sympy
from sympy import Expr, S

from .._definitions.models.laws import (
    BinomialBeta,
    Compound,
    Law,
    Mixed,
    Subordinated,
    at_an_instant,
    depends_on_time,
    in_time,
)
from .._definitions.models.rates import split_time
from .._definitions.symbols import h, k, n, t
from .._facts.conditions import merged
from .._facts.intervals.pieces import from_right
from .._facts.special import GeneratorExponential, WindowMaximum
from .._runtime.errors import DerivationError
from .._runtime.time_limit import require
from .algebra.expansion import coefficient, polynomial, quotient_coefficients
from .algebra.indicators import with_kinks_as_steps
from .algebra.tidy import tidy
from .divisors import with_divisors
from .laws.binomial_beta import derive_binomial_beta
from .laws.compound import derive_compound
from .laws.mixed import derive_mixed, without_draws
from .laws.subordinated import derive_subordinated
from .result import Derivation, Quantity, step


@lru_cache(maxsize=8192)
def derive(law: Law, quantity: Quantity) -> Derivation:
    """The quantity for this law, with its conditions and steps, within the time limit."""
    what = f"deriving the {quantity.name.replace('_', ' ')}"
    result = require(what, lambda: with_divisors(_after_switches(law, quantity), law.parameters))
    if freed := result.expr.free_symbols - law.parameters - {n, k, h, t}:
        raise DerivationError(
            f"Gave up {what}: SymPy moved a Piecewise out of the reach of {freed.pop()}. "
            "Write the rate with Max and Min instead."
        )
    if sympy.false in result.generic and result.otherwise is not None:
        result = replace(result, expr=result.otherwise, generic=(), otherwise=None)
    return replace(result, law=law, quantity=quantity, label=quantity.label)


def _after_switches(law: Law, quantity: Quantity) -> Derivation:
    """As h → 0 only the time just after t counts. Where it is not known how a switch falls then,
    the formula holds away from that switch, and is derived again at it.
    """
    if not depends_on_time(law) or not quantity.is_local:
        return _derive(law, quantity)
    timed = law.q if isinstance(law, Compound) else law.rate  # type: ignore[union-attr]
    if not quantity.is_integrated:
        result, doubts = _derive(in_time(law, at_an_instant), quantity), from_right(timed, t)[1]
    else:
        result, doubts = _derive(law, quantity), from_right(with_kinks_as_steps(timed), t)[1]
        if any(condition.has(WindowMaximum) for condition in result.moving):
            doubts = (*doubts, at_an_instant(split_time(timed)[0]))  # type: ignore[index]
    apart = (sympy.Ne(gap, 0) for gap in doubts)
    result = replace(result, generic=merged(result.generic, apart))
    return without_draws(law, result) if isinstance(law, Mixed) else result


def _derive(law: Law, quantity: Quantity) -> Derivation:
    if quantity.series is not None and not quantity.is_integrated:
        return derive(law, replace(quantity, series=None))
    if isinstance(law, BinomialBeta) and law.c is not None and quantity.is_integrated:
        return derive(law.as_subordinated(), quantity)
    if quantity.series is not None and not (
        quantity.is_probability and isinstance(law, Subordinated)
    ):
        return _series(law, quantity, quantity.series)
    if isinstance(law, Subordinated):
        return derive_subordinated(law, quantity)
    if isinstance(law, Compound):
        return derive_compound(law, quantity)
    if isinstance(law, BinomialBeta):
        return derive_binomial_beta(law, quantity)
    return derive_mixed(law, quantity)


def _series(law: Law, quantity: Quantity, order: int) -> Derivation:
    if isinstance(law, Subordinated):
        whole = derive_subordinated(law, quantity)
    else:
        whole = derive(law, replace(quantity, series=None))
    if whole.expr in (S.Infinity, S.NaN):
        return whole
    if not isinstance(law, (Subordinated, Compound, BinomialBeta)):
        return derive_mixed(law, quantity)
    if quantity.is_dispersion:
        parts = [_ratio_coefficients(term, order) for term in sympy.Add.make_args(whole.expr)]
        coefficients = [sympy.Add(*column) for column in zip(*parts, strict=True)]
    else:
        coefficients = _coefficients(whole.expr, range(order + 1))
    series = polynomial(coefficients)
    steps = (*whole.steps, step("Expand in h, term by term", quantity.label, series))
    result = replace(whole, expr=series, steps=steps)
    if isinstance(whole.expr, GeneratorExponential):
        rate = whole.expr.args[1](n)
        no_jump = polynomial([(-rate) ** m / sympy.factorial(m) for m in range(order + 1)])
        return replace(result, generic=(k >= 1,), otherwise=no_jump)
    return result


def _ratio_coefficients(term: Expr, order: int) -> list[Expr]:
    """Of one term of a dispersion. What is divided by the mean starts at h, as the mean does."""
    outside, ratio = term.as_independent(h, as_Add=False)
    below = sympy.Mul(*(x.base for x in sympy.Mul.make_args(ratio) if x.is_Pow and x.exp == -1))
    first = int(_coefficients(below, range(1)) == [0])
    series = (_coefficients(x, range(first, first + order + 1)) for x in (ratio * below, below))
    return [outside * tidy(x) for x in quotient_coefficients(*series)]


def _coefficients(expression: Expr, orders: range) -> list[Expr]:
    if h not in expression.free_symbols:
        return [expression if order == 0 else S.Zero for order in orders]
    return [tidy(coefficient(expression, order)) for order in orders]
