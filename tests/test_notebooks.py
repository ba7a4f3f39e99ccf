"""The notebooks run from top to bottom, and reach the figures that they are about."""

import re
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
# The dispersion is the sum over the paper's q. The fits are those of a negative binomial and a
# Poisson law, as scipy.stats gives them.
EXPECTED = {
    "1-the-paper": ["printed 1.000000000000", "derived 1.108159435491", "summed 1.108159435491"],
    "2-a-new-process": ["not a Bernstein function", r"\begin{proposition}[noisy birth"],
    "3-an-epidemic": ["exact law mean", "diffusion, step 0.02 mean"],
    "4-earthquakes": ["gamma 19.364486 0.082054 -357.64996", "-391.91893", "of the data: 0.58"],
}


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def assert_complete(notebook, name):
    outputs = outputs_of(notebook)
    printed = " ".join(" ".join(output.get("text", "") for output in outputs).split())
    for expected in EXPECTED[name]:
        assert expected in printed
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [x for x in outputs if x.output_type == "error" or x.get("name") == "stderr"]


def test_every_notebook_is_listed():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_keeps_its_outputs(name):
    assert_complete(nbformat.read(FOLDER / f"{name}.ipynb", as_version=4), name)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copy(FOLDER / "earthquakes.csv", tmp_path)
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    # A first run may say that it is compiling or building a cache, which is not its fault.
    for cell in notebook.cells:
        cell["outputs"] = [
            x
            for x in cell.get("outputs", [])
            if not re.search("font cache|^symcount: ", x.get("text", ""))
        ]
    assert_complete(notebook, name)
