"""Lemma 18: a ratio of gamma functions in a short window.

With b = c exp(-delta*h), the ratio Gamma(b + i)/Gamma(b) is Gamma(c + i)/Gamma(c) up to a term of
order h. Here it is expanded by SymPy for symbolic i. The lemma writes mu for delta.
"""

from _paper import Result, c, delta, mp, run
from sympy import Symbol, exp, factor, gamma

import symcount as sc
from symcount import h


def reproduce(result: Result) -> None:
    i, mu = Symbol("i", integer=True, positive=True), Symbol("mu", positive=True)
    shape, at = c * exp(-delta * h), {"c": "5/2", "i": 4, "delta": "1/2"}
    ratio = gamma(shape + i) / gamma(shape)

    def numerically(window):
        return mp.rf(2.5 * mp.exp(-window / 2), 4)

    limit, slope = ratio.subs(h, 0), factor(ratio.diff(h).subs(h, 0))
    result.formula(
        "The limit", gamma(c + i) / gamma(c), limit, at, reference=numerically(mp.mpf("1e-55"))
    )
    coefficient = str(slope.subs({c: "5/2", i: 4, delta: "1/2"}).evalf(50))
    result.numbers(
        "The coefficient of h, against mpmath", mp.mpf(coefficient), mp.diff(numerically, 0), 45
    )

    # The lemma serves Proposition 11, whose beta noise has the mean of one individual's death.
    dying = sc.processes.binomial_beta(d0=1, c=c).increment_mean().subs({"n": 0})
    at = {"c": "5/2", "delta": "1/2", "h": 1}
    reference = dying.check(at).comparisons[0]["independent"].value
    result.formula(
        "The mean of the noise, with a mu that the model does not have",
        1 - exp(-mu * h),
        dying,
        at | {"mu": 1},
        misprint=True,
        reference=reference,
    )


if __name__ == "__main__":
    run(reproduce)
