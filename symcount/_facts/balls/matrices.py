"""Matrix exponentials in ball arithmetic, within the budget."""

from itertools import count

import flint
from flint import arb, arb_mat

from .arithmetic import afford, blurred, log2

_SECONDS_PER_ENTRY_CUBED = 1e-7


def exponential(matrix: arb_mat) -> arb_mat:
    afford(matrix.nrows() ** 3 * _SECONDS_PER_ENTRY_CUBED)
    return matrix.exp()


def first_row_of_exponential(generator: arb_mat) -> list[arb]:
    """By uniformisation, whose terms are all positive, unless the rates are too high for that."""
    size = generator.nrows()
    speed = (2 + max(-generator[i, i].lower() for i in range(size)) * 1.01).upper()
    if size < 20 or not speed < 10 * size:
        law = exponential(generator)
        return [law[0, j] for j in range(size)]
    step = generator.transpose() / speed
    for i in range(size):
        step[i, i] += 1
    law, weight, reached = arb_mat(size, 1), (-speed).exp(), 0
    law[0, 0] = 1
    row = law * weight
    for moves in count(1):
        afford()
        law, weight = step * law, weight * speed / moves
        row += law * weight
        levels = [log2(x) for x in row.entries() if not x.is_zero()]
        is_small = log2(weight) < min(levels) - flint.ctx.prec
        if moves > 2 * speed and len(levels) == reached and is_small:
            break
        reached = len(levels)
    # The weights that are left halve at each step, and no probability is over 1.
    return [blurred(x, weight) for x in row.entries()]
