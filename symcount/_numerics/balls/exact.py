"""A formula at one exact point, to any number of digits: the slow, sure route."""

import math
import numbers
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import mpmath
import sympy
from flint import arb
from sympy import Expr

from ..._definitions.reading.values import Point, refuse_missing, show_point
from ..._definitions.symbols import h, n, t
from ..._derivation.binding import bound
from ..._derivation.cases import Settled, derived_again, law_point, resolve
from ..._derivation.result import Derivation
from ..._facts.balls.arithmetic import BUDGET_SECONDS, Undefined, bits_for, budget, refine, to_mpf
from ..._facts.balls.evaluation import balls_at, evaluator
from ..._facts.balls.tails import written_out
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._facts.real_forms import real_form
from ..._facts.signs import is_zero
from ..._facts.special import GeneratorExponential, is_closed
from ..._facts.truth import Truth
from ..._runtime.errors import AccuracyError, ParameterError, shorten
from ..._runtime.time_limit import attempt
from ..._runtime.waiting import waiting
from ..structure import Chain, chain_of
from . import chain as ball_chain
from .jump_moments import window_moment
from .nodes import walk

IN_BALLS = "computing in ball arithmetic, which is sure but slow"
_LITERAL_SECONDS = 4.0
_MOST_DIGITS = 100_000
_NOT_FINITE = {sympy.oo: arb.pos_inf, sympy.nan: arb.nan}


class Outcome(NamedTuple):
    """A `value`, the `route` that gave it, and a `warning` if it is NaN."""

    value: arb
    route: str
    warning: str | None = None


def evaluate(derivation: Derivation, point: Point, digits: int = 30) -> mpmath.mpf:
    """The value of a derivation at a point, right to this many digits."""
    bits = _bits(digits)
    with waiting(IN_BALLS):
        value, _, warning = outcome_at(derivation, point, bits)
    if warning:
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    if value.is_finite():
        return to_mpf(value, bits)
    return mpmath.inf if value > 0 else mpmath.nan


def evaluate_expression(expr: Expr, point: Point, digits: int = 30) -> mpmath.mpf:
    """The value of an expression just as it is written, whatever it came from.

    >>> x = sympy.Symbol("x")
    >>> print(evaluate_expression(1 - sympy.exp(-x), {x: sympy.Rational(1, 10**40)}, 15))
    1.0e-40
    """
    bits = _bits(digits)
    if expr in _NOT_FINITE:
        return mpmath.inf if expr is sympy.oo else mpmath.nan
    refuse_missing(point, expr.free_symbols)
    with _explained(point), budget(_LITERAL_SECONDS):
        return to_mpf(_literal(expr, point, bits), bits)


def outcome_at(
    derivation: Derivation, point: Point, bits: int, floor: float = -math.inf
) -> Outcome:
    """The value at a point as a ball of this relative accuracy, or exactly 0, inf or NaN.

    One that is under 2**floor may be given as 0.
    """
    refuse_missing(point, derivation.arguments)
    resolved = resolve(derivation, point)
    if isinstance(resolved, Settled):
        return Outcome(_constant(resolved.value), "conditions", resolved.warning)
    return outcome_by_formula(resolved, point, bits, floor)


def outcome_by_formula(derivation: Derivation, point: Point, bits: int, floor: float) -> Outcome:
    """The same, at a point where the derivation's conditions are known to hold."""
    outcome = _by_any_route(derivation, point, bits, floor)
    if outcome.value < 0 and cannot_be_negative(derivation):
        raise ParameterError(
            f"{derivation.label} is negative at {show_point(point)}, so this is no model: q is "
            "negative, or the noise is no Laplace exponent. Correct it, or choose other values."
        )
    return outcome


def _by_any_route(derivation: Derivation, point: Point, bits: int, floor: float) -> Outcome:
    refuse_missing(point, derivation.expr.free_symbols)
    with _explained(point), budget(BUDGET_SECONDS):
        chain = chain_of(derivation)
        if chain is not None and chain.symbols <= point.keys():
            outcome = _from_chain(derivation, chain, point, bits, floor)
            if outcome is not None:
                return outcome
        if derivation.expr in _NOT_FINITE:
            return Outcome(_constant(derivation.expr), "conditions")
        own, law = law_point(derivation, point), derivation.law
        if law and not law.has_directing_rate and _has_endless_row(derivation.expr):
            refuse_missing(own, {n, h, *law.parameters})
            return Outcome(window_moment(law, derivation.quantity, own, bits), "ball sum")
        try:
            return Outcome(_literal(derivation.expr, point, bits, floor), "ball formula")
        except Undefined:
            with suppress(Undefined):
                if t in point and is_finite(later := bound(derivation, point).expr):
                    return Outcome(_literal(later, {}, bits, floor), "ball formula")
            # The formula may be 0/0 at just these values, where a new derivation takes the limit.
            values = {x: own[x] for x in (law.parameters if law else ()) if x in own}
            if not values:
                raise
            limit = outcome_at(derived_again(derivation, values), point, bits, floor)
            # The conditions have said that it is finite.
            if limit.value == arb.pos_inf():
                raise
            return limit


def _has_endless_row(expression: Expr) -> bool:
    endless = (x for x in expression.atoms(sympy.Sum) if x.limits[-1][2] is sympy.oo)
    return any(x.has(GeneratorExponential) for x in endless)


def cannot_be_negative(derivation: Derivation) -> bool:
    """Of the quantities of a law, only a series or one that is declared so can be."""
    quantity = derivation.quantity
    is_signed = quantity.series is not None or quantity.declared.is_signed
    return derivation.law is not None and not is_signed


def _constant(value: Expr) -> arb:
    """A whole number, oo or nan."""
    return _NOT_FINITE[value]() if value in _NOT_FINITE else arb(int(value))


def _from_chain(
    derivation: Derivation, chain: Chain, point: Point, bits: int, floor: float
) -> Outcome | None:
    """The value from the rates and the exponent, unless the formula itself is the better route."""
    quantity, closed, routes = derivation.quantity, is_closed(derivation.expr), ["ball sum"]
    if chain.slope is None:
        first = refine(lambda: next(walk(chain, balls_at(point))), 8)
        if first.is_zero() and quantity.is_dispersion:
            return Outcome(arb.nan(), "conditions", "The rate is 0, so the dispersion is 0/0.")

    def run(clock: ball_chain.Clock) -> arb:
        if not quantity.is_probability:
            return ball_chain.moment(clock, quantity, bits, floor)
        value, routes[0] = ball_chain.probability(clock, bits, floor)
        return value

    if quantity.is_probability:
        if closed and chain.slope is not None:
            return None
    elif closed or chain.slope is not None or not quantity.highest:
        return None
    return Outcome(ball_chain.over_window(chain, lambda: balls_at(point), bits, run), routes[0])


def _literal(expr: Expr, point: Point, bits: int, floor: float = -math.inf) -> arb:
    function = evaluator(expr)

    def cancels() -> bool:
        exact = attempt(lambda: written_out(placed(expr, point)))
        return exact is not None and is_closed(exact) and is_zero(exact) is Truth.TRUE

    try:
        return refine(lambda: function(balls_at(point)), bits, floor=floor, is_zero=cancels)
    except Undefined:
        if (real := real_form(expr, point)) == expr:
            raise
    return _literal(real, point, bits, floor)


def _bits(digits: object) -> int:
    whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if not whole or not 1 <= (count := int(str(digits))) <= _MOST_DIGITS:
        raise ParameterError(
            f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {shorten(repr(digits))}."
        )
    return bits_for(count)


@contextmanager
def _explained(point: Point) -> Iterator[None]:
    try:
        yield
    except AccuracyError as error:
        if str(error).startswith("Cannot"):
            raise
        raise AccuracyError(
            f"Cannot vouch for the value at {show_point(point) or 'this point'}: {error}. "
            "Try smaller counts, fewer digits or nearby values."
        ) from None
