"""A count of zero over a total of zero is 0. The expected values come from models without it."""

import math

import numpy as np
import pytest
from compare import close

import symcount as sc

NOISES = [(None, None), ("gamma(1/2)", ["I"]), ("gamma(1/2)", [])]
METHODS = [("exact", None), ("euler", 0.1), ("diffusion", 0.1)]
START = {"S": 3, "I": 1, "U": 0, "J": 0}
# The second group, U and J, is empty, so each of these is S*I.
SPELLINGS = [
    "S*I + 2*S*J/(U + J)",
    "S*(I + (J + U/2)/(U + J))",
    "S*I*(1 + sqrt(J/(U + J)))",
    "S*(I + 1 - exp(-J/(U + J)))",
    "S*(I + J/(U + J) + 2*U/(U + J))",
    "S*(I + J*(1 + 1/(U + J)))",
    "S*I*Piecewise((1, J/(U + J) < 0.1), (2, True))",
    "S*I*(2 - 1/(1 + U/J))",
    "S*(I + J/N + U/N)",
]


def epidemic(rate, noise=None, hold=None):
    others = [sc.Flow("I", None, "I"), sc.Flow("U", "J", "U")]
    return sc.System([sc.Flow("S", "I", rate, noise, hold), *others])


def total(rate):
    return {"N": 0} if "N" in rate else {}


@pytest.mark.parametrize("rate", SPELLINGS)
def test_an_empty_group_adds_nothing_to_a_formula(rate):
    mean = epidemic(rate, "gamma(1/2)", ["I"])["S", "I"].infinitesimal_mean()
    point, expected = START | total(rate), 3 * 2 * math.log(1.5)
    assert float(mean.evaluate(point)) == close(expected)
    assert float(mean.subs(point).expr) == close(expected)
    assert mean.lambdify()(**point) == close(expected)
    assert mean.check(point).passed


def test_the_rule_applies_entry_by_entry():
    drift = epidemic("S*(I + J/(U + J))").drift().lambdify()
    found = drift(S=3, I=1, U=[0, 0, 2, 1], J=[0, 2, 0, 3])[:, 0]
    assert found.tolist() == close([-3, -6, -3, -5.25])


def test_a_value_put_in_early_does_not_cancel_the_share_unsaid():
    rate = epidemic("S*J/(U + J)")["S", "I"].rate().subs({"U": 0})
    assert rate.evaluate({"S": 2, "J": 5}) == 2
    assert rate.evaluate({"S": 2, "J": 0}) == 0
    assert "J" in str(rate.conditions)


@pytest.mark.parametrize(("noise", "hold"), NOISES)
def test_the_exact_law_is_that_without_the_group(noise, hold):
    expected = epidemic("S*I", noise, hold).transition_probabilities(START, 1)
    found = epidemic(SPELLINGS[1], noise, hold).transition_probabilities(START, 1)
    assert found == close(expected, abs=1e-12)


@pytest.mark.parametrize(("method", "step"), METHODS)
@pytest.mark.parametrize(("noise", "hold"), NOISES)
@pytest.mark.parametrize("rate", [SPELLINGS[1], SPELLINGS[-1]])
def test_paths_are_those_without_the_group(rate, noise, hold, method, step):
    def infected(rate):
        model = epidemic(rate, noise, hold)
        return model.simulate([0.5], START, total(rate), 400, 1, method, step=step)["S"][:, 0]

    found, expected = infected(rate), infected("S*I")
    assert abs(found.mean() - expected.mean()) < 4 * expected.std() * math.sqrt(2 / 400)


@pytest.mark.parametrize(("method", "step"), METHODS)
@pytest.mark.parametrize(("noise", "hold"), NOISES)
def test_a_population_dies_out(noise, hold, method, step):
    deaths = [sc.Flow(x, None, x) for x in "SIR"]
    infection = sc.Flow("S", "I", "2*S*I/(S + I + R)", noise, hold)
    model = sc.System([infection, sc.Flow("I", "R", "I"), *deaths])
    paths = model.simulate([40], {"S": 4, "I": 2, "R": 0}, {}, 20, 1, method, step=step)
    assert max(np.abs(paths[x]).max() for x in "SIR") < 1e-6


def test_a_population_dies_out_in_its_exact_law():
    flows = [sc.Flow("S", "I", "2*S*I/(S + I)"), sc.Flow("S", None, "S"), sc.Flow("I", None, "I")]
    law = sc.System(flows).transition_probabilities({"S": 2, "I": 1}, 1)
    assert law[0, 0] == close((1 - math.exp(-1)) ** 3, rel=1e-10)


def contacts(noise=None, *others):
    """Arrivals at the rate 2, and more from a group of N that holds J."""
    arrivals = sc.Flow(None, "X", "2 + 3*J/N")
    return sc.System([arrivals, sc.Flow("J", None, "J/N", noise), *others])


@pytest.mark.parametrize("noise", [None, "gamma(1/2)"])
def test_an_empty_group_adds_nothing_to_the_moments_in_time(noise):
    model, point = contacts(noise), {"X": 1, "J": 0, "N": 0, "t": 3}
    assert list(model.mean().evaluate(point)) == [7, 0]
    assert model.covariance().lambdify()(**point).tolist() == [[6, 0], [0, 0]]
    assert list(model.mean().subs(point).expr) == [7, 0]


def test_a_group_that_fills_is_not_taken_to_be_empty():
    model = contacts(None, sc.Flow(None, "Y", "1"), sc.Flow("Y", "J", "Y"))
    with pytest.raises(sc.SymcountError, match="N"):
        model.mean().evaluate(X=1, J=0, Y=0, N=0, t=3)


def test_a_jump_may_empty_its_own_group():
    """Alone in its group, X leaves at the rate 1 until none is left."""
    model = sc.System([sc.Flow("X", None, "X/(X + Y)", "gamma(1)"), sc.Flow("Y", None, "Y")])
    law = model.transition_probabilities({"X": 2, "Y": 0}, 1)
    assert [law[x, 0] for x in (2, 1, 0)] == close([1 / 2, 1 / 4, 1 / 4], rel=1e-10)
    left = model.simulate([1], {"X": 2, "Y": 0}, paths=2000, seed=1)["X"]
    assert abs(left.mean() - 5 / 4) < 0.08


@pytest.mark.parametrize(("sizes", "largest"), [("k", 2), ("2^k", None)])
def test_given_jumps_follow_the_rule(sizes, largest):
    jumps = sc.Flow(None, "S", q=f"(1 + J/(U + J))/{sizes}", largest=largest)
    model, empty = sc.System([jumps, sc.Flow("U", "J", "U")]), {"S": 0, "U": 0, "J": 0}
    assert model[None, "S"].infinitesimal_mean().lambdify()(**empty) == close(2)
    assert abs(model.simulate([5], empty, paths=400, seed=1)["S"].mean() - 10) < 1


def test_a_flow_from_an_empty_compartment_is_still():
    model = sc.System([sc.Flow("X", None, "X*log(2*X)")])
    assert model.drift().evaluate({"X": 0})[0] == 0
    assert model.simulate([100], {"X": 3}, seed=1)["X"].tolist() == [[0]]


@pytest.mark.parametrize("rate", ["S/(U + J)", "S*I/(U + J)", "S*(1 + J/(S - 3))", "S*J/(1 - I)"])
def test_any_other_undefined_rate_names_the_state(rate):
    model = epidemic(rate)
    with pytest.raises(sc.ModelError, match="S = 3, I = 1, U = 0, J = 0"):
        model.simulate([1], START)
    with pytest.raises(sc.ParameterError, match=r"J = 0|I = 1"):
        model.transition_probabilities(START, 1)


def test_many_age_groups_stay_quick_to_derive():
    """Over one denominator, the rate of eight groups passed the time limit."""
    force = " + ".join(f"I{j}/(S{j} + I{j} + R{j})" for j in range(8))
    flows = [sc.Flow("S0", "I0", f"S0*({force})"), sc.Flow("R0", "S0", "R0")]
    flows += [sc.Flow(f"{x}{j}", f"I{j}", f"{x}{j}") for x in "SR" for j in range(1, 8)]
    state = {f"{x}{j}": 0 if j % 2 else 4 for x in "SIR" for j in range(8)}
    assert sc.System(flows)["S0", "I0"].rate().lambdify()(**state) == close(4 * 4 / 3)


@pytest.mark.parametrize(
    ("rate", "first"),
    [
        ("S*I/(S + I)*Piecewise((3, I/(S + I) < 0.3), (1, True))", 1 / 2),
        ("Piecewise((S*I, I/S > 0.4), (0, True))", 1),
        ("S*Min(1, 2*I/S)", 1),
    ],
)
def test_a_share_may_be_compared(rate, first):
    """From one of each, the susceptible escapes if the infective is removed first."""
    law = epidemic(rate).transition_probabilities(START | {"S": 1}, math.inf)
    assert law[1, 0, 0, 0] == close(1 / (1 + first), 1e-12)


@pytest.mark.parametrize(
    "factor",
    [
        "Max(t/9, 1 - J/(U + J))",
        "Piecewise((1, (J/(U + J) < 0.1) | (t > 5)), (2, True))",
        "Piecewise((2, (U + J > 0) & (S/(U + J) < 2)), (1, True))",
        "Piecewise((1, Eq(U + J, 0)), (Min(1, S/(U + J)), True))",
    ],
)
def test_a_switch_that_is_defined_for_an_empty_group(factor):
    """The factor is 1, so the first event comes at the rate 3 + 1."""
    law = epidemic(f"S*{factor}").transition_probabilities(START, 1)
    assert law[3, 1, 0, 0] == close(math.exp(-4), 0, abs=1e-12)


@pytest.mark.parametrize(
    "factor",
    [
        "Min(1, S/(U + J))",
        "Max(0, S/(U + J) - 1)",
        "Heaviside(S/(U + J) - 1)",
        "Piecewise((1, S/(U + J) < 0.1), (2, True))",
    ],
)
def test_a_switch_that_divides_by_zero_names_the_state(factor):
    with pytest.raises(sc.ParameterError, match="J = 0, S = 3, U = 0"):
        epidemic(f"S*{factor}")["S", "I"].rate().evaluate(START)


def test_a_capped_rate_may_be_undefined_before_its_start():
    assert sc.simple("Min(3, 5/n)").rate().evaluate(n=4) == 1.25
