"""Markov counting processes with noisy rates: derive, evaluate, check, simulate and typeset.

>>> import symcount as sc
>>> death = sc.subordinate(rate="delta*(d0 - n)", noise="log(1 + tau*s)/tau")
>>> death.rate().expr
log(delta*tau*(d0 - n) + 1)/tau
"""

import typing as _typing

from . import processes, subordinators
from ._checks.report import CheckReport
from ._definitions.errors import (
    AccuracyError,
    DerivationError,
    ModelError,
    ParameterError,
    SymcountError,
)
from ._definitions.special import (
    DividedDifference,
    GeneratorExponential,
    MatrixExponential,
    WindowMaximum,
)
from ._definitions.stacking import Flow
from ._definitions.subordinator import Subordinator
from ._definitions.symbols import h, k, n, s, t
from ._interface.formula import Formula
from ._interface.model_files import load
from ._interface.plotting import plot
from ._interface.process import Process, compound, mixed, simple, subordinate
from ._interface.system import System
from ._version import __version__

__all__ = [
    "AccuracyError",
    "CheckReport",
    "DerivationError",
    "DividedDifference",
    "Flow",
    "Formula",
    "GeneratorExponential",
    "MatrixExponential",
    "ModelError",
    "ParameterError",
    "Paths",
    "Process",
    "Subordinator",
    "SymcountError",
    "System",
    "WindowMaximum",
    "__version__",
    "compound",
    "h",
    "k",
    "load",
    "mixed",
    "n",
    "plot",
    "processes",
    "s",
    "simple",
    "subordinate",
    "subordinators",
    "t",
]

if _typing.TYPE_CHECKING:
    from ._simulation.paths import Paths
else:

    def __getattr__(name: str) -> object:
        """`Paths` needs NumPy, which is not imported until a number is asked for."""
        if name != "Paths":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._simulation.paths import Paths

        return Paths

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
