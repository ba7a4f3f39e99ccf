"""check fails on a planted fault of each kind, whatever the engine itself would answer."""

from dataclasses import replace
from functools import cache

import pytest
import sympy
from raw_laws import clocked, jumps
from sympy import Rational, nan, oo, stats

import symcount as sc
from symcount._checks.compare import Numerics, compare, from_law
from symcount._definitions.models.mixing import read_mixed
from symcount._definitions.quantities import Quantity
from symcount._derivation.result import Derivation
from symcount._facts.functions.mp_eval import context, mp_value
from symcount._numerics.systems import combination

mp = context(80)
beta, tau = sympy.symbols("beta tau", positive=True)
BIRTH = sc.processes.negative_binomial_gamma()
G = stats.Gamma("M", 2, 1)


@cache
def truth(law, quantity, *values):
    return from_law(Derivation(nan, law=law, quantity=quantity))(dict(values))


def judged(law, name, answer, series=None, **values):
    """The comparison with an engine that gives `answer` by every route."""
    point = {getattr(sc, x): Rational(value) for x, value in values.items()}
    number = mp_value(sympy.S(answer), {}, mp)
    logarithm = mp.log(number) if number > 0 else mp.nan
    numerics = Numerics(lambda *_: number, lambda *_: number, lambda *_: (number, logarithm, "f"))
    quantity = Quantity(name, None, series)
    return compare(Derivation(beta), point, numerics, lambda x: truth(law, quantity, *x.items()))


WINDOW = {"n": 1, "t": 0, "h": 1}
FAULTS = {
    "a window is said to diverge": (
        clocked("t*n", "log(1 + s)"), "increment_mean", WINDOW, oo, sympy.E - 1,
    ),
    "a pulse is missed": (
        clocked("1 + exp(-(10^5*(t - 0.37))^2)"), "increment_mean", WINDOW,
        1, 1 + sympy.sqrt(sympy.pi) / 10**5,
    ),
    "a switch is read at its middle": (
        clocked("1 + Heaviside(t - 1)"), "rate", {"n": 0, "t": 1}, Rational(3, 2), 2,
    ),
    "a formula is used beyond its abscissa": (
        clocked("3*n/800", "(sqrt(1 + 200*s) - 1)/(100 + 400*(sqrt(1 + 200*s) - 1))"),
        "infinitesimal_mean", {"n": 1}, Rational(-1, 200), oo,
    ),
    "a cancelled singularity is taken for real": (
        clocked("5*n", "sqrt(s)/tanh(sqrt(s)) - 1"), "infinitesimal_mean", {"n": 1},
        oo, 1 - sympy.sqrt(5) * sympy.cot(sympy.sqrt(5)),
    ),
    "a zero of the rate is passed over": (
        clocked("Max(2 - n, 0) + Max(n - 5, 0)", "log(1 + s)"), "infinitesimal_mean", {"n": 1},
        oo, sympy.log(2),
    ),
    "a mixing law's tail is forgotten": (
        read_mixed("exp(3*m)", {"m": G}), "increment_mean", WINDOW, Rational(1, 4), oo,
    ),
    "a sum stops before an atom": (
        jumps("1/4^k + KroneckerDelta(k, 500)"), "infinitesimal_mean", {"n": 0},
        Rational(4, 9), 500 + Rational(4, 9),
    ),
    "a sum stops before the rare jumps": (
        clocked("Min(n + 1, 3)", "s + (1 - exp(-1000*s))/10^15"), "increment_variance",
        {"n": 2, "h": 1}, 3, Rational("3.000000009003"),
    ),
    "digits are lost": (
        read_mixed("m", {"m": stats.Binomial("M", 10, 0.3)}), "increment_mean", WINDOW,
        Rational("2.9999999999999984"), 3,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FAULTS)
def test_the_wrong_answer_fails_and_the_right_one_passes(name):
    law, quantity, values, wrong, right = FAULTS[name]
    comparison = judged(law, quantity, wrong, **values)
    assert comparison["independent"].passed and not comparison["expression"].passed
    assert judged(law, quantity, right, **values).passed


def test_a_series_from_the_wrong_side_of_a_kink_fails():
    law, values = clocked("Min(1, t)"), {"n": 0, "t": 1, "h": "0.1", "series": 2}
    assert not judged(law, "increment_mean", Rational("0.1025"), **values).passed
    assert judged(law, "increment_mean", Rational("0.1"), **values).passed


@pytest.mark.parametrize(
    ("law", "answer", "cause"),
    [
        (clocked(1, "2 - exp(-s) - exp(-3*s) - (1 - exp(-2*s))/10"), Rational(19, 5), "Bernstein"),
        (jumps("(100 - k)*(99/100)^k"), -980100, "q is negative"),
        (jumps("5/2 - n", 2), Rational(-9, 2), "q is negative"),
        (clocked("(t - 1)*n"), -4, "rate is negative"),
    ],
)
def test_a_number_for_what_is_not_a_model_does_not_pass(law, answer, cause):
    comparison = judged(law, "infinitesimal_mean", answer, n=4, t=0)
    reason = comparison["independent"].method
    assert not comparison.passed and "not a model" in reason and cause in reason


def altered(formula, **changes):
    return type(formula)(replace(formula._derivation, **changes), formula._known)


@pytest.mark.parametrize(
    "changes",
    [
        {"expr": oo, "existence": (sympy.false,)},
        {"expr": oo, "existence": ()},
        {"existence": (2 * beta * tau < 1,)},
        {"existence": (beta * tau < 2,)},
        {"existence": (beta * tau < 1, sc.n < 7)},
    ],
)
def test_seeded_points_find_a_wrong_claim_of_divergence(changes):
    report = altered(BIRTH.infinitesimal_mean(), **changes).check()
    assert not report and all(each["independent"].passed for each in report.comparisons)


def test_seeded_points_find_a_wrong_claim_about_a_rate_that_does_not_grow():
    mean = sc.processes.poisson_gamma().infinitesimal_mean()
    assert "FAILED" in str(altered(mean, existence=(tau < 5,)).check())


@pytest.mark.parametrize(("rate", "wrong"), [("X/2", mp.inf), ("X/2", 2.001), ("2*X", 1.0)])
def test_a_wrong_mean_of_a_system_fails(rate, wrong, monkeypatch):
    mean, values = sc.System([sc.Flow(None, "X", rate, "gamma(1)")]).mean(), {"X": 1, "t": 1}
    assert mean.check(values)
    monkeypatch.setattr(combination, "evaluate_entries", lambda *_: mp.matrix([wrong]))
    assert "FAILED" in str(mean.check(values))


def test_wrongly_assembled_moment_equations_fail():
    right, other = (sc.System([sc.Flow(None, "X", r, "gamma(1)")]).mean() for r in ("X/2", "X/3"))
    assert "FAILED" in str(altered(other, request=right._derivation.request).check())
