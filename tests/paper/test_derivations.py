"""The scripts that reproduce the paper can fail, and each runs alone."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import sympy
from tex_tools import needs_tex

import symcount as sc
from derivations import __main__ as whole_paper
from derivations import proposition_8, proposition_9
from derivations._paper import Result, alpha, j, reproduced, run, tau
from derivations._paper.companion import MANUSCRIPT, blocks
from derivations._paper.identity import identical
from derivations._paper.report import as_markdown, write_report

FOLDER = Path(whole_paper.__file__).parent
AT = {"n": 0, "alpha": 3, "tau": "1/5"}


def verdict(printed, **options):
    result = Result("Title", "")
    dispersion = sc.processes.poisson_gamma().infinitesimal_dispersion()
    result.formula("D", printed, dispersion, AT, **options)
    return result.findings[0].kind


def test_only_the_expected_verdicts_are_accepted():
    assert verdict(1 + alpha * tau) == "identical"
    assert verdict(1 - alpha * tau, misprint=True) == "misprints"
    assert verdict(1 - alpha * tau) == "unexpected"
    assert verdict(1 + alpha * tau, misprint=True) == "unexpected"
    assert verdict(1 + alpha * tau, reference=1.6001) == "unexpected"


def test_agreement_at_one_point_is_not_identity():
    assert verdict(1 + 3 * tau) == "unexpected"


def test_sums_must_match_in_their_terms_and_bounds():
    total = sympy.Sum((-1) ** j / (1 + j), (j, 0, sc.k))
    assert identical(total, sympy.Sum((-1) ** (sc.k - j) / (1 + sc.k - j), (j, 0, sc.k)))
    assert not identical(total, sympy.Sum((-1) ** j / (1 + sc.k - j), (j, 0, sc.k)))
    assert not identical(total, sympy.Sum((-1) ** j / (1 + j), (j, 1, sc.k)))


def test_a_wrong_derivation_makes_a_script_exit_with_1(monkeypatch, capsys):
    subordinate = sc.subordinate
    monkeypatch.setattr(sc, "subordinate", lambda rate, noise: subordinate(rate, "poisson"))
    with pytest.raises(SystemExit, match="1"):
        run(proposition_8.reproduce)
    assert "DIFFERENT" in capsys.readouterr().out


@pytest.fixture(scope="module")
def excerpt():
    return {"proposition_9": reproduced(proposition_9.reproduce)}


def test_the_companion_has_a_result_its_proof_and_its_misprints(excerpt):
    markdown = as_markdown(blocks(excerpt))
    marks = ["**Definition", "**Proposition 9.**", "**Proof.**", "> **Misprint.**", "| total |"]
    assert [markdown.index(x) for x in marks] == sorted(markdown.index(x) for x in marks)
    assert "@" not in markdown and "Theorem 7" not in markdown and "failed" not in markdown


def test_the_manuscript_covers_every_script_and_misprint(excerpt):
    sections = re.findall(r"(?m)^@result (\w+)", MANUSCRIPT.read_text(encoding="utf-8"))
    assert sorted(sections) == sorted(whole_paper.SCRIPTS)
    result = replace(excerpt["proposition_9"], findings=[*excerpt["proposition_9"].findings])
    result.misprint("A new one", True, "")
    with pytest.raises(LookupError, match="leaves out a misprint: A new one"):
        blocks({"proposition_9": result})


def test_a_failed_check_is_in_the_companion_and_in_the_exit_status(monkeypatch, tmp_path):
    subordinate = sc.subordinate
    monkeypatch.setattr(sc, "subordinate", lambda rate, noise: subordinate(rate, "poisson"))
    monkeypatch.setattr(sys, "argv", ["", "-q", "--only", "proposition_8", "-o", str(tmp_path)])
    monkeypatch.setenv("PATH", str(tmp_path))
    assert whole_paper.main() == 1
    assert "A check failed" in (tmp_path / "report.tex").read_text(encoding="utf-8")


@needs_tex
def test_with_tex_the_companion_is_a_pdf(excerpt, tmp_path):
    assert write_report(excerpt, tmp_path).read_bytes().startswith(b"%PDF")


def test_without_tex_it_is_a_page_that_needs_nothing_else(excerpt, tmp_path, monkeypatch):
    pytest.importorskip("latex2mathml")
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "report.pdf").write_text("stale")
    page = write_report(excerpt, tmp_path).read_text(encoding="utf-8")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "report.tex"]
    assert "<mfrac" in page and not re.search(r"[\\$]|<script|src=|href=", page)


def test_every_script_is_run_and_uses_only_public_names():
    scripts = [path for path in FOLDER.glob("*.py") if not path.name.startswith("_")]
    assert sorted(path.stem for path in scripts) == sorted(whole_paper.SCRIPTS)
    assert not [path for path in FOLDER.rglob("*.py") if "symcount._" in path.read_text()]


def test_a_script_runs_by_its_path_from_any_folder(tmp_path):
    command = [sys.executable, str(FOLDER / "table_1.py")]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert finished.stdout.count("identical symbolically") == 12
