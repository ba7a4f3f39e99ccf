"""The Pareto clock, against integrals of its Lévy density."""

import math

import pytest
import sympy
from compare import close
from scipy import integrate, stats
from simulation.goodness import assert_fits

import symcount as sc
from symcount.subordinators import pareto


def over_jumps(function, a, c):
    """The mean of a function of one jump, which is c·U^(−1/a) for a uniform U."""
    return integrate.quad(lambda u: function(c * u ** (-1 / a)), 0, 1, epsabs=0, epsrel=1e-13)[0]


def test_its_moments_exist_below_its_index():
    clock = pareto()
    a, c = sorted(clock.laplace_exponent.free_symbols - {sc.s}, key=str)
    assert clock.mean == sympy.Piecewise((a * c / (a - 1), a > 1), (sympy.oo, True))
    assert clock.variance == sympy.Piecewise((a * c**2 / (a - 2), a > 2), (sympy.oo, True))
    assert clock.levy_measure(2 * c) == a * c**a * (2 * c) ** (-a - 1)
    assert clock.exponential_moment_conditions() == (False,)
    assert clock.unbiased().conditions == (a > 1,)


@pytest.mark.parametrize("a", [0.5, 1, 1.5, 2, 2.5, 3, 35.5])
def test_moments_at_values(a):
    law = stats.pareto(a, scale=0.5)
    square = law.var() + law.mean() ** 2 if a > 2 else math.inf
    for clock, values in ((pareto(a, 0.5), {}), (pareto(), {"a": a, "c": 0.5})):
        process = sc.subordinate(3, clock)
        assert process.infinitesimal_mean().lambdify()(**values) == close(3 * law.mean())
        variance = process.infinitesimal_variance().lambdify()(**values)
        assert variance == close(3 * law.mean() + 9 * square)


@pytest.mark.parametrize("a", [0.5, 2, 3.25])
@pytest.mark.parametrize(
    ("rate", "given"),
    [
        ("2", lambda k, x: stats.poisson.pmf(k, 2 * x)),
        ("(5 - n)/2", lambda k, x: stats.binom.pmf(k, 4, -math.expm1(-x / 2))),
        ("n/3", lambda k, x: math.exp(-x / 3) * (-math.expm1(-x / 3)) ** k),
    ],
)
def test_jump_rates(rate, given, a):
    q = sc.subordinate(rate, "pareto(a, c)").infinitesimal_probability().lambdify()
    expected = [over_jumps(lambda x, k=k: given(k, x), a, 0.75) for k in (1, 2, 4)]
    assert q(n=1, k=[1, 2, 4], a=a, c=0.75) == close(expected)


@pytest.mark.parametrize("quantity", ["increment_probability", "increment_variance"])
@pytest.mark.parametrize(("rate", "a"), [("2", 2.125), ("5 - n", 1.5), ("n", 35.5)])
def test_the_check_passes(rate, a, quantity):
    formula = getattr(sc.subordinate(rate, "pareto"), quantity)()
    assert formula.check({"a": a, "c": 0.75, "n": 1, "k": 4, "h": 1})


@pytest.mark.parametrize(("rate", "a"), [("2", 0.5), ("(9 - n)/4", 2.5)])
def test_paths_follow_its_law(rate, a):
    process = sc.subordinate(rate, "pareto(a, c)")
    law = process.increment_probability().lambdify()(n=0, k=range(10), h=1, a=a, c=0.7)

    def draw(off):
        return process.simulate([1], 0, {"a": a, "c": 0.7 * off}, 60_000, seed=1).counts.ravel()

    assert_fits(draw, law)


def test_it_is_exported_with_its_conditions(tmp_path):
    text = sc.subordinate("alpha", "pareto").export(tmp_path / "pareto.md").read_text()
    assert "the exponential integral" in text
    assert r"a \gt 2" in text
