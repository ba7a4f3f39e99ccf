"""Corollary 14: the simple birth-death process is equi-dispersed.

The compartments w1, w2 and w3 hold the unborn, the living and the dead.
"""

from _paper import INFINITESIMAL, Result, beta, delta, run
from sympy import Symbol

import symcount as sc


def reproduce(result: Result) -> None:
    flows = [sc.Flow("w1", "w2", rate="beta*w2"), sc.Flow("w2", "w3", rate="delta*w2")]
    system = sc.System(flows, sources=["w1"])
    result.states(system, *INFINITESIMAL)
    alive, at = Symbol("w2"), {"w2": 5, "beta": "1/4", "delta": "1/2"}
    for name, flow, rate in (
        ("Births", system["w1", "w2"], beta * alive),
        ("Deaths", system["w2", "w3"], delta * alive),
    ):
        result.formula(f"{name}, infinitesimal mean", rate, flow.infinitesimal_mean(), at)
        result.formula(f"{name}, infinitesimal dispersion", 1, flow.infinitesimal_dispersion(), at)


if __name__ == "__main__":
    run(reproduce)
