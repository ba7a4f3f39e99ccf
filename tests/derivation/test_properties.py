"""Laws that every derived process obeys, at seeded rates, clocks and parameters."""

import random

import pytest
import sympy
from compare import close

import symcount as sc
from benchmarks.grid import CLOCKS, RATES
from symcount._facts.functions.mp_eval import context

mp = context(40)
TOLERANCE = mp.mpf(10) ** -28
POPULATION = 7
FINITE = ["death", "logistic", "pairwise", "saturating", "servers"]
NOT_EXPLOSIVE = [name for name in RATES if name != "explosive"]
UNBIASED = ["gamma", "inverse-gaussian", "tempered-stable", "compound-exponential", "poisson"]


def draw(seed, rates, clocks=tuple(CLOCKS)):
    """A process, its rate, and values for every name but k. Seeds in a row cover the clocks."""
    generator = random.Random(seed)
    rate = RATES[generator.choice(rates)]
    process = sc.subordinate(rate, CLOCKS[clocks[seed % len(clocks)]]())
    values = {x.name: sympy.Rational(generator.randint(5, 45), 100) for x in process._known}
    counts = {"n": generator.randint(1, 3), "d0": POPULATION, "N": POPULATION, "m": 3, "k": 2}
    return process, rate, {name: counts.get(name, value) for name, value in values.items()}


def value(formula, values, **changes):
    return mp.convert(formula.evaluate(values | changes))


def assert_same(first, second):
    assert abs(first - second) <= TOLERANCE * abs(second)


@pytest.mark.parametrize("seed", range(13))
def test_probabilities_sum_to_one(seed):
    process, _, values = draw(seed, FINITE)
    row = [value(process.increment_probability(), values, k=k) for k in range(POPULATION + 1)]
    assert min(row) >= 0
    assert_same(mp.fsum(row), 1)


@pytest.mark.parametrize("seed", range(100, 113))
def test_the_jump_rates_sum_to_the_rate(seed):
    process, _, values = draw(seed, FINITE)
    row = [value(process.infinitesimal_probability(), values, k=k) for k in range(POPULATION + 1)]
    assert min(row) >= 0
    assert_same(mp.fsum(row), value(process.rate(), values))


@pytest.mark.parametrize("seed", range(150, 155))
def test_both_sums_hold_with_no_largest_jump(seed):
    process, _, values = draw(seed, ["poisson"], UNBIASED)
    law, jumps = process.increment_probability(), process.infinitesimal_probability()
    assert_same(mp.fsum(value(law, values, k=k) for k in range(50)), 1)
    assert_same(
        mp.fsum(value(jumps, values, k=k) for k in range(50)), value(process.rate(), values)
    )


def test_an_explosive_process_loses_mass_to_infinity():
    process, values = sc.subordinate("n^2", "compound_exponential(2)"), {"n": 1}
    # A jump of the clock lasts Exponential(1), and outlasts the explosion with chance π/sinh π.
    jumps = process.infinitesimal_probability().lambdify()(n=1, k=range(1, 61))
    lost = value(process.rate(), values) - jumps.sum()
    assert float(lost) == close(float(mp.pi / mp.sinh(mp.pi)), rel=0.02)


@pytest.mark.parametrize("seed", range(200, 213))
def test_chapman_kolmogorov(seed):
    process, _, values = draw(seed, list(RATES))
    law, start, first, second = process.increment_probability(), values["n"], values["h"], 1
    by_halves = mp.fsum(
        value(law, values, k=j) * value(law, values, n=start + j, k=3 - j, h=second)
        for j in range(4)
    )
    assert by_halves > 0
    assert_same(by_halves, value(law, values, k=3, h=first + second))


@pytest.mark.parametrize("seed", range(300, 313))
def test_a_clock_with_jumps_makes_the_dispersion_exceed_one(seed):
    process, _, values = draw(seed, FINITE)
    dispersion = value(process.infinitesimal_dispersion(), values)
    assert dispersion == 1 if process.is_simple else 1 < dispersion < POPULATION - values["n"]


@pytest.mark.parametrize("seed", range(400, 410))
def test_vanishing_noise_gives_back_the_directing_process(seed):
    process, rate, values = draw(seed, NOT_EXPLOSIVE, UNBIASED)
    plain = {name: number for name, number in values.items() if name not in ("tau", "a")}
    for quantity in (sc.Process.increment_probability, sc.Process.increment_variance):
        limit = value(quantity(sc.simple(rate)), plain)
        gaps = [abs(value(quantity(process), values, tau=x) / limit - 1) for x in ("1e-6", "1e-12")]
        assert gaps[1] < 1e-9 and mp.almosteq(gaps[0] / gaps[1], 10**6, 0.01)
        assert_same(value(quantity(process), values, tau=0), limit)
