"""Mixed processes are right or refused: where moments exist, and what every draw must meet."""

import math

import mpmath
import pytest
import sympy
from compare import close
from sympy import stats

import symcount as sc

A, B = sympy.symbols("a b", positive=True)
X = sympy.Symbol("x", real=True)
HALF = sympy.S.Half
G = stats.Gamma("M", 2, 1)
E, INF = math.e, math.inf


def mix(rate, variable):
    return sc.mixed(rate, variable if isinstance(variable, dict) else {"m": variable})


def value(formula, **values):
    known = {x: v for x, v in ({"n": 1, "h": 1, "t": 0} | values).items() if x in formula.symbols}
    return float(formula.evaluate(known, 15))


def average(function, *cuts):
    with mpmath.workdps(25):
        return mpmath.quad(function, cuts)


def exponential(name, rate=1):
    return stats.Exponential(name, rate)


MEANS = [
    ("m*(1 + sin(t))*n", G, {"h": 0.9}, INF),
    ("m*(1 + sin(t))*n", G, {"h": 0.5}, (math.cos(0.5) - 0.5) ** -2 - 1),
    ("exp(m*(b - a))", G, {"a": 1, "b": 4}, INF),
    ("exp(m*(b - a))", G, {"a": 4, "b": 1}, 1 / 16),
    ("exp(-m)", stats.Laplace("M", 0, 2), {}, INF),
    ("exp(-m)", stats.Laplace("M", 0, HALF), {}, 4 / 3),
    ("m*n", stats.GaussianInverse("M", 1, 2), {}, E**2 - 1),
    ("m*n", stats.GaussianInverse("M", 1, 2), {"h": 1.001}, INF),
    # Poles at an end, and inside.
    ("1/m", G, {}, 1),
    ("1/m^2", G, {}, INF),
    ("1/Abs(m - a)", stats.Uniform("M", 0, 1), {"a": 0.5}, INF),
    ("1/Abs(m - a)", stats.Uniform("M", 0, 1), {"a": 2}, math.log(2)),
    ("1/sqrt(Abs(m - 1))", stats.Uniform("M", 0, 2), {}, 2),
    ("n/m", stats.Uniform("M", 0, 1), {}, INF),
    # Faster than any exponential.
    ("exp(m)*n", stats.Normal("M", 0, 1), {}, INF),
    ("exp(m*(b - a))*n", exponential("M"), {"a": 2, "b": 1}, E - 2),
    ("exp(m*(b - a))*n", exponential("M"), {"a": 1, "b": 1.5}, INF),
    # A drawn population, offset and change point.
    ("m - n", stats.YuleSimon("M", 1), {}, INF),
    ("m + n", stats.Pareto("M", 1, 2), {}, 3 * (E - 1)),
    ("1 + m*n", stats.Bernoulli("M", HALF), {"n": 0}, E / 2),
    ("3*Heaviside(t - m)", exponential("M"), {}, 3 / E),
    ("exp(-m*t)", exponential("M"), {}, math.log(2)),
    # Rates that are not affine.
    ("m*n^2", stats.Poisson("M", 1), {}, INF),
    ("m*sqrt(n)", stats.Pareto("M", 1, 2), {}, INF),
    ("m*(n + sqrt(n))", G, {}, INF),
    ("(n + 1)^m", stats.FiniteRV("M", {0: HALF, 2: HALF}), {}, INF),
    ("(n + 1)^m", stats.Bernoulli("M", HALF), {}, E - 0.5),
    ("m*(n + 1)^a", stats.Uniform("M", 0, 1), {"a": 2}, INF),
    # At a standstill nothing diverges.
    ("m*n + m^2*n", G, {"n": 0}, 0),
    ("m*Heaviside(t - 5) + m^2*Heaviside(t - 5)", stats.Pareto("M", 1, 1), {}, 0),
    # Two laws.
    ("u*v*n", {"u": exponential("U"), "v": stats.Uniform("V", 0, 1)}, {"h": 0.5}, math.log(4) - 1),
    ("u*v*n", {"u": exponential("U"), "v": stats.Uniform("V", 0, 1)}, {}, INF),
    ("u*v*n", {"u": exponential("U"), "v": exponential("V")}, {"h": 0.01}, INF),
    ("u*v*n", {"u": exponential("U"), "v": stats.Bernoulli("V", HALF)}, {"h": 0.5}, 0.5),
    ("u + v", {"u": exponential("U"), "v": stats.Pareto("V", 1, 1)}, {}, INF),
    ("u*(v - n)", {"u": exponential("U"), "v": stats.Poisson("V", 2)}, {}, (1 + E**-2) / 2),
    # Valid, though the draws alone may be negative.
    ("1 + m", stats.Uniform("M", -1, 1), {}, 1),
    ("1 - m^2", stats.Uniform("M", -1, 1), {}, 2 / 3),
    ("1 + m*sin(t)", stats.Uniform("M", 0, 1), {"h": 5}, 5.5 - math.cos(5) / 2),
    ("m", stats.Gamma("M", A, 1), {"a": 0}, 0),
    (
        "m",
        stats.ContinuousRV(X, sympy.Piecewise((2 * X, abs(X - HALF) < HALF), (0, True))),
        {},
        2 / 3,
    ),
]


@pytest.mark.parametrize(("rate", "variable", "values", "mean"), MEANS)
def test_means_on_both_sides_of_existence(rate, variable, values, mean):
    formula = mix(rate, variable).increment_mean()
    assert value(formula, **values) == close(float(mean), rel=1e-13)
    drawn = {"m", "u", "v"}
    assert not any(x.name in drawn for c in formula.conditions for x in c.free_symbols)


def test_arrays_follow_the_same_conditions():
    mean = mix("exp(m*(b - a))", G).increment_mean().lambdify()
    assert list(mean(a=1, b=[0.5, 1, 2, 4], h=1)) == [close(4 / 9, rel=1e-13), 1, INF, INF]


@pytest.mark.parametrize(
    ("rate", "variable", "condition"),
    [
        ("1/m", stats.Gamma("M", A, B), A > 1),
        ("m*n", stats.Gamma("M", A, B), B * sc.h < 1),
        ("m*sqrt(n + 1)", stats.Pareto("M", 1, A), A > 2),
        ("m + sqrt(n)", stats.Pareto("M", 1, A), A > 2),
        ("a - m", stats.Uniform("M", 0, 2), A >= 2),
    ],
)
def test_conditions_are_plain_where_they_can_be(rate, variable, condition):
    assert condition in mix(rate, variable).increment_mean().conditions


def test_a_draw_of_zero_from_an_endless_law():
    with mpmath.workdps(25):
        terms = (mpmath.expm1(j) / j / mpmath.factorial(j) for j in range(1, 60))
        expected = (1 + mpmath.fsum(terms)) / mpmath.e
    assert value(mix("1 + m*n", stats.Poisson("M", 1)).increment_mean(), n=0) == close(
        float(expected), rel=1e-13
    )


def test_a_switch_whose_direction_depends_on_the_draw():
    rate = mix("Heaviside(m*t - 1)", stats.Poisson("M", 1)).rate()
    assert value(rate, t=0.75) == close(float(1 - 2 / E), rel=1e-13)


def test_no_jump_before_a_drawn_change_point():
    expected = average(lambda m: mpmath.exp(-3 * (1 - m) - m), 0, 1) + 1 / E
    law = mix("3*Heaviside(t - m)", exponential("M")).increment_probability()
    assert value(law, k=0) == close(float(expected), rel=1e-13)
    with pytest.raises(sc.DerivationError, match="time that is drawn"):
        law.series(2)


@pytest.mark.parametrize(
    ("rate", "variable"),
    [
        ("1 + m", stats.Uniform("M", -2, 1)),
        ("1 - m^2", stats.Uniform("M", -1, 1.001)),
        ("(m - 500)^2 - 1", stats.Poisson("M", 1)),
        ("sqrt(m)", stats.Normal("M", 9, 1)),
        ("m - n", G),
        ("m - 2", stats.Die("M", 6)),
        ("1/m", stats.Poisson("M", 1)),
        ("m", stats.ContinuousRV(X, 4 - 6 * X, sympy.Interval(0, 1))),
        ("u - v", {"u": stats.Uniform("U", 1, 3), "v": stats.Uniform("V", 0, 2)}),
    ],
)
def test_a_rate_that_fails_for_some_draws(rate, variable):
    with pytest.raises(sc.ModelError, match="does not ensure"):
        mix(rate, variable)


@pytest.mark.parametrize(
    ("rate", "variable", "good", "mean", "bad"),
    [
        ("a - m^2", stats.Uniform("M", -1, 1), 1, 2 / 3, 0.99),
        ("m", stats.Gamma("M", A - 1, 1), 3, 2, 0.5),
        ("m", stats.FiniteRV("M", {1: A, 2: HALF}), 0.5, 1.5, 0.25),
    ],
)
def test_a_model_that_is_valid_at_some_values(rate, variable, good, mean, bad):
    formula = mix(rate, variable).increment_mean()
    assert value(formula, a=good) == close(float(mean), rel=1e-13)
    with pytest.raises(sc.ParameterError, match="requires"):
        value(formula, a=bad)


def test_a_density_must_have_mass_one():
    with pytest.raises(sc.ModelError, match="mass"):
        mix("m", stats.ContinuousRV(X, X, sympy.Interval(0, 1)))


def test_a_coefficient_that_does_not_exist_is_refused():
    series = mix("m", stats.Pareto("M", 1, A)).increment_probability().series(2)
    assert value(series, a=3, k=2) == close(1.5, rel=1e-13)
    with pytest.raises(sc.ParameterError, match="a > 2"):
        value(series, a=2, k=0)
    with pytest.raises(sc.DerivationError, match="lower order"):
        mix("m*(3 - n)", stats.Pareto("M", 1, 2)).increment_mean().series(2)
    assert value(mix("m", stats.Pareto("M", 1, 2)).increment_mean().series(3)) == 2


def test_a_series_without_a_closed_form_is_zero_beyond_its_order():
    series = mix("exp(-m)*n", stats.Beta("M", 3 * HALF, 3)).increment_probability().series(2)
    assert value(series, k=3) == 0
    assert value(series, k=2) == close(float(mpmath.hyp1f1(1.5, 4.5, -2)), rel=1e-13)


def test_a_series_is_infinite_only_if_every_window_is():
    series = mix("exp(m*(b - a))*n", exponential("M")).increment_mean().series(2)
    assert value(series, a=2, b=1) == close(1 / 2 + 1 / 6, rel=1e-13)
    assert value(series, a=1, b=1.25) == INF
    assert value(mix("m*n", G).increment_mean().series(2), h=2) == 16


def test_a_finite_law_in_decimals_is_exact():
    mean = mix("m", stats.Binomial("M", 10, 0.3)).increment_mean()
    assert mean.evaluate({"h": 1}, 30) == 3


def test_a_law_with_a_huge_argument_is_not_written_out():
    size = 10**9
    process = mix("m", stats.Gamma("M", size, sympy.Rational(1, size)))
    negative_binomial = (1 + 1 / size) / 2 * math.exp(-(size + 2) * math.log1p(1 / size))
    assert value(process.increment_probability(), k=2) == close(negative_binomial, 1e-14)


@pytest.mark.parametrize(
    "law",
    [
        lambda: stats.Binomial("M", 10**9, HALF),
        lambda: stats.BetaBinomial("M", 10**9, 2, 3),
        lambda: stats.Die("M", 10**9),
        lambda: stats.Hypergeometric("M", 10**9, 10**8, 10**6),
    ],
)
def test_a_finite_law_with_too_many_values_is_refused(law):
    with pytest.raises(sc.ModelError, match="more than 10,000 values"):
        mix("m", law())
