"""The times at which a rate is negative, however narrow the dip is."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import sympy
from flint import arb
from sympy import Expr, S, Symbol

from ..._definitions.models.network import Channel
from ..._definitions.reading.values import Point
from ..._definitions.symbols import k, t
from ..._facts.balls.arithmetic import precision
from ..._facts.balls.evaluation import balls_at, function_of
from ..._facts.intervals.pieces import signed_pieces
from ..._facts.intervals.roots import between
from ..._facts.placing import placed
from ..._facts.signs import enclosure, is_plainly_positive, sign_of
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import AccuracyError, shorten
from ..._runtime.time_limit import within

_SECONDS = 20.0
_LATER = sympy.Dummy(positive=True)


def _is_plain(function: Expr) -> bool:
    """A `Piecewise` whose every branch is plain is so too."""
    if isinstance(function, sympy.Piecewise):
        return all(_is_plain(branch) for branch, _ in function.args)
    return is_plainly_positive(function.xreplace({t: _LATER}), strict=False) is Truth.TRUE


@lru_cache(maxsize=1024)
def signed_part(channel: Channel) -> Expr:
    """The factors that decide the sign of a rate, or of q at k = 1; 1 if t has no say."""
    if not channel.intensity.has(t):
        return S.One
    weight, sized = channel.intensity.as_independent(k, as_Add=False)
    factors = sympy.Mul.make_args(weight * sized.xreplace({k: S.One}))
    part = sympy.Mul(*(x for x in factors if not _is_plain(x)))
    return part if part.has(t) else S.One


def dips(channel: Channel, states: Iterable[Point], point: Point, end: Expr) -> list[Expr]:
    """A time in each stretch before `end` on which the flow is negative in one of the states."""
    part = signed_part(channel)
    used = part.free_symbols - {t}
    points = (point | state for state in states)
    own = {frozenset((x, at[x]) for x in used) for at in points if used <= at.keys()}
    return sorted({time for values in own for time in _dips(part, values, end)})


@lru_cache(maxsize=1024)
def _dips(part: Expr, values: frozenset[tuple[Symbol, Expr]], end: Expr) -> tuple[Expr, ...]:
    # One ball over the whole time is usually enough, and far quicker than algebra.
    with suppress(Undecided, ZeroDivisionError, AccuracyError), precision(64):
        if function_of(part, t, balls_at(dict(values)))(arb(0).union(enclosure(end))) >= 0:
            return ()
    function = placed(part, dict(values))
    if end == 0 or not function.has(t) or _is_plain(function):
        return ()

    def search() -> tuple[Expr, ...]:
        inside = ((between(a, b), form) for a, b, form in signed_pieces(function, t, S.Zero, end))
        return tuple(time for time, form in inside if is_negative(placed(form, {t: time})))

    try:
        return within(_SECONDS, search)
    except (Undecided, TimeoutError):
        raise AccuracyError(
            f"Cannot decide whether {shorten(function)} is ever negative before t = "
            f"{float(end):.9g}. Write it as Max(0, ...), or use a shorter time."
        ) from None


def is_negative(number: Expr) -> bool:
    """Whether a number is negative, or not real; else Undecided."""
    return number is not S.NaN and (number.is_extended_real is False or sign_of(number) < 0)
