"""Exact paths of one process, against derived probabilities and laws known from elsewhere."""

from itertools import pairwise

import mpmath
import numpy as np
import pytest
import sympy
from scipy import integrate, special, stats
from simulation.goodness import assert_accepted, assert_fits, assert_mean, off, p_value
from sympy import stats as variables

import symcount as sc
from symcount import subordinators as clocks

CATALOGUE = [
    "gamma",
    "inverse_gaussian",
    "tempered_stable(3/10, tau)",
    "compound_exponential",
    "poisson",
    "beta(1/tau)",
    "stable(tau)",
]
COMBINED = [
    clocks.gamma() + clocks.poisson("tau/2") + clocks.identity() / 3,
    clocks.gamma().compose(clocks.compound_exponential()),
    clocks.poisson().compose(clocks.stable("3/5") + clocks.inverse_gaussian()),
    clocks.beta(2).compose(clocks.poisson().compose(clocks.gamma())),
    "log(1 + s^tau)",
    "s/sqrt(1 + tau*s)",
    "1 - 1/(1 + tau*s)^2",
    "2 - 2*exp(-tau*s)/((1 + s/5)*(1 + sqrt(s)/9))",
]
# The first two get a table of their Lévy density; the last has uniform jumps, and uses derived q.
WITHOUT_PIECES = [
    "s*log(1 + tau/s) + s/5",
    "sqrt(s^2 + 4*tau*s)",
    "2 - 2*(1 - exp(-tau*s))/(tau*s)",
]


def counts(process, values, name, *, start=0, paths=60_000, **options):
    def draw(factor):
        run = process.simulate([0.4, 1], start, off(values, name, factor), paths, 1, **options)
        return run.counts[:, -1] - start

    return draw


def derived_law(process, values, start=0, sizes=80):
    return process.increment_probability().lambdify()(n=start, k=np.arange(sizes), h=1, **values)


def death_law(clock, tau, size):
    """Binomial(size, 1 − exp(−L(1))), from the Laplace transform by inclusion and exclusion."""
    exponent = clock.laplace_exponent.subs("tau", tau)
    exponent = exponent.xreplace(dict.fromkeys(exponent.free_symbols - {sc.s}, tau))
    transform = [1] + [sympy.exp(-exponent.subs(sc.s, j)).evalf(40) for j in range(1, size + 1)]
    with mpmath.workdps(40):
        return [
            float(
                sympy.binomial(size, k)
                * sum(
                    (-1) ** j * sympy.binomial(k, j) * transform[size - k + j] for j in range(k + 1)
                )
            )
            for k in range(size + 1)
        ]


@pytest.mark.parametrize("events", [False, True], ids=["increments", "jumps"])
@pytest.mark.parametrize("noise", CATALOGUE)
def test_death_on_each_catalogue_clock(noise, events):
    process, values = sc.subordinate("delta*(d0 - n)", noise), {"delta": 0.8, "d0": 25, "tau": 0.5}
    assert_fits(counts(process, values, "tau", events=events), derived_law(process, values, 0, 26))


@pytest.mark.parametrize(
    ("noise", "events"),
    [(noise, events) for noise in COMBINED for events in (False, True)]
    + [(noise, False) for noise in WITHOUT_PIECES],
    ids=str,
)
def test_death_on_combined_and_typed_clocks(noise, events):
    process = sc.subordinate("12 - n", noise)
    draw = counts(process, {"tau": 0.6}, "tau", events=events, paths=40_000, threads=1)
    assert_fits(draw, death_law(process._law.clock, sympy.Rational(3, 5), 12))


@pytest.mark.parametrize("events", [False, True], ids=["increments", "jumps"])
@pytest.mark.parametrize(
    ("rate", "start"),
    [("9", 0), ("n/2", 6), ("3 + n/3", 0), ("n*(20 - n)/12", 2), ("(15 - n)*(14 - n)/20", 0)],
)
def test_each_kind_of_rate(rate, start, events):
    process, values = sc.subordinate(rate, "gamma"), {"tau": 0.5}
    draw = counts(process, values, "tau", start=start, events=events)
    assert_fits(draw, derived_law(process, values, start))


@pytest.mark.parametrize("tau", [0.02, 0.22])
@pytest.mark.parametrize("size", [7, 300, 10**8])
@pytest.mark.parametrize("sign", [-1, 1], ids=["deaths", "births"])
def test_the_sizes_of_gamma_jumps(sign, size, tau):
    """The binomial or negative binomial tail, mixed over the Lévy measure exp(−x/τ)/x."""
    edges = np.unique(np.geomspace(1, max(size * tau, 4), 12).astype(int))

    def tail(j):
        def integrand(y):
            x = np.exp(y)
            if sign < 0:
                return np.exp(-x / tau) * stats.binom.sf(j, size, -np.expm1(-x))
            return np.exp(-x / tau) * special.betainc(j + 1, size, -np.expm1(-x))

        return integrate.quad(integrand, -45, 3, points=[np.log((j + 1) / size)], limit=200)[0]

    above = np.array([tail(j) for j in edges]) / np.log1p(size * tau)
    process = sc.subordinate(f"{size} + {sign}*n", "gamma")

    def draw(factor):
        span = tau / np.log1p(size * tau)
        events = process.simulate([span], 0, {"tau": tau * factor}, 200_000, 1, events=True).events
        first_sizes = events["size"][np.diff(events["path"], prepend=-1) > 0]
        return np.searchsorted(edges, first_sizes)

    assert_fits(draw, -np.diff([1, *above, 0]))


@pytest.mark.parametrize(
    ("rate", "mean"), [("t^(-4/5)", 5), ("-4*log(t)", 4), ("4*sin(t)/t", 4 * special.sici(1)[0])]
)
def test_a_rate_with_no_value_at_time_zero(rate, mean):
    draw = counts(sc.simple(f"a*({rate})"), {"a": 1}, "a", paths=2000)
    assert_fits(draw, stats.poisson.pmf(range(30), mean))


@pytest.mark.parametrize("rate", ["(3 + t)*(1 + sin(5*t))", "exp(-2*t)*(9 - n)"])
def test_a_rate_in_time_is_followed_exactly(rate):
    process, values = sc.subordinate(rate, "gamma"), {"tau": 0.5}
    assert_fits(counts(process, values, "tau"), derived_law(process, values | {"t": 0}, 0, 14))


@pytest.mark.parametrize(
    "rate",
    [
        "Piecewise((1, t < 1/2), (7, True))",
        "40*exp(-((t - 1/2)/0.002)^2)*100",
        "Mod(7*t, 1)*floor(4*t) + Abs(cos(9*t)) + 2^t",
        "Max(0, 3 - 5*t)*sqrt(t) + log(1 + t)/(t + 1/10)",
    ],
)
def test_a_poisson_process_in_time_has_the_integral_of_its_rate(rate):
    function = sympy.lambdify(sc.t, sc.simple(rate)._law.rate, "math")
    edges = np.linspace(0, 1, 57)
    mean = sum(integrate.quad(function, *ends)[0] for ends in pairwise(edges))
    draw = counts(sc.simple(f"a*({rate})"), {"a": 1}, "a", paths=10_000)
    assert_fits(draw, stats.poisson.pmf(range(60), mean))


@pytest.mark.parametrize(("name", "value"), [("c", 2.0), ("omega", 3.0)])
def test_binomial_beta(name, value):
    process, values = (
        sc.processes.binomial_beta(**{name: name}),
        {"delta": 1, "d0": 10, name: value},
    )
    assert_fits(counts(process, values, name), derived_law(process, values, 0, 11))


@pytest.mark.parametrize(
    ("q", "largest", "law"),
    [
        ("4*p^k/k", None, stats.nbinom(4, 0.5).pmf(range(60))),
        ("p*(n + 1)*KroneckerDelta(k, 1)", 3, stats.nbinom(1, np.exp(-0.5)).pmf(range(60))),
    ],
)
def test_jumps_given_by_q(q, largest, law):
    assert_fits(counts(sc.compound(q, largest), {"p": 0.5}, "p", paths=20_000), law)


def test_the_tail_of_q_is_not_cut():
    """Σ 1/(k(k + 1)) from m on is 1/m; a jump past 2¹⁴ is finished by another route."""
    sizes = sc.compound("a/(k*(k + 1))").simulate([6e5], 0, {"a": 1}, seed=1, events=True)
    cells = np.searchsorted([2, 10, 1000, 40_000], sizes.events["size"], side="right")
    assert_accepted(p_value(cells, -np.diff([1, 1 / 2, 1 / 10, 1 / 1000, 1 / 40_000, 0])))
    assert sizes.events["size"].max() > 2**16


@pytest.mark.parametrize(
    "process",
    [sc.subordinate(1, "stable(1/2)"), sc.compound("(-1)^(k + 1)*binomial(1/2, k)")],
    ids=["clock", "q"],
)
def test_the_space_fractional_poisson_process_keeps_its_tail(process):
    run = process.simulate([5e4], seed=1, events=True)
    edges = np.array([1, 10, 1e3, 1e5, 1e7])
    above = special.poch(edges + 1, -0.5) / np.sqrt(np.pi)
    cells = np.searchsorted(edges, run.events["size"])
    assert_accepted(p_value(cells, -np.diff([1, *above, 0])))


@pytest.mark.parametrize(
    ("variable", "law"),
    [
        (variables.Gamma("M", 2, 3), stats.gamma(2, scale=3)),
        (variables.Exponential("M", sympy.S.Half), stats.expon(scale=2)),
        (variables.Rayleigh("M", 2), stats.rayleigh(scale=2)),
        (variables.FDistribution("M", 3, 9), stats.f(3, 9)),
        (variables.Kumaraswamy("M", 3, 1), stats.beta(3, 1)),
        (variables.Die("M", 4), stats.randint(1, 5)),
        (variables.NegativeBinomial("M", 3, sympy.S.Half), stats.nbinom(3, 0.5)),
    ],
    ids=["gamma", "exponential", "by inversion", "F", "Kumaraswamy", "atoms", "by summing"],
)
def test_mixed_processes_draw_once_a_path(variable, law):
    expected = [
        law.expect(lambda m, k=k: m**k * np.exp(-m)) / special.factorial(k) for k in range(12)
    ]
    assert_fits(counts(sc.mixed("a*M", {"M": variable}), {"a": 1}, "a", paths=20_000), expected)


def test_a_mixing_law_with_tau_zero_is_its_mean():
    tau = sympy.Symbol("tau", positive=True)
    process = sc.mixed("a*M", {"M": variables.Gamma("M", 1 / tau, 3 * tau)})
    assert_fits(counts(process, {"a": 1, "tau": 0}, "a"), stats.poisson.pmf(range(20), 3))
    with pytest.raises(sc.ParameterError, match="not defined at tau = 0"):
        sc.mixed("M", {"M": variables.Gamma("M", 1 / tau, 1)}).simulate([1], 0, {"tau": 0})


@pytest.mark.parametrize("mean", [3, 39, 41, 700, 3e6, 5e9, 1e13])
def test_poisson_and_binomial_counts_of_every_size(mean):
    for rate, law in (
        ("a", stats.poisson(mean)),
        (f"log(4/3)*a/{mean}*({4 * int(mean)} - n)", stats.binom(4 * int(mean), 1 / 4)),
    ):
        edges = np.unique(np.floor(mean + law.std() * np.linspace(-3.5, 3.5, 40)))
        chances = np.diff([0, *law.cdf(edges), 1])

        def draw(factor, rate=rate, edges=edges):
            shifted = mean + (factor - 1) * mean**0.5 / 2
            run = sc.simple(rate).simulate([1], 0, {"a": shifted}, 100_000, 2)
            return np.searchsorted(edges, run.counts[:, 0])

        assert_fits(draw, chances)


@pytest.mark.parametrize(("a", "tau"), [(0.05, 2), (0.3, 0.05), (0.5, 1e-9), (0.95, 1e-3)])
def test_tempered_stable_increments_have_their_transform(a, tau):
    process, theta = sc.subordinate("1e15", "tempered_stable"), 0.7 / tau**0.5
    exponent = (1 - a) / (a * tau) * np.expm1(a * np.log1p(tau * theta / (1 - a)))

    def draw(factor):
        clock = process.simulate([1], 0, {"a": a, "tau": tau * factor}, 100_000, 3).counts / 1e15
        return np.exp(exponent - theta * clock[:, 0])

    assert_mean(draw, 1)


def test_the_dispersion_estimate_and_its_standard_error():
    process = sc.processes.poisson_gamma()
    runs = [process.simulate([2], 0, {"alpha": 3, "tau": 0.5}, 2000, seed) for seed in range(200)]
    estimates, errors = np.array([run.dispersion() for run in runs]).T
    assert_accepted(stats.ttest_1samp(estimates, 2.5).pvalue)
    assert_accepted(stats.kstest((estimates - 2.5) / errors, "norm").pvalue)
    assert 0.75 < estimates.std() / errors.mean() < 1.25
