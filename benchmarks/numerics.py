"""The speed of lambdified formulas, warm and on one thread, as ratios to a baseline in one run.

python -m benchmarks.numerics [--scaling]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.stats import betabinom

import symcount as sc

DEATH = "delta*(d0 - n)"
TYPED = ("log(1 + log(1 + tau*s))/tau", "s/sqrt(1 + tau*s)", "log(1 + sqrt(tau*s))")
CANCELLING = (
    "sqrt(s^2 + s)",
    "sqrt(s)*atan(sqrt(s))",
    "sqrt(s)*tanh(sqrt(s))",
    "loggamma(s + 3/2) - loggamma(s + 1) - loggamma(3/2)",
    "s*log(1 + 1/s)",
    "LambertW(s)",
)
VALUES = {"delta": 0.5, "tau": 0.2}


class Case(NamedTuple):
    name: str
    work: Callable[[], object]
    baseline: Callable[[], object]
    limit: float


def best_times(*works: Callable[[], object], seconds: float = 0.6) -> list[float]:
    """The least processor time of each, taken in turns so that they meet the same noise."""
    for work in works:
        work()
    best, rounds, end = [np.inf] * len(works), 0, time.process_time() + seconds
    while rounds < 2 or time.process_time() < end:
        for j, work in enumerate(works):
            start = time.process_time()
            work()
            best[j] = min(best[j], time.process_time() - start)
        rounds += 1
    return best


def yardstick(size: int) -> Callable[[], object]:
    k = np.arange(size)
    return lambda: betabinom.pmf(k, size, 2.5, 3.5)


def death_row(noise: str, size: int, **window: float) -> Callable[[], object]:
    process = sc.subordinate(DEATH, noise)
    f = (
        process.increment_probability if window else process.infinitesimal_probability
    )().lambdify()
    k = np.arange(1, size + 1)
    values = {name: x for name, x in VALUES.items() if name in f.__signature__.parameters}
    return lambda: f(n=0, k=k, d0=size, **values, **window)


def logistic_row(noise: str, size: int) -> Callable[[], object]:
    f = sc.subordinate("beta*n*(N - n)", noise).infinitesimal_probability().lambdify()
    k = np.arange(1, size + 1)
    return lambda: f(n=1, k=k, N=size + 1, beta=2 / size, tau=0.2)


def likelihood(noise: str) -> Case:
    """Observations drawn from the binomial gamma process, each from its own state and window."""
    generator, population = np.random.default_rng(2011), 10**5
    n, h = generator.integers(0, population, 10**4), generator.uniform(0.05, 2, 10**4)
    elapsed = generator.gamma(h / VALUES["tau"], VALUES["tau"])
    k = generator.binomial(population - n, -np.expm1(-VALUES["delta"] * elapsed))
    f = sc.subordinate(DEATH, noise).increment_probability().lambdify()
    return Case(
        f"log-likelihood of 10^4 scattered (n, k, h), {noise}",
        lambda: f.log(n=n, k=k, h=h, d0=population, **VALUES).sum(),
        lambda: betabinom.logpmf(k, population - n, 2.5, 3.5).sum(),
        50,
    )


def difference_table(size: int) -> list[mpmath.mpf]:
    """The row of q for gamma noise, with just enough digits to survive the cancellation."""
    with mpmath.workdps(size // 2 + 30):
        row = [5 * mpmath.log(1 + mpmath.mpf(size - j) / 10) for j in range(size + 1)]
        rates = []
        for k in range(1, size + 1):
            row = [after - before for before, after in pairwise(row)]
            rates.append(-mpmath.binomial(size, k) * row[0])
        return rates


def against_birdepy() -> Iterator[Case]:
    try:
        import birdepy
    except ImportError:
        print("BirDePy is not installed, so its row is left out.")
        return
    f, k = sc.simple(DEATH).increment_probability().lambdify(), np.arange(1001)
    yield Case(
        "no noise, death from 1000, against BirDePy's expm",
        lambda: f(n=0, k=k, d0=1000, delta=0.5, h=0.7),
        lambda: birdepy.probability(
            1000, 1000 - k, 0.7, [0.5], model="pure-death", method="expm", z_trunc=[0, 1000]
        ),
        1 / 100,
    )


def cases() -> Iterator[Case]:
    noises, sizes = ("gamma", "inverse_gaussian"), [10**power for power in range(3, 7)]
    for noise in noises:
        for size in sizes:
            yield Case(f"q row, {noise}, {size}", death_row(noise, size), yardstick(size), 3)
    for noise in noises:
        for size in sizes:
            name = f"q row, logistic, {noise}, {size}"
            yield Case(name, logistic_row(noise, size), yardstick(size), 5)
    for noise in noises:
        for size in sizes[:3]:
            yield Case(
                f"P row, {noise}, {size}", death_row(noise, size, h=0.7), yardstick(size), 20
            )
    yield from map(likelihood, noises)
    for exponent in TYPED:
        name = f"q row, {exponent}, against the gamma row"
        yield Case(name, death_row(exponent, 10**4), death_row("gamma", 10**4), 10)
    for exponent in CANCELLING:
        for row, window in ("q", {}), ("P", {"h": 0.7}):
            rows = (death_row(noise, 10**4, **window) for noise in (exponent, "gamma"))
            yield Case(f"{row} row, {exponent[:24]}, against gamma", *rows, 30)
    name = "q row at 1000, against a difference table in mpmath"
    yield Case(name, death_row("gamma", 1000), lambda: difference_table(1000), 1 / 1000)
    yield from against_birdepy()


def scaling() -> None:
    for name, row in (("death", death_row), ("logistic", logistic_row)):
        for size in (10**5, 10**6, 10**7):
            (seconds,) = best_times(work := row("gamma", size))
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            each = f"{seconds / size * 1e9:4.0f} ns and {peak / size:3.0f} bytes an entry"
            print(f"q row, {name:8} {size:>9}  {each}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scaling", action="store_true", help="time and memory up to 10^7")
    if parser.parse_args().scaling:
        scaling()
        return 0
    missed = 0
    for case in cases():
        own, baseline = best_times(case.work, case.baseline)
        missed += (over := own / baseline > case.limit)
        ratio = f"ratio {own / baseline:<8.3g} limit {case.limit:g}"
        print(f"{case.name:62}{own * 1e3:9.2f} ms  {ratio}{'  MISSED' * over}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
