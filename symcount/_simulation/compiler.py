"""Compiling with Numba, once for each machine.

Numba notices a change only in the file that defines a function, and cannot cache a function that
has no file. So each entry point claims to come from an empty file in the cache folder, named by
a hash of all that it depends on. No source is ever read from that folder.
"""

import hashlib
import math
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType

import numba
from numba.core.ccallback import CFunc
from numba.core.typing import Signature

from .kernels import functions, layout

_LOCK = threading.Lock()
_COMPILED: dict[object, CFunc] = {}


def cache_folder() -> Path:
    if chosen := os.environ.get("SYMCOUNT_CACHE_DIR"):
        return Path(chosen).expanduser() / "simulation"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "symcount" / "simulation"


@cache
def _kernel_version() -> bytes:
    files = sorted(Path(layout.__file__).parent.glob("*.py"))
    return b"".join(file.read_bytes() for file in files) + numba.__version__.encode()


def _compile(function: Callable[..., float], signature: Signature, identity: str) -> CFunc:
    digest = hashlib.sha256(_kernel_version() + identity.encode()).hexdigest()[:24]
    name = f"{function.__name__}_{digest}"

    def build(file: str, cached: bool) -> CFunc:
        code = function.__code__.replace(co_filename=file, co_name=name, co_qualname=name)
        copy = FunctionType(code, function.__globals__)
        return numba.cfunc(signature, cache=cached, **layout.OPTIONS)(copy)

    try:
        marker = cache_folder() / f"{name}.py"
        if not marker.exists():
            marker.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            marker.open("a").close()
        return build(str(marker), cached=True)
    except numba.core.errors.NumbaError:
        raise
    except Exception:  # A cache that is read-only, full or damaged costs time, and nothing else.
        return build(function.__code__.co_filename, cached=False)


def routine(function: Callable[..., float]) -> int:
    """The address of a kernel's entry point."""
    with _LOCK:
        if function not in _COMPILED:
            _COMPILED[function] = _compile(function, layout.ROUTINE, function.__module__)
        return _COMPILED[function].address


def generated(source: str) -> int:
    """The address of a model's `formulas`, whose source holds only indices and numbers."""
    with _LOCK:
        if source not in _COMPILED:
            namespace = {**vars(functions), "math": math}
            exec(source, namespace)
            _COMPILED[source] = _compile(namespace["formulas"], layout.GENERATED, source)
        return _COMPILED[source].address
