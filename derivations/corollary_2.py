"""Corollary 2: an over-dispersed process is compound.

Wherever the dispersion is not 1, some jump of two or more events has a positive rate.
"""

from _paper import Result, run

import symcount as sc


def reproduce(result: Result) -> None:
    result.on_instances()
    for name, process in (
        ("Births on an inverse Gaussian clock", sc.subordinate("n/4", "inverse_gaussian(1/5)")),
        ("Deaths on a stable clock", sc.subordinate("9 - n", "stable(1/2)")),
        ("Logistic growth on a Poisson clock", sc.subordinate("n*(9 - n)/4", "poisson(1/5)")),
        ("Binomial beta", sc.processes.binomial_beta(delta=1, d0=9, omega=2)),
    ):
        dispersion = float(process.infinitesimal_dispersion().evaluate({"n": 2}))
        pairs = float(process.infinitesimal_probability().evaluate({"n": 2, "k": 2}))
        evidence = f"At n = 2, D_dN = {dispersion:.6f} and q(2, 2) = {pairs:.6f}."
        result.claim(name, dispersion > 1 and pairs > 0, evidence)


if __name__ == "__main__":
    run(reproduce)
