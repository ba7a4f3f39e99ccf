"""Each kind of part has one place, and a part that lacks a handler raises."""

from collections import Counter
from dataclasses import dataclass, replace

import pytest
import sympy
from files import DATA, ROOT

import symcount as sc
from symcount._checks.independent.quantities import CHECKS
from symcount._checks.independent.reference import reference
from symcount._checks.independent.systems import LinearSystem
from symcount._definitions.declarations import DECLARATIONS
from symcount._definitions.models.laws import Law
from symcount._definitions.models.network import Network
from symcount._definitions.quantities import QUANTITIES, Quantity
from symcount._derivation.derive import derive
from symcount._derivation.laws.protocol import is_simple
from symcount._export.documents.kinds import description

MOST_FILES = 17
POINT = {sc.n: sympy.S(1), sc.k: sympy.S(1), sc.h: sympy.S(1)}


@dataclass(frozen=True)
class Unregistered(Law):
    """It has all that a Poisson process has, so a step that fell through would give an answer."""

    rate = intensity = sympy.S(2)
    parameters = frozenset()

    def at(self, values):
        return self


def test_the_declared_quantities_are_those_with_a_check():
    assert set(CHECKS) == set(DECLARATIONS)


@pytest.mark.parametrize("name", DECLARATIONS)
def test_each_quantity_passes_its_check(name):
    method = getattr(sc.processes.binomial_gamma("1/2", 5, "1/5"), name)
    formula = method(3) if Quantity(name).takes_order else method()
    report = formula.check({"n": 1})
    assert report, report


def test_a_declared_quantity_with_no_check_raises(monkeypatch):
    monkeypatch.setitem(DECLARATIONS, "new", replace(DECLARATIONS["increment_mean"], name="new"))
    with pytest.raises(NotImplementedError, match="new is declared, but has no independent check"):
        reference(sc.simple(2)._law, Quantity("new"), POINT)


def test_an_unregistered_kind_has_no_formula_and_no_check():
    quantities = [replace(x, order=2) if x.takes_order else x for x in QUANTITIES]
    for quantity in [*quantities, Quantity("increment_mean", series=2)]:
        with pytest.raises(NotImplementedError, match="Unregistered"):
            derive(Unregistered(), quantity)
        with pytest.raises(LookupError, match="Unregistered has no independent route"):
            reference(Unregistered(), quantity, POINT)


@pytest.mark.parametrize("step", [is_simple, description])
def test_an_unregistered_kind_is_not_described(step):
    with pytest.raises(NotImplementedError, match="Unregistered"):
        step(Unregistered())


def test_an_unregistered_kind_is_not_exported_or_simulated(tmp_path):
    process = sc.Process(Unregistered())
    with pytest.raises(NotImplementedError, match="Unregistered"):
        process.export(tmp_path / "a.tex")
    with pytest.raises(NotImplementedError, match="Unregistered cannot be simulated"):
        process.simulate([1])


STEPS_OF_A_SYSTEM = {
    "flows": lambda system: system._network.channels,
    "derivation": lambda system: system.diffusion_matrix(),
    "moments": lambda system: system.covariance(),
    "law": lambda system: system.transition_probabilities({"A": 2, "B": 0}, 1),
    "simulation": lambda system: system.simulate([1], {"A": 2, "B": 0}),
    "summary": lambda system: str(system.summary()),
    "check": lambda system: LinearSystem(system._network, None, 1, {}),
}


@pytest.mark.parametrize("step", STEPS_OF_A_SYSTEM)
def test_flows_on_one_clock_are_not_taken_to_be_independent(step):
    system = sc.System([sc.Flow("A", "B", "A", "gamma(1)"), sc.Flow("A", None, "A", "gamma(1)")])
    shared = Network(system._network.compartments, (system._network.channels,))
    system._network = system._definition = shared
    with pytest.raises(NotImplementedError, match="flows on one clock"):
        STEPS_OF_A_SYSTEM[step](system)


def test_no_room_is_crowded():
    sizes = Counter(path.parent for path in (ROOT / "symcount").rglob("*.py"))
    assert sizes and not {room: size for room, size in sizes.items() if size > MOST_FILES}


def test_every_table_says_where_it_came_from():
    page = (DATA / "README.md").read_text(encoding="utf-8")
    assert not [x.name for x in DATA.iterdir() if x.suffix != ".md" and f"`{x.name}`" not in page]
