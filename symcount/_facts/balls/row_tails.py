"""The moment Σ k^m T_k[F] of a row that may never end, with a bound on all that is not added.

T_k[F] = (−1)^k r_0⋯r_{k−1} F[r_0, …, r_k], and F is built from a Laplace transform.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache

import flint
import numpy as np
import sympy
from flint import arb, fmpq
from sympy import Expr, S, Symbol

from ..._runtime.errors import AccuracyError, shorten
from ..infinity.asymptotics import bounded_expansions, leading
from ..infinity.counts import first_failure, upper_bound
from ..infinity.expansions import Expansion
from ..infinity.monomials import ONE, X
from ..intervals.continuation import continued, edge_of
from ..placing import placed
from ..signs import enclosure
from ..special import DividedDifference
from ..truth import Undecided
from .arithmetic import Number, ball, blurred, log2, paced, precision
from .calm import calm_from
from .differences import Function, leading_differences, taylor
from .evaluation import Values, evaluator, function_of, rational
from .extrapolation import extrapolated
from .integrals import exact_point

_LATEST_AFFINE = 1 << 12
_LONGEST_ROW = 1 << 14
_MOST_LOSS = 64
# No series in h that anyone sums over k goes beyond this power of ψ.
_HIGHEST_POWER = 8


def row_of(function: Function, rates: Sequence[Number]) -> list[arb]:
    """T_0[F], T_1[F], …, one for each rate."""
    differences, scale, row = leading_differences(function, rates), arb(1), []
    for j in paced(len(rates)):
        row.append(differences[j] * scale)
        scale *= -rates[j]
    return row


class Tail:
    """What is proved of the rates r(j) for all j ≥ 0, and of F up to `reach` to the left of 0.

    Along a vertical line, F grows no faster than the power `degree`. `end` is the first j at
    which the rate is 0, if there is one.
    """

    def __init__(self, rate: Expr, j: Symbol, end: int | None, reach: arb, degree: int) -> None:
        self.rate, self.j, self.reach, self.degree = rate, j, reach, degree
        self._affine: dict[int, tuple[int, Expr, arb] | None] = {}
        try:
            self.end = first_failure(rate.primitive()[1], j, 0) if end is None else end
        except Undecided:
            raise AccuracyError("cannot tell whether the rate ever reaches 0") from None

    def affine(self, bits: int) -> tuple[int, Expr, arb] | None:
        """(K, b, e), if the rate goes on by steps of b from r(K), to within an e of 2**-bits."""
        if bits not in self._affine:
            self._affine[bits] = None
            with suppress(Undecided), precision(bits + 64):
                self._affine[bits] = None if self.end is not None else self._line(bits)
        return self._affine[bits]

    def _line(self, bits: int) -> tuple[int, Expr, arb] | None:
        for found in bounded_expansions(self.rate, self.j):
            level, slope = (found.terms.get(x, S.Zero) for x in (ONE, X))
            others = ((x, c) for x, c in found.terms.items() if x not in (ONE, X))
            rest, start = Expansion(found.far, others, found.errors.items()), found.far.start
            parts = (*rest.terms, *rest.errors)
            if start > 4 * _LATEST_AFFINE or any(x.as_scale() is not None for x in parts):
                return None
            allowed = abs(enclosure(level + slope * start)) * arb(2) ** -bits
            if not abs(error := rest.over(ONE)) < allowed:
                continue
            gap = function_of(self.rate - slope * self.j - level, self.j, {})
            while start > 1 and abs(value := ball(gap(fmpq(start - 1)))) <= allowed * bool(parts):
                start, error = start - 1, abs(error).max(abs(value))
            return (start, slope, error) if start <= _LATEST_AFFINE else None
        return None

    def closed(self, function: Function, order: int, bits: int) -> arb:
        """The whole moment of a rate that ends affine: its tail is m + 1 divided differences."""
        line = self.affine(bits)
        assert line is not None
        start, rate = line[0], function_of(self.rate, self.j, {})
        rates = [rate(fmpq(j)) for j in range(start + 1)]
        slope = function_of(line[1], self.j, {})(0)
        # A moment rises with each rate, so it lies between those of the two lines that bound them.
        rates[-1] = blurred(ball(rates[-1]), 2 * line[2])
        differences = leading_differences(
            function, [*rates[:-1], *(-i * slope for i in range(order + 1))]
        )
        total, scale = arb(0), arb(1)
        for size, difference in enumerate(differences):
            later = size - start
            total += (size**order if later < 0 else _step(start, order, later)) * scale * difference
            scale *= -(rates[size] if later < 0 else rates[start] + later * slope)
        return total

    def bound(self, function: Function, order: int, logs: np.ndarray) -> float:
        """log2 of a bound on Σ k^order |T_k[F]| from K on, given log2 r_j for all j < K.

        T_k is an integral along Re s = −θ. There the rates give it the size of the chance of k
        events in an exponential time of mean 1/θ, and an affine rate above r bounds those.
        """
        try:
            with precision(96):
                least = 0.0 if self.end is not None else order * self._slope
                trials = [(self._weight(function, x, logs), x) for x in self._ladder(least, logs)]
                weight, theta = min(trials, default=(math.inf, 0.0))
                return (
                    weight if weight == math.inf else weight + self._beyond(order, len(logs), theta)
                )
        except Undecided:
            return math.inf

    @cached_property
    def _slope(self) -> float:
        """A bound on r(j)/j for all large j."""
        if (trend := (leading(self.rate, self.j).monomial / X).trend()) < 0:
            return 0.0
        found = (x for x in bounded_expansions(self.rate, self.j) if x.far.start > 2**100)
        return next((float(x.over(X).upper()) for x in found if trend == 0), math.inf)

    def _ladder(self, least: float, logs: np.ndarray) -> list[float]:
        most, middle = float(self.reach.lower()), float(np.clip(logs[-1], -900, 900))
        near = [least + (most - least) * (1 - 2.0**-i) for i in range(1, 7)] * (most < math.inf)
        spread = [least + 2 ** (middle + i) for i in range(-24, 12)]
        return [x for x in (*near, *spread) if least * 1.001 < x < most * 0.999]

    def _weight(self, function: Function, theta: float, logs: np.ndarray) -> float:
        both = np.logaddexp2(logs, math.log2(theta))
        width = arb(2) ** float(both[: self.degree + 2].max())
        series = taylor(function, -arb(theta), self.degree + 1)
        size = sum(abs(c) * width**i for i, c in enumerate(series)) * width / theta
        return log2(size) + self.degree + 1 + float(np.sum(logs - both))

    def _beyond(self, order: int, start: int, theta: float) -> float:
        if self.end is not None:
            return order * math.log2(self.end)
        grows = leading(self.rate, self.j).monomial.trend() > 0
        slope = arb((self._slope + theta / order) / 2 * grows)
        first = upper_bound(self.rate - rational(slope) * self.j, self.j, start) + slope * start
        total, share = arb(0), arb(1)
        for i in range(order + 1):
            total += _step(start, order, i) * share
            share *= (first + i * slope) / (theta - (i + 1) * slope) if i < order else 0
        return log2(total)

    def total(
        self, function: Function, rates: Sequence[Number], row: Sequence[arb], order: int, bits: int
    ) -> arb | None:
        """The whole moment, if this much of the row shows it to `bits`; a wide ball if blurred."""
        terms = [arb(size) ** order * entry for size, entry in enumerate(row)][1:]
        added = sum(terms, arb(0))
        if added.rel_accuracy_bits() < bits:
            return blurred(added, added)
        rest = self.bound(function, order, np.array([log2(rate) for rate in rates]))
        if rest < log2(added) - bits:
            return blurred(added, arb(2) ** rest)
        if not self._falls_as_a_power(len(row) // 2):
            return None
        found = extrapolated(terms, bits)
        return None if found is None or log2(found.mid() - added.mid()) > rest else found

    def _falls_as_a_power(self, start: int) -> bool:
        """Then no bound can reach the digits, and from `start` on the terms are smooth in k."""
        try:
            top = leading(self.rate, self.j)
            is_heavy = top.monomial == X or self.reach == 0
            is_smooth = top.coefficient is not None and calm_from(self.rate, self.j) <= start
        except Undecided:
            return False
        return self.end is None and bool(is_heavy) and is_smooth


def _step(start: int, order: int, count: int) -> int:
    """The forward difference of this `count` of k^order, at k = start."""
    return sum(
        (-1) ** (count - i) * math.comb(count, i) * (start + i) ** order for i in range(count + 1)
    )


def written_moment(term: Expr, k: Symbol, values: Values) -> arb:
    """The sum over k ≥ 1 of a term that is written with divided differences."""
    return sum((_one_moment(*parts, values) for parts in _moments_in(term, k)), arb(0))


@lru_cache(maxsize=64)
def _moments_in(term: Expr, k: Symbol) -> list[tuple[Expr, int, DividedDifference]]:
    """The term as a sum of multiple·k^order·T_k[F]."""
    masks = {x: sympy.Dummy() for x in term.atoms(DividedDifference, sympy.Product)}
    found = []
    for masked in sympy.Add.make_args(sympy.expand_mul(term.xreplace(masks))):
        parts = [x for x, mask in masks.items() if masked.has(mask)]
        weight = masked.xreplace(dict.fromkeys(masks.values(), S.One)).replace(
            lambda x: x.is_Pow and x.base == -1, lambda x: x.xreplace({k: S.Zero})
        )
        multiple, order = weight.as_coeff_exponent(k)
        differences = [x for x in parts if isinstance(x, DividedDifference)]
        is_row = (len(parts), len(differences)) == (2, 1) and not differences[0].has(sympy.Integral)
        if not is_row or multiple.has(k) or not order.is_Integer:
            raise AccuracyError(f"cannot bound the tail of the sum of {shorten(term)}")
        found.append((multiple, int(order), differences[0]))
    return found


@lru_cache(maxsize=64)
def _tail_of(node: sympy.Lambda, transform: sympy.Lambda | None) -> Tail:
    reach = arb.pos_inf() if transform is None else reach_of(transform.expr, *transform.variables)
    return Tail(node.expr, node.variables[0], None, reach, _HIGHEST_POWER)


@lru_cache(maxsize=64)
def _node_at(node: sympy.Lambda, point: frozenset[tuple[Symbol, Expr]]) -> sympy.Lambda:
    return placed(node, dict(point))


def _one_moment(weight: Expr, order: int, difference: DividedDifference, values: Values) -> arb:
    """Inside an average, little here changes from one draw to the next, and the rest is kept."""
    (transform, node, _), point, bits = difference.args, exact_point(values), flint.ctx.prec
    node = _node_at(node, frozenset((x, point[x]) for x in node.free_symbols))
    multiple = ball(evaluator(weight)(values))
    if isinstance(transform.expr, sympy.exp) and transform.expr.exp.is_polynomial():
        function, tail = (
            function_of(transform.expr, transform.variables[0], values),
            _tail_of(node, None),
        )
    else:
        transform = placed(transform, point)
        function, tail = continued(transform.expr, *transform.variables), _tail_of(node, transform)
    rate, length = function_of(node.expr, node.variables[0], {}), 32
    loss = 4
    while length <= _LONGEST_ROW:
        with precision(bits + loss * length):
            if tail.affine(bits) is not None:
                return multiple * tail.closed(function, order, bits)
            is_whole = tail.end is not None and tail.end < length
            rates = [rate(fmpq(j)) for j in range(tail.end + 1 if is_whole else length)]  # type: ignore[operator]
            row = row_of(function, rates)
            if is_whole:
                return multiple * sum(j**order * x for j, x in enumerate(row))
            total = tail.total(function, rates, row, order, bits - 16)
            if total is not None and (total.rel_accuracy_bits() > bits // 2 or loss > _MOST_LOSS):
                return multiple * total
        length, loss = (2 * length, loss) if total is None else (length, 2 * loss)
    raise AccuracyError("the series for this moment has not settled")


def reach_of(function: Expr, s: Symbol) -> arb:
    """How far to the left of 0 a function of s alone is proved to be analytic."""
    place = edge_of(function, s).place
    return arb.pos_inf() if place.is_infinite else ball(enclosure(place))
