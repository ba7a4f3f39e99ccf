"""System: a Markov counting system, stacked from flows."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy
from sympy import Symbol

from .._definitions.clocks.subordinator import chosen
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
from .formulas.choosing import Choices, refuse_open, remembered
from .methods import with_methods
from .model import Model
from .moment_equations import MomentEquations
from .system_formula import SystemFormula

_LARGEST_COUNT = 2**53


class System(Model):
    """Compartments joined by flows, each with its own independent noise.

    `system["S", "I"]` is the `SystemFlow` from S to I, and iterating gives each flow's two ends.

    Parameters
    ----------
    flows : iterable of Flow
        At most one from any compartment to another. Their ends are the compartments.
    sources : iterable of str
        The compartments that may go negative.

    Attributes
    ----------
    parameters, initial : dict
        A model file's values, by name: the defaults of `simulate` and `transition_probabilities`.

    Raises
    ------
    ModelError
        If a flow is repeated or not valid, or `sources` or a `hold` names no compartment.

    Examples
    --------
    >>> infection = sc.Flow("S", "I", rate="beta*S*I/N", noise="gamma(tau)", hold=["I"])
    >>> sir = sc.System([infection, sc.Flow("I", "R", rate="gamma*I")])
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

    def _with_clocks(self, choices: Choices) -> System:
        flows = (replace(x, noise=chosen(x.noise, choices)) if x.noise else x for x in self._flows)
        return System(flows, [x.name for x in self._network.sources])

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

    @remembered
    def rate(self) -> Formula:
        """λ(x), the rate of jumps in any flow.

        Returns
        -------
        Formula
            In the compartments and the parameters.

        Examples
        --------
        >>> sc.System([sc.Flow(None, "X", "a"), sc.Flow("X", None, "b*X")]).rate().expr
        X*b + a
        """
        return SystemFormula(system_moments.total_rate(self._network), self._known)

    @remembered
    def drift(self) -> Formula:
        """lim E[ΔX]/h as h → 0: the infinitesimal means of the compartments.

        Returns
        -------
        Formula
            A vector, in the order of `compartments`.

        Examples
        --------
        >>> sc.System([sc.Flow("A", "B", "c*A")]).drift().expr.tolist()
        [[-A*c], [A*c]]
        """
        return SystemFormula(system_moments.drift(self._network), self._known)

    @remembered
    def diffusion_matrix(self) -> Formula:
        """lim Cov[ΔX]/h as h → 0: the infinitesimal covariances of the compartments.

        Returns
        -------
        Formula
            A matrix, in the order of `compartments`.

        Examples
        --------
        >>> sc.System([sc.Flow("A", "B", "c*A")]).diffusion_matrix().expr.tolist()
        [[A*c, -A*c], [-A*c, A*c]]
        """
        return SystemFormula(system_moments.diffusion_matrix(self._network), self._known)

    def moment_equations(self, order: int) -> MomentEquations:
        """The differential equations for the raw moments of the compartments.

        Parameters
        ----------
        order : int
            The highest degree, from 1 to 50.

        Returns
        -------
        MomentEquations

        Raises
        ------
        DerivationError
            If there would be more than 25,000 equations, or they pass the time limit.

        Examples
        --------
        >>> sc.System([sc.Flow(None, "X", "beta*X")]).moment_equations(1)
        dE[X]/dt = beta*E[X]
        Closed.
        """
        return MomentEquations(self._network, whole_argument(order, "order", 1, 50))

    @remembered
    def mean(self) -> Formula:
        """E X(t), from the moment equations.

        Returns
        -------
        Formula
            A vector in t, in which the compartments' names stand for the state at time 0.

        Raises
        ------
        DerivationError
            If the equations do not close, or cannot be solved.

        Examples
        --------
        >>> sc.System([sc.Flow(None, "X", "beta*X")]).mean().expr
        Matrix([[X*exp(beta*t)]])
        """
        return SystemFormula(solve_moments(Request(self._network, "mean")), self._known)

    @remembered
    def covariance(self) -> Formula:
        """Cov X(t), from the moment equations.

        Returns
        -------
        Formula
            A matrix in t, in which the compartments' names stand for the state at time 0.

        Raises
        ------
        DerivationError
            If the equations do not close, or cannot be solved.

        Examples
        --------
        >>> sc.System([sc.Flow(None, "X", "alpha")]).covariance().expr
        Matrix([[alpha*t]])
        """
        return SystemFormula(solve_moments(Request(self._network, "covariance")), self._known)

    def transition_probabilities(
        self, initial: Values | None = None, time: object = None, parameters: Values | None = None
    ) -> dict[tuple[int, ...], float]:
        """P(X(time) = x | X(0) = initial) for each reachable x, to an absolute error near 1e-12.

        Parameters
        ----------
        initial, parameters : mapping, optional
            Counts and values by name. A model file gives the defaults, and a source starts at 0.
        time : number
            Required. `math.inf` gives the final state.

        Returns
        -------
        dict
            By state: a tuple in the order of `compartments`.

        Raises
        ------
        ParameterError
            If a value is missing, or there are more than 250,000 states or 20 million jumps.

        Examples
        --------
        >>> law = sc.System([sc.Flow("A", "B", "A")]).transition_probabilities({"A": 1, "B": 0}, 1)
        >>> round(law[1, 0], 6)
        0.367879
        """
        from .._numerics.systems.transition import transition_law

        refuse_open(self._clocks, "there are no numbers", of_model=True)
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


@with_methods(FLOW_QUANTITIES, of_flow=True)
class SystemFlow:
    """One flow of a system. Its formulas are in the compartments' own names.

    Examples
    --------
    >>> sc.System([sc.Flow("I", "R", "gamma*I")])["I", "R"].rate().expr
    I*gamma
    """

    def __init__(self, system: System, channel: Channel) -> None:
        self._system, self._channel, self._clocks = system, channel, system._clocks

    def _with_clocks(self, choices: Choices) -> SystemFlow:
        return self._system._with_clocks(choices)[self._channel.key]

    @remembered
    def _formula(self, quantity: Quantity) -> Formula:
        return Formula(derive_flow(self._channel, quantity), self._system._known)

    if TYPE_CHECKING:  # Type checkers cannot see the methods that the declarations add.

        def __getattr__(self, name: str) -> Callable[..., Formula]: ...

    @remembered
    def integrated_dispersion(self) -> Formula:
        """The variance over the mean of the flow's count from time 0 to t.

        Returns
        -------
        Formula
            In t, the parameters, and the compartments at time 0.

        Raises
        ------
        DerivationError
            If the moment equations do not close, or cannot be solved.

        Examples
        --------
        >>> sc.System([sc.Flow(None, "X", "beta*X")])[None, "X"].integrated_dispersion().expr
        exp(beta*t)
        """
        request = Request(self._system._network, "dispersion", self._channel)
        return SystemFormula(solve_moments(request), self._system._known)

    def __repr__(self) -> str:
        return f"<Flow {self._channel.name}>"
