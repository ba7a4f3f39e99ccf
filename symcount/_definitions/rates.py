"""The shape of a directing rate: constant, affine or general, and where it stops."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.function import AppliedUndef

from .conditions import Conditions, merged, positive, whole
from .errors import ModelError, shorten
from .limits import is_finite
from .mp_eval import UNDEFINED, context, mp_function, mp_value, sample_points
from .symbols import n, t
from .time_limit import attempt, require

_COUNTS_SCANNED = 300
_ROUNDING = 1e-14
_NOT_SMOOTH = (sympy.Max, sympy.Min, sympy.Piecewise, sympy.Abs, sympy.floor, sympy.ceiling)


@dataclass(frozen=True)
class RateShape:
    """What the engine knows about a rate r(n).

    A falling rate is slope·(n − stop), and a rising one slope·(n + offset). The rate counts as
    zero from `stop` on. A general rate with `stop=None` may still reach zero, or go negative,
    at some parameter values: whoever evaluates it must look at each r(n + j) in turn.
    """

    expr: Expr
    kind: Literal["constant", "falling", "rising", "general"]
    slope: Expr = S.Zero
    offset: Expr = S.Zero
    stop: Expr | None = None
    requires: Conditions = ()
    generic: Conditions = ()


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
    if slope == 0 or slope.has(n) or not (root := sympy.cancel(n - rate / slope)).is_Rational:
        return rate
    nearest = sympy.floor(root + S.Half)
    return slope * (n - nearest) if abs(root - nearest) < _ROUNDING * root else rate


def _negative(rate: Expr, where: str = "") -> ModelError:
    return ModelError(
        f"The rate {shorten(rate)} goes negative{where} before it reaches zero. A falling rate "
        "must be 0 at a whole count, where the process stops; otherwise write Max(0, ...)."
    )


def _shape(rate: Expr) -> RateShape:
    if rate.has(n) and rate.is_rational_function(n) and not rate.is_polynomial(n):
        cancelled = attempt(lambda: sympy.cancel(rate))
        rate = cancelled if cancelled is not None and cancelled.is_polynomial(n) else rate
    if not rate.has(n):
        return RateShape(rate, "constant", requires=merged([positive(rate, strict=False)]))
    if rate.is_polynomial(n):
        slope = rate.diff(n)
        if slope.has(n) and _looks_constant(slope):
            slope = sympy.expand(slope)
        if slope == 0:
            return _shape(rate.xreplace({n: S.Zero}))
        if not slope.has(n):
            return _affine(rate, sympy.factor_terms(slope))
    return _general(rate)


def _looks_constant(slope: Expr) -> bool:
    """Spares us expanding a high power only to learn that it depends on n."""
    point = next(sample_points(slope.free_symbols))
    return sympy.expand(slope.xreplace(point) - slope.xreplace(point | {n: S(97)})) == 0


def _affine(rate: Expr, slope: Expr) -> RateShape:
    start = rate.xreplace({n: S.Zero})
    root = sympy.factor_terms(-start) / slope
    if not root.is_Atom:
        cancelled = attempt(lambda: sympy.cancel(root))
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


class _Zero(NamedTuple):
    """A count at which a factor of the rate falls to zero."""

    count: Expr
    spelled_falling: bool = True
    # An even power rises again beyond its zero, so there the process is not simply stopped.
    touches: bool = False


def _general(rate: Expr) -> RateShape:
    if rate.atoms(AppliedUndef):
        return RateShape(rate, "general")
    coefficient, shape = sympy.factor_terms(rate).as_independent(n, as_Add=False)
    if rate.is_nonpositive:
        raise _negative(rate)
    seen = None
    if not shape.free_symbols - {n} and (coefficient.is_positive or coefficient.is_negative):
        seen = _scan(rate, shape if coefficient.is_positive else -shape)
    candidates = _zeros(rate)
    sizes = {symbol for zero in candidates for symbol in zero.count.free_symbols}
    zeros = [zero for zero in candidates if _is_reached(rate, zero.count, sizes)]
    zeros = [zero for zero in zeros if zero.spelled_falling] or zeros
    if seen is not None and all(zero.count != seen for zero in zeros):
        zeros = [_Zero(S(seen), touches=True)]
    start = rate.xreplace({n: S.Zero})
    if is_finite(start) and start.is_negative:
        raise _negative(rate, " at n = 0,")
    if not zeros:
        return RateShape(rate, "general")
    stop = sympy.Min(*(zero.count for zero in zeros))
    # (N − 2n)(N − 2n − 1) stops at whichever of two neighbouring zeros is whole.
    gaps = [(zero.count, zero.count - stop) for zero in zeros]
    close = [count for count, gap in gaps if gap.is_number and 0 < gap < 1]
    ends = sympy.Or(*map(whole, (stop, *close)))
    stop = sympy.ceiling(stop) if close else stop
    requires = [ends, *([n <= stop] if any(zero.touches for zero in zeros) else [])]
    return RateShape(rate, "general", stop=stop, requires=merged(requires))


def _scan(rate: Expr, shape: Expr) -> int | None:
    """The first count at which a rate falls to 0, for one whose sign no parameter can change."""
    ctx = context(40)
    moved = False
    try:
        evaluate = mp_function(shape, ctx)
    except NotImplementedError:
        return None
    for count in range(_COUNTS_SCANNED):
        try:
            value = evaluate({n: ctx.mpf(count)})
        except UNDEFINED:
            continue
        if abs(value) < 1e-30 and shape.xreplace({n: S(count)}).is_zero:
            if moved:
                return count
        elif ctx.im(value) != 0 or ctx.re(value) < 0:
            raise _negative(rate, f" at n = {count},")
        else:
            moved = moved or bool(ctx.isfinite(value))
    return None


def _zeros(rate: Expr) -> list[_Zero]:
    return [zero for factor in sympy.Mul.make_args(rate) for zero in _zeros_of_factor(factor)]


def _zeros_of_factor(factor: Expr) -> list[_Zero]:
    base, power = factor.as_base_exp()
    if not base.has(n) or power.could_extract_minus_sign() or base.is_positive:
        return []
    if power != 1:
        return [zero._replace(touches=bool(power.is_even)) for zero in _zeros(base)]
    if isinstance(base, sympy.Abs):
        return [zero._replace(touches=True) for zero in _zeros(base.args[0])]
    if isinstance(base, sympy.Min):
        return [zero for argument in base.args for zero in _zeros(argument)]
    if isinstance(base, sympy.Max):
        inner = [argument for argument in base.args if argument != 0]
        zeros = _zeros(inner[0]) if len(inner) == 1 else []
        return [_Zero(sympy.ceiling(zero.count)) for zero in zeros if zero.spelled_falling]
    if isinstance(base, sympy.Piecewise):
        return _zeros_of_pieces(base)
    if isinstance(base, (sympy.binomial, sympy.ff)) and not base.args[1].has(n):
        return _zeros(base.args[0] - base.args[1] + 1)
    if base.is_polynomial(n) and not (slope := base.diff(n)).has(n):
        root = sympy.cancel(-base.xreplace({n: S.Zero}) / slope)
        return [] if root.is_nonpositive else [_Zero(root, slope.could_extract_minus_sign())]
    if base.is_Add and (factored := attempt(lambda: sympy.factor(base))) is not None:
        moving = factored.as_independent(n, as_Add=False)[1]
        if not moving.is_Add:
            return [zero._replace(spelled_falling=False) for zero in _zeros(moving)]
    return _solved_zeros(base)


def _zeros_of_pieces(rate: sympy.Piecewise) -> list[_Zero]:
    """The paper's indicator: a piece of 0, after conditions n < a or n <= a."""
    values = [value for value, _ in rate.args]
    if 0 not in values[1:]:
        return []
    first_zero = values.index(0, 1)
    pieces = rate.args[:first_zero]
    ends = []
    for _, condition in pieces:
        if not isinstance(condition, (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)):
            return []
        end = sympy.expand(condition.gts - condition.lts + n)
        if end.has(n):
            return []
        strict = isinstance(condition, (sympy.Lt, sympy.Gt))
        ends.append(sympy.ceiling(end) if strict else sympy.floor(end) + 1)
    inner = _zeros(pieces[0][0]) if len(pieces) == 1 else []
    return [*inner, _Zero(sympy.Max(*ends), touches=first_zero < len(values) - 1)]


def _solved_zeros(factor: Expr) -> list[_Zero]:
    """Ask SymPy for the zero of a smooth factor, such as log(N/n), that is seen to change sign."""
    if factor.has(*_NOT_SMOOTH, sympy.sin, sympy.cos, t):
        return []
    ctx = context(30)
    point = next(sample_points(factor.free_symbols))
    point = {x: value * 20 for x, value in point.items()}
    try:
        near, far = (mp_value(factor, point | {n: S(count)}, ctx) for count in (1, 10**4))
    except UNDEFINED:
        return []
    if ctx.im(far) == 0 and ctx.re(near) * ctx.re(far) > 0:
        return []
    x = sympy.Dummy(positive=True)
    roots = attempt(lambda: sympy.solve(factor.xreplace({n: x}), x)) or []
    real = [root for root in roots if root.xreplace(point).is_positive]
    return [_Zero(real[0])] if len(real) == 1 else []


def _is_reached(rate: Expr, count: Expr, sizes: set[sympy.Symbol]) -> bool:
    """Whether the rate can be positive one count before `count`: n(n − 1) does not stop at 1.

    The symbols in `sizes` are tried at whole values, like populations.
    """
    if count.is_number and not count.is_integer:
        return bool(rate.xreplace({n: sympy.floor(count)}).is_nonpositive is not True)
    before = rate.xreplace({n: count - 1})
    if before.is_nonpositive:
        return False
    for point in sample_points(before.free_symbols | sizes, count=16):
        point |= {x: 1 + sympy.floor(20 * point[x]) for x in sizes}
        if count.xreplace(point).is_positive and before.xreplace(point).is_positive:
            return True
    return False


@lru_cache(maxsize=1024)
def split_time(rate: Expr) -> tuple[Expr, Expr] | None:
    """(c, g) if the rate is c(t)·g(n), with as much as possible left in g; else None.

    >>> split_time(2*n + n*t)
    (t + 2, n)
    """
    for spelling in (rate, sympy.factor_terms(rate), attempt(lambda: sympy.factor(rate))):
        if spelling is None:
            break
        spelling = sympy.expand_power_exp(spelling, deep=False)
        in_count, in_time = spelling.as_independent(t, as_Add=False)
        if not in_time.has(n):
            start = in_time.xreplace({t: S.Zero}).xreplace(
                dict.fromkeys(in_time.free_symbols, S.Half)
            )
            return (-in_time, -in_count) if start.is_negative else (in_time, in_count)
    return None
