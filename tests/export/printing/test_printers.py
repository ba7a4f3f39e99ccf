"""Single formulas, as text and as LaTeX. What is printed is read back by another route."""

import random
import re

import mpmath
import pytest
import sympy
from compare import close
from sympy import Lambda, Rational, Symbol
from tex_tools import compile_log, faults, in_class, needs_tex, value_of

import symcount as sc
from symcount._definitions.reading.parser import parse
from symcount._definitions.symbols import h, k, n, parameter, s, t
from symcount._export.documents.formats import as_latex
from symcount._export.documents.outline import Display, Statement
from symcount._export.printing.display import lay_out
from symcount._export.printing.latex import latex
from symcount._export.printing.measure import width
from symcount._export.printing.notation import Notation
from symcount._export.printing.printer import Printer
from symcount._export.printing.text import conditions_text, text, wrap_formula
from symcount._facts.conditions import whole
from symcount._facts.special import MatrixExponential

a, tau, delta, d0 = map(parameter, ["a", "tau", "delta", "d0"])
j = Symbol("j", integer=True, nonnegative=True)
POINT = {a: Rational(3, 7), tau: Rational(2, 9), delta: Rational(13, 10), d0: 11, n: 4, k: 3, h: 2}
TEX_POINT = {
    tex: mpmath.mpf(sympy.S(value).p) / sympy.S(value).q
    for tex, value in zip(["a", r"\tau", r"\delta", "d_0", *"nkh"], POINT.values(), strict=True)
}


def random_expression(rng, depth):
    if depth == 0:
        return sympy.S(rng.choice([*POINT, *POINT, 2, -1, -3, Rational(2, 3), d0 - n, tau - 1]))
    x, y, z = (random_expression(rng, rng.randint(max(depth - 2, 0), depth - 1)) for _ in range(3))
    forms = [
        lambda: x + y - z,
        lambda: x * y * z,
        lambda: -x * y / z,
        lambda: x / (y * z),
        lambda: x - y / z,
        lambda: x ** rng.choice([2, -1, -2, k, -k, -k - 1, k - n]) * y,
        lambda: (1 + x**2) ** rng.choice([Rational(1, 2), Rational(-3, 2), a, -h / tau]) / y,
        lambda: sympy.sqrt(1 + x**2) * sympy.sqrt(tau) / sympy.sqrt(2 * a),
        lambda: sympy.log(1 + x**2) ** rng.choice([1, 2]) * y,
        lambda: sympy.exp(-1 / (1 + x**2)) * y,
        lambda: sympy.gamma(k + h / tau) * x / sympy.factorial(k),
        lambda: sympy.binomial(d0 - n, k) * (-1) ** (k + 1) * x / y,
    ]
    return rng.choice(forms)()


@pytest.fixture(scope="module")
def samples():
    """Seeded expressions, each with its value at POINT."""
    rng, found = random.Random(7), []
    while len(found) < 200:
        expr = random_expression(rng, rng.randint(1, 4))
        value = expr.xreplace({x: sympy.S(v) for x, v in POINT.items()}).evalf(30)
        if value.is_real and 1e-9 < abs(value) < 1e12:
            found.append((expr, float(value)))
    return found


def test_the_parser_reads_text_back(samples):
    for expr, value in samples:
        read = parse(text(expr), "test").xreplace({x: sympy.S(v) for x, v in POINT.items()})
        assert float(read.evalf(30)) == close(value), text(expr)


def test_latex_means_what_the_expression_does(samples):
    with mpmath.workdps(40):
        for expr, value in samples:
            assert value_of(latex(expr), TEX_POINT) == close(value), latex(expr)


def test_broken_latex_keeps_its_meaning_and_its_width(samples):
    broken = 0
    for expr, value in samples:
        rows = lay_out(Display(((t, expr),), ""), Printer([expr], Notation()), 19.3)
        broken += len(rows) > 1
        assert max(width(" ".join(row)) for row in rows) <= 19.3
        assert not any(r"\left" in row.right or r"\right" in row.right for row in rows)
        formula = " ".join(row.right for row in rows).partition("=")[2]
        with mpmath.workdps(40):
            assert value_of(formula, TEX_POINT) == close(value), formula
    assert broken > 30


def test_the_calculator_notices_lost_brackets():
    assert value_of(r"\delta(d_0 - n)", TEX_POINT) == close(9.1)
    assert value_of(r"\delta d_0 - n", TEX_POINT) == close(10.3)
    with pytest.raises(AssertionError, match="ambiguous"):
        value_of(r"h/\tau a", TEX_POINT)


def test_a_sum_does_not_swallow_what_follows_it():
    total, product = sympy.Sum(j + a, (j, 0, k)), sympy.Product(j + tau, (j, 0, k - 1))
    for expr in (total * product, total**2, a / total, total / product + 1, -total - product):
        expected = float(expr.subs(POINT).doit())
        assert value_of(latex(expr), TEX_POINT) == close(expected)


@pytest.mark.parametrize("columns", [20, 47, 80])
def test_wrapped_text_fits_and_loses_nothing(samples, columns):
    for expr, _ in samples:
        lines = wrap_formula(text(expr), columns, 2)
        assert max(map(len, lines)) <= columns
        assert "".join("".join(lines).split()) == "".join(text(expr).split())


@pytest.mark.parametrize(
    "spelling",
    [
        "1 + delta*tau",
        "d0 - n",
        "d0 - n - 1",
        "n + k - 1",
        "n^2 + n + 1",
        "alpha + beta*n",
        "beta*S*I/N",
        "beta*n*(N - n)",
        "n/(1 - beta*tau)",
        "(sqrt(1 + 2*tau*s) - 1)/tau",
        "2*log(1 + delta*tau) - log(1 + 2*delta*tau)",
        "1 - alpha*h + alpha^2*h^2/2",
        "-alpha*h + alpha^2*h^2/2",
        "(alpha*h)^k*exp(-alpha*h)/factorial(k)",
        "Piecewise((a, (n > 2) & (n < 5)), (b, n == 7), (0, True))",
    ],
)
def test_an_authors_order_is_kept(spelling):
    assert text(parse(spelling, "test")) == spelling


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (1 + delta * tau, r"1 + \delta\tau"),
        (d0 - n, "d_0 - n"),
        (-n / (delta * tau - 1), r"\frac{n}{1 - \delta\tau}"),
        (tau * sympy.Function("r")(n), r"\tau\, r(n)"),
        (2 * 3**k, r"2 \cdot 3^k"),
        (sympy.KroneckerDelta(1, k), r"\mathbb{I}\{k = 1\}"),
        (sympy.digamma(s), r"\Psi(s)"),
        (parameter("e") * sympy.exp(h), r"e \mathrm{e}^h"),
        (whole(d0), r"d_0 \in \mathbb{N}"),
        (sympy.And(k >= 1, k <= d0 - n), r"1 \le k \le d_0 - n"),
        (parameter("lambda_max"), r"\lambda_{\mathrm{max}}"),
        (parameter("β12"), r"\beta_{12}"),
        (parameter("a_b_c"), "a_{b,c}"),
        (parameter("é"), r"\acute{e}"),
    ],
)
def test_conventions(expr, expected):
    assert latex(expr) == expected


def test_different_symbols_never_look_alike():
    pairs = [(d0, parameter("d_0")), (Symbol("x"), sympy.Dummy("x"))]
    for one, other in pairs:
        for printed in (latex(one - other), text(one - other)):
            assert len(set(printed.split(" - "))) == 2


def test_conditions_in_words():
    assert (
        conditions_text([k >= 1, k <= d0 - n, whole(d0)]) == "1 <= k <= d0 - n, d0 a whole number"
    )


def test_notation_keeps_the_meaning():
    expr = tau**2 * sympy.log(a) * delta
    printed = latex(expr, notation={"τ": r"\sigma^2", delta: "a + h"}, log="ln")
    expected = 0.25**2 * mpmath.log(3) * 5
    assert value_of(printed, {r"\sigma": 0.5, "a": 3, "h": 2}) == close(expected)
    assert r"\ln" in printed and r"\log" not in printed


def test_notation_names_a_part():
    assert latex(delta * (d0 - n - 1), notation={"d0 - n": "m"}) == r"\delta(m - 1)"


@pytest.mark.parametrize("tex", ["", "{x", "}x{", "x%", "a$b", r"\input{x}", r"\def\a{b}", "x^", 3])
def test_notation_that_is_not_a_symbol_is_refused(tex):
    with pytest.raises(sc.ParameterError, match="LaTeX for one symbol"):
        latex(tau, notation={"tau": tex})


def test_sympys_own_printers_are_untouched():
    text(d0 - n), latex(1 + tau)
    assert (str(1 + tau), sympy.latex(1 + tau)) == ("tau + 1", r"\tau + 1")


def every_kind(x):
    """Each kind of expression that a derivation may return, with `x` inside it."""
    m, u = Symbol("m"), Symbol("u")
    generator = Lambda((m, j), x / j), Lambda(m, x * m)
    return [
        *(f(x) for f in (sympy.floor, sympy.ceiling, sympy.Abs, sympy.loggamma, sympy.erf)),
        *(f(x, k) ** 2 for f in (sympy.binomial, sympy.rf, sympy.ff, sympy.Mod, sympy.Max)),
        *(f(x, a) for f in (sympy.zeta, sympy.harmonic, sympy.besselk, sympy.KroneckerDelta)),
        sympy.polygamma(k, x) * sympy.bell(k, x) * sympy.assoc_laguerre(k, x, a),
        sympy.factorial(x) * a**x * sympy.exp(x) * sympy.sqrt(x),
        1 + sympy.Piecewise((x, n < x), (a, (n > 9) | (k < 2)), (1, True)) ** 2,
        sympy.Sum(x**j, (j, 0, sympy.oo)) * sympy.Product(x + j, (j, 0, x)),
        sympy.Integral(x * u, (u, t, t + x)) + sympy.Limit(x / u, u, 0),
        sympy.Subs(sympy.Derivative(x * sympy.log(1 + s), (s, k)), s, x),
        sc.DividedDifference(Lambda(s, x * sympy.sqrt(s)), Lambda(j, x * j**2), k),
        sc.GeneratorExponential(*generator, n, k, h),
        MatrixExponential(sympy.Tuple((-a, a), (0, -1)), sympy.Tuple(1, 0), 1, t) * x,
        sc.WindowMaximum(Lambda(u, x * u), t, t + h),
        sympy.hyper([1, x], [2], a) + sympy.Function("long_name")(x),
        sympy.ImmutableMatrix([[x, 0], [a, 1 / x]]),
    ]


LONG = sum(parameter(f"w{i}") * n**i for i in range(9))
AWKWARD_NAMES = ["décès", "straße", "façade", "Жук", "人口", "x_", "a__b", "Δt", "Alpha", "łódź"]


@needs_tex
def test_every_kind_compiles_and_stays_in_a_narrow_column(tmp_path, samples):
    long_name = parameter("transmission_rate_between_the_households_of_one_village")
    small = [*every_kind(d0 + tau), *(parameter(name) ** 2 for name in AWKWARD_NAMES)]
    large = [*every_kind(LONG), *every_kind(long_name), a / sympy.Integer(7) ** 150]
    expressions = [*small, *large, *(expr for expr, _ in samples)]
    remark = Statement("remark", "", [[Display(((t, expr),))] for expr in expressions])
    body = as_latex([remark], Printer(expressions, Notation()), fragment=True, ems=19.3, prefix="p")
    body += "".join(rf"\sbox0{{$\displaystyle {latex(expr)}$}}" + "\n" for expr in small)
    log = compile_log(in_class(r"\documentclass[12pt,twocolumn]{article}", body), tmp_path)
    assert faults(log) == []


@needs_tex
def test_widths_are_estimated_closely_and_not_too_low(tmp_path, samples):
    expressions = [*every_kind(d0 + tau), *(expr for expr, _ in samples)]
    formulas = [tex for tex in map(latex, expressions) if 10 < width(tex) < 100]
    body = "".join(rf"\sbox0{{$\displaystyle {x}$}}\typeout{{W=\the\wd0}}" + "\n" for x in formulas)
    log = compile_log(in_class(r"\documentclass{article}", body), tmp_path)
    ems = [float(points) / 10 for points in re.findall(r"^W=([\d.]+)pt", log, re.MULTILINE)]
    ratios = sorted((width(tex) / em, tex) for tex, em in zip(formulas, ems, strict=True))
    assert ratios[0][0] >= 1, ratios[:3]
    assert ratios[len(ratios) // 2][0] < 1.12
