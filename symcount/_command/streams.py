"""Standard output for data, whatever the code page."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO


@contextmanager
def data_output() -> Iterator[TextIO]:
    """Standard output, in UTF-8 if it is redirected, so that it holds what `-o` would write."""
    stream = sys.stdout
    is_text = isinstance(stream, io.TextIOWrapper)
    if not is_text or stream.isatty() or stream.encoding.lower().startswith("utf"):
        yield stream
        return
    assert isinstance(stream, io.TextIOWrapper)
    encoding, errors = stream.encoding, stream.errors
    stream.reconfigure(encoding="utf-8", errors=errors)
    try:
        yield stream
    finally:
        stream.reconfigure(encoding=encoding, errors=errors)
