"""Systems and simulation under rates that switch, pulse, or touch the edge of existence."""

import math

import mpmath
import pytest
import sympy
from compare import close

import symcount as sc
from symcount import Flow, System


def one(rate, noise=None):
    return System([Flow(None, "X", rate, noise)]).mean()


def entries(formula, **values):
    return [float(x) for x in formula.evaluate(values, 15)]


@pytest.mark.parametrize(
    ("speed", "increment"),
    [
        ("Piecewise((3/10, Mod(t, 1) < 1/2), (6/10, True))", 5.8472271023300),
        ("1 + floor(t)/4", 925.09163179240),
        ("Min(1, t/2)", 28.876936874564),
        ("1 - Heaviside(t - 2)/2", 28.070029245587),
        ("t^2*exp(-t)", 4.0298943159574),
    ],
)
def test_births_under_a_schedule(speed, increment):
    mean = one(f"({speed})*X", "gamma(1/4)")
    assert mean.lambdify()(X=1, t=4).item() == close(1 + increment, rel=1e-13)
    assert float(mean.subs({"X": 1, "t": 4}).expr[0]) == close(1 + increment, rel=1e-13)


@pytest.mark.parametrize(
    ("rate", "noise", "cases"),
    [
        ("Piecewise((1/2, t < 1), (3, True))*X", "gamma(1)", [(1, 1, 2), (1, 1.5, math.inf)]),
        ("Heaviside(t - 5)", "stable(1/2)", [(0, 1, 0), (0, 5, 0), (0, 6, math.inf)]),
        ("t*X", "gamma(1)", [(1, 1, math.e), (1, 1.001, math.inf), (0, 2, 0)]),
        # −ψ(−t) is t/(1 − t) here, and 1/√(1 − t) − 1 below.
        ("t*X", "s/(1 + s)", [(1, 0.5, 2 / math.exp(0.5)), (1, 1, math.inf)]),
        ("t*X", "1 - 1/sqrt(1 + s)", [(1, 1, math.e)]),
        ("Heaviside(t - 1) + X", "stable(1/2)", [(0, 1, 0), (0, 2, math.inf), (1, 1, math.inf)]),
        # From t = 1 on, X + 1 doubles in each unit of time.
        ("1/2 + Heaviside(t - 1)*X/2", "gamma(1)", [(1, 3, 9), (1, 0.5, 1.25)]),
        ("1 + Heaviside(t - 1)*X", "stable(1/2)", [(1, 0.5, math.inf)]),
        ("1 + Max(0, t - 1)*X", "gamma(1)", [(1, 1, 2), (1, 3, math.inf)]),
        ("Piecewise((1, t < 1), (X, True))", None, [(1, 2, 2 * math.e)]),
        # ψ(0) is 0/0 as it is written, and −ψ(−1) is 1 − cot 1.
        (
            "X*Heaviside(t - 1)",
            "sqrt(s)/tanh(sqrt(s)) - 1",
            [(1, 2, math.exp(1 - 1 / math.tan(1))), (2, 1, 2)],
        ),
        ("X*Max(0, t - 1)", "stable(1/2)", [(3, 1, 3), (3, 2, math.inf), (0, 2, 0)]),
    ],
)
def test_a_mean_exists_just_where_its_integral_does(rate, noise, cases):
    mean = one(rate, noise)
    for start, time, expected in cases:
        assert entries(mean, X=start, t=time) == close([expected], rel=1e-13)
    start, time, expected = cases[0]
    assert entries(mean.subs({"X": start, "t": time})) == close([expected], rel=1e-13)


def test_an_infinite_mean_says_that_its_flow_must_be_on():
    mean = one("Heaviside(t - 5)", "stable(1/2)")
    assert mean.expr[0] == sympy.oo and mean.conditions
    with pytest.raises(sc.ParameterError, match="Missing a value for t"):
        mean.evaluate({"X": 0})


def test_a_flow_is_fed_by_any_term_of_its_rate():
    flows = [Flow("A", None, "A"), Flow("B", None, "B"), Flow(None, "X", "A + B", "stable(1/2)")]
    mean = System(flows).mean()
    assert entries(mean, A=0, B=1, X=2, t=1) == close([0, 1 / math.e, math.inf], rel=1e-13)
    assert entries(mean, A=0, B=0, X=2, t=1) == [0, 0, 2]
    assert entries(one("a - b", "stable(1/2)"), a=1, b=1, X=2, t=1) == [2]


def test_the_order_of_switches_is_followed():
    late = Flow(None, "A", "Heaviside(t - T)")
    mean = System([late, Flow(None, "X", "A*Heaviside(2 - t)", "stable(1/2)")]).mean()
    assert entries(mean, A=0, X=0, T=3, t=4) == close([1, 0], rel=1e-13)
    assert entries(mean, A=0, X=0, T=1, t=4) == close([3, math.inf], rel=1e-13)
    heavy = Flow(None, "X", "Heaviside(t - 2)", "stable(1/2)")
    mean = System([heavy, Flow("X", "Y", "X*Heaviside(T - t)")]).mean()
    assert entries(mean, X=0, Y=1, T=1, t=4) == [math.inf, 1]
    assert entries(mean, X=0, Y=1, T=3, t=4) == [math.inf, math.inf]
    with pytest.raises(sc.DerivationError, match="just when"):
        mean.evaluate({"X": 5, "Y": 1, "T": 1, "t": 4})


def test_a_mean_that_is_infinite_only_at_the_end_is_not_passed_on():
    mean = System([Flow(None, "X", "t*X", "s/(2 + 2*s)"), Flow("X", "Y", "X")]).mean()
    with pytest.raises(sc.DerivationError, match="just when"):
        mean.evaluate({"X": 1, "Y": 0, "t": 1})


def test_an_infinite_mean_of_a_source_has_the_sign_of_its_flow():
    assert System([Flow("U", "V", 1, "stable(1/2)")], ["U", "V"]).mean().expr[:] == [
        -sympy.oo,
        sympy.oo,
    ]


def test_a_covariance_is_infinite_where_only_the_means_are_finite():
    covariance = System([Flow(None, "X", "b*X", "gamma(1)"), Flow("X", "Y", "X")]).covariance()
    assert entries(covariance, X=1, Y=0, b=0.75, t=1) == [math.inf] * 4
    with pytest.warns(RuntimeWarning, match="infinite moments"):
        assert math.isnan(entries(covariance, X=1, Y=0, b=2, t=1)[1])


def test_equal_rates_of_decay_are_known_in_any_spelling():
    first = Flow("X", "Y", "a*X", "2*sqrt(1 + s) - 2")
    mean = System([first, Flow("Y", None, "b*Y", "2*s/(1 + sqrt(1 + s))")]).mean()
    decay = math.sqrt(5) - 2
    assert entries(mean, X=1, Y=0, a=0.25, b=0.25, t=1)[1] == close(
        decay * math.exp(-decay), rel=1e-13
    )


def test_the_dispersion_of_a_flow_that_has_been_off_is_undefined():
    dispersion = System([Flow(None, "X", "Heaviside(t - 1)")])[None, "X"].integrated_dispersion()
    assert dispersion.evaluate({"t": 2}) == 1
    with pytest.warns(RuntimeWarning, match="mean is 0"):
        assert mpmath.isnan(dispersion.evaluate({"t": 1}))


@pytest.mark.parametrize(
    ("speed", "area"),
    [
        ("1/sqrt(Abs(t - 1/2))", lambda: 2 * mpmath.sqrt(2)),
        ("1/(1 - t)^(4/5)", lambda: 5),
        ("1 + exp(-(10000*(t - 0.37))^2)", lambda: 1 + mpmath.sqrt(mpmath.pi) / 10000),
    ],
)
def test_poles_and_pulses_keep_all_their_digits(speed, area):
    found = System([Flow("X", None, f"X*({speed})")]).mean().evaluate({"X": 1, "t": 1}, 25)[0]
    with mpmath.workdps(40):
        assert abs(found / mpmath.exp(-area()) - 1) < 1e-24


@pytest.mark.parametrize("speed", ["1/t", "1e-60/(1 - t)"])
def test_a_pole_without_an_integral_gives_no_number(speed):
    with pytest.raises(sc.SymcountError):
        one(speed).evaluate({"X": 1, "t": 1})


def test_a_q_in_time_carries_its_conditions():
    mean = System([Flow(None, "X", q="(1 + e*cos(t))/2^k")]).mean()
    assert entries(mean, X=0, e=2, t=1) == close([2 + 4 * math.sin(1)], rel=1e-13)
    with pytest.raises(sc.SymcountError):
        mean.evaluate({"X": 0, "e": 2, "t": 4})


@pytest.mark.parametrize("rate", ["X/2", "X*Heaviside(9 - t)/2"])
def test_a_huge_power_is_not_written_out(rate):
    mean = System([Flow("X", None, rate, "gamma")]).mean().subs({"X": 1, "t": 7, "tau": "1e-8"})
    assert len(str(mean)) < 500
    assert entries(mean) == close([math.exp(-7e8 * math.log1p(5e-9))], rel=1e-13)


@pytest.mark.parametrize(
    ("speed", "area"),
    [
        ("1000*Heaviside(t - 0.37)*Heaviside(0.371 - t)", 1),
        ("1000*exp(-(1000*(t - 0.37))^2)", math.sqrt(math.pi)),
        ("1000*exp(-(1000*(t - A/3))^2)", math.sqrt(math.pi)),
        ("Heaviside(t - A)", 8),
        ("1/sqrt(t)", 6),
        ("Piecewise((1/8, t <= 1), (1/4, True))", 17 / 8),
    ],
)
def test_the_exact_law_sees_every_piece(speed, area):
    system = System([Flow("A", "B", f"A*{speed}"), Flow("B", "C", "B*Heaviside(t - 20)")])
    law = system.transition_probabilities({"A": 1, "B": 0, "C": 0}, 9)
    assert law[0, 1, 0] == close(-math.expm1(-area), rel=1e-11)


DIP = "(1 - 2*exp(-(1e7*(t - 0.37))^2))"


def test_the_exact_law_refuses_a_dip_and_a_pole_that_doubles_cannot_reach():
    for speed in (DIP, "1/sqrt(Abs(t - 1/2))"):
        with pytest.raises(sc.SymcountError):
            System([Flow("A", None, f"A*{speed}")]).transition_probabilities({"A": 1}, 1)


@pytest.mark.parametrize("method", ["euler", "diffusion"])
@pytest.mark.parametrize(
    "speed", ["Piecewise((1, t <= 1), (0, True))", "Heaviside(1 - t)", "Heaviside(sin(pi*t))"]
)
def test_a_step_from_a_switch_has_the_rate_after_it(speed, method):
    run = sc.simple(f"10^8*{speed}").simulate([1, 2], seed=1, method=method, step=1)
    assert run.counts[0, 0] == run.counts[0, 1] == close(1e8, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"method": "euler", "step": 0.1}], ids=["exact", "euler"])
def test_a_narrow_dip_is_refused_while_its_flow_is_active(options):
    system = System([Flow(None, "A", "a"), Flow(None, "X", f"A*{DIP}")])
    system.simulate([0.3], {"A": 1, "X": 0}, {"a": 0}, **options)
    system.simulate([1], {"A": 0, "X": 0}, {"a": 0}, **options)
    for start, arrivals in ((1, 0), (0, 100)):
        with pytest.raises(sc.ModelError, match=r"-> X is negative .* at t = 0\.3(7|69)"):
            system.simulate([1], {"A": start, "X": 0}, {"a": arrivals}, seed=1, **options)


def test_a_q_that_is_negative_far_out_is_not_simulated():
    with pytest.raises(sc.ParameterError, match="a = 2000"):
        sc.compound("(a - k)/2^k", largest=10**6).simulate([1], parameters={"a": 2000})


@pytest.mark.parametrize(
    "speed", ["Heaviside(t - 0.37)*Heaviside(0.37 + 1e-7 - t)", "exp(-pi*(1e7*(t - 0.37))^2)"]
)
def test_exact_paths_see_a_narrow_pulse(speed):
    total = sc.simple(f"1e8*{speed}").simulate([100], paths=400, seed=1).counts.sum()
    assert abs(total - 4000) < 5 * math.sqrt(4000)
