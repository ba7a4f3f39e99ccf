"""Theorem 5: mixing leaves a simple process equi-dispersed.

Its infinitesimal mean and variance both equal the rate averaged over the mixing law. That average,
shown as the expected formula, is taken with sympy.stats.
"""

from _paper import Result, beta, d0, run
from sympy import stats

import symcount as sc
from symcount import n


def reproduce(result: Result) -> None:
    result.on_instances()
    for name, rate, variable, at in (
        ("Births at a uniform rate", beta * n, stats.Uniform("M", 1, 2), {"n": 3}),
        ("Deaths at a gamma rate", beta * (d0 - n), stats.Gamma("M", 3, 2), {"n": 3, "d0": 9}),
        ("Logistic growth at a die's rate", beta * n * (9 - n), stats.Die("M", 6), {"n": 3}),
    ):
        process = sc.mixed(rate, {"beta": variable})
        average = stats.E(variable) * rate / beta
        result.formula(f"{name}, mean", average, process.infinitesimal_mean(), at)
        result.formula(f"{name}, variance", average, process.infinitesimal_variance(), at)


if __name__ == "__main__":
    run(reproduce)
