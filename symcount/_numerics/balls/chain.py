"""The probabilities and moments of a chain in ball arithmetic, each by the cheapest route."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice, pairwise

import flint
import sympy
from flint import arb, fmpq
from sympy import Expr, S

from ..._definitions.declarations import Moments
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import s
from ..._facts.balls.arithmetic import Number, afford, ball, blurred, log2, precision, refine
from ..._facts.balls.differences import Function
from ..._facts.balls.evaluation import Values, evaluator, function_of, whole_number
from ..._facts.balls.integrals import calm_panels, exact_point
from ..._facts.balls.quadrature import adaptive_panels, gauss_rule
from ..._facts.balls.row_tails import Tail, reach_of, row_of
from ..._facts.intervals.continuation import continued
from ..._facts.limits import substitute
from ..._facts.placing import placed
from ..._runtime.errors import AccuracyError, ParameterError
from ..exponents import domain_of, split_parts
from ..structure import MOMENT_IN_TIME, OFFSET, Chain
from .contour import contour_difference, edge_of
from .nodes import EvenNodes, Nodes, log_scale, nodes_of, walk

ValuesNow = Callable[[], Values]
"""Gives a point's values at the working precision."""

_LONGEST_EVEN_SUM = 250
_LONGEST_LISTED_SUM = 80
_MOST_LATTICE_JUMPS = 10**8
_STIRLING_BITS = 128


class Clock:
    """The exponent of a chain over its window: Σ weight·ψ(speed·s), over a rule in time.

    Any rule with positive weights gives an exponent exactly, so its error is not magnified by the
    cancellation in a divided difference. It has only to be as good as the answer.
    """

    def __init__(self, chain: Chain, values: ValuesNow, bits: int, degree: int) -> None:
        self.chain, self.values = chain, values
        self.rule: list[tuple[arb, arb]] | None = None
        if chain.profile is not None:
            with precision(bits + 64):
                self.rule = _rule_in_time(chain, values(), bits, degree)

    def transform(self, *, both_sides: bool = False) -> Function:
        """exp(−hψ) over a window, and −ψ without one; for real s to the left of 0 too, if asked."""
        values = self.values()
        psi = function_of(self.chain.exponent, s, values)
        if both_sides:
            psi = continued(placed(self.chain.typed, exact_point(values)), s)
        window = None if self.chain.window is None else evaluator(self.chain.window)(values)

        def transform(z: Number) -> Number:
            if isinstance(z, fmpq) and z == 0:
                return fmpq(int(window is not None))
            if self.rule is not None:
                return ball(-sum(weight * psi(speed * z) for speed, weight in self.rule)).exp()
            return -psi(z) if window is None else ball(-window * psi(z)).exp()

        return transform

    def tail(self) -> Tail:
        """What is proved of all the rates ahead."""
        chain, values = self.chain, self.values()
        point = exact_point(values)
        end = None if chain.room is None else int(sympy.ceiling(placed(chain.room, point)))
        reach = reach_of(placed(chain.typed, point), s)
        if self.rule and reach.is_finite():
            reach /= max(speed for speed, _ in self.rule)
        return Tail(placed(chain.rate, point), OFFSET, end, reach, int(chain.window is None))

    def edge(self, function: Expr) -> arb | None:
        values = self.values()
        edge = edge_of([function_of(guard, s, values) for guard in domain_of(function).guards])
        if edge is None or self.rule is None:
            return edge
        return (edge / max(speed for speed, _ in self.rule)).upper()


def _rule_in_time(chain: Chain, values: Values, bits: int, degree: int) -> list[tuple[arb, arb]]:
    psi, first = function_of(chain.exponent, s, values), next(walk(chain, values))
    point, x = exact_point(values), MOMENT_IN_TIME
    rule: dict[tuple, tuple[arb, arb]] = {}
    ends = chain.time, chain.time + chain.window
    for edges, form in calm_panels(chain.profile, x, *ends, point, bits):
        speed = partial(_speed, function_of(form, x, values))
        if form.has(x):

            def exponent(u: arb, speed: Function = speed) -> Number:
                return psi(first * c) if (c := speed(u)) > 0 else arb(0)

            panels, _ = adaptive_panels(exponent, list(pairwise(edges)), 8 + bits // 6, bits)
            nodes = [node for panel in panels for node in gauss_rule(*panel, degree)]
        else:
            nodes = [(edges[0], edges[1] - edges[0])]
        for u, weight in nodes:
            if (c := speed(u)) > 0:
                key = c.mid().man_exp()
                rule[key] = c.mid(), (weight + rule.get(key, (0, 0))[1]).mid()
    return list(rule.values())


def _speed(profile: Function, u: arb) -> arb:
    if (value := ball(profile(u))) < 0 or not value.is_finite():
        raise ParameterError(
            f"At these values the rate is negative or undefined at t = {float(u):.6g}, within "
            "the window. Choose other values, or write it with Max(0, ...)."
        )
    return value


def over_window(chain: Chain, values: ValuesNow, bits: int, run: Callable[[Clock], arb]) -> arb:
    """What `run` gives; for a rate in t, once a finer rule in time no longer changes it."""
    degree = 8 + bits // 6
    value = run(Clock(chain, values, bits, degree))
    while chain.profile is not None:
        degree *= 2
        coarse, value = value, run(Clock(chain, values, bits, degree))
        with precision(2 * bits):
            if log2(value - coarse) <= log2(value) - bits + 3 or value.is_zero():
                break
    return value


def probability(clock: Clock, bits: int, floor: float) -> tuple[arb, str]:
    """P(k) or q(k), and the name of the route."""
    chain = clock.chain
    with precision(bits + _STIRLING_BITS):
        size = whole_number(evaluator(chain.size)(clock.values()))
        if size < (chain.window is None):
            return arb(0), "conditions"
        on_lattice = _is_coarse_lattice(clock)
        if chain.window is None and size > 1 and split_parts(chain.exponent)[1:] == ((), ()):
            nodes_of(chain, clock.values(), 1)
            return arb(0), "conditions"

    def on_nodes(route: Callable[[Nodes], Number]) -> Callable[[], Number]:
        return lambda: (
            0 if (nodes := nodes_of(chain, clock.values(), size)) is None else route(nodes)
        )

    def alternating(nodes: Nodes) -> Number:
        return (-1) ** size * log_scale(nodes).exp() * nodes.difference(clock.transform())

    longest = _LONGEST_LISTED_SUM if chain.slope is None else _LONGEST_EVEN_SUM
    if size > longest * (1 if clock.rule is None else 0.25) or (on_lattice and size > 1):
        try:
            route = on_nodes(lambda nodes: _by_contour(clock, nodes, bits))
            return refine(route, bits, 3 * size.bit_length(), floor=floor), "ball contour"
        except _NoPath:
            pass
    return refine(on_nodes(alternating), bits, min(2 * size, 1 << 18), floor=floor), "ball sum"


def _is_coarse_lattice(clock: Clock) -> bool:
    """With jumps of fixed sizes only, ψ levels off so fast that its differences lose all digits."""
    chain, (_, atoms, curved) = clock.chain, split_parts(clock.chain.exponent)
    if curved or not atoms or clock.rule is not None:
        return False
    values = clock.values()
    steep = evaluator(atoms[0][1])(values) * next(walk(chain, values)) > 100
    few = chain.window is None or evaluator(chain.window * atoms[0][0])(values) < 100
    return bool(steep and (few or chain.slope is not None) and len(atoms) == 1)


class _NoPath(Exception):
    """No contour will do."""


def _by_contour(clock: Clock, nodes: Nodes, bits: int) -> Number:
    chain, values = clock.chain, clock.values()
    drift, atoms, curved = split_parts(chain.exponent)
    bits = max(bits, flint.ctx.prec - 100)

    def contour(function: Function, form: Expr, *, rate: bool = False) -> arb:
        edge = clock.edge(form)
        value = contour_difference(function, nodes, edge, domain_of(form), rate=rate, bits=bits)
        if value is None:
            raise _NoPath
        return value

    def directing(time: Number) -> Number:
        if isinstance(nodes, EvenNodes):
            return nodes.directing_law(time)
        return contour(lambda z: (-time * z).exp(), s) if time > 0 else fmpq(0)

    lattice = [tuple(evaluator(x)(values) for x in atom) for atom in atoms]
    if chain.window is None:
        total = sum(weight * directing(jump) for weight, jump in lattice)
        parts = (contour(_with_limit(-part, values), part, rate=True) for part in curved)
        return total + sum(parts)
    if not curved and len(lattice) <= 1 and clock.rule is None:
        window = evaluator(chain.window)(values)
        steady = window * evaluator(drift)(values)
        if not lattice:
            return directing(steady)
        mean, jump = ball(window * lattice[0][0]), lattice[0][1]
        if mean < (_MOST_LATTICE_JUMPS if isinstance(nodes, EvenNodes) else 100):
            return _poisson_mixture(lambda m: directing(steady + m * jump), mean, bits)
    return contour(clock.transform(), chain.exponent)


def _with_limit(part: Expr, values: Values) -> Function:
    """A term of ψ as a function, with its limit at 0, where (1 − exp(−s))/s is 0/0."""
    function = function_of(part, s, values)

    def with_limit(z: Number) -> Number:
        if isinstance(z, fmpq) and z == 0:
            return evaluator(substitute(part, {s: S.Zero}))(values)
        return function(z)

    return with_limit


def _poisson_mixture(law: Callable[[int], Number], mean: arb, bits: int) -> arb:
    """E law(M) for a Poisson M. The terms are log-concave, so their tails are geometric."""

    def term(m: int) -> arb:
        return ball(law(m)) * (m * mean.log() - mean - arb(m + 1).lgamma()).exp()

    low, high = 0, 1
    while term(high + 1) > term(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if term(middle + 1) > term(middle) else (low, middle)
    total = peak = term(high)
    for direction in (1, -1):
        m, previous = high + direction, peak
        while m >= 0 and total.is_finite():
            afford()
            total += (value := term(m))
            if (
                value < previous
                and log2(tail := value**2 / (previous - value)) < log2(total) - bits - 8
            ):
                total = blurred(total, tail)
                break
            m, previous = m + direction, value
    return total


def moment(clock: Clock, quantity: Quantity, bits: int, floor: float) -> arb:
    """A moment or dispersion of a general rate, summed over as much of the row as matters."""
    length, tail = 32, cache(clock.tail)

    def compute() -> Number:
        rates = list(islice(walk(clock.chain, clock.values()), length + 1))
        is_closed = rates[-1] != 0 and tail().affine(target) is not None
        row = [] if is_closed else row_of(clock.transform(), rates)

        def raw(order: int) -> arb:
            if is_closed:
                return tail().closed(clock.transform(both_sides=True), order, target)
            if rates[-1] == 0:
                return sum((arb(size) ** order * entry for size, entry in enumerate(row)), arb(0))
            if (total := _truncated(clock, tail(), rates, row, order, target)) is None:
                raise _TooShort
            return total

        def variance() -> Number:
            # About the likeliest increment nothing cancels, however nearly certain that is.
            mode = max(range(len(row)), key=lambda size: row[size].mid())
            first, second = (sum((j - mode) ** m * p for j, p in enumerate(row)) for m in (1, 2))
            return second - first**2

        spread = variance if quantity.is_integrated and rates[-1] == 0 else None
        return quantity.from_moments(BallMoments(not quantity.is_integrated, cache(raw), spread))

    target, loss = bits + 16, 0
    while True:
        previous: list[arb] = []

        def attempt(previous: list[arb] = previous) -> Number:
            nonlocal target
            # Where the terms were precise and the answer is not, the tails must be tighter too.
            if previous and 0 < previous[-1].rel_accuracy_bits() < bits:
                target += bits - previous[-1].rel_accuracy_bits()
            elif len(previous) > 2:
                target += bits
            previous.append(ball(compute()))
            return previous[-1]

        try:
            return refine(attempt, bits, loss + 3 * length, floor=floor)
        except _TooShort:
            length, loss = 2 * length, target
            if length > 1 << 14:
                raise AccuracyError("the series for this moment has not settled") from None


class _TooShort(Exception):
    """More of the row is needed."""


def _truncated(
    clock: Clock, tail: Tail, rates: list[Number], row: list[arb], order: int, bits: int
) -> arb | None:
    if tail.end is not None:
        # The mass that is left cannot lie beyond the last state.
        total = sum((arb(size) ** order * entry for size, entry in enumerate(row)), arb(0))
        left = int(clock.chain.window is not None) - sum(row, arb(0))
        bounded = blurred(total, left * arb(tail.end) ** order)
        return bounded if left.contains(0) or bounded.rel_accuracy_bits() >= bits else None
    return tail.total(clock.transform(both_sides=True), rates, row, order, bits)


@dataclass
class BallMoments(Moments):
    """Raw moments from a function, with the variance from another where that cancels less."""

    infinitesimal: bool
    moment: Callable[[int], Number]
    spread: Callable[[], Number] | None = None

    def raw(self, order: int) -> Number:
        return self.moment(order)

    def variance(self) -> Number:
        return super().variance() if self.spread is None else self.spread()
