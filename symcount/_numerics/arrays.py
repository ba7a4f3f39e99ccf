"""Users' scalars, lists, arrays and columns as checked doubles, and batches of entries."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np
import sympy
from sympy import Symbol

from .._definitions.reading.arrays import read_array
from .._definitions.reading.values import Point, check_range, read_number
from .._runtime.errors import ParameterError, shorten
from .._runtime.memory import refuse_beyond_memory

Entry = dict[Symbol, float]

_EXACT_INTEGERS = 2**53


class Batch(NamedTuple):
    """`size` entries. The `fixed` symbols have one value; the `varying` ones a row of `columns`."""

    fixed: Mapping[Symbol, float]
    varying: tuple[Symbol, ...] = ()
    columns: np.ndarray = np.empty((0, 1))

    @property
    def size(self) -> int:
        return int(self.columns.shape[1])

    def take(self, places: np.ndarray) -> Batch:
        """The entries at these increasing places."""
        if len(places) == self.size:
            return self
        return Batch(self.fixed, self.varying, self.columns.take(places, axis=1))

    def with_columns(self, symbols: tuple[Symbol, ...], columns: np.ndarray) -> Batch:
        return Batch(self.fixed, (*self.varying, *symbols), np.vstack([self.columns, columns]))

    def distinct(self, symbols: frozenset[Symbol]) -> tuple[Batch, np.ndarray]:
        """The entries that differ in these symbols, and the place of every entry among them."""
        rows = [j for j, symbol in enumerate(self.varying) if symbol in symbols]
        if not rows:
            return Batch(self.fixed), np.zeros(self.size, dtype=np.int64)
        columns, places = np.unique(self.columns[rows], axis=1, return_inverse=True)
        varying = tuple(self.varying[j] for j in rows)
        return Batch(self.fixed, varying, np.ascontiguousarray(columns)), places.ravel()

    def column(self, symbol: Symbol) -> np.ndarray:
        if symbol in self.fixed:
            return np.full(self.size, self.fixed[symbol])
        return self.columns[self.varying.index(symbol)]

    def entry(self, place: int) -> Entry:
        own = zip(self.varying, self.columns[:, place].tolist(), strict=True)
        return {**self.fixed, **dict(own)}

    def point(self, place: int) -> Point:
        """One entry, each double at its exact value."""
        return {symbol: sympy.Rational(value) for symbol, value in self.entry(place).items()}

    def groups(self, symbols: frozenset[Symbol]) -> Iterator[np.ndarray]:
        """The places of the entries that agree in these symbols."""
        keys = self.columns[[j for j, symbol in enumerate(self.varying) if symbol in symbols]]
        if not len(keys):
            yield np.arange(self.size)
            return
        order = np.lexsort(keys)
        changes = np.flatnonzero((np.diff(keys[:, order]) != 0).any(axis=0))
        yield from np.split(order, changes + 1)


def batches(
    given: Mapping[Symbol, object], longest: int | None, bytes_each: int
) -> tuple[tuple[int, ...], Iterator[Batch]]:
    """The broadcast shape, and its entries in order, in batches no longer than `longest`."""
    raw = {symbol: as_array(symbol, value) for symbol, value in given.items()}
    shapes = {x: array.shape for x, array in raw.items() if isinstance(array, np.ndarray)}
    try:
        distinct = set(shapes.values())
        shape = distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{symbol} has shape {own}" for symbol, own in shapes.items())
        raise ParameterError(
            f"The values do not broadcast together, or are too many to hold: {listed}. Give "
            "arrays of one length, or add an axis as in x[:, None]."
        ) from None
    size = math.prod(shape)
    refuse_too_large(size, size * bytes_each + 16 * sum(map(math.prod, shapes.values())))
    fixed, arrays = {}, {}
    for symbol, value in raw.items():
        if isinstance(value, float):
            fixed[symbol] = value
        elif (doubles := _doubles(symbol, value)).size == 1:
            fixed[symbol] = doubles.item()
        else:
            whole = doubles.shape == shape and doubles.flags.c_contiguous
            arrays[symbol] = doubles.ravel() if whole else np.broadcast_to(doubles, shape).flat

    def pieces() -> Iterator[Batch]:
        length = longest or max(size, 1)
        for start in range(0, size, length):
            columns = np.empty((len(arrays), min(length, size - start)))
            for row, array in zip(columns, arrays.values(), strict=True):
                row[:] = array[start : start + length]
            yield Batch(fixed, tuple(arrays), columns)

    return shape, pieces()


def as_array(symbol: Symbol, value: object) -> np.ndarray | float:
    """A plain number that is in range as a double, and anything else as an unchecked array."""
    if type(value) in (int, float):
        number = cast(float, value)
        if 0 <= number <= _EXACT_INTEGERS and (number % 1 == 0 or not symbol.is_integer):
            return float(number)
    return read_array(value, symbol.name)


def _doubles(symbol: Symbol, array: np.ndarray) -> np.ndarray:
    if array.dtype.kind in "OUbc" or array.size == 0:
        numbers = [_double(symbol, value) for value in array.ravel().tolist()]
        return np.array(numbers, dtype=float).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise ParameterError(f"{symbol} must hold numbers, not values of type {array.dtype}.")
    doubles = array.astype(float, copy=False)
    for extreme in (array.min().item(), array.max().item()):
        if not 0 <= extreme < _EXACT_INTEGERS:
            _double(symbol, extreme)
    if array.dtype.kind == "f":
        if symbol.is_integer and (fractional := doubles != np.floor(doubles)).any():
            _double(symbol, doubles[fractional][0])
    elif doubles.max() >= _EXACT_INTEGERS:
        for value in array[doubles >= _EXACT_INTEGERS].tolist():
            _double(symbol, value)
    return doubles


def _double(symbol: Symbol, value: object) -> float:
    if isinstance(value, float) and math.isfinite(value):
        if value < 0 or (symbol.is_integer and value % 1):
            read_number(value, symbol)
            check_range(symbol, sympy.Rational(value))
        return value
    number = read_number(value, symbol)
    double = to_double(number)
    is_count = number.is_Integer and symbol.is_integer
    if not math.isfinite(double) or ((is_count or double == 0) and int(double) != number):
        raise ParameterError(
            f"{symbol} = {shorten(number, 30)} cannot be held in a double: counts go up to 2**53. "
            "Use evaluate() instead."
        )
    return double


def to_double(number: sympy.Expr) -> float:
    """The nearest double."""
    if number.is_Rational and abs(number) < 10**308:
        return int(number.p) / int(number.q)
    return float(number.evalf(25))


def refuse_too_large(entries: int, needed: int) -> None:
    """Raise, before anything is allocated, if this many bytes will not fit in memory."""
    refuse_beyond_memory(needed, f"{entries:,} entries", "Evaluate them in smaller pieces.")
