"""The part of a program that depends on s, run in two more ways.

`derivatives` gives ψ and three derivatives at a real place, roughly, for finding a saddle point.
`changes` gives ψ(c + w) − ψ(c) at complex w, carrying differences through every instruction so
that nothing cancels, with a running estimate of their rounding error in units of the roundoff.
"""

import math

from . import codes
from .compiling import Array, Real, inlined, subroutine
from .complex_lanes import Complex, expm1, horner, log1p
from .pairs import DIGAMMA_SERIES, STIRLING, log_gamma
from .tracing import lane_steps, where

ROUNDOFF = 2.0**-54
"""The typical relative error of one operation: half of the worst."""
_SHIFT = 12


@subroutine
def _digamma_derivatives(x: float) -> tuple[float, float, float, float]:
    if not x > 0:
        return math.nan, math.nan, math.nan, math.nan
    f0 = f1 = f2 = f3 = 0.0
    while x < 12:
        y = 1 / x
        f0, f1, f2, f3, x = f0 - y, f1 + y * y, f2 - 2 * y * y * y, f3 + 6 * y * y * y * y, x + 1
    y = 1 / x
    f0 += math.log(x) - y * (0.5 + y * (1 / 12 - y * y * (1 / 120 - y * y / 252)))
    f1 += y * (1 + y * (0.5 + y * (1 / 6 - y * y / 30)))
    return f0, f1, f2 - y * y * (1 + y * (1 + y / 2)), f3 + y * y * y * (2 + y * (3 + 2 * y))


@subroutine
def derivatives(program: Array, chosen: Array, jets: Array) -> None:
    """Row i of `jets` becomes register i's value and first three derivatives in s."""
    for place in range(len(chosen)):
        i = chosen[place]
        code, j, m = program[i, 0], program[i, 1], program[i, 2]
        a0, a1, a2, a3 = jets[j, 0], jets[j, 1], jets[j, 2], jets[j, 3]
        b0, b1, b2, b3 = jets[m, 0], jets[m, 1], jets[m, 2], jets[m, 3]
        if code <= codes.SUBTRACT:
            sign = 1.0 if code == codes.ADD else -1.0
            x = a0 + sign * b0, a1 + sign * b1, a2 + sign * b2, a3 + sign * b3
        elif code == codes.MULTIPLY:
            third = a3 * b0 + 3 * (a2 * b1 + a1 * b2) + a0 * b3
            x = a0 * b0, a1 * b0 + a0 * b1, a2 * b0 + 2 * a1 * b1 + a0 * b2, third
        elif code == codes.DIVIDE:
            y = 1 / b0
            f0 = a0 * y
            f1 = (a1 - f0 * b1) * y
            f2 = (a2 - 2 * f1 * b1 - f0 * b2) * y
            x = f0, f1, f2, (a3 - 3 * (f2 * b1 + f1 * b2) - f0 * b3) * y
        else:
            if code == codes.EXP:
                f0 = f1 = f2 = f3 = math.exp(a0)
            elif code == codes.DIGAMMA:
                f0, f1, f2, f3 = _digamma_derivatives(a0)
            elif code == codes.LOG_GAMMA:
                f0 = log_gamma((a0, 0.0))[0] if a0 > 0 else math.nan
                f1, f2, f3, _ = _digamma_derivatives(a0)
            elif code == codes.ATAN:
                y = 1 / (1 + a0 * a0)
                f0, f1, f2, f3 = math.atan(a0), y, -2 * a0 * y * y, (6 - 8 * y) * y * y
            else:
                y = 1 / a0 if code == codes.LOG else 1 / (1 + a0)
                f0 = math.log(a0) if code == codes.LOG else math.log1p(a0)
                f1, f2, f3 = y, -y * y, 2 * y * y * y
            x = f0, f1 * a1, f2 * a1 * a1 + f1 * a2, (f3 * a1 * a1 + 3 * f2 * a2) * a1 + f1 * a3
        jets[i, 0], jets[i, 1], jets[i, 2], jets[i, 3] = x


def unresolved(turn: Real) -> Real:
    """The relative error of a term whose phase turns this much from one node to the next.

    A full turn looks constant to the rule. The test on the sum looks at half a turn, and can speak
    for the rule only while the oscillation is twice as near to that.
    """
    return where(abs(turn) > 4 / 3 * math.pi, 1 / ROUNDOFF, 0)


def stirling(x: Real) -> Real:
    """The remainder of Stirling's formula for log Γ, at a real or a complex x."""
    y = x.inverse() if isinstance(x, Complex) else 1 / x
    return y * horner(y * y, STIRLING[:8])


def read_change(change: Array) -> tuple[Complex, Real]:
    """A register's change in each lane, and its error."""
    return Complex(change[0], change[1]), change[2]


def write_change(change: Array, value: Complex, error: Real) -> None:
    change[0], change[1], change[2] = value.re, value.im, error


@inlined
def _add(result: Array, a: Array, b: Array, sign: Real) -> None:
    (da, ea), (db, eb) = read_change(a), read_change(b)
    write_change(result, da + db * sign, ea + eb)


@inlined
def _multiply(result: Array, a: Array, b: Array, a0: Real, b0: Real) -> None:
    (da, ea), (db, eb) = read_change(a), read_change(b)
    moved = da + a0
    error = ea * (db + b0).size() + da.size() * abs(b0) + (eb + db.size()) * moved.size()
    write_change(result, da * b0 + db * moved, error)


@inlined
def _divide(result: Array, a: Array, b: Array, quotient: Real, b0: Real) -> None:
    (da, ea), (db, eb) = read_change(a), read_change(b)
    inverse = (db + b0).inverse()
    change = (da - db * quotient) * inverse
    error = ea + eb * (change + quotient).size() + 2 * (da.size() + db.size() * abs(quotient))
    write_change(result, change, error * inverse.size())


@inlined
def _log(result: Array, a: Array, a0: Real) -> None:
    da, ea = read_change(a)
    change = log1p(da * (1 / a0))
    write_change(result, change, (ea + da.size()) / (da + a0).size() + 2 * change.size())


@inlined
def _exp(result: Array, a: Array, value: Real) -> None:
    da, ea = read_change(a)
    change, ea = expm1(da) * value, ea + unresolved(lane_steps(da.im))
    write_change(result, change, ea * (change + value).size() + 2 * change.size())


@inlined
def _digamma(result: Array, a: Array, a0: Real) -> None:
    da, ea = read_change(a)
    far = a0 + _SHIFT
    inverse, y = (da + far).inverse(), 1 / far
    dy = da * inverse * -y
    square, d_square = y * y, dy * (inverse + y)
    series: Real = 0.0
    d_series = Complex(0.0, 0.0)
    for coefficient in DIGAMMA_SERIES[::-1]:
        d_series = d_series * (d_square + square) + d_square * (series + coefficient)
        series = (series + coefficient) * square
    change, slope = log1p(da * y) - dy * 0.5 - d_series, inverse.size()
    for j in range(_SHIFT):
        inverse = (da + (a0 + j)).inverse()
        change = change + da * inverse * (1 / (a0 + j))
        slope = slope + inverse.size() * inverse.size()
    write_change(result, change, ea * slope + 3 * change.size())


@inlined
def _atan(result: Array, a: Array, a0: Real) -> None:
    da, ea = read_change(a)
    scale = 1 / (1 + a0 * a0)
    up, down = (da * Complex(a0 * scale, side * scale) for side in (1, -1))
    first, second = log1p(up), log1p(down)
    twice = first - second
    error = (ea + da.size()) * scale / ((up + 1) * (down + 1)).size()
    write_change(
        result, Complex(twice.im, -twice.re) * 0.5, error + 2 * (first.size() + second.size())
    )


@inlined
def _far_log_gamma(result: Array, a: Array, far: Real, log_far: Real) -> None:
    da, ea = read_change(a)
    ratio = log1p(da * (1 / far))
    main = ratio * (da + (far - 0.5))
    change = main + da * (log_far - 1) + (stirling(da + far) - stirling(far))
    error = (ea + 3 * da.size()) * (ratio.size() + log_far) + 3 * main.size() + 0.2 / far
    write_change(result, change, error)


@inlined
def _less_log(result: Array, a: Array, a0: Real) -> None:
    (da, ea), (change, error) = read_change(a), read_change(result)
    term = log1p(da * (1 / a0))
    error = error + ea / (da + a0).size() + 3 * term.size() + 0.5 * change.size()
    write_change(result, change - term, error)


@subroutine
def changes(program: Array, chosen: Array, registers: Array, deltas: Array) -> None:
    """deltas[i] becomes the change in register i, given the change in s and the registers at c."""
    for place in range(len(chosen)):
        i = chosen[place]
        code, j, m = program[i, 0], program[i, 1], program[i, 2]
        if code <= codes.SUBTRACT:
            _add(deltas[i], deltas[j], deltas[m], 1.0 if code == codes.ADD else -1.0)
        elif code == codes.MULTIPLY:
            _multiply(deltas[i], deltas[j], deltas[m], registers[j, 0], registers[m, 0])
        elif code == codes.DIVIDE:
            _divide(deltas[i], deltas[j], deltas[m], registers[i, 0], registers[m, 0])
        elif code == codes.EXP:
            _exp(deltas[i], deltas[j], registers[i, 0])
        elif code == codes.DIGAMMA:
            _digamma(deltas[i], deltas[j], registers[j, 0])
        elif code == codes.ATAN:
            _atan(deltas[i], deltas[j], registers[j, 0])
        elif code == codes.LOG_GAMMA:
            far = registers[j, 0] + _SHIFT
            _far_log_gamma(deltas[i], deltas[j], far, math.log(far))
            for shift in range(_SHIFT):
                _less_log(deltas[i], deltas[j], registers[j, 0] + shift)
        else:
            start = registers[j, 0] + (code == codes.LOG1P)
            _log(deltas[i], deltas[j], start + registers[j, 1])
