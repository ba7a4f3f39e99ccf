"""A process given by q(n, k, t) = c(t) Σ weight(n) sizes(k)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

from mpmath import mp, mpf

from campaign.oracle.base import Invalid, NotPosed, Span, series_product
from campaign.oracle.chain import Rate
from campaign.oracle.factor import Factor

Matrix = list[list[mpf]]


@dataclass(frozen=True)
class Sizes:
    """Masses on k ≥ 1, and `total(m)`, the sum of k^m times them. None is negative before
    `first_negative`.
    """

    at: Callable[[int], mpf]
    total: Callable[[int], mpf]
    first_negative: float = mp.inf


def _is_affine(weight: Rate) -> bool:
    """One that is cut off at 0 is not, as a jump can pass that count."""
    steps = (weight.at(j + 1) - weight.at(j) for j in range(12))
    return weight.affine_from == 0 and weight.slope >= 0 and min(steps) >= 0


@dataclass(frozen=True)
class Compound:
    terms: tuple[tuple[Rate, Sizes], ...]
    factor: Factor
    largest: int | None = None
    ceiling: int | None = None  # No jump goes past this count.

    def probability(self, n: int, k: int, span: Span) -> mpf:
        self._require_valid(n, span)
        return self._evolved(self._generator(n, k + 1), span)[k]

    def moment(self, n: int, order: int, span: Span) -> mpf:
        self._require_valid(n, span)
        if not self._total(n, 0) or ((span.power or 1) == 1 and not self.factor.peak(span)):
            return mpf(0)
        if span.power == 1:
            return self.factor.peak(span) * self._total(n, order)
        if self.ceiling is not None:
            row = self._evolved(self._generator(n, self.ceiling - n + 1), span)
            return mp.fsum(k**order * p for k, p in enumerate(row))
        if not all(_is_affine(weight) for weight, _ in self.terms):
            raise NotPosed("the oracle has moments over a window for affine weights only")
        if self._total(n + 1, order) == mp.inf:
            return mp.inf
        # d/dt E x^p = Σ_i C(p, i) E x^(p − i) (a_i + b_i x), where x is the increment so far.
        matrix = [[mpf(0)] * (order + 1) for _ in range(order + 1)]
        for i in range(1, order + 1):
            a = self._total(n, i)
            b = self._total(n + 1, i) - a
            for p in range(i, order + 1):
                matrix[p - i][p] += comb(p, i) * a
                matrix[p - i + 1][p] += comb(p, i) * b
        return self._evolved(matrix, span)[order]

    def _require_valid(self, n: int, span: Span) -> None:
        peak = self.factor.peak(span)
        if self.ceiling is not None and n > self.ceiling:
            raise NotPosed("the count is past its ceiling")
        last = self._last(n)
        broken = any(
            weight.at(n) < 0
            or (sizes.total(0) == mp.inf if last is None else False)
            or sizes.first_negative < (mp.inf if last is None else last + 1)
            for weight, sizes in self.terms
        )
        if broken and peak and len(self.terms) == 1 and self.terms[0][0].at(n):
            raise Invalid("q is negative, or has no finite sum")
        later = range(n, 12 if self.ceiling is None else self.ceiling)
        if broken or any(weight.at(j) < 0 for weight, _ in self.terms for j in later):
            raise NotPosed("q is negative only where it may not matter")

    def _last(self, n: int) -> int | None:
        return self.largest if self.ceiling is None else self.ceiling - n

    def _q(self, n: int, k: int) -> mpf:
        last = self._last(n)
        if last is not None and k > last:
            return mpf(0)
        return mp.fsum(weight.at(n) * sizes.at(k) for weight, sizes in self.terms)

    def _total(self, n: int, order: int) -> mpf:
        last = self._last(n)
        if last is not None:
            return mp.fsum(k**order * self._q(n, k) for k in range(1, last + 1))
        return mp.fsum(w.at(n) * sizes.total(order) for w, sizes in self.terms if w.at(n))

    def _generator(self, n: int, size: int) -> Matrix:
        return [
            [mpf(0)] * i
            + [-self._total(n + i, 0)]
            + [self._q(n + i, k) for k in range(1, size - i)]
            for i in range(size)
        ]

    def _evolved(self, matrix: Matrix, span: Span) -> list[mpf]:
        """The first row of exp(matrix ∫c), for an upper triangular matrix."""
        columns = list(zip(*matrix, strict=True))
        row = [mpf(1)] + [mpf(0)] * (len(matrix) - 1)
        if span.power is not None:
            elapsed = self.factor.expansion(span)(lambda c: c)
            power, result = elapsed, [mpf(0)] * len(row)
            for j in range(1, span.power + 1):
                row = [mp.fdot(row, column) / j for column in columns]
                result = [r + power[-1] * x for r, x in zip(result, row, strict=True)]
                power = series_product(power, elapsed)
            return result
        # Shifted so that every term of the series is positive.
        time = self.factor.integral(span)
        diagonal = [matrix[i][i] for i in range(len(row))]
        shift, result = -min(diagonal), row
        for j in range(1, int(3 * time * (shift + max(diagonal))) + 110):
            row = [
                (mp.fdot(row, column) + shift * x) * time / j
                for x, column in zip(row, columns, strict=True)
            ]
            result = [r + x for r, x in zip(result, row, strict=True)]
        return [r * mp.exp(-shift * time) for r in result]
