"""A time limit on SymPy that works in any thread and on any platform.

Signals reach only the main thread of a Unix process, and a child process would have to import
SymPy again. So a watchdog thread raises an exception inside the working thread instead. It looks
at that thread's stack first, and waits for a moment at which an exception does no harm.
"""

import ctypes
import gc
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import FrameType
from typing import TypeVar

import mpmath
from sympy.core.parameters import global_parameters

from .errors import DerivationError, SymcountError

T = TypeVar("T")

OPTIONAL_STEP_SECONDS = 2.0
REQUIRED_STEP_SECONDS = 30.0
# A bare `except:` in a library can swallow the interruption, so it is repeated.
_REPEAT_SECONDS = 0.25
_LOOK_SECONDS, _POLL_SECONDS = 0.05, 0.002
# Code that is not ours may be a callback, which would print the exception. It has time to return.
_GRACE_SECONDS = 0.25
_OURS = frozenset({"symcount", "sympy", "mpmath"})
# These take or give back a lock or a setting, fill a cache in steps, or run as a finalizer.
_DELICATE_FUNCTIONS = frozenset({"__enter__", "__exit__", "__del__", "_set_prec", "_set_dps"})
_DELICATE_MODULES = frozenset(
    {"importlib._bootstrap", "_frozen_importlib", "threading", "logging", "weakref", "_weakrefset"}
    | {"sympy.core.facts"}
)
_local = threading.local()


def raise_in(thread: int, exception: type[BaseException]) -> None:
    """Raise an exception in another thread, as soon as that next runs Python."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(exception))


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or TimeoutError after `seconds` of this thread's processor time.

    Limits nest. Neither a busy machine nor a busy thread changes which form a formula takes.
    """
    allowed = seconds
    while True:
        started = time.thread_time()
        try:
            return (getattr(_local, "watchdog", None) or _Watchdog()).run(allowed, work)
        except TimeoutError:
            # Where a watchdog can read only the time of all threads, others may have used it up.
            if _has_thread_clocks() or time.thread_time() - started > 0.9 * seconds:
                raise
            allowed *= 2


def _has_thread_clocks() -> bool:
    return hasattr(time, "pthread_getcpuclockid")


@dataclass
class _Limit:
    due: float
    interruption: type[BaseException]
    base: FrameType
    fired_at: float = -math.inf


class _Watchdog:
    """The limits of one thread, outermost first. The outermost starts and ends the watching."""

    def __init__(self) -> None:
        self._worker, self._clock = threading.get_ident(), time.process_time
        if _has_thread_clocks():
            self._clock = partial(time.clock_gettime, time.pthread_getcpuclockid(self._worker))
        self._limits: list[_Limit] = []
        self._finished, self._firing = threading.Event(), threading.Lock()

    def run(self, seconds: float, work: Callable[[], T]) -> T:
        class Interruption(BaseException):
            """Not an Exception, so that SymPy's own handlers let it through."""

        limit, depth = (
            _Limit(self._clock() + seconds, Interruption, sys._getframe()),
            len(self._limits),
        )
        precision, parameters = mpmath.mp.prec, dict(vars(global_parameters))
        try:
            try:
                self._limits.append(limit)
                if not depth:
                    _local.watchdog = self
                    wait = min(seconds, _LOOK_SECONDS)
                    threading.Thread(None, self._watch, "time limit", [wait], daemon=True).start()
                result = work()
            finally:
                with self._firing:
                    del self._limits[depth:], limit.base
                    if not depth:
                        _local.watchdog = None
                        self._finished.set()
            # What comes of a swallowed interruption, a result or an error, is not to be trusted.
            if limit.fired_at < 0:
                return result
        except (Interruption, Exception):
            if limit.fired_at < 0:
                raise
        # SymPy may have been stopped between changing a setting and restoring it.
        mpmath.mp.prec = precision
        for name, value in parameters.items():
            setattr(global_parameters, name, value)
        # Outside the handler, so that it keeps no frame alive, and no lock that a generator holds.
        raise TimeoutError

    def _watch(self, wait: float) -> None:
        while not self._finished.wait(wait):
            with self._firing:
                if not self._limits:
                    return
                now = self._clock()
                passed = next((x for x in self._limits if x.due <= now), None)
                if passed and now > passed.fired_at + _REPEAT_SECONDS:
                    self._fire(passed, now)
                wait = _POLL_SECONDS if passed else _LOOK_SECONDS

    def _fire(self, limit: _Limit, now: float) -> None:
        """The worker stands still while we hold the GIL, so the exception lands where we look."""
        frame = sys._current_frames()[self._worker]
        place, stack = frame.f_lasti, list(_frames_above(limit.base, frame))
        if frame.f_globals is globals() or any(map(_is_delicate, stack)):
            return
        is_foreign = any(_module(x).partition(".")[0] not in _OURS for x in stack)
        if is_foreign and now < limit.due + _GRACE_SECONDS:
            return
        if sys._current_frames()[self._worker] is frame and frame.f_lasti == place:
            limit.fired_at = now
            raise_in(self._worker, limit.interruption)


def _frames_above(base: FrameType, frame: FrameType | None) -> Iterator[FrameType]:
    while frame and frame is not base:
        yield frame
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_delicate(frame: FrameType) -> bool:
    callbacks = (x if hasattr(x, "__code__") else type(x).__call__ for x in tuple(gc.callbacks))
    return (
        frame.f_code.co_name in _DELICATE_FUNCTIONS
        or _module(frame) in _DELICATE_MODULES
        or any(frame.f_code is getattr(x, "__code__", None) for x in callbacks)
    )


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
    except (MemoryError, OverflowError):
        raise DerivationError(f"Gave up {step}: its numbers are too large. {cure}") from None
