"""A factor c(t) of a rate, and its pieces within a window."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

from mpmath import mp, mpf

from campaign.oracle.base import TIE, Invalid, NotPosed, Span, compare, settled
from campaign.oracle.quadrature import LEVELS, Points, between

STEP = mpf(2) ** -100


@dataclass(frozen=True)
class Piece:
    """An interval on which the factor is analytic and monotone."""

    start: mpf
    end: mpf
    at: Callable[[mpf], mpf]

    @property
    def ends(self) -> tuple[mpf, mpf]:
        return self.at(self.start), self.at(self.end)

    @property
    def is_flat(self) -> bool:
        return compare(*self.ends) == 0

    def contact(self) -> mpf:
        """The power of the distance by which the factor falls short of its larger end."""
        first, last = self.ends
        near = self.start + STEP if first > last else self.end - STEP
        gap = max(first, last) - self.at(near)
        return mp.nint(mp.log(gap) / mp.log(STEP)) if gap > TIE else mp.inf


@dataclass(frozen=True)
class Factor:
    """`value(u, inside)` is c(u) on the branch that holds at `inside`.

    `cuts(end)` has every switch and turning point up to `end`, and the flanks of each pulse.
    A `faint` factor differs from a constant by less than the oracle's precision in places.
    """

    value: Callable[[mpf, mpf], mpf]
    cuts: Callable[[mpf], Iterable[mpf]] = lambda end: ()
    faint: bool = False

    def pieces(self, span: Span) -> list[Piece]:
        """As h → 0, the window is one short piece to the right of t."""
        start, end = span.t, span.t + (span.h if span.power is None else mpf(2) ** -20)
        inner = sorted({mpf(u) for u in self.cuts(end) if start + TIE < u < end - TIE})
        pieces = [self._piece(a, b) for a, b in pairwise([start, *inner, end])]
        if any(min(piece.ends) < 0 for piece in pieces):
            if span.power is not None and pieces[0].ends[0] == 0:
                raise NotPosed("the rate is zero now, and negative at once")
            raise Invalid("the rate is negative within the window")
        return pieces

    def _piece(self, start: mpf, end: mpf) -> Piece:
        inside = (start + end) / 2

        def at(u: mpf) -> mpf:
            value = mpf(self.value(u, inside))
            return value if abs(value) > TIE else mpf(0)

        return Piece(start, end, at)

    def peak(self, span: Span) -> mpf:
        pieces = self.pieces(span)
        return pieces[0].ends[0] if span.power else max(max(piece.ends) for piece in pieces)

    def rule(self, span: Span, level: int) -> Points:
        """(w, c) such that Σ w f(c) is the integral of f(c(u)) over the window."""
        points = []
        for piece in self.pieces(span):
            if piece.is_flat:
                points.append((piece.end - piece.start, piece.at(piece.start)))
            else:
                points += [(w, piece.at(u)) for w, u in between(piece.start, piece.end, level)]
        return points

    def integral(self, span: Span) -> mpf:
        return settled(lambda level: mp.fdot(self.rule(span, level)), LEVELS)

    def expansion(self, span: Span) -> Callable[[Callable[[mpf], mpf]], list[mpf]]:
        """A map from f to the Taylor coefficients in h of the integral of f(c(u))."""
        first = self.pieces(span)[0]
        levels = [first.at(span.t + j * STEP) for j in range(span.power or 0)]

        def coefficients(f: Callable[[mpf], mpf]) -> list[mpf]:
            known = {c: f(c) for c in set(levels)}
            differences, result = [known[c] for c in levels], [mpf(0)]
            while differences:
                result.append(differences[0] / mp.factorial(len(result)))
                differences = [(b - a) / STEP for a, b in pairwise(differences)]
            return result

        return coefficients


STEADY = Factor(lambda u, inside: 1)
