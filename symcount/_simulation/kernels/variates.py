"""Continuous random variates, from a stream that each path has to itself.

The generator is SFC64, as in NumPy. NumPy's own cannot be seeded once a path at a useful speed,
and would cost a call through a pointer for each draw.
"""

import math

import numpy as np
from numpy import int64, uint64

from .layout import Record, inlined, kernel

_GOLDEN = uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_EXPONENTIAL_EDGE = 7.69711747013104972
_NORMAL_EDGE = 3.6541528853610088


def _exponential_ziggurat() -> np.ndarray:
    """The widths of equal-area layers under exp(−x), bottom first (Marsaglia and Tsang, 2000)."""
    widths = [_EXPONENTIAL_EDGE + 1, _EXPONENTIAL_EDGE]
    area = widths[0] * math.exp(-widths[1])
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


def _normal_ziggurat() -> np.ndarray:
    height = math.exp(-(_NORMAL_EDGE**2) / 2)
    area = _NORMAL_EDGE * height + math.sqrt(math.pi / 2) * math.erfc(_NORMAL_EDGE / math.sqrt(2))
    widths = [area / height, _NORMAL_EDGE]
    while len(widths) < _LAYERS:
        height = math.exp(-(widths[-1] ** 2) / 2) + area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_EXPONENTIAL_WIDTHS, _NORMAL_WIDTHS = _exponential_ziggurat(), _normal_ziggurat()
_EXPONENTIAL_HEIGHTS = np.exp(-_EXPONENTIAL_WIDTHS)
_NORMAL_HEIGHTS = np.exp(-(_NORMAL_WIDTHS**2) / 2)


@inlined
def quick_expm1(x: float) -> float:
    """To 14 digits, in a third of the library's time."""
    if abs(x) < 0.01:
        return x + x * x * (
            1 / 2 + x * (1 / 6) + x * x * (1 / 24 + x * (1 / 120) + x * x * (1 / 720))
        )
    return math.exp(x) - 1


@inlined
def bits(work: Record) -> uint64:
    """64 random bits."""
    b, c = work.b, work.c
    result = work.a + b + work.counter
    work.counter += uint64(1)
    work.a = b ^ (b >> uint64(11))
    work.b = c + (c << uint64(3))
    work.c = ((c << uint64(24)) | (c >> uint64(40))) + result
    return result


@inlined
def _mixed(word: uint64) -> uint64:
    """The bijection of SplitMix64."""
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@inlined
def seed_path(work: Record) -> None:
    """Start the stream that belongs to the seed and the path's number, and to nothing else."""
    offset = uint64(work.path) * _GOLDEN
    work.a = _mixed(work.key_a + offset)
    work.b = _mixed(work.key_b + offset)
    work.c = _mixed(work.key_c + offset)
    work.counter = uint64(1)
    for _ in range(12):
        bits(work)


@inlined
def _fraction(word: uint64) -> float:
    return (int64(word >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def uniform(work: Record) -> float:
    """Strictly between 0 and 1."""
    return _fraction(bits(work))


@kernel
def _exponential_edge(work: Record, layer: int, x: float) -> float:
    if layer == 0:
        return _EXPONENTIAL_EDGE - math.log(uniform(work))
    low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[layer + 1]
    if low + uniform(work) * (high - low) < math.exp(-x):
        return x
    return -math.log(uniform(work))


@inlined
def exponential(work: Record) -> float:
    word = bits(work)
    layer = int64(word & uint64(_LAYERS - 1))
    x = _fraction(word) * _EXPONENTIAL_WIDTHS[layer]
    if x < _EXPONENTIAL_WIDTHS[layer + 1]:
        return x
    return _exponential_edge(work, layer, x)


@kernel
def normal(work: Record) -> float:
    while True:
        word = bits(work)
        layer = int64(word & uint64(_LAYERS - 1))
        sign = 1.0 - int64((word >> uint64(7)) & uint64(2))
        x = _fraction(word) * _NORMAL_WIDTHS[layer]
        if x < _NORMAL_WIDTHS[layer + 1]:
            return sign * x
        while layer == 0:
            x = -math.log(uniform(work)) / _NORMAL_EDGE
            if -2 * math.log(uniform(work)) > x * x:
                return sign * (_NORMAL_EDGE + x)
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[layer + 1]
        if low + uniform(work) * (high - low) < math.exp(-x * x / 2):
            return sign * x


@kernel
def gamma(work: Record, shape: float) -> float:
    """Gamma of unit scale, by Marsaglia and Tsang's method (2000)."""
    if shape == 0 or shape == math.inf:
        return shape
    factor = 1.0
    if shape < 1:
        factor = math.exp(-exponential(work) / shape)
        shape += 1
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(work)
        y = c * x
        if y <= -1:
            continue
        excess = y * (3 + y * (3 + y))
        u = uniform(work)
        if u < 1 - 0.0331 * (x * x) * (x * x):
            break
        if math.log(u) < x * x / 2 + d * (3 * math.log1p(y) - excess):
            break
    return factor * d * ((1 + y) * (1 + y) * (1 + y) if y < -0.5 else 1 + excess)


@inlined
def _log_sinc(x: float) -> float:
    if x > 0.05:
        return math.log(math.sin(x) / x)
    y = x * x
    return -y * (1 / 6 + y * (1 / 180 + y * (1 / 2835 + y / 37800)))


@kernel
def _log_zolotarev(a: float, angle: float) -> float:
    """log ζ, where ζ is Zolotarev's function over its value at 0. It is at least a(1 − a)u²/2."""
    return a * _log_sinc(a * angle) + (1 - a) * _log_sinc((1 - a) * angle) - _log_sinc(angle)


@kernel
def _excess(a: float, y: float) -> float:
    """The convex g(y) = (1 − a)(1 + y) + a(1 + y)^(1 − 1/a) − 1, which is least at y = 0."""
    return (1 - a) * y + a * math.expm1((1 - 1 / a) * math.log1p(y))


@kernel
def tempered_stable(work: Record, a: float, weight: float, decay: float) -> float:
    """The variate with Laplace exponent weight·((decay + s)^a − decay^a), in bounded mean time.

    In Kanter's representation it is a function of an angle u and a real y. After tempering they
    have a density proportional to ζ(u) exp(−mass·ζ(u)(1 + g(y))), which lies under the product
    of a normal density in u and a flat top with exponential sides in y.
    """
    if weight == 0 or weight == math.inf:
        return weight
    mass = weight * decay**a
    while mass <= 2:
        scaled = math.log(weight) + _log_zolotarev(a, math.pi * uniform(work))
        x = a * math.exp((scaled + (1 - a) * math.log((1 - a) / exponential(work))) / a)
        if decay == 0 or exponential(work) > decay * x:
            return x
    curvature = (mass - 1) * a * (1 - a)
    right = math.sqrt(2 * a / (mass * (1 - a)))
    left = min(right, 1.0)
    right_slope = -mass * (1 - a) * math.expm1(-math.log1p(right) / a)
    left_slope = mass * (1 - a) * math.expm1(-math.log1p(-left) / a)
    right_drop, left_drop = mass * _excess(a, right), mass * _excess(a, -left)
    right_area, left_area = math.exp(-right_drop) / right_slope, math.exp(-left_drop) / left_slope
    while True:
        if curvature > 0.2:
            z = abs(normal(work))
            angle, drop = z / math.sqrt(curvature), z * z / 2
        else:
            angle, drop = math.pi * uniform(work), 0.0
        y = uniform(work) * (left + right + right_area + left_area) - left
        if y > right:
            beyond = exponential(work)
            if y < right + right_area:
                y, drop = right + beyond / right_slope, drop + right_drop + beyond
            else:
                y, drop = -left - beyond / left_slope, drop + left_drop + beyond
        if angle >= math.pi or y <= -1:
            continue
        log_zeta = _log_zolotarev(a, angle)
        zeta = math.exp(log_zeta)
        cost = mass * (math.expm1(log_zeta) + zeta * _excess(a, y)) - log_zeta
        if exponential(work) > cost - drop:
            return a * mass * zeta * (1 + y) ** (1 - 1 / a) / decay
