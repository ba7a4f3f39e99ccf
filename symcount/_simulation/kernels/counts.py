"""Binomial and Poisson variates over the whole range of int64.

Small means use inversion, and middling ones use Hörmann's transformed rejection (1993).
Where doubles would spoil its test, an order statistic first splits off most of the count.
"""

import math

import numpy as np

from .layout import LARGEST_COUNT, NONE, Record, inlined, kernel
from .variates import gamma, quick_expm1, uniform

_SMALL_MEAN = 40.0
_RECIPROCALS = 1 / np.arange(1.0, 160)
_LARGE_MEAN = 2.0**32
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_STIRLING_ERRORS = np.array(
    [math.lgamma(j + 1) - (j + 0.5) * math.log(j + 1) + j + 1 - _LOG_ROOT_TWO_PI for j in range(32)]
)


@inlined
def _stirling_error(j: float) -> float:
    """log j! − ((j + ½) log(j + 1) − (j + 1) + ½ log 2π)."""
    if j < 32:
        return _STIRLING_ERRORS[int(j)]
    x = 1 / (j + 1)
    return x * (1 / 12 - x * x * (1 / 360 - x * x / 1260))


@kernel
def _log_factorial_ratio(j: float, gap: float, scale: float) -> float:
    """log((j + gap)!/(j!·scale^gap)), with an error in proportion to the gap and not to j."""
    leading = (j + 0.5) * math.log1p(gap / (j + 1)) + gap * (math.log((j + gap + 1) / scale) - 1)
    return leading + _stirling_error(j + gap) - _stirling_error(j)


@kernel
def _binomial_by_rejection(work: Record, size: float, p: float) -> int:
    variance = size * p * (1 - p)
    spread = math.sqrt(variance)
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(work) - 0.5, uniform(work)
        edge = 0.5 - abs(u)
        x = (a * (2 / edge) + b) * u + (size * p + 0.5)
        if x < 0 or x >= size + 1:
            continue
        count = int(x)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return count
        height = math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b))
        mode = float(int((size + 1) * p))
        gap = count - mode
        distance = abs(gap)
        if distance < variance / 2 - 1:
            # The normal approximation, with Kachitvichyanukul and Schmeiser's bound on its error.
            middle = -gap * gap / (2 * variance)
            error = ((distance * (distance / 3 + 0.625) + 1 / 6) / variance + 0.5) / variance
            if height < middle - distance * error:
                return count
            if height > middle + distance * error:
                continue
        below = _log_factorial_ratio(mode, gap, size * p)
        if height <= -below - _log_factorial_ratio(size - mode, -gap, size * (1 - p)):
            return count


@inlined
def _by_inversion(work: Record, exponent: float, ratio: float, fall: float) -> int:
    """The law with P(0) = exp(−exponent) and P(j + 1)/P(j) = (ratio − j·fall)/(j + 1)."""
    while True:
        share = uniform(work)
        if share < 1 - exponent:
            return 0
        probability, factor, count = math.exp(-exponent), ratio, 0
        # Only rounding leaves a share over when the probabilities, or the table, run out.
        while probability > 0 and count < len(_RECIPROCALS):
            share -= probability
            if share < 0:
                return count
            probability *= factor * _RECIPROCALS[count]
            count += 1
            factor = ratio - count * fall


@inlined
def _few_deaths(work: Record, size: int, hazard: float) -> int:
    odds = quick_expm1(hazard)
    return _by_inversion(work, size * hazard, size * odds, odds)


@kernel
def binomial(work: Record, size: int, p: float, complement: float) -> int:
    """Binomial(size, p). The caller gives 1 − p too, as it may know it to more digits."""
    total, sign = 0, 1
    while True:
        if p > complement:
            total, sign, p, complement = total + sign * size, -sign, complement, p
        mean = size * p
        if mean < _SMALL_MEAN:
            return total + sign * _few_deaths(work, size, -math.log1p(-p))
        if mean < _LARGE_MEAN:
            return total + sign * _binomial_by_rejection(work, float(size), p)
        rank = int(mean)
        lower = gamma(work, float(rank))
        place = lower / (lower + gamma(work, float(size - rank + 1)))
        if place < p:
            total, size, p = total + sign * rank, size - rank, (p - place) / (1 - place)
            complement = 1 - p
        else:
            size, p, complement = rank - 1, p / place, (place - p) / place


@inlined
def deaths(work: Record, size: int, hazard: float) -> int:
    """Binomial(size, 1 − exp(−hazard))."""
    if size == 0:
        return 0
    if size * hazard < _SMALL_MEAN:
        return _few_deaths(work, size, hazard)
    p = -quick_expm1(-hazard)
    if p <= 0.5 and _SMALL_MEAN <= size * p < _LARGE_MEAN:
        return _binomial_by_rejection(work, float(size), p)
    return binomial(work, size, p, 1 - p if p <= 0.5 else math.exp(-hazard))


@kernel
def poisson(work: Record, mean: float) -> int:
    """Poisson(mean), or NONE if it would pass int64."""
    if not mean < LARGEST_COUNT:
        return NONE
    total = 0
    if mean >= _LARGE_MEAN:
        # Twelve standard deviations short: the arrival of this rank comes before `mean`.
        total = int(mean - 12 * math.sqrt(mean))
        mean -= gamma(work, float(total))
    count = 0
    if mean < _SMALL_MEAN:
        count = _by_inversion(work, mean, mean, 0.0)
    else:
        b = 0.931 + 2.53 * math.sqrt(mean)
        a = -0.059 + 0.02483 * b
        while True:
            u, v = uniform(work) - 0.5, uniform(work)
            edge = 0.5 - abs(u)
            x = (2 * a / edge + b) * u + mean + 0.43
            if x < 0 or (edge < 0.013 and v > edge):
                continue
            count = int(x)
            if edge >= 0.07 and v * (b - 2) <= 0.9277 * (b - 2) - 3.6224:
                break
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            gap = count + 1 - mean
            exponent = gap - count * math.log1p(gap / mean) - _stirling_error(float(count))
            if height * math.sqrt(2 * math.pi * (count + 1)) <= math.exp(exponent):
                break
    return total + count if count <= LARGEST_COUNT - total else NONE
