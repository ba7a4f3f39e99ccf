"""Corollary 13: a flow is over-dispersed if, and only if, it is compound.

The instances are the flows of an epidemic, under several clocks and in several states. With one
individual left to infect, even a noisy flow is simple.
"""

from _paper import Result, run

import symcount as sc


def reproduce(result: Result) -> None:
    result.on_instances()
    for noise in ("gamma(1/5)", "stable(1/2)", "poisson(1/5)", "identity()"):
        infection = sc.Flow("S", "I", rate="S*I/4", noise=noise, hold=[])
        flow = sc.System([infection, sc.Flow("I", "R", rate="I")])["S", "I"]
        q, index = flow.infinitesimal_probability(), flow.infinitesimal_dispersion()
        verdicts, evidence = [], []
        for susceptible in (1, 2, 6):
            state = {"S": susceptible, "I": 2}
            multiple = sum(q.evaluate(state | {"k": k}) for k in range(2, 8))
            dispersion = index.evaluate(state)
            verdicts.append(dispersion > 1 if multiple > 0 else dispersion == 1)
            kind = "compound" if multiple > 0 else "simple"
            evidence.append(f"S = {susceptible} is {kind}, with D_dN = {float(dispersion):.6g}")
        name = f"Infection on the {noise.partition('(')[0]} clock"
        result.claim(name, all(verdicts), f"At I = 2: {'; '.join(evidence)}.")


if __name__ == "__main__":
    run(reproduce)
