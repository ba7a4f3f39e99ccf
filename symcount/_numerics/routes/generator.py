"""A row of exp(hQ) for a triangular generator, in sums whose terms are all positive."""

import math

import numpy as np
import sympy

from ..._facts.special import GeneratorExponential
from ..arrays import Batch, Entry
from ..balls.exact import evaluate_expression
from ..estimates import EPSILON, Compiled, Estimator, doubles, no_estimates, product
from ..kernels.triangular import recursion, uniformised
from ..programs import Unsupported
from .open_forms import compiled
from .problem import Offers, Problem

_STATE = sympy.Dummy("i", integer=True, nonnegative=True)
_JUMP = sympy.Dummy("j", integer=True, positive=True)
_MEAN = sympy.Dummy("m", positive=True)
_MOST_STATES = 4000
_MOST_SIZES = 100_000
_MOST_STEPS = 5000
_MOST_WORK = 2e10
_POISSON = Compiled(_MEAN**_STATE * sympy.exp(-_MEAN) / sympy.factorial(_STATE))


def offers(problem: Problem) -> Offers:
    if isinstance(problem.derivation.expr, GeneratorExponential):
        yield "generator", Generator(problem.rounded(problem.derivation.expr))


class Generator:
    """Uniformisation; or Panjer's recursion, if the jumps do not depend on the state."""

    def __init__(self, entry: GeneratorExponential) -> None:
        q, rate, start, size, window = entry.args
        jump, leave = (window * x for x in (q(start + _STATE, _JUMP), rate(start + _STATE)))
        self._homogeneous = not (jump.has(_STATE) or leave.has(_STATE))
        self._symbols = frozenset(jump.free_symbols | leave.free_symbols)
        self._jump, self._size = Compiled(jump), Compiled(size)
        self._leave, self._stay = _if_supported(leave), _if_supported(sympy.exp(-leave))
        self._leave_expression = leave

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results, sizes = no_estimates(batch.size), doubles(self._size(batch))
        for places in batch.groups(self._symbols):
            places = places[sizes[places] <= (_MOST_SIZES if self._homogeneous else _MOST_STATES)]
            if len(places):
                wanted = sizes[places].astype(np.int64)
                row = self._recursion if self._homogeneous else self._uniformised
                results[:, places] = row(batch.entry(places[0]), 1 + int(wanted.max()))[:, wanted]
        results[2, results[0] == 0] = 0
        return results

    def _jumps(
        self, state: Entry, states: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Estimates of hq, and their largest relative error."""
        found = self._jump(Batch(state, (_STATE, _JUMP), np.array([states, sizes], dtype=float)))
        error = np.where(found[1] == 0, 0, found[1] / found[0]).max(initial=0)
        return found, error if (found[0] >= 0).all() else math.nan

    def _leaving(self, state: Entry, count: int) -> tuple[np.ndarray, np.ndarray]:
        """hλ in the first states, and its errors."""
        batch = Batch(state, (_STATE,), np.arange(count, dtype=float)[None])
        found = self._leave(batch, False) if self._leave else no_estimates(count)
        rates = doubles(found)
        for i in np.flatnonzero(~(found[1] <= 64 * EPSILON * found[0])).tolist():
            sure = evaluate_expression(self._leave_expression, batch.point(i), 18)
            rates[i], found[1, i] = float(sure), 0
        return rates, doubles(found, 1) + EPSILON * rates

    def _staying(self, state: Entry) -> np.ndarray:
        """An estimate of exp(−hλ), from the digits of hλ beyond a double if they are known."""
        if self._stay is not None:
            found = self._stay(Batch(state), False)
            if found[1, 0] < 1e-13 * found[0, 0]:
                return found
        (leave,), (error,) = self._leaving(state, 1)
        found = _POISSON(Batch({_MEAN: leave, _STATE: 0.0}))
        found[1] += error * found[0]
        return found

    def _recursion(self, state: Entry, count: int) -> np.ndarray:
        sizes = np.arange(count - 1, 0, -1)
        jumps, error = self._jumps(state, 0 * sizes, sizes)
        if not error >= 0:
            return no_estimates(count)
        # With every jump a little likelier, an entry rises by the mean number of jumps behind it.
        row, raised = _first_state(count), _first_state(count)
        recursion(_wide(jumps[0] * sizes, jumps[2]), row)
        recursion(_wide(jumps[0] * sizes * (1 + 1e-9), jumps[2]), raised)
        depth = np.log(raised[:, 0] / row[:, 0] * np.exp2(raised[:, 1] - row[:, 1])) * 1e9
        errors = row[:, 0] * (error + EPSILON) * (4 + np.nan_to_num(depth))
        return product(np.stack([row[:, 0], errors, row[:, 1]]), self._staying(state))

    def _uniformised(self, state: Entry, count: int) -> np.ndarray:
        leave, leave_errors = self._leaving(state, count)
        speed = 1.01 * leave.max()
        if not (0 < speed < _MOST_STEPS and speed * count**2 < _MOST_WORK):
            return no_estimates(count)
        step, error = np.empty((count * (count + 1) // 2, 2)), 0.0
        for ends in np.array_split(np.arange(1, count), 1 + count**2 // 100_000):
            owners, origins = np.nonzero(np.arange(count) < ends[:, None])
            if len(own := ends[owners]):
                jumps, own_error = self._jumps(state, origins, own - origins)
                if not own_error >= 0:
                    return no_estimates(count)
                step[own * (own + 1) // 2 + origins] = _wide(jumps[0] / speed, jumps[2])
                error = max(error, own_error)
        states = np.arange(count)
        step[states * (states + 3) // 2] = _wide(1 - leave / speed, 0 * leave)
        moves = np.arange(speed + 40 * math.sqrt(speed) + 300 + 2 * count, dtype=float)
        weights = _POISSON(Batch({_MEAN: speed}, (_STATE,), moves[None]))
        row, depth = _wide(0 * leave, 0 * leave), np.zeros(count)
        if not uniformised(step, _wide(weights[0], weights[2]), _first_state(count), row, depth):
            return no_estimates(count)
        errors = np.maximum.accumulate(leave_errors) + (error + EPSILON) * (depth + 8)
        return np.stack([row[:, 0], row[:, 0] * errors, row[:, 1]])


def _if_supported(expression: sympy.Expr) -> Estimator | None:
    try:
        return compiled(expression)
    except Unsupported:
        return None


def _wide(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Rows of (mantissa, order), as the kernels take them."""
    mantissas, orders = np.frexp(values)
    return np.stack([mantissas, np.where(values > 0, scales + orders, -np.inf)], axis=1)


def _first_state(count: int) -> np.ndarray:
    return _wide(np.eye(1, count)[0], np.zeros(count))
