"""Markov counting processes with noisy rates: derive, evaluate, check, simulate and typeset.

>>> import symcount as sc
>>> death = sc.subordinate(rate="delta*(d0 - n)", noise="log(1 + tau*s)/tau")
>>> death.rate().expr
log(delta*tau*(d0 - n) + 1)/tau
"""

import importlib as _importlib
import typing as _typing

from . import processes, subordinators
from ._definitions.clocks.subordinator import Subordinator
from ._definitions.symbols import h, k, n, s, t
from ._facts.special import (
    DividedDifference,
    GeneratorExponential,
    MatrixExponential,
    WindowMaximum,
)
from ._interface.formula import Formula
from ._interface.process import Process, compound, mixed, simple, subordinate
from ._runtime.errors import (
    AccuracyError,
    DerivationError,
    ModelError,
    ParameterError,
    SymcountError,
)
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
    from ._checks.report import CheckReport
    from ._definitions.models.stacking import Flow
    from ._interface.model_files import load
    from ._interface.plotting import plot
    from ._interface.system import System
    from ._simulation.paths import Paths
else:
    # Deriving one process needs none of these, so they load on first use.
    _LATER = {
        "CheckReport": "._checks.report",
        "Flow": "._definitions.models.stacking",
        "load": "._interface.model_files",
        "plot": "._interface.plotting",
        "System": "._interface.system",
        "Paths": "._simulation.paths",
    }

    def __getattr__(name: str) -> object:
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(_LATER[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
