"""Formulas of a whole system: numbers, vectors and matrices made from its flows' formulas."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import sympy
from sympy import Symbol

from .._definitions.symbols import t
from .._definitions.values import Point, read_point
from .._derivation.cases import refuse_unmet
from .._derivation.linear_moments import SolvedMoments, solution_at, solve_moments, y
from .._derivation.result import Derivation
from .._derivation.system_moments import Combination, combination_at
from .._facts.mp_eval import Context, mp_function, mp_value
from .._runtime.errors import DerivationError
from .formula import MOST_DIGITS, Formula, Values, whole_argument

if TYPE_CHECKING:
    from .._checks.report import CheckReport


class SystemFormula(Formula):
    """A Formula whose `expr` may be a SymPy matrix, in the order of `system.compartments`."""

    _derivation: Combination | SolvedMoments

    def subs(self, values: Values) -> Formula:
        replacements, derivation = self._replacements(values), self._derivation
        if isinstance(derivation, Combination):
            result: Derivation = combination_at(derivation, replacements)
        else:
            assert derivation.request is not None
            refuse_unmet(derivation.requires, replacements)
            result = solve_moments(derivation.request.at(replacements))
        return SystemFormula(result, self._known_after(replacements))

    def series(self, order: int) -> Formula:
        """The formula itself, as it does not depend on h."""
        whole_argument(order, "order", 0, 1000)
        if isinstance(self._derivation, SolvedMoments):
            raise DerivationError("This formula is in t, not h. Expand its expr with SymPy.")
        return self

    def lambdify(self) -> Any:
        """A function in doubles that broadcasts; the axes of a vector or a matrix come last."""
        from .._numerics.combination import SystemFunction

        self._refuse_undefined()
        return SystemFunction(self._derivation, self._known)

    def evaluate(self, values: Values | None = None, digits: int = 30) -> Any:
        """An `mpmath.mpf`, or an `mpmath.matrix` of them, right to `digits` digits."""
        from .._numerics.combination import evaluate_entries

        self._refuse_undefined()
        point = read_point({} if values is None else values, self._known)
        return evaluate_entries(
            self._derivation, point, whole_argument(digits, "digits", 1, MOST_DIGITS)
        )

    def check(self, values: Values | None = None) -> CheckReport:
        """Check each flow's part independently, and a solution against a matrix exponential."""
        from .._checks.report import combined
        from .checking import check

        derivation = self._derivation
        parts = dict.fromkeys(derivation.parts)
        reports = {
            f"{part.label}, part {place}": check(part, self._known, values)
            for place, part in enumerate(parts, 1)
        }
        if isinstance(derivation, SolvedMoments):
            reports |= _solution_checks(derivation, self._known, values)
        return combined(reports)


def _solution_checks(
    solved: SolvedMoments, known: tuple[Symbol, ...], values: Values | None
) -> dict[str, CheckReport]:
    from .checking import check

    if values is not None:
        solved = solution_at(solved, read_point(values, known))
    pairs = zip(_flat(solved.expr), _flat(solved.readout), strict=True)
    needs = sympy.Tuple(*solved.equations).free_symbols
    return {
        f"{solved.label}, entry {place}": check(
            Derivation(expr, requires=solved.conditions, label=solved.label),
            known,
            values,
            reference=_reference(solved, readout),
            method="the moment equations, solved numerically",
            needs=needs,
        )
        for place, (expr, readout) in enumerate(dict.fromkeys(pairs), 1)
    }


def _flat(expression: Any) -> list[sympy.Expr]:
    return list(expression) if expression.is_Matrix else [expression]


def _slope(matrix: Callable[[Any], Any], ctx: Context, now: Any, state: list[Any]) -> list[Any]:
    return list(matrix(now) * ctx.matrix(state))


def _reference(solved: SolvedMoments, readout: sympy.Expr) -> Callable[[Point, Context], Any]:
    from .._checks.quadrature import corners

    rows, start, time = solved.equations

    def value(point: Point, ctx: Context) -> Any:
        def matrix(now: Any) -> Any:
            at = {x: mp_value(v, {}, ctx) for x, v in point.items()} | {t: now}
            return ctx.matrix([[mp_function(c, ctx)(at) for c in row] for row in rows])

        unknowns = [sympy.Dummy() for _ in start]
        formula = mp_function(readout.xreplace({y[i]: x for i, x in enumerate(unknowns)}), ctx)
        if not readout.has(y):
            return formula({})
        state, end = (
            ctx.matrix([mp_value(x, point, ctx) for x in start]),
            mp_value(time, point, ctx),
        )
        if rows.has(t):
            in_time = rows.xreplace({x: v for x, v in point.items() if x != t})
            with ctx.workdps(70):
                for low, high in pairwise(corners(ctx, in_time, t, ctx.zero, end)):
                    # Just past the corner, so that the Taylor series is that of this stretch.
                    inside = low + (high - low) / 10**62
                    slope = partial(_slope, matrix, ctx)
                    state = ctx.odefun(slope, inside, list(state), tol=ctx.mpf(10) ** -58)(high)
        else:
            state = ctx.expm(matrix(0) * end) * state
        return formula(dict(zip(unknowns, state, strict=True)))

    return value
