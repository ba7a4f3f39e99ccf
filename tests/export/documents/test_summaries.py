"""Summaries and reports, in a terminal and in Jupyter."""

import runpy

import pytest
from files import ROOT
from tex_tools import compile_log, in_class, needs_tex

import symcount as sc
from symcount._definitions.reading.parser import parse
from symcount._export.documents.results import PLAIN
from symcount._export.documents.terminal import process_report, system_report


def sir():
    infection = sc.Flow("S", "I", rate="beta*S*I/N", noise="gamma(tau)", hold=["I"])
    return sc.System([infection, sc.Flow("I", "R", rate="gamma*I"), sc.Flow(None, "S", rate="mu")])


def processes():
    return [
        sc.processes.binomial_gamma(),
        sc.processes.binomial_beta(),
        sc.subordinate("beta*n*(N - n)", "tempered_stable"),
        sc.subordinate("beta*n", "stable"),
        sc.compound("alpha/k", largest="d0 - n"),
    ]


@pytest.mark.parametrize("columns", [24, 40, 80, 200])
def test_everything_fits_the_terminal_in_ascii(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    texts = [system_report(sir()._network, width=columns, steps=True), str(sir().summary())]
    for process in processes():
        texts += [
            process_report(process._law, PLAIN, width=columns, steps=True),
            str(process.summary()),
        ]
        texts.append(repr(process.infinitesimal_probability()))
    for text in texts:
        assert text.isascii()
        assert max(map(len, text.splitlines())) <= columns


def test_a_summary_names_the_states_where_the_class_changes():
    summary = str(sc.processes.binomial_gamma().summary())
    assert "over-dispersed for d0 - n > 1" in summary
    assert "equi-dispersed for d0 - n = 1" in summary


def test_a_wrapped_formula_can_be_pasted_back(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    block = repr(sc.processes.binomial_gamma().infinitesimal_dispersion())
    pasted = parse(block.partition(" = ")[2].partition("for ")[0], "test")
    paper = "1 + (d0 - n - 1)*(2*ln(1 + delta*tau) - ln(1 + 2*delta*tau))/ln(1 + delta*tau)"
    assert block.count("\n") > 1
    assert (pasted - parse(paper, "test")).expand() == 0


def test_a_quantity_with_no_formula_is_reported_in_its_place():
    report = process_report(
        sc.subordinate("alpha + beta*n*t", "gamma")._law, PLAIN, width=200, steps=False
    )
    assert "Increment mean\n  Not derived: The rate" in report
    assert "lambda(n) = log(1 + tau*(alpha + beta*n*t))/tau" in report


def test_a_system_is_a_table_of_its_flows(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    rows = [line.split() for line in str(sir().summary()).splitlines()]
    assert ["flow", "mean", "dispersion", "class"] in rows
    assert ["I", "->", "R", "gamma*I", "1", "equi-dispersed"] in [row[:6] for row in rows]
    markdown = sir().summary()._repr_markdown_().splitlines()[2:]
    assert [line.count("|") for line in markdown] == [5] * 5


@needs_tex
def test_what_jupyter_is_given_is_valid_latex(tmp_path):
    shown = [sir().summary(), sir().drift(), sir()["S", "I"].infinitesimal_probability()]
    for process in processes():
        shown += [process.summary(), process.increment_probability(), process.rate()]
    body = "\n".join(rf"\sbox0{{{thing._repr_latex_()}}}" for thing in shown)
    assert "Missing character" not in compile_log(
        in_class(r"\documentclass{article}", body), tmp_path
    )


def test_the_page_of_closed_forms_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "closed_forms.py"))
    current = generator["PAGE"].read_text(encoding="utf-8")
    assert current == generator["page"](), "Run python docs/closed_forms.py"


def test_the_gallery_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "gallery.py"))
    current = generator["PAGE"].read_text(encoding="utf-8")
    assert current == generator["page"](), "Run python docs/gallery.py"
    pictures = {entry.picture: entry.recipe for entry in generator["ENTRIES"]}
    assert set((ROOT / "docs" / "gallery").iterdir()) == pictures.keys()
    assert all(recipe.encode() in path.read_bytes() for path, recipe in pictures.items())


def test_what_is_too_long_for_the_table_moves_to_a_note(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    summary = str(sir().summary())
    assert summary.count("[1]") == 2
    assert "\n[1] S*log(1 + beta*tau*I/N)/tau\n" in summary


def test_a_matrix_exponential_names_its_matrix_once():
    pairs = ["AB", "BC", "CA", "BA"]
    flows = [sc.Flow(x, y, rate=f"r{x}{y}*{x}") for x, y in pairs] + [
        sc.Flow("C", None, rate="e*C")
    ]
    mean = sc.System(flows).mean()
    assert repr(mean).count("with G = [[") == mean.latex().count(r"\mathbf{G} = ") == 1


def test_a_long_sum_is_written_once():
    summary = str(sc.subordinate("beta*n*(N - n)", "gamma").summary())
    assert summary.count("DividedDifference") == 1
    assert "mu_dC = Sum(k*q(n, k), (k, 1, N - n))" in summary
    assert "D_dC = sigma^2_dC/mu_dC" in summary
