"""An undefined function as the noise: results for any clock, and choosing one."""

import pickle

import pytest
import sympy
from compare import close

import symcount as sc

f, g, s = sympy.Function("f"), sympy.Function("g"), sc.s
DEATH, BIRTH = "delta*(d0 - n)", "beta*n"


def system(first, second):
    flows = [sc.Flow(None, "X", "beta*X", first), sc.Flow("X", None, "delta*X", second)]
    return sc.System([*flows, sc.Flow(None, "Y", "alpha")])


def test_the_dispersion_of_deaths_is_the_theorem():
    formula = sc.subordinate(DEATH, f(s)).infinitesimal_dispersion()
    delta, d0 = (formula.symbols[x] for x in ("delta", "d0"))
    assert formula.expr == 1 + (d0 - sc.n - 1) * (2 * f(delta) - f(2 * delta)) / f(delta)
    assert "f is the Laplace exponent of a subordinator" in map(str, formula.conditions)


@pytest.mark.parametrize(
    ("rate", "condition"),
    [(BIRTH, "f(-2*beta) is finite"), (3, "f has a finite second derivative at 0")],
)
def test_a_variance_says_where_it_exists(rate, condition):
    assert condition in map(str, sc.subordinate(rate, f(s)).infinitesimal_variance().conditions)


@pytest.mark.parametrize("rate", ["(5 - n)/2", "n/8", 3, "(4 - n)*(n + 1)"])
def test_the_general_expression_has_the_values_of_a_special_case(rate):
    """The exponent goes in by SymPy alone, so this tests the expression and not `subs`."""
    outer, psi = s + sympy.log(1 + f(2 * s)), sympy.Lambda(s, sympy.sqrt(4 + s) - 2)
    general, special = sc.subordinate(rate, outer), sc.subordinate(rate, outer.replace(f, psi))
    point = {"n": 2, "k": 2}
    for name in ("infinitesimal_probability", "infinitesimal_dispersion"):
        value = getattr(general, name)().subs(point).expr.replace(f, psi).doit().evalf(30)
        assert float(value) == close(float(getattr(special, name)().evaluate(point)))


@pytest.mark.parametrize("noise", ["gamma(tau)", "s^a", sc.subordinators.identity()])
@pytest.mark.parametrize("rate", [DEATH, BIRTH, "alpha"])
def test_choosing_a_clock_is_deriving_with_it(rate, noise):
    general, special = sc.subordinate(rate, f(s)), sc.subordinate(rate, noise)
    for ask in (sc.Process.infinitesimal_dispersion, lambda x: x.increment_mean().series(1)):
        assert ask(general).subs({"f": noise}) == ask(special)


def test_a_clock_and_its_values_are_chosen_at_once_and_after_pickling():
    rate = pickle.loads(pickle.dumps(sc.subordinate("alpha", 2 * f(s)).rate().subs({"alpha": 3})))
    assert rate.subs({f: "gamma(tau)", "tau": 1}).expr == 2 * sympy.log(4)


def test_flows_have_their_own_functions():
    general, special = system(f(s), g(s)), system("gamma(tau)", "poisson(c)")
    asks = sc.System.diffusion_matrix, sc.System.mean, lambda x: x["X", None].rate()
    for ask in asks:
        half = ask(general).subs({"f": "gamma(tau)"})
        assert half.expr.has(g)
        assert not half.expr.has(f)
        assert half.subs({"g": "poisson(c)"}) == ask(special)
    assert general[None, "Y"].rate().evaluate({"alpha": 2}) == 2


def test_the_class_depends_on_the_jumps():
    process = sc.subordinate(DEATH, f(s))
    assert process.is_simple is None
    assert "over-dispersed if d0 - n > 1, f(s) is not linear" in process.summary()
    assert "equi-dispersed if n < d0, f(s) is linear" in process.summary()
    assert sc.subordinate(DEATH, f(s) + sympy.sqrt(s)).is_simple is False


def test_an_infinite_mean_as_h_falls_needs_jumps():
    mean = sc.subordinate("n^2 + 1", f(s)).infinitesimal_mean()
    assert mean.expr == sympy.oo
    assert "not linear" in str(mean)
    assert mean.subs({"f": "s"}).expr == sc.n**2 + 1


@pytest.mark.parametrize("model", [sc.subordinate("alpha", f(s)), system(f(s), g(s))])
def test_it_exports(model, tmp_path):
    text = model.export(tmp_path / "any.tex", proof=True).read_text()
    assert "is the Laplace exponent of a subordinator" in " ".join(text.split())
    assert "Subs" not in text + model.summary()._repr_latex_()


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sc.subordinate(2, f(s)).rate().evaluate(),
        lambda: sc.subordinate(2, f(s)).rate().lambdify(),
        lambda: sc.subordinate(2, f(s)).rate().check(),
        lambda: sc.subordinate(2, f(s)).simulate([1]),
        lambda: sc.subordinate("alpha", f(s)).match_moments(mean=2),
        lambda: system(f(s), None).drift().evaluate(),
        lambda: system(f(s), None).mean().check(),
        lambda: system(f(s), None).transition_probabilities({"X": 1, "Y": 0}, 1),
    ],
)
def test_a_number_needs_a_clock(ask):
    with pytest.raises(sc.SymcountError, match=r"f stands for any clock.*gamma\(tau\)"):
        ask()


@pytest.mark.parametrize("noise", [f(s) ** 2, -f(s), f(1 + s), f(s, 2), sympy.Function("alpha")(s)])
def test_what_need_not_be_a_clock_is_refused(noise):
    with pytest.raises(sc.ModelError):
        sc.subordinate("alpha", noise)


def test_the_clock_also_goes_into_an_operand_and_a_value():
    mean, delta = sc.subordinate(DEATH, f(s)).infinitesimal_mean(), sympy.Symbol("delta")
    point = {"d0": 5, "n": 2, "delta": 3}
    assert (mean / f(delta)).subs({"f": "gamma(tau)"}).subs(point, tau=2).expr == 3
    assert (mean - mean.expr).subs({"f": "stable(1/2)"}).subs(point).expr == 0
    nested = mean.subs(delta=f(sympy.Symbol("c"))).subs({"f": "stable(1/2)"})
    assert nested.subs(d0=5, n=2, c=16).expr == 6
    with pytest.raises(sc.ParameterError, match="Choose f first"):
        (mean / f(-delta)).subs({"f": "compound_exponential(1)"})
