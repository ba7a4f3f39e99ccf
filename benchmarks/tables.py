"""The cost of a rate with many pieces, as ratios in one run: `python -m benchmarks.tables`."""

import sys
from collections.abc import Callable

import numpy as np

import symcount as sc

from .derivation import timed

MOST_GROWTH = 15
"""The limit on the cost of ten times the pieces."""
LONGEST = ("read", "evaluate a window", "lambdify, each day", "simulate")


def jobs(count: int) -> dict[str, Callable[[], object]]:
    levels = np.random.default_rng(count).integers(1, 1000, count) / 1000
    days = ", ".join(f"({level}, t < {day})" for day, level in enumerate(levels, 1))
    text = f"Piecewise({days}, (0, True))"
    deaths = sc.subordinate(f"{text}*(20 - n)/{count}", "gamma(1/2)")
    queue = sc.System([sc.Flow(None, "X", text, "gamma(1/2)"), sc.Flow("X", None, "X/100")])
    decay = sc.System([sc.Flow("X", None, f"{text}*X/{count}")])
    window = {"n": 0, "k": 3, "t": 0, "h": count}
    return {
        "read": lambda: sc.simple(text),
        "evaluate a window": lambda: deaths.increment_probability().evaluate(window),
        "lambdify, each day": lambda: deaths.rate().lambdify()(n=0, t=np.arange(count)),
        "simulate": lambda: queue.simulate([count], {"X": 0}, paths=20, seed=1, threads=1),
        "check a window": lambda: deaths.increment_mean().check(window | {"h": count - 1}),
        "a system's covariance": lambda: queue.covariance().evaluate({"X": 0, "t": count}),
        "an exact law": lambda: decay.transition_probabilities({"X": 3}, count),
    }


def main() -> int:
    for job in jobs(100).values():  # Imports and compiling are no part of the cost.
        job()
    seconds: dict[str, list[float]] = {}
    for count in (200, 2000, 20_000):
        for name, job in jobs(count).items():
            if count < 20_000 or name in LONGEST:
                seconds.setdefault(name, []).append(timed(job))
    growth = {name: np.divide(own[1:], own[:-1]) for name, own in seconds.items()}
    for name, own in seconds.items():
        ratios = " and ".join(f"{ratio:.1f}" for ratio in growth[name])
        print(f"{name:22} {own[1]:6.2f} s at 2,000 pieces; ten times the pieces cost {ratios}")
    return int(any(ratios.max() > MOST_GROWTH for ratios in growth.values()))


if __name__ == "__main__":
    sys.exit(main())
