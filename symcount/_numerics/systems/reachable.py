"""The states that a system can reach, and the jumps between them, within a size limit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..._definitions.clocks.subordinator import clock_at, has_jumps
from ..._definitions.models.network import Channel, Network
from ..._definitions.quantities import JUMPS, RATE
from ..._definitions.reading.values import Point
from ..._definitions.symbols import t
from ..._derivation.result import Derivation
from ..._derivation.systems.flows import derive_flow
from ..._runtime.errors import AccuracyError, ModelError, ParameterError
from ..function import NumericFunction, called, lambdify

MOST_STATES = 250_000
MOST_JUMPS = 20_000_000
_LEAK = 1e-9
_FIRST_PROBE = 64


def too_large() -> ParameterError:
    return ParameterError(
        f"The system can reach too many states for its exact law: the limit is {MOST_STATES:,} "
        f"states and {MOST_JUMPS:,} jumps between them. Start from smaller counts, or simulate."
    )


class Jumps(NamedTuple):
    """For each jump of one flow: the row of the state it leaves, its size, and its rate."""

    origins: np.ndarray
    sizes: np.ndarray
    rates: np.ndarray


class FlowRates:
    """One flow's infinitesimal probabilities on arrays of states, at fixed parameters."""

    def __init__(self, network: Network, channel: Channel, parameters: Point) -> None:
        self.channel, self.names = channel, [x.name for x in network.compartments]
        self.parameters = {x.name: float(value) for x, value in parameters.items()}
        self.direction = np.array([dict(channel.changes).get(x, 0) for x in network.compartments])
        bounded = channel.source is not None and channel.source not in network.sources
        self.source = network.compartments.index(channel.source) if bounded else None
        self.changes_with_time = channel.intensity.has(t)
        self._q, self._rate = (_function(derive_flow(channel, x)) for x in (JUMPS, RATE))
        room = _room(channel, parameters)
        self._room = None if room is None else _function(Derivation(room))

    def _at(self, function: NumericFunction, states: np.ndarray, **others: object) -> np.ndarray:
        values = self.parameters | dict(zip(self.names, states.T, strict=True)) | others
        return np.broadcast_to(called(function, values), len(states))

    def q(self, states: np.ndarray, sizes: np.ndarray, time: float) -> np.ndarray:
        return self._at(self._q, states, k=sizes, t=time)

    def rate(self, states: np.ndarray, time: float) -> np.ndarray:
        return self._at(self._rate, states, t=time)

    def jumps(self, states: np.ndarray, times: Sequence[float], budget: float) -> Jumps:
        """Every jump from `states`, with its rate added over `times`."""
        times = times if self.changes_with_time else times[:1]
        total = sum(self.rate(states, time) for time in times)
        if not self.changes_with_time and (vast := np.isinf(total)).any():
            state = dict(zip(self.names, states[vast][0].tolist(), strict=True))
            raise AccuracyError(
                f"The rate of the flow {self.channel.name} is past the largest double in the state "
                f"{state}. Use smaller values, or bound the rate."
            )
        moving = np.flatnonzero(total)
        if self._room is not None:
            room = self._at(self._room, states[moving], t=times[0])
        else:
            room = np.full(len(moving), np.inf)
        if self.source is not None:
            room = np.minimum(room, states[moving, self.source])
        if room.sum() > budget or room.max(initial=0) > MOST_STATES:
            raise too_large()
        counts = np.maximum(np.rint(room), 0).astype(np.int64)
        origins = np.repeat(moving, counts)
        sizes = np.arange(len(origins)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
        rates = np.asarray(sum(self.q(states[origins], sizes, time) for time in times))
        lost = total - np.bincount(origins, rates, len(states)) > _LEAK * total
        if lost.any():
            state = dict(zip(self.names, states[lost][0].tolist(), strict=True))
            raise ModelError(
                f"The flow {self.channel.name} would take {self.channel.source} below zero from "
                f"the state {state}. Make its rate vanish when {self.channel.source} is empty, or "
                "list that compartment in sources."
            )
        possible = rates > 0
        return Jumps(origins[possible], sizes[possible], rates[possible])

    def run_from(self, state: np.ndarray, time: float) -> np.ndarray:
        """The states reached by this flow's single events alone.

        Following these first finds a system too large after a few steps, and not after a million.
        """
        longest = min(np.inf if self.source is None else state[self.source], MOST_STATES + 1)
        run, length = state[None, :], _FIRST_PROBE
        while len(run) <= longest:
            steps = np.arange(min(length, longest - len(run) + 1) + 1)
            ahead = run[-1] + steps[:, None] * self.direction
            try:
                blocked = np.flatnonzero(self.rate(ahead[:-1], time) == 0)
            except ParameterError:  # Beyond its stop a rate may be negative.
                break
            run = np.concatenate([run, ahead[1 : blocked[0] + 1 if len(blocked) else None]])
            if len(blocked):
                break
            length *= 8
        return run


def _function(derivation: Derivation) -> NumericFunction:
    return lambdify(derivation, derivation.arguments)


def _room(channel: Channel, parameters: Point) -> sympy.Expr | None:
    """The largest jump, if the definition bounds it."""
    if channel.clock is None:
        return channel.largest
    if not has_jumps(clock_at(channel.clock, parameters)):
        return sympy.S.One
    return channel.law.stop


class StateSpace:
    """The reachable `states`, the first being the initial one, and each flow's `jumps`."""

    def __init__(self, flows: list[FlowRates], initial: np.ndarray, times: Sequence[float]) -> None:
        # A state's key is a random linear form modulo 2^64, so a jump only adds to it.
        self._weights = np.random.default_rng(2011).integers(2**63, size=len(initial))
        self.states = initial[None, :]
        self._index()
        found: list[list[Jumps]] = [[] for _ in flows]
        done, budget = 0, float(MOST_JUMPS)
        while done < len(self.states):
            self._probe([flow for flow in flows if flow.channel.q is None], times[0])
            frontier = self.states[done:]
            for flow, jumps in zip(flows, found, strict=True):
                origins, sizes, rates = flow.jumps(frontier, times, budget)
                budget -= len(origins)
                jumps.append(Jumps(origins + done, sizes, rates))
                keys = self._keys(flow, origins + done, sizes)
                new = np.flatnonzero(self._positions(keys) < 0)
                new = new[np.unique(keys[new], return_index=True)[1]]
                self._add(frontier[origins[new]] + sizes[new, None] * flow.direction)
            done += len(frontier)
        self.jumps = [Jumps(*map(np.concatenate, zip(*jumps, strict=True))) for jumps in found]

    def _probe(self, flows: list[FlowRates], time: float) -> None:
        """Add long runs of states for as long as they come cheaply, before any row of q."""
        starts = 1
        while True:
            before = len(self.states)
            for flow in flows:
                chosen = self.states[:: -max(1, len(self.states) // starts)][:starts]
                runs = np.concatenate([flow.run_from(x, time) for x in chosen])
                self._add(np.unique(runs, axis=0))
            if len(self.states) - before < _FIRST_PROBE * starts * 2:
                return
            starts = min(4 * starts, 256)

    def _index(self) -> None:
        self._own_keys = self.states @ self._weights
        self._order = np.argsort(self._own_keys, kind="stable")
        self._sorted = self._own_keys[self._order]

    def _keys(self, flow: FlowRates, origins: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return self._own_keys[origins] + sizes * (flow.direction @ self._weights)

    def _positions(self, keys: np.ndarray) -> np.ndarray:
        places = np.minimum(np.searchsorted(self._sorted, keys), len(self._sorted) - 1)
        return np.where(self._sorted[places] == keys, self._order[places], -1)

    def _add(self, states: np.ndarray) -> None:
        new = states[self._positions(states @ self._weights) < 0]
        if len(self.states) + len(new) > MOST_STATES:
            raise too_large()
        if len(new):
            self.states = np.concatenate([self.states, new])
            self._index()

    def targets(self, flow: FlowRates, jumps: Jumps) -> np.ndarray:
        """The rows of the states that these jumps lead to."""
        return self._positions(self._keys(flow, jumps.origins, jumps.sizes))
