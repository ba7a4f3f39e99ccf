"""The one entry to the derivations of a single process."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import sympy
from sympy import Expr

from .._definitions.clocks.any_clock import functions_in
from .._definitions.models.laws import Law, at_an_instant
from .._definitions.models.rates import rate_shape
from .._definitions.quantities import Quantity
from .._definitions.symbols import h, k, n, s, t
from .._facts.conditions import Conditions, merged, nonzero, shown
from .._facts.intervals.pieces import from_right
from .._facts.limits import proved_limit
from .._facts.signs import is_positive, is_zero
from .._facts.special import WindowMaximum
from .._facts.truth import Truth
from .._runtime.errors import DerivationError
from .._runtime.time_limit import require
from .algebra.indicators import with_kinks_as_steps
from .laws import binomial_beta, compound, mixed, subordinated  # noqa: F401 (they register)
from .laws.protocol import derive_series, derive_whole, without_draws
from .result import Derivation, argued


@lru_cache(maxsize=8192)
def derive(law: Law, quantity: Quantity) -> Derivation:
    """The quantity for this law, with its conditions and steps, within the time limit."""
    what = f"deriving the {quantity.name.replace('_', ' ')}"
    result = require(what, lambda: _with_divisors(_after_switches(law, quantity), law))
    if freed := result.expr.free_symbols - law.parameters - {n, k, h, t}:
        raise DerivationError(
            f"Gave up {what}: SymPy moved a Piecewise out of the reach of {freed.pop()}. "
            "Write the rate with Max and Min instead."
        )
    if sympy.false in result.generic and result.otherwise is not None:
        result = replace(result, expr=result.otherwise, generic=(), otherwise=None)
    result = replace(result, law=law, quantity=quantity, label=quantity.label)
    return argued(result, "processes.process_steps")


def _after_switches(law: Law, quantity: Quantity) -> Derivation:
    """As h → 0 only the time just after t counts. Where it is not known how a switch falls then,
    the formula holds away from that switch, and is derived again at it.
    """
    if not law.intensity.has(t) or not quantity.is_local:
        return _derive(law, quantity)
    timed = law.intensity
    if not quantity.is_integrated:
        result = _derive(law.with_intensity(at_an_instant(timed)), quantity)
        gaps = from_right(timed, t)[1]
    else:
        result, gaps = _derive(law, quantity), from_right(with_kinks_as_steps(timed), t)[1]
        if any(condition.has(WindowMaximum) for condition in result.moving):
            gaps = (*gaps, at_an_instant(subordinated.time_factor(timed, quantity)[0]))
    apart = (sympy.Ne(gap, 0) for gap in gaps)
    return without_draws(law, replace(result, generic=merged(result.generic, apart)))


def _derive(law: Law, quantity: Quantity) -> Derivation:
    whole = partial(derive, law, replace(quantity, series=None))
    if quantity.series is not None and not quantity.is_integrated:
        return whole()
    if quantity.is_integrated and (on_clock := law.as_subordinated()) and on_clock is not law:
        return derive(on_clock, quantity)
    if quantity.series is None:
        return derive_whole(law, quantity)
    return derive_series(law, quantity, whole)


def _with_divisors(derivation: Derivation, law: Law) -> Derivation:
    """The derivation with a condition such as p ≠ 1 for each divisor that can vanish."""
    if derivation.otherwise is not None:
        return derivation
    bases = {x.base for x in derivation.expr.atoms(sympy.Pow) if x.exp.is_negative}
    gaps = (x.args[0] - 1 if isinstance(x, sympy.log) else x for x in bases)
    divisors = {x for x in gaps if x.is_Add and x.free_symbols <= law.parameters}
    if law.clock and (clocks := functions_in(law.clock.laplace_exponent)):
        # These are values of ψ or of its slope, which only a clock that stands still makes 0.
        divisors = {x for x in divisors if not x.has(*clocks)}
    if law.clock and divisors and (shape := rate_shape(law.intensity)).kind == "falling":
        exponent = law.clock.laplace_exponent
        # ψ is concave, so it is positive for every s > 0 if it is so for large s.
        psi = exponent.xreplace({s: -shape.slope}).as_content_primitive()[1]
        if own := {x for x in divisors if x.as_content_primitive()[1] in (psi, -psi)}:
            top = proved_limit(exponent, s, sympy.oo, law.clock.conditions)
            divisors -= own if top is not None and top.is_extended_positive else set()
    known = merged(
        derivation.requires, derivation.generic, derivation.mean_existence, derivation.existence
    )
    ordered = sorted(divisors, key=sympy.default_sort_key)
    needed = (nonzero(divisor) for divisor in ordered if _can_vanish(divisor, known))
    return replace(derivation, generic=merged(derivation.generic, *needed))


def _can_vanish(divisor: Expr, conditions: Conditions) -> bool:
    """Whether it is not proved to keep one sign where the conditions hold."""
    given = shown(conditions)
    return all(is_zero(x, given) is not Truth.FALSE for x in _implied_zeros(divisor, given))


def _implied_zeros(divisor: Expr, given: Conditions) -> Iterator[Expr]:
    """It, and then simpler things that are 0 wherever it is: a real 1 − z^p needs z = 1."""
    yield divisor
    for sign in (1, -1):
        base, power = (sign * divisor + 1).as_base_exp()
        if power != 1 and not power.is_integer and power.is_nonzero:
            yield from _implied_zeros(base - 1, given)
    if len(calls := list(divisor.atoms(sympy.polygamma))) == 2:
        (order, first), (other, second) = (call.args for call in calls)
        is_monotone = (is_positive(first, given) & is_positive(second, given)) is Truth.TRUE
        if order == other and is_monotone and (divisor / (calls[0] - calls[1])).cancel().is_number:
            yield first - second
