"""The mean and covariance of a linear system, from its moment equations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from mpmath import mp, mpf

from campaign.oracle.base import NEGLIGIBLE, NotPosed, Span, Unsettled
from campaign.oracle.chain import Rate
from campaign.oracle.clock import Clock
from campaign.oracle.factor import STEADY, Factor, Piece
from campaign.oracle.subordinated import Subordinated

Slope = Callable[[mpf, list[mpf]], list[mpf]]


@dataclass(frozen=True)
class Flow:
    """At `rate` for each individual of the compartment `per`, or in all if that is None."""

    source: int | None
    target: int | None
    per: int | None
    rate: mpf
    clock: Clock
    timed: bool = False

    @property
    def growth(self) -> int:
        """The change in the number at risk with each event."""
        return 0 if self.per is None else 1 if self.per == self.target else -1

    def change(self, i: int) -> int:
        return (i == self.target) - (i == self.source)

    def process(self, x: int, factor: Factor) -> Subordinated:
        rate = Rate(lambda n: self.rate * (x + self.growth * n if self.growth else 1))
        return Subordinated(rate, factor if self.timed else STEADY, self.clock)


@dataclass(frozen=True)
class Network:
    flows: tuple[Flow, ...]
    factor: Factor = STEADY

    @property
    def size(self) -> int:
        return 1 + max(i for f in self.flows for i in (f.source, f.target) if i is not None)

    def load(self, order: int, span: Span) -> mpf:
        """The share of the way to the boundary beyond which the moment is infinite."""
        births = [flow.process(1, self.factor) for flow in self.flows if flow.growth > 0]
        return births[0].load(order, span) if births else mpf(0)

    def central_moments(self, start: list[int], order: int, span: Span) -> list[mpf]:
        """The means, or for order 2 the covariances, row by row."""
        pieces = self.factor.pieces(span)
        if len(self.flows) == 1:
            process = self.flows[0].process(start[0], self.factor)
            mean = process.moment(0, 1, span)
            if order == 1 or mean == mp.inf:
                return [start[0] + self.flows[0].change(0) * mean]
            return [process.moment(0, 2, span) - mean**2]
        endless = self._endless(start, order, span)
        size = self.size
        if order == 2 and size > 1 and self._endless(start, 1, span):
            raise NotPosed("a covariance with an infinite mean is oo - oo")
        if len(endless) == size:
            return [mp.inf] * size**order
        if endless and order == 2:
            raise NotPosed("a covariance between a finite and an infinite variance")
        state = [mpf(x) for x in start[:size]] + [mpf(0)] * (size * size if order == 2 else 0)
        flows = [
            flow for flow in self.flows if flow.source is not None or flow.target not in endless
        ]
        cumulants = {flow: _cumulants(flow.clock) for flow in flows if not flow.growth}
        with mp.workdps(50):
            for piece in pieces:
                slope = _equations(flows, cumulants, size, order, piece)
                state = _advance(slope, piece.start, piece.end, state)
        if order == 1:
            return [mp.inf if i in endless else x for i, x in enumerate(state)]
        return [x if abs(x) > NEGLIGIBLE else mpf(0) for x in state[size:]]

    def _endless(self, start: list[int], order: int, span: Span) -> set[int]:
        """The compartments whose moment is infinite."""
        endless = set()
        for flow in self.flows:
            if flow.growth < 0 or flow.target is None:
                continue
            process = flow.process(1, self.factor)
            if process.moment(0, order, span) == mp.inf:
                endless.add(flow.target)
            elif flow.timed and process.load(order, span) > 0.99:
                raise NotPosed("the oracle meets a boundary in t with one flow only")
        if endless and not all(start):
            raise NotPosed("the flow that diverges may never start")
        for flow in self.flows:
            if flow.source in endless and flow.target is not None:
                if flow.timed or self.factor is not STEADY:
                    raise NotPosed("the infinite moment may not be passed on in time")
                endless.add(flow.target)
        return endless


def _cumulants(clock: Clock) -> tuple[mpf, mpf]:
    """The mean and variance of L(1); a number also where one does not exist."""
    with mp.workdps(250):
        step = mpf(2) ** -200
        once, twice = clock.psi(step), clock.psi(2 * step)
        return once / step, (2 * once - twice) / step**2


def _equations(
    flows: list[Flow], cumulants: dict[Flow, tuple[mpf, mpf]], size: int, order: int, piece: Piece
) -> Slope:
    @cache
    def coefficients(index: int, c: mpf) -> tuple[mpf, mpf]:
        """The rates at which a given individual, and a given pair, are moved."""
        flow = flows[index]
        rate = flow.rate * c
        if not flow.growth:
            return rate * cumulants[flow][0], rate**2 * cumulants[flow][1]
        one = flow.clock.psi(-flow.growth * rate)
        two = flow.clock.psi(-2 * flow.growth * rate) if order == 2 else 0
        return -flow.growth * one, 2 * one - two

    changes = [[(i, flow.change(i)) for i in range(size) if flow.change(i)] for flow in flows]
    level = cache(piece.at)

    def slope(u: mpf, state: list[mpf]) -> list[mpf]:
        result = [mpf(0)] * len(state)
        for index, flow in enumerate(flows):
            single, pair = coefficients(index, level(u) if flow.timed else 1)
            x = 1 if flow.per is None else state[flow.per]
            for i, sign in changes[index]:
                result[i] += sign * single * x
            if order == 1:
                continue
            row = [] if flow.per is None else state[size * (1 + flow.per) :][:size]
            pairs = 1 if flow.per is None else row[flow.per] + x * (x + flow.growth)
            spread = single * x + pair * pairs
            for i, sign in changes[index]:
                for j, other in changes[index]:
                    result[size * (1 + i) + j] += sign * other * spread
                for j, covariance in enumerate(row):
                    pull = sign * single * covariance
                    result[size * (1 + i) + j] += pull
                    result[size * (1 + j) + i] += pull
        return result

    return slope


def _advance(slope: Slope, start: mpf, end: mpf, state: list[mpf], depth: int = 0) -> list[mpf]:
    """The extrapolated midpoint rule, on halves of the interval until it converges."""
    table: list[list[mpf]] = []
    initial = slope(start, state)
    for stage in range(1, 17):
        step = (end - start) / (2 * stage)
        before, now = state, [y + step * d for y, d in zip(state, initial, strict=True)]
        for j in range(1, 2 * stage):
            rates = slope(start + j * step, now)
            before, now = now, [y + 2 * step * d for y, d in zip(before, rates, strict=True)]
        row = [now]
        for j, older in enumerate(table, 1):
            gain = mpf(stage**2) / (stage - j) ** 2 - 1
            row.append([a + (a - b) / gain for a, b in zip(row[-1], older, strict=True)])
        if stage > 3 and all(
            abs(a - b) <= 1e-23 * abs(a) + 1e-28 for a, b in zip(row[-1], table[-1], strict=True)
        ):
            return row[-1]
        table = row
    if depth > 40:
        raise Unsettled("the moment equations are singular")
    for a, b in pairwise([start, (start + end) / 2, end]):
        state = _advance(slope, a, b, state, depth + 1)
    return state
