"""Proposition 17: the over-dispersed birth-death process.

The compartments w1, w2 and w3 hold the unborn, the living and the dead. The dispersion of the
births repeats the misprint of Proposition 10. The range of k in the deaths is misprinted at both
ends, and the proof uses a fourth moment that its condition does not give.
"""

from _paper import Result, beta, delta, j, mp, run
from sympy import Sum, binomial, log, symbols

import symcount as sc
from symcount import k


def reproduce(result: Result) -> None:
    births = sc.Flow("w1", "w2", rate="beta*w2", noise="log(1 + tau_B*s)/tau_B")
    deaths = sc.Flow("w2", "w3", rate="delta*w2", noise="log(1 + tau_D*s)/tau_D")
    system = sc.System([births, deaths], sources=["w1"])
    result.states(system, "infinitesimal_probability", "infinitesimal_dispersion")
    born, died = system["w1", "w2"], system["w2", "w3"]
    w2, tau_B, tau_D = symbols("w2 tau_B tau_D", positive=True)
    at = {"w2": 5, "k": 3, "beta": "1/4", "delta": "1/2", "tau_B": "1/5", "tau_D": "1/3"}

    def q(ways, tau, load):
        return ways * Sum(binomial(k, j) * (-1) ** (k - j + 1) * log(1 + load) / tau, (j, 0, k))

    def dispersion(pairs, load, sign):
        return 1 + pairs * (2 * log(1 + load) - log(1 + 2 * load)) / (sign * log(1 + load))

    birth_q = q(binomial(w2 + k - 1, k), tau_B, beta * tau_B * (w2 + k - j))
    death_q, jumps = (
        q(binomial(w2, k), tau_D, delta * tau_D * (w2 - j)),
        died.infinitesimal_probability(),
    )
    result.formula("Births, q", birth_q, born.infinitesimal_probability(), at)
    result.formula("Deaths, q", death_q, jumps, at)
    index = born.infinitesimal_dispersion()
    printed, corrected = (dispersion(pairs, -beta * tau_B, -1) for pairs in (w2 - 1, w2 + 1))
    result.formula("Births, dispersion", printed, index, at | {"w2": 1}, misprint=True)
    result.formula(
        "Births, dispersion, with w2 + 1 for w2 - 1", corrected, index, at, corrected=True
    )
    printed = dispersion(w2 - 1, delta * tau_D, 1)
    result.formula("Deaths, dispersion", printed, died.infinitesimal_dispersion(), at)
    total = log(1 + beta * tau_B * w2) / tau_B + log(1 + delta * tau_D * w2) / tau_D
    reference = mp.fsum(
        flow.rate().check(at).comparisons[0]["independent"].value for flow in (born, died)
    )
    result.formula("The rate function in the proof", total, system.rate(), at, reference=reference)

    none = jumps.subs({"k": 0})
    result.formula("Deaths, q at k = 0", death_q.subs(k, 0), none, at | {"k": 0}, misprint=True)
    rate = float(jumps.evaluate(at | {"w1": 0}))
    result.misprint(
        "That deaths need k <= w1",
        rate > 0,
        f"At w1 = 0, w2 = 5 and k = 3, q is {rate:.6f}. The derived bound is k <= w2.",
    )
    fourth, load = (
        sc.processes.negative_binomial_gamma().increment_moment(4),
        {"beta": 1, "tau": "3/10"},
    )
    (check,) = fourth.check(load | {"n": 1, "h": 1}).comparisons
    result.misprint(
        "That 2*beta*tau < 1 gives the births a fourth moment",
        check.passed and check["independent"].value == mp.inf,
        f"It is infinite at beta = 1, tau = 3/10. The derived condition is {fourth.conditions[0]}.",
    )


if __name__ == "__main__":
    run(reproduce)
