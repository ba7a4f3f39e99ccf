"""Many probabilities of one row from one table of differences in balls, where doubles fail."""

from contextlib import suppress
from functools import partial
from itertools import islice

import flint
import numpy as np
from flint import arb, arb_poly

from ..._definitions.reading.values import Point
from ..._definitions.symbols import k
from ..._facts.balls.arithmetic import Number, afford, ball, blurred, budget, log2, paced, precision
from ..._facts.balls.differences import Function, leading_differences, taylor
from ..._facts.balls.evaluation import balls_at, evaluator
from ..._facts.truth import Undecided
from ..._runtime.errors import AccuracyError
from ..._runtime.waiting import waiting
from ..arrays import Batch
from ..balls.chain import Clock
from ..balls.exact import IN_BALLS
from ..balls.nodes import walk
from ..estimates import SURE_BITS, from_ball, no_estimates, underflow
from ..structure import Chain
from .problem import Offers, Problem

_FEWEST_ENTRIES = 8
_SECONDS = 30.0
_LONGEST_EVEN, _LONGEST_LISTED = 6000, 2000
# A table up to k costs about as much as k²/this single entries.
_ENTRY_COST = 10_000
_DOUBLINGS = 4
_SHORT = 600


def offers(problem: Problem) -> Offers:
    if problem.chain is not None and problem.probabilities and problem.chain.size == k:
        yield "ball row", partial(_rows, problem, problem.chain)


def is_cheap(sizes: np.ndarray) -> bool:
    """Whether a table will serve all these increasing sizes, in a small part of a second."""
    return bool(sizes[-1] <= _SHORT and sizes[-1] ** 2 <= _ENTRY_COST * len(sizes))


@waiting(IN_BALLS)
def _rows(problem: Problem, chain: Chain, batch: Batch, logs: bool) -> np.ndarray:
    results = no_estimates(batch.size)
    for places in batch.groups(problem.given - {k}) if k in batch.varying else ():
        if len(places) >= _FEWEST_ENTRIES:
            point = problem.help.rounded_point(batch.point(places[0]))
            sizes = batch.column(k)[places]
            found = _entries(chain, point, sizes, SURE_BITS, underflow(logs))
            for place, size in zip(places, sizes.tolist(), strict=True):
                if size in found:
                    results[:, place] = from_ball(found[size])
    return results


def _entries(
    chain: Chain, point: Point, sizes: np.ndarray, bits: int, floor: float
) -> dict[int, arb]:
    """P(k) or q(k) at those of the sizes for which a table is worth making, and is enough."""
    sizes = np.unique(sizes[sizes <= (_LONGEST_LISTED if chain.slope is None else _LONGEST_EVEN)])
    counts = np.arange(1, len(sizes) + 1)
    worthwhile = sizes[(counts >= _FEWEST_ENTRIES) & (sizes**2 <= _ENTRY_COST * counts)]
    wanted = [int(size) for size in sizes[sizes <= worthwhile.max(initial=-1)]]
    found: dict[int, arb] = {}
    with suppress(AccuracyError, Undecided, ZeroDivisionError), budget(_SECONDS):
        degrees = [(8 + bits // 6) * j for j in ((1,) if chain.profile is None else (1, 2))]
        clocks = [Clock(chain, lambda: balls_at(point), bits, x) for x in degrees if wanted]
        for doubling in range(_DOUBLINGS):
            if len(wanted) < _FEWEST_ENTRIES:
                break
            with precision((4 * bits + 2 * wanted[-1]) << doubling):
                rows = [_row(clock, wanted[-1]) for clock in clocks]
                for size in wanted:
                    value = rows[-1][size]
                    value = blurred(value, value.mid() - rows[0][size].mid())
                    if log2(value) < floor:
                        found[size] = arb(0)
                    elif value.is_finite() and value.rel_accuracy_bits() >= bits - 4:
                        found[size] = value
            wanted = [size for size in wanted if size not in found]
    return found


def _row(clock: Clock, last: int) -> list[arb]:
    chain, values = clock.chain, clock.values()
    rates = list(islice(walk(chain, values), last + 1))
    if chain.slope is None:
        differences = leading_differences(clock.transform(), rates)
    else:
        differences = _even_differences(clock.transform(), rates, evaluator(chain.slope)(values))
    row, scale = [], arb(1)
    for rate, difference in zip(rates, differences, strict=True):
        row.append(difference * scale)
        scale *= -rate
    return row + [arb(0)] * (last + 1 - len(row))


def _even_differences(function: Function, nodes: list[Number], gap: Number) -> list[arb]:
    """f[x_0], f[x_0, x_1], …: the alternating sums are all in one product of polynomials."""
    if gap == 0:
        afford(len(nodes) * flint.ctx.prec * 1e-7)
        return taylor(function, nodes[0], len(nodes))
    weight, heights, signs = arb(1), [], []
    for j in paced(len(nodes)):
        heights.append(ball(function(nodes[j])) * weight)
        signs.append(weight * (-1) ** j)
        weight /= j + 1
    sums, step = arb_poly(heights) * arb_poly(signs), ball(gap)
    return [sums[j] / step**j for j in range(len(nodes))]
