"""A directing process as a bidiagonal matrix, and the first row of a function of it.

If the process runs for a random time with Laplace transform f, its law is a row of f(−Q). Once
the rate is affine, the factorial moments of the further count continue the same bidiagonal chain.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import comb

from mpmath import mp, mpf

from campaign.oracle.base import Invalid, NotPosed, Unsettled

# f at s, s + step, ..., `count` values in all.
Transform = Callable[[mpf, mpf, int], list[mpf]]
FURTHEST = 200


@dataclass(frozen=True)
class Rate:
    """r(n), which from the count `affine_from` on is affine, to 40 digits.

    If it never is, it grows as n^`growth`, and is concave or explodes.
    """

    at: Callable[[int], mpf]
    affine_from: int | None = 0
    growth: mpf = 0
    last_start: int = FURTHEST  # symcount derives a rate up to its first zero only.

    def path(self, n: int, length: int) -> list[mpf]:
        """The rates from n on, up to and with the first that is not positive."""
        rates = [mpf(self.at(n))]
        while len(rates) < length and rates[-1] > 0:
            rates.append(mpf(self.at(n + len(rates))))
        return rates

    def require_valid(self, n: int, steps: int) -> None:
        """For a quantity that draws on the rates up to n + steps."""
        rates = self.path(n, 12)
        if rates[-1] < 0 and any(self.at(j) == 0 for j in range(n)):
            raise NotPosed("the count is past that at which the process stops")
        if rates[-1] < 0 and len(rates) <= steps + 1:
            raise Invalid("the rate is negative at a count that is reached")
        if rates[-1] < 0 or n > self.last_start:
            raise NotPosed("the rate is outside the manual's range, where it does not matter")

    def stops(self, n: int) -> bool:
        return self.path(n, 12)[-1] == 0

    @property
    def slope(self) -> mpf:
        if self.affine_from is None:
            return mpf(0)
        return mpf(self.at(FURTHEST + 1) - self.at(FURTHEST))


def sampled(f: Callable[[mpf], mpf]) -> Transform:
    return lambda s, step, count: [f(s + i * step) for i in range(count)]


def first_row(nodes: list[mpf], links: list[mpf], f: Transform) -> list[mpf]:
    """Of f(B), where B has `nodes` on its diagonal and minus `links` above it.

    Equal nodes are moved apart by a trifle, and the precision rises to pay for it.
    """
    noise = mpf(10) ** (25 - mp.dps)
    centres: list[mpf] = []
    for node in nodes:
        centres.append(next((c for c in centres if abs(c - node) < 1e-40), node))
    counts = Counter(centres)
    # At 0, f may have only a fraction of a derivative to spare.
    bits = {c: 133 if c else 200 for c in counts}
    scale = max(1, *map(abs, nodes), *links)
    lost = sum(bits[c] * (count - 1) for c, count in counts.items())
    lost += sum(max(0, -mp.mag(b - a)) for a, b in pairwise(sorted(counts)))
    with mp.extraprec(lost + len(nodes) * (mp.mag(scale) + 2)):
        step = {c: mpf(2) ** -bits[c] for c in counts}
        samples = {c: list(enumerate(f(c, step[c], count))) for c, count in counts.items()}
        points, column = [], []
        for centre in centres:
            i, value = samples[centre].pop()
            points.append(centre + i * step[centre])
            column.append(value)
        row, product = [column[0]], mpf(1)
        for k, link in enumerate(links, 1):
            column = [
                (b - a) / (points[i + k] - points[i]) for i, (a, b) in enumerate(pairwise(column))
            ]
            product *= -link
            row.append(product * column[0])
    return [+entry if abs(entry) > noise else mpf(0) for entry in row]


def probability(rate: Rate, n: int, k: int, f: Transform) -> mpf:
    rates = rate.path(n, k + 1)
    return first_row(rates, rates[:-1], f)[k] if len(rates) > k else mpf(0)


def moment(rate: Rate, n: int, order: int, f: Transform) -> mpf:
    """E ΔN^order, which must be finite."""
    if rate.stops(n):
        rates = rate.path(n, FURTHEST)
        return mp.fsum(k**order * p for k, p in enumerate(first_row(rates, rates[:-1], f)))
    if rate.affine_from is not None:
        return sum(_head_and_tail(rate, n, max(0, rate.affine_from - n), order, f))
    for length in (45, 90, 180):
        head, tail = _head_and_tail(rate, n, length, order, f)
        if abs(tail) <= 1e-24 * abs(head):  # All the mass that is left is in `tail`.
            return head + tail
    raise Unsettled("too much mass lies far out")


def _head_and_tail(rate: Rate, n: int, length: int, order: int, f: Transform) -> tuple[mpf, mpf]:
    """The moment's parts from ΔN < length, and from an affine rate beyond."""
    *head, entry = rate.path(n, length + 1)
    slope = rate.slope
    nodes = head + [-p * slope for p in range(order + 1)]
    links = head + [p * (entry + (p - 1) * slope) for p in range(1, order + 1)]
    row = first_row(nodes, links, f)
    # Newton's series of (length + i)^order in the falling factorials of i.
    weights = [
        sum((-1) ** (p - i) * comb(p, i) * (length + i) ** order for i in range(p + 1))
        / mp.factorial(p)
        for p in range(order + 1)
    ]
    return mp.fsum(k**order * row[k] for k in range(length)), mp.fdot(weights, row[length:])
