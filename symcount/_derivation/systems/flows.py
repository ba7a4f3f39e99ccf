"""One flow of a system: by Lemma 16, its block's own quantities at the start of a jump."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S

from ..._definitions.clocks.subordinator import has_jumps
from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel
from ..._definitions.models.rates import rate_shape, split_time
from ..._definitions.models.shares import Share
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

_EMPTY = "Where a group is empty, a count of zero over its total of zero is 0."

SLOPE = sympy.Dummy("b", positive=True)


def own_law(channel: Channel) -> Law:
    """Without noise a jump is one event, so its rate need not be followed through the jump."""
    if channel.clock is not None and not has_jumps(channel.clock):
        return channel.law_with({})
    return channel.law


@lru_cache(maxsize=8192)
def derive_flow(channel: Channel, quantity: Quantity) -> Derivation:
    """An infinitesimal quantity of one flow, in the compartments' own symbols."""
    result = bound(derive(own_law(channel), quantity), {n: S.Zero})
    result = replace(result, moving=_in_counts(result.moving))
    if isinstance(outcome := resolve(result, {}), Settled):
        result = replace(result, expr=outcome.value)
    notes = (*result.notes, *[overdraw_note(channel)] * may_overdraw(channel))
    if sizes := _group_sizes(channel):
        stated = result.conditions
        occupied = (sympy.Ne(size, 0) for size in sizes if positive(size) not in stated)
        result, notes = replace(result, generic=merged(result.generic, occupied)), (*notes, _EMPTY)
    result = replace(result, label=quantity.flow_label, notes=notes)
    return argued(result, "systems.flow_steps", channel, None)


def _group_sizes(channel: Channel) -> list[Expr]:
    """Where one of these is 0, `resolve` derives the formula again without that group's share."""
    sizes = {sympy.Add(*share.args[1:]) for share in channel.marked.atoms(Share)}
    return sorted((size for size in sizes if not size.is_positive), key=str)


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
