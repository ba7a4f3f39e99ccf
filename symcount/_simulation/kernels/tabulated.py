"""Jumps of a clock whose Lévy density is tabulated in cells of log x.

A jump x holds an event with probability 1 − exp(−rx). Candidates come from the envelope
min(1, rx) times each cell's top, whose running sums do not depend on the rate r. Where the density
has a pole at a cell's left edge, places crowd there by the cell's `power`.
"""

import math

from .layout import CELL_TERMS, CELL_WIDTH, CELLS, Record, cells, inlined, kernel
from .variates import uniform

REJECTED = -1.0


@inlined
def _short_cells(first: Record, rate: float) -> int:
    """How many cells lie wholly below 1/rate."""
    return int(min(max((-math.log(rate) - first.edge) / CELL_WIDTH, 0.0), CELLS))


@inlined
def candidate_rate(work: Record, flow: Record, rate: float) -> float:
    cell = cells(work)[flow.first_cell + _short_cells(cells(work)[flow.first_cell], rate)]
    return rate * cell.shorter + cell.longer


@kernel
def candidate_remainder(work: Record, flow: Record) -> float:
    """What is left of a candidate jump after its first event, or REJECTED."""
    table, first, rate = cells(work), flow.first_cell, flow.rate
    split = _short_cells(table[first], rate)
    border = table[first + split]
    is_short = uniform(work) * flow.hazard < rate * border.shorter
    share = uniform(work) * (border.shorter if is_short else border.longer)
    if is_short and share < table[first].shorter:
        return 0.0
    low, high = (0, split) if is_short else (split, CELLS + 1)
    while high - low > 1:
        middle = (low + high) // 2
        cell = table[first + middle]
        if cell.shorter <= share if is_short else cell.longer > share:
            low = middle
        else:
            high = middle
    edge = table[first + low].edge
    if low == CELLS:
        return math.exp(edge)
    cell, share = table[first + low], uniform(work)
    place = 2 * (share if cell.power == 1 else share**cell.power) - 1
    later = latest = 0.0
    for term in range(CELL_TERMS - 1, 0, -1):
        later, latest = cell.series[term] + 2 * place * later - latest, later
    height = cell.series[0] + place * later - latest
    jump = math.exp(edge + CELL_WIDTH * (1 + place) / 2)
    chance = -math.expm1(-rate * jump)
    envelope = rate * math.exp(edge + CELL_WIDTH) if is_short else 1.0
    if uniform(work) * envelope * cell.top >= chance * height:
        return REJECTED
    return max(jump + math.log1p(-uniform(work) * chance) / rate, 0.0)
