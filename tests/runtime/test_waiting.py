"""Who is told of a wait, and when."""

import io
import time
from contextlib import nullcontext, redirect_stderr

import pytest

from symcount._runtime import waiting


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def told(stream, steps, monkeypatch, patience=0.1, setting=nullcontext):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", patience)
    monkeypatch.setattr(waiting, "_wait", waiting._Wait())
    with redirect_stderr(stream), setting():
        for seconds in steps:
            with waiting.waiting("compiling"):
                time.sleep(seconds)
    return stream.getvalue()


@pytest.mark.parametrize(("stream", "steps"), [(Terminal, [0.4]), (Notebook, [0.06] * 7)])
def test_a_long_wait_is_told_of_once(stream, steps, monkeypatch):
    assert told(stream(), steps, monkeypatch) == "symcount: compiling\n"


def test_short_waits_pipes_and_quiet_runs_are_silent(monkeypatch):
    assert told(Terminal(), [0.01], monkeypatch, patience=60) == ""
    assert told(io.StringIO(), [0.2], monkeypatch) == ""
    assert told(Terminal(), [0.2], monkeypatch, setting=waiting.silenced) == ""
