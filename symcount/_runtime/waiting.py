"""Telling a person at a terminal or in a notebook why nothing has happened for a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

PATIENCE_SECONDS = 2.0
# Steps with no longer a pause between them are one wait to the person who sits through them.
_PAUSE_SECONDS = 0.5


@dataclass
class _Wait:
    began: float = 0.0
    ended: float = -float("inf")
    steps: list[object] = field(default_factory=list)
    told: set[str] = field(default_factory=set)


_wait = _Wait()
_silencers: list[None] = []


def _is_watched() -> bool:
    with suppress(AttributeError, OSError, ValueError):  # No stream at all, or a closed one.
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel.")
    return False


def _tell(reason: str) -> None:
    if reason not in _wait.told:
        _wait.told.add(reason)
        with suppress(OSError, ValueError):
            print(f"symcount: {reason}", file=sys.stderr, flush=True)


@contextmanager
def waiting(reason: str) -> Iterator[None]:
    """Print `reason` once, if the wait that this step is part of passes two seconds."""
    if _silencers or not _is_watched():
        yield
        return
    now = time.monotonic()
    if not _wait.steps and now - _wait.ended > _PAUSE_SECONDS:
        _wait.began, _wait.told = now, set()
    # A step that is over at once is never the reason.
    delay = max(_wait.began + PATIENCE_SECONDS - now, PATIENCE_SECONDS / 10)
    timer = threading.Timer(delay, _tell, [reason])
    timer.daemon = True
    _wait.steps.append(timer)
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        _wait.steps.remove(timer)
        if (ended := time.monotonic()) - now > PATIENCE_SECONDS / 100:
            _wait.ended = ended


@contextmanager
def silenced() -> Iterator[None]:
    """No thread tells of its waits during this block."""
    _silencers.append(None)
    try:
        yield
    finally:
        _silencers.pop()
