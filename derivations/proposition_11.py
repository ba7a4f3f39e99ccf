"""Proposition 11: the binomial beta process.

The formulas are derived by expanding the beta-binomial law in h. The statement lets k start from 0
in q, and its proof writes mu for delta.
"""

from _paper import INFINITESIMAL, Result, c, d0, delta, n_tilde, omega, run
from sympy import Symbol, binomial, gamma

import symcount as sc
from symcount import k, n


def reproduce(result: Result) -> None:
    process = sc.processes.binomial_beta()
    result.states(process, "infinitesimal_probability", *INFINITESIMAL)
    where = {c: (n_tilde - 1) / omega - 1, n_tilde: d0 - n}
    at = {"n": 2, "k": 4, "d0": 12, "delta": "1/2", "omega": 2}

    q = binomial(n_tilde, k) * gamma(k) * gamma(c + n_tilde - k) / gamma(c + n_tilde) * c * delta
    jumps, index = process.infinitesimal_probability(), process.infinitesimal_dispersion()
    for name, printed, derived in (
        ("Infinitesimal probabilities", q, jumps),
        ("Infinitesimal mean", n_tilde * delta, process.infinitesimal_mean()),
        ("Infinitesimal variance", (1 + omega) * n_tilde * delta, process.infinitesimal_variance()),
        ("Infinitesimal dispersion", 1 + omega, index),
    ):
        result.formula(name, printed, derived, at, where=where)
    last = at | {"n": 11}
    result.formula("Dispersion with one individual left", 1, index.subs({"n": "d0 - 1"}), last)

    empty = at | {"k": 0}
    result.formula("q at k = 0", q, jumps.subs({"k": 0}), empty, where=where, misprint=True)
    in_proof = q.subs(delta, Symbol("mu", positive=True))
    reference = jumps.check(at).comparisons[0]["independent"].value
    result.formula(
        "q as in the proof, with a mu that the model does not have",
        in_proof,
        jumps,
        at | {"mu": 1},
        where=where,
        misprint=True,
        reference=reference,
    )


if __name__ == "__main__":
    run(reproduce)
