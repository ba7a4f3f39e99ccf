"""One flow of a system: by Lemma 16, its block's own quantities at the start of a jump."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S

from ..._definitions.clocks.subordinator import has_jumps
from ..._definitions.models.laws import Law, Subordinated
from ..._definitions.models.network import Channel
from ..._definitions.models.rates import rate_shape, split_time
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import n, s, t
from ..._facts.conditions import Conditions, condition_at, merged, positive
from ..._facts.intervals.switches import switches_in
from ..._facts.limits import is_finite
from ..algebra.indicators import with_steps
from ..binding import bound
from ..cases import Settled, resolve
from ..classification import Case, classify
from ..derive import derive
from ..result import Derivation, argued
from .state_space import may_overdraw, overdraw_note

SLOPE = sympy.Dummy("b", positive=True)


def own_law(channel: Channel) -> Law:
    """Without noise a jump is one event, so its rate need not be followed through the jump."""
    if channel.clock is not None and not has_jumps(channel.clock):
        return Subordinated(channel.rate, channel.clock)
    return channel.law


@lru_cache(maxsize=8192)
def derive_flow(channel: Channel, quantity: Quantity) -> Derivation:
    """An infinitesimal quantity of one flow, in the compartments' own symbols."""
    result = bound(derive(own_law(channel), quantity), {n: S.Zero})
    result = _still_when_empty(replace(result, moving=_in_counts(result.moving)))
    if isinstance(outcome := resolve(result, {}), Settled):
        result = replace(result, expr=outcome.value)
    notes = (*result.notes, *[overdraw_note(channel)] * may_overdraw(channel))
    result = replace(result, label=quantity.flow_label, notes=notes)
    return argued(result, "systems.flow_steps", channel, None)


def _still_when_empty(derivation: Derivation) -> Derivation:
    """A/(A + B) needs A + B ≥ 1. Where that fails A is empty: the flow is 0, not refused."""
    occupied = (c.lhs for c in derivation.moving if isinstance(c, sympy.Ge) and c.rhs == 1)
    one_more = {x: x + 1 for x in occupied if x.is_Symbol}
    implied = [c for c in derivation.requires if condition_at(c, one_more) is sympy.true]
    return replace(
        derivation,
        requires=tuple(c for c in derivation.requires if c not in implied),
        support=merged(derivation.support, implied),
    )


def _in_counts(conditions: Iterable[Basic]) -> Conditions:
    """0 < S as S >= 1."""
    return merged(
        positive(c.gts - c.lts) if isinstance(c, sympy.Lt | sympy.Gt) and c.gts.is_integer else c
        for c in conditions
    )


class Sloped(NamedTuple):
    """A flow at the rate α + slope·X into X, as one with `SLOPE` in it and one at the rate α."""

    slope: Expr
    rising: Channel
    still: Channel


def with_own_slope(channel: Channel) -> Sloped | None:
    """If the flow's moments divide by a slope in t, which may be 0 for a while."""
    law, target = own_law(channel), channel.target
    if law.clock is None or target is None or target in channel.hold:
        return None
    shape = rate_shape(law.intensity)
    if shape.kind != "rising" or not shape.slope.has(t) or not shape.offset.has(t):
        return None
    if channel.source not in (None, *channel.hold) and law.intensity.has(channel.source):
        return None
    constant = channel.intensity.xreplace({target: S.Zero})
    channels = (replace(channel, rate=constant + slope * target) for slope in (SLOPE, 0))
    return Sloped(shape.slope, *channels)


def with_slope(moment: Derivation, slope: Expr, still: Expr) -> Derivation:
    """The moment with this slope for `SLOPE`, and with the value `still` while that is 0."""
    result = bound(moment, {SLOPE: slope})
    if moment.expr is S.Infinity:
        return result
    off = S.Zero if slope.is_positive else sympy.Heaviside(-slope, 1)
    divisors = (x for x in moment.expr.atoms(sympy.Pow) if x.base == SLOPE and x.exp.is_negative)
    safe = moment.expr.xreplace({x: (slope + off) ** x.exp for x in divisors})
    return replace(result, expr=safe.xreplace({SLOPE: slope}) + off * still)


def zero_while_off(moment: Derivation) -> Derivation:
    """The moment with a case for a rate that is off, if the formula for ψ(0) is 0/0."""
    law = moment.law
    if law is None or law.clock is None or not moment.expr.has(t):
        return moment
    if is_finite(law.clock.laplace_exponent.xreplace({s: S.Zero})):
        return moment
    speed = (split_time(law.intensity) or (S.One,))[0]
    if not list(switches_in(speed, t)) or speed.has(*dict(moment.bindings)):
        return moment
    off = sympy.Eq(with_steps(speed), 0)
    return replace(moment, expr=sympy.Piecewise((0, off), (moment.expr, True)))


def classify_flow(channel: Channel) -> tuple[Case, ...]:
    """The flow's class in each set of states."""
    cases = (
        Case(case.verdict, _in_counts(condition_at(c, {n: S.Zero}) for c in case.conditions))
        for case in classify(own_law(channel))
    )
    return tuple(case for case in cases if sympy.false not in case.conditions)
