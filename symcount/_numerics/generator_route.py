"""A row of exp(hQ) for a triangular generator, in sums whose terms are all positive."""

import math

import numpy as np
import sympy

from .._definitions.special import GeneratorExponential
from .arrays import Batch
from .estimates import EPSILON, Compiled, doubles, nothing
from .exact import evaluate_expression
from .programs import Unsupported

_STATE = sympy.Dummy("i", integer=True, nonnegative=True)
_JUMP = sympy.Dummy("j", integer=True, positive=True)
_MOST_STATES = 3000
_MOST_SIZES = 100_000
_MOST_STEPS = 5000
_SMALLEST = 1e-280


class Generator:
    """Uniformisation; or Panjer's recursion, if the jumps do not depend on the state."""

    def __init__(self, entry: GeneratorExponential) -> None:
        q, rate, start, size, window = entry.args
        jump, leave = (window * x for x in (q(start + _STATE, _JUMP), rate(start + _STATE)))
        self._homogeneous = not (jump.has(_STATE) or leave.has(_STATE))
        self._symbols = frozenset(jump.free_symbols | leave.free_symbols)
        self._jump, self._size = Compiled(jump), Compiled(size)
        self._leave = _compiled_rate(leave)
        self._leave_expression = leave

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results, sizes = nothing(batch.size), doubles(self._size(batch))
        for places in batch.groups(self._symbols):
            places = places[sizes[places] <= (_MOST_SIZES if self._homogeneous else _MOST_STATES)]
            if len(places):
                wanted = sizes[places].astype(np.int64)
                row = self._recursion if self._homogeneous else self._uniformised
                results[:, places] = row(batch.entry(places[0]), wanted)
        return results

    def _jumps(
        self, state: dict, states: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """hq, and its largest relative error."""
        found = self._jump(Batch(state, (_STATE, _JUMP), np.array([states, sizes], dtype=float)))
        error = np.where(found[1] == 0, 0, found[1] / found[0]).max(initial=0)
        return doubles(found), error + EPSILON if (found[0] >= 0).all() else math.nan

    def _leaving(self, state: dict, count: int) -> tuple[np.ndarray, float]:
        """hλ in the first states, and its largest absolute error."""
        batch = Batch(state, (_STATE,), np.arange(count, dtype=float)[None])
        found = self._leave(batch) if self._leave else nothing(count)
        rates = doubles(found)
        for i in np.flatnonzero(~(found[1] <= 4 * EPSILON * found[0])).tolist():
            rates[i], found[1, i] = _sure_rate(self._leave_expression, batch, i), 0
        return rates, doubles(found, 1).max() + EPSILON * rates.max()

    def _recursion(self, state: dict, wanted: np.ndarray) -> np.ndarray:
        sizes = np.arange(1, wanted.max() + 1)
        jumps, jump_error = self._jumps(state, 0 * sizes, sizes)
        (leave,), leave_error = self._leaving(state, 1)
        weights, row = (sizes * jumps)[::-1].copy(), np.ones(len(sizes) + 1)
        depth = np.zeros_like(row)  # The row, weighted by the mean number of jumps on the way.
        for size in sizes:
            row[size] = weights[-size:] @ row[:size] / size
            depth[size] = weights[-size:] @ depth[:size] / size + row[size]
        value = row[wanted] * math.exp(-leave)
        error = leave_error + (2 * EPSILON + jump_error) * (2 + depth[wanted] / row[wanted])
        return _if_normal(value, error if leave < 700 else math.nan)

    def _uniformised(self, state: dict, wanted: np.ndarray) -> np.ndarray:
        count = int(wanted.max()) + 1
        leave, leave_error = self._leaving(state, count)
        if not 0 < (fastest := leave.max()) < _MOST_STEPS:
            return nothing(len(wanted))
        speed = 1.01 * fastest
        origins, ends = np.triu_indices(count, 1)
        step = np.diag(1 - leave / speed)
        jumps, jump_error = self._jumps(state, origins, ends - origins)
        step[ends, origins] = jumps / speed
        weights = _poisson_weights(speed)
        law, row, used = np.eye(1, count)[0], np.zeros(count), 0
        for used, weight in enumerate(weights):
            row += weight * law
            if used > speed and weight * used < 1e-17 * max(row[wanted].min(), _SMALLEST):
                break
            law = step @ law
        error = (
            leave_error + EPSILON * (speed + 8) + (jump_error + EPSILON) * np.minimum(wanted, used)
        )
        return _if_normal(row[wanted], error)


def _compiled_rate(leave: sympy.Expr) -> Compiled | None:
    try:
        return Compiled(leave)
    except Unsupported:
        return None


def _sure_rate(leave: sympy.Expr, batch: Batch, place: int) -> float:
    return float(evaluate_expression(leave, batch.point(place), 18))


_POISSON = Compiled(_STATE**_JUMP * sympy.exp(-_STATE) / sympy.factorial(_JUMP))


def _poisson_weights(mean: float) -> np.ndarray:
    """As far as they can matter to a double."""
    counts = np.arange(mean + 40 * math.sqrt(mean) + 300, dtype=float)
    return doubles(_POISSON(Batch({_STATE: mean}, (_JUMP,), counts[None])))


def _if_normal(value: np.ndarray, relative_error: np.ndarray | float) -> np.ndarray:
    error = np.where((value > 1e3 * _SMALLEST) & (value < 2), value * relative_error, np.nan)
    return np.stack([value, error, np.zeros(len(value))])
