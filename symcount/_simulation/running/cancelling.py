"""Telling tasks that have already started to stop, which an executor has no way to do."""

import atexit
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path


class Cancellation:
    """A flag for the workers that share this memory, and an empty file for other processes.

    A worker on another machine sees neither, and finishes its task.
    """

    def __init__(self) -> None:
        self._is_set = False
        self._marker: Path | None = None
        with suppress(OSError):
            self._marker = Path(tempfile.gettempdir(), f"symcount-stop-{secrets.token_hex(16)}")

    def set(self) -> None:
        self._is_set = True
        if self._marker is not None:
            with suppress(OSError):
                self._marker.touch(exist_ok=False)
                atexit.register(self._marker.unlink, missing_ok=True)

    def is_set(self) -> bool:
        with suppress(OSError):
            return self._is_set or (self._marker is not None and self._marker.exists())
        return False
