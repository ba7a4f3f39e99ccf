"""A row of q as an integral along the cut of ψ, for where the contour's terms cancel.

    q(k) = (1/π) ∫ Im ψ(−u + i0) · r_0 ⋯ r_{k−1} / ((u + r_0) ⋯ (u + r_k)) du,   k ≥ 2

Every term is positive. It holds only if ψ has no singularity but that cut, which is not proved
here: a row is kept only if ball arithmetic confirms it at both ends and in the middle.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np
from flint import acb, arb
from sympy import Expr, Symbol

from ..._definitions.symbols import k, s
from ..._facts.balls.arithmetic import precision
from ..._facts.balls.evaluation import balls_at, function_of
from ..._facts.truth import Undecided
from ..._runtime.errors import AccuracyError
from ..arrays import Batch
from ..estimates import EPSILON, TOLERANCE, Compiled, doubles, no_estimates
from ..structure import OFFSET, Chain
from .ball_row import is_cheap
from .problem import Offers, Problem

_FEWEST_ENTRIES = 12
# One entry in ball arithmetic costs about as much as this many steps along a row.
_STEPS_FOR_AN_ENTRY = 2000
_STEP, _REACH = 0.125, 88
_BITS = 640
_BLOCK = 64
_NEGLIGIBLE = 1e-19


def offers(problem: Problem) -> Offers:
    if (chain := problem.probabilities) and chain.size == k and chain.window is None:
        yield "cut", AlongCut(chain, problem.help.in_balls)


class AlongCut:
    """The route for a chain without a window. `in_balls` gives entries by ball arithmetic."""

    def __init__(self, chain: Chain, in_balls: Callable[[Batch], np.ndarray]) -> None:
        self._chain, self._rate, self._in_balls = chain, Compiled(chain.rate), in_balls

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results, sizes = no_estimates(batch.size), batch.column(k)
        for places in batch.groups(self._chain.symbols - {k}):
            places = places[sizes[places] >= 2]
            wanted, first = np.unique(sizes[places], return_index=True)
            if len(wanted) < _FEWEST_ENTRIES or wanted[-1] > _STEPS_FOR_AN_ENTRY * len(wanted):
                continue
            if is_cheap(wanted):
                continue
            row = self._row(batch, places[0], int(wanted[-1]))
            value, error = row[:, wanted.astype(int)]
            usable = np.flatnonzero(error < TOLERANCE * value)
            if len(usable) >= _FEWEST_ENTRIES:
                tried = np.sort(places[first[usable[[0, len(usable) // 2, -1]]]])
                sure = doubles(self._in_balls(batch.take(tried)))
                if np.allclose(row[0, sizes[tried].astype(int)], sure, TOLERANCE / 4, 0):
                    results[:2, places] = row[:, sizes[places].astype(int)]
        return results

    def _row(self, batch: Batch, place: int, last: int) -> np.ndarray:
        """Values and errors for k from 0 to `last`."""
        point, exponent = batch.point(place), self._chain.exponent
        values = frozenset((x, point[x]) for x in exponent.free_symbols - {s})
        u, weights, coarse = _rule(exponent, values)
        offsets = np.arange(last + 1.0)[None]
        found = self._rate(Batch(batch.entry(place), (OFFSET,), offsets))
        rates, row = doubles(found), np.full((2, last + 1), np.nan)
        if not len(u) or not (rates[:-1] > 0).all() or (found[1] > 2 * EPSILON * found[0]).any():
            return row
        decay, lost = np.zeros(len(u)), np.zeros(len(u))
        for start in range(0, last, _BLOCK):
            end = min(start + _BLOCK, last)
            steps = np.cumsum(np.log1p(u / rates[start:end, None]), axis=0) + lost
            kernel = np.exp(-(decay + steps)) / (u + rates[start + 1 : end + 1, None])
            value = kernel @ weights
            # The rule's error is about the square of that of the rule with twice its step.
            share = abs(kernel @ coarse / value - 1)
            rounding = 4 * EPSILON * (kernel @ (weights * (decay + steps[-1] + 4)))
            ends = kernel[:, [0, -1]] @ weights[[0, -1]]
            error = rounding + value * share**1.5 + 32 * ends
            row[:, start + 1 : end + 1] = value, np.where(value > 1e-280, error, np.nan)
            lost, decay = steps[-1] - ((decay + steps[-1]) - decay), decay + steps[-1]
            # Beyond the largest term, a node's share only falls as k grows.
            matters = kernel[-1] * weights >= _NEGLIGIBLE * value[-1]
            kept = 2 + np.flatnonzero(matters).max(initial=0)
            u, weights, coarse, decay, lost = (x[:kept] for x in (u, weights, coarse, decay, lost))
        return row


@lru_cache(maxsize=32)
def _rule(exponent: Expr, values: frozenset[tuple[Symbol, Expr]]) -> np.ndarray:
    """Increasing nodes u, their weights, and those of the rule with twice the step."""
    with precision(_BITS):
        psi = function_of(exponent, s, balls_at(dict(values)))

        def density(u: arb) -> float:
            value = acb(psi(acb(-u, u * arb(2) ** (-_BITS // 2))))
            is_real = abs(value.imag) < abs(value) * arb(2) ** (-_BITS // 4)
            return 0.0 if is_real else float(value.imag) / math.pi

        try:
            stretches = list(_support(density))
            nodes = _nodes(*stretches[0]) if len(stretches) == 1 else ()
            rule = np.array([(float(u), density(u) * float(du)) for u, du in nodes]).reshape(-1, 2)
        except (AccuracyError, Undecided, TypeError, ZeroDivisionError):
            return np.empty((3, 0))
    if not (rule >= 0).all():
        return np.empty((3, 0))
    return np.stack([*rule.T, rule[:, 1] * 2 * (np.arange(len(rule)) % 2)])


def _support(density: Callable[[arb], float]) -> Iterator[tuple[arb, arb | None]]:
    """The stretches of u on which ψ is not real. None is infinity."""

    def edge(left: arb, right: arb) -> arb:
        on_left = density(left) != 0
        for _ in range(150):
            middle = ((left + right) / 2).mid()
            left, right = (middle, right) if (density(middle) != 0) == on_left else (left, middle)
        return right if density(right) != 0 else left

    grid = [(arb(3) ** power * 1.0471).mid() for power in range(-60, 61)]
    runs = [(on, list(run)) for on, run in groupby(grid, lambda u: density(u) != 0)]
    edges = [arb(0), *(edge(a[1][-1], b[1][0]) for a, b in pairwise(runs)), None]
    return (ends for (on, _), ends in zip(runs, pairwise(edges), strict=True) if on)


def _nodes(low: arb, high: arb | None) -> Iterator[tuple[arb, arb]]:
    """The trapezoid rule in the logarithm of the distance to the ends."""
    for place in np.arange(-_REACH, _REACH, _STEP).tolist():
        odds = arb(place).exp()
        if high is None:
            gap = odds * (low if low > 0 else 1)
            yield (low + gap).mid(), gap * _STEP
        else:
            gap = (high - low) * odds / (1 + odds)
            yield (low + gap).mid(), gap / (1 + odds) * _STEP
