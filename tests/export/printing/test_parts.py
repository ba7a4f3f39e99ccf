"""Named parts and grouped arguments keep the value of a formula."""

import re

import mpmath
import pytest
import sympy
from compare import close
from files import EXAMPLES
from tex_tools import value_of

import symcount as sc
from symcount._export.printing.latex import latex
from symcount._export.printing.text import text
from symcount._interface.exporting import render

POINT = {"alpha": 2, "beta": 0.5, "delta": 0.25, "tau_B": 0.125, "tau_D": 0.375, "X": 7, "t": 1.5}


def birth_death():
    return sc.load(EXAMPLES / "birth_death_noisy.toml")


def by_matrix_exponential(formula, point):
    """From the moment equations by numbers alone."""
    solved = formula._derivation
    matrix, start, _ = (
        x.subs({y: point[y.name] for y in x.free_symbols}) for x in solved.equations
    )
    rates = mpmath.matrix([[float(x) for x in row] for row in matrix])
    moments = mpmath.expm(rates * point["t"]) * mpmath.matrix([float(x) for x in start])
    unknowns = solved.readout.atoms(sympy.Indexed)
    return float(solved.readout.xreplace({y: moments[int(y.indices[0])] for y in unknowns}))


def read_text(shown, point):
    formula, meanings = " ".join(shown.split()).partition(" for ")[0].split(" where ")
    values = dict(point)
    for name, meaning in (x.split(" = ") for x in meanings.split(", ")):
        values[name] = sympy.sympify(meaning, locals=values)
    return float(sympy.sympify(formula.partition(" = ")[2], locals=values))


def test_the_dispersion_of_births_and_deaths_fits_in_ten_lines(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    system = birth_death()
    source = render(system._definition, "latex", quantities=["integrated_dispersion"])
    source = source.replace(r"\tau_B", "b").replace(r"\tau_D", "c")
    values = {"\\" * (len(name) > 1) + name: value for name, value in POINT.items()}
    values |= {"b": POINT["tau_B"], "c": POINT["tau_D"]}
    for ends, claim in zip(system, source.split("of flow")[1:], strict=True):
        formula = system[ends].integrated_dispersion()
        expected = by_matrix_exponential(formula, POINT)
        main, meanings = re.findall(r"(?s)\\begin\{\w+\*\}\n(.*?)\n\\end", claim)
        assert len(f"{main}\n{meanings}".splitlines()) <= 10
        for meaning in re.split(r", \\\\\n|, \\quad ", meanings.rstrip(".")):
            name, right = meaning.lstrip("&").split(" = ")
            values[name] = value_of(right, values)
        assert value_of(main.partition("=")[2].rstrip(","), values) == close(expected, 1e-9)
        assert len(repr(formula).splitlines()) <= 10
        assert read_text(repr(formula), POINT) == close(expected, 1e-9)


def test_other_clocks_and_flows_are_named_too():
    flows = [
        sc.Flow(None, "X", "alpha", "poisson(tau_B)"),
        sc.Flow("X", None, "delta*X", "inverse_gaussian(tau_D)"),
    ]
    formula = sc.System(flows)["X", None].integrated_dispersion()
    assert read_text(repr(formula), POINT) == close(by_matrix_exponential(formula, POINT), 1e-9)
    assert 3 * len(repr(formula)) < 2 * len(text(formula.expr))


def test_a_part_takes_no_name_of_the_users():
    births = sc.Flow(None, "B", "A1*B", "gamma(C)")
    system = sc.System([births, sc.Flow("B", None, "F*B", "gamma(G_1)")])
    formula = system[None, "B"].integrated_dispersion()
    point = {"A1": 0.5, "C": 0.125, "F": 0.25, "G_1": 0.375, "B": 7, "t": 1.5}
    assert not set(re.findall(r"([A-Z])\d* = ", repr(formula))) & set("ABCFG")
    assert read_text(repr(formula), point) == close(by_matrix_exponential(formula, point), 1e-9)


@pytest.mark.parametrize(
    ("rate", "grouped"),
    [
        ("1 + sin(2*pi*t)", "cos(2*pi*(t + h))"),
        ("1 + cos(1 + 2*pi*t/365)", "sin(1 + 2*pi*(t + h)/365)"),
        ("2 + cos(w*(t - c))", "sin(w*(c - t - h))"),
        ("1 + sin(2*pi*(t - 1/7))", "sin(3*pi/14 + 2*pi*(t + h))"),
    ],
)
def test_the_argument_of_a_wave_is_grouped(rate, grouped):
    expr = sc.simple(rate).increment_mean().expr
    assert grouped in text(expr)
    point = {"t": 0.25, "h": 0.625, "w": 3, "c": 0.125}
    speed = sympy.lambdify("t", sympy.sympify(rate).subs({"w": 3, "c": 0.125}), "mpmath")
    expected = mpmath.quad(speed, [0.25, 0.875])
    assert float(sympy.sympify(text(expr)).subs(point)) == close(expected, 1e-12)
    assert value_of(latex(expr), point) == close(expected, 1e-12)
