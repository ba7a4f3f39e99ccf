"""The exact law of a finite system at a given time, from its sparse generator."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp

from .._definitions.network import Network
from .._definitions.values import Point
from .._runtime.errors import AccuracyError, ParameterError
from .reachable import FlowRates, Jumps, StateSpace
from .time_grid import SHORTEST_PIECE, time_pieces

_NEGLIGIBLE = 1e-16
_MOST_OPERATIONS = 4e10
_OPERATIONS_PER_STEP = 2e4
_MOST_DENSE_STATES = 1000
_TIMES_SAMPLED = 64
_MOST_ODE_EVALUATIONS = 100_000
_MOST_LOST = 1e-9


def transition_law(
    network: Network, initial: list[int], time: float, parameters: Point
) -> dict[tuple[int, ...], float]:
    """The probability of each reachable state at `time`, which may be inf."""
    flows = [FlowRates(network, block, parameters) for block in network.blocks]
    changing = [flow for flow in flows if flow.changes_with_time]
    if changing and math.isinf(time):
        raise ParameterError("The rates change with t, so give a finite time.")
    cuts = [0.0, time]
    if changing and time > 0:
        rates = (flow.block.q if flow.block.rate is None else flow.block.rate for flow in changing)
        cuts = time_pieces(rates, parameters, time)
    space = StateSpace(
        flows, np.array(initial, dtype=np.int64), _sample_times(cuts) if changing else [0.0]
    )
    size = len(space.states)
    inflow = sparse.csr_array((size, size))
    for flow, jumps in zip(flows, space.jumps, strict=True):
        if not flow.changes_with_time:
            inflow += _inflow(space, flow, jumps)
    start = np.zeros(size)
    start[0] = 1.0
    if time == 0:
        law = start
    elif changing:
        law = _forward_equations(space, flows, inflow, start, cuts)
    else:
        law = _absorbed(inflow, start) if math.isinf(time) else _uniformised(inflow, start, time)
    return dict(zip(map(tuple, space.states.tolist()), law.tolist(), strict=True))


def _sample_times(cuts: list[float]) -> list[float]:
    """Times at which to look for possible jumps: most where the rates change most."""
    pieces = list(pairwise(cuts))
    # Off the middle, so that a periodic rate is not always met at its zeros.
    return [
        left + 0.382 * (right - left)
        for left, right in pieces[:: 1 + len(pieces) // _TIMES_SAMPLED]
    ]


def _inflow(space: StateSpace, flow: FlowRates, jumps: Jumps) -> Any:
    """The transposed generator without its diagonal."""
    size = len(space.states)
    places = space.targets(flow, jumps).astype(np.int32), jumps.origins.astype(np.int32)
    return sparse.csr_array((jumps.rates, places), shape=(size, size))


def _steps_allowed(matrix: Any) -> int:
    return int(_MOST_OPERATIONS / (matrix.nnz + 4 * matrix.shape[0] + _OPERATIONS_PER_STEP))


def _too_slow() -> AccuracyError:
    return AccuracyError(
        "The system makes too many jumps in this time for its exact law to be computed. "
        "Use a shorter time or smaller counts, time=inf for the final state, or simulate."
    )


def _uniformised(inflow: Any, start: np.ndarray, time: float) -> np.ndarray:
    """Σ Poisson(j; Λt) Pʲ start, with P = I + Q/Λ. Every term is positive."""
    leaving = inflow.sum(axis=0)
    if (fastest := leaving.max()) == 0:
        return start
    one_step = (inflow / fastest + sparse.diags_array(1 - leaving / fastest)).tocsr()
    mean = fastest * time
    if len(start) <= _MOST_DENSE_STATES and mean > 20 * len(start):
        return _by_squaring(one_step.toarray(), mean) @ start
    first = max(0, int(mean - 9 * math.sqrt(mean)))
    last = int(mean + 9 * math.sqrt(mean) + 30)
    weights = _poisson_weights(mean, first, last) if first < _steps_allowed(one_step) else None
    law, state = np.zeros_like(start), start
    for step in range(min(last + 1, _steps_allowed(one_step))):
        if step >= first and weights is not None:
            law += weights[step - first] * state
        if step % 64 == 0 and state @ leaving < _NEGLIGIBLE * leaving[leaving > 0].min():
            # All but a negligible mass is absorbed, so the remaining terms are equal.
            rest = 1.0 if step < first or weights is None else weights[step - first + 1 :].sum()
            return law + rest * state
        state = one_step @ state
        # Denormal numbers are slow, and far below the accuracy promised.
        state[state < 1e-280] = 0.0
    if last >= _steps_allowed(one_step):
        raise _too_slow()
    return law


def _poisson_weights(mean: float, first: int, last: int) -> np.ndarray:
    """By the ratio of neighbours, which keeps the digits that a log-gamma would lose."""
    mode = max(first, int(mean))
    above = np.cumprod(mean / np.arange(mode + 1, last + 1))
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], above])
    return weights / weights.sum()


def _by_squaring(one_step: np.ndarray, mean: float) -> np.ndarray:
    squarings = math.ceil(math.log2(mean))
    weights = stats.poisson.pmf(np.arange(22), mean / 2**squarings)
    identity = np.eye(len(one_step))
    matrix = weights[-1] * identity
    for weight in weights[-2::-1]:
        matrix = weight * identity + one_step @ matrix
    for _ in range(squarings):
        # Each column is a law. Left alone, the rounding of its sum would double at each squaring.
        matrix /= matrix.sum(axis=0)
        matrix = matrix @ matrix
    return matrix


def _absorbed(inflow: Any, start: np.ndarray) -> np.ndarray:
    """The law of the final state, by following the chain of jumps until it has stopped."""
    leaving = inflow.sum(axis=0)
    moving = leaving > 0
    if moving.all():
        raise ParameterError(
            "This system never stops, so it has no final state. Give a finite time."
        )
    scale = np.divide(1.0, leaving, out=np.zeros_like(leaving), where=moving)
    one_jump = (inflow @ sparse.diags_array(scale) + sparse.diags_array(1.0 * ~moving)).tocsr()
    state = start
    for _ in range(_steps_allowed(one_jump)):
        if state[moving].sum() < _NEGLIGIBLE:
            return state
        state = one_jump @ state
    raise AccuracyError("The system takes too many jumps to stop. Give a finite time, or simulate.")


def _forward_equations(
    space: StateSpace, flows: list[FlowRates], steady: Any, start: np.ndarray, cuts: list[float]
) -> np.ndarray:
    changing = [
        (flow, jumps, space.states[jumps.origins], space.targets(flow, jumps))
        for flow, jumps in zip(flows, space.jumps, strict=True)
        if flow.changes_with_time
    ]
    leaving = steady.sum(axis=0)
    work = steady.nnz + 200 * sum(len(jumps.origins) for _, jumps, _, _ in changing)
    evaluations = iter(range(int(min(_MOST_ODE_EVALUATIONS, 3 * _MOST_OPERATIONS / (work + 1)))))

    def slope(now: float, law: np.ndarray) -> np.ndarray:
        if next(evaluations, None) is None:
            raise _too_slow()
        change = steady @ law - leaving * law
        for flow, jumps, states, targets in changing:
            carried = flow.q(states, jumps.sizes, now) * law[jumps.origins]
            change += np.bincount(targets, carried, len(law)) - flow.rate(space.states, now) * law
        return change

    law = start
    for left, right in pairwise(cuts):
        if right - left <= 2 * SHORTEST_PIECE * cuts[-1]:
            # A switch lies in this sliver. One Euler step errs by the rate times its length.
            law = law + (right - left) * slope(left, law)
            continue
        piece = solve_ivp(
            slope,
            (left, right),
            law,
            "DOP853",
            first_step=right - left,
            rtol=1e-12,
            atol=1e-15,
            t_eval=[right],
        )
        if not piece.success or abs(piece.y[:, -1].sum() - 1) > _MOST_LOST:
            raise AccuracyError(
                f"The forward equations fail near t = {left:.6g}: a rate may be unbounded there. "
                "Use a shorter time, or simulate."
            )
        law = piece.y[:, -1]
    # The error is absolute, so a probability far below it can come out on either side of 0.
    return np.where((law < 0) & (law > -_MOST_LOST), 0.0, law)
