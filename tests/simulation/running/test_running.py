"""Seeds, threads, executors, interruption and the cache of compiled code."""

import _thread
import ctypes
import gc
import multiprocessing
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from files import EXAMPLES
from sympy.stats import Gamma

import symcount as sc
from symcount import Flow, System
from symcount._simulation import compiler
from symcount._simulation.kernels import layout, variates
from symcount._simulation.planning.plan import plan_of
from symcount._simulation.running import workers, workspace

SIR = sc.load(EXAMPLES / "sir.toml")
ENDLESS = System([Flow("A", "B", "A"), Flow("B", "A", "B")])
RUNS = {
    "exact": lambda **options: SIR.simulate(range(9), paths=37, events=True, **options),
    "euler": lambda **options: SIR.simulate(
        range(9), paths=37, method="euler", step=0.5, **options
    ),
    "mixed": lambda **options: sc.mixed("M", {"M": Gamma("M", 2, 9)}).simulate(
        [1], paths=37, **options
    ),
    "derived": lambda **options: sc.compound("2^-k").simulate([9], paths=37, **options),
}


def assert_same(first, second):
    assert all((first[key] == second[key]).all() for key in (*first.compartments, *first.flows))
    assert np.array_equal(first.events, second.events)


def test_unseeded_runs_differ_and_can_be_repeated():
    state = np.random.get_state()[1].copy()
    first, second = RUNS["exact"](), RUNS["exact"]()
    assert (first["I"] != second["I"]).any()
    assert_same(first, RUNS["exact"](seed=first.seed))
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize("name", RUNS)
def test_threads_and_executors_give_the_same_paths(name):
    serial = RUNS[name](seed=7, threads=1)
    assert_same(serial, RUNS[name](seed=7, threads=3))
    with ThreadPoolExecutor(2) as executor:
        assert_same(serial, RUNS[name](seed=7, executor=executor))


def test_a_numpy_generator_serves_as_a_seed():
    rng = np.random.default_rng(3)
    first, second = RUNS["exact"](seed=rng), RUNS["exact"](seed=rng)
    assert first.seed != second.seed
    assert_same(first, RUNS["exact"](seed=first.seed))
    assert_same(first, RUNS["exact"](seed=np.random.SeedSequence(3)))


def test_more_paths_only_add_rows():
    few, many = (SIR.simulate([5], paths=paths, seed=1)["R"] for paths in (3, 50))
    assert (few == many[:3]).all()


def test_a_dask_cluster_gives_the_same_paths():
    distributed = pytest.importorskip("dask.distributed")
    serial = {name: RUNS[name](seed=7, threads=1) for name in ("exact", "mixed")}
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for name, paths in serial.items():
            assert_same(paths, RUNS[name](seed=7, executor=client.get_executor()))
        with pytest.raises(sc.ParameterError, match="limit of 5 events"):
            RUNS["exact"](seed=7, executor=client, max_events=5)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("options", [{}, {"method": "euler", "step": 1e-3}], ids=str)
def test_ctrl_c_stops_a_run_that_would_not_end(options, pooled):
    threads = threading.active_count()
    with ThreadPoolExecutor(2) as executor, pytest.raises(KeyboardInterrupt):
        ENDLESS.simulate(
            [1e12],
            {"A": 1000, "B": 0},
            paths=4,
            max_events=10**18,
            executor=executor if pooled else None,
            progress=lambda fraction: _thread.interrupt_main(),
            **options,
        )
    for worker in threading.enumerate()[threads:]:
        worker.join(60)
    assert threading.active_count() <= threads


def test_ctrl_c_reaches_a_slow_route(monkeypatch):
    started, ended = threading.Event(), threading.Event()

    def endless(*request):
        try:
            started.set()
            for _ in range(3000):
                time.sleep(0.01)
        finally:
            ended.set()

    def interrupt(fraction):
        if started.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(workspace.SlowRoutes, "answer", endless)
    with pytest.raises(KeyboardInterrupt):
        RUNS["derived"](threads=1, progress=interrupt)
    assert ended.wait(10)


def test_a_process_pool_gives_the_same_paths_and_stops_when_the_caller_does():
    def interrupt(fraction):
        raise KeyboardInterrupt

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same(RUNS["derived"](seed=7), RUNS["derived"](seed=7, executor=executor))
        start = executor.submit(time.process_time).result()
        options = {"max_events": 10**9, "executor": executor, "progress": interrupt}
        with pytest.raises(KeyboardInterrupt):
            ENDLESS.simulate([1e12], {"A": 1000, "B": 0}, paths=4, **options)
        # The task in hand would otherwise take the only worker for a billion events.
        assert executor.submit(time.process_time).result() < start + 5


def test_progress_rises_to_one():
    fractions = []
    ENDLESS.simulate([3e4], {"A": 1000, "B": 0}, progress=fractions.append)
    assert fractions == sorted(fractions) and fractions[-1] == 1


def test_new_values_and_new_names_compile_nothing(monkeypatch):
    queue = sc.load(EXAMPLES / "tandem_queue.toml")
    monkeypatch.setattr(workers, "_drafted_seconds", 1e9)
    queue.simulate([1], parameters={"tau": 0})
    monkeypatch.setattr(compiler, "_load", None)
    for values in ({"mu": 0}, {"c": 7.5, "tau": 3}):
        assert queue.simulate([9], parameters=values, seed=1)[None, "Q1"][0, 0] > 0
    System([Flow("Waiting", None, "nu*Min(Waiting, 3)")]).simulate([1], {"Waiting": 4}, {"nu": 1})


def test_generated_code_holds_no_names():
    system = System([Flow("os", None, "exit*sqrt(os)/(1 + quit*t)")])
    source = plan_of(system._network, (), "exact").source
    assert "sqrt" in source and not any(name in source for name in ("os", "exit", "quit"))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """As in a new process on a new machine."""
    monkeypatch.setenv("SYMCOUNT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_LOADED", {})
    monkeypatch.setattr(workers, "_drafted_seconds", 0.0)
    return tmp_path


def levels():
    return {optimised for _, optimised in compiler._LOADED}


def test_drafts_give_the_paths_of_optimised_code(request, monkeypatch):
    monkeypatch.setattr(workers, "_drafted_seconds", 1e9)
    runs = [*RUNS.values(), partial(SIR.simulate, [3], paths=9, method="diffusion", step=0.1)]
    optimised = [run(seed=7) for run in runs]
    request.getfixturevalue("empty_cache")
    monkeypatch.setattr(workers, "_TRIAL_SECONDS", 1e9)
    for run, paths in zip(runs, optimised, strict=True):
        assert_same(paths, run(seed=7))
    assert levels() == {False}


def test_a_long_job_starts_again_on_optimised_code(empty_cache, monkeypatch):
    run = partial(ENDLESS.simulate, [100], {"A": 1000, "B": 0}, paths=3, seed=1, events=True)
    for name, seconds in (("_POLL", 1e-3), ("_TRIAL", 1e-3), ("_OPTIMISING", 0)):
        monkeypatch.setattr(workers, f"{name}_SECONDS", seconds)
    fractions = []
    restarted = run(progress=fractions.append)
    assert levels() == {False, True} and fractions == sorted(fractions)
    assert_same(restarted, run())


def test_many_small_jobs_end_up_on_optimised_code(empty_cache, monkeypatch):
    monkeypatch.setattr(workers, "_TRIAL_SECONDS", 0.01)
    run = partial(ENDLESS.simulate, [1], {"A": 1000, "B": 0}, method="diffusion", step=1e-3)
    run()
    assert False in levels()
    assert any(run() and True in levels() for _ in range(2000))


def test_a_first_simulation_needs_neither_numba_nor_scipy():
    script = (
        "import sys, symcount as sc; sc.subordinate('1 + n^2', 'poisson(1/9)').simulate([0.01]);"
        "sys.exit(bool({'numba', 'scipy'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_compiled_code_is_kept_and_mended(empty_cache, monkeypatch):
    compile_, compiled = compiler._compile, []
    monkeypatch.setattr(compiler, "_compile", lambda *x: compiled.append(x) or compile_(*x))
    for damage, compilations in ((False, 1), (True, 1), (False, 2), (False, 2)):
        compiler._LOADED.clear()
        address, _ = compiler.address("def formulas(shape, v, i):\n    return 2.0 * shape")
        assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)(address)(21) == 42
        assert len(compiled) == compilations
        for file in empty_cache.glob("*/*") if damage else ():
            file.write_bytes(file.read_bytes()[:-9])


def next_bits(work, first, last, unused):
    work.key_a = variates.bits(work)
    return 0.0


def test_the_generator_is_numpy_s_sfc64(empty_cache):
    reference, work = np.random.SFC64(5), np.zeros(1, layout.WORK)
    for name, word in zip(
        ("a", "b", "c", "counter"), reference.state["state"]["state"], strict=True
    ):
        work[name] = word
    advance = workspace._ROUTINE(compiler.address(next_bits)[0])
    for expected in reference.random_raw(50):
        advance(work.ctypes.data, 0, 0, 0.0)
        assert work["key_a"] == expected


@pytest.mark.parametrize(("excess", "steps"), [(0, 7), (1.4e-8, 7), (1.6e-8, 8)])
def test_a_step_may_be_as_much_too_long_as_in_pomp(excess, steps):
    """pomp takes ceil(span/step/(1 + √ε)) steps. With n of them, X gets 1 − 1/n on average."""
    week, day = 7 / 365.25, 1 / 365.25
    system = System([Flow(None, "X", f"2e12*t/{week}^2")])
    paths = system.simulate([week], {"X": 0}, method="euler", step=day / (1 + excess), seed=1)
    assert round(1 / (1 - paths["X"][0, 0] / 1e12)) == steps


def test_a_diffusion_reads_derived_moments_at_whole_counts():
    process = sc.subordinate("(100 - n)/200", "1 - (1 - exp(-s))/s")
    counts = process.simulate([1], 50, paths=20, method="diffusion", step=0.5, seed=1).counts
    assert (counts != counts.round()).all() and abs(counts - 50).max() < 3


def test_a_dropped_result_is_freed_at_once():
    gc.disable()
    try:
        output = weakref.ref(SIR.simulate([1], threads=1)._output)
        assert output() is None
    finally:
        gc.enable()


def test_events_beyond_one_buffer_are_all_kept(monkeypatch):
    whole = RUNS["exact"](seed=1)
    monkeypatch.setattr(workspace, "_LOG_SIZE", 7)
    assert_same(whole, RUNS["exact"](seed=1))
