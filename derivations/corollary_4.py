"""Corollary 4: the linear death process is equi-dispersed.

The text of Section 2, just before Theorem 1, calls it infinitesimally over-dispersed instead.
"""

from _paper import MOMENTS, Result, d0, delta, run

import symcount as sc
from symcount import n


def reproduce(result: Result) -> None:
    process, at = sc.simple(delta * (d0 - n)), {"n": 3, "d0": 10, "delta": "1/2"}
    result.states(process, *MOMENTS)
    result.formula("Infinitesimal mean", delta * (d0 - n), process.infinitesimal_mean(), at)
    result.formula("Infinitesimal variance", delta * (d0 - n), process.infinitesimal_variance(), at)
    dispersion = process.infinitesimal_dispersion()
    result.formula("Infinitesimal dispersion", 1, dispersion, at)
    result.misprint(
        "Section 2, that the death process is infinitesimally over-dispersed",
        dispersion.expr == 1,
        f"D_dN = {dispersion.expr} in every state.",
    )


if __name__ == "__main__":
    run(reproduce)
