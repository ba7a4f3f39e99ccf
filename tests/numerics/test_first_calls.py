"""Small jobs do without the compiler, and large or many ones get it."""

import os
import subprocess
import sys

import numpy as np
import pytest
from compare import close
from scipy import stats

import symcount as sc
from symcount._numerics.kernels import codes, compiling
from symcount._numerics.kernels.interpreter import run_over
from symcount._numerics.kernels.rows import probabilities
from symcount._numerics.kernels.triangular import recursion, uniformised

VALUES = {"n": 0, "h": 0.7, "alpha": 30.0, "tau": 0.2}


def negative_binomial(sizes):
    return stats.nbinom.pmf(sizes, 0.7 / 0.2, 1 / (1 + 30 * 0.2))


def test_first_numbers_import_no_numba(tmp_path):
    script = """
import sys, symcount as sc
for rate in "(300 - n)/2", "(1 + n)*(1 - n/300)":
    for noise in "gamma(1/5)", "poisson(1/5)":
        row = sc.subordinate(rate, noise).increment_probability().lambdify()
        assert abs(row(n=0, k=range(301), h=0.7).sum() - 1) < 1e-12
assert "numba" not in sys.modules
"""
    settings = {"SYMCOUNT_COMPILE": "", "SYMCOUNT_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | settings)


@pytest.fixture
def cold(monkeypatch):
    """The contour as a new process has it, with a second to spare; and a row that needs it."""
    row = sc.subordinate("alpha", "gamma").increment_probability().lambdify()
    made = {kernel.function: kernel.compiled() for kernel in (probabilities, run_over)}
    monkeypatch.setenv("SYMCOUNT_COMPILE", "")
    monkeypatch.setattr(compiling, "cached_jit", lambda function, *_, **__: made[function])
    monkeypatch.setattr(probabilities, "_compiled", None)
    monkeypatch.setattr(probabilities, "spent", 0.0)
    monkeypatch.setattr(probabilities, "allowance", lambda: 1 - probabilities.spent)
    return row


def test_a_small_job_is_charged_until_the_kernel_is_worth_compiling(cold):
    assert cold(k=range(300), **VALUES) == close(negative_binomial(range(300)), 1e-12)
    assert probabilities._compiled is None and probabilities.spent > 0
    probabilities.spent = 1.0
    assert cold(k=range(300), **VALUES) == close(negative_binomial(range(300)), 1e-12)
    assert probabilities._compiled is not None


def test_a_large_job_compiles(cold):
    found = cold(k=range(60_000), **VALUES)
    assert probabilities._compiled is not None
    assert found[:2000] == close(negative_binomial(range(2000)), 1e-12)


def test_the_interpreter_gives_the_same_as_plain_python():
    random = np.random.default_rng(12)
    columns = random.choice([-1, 1, 1], (2, 60)) * 10.0 ** random.uniform(-3, 3, (2, 60))
    columns[:, 30:] **= random.integers(-100, 100, (2, 30))
    columns[:, :4] = [[0, 1, 0, 2], [0, 0, 3, 2]]
    for code in set(range(codes.ADD, codes.TABLE)) - {codes.LOOKUP}:
        # A product and a quotient first, so that the operands have low parts, errors and scales.
        rows = [(codes.INPUT, 0, 0, 0)] * 2 + [(codes.DIVIDE, 0, 1, 0), (codes.MULTIPLY, 0, 1, 0)]
        program, steps = np.array([*rows, (code, 2, 3, 0)]), np.arange(2, 5)
        plain, compiled = np.empty((2, 3, 60))
        for run, results in (run_over.function, plain), (run_over.compiled(), compiled):
            with np.errstate(all="ignore"):
                run(program, steps[:0], steps, np.zeros((5, 4)), np.arange(2), columns, 4, results)
        sure = compiled[1] >= 0
        assert np.array_equal(plain[1] >= 0, sure) and sure.sum() > 10
        assert np.array_equal(plain[::2, sure], compiled[::2, sure])
        assert plain[1, sure] == close(compiled[1, sure], 1e-9)


def test_the_generator_runs_as_plain_python(monkeypatch):
    monkeypatch.setenv("SYMCOUNT_COMPILE", "")
    for kernel in recursion, uniformised:
        monkeypatch.setattr(kernel, "_compiled", None)
        monkeypatch.setattr(kernel, "allowance", lambda: 100.0)
    batches = sc.compound("(6/7)^k/(k*tau)").increment_probability().lambdify()
    assert batches(k=range(30), n=0, h=0.7, tau=0.2) == close(negative_binomial(range(30)), 1e-12)
    deaths = sc.compound("a - n", largest=1).increment_probability().lambdify()
    expected = stats.binom.pmf(range(9), 8, -np.expm1(-0.7))
    assert deaths(k=range(9), n=0, h=0.7, a=8) == close(expected, 1e-12)
    assert recursion._compiled is None and uniformised._compiled is None
