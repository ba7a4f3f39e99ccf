import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from compare import close
from files import EXAMPLES, final_size_law
from oracles import is_same, row_of_function
from scipy import integrate, stats

import symcount as sc
from symcount import Flow, System

SIR_VALUES = {"beta": 2, "gamma": 1, "N": 13, "tau": 0.5}


def example(name):
    return sc.load(EXAMPLES / f"{name}.toml")


def moments_of(law):
    states, weights = np.array(list(law)), np.array(list(law.values()))
    mean = weights @ states
    return mean, (states - mean).T * weights @ (states - mean)


def test_a_held_flow_has_the_moments_of_breto_he_ionides_and_king():
    flow, x = example("sir")["S", "I"], "(beta*I/N*tau)"
    assert is_same(flow.infinitesimal_mean(), f"S*log(1 + {x})/tau")
    assert is_same(
        flow.infinitesimal_variance(),
        f"S*(S*log((1 + {x})**2/(1 + 2*{x})) + log((1 + 2*{x})/(1 + {x})))/tau",
    )


def test_drift_and_diffusion_are_the_first_order_of_the_law():
    system, state = example("sir_unheld"), {"S": 9, "I": 3, "R": 1}
    mean, covariance = moments_of(system.transition_probabilities(state, 1e-7, SIR_VALUES))
    drift = system.drift().lambdify()(**state, **SIR_VALUES)
    assert (mean - [9, 3, 1]) / 1e-7 == close(drift, rel=1e-5)
    diffusion = np.array(system.diffusion_matrix().evaluate(state | SIR_VALUES).tolist(), float)
    assert covariance / 1e-7 == close(diffusion, rel=1e-5, abs=1e-5)


def test_system_functions_broadcast_pickle_and_keep_digits_near_equilibrium():
    drift = pickle.loads(pickle.dumps(example("birth_death").drift().lambdify()))
    values = drift(X=[[0], [3]], beta=[0.5, 0.1 + 2**-50, 0.1], delta=0.1)
    assert values.shape == (2, 3, 1)
    assert values[1, :, 0] == close([1.2, 3 * 2**-50, 0], rel=1e-14)


@pytest.mark.parametrize(("name", "hold"), [("sir", "I"), ("sir_unheld", "")])
@pytest.mark.parametrize("time", [200, math.inf])
def test_final_size(name, hold, time):
    expected = final_size_law(hold)
    law = example(name).transition_probabilities({"S": 12, "I": 1, "R": 0}, time, SIR_VALUES)
    assert [law[12 - x, 0, 1 + x] for x in range(13)] == close(expected, rel=0, abs=1e-12)


@pytest.mark.parametrize("fast", [1e20, 1e160, 1e300])
def test_a_slow_flow_is_not_lost_beside_an_instant_one(fast):
    system = System([Flow("A", "B", "fast*A"), Flow("B", None, "B")])
    law = system.transition_probabilities({"A": 1, "B": 0}, 1, {"fast": fast})
    assert [law[0, 1], law[0, 0]] == close([math.exp(-1), -math.expm1(-1)])


@pytest.mark.parametrize("time", [1, math.inf])
def test_a_rate_that_overflows_names_the_state(time):
    with pytest.raises(sc.AccuracyError, match="'A': 1"):
        System([Flow("A", None, "2^a*A")]).transition_probabilities({"A": 1}, time, {"a": 2000})


def test_the_law_with_a_rate_in_time():
    law = System([Flow("A", "B", "(1 + sin(t))*A")]).transition_probabilities({"A": 6, "B": 0}, 2)
    expected = stats.binom.pmf(range(7), 6, math.exp(math.cos(2) - 3))
    assert [law[a, 6 - a] for a in range(7)] == close(expected, rel=0, abs=1e-11)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("Piecewise((0, t < 50), (10, t < 50.1), (0, True))", 1),
        ("10*exp(-100*(t - 50)^2)", math.sqrt(math.pi)),
    ],
)
def test_a_short_pulse_is_not_stepped_over(pulse, area):
    law = System([Flow("A", "B", f"A*{pulse}")]).transition_probabilities({"A": 1, "B": 0}, 137)
    assert law[1, 0] == close(math.exp(-area), rel=0, abs=1e-11)


def test_a_mean_needs_its_conditions_at_every_time():
    mean = System([Flow("A", None, "A*(1 + e*cos(t))")]).mean()
    assert float(mean.evaluate({"A": 1, "e": 2, "t": 1})[0]) == close(
        math.exp(-1 - 2 * math.sin(1))
    )
    with pytest.raises(sc.ParameterError, match="for every u from 0 to t"):
        mean.evaluate({"A": 1, "e": 2, "t": 6})
    births = System([Flow(None, "X", "X*(1 + sin(t))", "gamma(0.6)")]).mean()
    assert births.evaluate({"X": 1, "t": 4})[0] == mpmath.inf


def test_a_mean_needs_its_conditions_in_every_state():
    filling, emptying = Flow(None, "X", "K - X"), Flow("X", None, "X")
    mean = System([filling, emptying]).mean()
    assert float(mean.evaluate({"K": 4, "X": 0, "t": 1})[0]) == close(2 - 2 * math.exp(-2))
    with pytest.raises(sc.ParameterError, match="K is a whole"):
        mean.evaluate({"K": 2.5, "X": 0, "t": 1})
    with pytest.raises(sc.DerivationError, match="Y -> X can break"):
        System([filling, Flow("Y", "X", "Y")]).mean()


@pytest.mark.parametrize(
    "flow",
    [
        Flow("A", "B", "gamma"),
        Flow("A", "B", "A", "gamma", ["A"]),
        Flow("A", "B", q="A", largest=2),
    ],
)
def test_a_flow_that_overdraws_its_source_is_pointed_out(flow):
    assert "sources" in System([flow]).drift().notes[0]
    with pytest.raises(sc.ModelError, match="A is empty"):
        System([flow]).mean()
    assert System([flow], sources=["A"]).drift().notes == ()


@pytest.mark.parametrize(
    ("name", "initial"),
    [("birth_death", {"X": 1}), ("tandem_queue", {}), ("sir", {"S": 10**9}), ("sir", {"S": 2000})],
)
def test_too_many_states_are_refused(name, initial):
    with pytest.raises(sc.ParameterError, match="250,000"):
        example(name).transition_probabilities(initial, 1)


def test_only_a_source_may_go_negative():
    flows = [Flow("U", "X", "Max(0, 2 - X)")]
    with pytest.raises(sc.ModelError, match="U below zero"):
        System(flows).transition_probabilities({"U": 1, "X": 0}, 1)
    law = System(flows, sources=["U"]).transition_probabilities({"U": 1, "X": 0}, 1)
    assert law[-1, 2] == close((1 - math.exp(-1)) ** 2)


def test_kendalls_mean_and_variance():
    system, growth = example("birth_death"), "exp((beta - delta)*t)"
    assert is_same(system.mean().expr[0], f"X*{growth}")
    assert is_same(
        system.covariance().expr[0], f"X*(beta + delta)/(beta - delta)*{growth}*({growth} - 1)"
    )
    assert system.covariance().evaluate({"X": 5, "beta": 2, "delta": 2, "t": 3})[0] == 60
    assert is_same(system.covariance().subs({"delta": "beta"}).expr[0], "2*beta*X*t")


LINEAR = {
    "chain": [Flow("A", "B", "a*A", "gamma(tau)"), Flow("B", "C", "b*B", "poisson(tau)")],
    "exchange": [Flow("A", "B", "a*A", "gamma(tau)"), Flow("B", "A", "b*B"), Flow("C", None, "C")],
    "cycle": [Flow("A", "B", "a*A", "gamma(tau)"), Flow("B", "C", "b*B"), Flow("C", "A", "3*C")],
    "beta block": [
        Flow("A", "B", q="a*2*binomial(A, k)*beta(k, 2 + A - k)", largest="A"),
        Flow("B", "C", "b*B", "gamma(tau)"),
    ],
    "in time": [Flow("A", "B", "a*t*A"), Flow("C", None, "b*C", "gamma(tau)")],
}


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize("parameters", [{"a": 1, "b": 2, "tau": 0.5}, {"a": 1, "b": 1, "tau": 0}])
def test_linear_moments_are_those_of_the_exact_law(name, parameters):
    system, state = System(LINEAR[name]), {"A": 4, "B": 2, "C": 1}
    mean, covariance = moments_of(system.transition_probabilities(state, 0.75, parameters))
    values = state | parameters | {"t": 0.75}
    assert system.mean().lambdify()(**values) == close(mean, rel=1e-10)
    assert system.covariance().lambdify()(**values) == close(covariance, rel=0, abs=1e-10)


def test_a_flows_integrated_dispersion():
    system = System(LINEAR["chain"])
    state, parameters = {"A": 4, "B": 2, "C": 0}, {"a": 1, "b": 2, "tau": 0.5}
    mean, covariance = moments_of(system.transition_probabilities(state, 0.75, parameters))
    dispersion = system["B", "C"].integrated_dispersion()
    values = state | parameters | {"t": 0.75}
    assert float(dispersion.evaluate(values)) == close(covariance[2, 2] / mean[2])
    assert dispersion.check(values).passed
    assert is_same(example("tandem_queue")[None, "Q1"].integrated_dispersion(), "1 + alpha*tau")


def test_a_diverging_flow_makes_the_moments_infinite():
    system = example("birth_death_noisy")
    values = system.parameters | {"X": 3, "t": 1, "beta": 3}
    assert system.mean().evaluate(values)[0] < mpmath.inf
    assert system.covariance().evaluate(values)[0] == mpmath.inf
    assert system.covariance().evaluate(values | {"X": 0})[0] == 0
    assert system.diffusion_matrix().subs(values).expr[0] == sympy.oo


def test_moment_equations_name_what_leaves_them_open():
    system = System([Flow("S", "I", "beta*S*I"), Flow("I", None, "gamma*I")])
    equations = system.moment_equations(2)
    assert sorted(map(str, equations.unclosed)) == ["I**2*S", "I*S**2"]
    monomials = {moment: monomial for monomial, moment in equations.moments.items()}
    rights = {str(monomials[x.lhs.expr]): x.rhs.xreplace(monomials) for x in equations}
    assert is_same(rights["I*S"], "beta*S*I*(S - I - 1) - gamma*S*I")
    assert example("birth_death_beta").moment_equations(3).is_closed
    with pytest.raises(sc.DerivationError, match=r"E\[I\*S\]"):
        system.mean()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Flow("S", "I", "beta*S*I", "gamma"), r"hold=\['I'\]"),
        (lambda: Flow("S", "S", "S"), "itself"),
        (lambda: Flow("S", "I"), "either a rate"),
        (lambda: Flow("S", "I", "n*S"), "reserved"),
        (lambda: Flow("t", "I", 1), "reserved"),
        (lambda: System([Flow("S", "I", "S"), Flow("S", "I", "2*S")]), "second flow"),
        (lambda: System([Flow("S", "Inf", "S*Inf", "gamma", ["inf"])]), "'Inf'"),
        (lambda: System([Flow("S", "tau", "S", "gamma")]), "both a compartment and a parameter"),
        (lambda: System([Flow("S", "I", "-S")]), "S -> I.*negative"),
        (lambda: System([Flow("S", "I", q="1/k")]), "S -> I.*diverges"),
        (lambda: System([]), "list of Flow"),
        (lambda: example("sir")["S", "R"], "no flow S -> R"),
    ],
)
def test_bad_definitions(build, words):
    with pytest.raises(sc.ModelError, match=words):
        build()


def test_a_mean_under_gamma_noise_is_written_as_the_paper_writes_it():
    mean = System([Flow("A", None, "delta*A", "gamma")]).mean()
    assert mean.expr[0] == sympy.parse_expr("A*(1 + delta*tau)**(-t/tau)", mean.symbols)


def test_the_entries_of_a_matrix_print_under_the_compartments_names():
    assert "Sigma(x)[I, R] = -gamma*I" in repr(example("sir").diffusion_matrix())


@pytest.mark.parametrize(
    "rate",
    ["Piecewise((3, A > 0), (0, True))", "3*Heaviside(A, 0)", "3*(1 - KroneckerDelta(A, 0))"],
)
def test_a_compartment_is_not_taken_to_be_positive(rate):
    """One server: the departures are Poisson until the queue is empty."""
    system = System([Flow("A", "B", rate)])
    assert list(system.rate().lambdify()(A=[0, 2], B=0)) == [0, 3]
    law = system.transition_probabilities({"A": 2, "B": 0}, 0.5)
    assert law[0, 2] == close(stats.poisson.sf(1, 1.5), rel=0, abs=1e-12)


@pytest.mark.parametrize(
    "rate",
    ["A*(4 - B)/2", "(4 - B)*Min(A, 1)", "A*(1 - B/4)", "(B - 4)^2*A", "(4 - B)*A + Min(4 - B, 2)"],
)
def test_a_jump_stops_when_its_target_is_full(rate):
    flow = System([Flow("A", "B", rate, "gamma(1/2)", hold=[])])["A", "B"]
    rates = [sympy.sympify(rate).subs({"A": 8 - j, "B": j}) for j in range(5)]
    row = row_of_function(lambda x: -2 * mpmath.log(1 + x / 2), rates)
    mean = flow.infinitesimal_mean().lambdify()(A=8, B=0)
    assert mean == close(np.dot(row, range(5)))


@pytest.mark.parametrize(
    "rate",
    ["Piecewise((2*S*I/N, t < 5), (S*I/N, True))", "Piecewise((2, t < 5), (1, True))*S*I/N"],
)
def test_a_lockdown_keeps_the_compact_formulas(rate):
    mean = System([Flow("S", "I", rate, "gamma(1)", hold=["I"])])["S", "I"].infinitesimal_mean()
    assert mean.expr.count(sympy.Piecewise) == 1
    assert mean.lambdify()(S=90, I=10, N=100, t=[1, 6]) == close(90 * np.log([1.2, 1.1]))


@pytest.mark.parametrize(
    ("rate", "time"),
    [
        ("Piecewise((0, t < 1), (S/2, True))", 0.5),
        ("Piecewise((0, t < 1), (S/2, True))", 3),
        ("S*Heaviside(t - 1)", 2),
        ("S*Min(1, t)", 2),
        ("S*(1 + e*cos(2*pi*t))", 1.3),
    ],
)
def test_moments_under_a_schedule_are_those_of_the_clock_that_it_runs(rate, time):
    """Each individual survives with probability exp(−∫ψ(c)), and each pair with exp(−∫ψ(2c))."""
    system = System([Flow("S", None, rate, "gamma(1)")])
    speed = sympy.lambdify(sympy.Symbol("t"), sympy.sympify(rate.replace("S", "1")).subs("e", 1))
    one, two = (
        math.exp(-integrate.quad(lambda u, j=j: math.log1p(j * speed(u)), 0, time, points=[1])[0])
        for j in (1, 2)
    )
    values = {"S": 5, "t": time} | ({"e": 1} if "e*" in rate else {})
    assert system.mean().lambdify()(**values).item() == close(5 * one, rel=1e-9)
    variance = 5 * one + 20 * two - 25 * one**2
    assert system.covariance().lambdify()(**values).item() == close(variance, rel=0, abs=1e-9)


def test_a_switch_in_time_has_a_closed_form():
    mean = System([Flow("S", None, "nu*S*Heaviside(t - T)")]).mean()
    assert is_same(mean.expr[0], "S*exp(nu*(T - Max(T, t)))")
    assert mean.conditions == ()
    assert mean.check({"S": 3, "nu": "1/2", "T": 1, "t": 2}).passed


@pytest.mark.parametrize(
    "flow", [Flow("X", None, "X/(X + Y)", "gamma(1)"), Flow("X", None, q="1/X", largest="X")]
)
def test_an_empty_source_gives_0_and_not_0_over_0(flow):
    system = System([flow, Flow(None, "Y", 1)])
    assert list(system.drift().lambdify()(X=0, Y=0)) == [0, 1]


def test_a_buffer_may_be_written_with_a_step():
    system = System([Flow(None, "Q", "Heaviside(3 - Q, 0)", "gamma(1)")])
    row = row_of_function(lambda x: 1 / (1 + x), [1, 1, 1, 0])
    assert list(system.transition_probabilities({"Q": 0}, 1).values()) == close(row)


def test_moments_in_time_can_be_exported(tmp_path):
    names = ["mean", "covariance", "integrated_dispersion"]
    text = example("birth_death").export(tmp_path / "a.md", quantities=names).read_text()
    assert r"X e^{t (\beta - \delta)}" in text.replace("t(", "t (")
    assert text.count("integrated dispersion of flow") == 2
