"""Connects the cross-checks to the numerics that they check."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import sympy
from sympy import Symbol

from .._checks.calculated import LostError, calculated_reference, needed_symbols
from .._checks.compare import Numerics, compare, from_law
from .._checks.independent.reference import Reference
from .._checks.independent.systems import LinearSystem
from .._checks.points import choose_points, moved_points
from .._checks.report import CheckReport, Comparison, combined
from .._checks.solutions import flat, from_flows, own_values
from .._checks.stand_ins import with_stand_ins
from .._definitions.reading.values import Point, read_point
from .._derivation.calculus.nodes import Grid, sources_of
from .._derivation.calculus.operations import at as calculation_at
from .._derivation.calculus.slopes import is_written_out
from .._derivation.result import Derivation
from .._derivation.systems.linear_moments import SolvedMoments, solution_at
from .._derivation.systems.system_moments import Combination
from .._facts.conditions import failing, merged
from .._numerics import function
from .._numerics.balls import exact
from .._numerics.calculus import fast, sure
from .._numerics.systems import combination
from .._runtime.errors import AccuracyError

_DOUBLE_DIGITS = 17


def check(derivation: Derivation, known: Iterable[Symbol], values: object = None) -> CheckReport:
    """Compare a formula's expression and its fast function with a route from its law."""
    derivation, notes = with_stand_ins(derivation)
    given = None if values is None else read_point(values, known)
    numerics = Numerics(exact.evaluate_expression, exact.evaluate, function.value_and_route)
    points = choose_points(derivation, given or None, set())
    found = _while_checkable(compare(derivation, x, numerics, from_law(derivation)) for x in points)
    return CheckReport(tuple(replace(each, notes=(*notes, *each.notes)) for each in found))


def _while_checkable(comparisons: Iterable[Comparison]) -> Iterator[Comparison]:
    for comparison in comparisons:
        yield comparison
        # The check can no longer pass, and each further point may use up the time limit again.
        if not comparison.routes[0].passed:
            return


def check_system(
    derivation: Combination | SolvedMoments, known: tuple[Symbol, ...], values: object
) -> CheckReport:
    """Check each flow's part, and each entry of a solution."""
    parts = enumerate(dict.fromkeys(derivation.parts), 1)
    report = combined({f"{x.label}, part {place}": check(x, known, values) for place, x in parts})
    if not isinstance(derivation, SolvedMoments):
        return report
    assert derivation.request is not None
    given = None if values is None else read_point(values, known)
    valid = solution_at(derivation, given) if given else derivation
    needs = sympy.Tuple(*own_values(derivation.request).values()).free_symbols
    outline = Derivation(sympy.Tuple(*flat(valid.expr)), requires=valid.conditions)
    points = choose_points(outline, given or None, needs)
    found = tuple(_while_checkable(each for x in points for each in _entries(derivation, x)))
    is_linear = all(each.routes[0].method == LinearSystem.method for each in found)
    if not given and is_linear and any(part.existence for part in derivation.parts):
        # Far out, where the solution's own conditions may claim that a moment diverges.
        for far in moved_points(replace(outline, requires=valid.requires), points[0], sympy.S(4)):
            found += tuple(_while_checkable(_entries(derivation, far)))
    return combined([report, CheckReport(found)])


def _entries(solved: SolvedMoments, point: Point) -> Iterator[Comparison]:
    @cache
    def evaluated(at: tuple, digits: int) -> list:
        return flat(combination.evaluate_entries(solved, dict(at), digits))

    @cache
    def truth(at: tuple) -> Callable:
        return from_flows(solved, dict(at))

    def entry(place: int, expr: sympy.Expr) -> Comparison:
        def value(_: object, at: Point, digits: int) -> object:
            return evaluated(tuple(at.items()), digits)[place]

        def double(_: Derivation, at: Point) -> tuple[float, float, str]:
            number = evaluated(tuple(at.items()), _DOUBLE_DIGITS)[place]
            logarithm = sympy.log(sympy.Float(number, 30)) if number > 0 else sympy.nan
            return float(number), float(logarithm), "ball arithmetic, rounded"

        named = Derivation(expr, label=solved.label)
        numerics = Numerics(value, value, double)
        found = compare(named, point, numerics, lambda at: truth(tuple(at.items()))(place))
        return replace(found, label=f"{solved.label}, entry {place + 1}")

    for place, expr in enumerate(flat(solution_at(solved, point).expr)):
        yield entry(place, expr)


def check_calculation(node: Derivation, known: tuple[Symbol, ...], values: object) -> CheckReport:
    """Check each entry against the same calculation on independent values."""
    given = None if values is None else read_point(values, known)
    required = merged(*(source.requires for source in sources_of(node)))
    outline = Derivation(
        sympy.Tuple(*flat(node.expr)),
        requires=tuple(c for c in required if c in node.conditions),
        support=node.conditions,
    )
    points = choose_points(outline, given or None, needed_symbols(node))
    entries = {str(node.label): node}
    if isinstance(node, Grid):
        entries = {f"{node.label}, entry {j}": x for j, x in enumerate(node.operands, 1)}
    found = (replace(_calculation(x, y), label=name) for y in points for name, x in entries.items())
    return CheckReport(tuple(_while_checkable(found)))


def _calculation(node: Derivation, point: Point) -> Comparison:
    def value(_: object, at: Point, digits: int) -> object:
        return sure.evaluate(node, at, digits)

    def printed(expr: sympy.Expr, at: Point, digits: int) -> object:
        if not is_written_out(expr) or expr is -sympy.oo:
            raise AccuracyError("it is not written out")
        return exact.evaluate_expression(expr, at, digits)

    def double(_: Derivation, at: Point) -> tuple[float, float, str]:
        return function.value_and_route(node, at, fast.CalculatedFunction)

    def independent(at: Point) -> Reference:
        try:
            return calculated_reference(node, at)
        except LostError as lost:
            # A value that is not 0, and yet that small, can be neither confirmed nor refuted.
            if 0 < abs(sure.evaluate(node, at, _DOUBLE_DIGITS)) <= lost.error:
                raise
            return Reference(0, f"{lost.method}; 0 to within {float(lost.error):.0e}")

    is_inside = 0 not in point.values() and not failing(node.conditions, point)
    expr = (node if is_inside else calculation_at(node, point)).expr
    return compare(Derivation(expr), point, Numerics(printed, value, double), independent)
