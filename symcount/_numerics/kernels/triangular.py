"""Sums of positive terms for a triangular generator, with nothing lost to underflow.

A number is a row (mantissa, order), for mantissa·2**order. The order of zero is −inf.
"""

import math

import numpy as np

from .compiling import Array, entry_point, small_subroutine, subroutine

Wide = tuple[float, float]

_REACH = 127
_HALVES = np.append(0.5 ** np.arange(_REACH), 0.0)
_BLOCK = 32
_TERM_SECONDS = 1.5e-6
_NEGLIGIBLE_ORDERS = 57


@small_subroutine
def _normal(value: float, order: float) -> Wide:
    mantissa, shift = math.frexp(value)
    return mantissa, order + shift if value > 0 else -math.inf


@small_subroutine
def _share(order: float, top: float) -> float:
    gap = top - order
    return _HALVES[int(gap) if gap < _REACH else _REACH]


@subroutine
def _dot(a: Array, start: int, b: Array, length: int) -> Wide:
    """Σ a[start + j]·b[j] over j < length, added in blocks to keep the rounding down."""
    top, total = -math.inf, 0.0
    for j in range(length):
        order = a[start + j, 1] + b[j, 1]
        top = order if order > top else top
    for first in range(0, length, _BLOCK):
        part = 0.0
        for j in range(first, min(first + _BLOCK, length)):
            part += a[start + j, 0] * b[j, 0] * _share(a[start + j, 1] + b[j, 1], top)
        total += part
    return _normal(total, top)


@entry_point(2, lambda weights, row: _TERM_SECONDS * len(row) ** 2 / 2)
def recursion(weights: Array, row: Array) -> None:
    """Panjer's: row[k] = Σ j·q(j)·row[k − j]/k, given row[0], and j·q(j) from the largest j."""
    for size in range(1, len(row)):
        value, order = _dot(weights, len(weights) - size, row, size)
        row[size, 0], row[size, 1] = _normal(value / size, order)


@entry_point(2, lambda step, weights, *_: _TERM_SECONDS * len(step) * len(weights) / 4)
def uniformised(step: Array, weights: Array, law: Array, row: Array, depth: Array) -> bool:
    """row += Σ weights[m]·stepᵐ·law, and whether the Poisson weights were enough for it.

    `step` lists the rows of a lower triangle. `depth` becomes the mean m behind each entry.
    """
    count = len(law)
    for used in range(len(weights)):
        smallest, grew = math.inf, False
        for j in range(count):
            if law[j, 0] > 0:
                grew |= row[j, 0] == 0
                order = weights[used, 1] + law[j, 1]
                top = max(order, row[j, 1])
                term = weights[used, 0] * law[j, 0] * _share(order, top)
                total = row[j, 0] * _share(row[j, 1], top) + term
                depth[j] += (used - depth[j]) * term / total
                row[j, 0], row[j, 1] = _normal(total, top)
                smallest = min(smallest, row[j, 1])
        # No weight before the largest is this small beside the sum that it is part of.
        if not grew and weights[used, 1] + math.log2(used + 1) < smallest - _NEGLIGIBLE_ORDERS:
            return True
        for j in range(count - 1, -1, -1):
            law[j, 0], law[j, 1] = _dot(step, j * (j + 1) // 2, law, j + 1)
    return False
