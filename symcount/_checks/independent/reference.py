"""The independent value of any quantity of any law. It sees the law, and never the formula."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, singledispatch
from typing import NamedTuple, TypeVar

import sympy
from sympy import Expr, S

from ..._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Subordinated
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import h, k, n, s, t
from ..._facts.functions.mp_eval import UNDEFINED, Context, context, mp_value
from ..._runtime.time_limit import within
from ..arithmetic.pieces import just_after
from ..arithmetic.precision import NoRouteError, Number, SlowConvergenceError, agree
from .exponent import Exponent, exponent_at
from .generator import BetaJumps, GivenJumps, Uniformised
from .given import Point, at
from .mixed import Mixture, mixing_at, on_own_time
from .quantities import CHECKS, Asked, Source
from .window import Varying, steady

T = TypeVar("T")

DIGITS = 50
FEWEST_DIGITS = 20
SECONDS = 60.0
_GUARD = 4
_SMALL_POPULATION = 20


class Reference(NamedTuple):
    """An independent `value`, the `method` that gave it, and the `digits` it is good to."""

    value: Number
    method: str
    digits: int = DIGITS


def reference(law: Law, quantity: Quantity, point: Point, most: int = DIGITS) -> Reference:
    """The quantity at exact values of the law's own symbols, or NoRouteError."""
    if quantity.name not in CHECKS:
        raise NotImplementedError(f"{quantity.name} is declared, but has no independent check")

    def to(digits: int) -> Reference:
        ctx = context(digits + 20)
        route = _quantity if quantity.series is None or not quantity.is_integrated else _series
        value, method = route(law, quantity, point, ctx, digits + _GUARD)
        return Reference(ctx.convert(value), method, digits)

    def best() -> Reference:
        try:
            return to(most)
        except SlowConvergenceError:
            return to(FEWEST_DIGITS)

    return limited(best)


def limited(work: Callable[[], T]) -> T:
    """The result of an independent route, or NoRouteError if it is too slow or mpmath fails."""
    try:
        return within(SECONDS, work)
    except TimeoutError:
        raise NoRouteError(f"it takes more than {SECONDS:g} seconds at these values") from None
    except UNDEFINED as error:
        raise NoRouteError(f"mpmath cannot evaluate the definition here ({error})") from error


class _Place(NamedTuple):
    """Values for a law's symbols, the `window` or None for h → 0, and the precision."""

    point: Point
    window: Expr | None
    ctx: Context
    digits: int

    @property
    def start(self) -> int:
        return int(self.point.get(n, 0))

    @property
    def time(self) -> Expr:
        return self.point.get(t, S.Zero)

    def values(self, law: Law) -> Point:
        return {symbol: self.point[symbol] for symbol in law.parameters}

    def fixed(self, law: Law, expr: Expr) -> Expr:
        """With numbers for the parameters, and with no window for t too."""
        if expr is None or not (expr := at(expr, self.values(law))).has(t) or self.window:
            return expr
        return at(just_after(expr, t, self.time), {t: self.time})


@singledispatch
def _source(law: Law, place: _Place) -> Source:
    # `limited` would take NotImplementedError for a function that mpmath lacks.
    raise LookupError(f"{type(law).__name__} has no independent route")


@_source.register
def _subordinated(law: Subordinated, place: _Place) -> Source:
    rate = place.fixed(law, law.rate)
    psi = exponent_at(law.clock.laplace_exponent, place.values(law), place.ctx)
    if rate.has(t):
        return Varying(rate, psi, place.start, place.time, place.window, place.ctx)
    return steady(rate, psi, place.start, place.window)


@_source.register
def _compound(law: Compound, place: _Place) -> Source:
    q, largest = place.fixed(law, law.q), place.fixed(law, law.largest)
    if (both := sympy.Tuple(q, largest or 0)).has(t):
        raise NoRouteError("q changes inside the window")
    jumps = partial(GivenJumps, q, largest, ctx=place.ctx)
    if place.window is None:
        return jumps(place.start)
    return Uniformised(jumps, place.start, place.window, place.ctx, not both.has(n))


@_source.register
def _mixed(law: Mixed, place: _Place) -> Source:
    rate, window = place.fixed(law, law.rate), place.window
    if rate.has(t):
        rate, window = on_own_time(rate, place.time, window, place.ctx, place.digits)
    mixing = tuple(mixing_at(each, place.values(law)) for each in law.mixing)
    return Mixture(Mixed(rate, mixing), place.start, window, place.ctx)


@_source.register
def _binomial_beta(law: BinomialBeta, place: _Place) -> Source:
    start, window, ctx = place.start, place.window, place.ctx
    law = BinomialBeta(*(place.fixed(law, x) for x in (law.delta, law.d0, law.omega, law.c)))
    if law.omega == 0:
        return steady(law.delta * (law.d0 - n), Exponent(s, ctx), min(start, int(law.d0)), window)
    jumps = partial(BetaJumps, law, ctx=ctx)
    if window is None:
        return jumps(start)
    if not (law.c and law.delta and law.d0 - start > _SMALL_POPULATION):
        return Uniformised(jumps, start, window, ctx)
    # Too many states for the generator. These deaths on a clock stand in, if they jump alike.
    ends = (sympy.polygamma(0, x, evaluate=False) for x in (law.c + s, law.c))
    psi = Exponent(law.delta * law.c * (next(ends) - next(ends)), ctx)
    clocked = steady(law.d0 - n, psi, start, None)
    rates = ([route.probability(j, DIGITS) for j in (1, 2, 7)] for route in (jumps(start), clocked))
    if not agree(next(rates), next(rates), DIGITS - _GUARD):
        raise NoRouteError("the generator has too many states")
    return steady(law.d0 - n, psi, start, window)


def _quantity(
    law: Law, quantity: Quantity, point: Point, ctx: Context, digits: int
) -> tuple[Number, str]:
    # A dispersion over an empty window is its limit.
    empty = quantity.is_dispersion and point.get(h) == 0
    window = point[h] if quantity.is_integrated and not empty else None
    source = _source(law, _Place(point, window, ctx, digits))
    asked = Asked(source, point.get(k), quantity.order, window is not None, ctx, digits)
    with ctx.workdps(digits + 20):
        return CHECKS[quantity.name](asked), source.method


def _series(
    law: Law, quantity: Quantity, point: Point, ctx: Context, digits: int
) -> tuple[Number, str]:
    """The Taylor polynomial in h, from the quantity itself in several tiny windows."""
    order = quantity.series or 0
    for decades in (12, 24, 48):
        step, extra = S(10) ** -decades, digits // (decades - 5) + 2
        count = order + extra + 1
        working = digits + decades * order + 2 * count
        found = [
            _quantity(law, quantity, point | {h: step * j}, ctx, working)
            for j in range(1, count + 1)
        ]
        values, method = [value for value, _ in found], f"{found[0][1]}; expanded numerically in h"
        if not all(ctx.isfinite(value) for value in values) or not any(values):
            return values[0], method
        with ctx.workdps(working + 20):
            x = mp_value(point[h] / step, {}, ctx)
            fine, coarse = (_coefficients(ctx, part)[: order + 1] for part in (values, values[:-1]))
            noise = max(abs(value) for value in values) * ctx.mpf(10) ** (count - working)
            errors = [abs(a - b) + noise for a, b in zip(fine, coarse, strict=True)]
            # A coefficient that is lost in its own error is taken as 0, if that error is tiny.
            terms = [c * x**j if abs(c) > 100 * errors[j] else 0 for j, c in enumerate(fine)]
            error, total = ctx.polyval(errors[::-1], x), ctx.fsum(terms)
            if error * 10 ** (digits - _GUARD) <= max(abs(term) for term in terms):
                return (total if abs(total) > error else 0), method
            if not any(terms) and max(errors) * 10 ** (digits - _GUARD) < abs(values[-1]):
                return ctx.zero, method
    raise NoRouteError("the expansion in h has not converged")


def _coefficients(ctx: Context, values: list[Number]) -> list[Number]:
    """The polynomial through (1, values[0]), (2, values[1]), …, lowest power first."""
    polynomial: list[Number] = []
    for j in reversed(range(len(values))):
        newton = ctx.difference(values, j) / ctx.factorial(j)
        shifted = zip([newton, *polynomial], [*polynomial, 0], strict=True)
        polynomial = [a - (j + 1) * b for a, b in shifted]
    return polynomial
