"""Arithmetic, derivatives and limits of formulas, and values by keyword."""

import math
import pickle
import re

import mpmath
import numpy as np
import pytest
import sympy
from compare import close

import symcount as sc
from symcount._derivation.calculus import slopes

DEATH, BIRTH = sc.processes.binomial_gamma(), sc.processes.negative_binomial_gamma()
LARGE = {"n": 0, "d0": 1000, "k": 500, "delta": 0.5, "tau": 0.25}
SMALL = {"n": 1, "d0": 6, "k": 2, "delta": 0.5, "tau": 0.25, "h": 0.5}
CHAIN = sc.System([sc.Flow(None, "X", "beta*X", "gamma(tau)"), sc.Flow("X", "Y", "delta*X")])
STATE = {"X": 3, "Y": 1, "beta": 0.25, "delta": 0.5, "tau": 0.25, "t": 1}
MP = mpmath.mp.clone()
MP.dps = 520


def deaths(function, size, alive=1000):
    """The binomial theorem's alternating sum, with digits to spare."""
    terms = ((-1) ** (size - j) * math.comb(size, j) * function(alive - j) for j in range(size + 1))
    return math.comb(alive, size) * MP.fsum(terms)


def assert_has_value(formula, values, expected):
    assert float(formula.evaluate(values)) == close(float(expected))
    assert formula.lambdify()(**values) == close(float(expected))


def test_a_jump_law_keeps_its_digits_in_a_large_population():
    law = DEATH.infinitesimal_probability() / DEATH.rate()
    expected = -deaths(lambda m: MP.log1p(MP.mpf(m) / 8), 500) / MP.log(126)
    assert_has_value(law, LARGE, expected)
    assert law.lambdify()(**LARGE | {"k": np.arange(1, 1100)}).sum() == close(1)


def test_so_does_its_derivative():
    expected = deaths(lambda m: 16 * (MP.log1p(MP.mpf(m) / 8) - MP.mpf(m) / (8 + m)), 500)
    assert_has_value(DEATH.infinitesimal_probability().diff("tau"), LARGE, expected)


def test_a_difference_that_cancels_keeps_its_digits():
    excess = DEATH.infinitesimal_dispersion() - 1
    assert_has_value(excess, LARGE | {"tau": 2.0**-100}, 999 * 2.0**-101)
    ratio = DEATH.infinitesimal_variance() / DEATH.infinitesimal_mean()
    assert_has_value(ratio - 1 - excess, SMALL, 0)


def test_values_that_underflow_have_a_ratio_and_a_logarithm():
    poisson = sc.simple("alpha").increment_probability()
    values = {"alpha": 2, "h": 1, "k": 5000}
    assert_has_value(poisson / poisson.subs(k="k + 1"), values, 5001 / 2)
    expected = 2 * (5000 * math.log(2) - 2 - math.lgamma(5001))
    assert (poisson**2).lambdify().log(**values) == close(expected)


@pytest.mark.parametrize("other", [2, 2.0, np.float64(2), sympy.S(2), "d0/3", sc.n + 1])
def test_numbers_and_expressions_stand_on_either_side(other):
    rate = sc.processes.death().rate()
    found = (other + rate, other - rate, other * rate, other / rate, other**rate, -(rate**other))
    values = {"n": 1, "d0": 6, "delta": 1}
    assert [float(x.evaluate(values)) for x in found] == close([7, -3, 10, 0.4, 32, -25])


def test_conditions_carry_over_and_a_divisor_is_not_zero():
    ratio = BIRTH.infinitesimal_variance() / DEATH.rate()
    assert {"2*beta*tau < 1", "n < d0", "Eq(d0, floor(d0))"} == set(map(str, ratio.conditions))
    values = {"n": 1, "d0": 3, "beta": 1, "delta": 1, "tau": 1}
    assert (-ratio).evaluate(values) == (-ratio).lambdify()(**values) == -math.inf


@pytest.mark.parametrize(
    ("formula", "values", "cause"),
    [
        (lambda v: v - v, {"n": 1, "tau": 1}, "oo - oo"),
        (lambda v: v / v, {"n": 1, "tau": 1}, "oo/oo"),
        (lambda v: v / v, {"n": 0, "tau": 0.25}, "division by 0"),
        (lambda v: (-v) ** 0.5, {"n": 1, "tau": 0.25}, "no value"),
        (lambda v: v.diff("tau"), {"n": 1, "tau": 0.5}, "known only where"),
    ],
)
def test_what_has_no_value_is_refused(formula, values, cause):
    values = values | {"beta": 1}
    for ask in (sc.Formula.subs, sc.Formula.evaluate, lambda x, at: x.lambdify()(**at)):
        with pytest.raises(sc.ParameterError, match=cause):
            ask(formula(BIRTH.infinitesimal_variance()), values)


def test_matrices_follow_linear_algebra():
    spread, drift = (x.lambdify()(**STATE) for x in (CHAIN.diffusion_matrix(), CHAIN.drift()))
    formula = CHAIN.diffusion_matrix() ** 2 * CHAIN.drift() / 2 - CHAIN.drift()
    assert formula.lambdify()(**STATE) == close(spread @ spread @ drift / 2 - drift, rel=1e-11)
    assert formula.check(STATE)
    with pytest.raises(sc.ParameterError, match="2 by 1 matrix"):
        CHAIN.drift() + 1


def test_a_compartment_and_a_parameter_of_one_name_are_one_symbol():
    assert (CHAIN["X", "Y"].rate() - sc.processes.death().rate().subs(n=0, d0="X")).expr == 0


def test_a_derivative_is_not_claimed_at_a_kink_or_in_a_count():
    slope = sc.simple("Max(1, t)^2").rate().diff("t")
    assert list(slope.lambdify()(t=[0.5, 3])) == [0, 6]
    with pytest.raises(sc.ParameterError, match="kink"):
        slope.evaluate(t=1)
    for name in ("n", "d0"):
        with pytest.raises(sc.ParameterError, match="whole number"):
            DEATH.rate().diff(name)


def test_a_switch_inside_the_window_can_move():
    """The rate doubles at t0, so no event has the chance exp(−t0 ψ(1) − (1 − t0) ψ(2))."""
    process = sc.subordinate("1 + Heaviside(t - t0)", "gamma(1)")
    slope = process.increment_probability().subs(k=0, t=0, h=1).diff("t0")
    assert float(slope.evaluate(t0=0.5, digits=15)) == close(math.log(1.5) / math.sqrt(6))
    with pytest.raises(sc.ParameterError, match="kink"):
        slope.evaluate(t0=1)


def test_there_is_no_derivative_where_an_operand_is_not_real():
    slope = (sc.simple("a").rate() + "log(a - 1)").diff("a")
    for ask in (slope.evaluate, slope.lambdify()):
        with pytest.raises(sc.AccuracyError, match="no finite real value"):
            ask(a=0.5)


def test_a_derivative_has_the_cases_of_its_formula():
    slope = DEATH.infinitesimal_probability().diff("tau")
    assert_has_value(slope, SMALL | {"k": 9}, 0)
    assert_has_value(slope, SMALL | {"tau": 0}, math.comb(5, 2) / 4)


def test_a_value_in_the_variable_does_not_move_with_it():
    slope = sc.simple("a*b^2").rate().diff("b").subs(a="b", b="2*a")
    assert_has_value(slope, {"a": 3, "b": 5}, 60)


def test_a_derivative_without_a_formula_comes_from_differences():
    """With rates c and 4c, one event has the chance (exp(−c) − exp(−4c))/3."""
    slope = sc.simple("c*(n + 1)^2").increment_probability().diff("c", 2)
    expected = (math.exp(-1) - 16 * math.exp(-4)) / 3
    assert_has_value(slope, {"n": 0, "k": 1, "h": 1, "c": 1}, expected)


@pytest.mark.parametrize(
    ("rate", "clock"),
    [
        ("delta*(d0 - n)", "tempered_stable"),
        ("beta*n", "inverse_gaussian"),
        ("alpha", "compound_exponential"),
        ("(d0 - n)*(n + 1)", "poisson"),
        ("sqrt(n + 1)", "gamma"),
    ],
)
def test_a_dispersion_tends_to_one_with_the_noise(rate, clock):
    limit = sc.subordinate(rate, clock).infinitesimal_dispersion().limit("tau", 0)
    assert limit.expr == 1
    assert "tau" not in str(limit.conditions)


def test_a_limit_is_not_a_substitution():
    """Jumps of size 1/τ at the rate τ² vanish, and keep their variance."""
    clock = "s + tau^2*(1 - exp(-s/tau))"
    assert sc.subordinate(2, clock).infinitesimal_dispersion().limit("tau", 0).expr == 3
    with pytest.raises(sc.DerivationError, match="Cannot prove"):
        sc.subordinate("sqrt(n + 1)", clock).infinitesimal_dispersion().limit("tau", 0)


def test_limits_at_edges_and_at_infinity():
    assert BIRTH.infinitesimal_variance().limit("tau", "1/(2*beta)").expr == sympy.oo
    assert_has_value(DEATH.infinitesimal_dispersion().limit("tau", math.inf), SMALL, 5)
    with pytest.raises(sc.DerivationError, match="two sides"):
        sc.simple("1 + Heaviside(t - 1)").rate().limit("t", 1)


def test_a_quotient_expands_past_the_zero_of_its_divisor():
    birth = sc.simple("beta*n")
    series = (birth.increment_variance() / birth.increment_mean()).series(2)
    assert_has_value(series, {"n": 3, "beta": 2, "h": 1}, 1 + 2 + 2)
    limit = (DEATH.increment_probability() / sc.h).limit("h", 0)
    expected = -4 * deaths(lambda m: MP.log1p(MP.mpf(m) / 8), 2, 5)
    assert_has_value(limit, SMALL, expected)
    assert float(limit.subs(SMALL | {"d0": 101, "k": 70})) > 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: DEATH.infinitesimal_probability() / DEATH.rate(),
        lambda: DEATH.rate().diff("tau", 2),
        lambda: ((DEATH.infinitesimal_dispersion() - 1) / "tau").limit("tau", 0),
        lambda: (DEATH.increment_mean() ** 2).series(2),
    ],
)
def test_a_result_is_a_whole_formula(make):
    formula = pickle.loads(pickle.dumps(make()))
    assert formula.check(**SMALL)
    assert formula.steps[-1].equation.rhs.has(formula.expr)
    assert "a whole number" in str(formula)
    assert r"\delta" in formula.latex()
    assert pickle.loads(pickle.dumps(formula.lambdify()))(**SMALL) == close(
        float(formula.subs(SMALL))
    )


def test_the_check_catches_a_wrong_derivative(monkeypatch):
    monkeypatch.setattr(slopes, "_slope", lambda expr, x: 2 * expr.diff(x))
    assert "FAILED" in str(DEATH.rate().diff("tau").check(SMALL))


def test_a_clock_can_be_chosen_after_a_calculation():
    def ask(process):
        return (process.rate() / process.infinitesimal_mean()).diff("delta")

    general = ask(sc.subordinate("delta*(d0 - n)", sympy.Function("f")(sc.s)))
    assert general.subs(f="gamma(tau)") == ask(DEATH)


def test_keywords_stand_beside_the_mapping():
    rate = sc.simple("lambda*values + digits").rate()
    assert rate.subs({"lambda": 2}, values=3, digits=1).expr == 7
    assert rate.subs(values={"lambda": 2, "values": 3}, digits=1).expr == 7
    assert rate.evaluate(lambda_=2, values=3, digits_=1, digits=5) == 7
    assert rate.check(λ=2, values=3, digits=1)
    with pytest.raises(sc.ParameterError, match="digits_"):
        rate.evaluate(lambda_=2, values=3, digits=1)
    with pytest.raises(sc.ParameterError, match="twice"):
        rate.subs({"digits": 2}, digits=3)


def test_joined_steps_refer_to_what_they_did():
    def cited(steps):
        numbers = ((x, re.findall(r"step (\d+)", x.reason)) for x in steps)
        return {(x.equation, steps[int(j) - 1].equation) for x, found in numbers for j in found}

    mean, rate = BIRTH.increment_mean(), DEATH.rate()
    assert cited((mean / rate).steps) == cited(mean.steps) | cited(rate.steps) != set()


def test_steps_are_pairs_and_are_typeset():
    steps = DEATH.rate().steps
    reason, equation = steps[-1]
    assert (reason, equation.rhs) == (steps[-1].reason, DEATH.rate().expr)
    for shown in (steps, steps[-1]):
        assert r"\lambda(n) = \frac{\log" in shown._repr_latex_()
        assert r"$\displaystyle \lambda(n) =" in shown._repr_markdown_()


def test_a_power_of_zero_does_not_tend_to_one():
    rate = sc.simple("a*n^p").rate().limit("p", 0)
    assert rate.conditions == (sc.n >= 1,)
    for count, expected in (0, 0), (3, 2):
        assert rate.subs(n=count, a=2).expr == expected
        assert_has_value(rate, {"n": count, "a": 2}, expected)
    # As the index falls, a jump of the clock takes all who are left, at rate 1.
    single = sc.subordinate("b*(N - n)", "stable(p)").infinitesimal_probability().subs(k=1)
    for alive, expected in (1, 1), (2, 0):
        assert_has_value(single.limit("p", 0), {"n": 0, "N": alive, "b": 3}, expected)
    with pytest.raises(sc.DerivationError, match="Cannot prove"):
        sc.subordinate("(3 - n)^p", "gamma(1)").infinitesimal_probability().limit("p", 0)


def test_a_power_of_zero_has_no_logarithm_in_its_derivative():
    slope = sc.simple("1 + n^p").rate().diff("p")
    assert slope.conditions == (sc.n >= 1,)
    assert_has_value(slope, {"n": 0, "p": 1}, 0)
    assert_has_value(slope, {"n": 2, "p": 1}, 2 * math.log(2))


@pytest.mark.parametrize(
    ("rate", "values"),
    [("a*p^n", {"p": 0}), ("a*n^n", {}), ("a*n^(p - 1)", {"p": 1}), ("a*t^n", {"t": 0})],
)
def test_a_rate_of_zero_to_the_zero_does_not_stand_still(rate, values):
    formula, point = sc.simple(rate).rate(), {"a": 2, "n": 0, **values}
    assert_has_value(formula, point, 2)
    assert formula.subs(values).subs(a=2, n=0).expr == 2


def test_a_geometric_rate_keeps_its_first_event_in_the_limit():
    limit = sc.simple("a*p^n").increment_probability().limit("p", 0)
    assert_has_value(limit, {"a": 2, "n": 0, "k": 1, "h": 1}, 1 - math.exp(-2))
    assert_has_value(limit, {"a": 2, "n": 1, "k": 0, "h": 1}, 1)


def test_a_limit_in_the_argument_of_zeta_is_refused():
    with pytest.raises(sc.DerivationError, match="Cannot prove a limit"):
        sc.compound("a/k^p").infinitesimal_mean().limit("p", 2)
