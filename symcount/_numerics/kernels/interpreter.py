"""Runs a program in double-double arithmetic, with a running bound on each register's error.

A register is (high, low, error, scale) and stands for (high + low ± error)·2**scale, so nothing
overflows. A truth value is 0 or 1. Whatever is undefined or undecided has a NaN error.
"""

import math

import numpy as np

from . import codes, pairs
from .compiling import Array, entry_point, small_subroutine, subroutine
from .complex_lanes import LOG_TWO
from .patches import value_at

Register = tuple[float, float, float, float]

_ROUNDING = 2.0**-102
_ULP = 2.0**-52
_UPWARDS = 1 + 2.0**-48
_WIDE = 2.0**300
_DOUBT = (math.nan, 0.0, math.nan, 0.0)
# What each instruction takes in plain Python.
_SECONDS = np.where(np.arange(codes.TABLE + 1) < codes.LOG, 6e-6, 6e-5)


@small_subroutine
def _power_of_two(order: float) -> float:
    return math.ldexp(1.0, int(order)) if order < 1024 else math.inf


@subroutine
def _rescaled(x: Register, scale: float) -> Register:
    shift = x[3] - scale
    if shift < -700:
        return 0.0, 0.0, (abs(x[0]) + x[2]) * 2.0**-700, scale
    factor = _power_of_two(shift)
    return x[0] * factor, x[1] * factor, x[2] * factor, scale


@subroutine
def _in_range(x: Register) -> Register:
    """The scale is 0 unless the number is very large or very small."""
    size = abs(x[0]) + x[2]
    if size == 0:
        return 0.0, 0.0, 0.0, 0.0
    if not 1e-290 < size < 1e290 or not abs(x[3]) < 2.0**52:
        return _DOUBT
    order = x[3] + math.frexp(size)[1]
    factor = _power_of_two(x[3] if abs(order) < 299 else x[3] - order)
    return x[0] * factor, x[1] * factor, x[2] * factor, 0.0 if abs(order) < 299 else order


@subroutine
def _function(code: int, x: Register) -> Register:
    """The instructions that take one number, and are slow enough to be worth a call."""
    if code == codes.LOG or (code == codes.LOG1P and x[3] > 0):
        if not x[0] > 2 * x[2]:
            return _DOUBT
        y = pairs.add(pairs.log(x[0], x[1]), pairs.multiply((x[3], 0.0), LOG_TWO))
        exact = x[0] == 1 and x[3] == 0
        return y[0], y[1], 2 * x[2] / x[0] + 8 * _ROUNDING * (abs(y[0]) + (not exact) / 256), 0.0
    if x[3] < 0 and (code == codes.EXPM1 or code == codes.LOG1P):
        return x[0], x[1], x[2] * _UPWARDS + _ROUNDING * abs(x[0]), x[3]
    if x[3] != 0:
        x = _rescaled(x, 0.0)
    high, low, error, _ = x
    if not abs(high) < math.inf:
        return _DOUBT
    if code == codes.EXPM1 and abs(high) + error < 0.5:
        guess = math.expm1(high)
        miss = pairs.subtract((high, low), pairs.log1p(guess, 0.0))[0]
        y = pairs.exact_sum(guess, miss * (1 + guess))
        return y[0], y[1], 2 * error + 16 * _ROUNDING * abs(guess), 0.0
    if code == codes.EXP or code == codes.EXPM1:
        a, b, scale = pairs.exp(high, low)
        spread = 2 * error + 4 * _ROUNDING * (abs(high) + (high != 0))
        x = (a, b, a * spread, scale) if error < 0.5 else _DOUBT
        if code == codes.EXP or scale > 200:
            return x
        x = _rescaled(x, 0.0) if high > -200 else (0.0, 0.0, 1e-80 + 0 * error, 0.0)
        y = pairs.add((x[0], x[1]), (-1.0, 0.0))
        return y[0], y[1], x[2] + _ROUNDING, 0.0
    if code == codes.LOG1P:
        y, room = pairs.log1p(high, low), (1 + high) + low
        spread = (2 * error + _ROUNDING * abs(high)) / room + 256 * _ROUNDING * abs(y[0])
        return (y[0], y[1], spread, 0.0) if room > 2 * error else _DOUBT
    if code == codes.FLOOR or code == codes.SNAP:
        whole = np.rint(high)
        rest = (high - whole) + low
        if code == codes.SNAP:
            return (whole, 0.0, 0.0, 0.0) if abs(rest) <= codes.SNAP_ULPS * _ULP * abs(whole) else x
        if abs(rest) < 1 - error and (error == 0 or abs(rest) > error):
            y = pairs.exact_sum(whole, -1.0 if rest < 0 else 0.0)
            return y[0], y[1], 0.0, 0.0
        return _DOUBT
    if code == codes.LOG_GAMMA or code == codes.DIGAMMA:
        if not high > 2 * error:
            return _DOUBT
        if code == codes.LOG_GAMMA:
            y = pairs.log_gamma((high, low))
            spread = error * (2 / high + abs(math.log(high)) + 1) + 1e-21
        else:
            y = pairs.digamma((high, low))
            spread = 4 * error * (1 + 1 / high) / high + 1e-17 / max(high, 20.0) ** 4
        return y[0], y[1], spread + 16 * _ROUNDING * abs(y[0]), 0.0
    # The rest have only the accuracy of a double.
    if code == codes.SIN:
        value, slope = math.sin(high), math.cos(high)
    elif code == codes.COS:
        value, slope = math.cos(high), -math.sin(high)
    elif code == codes.ATAN:
        value, slope = math.atan(high), 1 / (1 + high * high)
    else:
        value, slope = math.erfc(high), -2 / math.sqrt(math.pi) * math.exp(-high * high)
        error += 1e-150
    y = pairs.exact_sum(value, slope * low)
    spread = 4 * _ULP * abs(value) + 2 * (abs(slope) * error + error * error + low * low)
    if spread > 1 and code <= codes.COS:
        return 0.0, 0.0, 1.0, 0.0
    return y[0], y[1], spread, 0.0


@subroutine
def _looked_up(program: Array, registers: Array, i: int) -> Register:
    """Instruction i is (LOOKUP, x, first, last). Each constant from `first` to `last` is a knot,
    and names the register of the value up to it. The last knot stands for infinity.
    """
    x, low, high = program[i, 1], program[i, 2], program[i, 3]
    if registers[x, 3] != 0 or not registers[x, 2] >= 0:
        return _DOUBT
    while low < high:
        j = (low + high) // 2
        gap = pairs.subtract((registers[x, 0], registers[x, 1]), (registers[j, 0], registers[j, 1]))
        error = registers[x, 2] + registers[j, 2]
        if registers[x, 1] != 0 or registers[j, 1] != 0:
            error += _ROUNDING * abs(registers[j, 0])
        if registers[j, 3] != 0 or (error > 0 and not abs(gap[0]) > error * _UPWARDS):
            return _DOUBT
        if gap[0] < 0:
            high = j
        else:
            low = j + 1
    j = program[low, 1]
    return registers[j, 0], registers[j, 1], registers[j, 2], registers[j, 3]


@subroutine
def run(program: Array, chosen: Array, registers: Array) -> None:
    """Carry out the chosen instructions. Inputs and constants are already in their registers."""
    for place in range(len(chosen)):
        i = chosen[place]
        code, first, second = program[i, 0], program[i, 1], program[i, 2]
        a = registers[first, 0], registers[first, 1], registers[first, 2], registers[first, 3]
        b = registers[second, 0], registers[second, 1], registers[second, 2], registers[second, 3]
        if code <= codes.SUBTRACT or codes.MAXIMUM <= code <= codes.BLUR:
            if a[3] != b[3]:
                if abs(b[0]) + b[2] == 0 or (a[3] > b[3] and abs(a[0]) + a[2] != 0):
                    b = (0.0, 0.0, 0.0, a[3]) if abs(b[0]) + b[2] == 0 else _rescaled(b, a[3])
                else:
                    a = (0.0, 0.0, 0.0, b[3]) if abs(a[0]) + a[2] == 0 else _rescaled(a, b[3])
            sign = 1.0 if code == codes.ADD else -1.0
            y = pairs.add((a[0], a[1]), (sign * b[0], sign * b[1]))
            rounded = (a[1] != 0 or b[1] != 0) and a[0] != 0 and b[0] != 0
            x = y[0], y[1], a[2] + b[2] + rounded * _ROUNDING * (abs(a[0]) + abs(b[0])), a[3]
            if code == codes.MAXIMUM:
                c = a if x[0] > 0 else b
                doubt = max(a[2], b[2]) + rounded * _ROUNDING * abs(c[0]) + 0 * x[2]
                x = c if abs(x[0]) > x[2] else (c[0], c[1], doubt, c[3])
            elif code == codes.BLUR:
                x = a[0], a[1], (a[2] + b[2] + abs(b[0])) * _UPWARDS, a[3]
        elif code == codes.MULTIPLY:
            y = pairs.multiply((a[0], a[1]), (b[0], b[1]))
            error = (abs(a[0]) * b[2] + (abs(b[0]) + b[2]) * a[2]) * _UPWARDS
            x = y[0], y[1], error + (a[1] != 0 or b[1] != 0) * _ROUNDING * abs(y[0]), a[3] + b[3]
        elif code == codes.DIVIDE:
            y = pairs.divide((a[0], a[1]), (b[0], b[1]))
            error = 2 * (a[2] + abs(y[0]) * b[2]) / abs(b[0]) if abs(b[0]) > 2 * b[2] else math.nan
            rounded = a[1] != 0 or b[1] != 0 or y[1] != 0
            x = y[0], y[1], error + rounded * _ROUNDING * abs(y[0]), a[3] - b[3]
        elif code <= codes.SELECT:
            if code == codes.SELECT:
                j = second if a[0] != 0 else program[i, 3]
                x = registers[j, 0], registers[j, 1], registers[j, 2] + a[2], registers[j, 3]
            elif code == codes.AND:
                x = a if a[0] == 0 and a[2] == 0 else (b[0], 0.0, b[2] + (a[2] if b[0] else 0), 0.0)
            else:
                holds, sure = a[0] == 0, a[2] == 0 or abs(a[0]) > a[2] * _UPWARDS
                if code == codes.IS_POSITIVE:
                    holds, sure = a[0] > 0, sure or (a[1] == 0 and a[0] <= -a[2])
                x = 1.0 if holds else 0.0, 0.0, 0.0 if sure else math.nan, 0.0
            registers[i, 0], registers[i, 1], registers[i, 2], registers[i, 3] = x
            continue
        elif code == codes.TABLE:
            z = value_at(registers, b[0], (a[0], a[1]), a[2] / a[0] if a[3] == 0 else math.nan)
            x = z[0], z[1], z[2], 0.0
        elif code == codes.LOOKUP:
            x = _looked_up(program, registers, i)
        else:
            x = _function(code, a)
        size = abs(x[0]) + x[2]
        if x[3] != 0 or not (1 / _WIDE < size < _WIDE or size == 0):
            x = _in_range(x)
        registers[i, 0], registers[i, 1], registers[i, 2], registers[i, 3] = x


@subroutine
def put(registers: Array, i: int, value: float) -> None:
    x = value, 0.0, 0.0, 0.0
    if not (1 / _WIDE < abs(value) < _WIDE or value == 0):
        x = _in_range(x)
    registers[i, 0], registers[i, 1], registers[i, 2], registers[i, 3] = x


def _plain_seconds(program: Array, once: Array, each: Array, *rest: Array) -> float:
    return float(
        _SECONDS[program[once, 0]].sum() + _SECONDS[program[each, 0]].sum() * rest[-1].shape[1]
    )


@entry_point(5, _plain_seconds)
def run_over(
    program: Array,
    once: Array,
    each: Array,
    registers: Array,
    sources: Array,
    columns: Array,
    output: int,
    results: Array,
) -> None:
    """The output for each entry, as (value, error, scale). Register sources[j] reads column j."""
    run(program, once, registers)
    for entry in range(results.shape[1]):
        for j in range(len(sources)):
            if sources[j] >= 0:
                put(registers, sources[j], columns[j, entry])
        run(program, each, registers)
        results[0, entry] = registers[output, 0]
        results[1, entry] = registers[output, 2]
        results[2, entry] = registers[output, 3]
