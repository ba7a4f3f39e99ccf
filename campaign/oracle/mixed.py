"""A simple process of rate a(M) c(t) r(n), where M is drawn once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from mpmath import mp, mpf

from campaign.oracle import chain
from campaign.oracle.base import (
    DIGITS,
    TIE,
    Invalid,
    NotPosed,
    Span,
    compare,
    series_product,
    settled,
)
from campaign.oracle.chain import Rate, Transform, sampled
from campaign.oracle.factor import Factor
from campaign.oracle.quadrature import LEVELS, Points, between


@dataclass(frozen=True)
class Tail:
    """Far out on one `side`, the density is about |m|^−power exp(−rate |m|^degree).

    A fractional degree stands for any decay between those of the whole degrees beside it.
    """

    degree: float
    rate: mpf = 1
    power: mpf = 0
    side: int = 1

    def outweighed_by(self, x: mpf, degree: int) -> bool:
        """Whether exp(x |m|^degree) has no mean."""
        if x <= 0 or degree != self.degree:
            return x > 0 and degree > self.degree
        return compare(x, self.rate) > 0 or (compare(x, self.rate) == 0 and self.power <= 1)


@dataclass(frozen=True)
class Law:
    """A density, analytic between its `cuts`; or, if `whole`, masses on the integers in them."""

    density: Callable[[mpf], mpf]
    cuts: tuple[mpf, ...]
    tails: tuple[Tail, ...] = ()
    whole: bool = False
    _rules: dict[int, Points] = field(default_factory=dict, compare=False)

    def rule(self, level: int) -> Points:
        if level not in self._rules:
            if self.whole:
                last = min(self.cuts[-1], 80 * 2**level)
                points = [(1, mpf(m)) for m in range(int(self.cuts[0]), int(last) + 1)]
            else:
                points = [p for a, b in pairwise(self.cuts) for p in between(a, b, level)]
            self._rules[level] = [(w * self.density(m), m) for w, m in points]
        return self._rules[level]


@dataclass(frozen=True)
class Link:
    """a(m), which far out is `scale` |m|^degree or, with no degree, exp(`scale` m)."""

    at: Callable[[mpf], mpf]
    degree: int | None = 1
    scale: mpf = 1


@dataclass(frozen=True)
class Mixed:
    link: Link
    law: Law
    rate: Rate
    factor: Factor

    def probability(self, n: int, k: int, span: Span) -> mpf:
        self._require_valid(n, span)
        if span.power and self._lacks_moment(span.power):
            raise NotPosed("the mixing law is too heavy for an expansion")
        return self._averaged(lambda f: chain.probability(self.rate, n, k, f), span)

    def moment(self, n: int, order: int, span: Span) -> mpf:
        self._require_valid(n, span)
        if span.power:
            if span.power == order == 1 and self._lacks_moment(1):
                return mp.inf if self.factor.peak(span) * self.rate.at(n) else mpf(0)
            if self._lacks_moment(span.power):
                raise NotPosed("the mixing law is too heavy for an expansion")
        elif not self.factor.peak(span):
            return mpf(0)
        elif not self.rate.stops(n):
            miss = abs(self.load(order, span) - 1)
            if miss < 1e-20 and (self.factor.faint or miss > TIE):
                raise NotPosed("the boundary is missed by too little to tell on which side")
            x = order * self.rate.slope * self.factor.integral(span)
            if self._lacks_exponential_moment(x) if x else self._lacks_moment(order):
                return mp.inf
        return self._averaged(lambda f: chain.moment(self.rate, n, order, f), span)

    def load(self, order: int, span: Span) -> mpf:
        """The share of the way to the boundary beyond which the moment is infinite."""
        edges = [tail.rate for tail in self.law.tails if tail.degree == self.link.degree]
        if span.power or not edges:
            return mpf(0)
        return order * self.rate.slope * self.factor.integral(span) * self.link.scale / min(edges)

    def _require_valid(self, n: int, span: Span) -> None:
        peak = self.factor.peak(span)
        self.rate.require_valid(n, chain.FURTHEST)
        # Every link that can be negative is monotone.
        if any(self.link.at(m) < 0 for m in self.law.cuts):
            if not peak * self.rate.at(n):
                raise NotPosed("a negative rate is multiplied by zero")
            raise Invalid("the rate is negative for some draws")

    def _lacks_moment(self, order: int) -> bool:
        link, tails = self.link, self.law.tails
        if link.degree is None:
            return any(tail.outweighed_by(order * link.scale * tail.side, 1) for tail in tails)
        return any(not tail.degree and tail.power - order * link.degree <= 1 for tail in tails)

    def _lacks_exponential_moment(self, x: mpf) -> bool:
        link, tails = self.link, self.law.tails
        if link.degree is None:
            return any(link.scale * tail.side > 0 for tail in tails)
        return any(tail.outweighed_by(x * link.scale, link.degree) for tail in tails)

    def _averaged(self, entry: Callable[[Transform], mpf], span: Span) -> mpf:
        if span.power is None:
            time = self.factor.integral(span)
            return settled(lambda level: entry(_transform(self._draws(level), time)), LEVELS)
        elapsed = self.factor.expansion(span)(lambda c: c)
        power, weights = elapsed, [mpf(0)]
        for j in range(1, span.power + 1):
            weights.append(power[-1] * self._link_moment(j) / mp.factorial(j))
            power = series_product(power, elapsed)
        return entry(sampled(lambda s: mp.polyval(weights[::-1], -s)))

    def _link_moment(self, order: int) -> mpf:
        return settled(lambda level: mp.fdot((w, a**order) for w, a in self._draws(level)), LEVELS)

    def _draws(self, level: int) -> Points:
        return [(w, self.link.at(m)) for w, m in self.law.rule(level)]


def _transform(draws: Points, time: mpf) -> Transform:
    """E exp(−s a time), taken near s from its Taylor polynomial, since a may be huge."""

    def values(s: mpf, step: mpf, count: int) -> list[mpf]:
        with mp.workdps(DIGITS):
            x = s * time
            terms = [(w * mp.exp(-x * a) if x else w, a) for w, a in draws if x * a < 1000]
            taylor = []
            for j in range(count):
                taylor.append(mp.fsum(w for w, _ in terms) * (-time) ** j / mp.factorial(j))
                terms = [(w * a, a) for w, a in terms]
        return [mp.polyval(taylor[::-1], i * step) for i in range(count)]

    return values
