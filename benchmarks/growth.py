"""How time and memory grow from a usual size to ten times that. It needs `fork`."""

import contextlib
import multiprocessing
import os
import resource
import tempfile
import time
from pathlib import Path

import symcount as sc
from symcount._command.main import main as command

DEATH = sc.processes.binomial_gamma()
VALUES = {"n": 0, "k": 20, "d0": 100, "delta": 1, "tau": 0.2, "h": 1}
SIR = sc.load(Path(__file__).parents[1] / "examples" / "sir.toml")


def terms(size):
    sc.simple(" + ".join(f"{j}*a{j}" for j in range(size)))


def flows(size):
    flow = "[[flow]]\nfrom = 'X{0}'\nto = 'X{1}'\nrate = 'r{0}*X{0}'\nnoise = 'gamma(0.1)'\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.toml")
        path.write_text("".join(flow.format(j, j + 1) for j in range(size)))
        sc.load(path)


def row(size):
    DEATH.increment_probability().lambdify()(**VALUES | {"k": range(size), "d0": size})


def drift(size):
    SIR.drift().lambdify()(**SIR.parameters | SIR.initial | {"S": range(1000, 1000 + size)})


def table(size):
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        command(["eval", "poisson-gamma", "rate", "--set", f"alpha=1:{size}", "tau=1"])


def states(size):
    sc.System([sc.Flow("A", "B", "A/1000")]).transition_probabilities({"A": size, "B": 0}, 10)


JOBS = {
    "terms in a typed rate": (300, terms),
    "noisy flows in a model file": (50, flows),
    "order of a moment": (4, lambda order: DEATH.increment_moment(order)),
    "order of a series": (4, lambda order: DEATH.increment_mean().series(order)),
    "digits": (1000, lambda digits: DEATH.increment_probability().evaluate(VALUES, digits)),
    "entries in a row of P": (100_000, row),
    "states given to a system's drift": (100_000, drift),
    "rows of `symcount eval`": (20_000, table),
    "states of an exact law": (2000, states),
}


def measured(name, size):
    """Seconds, and the growth of the peak memory."""
    started, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    JOBS[name][1](size)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak


def main():
    for warming in (row, drift, table, states):
        warming(3000)
    print("| job | usual size | time | memory |\n|---|---|---|---|")
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for name, (size, _) in JOBS.items():
            usual, large = (pool.apply(measured, (name, x)) for x in (size, 10 * size))
            ratios = (f"{b / max(a, 1e-3):.1f}" for a, b in zip(usual, large, strict=True))
            print(f"| {name} | {size:,} | {' | '.join(ratios)} |", flush=True)


if __name__ == "__main__":
    main()
