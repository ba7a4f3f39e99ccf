"""Lambdified formulas against ball arithmetic, at seeded points over rates, clocks and extremes.

python -m benchmarks.sweep [--points 10000] [--seed 0]

Each point is evaluated alone and as the end of a stretch of its row, since those take different
paths. Up to an increment of a few hundred, the balls work on the alternating sum itself.
"""

import argparse
import math
import random
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

import symcount as sc
from symcount._definitions.reading.values import read_point
from symcount._numerics.function import value_and_route

PROMISE = 1e-12
AFFINE = ("alpha", "delta*(d0 - n)", "beta*n", "alpha + beta*n")
GENERAL = (
    "beta*n*(d0 - n)",
    "beta*(d0 - n)*(d0 - n - 1)/2",
    "alpha*(d0 - n)/(K + d0 - n)",
    "beta*Min(d0 - n, 7)",
    "alpha*sqrt(n)",
)
CLOCKS = (
    "gamma",
    "inverse_gaussian",
    "tempered_stable",
    "compound_exponential",
    "poisson",
    "stable",
    "beta",
    "identity",
    "gamma(tau) + inverse_gaussian(c)",
    "s/2 + log(1 + tau*s)/(2*tau)",
    "log(1 + log(1 + tau*s))/tau",
    "log(1 + s^a)",
    "s/sqrt(1 + tau*s)",
    "1 - (1 + tau*s)^(-3)",
)
PROBABILITIES = ("increment_probability", "infinitesimal_probability")
MOMENTS = (
    *("rate", "increment_mean", "increment_variance", "excess_variance", "integrated_dispersion"),
    *("infinitesimal_mean", "infinitesimal_variance", "infinitesimal_dispersion"),
)


class Trial(NamedTuple):
    """The worst `error` of f and f.log at one point, in the sense of the promise."""

    error: float
    route: str
    where: str


@cache
def _prepared(rate: str, noise: str, quantity: str) -> tuple[Any, Any]:
    formula = getattr(sc.subordinate(rate, noise), quantity)()
    return formula, formula.lambdify()


def _draw(generator: random.Random, rate: str, is_moment: bool) -> dict[str, float]:
    def spread(low: float, high: float) -> float:
        return 10 ** generator.uniform(low, high)

    def parameter() -> float:
        return spread(-12, 6) if generator.random() < 0.4 else spread(-2, 1)

    powers = (3, 3, 6, 6, 15.9) if rate in AFFINE else (1.7,) if is_moment else (2, 2, 3.3)
    room = 2 + int(spread(0, generator.choice(powers)))
    n = 1 + int(spread(0, math.log10(room)) * generator.random() / 10)
    near = int(spread(0, math.log10(room))) - 1
    k = generator.choice([near, near, generator.randint(0, room), room - near])
    values = {name: parameter() for name in ("alpha", "beta", "delta", "tau", "c", "K", "h")}
    return values | {"a": generator.uniform(0.01, 0.99), "n": n, "k": k, "d0": n + room}


def _error(value: float, logarithm: float, exact: mpmath.mpf) -> float:
    if not mpmath.isfinite(exact) or exact == 0:
        return 0.0 if value == exact or (math.isnan(value) and mpmath.isnan(exact)) else math.inf
    with mpmath.workdps(25):
        if abs(exact) > sys.float_info.max:
            errors = [0.0 if math.isinf(value) else math.inf]
        else:
            errors = [abs(value - exact) / max(abs(exact), sys.float_info.min)]
        if exact > 0 and abs(level := mpmath.log(exact)) < sys.float_info.max:
            errors.append(abs(logarithm - level) / max(1, abs(level)))
    return math.inf if any(map(mpmath.isnan, errors)) else float(max(errors))


def _trial(rate: str, noise: str, quantity: str, drawn: dict[str, float]) -> Trial:
    formula, f = _prepared(rate, noise, quantity)
    values = {x.name: drawn[x.name] for x in formula._known if x.name in drawn}
    point = read_point({x: sympy.Rational(value) for x, value in values.items()}, formula._known)
    where = f"{quantity}, {rate}, {noise}, {values}"
    try:
        value, logarithm, route = value_and_route(formula._derivation, point)
        exact = formula.evaluate(point, 20)
        error = _error(value, logarithm, exact)
        if quantity in PROBABILITIES and not route.startswith("ball"):
            row = values | {"k": np.arange(max(values["k"] - 12, 0), values["k"] + 1)}
            error = max(error, _error(f(**row)[-1], f.log(**row)[-1], exact))
    except sc.AccuracyError:
        return Trial(0.0, "refused", where)
    return Trial(error, route, where)


def trials(
    points: int,
    seed: int,
    rates: Sequence[str] = AFFINE * 2 + GENERAL,
    clocks: Sequence[str] = CLOCKS,
) -> Iterator[Trial]:
    generator = random.Random(seed)
    for _ in range(points):
        rate, noise = generator.choice(rates), generator.choice(clocks)
        is_moment = generator.random() < 0.25 and (rate in AFFINE or "d0" in rate)
        quantity = generator.choice(MOMENTS if is_moment else PROBABILITIES)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*nan", RuntimeWarning)
            trial = _trial(rate, noise, quantity, _draw(generator, rate, is_moment))
        yield trial


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    by_route = defaultdict(list)
    for trial in trials(arguments.points, arguments.seed):
        by_route[trial.route].append(trial)
        if trial.error > PROMISE or trial.route == "refused":
            print(f"{trial.route}, error {trial.error:.2g}: {trial.where}", flush=True)
    for route, found in sorted(by_route.items()):
        print(f"{route:16}{len(found):6} points, worst error {max(found).error:.2g}")
    worst = max(map(max, by_route.values()))
    print(f"Worst error {worst.error:.2g}, by the route '{worst.route}': {worst.where}")
    return int(worst.error > PROMISE)


if __name__ == "__main__":
    raise SystemExit(main())
