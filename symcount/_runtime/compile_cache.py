"""Machine code, kept on disk. Importing this module does not import Numba.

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

from .errors import SymcountError
from .files import replacing
from .waiting import waiting

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.codegen import Codegen
    from numba.core.compiler import CompileResult
    from numba.core.dispatcher import Dispatcher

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


def _file(key: object) -> Path:
    return cache_folder() / hashlib.sha256(repr(key).encode()).hexdigest()[:40]


def _seal(file: Path, payload: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + payload).digest()


def read_entry(key: object) -> bytes | None:
    """What was written under a key of this `repr`, if it is there and whole."""
    with suppress(OSError, RuntimeError):  # The second is for a user with no home.
        status = (file := _file(key)).stat()
        if stat.S_ISREG(status.st_mode) and status.st_uid in (0, _user()):
            content = file.read_bytes()
            if content[:_SEAL_BYTES] == _seal(file, payload := content[_SEAL_BYTES:]):
                return payload
    return None


def write_entry(key: object, payload: bytes) -> None:
    """Keep `payload`, if the cache can be written."""
    with suppress(OSError, RuntimeError, SymcountError):
        (file := _file(key)).parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        file.unlink(missing_ok=True)  # A link is replaced, not followed.
        with replacing(file) as scratch:
            scratch.write_bytes(_seal(file, payload) + payload)


@cache
def source_digest(folder: Path) -> str:
    """A hash of the Python files in a folder."""
    sources = b"".join(file.read_bytes() for file in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()


class _Entries:
    """What a Numba function asks of its cache. A fault in it costs time, and nothing else."""

    cache_path = None

    def __init__(self, name: str) -> None:
        self._name = name

    def _key(self, signature: object, generator: "Codegen") -> tuple[object, ...]:
        import llvmlite
        import numba
        import numpy as np

        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.USING_SVML
        return self._name, str(signature), generator.magic_tuple(), versions, settings

    def load_overload(self, signature: object, context: "BaseContext") -> "CompileResult | None":
        from numba.core.compiler import CompileResult

        context.refresh()
        with suppress(Exception):
            if payload := read_entry(self._key(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: object, result: "CompileResult") -> None:
        from numba.core.serialize import dumps

        if not result.library.has_dynamic_globals:  # Addresses hold for one process only.
            with suppress(Exception):
                write_entry(self._key(signature, result.codegen), dumps(result._reduce()))


def _renamed(function: Callable[..., object], sources: Path, identity: object) -> FunctionType:
    """A copy with a name of its own, as two loaded functions of one name are taken for one."""
    key = source_digest(sources), function.__module__, function.__qualname__, identity
    digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{digest}"
    return copy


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
