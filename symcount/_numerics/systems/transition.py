"""The exact law of a finite system at a given time, from its sparse generator."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

from ..._definitions.models.network import Network
from ..._definitions.reading.values import Point
from ..._runtime.errors import AccuracyError, ParameterError
from .reachable import FlowRates, Jumps, StateSpace
from .schedule import Panel, Schedule

_NEGLIGIBLE = 1e-16
_MOST_OPERATIONS = 4e10
_OPERATIONS_PER_STEP = 2e4
_MOST_DENSE_STATES = 1000
_CROWDING = 6
_MOST_ODE_EVALUATIONS = 100_000
_EVALUATIONS_A_PANEL = 100
_SOLVER = {"method": "DOP853", "first_step": 1, "rtol": 1e-12, "atol": 1e-15, "t_eval": (1,)}
_MOST_LOST = 1e-9
_MOST_BESIDE_A_POLE = 1e-14


def transition_law(
    network: Network, initial: list[int], time: float, parameters: Point
) -> dict[tuple[int, ...], float]:
    """The probability of each reachable state at `time`, which may be inf."""
    flows = [FlowRates(network, channel, parameters) for channel in network.channels]
    changing = [flow for flow in flows if flow.changes_with_time]
    if changing and math.isinf(time):
        raise ParameterError("The rates change with t, so give a finite time.")
    first = np.array(initial, dtype=np.int64)
    schedule = Schedule(network, parameters, time if changing else 0.0)
    schedule.learn(first[None, :])
    space = StateSpace(flows, first, schedule.samples)
    while schedule.learn(space.states):
        space = StateSpace(flows, first, schedule.samples)
    size = len(space.states)
    inflow = csr_array((size, size))
    for flow, jumps in zip(flows, space.jumps, strict=True):
        if not flow.changes_with_time:
            inflow += _inflow(space, flow, jumps)
    start = np.eye(1, size)[0]
    if time == 0:
        law = start
    elif changing:
        law = _forward_equations(space, flows, inflow, start, schedule.panels)
    else:
        law = _absorbed(inflow, start) if math.isinf(time) else _uniformised(inflow, start, time)
    return dict(zip(map(tuple, space.states.tolist()), law.tolist(), strict=True))


def _inflow(space: StateSpace, flow: FlowRates, jumps: Jumps) -> csr_array:
    """The transposed generator without its diagonal."""
    size = len(space.states)
    places = space.targets(flow, jumps).astype(np.int32), jumps.origins.astype(np.int32)
    return csr_array((jumps.rates, places), shape=(size, size))


def _steps_allowed(matrix: csr_array) -> int:
    return int(_MOST_OPERATIONS / (matrix.nnz + 4 * matrix.shape[0] + _OPERATIONS_PER_STEP))


def _too_slow() -> AccuracyError:
    return AccuracyError(
        "The system makes too many jumps in this time for its exact law to be computed. "
        "Use a shorter time or smaller counts, time=inf for the final state, or simulate."
    )


def _uniformised(inflow: csr_array, start: np.ndarray, time: float) -> np.ndarray:
    """Σ Poisson(j; Λt) Pʲ start, with P = I + Q/Λ. Every term is positive."""
    leaving = inflow.sum(axis=0)
    if (fastest := leaving.max()) == 0:
        return start
    one_step = (inflow / fastest + sparse.diags_array(1 - leaving / fastest)).tocsr()
    if not math.isfinite(mean := float(fastest) * time):
        raise _too_slow()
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
    for left in range(squarings, 0, -1):
        # Each column is a law. Left alone, the rounding of its sum would double at each squaring.
        matrix /= matrix.sum(axis=0)
        # Products of tiny entries are denormal, which is slow. But each squaring may double one.
        matrix[matrix < min(1e-150, math.ldexp(1e-20, -left))] = 0.0
        matrix, before = matrix @ matrix, matrix
        if np.array_equal(matrix, before):
            break
    return matrix


def _absorbed(inflow: csr_array, start: np.ndarray) -> np.ndarray:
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
    space: StateSpace,
    flows: list[FlowRates],
    steady: csr_array,
    law: np.ndarray,
    panels: list[Panel],
) -> np.ndarray:
    changing = [
        (flow, jumps, space.states[jumps.origins], space.targets(flow, jumps))
        for flow, jumps in zip(flows, space.jumps, strict=True)
        if flow.changes_with_time
    ]
    leaving = steady.sum(axis=0)
    work = steady.nnz + 200 * sum(len(jumps.origins) for _, jumps, _, _ in changing)
    most = _MOST_ODE_EVALUATIONS + _EVALUATIONS_A_PANEL * len(panels)
    evaluations = iter(range(int(min(most, 3 * _MOST_OPERATIONS / (work + 1)))))

    @lru_cache(maxsize=1)
    def rates_at(now: float) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            (f.q(states, j.sizes, now), f.rate(space.states, now)) for f, j, states, _ in changing
        ]

    def slope(now: float, law: np.ndarray) -> np.ndarray:
        if next(evaluations, None) is None:
            raise _too_slow()
        change = steady @ law - leaving * law
        for (_, jumps, _, targets), (q, rate) in zip(changing, rates_at(now), strict=True):
            change += np.bincount(targets, q * law[jumps.origins], len(law)) - rate * law
        return change

    def paced(x: float, law: np.ndarray, own: tuple[float, ...]) -> np.ndarray:
        left, low, high, length, power = own
        now = min(max(left + length * x**power, low), high)
        return slope(now, law) * (length * power * x ** (power - 1))

    def is_steep(end: float, step: float) -> bool:
        """Whether a rate may have mass nearer to a singular end than a double can come."""
        rates = (
            [flow.rate(space.states, end + j * step) for j in (1, 16)] for flow, *_ in changing
        )
        return any(np.abs((a - b) * step).max() > _MOST_BESIDE_A_POLE for a, b in rates)

    for left, right, singular, is_steady in panels:
        # A rate is read strictly inside, as at a switch it may belong to the next piece.
        margins = 2 * math.ulp(left) if left else 1e-300, -2 * math.ulp(right)
        low, high, length = left + margins[0], right + margins[1], right - left
        if is_steady:  # One reading of the rates serves the whole panel.
            low = high = left + length / 2
        # At 0 doubles are dense, so time can run as a power that tames a pole such as 1/√t.
        power = _CROWDING if left == 0 and singular[0] else 1

        own = left, low, high, length, power
        piece = solve_ivp(paced, (0, 1), law, args=(own,), **_SOLVER)
        ends = zip((left, right), margins, singular, strict=True)
        is_lost = any(is_steep(end, margin) for end, margin, is_so in ends if is_so)
        if is_lost or not piece.success or abs(piece.y[:, -1].sum() - 1) > _MOST_LOST:
            raise AccuracyError(
                f"The forward equations fail near t = {left:.6g}: a rate may be unbounded there. "
                "Use a shorter time, or simulate."
            )
        law = piece.y[:, -1]
    # The error is absolute, so a probability far below it can come out on either side of 0.
    return np.where((law < 0) & (law > -_MOST_LOST), 0.0, law)
