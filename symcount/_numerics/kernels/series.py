"""Σ exp(g(m)) over whole m, for a concave g that a program computes."""

import math

from . import pairs
from .compiling import Array, entry_point, subroutine
from .interpreter import put, run
from .machine import output

Series = tuple[Array, Array, Array, int, int]
"""The program, its instructions that depend on m, the registers, and those of m and of g."""

_NEGLIGIBLE = 1e-17
_MOST_TERMS = 2000


@subroutine
def _level(series: Series, m: float) -> tuple[pairs.Pair, float]:
    program, inner, registers, index, result = series
    registers[index, 0] = m
    run(program, inner, registers)
    return output(registers, result)


@subroutine
def _rise(series: Series, m: float) -> float:
    return pairs.subtract(_level(series, m + 1)[0], _level(series, m)[0])[0]


@subroutine
def _peak(series: Series, guess: float, lowest: float) -> float:
    """The first m from which g falls: strides away from a guess, and then bisection."""
    low, high, stride, trial = lowest - 1, math.inf, 1.0, guess
    while high - low > 1 and trial < 2.0**52:
        low, high = (trial, high) if _rise(series, trial) > 0 else (low, trial)
        middle = low + (high - low) // 2
        trial = low + stride if high == math.inf else max(middle, high - stride)
        stride *= 2
    return high


@subroutine
def _around(series: Series, peak: float, lowest: float) -> tuple[float, float, float]:
    """The sum as (value, error, scale), if the terms near `peak` are the largest; else NaN."""
    top, error = _level(series, peak)
    total = stride = 1.0
    if peak > 100:
        # Every few terms of a smooth, wide peak give its sum to far more digits than a double's.
        deviation = 1 / math.sqrt(_rise(series, peak - 1) - _rise(series, peak))
        stride = float(int(deviation / 3)) if 8 < deviation < peak / 10 else 1.0
    for direction in (stride, -stride):
        m, previous = peak + direction, 1.0
        while m >= lowest:
            level, own_error = _level(series, m)
            fall = pairs.subtract(level, top)[0]
            if not fall < 2 or abs(m - peak) > _MOST_TERMS * stride:
                return math.nan, math.nan, 0.0
            term = math.exp(fall)
            total, error = total + term, error + term * (own_error + 2.0**-53 * (4 - fall))
            # Each tail is under a geometric series.
            if term * term <= _NEGLIGIBLE * total * (previous - term):
                break
            m, previous = m + direction, term
    high, _, scale = pairs.exp(top[0], top[1])
    if abs(scale) < 200:
        high, scale = math.ldexp(high, int(scale)), 0.0
    return high * total * stride, high * stride * (error + 2.0**-51 * total), scale


@entry_point(seconds=6)
def concave_sums(
    series: Series,
    once: Array,
    each: Array,
    sources: Array,
    columns: Array,
    lowest: float,
    results: Array,
) -> None:
    """(value, error, scale) for each entry, summed from m = lowest."""
    program, registers = series[0], series[2]
    run(program, once, registers)
    peak = lowest
    for entry in range(results.shape[1]):
        for j in range(len(sources)):
            if sources[j] >= 0:
                put(registers, sources[j], columns[j, entry])
        run(program, each, registers)
        found = _around(series, peak, lowest)
        if not found[1] >= 0:
            peak = _peak(series, peak, lowest)
            found = _around(series, peak, lowest)
            peak = peak if peak < math.inf else lowest
        results[0, entry], results[1, entry], results[2, entry] = found
