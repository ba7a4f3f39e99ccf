"""Every equation of a proof is true by the campaign's oracle, and a false one is caught."""

import pickle
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

import pytest
import sympy
from mpmath import mp, mpf

import symcount as sc
from campaign.cases import Case
from campaign.generate import candidates
from campaign.grammar.parts import meaning, part
from campaign.oracle.base import DIGITS, NotPosed, Span
from campaign.oracle.chain import Rate
from campaign.oracle.clock import Clock, Measure
from campaign.oracle.compound import Compound
from campaign.oracle.factor import STEADY
from campaign.oracle.quantities import Question
from campaign.oracle.subordinated import Subordinated
from campaign.steps.verdicts import judge_case, judge_steps
from symcount._derivation.proofs import processes
from symcount._derivation.proofs.argument import Reason
from symcount._derivation.proofs.notation import Written
from symcount._derivation.result import Step

HALF = Fraction(1, 2)
# Cases of seed 1 that are quick, from each family.
SAMPLE = (24, 32, 40, 64, 104, 128, 176, 280, 344, 368)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(DIGITS):
        yield


def on_poisson_clock(rate):
    return Subordinated(Rate(rate), STEADY, meaning(part("poisson", tau="1/2")))


def verdicts(formula, model, quantity, steps=None, **values):
    question = Question(quantity, n=1, k=2, h=HALF)
    asked = {"n": 1, "k": 2, "h": "1/2", **values}
    found = judge_steps(formula, steps or formula.steps, model, question, asked)
    return Counter(x.verdict if x.verdict != "wrong" else x.detail for x in found)


def assert_true(found, least=3):
    assert set(found) == {"right"}
    assert found["right"] >= least


def test_the_steps_of_generated_models_are_true():
    found = Counter()
    for case_id in SAMPLE:
        for case in candidates(1, case_id):
            try:
                case.truth()
            except NotPosed:
                continue
            found.update(x.verdict if x.verdict != "wrong" else x.detail for x in judge_case(case))
            break
    assert set(found) <= {"right", "unsettled"}
    assert found["right"] >= 10 * found["unsettled"] + 60


def test_the_moment_equations_of_a_system_are_true():
    clock = part("poisson", tau="1/2")
    model = part("birth_death", part("steady"), clock, clock, beta="1/4", delta="1/2")
    found = judge_case(Case(model, Question("covariance", n=2, h=HALF)))
    assert_true(Counter(x.verdict for x in found), least=15)


DEATH = sc.subordinate("(5 - n)/2", "poisson(1/2)")


def planted(steps, place, change):
    """The steps with the right side of one of them changed."""
    reason, (left, right) = steps[place].reason, steps[place].equation.args
    false, words = sympy.Eq(left, change(right), evaluate=False), Reason(reason)
    words.passages = tuple(
        x if x.equation is None else replace(x, equation=false) for x in reason.passages
    )
    return [*steps[:place], Step(words, false), *steps[place + 1 :]]


@pytest.mark.parametrize("quantity", ["infinitesimal_dispersion", "infinitesimal_probability"])
def test_a_planted_factor_is_caught_in_every_step(quantity):
    formula, model = getattr(DEATH, quantity)(), on_poisson_clock(lambda n: mpf(5 - n) / 2)
    steps = formula.steps
    assert_true(verdicts(formula, model, quantity))
    for place in range(len(steps)):
        false = planted(steps, place, lambda x: x + sympy.Rational(1, 10**6))
        assert len(set(verdicts(formula, model, quantity, false)) - {"right"}) == 1, place


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.replace(lambda y: isinstance(y, Written), lambda y: 0),
        lambda x: x.xreplace({Written("big", sc.h**3): Written("big", sc.h**4)}),
        lambda x: x.xreplace({Written("big", sc.h**3): Written("little", sc.h**3)}),
        lambda x: x + sc.h**2 / 100,
    ],
    ids=["no remainder", "too high an order", "little o", "a wrong coefficient"],
)
def test_a_false_remainder_is_caught(change):
    quantity, model = "increment_probability", on_poisson_clock(lambda n: mpf(5 - n) / 2)
    formula = DEATH.increment_probability().series(2)
    assert_true(verdicts(formula, model, quantity))
    expansions = [i for i, x in enumerate(formula.steps) if x.equation.has(Written("big", sc.h**3))]
    assert len(expansions) == 3
    for place in expansions:
        false = planted(formula.steps, place, change)
        assert len(set(verdicts(formula, model, quantity, false)) - {"right"}) == 1, place


@dataclass(frozen=True)
class Unfactored(Subordinated):
    """The rate 1 + n t, from t = 1/2. A short window is cut into pieces with frozen rates."""

    def probability(self, n, k, span):
        if span.power is not None:
            return super().probability(n, k, span)
        row = [mpf(1)] + [mpf(0)] * k
        for piece in range(2):
            time, length = span.t + span.h * (2 * piece + 1) / 4, Span(span.t, span.h / 2)
            step = on_poisson_clock(lambda m, time=time: 1 + m * time).probability
            row = [
                mp.fsum(row[i] * step(n + i, j - i, length) for i in range(j + 1))
                for j in range(k + 1)
            ]
        return row[k]


@pytest.mark.parametrize("quantity", ["infinitesimal_probability", "rate", "infinitesimal_mean"])
def test_a_frozen_rate_gives_the_probability_only_to_first_order(quantity):
    formula = getattr(sc.subordinate("1 + n*t", "poisson(1/2)"), quantity)()
    model = Unfactored(**vars(on_poisson_clock(lambda n: 1 + mpf(n) / 2)))
    assert_true(verdicts(formula, model, quantity, t="1/2"))
    exact = planted(formula.steps, 0, lambda x: x - Written("little", sc.h))
    assert set(verdicts(formula, model, quantity, exact, t="1/2")) != {"right"}


@dataclass(frozen=True)
class Beta(Compound):
    """Six individuals at δ = 1/2. q is the slope of the beta-binomial law of a short step."""

    ceiling: int = 6
    delta: mpf = 0.5
    concentration: object = None
    clock: Clock | None = None
    rate = Rate(lambda n: 6 - n)

    def _require_valid(self, n, span):
        pass

    def _q(self, n, k):
        alive, step = self.ceiling - n, mpf(10) ** -40
        if k > alive:
            return mpf(0)
        c = max(self.concentration(n), mpf(10) ** -30)
        a, b = -c * mp.expm1(-self.delta * step), c * mp.exp(-self.delta * step)
        return mp.binomial(alive, k) * mp.beta(a + k, b + alive - k) / mp.beta(a, b) / step


@pytest.mark.parametrize(
    ("noise", "quantity"),
    [
        ({"omega": 1}, "increment_mean"),
        ({"omega": 1}, "infinitesimal_dispersion"),
        ({"omega": 1}, "rate"),
        ({"c": 2}, "increment_probability"),
    ],
    ids=str,
)
def test_the_steps_of_the_binomial_beta_process_are_true(quantity, noise):
    formula = getattr(sc.processes.binomial_beta("1/2", 6, **noise), quantity)()
    clock = Clock(lambda s: mp.digamma(2 + s) - mp.digamma(2), Measure())
    concentration = (lambda n: mpf(2)) if "c" in noise else (lambda n: mpf(4 - n))
    model = Beta((), STEADY, concentration=concentration, clock=clock)
    assert_true(verdicts(formula, model, quantity))


def test_the_steps_for_any_clock_are_true_of_one_and_put_none_in():
    process = sc.subordinate("(5 - n)/2", sympy.Function("psi")(sc.s))
    formula = process.infinitesimal_dispersion()
    assert not any("exponent into" in step.reason for step in formula.steps)
    model, chosen = on_poisson_clock(lambda n: mpf(5 - n) / 2), DEATH.infinitesimal_dispersion()
    steps = [x for x in formula.steps if x.equation.lhs != formula.steps[-1].equation.lhs]
    assert_true(verdicts(chosen, model, "infinitesimal_dispersion", steps), least=6)


def test_no_step_is_written_until_one_is_read(monkeypatch):
    monkeypatch.delattr(processes, "process_steps")
    process = sc.subordinate("beta*n*7", "gamma")
    formula = (process.increment_mean().series(2).subs({"n": 2}) / process.rate()).diff("beta")
    assert "tau" in str(formula) + formula._repr_latex_()
    with pytest.raises(AttributeError, match="process_steps"):
        _ = formula.steps


def test_a_calculation_counts_its_references_afresh():
    steps = (DEATH.infinitesimal_mean() / DEATH.rate()).steps
    rate = next(i for i, x in enumerate(steps) if str(x.equation.lhs) == "lambda(n)")
    assert steps[rate + 1].reason == f"Put the clock's exponent into step {rate + 1}."


def test_written_steps_survive_pickling():
    formula = DEATH.rate()
    assert formula.steps == pickle.loads(pickle.dumps(formula)).steps


def test_a_series_prints_its_remainder():
    series = sc.simple(2).increment_moment(3).series(1)
    assert str(series).startswith("E[dN^3 | n] = 2*h + O(h^2)")
    assert str(series.subs({"h": 1})).startswith("taylor(E[dN^3 | n], 1) = 2")
