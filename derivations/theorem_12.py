"""Theorem 12: the infinitesimal moments of a flow are those of its jumps.

The instance is an epidemic with noise on both flows. The sums over q, written out for three
individuals, are the expected formulas. The moments are also taken from the exact law of the
whole system over a short window.
"""

import numpy as np
from _paper import Result, run
from sympy import Add

import symcount as sc


def reproduce(result: Result) -> None:
    result.on_instances()
    system = sc.System(
        [
            sc.Flow("S", "I", rate="beta*S*I", noise="gamma(tau)", hold=["I"]),
            sc.Flow("I", "R", rate="delta*I", noise="inverse_gaussian(tau)"),
        ]
    )
    state, parameters = {"S": 3, "I": 3, "R": 0}, {"beta": "1/4", "delta": "1/2", "tau": "1/5"}
    window = 1e-6
    law = system.transition_probabilities(state, window, parameters)
    counts = {
        ("S", "I"): np.array([3 - S for S, _, _ in law]),
        ("I", "R"): np.array([R for _, _, R in law]),
    }
    for ends, count in counts.items():
        flow, name = system[ends], " -> ".join(ends)
        q = [flow.infinitesimal_probability().subs(state | {"k": k}).expr for k in (1, 2, 3)]
        mean = np.dot(count, list(law.values()))
        for order, moment, formula, over_window in (
            (1, "mean", flow.infinitesimal_mean(), mean),
            (
                2,
                "variance",
                flow.infinitesimal_variance(),
                np.dot((count - mean) ** 2, list(law.values())),
            ),
        ):
            summed = Add(*(k**order * rate for k, rate in enumerate(q, 1)), evaluate=False)
            result.formula(f"{name}, {moment}", summed, formula.subs(state), parameters)
            limit = f"{name}, the {moment} over h = {window}, divided by h, against its limit"
            result.numbers(limit, over_window / window, formula.evaluate(state | parameters), 5)


if __name__ == "__main__":
    run(reproduce)
