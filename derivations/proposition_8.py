"""Proposition 8: the Poisson gamma process.

Every formula is derived from the rate alpha and the Laplace exponent of gamma noise.
"""

from _paper import Result, alpha, run, tau
from sympy import Symbol, factorial, gamma, log

import symcount as sc
from symcount import h, k


def reproduce(result: Result) -> None:
    process = sc.subordinate(rate="alpha", noise="log(1 + tau*s)/tau")
    p = Symbol("p", positive=True)
    result.states(process)
    where = {p: 1 / (1 + tau * alpha)}
    at = {"n": 2, "k": 4, "h": "7/10", "alpha": 3, "tau": "1/5"}

    law = gamma(h / tau + k) / (factorial(k) * gamma(h / tau)) * p ** (h / tau) * (1 - p) ** k
    for name, printed, derived in (
        ("Increment probabilities", law, process.increment_probability()),
        (
            "Infinitesimal probabilities",
            (1 - p) ** k / (tau * k),
            process.infinitesimal_probability(),
        ),
        ("Infinitesimal rate", log(1 / p) / tau, process.rate()),
        ("Infinitesimal mean", alpha, process.infinitesimal_mean()),
        ("Infinitesimal variance", (1 + tau * alpha) * alpha, process.infinitesimal_variance()),
        ("Infinitesimal dispersion", 1 + tau * alpha, process.infinitesimal_dispersion()),
    ):
        result.formula(name, printed, derived, at, where=where)


if __name__ == "__main__":
    run(reproduce)
