"""Proposition 9: the binomial gamma process.

Every formula is derived from the death rate and the Laplace exponent of gamma noise. The statement
leaves delta out of the directing rate, and lets k start from 0 in q.
"""

from _paper import Result, d0, delta, j, n_tilde, run, tau
from sympy import Sum, binomial, log

import symcount as sc
from symcount import h, k, n


def reproduce(result: Result) -> None:
    noise = "log(1 + tau*s)/tau"
    process = sc.subordinate(rate="delta*(d0 - n)", noise=noise)
    result.states(process)
    where = {n_tilde: d0 - n}
    at = {"n": 2, "k": 4, "h": "7/10", "d0": 12, "delta": "1/2", "tau": "1/5"}

    def alternating(term):
        return binomial(n_tilde, k) * Sum(binomial(k, j) * term, (j, 0, k))

    base, once, twice = (1 + delta * tau * size for size in (n_tilde - j, 1, 2))
    law = alternating((-1) ** (k - j) * base ** (-h / tau))
    q = alternating((-1) ** (k - j + 1) * log(base) / tau)
    mean = n_tilde * log(once) / tau
    variance = mean + n_tilde * (n_tilde - 1) * log(once**2 / twice) / tau
    dispersion = 1 + (n_tilde - 1) * (2 * log(once) - log(twice)) / log(once)
    jumps, index = process.infinitesimal_probability(), process.infinitesimal_dispersion()
    for name, printed, derived in (
        ("Increment probabilities", law, process.increment_probability()),
        ("Infinitesimal probabilities", q, jumps),
        ("Infinitesimal rate", log(1 + delta * tau * n_tilde) / tau, process.rate()),
        ("Infinitesimal mean", mean, process.infinitesimal_mean()),
        ("Infinitesimal variance", variance, process.infinitesimal_variance()),
        ("Infinitesimal dispersion", dispersion, index),
    ):
        result.formula(name, printed, derived, at, where=where)
    last = at | {"n": 11}
    result.formula("Dispersion with one individual left", 1, index.subs({"n": "d0 - 1"}), last)

    directing, noiseless = sc.processes.death().rate(), {"n": 2, "d0": 12, "delta": "1/2"}
    result.formula("The directing rate", d0 - n, directing, noiseless, misprint=True)
    empty = at | {"k": 0}
    result.formula(
        "q at k = 0", q.subs(k, 0), jumps.subs({"k": 0}), empty, where=where, misprint=True
    )


if __name__ == "__main__":
    run(reproduce)
