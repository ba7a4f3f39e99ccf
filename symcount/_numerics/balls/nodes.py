"""The rates r_0, …, r_k that a count passes through, as balls."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import count, islice

import flint
from flint import arb, arb_poly, fmpq

from ..._facts.balls.arithmetic import Number, afford, ball, paced, precision, sign
from ..._facts.balls.differences import Function, even_difference, leading_differences
from ..._facts.balls.evaluation import Values, evaluator, function_of
from ..._runtime.errors import ParameterError
from ..structure import OFFSET, Chain

_BLOCK = 64


class EvenNodes:
    """Rates first + j·gap for j ≤ size. The work does not grow with the size, but for the sum."""

    def __init__(self, first: Number, gap: Number, size: int) -> None:
        self.first, self.gap, self.size = first, gap, size
        self.last = first + size * gap
        self.smallest = self.last if gap < 0 else first

    def without_last(self) -> "EvenNodes":
        return EvenNodes(self.first, self.gap, self.size - 1)

    def log_product(self, z: Number) -> Number:
        """A logarithm of ∏ (r_j − z) over all the nodes."""
        if self.gap == 0:
            return (self.size + 1) * ball(self.first - z).log()
        step = abs(ball(self.gap))
        x = ball(self.smallest - z) / step
        return (self.size + 1) * step.log() + (x + self.size + 1).lgamma() - x.lgamma()

    def difference(self, function: Function) -> arb:
        return even_difference(function, self.first, self.gap, self.size)

    def directing_law(self, time: Number) -> Number:
        """The probability of exactly `size` events in this time."""
        time = ball(time)
        if time == 0:
            return fmpq(int(self.size == 0))
        waited = time if self.gap == 0 else (self.gap * time).expm1() / self.gap
        logarithm = self.size * waited.log() - arb(self.size + 1).lgamma() - self.last * time
        return (logarithm + log_scale(self)).exp()


class ListedNodes:
    """Any rates."""

    def __init__(self, rates: list[Number]) -> None:
        self.rates, self.size = rates, len(rates) - 1
        self.first, self.last, self.smallest = rates[0], rates[-1], min(rates)

    def without_last(self) -> "ListedNodes":
        return ListedNodes(self.rates[:-1])

    @cached_property
    def _blocks(self) -> list[arb_poly]:
        roots = [ball(self.smallest - rate) for rate in self.rates]
        with precision(flint.ctx.prec + 2 * _BLOCK):
            starts = range(0, len(roots), _BLOCK)
            return [arb_poly.from_roots(roots[j : j + _BLOCK]) for j in starts]

    def log_product(self, z: Number) -> Number:
        """A logarithm of ∏ (r_j − z). Complex balls widen in a long product, but not in a sum."""
        blocks, x = self._blocks, ball(self.smallest - z)
        with precision(flint.ctx.prec + 2 * _BLOCK):
            return sum(block(x.mid()).log() for block in blocks)

    def difference(self, function: Function) -> arb:
        return leading_differences(function, self.rates)[-1]


Nodes = EvenNodes | ListedNodes


def log_scale(nodes: Nodes) -> arb:
    """log(r_0 ⋯ r_{k−1})."""
    if isinstance(nodes, ListedNodes):
        return math.prod(nodes.rates[:-1], start=arb(1)).log()
    return nodes.without_last().log_product(0) if nodes.size else arb(0)


def walk(chain: Chain, values: Values) -> Iterator[Number]:
    """r_0, r_1, … up to and including the first zero."""
    rate = function_of(chain.rate, OFFSET, values)
    room = None if chain.room is None else evaluator(chain.room)(values)
    for j in count():
        if j % 4096 == 0:
            afford()
        try:
            value = fmpq(0) if room is not None and sign(room - j) <= 0 else rate(fmpq(j))
        except ZeroDivisionError:
            value = arb.nan()
        if isinstance(value, arb) and not value.is_finite():
            raise _bad_rate("undefined", chain, values, j)
        if sign(value) < 0:
            raise _bad_rate("negative", chain, values, j)
        yield value
        if value == 0:
            return


def _bad_rate(fault: str, chain: Chain, values: Values, offset: int) -> ParameterError:
    known = chain.start.free_symbols <= values.keys()
    place = f"n = {evaluator(chain.start)(values) + offset}" if known else f"n + {offset}"
    return ParameterError(
        f"At these values the rate is {fault} at {place}, before it has reached zero. Choose "
        "values at which it is 0 at a whole count, or write it with Max(0, ...)."
    )


def nodes_of(chain: Chain, values: Values, size: int) -> Nodes | None:
    """The rates on the way to an increment of this size, or None if it cannot be reached."""
    if chain.slope is not None:
        nodes = EvenNodes(next(walk(chain, values)), evaluator(chain.slope)(values), size)
        if chain.room is not None and evaluator(chain.room)(values) == size:
            nodes.last = nodes.smallest = fmpq(0)  # With an irrational slope, balls cannot tell.
        if size == 0 or (nodes.first != 0 and sign(nodes.last) >= 0):
            return nodes
    steps = zip(paced(size + 1), islice(walk(chain, values), size + 1), strict=False)
    rates = [rate for _, rate in steps]
    return ListedNodes(rates) if len(rates) > size else None
