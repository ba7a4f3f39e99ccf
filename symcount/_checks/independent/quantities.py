"""The independent check of each quantity. It does not read how the declaration makes it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

from sympy import Expr

from ..._facts.functions.mp_eval import Context
from ..arithmetic.precision import NoRouteError, Number
from .subordinated import OnClock


class Source(Protocol):
    """A process at exact values: over a window, or as h → 0, where it also has a `rate`."""

    method: str

    def probability(self, size: int, digits: int) -> Number: ...

    def moments(self, order: int, digits: int) -> list[Number]: ...


class Asked(NamedTuple):
    """What a check works from. `size` is k, and `order` that of a moment."""

    source: Source
    size: Expr
    order: int | None
    over_window: bool
    ctx: Context
    digits: int


def _probability(asked: Asked) -> Number:
    return asked.source.probability(int(asked.size), asked.digits)


def _rate(asked: Asked) -> Number:
    return asked.source.rate(asked.digits)  # type: ignore[attr-defined]


def _moment(asked: Asked) -> Number:
    return asked.source.moments(asked.order or 1, asked.digits)[-1]


def _spread(asked: Asked, *, excess: bool = False, ratio: bool = False) -> Number:
    """A variance, less the mean or over it, with the digits that subtraction takes."""
    source, _, _, centred, ctx, digits = asked
    working = digits + 3 * centred
    while True:
        with ctx.workdps(working + 20):
            mean, square = (ctx.convert(moment) for moment in source.moments(2, working))
            if (ratio and mean in (0, ctx.inf)) or (excess and mean == ctx.inf):
                return ctx.nan
            if square in (0, ctx.inf):
                return square
            value = square - centred * mean**2 - excess * mean
            lost = int(ctx.log10(square / abs(value))) if value else working
            if working - lost >= digits:
                return value / mean if ratio else value
        if lost < working - 3:
            working = digits + lost + 1
        elif excess and working > 2 * digits:
            return ctx.zero
        elif working > 2 * digits and isinstance(source, OnClock) and source.chain.end:
            # The process has almost surely stopped, so the few events that it lacks vary instead.
            with ctx.workdps(digits + 20):
                lacking, square = source.shortfall_moments(2, digits + 3)
                return (square - lacking**2) / (mean if ratio else 1)
        elif working > 50 * digits:
            raise NoRouteError("the variance is too small beside the square of the mean")
        else:
            working = 2 * working + 10


CHECKS: dict[str, Callable[[Asked], Number]] = {
    "increment_probability": _probability,
    "increment_mean": _moment,
    "increment_variance": _spread,
    "increment_moment": _moment,
    "integrated_dispersion": partial(_spread, ratio=True),
    "excess_variance": partial(_spread, excess=True),
    "infinitesimal_probability": _probability,
    "rate": _rate,
    "infinitesimal_mean": _moment,
    "infinitesimal_variance": _spread,
    "infinitesimal_moment": _moment,
    "infinitesimal_dispersion": partial(_spread, ratio=True),
}
