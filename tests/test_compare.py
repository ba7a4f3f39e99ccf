"""Comparisons of numbers can fail, however small the numbers are."""

import re

import pytest
from compare import assert_all_close, close
from files import ROOT

ABSOLUTE_BY_DEFAULT = re.compile(r"\b(approx|allclose|isclose|assert_\w*almost_equal)\b")


def test_tiny_numbers_are_told_apart():
    assert close(1e-300) == 1e-300 * (1 + 1e-13)
    assert close(1e-300) != 2e-300
    assert close([0, 1]) != [1e-300, 1]
    with pytest.raises(AssertionError):
        assert_all_close([2e-300], [1e-300])


def test_no_test_compares_with_a_hidden_absolute_tolerance():
    found = [
        f"{path.relative_to(ROOT)}:{number}"
        for path in (ROOT / "tests").rglob("*.py")
        if path.name not in ("compare.py", "test_compare.py")
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if ABSOLUTE_BY_DEFAULT.search(line)
    ]
    assert not found, "use close() from tests/compare.py"
