"""Which cases are drawn less often, or never, for what they cost."""

from mpmath import mp

from campaign.cases import Case
from campaign.grammar.parts import meaning
from campaign.oracle.base import DIGITS, Invalid, NotPosed
from campaign.oracle.compound import Compound
from campaign.oracle.mixed import Mixed
from campaign.oracle.network import Network
from campaign.oracle.quantities import Question
from campaign.oracle.subordinated import Subordinated

# The share that is kept of each kind that takes symcount seconds. Raise it as the kind gets faster.
SHARES = {
    "a probability over a window, with a factor in t": 0.25,
    "a window with a factor in t, at a count where the rate is zero": 0.1,
    "a moment over a window that is an infinite sum": 0.12,
    "a moment over a window of a q that grows with n": 0.08,
    "a probability over a window of a q that grows with n": 0.4,
    "a system with a factor in t": 0.35,
}


def share_kept(case: Case) -> float:
    question = case.question
    with mp.workdps(DIGITS):
        try:
            model = meaning(case.model)
            if isinstance(model, Subordinated) and not _oracle_is_quick(model, question):
                return 0
        except (Invalid, NotPosed):
            return 1
        if isinstance(model, Compound) and case.is_timed and question.over_window:
            return 0  # The manual offers no such formula.
        slow = _slow_kind(model, question, case.is_timed)
    return SHARES[slow] if slow else 1


def _slow_kind(
    model: Subordinated | Mixed | Compound | Network, question: Question, timed: bool
) -> str | None:
    if isinstance(model, Network):
        return "a system with a factor in t" if timed else None
    if not question.over_window:
        return None
    if isinstance(model, Compound):
        varies = any(weight.at(0) != weight.at(9) for weight, _ in model.terms)
        if not varies or model.ceiling is not None:
            return None
        quantity = "moment" if question.highest_moment else "probability"
        return f"a {quantity} over a window of a q that grows with n"
    rate = model.rate
    if timed and rate.at(question.n) <= 0:
        return "a window with a factor in t, at a count where the rate is zero"
    if not question.highest_moment:
        return "a probability over a window, with a factor in t" if timed else None
    if rate.affine_from != 0 and rate.growth <= 1 and not rate.stops(question.n):
        return "a moment over a window that is an infinite sum"
    return None


def _oracle_is_quick(model: Subordinated, question: Question) -> bool:
    rate, clock, span = model.rate, model.clock, question.span
    soon_affine = rate.affine_from is not None and rate.affine_from < 10
    if not question.highest_moment or soon_affine or rate.growth > 1 or clock.index < 1:
        return True
    smooth = not all(piece.is_flat for piece in model.factor.pieces(span))
    if clock.slow or (question.over_window and smooth):
        return False
    if rate.affine_from is not None:
        return True
    # A rate that is never affine is summed until no mass is left.
    typical = model.factor.peak(span) * rate.at(10)
    return clock.edge >= 2 * typical and clock.psi(-typical) > -20
