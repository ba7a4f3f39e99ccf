"""System: a Markov counting system, stacked from flows."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import sympy
from sympy import Symbol

from .._definitions.models.laws import Compound
from .._definitions.models.network import Channel, flow_name
from .._definitions.models.stacking import Flow, stack
from .._definitions.quantities import FLOW_QUANTITIES, Quantity
from .._definitions.reading.values import Point, read_number, read_point, read_value, refuse_missing
from .._definitions.symbols import by_name, canonical_name, h, k, n, t
from .._derivation.laws.jump_conditions import compound_conditions
from .._derivation.systems import system_moments
from .._derivation.systems.flows import derive_flow
from .._derivation.systems.linear_moments import Request, solve_moments
from .._runtime.errors import ModelError, ParameterError, shorten, suggestion
from .formula import Formula, Values, whole_argument
from .methods import with_methods
from .model import Model
from .moment_equations import MomentEquations
from .system_formula import SystemFormula

_LARGEST_COUNT = 2**53


class System(Model):
    """Compartments joined by flows, each with its own independent noise.

    Only the compartments in `sources` may go negative.

    >>> sir = System([
    ...     Flow("S", "I", rate="beta*S*I/N", noise="gamma(tau)", hold=["I"]),
    ...     Flow("I", "R", rate="gamma*I"),
    ... ])
    >>> sir.compartments
    ('S', 'I', 'R')
    >>> sir["S", "I"].infinitesimal_mean().expr
    S*log(I*beta*tau/N + 1)/tau
    """

    def __init__(self, flows: Iterable[Flow], sources: Iterable[str] = ()) -> None:
        given = tuple(flows) if isinstance(flows, Iterable) else ()
        if not given or not all(isinstance(flow, Flow) for flow in given):
            raise ModelError(f"A system needs a list of Flow objects, not {shorten(repr(flows))}.")
        self._flows, self._network = given, stack(given, sources)
        super().__init__(self._network)
        self._channels = {channel.key: channel for channel in self._network.channels}
        self._known = by_name({*self._network.compartments, *self._network.parameters, n, k, h, t})
        for channel in self._network.channels:
            try:
                if channel.q is not None:
                    compound_conditions(Compound(channel.q, channel.largest))
            except ModelError as error:
                raise ModelError(f"Flow {channel.name}: {error}") from None

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in the order in which the flows first name them."""
        return tuple(symbol.name for symbol in self._network.compartments)

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The flows, as given."""
        return self._flows

    def __getitem__(self, ends: tuple[str | Symbol | None, str | Symbol | None]) -> SystemFlow:
        """The flow from one compartment to another, as in `system["S", "I"]`."""
        if not (isinstance(ends, tuple) and len(ends) == 2):
            raise ModelError("Name a flow by both of its ends, as in system['S', 'I'].")
        source, target = (None if end is None else canonical_name(str(end)) for end in ends)
        if (source, target) not in self._channels:
            name, names = flow_name(source, target), [b.name for b in self._network.channels]
            raise ModelError(f"There is no flow {shorten(name)}. {suggestion(name, names)}")
        return SystemFlow(self, self._channels[source, target])

    def __iter__(self) -> Iterator[tuple[str | None, str | None]]:
        """The (source, target) of each flow."""
        return iter(self._channels)

    def rate(self) -> Formula:
        """The rate of jumps in any flow."""
        return SystemFormula(system_moments.total_rate(self._network), self._known)

    def drift(self) -> Formula:
        """The vector of the compartments' infinitesimal means."""
        return SystemFormula(system_moments.drift(self._network), self._known)

    def diffusion_matrix(self) -> Formula:
        """The matrix of the compartments' infinitesimal covariances."""
        return SystemFormula(system_moments.diffusion_matrix(self._network), self._known)

    def moment_equations(self, order: int) -> MomentEquations:
        """The differential equations for the raw moments up to `order`, and what they lack."""
        return MomentEquations(self._network, whole_argument(order, "order", 1, 50))

    def mean(self) -> Formula:
        """E X(t), from the initial state in the compartments' names. The equations must close."""
        return SystemFormula(solve_moments(Request(self._network, "mean")), self._known)

    def covariance(self) -> Formula:
        """The covariance matrix of X(t), from the initial state. The equations must close."""
        return SystemFormula(solve_moments(Request(self._network, "covariance")), self._known)

    def transition_probabilities(
        self, initial: Values | None = None, time: object = None, parameters: Values | None = None
    ) -> dict[tuple[int, ...], float]:
        """The probability at `time` of each state that `initial` can reach, to about 1e-12.

        States are tuples in the order of `compartments`. `time=inf` gives the final state. More
        than 250,000 reachable states, or 20 million jumps between them, are refused.
        """
        from .._numerics.systems.transition import transition_law

        network = self._network
        if isinstance(initial, tuple | list) and len(initial) == len(network.compartments):
            initial = dict(zip(self.compartments, initial, strict=True))
        counts = _with_defaults(initial, self.initial, network.compartments)
        counts = dict.fromkeys(network.sources, 0) | counts
        refuse_missing(counts, network.compartments)
        values = _with_defaults(parameters, self.parameters, network.parameters)
        refuse_missing(values, network.parameters)
        if time is None:
            raise ParameterError("Give the time at which the law is wanted.")
        if any(abs(count) > _LARGEST_COUNT for count in counts.values()):
            raise ParameterError("Counts may be at most 2^53. Start from smaller ones.")
        end = math.inf if read_value(time, "time") is sympy.oo else float(read_number(time, t))
        return transition_law(network, [int(counts[x]) for x in network.compartments], end, values)

    def __repr__(self) -> str:
        return (
            f"<System with flows {shorten(', '.join(b.name for b in self._network.channels), 200)}>"
        )


def _with_defaults(given: Values | None, defaults: Values, known: Collection[Symbol]) -> Point:
    return read_point(defaults, known) | read_point({} if given is None else given, known)


@with_methods(FLOW_QUANTITIES, "the compartments")
class SystemFlow:
    """One flow of a system. Its formulas are in the compartments' own names."""

    def __init__(self, system: System, channel: Channel) -> None:
        self._system, self._channel = system, channel

    def _formula(self, quantity: Quantity) -> Formula:
        return Formula(derive_flow(self._channel, quantity), self._system._known)

    if TYPE_CHECKING:  # Type checkers cannot see the methods that the declarations add.

        def __getattr__(self, name: str) -> Callable[..., Formula]: ...

    def integrated_dispersion(self) -> Formula:
        """The variance over the mean of the flow's count at time t. The equations must close."""
        request = Request(self._system._network, "dispersion", self._channel)
        return SystemFormula(solve_moments(request), self._system._known)

    def __repr__(self) -> str:
        return f"<Flow {self._channel.name}>"
