"""Connects the cross-checks to the numerics that they check."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from sympy import Symbol

from .._checks.compare import Numerics, compare, from_law
from .._checks.points import choose_points
from .._checks.reference import DIGITS, Reference
from .._checks.report import CheckReport
from .._checks.stand_ins import with_stand_ins
from .._definitions.values import Point, read_point
from .._derivation.result import Derivation
from .._facts.mp_eval import Context, context
from .._numerics import exact, function


def check(
    derivation: Derivation,
    known: Iterable[Symbol],
    values: object = None,
    *,
    reference: Callable[[Point, Context], Any] | None = None,
    method: str = "",
    needs: Iterable[Symbol] = (),
) -> CheckReport:
    """Compare a formula's expression and its fast function with an independent route.

    That route comes from the derivation's law, unless there is a `reference`, which `method`
    names. It is called with exact values, also for the symbols in `needs`, and an mpmath context
    of twice the digits that are compared. It raises NoRouteError if it cannot run.
    """
    derivation, notes = with_stand_ins(derivation)
    given = None if values is None else read_point(values, known)
    numerics = Numerics(exact.evaluate_expression, exact.evaluate, function.value_and_route)

    def supplied(point: Point) -> Reference:
        assert reference is not None
        return Reference(reference(point, context(2 * DIGITS)), method)

    independent = from_law(derivation) if reference is None else supplied
    points = choose_points(derivation, given or None, set(needs))
    comparisons = []
    for point in points:
        comparisons.append(compare(derivation, point, numerics, independent))
        # The check can no longer pass, and each further point may use up the time limit again.
        if not comparisons[-1].routes[0].passed:
            break
    return CheckReport(tuple(replace(each, notes=(*notes, *each.notes)) for each in comparisons))
