"""Pieces of time in which a rate hides nothing from a solver that only samples it."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import sympy
from flint import arb
from sympy import Expr

from .._definitions.symbols import t
from .._definitions.values import Point
from .._facts.ball_eval import balls_at, evaluator
from .._facts.balls import Undecided, ball, precision
from .._runtime.errors import AccuracyError

_FIRST_PIECES = 16
_MOST_PIECES = 4000
SHORTEST_PIECE = 2.0**-50
_NEGLIGIBLE_AREA = 1e-13
# Ball arithmetic overstates a range by some factor; beyond this one, the samples missed something.
_OVERSTATEMENT = 8


def time_pieces(rates: Iterable[Expr], parameters: Point, end: float) -> list[float]:
    """Times from 0 to `end`, close together around every pulse or switch in the rates."""
    parts = [evaluator(x) for rate in rates for x in _parts_in_time(rate, {t, *parameters})]
    waiting = list(pairwise(np.linspace(0, end, _FIRST_PIECES + 1).tolist()))
    cuts = {end}
    with precision(64):
        values = balls_at(parameters)

        def is_plain(left: float, right: float) -> bool:
            for part in parts:
                try:
                    spread = 2 * ball(part(values | {t: arb(left).union(arb(right))})).rad()
                    seen = [
                        float(ball(part(values | {t: arb(x)}))) for x in np.linspace(left, right, 4)
                    ]
                except (Undecided, ZeroDivisionError):
                    return False
                allowed = _OVERSTATEMENT * (max(seen) - min(seen)) + _NEGLIGIBLE_AREA / (
                    right - left
                )
                if not spread <= allowed + 1e-15 * max(map(abs, seen)):
                    return False
            return True

        for left, right in waiting:
            if right - left < SHORTEST_PIECE * end or is_plain(left, right):
                cuts.add(left)
            elif len(waiting) > 2 * _MOST_PIECES:
                raise AccuracyError("The rates change too often in this time. Use a shorter one.")
            else:
                waiting += [(left, (left + right) / 2), ((left + right) / 2, right)]
    return sorted(cuts)


def _parts_in_time(expression: sympy.Basic, known: set[sympy.Symbol]) -> list[Expr]:
    """The largest parts of an expression that depend on time and not on the state."""
    if not expression.has(t):
        return []
    if expression.free_symbols <= known and isinstance(expression, Expr):
        return [expression]
    if expression.is_Relational and expression.free_symbols <= known:
        return [sympy.Piecewise((1, expression), (0, True))]
    if expression.is_Mul:
        timed = sympy.Mul(*(x for x in expression.args if x.free_symbols <= known))
        others = (x for x in expression.args if not x.free_symbols <= known)
        return _parts_in_time(timed, known) + [p for x in others for p in _parts_in_time(x, known)]
    return [part for argument in expression.args for part in _parts_in_time(argument, known)]
