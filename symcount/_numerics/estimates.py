"""What a fast route returns: rows of values, errors and scales, for (value ± error)·2**scale."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy
from flint import arb
from sympy import Basic

from .._definitions.reading.values import refuse_missing
from .arrays import Batch
from .kernels.interpreter import run_over
from .programs import Program

Estimator = Callable[[Batch, bool], np.ndarray]
"""Estimates for a batch, given whether only logarithms are wanted. NaN where it has none."""

TOLERANCE = 5e-13
"""The largest estimated relative error that is accepted: half of what is promised."""
EPSILON = 2.0**-53
SURE_BITS = 58
LOG_OF_NOTHING = -760.0


def no_estimates(size: int) -> np.ndarray:
    estimates = np.full((3, size), np.nan)
    estimates[2] = 0
    return estimates


def logarithms(estimates: np.ndarray) -> np.ndarray:
    return np.log(estimates[0]) + estimates[2] * math.log(2)


def _shifted(x: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.ldexp(x, scale.clip(-4000, 4000).astype(np.int32)) if scale.any() else x


def doubles(estimates: np.ndarray, row: int = 0) -> np.ndarray:
    """The values, or with row 1 the errors, unscaled."""
    return _shifted(estimates[row], estimates[2])


def is_accurate(estimates: np.ndarray, logs: bool) -> np.ndarray:
    """Where the error is small enough for the value, or for its logarithm."""
    size = np.abs(estimates[0])
    good = estimates[1] <= TOLERANCE * size
    if not good.all():
        level = np.log(size) + estimates[2] * math.log(2)
        allowed = np.minimum(TOLERANCE * np.abs(level), 1e-6) * size
        good |= (estimates[1] < allowed) & (logs | (level < LOG_OF_NOTHING))
    return good


def total(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of estimates."""
    if len(parts) == 1:
        return parts[0]
    scales = [np.where((part[0] == 0) & (part[1] == 0), -(2.0**60), part[2]) for part in parts]
    scale = np.max(scales, axis=0)
    value, error = np.sum([_shifted(part[:2], part[2] - scale) for part in parts], axis=0)
    scale = np.where(scale > -(2.0**60), scale, 0)
    return np.stack([value, error + EPSILON * np.abs(value), scale])


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The product of estimates."""
    value = first[0] * second[0]
    error = first[1] * abs(second[0]) + second[1] * abs(first[0]) + 2 * EPSILON * abs(value)
    return np.stack([value, error, first[2] + second[2]])


def loaded(program: Program, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Fresh registers that hold the fixed values, and the register of each column, or −1."""
    registers = program.registers.copy()
    for symbol, i in program.inputs.items():
        if (value := batch.fixed.get(symbol)) is not None:
            if 1e-90 < abs(value) < 1e90 or value == 0:
                registers[i, 0] = value
            else:
                registers[i, 0], registers[i, 3] = math.frexp(value)
    sources = [program.inputs.get(symbol, -1) for symbol in batch.varying]
    return registers, np.array(sources, dtype=np.int64)


class Compiled:
    """An expression, evaluated as it is written, in double-double arithmetic."""

    def __init__(self, expression: Basic) -> None:
        self._program = Program([expression])
        self._everything = self._program.chosen(lambda needs: True)

    def holds_throughout(self, batch: Batch) -> bool:
        """Whether a condition is seen to hold on the whole range of the counts in a long batch."""
        program = self._program
        registers, sources = loaded(program, batch)
        for symbol, i, column in zip(batch.varying, sources, batch.columns, strict=True):
            if i >= 0:
                low, high = column.min(), column.max()
                if not symbol.is_integer or max(high, -low) > 2**51:
                    return False
                registers[i, 0], registers[i, 2] = (low + high) / 2, (high - low) / 2
        steps, results = self._everything, np.empty((3, 1))
        code = program.instructions, steps, steps[:0], registers, sources[:0]
        run_over(*code, batch.columns, program.outputs[0], results)
        return bool(results[0, 0] == 1 and results[1, 0] == 0)

    def __call__(self, batch: Batch, logs: bool = False) -> np.ndarray:
        program = self._program
        refuse_missing([*batch.fixed, *batch.varying], program.inputs)
        phases = program.phases(batch.varying)
        registers, sources = loaded(program, batch)
        results = np.empty((3, batch.size))
        output = program.outputs[0]
        run_over(program.instructions, *phases, registers, sources, batch.columns, output, results)
        return results


def underflow(logs: bool) -> float:
    """The power of 2 under which a value may be given as 0."""
    return -math.inf if logs else -1080


def from_ball(value: arb) -> np.ndarray:
    """The estimate for a ball that is known to be narrow enough."""
    if not value.is_finite() or value.is_zero():
        return np.array([math.inf if value > 0 else 0.0 if value == 0 else math.nan, 0, 0])
    mantissa, exponent = map(int, value.mid().man_exp())
    length = mantissa.bit_length()
    return np.array([mantissa / (1 << length), 0, float(sympy.Float(exponent + length, 20))])
