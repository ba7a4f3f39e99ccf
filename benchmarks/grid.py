"""Run check() for every quantity of every rate on every clock: `python -m benchmarks.grid`.

`--rate`, `--clock` and `--quantity` take parts of names, to run less. The exit status is 1 unless
every check passes.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from itertools import product

import symcount as sc
from symcount import subordinators as clocks

RATES = {
    "poisson": "alpha",
    "birth": "beta*n",
    "immigration": "alpha + beta*n",
    "death": "delta*(d0 - n)",
    "logistic": "beta*n*(N - n)",
    "pairwise": "(d0 - n)*(d0 - n - 1)/2",
    "saturating": "v*(d0 - n)/(K + d0 - n)",
    "servers": "mu*Min(d0 - n, m)",
    "explosive": "beta*n^2",
}

CLOCKS: dict[str, Callable[[], object]] = {
    "gamma": clocks.gamma,
    "inverse-gaussian": clocks.inverse_gaussian,
    "tempered-stable": clocks.tempered_stable,
    "compound-exponential": clocks.compound_exponential,
    "poisson": clocks.poisson,
    "stable": clocks.stable,
    "beta": clocks.beta,
    "identity": clocks.identity,
    "sum": lambda: clocks.gamma() + 2 * clocks.poisson("rho"),
    "composition": lambda: clocks.gamma().compose(clocks.inverse_gaussian("rho")),
    "unbiased": lambda: (clocks.identity() + clocks.compound_exponential()).unbiased(),
    "typed-linnik": lambda: "log(1 + s^a)",
    "typed-root": lambda: "s/sqrt(1 + tau*s)",
}

QUANTITIES: dict[str, Callable[[sc.Process], sc.Formula]] = {
    "increment-probability": sc.Process.increment_probability,
    "increment-mean": sc.Process.increment_mean,
    "increment-variance": sc.Process.increment_variance,
    "increment-moment": lambda process: process.increment_moment(3),
    "integrated-dispersion": sc.Process.integrated_dispersion,
    "excess-variance": sc.Process.excess_variance,
    "infinitesimal-probability": sc.Process.infinitesimal_probability,
    "rate": sc.Process.rate,
    "infinitesimal-mean": sc.Process.infinitesimal_mean,
    "infinitesimal-variance": sc.Process.infinitesimal_variance,
    "infinitesimal-moment": lambda process: process.infinitesimal_moment(3),
    "infinitesimal-dispersion": sc.Process.infinitesimal_dispersion,
}


def formula_at(rate: str, clock: str, quantity: str) -> sc.Formula:
    """The formula in one cell of the grid."""
    return QUANTITIES[quantity](sc.subordinate(RATES[rate], CLOCKS[clock]()))


def _failures(rate: str, clock: str, quantities: list[str]) -> Iterator[str]:
    for quantity in quantities:
        try:
            report = formula_at(rate, clock, quantity).check()
        except sc.SymcountError as error:
            yield f"{quantity}: {type(error).__name__}: {error}"
        else:
            if not report.passed:
                yield f"{quantity}: {report}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for option in ("--rate", "--clock", "--quantity"):
        parser.add_argument(option, nargs="+", default=[""], metavar="PART")
    wanted = parser.parse_args()
    rates, noises, quantities = (
        [name for name in names if any(part in name for part in parts)]
        for names, parts in (
            (RATES, wanted.rate),
            (CLOCKS, wanted.clock),
            (QUANTITIES, wanted.quantity),
        )
    )
    total, failed = len(rates) * len(noises) * len(quantities), 0
    if total == 0:
        parser.error("no cell of the grid has such a name")
    for rate, clock in product(rates, noises):
        start = time.process_time()
        failures = list(_failures(rate, clock, quantities))
        failed += len(failures)
        passed, seconds = len(quantities) - len(failures), time.process_time() - start
        line = f"{rate:<12} {clock:<21} {passed:>2} of {len(quantities)} passed {seconds:6.1f} s"
        print(line, *failures, sep="\n", flush=True)
    print(f"{total - failed} of {total} checks passed, in {time.process_time():.0f} s of CPU.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
