"""The one entry to the derivations of a single process."""

from dataclasses import replace
from functools import lru_cache, partial

import sympy

from .._definitions.models.laws import (
    Law,
    at_an_instant,
)
from .._definitions.models.rates import split_time
from .._definitions.quantities import Quantity
from .._definitions.symbols import h, k, n, t
from .._facts.conditions import merged
from .._facts.intervals.pieces import from_right
from .._facts.special import WindowMaximum
from .._runtime.errors import DerivationError
from .._runtime.time_limit import require
from .algebra.indicators import with_kinks_as_steps
from .divisors import with_divisors
from .laws import binomial_beta, compound, mixed, subordinated  # noqa: F401 (they register)
from .laws.protocol import derive_series, derive_whole, without_draws
from .result import Derivation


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
    if not law.intensity.has(t) or not quantity.is_local:
        return _derive(law, quantity)
    timed = law.intensity
    if not quantity.is_integrated:
        result, doubts = (
            _derive(law.with_intensity(at_an_instant(timed)), quantity),
            from_right(timed, t)[1],
        )
    else:
        result, doubts = _derive(law, quantity), from_right(with_kinks_as_steps(timed), t)[1]
        if any(condition.has(WindowMaximum) for condition in result.moving):
            doubts = (*doubts, at_an_instant(split_time(timed)[0]))  # type: ignore[index]
    apart = (sympy.Ne(gap, 0) for gap in doubts)
    result = replace(result, generic=merged(result.generic, apart))
    return without_draws(law, result)


def _derive(law: Law, quantity: Quantity) -> Derivation:
    whole = partial(derive, law, replace(quantity, series=None))
    if quantity.series is not None and not quantity.is_integrated:
        return whole()
    if quantity.is_integrated and (on_clock := law.as_subordinated()) and on_clock is not law:
        return derive(on_clock, quantity)
    if quantity.series is None:
        return derive_whole(law, quantity)
    return derive_series(law, quantity, whole)
