"""The user's names stay, and the process's own letters move."""

import re
from collections import Counter

import pytest
import sympy
from compare import close
from tex_tools import compile_log, faults, needs_tex, value_of

import symcount as sc
from symcount._export.documents import results, terminal
from symcount._export.printing.names import name_latex
from symcount._interface.exporting import render

# No text of ours has an upsilon. A name that only multiplies it must appear exactly as often.
OURS = ["N q lambda mu sigma D P E X j", "psi r L M nu m x V C Q Lambda i e Delta"]
MODELS = {
    "deaths": lambda rate: sc.subordinate(f"{rate}*(K - n)", "gamma(tau)"),
    "compound": lambda rate: sc.compound(f"{rate}/k", largest="K - n"),
}
NOT_LETTERS = r"\\(label|eqref|ref|begin|end|text|math[a-z]+|operatorname)\{[^{}]*\}"


def letters_in(source):
    source = re.sub(r"\\(begin|end)\{(equation|align)\*?\}", "$", source)
    mathematics = " ".join(re.sub(NOT_LETTERS, " ", source).split("$")[1::2])
    return Counter(re.findall(r"\\[a-zA-Z]+|[a-zA-Z]", mathematics))


@pytest.mark.parametrize(
    ("kind", "names"), [("deaths", OURS[0]), ("deaths", OURS[1]), ("compound", OURS[1])]
)
def test_a_name_is_written_only_for_the_users_parameter(kind, names):
    law = MODELS[kind]("*".join([*names.split(), "upsilon"]))._definition
    typeset = letters_in(render(law, "latex", proof=True))
    assert {x for x in names.split() if typeset[name_latex(x)] != typeset[r"\upsilon"]} == set()
    report = terminal.process_report(law, results.INFINITESIMAL, 10**4, steps=True)
    # Lambda(x, ...) is SymPy's function, and gamma_L one name.
    plain = Counter(re.findall(r"[^\W\d_]+", re.sub(r"Lambda\(\w,|(?<=gamma)_L", "", report)))
    assert {x for x in names.split() if plain[x] != plain["upsilon"]} == set()


def test_the_example_of_three_collisions_keeps_its_value():
    process = sc.subordinate("lambda*(N - n)", "gamma(q)")
    source = render(process._definition, "latex", quantities=["rate"])
    assert "$C(t) = n$ with $n < N$" in " ".join(source.split())
    right = re.search(r"\\Lambda\(n\) = (.*)\.", source)[1]
    values = {r"\lambda": 0.5, "q": 0.25, r"\tilde{n}": 8}
    assert value_of(right, values) == close(4 * float(sympy.log(2)))
    assert repr(process.rate()).startswith("Lambda(n) = ")
    assert r"\Lambda(n) &=" in process.rate()._repr_latex_()
    assert r"\mu_{dC}" in process.summary()._repr_markdown_()


@needs_tex
def test_compartments_keep_their_names(tmp_path):
    flows = [sc.Flow("N", "E", "mu*N", "gamma(psi)"), sc.Flow("E", "D", "sigma*E")]
    system = sc.System(flows)
    source = render(system._definition, "latex", proof=True, quantities=["rate", "drift", "mean"])
    assert "C_{N,E}" in source and r"\mathbb{E}[\mathbf{X}(t)]" in source
    assert not re.search(r"\b[NE][_[(]|\\psi\(s|\\mu\}?[_(]", source)
    assert faults(compile_log(source, tmp_path)) == []
    equations = system.moment_equations(1)
    assert "dMean[E]/dt" in repr(equations) and r"\mathbb{E}[E]" in equations.latex()


def test_our_letters_also_make_way_for_the_notation():
    law = sc.processes.binomial_gamma()._definition
    notation = {"d0": "N", "tau": "L", "delta": r"\tilde n"}
    source = " ".join(render(law, "latex", notation=notation).split())
    assert "C(t) = M(T(t))" in source and r"\bar{n} = N - n" in source


def test_a_standard_function_gives_up_its_letter():
    formula = sc.subordinate("Gamma", "gamma").increment_probability()
    assert r"\operatorname{gamma}(" in formula.latex() and r"\Gamma(" not in formula.latex()
