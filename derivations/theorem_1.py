"""Theorem 1: a simple process is equi-dispersed.

Its infinitesimal mean and variance both equal its rate, provided that the rate stays square
integrable over some window.
"""

from _paper import Result, beta, d0, mp, run
from sympy import oo

import symcount as sc
from symcount import n


def reproduce(result: Result) -> None:
    result.on_instances()
    at = {"n": 2, "d0": 9, "beta": "1/4"}
    for name, rate in (
        ("Logistic", beta * n * (d0 - n)),
        ("Saturating", beta * (d0 - n) / (3 + d0 - n)),
    ):
        process = sc.simple(rate)
        result.formula(f"{name} rate, mean", rate, process.infinitesimal_mean(), at)
        result.formula(f"{name} rate, variance", rate, process.infinitesimal_variance(), at)
        variance = process.increment_variance().evaluate(at | {"h": "1e-25"})
        limit = f"{name} rate, the variance over h = 1e-25, divided by h, against the rate"
        result.numbers(limit, mp.convert(variance) * 10**25, process.rate().evaluate(at), 23)

    mean = sc.simple(beta * n**2).increment_mean()
    result.claim(
        "The moment condition is needed",
        mean.expr == oo and mean.check().passed,
        "At the rate beta*n^2 the process is simple, yet its mean is infinite over every window.",
    )


if __name__ == "__main__":
    run(reproduce)
