"""Whether a system's flows keep its state where their formulas hold."""

import sympy
from sympy import Basic, Expr, S

from .._definitions.network import Block, Network
from .._definitions.subordinator import has_jumps
from .._definitions.symbols import k, t
from .._facts.conditions import Conditions, describe, merged, positive, whole
from .._runtime.errors import DerivationError
from .windows import peak


def may_overdraw(block: Block) -> bool:
    """Whether a flow may take more from its source than is there, when that is not allowed."""
    source = block.source
    if source is None or not source.is_nonnegative:
        return False
    if block.q is None:
        return not _stops_at_zero(block, source)
    bounds = sympy.Min.make_args(S.Infinity if block.largest is None else block.largest)
    empty = any(bound.xreplace({source: S.Zero}) == 0 for bound in bounds)
    if any((source - bound).is_nonnegative for bound in bounds) or (empty and 1 in bounds):
        return False
    single = block.largest == 1 and block.q.xreplace({source: S.Zero}) == 0
    return not (single or sympy.binomial(source, k) in sympy.Mul.make_args(block.q))


def _stops_at_zero(block: Block, gap: Expr) -> bool:
    """Whether the flow's rate is 0 once `gap` is, also in the middle of a jump."""
    assert block.rate is not None and block.clock is not None
    moved = [end for end in (block.source, block.target) if end is not None and gap.has(end)]
    if has_jumps(block.clock) and block.hold & set(moved):
        return False
    root = sympy.cancel(moved[0] - gap / gap.diff(moved[0]))
    there = block.rate.xreplace({moved[0]: root})
    # A rate is never negative, so Min(0, K − Y) is 0.
    there = there.xreplace({x: S.Zero for x in there.atoms(sympy.Min) if 0 in x.args})
    return bool(sympy.expand(there) == 0)


def overdraw_note(block: Block) -> str:
    """What a formula of such a flow assumes."""
    return (
        f"The flow {block.name} does not stop when {block.source} is empty: make its rate 0 "
        f"there, or list {block.source} in sources."
    )


def lasting(condition: Basic, network: Network) -> Conditions:
    """What makes a condition on the initial state hold in every later one, or else an error."""
    if not condition.has(*network.compartments) or isinstance(condition, sympy.Eq):
        return (condition,)
    gap = sympy.expand(condition.gts - condition.lts)
    needs = [condition]
    for block in network.blocks:
        ends = ((block.source, -1), (block.target, 1))
        change = sympy.Add(*(sign * gap.diff(end) for end, sign in ends if end is not None))
        if change.is_nonnegative:
            continue
        steady = change.is_negative and not change.has(*network.compartments, t)
        if not (steady and block.q is None and _stops_at_zero(block, gap)):
            raise DerivationError(
                f"The rates need {describe(condition)}, and the flow {block.name} can break that. "
                "Write the rate as Max(0, ...), and use transition_probabilities() or simulate()."
            )
        needs.append(whole(sympy.expand(gap / change)))
    return merged(needs)


def throughout(condition: Basic) -> Basic:
    """A condition at t, made to hold at every time from 0 to t."""
    if not condition.has(t) or not isinstance(condition, (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)):
        return condition
    fixed, moving = (condition.lts - condition.gts).as_independent(t, as_Add=True)
    return positive(-fixed - peak(moving, S.Zero, t), strict=condition.rel_op in "<>")
