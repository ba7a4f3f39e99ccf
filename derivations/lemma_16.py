"""Lemma 16: a block keeps its dispersion inside a system.

Arrivals, births and deaths, each on a different clock, share one compartment X. The dispersion of
each block alone is the expected formula. It is also compared with the system's own dispersion
over a short time, which all three flows act on.
"""

from _paper import Result, d0, run
from sympy import Symbol

import symcount as sc
from symcount import n


def stacked(alpha, beta, delta, tau, rho):
    """The system of the three blocks."""
    clocks = sc.subordinators
    return sc.System(
        [
            sc.Flow(None, "X", rate=alpha, noise=clocks.gamma(tau)),
            sc.Flow("U", "X", rate=f"{beta}*X", noise=clocks.compound_exponential(tau)),
            sc.Flow("X", None, rate=f"{delta}*X", noise=clocks.inverse_gaussian(rho)),
        ],
        sources=["U"],
    )


def reproduce(result: Result) -> None:
    result.on_instances()
    parameters = {"alpha": 3, "beta": "1/4", "delta": "1/2", "tau": "1/5", "rho": 3}
    system, numeric, size = stacked(*parameters), stacked(**parameters), Symbol("X")
    at = {"X": 5} | parameters
    for name, ends, rate, noise, state in (
        ("Arrivals", (None, "X"), "alpha", "gamma(tau)", {}),
        ("Births", ("U", "X"), "beta*n", "compound_exponential(tau)", {n: size}),
        ("Deaths", ("X", None), "delta*(d0 - n)", "inverse_gaussian(rho)", {d0: size, n: 0}),
    ):
        alone = sc.subordinate(rate, noise).infinitesimal_dispersion()
        inside = system[ends].infinitesimal_dispersion()
        result.formula(name, alone.expr.subs(state), inside, at)
        early = numeric[ends].integrated_dispersion().evaluate({"X": 5, "U": -1, "t": "1e-20"})
        result.numbers(f"{name}, the whole system up to t = 1e-20", early, inside.evaluate(at), 18)


if __name__ == "__main__":
    run(reproduce)
