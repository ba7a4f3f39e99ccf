"""The independent route on models with switches, cancelled singularities and far features."""

import pytest
import sympy
from raw_laws import clocked, jumps
from sympy import stats

import symcount as sc
from symcount._checks.arithmetic.precision import NoRouteError, NotAModelError
from symcount._checks.independent.chain import Chain
from symcount._checks.independent.reference import reference
from symcount._checks.independent.systems import LinearSystem
from symcount._definitions.models import laws
from symcount._definitions.models.mixing import read_mixed
from symcount._definitions.models.stacking import stack
from symcount._definitions.quantities import Quantity
from symcount._definitions.symbols import k, n, t
from symcount._facts.functions.mp_eval import context

mp = context(80)
G = stats.Gamma("M", 2, 1)


@pytest.fixture(autouse=True)
def no_help_from_the_laws(monkeypatch):
    """The import contract lets the route read a law's fields. It must call none of its methods."""
    for law in (laws.Subordinated, laws.Compound, laws.BinomialBeta, laws.Mixing, laws.Mixed):
        monkeypatch.delattr(law, "at")
    monkeypatch.delattr(laws.BinomialBeta, "as_subordinated")


def found(law, name, series=None, **values):
    symbols = {x.name: x for x in (*law.parameters, n, k, t, sc.h)}
    point = {symbols[x]: sympy.Rational(value) for x, value in values.items()}
    return reference(law, Quantity(name, None, series), point)


def assert_right(result, expected, digits=None):
    """A float is a value known to 13 digits. Any other is held to all that the route claims."""
    digits = digits or (13 if isinstance(expected, float) else result.digits)
    value = mp.convert(result.value)
    assert value == expected or abs(value - expected) * 10**digits <= abs(expected) < mp.inf


def one(rate, noise, start, time, order=1):
    network = stack((sc.Flow(None, "X", rate, noise),), ())
    values = {network.compartments[0]: sympy.S(start), t: sympy.Rational(time)}
    return LinearSystem(network, None, order, values)


SPEEDS = {
    "Piecewise((3/10, Mod(t, 1) < 1/2), (6/10, True))": 5.8472271023300,
    "1 + floor(t)/4": 925.09163179240,
    "Min(1, t/2)": 28.876936874564,
    "1 - Heaviside(t - 2)/2": 28.070029245587,
    "t^2*exp(-t)": 4.0298943159574,
}


@pytest.mark.parametrize("speed", SPEEDS)
def test_a_birth_rate_that_changes_in_the_window(speed):
    law = clocked(f"({speed})*n", "4*log(1 + s/4)")
    assert_right(found(law, "increment_mean", n=1, t=0, h=4), SPEEDS[speed])
    assert_right(one(f"({speed})*X", "gamma(1/4)", 1, 4).mean(0), SPEEDS[speed] + 1)


def test_a_seasonal_birth_process():
    law = clocked("(1 + 4*cos(2*pi*t)/5)*n", "5*log(1 + s/5)")
    assert_right(found(law, "increment_mean", n=3, t=0, h="1/2"), 2.37551683927821)


@pytest.mark.parametrize(
    ("speed", "noise", "h", "mean"),
    [
        ("t", "log(1 + s)", 1, mp.e - 1),
        ("t", "log(1 + s)", "1.000001", mp.inf),
        ("t", "s/(1 + s)", 1, mp.inf),
        ("t", "sqrt(1 + s) - 1", 1, mp.expm1(mp.mpf(1) / 3)),
        ("t*(2 - t)", "log(1 + s)", 2, mp.expm1(4)),
        ("Min(1, t)", "log(1 + s)", 2, mp.inf),
        ("1/2 + exp(-(10^5*(t - 0.37))^2)", "log(1 + s)", 1, mp.inf),
        ("Piecewise((1/2, t < 1), (3, True))", "log(1 + s)", 1, 1),
    ],
)
def test_a_rate_at_the_edge_of_existence(speed, noise, h, mean):
    assert_right(found(clocked(f"({speed})*n", noise), "increment_mean", n=1, t=0, h=h), mean)
    assert_right(one(f"({speed})*X", noise, 1, h).mean(0), mean + 1)


def test_a_flow_with_an_infinite_mean_matters_only_while_it_runs():
    assert one("Heaviside(t - 5)", "stable(1/2)", 0, 1).mean(0).value == 0
    assert one("Heaviside(t - 5)", "stable(1/2)", 0, 6).mean(0).value == mp.inf
    assert one("2*X", "gamma(1)", 0, 1).mean(0).value == 0


def test_the_variance_of_a_system():
    # E X² = 2 E exp(2L/4) − E exp(L/4), and E exp(θL) = 1/(1 − θ).
    assert_right(one("X/4", "gamma(1)", 1, 1, 2).covariance(0, 0), mp.mpf(8) / 9)
    assert one("X/2", "gamma(1)", 1, 1, 2).covariance(0, 0).value == mp.inf
    assert_right(one("2*t", "gamma(1)", 5, 1, 2).covariance(0, 0), mp.mpf(7) / 3)


def test_narrow_pulses():
    law = clocked("1 + 1/(1 + (1000*(t - 0.37))^20)", "log(1 + s)")
    assert_right(found(law, "increment_probability", n=0, k=0, t=0, h=1), 0.49958887675543)
    for pulse, area in [
        ("exp(-(10^6*(t - 0.37))^2)", mp.sqrt(mp.pi) / 10**6),
        ("Heaviside(10^-12 - (t - 0.37)^2)", mp.mpf(2) / 10**6),
    ]:
        assert_right(found(clocked(f"1 + {pulse}"), "increment_mean", n=0, t=0, h=1), 1 + area)
        assert_right(one(f"1 + {pulse}", None, 0, 1).mean(0), 1 + area)


@pytest.mark.parametrize(
    ("rate", "value"),
    [("1 + Heaviside(t - 1)", 2), ("Piecewise((1, t <= 1), (5, True))", 5), ("ceiling(t)", 2)],
)
def test_a_rate_at_a_switch_is_its_limit_from_the_right(rate, value):
    assert_right(found(clocked(rate), "rate", n=0, t=1), value)


@pytest.mark.parametrize(("rate", "value"), [("Min(1, t)", 1), ("1 + floor(t)", 2)])
def test_a_series_at_a_switch(rate, value):
    series = found(clocked(rate), "increment_mean", series=2, n=0, t=1, h="0.1")
    assert_right(series, mp.mpf(value) / 10)


def test_deaths_at_a_rate_that_steps():
    law = clocked("(1 + floor(t))*(3 - n)", "log(1 + s)")
    assert_right(found(law, "increment_mean", n=0, t=0, h=2), mp.mpf(5) / 2)


def test_deaths_with_almost_no_noise():
    law, tau = clocked("(10 - n)/2", "log(1 + tau*s)/tau"), mp.mpf(10) ** -8
    mean = 10 - 10 * (1 + tau / 2) ** (-7 / tau)
    assert_right(found(law, "increment_mean", n=0, h=7, tau="1e-8"), mean)


ROOT = mp.sqrt(5)


@pytest.mark.parametrize(
    ("noise", "slope", "mean"),
    [
        ("u/(1 + 400*u)".replace("u", "((sqrt(1 + 200*s) - 1)/100)"), "0.00375", mp.inf),
        ("1000*log(1 + (sqrt(1 + s/50) - 1)/10)", "37.5", -1000 * mp.log(mp.mpf("0.95"))),
        ("sqrt(s)/tanh(sqrt(s)) - 1", 5, 1 - ROOT * mp.cot(ROOT)),
        ("sqrt(s)/tanh(sqrt(s)) - 1", 10, mp.inf),
        ("log(cosh(sqrt(1 + s))/cosh(1))", 2, mp.log(mp.cosh(1) / mp.cos(1))),
        ("log(cosh(sqrt(1 + s))/cosh(1))", 40, mp.inf),
        ("log(cosh(sqrt(110 + s))/cosh(sqrt(110)))", 150, mp.inf),
        ("w*s + (1 - w)*log(1 + s)", 2, 2),
        ("(1 + s)^(1/10) - 1", 1, 1),
    ],
)
def test_whether_the_mean_of_a_birth_process_exists(noise, slope, mean):
    law = clocked("beta*n", noise)
    values = {"w": 1} if "w" in noise else {}
    assert_right(found(law, "infinitesimal_mean", n=1, beta=slope, **values), mean)


def test_a_zero_of_the_rate_ahead_of_the_state():
    law = clocked("Max(2 - n, 0) + Max(n - 5, 0)", "log(1 + s)")
    assert_right(found(law, "infinitesimal_mean", n=1), mp.log(2))
    assert found(law, "infinitesimal_mean", n=6).value == mp.inf
    assert Chain(clocked("n*(1 - KroneckerDelta(n, 10^9))").rate, 1, mp).end == 10**9 - 1


@pytest.mark.parametrize(
    ("rate", "mixing", "h", "mean"),
    [
        ("m*(1 + sin(t))*n", G, "0.9", mp.inf),
        ("m*2*t*n", G, "0.5", mp.mpf(7) / 9),
        ("exp(3*m)", G, 1, mp.inf),
        ("exp(m/4)*n", G, 1, mp.inf),
        ("exp(-m)*n", stats.Exponential("M", 1), 1, mp.e - 2),
        ("exp(-m)", stats.Laplace("M", 0, 2), 1, mp.inf),
        ("exp(-m)", stats.Laplace("M", 0, sympy.S.Half), 1, mp.mpf(4) / 3),
        ("m*n", stats.GaussianInverse("M", 1, 2), 1, mp.expm1(2)),
        ("m", stats.Binomial("M", 10, 0.3), 1, 3),
        ("m", stats.Poisson("M", 300), 1, 300),
        ("1 + Heaviside(m - 120)*10^50", G, 1, 1 + 121 * mp.exp(-120) * 10**50),
    ],
)
def test_mixtures(rate, mixing, h, mean):
    assert_right(found(read_mixed(rate, {"m": mixing}), "increment_mean", n=1, t=0, h=h), mean)


@pytest.mark.parametrize(
    ("q", "name", "value"),
    [
        ("1/2^k + n/k^2", "infinitesimal_mean", 2),
        ("1/2^k + n/k^2", "increment_mean", mp.inf),
        ("1/4^k + KroneckerDelta(k, 500)", "infinitesimal_mean", 500 + mp.mpf(4) / 9),
        ("1/4^k + exp(-(k - 500)^2)", "rate", 2.10597053815999),
        ("1/4^k + exp(-(k - 10^9)^2)", "rate", 2.10597053815999),
        ("1/4^k + 200^k*exp(-200)/factorial(k)", "rate", mp.mpf(4) / 3 - mp.exp(-200)),
        ("1/k^2 + KroneckerDelta(k, 10^7)", "rate", mp.zeta(2) + 1),
        ("1/k^3 + 1/k^(5/2)", "rate", mp.zeta(3) + mp.zeta(2.5)),
        ("Mod(k, 2)/2^k", "rate", mp.mpf(2) / 3),
        ("(999999/10^6)^k", "rate", 999999),
        ("binomial(k + 2, k)/2^k", "rate", 7),
    ],
)
def test_sums_with_far_features(q, name, value):
    assert_right(found(jumps(q), name, n=0, h=1), value)


def test_rare_large_jumps_of_the_clock():
    noise = "s + (1 - exp(-1000*s))/10^15"
    variance = found(clocked("Min(n + 1, 3)", noise), "increment_variance", n=2, h=1)
    assert_right(variance, mp.mpf("3.000000009003"))
    # The same jumps are beyond the states that can be summed.
    with pytest.raises(NoRouteError):
        found(clocked("3 + 1/(n + 1)", noise), "increment_variance", n=2, h=1)


def test_rates_that_become_constant_or_only_tend_to():
    # After one wait at rate 1, events come at rate 2.
    assert_right(found(clocked("Min(n + 1, 2)"), "increment_mean", n=0, h=3), 5 + mp.exp(-3))
    bent = clocked("(n + 3 - Abs(n - 1))/2")
    assert_right(found(bent, "increment_mean", n=0, h=3), 5 + mp.exp(-3))
    law = clocked("sqrt(n + 1)", "10*log(1 + s/10)")
    row = [found(law, "infinitesimal_probability", n=0, k=j).value for j in range(1, 30)]
    assert_right(found(law, "infinitesimal_mean", n=0), mp.fdot(enumerate(row, 1)), 12)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (clocked(1, "2 - exp(-s) - exp(-3*s) - (1 - exp(-2*s))/10"), "size 2"),
        (clocked(1, "1 - 1/(1 + s) - 3*(1 - 1/(1 + s/2)^2) + 3*(1 - 1/(1 + s/9))"), "Bernstein"),
        (clocked(1, "log(1 + s) - log(1 + 2*s)/1000"), "Bernstein"),
        (jumps("(100 - k)*(99/100)^k"), "k = 101"),
        (jumps("1/2^k - KroneckerDelta(k, 900)/2^899"), "k = 900"),
        (jumps("5/2 - n", 2), "n = 4"),
        (clocked("15/2 - n"), "n = 8"),
        (clocked("1 - 2*exp(-(10^4*(t - 0.37))^2)"), "t = 0.37"),
        (clocked("(t - 5)*n"), "negative"),
    ],
)
def test_models_that_are_not_models(law, cause):
    with pytest.raises(NotAModelError, match=cause):
        found(law, "increment_probability", n=4, k=0, t=0, h=1)
