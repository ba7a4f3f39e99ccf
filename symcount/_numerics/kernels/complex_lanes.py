"""Complex arithmetic on lanes, with log1p and expm1 good to a few ulps of their modulus."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from .compiling import Real
from .tracing import binary_exponent, fma, nearest, power_of_two, where

LOG_TWO = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17)
_TAN_EIGHTH = math.tan(math.pi / 8)


class Complex(NamedTuple):
    re: Real
    im: Real

    def __add__(self, other: Real) -> Complex:
        if isinstance(other, Complex):
            return Complex(self.re + other.re, self.im + other.im)
        return Complex(self.re + other, self.im)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def __sub__(self, other: Real) -> Complex:
        return self + -other

    def __mul__(self, other: Real) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.re * other, self.im * other)
        return Complex(
            fma(self.re, other.re, -self.im * other.im), fma(self.re, other.im, self.im * other.re)
        )

    def inverse(self) -> Complex:
        scale = 1 / fma(self.re, self.re, self.im * self.im)
        return Complex(self.re * scale, -self.im * scale)

    def size(self) -> Real:
        """The modulus, to within 12% and never less."""
        x, y = abs(self.re), abs(self.im)
        return where(x > y, fma(y, 0.5, x), fma(x, 0.5, y))


def horner(x: Real, coefficients: Sequence[float]) -> Real:
    """The polynomial with these coefficients, lowest first."""
    total: Real = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = x * total + coefficient if isinstance(x, Complex) else fma(x, total, coefficient)
    return total


def _log(x: Real, excess: Real) -> Real:
    """log x, given also x − 1, which is the more accurate near 1."""
    order = binary_exponent(x * math.sqrt(2))
    f = where(abs(order) < 0.5, excess, fma(x, power_of_two(-order), -1))
    u = f / (2 + f)
    series = horner(u * u, [2 / (2 * j + 3) for j in range(10)])
    result = fma(order, LOG_TWO[0], fma(u, fma(u * u, series, -f), f))
    return where(abs(order) < 1000, result, math.nan)


def _angle(x: Real, y: Real) -> Real:
    steep = abs(y) > abs(x)
    a, b = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    past_one, past_two = a > b * math.tan(math.pi / 16), a > b * math.tan(3 * math.pi / 16)
    slope = where(past_two, 1, where(past_one, _TAN_EIGHTH, 0))
    u = fma(-slope, b, a) / fma(slope, a, b)
    series = horner(u * u, [(-1) ** (j + 1) / (2 * j + 3) for j in range(11)])
    start = where(past_two, math.pi / 4, where(past_one, math.atan(_TAN_EIGHTH), 0))
    angle = start + fma(u * u * u, series, u)
    angle = where(steep, _HALF_PI[0] - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


def log1p(z: Complex) -> Complex:
    x = 1 + z.re
    square = z.im * z.im
    return Complex(0.5 * _log(fma(x, x, square), fma(z.re, 1 + x, square)), _angle(x, z.im))


def real_exp(x: Real) -> tuple[Real, Real]:
    """exp(x) and expm1(x). Far below the range that matters it is 0, and above it NaN."""
    order = nearest(x * (1 / LOG_TWO[0]))
    r = fma(order, -LOG_TWO[1], fma(order, -LOG_TWO[0], x))
    part = fma(r * r, horner(r, [1 / math.factorial(j) for j in range(2, 14)]), r)
    scale = where(x < 700, power_of_two(order), math.nan)
    vanishes = x < -500
    return (
        where(vanishes, 0, fma(scale, part, scale)),
        where(vanishes, -1, fma(scale, part, scale - 1)),
    )


def _turn(y: Real) -> tuple[Real, Real, Real]:
    """sin y, cos y and cos y − 1."""
    quarters = nearest(y * (2 / math.pi))
    r = fma(quarters, -_HALF_PI[1], fma(quarters, -_HALF_PI[0], y))
    square = r * r
    odd = horner(square, [(-1) ** j / math.factorial(2 * j + 1) for j in range(1, 9)])
    even = horner(square, [(-1) ** j / math.factorial(2 * j) for j in range(1, 9)])
    sine, fall = fma(r * square, odd, r), square * even
    quadrant = fma(nearest(quarters * 0.25), -4, quarters)
    straight, sideways = abs(quadrant) < 0.5, abs(quadrant) < 1.5
    cosine = where(straight, 1 + fall, where(sideways, -quadrant * sine, -1 - fall))
    sine = where(straight, sine, where(sideways, quadrant * (1 + fall), -sine))
    return sine, cosine, where(straight, fall, cosine - 1)


def exp(z: Complex) -> Complex:
    (size, _), (sine, cosine, _) = real_exp(z.re), _turn(z.im)
    return Complex(size * cosine, size * sine)


def expm1(z: Complex) -> Complex:
    (size, excess), (sine, cosine, fall) = real_exp(z.re), _turn(z.im)
    return Complex(fma(excess, cosine, fall), size * sine)
