"""A function of x from its Taylor series in log x about whole numbers, which are kept as patches.

They stand in the rows of `registers` past the program. A function's rows begin with a directory
of where each patch starts, or 0. A row of a patch is a coefficient as a pair, and the weight of
its power in the error. The last row of all names a patch that was missed.
"""

import math

from . import pairs
from .compiling import Array, small_subroutine, subroutine

TERMS = 128
REACH = 210
"""Patches go from −REACH to REACH, which covers every register that has no scale."""
_REAL_TERMS, _ROUGH_TERMS = 48, 24
ROUNDOFF = 2.0**-54
"""The typical relative error of one operation: half of the worst."""


@small_subroutine
def first_row(registers: Array, directory: float, patch: float) -> int:
    """Where a patch starts; 0 if it is not there, and then it is asked for."""
    if not abs(patch) <= REACH:
        return 0
    offset = registers[int(directory + REACH + patch), 0]
    if offset > 0:
        return int(directory + offset)
    registers[-1, 0], registers[-1, 1] = directory, patch
    return 0


@subroutine
def value_at(
    registers: Array, directory: float, x: pairs.Pair, doubt: float
) -> tuple[float, float, float]:
    """The value as a pair, and its error, at an x with the relative error `doubt`."""
    level = pairs.log(x[0], x[1])
    patch = level[0] // 1
    row = first_row(registers, directory, patch)
    if not row or not doubt < 1e-9:
        return math.nan, 0.0, math.nan
    u, total, slope = pairs.add(level, (-patch, 0.0)), (0.0, 0.0), 0.0
    for i in range(row + _REAL_TERMS - 1, row - 1, -1):
        total = pairs.add(pairs.multiply(total, u), (registers[i, 0], registers[i, 1]))
        slope += (i - row) * abs(registers[i, 0])
    return total[0], total[1], registers[row, 3] + 2 * doubt * slope


@subroutine
def jet_at(registers: Array, directory: float, x: float) -> tuple[float, float, float, float]:
    """The value and three derivatives, roughly."""
    level = math.log(x)
    row = first_row(registers, directory, level // 1)
    if not row:
        return math.nan, math.nan, math.nan, math.nan
    u, y = level % 1, 1 / x
    f0 = f1 = f2 = f3 = 0.0
    for i in range(row + _ROUGH_TERMS - 1, row - 1, -1):
        f0, f1, f2, f3 = f0 * u + registers[i, 0], f1 * u + f0, f2 * u + 2 * f1, f3 * u + 3 * f2
    return f0, f1 * y, (f2 - f1) * y * y, (f3 - 3 * f2 + 2 * f1) * y * y * y
