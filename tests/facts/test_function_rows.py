"""The rows of the special functions, against mpmath and against their defining integrals."""

import mpmath
import pytest
import sympy
from compare import close
from flint import arb, fmpq
from scipy import integrate, special
from simulation.goodness import assert_fits, assert_mean

import symcount as sc
from symcount._definitions.reading.parser import parse
from symcount._facts.balls.arithmetic import precision
from symcount._facts.balls.differences import taylor
from symcount._facts.balls.evaluation import function_of
from symcount._facts.functions.mp_eval import context, mp_function
from symcount._facts.functions.table import ROWS
from symcount._facts.infinity.asymptotics import beside, bounded_expansions

mp = context(40)
KNOWN = {
    "uppergamma": lambda a, z: mp.gammainc(a, z),
    "lowergamma": lambda a, z: mp.gammainc(a, 0, z),
    "expint": mp.expint,
    "besselk": mp.besselk,
}
ORDERS = {
    "uppergamma": ["1/3", "-4/3", "10/3"],
    "lowergamma": ["1/3", "10/3"],
    "expint": ["1", "3", "5/2", "1/3", "-4/3", "12"],
    "besselk": ["0", "2", "1/3", "-7/3", "9"],
}
each_call = pytest.mark.parametrize(
    ("name", "order"), [(name, order) for name in ORDERS for order in ORDERS[name]]
)


def call(name, order):
    expression = parse(f"{name}({order}, x)", "rate")
    value = sympy.Rational(order)
    return expression, *expression.free_symbols, lambda z: KNOWN[name](mp.mpf(value.p) / value.q, z)


@each_call
def test_values_and_slopes(name, order):
    expression, x, known = call(name, order)
    with precision(128):
        found = taylor(function_of(expression, x, {}), fmpq(3, 4), 3)
    assert [float(c) for c in found] == close([float(c) for c in mp.taylor(known, 0.75, 2)], 1e-15)
    for z in (mp.mpf(0.75), mp.mpc(-2, 1)):
        assert abs(mp_function(expression, mp)({x: z}) / known(z) - 1) < 1e-38


@each_call
@pytest.mark.parametrize("end", [sympy.S.Zero, sympy.oo])
def test_an_expansion_holds_the_function(name, order, end):
    expression, x, known = call(name, order)
    function, y = beside(expression, x, end, 1 if end == 0 else -1)
    found = next(x for x in bounded_expansions(function, y) if x.far.start >= 256)
    place = found.far.start + 1

    def at(part):
        return arb(str(sympy.N(part.xreplace({y: place}), 60)))

    with precision(200):
        total = sum((at(c * m.at(y)) for m, c in found.terms.items()), arb(0))
        total += sum(size * at(m.at(y)) for m, size in found.errors.items())
        value = arb(str(known(mp.mpf(place) ** (1 if end else -1))))
        assert total.overlaps(value * arb(1, 1e-35))
        assert total.rad() < abs(value) / 2


@pytest.mark.parametrize(
    ("name", "order"), [("uppergamma", 0.25), ("lowergamma", 0.25), ("expint", 3), ("besselk", 2)]
)
def test_each_is_the_transform_that_its_row_names(name, order):
    found, u = ROWS[name].transform(sympy.nsimplify(order)), sympy.Symbol("u")
    density = mp_function(found.density(u), mp)
    change = mp.quad(lambda y: density({u: y}) * (mp.exp(-2 * y) - mp.exp(-y)), [1, 2, 9, 99])
    assert float(found.sign * change) == close(float(KNOWN[name](order, 2) - KNOWN[name](order, 1)))


RATES = {
    "uppergamma(1/3, 1 + t)": lambda u: special.gammaincc(1 / 3, 1 + u) * special.gamma(1 / 3),
    "lowergamma(4/3, t)": lambda u: special.gammainc(4 / 3, u) * special.gamma(4 / 3),
    "expint(2, 1 + t)": lambda u: special.expn(2, 1 + u),
    "besselk(1, 1 + t)": lambda u: special.k1(1 + u),
}


@pytest.mark.parametrize("rate", RATES)
def test_a_rate_in_time_derives_checks_and_simulates(rate):
    process = sc.simple(f"a*{rate}")
    expected = 40 * integrate.quad(RATES[rate], 0, 1, epsabs=0, epsrel=1e-13)[0]
    mean, values = process.increment_mean(), {"a": 40, "t": 0, "h": 1}
    assert mean.lambdify()(**values) == close(expected)
    assert process.rate().check({"a": 40, "t": 1})
    assert_mean(
        lambda off: process.simulate([1], 0, {"a": 40 * off}, 250, seed=1).counts.ravel(),
        expected,
    )


@pytest.mark.parametrize(
    ("noise", "theta", "mean"),
    [
        ("expint(3, 1) - expint(3, 1 + s)", 1, 0.5 - special.expn(3, 1)),
        ("expint(1, 1) - expint(1, 1 + s)", 1, mpmath.inf),
        ("besselk(1, 1) - besselk(1, 1 + s)", 0.5, special.k1(0.5) - special.k1(1)),
        ("uppergamma(1/3, 1) - uppergamma(1/3, 1 + s)", 1, mp.gammainc(mp.mpf(1) / 3, 0, 1)),
        ("lowergamma(1/3, s)", 1e-9, mpmath.inf),
    ],
)
def test_births_on_a_typed_clock(noise, theta, mean):
    found = sc.subordinate("beta*n", noise).infinitesimal_mean().lambdify()(n=1, beta=theta)
    assert found == close(float(mean))


@pytest.mark.parametrize("noise", ["lowergamma(7/3, s)", "expint(2, s) - 1", "besselk(0, s)"])
def test_what_is_no_exponent_is_refused(noise):
    with pytest.raises(sc.ModelError):
        sc.Subordinator(noise)


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("uppergamma", r"\Gamma(a, t)"),
        ("lowergamma", r"\gamma(a, t)"),
        ("expint", "E_{a}(t)"),
        ("besselk", "K_{a}(t)"),
    ],
)
def test_latex(name, tex):
    assert sc.simple(f"{name}(a, t)").rate().latex() == tex


@pytest.mark.parametrize("order", [1, 40, 100, 100.5])
def test_an_order_is_not_written_out_as_a_difference_of_huge_terms(order):
    formula = sc.simple("lowergamma(a, x)").rate().subs({"a": order, "x": 1})
    assert float(formula.expr) == close(special.gammainc(order, 1) * special.gamma(order))


def test_the_order_may_change_with_time():
    expected = integrate.quad(lambda u: special.kv(u - 1, 1), 0, 2, epsabs=0, epsrel=1e-13)[0]
    assert sc.simple("besselk(t - 1, 1)").increment_mean().lambdify()(t=0, h=2) == close(expected)


def test_paths_on_a_clock_whose_density_starts_at_a_pole():
    process = sc.subordinate("alpha", "lowergamma(1/3, s)")
    law = process.increment_probability().lambdify()(alpha=2, h=0.3, k=range(12))

    def draw(off):
        return process.simulate([0.3], 0, {"alpha": 2 * off}, 200_000, seed=1).counts.ravel()

    assert_fits(draw, law)
