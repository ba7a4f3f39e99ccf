"""Paths of systems by each method, against exact laws and moments."""

import numpy as np
import pytest
import sympy
from compare import assert_all_close, close
from files import EXAMPLES, final_size_law
from scipy import stats
from simulation.goodness import assert_fits, assert_mean, off

import symcount as sc
from symcount import Flow, System

EPIDEMIC = {"beta": 2, "gamma": 1, "N": 13, "tau": 0.5}
OUTBREAK = {"S": 12, "I": 1, "R": 0}


def sir(hold):
    return System([Flow("S", "I", "beta*S*I/N", "gamma", hold=hold), Flow("I", "R", "gamma*I")])


def states(system, initial, values, name, time=1, paths=60_000, **options):
    def draw(factor):
        run = system.simulate([time], initial, off(values, name, factor), paths, 1, **options)
        return np.stack([run[name][:, 0] for name in system.compartments], axis=1)

    return draw


@pytest.mark.parametrize("hold", ["I", ""])
def test_final_size(hold):
    draw = states(sir(list(hold)), OUTBREAK, EPIDEMIC, "tau", time=1000, paths=200_000)
    assert_fits(lambda factor: 12 - draw(factor)[:, 0], final_size_law(hold))


BETA_DEATHS = "c*binomial(A, k)*gamma(k)*gamma(c + A - k)/gamma(c + A)"
SYSTEMS = {
    "competing exits": [
        Flow("A", "B", "A", "inverse_gaussian"),
        Flow("A", None, "A/2", "poisson"),
        Flow("B", "A", "B"),
    ],
    "servers": [Flow("A", "B", "3*Min(A, 2)", "gamma"), Flow("B", None, "B^2/3", "gamma")],
    "capacity": [Flow("A", None, "A*B/5", "gamma"), Flow(None, "B", "0.3*(10 - B)", "gamma")],
    "q block": [
        Flow("A", "B", q=BETA_DEATHS.replace("c", "(1/tau)"), largest="A"),
        Flow("B", "A", "B/2"),
    ],
    "tabulated": [Flow("A", "B", "A", "s*log(1 + tau/s)"), Flow("B", "A", "B/2")],
    "derived q": [Flow("A", "B", "A", "2 - 2*(1 - exp(-tau*s))/(tau*s)"), Flow("B", "A", "B/2")],
    "few products": [
        Flow("A", "B", "tau*A*B"),
        Flow("B", "A", "B"),
        Flow("A", None, "A^2/10"),
        Flow("B", None, "B/3"),
    ],
    "rare function": [Flow("A", "B", "tau*LambertW(A)"), Flow("B", "A", "B")],
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_transition_probabilities(name):
    system, start, values = System(SYSTEMS[name]), {"A": 8, "B": 1}, {"tau": 0.8}
    paths = {"derived q": 20_000, "rare function": 5000}.get(name, 100_000)
    draw = states(system, start, values, "tau", paths=paths)
    assert_fits(draw, system.transition_probabilities(start, 1, values))


def test_a_network_of_many_flows():
    """Each individual on a line of equal rates moves a Poisson number of places."""
    line = System([Flow(f"X{i}", f"X{i + 1}", f"a*X{i}") for i in range(37)])
    start = dict.fromkeys(line.compartments, 0) | {"X0": 20_000}
    draw = states(line, start, {"a": 9}, "a", paths=1)
    assert_fits(lambda x: np.repeat(range(38), draw(x)[0]), stats.poisson.pmf(range(37), 9))


def test_the_seasonal_example_agrees_with_a_fine_euler_scheme():
    seir = sc.load(EXAMPLES / "seir.toml")
    exact = seir.simulate([0.1], paths=4000, seed=1)["S", "E"][:, 0]

    def draw(factor):
        values = {"amplitude": 0.2 * factor}
        run = seir.simulate([0.1], None, values, 4000, 2, "euler", step=2e-4)
        return run["S", "E"][:, 0] - exact

    assert_mean(draw, 0)


def test_one_euler_step_is_one_multinomial_draw():
    """Bretó, He, Ionides and King's step, with clocks that jump by whole multiples of τ."""
    system = System([Flow("A", "B", "A", "poisson"), Flow("A", "C", "2*A")])
    law = {}
    for ticks in range(15):
        hazards = np.array([0.5 * ticks, 2 * 0.4])
        leaving = -np.expm1(-hazards.sum())
        step = stats.multinomial(6, [1 - leaving, *(leaving * hazards / hazards.sum())])
        for state in ((6 - b - c, b, c) for b in range(7) for c in range(7 - b)):
            law[state] = law.get(state, 0) + stats.poisson.pmf(ticks, 0.8) * step.pmf(state)
    start = {"A": 6, "B": 0, "C": 0}
    assert_fits(states(system, start, {"tau": 0.5}, "tau", 0.4, method="euler", step=0.4), law)


def test_euler_bias_falls_in_proportion_to_its_step():
    """The biases are measured to about 1%, so each halving is known to within 0.05."""
    system = System([Flow("A", "B", "A", "gamma(1/5)"), Flow("B", "C", "B")])
    leaving = 5 * np.log(1.2)
    exact = 10**6 * (1 - (np.exp(-leaving) - leaving * np.exp(-1)) / (1 - leaving))
    start, biases = {"A": 10**6, "B": 0, "C": 0}, []
    for step in (1 / 4, 1 / 8, 1 / 16):
        run = system.simulate([1], start, paths=100_000, seed=1, method="euler", step=step)
        biases.append(run["C"].mean() - exact)
    assert np.abs(np.divide(biases[:-1], biases[1:]) - 2).max() < 0.3


@pytest.mark.parametrize("name", ["servers", "capacity", "q block"])
def test_euler_converges_to_the_model_as_defined(name):
    system, start, values = System(SYSTEMS[name]), {"A": 8, "B": 1}, {"tau": 0.8}
    draw = states(system, start, values, "tau", 0.5, 40_000, method="euler", step=0.01)
    assert_fits(draw, system.transition_probabilities(start, 0.5, values))


@pytest.mark.parametrize(
    ("flow", "noise"),
    [
        (("A", "B", "A*B/900"), "gamma"),
        ((None, "B", "B/4"), "inverse_gaussian"),
        ((None, "B", "A"), "s/sqrt(1 + tau*s)"),
        (("A", "B", "A"), "s*log(1 + tau/s)"),
        (("A", "B"), None),
    ],
    ids=str,
)
def test_a_diffusion_step_has_the_derived_drift_and_variance(flow, noise):
    if noise is None:
        system = System([Flow(*flow, q=BETA_DEATHS.replace("c", "(1/tau)"), largest="A")])
    else:
        system = System([Flow(*flow, noise, hold=["B"] if "A*B" in flow[2] else None)])
    start = {name: {"A": 40, "B": 900}[name] for name in system.compartments}
    values = {"tau": 0.5} | ({"A": 40} if flow == (None, "B", "A") else {})
    mean = float(system.drift().subs(start | values).expr[-1].doit().evalf())
    variance = float(system.diffusion_matrix().subs(start | values).expr[-1].doit().evalf())
    edges = np.linspace(-3, 3, 25)

    def draw(factor):
        run = system.simulate(
            [1e-3], start, off(values, "tau", factor), 60_000, 1, "diffusion", step=1
        )
        return np.searchsorted(
            edges, (run["B"][:, 0] - 900 - 1e-3 * mean) / (1e-3 * variance) ** 0.5
        )

    assert_fits(draw, np.diff([0, *stats.norm.cdf(edges), 1]))


@pytest.mark.parametrize(
    "noise",
    ["log(1 + s/5) + s/3", "(1 + s/3)^(1/4) - 1", "s/(1 + s/9) + 1 - (1 + s/7)^(-1/3)", "sqrt(s)"],
)
def test_a_diffusion_has_the_moments_of_a_rate_that_is_not_linear(noise):
    """One seed gives one normal variate, so a step shows its moments to many digits."""
    step, rates = 1e-6, [sympy.Rational((12 - j) * (5 + j) ** 2, 97) for j in range(13)]
    exponent = sc.Subordinator(noise).laplace_exponent
    q = [
        -sympy.prod(rates[:k])
        * sum(
            exponent.subs(sc.s, r).evalf(60) / sympy.prod(x - r for x in rates[: k + 1] if x != r)
            for r in rates[: k + 1]
        )
        for k in range(1, 13)
    ]
    mean, variance = (float(sum(k**m * x for k, x in enumerate(q, 1))) for m in (1, 2))

    def moves(*flow, **hold):
        system = System([Flow("A", "B", *flow, **hold)])
        return system.simulate([step], {"A": 12, "B": 5}, None, 5, 1, "diffusion", step=1)["A", "B"]

    normal = (moves(1) - step) / step**0.5
    expected = mean * step + (variance * step) ** 0.5 * normal
    assert moves("A*B^2/97", noise, hold=[]) == close(expected, rel=1e-9)


def test_diffusion_bias_falls_in_proportion_to_its_step():
    birth, biases = sc.processes.birth(), []
    for step in (0.02, 0.01, 0.005):
        run = birth.simulate([1], 10**12, {"beta": 1}, seed=1, method="diffusion", step=step)
        biases.append(run.counts[0, 0] - np.e * 1e12)
    assert np.divide(biases[:-1], biases[1:]) == close(2, rel=0.02)


@pytest.mark.parametrize("method", ["euler", "diffusion"])
def test_stepping_keeps_counts_non_negative_and_conserves_mass(method):
    system = System([*SYSTEMS["competing exits"], Flow("B", "C", "B*(B - 1)", "gamma")])
    run = system.simulate(range(9), {"A": 5, "B": 0, "C": 0}, {"tau": 2}, 30, 1, method, step=0.5)
    assert min(run[name].min() for name in "ABC") == 0
    assert_all_close(run["A"] + run["B"] + run["C"] + run["A", None], 5)
    assert run["A"].dtype == (np.int64 if method == "euler" else np.float64)


@pytest.mark.parametrize("method", ["euler", "diffusion"])
def test_stepping_does_not_pass_a_capacity(method):
    system = System([Flow(None, "Q", "3*(7 - Q)"), Flow(None, "X", "2*X*(1 - X/49)")])
    run = system.simulate(range(30), {"Q": 0, "X": 20}, None, 200, 1, method, step=0.5)
    assert (run["Q"].max(), run["X"].max()) == (7, 49)


STOPPING = {
    "a full buffer": [Flow("A", "B", "A*(4 - B)"), Flow("B", "A", "B")],
    "a reserve": [Flow("A", "B", "4*(A - 2)"), Flow("B", "A", "B")],
    "shared room": [
        Flow(None, "A", "12 - A - B"),
        Flow(None, "B", "12 - A - B"),
        Flow("B", None, "B"),
    ],
}


@pytest.mark.parametrize("method", ["euler", "diffusion"])
@pytest.mark.parametrize("name", STOPPING)
def test_a_step_does_not_turn_a_sound_rate_negative(name, method):
    start = {"A": 9, "B": 0}
    run = System(STOPPING[name]).simulate(range(9), start, None, 500, 1, method, step=0.25)
    margin = [4 - run["B"], run["A"] - 2, 12 - run["A"] - run["B"]][list(STOPPING).index(name)]
    assert method == "diffusion" or margin.min() == 0


@pytest.mark.parametrize("method", ["euler", "diffusion"])
@pytest.mark.parametrize("rate", ["A*(5/2 - B)", "B*cos(t)"])
def test_a_step_still_reports_a_rate_that_has_no_stop(rate, method):
    with pytest.raises(sc.ModelError, match="negative"):
        System([Flow("A", "B", rate)]).simulate(
            [3], {"A": 999, "B": 2}, None, 9, 1, method, step=0.1
        )
