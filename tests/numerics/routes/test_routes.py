"""The fast routes against laws known from elsewhere, and against identities over whole rows."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from compare import assert_all_close, close
from scipy import linalg, stats

import symcount as sc
from symcount._definitions.reading.values import read_point
from symcount._numerics.function import value_and_route
from symcount._numerics.plans import Request

DEATH = "delta*(d0 - n)"


def route(formula, **values):
    return value_and_route(formula._derivation, read_point(values, formula._known))[2]


@pytest.mark.parametrize("size", [30, 10**5])
def test_a_row_of_q_adds_up_to_the_rate_and_the_mean(size):
    k = np.arange(1, size + 1)
    q = sc.subordinate(DEATH, "gamma").infinitesimal_probability().lambdify()
    row = q(n=0, k=k, d0=size, delta=0.5, tau=0.2)
    assert_all_close(row.sum(), 5 * math.log1p(size / 10))
    assert_all_close((k * row).sum(), 5 * size * math.log1p(0.1))


@pytest.mark.parametrize("noise", ["gamma", "inverse_gaussian", "stable(3/4)", "poisson"])
@pytest.mark.parametrize("rate", [DEATH, "delta*(n + 1)*(d0 - n)/d0"])
def test_a_row_of_probabilities_adds_up_to_one(rate, noise):
    formula = sc.subordinate(rate, noise).increment_probability()
    values = {"n": 0, "d0": 400, "delta": 0.5, "h": 0.7} | ({} if "(" in noise else {"tau": 0.2})
    assert_all_close(formula.lambdify()(k=np.arange(401), **values).sum(), 1)
    assert route(formula, k=200, **values) == (
        "Poisson mixture" if noise == "poisson" else "contour"
    )


def test_the_middle_of_a_row_of_a_million_is_a_beta_integral():
    # On the clock c(digamma(c + s) − digamma(c)), q(k) = c C(ñ, k) B(k, ñ − k + c).
    with mpmath.workdps(50):
        expected = 3 * mpmath.binomial(10**6, 500_000) * mpmath.beta(500_000, 500_003)
        values = {"n": 0, "k": 500_000, "d0": 10**6}
        q = sc.subordinate("d0 - n", "beta(3)").infinitesimal_probability()
        assert abs(q.evaluate(values) / expected - 1) < 1e-30
    assert_all_close(q.lambdify()(**values), expected)


def test_counts_up_to_two_to_the_53():
    size = 2**53
    q = sc.subordinate("d0 - n", "beta(3)").infinitesimal_probability().lambdify()
    mean = sc.subordinate("n*(n - 1)", None).infinitesimal_mean().lambdify()
    with mpmath.workdps(60):
        expected = 3 * mpmath.binomial(size, size // 4) * mpmath.beta(size // 4, size * 3 // 4 + 3)
    assert_all_close(q(n=0, k=np.array([size // 4]), d0=size), [expected])
    assert_all_close(mean(n=np.array([2**31 - 1], dtype=np.int32)), [(2**31 - 1) * (2**31 - 2)])


def test_an_oscillating_tail_is_not_mistaken_for_a_settled_one():
    rates = [mpmath.mpf((11 - j) * (10 - j)) / 32 for j in range(4)]
    with mpmath.workdps(40):
        gaps = [mpmath.fprod(y - x for y in rates if y != x) for x in rates]
        terms = (mpmath.exp(-1.26 * x**0.77) / gap for x, gap in zip(rates, gaps, strict=True))
        expected = mpmath.fprod(rates[:-1]) * mpmath.fsum(terms)
    f = sc.subordinate("(d0 - n)*(d0 - n - 1)/32", "stable").increment_probability().lambdify()
    assert_all_close(f(n=1, k=3, d0=12, h=1.26, a=0.77), expected, 1e-13)


def test_entries_do_not_depend_on_their_order_or_their_company():
    generator = np.random.default_rng(5)
    n, k = generator.integers(0, 4, 600), generator.integers(0, 320, 600)
    f = sc.subordinate(DEATH, "gamma").increment_probability().lambdify()
    values = {"d0": 300, "delta": 0.5, "tau": 0.2, "h": 0.7}
    alone = [f(n=a, k=b, **values) for a, b in zip(n, k, strict=True)]
    assert_all_close(f(n=n, k=k, **values), alone)
    assert (np.array(alone) == 0).tolist() == (n + k > 300).tolist()


def test_no_noise_gives_the_binomial_law():
    k = np.arange(200, 400)
    f = sc.subordinate(DEATH, "gamma").increment_probability().lambdify()
    expected = stats.binom.pmf(k, 1000, -math.expm1(-0.35))
    assert_all_close(
        f(n=0, k=k, d0=1000, delta=0.5, h=0.7, tau=np.array([[0], [1e-30]])), [expected] * 2
    )


def test_moments_that_cancel_in_doubles():
    process = sc.subordinate(DEATH, "gamma")
    with mpmath.workdps(80):
        x = mpmath.mpf(1e-12)
        dispersion = 1 + (2**52 - 1) * (2 - mpmath.log1p(2 * x) / mpmath.log1p(x))
    assert_all_close(
        process.infinitesimal_dispersion().lambdify()(n=0, d0=2**52, delta=1, tau=1e-12), dispersion
    )
    assert_all_close(
        sc.simple(DEATH).increment_mean().lambdify()(n=0, d0=1, delta=1, h=1e-15), 1e-15
    )


def test_the_edge_of_an_existence_condition():
    variance = sc.subordinate("beta*n", "gamma").infinitesimal_variance().lambdify()
    inside = np.nextafter(0.5, 0)
    # From one individual the count is geometric, with E ΔN² = 2e^(2βL) − 3e^(βL) + 1.
    with mpmath.workdps(50):
        x = mpmath.mpf(inside)
        expected = 3 * mpmath.log1p(-x) - 2 * mpmath.log1p(-2 * x)
    assert_all_close(variance(n=1, beta=[inside, 0.5, 0.6], tau=1), [expected, np.inf, np.inf])


def test_moments_of_a_general_rate_match_the_matrix_function():
    rates = np.array([0.1 * m * (12 - m) for m in range(1, 13)])
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    law, k = linalg.expm(-3.5 * linalg.logm(np.eye(12) - 0.2 * generator))[0], np.arange(12)
    expected = (law @ k**2 - (law @ k) ** 2) / (law @ k)
    formula = sc.subordinate("beta*n*(N - n)", "gamma").integrated_dispersion()
    values = {"n": 1, "N": 12, "beta": 0.1, "tau": 0.2, "h": 0.7}
    assert_all_close(
        [formula.lambdify()(**values), float(formula.evaluate(values))], [expected] * 2, 1e-11
    )
    assert route(formula, **values) == "sum over a row"


def test_an_infinite_series_of_a_rate_that_is_constant_in_disguise():
    formula = sc.subordinate("Max(3, 1/(n + 1))", "gamma").increment_variance()
    values = {"n": 0, "tau": "1/5", "h": 2}
    assert_all_close(formula.lambdify()(**values), 6 * 1.6)
    assert abs(formula.evaluate(values) * 5 - 48) < 1e-28


def test_constant_omega_matches_the_matrix_exponential():
    process, values = sc.processes.binomial_beta(), {"d0": 12, "delta": 0.5, "omega": 2}
    states = np.arange(13)
    jumps = np.maximum(states - states[:, None], 0)
    generator = process.infinitesimal_probability().lambdify()(n=states[:, None], k=jumps, **values)
    law = linalg.expm(0.7 * (generator - np.diag(generator.sum(axis=1))))[0]
    formula = process.increment_probability()
    assert_all_close(formula.lambdify()(n=0, k=states, h=0.7, **values), law)
    assert_all_close(float(formula.evaluate({"n": 0, "k": 7, "h": 0.7} | values)), law[7])
    assert_all_close(process.increment_mean().lambdify()(n=0, h=0.7, **values), law @ states)
    assert route(formula, n=0, k=7, h=0.7, **values) == "generator"


def test_logarithmic_jumps_give_the_negative_binomial_law():
    f, k = sc.compound("a/(2^k*k)").increment_probability().lambdify(), np.arange(200)
    assert_all_close(f(n=0, k=k, a=3, h=2), stats.nbinom.pmf(k, 6, 0.5))


def test_a_gamma_mixed_poisson_process_is_negative_binomial():
    from sympy.stats import Gamma

    f = sc.mixed("m", {"m": Gamma("m", 3, sympy.S.Half)}).increment_probability().lambdify()
    assert_all_close(f(n=0, k=np.arange(100), h=2), stats.nbinom.pmf(np.arange(100), 3, 0.5))


def test_a_rate_that_jumps_in_time():
    formula = sc.subordinate(
        "Piecewise((1, t < 1/3), (2, True))", "gamma(1)"
    ).increment_probability()
    first, second = stats.nbinom.pmf(np.arange(4), 1 / 3, 1 / 2), stats.nbinom(2 / 3, 1 / 3)
    assert_all_close(formula.lambdify()(n=0, k=3, t=0, h=1), first @ second.pmf(3 - np.arange(4)))


def test_a_row_from_a_table_matches_its_stieltjes_form():
    """This exponent has the Stieltjes density 8/u² above 8."""
    f = sc.subordinate("N - n", "1 - 8*log(1 + s/8)/s").infinitesimal_probability().lambdify()
    request, size = Request(logs=False), 3000
    row = f._run({"n": 0, "N": size, "k": np.arange(1, size + 1)}, request)
    assert "contour on a table" in request.routes
    assert row.sum() == close(1 - 8 * math.log1p(size / 8) / size)
    with mpmath.workdps(25):
        scale = mpmath.rf(19, 2990) / mpmath.rf(11, 2990)
        terms = mpmath.quad(
            lambda u: 8 / u * mpmath.rf(19, 2990) / mpmath.rf(10 + u, 2991), [8, 9, 10, 14, 30]
        )
        assert_all_close(row[2989], terms / scale)


def test_a_negative_increment_is_outside_the_support():
    law = sc.processes.poisson().increment_probability()
    assert_all_close(
        law.lambdify()(k=range(-2, 2), alpha=2, h=1), stats.poisson.pmf(range(-2, 2), 2)
    )
    assert law.lambdify().log(k=-1, alpha=2, h=1) == -math.inf
    assert law.evaluate({"k": -1, "alpha": 2, "h": 1}) == 0
    with pytest.raises(sc.ParameterError, match="whole number"):
        law.lambdify()(k=-0.5, alpha=2, h=1)
