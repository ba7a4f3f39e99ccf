"""Moment equations with coefficients in t, whose formulas are integrals, often within integrals.

The equations are triangular, so on a short stretch each is one integration of the earlier ones.
The error is estimated, by halving the stretch, and is carried on as the radius of a ball.
"""

from collections.abc import Iterator
from functools import lru_cache
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import flint
import mpmath
import sympy
from flint import arb, arb_mat
from sympy import Expr

from ..._definitions.reading.values import Point
from ..._definitions.symbols import t
from ..._derivation.systems.linear_moments import SolvedMoments, y
from ..._facts.balls.arithmetic import (
    BUDGET_SECONDS,
    afford,
    ball,
    bits_for,
    blurred,
    budget,
    log2,
    precision,
    to_mpf,
)
from ..._facts.balls.calm import calm_cuts
from ..._facts.balls.evaluation import balls_at, evaluator, function_of
from ..._facts.balls.integrals import analytic_pieces, is_singular
from ..._facts.balls.matrices import exponential
from ..._facts.balls.quadrature import gauss_rule
from ..._facts.intervals.roots import between
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._facts.real_forms import real_form
from ..._facts.signs import enclosure
from ..._facts.truth import Undecided
from ..._runtime.errors import AccuracyError

_EXTRA_BITS = (24, 128, 512)
_CROWDING = 12
"""Beside a singular end, time runs as this power of the variable. The usual roots then vanish."""
# Beside a singularity, halving a stretch removes only a small share of its error.
_UNRESOLVED = 1024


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
    raise AccuracyError(
        f"Cannot solve for {solved.label}: an entry cannot be told from zero, or a rate is too "
        "singular. Move the point."
    )


@lru_cache(maxsize=16)
def _integration(degree: int, bits: int) -> arb_mat:
    """From values at the Gauss nodes of (0, 1) to integrals up to each node, and up to 1."""
    with precision(bits + 4 * degree):
        nodes = [x for x, _ in gauss_rule(arb(0), arb(1), degree)]
        powers = arb_mat([[x**p for p in range(degree)] for x in nodes])
        areas = arb_mat([[x**p / p for p in range(1, degree + 1)] for x in (*nodes, arb(1))])
        return (areas * powers.inv()).mid()


class _Panel(NamedTuple):
    """The times origin + length·x^power for x from 0 to 1, and each coefficient's form there."""

    origin: arb
    length: arb
    power: int
    forms: dict[Expr, Expr]


class _Equations:
    def __init__(self, solved: SolvedMoments, point: Point, bits: int) -> None:
        self.rows, self.start, time = solved.equations
        self.time, self.bits = placed(time, point), bits
        self.point = {x: value for x, value in point.items() if x != t}
        self.degree = 8 + bits // 4
        # Close to a singular end, the time needs far more bits than the coefficients do.
        self.most_bits = 16 * bits
        with precision(self.most_bits):
            self.values = balls_at(self.point)
        self.entries = list(dict.fromkeys(x for row in self.rows for x in row if x != 0))
        needs = {
            i: [j for j, x in enumerate(row) if x != 0 and j != i]
            for i, row in enumerate(self.rows)
        }
        self.order = [(i, needs[i]) for i in TopologicalSorter(needs).static_order()]

    def solution(self) -> list[arb]:
        state = [ball(evaluator(x)(self.values)) for x in self.start]
        for panel in self._panels() if self.time != 0 else ():
            afford()
            is_steady = not any(form.has(t) for form in panel.forms.values())
            state = self._steadily(panel, state) if is_steady else self._across(panel, state)
        return state

    def _steadily(self, panel: _Panel, state: list[arb]) -> list[arb]:
        """With constant coefficients, as on each piece of a table, no rule is needed."""
        found = self._sampled(panel, [arb(1)])
        matrix = arb_mat([[found[x][0] if x != 0 else 0 for x in row] for row in self.rows])
        # Only what feeds an unknown is added, so that a 0 stays exactly 0.
        step, feeds = exponential(matrix), dict[int, set[int]]()
        for i, earlier in self.order:
            feeds[i] = {i}.union(*(feeds[j] for j in earlier if not matrix[i, j].is_zero()))
        return [sum((step[i, j] * state[j] for j in feeds[i]), arb(0)) for i in range(len(state))]

    def _panels(self) -> Iterator[_Panel]:
        whole = sympy.Tuple(*self.entries)
        for start, end, forms in analytic_pieces(whole, t, sympy.S.Zero, self.time, self.point):
            if not is_finite(forms):
                raise AccuracyError(f"a flow's moment is 0/0 just after t = {float(start):.6g}")
            inside = self.point | {t: between(start, end)}
            forms = sympy.Tuple(*(real_form(form, inside) for form in forms))
            first, last = (
                any(is_singular(form, t, *at, self.point) for form in forms)
                for at in ((start, 1), (end, -1))
            )
            left, right = enclosure(start), enclosure(end)
            cuts = calm_cuts(forms, t, self.values, left, right, self.bits)
            cuts = cuts or [((left + right) / 2).mid()] * (first and last)
            own = dict(zip(self.entries, forms, strict=True))
            with precision(self.most_bits):
                spans = list(pairwise([enclosure(start), *cuts, enclosure(end)]))
                panels = [_Panel(a, b - a, 1, own) for a, b in spans]
                if first:
                    panels[0] = panels[0]._replace(power=_CROWDING)
                if last:
                    panels[-1] = _Panel(spans[-1][1], -panels[-1].length, _CROWDING, own)
            yield from panels

    def _across(self, panel: _Panel, state: list[arb]) -> list[arb]:
        waiting = [(arb(0), arb(1)) if panel.length > 0 else (arb(1), arb(0))]
        coarse = None
        while waiting:
            afford()
            left, right = waiting.pop()
            middle = (left + right) / 2
            coarse = coarse or self._advanced(panel, state, left, right)
            half = self._advanced(panel, state, left, middle)
            fine = self._advanced(panel, half, middle, right)
            errors = [a.mid() - b.mid() for a, b in zip(coarse, fine, strict=True)]
            pairs = list(zip(fine, errors, strict=True))
            if all(error == 0 or log2(error) - log2(x.mid()) <= -self.bits for x, error in pairs):
                state, coarse = [blurred(x, error) for x, error in pairs], None
            elif log2(right - left) < -self.bits / 2:
                state, coarse = [blurred(x, _UNRESOLVED * error) for x, error in pairs], None
            else:
                waiting += [(middle, right), (left, middle)]
                coarse = half
        return state

    def _sampled(self, panel: _Panel, nodes: list[arb]) -> dict[Expr, list[arb]]:
        """Each coefficient, times the speed of time."""
        origin, length, power, forms = panel
        nearness = -2 * (power - 1) * int(min(map(log2, nodes)))
        try:
            with precision(flint.ctx.prec + nearness):
                # An inexact node would widen its time by more than the distance to the end.
                times = [origin + length * x.mid() ** power for x in nodes]
                speeds = [length * power * x ** (power - 1) for x in nodes]
                functions = {x: function_of(form, t, self.values) for x, form in forms.items()}
                found = {
                    entry: [ball(f(x)) * speed for x, speed in zip(times, speeds, strict=True)]
                    for entry, f in functions.items()
                }
            if all(x.is_finite() for column in found.values() for x in column):
                return found
        except (Undecided, ZeroDivisionError):
            pass
        raise AccuracyError(f"a moment is infinite or undefined near t = {float(times[0]):.6g}")

    def _advanced(self, panel: _Panel, state: list[arb], left: arb, right: arb) -> list[arb]:
        sampled = self._sampled(panel, [x for x, _ in gauss_rule(left, right, self.degree)])
        weights = _integration(self.degree, flint.ctx.prec) * (right - left)

        def integral(column: list[arb]) -> list[arb]:
            return list((weights * arb_mat(self.degree, 1, column)).entries())

        curves: dict[int, list[arb]] = {}
        for i, earlier in self.order:
            row = self.rows[i]
            growth = [x.exp() for x in integral(sampled.get(row[i], [arb(0)] * self.degree))]
            columns = [(sampled[row[j]], curves[j]) for j in earlier]
            forcing = [
                sum((c[m] * curve[m] for c, curve in columns), arb(0)) / growth[m]
                for m in range(self.degree)
            ]
            curves[i] = [g * (state[i] + x) for g, x in zip(growth, integral(forcing), strict=True)]
        return [curves[i][-1] for i in range(len(state))]
