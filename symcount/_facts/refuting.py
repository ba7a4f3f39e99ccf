"""Trying to refute a closed form that SymPy has found for a sum or an integral."""

from sympy import Expr

from .._runtime.errors import AccuracyError
from .balls.arithmetic import budget, log2, refine
from .balls.evaluation import balls_at, evaluator
from .claims import Claim
from .conditions import Conditions, shown
from .functions.mp_eval import sample_points

_POINTS = 3
_BITS = 30
_SECONDS = 5.0


def refuted(closed: Expr, open_form: Expr, conditions: Conditions) -> bool:
    """Whether they differ at a seeded point that meets the conditions, or cannot be compared.

    To pass is no proof: the closed form then rests on SymPy's algebra.
    """
    relations = [c for c in shown(conditions) if not isinstance(c, Claim)]
    points = list(sample_points(closed.free_symbols | open_form.free_symbols, relations, _POINTS))
    try:
        with budget(_SECONDS):
            for point in points if open_form.free_symbols else points[:1]:
                first, second = (
                    refine(lambda f=f, at=point: f(balls_at(at)), _BITS, floor=-4000)  # type: ignore[misc]
                    for f in (evaluator(closed), evaluator(open_form))
                )
                if log2(first - second) > log2(second) - _BITS + 4 and first != second:
                    return True
    except AccuracyError:
        return True
    return not points
