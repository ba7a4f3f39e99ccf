import io
import json
import os
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mpmath
import pytest
import sympy
from compare import close
from files import EXAMPLES
from oracles import is_same

import symcount as sc
from symcount._command.main import main

SIR = EXAMPLES / "sir.toml"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = main(shlex.split(line.replace("SIR", shlex.quote(str(SIR)))))
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize("columns", [50, 80])
@pytest.mark.parametrize(
    "line", ["derive binomial-gamma --steps", "derive SIR", "list", "check poisson rate"]
)
def test_output_fits_the_terminal_in_ascii(run, monkeypatch, columns, line):
    monkeypatch.setenv("COLUMNS", str(columns))
    status, out, _ = run(line)
    assert status == 0
    assert out.isascii()
    assert 30 < max(map(len, out.splitlines())) <= columns


def test_json_is_keyed_by_method(run):
    entries = json.loads(run("derive --rate alpha --noise 'log(1 + tau*s)/tau' --format json")[1])
    assert is_same(sympy.sympify(entries["infinitesimal_dispersion"]["expr"]), "1 + alpha*tau")
    assert entries["infinitesimal_probability"]["conditions"] == ["k >= 1"]
    assert entries["infinitesimal_dispersion"]["latex"] == r"1 + \alpha\tau"
    assert json.loads(run("derive SIR --format json")[1])["compartments"] == ["S", "I", "R"]


def test_the_suffix_chooses_the_format(run):
    assert run("derive poisson-gamma -o a.tex")[0] == run("derive poisson-gamma -o a.json")[0] == 0
    assert r"\documentclass" in Path("a.tex").read_text()
    assert "rate" in json.loads(Path("a.json").read_text())


def test_eval_gives_the_reference_values(run):
    line = "eval binomial-gamma infinitesimal-probability --set n=0 delta=0.5 "
    rows = run(line + "k=1:1000 d0=1000 tau=0.2")[1].splitlines()
    assert (rows[0], len(rows)) == ("k,value", 1001)
    assert float(rows[500].split(",")[1]) == close(1.47943285033637991e-5)
    assert (
        run(line + "k=500 d0=1000 tau=1/5 --digits 25")[1].strip()
        == "0.0000147943285033637991652742"
    )
    tiny = run(line + "k=49:50 d0=50 tau=1e-12")[1].splitlines()[-1].split(",")[1]
    assert mpmath.mpf(tiny) / mpmath.mpf("5.40262824392537940e-541") == close(1, rel=1e-7)


def test_eval_takes_a_files_values(run):
    assert run("eval SIR infinitesimal-mean --flow I R --set gamma=3")[1].strip() == "30.0"
    assert run("eval SIR drift --set tau=0")[1].split() == ["S,I,R", "-19.8,9.8,10.0"]


def test_a_failed_check_exits_with_one(run, monkeypatch):
    right = sc.processes.poisson_gamma().rate()
    wrong = sc.Formula(replace(right._derivation, expr=-right.expr), right._known)
    monkeypatch.setattr(sc.Process, "rate", lambda _: wrong)
    assert run("check poisson-gamma rate")[0] == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("derive --rate 2n", "2*n"),
        ("derive --rate alpha --noise s^2", "Bernstein"),
        ("derive binomial-gama", "'binomial-gamma'"),
        ("derive missing.toml", "missing.toml"),
        ("derive", "one model"),
        ("derive poisson --noise gamma", "--rate"),
        ("derive poisson -o a.docx", ".tex"),
        ("derive poisson -o no/such/a.txt", "folder"),
        ("derive poisson --fromat json", "--fromat"),
        ("drive poisson", "'derive'"),
        ("eval poisson", "Name a quantity"),
        ("eval poisson rte --set alpha=1", "'rate'"),
        ("eval poisson rate", "alpha"),
        ("eval poisson rate --set alpha", "NAME=VALUE"),
        ("eval poisson rate --set alpha=nan", "NaN"),
        ("eval poisson rate --set alpha=0,5", "decimal comma"),
        ("eval poisson rate --set alpha=1 alpha=2", "twice"),
        ("eval poisson rate --set alpha=5:1", "range"),
        ("eval poisson rate --set alpha=1:1e15", "range"),
        ("eval poisson increment-moment --set alpha=1 h=1", "--order"),
        ("eval SIR infinitesimal-mean", "--flow"),
        ("check death --set d0=2.5", "whole"),
    ],
)
def test_bad_input_exits_with_two(run, line, words):
    status, out, error = run(line)
    assert (status, out) == (2, "")
    assert words in error
    assert "internal error" not in error


def test_an_ascii_locale_and_a_pipe():
    environment = os.environ | {"LC_ALL": "C", "PYTHONIOENCODING": "ascii"}
    words = [sys.executable, "-m", "symcount", "derive", "--rate", "débit*n"]
    result = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    assert "bit*n" in result.stdout


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"symcount {sc.__version__}\n"


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_redirected_data_is_utf8_in_any_code_page(monkeypatch, tmp_path, encoding):
    model = tmp_path / "a.toml"
    model.write_text('[[flow]]\nfrom = "é"\nto = "病"\nrate = "é"', encoding="utf-8")

    def output(name, *words):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        assert main([name, str(model), *words]) == 0
        assert sys.stdout.encoding == encoding
        return sys.stdout.buffer.getvalue()

    assert output("eval", "drift", "--set", "é=2").decode().split() == ["é,病", "-2.0,2.0"]
    assert json.loads(output("derive", "--format", "json"))["compartments"] == ["é", "病"]
    assert rb"\u75c5" in output("derive")


def test_a_range_beyond_doubles_is_not_rounded_to_zero(run):
    rows = run("eval poisson rate --set alpha=1e-400:2e-400:1e-400")[1].split()
    assert [row.split(",")[1] for row in rows] == ["value", "1.0e-400", "2.0e-400"]
