"""Table 1: the moments of the Poisson, birth and death processes.

The window is written h throughout, also where the table has t.
"""

from _paper import Result, alpha, beta, d0, delta, run
from sympy import exp

import symcount as sc
from symcount import h, n


def reproduce(result: Result) -> None:
    grown, alive = exp(beta * h), exp(-delta * h)
    columns = {
        "Poisson": (alpha, {"alpha": 3}, [alpha * h, alpha * h, 1, 1]),
        "Birth": (beta * n, {"beta": "1/4"}, [n * (grown - 1), n * grown * (grown - 1), grown, 1]),
        "Death": (
            delta * (d0 - n),
            {"delta": "1/2", "d0": 10},
            [(d0 - n) * (1 - alive), (d0 - n) * (1 - alive) * alive, alive, 1],
        ),
    }
    for name, (rate, values, printed) in columns.items():
        process = sc.simple(rate)
        derived = {
            "increment mean": process.increment_mean(),
            "increment variance": process.increment_variance(),
            "integrated dispersion": process.integrated_dispersion(),
            "infinitesimal dispersion": process.infinitesimal_dispersion(),
        }
        for entry, (row, formula) in zip(printed, derived.items(), strict=True):
            result.formula(f"{name}, {row}", entry, formula, {"n": 3, "h": "7/10"} | values)


if __name__ == "__main__":
    run(reproduce)
