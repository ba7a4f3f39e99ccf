"""Moment equations with coefficients in t, whose formulas are integrals, often within integrals.

The equations are triangular, so on a short stretch each is one integration of the earlier ones.
The error is estimated, by halving the stretch.
"""

from functools import lru_cache
from graphlib import TopologicalSorter

import flint
import mpmath
import sympy
from flint import arb, arb_mat
from sympy import Expr

from .._definitions.symbols import t
from .._definitions.values import Point
from .._derivation.linear_moments import SolvedMoments, y
from .._facts.ball_eval import balls_at, evaluator, function_of
from .._facts.balls import BUDGET_SECONDS, afford, ball, bits_for, budget, log2, precision, to_mpf
from .._facts.integrals import analytic_pieces
from .._facts.quadrature import gauss_rule
from .._facts.signs import enclosure
from .._runtime.errors import AccuracyError
from .time_grid import time_pieces

_EXTRA_BITS = (24, 128, 512)


def integrated(
    solved: SolvedMoments, readouts: list[Expr], point: Point, digits: int
) -> list[mpmath.mpf]:
    """These functions of the unknowns `y`, at the time and the values in `point`."""
    bits = bits_for(digits)
    unknowns = {y[place]: sympy.Dummy() for place in range(len(solved.equations[1]))}
    readers = [evaluator(readout.xreplace(unknowns)) for readout in readouts]
    for extra in _EXTRA_BITS:
        try:
            with budget(BUDGET_SECONDS), precision(bits + extra + 64):
                state = _Equations(solved, point, bits + extra).solution()
                values = balls_at(point) | dict(zip(unknowns.values(), state, strict=True))
                found = [ball(read(values)) for read in readers]
        except AccuracyError as error:
            raise AccuracyError(
                f"Cannot solve for {solved.label}: {str(error).rstrip('.')}."
            ) from None
        if all(x.is_zero() or x.rel_accuracy_bits() >= bits for x in found):
            return [to_mpf(x, bits) for x in found]
    raise AccuracyError(f"An entry of {solved.label} cannot be told from zero. Move the point.")


@lru_cache(maxsize=16)
def _integration(degree: int, bits: int) -> arb_mat:
    """From values at the Gauss nodes of (0, 1) to integrals up to each node, and up to 1."""
    with precision(bits + 4 * degree):
        nodes = [x for x, _ in gauss_rule(arb(0), arb(1), degree)]
        powers = arb_mat([[x**p for p in range(degree)] for x in nodes])
        areas = arb_mat([[x**p / p for p in range(1, degree + 1)] for x in (*nodes, arb(1))])
        return (areas * powers.inv()).mid()


class _Equations:
    def __init__(self, solved: SolvedMoments, point: Point, bits: int) -> None:
        self.rows, self.start, self.time = solved.equations
        self.point, self.values, self.bits = point, balls_at(point), bits
        assert solved.request is not None
        self.rates = [x.q if x.rate is None else x.rate for x in solved.request.network.blocks]
        self.degree = 8 + bits // 4
        entries = {x for row in self.rows for x in row if x != 0}
        self.functions = {x: function_of(x, t, self.values) for x in entries}
        needs = {
            i: [j for j, x in enumerate(row) if x != 0 and j != i]
            for i, row in enumerate(self.rows)
        }
        self.order = [(i, needs[i]) for i in TopologicalSorter(needs).static_order()]

    def solution(self) -> list[arb]:
        state = [ball(evaluator(x)(self.values)) for x in self.start]
        waiting, changes = self._pieces()[::-1], [0] * len(state)
        while waiting:
            afford()
            left, right = waiting.pop()
            middle = ((left + right) / 2).mid()
            coarse = self._advanced(state, left, right)
            fine = self._advanced(self._advanced(state, left, middle), middle, right)
            errors = (log2(a - b) - log2(b) for a, b in zip(coarse, fine, strict=True) if b != 0)
            if max(errors, default=-self.bits) <= -self.bits or right - left < 2.0**-self.bits:
                changes = [
                    count + (a != b) for count, a, b in zip(changes, state, fine, strict=True)
                ]
                state = fine
            else:
                waiting += [(middle, right), (left, middle)]
        return [x * arb(1, c * 2.0**-self.bits) for x, c in zip(state, changes, strict=True)]

    def _pieces(self) -> list[tuple[arb, arb]]:
        """Cut at each switch, and around each pulse that samples alone could miss."""
        end = ball(evaluator(self.time)(self.values))
        fixed = {x: value for x, value in self.point.items() if x != t}
        found = analytic_pieces(
            sympy.Tuple(*self.functions), t, sympy.S.Zero, self.time, self.point
        )
        pieces = [(enclosure(piece.start), enclosure(piece.end)) for piece in found]
        cuts = [arb(x) for x in time_pieces(self.rates, fixed, float(end))]
        # Those cuts crowd around a switch, which is already placed.
        ends = [x for piece in pieces for x in piece]
        cuts = [x for x in cuts if all(abs(x - other) > end / 2**10 for other in ends)]
        edges = [[left, *(x for x in cuts if left < x < right), right] for left, right in pieces]
        return [(row[j], row[j + 1]) for row in edges for j in range(len(row) - 1)]

    def _advanced(self, state: list[arb], left: arb, right: arb) -> list[arb]:
        nodes = [x for x, _ in gauss_rule(left, right, self.degree)]
        sampled = {entry: [ball(f(x)) for x in nodes] for entry, f in self.functions.items()}
        if not all(x.is_finite() for column in sampled.values() for x in column):
            raise AccuracyError(f"a moment is infinite or undefined near t = {float(left):.6g}")
        weights = _integration(self.degree, flint.ctx.prec) * (right - left)

        def integral(column: list[arb]) -> list[arb]:
            return list((weights * arb_mat(self.degree, 1, column)).entries())

        curves: dict[int, list[arb]] = {}
        for i, earlier in self.order:
            row = self.rows[i]
            growth = [x.exp() for x in integral(sampled.get(row[i], [arb(0)] * self.degree))]
            forcing = [
                sum((sampled[row[j]][m] * curves[j][m] for j in earlier), arb(0)) / growth[m]
                for m in range(self.degree)
            ]
            curves[i] = [g * (state[i] + x) for g, x in zip(growth, integral(forcing), strict=True)]
        return [curves[i][-1].mid() for i in range(len(state))]
