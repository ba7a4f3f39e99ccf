"""What the scripts share: the paper's symbols, and comparing what it prints with what we derive."""

import sys
from collections.abc import Callable
from typing import NoReturn

import sympy

import symcount as sc

from .findings import Result, mp
from .terminal import details

__all__ = [
    "INFINITESIMAL",
    "MOMENTS",
    "Result",
    "alpha",
    "beta",
    "c",
    "d0",
    "delta",
    "j",
    "mp",
    "n_tilde",
    "omega",
    "reproduced",
    "run",
    "tau",
]

INFINITESIMAL = ("infinitesimal_mean", "infinitesimal_variance", "infinitesimal_dispersion")
MOMENTS = ("increment_mean", "increment_variance", "integrated_dispersion", *INFINITESIMAL)
alpha, beta, c, d0, delta, omega, tau = sympy.symbols(
    "alpha beta c d0 delta omega tau", positive=True
)
n_tilde = sympy.Symbol("ntilde", positive=True)
j = sympy.Symbol("j", integer=True, nonnegative=True)


def reproduced(reproduce: Callable[[Result], None]) -> Result:
    """What a script finds. Its docstring gives the title, and then what is done."""
    title, _, description = reproduce.__globals__["__doc__"].partition("\n")
    result = Result(title.rstrip("."), " ".join(description.split()))
    try:
        reproduce(result)
    except sc.SymcountError as error:
        result.claim("The script runs to its end", False, f"{type(error).__name__}: {error}")
    return result


def run(reproduce: Callable[[Result], None]) -> NoReturn:
    """Run one script alone. The exit status is 1 on any unexpected difference."""
    result = reproduced(reproduce)
    print(details(result))
    sys.exit(int(not result.as_expected))
