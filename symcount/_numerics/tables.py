"""Functions that the contour reads from Taylor series, which ball arithmetic makes as needed.

Whatever cancels in a formula cancels in the balls, at any precision, and a singularity that only
a part of it has is gone. The variable is log(s − edge). If the function is singular only on the
negative axis, each series then converges out to π, and so reaches all of a contour's directions.
"""

import math
import threading
import time
from functools import lru_cache

import numpy as np
from flint import arb
from sympy import Expr

from .._definitions.symbols import s
from .._facts.balls.arithmetic import Number, afford, budget, log2, precision
from .._facts.balls.differences import taylor
from .._facts.balls.evaluation import function_of
from .._facts.balls.row_tails import reach_of
from .._facts.intervals.continuation import continued
from .._facts.truth import Undecided
from .._runtime.errors import AccuracyError
from .._runtime.waiting import waiting
from . import exponents
from .kernels.patches import REACH, ROUNDOFF, TERMS
from .programs import STRETCH

_BITS = (256, 400, 640, 1024, 2048, 4096)
_SECONDS = 20.0
_TAIL, _RADIUS = 8, 2.2


class Table:
    """The `rows` that `kernels.patches` reads, for a function of s alone."""

    def __init__(self, function: Expr) -> None:
        with precision(_BITS[0]):
            reach = reach_of(function, s)
            self.edge = 0.0 if reach == 0 else -math.nextafter(float(reach), 0)
        self._left = continued(function, s)
        self._right = function_of(exponents.continued(function), s, {})
        self._bits, self._lock = _BITS[0], threading.Lock()
        self._seconds_left = _SECONDS
        self.rows = np.zeros((2 * REACH + 1, 4))

    @waiting("making a table of the exponent, which serves until its parameters change")
    def add(self, patch: int) -> None:
        with self._lock:
            if not self.rows[REACH + patch, 0]:
                rows = np.vstack([self.rows, self._patch(patch)])
                rows[REACH + patch, 0] = len(self.rows)
                self.rows = rows

    def _patch(self, patch: int) -> np.ndarray:
        def function(level: Number) -> Number:
            z = self.edge + level.exp() * STRETCH.p / STRETCH.q
            return self._right(z) if z[0] > 0 else self._left(z)

        started = time.thread_time()
        try:
            with budget(self._seconds_left):
                for bits in (x for x in _BITS if x >= min(self._bits, _BITS[2])):
                    afford()
                    with precision(bits):
                        if (rows := _rows(taylor(function, arb(patch), TERMS))) is not None:
                            self._bits = bits
                            return rows
        except (AccuracyError, Undecided, ArithmeticError):
            pass
        finally:
            self._seconds_left -= time.thread_time() - started
        return np.full((TERMS, 4), np.nan)


def _rows(series: list[arb]) -> np.ndarray | None:
    """A patch; None if the balls are too wide. What is left out is judged by the last terms."""
    if not all(x.is_finite() for x in series):
        return None
    high = np.array([float(x) for x in series])
    low = np.array([float(x - own) for x, own in zip(series, high.tolist(), strict=True)])
    radii = np.exp2([max(log2(x.rad()), -1070) for x in series])
    sizes, powers = abs(high), 2.5 ** np.arange(TERMS)
    if not radii @ (1 + 1e-13 * powers) <= 1e-32 * sizes[1:].max():
        return None
    # A wave is invisible in the series far to the right, however large on a contour that leans
    # left. The path to there leads through a patch that it spoils, which must therefore fail.
    if not sizes[-_TAIL:] @ _RADIUS ** np.arange(TERMS - _TAIL, TERMS) <= 1e-15 * sizes[1:3].sum():
        return np.full((TERMS, 4), np.nan)
    weights = 2 * sizes + radii / ROUNDOFF
    weights[-_TAIL:] = sizes[-_TAIL:] / ROUNDOFF
    real_error = 1e-30 * sizes.sum() + sizes[48:].sum() + radii.sum()
    return np.stack([high, low, weights, np.full(TERMS, real_error)], axis=1)


@lru_cache(maxsize=32)
def table_of(function: Expr) -> Table:
    return Table(function)
