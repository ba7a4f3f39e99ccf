"""The oracle's precision, and its answers that are not numbers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from mpmath import mp, mpf

DIGITS = 110
TIE = mpf("1e-100")  # Exact values that differ by less are one value, rounded in two ways.
AGREEMENT = mpf("1e-21")
NEGLIGIBLE = mpf("1e-24")  # The largest value that the oracle may have taken for zero.

Rule = TypeVar("Rule")


class Invalid(Exception):
    """The model is no model at these values, and must be refused."""


class NotPosed(Exception):
    """The question has no one right answer, so it is not asked."""


class Unsettled(Exception):
    """The question has an answer, and the oracle cannot find it."""


@dataclass(frozen=True)
class Span:
    """The window from t to t + h or, given a `power`, the coefficient of h^power as h → 0."""

    t: mpf
    h: mpf
    power: int | None = None


def real(number: Fraction | int) -> mpf:
    return mpf(number.numerator) / number.denominator


def compare(a: mpf, b: mpf) -> int:
    if a == b or abs(a - b) <= TIE:
        return 0
    return 1 if a > b else -1


def settled(value_by: Callable[[Rule], mpf], rules: Iterable[Rule]) -> mpf:
    """The value on which two successive rules agree."""
    previous = mp.nan
    for rule in rules:
        value = value_by(rule)
        if abs(value - previous) <= AGREEMENT * abs(value):
            return value
        previous = value
    raise Unsettled("the quadrature does not converge")


def series_product(a: list[mpf], b: list[mpf]) -> list[mpf]:
    return [mp.fdot(a[: i + 1], b[i::-1]) for i in range(len(a))]


def series_exp(a: list[mpf]) -> list[mpf]:
    """exp of a power series with no constant term."""
    result = [mpf(1)]
    for i in range(1, len(a)):
        result.append(mp.fsum(j * a[j] * result[i - j] for j in range(1, i + 1)) / i)
    return result
