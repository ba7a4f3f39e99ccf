import math
from fractions import Fraction

import mpmath
import pytest
import sympy
from compare import close
from oracles import is_same, row_of_function, value_of
from scipy import integrate, stats

import symcount as sc

VALUES = {"alpha": "3/2", "beta": "1/4", "delta": "1/2", "d0": 8, "N": 8, "tau": "1/5"}
VALUES |= {"a": "3/10", "c": 2, "h": "7/10", "n": 2}
RATES = {
    "alpha": lambda n: Fraction(3, 2),
    "alpha + beta*n": lambda n: Fraction(3, 2) + Fraction(n, 4),
    "delta*(d0 - n)": lambda n: Fraction(8 - n, 2),
    "d0 - n": lambda n: Fraction(8 - n),
    "beta*n*(N - n)": lambda n: Fraction(n * (8 - n), 4),
}
EXPONENTS = {
    "gamma": lambda s: 5 * mpmath.log(1 + s / 5),
    "inverse_gaussian": lambda s: 5 * (mpmath.sqrt(1 + 2 * s / 5) - 1),
    "tempered_stable": lambda s: 35 * ((1 + 2 * s / 7) ** (mpmath.mpf(3) / 10) - 1) / 3,
    "compound_exponential": lambda s: s / (1 + s / 10),
    "poisson": lambda s: 5 * (1 - mpmath.exp(-s / 5)),
    "stable": lambda s: s ** (mpmath.mpf(3) / 10),
    "beta": lambda s: 2 * (mpmath.digamma(2 + s) - mpmath.digamma(2)),
    "identity": lambda s: s,
    "s/2 + log(1 + tau*s)": lambda s: s / 2 + mpmath.log(1 + s / 5),
    "s/sqrt(1 + tau*s)": lambda s: s / mpmath.sqrt(1 + s / 5),
    "log(1 + s^a)": lambda s: mpmath.log(1 + s ** (mpmath.mpf(3) / 10)),
}


@pytest.mark.parametrize("noise", EXPONENTS)
@pytest.mark.parametrize("rate", RATES)
def test_printed_probabilities_are_functions_of_the_generator(rate, noise):
    process, psi = sc.subordinate(rate, noise), EXPONENTS[noise]
    rates = [RATES[rate](2 + j) for j in range(5)]
    law = row_of_function(lambda s: mpmath.exp(-7 * psi(s) / 10), rates)
    jumps = row_of_function(lambda s: -psi(s), rates)
    for k in (0, 1, 4):
        derived = value_of(process.increment_probability(), k=k, **VALUES)
        assert derived == close(law[k], rel=1e-13)
        derived = value_of(
            process.infinitesimal_probability() if k else process.rate(), k=k, **VALUES
        )
        assert derived == close(abs(jumps[k]), rel=1e-13, abs=0 if abs(jumps[k]) > 1e-30 else 1e-30)


@pytest.mark.parametrize("noise", [*list(EXPONENTS)[:6], "gamma(a) + poisson(tau) + stable(a)"])
def test_a_constant_rate_has_q_in_closed_form(noise):
    q = sc.subordinate("alpha", noise).infinitesimal_probability().expr
    assert not q.has(sympy.Derivative, sympy.Sum, sympy.Piecewise, sympy.Limit)


@pytest.mark.parametrize("noise", ["gamma", "stable", "beta", "identity"])
@pytest.mark.parametrize("rate", ["delta*(d0 - n)", "beta*n*(N - n)"])
def test_printed_moments_are_sums_over_a_finite_law(rate, noise):
    process, psi = sc.subordinate(rate, noise), EXPONENTS[noise]
    rates, values = [RATES[rate](j) for j in range(5, 9)], VALUES | {"n": 5}
    law = row_of_function(lambda s: mpmath.exp(-7 * psi(s) / 10), rates)
    jumps = row_of_function(lambda s: -psi(s), rates)
    first, second, third = (sum(k**m * p for k, p in enumerate(law)) for m in (1, 2, 3))
    mean, variance, cube = (sum(k**m * q for k, q in enumerate(jumps)) for m in (1, 2, 3))
    for formula, expected in [
        (process.increment_mean(), first),
        (process.increment_variance(), second - first**2),
        (process.increment_moment(3), third),
        (process.integrated_dispersion(), second / first - first),
        (process.excess_variance(), second - first**2 - first),
        (process.infinitesimal_mean(), mean),
        (process.infinitesimal_variance(), variance),
        (process.infinitesimal_moment(3), cube),
        (process.infinitesimal_dispersion(), variance / mean),
    ]:
        assert value_of(formula, **values) == close(expected)


def test_poisson_gamma_is_negative_binomial():
    process, law = sc.processes.poisson_gamma(), stats.nbinom(0.7 / 0.2, 1 / (1 + 1.5 * 0.2))
    assert value_of(process.increment_moment(4), **VALUES) == close(law.moment(4))
    assert is_same(process.infinitesimal_dispersion(), "1 + alpha*tau")


def test_the_birth_variance_has_n_plus_one_and_its_condition():
    dispersion = sc.processes.negative_binomial_gamma().infinitesimal_dispersion()
    assert value_of(dispersion, **VALUES | {"n": 1}) == close(1.108159435491377, rel=1e-14)
    assert [str(condition) for condition in dispersion.conditions] == ["n >= 1", "2*beta*tau < 1"]


@pytest.mark.parametrize(
    ("rate", "noise", "order", "finite", "infinite"),
    [
        ("beta*n", "gamma", 1, "4.9", "5"),
        ("alpha + beta*n", "gamma", 3, "1.6", "5/3"),
        ("beta*n", "inverse_gaussian", 2, "1.25", "1.26"),
        ("Max(alpha, beta*n)", "gamma", 2, "2.4", "2.5"),
        ("alpha*n^beta", "gamma", 2, "0.9", "1.1"),
        ("alpha/(1 + n)^beta", "stable", 1, "2.4", "2.3"),
    ],
)
def test_a_moment_is_infinite_exactly_where_it_diverges(rate, noise, order, finite, infinite):
    process = sc.subordinate(rate, noise)
    for formula in (process.increment_moment(order), process.infinitesimal_moment(order)):
        values = {x.name: VALUES[x.name] for x in formula._known if x.name in VALUES}
        assert formula.subs(values | {"beta": finite}).expr != sympy.oo
        assert formula.subs(values | {"beta": infinite}).expr == sympy.oo


def test_explosion():
    process = sc.subordinate("beta*n^2", "gamma")
    assert process.is_conservative is False
    assert process.infinitesimal_mean().expr == sympy.oo
    assert process.infinitesimal_mean().evaluate({"n": 0}) == 0
    assert sc.simple("beta*n^2").is_conservative is True
    assert sc.subordinate("n*log(1 + n)", "gamma").is_conservative is True
    assert sc.subordinate("beta*n^p", "gamma").is_conservative is None


@pytest.mark.parametrize("rate", ["(A - n)*(B - n)", "n^2 - (A + B)*n + A*B", "n^2 - 8*n + 15"])
def test_a_rate_that_stops_does_not_explode(rate):
    process = sc.subordinate(rate, "gamma(1/5)")
    jumps = row_of_function(lambda s: -EXPONENTS["gamma"](s), [15, 8, 3, 0])
    values = {"n": 0} | ({"A": 5, "B": 3} if "A" in rate else {})
    assert process.is_conservative is True
    assert float(process.infinitesimal_mean().evaluate(values)) == close(
        jumps[1] + 2 * jumps[2] + 3 * jumps[3]
    )


@pytest.mark.parametrize(
    "rate",
    [
        "Abs(n - 4)",
        "n^2*Abs(n - 4)/9",
        "Piecewise((1, n < 4), (0, n < 6), (b*n^2, True))",
        "Mod(n, 4)/3",
    ],
)
def test_a_zero_ahead_decides_the_moments_and_not_the_tail(rate):
    mean = sc.subordinate(rate, "gamma(2)").infinitesimal_mean()
    assert float(mean.evaluate({"n": 3} | ({"b": 1} if "b*" in rate else {}))) == close(
        math.log(3) / 2
    )


@pytest.mark.parametrize(("size", "rate"), [(2, 2), (3, 6)])
def test_pairs_stop_at_whichever_zero_is_whole(size, rate):
    mean = sc.simple("(N - 2*n)*(N - 2*n - 1)").increment_mean()
    assert float(mean.evaluate({"N": size, "n": 0, "h": 1})) == close(-math.expm1(-rate))


def test_a_rate_that_switches_in_time():
    process = sc.subordinate("Piecewise((1, t < 1/2), (2, True))*(1 - n)", "gamma(1)")
    values = {"n": 0, "k": 0, "t": 0, "h": 1}
    assert float(process.increment_probability().evaluate(values)) == close(6**-0.5)
    assert process.increment_probability().series(1).evaluate(values | {"t": 0.5}) == close(
        1 - math.log(3)
    )


def test_a_rate_that_may_stop_is_not_said_to_explode():
    process = sc.subordinate("n^2 - a*n + b", "gamma")
    assert process.is_conservative is None
    mean = process.infinitesimal_mean()
    assert mean.evaluate({"a": 1, "b": 1, "n": 0, "tau": 1}) == math.inf
    # The rate is (n - 1)^2: one event, at the rate log(1 + 1).
    assert float(mean.evaluate({"a": 2, "b": 1, "n": 0, "tau": 1})) == math.log(2)


def test_an_undefined_rate_gives_the_general_formula():
    q = sc.subordinate(sympy.Function("r")(sympy.Symbol("n")), "gamma").infinitesimal_probability()
    expected = row_of_function(lambda s: -EXPONENTS["gamma"](s), [2, 3, 4])[2]
    assert float(q.subs({"r": "n"}).evaluate({"n": 2, "k": 2, "tau": 0.2})) == close(expected)
    assert not q.subs({"k": 2}).expr.has(sc.DividedDifference)
    with pytest.raises(sc.ParameterError, match="undefined"):
        q.evaluate({"n": 2, "k": 2, "tau": 0.2})


def test_a_written_out_formula_survives_values_that_make_rates_coincide():
    q = sc.subordinate("beta*n*(N - n)", "gamma").infinitesimal_probability().subs({"k": 4})
    assert not q.expr.has(sc.DividedDifference, sympy.Product)
    values = {"beta": 0.3, "N": 8, "tau": 0.2, "n": 1}
    assert float(q.evaluate(values)) == close(0.0332572665157355035, rel=1e-15)
    assert float(q.subs(values).expr) == close(0.0332572665157355035, rel=1e-13)


def test_time_is_integrated_over_the_window():
    process = sc.subordinate("delta*(2 + sin(t))*(d0 - n)", "gamma")
    hazard, _ = integrate.quad(lambda u: 5 * math.log1p(0.1 * (2 + math.sin(u))), 3, 3.7)
    values = {"delta": 0.5, "d0": 8, "tau": 0.2, "n": 2, "t": 3, "h": 0.7}
    assert float(process.increment_mean().evaluate(values)) == close(-6 * math.expm1(-hazard))
    assert is_same(process.infinitesimal_mean(), "(d0 - n)*log(1 + delta*tau*(2 + sin(t)))/tau")
    with pytest.raises(sc.DerivationError, match="does not factor"):
        sc.subordinate("t + n", "gamma").increment_mean()


def test_a_moment_needs_its_condition_all_through_the_window():
    mean = sc.subordinate("beta*(2 + sin(t))*n", "gamma(1/5)").increment_mean()
    assert mean.evaluate({"beta": 2, "n": 1, "t": 0, "h": 0.3}) < mpmath.inf
    assert mean.evaluate({"beta": 2, "n": 1, "t": 0, "h": 3}) == mpmath.inf


def test_the_steps_lead_to_the_formula():
    q = sc.processes.binomial_gamma().infinitesimal_probability()
    assert not any(step.equation.has(q.symbols["tau"]) for step in q.steps[:-1])
    assert q.steps[-1].equation.rhs == q.expr


def test_the_logarithm_of_a_ratio_has_a_condition_and_a_closed_form():
    """Its Lévy density is (exp(−x/a) − exp(−x/b))/x, by Frullani's integral."""
    q = sc.subordinate("alpha", "log((1 + a*s)/(1 + b*s))").infinitesimal_probability()
    assert sympy.Le(q.symbols["b"], q.symbols["a"]) in q.conditions
    assert not q.expr.has(sympy.Derivative)
    expected = integrate.quad(
        lambda x: stats.poisson.pmf(3, 2 * x) * (math.exp(-x / 3) - math.exp(-x)) / x, 0, math.inf
    )[0]
    assert value_of(q, alpha=2, a=3, b=1, k=3) == close(expected, rel=1e-9)


def test_partial_fractions_hold_only_for_distinct_poles():
    q = sc.subordinate("1", "s*(s + a)/((s + b)*(s + c))").infinitesimal_probability()
    assert sympy.Ne(q.symbols["b"], q.symbols["c"]) in q.conditions
    # At a = b = c = 1 the exponent is s/(1 + s), and the jumps are geometric.
    assert q.evaluate({"a": 1, "b": 1, "c": 1, "k": 3}) == close(1 / 16, rel=1e-15)


def test_a_ratio_of_gamma_functions_has_moments():
    """Γ(s + 1/2)/Γ(s) = √π·s·(1 − 2 log(2)·s + …)."""
    clock = sc.Subordinator("gamma(s + 1/2)/gamma(s)")
    assert float(clock.mean) == close(math.sqrt(math.pi))
    assert float(clock.variance) == close(4 * math.log(2) * math.sqrt(math.pi))


@pytest.mark.parametrize("rate", ["alpha + beta*n", "delta*(d0 - n)", "beta*n*(N - n)"])
def test_the_series_of_a_simple_process_is_that_of_its_generator(rate):
    series = sc.simple(rate).increment_probability().series(3)
    assert not series.expr.has(sympy.Sum, sc.DividedDifference)
    rates = [sympy.Rational(RATES[rate](n)) for n in range(2, 7)]
    step = sympy.Matrix(5, 5, lambda i, j: rates[i] * ((j == i + 1) - (j == i)) * 7 / 10)
    row = sum((step**m / math.factorial(m) for m in range(1, 4)), sympy.eye(5))[0, :]
    assert [value_of(series, **VALUES, k=k) for k in range(5)] == close(list(row))


@pytest.mark.parametrize("rate", ["(3 - n)*(d + c*(3 - n))", "(N - n)*(d + c*(N - n - 1))"])
def test_a_zero_beyond_the_stop_is_no_condition(rate):
    values = {"d": 1, "c": 4} | ({"N": 3} if "N" in rate else {})
    rates = [sympy.sympify(rate.replace("N", "3")).subs(values | {"n": n}) for n in range(4)]
    row = row_of_function(lambda x: -mpmath.log(1 + x), rates)
    q = sc.subordinate(rate, "gamma(1)").infinitesimal_probability()
    assert q.lambdify()(n=0, k=[1, 2, 3], **values) == close(row[1:])


def test_an_irrational_rate_reaches_its_stop():
    q = sc.subordinate("sqrt(2)*(N - n)", "gamma(1)").infinitesimal_probability()
    assert q.evaluate({"n": 0, "N": 1, "k": 1}) == close(math.log1p(2**0.5), rel=1e-15)


def test_a_weibull_hazard_may_start_at_its_pole():
    f = sc.simple("b*t^(b - 1)*(3 - n)").increment_probability().lambdify()
    expected = stats.binom.pmf(range(4), 3, -math.expm1(-2))
    assert f(b=0.5, n=0, t=0, h=4, k=range(4)) == close(expected)


def test_omoris_law_has_both_of_its_forms():
    mean = sc.simple("(1 + t)^(-p)").increment_mean()
    assert not mean.expr.has(sympy.Integral)
    assert mean.lambdify()(p=[1, 2], t=0, h=1) == close([math.log(2), 0.5])


def test_geometric_growth_in_time_has_its_flat_case():
    mean = sc.simple("a^t").increment_mean().lambdify()
    assert mean(a=[1, 2], t=0, h=1) == close([1, 1 / math.log(2)])


def test_a_refusal_shows_a_switch_as_it_was_typed():
    with pytest.raises(sc.ModelError, match=r"The rate Piecewise\(\(1, t < 1\)"):
        sc.simple("Piecewise((1, t < 1), (2, True))*(5 - n^2)")


def test_a_rate_may_touch_zero_inside_the_window():
    mean = sc.simple("1 + e*cos(2*pi*t)").increment_mean().lambdify()
    assert mean(e=1, t=0, h=1.2) == close(1.2 + math.sin(2.4 * math.pi) / (2 * math.pi))


def test_a_geometric_rate_explodes_only_if_it_grows():
    mean = sc.subordinate("p^n", "gamma(1)").infinitesimal_mean().lambdify()
    assert list(mean(p=[1, 2], n=0)) == [1, math.inf]


def test_a_rate_that_starts_at_zero_stands_still():
    assert sc.subordinate("n*(n - 1)", "gamma(1)").infinitesimal_mean().evaluate({"n": 0}) == 0


def test_floats_that_sympy_has_divided_are_read_as_meant():
    n, s = sympy.symbols("n s")
    typed = sc.subordinate("n*(1 - n/30)/10", "log(1 + 3*s/10)*10/3")
    assert (
        sc.subordinate(0.1 * n * (1 - n / 30.0), sympy.log(1 + 0.3 * s) / 0.3).rate()
        == typed.rate()
    )


def test_a_value_in_t_changes_over_the_window():
    mean = sc.processes.poisson().increment_mean().subs({"alpha": "alpha*t"})
    assert mean.evaluate({"alpha": 1, "t": 1, "h": 2}) == (3**2 - 1) / 2
