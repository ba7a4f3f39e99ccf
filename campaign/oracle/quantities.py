"""Each quantity, from a process's probabilities and raw moments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

from mpmath import mp, mpf

from campaign.oracle.base import NEGLIGIBLE, NotPosed, Span, real, series_product
from campaign.oracle.network import Network

SECOND_COMPARTMENT = 2  # Its count at time 0.


class Process(Protocol):
    def probability(self, n: int, k: int, span: Span) -> mpf: ...
    def moment(self, n: int, order: int, span: Span) -> mpf: ...


@dataclass(frozen=True)
class Question:
    """`quantity` is a method of symcount. A system starts at X = n, and runs until h."""

    quantity: str
    n: int = 1
    k: int = 1
    t: Fraction = Fraction(0)
    h: Fraction = Fraction(1)
    order: int = 3  # of a raw moment
    terms: int = 2  # of a series

    @property
    def statistic(self) -> str:
        return self.quantity.removeprefix("excess_").rpartition("_")[2]

    @property
    def over_window(self) -> bool:
        return self.quantity.startswith(("increment", "integrated", "excess"))

    @property
    def of_system(self) -> bool:
        return self.quantity in ("mean", "covariance")

    @property
    def highest_moment(self) -> int:
        orders = {"probability": 0, "rate": 0, "mean": 1, "moment": self.order}
        return orders.get(self.statistic, 2)

    @property
    def span(self) -> Span:
        return Span(real(self.t), real(self.h), None if self.over_window or self.of_system else 1)


def value(model: Process | Network, question: Question) -> list[mpf]:
    """One number, or the entries of a vector or a matrix."""
    n, span, statistic = question.n, question.span, question.statistic
    if isinstance(model, Network):
        return model.central_moments([n, SECOND_COMPARTMENT], question.highest_moment, span)
    if statistic == "rate":
        return [-model.probability(n, 0, span)]
    if statistic == "probability":
        return [model.probability(n, question.k, span)]
    if statistic in ("mean", "moment"):
        return [model.moment(n, question.highest_moment, span)]
    mean, square = model.moment(n, 1, span), model.moment(n, 2, span)
    variance = square if span.power or square == mp.inf else _difference(square, mean**2)
    if statistic == "dispersion":
        return [variance / mean if mean else mp.nan]
    if question.quantity != "excess_variance":
        return [variance]
    if mean == mp.inf:
        raise NotPosed("∞ − ∞")
    return [_difference(variance, mean)]


def taylor_polynomial(model: Process, question: Question) -> mpf:
    """The expansion from the right of h = 0 through h^terms, at h."""
    n, span, statistic = question.n, question.span, question.statistic
    powers = range(1, question.terms + 1 + (statistic == "dispersion"))

    def expansion(first: int, coefficient: Callable[[Span], mpf]) -> list[mpf]:
        found = [mpf(first)] + [coefficient(replace(span, power=i)) for i in powers]
        if not all(mp.isfinite(c) for c in found):
            raise NotPosed("there is no expansion")
        return found

    def raw(order: int) -> list[mpf]:
        return expansion(0, lambda at: model.moment(n, order, at))

    if statistic == "probability":
        series = expansion(question.k == 0, lambda at: model.probability(n, question.k, at))
    elif statistic in ("mean", "moment"):
        series = raw(question.highest_moment)
    else:
        mean = raw(1)
        series = [a - b for a, b in zip(raw(2), series_product(mean, mean), strict=True)]
        if question.quantity == "excess_variance":
            series = [a - b for a, b in zip(series, mean, strict=True)]
        if statistic == "dispersion":
            series = _quotient(series[1:], mean[1:])
    series = [c if abs(c) > NEGLIGIBLE else 0 for c in series]
    total = mp.polyval(series[::-1], span.h)
    return mpf(total) if abs(total) > NEGLIGIBLE else mpf(0)


def _difference(a: mpf, b: mpf) -> mpf:
    return a - b if a == mp.inf or abs(a - b) > NEGLIGIBLE * a else mpf(0)


def _quotient(top: list[mpf], bottom: list[mpf]) -> list[mpf]:
    if abs(bottom[0]) < NEGLIGIBLE:
        raise NotPosed("the expansion starts at 0/0")
    result: list[mpf] = []
    for i, c in enumerate(top):
        result.append((c - mp.fdot(result, bottom[i:0:-1])) / bottom[0])
    return result
