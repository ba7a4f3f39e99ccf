from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy

import symcount as sc
from symcount._facts import limits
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
