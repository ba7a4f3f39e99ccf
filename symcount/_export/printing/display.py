"""Displayed equations, laid out in rows that stay inside a given width."""

from collections.abc import Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

import sympy
from sympy import Basic

from ..._facts.special import Label
from ..documents.outline import Display
from .markup import AT_RELATION, broken, solid
from .measure import width
from .printer import Printer

_EQUALS, _INDENT, _PUNCTUATION = 1.4, 1.3, 0.4
_SMALLEST_LIMIT = 6.0
_LARGEST_MATRIX = 10  # amsmath's limit on the columns of a pmatrix


class Row(NamedTuple):
    """One line of a display, on either side of the point where the lines align."""

    left: str
    right: str


def lay_out(display: Display, printer: Printer, ems: float) -> list[Row]:
    """The rows of a display. Fractions and the like are opened up only as far as they must be."""
    return list(chain(*rows_by_equation(display, printer, ems)))


def rows_by_equation(display: Display, printer: Printer, ems: float) -> list[list[Row]]:
    """The same rows, in a list for each equation."""
    if packed := _side_by_side(display, printer, ems):
        return [packed]
    entries = [_entries(pair, display, printer, ems) for pair in display.equations]
    rows = iter(_rows(list(chain(*entries)), display.closing, printer, ems))
    return [list(chain(*islice(rows, len(group)))) for group in entries]


def _side_by_side(display: Display, printer: Printer, ems: float) -> list[Row]:
    """Definitions of letters, as many to a row as fit. No rows if it is some other display."""
    names = {left for left, _ in display.equations if left.is_Symbol}
    if not 1 < len(names) == len(display.equations) or any(display.tags):
        return []
    rows: list[Row] = []
    is_open = False
    for place, equation in enumerate(display.equations, 1):
        mark = "," if place < len(names) else display.closing
        first, *others = _rows([equation], mark, printer, ems)[0]
        line = " ".join(first).strip()
        if is_open and not others and width(joined := rf"{rows[-1].right} \quad {line}") <= ems:
            rows[-1] = Row("", joined)
        else:
            rows += [Row("", line), *others]
        is_open = not others
    return rows


def _rows(
    equations: Sequence[tuple[Basic, Basic]], closing: str, printer: Printer, ems: float
) -> list[list[Row]]:
    continues = [False, *(one[0] == other[0] for one, other in pairwise(equations))]
    limit, marks = ems - _PUNCTUATION, [*("" if x else "," for x in continues[1:]), closing]
    while True:
        with printer.style(limit, in_script=False):
            sides = [
                ("" if is_chained else printer.show(left), printer.show(right))
                for (left, right), is_chained in zip(equations, continues, strict=True)
            ]
        layouts = [_at_equals(sides, marks, ems), _flush_left(sides, marks, ems)]
        fitting = [rows for rows in layouts if rows and _width(list(chain(*rows))) <= ems]
        if fitting or limit <= _SMALLEST_LIMIT:
            return min(fitting, key=lambda rows: sum(map(len, rows)), default=layouts[-1])
        limit = max(limit * 0.85, _SMALLEST_LIMIT)


def _width(rows: Sequence[Row]) -> float:
    return sum(max(map(width, column)) for column in zip(*rows, strict=True))


def _entries(
    pair: tuple[Basic, Basic], display: Display, printer: Printer, ems: float
) -> list[tuple[Basic, Basic]]:
    """The equation itself, or one for each entry of a matrix that is too large to set whole."""
    left, matrix = pair
    if not isinstance(matrix, sympy.MatrixBase):
        return [pair]
    name = solid(printer.show(left))
    is_small = max(matrix.shape) <= _LARGEST_MATRIX
    if is_small and width(f"{name} = {printer.show(matrix)}.") <= ems:
        return [pair]
    axes = [printer.script(axis) for axis in display.axes]
    if len(axes) != matrix.rows or max(map(width, axes)) > ems / 5:
        axes = [str(place + 1) for place in range(max(matrix.shape))]
    letter, bracket, arguments = name.partition("(")
    if not arguments.endswith(")") or "_" in letter or "[" in letter:
        letter, bracket, arguments = f"({name})" if "_" in name else name, "", ""
    is_symmetric = matrix.is_square and matrix == matrix.T

    def entry(*indices: str) -> Label:
        return Label("entry", f"{letter}_{{{','.join(indices)}}}{bracket}{arguments}")

    if matrix.cols == 1:
        return [(entry(axis), value) for axis, value in zip(axes, matrix, strict=True)]
    entries = [
        (entry(axes[row], axes[column]), value)
        for (row, column), value in sorted(matrix.todok().items())
        if row <= column or not is_symmetric
    ]
    i, j = (printer.name(printer.letters.moved(x)) for x in "ij")
    if is_symmetric and any(row != column for row, column in matrix.todok()):
        entries.append((entry(j, i), entry(i, j)))
    if len(matrix.todok()) < len(matrix):
        entries.append((entry(i, j), Label("0", r"0 \quad \text{otherwise}")))
    return entries


def _at_equals(sides: Sequence[tuple[str, str]], marks: list[str], ems: float) -> list[list[Row]]:
    """Aligned at the equals signs. No rows if the left sides leave too little room."""
    taken = max(width(left) for left, _ in sides)
    room = ems - taken - _EQUALS - _PUNCTUATION
    rows = []
    for (left, right), mark in zip(sides, marks, strict=True):
        if width(right) > room and taken > ems / 4:
            return []
        first, *others = broken(right + mark, room + _PUNCTUATION, room + _EQUALS - _INDENT)
        rows += [[Row(solid(left), f"= {first}"), *(Row("", rf"\quad {x}") for x in others)]]
    return rows


def _flush_left(sides: Sequence[tuple[str, str]], marks: list[str], ems: float) -> list[list[Row]]:
    rows = []
    for (left, right), mark in zip(sides, marks, strict=True):
        opening = f"{left} {AT_RELATION}" if left else r"\quad "
        first, *others = broken(f"{opening}= {right}{mark}", ems, ems - _INDENT)
        rows += [[Row("", first), *(Row("", rf"\quad {line}") for line in others)]]
    return rows
