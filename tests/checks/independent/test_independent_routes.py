"""The independent routes, against reference values and textbook laws."""

import pytest
import sympy
from files import table
from sympy import stats

import symcount as sc
from symcount._checks.arithmetic.precision import NoRouteError
from symcount._checks.independent import reference as references
from symcount._checks.independent.exponent import Exponent
from symcount._definitions.quantities import Quantity
from symcount._definitions.reading.values import read_point
from symcount._facts.functions.mp_eval import context

mp = context(80)
ROWS = table("probabilities.csv")


def independent(process, name, order=None, series=None, **values):
    point = read_point(values, process._known)
    return references.reference(process._law, Quantity(name, order, series), point)


def assert_close(found, expected, digits=50):
    assert found.digits >= digits
    assert abs(mp.convert(found.value) - expected) <= abs(expected) * mp.mpf(10) ** -digits


@pytest.mark.parametrize("row", ROWS[::7], ids=lambda row: " ".join(list(row.values())[:-1]))
def test_reference_probabilities(row):
    values = dict(pair.split("=") for pair in row["parameters"].split())
    values |= {name: row[name] for name in "nkh" if row[name]}
    name = "increment_probability" if row["h"] else "infinitesimal_probability"
    found = independent(sc.subordinate(row["rate"], row["noise"]), name, **values)
    assert_close(found, mp.mpf(row["value"]), 29)


def test_a_million_deaths_without_noise_are_binomial():
    size, deaths, dying = 10**6, 300_000, -mp.expm1(mp.mpf(-7) / 20)
    death = sc.simple("(1000000 - n)/2")
    found = independent(death, "increment_probability", n=0, k=deaths, h="0.7")
    assert "contour" in found.method
    assert_close(found, mp.binomial(size, deaths) * dying**deaths * (1 - dying) ** (size - deaths))


def test_a_million_deaths_on_a_poisson_clock_are_a_mixture_of_binomials():
    size, deaths = 10**6, 300_000
    death = sc.subordinate("(1000000 - n)/2", "poisson(1/5)")

    def term(jumps):
        alive = mp.exp(mp.mpf(-jumps) / 10)
        binomial = mp.binomial(size, deaths) * (1 - alive) ** deaths * alive ** (size - deaths)
        return mp.exp(-5) * 5**jumps / mp.factorial(jumps) * binomial

    found = independent(death, "increment_probability", n=0, k=deaths, h=1)
    assert_close(found, mp.fsum(term(jumps) for jumps in range(1, 30)))


@pytest.mark.parametrize("k", [1, 7, 90, 10**5])
def test_space_fractional_poisson(k):
    found = independent(sc.subordinate(3, "s^(3/5)"), "infinitesimal_probability", n=0, k=k)
    a = mp.mpf(3) / 5
    assert_close(found, 3**a * abs(mp.binomial(a, k)))


@pytest.mark.parametrize("rate", ["n*(150 - n)/100", "sqrt(n)", "Min(n, 40)/9", "n^2/(9 + n)"])
def test_the_contour_and_the_matrix_function_agree(rate, monkeypatch):
    process, values = sc.subordinate(rate, "inverse_gaussian(1/3)"), {"n": 4, "k": 110, "h": 2}
    contour = independent(process, "increment_probability", **values)
    monkeypatch.setattr("symcount._checks.independent.subordinated.SHORT_ROW", 200)
    matrix = independent(process, "increment_probability", **values)
    assert "contour" in contour.method and "matrix" in matrix.method
    assert_close(contour, mp.convert(matrix.value))


def test_the_variance_of_breto_he_ionides_and_king_at_a_million():
    x, load, noise = 10**6, mp.mpf(1) / 10, mp.mpf(1) / 5
    pairs = x * mp.log((1 + load) ** 2 / (1 + 2 * load)) + mp.log((1 + 2 * load) / (1 + load))
    values = {"n": 0, "d0": x, "delta": "1/2", "tau": "1/5"}
    found = independent(sc.processes.binomial_gamma(), "infinitesimal_variance", **values)
    assert_close(found, x * pairs / noise)


def test_an_endless_series_of_a_general_rate():
    # From n = 5 on the rate is constant, so the increments are negative binomial.
    process = sc.subordinate("Min(n, 2)", "gamma(1/10)")
    assert_close(independent(process, "increment_variance", n=5, h=1), mp.mpf(12) / 5)


def test_an_exact_zero_and_a_tiny_excess_variance():
    assert independent(sc.simple(3), "excess_variance", n=0, h=1).value == 0
    found = independent(sc.subordinate(3, "gamma(1e-70)"), "excess_variance", n=0, h=1)
    assert_close(found, 9 * mp.mpf(10) ** -70)


@pytest.mark.parametrize("rate", ["1 - n", "(1 - n)/(1 + n)"])
def test_the_variance_of_a_process_that_has_almost_surely_stopped(rate):
    found = independent(sc.simple(rate), "increment_variance", n=0, h=10**6)
    assert_close(found, mp.exp(-(10**6)))


def test_a_fast_rate_on_a_poisson_clock():
    found = independent(sc.subordinate(10**6, "poisson(1)"), "infinitesimal_probability", n=0, k=2)
    assert_close(found, mp.exp(-(10**6)) * 10**12 / 2)


def test_a_beta_clock_with_little_noise():
    found = independent(sc.subordinate(2, "beta"), "rate", n=0, c=10**6)
    assert_close(found, 1 + mp.mpf(10**6) / (10**6 + 1))


def test_a_series_in_h():
    found = independent(sc.simple("2*n"), "increment_mean", series=2, n=3, h=5)
    assert_close(found, 3 * (10 + mp.mpf(10) ** 2 / 2))
    assert independent(sc.simple(2), "increment_probability", series=2, n=0, k=3, h=5).value == 0


def test_a_rate_that_switches_inside_the_window():
    process = sc.subordinate("Piecewise((1, t < 1/3), (4, True))", "gamma(1)")
    found = independent(process, "increment_probability", n=0, k=0, t=0, h=1)
    assert_close(found, mp.cbrt(mp.mpf(1) / 50))


def test_the_mixed_poisson_process_is_geometric():
    process = sc.mixed("alpha", {"alpha": stats.Exponential("M", 2)})
    assert_close(independent(process, "increment_probability", n=0, k=3, h=1), mp.mpf(2) / 81)


def test_sums_of_q():
    assert_close(independent(sc.compound("1/k^3"), "infinitesimal_mean", n=0), mp.zeta(2))
    assert_close(independent(sc.compound("1/k", 10**6), "rate", n=0), mp.harmonic(10**6))
    assert independent(sc.compound("1/k^3"), "infinitesimal_variance", n=0).value == mp.inf


def test_the_binomial_beta_process():
    process, values = sc.processes.binomial_beta(), {"n": 0, "delta": 2, "omega": 3}
    assert_close(independent(process, "infinitesimal_dispersion", d0=10**6, **values), 4)
    assert_close(independent(process, "increment_mean", d0=8, h=1, **values), -8 * mp.expm1(-2))


@pytest.mark.parametrize(
    ("exponent", "abscissa"),
    [
        ("log(1 + s/5)", 5),
        ("s + s/(1 + s)/10^9", 1),
        ("digamma(3 + s) - digamma(3)", 3),
        ("log(1 + log(1 + s))", 1 - 1 / mp.e),
        ("1 - log(1 + s)/s", 1),
        ("sqrt(s)*tanh(sqrt(s))", mp.pi**2 / 4),
        ("s^(99/100)", 0),
        ("1 - exp(-s)", mp.inf),
    ],
)
def test_the_first_singularity(exponent, abscissa):
    found = Exponent(sc.Subordinator(exponent).laplace_exponent, mp).abscissa
    assert found == abscissa or mp.almosteq(found, abscissa, 1e-60)


@pytest.mark.parametrize(
    ("rate", "noise", "finite"),
    [
        ("n", "gamma(1/2)", False),
        ("n", "gamma(499/1000)", True),
        ("n", "inverse_gaussian(1/4)", True),
        ("n", "inverse_gaussian(251/1000)", False),
        ("n", "beta(3/4)", False),
        ("9*n", "poisson(3)", True),
        ("1", "stable(999/1000)", False),
        ("n/(1 + n)", "stable(1/2)", False),
        ("n^2", "poisson(1/100)", False),
    ],
)
def test_divergence_is_found_from_the_rate_and_the_exponent(rate, noise, finite):
    found = independent(sc.subordinate(rate, noise), "infinitesimal_variance", n=2)
    assert (0 < found.value < sympy.oo) if finite else found.value == mp.inf


def test_a_route_that_takes_too_long_says_so(monkeypatch):
    monkeypatch.setattr(references, "SECONDS", 0.05)
    with pytest.raises(NoRouteError, match="seconds"):
        independent(sc.subordinate("n*(700 - n)", "gamma(1)"), "increment_mean", n=1, h=1)
