"""Corollary 3: the linear birth process is equi-dispersed.

The text of Section 2, just before Theorem 1, calls it infinitesimally over-dispersed instead.
"""

from _paper import MOMENTS, Result, beta, run

import symcount as sc
from symcount import n


def reproduce(result: Result) -> None:
    process, at = sc.simple(beta * n), {"n": 3, "beta": "1/4"}
    result.states(process, *MOMENTS)
    result.formula("Infinitesimal mean", beta * n, process.infinitesimal_mean(), at)
    result.formula("Infinitesimal variance", beta * n, process.infinitesimal_variance(), at)
    dispersion = process.infinitesimal_dispersion()
    result.formula("Infinitesimal dispersion", 1, dispersion, at)
    result.misprint(
        "Section 2, that the birth process is infinitesimally over-dispersed",
        dispersion.expr == 1,
        f"D_dN = {dispersion.expr} in every state.",
    )


if __name__ == "__main__":
    run(reproduce)
