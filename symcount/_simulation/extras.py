"""The optional packages."""

from importlib import import_module
from types import ModuleType

from .._runtime.errors import SymcountError

_EXTRAS = {"matplotlib": "plot", "pandas": "pandas"}


class MissingExtra(SymcountError, ImportError):
    """An optional package is not installed."""


def extra(module: str) -> ModuleType:
    """A module of an optional package, or an error that says what to install."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtra(
            f"This needs {package}, which is not installed. Install it with: pip install {package} "
            f'(the extra "symcount[{_EXTRAS[package]}]").'
        ) from None
