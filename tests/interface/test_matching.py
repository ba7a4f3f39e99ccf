import math

import pytest
import sympy
from compare import close
from oracles import is_same

import symcount as sc


def test_closed_forms_are_exact_and_may_be_symbolic():
    found = sc.processes.poisson_gamma().match_moments("m", "D", solve_for=["alpha", "tau"])
    assert is_same(found["alpha"], "m")
    assert is_same(found["tau"], "(D - 1)/m")
    found = sc.processes.binomial_beta().match_moments(5, 3, ["delta", "omega"], {"d0": 20, "n": 0})
    assert found == {"delta": sympy.Rational(1, 4), "omega": 2}


@pytest.mark.parametrize(("delta", "tau"), [(0.5, 0.2), (30, 1e-7), (2, 500)])
@pytest.mark.parametrize("order", [["delta", "tau"], ["tau", "delta"]])
def test_binomial_gamma_is_solved_numerically(delta, tau, order):
    one, two = math.log1p(delta * tau), math.log1p((delta * tau) ** 2 / (1 + 2 * delta * tau))
    found = sc.processes.binomial_gamma().match_moments(
        mean=90 * one / tau,
        dispersion=1 + 89 * two / one,
        solve_for=order,
        values={"d0": 100, "n": 10},
    )
    assert found == close({"delta": delta, "tau": tau}, rel=1e-9)


def test_a_birth_process_is_matched_inside_its_range():
    found = sc.processes.negative_binomial_gamma().match_moments(3, 20, values={"n": 5})
    x = found["beta"] * found["tau"]
    assert -5 * math.log1p(-x) / found["tau"] == close(3)
    assert 1 + 6 * (math.log1p(-2 * x) / math.log1p(-x) - 2) == close(20)


def test_no_dispersion_is_no_noise():
    found = sc.processes.binomial_gamma().match_moments(5, 1, values={"d0": 10, "n": 0})
    assert found == close({"delta": 0.5, "tau": 0})


@pytest.mark.parametrize("dispersion", [0.5, 10, 12])
def test_an_impossible_target_gets_the_attainable_range(dispersion):
    with pytest.raises(sc.ParameterError, match="1 <= D < 10"):
        sc.processes.binomial_gamma().match_moments(5, dispersion, values={"d0": 10, "n": 0})


def test_a_clock_may_narrow_the_range():
    # As τ grows, inverse Gaussian noise acts like s^(1/2), where D = 1 + 9 (2 − √2).
    process = sc.subordinate("delta*(10 - n)", "inverse_gaussian")
    with pytest.raises(sc.ParameterError, match=r"about 6\.272"):
        process.match_moments(5, 8, values={"n": 0})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"mean": 1, "solve_for": ["delta", "tau"]}, "as many"),
        ({"mean": -1, "solve_for": "delta"}, "positive"),
        ({"mean": 1, "solve_for": "d0"}, "continuous"),
        ({"mean": 1, "dispersion": 2, "solve_for": ["delta", "tua"]}, "'tau'"),
        ({"mean": 1, "dispersion": 2}, "Missing"),
    ],
)
def test_bad_requests(arguments, words):
    with pytest.raises(sc.ParameterError, match=words):
        sc.processes.binomial_gamma().match_moments(**arguments)


def test_the_positive_root_is_taken():
    found = sc.subordinate("alpha", "gamma(sigma^2)").match_moments(mean="m", dispersion="D")
    assert found["sigma"].subs({x: 4 + (x.name == "D") for x in found["sigma"].free_symbols}) == 1


def test_a_value_past_the_doubles_is_refused_before_the_search():
    with pytest.raises(sc.ParameterError, match="d0 is past the range"):
        sc.processes.binomial_gamma().match_moments(5, 3, values={"d0": 10**400, "n": 0})
