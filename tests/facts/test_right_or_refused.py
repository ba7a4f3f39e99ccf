"""Models one step beyond the catalogue, each asked by `evaluate`, `lambdify` and `subs`."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from compare import close
from mpmath import mp
from scipy import linalg

import symcount as sc
from symcount import subordinators as clocks
from symcount._facts import algebra


def assert_gives(formula, values, expected, rel=1e-12):
    substituted = formula.subs(values)
    assert "Numeric" not in str(substituted)
    for found in (formula.evaluate(values, 17), formula.lambdify()(**values), substituted):
        assert float(found) == close(float(expected), rel=rel)


def yule_mean(speed, cuts, tau):
    """exp(−∫ψ(−c)) − 1 on a gamma clock, by mpmath's quadrature between the switches."""
    return mp.expm1(-mp.quad(lambda u: mp.log(1 - tau * speed(u)), cuts) / tau)


@pytest.mark.parametrize(
    ("factor", "speed"),
    [
        ("Piecewise((3/10, Mod(t, 1) < 1/2), (6/10, True))", lambda u: 0.3 + 0.3 * (u % 1 > 0.5)),
        ("1 + floor(t)/4", lambda u: 1 + mp.floor(u) / 4),
        ("Min(1, t/2)", lambda u: min(1, u / 2)),
        ("1 - Heaviside(t - 2)/2", lambda u: 1 - (u > 2) / 2),
        ("t^2*exp(-t)", lambda u: u**2 * mp.exp(-u)),
        ("1 + 4*cos(2*pi*t)/5", lambda u: 1 + 0.8 * mp.cospi(2 * u)),
    ],
)
def test_a_birth_rate_that_changes_in_the_window(factor, speed):
    mean = sc.subordinate(f"({factor})*n", "gamma(1/4)").increment_mean()
    assert_gives(mean, {"n": 1, "t": 0, "h": 4}, yule_mean(speed, mp.linspace(0, 4, 9), 0.25))


def test_a_seasonal_mean_is_finite_just_while_the_peak_allows():
    mean = sc.subordinate("beta*(1 + epsilon*cos(2*pi*t))*n", "gamma").increment_mean()
    values = {"beta": 1, "epsilon": 0.8, "n": 3, "t": 0, "h": 0.5}
    assert_gives(mean, values | {"tau": 0.2}, 2.37551683927821)
    assert_gives(mean, values | {"tau": 0.6}, mp.inf)


@pytest.mark.parametrize(
    ("rate", "noise", "quantity", "values", "expected"),
    [
        ("t*n", "gamma(1)", "increment_mean", {"n": 1, "t": 0, "h": 1}, mp.e - 1),
        ("t*n", "gamma(1)", "increment_mean", {"n": 1, "t": 0, "h": 1.125}, mp.inf),
        ("Heaviside(t - 5)", "stable(1/2)", "increment_mean", {"n": 0, "t": 0, "h": 1}, 0),
        ("(1 + floor(t))*(3 - n)", "gamma(1)", "increment_mean", {"n": 0, "t": 0, "h": 2}, 2.5),
        ("1 + Heaviside(t - 1)", None, "rate", {"t": 1}, 2),
        (
            "1 + 1/(1 + (1000*(t - 0.37))^20)",
            "gamma(1)",
            "increment_probability",
            {"n": 0, "k": 0, "t": 0, "h": 1},
            0.49958887675543,
        ),
        (
            "Max(a - n, 0) + Max(n - b, 0)",
            "gamma(1)",
            "infinitesimal_mean",
            {"n": 1, "a": 2, "b": 5},
            mp.log(2),
        ),
        (
            "Min(n + 1, 3)",
            "s + (1 - exp(-1000*s))/10^15",
            "increment_variance",
            {"n": 2, "h": 1},
            3.000000009003,
        ),
        ("(n - a)*(n - 7/2)", "gamma(1)", "rate", {"a": 2.5, "n": 4}, mp.log(1.75)),
    ],
)
def test_switches_pulses_and_rare_jumps(rate, noise, quantity, values, expected):
    assert_gives(getattr(sc.subordinate(rate, noise), quantity)(), values, expected)


@pytest.mark.parametrize(
    ("rate", "noise", "t", "h", "expected"),
    [
        ("Min(1, t)", None, 1, 0.1, 0.1),
        ("1 + floor(t)", None, 1, 0.1, 0.2),
        ("Abs(sin(pi*t))", None, 1, 1.5, mp.pi * 1.5**2 / 2),
        ("1 + cos(2*pi*t)", None, 0.5, 1, 0),
        ("(1 - n)*t", "sqrt(s)*tanh(sqrt(s))", 0, 0.5, 1 / 8),
    ],
)
def test_a_series_looks_just_after_t(rate, noise, t, h, expected):
    series = sc.subordinate(rate, noise).increment_mean().series(2)
    found = series.evaluate({"n": 0, "t": t, "h": h})
    assert float(found) == close(float(expected), rel=1e-15)


@pytest.mark.parametrize(
    ("noise", "values", "expected"),
    [
        (
            clocks.compound_exponential("tau").compose(clocks.inverse_gaussian(100)),
            {"beta": 0.00375, "tau": 800},
            mp.inf,
        ),
        (
            clocks.gamma("tau").compose(clocks.inverse_gaussian("1/100")),
            {"beta": 37.5, "tau": 0.001},
            -1000 * mp.log(0.95),
        ),
        ("sqrt(s)/tanh(sqrt(s)) - 1", {"beta": 5}, 1 - mp.sqrt(5) * mp.cot(mp.sqrt(5))),
        ("sqrt(s)/tanh(sqrt(s)) - 1", {"beta": 10}, mp.inf),
        ("log(cosh(sqrt(1 + s))/cosh(1))", {"beta": 2}, mp.log(mp.cosh(1) / mp.cos(1))),
        ("log(cosh(sqrt(1 + s))/cosh(1))", {"beta": 50}, mp.inf),
        ("(1 + s)*log(1 + s)/s - 1", {"beta": 1.5}, mp.inf),
        ("w*s + (1 - w)*log(1 + s)", {"beta": 2, "w": 1}, 2),
        (
            sympy.Symbol("w") * clocks.identity() + (1 - sympy.Symbol("w")) * clocks.stable("1/2"),
            {"beta": 2, "w": 1},
            2,
        ),
    ],
)
def test_whether_a_yule_mean_exists(noise, values, expected):
    assert_gives(sc.subordinate("beta*n", noise).infinitesimal_mean(), values | {"n": 1}, expected)


def test_a_moment_keeps_the_tail_of_a_blurred_row():
    """Jumps of the clock are exponential, so P(k or more events) is a product."""
    with mpmath.workdps(40):
        chances = (mp.mpf(n + 1) / (3 * n + 7) for n in range(3, 200))
        expected = 2 * mp.fsum(np.cumprod(list(chances)))
        mean = sc.subordinate("(n + 1)/(n + 3)", "compound_exponential(1)").infinitesimal_mean()
        for digits in (15, 20, 25):
            assert abs(mean.evaluate({"n": 3}, digits) / expected - 1) < mp.mpf(10) ** -digits


@pytest.mark.parametrize(
    ("q", "largest", "quantity", "values", "expected"),
    [
        ("1/2^k + n/k^2", None, "infinitesimal_mean", {"n": 0}, 2),
        ("1/2^k + n/k^2", None, "infinitesimal_mean", {"n": 1}, mp.inf),
        ("1/2^k + n/k^2", None, "increment_mean", {"n": 0, "h": 1}, mp.inf),
        ("1/4^k + KroneckerDelta(k, 500)", None, "infinitesimal_mean", {}, 500 + 4 / 9),
        ("1/4^k + exp(-(k - m)^2)", None, "rate", {"m": 500}, 2.10597053815999),
        ("1/4^k + exp(-(k - m)^2)", None, "rate", {"m": 10**9}, 2.10597053815999),
        ("(-1)^(k + 1)*binomial(a, k)", None, "rate", {"a": 0.5}, 1),
        ("Mod(k, 2)/k^2", None, "rate", {}, mp.pi**2 / 8),
        ("log(k)/k^2", None, "rate", {}, -mp.zeta(2, derivative=1)),
        ("c^k/factorial(k)", "6 - n", "infinitesimal_mean", {"c": 1, "n": 1}, 65 / 24),
        ("a - n", 2, "infinitesimal_mean", {"a": 2.5, "n": 1}, 4.5),
        ("(k - a)*(k - b)/2^k", None, "rate", {"a": 2.25, "b": 2.5}, 6 - 2 * 4.75 + 5.625),
        ("n/2^k", None, "integrated_dispersion", {"n": 2, "h": 1}, 3 * mp.exp(2)),
    ],
)
def test_sums_over_the_jump_size(q, largest, quantity, values, expected):
    assert_gives(getattr(sc.compound(q, largest), quantity)(), values, expected)


@pytest.mark.parametrize(
    ("weight", "of_count"),
    [("Min(n + 1, 3)", lambda n: min(n + 1, 3)), ("(n + 1)/(n + 2)", lambda n: (n + 1) / (n + 2))],
)
def test_the_moments_of_a_q_that_levels_off(weight, of_count):
    counts = np.arange(160)
    gaps = counts - counts[:, None]
    weights = np.array([of_count(n) for n in counts])
    generator = weights[:, None] * np.where(gaps > 0, 0.5 ** np.abs(gaps), 0) - np.diag(weights)
    law = linalg.expm(generator)[0]
    found = sc.compound(f"{weight}/2^k").increment_variance().evaluate({"n": 0, "h": 1}, 13)
    assert float(found) == close(law @ counts**2 - (law @ counts) ** 2, rel=1e-11)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (
            lambda: sc.Subordinator("2 - exp(-s) - exp(-3*s) - (1 - exp(-2*s))/10"),
            "negative atom at 2",
        ),
        (
            lambda: sc.Subordinator("s/(1 + s) + 9*(1/2 - (1 + s)/((1 + s)^2 + 1))/8"),
            "not a Bernstein function",
        ),
        (lambda: sc.compound("(100 - k)*(99/100)^k"), "negative at k = 101"),
        (lambda: sc.compound("a - n", 2).infinitesimal_mean().evaluate({"a": 2.5, "n": 4}), ">= 0"),
        # A jump of 2 passes over the zero at 3.
        (lambda: sc.compound("3 - n", 2).increment_mean().evaluate({"n": 0, "h": 1}), "reached"),
    ],
)
def test_what_is_no_model_is_refused_with_its_cause(ask, cause):
    with pytest.raises((sc.ModelError, sc.ParameterError), match=cause):
        ask()


def test_valid_models_that_only_look_like_those():
    clock = sc.Subordinator("2 - exp(-s) - exp(-3*s) + (1 - exp(-2*s))/10")
    assert clock.mean == sympy.Rational(21, 5)
    assert float(sc.compound("(3 - k)/2^k", largest=3).rate()) == 1.25
    assert_gives(sc.compound("3 - n", 1).increment_mean(), {"n": 0, "h": 1}, -3 * mp.expm1(-1))


@pytest.mark.parametrize("tau", ["1/1000", "1/100000000"])
def test_a_huge_power_is_not_written_out(tau):
    values = {"n": 0, "d0": 10, "delta": 0.5, "h": 7, "tau": tau}
    mean = sc.processes.binomial_gamma().increment_mean().subs(values)
    small = float(sympy.S(tau))
    expected = -10 * mp.expm1(-7 * mp.log1p(small / 2) / small)
    assert len(str(mean) + mean.latex()) < 200
    for found in (mean, mean.expr.evalf(20)):
        assert float(found) == close(float(expected), rel=1e-13)


def test_a_large_multiple_of_a_logarithm_is_not_written_as_a_power():
    large = sympy.Rational(10**17 + 1, 3)
    assert algebra.simplify(large * sympy.log(3) - sympy.log(5)).has(sympy.log(3))


def test_a_negative_rate_within_reach_is_refused_after_subs():
    law = sc.subordinate("a - b*KroneckerDelta(n, 4)", "gamma(1)").increment_probability()
    values = {"a": 1, "b": 3, "n": 2, "h": 1}
    assert law.subs(values | {"k": 1}).expr == sympy.Rational(1, 4)
    with pytest.raises(sc.ParameterError, match="negative"):
        law.subs(values | {"k": 2})


def test_a_noise_that_is_no_clock_is_refused_where_the_process_stands_still():
    mean = sc.subordinate("3 - n", "log(1 + s) - w*log(1 + s/2)").increment_mean()
    for ask in (mean.evaluate, lambda values: mean.lambdify()(**values)):
        with pytest.raises(sc.ParameterError, match="Bernstein"):
            ask({"w": 1.5, "n": 3, "h": 1})


def test_an_integrand_that_is_symmetric_about_the_middle_of_the_window():
    mean = sc.subordinate(
        "n*(1 + 4*cos(2*pi*t)/5)*5/12", "compound_exponential(2)"
    ).increment_mean()
    # Over a period, 1/(a − b·cos) has the mean 1/√(a² − b²).
    growth = 2 * (1 / math.sqrt((7 / 12) ** 2 - (1 / 3) ** 2) - 1)
    assert mean.lambdify()(n=1, t=0, h=2) == close(math.expm1(growth))


def test_a_condition_that_is_a_sentence_follows_if(tmp_path):
    process = sc.subordinate("beta*n", "log(cosh(sqrt(1 + s))/cosh(1))")
    assert "if psi(-beta) is finite" in repr(process.infinitesimal_mean())
    text = process.export(tmp_path / "a.md", quantities=["infinitesimal_mean"]).read_text()
    assert "If $" in text
