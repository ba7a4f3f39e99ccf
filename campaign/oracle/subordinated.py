"""A rate c(t) r(n) on a clock."""

from collections.abc import Callable
from dataclasses import dataclass

from mpmath import mp, mpf

from campaign.oracle import chain
from campaign.oracle.base import NotPosed, Span, compare, series_exp, settled
from campaign.oracle.chain import Rate, Transform, sampled
from campaign.oracle.clock import Clock
from campaign.oracle.factor import Factor
from campaign.oracle.quadrature import LEVELS


@dataclass(frozen=True)
class Subordinated:
    rate: Rate
    factor: Factor
    clock: Clock

    def probability(self, n: int, k: int, span: Span) -> mpf:
        one_step = span.power == 1 and not self.clock.jumps
        self._require_valid(n, 0 if one_step else k - (span.power == 1 and k > 0), span)
        value = self._averaged(lambda f: chain.probability(self.rate, n, k, f), span)
        if not value and span.power == 1 and self.clock.jumps and not self.clock.slow:
            with mp.workdps(4000):  # A huge jump seldom counts so few.
                return self._averaged(lambda f: chain.probability(self.rate, n, k, f), span)
        return value

    def moment(self, n: int, order: int, span: Span) -> mpf:
        one_step = span.power == 1 and not self.clock.jumps
        self._require_valid(n, 0 if one_step else chain.FURTHEST, span)
        if one_step:
            return self.probability(n, 1, span)
        if (span.power or 1) == 1 and not self.factor.peak(span):
            return mpf(0)
        if self._diverges(n, order, span):
            return mp.inf
        return self._averaged(lambda f: chain.moment(self.rate, n, order, f), span)

    def load(self, order: int, span: Span) -> mpf:
        """The share of the way to the boundary beyond which the moment is infinite."""
        edge = self.clock.edge
        return order * self.rate.slope * self.factor.peak(span) / edge if edge else mpf(0)

    def _require_valid(self, n: int, steps: int, span: Span) -> None:
        if not self.factor.peak(span) and self.rate.path(n, 12)[-1] < 0:
            raise NotPosed("a negative rate is multiplied by zero")
        self.rate.require_valid(n, steps)
        if (span.power or 0) > 1 and self.clock.index < mp.inf:
            first = self.factor.pieces(span)[0]
            if not first.ends[0] and not first.is_flat:
                raise NotPosed("the expansion has fractional powers")

    def _diverges(self, n: int, order: int, span: Span) -> bool:
        rate, clock, pieces = self.rate, self.clock, self.factor.pieces(span)
        if rate.stops(n) or not any(max(piece.ends) for piece in pieces):
            return False
        if rate.growth > 1:
            return True
        if not rate.slope:
            return order / (1 - rate.growth) >= clock.index
        if self.factor.faint and compare(self.load(order, span), 1) == 0:
            raise NotPosed("the boundary is missed by too little to tell on which side")
        if span.power is None:
            return any(clock.diverges_over(order * rate.slope, piece) for piece in pieces)
        x = order * rate.slope * pieces[0].ends[0]
        if span.power > 1 and compare(x, clock.edge) == 0 and not pieces[0].is_flat:
            raise NotPosed("the expansion starts at a singularity")
        return clock.diverges_at(x)

    def _averaged(self, entry: Callable[[Transform], mpf], span: Span) -> mpf:
        psi = self.clock.psi
        if span.power is not None:
            expand = self.factor.expansion(span)

            def coefficient(s: mpf) -> mpf:
                return series_exp(expand(lambda c: _tame(-psi(s * c), 1e60)))[-1]

            return entry(sampled(coefficient))

        def by_level(level: int) -> mpf:
            rule = self.factor.rule(span, level)

            def transform(s: mpf) -> mpf:
                return mp.exp(_tame(-mp.fdot((w, psi(s * c)) for w, c in rule), 500))

            return entry(sampled(transform))

        if all(piece.is_flat for piece in self.factor.pieces(span)):
            return by_level(0)
        return settled(by_level, LEVELS)


def _tame(x: mpf, largest: float) -> mpf:
    if x > largest:
        raise NotPosed("the value is finite, but may be beyond the range of doubles")
    return x
