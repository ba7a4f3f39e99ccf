"""Lemma 19: the chance of exactly one jump in a window.

With the rate lambda_U before the jump and lambda_V after it, the printed formula is compared with
the chance of one event in a simple process, and with the exact law of a compound system.
"""

from _paper import Result, alpha, mp, run
from sympy import exp, symbols

import symcount as sc
from symcount import h, n


def reproduce(result: Result) -> None:
    result.on_instances()
    before, after = symbols("lambda_U lambda_V", positive=True)
    one_jump = before * exp(-h * after) * (1 - exp(-h * (before - after))) / (before - after)
    at = {"n": 2, "h": "7/10", "alpha": 3}
    changing = sc.simple("alpha*n^2").increment_probability().subs({"k": 1})
    where = {before: alpha * n**2, after: alpha * (n + 1) ** 2}
    result.formula("Different rates", one_jump, changing, at, where=where)
    steady = sc.simple("alpha").increment_probability().subs({"k": 1})
    where = {before: alpha, after: alpha}
    result.formula("Equal rates", before * exp(-h * after) * h, steady, at, where=where)

    system = sc.System(
        [
            sc.Flow("S", "I", rate="beta*S*I", noise="gamma(tau)", hold=[]),
            sc.Flow("I", "R", rate="delta*I", noise="inverse_gaussian(tau)"),
        ]
    )
    parameters = {"beta": "1/4", "delta": "1/2", "tau": "1/5"}
    start, infected = {"S": 3, "I": 2, "R": 0}, {"S": 2, "I": 3, "R": 0}
    total, later = (system.rate().evaluate(state | parameters, 50) for state in (start, infected))
    jumps = {
        (ends, k): system[ends]
        .infinitesimal_probability()
        .evaluate(start | parameters | {"k": k}, 50)
        for ends in system
        for k in (1, 2, 3)
    }
    # Only a single jump, of one infection, leads from the first state to the second.
    by_lemma = jumps[("S", "I"), 1] / total * one_jump.subs({before: total, after: later, h: 1})
    exact = system.transition_probabilities(start, 1, parameters)[2, 3, 0]
    result.numbers(
        "An epidemic, one infection and nothing else, against its exact law",
        float(by_lemma),
        exact,
        10,
    )
    result.numbers("The coefficient of h is the sum of every q", mp.fsum(jumps.values()), total, 45)


if __name__ == "__main__":
    run(reproduce)
