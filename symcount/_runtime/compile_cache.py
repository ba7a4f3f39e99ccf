"""Compiling with Numba, once for each machine. Importing this module does not import Numba.

Numba's own cache watches only the file that defines a function, raises on a truncated file, runs
machine code that it has not checked, and numbers its files in an index for which processes race.
Here an entry is one file, named by a hash of all that it depends on and sealed by another. Any
other file is a miss, and is written anew.
"""

import hashlib
import os
import pickle
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING

from .files import replacing
from .waiting import waiting

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.ccallback import CFunc
    from numba.core.codegen import Codegen
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

COMPILING = "compiling to machine code, which is kept for later runs"
_SEAL_BYTES = 32


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0


def cache_folder() -> Path:
    """Each user has one, as an entry is code that will be run."""
    if chosen := os.environ.get("SYMCOUNT_CACHE_DIR"):
        root = Path(chosen).expanduser()
    else:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        root = Path(base or Path.home() / ".cache") / "symcount"
    return root / f"compiled-{_user()}"


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _read(name: str) -> bytes | None:
    path = cache_folder() / name
    status = path.stat()
    if not stat.S_ISREG(status.st_mode) or status.st_uid not in (0, _user()):
        return None
    content = path.read_bytes()
    payload = content[_SEAL_BYTES:]
    return payload if content[:_SEAL_BYTES] == _seal(name, payload) else None


def _write(name: str, payload: bytes) -> None:
    cache_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
    (path := cache_folder() / name).unlink(missing_ok=True)  # A link is replaced, not followed.
    with replacing(path) as scratch:
        scratch.write_bytes(_seal(name, payload) + payload)


@cache
def _sources(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(x.read_bytes() for x in sorted(folder.glob("*.py")))).digest()


class _Entries:
    """What a Numba function asks of its cache. A fault in it costs time, and nothing else."""

    cache_path = None

    def __init__(self, name: str) -> None:
        self._name = name

    def _file(self, signature: object, generator: "Codegen") -> str:
        import llvmlite
        import numba
        import numpy as np

        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.USING_SVML
        key = repr((self._name, str(signature), generator.magic_tuple(), versions, settings))
        return f"{self._name.rpartition('_')[2]}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, signature: object, context: "BaseContext") -> "CompileResult | None":
        from numba.core.compiler import CompileResult

        context.refresh()
        with suppress(Exception):
            if payload := _read(self._file(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: object, result: "CompileResult") -> None:
        from numba.core.serialize import dumps

        if not result.library.has_dynamic_globals:  # Addresses hold for one process only.
            with suppress(Exception):
                _write(self._file(signature, result.codegen), dumps(result._reduce()))


def _renamed(function: Callable[..., object], sources: Path, identity: object) -> FunctionType:
    """A copy with a name of its own, as two loaded functions of one name are taken for one."""
    key = repr((function.__module__, function.__qualname__, identity)).encode()
    digest = hashlib.sha256(_sources(sources) + key).hexdigest()[:24]
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{digest}"
    return copy


def compiles_at_once() -> bool:
    """Whether even the smallest job is to run as machine code."""
    return os.environ.get("SYMCOUNT_COMPILE") == "always"


def is_kept(
    function: Callable[..., object], sources: Path, identity: str = "", **options: object
) -> bool:
    """Whether the cache seems to hold this function's machine code. Numba is not asked."""
    digest = _renamed(function, sources, (identity, options)).__qualname__.rpartition("_")[2]
    with suppress(OSError, RuntimeError):
        return any(cache_folder().glob(f"{digest}-*"))
    return False


def cached_jit(
    function: Callable[..., object], sources: Path, identity: str = "", **options: object
) -> "Dispatcher":
    """`numba.njit(**options)(function)`, kept on disk.

    The machine code must depend only on the function's name, the Python files in the folder
    `sources`, and `identity`, which tells apart closures and generated functions.
    """
    import numba

    copy = _renamed(function, sources, (identity, options))
    dispatcher = numba.njit(**options)(copy)
    if dispatcher is not copy:  # NUMBA_DISABLE_JIT hands the function back.
        dispatcher._cache = _Entries(copy.__qualname__)
        dispatcher.compile = waiting(COMPILING)(dispatcher.compile)
    return dispatcher


def cached_callback(
    function: Callable[..., object],
    signature: "Signature",
    sources: Path,
    identity: str = "",
    **options: object,
) -> "CFunc":
    """`numba.cfunc(signature, **options)(function)`, kept on disk as `cached_jit` is."""
    from numba.core.ccallback import CFunc

    copy = _renamed(function, sources, (identity, options))
    callback = CFunc(copy, (signature.args, signature.return_type), locals={}, options=options)
    callback._cache = _Entries(copy.__qualname__)
    with waiting(COMPILING):
        callback.compile()
    return callback
