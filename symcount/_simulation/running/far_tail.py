"""Jump sizes too far out in the tail of a given q to be reached one term at a time."""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ..kernels.layout import LARGEST_COUNT, NEAR_SIZES, NONE

_NODES = legendre.leggauss(16)[0]
_SHORTEST_BLOCK = 2**12
_TOLERANCE = 1e-11


class FarTail:
    """Inversion among the sizes past NEAR_SIZES, in blocks over which q is a polynomial.

    q is read at whole sizes only: (−1)^k binomial(a, k) is smooth there, and not in between.

    >>> tail = FarTail(lambda size: 1 / (size * (size + 1)))
    >>> tail.size(1 / (NEAR_SIZES + 1) - 1 / 10_000_000.5)
    10000000
    """

    def __init__(self, q: Callable[[int], float]) -> None:
        self._q = q
        self._ends, self._sums = [NEAR_SIZES], [0.0]
        self._running_sums: list[Callable[[int], float]] = []
        self._is_smooth = True

    def size(self, share: float) -> int:
        """The least size whose running sum passes `share`: NONE past int64, 0 if q is rough."""
        while self._sums[-1] <= share:
            if self._ends[-1] == LARGEST_COUNT:
                return NONE
            self._is_smooth = self._is_smooth and self._add_block()
            if not self._is_smooth:
                return 0
        block = bisect_right(self._sums, share) - 1
        sizes = range(self._ends[block] + 1, self._ends[block + 1])
        left = share - self._sums[block]
        return sizes.start + bisect_right(sizes, left, key=self._running_sums[block])

    def _add_block(self) -> bool:
        start = self._ends[-1]
        end = 2 * start if 3 * start < LARGEST_COUNT else LARGEST_COUNT
        while end - start >= _SHORTEST_BLOCK:
            if (running_sum := self._running_sum(start, end)) is not None:
                self._ends.append(end)
                self._sums.append(self._sums[-1] + running_sum(end))
                self._running_sums.append(running_sum)
                return True
            end = (start + end) // 2
        return False

    def _running_sum(self, start: int, end: int) -> Callable[[int], float] | None:
        """m ↦ q(start + 1) + … + q(m) by Euler–Maclaurin, if a polynomial fits q that far."""
        half = (end - start) / 2
        offsets = [round(half * (1 + node)) for node in _NODES.tolist()]
        heights = np.array([self._q(start + offset) for offset in offsets])
        if not (np.isfinite(heights).all() and heights.min() >= 0):
            return None
        series = legendre.legfit(np.array(offsets, float) / half - 1, heights, len(offsets) - 1)
        if np.abs(series[-2:]).max() > _TOLERANCE * max(series[0], self._sums[-1] / half):
            return None
        total = legendre.legsub(
            half * legendre.legint(series), legendre.legder(series) / (24 * half)
        )
        before = legendre.legval(0.5 / half - 1, total)
        return lambda size: float(legendre.legval((size - start + 0.5) / half - 1, total) - before)
