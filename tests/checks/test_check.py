"""Formula.check passes what is right, and fails what is wrong."""

import pickle
from dataclasses import replace

import mpmath
import pytest
import sympy
from compare import close
from sympy import stats

import symcount as sc
from benchmarks import grid
from symcount._checks.report import combined
from symcount._derivation.result import Derivation
from symcount._interface.checking import check
from symcount._numerics import function
from symcount._numerics.balls import exact
from symcount._runtime.errors import AccuracyError

beta, tau = sympy.symbols("beta tau", positive=True)
DEATH = sc.processes.binomial_gamma()
BIRTH = sc.processes.negative_binomial_gamma()
POINT = {"n": 0, "k": 5, "d0": 30, "delta": "1/2", "tau": "1/5"}


def altered(formula, **changes):
    return sc.Formula(replace(formula._derivation, **changes), formula._known)


def test_a_report_gives_each_route_with_its_value_and_digits():
    report = BIRTH.infinitesimal_dispersion().check({"n": 1, "beta": "1/4", "tau": "1/5"})
    (comparison,) = report.comparisons
    assert report and report.passed is True
    assert [route.name for route in comparison.routes] == ["independent", "expression", "lambdify"]
    for route in comparison.routes:
        assert float(route.value) == close(1.108159435491377, rel=1e-14)
        assert route.method in " ".join(str(report).split())
    assert comparison["independent"].digits == 50
    assert comparison["expression"].digits >= 48 and comparison["lambdify"].digits >= 12
    assert pickle.loads(pickle.dumps(report)) == report


def test_a_wrong_sign_fails():
    q = DEATH.infinitesimal_probability()
    report = altered(q, expr=-q.expr).check()
    assert not report and "FAILED" in str(report)
    assert all(each["expression"].digits == 0 for each in report.comparisons)


@pytest.mark.parametrize("symbol", [sc.k, sc.n])
def test_an_off_by_one_fails(symbol):
    q = DEATH.infinitesimal_probability()
    assert not altered(q, expr=q.expr.xreplace({symbol: symbol + 1})).check()


def test_the_dispersion_printed_in_proposition_10_fails():
    once, twice = sympy.log(1 - beta * tau), sympy.log(1 - 2 * beta * tau)
    dispersion = BIRTH.infinitesimal_dispersion()
    assert altered(dispersion, expr=1 + (sc.n + 1) * (2 * once - twice) / -once).check()
    assert not altered(dispersion, expr=1 + (sc.n - 1) * (2 * once - twice) / -once).check()


def test_an_error_in_the_fortieth_digit_fails():
    rate = DEATH.rate()
    report = altered(rate, expr=rate.expr * (1 + sympy.Rational(1, 10**40))).check(POINT)
    assert not report
    assert report.comparisons[0]["expression"].digits == close(40)


@pytest.mark.parametrize(
    "existence", [(), (beta * tau < 1,), (3 * beta * tau < 1,), (sympy.false,)]
)
def test_a_wrong_existence_condition_fails(existence):
    assert not altered(BIRTH.infinitesimal_variance(), existence=existence).check()


def test_a_wrong_support_fails():
    q = DEATH.infinitesimal_probability()
    assert not altered(q, support=(sc.k >= 1, sc.k <= 4)).check(POINT)


@pytest.mark.parametrize("size", [5, 2000])
def test_a_fast_function_that_is_slightly_off_fails(size, monkeypatch):
    """At the larger size the value is below the range of doubles, and only its log shows."""
    real = function.value_and_route

    def slightly_off(derivation, point):
        value, log, route = real(derivation, point)
        return value * (1 + 1e-11), log * (1 + 1e-11), route

    q, values = sc.processes.poisson_gamma().infinitesimal_probability(), {"k": size, "alpha": 1}
    assert q.check(values)
    monkeypatch.setattr(function, "value_and_route", slightly_off)
    (comparison,) = q.check(values).comparisons
    assert comparison["expression"].passed and not comparison["lambdify.log"].passed
    assert comparison["lambdify"].passed == (size == 2000)


def test_the_function_is_judged_at_the_doubles_it_was_given():
    assert BIRTH.infinitesimal_mean().check({"n": 1, "beta": "1 - 1e-10", "tau": 1})


def test_a_million_individuals():
    report = DEATH.infinitesimal_probability().check(POINT | {"d0": 10**6, "k": 400_000})
    assert report and "contour" in report.comparisons[0]["independent"].method


def test_an_expression_that_is_too_costly_is_said_to_be(monkeypatch):
    def refuse(*arguments):
        raise AccuracyError("too costly")

    monkeypatch.setattr(exact, "evaluate_expression", refuse)
    (comparison,) = DEATH.infinitesimal_probability().check(POINT).comparisons
    assert comparison.passed and "too costly" in comparison.notes[0]


def test_without_an_independent_route_it_says_so_and_does_not_pass():
    report = check(Derivation(2 * beta), [beta])
    assert not report.passed and "no independent route" in str(report)


def test_reports_combine():
    rate = DEATH.rate()
    right, wrong = rate.check(POINT), altered(rate, expr=2 * rate.expr).check(POINT)
    assert combined([right, right]) and not combined([right, wrong]) and not combined([])
    assert "second entry at" in str(combined({"first entry": right, "second entry": wrong}))


def test_seeded_points_repeat_and_fill_in_what_is_missing():
    q = DEATH.infinitesimal_probability()
    assert q.check() == q.check()
    (comparison,) = q.check({"k": 40, "n": 100}).comparisons
    assert comparison.passed and int(comparison.values["d0"]) >= 140


@pytest.mark.parametrize("values", [{"tua": 1}, {"tau": -1}, {"d0": 2.5}, {"k": "nan"}, [1]])
def test_bad_values_are_refused(values):
    with pytest.raises(sc.ParameterError):
        DEATH.infinitesimal_probability().check(values)


@pytest.mark.parametrize(
    "change", [{"tau": 0}, {"delta": 0}, {"h": 0}, {"n": 30}, {"n": 40}, {"k": 31}]
)
def test_limits_and_edges(change):
    for formula in (DEATH.increment_probability(), DEATH.integrated_dispersion()):
        assert formula.check(POINT | change)


def test_reports_print_in_ascii_and_escape_names_in_html(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    report = sc.simple(sympy.Symbol("débit<b>")).rate().check()
    assert str(report).isascii() and max(map(len, str(report).splitlines())) <= 60
    assert "<b>" not in report._repr_html_() and "débit&lt;b&gt;" in report._repr_html_()


def test_the_global_precision_is_neither_used_nor_changed():
    with mpmath.workdps(5):
        assert DEATH.rate().check(POINT)
        assert mpmath.mp.dps == 5


OTHER_FORMULAS = {
    "series": lambda: DEATH.increment_probability().series(2),
    "series of a ratio": lambda: BIRTH.integrated_dispersion().series(1),
    "substituted": lambda: DEATH.infinitesimal_probability().subs({"k": 2, "tau": "sigma^2"}),
    "seasonal": lambda: sc.subordinate("(2 + sin(t))*(d0 - n)", "gamma").increment_mean(),
    "undefined": lambda: sc.subordinate(sympy.Function("r")(sc.n), "gamma").increment_probability(),
    "compound": lambda: sc.compound("alpha*p^k").increment_probability(),
    "binomial beta": lambda: sc.processes.binomial_beta().increment_variance(),
    "constant c": lambda: sc.processes.binomial_beta(c="c").increment_probability(),
    "mixed, in t": lambda: sc.mixed("M*t", {"M": stats.Die("M", 3)}).increment_variance(),
    "mixed": lambda: sc.mixed("M*n", {"M": stats.Die("M", 3)}).integrated_dispersion(),
}


@pytest.mark.parametrize("name", OTHER_FORMULAS)
def test_other_kinds_of_formula_pass_and_can_fail(name):
    formula = OTHER_FORMULAS[name]()
    report = formula.check({"n": 2})
    assert report, report
    assert not altered(formula, expr=formula.expr * sympy.Rational(1001, 1000)).check({"n": 2})


def _grid_sample():
    """Every rate, clock and quantity at least once."""
    axes = [list(names) for names in (grid.RATES, grid.CLOCKS, grid.QUANTITIES)]
    return [tuple(axis[(i + 3 * j) % len(axis)] for j, axis in enumerate(axes)) for i in range(13)]


@pytest.mark.parametrize(("rate", "clock", "quantity"), _grid_sample())
def test_a_sample_of_the_grid(rate, clock, quantity):
    report = grid.formula_at(rate, clock, quantity).check()
    assert report, report
