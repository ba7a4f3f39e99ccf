"""Many probabilities of one row in ball arithmetic, where the routes in doubles have failed."""

from functools import partial

import numpy as np

from ..._definitions.symbols import k
from ..arrays import Batch
from ..balls.rows import FEWEST_ENTRIES, row_entries
from ..estimates import SURE_BITS, from_ball, nothing, underflow
from ..structure import Chain
from .problem import Offers, Problem


def offers(problem: Problem) -> Offers:
    if problem.chain is not None and problem.probabilities and problem.chain.size == k:
        yield "ball row", partial(_rows, problem, problem.chain)


def _rows(problem: Problem, chain: Chain, batch: Batch, logs: bool) -> np.ndarray:
    results = nothing(batch.size)
    for places in batch.groups(problem.given - {k}) if k in batch.varying else ():
        if len(places) >= FEWEST_ENTRIES:
            point, sizes = problem.help.snapped(batch.point(places[0])), batch.column(k)[places]
            found = row_entries(chain, point, sizes, SURE_BITS, underflow(logs))
            for place, size in zip(places, sizes.tolist(), strict=True):
                if size in found:
                    results[:, place] = from_ball(found[size])
    return results
