"""Arrays are read in one place, where no masked entry and nothing endless gets through."""

import itertools

import numpy as np
import pytest
import sympy

import symcount as sc
from symcount._definitions.reading.arrays import read_array

MASKED = np.ma.masked_less([3, -1], 0)
LOOP = [1]
LOOP.append(LOOP)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (MASKED, "masked"),
        (np.ma.masked, "masked"),
        ([1, np.ma.masked], "masked"),
        ([[1, 2], MASKED], "masked"),
        (iter(MASKED), "masked"),
        (range(10**30), "memory"),
        ([range(10**14)], "memory"),
        ([[[0] * 10**5] * 10**5] * 10**5, "memory"),
        ([[1], range(10**14)], "rectangular"),
        (sympy.Range(10**14), "memory"),
        (sympy.Range(sympy.oo), "rectangular"),
        (LOOP, "rectangular"),
        (itertools.repeat(1), "iterator"),
    ],
)
def test_what_is_refused(value, message):
    with pytest.raises(sc.ParameterError, match=message):
        read_array(value, "k")


@pytest.mark.parametrize(
    "value",
    [range(9, 0, -4), range(0), range(2**70, 2**70 + 2), [0.5, 2**53 + 1], np.ma.array([1, 2])],
)
def test_entries_stay_as_they_are(value):
    array = read_array(value, "k")
    assert type(array) is np.ndarray and array.tolist() == list(value)


def test_a_masked_number_is_not_a_value():
    with pytest.raises(sc.ParameterError, match="masked"):
        sc.simple("alpha").rate().evaluate({"alpha": np.ma.masked})


def test_a_long_double_keeps_its_range():
    tiny = np.finfo(np.longdouble).smallest_normal
    above, below = tiny.as_integer_ratio()
    assert sc.simple("a").rate().evaluate({"a": tiny}) * below == above
