"""`simulate` for processes and systems: reading the values, and lending the derived quantities."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from sympy import Symbol

from .._definitions.models.laws import Law
from .._definitions.models.network import Network
from .._definitions.quantities import Quantity
from .._definitions.reading.values import Point, read_number, read_point, refuse_missing
from .._definitions.symbols import by_name, h, k, n, t
from .._runtime.errors import ParameterError
from .._runtime.waiting import waiting
from .formula import ArrayFunction

if TYPE_CHECKING:
    from numpy import float64, ndarray

    from .._simulation.paths import Paths

Defaults = Mapping[str, object]


def simulator(
    model: Law | Network, initial: object, parameters: object, counts: Defaults, values: Defaults
) -> Callable[..., Paths]:
    """Paths as a function of the options. `counts` and `values` are a model file's defaults."""
    from .._simulation.simulate import simulate_law, simulate_network

    if isinstance(model, Network):
        compartments = frozenset(model.compartments)
        counts = {source.name: 0 for source in model.sources} | dict(counts)
        state = _read(initial, counts, compartments, model.parameters, "parameters")
        point = _read(parameters, values, model.parameters, compartments, "initial")
        return partial(simulate_network, model, state, point, derived_value)
    if isinstance(initial, Mapping):
        initial = read_point(initial, [n]).get(n)
    start = read_number(counts.get("n", 0) if initial is None else initial, n)
    point = _read(parameters, values, model.parameters, frozenset([n]), "initial")
    return partial(simulate_law, model, start, point, derived_value)


def _read(
    given: object,
    defaults: Defaults,
    needed: frozenset[Symbol],
    others: frozenset[Symbol],
    their_place: str,
) -> Point:
    """Values for all of `needed`. One of the `others` belongs in another argument."""
    point = read_point({} if given is None else given, needed | others)
    if misplaced := by_name(others & point.keys()):
        raise ParameterError(
            f"The value of {misplaced[0]} belongs in {their_place}. Give it there."
        )
    for symbol in needed - point.keys():
        if symbol.name in defaults:
            point[symbol] = read_number(defaults[symbol.name], symbol)
    refuse_missing(point, needed)
    return point


@lru_cache(maxsize=256)
def _function(law: Law, quantity: Quantity) -> ArrayFunction:
    from .._derivation.derive import derive
    from .._numerics.function import lambdify

    with waiting("deriving the law of the jumps, which this simulation reads"):
        return lambdify(derive(law, quantity), by_name(law.parameters | {n, k, h, t}))


def derived_value(
    law: Law, quantity: Quantity, values: Mapping[Symbol, object]
) -> ndarray | float64:
    """A derived quantity as doubles. Workers on other machines find this function by its name."""
    return _function(law, quantity)(**{symbol.name: value for symbol, value in values.items()})
