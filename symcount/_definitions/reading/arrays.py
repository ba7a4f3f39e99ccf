"""One door for every array a user gives. Importing it imports NumPy, so do that late."""

from collections.abc import Iterable, Mapping, Sized

import numpy as np

from ..._runtime.errors import ParameterError, quoted
from ..._runtime.memory import refuse_beyond_memory
from .sizes import listed
from .values import refuse_masked

MOST_FROM_ITERATOR = 10**6
_MOST_AXES = 32
_PLAIN = frozenset({int, float, str, np.float64, np.int64})


def read_array(value: object, name: str) -> np.ndarray:
    """A number, a range, nested lists, an iterable or an array as a plain array.

    It fits in memory as doubles, and had no masked entry. The entries are not yet checked: text,
    fractions and integers that a double would round stay as they are.

    >>> read_array(range(3), "k"), read_array([1, "1/5"], "tau")
    (array([0, 1, 2]), array([1, '1/5'], dtype=object))
    """
    if isinstance(value, Iterable) and not (
        isinstance(value, (str, bytes, Mapping, range, list, tuple)) or hasattr(value, "__array__")
    ):
        most = _length(value, name)
        value = listed(value, f"entries in the iterator for {name}", ParameterError, most)
    size = _size(value, name)
    # A range is listed here, and whoever asks then needs room for a result.
    needed = size * (32 if isinstance(value, range) else 8)
    refuse_beyond_memory(needed, f"The entries of {name}", "Give fewer at a time.")
    try:
        _check_rows(value, name, size, _MOST_AXES)
        if (
            isinstance(value, range)
            and max(map(abs, (value.start, value.stop, value.step))) < 2**53
        ):
            return np.arange(value.start, value.start + value.step * size, value.step)
        array = np.asarray(value)
        # NumPy would turn the numbers in a mixed list into text, and round long integers.
        mixed = isinstance(value, (list, tuple)) and (
            array.dtype.kind == "U" or (array.dtype.kind == "f" and (array >= 2**53).any())
        )
        return np.array(value, dtype=object) if mixed else array
    except ParameterError:
        raise
    except (ValueError, TypeError, OverflowError):
        raise _not_an_array(value, name) from None


def _length(items: Iterable[object], name: str) -> int:
    """The most entries to take. A lazy collection may have a length that no list could."""
    try:
        length = len(items) if isinstance(items, Sized) else None
    except (ValueError, OverflowError):
        raise _not_an_array(items, name) from None
    if length is None:
        return MOST_FROM_ITERATOR
    refuse_beyond_memory(32 * length, f"The entries of {name}", "Give fewer at a time.")
    return length


def _not_an_array(value: object, name: str) -> ParameterError:
    return ParameterError(f"{name} must be a number or a rectangular array, not {quoted(value)}.")


def _size(value: object, name: str) -> int:
    """The number of entries, if every row is like the first. Rows may be one shared list."""
    size, row = 1, value
    for _ in range(_MOST_AXES):
        if isinstance(row, range):
            return size * max(0, -((row.start - row.stop) // row.step))
        if not isinstance(row, (list, tuple)):
            return size * (own if isinstance(own := getattr(row, "size", 1), int) else 1)
        if not row:
            return 0
        size, row = size * len(row), row[0]
    raise ParameterError(f"{name} is nested more than {_MOST_AXES} deep. Give a flat list.")


def _check_rows(value: object, name: str, size: int, axes: int) -> None:
    """NumPy drops the masks of a list's rows, and lists a range before it compares lengths."""
    refuse_masked(value, name)
    if isinstance(value, (list, tuple)) and not _PLAIN.issuperset(map(type, value)):
        for row in value:
            if not axes or _size(row, name) * len(value) != size:
                raise _not_an_array(value, name)
            _check_rows(row, name, size // len(value), axes - 1)
