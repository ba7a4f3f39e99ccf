"""The first numbers of a new process, with an empty cache: `python -m benchmarks.cold_numbers`."""

import compileall
import os
import tempfile
from pathlib import Path

import symcount as sc
from symcount._definitions.clocks.catalogue import CLOCKS

from .derivation import cold, report

_RATES = {"death": "delta*(d0 - n)", "birth": "delta*(1 + n)", "logistic": "(1 + n)*(1 - n/d0)"}
_ROW = """
import inspect, sys, symcount as sc
rate, noise, quantity = sys.argv[1:]
f = getattr(sc.subordinate(rate, noise), quantity)().lambdify()
values = dict(n=0, k=range(300), d0=300, delta=0.5, h=0.7, tau=0.2, a=0.6, c=1.5)
f(**{name: values[name] for name in values if name in inspect.signature(f).parameters})
"""


def with_empty_cache(*words: str) -> float:
    with tempfile.TemporaryDirectory() as os.environ["SYMCOUNT_CACHE_DIR"]:
        return cold(*words, repeats=1)


def main() -> None:
    compileall.compile_dir(Path(sc.__file__).parent, quiet=1)
    os.environ.pop("SYMCOUNT_COMPILE", None)
    for clock in CLOCKS:
        baseline = cold("-c", "import sympy", repeats=3)
        for shape, rate in _RATES.items():
            for name, quantity in (
                ("q", "infinitesimal_probability"),
                ("P", "increment_probability"),
            ):
                seconds = with_empty_cache("-c", _ROW, rate, clock, quantity)
                report(f"300 of {name}, {shape}, {clock} / import sympy", seconds, baseline, "5")


if __name__ == "__main__":
    main()
