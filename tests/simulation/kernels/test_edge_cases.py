"""Cases that other simulators have got wrong, and arguments that must be refused."""

import numpy as np
import pytest
import sympy
from compare import close
from files import EXAMPLES

import symcount as sc
from symcount import Flow, System

METHODS = [{}, {"method": "euler", "step": 0.1}, {"method": "diffusion", "step": 0.1}]
SIR = sc.load(EXAMPLES / "sir.toml")
each_method = pytest.mark.parametrize("options", METHODS, ids=["exact", "euler", "diffusion"])


@each_method
@pytest.mark.parametrize("tau", [0, 0.1])
def test_a_total_rate_of_zero(options, tau):
    run = SIR.simulate([0, 1, 1e3], {"I": 0}, {"tau": tau}, paths=3, **options)
    assert (run["S"] == 990).all() and not run["S", "I"].any()


def test_one_jump_empties_a_compartment():
    system = System([Flow("A", "B", "A", "poisson(1000)")])
    run = system.simulate([1e6], {"A": 50, "B": 0}, seed=1, events=True)
    assert run.events["size"].tolist() == [50]
    assert (run["A"][0, 0], run["B"][0, 0]) == (0, 50)


def test_the_state_at_an_output_time_is_the_one_in_force_then():
    jumps = SIR.simulate([3], seed=5, events=True).events
    times = np.sort([0, *jumps["time"], *np.nextafter(jumps["time"], 0), 3, 3])
    run = SIR.simulate(times, seed=5)
    for index, flow in enumerate(run.flows):
        own = jumps[jumps["flow"] == index]
        expected = np.append(0, own["size"].cumsum())[np.searchsorted(own["time"], times, "right")]
        assert run[flow][0].tolist() == expected.tolist()
    assert (run["I"] == 10 + run["S", "I"] - run["I", "R"]).all()


def test_asking_for_events_does_not_change_a_system_s_paths():
    system = System([Flow("S", "I", "S*I/5e4"), Flow("I", "R", "I"), Flow("R", "S", "R/9")])
    runs = [
        system.simulate(range(12), {"S": 10**5, "I": 99, "R": 0}, paths=2, seed=1, events=events)
        for events in (False, True)
    ]
    assert (runs[0]["I"] == runs[1]["I"]).all()
    assert (
        np.bincount(runs[1].events["path"]).tolist()
        == sum(runs[0][x][:, -1] for x in system).tolist()
    )


@pytest.mark.parametrize("options", METHODS[:2], ids=["exact", "euler"])
@pytest.mark.parametrize("size", [2**32 + 1, 2**62 + 1])
def test_populations_past_32_bits(size, options):
    system = System([Flow("A", "B", "A", "gamma(1/5)")])
    run = system.simulate([1, 200], {"A": size, "B": 0}, paths=400, seed=1, **options)
    assert (run["A"] + run["B"] == size).all() and (run["B"][:, 1] == size).all()
    assert (run["A"][:, 0] / size).mean() == close(1.2**-5, rel=0, abs=0.04)
    assert 150 < (run["A"][:, 0] % 2).sum() < 250


def test_single_events_are_not_lost_in_a_huge_count():
    run = System([Flow("A", "B", "A/1e17")]).simulate([9], {"A": 10**18 + 1, "B": 0}, seed=1)
    assert 40 < run["B"][0, 0] == 10**18 + 1 - run["A"][0, 0]
    death = sc.processes.death().simulate([99], 3, {"delta": 1, "d0": 10**18 + 1})
    assert death.counts[0, 0] == 10**18 + 1


@pytest.mark.parametrize("options", [{}, {"events": True}, METHODS[1]], ids=str)
def test_a_count_past_int64_is_an_error(options):
    with pytest.raises(sc.ModelError, match="int64"):
        sc.subordinate("n", "stable(1/2)").simulate([50], 1, paths=20, seed=1, **options)


def test_one_event_past_int64_is_an_error():
    with pytest.raises(sc.ModelError, match=f"int64.*A = {2**63 - 1}"):
        System([Flow(None, "A", 1)]).simulate([100], {"A": 2**63 - 3})


@pytest.mark.parametrize(
    "model",
    [sc.simple("n^3"), sc.subordinate("n^3", "gamma(1)"), System([Flow(None, "X", "X^3")])],
    ids=["simple", "noisy", "system"],
)
def test_an_explosion_is_an_error(model):
    with pytest.raises(sc.ModelError, match="explosion"):
        model.simulate([100], {"X": 1} if isinstance(model, System) else 1, seed=1)


def test_the_event_limit_is_exact():
    death = System([Flow("A", None, "A")])
    assert death.simulate([99], {"A": 100}, max_events=100)["A"][0, 0] == 0
    with pytest.raises(sc.ParameterError, match=r"limit of 99 events.*max_events"):
        death.simulate([99], {"A": 100}, max_events=99)


@pytest.mark.parametrize(
    ("rate", "fault"),
    [("5/2 - B", r"negative \(-0.5\)"), ("sqrt(5/2 - B)", "NaN"), ("1/(3 - B)", "infinite")],
)
def test_a_bad_rate_names_the_flow_time_and_state(rate, fault):
    system = System([Flow(None, "A", rate), Flow("C", "B", "C")])
    with pytest.raises(sc.ModelError, match=rf"\(outside\) -> A is {fault} at t = \d.*B = 3"):
        system.simulate([50], {"A": 0, "B": 0, "C": 3}, seed=1)


@each_method
def test_a_rate_that_turns_negative_with_time(options):
    with pytest.raises(sc.ModelError, match=r"-> A is negative .* at t = [23]\."):
        System([Flow(None, "A", "(0.9 + cos(t))/1000")]).simulate([5], {"A": 0}, **options)


@pytest.mark.parametrize("options", METHODS[:2], ids=["exact", "euler"])
@pytest.mark.parametrize("noise", [None, "gamma(1)"])
def test_a_compartment_below_zero_is_an_error(noise, options):
    flows = [
        Flow("A", "B", "C*(A + 1)" if noise is None else "C*(A + 9)", noise),
        Flow("C", None, 0),
    ]
    with pytest.raises(sc.ModelError, match=r"A -> B would take A below zero at t = .*A = \d"):
        System(flows, ["C"]).simulate([50], {"A": 2, "B": 0, "C": 1}, seed=1, **options)


@each_method
def test_a_source_may_go_negative(options):
    run = System([Flow("A", "B", 3)], sources=["A"]).simulate([50], {"B": 0}, seed=1, **options)
    assert run["A"][0, 0] == -run["B"][0, 0] < -100


def test_a_rate_that_is_zero_but_for_rounding_stops():
    system = System([Flow(None, "Q", "a - b*Q", "gamma(1)")])
    assert (system.simulate([999], {"Q": 0}, {"a": 0.3, "b": 0.1}, paths=20)["Q"] == 3).all()


@each_method
@pytest.mark.parametrize("noise", ["gamma", "tempered_stable(1/3, tau)", "(1 - exp(-tau*s))/tau"])
def test_tau_zero_means_no_noise(noise, options):
    noisy = sc.subordinate("20 - n", noise).simulate([1], 0, {"tau": 0}, 50, 1, **options)
    plain = sc.simple("20 - n").simulate([1], 0, None, 50, 1, **options)
    assert (noisy.counts == plain.counts).all() and plain.counts.mean() > 10


@pytest.mark.parametrize("tau", [1e-18, 1e-320])
def test_a_tiny_tau_is_almost_no_noise(tau):
    run = SIR.simulate([3], parameters={"tau": tau}, seed=1, events=True)
    assert len(run.events) > 50 and (run.events["size"] == 1).all()


def test_a_process_past_its_stop_stands_still():
    assert sc.simple("5 - n").simulate([9], 7).counts.tolist() == [[7]]


def test_what_exact_cannot_follow_points_to_euler():
    process = sc.compound("(t/(1 + t))^k", largest=3)
    with pytest.raises(sc.ModelError, match="euler"):
        process.simulate([1])
    assert process.simulate([20], method="euler", step=0.1, seed=1).counts[0, 0] > 20


def test_a_rate_with_an_infinite_integral_from_time_zero_is_an_error():
    with pytest.raises(sc.ModelError, match="infinite at t = 0 "):
        sc.simple("1/t").simulate([1])


def test_a_diffusion_needs_a_variance():
    with pytest.raises(sc.ModelError, match="variance of the process is infinite"):
        sc.subordinate("n", "gamma(3/5)").simulate([1], 5, method="diffusion", step=0.1)


def test_an_undefined_rate_is_refused():
    with pytest.raises(sc.ModelError, match="undefined function r"):
        sc.simple(sympy.Function("r")(sc.n)).simulate([1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [0, 2, 1]}, "sorted"),
        ({"times": [-1, 1]}, "negative"),
        ({"times": [1, np.nan]}, "finite"),
        ({"times": []}, "one or more"),
        ({"times": [[1, 2]]}, "flat"),
        ({"times": range(10**15)}, "GiB"),
        ({"initial": {"S": 2.5}}, "whole number"),
        ({"initial": {"S": -1}}, "negative"),
        ({"initial": {"S": 2**63}}, "int64"),
        ({"initial": {"Z": 1}}, "no name 'Z'"),
        ({"initial": {"beta": 1}}, "belongs in parameters"),
        ({"parameters": {"tua": 1}}, "Did you mean 'tau'"),
        ({"parameters": {"tau": np.nan}}, "NaN"),
        ({"paths": 0}, "paths must"),
        ({"paths": 10**15}, "GiB"),
        ({"seed": -1}, "seed must"),
        ({"threads": 1.5}, "threads must"),
        ({"executor": 4}, "Executor"),
        ({"method": "Eular"}, "Did you mean 'euler'"),
        ({"method": "euler"}, "needs a step"),
        ({"method": "euler", "step": 0}, "positive"),
        ({"method": "euler", "step": 1e-300}, "limit"),
        ({"method": "euler", "step": 1, "events": True}, "exact"),
        ({"step": 0.1}, "takes no step"),
    ],
    ids=str,
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sc.ParameterError, match=message):
        SIR.simulate(**({"times": [1]} | arguments))


@pytest.mark.parametrize(
    ("initial", "values", "message"),
    [
        (0.5, {"d0": 9, "a": 0.5}, "whole number"),
        (0, {"d0": 9.5, "a": 0.5}, "d0 is a whole number"),
        (0, {"d0": 9, "a": 1.5}, "a < 1"),
        (0, {"d0": 9}, "Missing a value for a"),
    ],
)
def test_bad_values_of_a_process_are_refused(initial, values, message):
    with pytest.raises(sc.ParameterError, match=message):
        sc.subordinate("d0 - n", "stable").simulate([1], initial, values)
