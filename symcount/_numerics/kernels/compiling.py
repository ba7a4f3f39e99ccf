"""Ways to compile a function, and when: as an entry point, as a subroutine, or written in line.

Marking a function does not import Numba. An entry point is compiled only once the work done
without it has cost a fair share of what compiling would, so a small job never waits.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..._runtime.compile_cache import cached_jit, compiles_at_once, is_kept

LANES = 16

Real: TypeAlias = Any
"""A double, or LANES of them."""
Array: TypeAlias = Any
"""An array in compiled code, or the `Memory` that stands for it."""
Kernel: TypeAlias = Callable[..., Real]

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINED: list[Kernel] = []
SUBROUTINES: list[tuple[Kernel, bool]] = []

_SOURCES = Path(__file__).parent
_SHARE = 0.25
_LOADING_SECONDS, _LOADING_WITH_NUMBA = 1.0, 0.05


class NotCompiled(Exception):
    """The `kernel` has no plain form, and the job may be too small to compile it for."""

    def __init__(self, kernel: EntryPoint) -> None:
        self.kernel = kernel


class EntryPoint:
    """A function that takes about `seconds` to compile.

    Given `plain_seconds`, an estimate from the arguments, it runs as plain Python while that is
    cheaper. Otherwise it raises NotCompiled until `compiled` is called, and the caller adds what
    it did instead to `spent`.
    """

    def __init__(self, function: Kernel, seconds: float, plain_seconds: Kernel | None) -> None:
        self.function, self._seconds, self._plain_seconds = function, seconds, plain_seconds
        self.spent = 0.0
        self._compiled: Kernel | None = None

    @cached_property
    def _is_kept(self) -> bool:
        return is_kept(self.function, _SOURCES, nogil=True, **OPTIONS)

    def allowance(self) -> float:
        """The seconds that may still go into doing without machine code."""
        loading = _LOADING_WITH_NUMBA if "numba" in sys.modules else _LOADING_SECONDS
        return _SHARE * (loading if self._is_kept else self._seconds) - self.spent

    def compiled(self) -> Kernel:
        if self._compiled is None:
            from .lowering import register_marked

            register_marked()
            self._compiled = cached_jit(self.function, _SOURCES, nogil=True, **OPTIONS)
        return self._compiled

    def __call__(self, *arguments: Array) -> Real:
        if self._compiled is None and not compiles_at_once():
            if self._plain_seconds is None:
                raise NotCompiled(self)
            if (seconds := self._plain_seconds(*arguments)) < self.allowance():
                self.spent += seconds
                with np.errstate(all="ignore"):
                    return self.function(*arguments)
        return self.compiled()(*arguments)


def entry_point(
    seconds: float, plain_seconds: Kernel | None = None
) -> Callable[[Kernel], EntryPoint]:
    return lambda function: EntryPoint(function, seconds, plain_seconds)


def subroutine(function: Kernel) -> Kernel:
    """Compiled into the entry points that call it."""
    SUBROUTINES.append((function, False))
    return function


def small_subroutine(function: Kernel) -> Kernel:
    """A subroutine that costs less than a call to it would."""
    SUBROUTINES.append((function, True))
    return function


def inlined(function: Kernel) -> Kernel:
    """A function without branches, which is traced and written out at each call."""
    INLINED.append(function)
    return function
