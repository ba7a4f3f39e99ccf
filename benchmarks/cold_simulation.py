"""A first simulation, in a new process with an empty cache: `python -m benchmarks.cold_simulation`.

Each figure is the processor time of a whole process, over that of one that only imports SymPy.
Give words to run only the cases whose names hold them all.
"""

import os
import resource
import subprocess
import sys
import tempfile

from symcount._definitions.clocks.catalogue import CLOCKS

ROUNDS = 2
TARGET = 5
ARGUMENTS = {"tempered_stable": "1/2, 1/10", "stable": "9/10", "beta": "5", "pareto": "3, 1/2"}
METHODS = {
    "exact": "",
    "euler": "method='euler', step=0.1",
    "diffusion": "method='diffusion', step=0.1",
}
MODELS = {
    "process": "sc.subordinate('(100 - n)/2', {noise!r}).simulate(range(5), paths=100, {method})",
    "system": "sc.System([sc.Flow('S', 'I', '2*S*I/1000', {noise!r}, hold=['I']), "
    "sc.Flow('I', 'R', 'I')]).simulate(range(30), dict(S=990, I=10, R=0), paths={paths}, {method})",
}


def seconds(script: str, cache: str) -> float:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    # The idle threads of NumPy's linear algebra spin for a while, which delays nobody.
    settings = {"SYMCOUNT_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
    start = spent()
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
    return spent() - start


def ratio(call: str) -> float:
    times = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            scripts = "import sympy", f"import symcount as sc; {call}"
            times.append([seconds(script, cache) for script in scripts])
    baseline, whole = map(min, zip(*times, strict=True))
    return whole / baseline


def cases() -> dict[str, str]:
    calls = {"import alone": "import numpy"}
    for clock in CLOCKS:
        noise = clock if clock == "identity" else f"{clock}({ARGUMENTS.get(clock, '1/10')})"
        for model, call in MODELS.items():
            for method, options in METHODS.items():
                calls[f"{clock}, {model}, {method}"] = call.format(
                    noise=noise, paths=10, method=f"seed=1, {options}"
                )
    for paths in (1000, 30_000):
        calls[f"large: {paths:,} epidemics"] = MODELS["system"].format(
            noise="gamma(1/10)", paths=paths, method="seed=1"
        )
    return calls


def main() -> None:
    for name, call in cases().items():
        if all(word in name for word in sys.argv[1:]):
            target = "" if name.startswith(("large", "import")) else f"at most {TARGET}"
            print(f"{name:<44}{ratio(call):5.1f} x import sympy   {target}", flush=True)


if __name__ == "__main__":
    main()
