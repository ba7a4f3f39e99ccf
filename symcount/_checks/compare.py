"""Comparing the printed expression and the fast function with an independent value."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import mpmath
import sympy
from sympy import Expr

from .._definitions.reading.values import Point, show_number
from .._definitions.symbols import by_name
from .._derivation.cases import Settled, resolve
from .._derivation.result import Derivation
from .._facts.functions.mp_eval import context, mp_value
from .._runtime.errors import AccuracyError, DerivationError, ParameterError
from .arithmetic.precision import NoRouteError, NotAModelError, Number
from .independent.reference import DIGITS, Reference, reference
from .points import law_values
from .report import Comparison, Route

FAST_DIGITS = 12
# Two values that are each good to their last digit may differ in it.
_ROUNDING_DIGITS = 2
_DOUBLE_DIGITS = 16
_SMALLEST_NORMAL, _LARGEST_DOUBLE = 2.0**-1022, math.nextafter(math.inf, 0)
_REFUSALS = (AccuracyError, DerivationError, ParameterError)

Independent = Callable[[Point], Reference]
"""A value at a point in the user's symbols. It raises NoRouteError if it cannot run."""


@dataclass(frozen=True)
class Numerics:
    """What is being checked, handed over by the layer above."""

    expression: Callable[[Expr, Point, int], Number]
    formula: Callable[[Derivation, Point, int], Number]
    function: Callable[[Derivation, Point], tuple[float, float, str]]


def from_law(derivation: Derivation) -> Independent:
    """The independent route for the quantity that a derivation claims to be."""

    def independent(point: Point) -> Reference:
        if derivation.law is None:
            raise NoRouteError("the formula has no process behind it to compute from")
        return reference(derivation.law, derivation.quantity, law_values(derivation, point))

    return independent


def compare(
    derivation: Derivation, point: Point, numerics: Numerics, independent: Independent
) -> Comparison:
    """Every route's value at one point."""
    try:
        truth = independent(point)
        first = Route("independent", truth.method, _plain(truth.value), truth.digits)
    except NoRouteError as reason:
        is_invalid = isinstance(reason, NotAModelError)
        verdict = "This is not a model" if is_invalid else "No independent route can run"
        truth, first = None, Route("independent", f"{verdict}: {reason}.")
    notes: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A NaN's reason is among the notes.
        exact = _exact_route(derivation, point, numerics, truth, notes)
        fast = _fast_routes(derivation, point, numerics, truth)
        rounded = {x: v if v.is_Integer else sympy.Rational(float(v)) for x, v in point.items()}
        if truth and rounded != point and not all(route.passed for route in fast):
            try:
                fast = _fast_routes(derivation, point, numerics, independent(rounded))
                notes.append("The function is compared at the values rounded to doubles.")
            except (NoRouteError, *_REFUSALS):
                pass
    values = {symbol.name: show_number(point[symbol]) for symbol in by_name(set(point))}
    return Comparison(str(derivation.label), values, (first, exact, *fast), tuple(notes))


def _exact_route(
    derivation: Derivation,
    point: Point,
    numerics: Numerics,
    truth: Reference | None,
    notes: list[str],
) -> Route:
    digits = truth.digits if truth else DIGITS
    try:
        case = resolve(derivation, point)
        if isinstance(case, Settled):
            value, method = mp_value(case.value, {}, context(digits)), "the formula's conditions"
            notes += [case.warning] if case.warning else []
        else:
            method = "the printed expression"
            method += "" if case.expr == derivation.expr else ", derived again for these values"
            try:
                value = numerics.expression(case.expr, point, digits)
            except AccuracyError:
                value, method = numerics.formula(derivation, point, digits), "evaluate()"
                notes.append(
                    "The printed expression is too costly to evaluate literally here, so "
                    "evaluate() stands in for it. Check it at smaller values too."
                )
    except _REFUSALS as error:
        return Route("expression", f"Refused: {error}")
    agreeing = _agreeing(value, truth.value, digits) if truth else 0
    return Route("expression", method, _plain(value), agreeing, digits - _ROUNDING_DIGITS)


def _fast_routes(
    derivation: Derivation, point: Point, numerics: Numerics, truth: Reference | None
) -> list[Route]:
    try:
        value, logarithm, method = numerics.function(derivation, point)
    except _REFUSALS as error:
        return [Route("lambdify", f"Refused: {error}")]
    value, logarithm = float(value), float(logarithm)
    if truth is None:
        return [Route("lambdify", method, value, 0, FAST_DIGITS)]
    ctx = context(DIGITS)
    expected = ctx.convert(truth.value)
    digits, log_digits = _agreeing(value, expected, _DOUBLE_DIGITS), float(_DOUBLE_DIGITS)
    if 0 < expected < ctx.inf:
        # A log is promised to 12 digits, or to 12 decimals if it is small.
        scale = max(1, abs(ctx.log(expected)))
        log_digits = _agreeing(scale + logarithm - ctx.log(expected), scale, _DOUBLE_DIGITS)
    log_route = Route("lambdify.log", method, logarithm, log_digits, FAST_DIGITS)
    if 0 < abs(expected) < _SMALLEST_NORMAL or _LARGEST_DOUBLE < abs(expected) < ctx.inf:
        nearest = float(expected)
        if value == nearest or abs(value - nearest) <= _SMALLEST_NORMAL / 10**FAST_DIGITS:
            beyond = f"{method}; beyond the range of doubles, so its log is compared"
            return [Route("lambdify", beyond, value), log_route]
    plain = Route("lambdify", method, value, digits, FAST_DIGITS)
    return [plain] if log_route.passed else [plain, log_route]


def _agreeing(value: Number, expected: Number, most: int) -> float:
    """The digits that agree. Zero, infinity and NaN agree only with themselves."""
    ctx = context(most + 10)
    value, expected = ctx.convert(value), ctx.convert(expected)
    if value == expected or (ctx.isnan(value) and ctx.isnan(expected)):
        return most
    if not (ctx.isfinite(value) and ctx.isfinite(expected) and expected):
        return 0
    return float(max(0, min(most, -ctx.log10(abs(value / expected - 1)))))


def _plain(value: Number) -> Number:
    """The same digits as an ordinary mpmath.mpf, which outlives its context and can be pickled."""
    return mpmath.mp.make_mpf(context(DIGITS + 10).mpf(value)._mpf_)
