"""The scripts that reproduce the paper can fail, and each runs alone."""

import subprocess
import sys
from pathlib import Path

import pytest
import sympy

import symcount as sc
from derivations import __main__ as whole_paper
from derivations import proposition_8
from derivations._paper import Result, alpha, j, reproduced, run, tau
from derivations._paper.identity import identical
from derivations._paper.report import document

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


def test_the_report_shows_both_formulas():
    source = document([reproduced(proposition_8.reproduce)])
    assert source.count(r"\side{printed}") == source.count(r"\side{derived}") == 6


def test_every_script_is_run_and_uses_only_public_names():
    scripts = [path for path in FOLDER.glob("*.py") if not path.name.startswith("_")]
    assert sorted(path.stem for path in scripts) == sorted(whole_paper.SCRIPTS)
    assert not [path for path in FOLDER.rglob("*.py") if "symcount._" in path.read_text()]


def test_a_script_runs_by_its_path_from_any_folder(tmp_path):
    command = [sys.executable, str(FOLDER / "table_1.py")]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert finished.stdout.count("identical symbolically") == 12
