import pickle
import subprocess
import sys

import mpmath
import pytest
import sympy
from compare import close
from oracles import is_same, value_of
from sympy import stats

import symcount as sc

DEATH = sc.processes.binomial_gamma()
POINT = {"n": 3, "k": 2, "h": "7/10", "d0": 10, "delta": "1/2", "tau": "1/5"}
SERIES = {
    "poisson gamma": lambda: sc.processes.poisson_gamma(3, "1/5"),
    "poisson on inverse Gaussian": lambda: sc.subordinate(3, "inverse_gaussian(1/5)"),
    "birth": lambda: sc.processes.negative_binomial_gamma("1/4", "1/5"),
    "logistic": lambda: sc.subordinate("n*(5 - n)", "gamma(1/5)"),
    "in time": lambda: sc.simple("(1 + t^2)*(5 - n)"),
    "binomial beta": lambda: sc.processes.binomial_beta(1, 5, "1/2"),
    "compound": lambda: sc.compound("(1 + n)/k", largest="5 - n"),
    "small jumps": lambda: sc.compound("Piecewise((1, k < 2), (2, True))", largest=2),
    "mixed": lambda: sc.mixed("b*n", {"b": stats.Gamma("M", 2, sympy.S("1/9"))}),
}


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize(
    ("method", "k"),
    [
        ("increment_probability", 0),
        ("increment_probability", 2),
        ("increment_variance", 0),
        ("integrated_dispersion", 0),
    ],
)
def test_a_series_is_off_by_the_next_power_of_h(name, method, k):
    formula = getattr(SERIES[name](), method)()
    series, point = formula.series(3), {"n": 2, "k": k, "t": 1, "h": "1e-8"}
    assert series.expr.has(sc.h) or not formula.expr.has(sc.h)
    with mpmath.workdps(60):
        assert abs(series.evaluate(point, 45) - formula.evaluate(point, 45)) < 1e-27


def test_a_series_goes_to_any_order():
    survival = sc.processes.death().increment_probability().series(9).subs({"k": 0})
    assert is_same(survival.expr.coeff(sc.h, 9), "-(delta*(d0 - n))**9/362880")


def test_a_whole_k_writes_the_sum_out():
    q = DEATH.infinitesimal_probability().subs({sympy.Symbol("k"): 2})
    assert not q.expr.has(sympy.Sum)
    assert value_of(q, **POINT) == close(0.410959428719314554, rel=1e-15)


def test_a_huge_k_stays_a_sum():
    q = DEATH.infinitesimal_probability().subs({"k": 3000, "d0": 10_000, "n": 0})
    assert q.expr.has(sympy.Sum)
    assert float(q.evaluate({"delta": 0.5, "tau": 0.2})) == close(5.66894942968336902e-5)


def test_subs_takes_expressions():
    mean = DEATH.infinitesimal_mean()
    assert is_same(mean.subs({"d0": "n + m", "τ": "sigma^2"}), "m*log(1 + delta*sigma**2)/sigma**2")
    assert is_same(mean.subs({"delta": "tau", "tau": "delta"}), "(d0 - n)*log(1 + delta*tau)/delta")
    everyone = DEATH.infinitesimal_probability().subs({"k": "d0 - n"})
    assert float(everyone.evaluate(POINT)) == close(4.82859521733282821e-5)


@pytest.mark.parametrize(
    ("method", "change", "expected"),
    [
        ("infinitesimal_probability", {"k": 0}, 0),
        ("infinitesimal_probability", {"k": 8}, 0),
        ("increment_probability", {"n": 12, "k": 0}, 1),
        ("increment_probability", {"h": 0, "k": 0}, 1),
        ("increment_probability", {"delta": 0}, 0),
        ("increment_probability", {"d0": 0, "n": 0, "k": 0}, 1),
        ("infinitesimal_probability", {"tau": 0, "k": 1}, 3.5),
        ("infinitesimal_probability", {"tau": 0}, 0),
        ("infinitesimal_dispersion", {"tau": 0}, 1),
        ("integrated_dispersion", {"tau": 0, "h": 0}, 1),
        ("infinitesimal_mean", {"n": 11}, 0),
        ("rate", {"d0": 10.0, "tau": 0}, 3.5),
    ],
)
def test_edges_give_their_limits(method, change, expected):
    formula = getattr(DEATH, method)()
    assert formula.evaluate(POINT | change) == expected
    assert formula.subs(POINT | change).expr == sympy.Rational(expected)
    assert formula.subs(change).evaluate(POINT) == expected
    assert formula.lambdify()(**POINT | change) == expected


def test_a_slope_of_either_sign_or_none():
    mean = sc.simple("6 + (b - d)*n").increment_mean()
    values = {"n": 0, "h": 1, "d": 3}
    assert float(mean.evaluate(values | {"b": 4})) == close(6 * (mpmath.e - 1))
    assert float(mean.evaluate(values | {"b": 1})) == close(3 * (1 - mpmath.exp(-2)))
    assert mean.evaluate(values | {"b": 3}) == 6
    with pytest.raises(sc.ParameterError, match="negative"):
        mean.evaluate(values | {"b": 0.5})


def test_an_undefined_dispersion_says_why():
    with pytest.warns(RuntimeWarning, match="0/0"):
        assert mpmath.isnan(DEATH.infinitesimal_dispersion().evaluate(POINT | {"n": 10}))
    with pytest.warns(RuntimeWarning, match="oo/oo"):
        assert mpmath.isnan(sc.subordinate(1, "stable(1/2)").infinitesimal_dispersion().evaluate())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tua": 1}, "'tau'"),
        ({"tau": -1}, "negative"),
        ({"tau": float("nan")}, "NaN"),
        ({"tau": "inf"}, "finite"),
        ({"tau": None}, "tau"),
        ({"n": 1.5}, "whole"),
        ({"d0": 10.5}, "d0 is a whole"),
    ],
)
def test_bad_values_name_their_cause(change, words):
    q = DEATH.infinitesimal_probability()
    for use in (q.evaluate, q.subs):
        with pytest.raises(sc.ParameterError, match=words):
            use(POINT | change)


def test_a_missing_value_is_named():
    with pytest.raises(sc.ParameterError, match="delta, tau"):
        DEATH.rate().evaluate({"n": 0, "d0": 3})


def test_formulas_pickle_and_sympify():
    q = sc.subordinate("beta*n*(N - n)", "gamma").infinitesimal_probability()
    assert pickle.loads(pickle.dumps(q)) == q
    assert sympy.sympify(q) == q.expr


def test_importing_symcount_loads_nothing_heavy():
    script = "import sys, symcount; print({'numpy', 'scipy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
