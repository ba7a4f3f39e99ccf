"""What a function does at every whole number from some count on, without visiting them all."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy
from flint import arb, fmpq
from sympy import Expr, S, Symbol

from ..balls.arithmetic import afford, ball, precision
from ..balls.evaluation import function_of
from ..placing import placed
from ..signs import is_plainly_positive, sign_of
from ..truth import Truth, Undecided
from .asymptotics import bounded_expansions, final_sign, leading
from .monomials import ONE
from .strands import strands

_BITS = 128
_MOST_BLOCKS = 200_000
_NEAR = 1000


def _blocks(
    function: Expr, x: Symbol, first: int, last: int, is_enough: Callable[[arb], bool]
) -> Iterator[tuple[int, arb]]:
    """From left to right, the start of a block of counts and a ball of the values on it.

    A block is halved until its ball `is_enough`, or it holds one count.
    """
    evaluate, waiting = function_of(function, x, {}), [(first, last)] * (first <= last)
    for _ in range(_MOST_BLOCKS):
        if not waiting:
            return
        afford()
        low, high = waiting.pop()
        with precision(_BITS + high.bit_length()):
            try:
                value = ball(evaluate(fmpq(low) if low == high else arb(low).union(arb(high))))
            except (Undecided, ZeroDivisionError):
                value = arb.nan()
        if low == high or is_enough(value):
            yield low, value
        else:
            middle = min((low + high) // 2, 2 * abs(low) + 1)
            waiting += [(middle + 1, high), (low, middle)]
    raise Undecided


def _holds_from(function: Expr, x: Symbol, first: int, strict: bool) -> bool:
    later = placed(function, {x: first + sympy.Dummy(integer=True, nonnegative=True)})
    return is_plainly_positive(later, strict=strict) is Truth.TRUE


@lru_cache(maxsize=4096)
def first_failure(
    function: Expr, x: Symbol, first: int, last: int | None = None, *, strict: bool = True
) -> int | None:
    """The least count from `first` to `last` at which a function of x alone is not positive.

    Without `strict`, 0 passes. A value that is not a real number fails. Else Undecided.

    >>> x = Symbol("x", integer=True)
    >>> first_failure(sympy.Abs(x - 10**9) * (2 + sympy.sin(x)), x, 0)
    1000000000
    """
    if _holds_from(function, x, first, strict):
        return None
    parts, found = strands(function, x), None
    for rest, part in enumerate(parts):
        ends = (
            -((rest - first) // len(parts)),
            None if last is None else (last - rest) // len(parts),
        )
        if (count := _first_in_strand(part, x, *ends, strict)) is not None:
            found = last = count * len(parts) + rest
    return found


def _first_in_strand(
    function: Expr, x: Symbol, first: int, last: int | None, strict: bool
) -> int | None:
    is_proved = last is not None
    if last is None or last > first + _NEAR:
        try:
            start, sign = final_sign(function, x)
            if last is None or last > start:
                last, is_proved = max(start, first), sign >= strict
        except Undecided:
            last = first + _NEAR if last is None else last
    for count, value in _blocks(function, x, first, last, lambda y: y > 0 if strict else y >= 0):
        if not value > 0 and not (value >= 0 and not strict):
            exact = placed(function, {x: S(count)})
            if not exact.is_real or sign_of(exact) < strict:
                return count
    if not is_proved:
        raise Undecided
    return None


def upper_bound(function: Expr, x: Symbol, first: int, last: int | None = None) -> arb:
    """A number that a function of x alone never exceeds at these counts; else Undecided."""
    highest = arb.neg_inf()
    if last is None:
        last, highest = _far_bound(function, x)
    ends = (value for _, value in _blocks(function, x, first, first, bool))
    scale = abs(next(ends)).max(abs(highest) if highest.is_finite() else arb(0))

    def is_tight(value: arb) -> bool:
        return bool(value < highest or 2 * value.rad() < scale.max(abs(value.mid())))

    for _, value in _blocks(function, x, first, last, is_tight):
        if not value.is_finite():
            raise Undecided
        highest = value.upper() if not value < highest else highest
    return highest


@lru_cache(maxsize=1024)
def _far_bound(function: Expr, x: Symbol) -> tuple[int, arb]:
    top = leading(function, x)
    if top.sign == -1:
        return final_sign(function, x)[0], arb(0)
    for found in bounded_expansions(function, x) if top.monomial.trend() <= 0 else ():
        with precision(_BITS):
            if (size := found.over(ONE)).is_finite():
                return found.far.start, size.upper()
    raise Undecided
