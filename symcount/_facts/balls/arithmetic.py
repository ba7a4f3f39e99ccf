"""Ball arithmetic under a lock and a budget: raise the precision until the digits are certain."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import flint
import mpmath
from flint import arb, fmpq

from ..._runtime.errors import AccuracyError
from ..truth import Undecided

Number = Any
"""An exact fmpq for as long as that is cheap; then an arb, or an acb or a series of them."""

BUDGET_SECONDS = 60.0
MAX_BITS = 1 << 20
_MAX_BITS_WHILE_UNDEFINED = 1 << 13
_CHEAP_BITS, _CHEAP_SECONDS = 4096, 0.25
_GUARD_BITS = 40

# flint's precision is one global, so only one thread may use it at a time.
_lock = threading.RLock()
_deadlines: list[float] = []


class Undefined(AccuracyError):
    """An expression has no finite real value at a point."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this many bits, and then give flint back the settings it had."""
    with _lock:
        saved = flint.ctx.prec, flint.ctx.cap
        flint.ctx.prec = bits
        try:
            yield
        finally:
            flint.ctx.prec, flint.ctx.cap = saved


@contextmanager
def budget(seconds: float) -> Iterator[None]:
    """Allow this much processor time, and no more than any enclosing budget has left."""
    with _lock:
        _deadlines.append(min([time.thread_time() + seconds, *_deadlines[-1:]]))
        try:
            yield
        finally:
            _deadlines.pop()


def afford(seconds: float = 0.0) -> None:
    """Raise unless the budget has this much time left."""
    if _deadlines and time.thread_time() + seconds > _deadlines[-1]:
        raise AccuracyError("it would take more processor time than the budget allows")


def paced(count: int) -> Iterator[int]:
    """range(count), refused as soon as its pace shows that it cannot finish within the budget."""
    started, next_look = time.thread_time(), 2
    for done in range(count):
        if done == next_look:
            spent = time.thread_time() - started
            afford(spent / done * (count - done) if spent > 0.1 else 0.0)
            next_look += min(done, 64)
        yield done


def ball(x: Number) -> Number:
    """An exact number as a ball; anything else as it is."""
    return arb(x) if isinstance(x, (fmpq, int)) else x


def blurred(x: arb, error: arb) -> arb:
    """x, with |error| added to its radius."""
    return x + arb(0, abs(error).upper())


def sign(x: Number) -> int:
    """−1, 0 or 1, for certain."""
    if x > 0:
        return 1
    if x < 0:
        return -1
    if x == 0:
        return 0
    raise Undecided


def log2(x: Number) -> float:
    """Roughly log2 |x|, at any magnitude."""
    x = abs(ball(x)).upper()
    if not x.is_finite():
        return math.inf
    mantissa, exponent = x.man_exp()
    return math.log2(int(mantissa)) + max(-1e300, min(1e300, int(exponent))) if mantissa else -1e300


def refine(
    compute: Callable[[], Number],
    bits: int,
    expected_loss: int = 0,
    *,
    floor: float = -math.inf,
    is_zero: Callable[[], bool] | None = None,
) -> arb:
    """The result of `compute`, run at higher and higher precision until `bits` are certain.

    A value that is surely under 2**floor counts as 0. No precision shows that a sum cancels
    exactly, so `is_zero` is asked once that seems to be so.

    >>> refine(lambda: (1 + arb(10) ** -50).log(), 60).str(15, radius=False)
    '1.00000000000000e-50'
    """
    working = bits + _GUARD_BITS + expected_loss
    undefined_from = max(_MAX_BITS_WHILE_UNDEFINED, 4 * working)
    while working <= max(MAX_BITS, 4 * bits):
        started = time.thread_time()
        with precision(working):
            try:
                value = ball(compute())
            except Undecided:
                value = arb.nan()
            except ZeroDivisionError:
                raise Undefined("the formula divides by zero there") from None
        accuracy = value.rel_accuracy_bits()
        if value.is_finite() and accuracy >= bits:
            return value
        if log2(value) < floor:
            return arb(0)
        # Algebra is slow, so more bits come first for as long as they are cheap.
        is_dear = working > _CHEAP_BITS or time.thread_time() - started > _CHEAP_SECONDS
        if is_zero and value.is_finite() and value.contains(0) and working > 3 * bits and is_dear:
            if is_zero():
                return arb(0)
            is_zero = None
        if not value.is_finite() and working > undefined_from:
            raise Undefined("the formula has no finite real value there")
        if working > undefined_from and value.contains(0) and log2(value) <= -1e300:
            raise AccuracyError("it is so small that even its exponent has thousands of digits")
        known = value.is_finite() and accuracy > 2
        working += bits - accuracy + _GUARD_BITS if known else working
        afford(time.thread_time() - started)
    raise AccuracyError(f"{MAX_BITS} bits of precision cannot tell the value from zero")


def bits_for(digits: int) -> int:
    """Enough bits that rounding to `digits` digits is off by far less than the last one."""
    return math.ceil(digits * math.log2(10)) + 12


def to_mpf(x: arb, bits: int) -> mpmath.mpf:
    """The midpoint as a plain mpf of this many bits, whatever mpmath's own precision is."""
    mantissa, exponent = x.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent), bits, "n"))
