import contextlib
import gc
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
import sympy
from sympy.core.parameters import global_parameters

import symcount as sc
from symcount._facts import limits
from symcount._facts.balls import arithmetic
from symcount._runtime import time_limit
from symcount._runtime.time_limit import attempt, require, within


def forever():
    while True:
        pass


def test_a_limit_works_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool, pytest.raises(sc.DerivationError, match="spinning"):
        pool.submit(require, "spinning", forever, 0.05).result()


def test_an_optional_step_gives_way_and_restores_the_precision():
    def careless():
        mpmath.mp.prec = 500
        forever()

    before = mpmath.mp.prec
    assert attempt(careless, 0.05) is None
    assert mpmath.mp.prec == before


def test_an_inner_limit_does_not_swallow_an_outer_one():
    with pytest.raises(TimeoutError):
        within(0.05, lambda: attempt(forever, 60))


def test_a_wrong_limit_from_sympy_is_not_believed(monkeypatch):
    x = sympy.Symbol("x", positive=True)
    monkeypatch.setattr(sympy, "limit", lambda *_: sympy.S(8))
    assert limits.proved_limit(sympy.sin(7 * x) / x, x, sympy.S.Zero) == 7


def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass
    return "done"


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(time_limit, "_GRACE_SECONDS", 0)


@pytest.mark.parametrize("has_thread_clock", [True, False])
def test_a_busy_thread_does_not_use_up_the_limit(monkeypatch, no_grace, has_thread_clock):
    if not has_thread_clock:
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)

    def patient():
        other = threading.Thread(target=spin, args=[0.15])
        other.start()
        while other.is_alive():
            time.sleep(0.01)
        return "done"

    assert within(0.05, patient) == "done"
    assert attempt(forever, 0.02) is None


def test_no_import_finalizer_or_cleanup_is_cut_short(tmp_path, monkeypatch, no_grace):
    finished = []

    class Slow:
        def __enter__(self):
            finished.append(spin(0.04))

        def __exit__(self, *_):
            finished.append(spin(0.04))

        def __del__(self):
            finished.append(spin(0.04))

    def callback(phase, _):
        if phase == "start" and threading.current_thread() is threading.main_thread():
            finished.append(spin(0.04))

    def collect():
        gc.callbacks.append(callback)
        try:
            gc.collect(0)
        finally:
            gc.callbacks.remove(callback)

    def enter():
        with Slow():
            pass

    (tmp_path / "slow_to_import.py").write_text("for _ in range(10**6): pass")
    monkeypatch.syspath_prepend(tmp_path)
    for step in (Slow, collect, enter, lambda: __import__("slow_to_import")):
        assert attempt(lambda step=step: (step() and None, forever()), 0.005) is None
    assert len(finished) >= 5 and sys.modules.pop("slow_to_import")


def test_a_swallowed_interruption_still_counts(no_grace):
    def swallowing():
        with contextlib.suppress(BaseException):
            forever()
        return "half done"

    assert attempt(swallowing, 0.01) is None


def test_locks_and_settings_are_as_they_were(no_grace):
    def churn():
        while True:
            with arithmetic.budget(5), arithmetic.precision(500), mpmath.workdps(80):
                attempt(lambda: None)

    def is_free():
        return arithmetic._lock.acquire(timeout=1) and not arithmetic._lock.release()

    def careless():
        global_parameters.distribute = False
        forever()

    before = flint.ctx.prec, mpmath.mp.prec, dict(vars(global_parameters))
    for work in [churn] * 20 + [careless]:
        assert attempt(work, 0.001) is None
    assert (flint.ctx.prec, mpmath.mp.prec, vars(global_parameters)) == before
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(is_free).result() and not arithmetic._deadlines
