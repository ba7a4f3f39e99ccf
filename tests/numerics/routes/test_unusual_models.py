"""Typed exponents, rates in t, generators and mixtures, against sums and laws from elsewhere."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from compare import assert_all_close
from mpmath import mpf
from oracles import row_of_function
from scipy import stats
from sympy.stats import Beta, LogNormal, Poisson, Uniform

import symcount as sc
from symcount._numerics.balls.exact import evaluate_expression
from symcount._numerics.plans import Request
from symcount._numerics.sectors import is_analytic_in_sector


def fast(formula, logs=False, **values):
    """The values, none of which may have needed ball arithmetic."""
    request = Request(logs)
    found = formula.lambdify()._run(values, request)
    assert not any(route.startswith("ball") for route in request.routes), request.routes
    return found


def death_sum(function, alive, k):
    """The alternating sum for unit-rate death, at the precision in force."""
    terms = ((-1) ** j * math.comb(k, j) * function(mpf(alive - k + j)) for j in range(k + 1))
    return math.comb(alive, k) * mpmath.fsum(terms)


@pytest.mark.parametrize(
    "exponent",
    [
        "sqrt(s)*atan(sqrt(s))",
        "sqrt(s)*tanh(sqrt(s))",
        "log(cosh(sqrt(2*s)))",
        "acosh(1 + s)",
        "log(1 + s + sqrt(s**2 + 2*s))",
        "loggamma(s + 2.5) - loggamma(s + 1) - loggamma(2.5)",
        "gamma(s + 1.5)/gamma(s + 1) - gamma(1.5)",
        "s/log(1 + s) - 1",
        "sqrt(s)*(1 - exp(-2*sqrt(s)))",
    ],
)
def test_exponents_with_other_functions(exponent):
    psi = sympy.lambdify("s", sympy.sympify(exponent, rational=True), "mpmath")
    process, sizes = sc.subordinate("200 - n", exponent), [100, 115, 130]
    with mpmath.workdps(130):
        q = [-death_sum(psi, 200, k) for k in sizes]
        p = [death_sum(lambda x: mpmath.exp(-psi(x) / 2), 200, k) for k in sizes]
    assert_all_close(fast(process.infinitesimal_probability(), n=0, k=sizes), q)
    assert_all_close(fast(process.increment_probability(), n=0, k=sizes, h=0.5), p)


@pytest.mark.parametrize(
    "function", [1 / (sc.s**2 + 2), sympy.atan(sc.s), sympy.log(2 - sympy.exp(-sc.s))]
)
def test_no_path_bends_past_a_complex_singularity(function):
    assert not is_analytic_in_sector(function)


def test_an_oscillation_of_nearly_a_full_turn_is_not_taken_for_the_answer():
    rate, tau, h = 10.638622090769392, 339.7119118631274, 0.11343010436118653
    with mpmath.workdps(60):
        # Only one jump matters: h·e^(−h) times the law of a Poisson count at a stable time.
        x = tau * mpmath.sqrt(rate)
        law = 2 * (x / 2) ** 50.5 * mpmath.besselk(49.5, x) / mpmath.factorial(50)
        expected = mpmath.log(h * law / mpmath.sqrt(mpmath.pi)) - h
    f = sc.subordinate("a", "1 - exp(-tau*sqrt(s))").increment_probability().lambdify()
    assert_all_close(f.log(k=50, a=rate, tau=tau, h=h), expected)


@pytest.mark.parametrize(("tau", "h"), [(0.2, 0.7), (1e-4, 2.0)])
def test_death_on_a_poisson_clock(tau, h):
    sizes, formula = (
        [0, 1, 40, 99, 100],
        sc.subordinate("100 - n", "poisson").increment_probability(),
    )
    with mpmath.workdps(200):
        step = mpf(tau)
        expected = [
            death_sum(lambda x: mpmath.exp(h * mpmath.expm1(-step * x) / step), 100, k)
            for k in sizes
        ]
    assert_all_close(fast(formula, n=0, k=sizes, tau=tau, h=h), expected)


def test_a_long_row_of_a_closed_form_takes_the_contour():
    request, k = Request(False), np.arange(1001)
    row = (
        sc.simple("1000 - n")
        .increment_probability()
        .lambdify()
        ._run({"n": 0, "k": k, "h": 1}, request)
    )
    with mpmath.workdps(30):
        p = -mpmath.expm1(-1)
        assert_all_close(
            row[300:], [math.comb(1000, j) * p**j * (1 - p) ** (1000 - j) for j in range(300, 1001)]
        )
    assert request.routes[0] == "contour"


def test_a_seasonal_rate_with_noise():
    process = sc.subordinate("(1 + a*sin(t))*(12 - n)", "gamma(1)")
    with mpmath.workdps(25):
        exponents = [
            mpmath.quad(lambda u, x=x: mpmath.log1p(x * (1 + mpmath.sin(u) / 2)), [1, 2, 4])
            for x in range(13)
        ]
        law = [death_sum(lambda x: mpmath.exp(-exponents[int(x)]), 12, k) for k in range(13)]
        mean = mpmath.fdot(law, range(13))
        variance = mpmath.fdot(law, [(k - mean) ** 2 for k in range(13)])
    values = {"n": 0, "a": 0.5, "t": 1, "h": 3}
    assert_all_close(fast(process.increment_probability(), k=np.arange(2, 13), **values), law[2:])
    assert_all_close(fast(process.increment_variance(), **values), variance)
    with pytest.raises(sc.ParameterError):
        process.increment_probability().lambdify()(k=3, **values | {"a": 1.5})


def test_a_narrow_pulse_in_time_is_not_stepped_over():
    process = sc.subordinate("1 + 1000*exp(-10^6*(t - 3)^2)", "gamma(1)")
    with mpmath.workdps(20):
        pulse = mpmath.quad(lambda x: mpmath.log1p(500 * mpmath.exp(-x * x)), range(9)) / 500
        expected = mpmath.exp(-10 * mpmath.log(2) - pulse)
    assert_all_close(process.increment_probability().lambdify()(k=0, t=0, h=10), expected)
    pulsed = sympy.Integral(1 + 1000 * sympy.exp(-(10**6) * (sc.t - 3) ** 2), (sc.t, 0, 10))
    assert_all_close(float(evaluate_expression(pulsed, {}, 15)), 10 + math.sqrt(math.pi))


def test_a_pole_in_the_window_is_refused():
    f = sc.simple("a/(1 - t)^2").increment_mean().lambdify()
    assert_all_close(f(a=1, t=0, h=0.75), 3)
    with pytest.raises(sc.AccuracyError, match="diverges at 1"):
        f(a=1, t=0, h=1.5)


def test_a_compound_law_beyond_the_range_of_doubles():
    formula, sizes = sc.compound("a/(2^k*k)").increment_probability(), [0, 5, 1000, 4000]
    for a in (3, 1200):
        with mpmath.workdps(30):
            law = [mpmath.binomial(a + k - 1, k) / mpf(2) ** (a + k) for k in sizes]
        assert_all_close(fast(formula, True, n=0, k=sizes, a=a, h=1), [mpmath.log(p) for p in law])
    assert_all_close(fast(formula, n=0, k=sizes, a=1200, h=1), law)


def test_a_generator_far_in_the_tail_and_off_its_lattice():
    # Jumps of 2 at rate n: half the count is a pure birth process of rate 2.
    formula = sc.compound("n*KroneckerDelta(k, 2)", largest=2).increment_probability()
    sizes, h = np.array([0, 2, 300]), 1e-4
    expected = -2 * h + sizes // 2 * math.log(-math.expm1(-2 * h))
    assert_all_close(fast(formula, True, n=2, k=sizes, h=h)[1:], expected[1:])
    assert fast(formula, n=2, k=[1, 299], h=h).tolist() == [0, 0]
    assert_all_close(
        float(mpmath.log(formula.evaluate({"n": 2, "k": 60, "h": h}))),
        expected[0] + 30 * math.log(-math.expm1(-2 * h)),
    )


def test_moments_of_a_compound_process_stop_at_its_last_state():
    # Single jumps at rate 9 − n are a death process.
    process = sc.compound("(9 - n)*KroneckerDelta(k, 1)", largest="9 - n")
    assert_all_close(
        fast(process.increment_variance(), n=1, h=1), 8 * math.exp(-1) * -math.expm1(-1)
    )


def test_constant_omega_in_a_larger_population():
    formula, k = sc.processes.binomial_beta().increment_probability(), np.arange(201)
    row = fast(formula, n=0, k=k, d0=200, delta=0.5, omega=3, h=0.7)
    assert_all_close([row.sum(), row @ k], [1, -200 * math.expm1(-0.35)])


def test_mixtures_over_a_density_and_over_a_count():
    sizes = [0, 3, 150, 299]
    uniform = sc.mixed("x*(300 - n)", {"x": Uniform("x", 0, 2)}).increment_probability()
    with mpmath.workdps(30):
        top = -mpmath.expm1(-2)
        expected = [math.comb(300, k) * mpmath.betainc(k + 1, 300 - k, 0, top) / 2 for k in sizes]
    assert_all_close(fast(uniform, n=0, k=sizes, h=1), expected)
    thinned = sc.mixed("x - n", {"x": Poisson("x", 40)}).increment_probability()
    assert_all_close(
        fast(thinned, n=0, k=np.arange(60), h=1), stats.poisson.pmf(range(60), -40 * math.expm1(-1))
    )
    skewed = sc.mixed("x", {"x": LogNormal("x", 0, 1)}).increment_probability()
    with mpmath.workdps(20):
        expected = mpmath.quad(
            lambda y: mpmath.npdf(y) * mpmath.exp(4 * y - mpmath.exp(y)) / 24, range(-9, 7)
        )
    assert_all_close(fast(skewed, k=4, h=1), expected)


@pytest.mark.parametrize("rate", ["40 - n", "Max(40 - n, 1/(n + 1))"])
def test_a_row_that_only_balls_can_give_shares_one_table(rate):
    request, sizes = Request(False), np.arange(1, 31)
    f = sc.subordinate(rate, "1 - 2*expint(3, s)").increment_probability().lambdify()
    with mpmath.workdps(50):
        expected = [
            death_sum(lambda x: mpmath.exp(2 * mpmath.expint(3, x) - 1), 40, int(k)).real
            for k in sizes
        ]
    assert_all_close(f._run({"n": 0, "h": 1, "k": sizes}, request), expected)
    assert request.routes[-1] == "ball row"


def test_a_row_of_a_rate_that_steps_in_time():
    formula = sc.subordinate(
        "Piecewise((1, t < 1/3), (2, True))", "gamma(1)"
    ).increment_probability()
    k = np.arange(200)
    law = np.convolve(stats.nbinom.pmf(k, 1 / 3, 1 / 2), stats.nbinom.pmf(k, 2 / 3, 1 / 3))
    assert_all_close(formula.lambdify()(k=k, t=0, h=1), law[:200])
    assert_all_close(fast(formula, k=k, t=1, h=1), stats.nbinom.pmf(k, 1, 1 / 3))


def test_what_underflows_need_not_be_resolved():
    f = sc.subordinate("10^9*n", "log(2 - exp(-s))").increment_probability().lambdify()
    assert f(n=1000, k=3, h=1) == 0


def test_a_high_power_in_an_exponent():
    tau, c, h = 3.768983464830157e-05, 21.268771881876017, 1.3704524338608857
    rates = [sympy.Rational(3.6124567936969147) * (51 - j) ** 2 for j in range(42)]
    expected = row_of_function(lambda x: mpmath.exp(h * ((1 + tau * x) ** -c - 1)), rates)
    f = sc.subordinate("b*(51 - n)^2", "1 - (1 + tau*s)^(-c)").increment_probability().lambdify()
    assert_all_close(f(n=0, k=np.arange(42), b=3.6124567936969147, tau=tau, c=c, h=h), expected)


def test_a_mixing_density_that_is_infinite_at_both_ends():
    half, sizes = sympy.S.Half, [0, 4, 30]
    formula = sc.mixed("x*n", {"x": Beta("x", half, half / 4)}).increment_probability()
    with mpmath.workdps(80):
        # From one individual the law is geometric, and E exp(−jX) is Kummer's function.
        transform = [mpmath.hyp1f1(0.5, 0.625, -j) for j in range(32)]
        expected = [
            mpmath.fsum((-1) ** j * math.comb(k, j) * transform[j + 1] for j in range(k + 1))
            for k in sizes
        ]
    assert_all_close(fast(formula, n=1, k=sizes, h=1), expected)


def test_the_variance_of_an_increment_that_is_all_but_certain():
    # From 1 the rates are 2, 2 and 0, so the count falls short by 2 or by 1, or not at all.
    formula, h = sc.simple("n*(3 - n)").increment_variance(), 10**7
    assert_all_close(formula.lambdify().log(n=1, h=h), math.log(4 + 2 * h) - 2 * h)
