"""A time limit on SymPy that works in any thread and on any platform.

Signals reach only the main thread of a Unix process, and a child process would have to import
SymPy again. So a watchdog thread raises an exception inside the working thread instead.
"""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import mpmath

from .errors import DerivationError, SymcountError

T = TypeVar("T")

OPTIONAL_STEP_SECONDS = 2.0
REQUIRED_STEP_SECONDS = 30.0
# A bare `except:` in a library can swallow the interruption, so it is repeated.
_REPEAT_SECONDS = 0.25
_SLOWEST_MACHINE = 5


def raise_in(thread: int, exception: type[BaseException]) -> None:
    """Raise an exception in another thread, as soon as that next runs Python."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(exception))


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or TimeoutError after `seconds` of processor time. Limits nest."""

    class Interruption(BaseException):
        """Not an Exception, so that SymPy's own handlers let it through."""

    worker, finished, firing = threading.get_ident(), threading.Event(), threading.Lock()
    running, started = True, time.process_time()
    latest = time.monotonic() + _SLOWEST_MACHINE * seconds

    def watch() -> None:
        wait = seconds
        while not finished.wait(wait):
            # Processor time, so that a busy machine does not change which form a formula takes.
            left = seconds - (time.process_time() - started)
            wait = max(left, _REPEAT_SECONDS)
            if left <= 0 or time.monotonic() > latest:
                with firing:
                    if running:
                        raise_in(worker, Interruption)

    precision = mpmath.mp.prec
    try:
        try:
            threading.Thread(target=watch, daemon=True, name="symcount time limit").start()
            return work()
        finally:
            running = False
            with firing:
                finished.set()
    except Interruption:
        # SymPy may have been stopped between raising mpmath's precision and restoring it.
        mpmath.mp.prec = precision
        raise TimeoutError from None


def attempt(work: Callable[[], T], seconds: float = OPTIONAL_STEP_SECONDS) -> T | None:
    """The result of a step that we can do without, or None if SymPy fails or is too slow."""
    try:
        return within(seconds, work)
    except SymcountError:
        raise
    except Exception:  # SymPy signals "cannot" with a dozen unrelated exception types.
        return None


def require(step: str, work: Callable[[], T], seconds: float | None = None) -> T:
    """The result of a step that we need, or a DerivationError that names it."""
    seconds = REQUIRED_STEP_SECONDS if seconds is None else seconds
    cure = "Give some parameters values, or simplify the rate or the noise."
    try:
        return within(seconds, work)
    except TimeoutError:
        raise DerivationError(f"Gave up {step} after {seconds:g} seconds. {cure}") from None
    except RecursionError:
        raise DerivationError(f"Gave up {step}: it is nested too deeply. {cure}") from None
