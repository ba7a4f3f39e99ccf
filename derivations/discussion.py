"""Discussion: piecewise constant noise tends to white noise.

Deaths have their rate multiplied by an independent gamma variable, of mean 1 and variance
tau/omega, on each interval of length omega. Within an interval that is a mixed process. The paper
argues heuristically that the binomial gamma process is its limit as omega -> 0.
"""

from itertools import pairwise

from _paper import Result, mp, omega, run, tau
from sympy import Rational, stats

import symcount as sc
from symcount import h

POPULATION = 4


def chained(law, interval, window):
    """The chance that half die, from the whole intervals in the window and the part left over."""

    def step(length):
        at = {"d0": POPULATION, "delta": "1/2", "tau": "1/5", "omega": interval, "h": length}
        states = range(POPULATION + 1)
        return mp.matrix(
            [
                [law.evaluate(at | {"n": a, "k": b - a}) if a <= b else 0 for b in states]
                for a in states
            ]
        )

    whole, left = divmod(window, interval)
    return (step(interval) ** int(whole) * step(left))[0, POPULATION // 2]


def reproduce(result: Result) -> None:
    result.on_instances()
    stepwise = sc.mixed("M*delta*(d0 - n)", {"M": stats.Gamma("M", omega / tau, tau / omega)})
    law, white = (
        stepwise.increment_probability(),
        sc.processes.binomial_gamma().increment_probability(),
    )
    at = {"n": 0, "k": POPULATION // 2, "d0": POPULATION, "delta": "1/2", "tau": "1/5"}
    result.formula(
        "Over one whole interval, against Proposition 9",
        white.expr.subs(h, omega),
        law.subs({"h": omega}),
        at | {"omega": "1/2"},
    )
    index = stepwise.infinitesimal_dispersion()
    result.formula("Before the limit, the dispersion is still 1", 1, index, at | {"omega": "1/2"})

    window = Rational(1, 3)
    limit = white.evaluate(at | {"h": window})
    gaps = [float(abs(chained(law, Rational(1, 16**m), window) - limit)) for m in (1, 2, 3)]
    result.claim(
        "Over a window that ends inside an interval, the gap closes in proportion to omega",
        all(14 < wide / narrow < 18 for wide, narrow in pairwise(gaps)),
        "For two deaths among four in h = 1/3, with omega = 1/16, 1/256 and 1/4096, the gaps from "
        f"the binomial gamma probability are {gaps[0]:.3g}, {gaps[1]:.3g} and {gaps[2]:.3g}.",
    )


if __name__ == "__main__":
    run(reproduce)
