"""The shape of a directing rate: constant, affine or general, and where it stops."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Literal

import sympy
from sympy import Expr, S
from sympy.core.function import AppliedUndef

from ..._facts import algebra
from ..._facts.conditions import Conditions, merged, positive, whole
from ..._facts.functions.mp_eval import sample_points
from ..._facts.functions.steps import Steps
from ..._facts.infinity.counts import first_failure
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._facts.signs import is_plainly_positive, is_positive, sign_of
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import ModelError, shorten
from ..._runtime.time_limit import attempt, require
from ..symbols import n, t
from .zeros import Zero, suggested_stops

_ROUNDING = 1e-14


@dataclass(frozen=True)
class RateShape:
    """What the engine knows about a rate r(n).

    A falling rate is slope·(n − stop), and a rising one slope·(n + offset). The rate counts as
    zero from `stop` on. A general rate with `stop=None` may still reach zero, or go negative,
    at some parameter values: whoever evaluates it must look at each r(n + j) in turn. Where a
    general rate's stop `assumes` something that fails, it is no stop, and the shape is found again.
    """

    expr: Expr
    kind: Literal["constant", "falling", "rising", "general"]
    slope: Expr = S.Zero
    offset: Expr = S.Zero
    stop: Expr | None = None
    requires: Conditions = ()
    generic: Conditions = ()
    assumes: Conditions = ()


@lru_cache(maxsize=4096)
def rate_shape(rate: Expr) -> RateShape:
    """The shape of a rate in any spelling. One that goes negative before zero is an error.

    >>> shape = rate_shape(50 - n/2)
    >>> shape.kind, shape.slope, shape.stop
    ('falling', -1/2, 100)
    """
    shape = require("examining the rate", lambda: _shape(rate))
    if sympy.false in shape.requires and shape.slope.is_positive:
        raise ModelError(
            f"The rate {shorten(rate)} is negative at n = 0, before it reaches zero. "
            "Write Max(0, ...), or count from where it is 0."
        )
    if sympy.false in shape.requires:
        raise _negative(rate)
    return shape


def with_whole_stop(rate: Expr) -> Expr:
    """SymPy multiplies out 0.1234·(7 − n), and the rounded product no longer stops at exactly 7."""
    slope = rate.diff(n)
    if slope == 0 or slope.has(n) or not (root := algebra.cancel(n - rate / slope)).is_Rational:
        return rate
    nearest = sympy.floor(root + S.Half)
    return slope * (n - nearest) if abs(root - nearest) < _ROUNDING * root else rate


def _negative(rate: Expr, where: str = "") -> ModelError:
    return ModelError(
        f"The rate {shorten(rate)} goes negative{where} before it reaches zero. A falling rate "
        "must be 0 at a whole count, where the process stops; otherwise write Max(0, ...)."
    )


def _switches_apart(rate: Expr) -> Expr:
    """Piecewise((a·n, t < 5), (b·n, True)) as n times a switch that does not look at n."""

    def apart(*pieces: tuple[Expr, sympy.Basic]) -> Expr:
        factors = {x: set(sympy.Mul.make_args(sympy.factor_terms(x))) for x, _ in pieces}
        running = [parts for x, parts in factors.items() if x != 0]
        if not running or any(when.has(n) for _, when in pieces):
            return sympy.Piecewise(*pieces)
        common = set.intersection(*running)
        rest = ((sympy.Mul(*(factors[x] - common)), when) for x, when in pieces)
        return sympy.Mul(*common, sympy.Piecewise(*rest))

    return rate.replace(sympy.Piecewise, apart)


def _shape(rate: Expr) -> RateShape:
    """Switches and undefined functions without n stand as symbols, which cancel and have values."""
    rate = _switches_apart(rate)
    masks = {}
    for switch in rate.atoms(sympy.Piecewise, Steps, AppliedUndef):
        if not switch.has(n):
            sign = "positive" if switch.is_positive else "nonnegative" * bool(switch.is_nonnegative)
            # Named by its own text, so that a message still shows the rate as it was given.
            masks[switch] = sympy.Symbol(str(switch), **{sign or "real": True})
    back = {x: y for y, x in masks.items()}
    # The shares of the other groups stand as one symbol, since they stay fixed through a jump.
    for total in rate.atoms(sympy.Add) if algebra.many_divisors(rate) else ():
        fixed, moving = total.as_independent(n, as_Add=True)
        if algebra.many_divisors(fixed) and positive(fixed, strict=False) is sympy.true:
            back[mask := sympy.Symbol(f"({fixed})", nonnegative=True)] = fixed
            masks[total] = mask + moving.xreplace(masks)
    shape = _plain_shape(rate.xreplace(masks))
    parts = {name: getattr(shape, name) for name in ("expr", "slope", "offset", "stop")}
    return replace(
        shape,
        **{name: part.xreplace(back) for name, part in parts.items() if part is not None},
        requires=merged(c.xreplace(back) for c in shape.requires),
        generic=merged(c.xreplace(back) for c in shape.generic),
        assumes=merged(c.xreplace(back) for c in shape.assumes),
    )


def _plain_shape(rate: Expr) -> RateShape:
    if rate.has(n) and rate.is_rational_function(n) and not rate.is_polynomial(n):
        cancelled = attempt(lambda: algebra.cancel(rate))
        rate = cancelled if cancelled is not None and cancelled.is_polynomial(n) else rate
    if not rate.has(n):
        return RateShape(rate, "constant", requires=merged([positive(rate, strict=False)]))
    if rate.is_polynomial(n):
        slope = rate.diff(n)
        if slope.has(n) and _may_be_constant(slope):
            slope = sympy.expand(slope)
        if slope == 0:
            return _plain_shape(rate.xreplace({n: S.Zero}))
        if not slope.has(n):
            return _affine(rate, sympy.factor_terms(slope))
    return _general(rate)


def _may_be_constant(slope: Expr) -> bool:
    """Two values that differ spare us expanding a high power only to learn that it depends on n."""
    point = next(sample_points(slope.free_symbols))
    return sympy.expand(placed(slope, point) - placed(slope, point | {n: S(97)})) == 0


def _affine(rate: Expr, slope: Expr) -> RateShape:
    start = rate.xreplace({n: S.Zero})
    root = sympy.factor_terms(-start) / slope
    if not root.is_Atom:
        cancelled = attempt(lambda: algebra.cancel(root))
        root = min(root, root if cancelled is None else cancelled, key=sympy.count_ops)
    starts_well = positive(start, strict=False)
    if root.is_nonpositive or (slope.is_nonnegative and not root.is_nonnegative):
        requires = merged([positive(slope, strict=False), positive(-root, strict=False)])
        return RateShape(rate, "rising", slope, -root, requires=requires)
    if root.is_nonnegative or slope.is_nonpositive:
        signs = positive(-slope, strict=False), positive(root, strict=False)
        return RateShape(rate, "falling", slope, stop=root, requires=merged([whole(root)], signs))
    generic = (positive(slope),)
    return RateShape(rate, "rising", slope, -root, requires=merged([starts_well]), generic=generic)


def _general(rate: Expr) -> RateShape:
    """A stop is only suggested here. Whoever relies on the counts before it looks at them."""
    if rate.atoms(AppliedUndef):
        return RateShape(rate, "general")
    coefficient, shape = sympy.factor_terms(rate).as_independent(n, as_Add=False)
    if rate.is_nonpositive:
        raise _negative(rate)
    zeros = suggested_stops(rate)
    if not shape.free_symbols - {n} and (coefficient.is_positive or coefficient.is_negative):
        with suppress(Undecided):
            seen = _first_stop(rate, shape if coefficient.is_positive else -shape)
            zeros = [] if seen is None else [x for x in zeros if x.count == seen] or [Zero(S(seen))]
    start = placed(rate, {n: S.Zero})
    if is_finite(start) and start.is_negative:
        raise _negative(rate, " at n = 0,")
    if is_plainly_positive(shape, strict=False) is Truth.TRUE:
        # It cannot change sign, so between two counts a zero does nothing.
        zeros = [zero for zero in zeros if whole(zero.count) is not sympy.false]
    if not zeros:
        return RateShape(rate, "general")
    stop = sympy.Min(*(zero.count for zero in zeros))
    # (N − 2n)(N − 2n − 1) stops at whichever of two neighbouring zeros is whole.
    gaps = [(zero.count, zero.count - stop) for zero in zeros]
    close = [count for count, gap in gaps if gap.is_number and 0 < gap < 1]
    ends = sympy.Or(*map(whole, (stop, *close)))
    stop = sympy.ceiling(stop) if close else stop
    requires = [ends, *([n <= stop] if any(zero.touches for zero in zeros) else [])]
    beyond = rate.xreplace({n: stop + sympy.Dummy(integer=True, positive=True)})
    is_final = is_positive(-beyond, strict=False) is Truth.TRUE
    assumes = merged([ends], [] if is_final else [sympy.Or(n <= stop, rate <= 0)])
    return RateShape(rate, "general", stop=stop, requires=merged(requires), assumes=assumes)


def _first_stop(rate: Expr, shape: Expr) -> int | None:
    """The first count at which a rate falls to 0, for one whose sign no parameter can change."""
    count = 0
    while (found := first_failure(shape, n, count)) is not None:
        value = placed(shape, {n: S(found)})
        if is_finite(value) and (not value.is_real or sign_of(value) < 0):
            raise _negative(rate, f" at n = {found},")
        if is_finite(value) and found > count:
            return found
        # The process cannot start where it is 0 or undefined, so look on from where it moves.
        if (moving := first_failure(-shape, n, found + 1, strict=False)) is None or found > 1000:
            raise Undecided
        count = min(moving, first_failure(shape, n, found + 1, moving, strict=False) or moving)
    return None


def from_count(rate: Expr, count: Expr) -> Expr:
    """A rate that is the same from this count on, and has no zero before it."""
    return sympy.Piecewise((1, n < count), (rate, True))


@lru_cache(maxsize=1024)
def split_time(rate: Expr) -> tuple[Expr, Expr] | None:
    """(c, g) if the rate is c(t)·g(n), with as much as possible left in g; else None.

    >>> split_time(2*n + n*t)
    (t + 2, n)
    """
    rate = _switches_apart(rate)
    for respell in (sympy.S, sympy.factor_terms, algebra.factor):
        if (spelling := attempt(partial(respell, rate))) is None:
            break
        spelling = sympy.expand_power_exp(spelling, deep=False)
        in_count, in_time = spelling.as_independent(t, as_Add=False)
        if not in_time.has(n):
            return (-in_time, -in_count) if _is_turned(in_time, in_count) else (in_time, in_count)
    return None


def _is_turned(in_time: Expr, in_count: Expr) -> bool:
    """Whether both factors seem negative. A wrong choice can only refuse: each must be ≥ 0."""
    for count in range(3):
        if (value := in_count.xreplace({n: S(count)})).is_positive or value.is_negative:
            return bool(value.is_negative)
    start = in_time.xreplace({t: S.Zero}).xreplace(dict.fromkeys(in_time.free_symbols, S.Half))
    return bool(start.is_negative)
