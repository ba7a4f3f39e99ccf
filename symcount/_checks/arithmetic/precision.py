"""Raising the working precision until an answer stands still."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._facts.functions.mp_eval import Context

Number = Any
"""An mpf or mpc of a private context."""
Function = Callable[[Number], Number]

_MOST_DIGITS = 12_000


class NoRouteError(Exception):
    """No independent route can run. The message, a clause in lower case, says why."""


class NotAModelError(NoRouteError):
    """There is no true value, because the definition is not that of a process."""


class SlowConvergenceError(NoRouteError):
    """The route cannot reach the digits asked for, but might reach fewer."""


def agree(first: Sequence[Number], second: Sequence[Number], digits: int) -> bool:
    """Whether two lists of numbers agree to so many digits. Zeros may be total cancellation."""
    return all(
        b != 0 and (a == b or abs(a - b) * 10**digits < abs(b))
        for a, b in zip(first, second, strict=True)
    )


def settle(
    ctx: Context, compute: Callable[[], list[Number]], digits: int, expected_loss: int = 0
) -> list[Number]:
    """Numbers known not to be zero, computed at rising precision until `digits` stand still."""
    working = digits + expected_loss + 10
    while working <= _MOST_DIGITS:
        results = []
        for precision in (working, working + 15):
            with ctx.workdps(precision):
                results.append(compute())
        if agree(results[0], results[1], digits):
            return results[1]
        working *= 2
    raise NoRouteError(f"cancellation takes more than {_MOST_DIGITS} digits")
