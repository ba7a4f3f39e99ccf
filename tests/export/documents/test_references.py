"""Labels, references and the line width."""

import re
import shutil
import subprocess

import pytest
import sympy
from tex_tools import needs_tex

import symcount as sc
from symcount._export.documents.formats import as_latex, as_markdown
from symcount._export.documents.outline import Display, Ref, Statement, expressions_in
from symcount._export.documents.pdf import compile_pdf
from symcount._export.documents.references import numbered
from symcount._export.printing.notation import Notation
from symcount._export.printing.printer import Printer
from symcount._interface.exporting import render

a, b, c, x = sympy.symbols("a b c x")


def small_document():
    claim = ["Then", Display(((a, x), (b, 2 * x)), ".", (), ("mean", "the variance"))]
    steps = ["First", Display(((c, x + x**2), (c, x * (1 + x)))), "So ", Ref(b), " follows from "]
    steps += [Ref(sympy.Eq(c, x * (1 + x))), ", ", Ref("the variance"), " and "]
    steps += [Ref("absent", "the rest"), " of ", Ref("proposition"), "."]
    statements = numbered([Statement("proposition", "", [claim]), Statement("proof", "", [steps])])
    return statements, Printer(expressions_in(statements), Notation())


def test_only_the_equations_referred_to_are_numbered():
    source = as_latex(*small_document(), fragment=True, ems=None, prefix="p")
    assert "a &= x, \\notag \\\\\nb &= 2x. \\label{p:eq:the-variance}" in source
    assert "\\notag \\\\\n&= x (1 + x). \\label{p:eq:step-2}" in source
    markdown = as_markdown(*small_document())
    assert re.findall(r"(.*) \\tag\{(\d)\}", markdown) == [("b = 2x.", "1"), ("= x (1 + x).", "2")]
    assert "So (1) follows from (2), (1) and the rest of the proposition." in markdown


@needs_tex
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a_pdf_has_its_references_filled_in():
    pdf = compile_pdf(as_latex(*small_document(), fragment=False, ems=None, prefix="p"))
    shown = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True).stdout.decode()
    assert "So (1) follows from (2), (1) and the rest of Proposition 1." in shown


def test_two_exports_share_no_label():
    def labels(rate, **options):
        source = render(sc.subordinate(rate, "gamma")._definition, "latex", proof=True, **options)
        found = re.findall(r"\\label\{(.*?)\}", source)
        assert len(set(found)) == len(found) >= 2
        assert set(re.findall(r"ref\{(.*?)\}", source)) <= set(found)
        return set(found)

    assert labels("alpha") == labels("alpha", line_width="column")
    assert not labels("alpha") & labels("beta")
    assert not labels("alpha") & labels("alpha", quantities=["rate"])
    assert {"own:definition", "own:proposition"} <= labels("alpha", label_prefix="own")


def test_a_display_is_written_once_for_its_line_width():
    law = sc.processes.binomial_gamma()._definition
    page, column = (render(law, "latex", line_width=x) for x in ("page", "6.8cm"))
    assert page.count("D_{dN} ") == column.count("D_{dN} ") == 1 and "ifdim" not in page
    assert column.count("\\\\\n") > page.count("\\\\\n")


@pytest.mark.parametrize(
    "options",
    [{"line_width": x} for x in ("wide", 3, "nan", True, "1e9em")]
    + [{"label_prefix": x} for x in ("", "a}b", "é", "a b", 3)],
)
def test_a_bad_width_or_prefix_is_refused(options):
    with pytest.raises(sc.ParameterError, match=r"line width must|prefix must"):
        render(sc.processes.poisson()._definition, "latex", **options)
