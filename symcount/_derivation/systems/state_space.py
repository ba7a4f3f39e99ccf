"""Whether a system's flows keep its state where their formulas hold."""

from itertools import pairwise

import sympy
from sympy import Basic, Expr, S

from ..._definitions.clocks.subordinator import has_jumps
from ..._definitions.models.network import Channel, Network
from ..._definitions.symbols import k, t
from ..._facts.claims import Claim, Phrase, decide
from ..._facts.conditions import (
    Conditions,
    condition_at,
    describe,
    merged,
    positive,
    whole,
    whole_part,
)
from ..._facts.intervals.pieces import pieces
from ..._facts.intervals.roots import between, in_order, zeros
from ..._facts.signs import INEQUALITIES
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import DerivationError, shorten
from ..quantities.windows import of_time, peak


def may_overdraw(channel: Channel) -> bool:
    """Whether a flow may take more from its source than is there, when that is not allowed."""
    source = channel.source
    if source is None or not source.is_nonnegative:
        return False
    if channel.q is None:
        return not _stops_at_zero(channel, source)
    bounds = sympy.Min.make_args(S.Infinity if channel.largest is None else channel.largest)
    empty = any(bound.xreplace({source: S.Zero}) == 0 for bound in bounds)
    if any((source - bound).is_nonnegative for bound in bounds) or (empty and 1 in bounds):
        return False
    single = channel.largest == 1 and channel.q.xreplace({source: S.Zero}) == 0
    return not (single or sympy.binomial(source, k) in sympy.Mul.make_args(channel.q))


def _stops_at_zero(channel: Channel, gap: Expr) -> bool:
    """Whether the flow's rate is 0 once `gap` is, also in the middle of a jump."""
    assert channel.rate is not None and channel.clock is not None
    moved = [x for x, _ in channel.changes if gap.has(x)]
    if has_jumps(channel.clock) and channel.hold & set(moved):
        return False
    root = sympy.cancel(moved[0] - gap / gap.diff(moved[0]))
    there = channel.marked.xreplace({moved[0]: root})
    # A rate is never negative, so Min(0, K − Y) is 0.
    there = there.xreplace({x: S.Zero for x in there.atoms(sympy.Min) if 0 in x.args})
    return bool(sympy.expand(there) == 0)


def overdraw_note(channel: Channel) -> str:
    """What a formula of such a flow assumes."""
    return (
        f"The flow {channel.name} does not stop when {channel.source} is empty: make its rate 0 "
        f"there, or list {channel.source} in sources."
    )


def lasting(condition: Basic, network: Network) -> Conditions:
    """What makes a condition on the initial state hold in every later one, or else an error."""
    if not condition.has(*network.compartments):
        return (condition,)
    if isinstance(condition, Claim) and condition.sufficient is not sympy.false:
        return merged(*(lasting(c, network) for c in sympy.And.make_args(condition.sufficient)))
    count = whole_part(condition)
    if count is None and not isinstance(condition, INEQUALITIES):
        raise DerivationError(
            f"Cannot show that {shorten(describe(condition), 200)} in every state that the system "
            "reaches. Use transition_probabilities() or simulate()."
        )
    gap = sympy.expand(condition.gts - condition.lts if count is None else count)
    needs = [condition]
    for channel in network.channels:
        change = sympy.Add(*(step * gap.diff(x) for x, step in channel.changes))
        if change.is_nonnegative if count is None else change.is_integer:
            continue
        if count is not None and not change.has(*network.compartments):
            needs.append(whole(change))
            continue
        steady = change.is_negative and not change.has(*network.compartments, t)
        if not (steady and channel.q is None and _stops_at_zero(channel, gap)):
            raise DerivationError(
                f"The rates need {describe(condition)}, and the flow {channel.name} can break "
                "that. Write the rate as Max(0, ...), and use transition_probabilities() or "
                "simulate()."
            )
        needs.append(whole(sympy.expand(gap / change)))
    return merged(needs)


class Throughout(Claim):
    """That a condition holds from `start` to `end`, single instants apart.

    The subject is (condition, start, end), with a Lambda of time for the first.
    """

    def proof(self) -> bool:
        function, start, end = self.subject
        (u,), (condition,) = function.variables, function.expr
        if start == end:
            return _settled(decide(condition_at(condition, {u: start})))
        facts = []
        for left, right, (form,) in pieces(function.expr, u, start, end):
            # A relation can change only where its sides cross. A claim can change anywhere.
            is_opaque = form.has(Claim) and form.has(u)
            gaps = () if is_opaque else (x.lhs - x.rhs for x in form.atoms(sympy.Rel))
            cuts = in_order(place for gap in gaps for place in zeros(gap, u, left, right))
            for a, b in pairwise([left, *cuts, right]):
                places = [between(a, b), *[between(a, between(a, b))] * is_opaque]
                found = {decide(condition_at(form, {u: place})) for place in places}
                if found == {Truth.FALSE}:
                    return False
                facts.append(Truth.UNKNOWN if is_opaque else found.pop())
        return _settled(Truth.all(facts))

    def phrase(self) -> Phrase:
        function, start, end = self.subject
        return function.expr[0], "for every", function.variables[0], "from", start, "to", end


def _settled(fact: Truth) -> bool:
    if fact is Truth.UNKNOWN:
        raise Undecided
    return fact is Truth.TRUE


def throughout(condition: Basic, start: Expr = S.Zero, end: Expr = t) -> Basic:
    """A condition at t, made to hold from `start` to `end`, single instants apart."""
    if not condition.has(t):
        return condition
    if start == end:
        return condition_at(condition, {t: start})
    enough: Basic = sympy.false
    if isinstance(condition, INEQUALITIES):
        fixed, moving = (condition.lts - condition.gts).as_independent(t, as_Add=True)
        is_strict = condition.rel_op in "<>"
        enough = condition_at(positive(-fixed - peak(moving, start, end), strict=is_strict), {})
        if not is_strict:
            return enough
    elif isinstance(condition, Claim):
        parts = sympy.And.make_args(condition.sufficient)
        found = (throughout(part, start, end) for part in parts)
        enough = sympy.And(*(x.sufficient if isinstance(x, Claim) else x for x in found))
        condition = condition.func(sympy.false, *condition.subject)
    return condition_at(Throughout(enough, of_time(sympy.Tuple(condition)), start, end), {})
