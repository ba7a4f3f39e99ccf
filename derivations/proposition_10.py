"""Proposition 10: the negative binomial gamma process.

The printed variance and dispersion have n - 1 where n + 1 belongs, so the process is over-dispersed
at n = 1 too. This is shown three ways: by derivation, by summing the paper's own q, and by
simulation.
"""

from itertools import pairwise

import numpy as np
from _paper import Result, beta, j, mp, run, tau
from sympy import Sum, binomial, log

import symcount as sc
from symcount import h, k, n

ALONE = {"n": 1, "beta": "1/4", "tau": "1/5"}


def summed_dispersion():
    """The sum of k^2 q over that of k q, for the printed q at ALONE, in mpmath alone."""
    with mp.workdps(250):
        logs = [5 * mp.log(1 + mp.mpf(1 + size) / 20) for size in range(401)]
        # At n = 1 the printed sum is a k-th difference of these logs, up to its sign.
        rates = []
        for _ in range(400):
            logs = [first - second for first, second in pairwise(logs)]
            rates.append(-logs[0])
        first, second = (mp.fsum(k**m * q for k, q in enumerate(rates, 1)) for m in (1, 2))
        return second / first


def simulated_dispersion(process):
    """An estimate from the first jump of each path, its standard error, and how many there were."""
    parameters = {name: ALONE[name] for name in ("beta", "tau")}
    paths = process.simulate([0, 4], 1, parameters, paths=100_000, seed=10, events=True)
    _, firsts = np.unique(paths.events["path"], return_index=True)
    sizes = paths.events["size"][firsts].astype(float)
    ratio = np.mean(sizes**2) / np.mean(sizes)
    return (
        ratio,
        np.std(sizes**2 - ratio * sizes) / np.mean(sizes) / np.sqrt(sizes.size),
        sizes.size,
    )


def reproduce(result: Result) -> None:
    process = sc.subordinate(rate="beta*n", noise="log(1 + tau*s)/tau")
    result.states(process)
    at = ALONE | {"n": 3, "k": 4, "h": "7/10"}

    def alternating(term):
        return binomial(n + k - 1, k) * Sum(binomial(k, j) * term, (j, 0, k))

    base, once, twice = (1 + beta * tau * size for size in (n + k - j, -1, -2))
    law = alternating((-1) ** (k - j) * base ** (-h / tau))
    q = alternating((-1) ** (k - j + 1) * log(base) / tau)
    mean = n * log(1 / once) / tau
    result.formula("Increment probabilities", law, process.increment_probability(), at)
    result.formula("Infinitesimal probabilities", q, process.infinitesimal_probability(), at)
    result.formula("Infinitesimal rate", log(1 + beta * tau * n) / tau, process.rate(), at)
    result.formula("Infinitesimal mean", mean, process.infinitesimal_mean(), at)

    spread, index = process.infinitesimal_variance(), process.infinitesimal_dispersion()
    result.claim(
        "The variance exists where the paper says",
        spread.conditions == (2 * beta * tau < 1,),
        f"The derived condition is {spread.conditions[0]}.",
    )
    for pairs, status in ((n - 1, {"misprint": True}), (n + 1, {"corrected": True})):
        variance = mean + n * pairs * log(once**2 / twice) / tau
        dispersion = 1 + pairs * (2 * log(once) - log(twice)) / -log(once)
        result.formula(f"Infinitesimal variance, with {pairs}", variance, spread, ALONE, **status)
        result.formula(
            f"Infinitesimal dispersion, with {pairs}", dispersion, index, ALONE, **status
        )

    derived, summed = index.evaluate(ALONE), summed_dispersion()
    result.numbers("The printed q, summed to k = 400, against D_dN at n = 1", summed, derived, 28)
    result.misprint(
        "Equi-dispersion at n = 1, by summing k^2 q",
        summed > 1.1,
        f"The sums give D_dN = {float(summed):.15f}.",
    )
    ratio, error, count = simulated_dispersion(process)
    result.misprint(
        "Equi-dispersion at n = 1, by simulation",
        abs(ratio - derived) < 4 * error and ratio - 1 > 10 * error,
        f"Its {count} jumps from n = 1 give D_dN = {ratio:.4f}, with standard error {error:.4f}.",
    )


if __name__ == "__main__":
    run(reproduce)
