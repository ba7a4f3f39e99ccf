"""symcount eval: one formula's value, or a CSV table of its values over ranges."""

import argparse
import csv
import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import mpmath

from .._definitions.reading.values import read_value
from .._interface.formula import MOST_DIGITS, Formula, whole_argument
from .._interface.system import System
from .._runtime.errors import ParameterError, shorten
from .._runtime.memory import refuse_beyond_memory
from .models import add_quantity_arguments, add_settings, read_formula, read_model, read_values
from .streams import data_output

_MOST_ROWS = 10**7
_BYTES_A_CELL = 100
_SHOWN_DIGITS = 15
_PROMISED_DIGITS = 12

_Values = dict[str, object]
_Ranges = dict[str, tuple[range, int]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_quantity_arguments(parser, "a quantity from 'symcount list', such as infinitesimal-mean")
    add_settings(
        parser, "values, such as tau=1/5; FIRST:LAST or FIRST:LAST:STEP is a range with both ends"
    )
    parser.add_argument(
        "--digits",
        type=int,
        help="compute this many digits (default: 15 for one value; a table is right to 12)",
    )


def run(arguments: argparse.Namespace) -> int:
    model = read_model(arguments)
    formula, values = read_formula(model, arguments), read_values(model, arguments)
    ranges = {x: _range(x, v) for x, v in values.items() if isinstance(v, str) and ":" in v}
    if (count := math.prod(len(numerators) for numerators, _ in ranges.values())) > _MOST_ROWS:
        raise ParameterError(f"The ranges make more than {_MOST_ROWS:,} rows. Shorten them.")
    if ranges and arguments.digits is None and all(map(_fits_doubles, ranges.values())):
        rows = _fast_rows(formula, values, ranges)
    else:
        digits = _SHOWN_DIGITS if arguments.digits is None else arguments.digits
        digits = whole_argument(digits, "digits", 1, MOST_DIGITS)
        size = count * (len(ranges) + len(_columns(model, formula))) * (digits + _BYTES_A_CELL)
        refuse_beyond_memory(size, "The table", "Shorten the ranges, or ask for fewer digits.")
        rows = _exact_rows(formula, values, ranges, digits)
    first = next(rows)
    with data_output() as output:
        writer = csv.writer(output, lineterminator="\n")
        if ranges or formula.expr.is_Matrix:
            writer.writerow([*ranges, *_columns(model, formula)])
        writer.writerow(first)
        writer.writerows(rows)
    return 0


def _range(name: str, text: str) -> tuple[range, int]:
    """The numerators of a range's values, and their common denominator."""
    ends = [read_value(part, name) for part in text.split(":")]
    if len(ends) <= 3 and all(end.is_Rational for end in ends):
        first, last, step = (*ends, 1)[:3]
        if step > 0 and (last - first) % step != 0 and len(ends) == 2:
            raise ParameterError(f"The range {name}={text} needs a step: write FIRST:LAST:STEP.")
        if step > 0 and 0 <= (last - first) / step <= 10 * _MOST_ROWS:
            scale = math.lcm(*(end.q for end in ends))
            return range(int(first * scale), int(last * scale) + 1, int(step * scale)), scale
    raise ParameterError(
        f"Cannot use the range {name}={shorten(text)}. Write FIRST:LAST or FIRST:LAST:STEP, "
        f"rising, with at most {_MOST_ROWS:,} values."
    )


def _fits_doubles(axis: tuple[range, int]) -> bool:
    numerators, scale = axis
    return max(abs(numerators.start), abs(numerators.stop), scale) < 10**300


def _points(ranges: _Ranges) -> Iterator[tuple[int | Fraction, ...]]:
    axes = (
        numerators if scale == 1 else [Fraction(x, scale) for x in numerators]
        for numerators, scale in ranges.values()
    )
    return product(*axes)


def _columns(model: object, formula: Formula) -> list[str]:
    if not (isinstance(model, System) and formula.expr.is_Matrix):
        return ["value"]
    names = model.compartments
    return list(names) if formula.expr.cols == 1 else [f"{a}:{b}" for a in names for b in names]


def _shown(point: tuple[int | Fraction, ...]) -> list[str]:
    return [
        str(float(x) if x.denominator > 1 and 1e-300 < abs(Fraction(x)) < 1e300 else x)
        for x in point
    ]


def _exact_rows(
    formula: Formula, values: _Values, ranges: _Ranges, digits: int
) -> Iterator[list[str]]:
    rows = []
    for point in _points(ranges):
        value = formula.evaluate(values | dict(zip(ranges, point, strict=True)), digits)
        entries = list(value) if isinstance(value, mpmath.matrix) else [value]
        rows.append(_shown(point) + [mpmath.nstr(x, digits).lstrip("+") for x in entries])
    return iter(rows)


def _fast_rows(formula: Formula, values: _Values, ranges: _Ranges) -> Iterator[list[str]]:
    import numpy as np

    axes = [np.array(x if scale == 1 else [y / scale for y in x]) for x, scale in ranges.values()]
    grid = dict(zip(ranges, (x.ravel() for x in np.meshgrid(*axes, indexing="ij")), strict=True))
    function = formula.lambdify()
    table = np.reshape(function(**values | grid), (math.prod(map(len, axes)), -1))
    logs = np.full(len(table), -np.inf)
    lost = (table[:, 0] >= 0) & (table[:, 0] < sys.float_info.min)
    if lost.any() and not formula.expr.is_Matrix:
        logs[lost] = function.log(**values | {x: column[lost] for x, column in grid.items()})
    for point, entries, log in zip(_points(ranges), table, logs.tolist(), strict=True):
        shown = [f"{x:.{_SHOWN_DIGITS}g}" for x in entries.tolist()]
        yield _shown(point) + (shown if log == -math.inf else [_from_log(log)])


def _from_log(log: float) -> str:
    """A value below the range of doubles, with only the digits that its logarithm vouches for."""
    power = log / math.log(10)
    decimals = max(0, _PROMISED_DIGITS - 1 - math.ceil(math.log10(-log)))
    return f"{10 ** (power - math.floor(power)):.{decimals}f}e{math.floor(power)}"
