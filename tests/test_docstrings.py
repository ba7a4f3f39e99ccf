"""Every public callable is documented in the house style, and stands in the reference."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import symcount as sc
from symcount._checks.report import Comparison, Route
from symcount._interface.moment_equations import MomentEquations
from symcount._interface.summary import Summary
from symcount._interface.system import SystemFlow
from symcount._interface.system_formula import SystemFormula

ROOT = Path(__file__).parents[1]
RETURNED = (SystemFlow, MomentEquations, Summary, Comparison, Route)
# Users get these from symcount, so the arguments of their constructors are not for them.
NOT_CONSTRUCTED = (*RETURNED, sc.Formula, sc.Process, sc.Paths, sc.CheckReport)
SYMPY_METHODS = {"doit"}


def is_own(member):
    return str(getattr(member, "__module__", "")).startswith("symcount")


def members_of(owner):
    found = inspect.getmembers(owner, lambda x: is_own(x.fget if isinstance(x, property) else x))
    return {
        f"{owner.__name__}.{name}": member
        for name, member in found
        if not name.startswith("_") and name not in SYMPY_METHODS
    }


TOP = {
    f"{module.__name__}.{name}": member
    for module in (sc, sc.processes, sc.subordinators)
    for name in module.__all__
    if is_own(member := getattr(module, name))
} | {owner.__name__: owner for owner in RETURNED}
PUBLIC = TOP | {
    name: member
    for owner in (*filter(inspect.isclass, TOP.values()), SystemFormula)
    for name, member in members_of(owner).items()
}


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-{{3,}}$|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def documented_parameters(text):
    heads = re.findall(r"^[\w*][^:\n]*", section(text, "Parameters"), re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    member = PUBLIC[name]
    text = inspect.getdoc(member)
    assert text
    if isinstance(member, property) or member in sc.SymcountError.__subclasses__():
        return
    assert doctest.DocTestParser().get_examples(section(text, "Examples"))
    if not inspect.isclass(member):
        returns = inspect.signature(member).return_annotation not in (None, "None")
        assert bool(section(text, "Returns")) == returns
    elif hasattr(member, "nargs"):
        assert [len(documented_parameters(text))] == list(member.nargs)
        return
    elif member in (*NOT_CONSTRUCTED, sc.SymcountError):
        return
    assert documented_parameters(text) == set(inspect.signature(member).parameters) - {"self"}


def test_the_reference_has_every_public_name():
    listed = re.findall(r"auto\w+:: ([\w.]+)", (ROOT / "docs" / "reference.rst").read_text("utf-8"))
    known = {*listed, *(name.rpartition(".")[2] for name in listed)}
    assert [name for name in TOP if not {name, name.rpartition(".")[0]} & known] == []
