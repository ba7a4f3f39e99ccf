"""Double-double arithmetic: a number is the sum of a pair of doubles, good to 31 digits.

The sum and the product are the error-free transformations of Knuth and Dekker.
"""

import math
from decimal import Context, Decimal

import numpy as np

from .compiling import Real, inlined, subroutine
from .complex_lanes import LOG_TWO, horner
from .tracing import fma

Pair = tuple[Real, Real]

_TABLE_STEPS = 128
_ASYMPTOTIC_FROM = 20.0
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798)
STIRLING = tuple(b / ((2 * j + 1) * (2 * j + 2)) for j, b in enumerate(_BERNOULLI))
"""log Γ(x) − (x − ½) log x + x − ½ log 2π is 1/x times this polynomial in 1/x²."""
DIGAMMA_SERIES = tuple(b / (2 * j + 2) for j, b in enumerate(_BERNOULLI))
"""log x − 1/(2x) − digamma(x) is 1/x² times this polynomial in 1/x²."""


def _pair(x: Decimal) -> tuple[float, float]:
    return float(x), float(_DECIMALS.subtract(x, Decimal.from_float(float(x))))


_DECIMALS = Context(prec=40)
_LOGS = np.array(
    [_pair(_DECIMALS.ln(_DECIMALS.divide(j, _TABLE_STEPS))) for j in range(96, 2 * 96 + 1)]
)
_THIRD, _FIFTH, _TWELFTH = (_pair(_DECIMALS.divide(1, j)) for j in (3, 5, 12))
_LOG_ROOT_TWO_PI = _pair(Decimal("0.9189385332046727417803297364056176398614"))


@inlined
def exact_sum(a: Real, b: Real) -> Pair:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _tidied(high: Real, low: Real) -> Pair:
    total = high + low
    return total, low - (total - high)


@inlined
def add(a: Pair, b: Pair) -> Pair:
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + (a[1] + b[1]))


@inlined
def subtract(a: Pair, b: Pair) -> Pair:
    return add(a, (-b[0], -b[1]))


@inlined
def multiply(a: Pair, b: Pair) -> Pair:
    high = a[0] * b[0]
    return _tidied(high, fma(a[0], b[0], -high) + fma(a[0], b[1], a[1] * b[0]))


@inlined
def divide(a: Pair, b: Pair) -> Pair:
    high = a[0] / b[0]
    return _tidied(high, fma(-high, b[1], fma(-high, b[0], a[0]) + a[1]) / b[0])


@inlined
def _twice_atanh(u: Pair) -> Pair:
    square = multiply(u, u)
    rest = square[0] * horner(square[0], [1 / 7, 1 / 9, 1 / 11, 1 / 13])
    series = add(_THIRD, multiply(square, _tidied(_FIFTH[0], _FIFTH[1] + rest)))
    half = add(u, multiply(multiply(u, square), series))
    return 2 * half[0], 2 * half[1]


@subroutine
def log(high: float, low: float) -> Pair:
    """The logarithm; NaN unless the pair is positive and far from the ends of the doubles."""
    if not 1e-290 < high < 1e290:
        return math.nan, math.nan
    mantissa, order = math.frexp(high)
    if mantissa < 0.75:
        mantissa, order = 2 * mantissa, order - 1
    place = int(mantissa * _TABLE_STEPS + 0.5)
    x, near = (mantissa, low * (mantissa / high)), (place / _TABLE_STEPS, 0.0)
    whole = add(
        multiply((float(order), 0.0), LOG_TWO), (_LOGS[place - 96, 0], _LOGS[place - 96, 1])
    )
    return add(whole, _twice_atanh(divide(subtract(x, near), add(x, near))))


@subroutine
def log1p(high: float, low: float) -> Pair:
    if abs(high) < 0.004:
        return _twice_atanh(divide((high, low), add((high, low), (2.0, 0.0))))
    x = add((high, low), (1.0, 0.0))
    return log(x[0], x[1])


@subroutine
def exp(high: float, low: float) -> tuple[float, float, float]:
    """A pair, and the power of 2 that it must be multiplied by."""
    if not abs(high) < 2.0**51:
        return math.nan, math.nan, 0.0
    order = np.rint(high / LOG_TWO[0])
    x = subtract((high, low), multiply((order, 0.0), LOG_TWO))
    guess = math.exp(x[0])
    miss = subtract(x, log(guess, 0.0))[0]
    result = exact_sum(guess, guess * miss * (1 + miss / 2))
    return result[0], result[1], order


@inlined
def _stirling(x: Pair) -> Pair:
    y = 1 / x[0]
    return add(divide(_TWELFTH, x), (y * y * y * horner(y * y, STIRLING[1:]), 0.0))


@subroutine
def log_rising(x: Pair, count: float) -> Pair:
    """log(x (x + 1) ⋯ (x + count − 1)), within 1e-21 plus 1e-30 of its size."""
    total = (0.0, 0.0)
    if x[0] < _ASYMPTOTIC_FROM:
        product = (1.0, 0.0)
        while x[0] < _ASYMPTOTIC_FROM and count > 0:
            product, x, count = multiply(product, x), add(x, (1.0, 0.0)), count - 1
        total = log(product[0], product[1])
    if count == 0:
        return total
    steps = (count, 0.0)
    end, ratio = add(x, steps), divide(steps, x)
    total = add(total, multiply(add(x, (-0.5, 0.0)), log1p(ratio[0], ratio[1])))
    total = add(total, multiply(steps, add(log(end[0], end[1]), (-1.0, 0.0))))
    return add(total, subtract(_stirling(end), _stirling(x)))


@subroutine
def log_gamma(x: Pair) -> Pair:
    """For x > 0, within 1e-21 plus 1e-30 of its size."""
    product = (1.0, 0.0)
    while x[0] < _ASYMPTOTIC_FROM:
        product, x = multiply(product, x), add(x, (1.0, 0.0))
    total = subtract(multiply(add(x, (-0.5, 0.0)), log(x[0], x[1])), x)
    total = add(add(total, _LOG_ROOT_TWO_PI), _stirling(x))
    return total if product[0] == 1 else subtract(total, log(product[0], product[1]))


@inlined
def _digamma_series(x: Pair) -> Pair:
    y = divide((1.0, 0.0), x)
    square = y[0] * y[0]
    rest = square * square * horner(square, DIGAMMA_SERIES[1:])
    return add(multiply(y, add((0.5, 0.0), multiply(y, _TWELFTH))), (rest, 0.0))


@subroutine
def digamma(x: Pair) -> Pair:
    """For x > 0, within 1e-17/max(x, 20)^4 plus 1e-30 of its size."""
    total = (0.0, 0.0)
    while x[0] < _ASYMPTOTIC_FROM:
        total, x = subtract(total, divide((1.0, 0.0), x)), add(x, (1.0, 0.0))
    return add(total, subtract(log(x[0], x[1]), _digamma_series(x)))
