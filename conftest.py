"""What the tests, and the examples in docstrings, may take for granted."""

import os
import shutil
import sys

import pytest
import sympy

import symcount

# Small jobs would seldom reach the compiled code. The tests of first calls unset this.
os.environ.setdefault("SYMCOUNT_COMPILE", "always")


@pytest.fixture(autouse=True)
def _doctest_setting(request):
    """`sc` and `sympy` are imported, in a scratch folder that holds the example models."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("doctest_namespace").update(sc=symcount, sympy=sympy)
    folder, patch = request.getfixturevalue("tmp_path"), request.getfixturevalue("monkeypatch")
    shutil.copytree(request.config.rootpath / "examples", folder / "examples")
    patch.chdir(folder)
    patch.setenv("COLUMNS", "80")
    patch.setenv("MPLBACKEND", "Agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
