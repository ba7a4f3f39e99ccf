"""The speed of importing and deriving, as ratios in one run: `python -m benchmarks.derivation`."""

import compileall
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import sympy
from sympy.core.cache import clear_cache

import symcount as sc

from .grid import CLOCKS, RATES

_PAIR = """
import sys, symcount as sc
from benchmarks.grid import CLOCKS, QUANTITIES, RATES
process = sc.subordinate(RATES[sys.argv[1]], CLOCKS[sys.argv[2]]())
for derive in QUANTITIES.values():
    derive(process)
"""
_FLOWS = """
import sys, time, symcount as sc
count = int(sys.argv[1])
flows = [sc.Flow(f"X{i}", f"X{i + 1}", f"a{i}*X{i}", f"gamma(tau{i})") for i in range(count)]
start = time.process_time()
system = sc.System(flows)
system.drift(), system.diffusion_matrix()
print(time.process_time() - start)
"""


def cold(*words: str, repeats: int = 5) -> float:
    """The least processor time that a new Python process takes."""
    times = []
    for _ in range(repeats):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def timed(work: Callable[[], object]) -> float:
    clear_cache()
    start = time.process_time()
    work()
    return time.process_time() - start


def report(name: str, seconds: float, baseline: float, target: str) -> None:
    print(f"{name:<58}{seconds:7.2f} s {seconds / baseline:8.3f} x   target {target}", flush=True)


def against_series() -> None:
    """Prop 9's q at k = 20, from the typed rate and exponent, against SymPy's own series."""
    delta, tau, alive, h = sympy.symbols("delta tau m h", positive=True)
    terms = (
        sympy.binomial(20, j) * (-1) ** j * (1 + delta * tau * (alive - j)) ** (-h / tau)
        for j in range(21)
    )
    written_out = sympy.binomial(alive, 20) * sympy.Add(*terms)

    def derive() -> None:
        process = sc.subordinate("delta*(d0 - n)", "log(1 + tau*s)/tau")
        process.infinitesimal_probability().subs({"k": 20})

    ours = timed(derive)
    report("q at k = 20 / sympy.series", ours, timed(lambda: written_out.series(h, 0, 2)), "0.05")


def main() -> None:
    # As pip does on installing, and has done for SymPy.
    compileall.compile_dir(Path(sc.__file__).parent, quiet=1)
    sympy_import = cold("-c", "import sympy")
    report("import symcount / import sympy", cold("-c", "import symcount"), sympy_import, "1.3")
    command = cold("-m", "symcount", "derive", "binomial-gamma")
    report("symcount derive binomial-gamma / import sympy", command, sympy_import, "5")
    against_series()
    few, many = (
        min(float(subprocess.check_output([sys.executable, "-c", _FLOWS, count])) for _ in range(2))
        for count in ("20", "200")
    )
    report("drift and diffusion matrix, 200 flows / 20 flows", many, few, "15")
    pairs = {pair: cold("-c", _PAIR, *pair, repeats=1) for pair in product(RATES, CLOCKS)}
    slowest = max(pairs, key=pairs.__getitem__)
    name = f"slowest of {len(pairs)} pairs, {' on '.join(slowest)} / death on gamma"
    report(name, pairs[slowest], pairs["death", "gamma"], "10")


if __name__ == "__main__":
    main()
