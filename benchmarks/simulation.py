"""The simulator's speed and memory, beside rebop and GillesPy2: `python -m benchmarks.simulation`.

Contenders take turns, and each keeps its best wall time, so a busy spell harms none alone.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import symcount as sc
from symcount._simulation import compiler

ROUNDS = 7
TIMES = np.linspace(0, 1, 51)

# A mass-action flow: its source, its target, its constant, and the compartment that drives it.
Reaction = tuple[str, str, float, str | None]
Run = Callable[[], object]


def best_times(runs: dict[str, Run]) -> dict[str, float]:
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def report(what: str, figure: str, target: str = "") -> None:
    print(f"{what:<42}{figure:<42}{target}", flush=True)


def sir(size: int) -> tuple[list[Reaction], dict[str, int], float]:
    reactions: list[Reaction] = [("S", "I", 2 / size, "I"), ("I", "R", 1.0, None)]
    return reactions, {"S": size - size // 100, "I": size // 100, "R": 0}, 40.0


def towns() -> tuple[list[Reaction], dict[str, int], float]:
    """100 flows: 25 towns in a ring, each with infection, recovery, waning and travel."""
    reactions: list[Reaction] = []
    initial = {}
    for town in range(25):
        s, i, r = (f"{letter}{town}" for letter in "SIR")
        reactions += [(s, i, 2e-4, i), (i, r, 1.0, None), (r, s, 0.5, None)]
        reactions.append((i, f"I{(town + 1) % 25}", 0.2, None))
        initial |= {s: 9000, i: 1000, r: 0}
    return reactions, initial, 20.0


def as_system(reactions: list[Reaction]) -> sc.System:
    return sc.System(
        [sc.Flow(a, b, f"{rate!r}*{a}*{driver or 1}") for a, b, rate, driver in reactions]
    )


def rebop_runs(reactions: list[Reaction], initial: dict[str, int], end: float) -> dict[str, Run]:
    import rebop

    model = rebop.Gillespie()
    for source, target, rate, driver in reactions:
        both = [driver] if driver else []
        model.add_reaction(rate, [source, *both], [target, *both])
    run = partial(model.run, initial, end, len(TIMES) - 1, rng=1)
    return {"rebop, dense": partial(run, sparse=False), "rebop, sparse": partial(run, sparse=True)}


def gillespy_run(reactions: list[Reaction], initial: dict[str, int], end: float) -> Run:
    import gillespy2

    # GillesPy2 builds its solver with the scons that is installed beside this Python.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name, count) for name, count in initial.items()])
    for index, (source, target, rate, driver) in enumerate(reactions):
        model.add_parameter(constant := gillespy2.Parameter(f"k{index}", rate))
        both = [driver] if driver else []
        before, after = (
            {x: side.count(x) for x in side} for side in ([source, *both], [target, *both])
        )
        model.add_reaction(gillespy2.Reaction(f"r{index}", before, after, rate=constant))
    model.timespan(TIMES * end)
    return partial(gillespy2.SSACSolver(model=model).run, seed=1)


def against_libraries(name: str, *model: object) -> None:
    reactions, initial, end = model
    system = as_system(reactions)
    ours = partial(system.simulate, TIMES * end, initial, seed=1, threads=1)
    paths = ours()
    events = sum(paths[flow][0, -1] for flow in system)
    runs = {"symcount": ours, **rebop_runs(*model), "GillesPy2, C": gillespy_run(*model)}
    best = best_times(runs)
    for library, seconds in best.items():
        ratio = "" if library == "symcount" else f", {seconds / best['symcount']:.2f} x symcount"
        target = "over 1; aim 1.5" if library.startswith("rebop") else ""
        report(f"{name}: {library}", f"{1e9 * seconds / events:.1f} ns an event{ratio}", target)


def jump_cost(name: str, flow: sc.Flow, size: int) -> None:
    """Jumps from `size`, against the cheapest noise-free event that there is: the large SIR's."""
    reactions, initial, end = sir(10**6)
    plain = partial(as_system(reactions).simulate, [end], initial, seed=1, threads=1)
    paths = 10**7 // int(100 * np.log1p(size / 10))
    noisy = partial(sc.System([flow]).simulate, [1], {"A": size}, paths=paths, seed=1, threads=1)
    events, jumps = len(plain(events=True).events), len(noisy(events=True).events)
    best = best_times({"event": plain, "jump": noisy})
    event, jump = best["event"] / events, best["jump"] / jumps
    figure = f"{1e9 * jump:.0f} ns, {jump / event:.1f} events"
    report(f"a gamma-noise jump of {name} from {size:.0e}", figure, "at most 10")


def two_threads() -> None:
    model = sc.load(Path(__file__).parents[1] / "examples" / "sir.toml")
    run = partial(model.simulate, range(30), paths=10_000, seed=1)
    best = best_times({"one": partial(run, threads=1), "two": partial(run, threads=2)})
    report("10,000 noisy epidemics, two threads", f"{best['one'] / best['two']:.2f} x one", "1.7")
    compiled = len(compiler._LOADED)
    values = iter(np.linspace(0.1, 1, ROUNDS).tolist())
    call = best_times({"": lambda: model.simulate([0], parameters={"tau": next(values)})})[""]
    figure = f"{len(compiler._LOADED) - compiled} compiled, {1e3 * call:.1f} ms a call"
    report("new parameter values", figure, "0 compiled")


_CHILD = """
import resource, sys
import symcount as sc
model = sc.System([sc.Flow("A", "B", "A"), sc.Flow("B", "A", "B")])
model.simulate([float(sys.argv[1])], {"A": 1000, "B": 0}, seed=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def peak_memory() -> None:
    few, many = (
        int(subprocess.check_output([sys.executable, "-c", _CHILD, x])) for x in ("1", "1e5")
    )
    report("peak memory, 1e8 events against 1e3", f"{many / few:.2f} x", "about 1")


def main() -> None:
    against_libraries("SIR of 1e6", *sir(10**6))
    against_libraries("100 flows", *towns())
    for name, ends in (("deaths", ("A", None)), ("births", (None, "A"))):
        for power in (2, 4, 6, 8):
            jump_cost(name, sc.Flow(*ends, "A", "gamma(1/10)"), 10**power)
    two_threads()
    peak_memory()


if __name__ == "__main__":
    main()
