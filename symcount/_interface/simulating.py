"""`simulate` for processes and systems: reading the values, and lending the derived quantities."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from sympy import Symbol

from .._definitions.models.laws import Law
from .._definitions.models.network import Network
from .._definitions.quantities import Quantity
from .._definitions.reading.values import Point, read_number, read_point, refuse_missing
from .._definitions.symbols import by_name, h, k, n, t
from .._runtime.errors import ParameterError

if TYPE_CHECKING:
    from .._simulation.paths import Paths

Defaults = Mapping[str, object]


def simulate_process(
    law: Law,
    times: object,
    initial: object,
    parameters: object,
    *,
    default_initial: Defaults,
    default_parameters: Defaults,
    **options: Any,
) -> Paths:
    """Paths of N(t), from `initial` at time 0."""
    from .._simulation.simulate import simulate_law

    if isinstance(initial, Mapping):
        initial = read_point(initial, [n]).get(n)
    start = read_number(default_initial.get("n", 0) if initial is None else initial, n)
    point = _read(parameters, default_parameters, law.parameters, frozenset([n]), "initial")
    return simulate_law(law, start, point, derived_value, times=times, **options)


def simulate_system(
    network: Network,
    times: object,
    initial: object,
    parameters: object,
    *,
    default_initial: Defaults,
    default_parameters: Defaults,
    **options: Any,
) -> Paths:
    """Paths of the compartments and the flows, from `initial` at time 0."""
    from .._simulation.simulate import simulate_network

    compartments = frozenset(network.compartments)
    defaults = {source.name: 0 for source in network.sources} | dict(default_initial)
    start = _read(initial, defaults, compartments, network.parameters, "parameters")
    point = _read(parameters, default_parameters, network.parameters, compartments, "initial")
    return simulate_network(network, start, point, derived_value, times=times, **options)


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
def _function(law: Law, quantity: Quantity) -> Callable[..., Any]:
    from .._derivation.derive import derive
    from .._numerics.function import lambdify

    return lambdify(derive(law, quantity), by_name(law.parameters | {n, k, h, t}))


def derived_value(law: Law, quantity: Quantity, values: dict[Symbol, Any]) -> Any:
    """A derived quantity as doubles. Workers on other machines find this function by its name."""
    return _function(law, quantity)(**{symbol.name: value for symbol, value in values.items()})
