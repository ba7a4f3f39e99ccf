"""The size of a gamma-noise jump of a linear rate, from one exponential variate.

After its first event, the jump lasts an exponential time. In units of the rate's slope, let that
time have the rate c, and the directing process the rates z₀, z₁, …. Then k more events come with
probability exp(−H(k)), where H(k) = Σ log(1 + c/z_j) over j < k.

For c ≥ 1 each term is at least c·log((x + ½)/(x − ½)), with x = z + c/2, and at most
1 + c²/(12z(z + c)) times that. These logarithms telescope, so the lower bound of H inverts in
closed form. Only where the two bounds disagree is the product taken term by term, which costs a
bounded number of terms on average.
"""

import math

from .layout import AFFINE, CONSTANT, PROPORTIONAL, Record, counts, inlined, kernel
from .state import evaluate
from .variates import exponential, quick_expm1

# Within these limits the rounding is far below one event, and long products are rare.
_LARGEST_SIZE = 2.0**30
_LEAST_C = 4.0


@kernel
def _by_product(level: float, c: float, z: float, change: float, most: int) -> int:
    chance, count = math.exp(level), 0
    while count < most:
        chance *= z / (z + c)
        if chance < 1:
            break
        count, z = count + 1, z + change
    return count


@inlined
def _more_deaths(work: Record, size: int, inverse_c: float) -> int:
    level, c = exponential(work), 1 / inverse_c
    top = size + (c + 1) / 2
    guess = -top * quick_expm1(-level * inverse_c)
    count = min(int(guess), size)
    least = size - count + 1.0
    if level * c * top * min(count, 1) <= 12 * min(guess - count, 1.0) * least * (least + c):
        return count
    return _by_product(level, c, float(size), -1.0, count)


@inlined
def _more_births(work: Record, size: float, inverse_c: float) -> int:
    level, c = exponential(work), 1 / inverse_c
    bottom = size + (c - 1) / 2
    guess = bottom * quick_expm1(level * inverse_c)
    count = int(guess)
    if level * c * (bottom + guess) * min(count, 1) <= 12 * (guess - count) * size * (size + c):
        return count
    return _by_product(level, c, size, 1.0, count)


@inlined
def quick_size(work: Record, flow: Record, expected: float) -> int:
    """The size, or 0 out of reach. At its first rate, the jump would bring `expected` more."""
    if not 1e-100 < expected < _LARGEST_SIZE:
        return 0
    if flow.response == PROPORTIONAL:
        size = counts(work)[flow.source]
        if _LEAST_C * expected <= size < _LARGEST_SIZE:
            return 1 + _more_deaths(work, size - 1, expected * (1 / size))
    elif flow.response == CONSTANT:
        return 1 + int(exponential(work) / math.log1p(1 / expected))
    elif flow.response == AFFINE:
        offset = flow.rate / evaluate(work, flow.slope)
        if _LEAST_C * expected <= offset < _LARGEST_SIZE:
            return 1 + _more_births(work, offset + 1, expected * (1 / offset))
    return 0
