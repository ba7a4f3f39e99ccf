"""Corollary 6: the mixed Poisson process is equi-dispersed.

It is so infinitesimally, although over any window it is over-dispersed.
"""

from _paper import Result, run
from sympy import stats, symbols

import symcount as sc


def reproduce(result: Result) -> None:
    result.on_instances()
    a, b = symbols("a b", positive=True)
    for name, variable, at in (
        ("Gamma", stats.Gamma("M", a, b), {"n": 0, "a": 3, "b": "1/2"}),
        ("Lognormal", stats.LogNormal("M", 0, b), {"n": 0, "b": "1/2"}),
    ):
        process = sc.mixed("alpha", {"alpha": variable})
        result.formula(f"{name} mixing, dispersion", 1, process.infinitesimal_dispersion(), at)
        over_window = float(process.integrated_dispersion().evaluate(at | {"h": 1}))
        evidence = f"At the same values and h = 1, D_N = {over_window:.6f}."
        result.claim(f"{name} mixing, over-dispersed over a window", over_window > 1, evidence)


if __name__ == "__main__":
    run(reproduce)
