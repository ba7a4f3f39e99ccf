import pickle

import mpmath
import pytest
import sympy
from compare import close
from oracles import is_same, value_of

import symcount as sc
from symcount import subordinators as clocks

VALUES = {"tau": "1/5", "a": "3/10", "c": 2}
UNBIASED = ["gamma", "inverse_gaussian", "tempered_stable", "compound_exponential", "poisson"]


@pytest.mark.parametrize("name", UNBIASED)
def test_the_unbiased_clocks_have_mean_one_and_variance_tau(name):
    clock = getattr(clocks, name)()
    assert (clock.mean, str(clock.variance)) == (1, "tau")


def test_the_other_clocks():
    assert clocks.stable().mean == clocks.stable().variance == sympy.oo
    assert (clocks.identity().mean, clocks.identity().variance) == (1, 0)
    assert value_of(clocks.beta().laplace_exponent, s=1, c=3) == 1
    assert clocks.beta(1).mean == sympy.pi**2 / 6


@pytest.mark.parametrize("name", [*UNBIASED[:4], "stable", "beta"])
def test_the_levy_measure_gives_back_the_exponent(name):
    clock = getattr(clocks, name)()
    density = clock.levy_measure
    point = {x: sympy.S(VALUES[x.name]) for x in density.free_symbols}
    numeric = sympy.lambdify(density.variables, density.expr.subs(point), "mpmath")

    def integrand(log_x):
        x = mpmath.exp(log_x)
        return -mpmath.expm1(-3 * x) * numeric(x) * x

    with mpmath.workdps(40):
        total = mpmath.quad(integrand, [-60, -20, -5, 0, 5, 20, 100])
    assert float(total) == close(value_of(clock.laplace_exponent, s=3, **VALUES), rel=1e-10)


@pytest.mark.parametrize(
    ("exponent", "mean", "variance", "edge", "closed"),
    [
        ("log(1 + tau*s)/tau", "1", "tau", 5, False),
        ("(sqrt(1 + 2*tau*s) - 1)/tau", "1", "tau", sympy.Rational(5, 2), True),
        ("s/sqrt(1 + tau*s)", "1", "tau", 5, False),
        ("log(1 + log(1 + tau*s))/tau", "1", "2*tau", 5 * (1 - 1 / sympy.E), False),
        # The time that Brownian motion takes to leave (−1, 1).
        ("log(cosh(sqrt(2*s)))", "1", "2/3", sympy.pi**2 / 8, False),
        ("(1 + s)*log(1 + s)/s - 1", "1/2", "1/3", 1, True),
    ],
)
def test_a_typed_exponent_gets_its_moments_and_their_range(exponent, mean, variance, edge, closed):
    clock = sc.Subordinator(exponent)
    assert is_same(clock.mean, mean)
    assert is_same(clock.variance, variance)

    def exists(theta):
        conditions = clock.exponential_moment_conditions(sympy.S(theta))
        return all(c.subs({x: sympy.Rational(1, 5) for x in c.free_symbols}) for c in conditions)

    assert [exists(edge * x) for x in (sympy.S("99/100"), 1, sympy.S("101/100"))] == [
        True,
        closed,
        False,
    ]


def test_heavy_tails_have_no_exponential_moments():
    for clock in (sc.Subordinator("log(1 + s^a)"), clocks.gamma() + clocks.stable()):
        assert clock.mean == sympy.oo
        assert clock.exponential_moment_conditions() == (False,)


def test_clocks_add_scale_and_compose():
    gamma, stable = clocks.gamma(1), clocks.stable("1/2")
    assert is_same(gamma.compose(stable).laplace_exponent, "log(1 + sqrt(s))")
    assert is_same((2 * gamma + stable / 2).laplace_exponent, "2*log(1 + s) + sqrt(s)/2")
    unbiased = (3 * gamma + clocks.identity()).unbiased()
    assert (unbiased.mean, unbiased.variance, unbiased.drift) == (1, sympy.S("3/4"), sympy.S("1/4"))
    assert pickle.loads(pickle.dumps(unbiased)) == unbiased
    with pytest.raises(sc.ModelError, match="infinite mean"):
        stable.unbiased()
    with pytest.raises(sc.ModelError, match="positive"):
        _ = -2 * gamma


def test_names_and_exponents_add_in_text():
    assert is_same(sc.subordinate("b", "gamma(2) + s").rate(), "b + log(1 + 2*b)/2")


def test_a_bare_name_warns_if_it_takes_a_parameter_of_the_rate():
    with pytest.warns(UserWarning, match="tau is also"):
        sc.subordinate("tau*n", "gamma")


def test_a_name_is_only_a_way_to_type_an_exponent():
    typed = sc.subordinate("beta*n", "log(1 + sigma^2*s)/sigma^2").infinitesimal_variance()
    named = sc.subordinate("beta*n", "gamma(sigma^2)").infinitesimal_variance()
    assert (named, named.steps) == (typed, typed.steps)


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ("log(1 + tau)", "no s"),
        ("log(2 + s)", "0 at s = 0"),
        ("s^2", "Bernstein"),
        ("exp(s) - 1", "Bernstein"),
        ("tanh(s)", "Bernstein"),
        ("s - log(1 + s)", "Bernstein"),
        ("(1 + tau*s)^(-1/tau)", "Laplace transform"),
        ("exp(-sqrt(s))", "Laplace transform"),
        ("gama", "'gamma'"),
        ("gama(tau)", "'gamma'"),
        ("log(1 + n*s)", "reserved"),
        ("stable(1.5)", "a < 1"),
        ("gamma(-1)", "positive"),
        ("gamma(1)*stable(1/2)", "sum of positive multiples"),
    ],
)
def test_a_bad_noise_names_its_cause(noise, words):
    with pytest.raises(sc.ModelError, match=words):
        sc.subordinate("alpha", noise)


def test_a_typed_power_is_a_clock_only_up_to_one():
    process = sc.subordinate("alpha", "s^a")
    assert process.is_simple is None
    assert process.infinitesimal_mean().evaluate({"alpha": 3, "a": 0.5}) == mpmath.inf
    assert process.infinitesimal_mean().evaluate({"alpha": 3, "a": 1}) == 3
    with pytest.raises(sc.ParameterError, match="a <= 1"):
        process.rate().evaluate({"alpha": 3, "a": 2})
