"""What generated code may call: functions of numbers, and their ranges over intervals."""

import math

import numpy as np

from .layout import Record, inlined, kernel

Interval = tuple[float, float]
_ROUNDING = 4 * 2.0**-53
_SLACK = 2.0**-40


@inlined
def difference(a: float, b: float) -> float:
    """a − b, and 0 where they differ by rounding alone: 0.3 − 0.1·Q stops at Q = 3."""
    return 0.0 if abs(a - b) < _ROUNDING * abs(a) else a - b


@inlined
def floor(x: float) -> float:
    nearest = np.rint(x)
    return nearest if difference(x, nearest) == 0 else np.floor(x)


@inlined
def ceiling(x: float) -> float:
    return -floor(-x)


@inlined
def modulo(a: float, b: float) -> float:
    return difference(a, b * floor(a / b))


@inlined
def larger(a: float, b: float) -> float:
    return a if a > b or a != a else b


@inlined
def smaller(a: float, b: float) -> float:
    return a if a < b or a != a else b


# A table of m values starts at a slot that holds m. Its m − 1 knots follow, and then two trees of
# 2m slots, for the least and the greatest of each run of values. The values are their leaves.


@kernel
def _place(slots: Record, first: int, x: float) -> int:
    low, high = 0, int(slots[first]) - 1
    while low < high:
        middle = (low + high) // 2
        if difference(x, slots[first + 1 + middle]) < 0:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def looked_up(slots: Record, first: int, x: float) -> float:
    return slots[first + 2 * int(slots[first]) + _place(slots, first, x)] if x == x else x


@kernel
def span_looked_up(slots: Record, first: int, a: Interval) -> Interval:
    if not a[0] <= a[1]:
        return math.nan, math.nan
    count, least, most = int(slots[first]), math.inf, -math.inf
    lows, highs = first + count, first + 3 * count
    left, right = count + _place(slots, first, a[0]), count + _place(slots, first, a[1])
    while left <= right:
        if left % 2 == 1:
            least, most = smaller(least, slots[lows + left]), larger(most, slots[highs + left])
        if right % 2 == 0:
            least, most = smaller(least, slots[lows + right]), larger(most, slots[highs + right])
        left, right = (left + 1) // 2, (right - 1) // 2
    return least, most


# Products of gamma functions overflow long before their value does, so they are added as
# logarithms. The imaginary part counts the changes of sign.


@kernel
def log_power(base: float, power: float) -> complex:
    if power == 0:
        return 0j
    return complex(power * math.log(abs(base)), power if base < 0 else 0.0)


@kernel
def log_gamma(x: float) -> complex:
    return complex(math.lgamma(x), np.floor(x) if x < 0 else 0.0)


@kernel
def log_rising(x: float, count: float) -> complex:
    if x <= 0 and x == np.floor(x):
        return log_gamma(1 - x) - log_gamma(1 - x - count) + complex(0.0, count)
    return log_gamma(x + count) - log_gamma(x)


@kernel
def log_falling(x: float, count: float) -> complex:
    if x < 0 and x == np.floor(x):
        return log_rising(-x, count) + complex(0.0, count)
    return log_gamma(x + 1) - log_gamma(x + 1 - count)


@inlined
def log_scaled(logarithm: complex, power: float) -> complex:
    return complex(power * logarithm.real, power * logarithm.imag)


@kernel
def antilog(logarithm: complex) -> float:
    size, turns = math.exp(logarithm.real), logarithm.imag % 2
    if turns == 0 or size == 0:
        return size
    return -size if turns == 1 else math.nan


@inlined
def point(x: float) -> Interval:
    return x, x


@inlined
def span(a: float, b: float) -> Interval:
    return smaller(a, b), larger(a, b)


@inlined
def outwards(a: Interval) -> Interval:
    """A value and its range round in different orders. The slack covers that, and keeps signs."""
    return a[0] * (1 - math.copysign(_SLACK, a[0])), a[1] * (1 + math.copysign(_SLACK, a[1]))


@inlined
def span_sum(a: Interval, b: Interval) -> Interval:
    return difference(a[0], -b[0]), difference(a[1], -b[1])


@inlined
def span_union(a: Interval, b: Interval) -> Interval:
    return smaller(a[0], b[0]), larger(a[1], b[1])


@inlined
def span_larger(a: Interval, b: Interval) -> Interval:
    return larger(a[0], b[0]), larger(a[1], b[1])


@inlined
def span_smaller(a: Interval, b: Interval) -> Interval:
    return smaller(a[0], b[0]), smaller(a[1], b[1])


@kernel
def span_product(a: Interval, b: Interval) -> Interval:
    return span_union(span(a[0] * b[0], a[0] * b[1]), span(a[1] * b[0], a[1] * b[1]))


@kernel
def span_power(a: Interval, power: float) -> Interval:
    if power != np.floor(power) and a[0] < 0 <= a[1]:
        a = 0.0, a[1]  # Only the part where the power is real can be a rate.
    ends = span(a[0] ** power, a[1] ** power)
    if a[0] < 0 <= a[1]:
        return span_union(ends, (0.0, 0.0)) if power > 0 else (-math.inf, math.inf)
    return ends


@inlined
def span_absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), larger(-a[0], a[1])


@inlined
def span_cosh(a: Interval) -> Interval:
    low, high = span_absolute(a)
    return math.cosh(low), math.cosh(high)


@kernel
def _span_wave(angles: Interval, ends: Interval, peak: float) -> Interval:
    """The range of a wave that has its `peak` at this fraction of each turn."""
    first, last = angles[0] / (2 * math.pi) - peak, angles[1] / (2 * math.pi) - peak
    has_peak, has_trough = np.ceil(first) <= last, np.ceil(first - 0.5) <= last - 0.5
    return -1.0 if has_trough else ends[0], 1.0 if has_peak else ends[1]


@inlined
def span_cosine(a: Interval) -> Interval:
    return _span_wave(a, span(math.cos(a[0]), math.cos(a[1])), 0.0)


@inlined
def span_sine(a: Interval) -> Interval:
    return _span_wave(a, span(math.sin(a[0]), math.sin(a[1])), 0.25)


@kernel
def span_modulo(a: Interval, b: float) -> Interval:
    if floor(a[0] / b) == floor(a[1] / b):
        return modulo(a[0], b), modulo(a[1], b)
    return span(0.0, b)


@inlined
def span_positive(a: Interval, strict: bool) -> Interval:
    low, high = (a[0] > 0, a[1] > 0) if strict else (a[0] >= 0, a[1] >= 0)
    return 1.0 * low, 1.0 * high


@inlined
def span_choice(truth: Interval, a: Interval, b: Interval) -> Interval:
    """`truth` is (1, 1) for a condition that holds throughout, (0, 0) for one that never does."""
    if truth[0] == 1:
        return a
    return b if truth[1] == 0 else span_union(a, b)
