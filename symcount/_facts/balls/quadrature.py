"""Real integrals in ball arithmetic. The error of a rule is estimated, by refining it."""

import heapq
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import flint
from flint import arb

from ..._runtime.errors import AccuracyError
from ..truth import Undecided
from .arithmetic import Number, afford, ball, blurred, log2, precision

Function = Callable[[arb], Number]
Rule = list[tuple[arb, arb]]
"""Nodes with their weights."""

_MOST_PANELS = 20_000
_STEEP_BITS = 16


@lru_cache(maxsize=32)
def _legendre(degree: int, bits: int) -> Rule:
    with precision(bits):
        return [arb.legendre_p_root(degree, j, weight=True) for j in range(degree)]


def gauss_rule(left: arb, right: arb, degree: int) -> Rule:
    """The Gauss–Legendre rule on one panel."""
    middle, half = (left + right) / 2, (right - left) / 2
    return [(middle + half * x, half * w) for x, w in _legendre(degree, flint.ctx.prec)]


def adaptive_panels(
    function: Function, pieces: Sequence[tuple[arb, arb]], degree: int, bits: int
) -> tuple[list[tuple[arb, arb]], arb]:
    """Panels on which Gauss's rule gives the integral to `bits`, and that integral."""

    def gauss(left: arb, right: arb) -> arb:
        return sum((w * function(x) for x, w in gauss_rule(left, right, degree)), arb(0))

    panels: list[tuple[float, int, arb, arb, arb, arb, arb]] = []
    made = 0

    def add(left: arb, right: arb, coarse: arb) -> None:
        nonlocal made
        middle, made = ((left + right) / 2).mid(), made + 1
        first, second = gauss(left, middle), gauss(middle, right)
        error = first + second - coarse
        # The flank of a narrow peak can reach over an edge, and end before the first node.
        width = right - left
        for edge in (left + width / 2**bits, right - width / 2**bits):
            if (flank := abs(function(edge)) * width) > (abs(first) + abs(second)) * 2**_STEEP_BITS:
                error = abs(error) + flank
        priority = 1e301 if error.contains(0) else -log2(error)
        heapq.heappush(panels, (priority, made, left, right, first, second, error))

    for left, right in pieces:
        add(left, right, gauss(left, right))
    while panels:
        size = sum((abs(panel[4]) + abs(panel[5]) for panel in panels), arb(0))
        if not size.is_finite() or -panels[0][0] <= log2(size) - bits - log2(len(panels)):
            break
        if made > _MOST_PANELS:
            raise AccuracyError("an integral does not settle")
        afford()
        _, _, left, right, first, second, _ = heapq.heappop(panels)
        middle = ((left + right) / 2).mid()
        add(left, middle, first)
        add(middle, right, second)
    total = sum((blurred(panel[4] + panel[5], panel[6]) for panel in panels), arb(0))
    return [(panel[2], panel[3]) for panel in panels], total


def stretched(function: Function, lower: arb, upper: arb | None) -> arb:
    """A double-exponential substitution, which tames both ends, and then adaptive panels."""
    bits = flint.ctx.prec

    def mapped(y: arb) -> arb:
        growth = y.sinh().exp()
        if upper is None:
            return function(lower + growth) * growth * y.cosh()
        share = (upper - lower) / (1 + growth)
        place = lower + share * growth if y < 0 else upper - share
        return function(place) * share * growth / (1 + growth) * y.cosh()

    def sampled(y: arb) -> arb:
        # Next to an end, the place itself needs more bits than the integrand does.
        near = min(int(1.5 * abs(float(y.sinh()))), 16 * bits)
        for order in (0, 1, 2, 4, 8):
            with precision(bits + 32 + order * near):
                try:
                    value = ball(mapped(y.mid()))
                except Undecided:
                    value = arb.nan()
            if value.is_finite() and value.rel_accuracy_bits() > bits // 2:
                break
        return value

    largest, edges, beyond = arb(0), [arb(0)], arb(0)
    for direction in (1, -1):
        for step in range(1, 40):
            edges.append(arb(direction * step) / 2)
            size = abs(sampled(edges[-1]))
            if not size.is_finite():
                return arb.nan()
            largest = largest.max(size)
            if step >= 8 and log2(size) <= log2(largest) - bits:
                break
        else:
            raise AccuracyError("an integral does not settle at one of its ends")
        beyond += size
    pieces = list(pairwise(sorted(edges)))
    return blurred(adaptive_panels(sampled, pieces, 8 + bits // 6, bits - 24)[1], beyond)
