"""What a lambdified function takes, refuses and promises, whatever the formula."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pandas as pd
import pytest
from compare import close

import symcount as sc

VALUES = {"n": 0, "k": 3, "d0": 10, "delta": 0.5, "tau": 0.25}


@pytest.fixture(scope="module")
def q():
    return sc.processes.binomial_gamma().infinitesimal_probability().lambdify()


@pytest.mark.parametrize(
    "k",
    [[3, 4], (3.0, "4"), range(3, 5), pd.Series([3, 4]), pd.Series([3, 4], dtype="Int64")]
    + [np.array([3, 4], dtype=kind) for kind in ("i1", "u8", "f2", "f4", "g", ">i4", "O")],
)
def test_any_kind_of_array(q, k):
    expected = [q(**VALUES | {"k": size}) for size in (3, 4)]
    assert q(**VALUES | {"k": k}) == close(expected, rel=1e-13)


def test_every_argument_broadcasts(q):
    table = q(
        **VALUES | {"k": [[1], [2], [3]], "tau": ["1/4", Fraction(1, 2)], "h": [[[1]], [[2]]]}
    )
    assert table.shape == (2, 3, 2)
    assert table[1, 2, 0] == close(q(**VALUES), rel=1e-13)
    assert isinstance(q(**VALUES), float)
    assert q(**VALUES | {"k": np.empty((0, 2), dtype=int)}).shape == (0, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tau": -1}, "negative"),
        ({"tau": [1, np.nan]}, "NaN"),
        ({"delta": np.array([1, np.inf])}, "finite"),
        ({"k": [1, 2.5]}, "whole"),
        ({"d0": [10, 10.5]}, "whole"),
        ({"k": np.array([2**53 + 1])}, "2\\*\\*53"),
        ({"k": 1j}, "number"),
        ({"k": [[1], [1, 2]]}, "rectangular"),
        ({"k": [1, 2], "n": [1, 2, 3]}, "broadcast"),
        ({"tua": 1}, "Did you mean 'tau'"),
        ({"tau": None}, "Missing"),
        ({"k": np.broadcast_to(1, (10**7, 10**7))}, "memory"),
        ({"k": range(10**14)}, "memory"),
    ],
)
def test_bad_values_are_refused(q, change, message):
    with pytest.raises(sc.ParameterError, match=message):
        q(**VALUES | change)


def test_limits_and_the_support():
    death = sc.processes.binomial_gamma()
    p = death.increment_probability().lambdify()
    assert p(**VALUES | {"k": [0, 1], "h": 0}).tolist() == [1, 0]
    assert p(**VALUES | {"k": [0, 1], "h": 1, "delta": 0}).tolist() == [1, 0]
    assert p.log(**VALUES | {"k": [0, 1], "h": 1, "n": 10}).tolist() == [0, -np.inf]
    assert p(**VALUES | {"k": np.arange(300), "h": 1})[11:].tolist() == [0] * 289
    dispersion = death.integrated_dispersion().lambdify()
    assert dispersion(**VALUES, h=0) == close(dispersion(**VALUES, h=1e-14))
    with pytest.warns(RuntimeWarning, match="0/0"):
        assert np.isnan(dispersion(**VALUES | {"n": [0, 10, 10]}, h=1)).tolist() == [
            False,
            True,
            True,
        ]


def test_a_whole_ratio_is_forgiven_its_rounding():
    f = sc.subordinate("a - b*n", "gamma(1)").increment_probability().lambdify()
    row = f(n=0, k=np.arange(5), a=0.3, b=0.1, h=1)
    assert row[:4].sum() == close(1, rel=1e-13) and row[3] > 0 == row[4]
    assert f(n=3, k=0, a=0.3, b=0.1, h=1) == 1
    with pytest.raises(sc.ParameterError, match="whole"):
        f(n=0, k=1, a=0.3000001, b=0.1, h=1)


def test_a_rate_that_turns_negative_on_the_way():
    formula = sc.subordinate("a + cos(n)", "gamma(1)").increment_probability()
    assert formula.lambdify()(n=0, k=2, a=0.5, h=1) > 0
    with pytest.raises(sc.ParameterError, match="negative at n = 3"):
        formula.lambdify()(n=0, k=[2, 5], a=0.5, h=1)


def test_signature_and_docstring_name_the_arguments():
    f = sc.subordinate("lambda", "gamma").rate().lambdify()
    assert {"lambda_", "tau"} <= set(inspect.signature(f.log).parameters)
    assert "lambda_, tau" in f.__doc__
    assert f(lambda_=3, tau=1) == f(**{"lambda": 3, "τ": 1}) == close(np.log(4))


def test_pickles(q):
    assert pickle.loads(pickle.dumps(q))(**VALUES) == q(**VALUES)
    assert pickle.loads(pickle.dumps(q.log))(**VALUES) == q.log(**VALUES)


def test_threads_agree_and_leave_no_state_changed(q):
    formula = sc.processes.binomial_gamma().infinitesimal_probability()

    def work(size):
        values = VALUES | {"d0": size}
        return q(**values | {"k": np.arange(size)}).tolist(), formula.evaluate(values, size)

    before = flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec, np.geterr()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(10, 200, 10))) == [work(x) for x in range(10, 200, 10)]
    assert (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec, np.geterr()) == before
