"""The independent value of any quantity of any law. It sees the law, and never the formula."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S

from .._definitions.laws import BinomialBeta, Compound, Law, Mixed, depends_on_time
from .._definitions.rates import rate_shape
from .._definitions.symbols import h, k, n, t
from .._definitions.values import Point
from .._derivation.result import Quantity
from .._facts.limits import substitute
from .._facts.mp_eval import UNDEFINED, Context, context, mp_value
from .._runtime.time_limit import within
from .exponent import exponent_at
from .generator import BetaJumps, GivenJumps, Uniformised
from .mixed import Mixture, on_own_time
from .precision import NoRouteError, Number, SlowConvergenceError
from .subordinated import OnClock
from .window import Varying, steady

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


def reference(law: Law, quantity: Quantity, point: Point) -> Reference:
    """The quantity at exact values of the law's own symbols, or NoRouteError."""

    def at(digits: int) -> Reference:
        ctx = context(digits + 20)
        route = _quantity if quantity.series is None or not quantity.is_integrated else _series
        value, method = route(law, quantity, point, ctx, digits + _GUARD)
        return Reference(ctx.convert(value), method, digits)

    def best() -> Reference:
        try:
            return at(DIGITS)
        except SlowConvergenceError:
            return at(FEWEST_DIGITS)

    try:
        return within(SECONDS, best)
    except TimeoutError:
        raise NoRouteError(f"it takes more than {SECONDS:g} seconds at these values") from None
    except UNDEFINED as error:
        raise NoRouteError(f"mpmath cannot evaluate the definition here ({error})") from error


def _model(law: Law, point: Point, window: Expr | None, ctx: Context) -> Any:
    """An object with `probability`, `moments` and `method`, and with no window also `rate`."""
    values = {symbol: point[symbol] for symbol in law.parameters}
    time, start = point.get(t, S.Zero), int(point.get(n, 0))
    varies = depends_on_time(law) and bool(window)
    if depends_on_time(law) and not varies:
        values[t] = time
    if isinstance(law, BinomialBeta):
        fixed = law.at(values)
        if not isinstance(fixed, BinomialBeta):
            return _model(fixed, point, window, ctx)
        if window and fixed.c and fixed.delta and fixed.d0 - start > _SMALL_POPULATION:
            return _model(law.as_subordinated(), point, window, ctx)
        return _from_jumps(lambda count: BetaJumps(fixed, count, ctx), start, window, ctx, False)
    if isinstance(law, Compound):
        if varies:
            raise NoRouteError("q changes inside the window")
        given = law.at(values)
        uniform = not sympy.Tuple(given.q, given.largest or 0).has(n)
        return _from_jumps(lambda count: GivenJumps(given, count, ctx), start, window, ctx, uniform)
    stop = rate_shape(law.rate).stop
    stop = None if stop is None else stop.xreplace(values)
    stop = None if stop is None or stop.has(t, S.ComplexInfinity, S.NaN) else stop
    if isinstance(law, Mixed):
        mixed = law.at(values)
        if varies:
            mixed, window = on_own_time(mixed, time, window, ctx)
        return Mixture(mixed, start, stop, window, ctx)
    rate, psi = substitute(law.rate, values), exponent_at(law.clock, values, ctx)
    if varies:
        return Varying(rate, psi, start, stop, time, window, ctx)
    return steady(rate, psi, start, stop, window)


def _from_jumps(
    jumps: Callable[[int], GivenJumps | BetaJumps],
    start: int,
    window: Expr | None,
    ctx: Context,
    uniform: bool,
) -> Any:
    return jumps(start) if window is None else Uniformised(jumps, start, window, ctx, uniform)


def _quantity(
    law: Law, quantity: Quantity, point: Point, ctx: Context, digits: int
) -> tuple[Number, str]:
    # A dispersion over an empty window is its limit.
    empty = quantity.is_dispersion and point.get(h) == 0
    window = point[h] if quantity.is_integrated and not empty else None
    model = _model(law, point, window, ctx)
    with ctx.workdps(digits + 20):
        if quantity.name == "rate":
            value = model.rate(digits)
        elif quantity.is_probability:
            value = model.probability(int(point[k]), digits)
        elif quantity.name.endswith("mean"):
            value = model.moments(1, digits)[0]
        elif quantity.order is not None:
            lowest = model.rate if window is None else lambda digits: ctx.one
            value = model.moments(quantity.order, digits)[-1] if quantity.order else lowest(digits)
        else:
            value = _spread(ctx, model, quantity, window is not None, digits)
    return value, model.method


def _spread(
    ctx: Context,
    model: Any,
    quantity: Quantity,
    centred: bool,
    digits: int,
) -> Number:
    """A variance, an excess variance or a dispersion, with the digits that subtraction takes."""
    working = digits + 3 * centred
    while True:
        with ctx.workdps(working + 20):
            mean, square = (ctx.convert(moment) for moment in model.moments(2, working))
            excess = quantity.name == "excess_variance"
            if (quantity.is_dispersion and mean in (0, ctx.inf)) or (excess and mean == ctx.inf):
                return ctx.nan
            if square in (0, ctx.inf):
                return square
            value = square - centred * mean**2 - excess * mean
            lost = int(ctx.log10(square / abs(value))) if value else working
            if working - lost >= digits:
                return value / mean if quantity.is_dispersion else value
        if lost < working - 3:
            working = digits + lost + 1
        elif excess and working > 2 * digits:
            return ctx.zero
        elif working > 2 * digits and isinstance(model, OnClock) and model.chain.end:
            # The process has almost surely stopped, so the few events that it lacks vary instead.
            with ctx.workdps(digits + 20):
                lacking, square = model.shortfall_moments(2, digits + 3)
                return (square - lacking**2) / (mean if quantity.is_dispersion else 1)
        elif working > 50 * digits:
            raise NoRouteError("the variance is too small beside the square of the mean")
        else:
            working = 2 * working + 10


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
