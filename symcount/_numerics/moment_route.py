"""Moments as sums over a row of probabilities, where there is no closed form."""

from collections.abc import Callable

import numpy as np
from sympy import Expr, Symbol

from .._definitions.symbols import k
from .._derivation.result import Quantity
from .arrays import Batch
from .estimates import EPSILON, Compiled, doubles, nothing

Row = Callable[[Batch], np.ndarray]
"""Estimates of the probabilities at the sizes k of a batch."""

_FIRST_LENGTH = 128
_LONGEST = 1 << 22
_NEGLIGIBLE = 1e-16
_UNDERFLOW = 1e-307


class RowMoments:
    """The row is cut where its terms have died away and its sum has reached the total `mass`."""

    def __init__(
        self,
        quantity: Quantity,
        row: Row,
        symbols: frozenset[Symbol],
        mass: Expr,
        room: Expr | None,
    ) -> None:
        self._quantity, self._row, self._symbols = quantity, row, symbols
        self._mass, self._room = Compiled(mass), None if room is None else Compiled(room)

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results, masses = nothing(batch.size), doubles(self._mass(batch))
        rooms = np.full(batch.size, np.inf) if self._room is None else doubles(self._room(batch))
        for places in batch.groups(self._symbols):
            state = batch.entry(places[0])
            state.pop(k, None)
            if (row := self._enough(state, masses[places[0]], rooms[places[0]])) is not None:
                results[0, places], results[1, places] = self._moment(*row)
        return results

    def _enough(self, state: dict, mass: float, room: float) -> tuple[np.ndarray, ...] | None:
        order, length, fall = self._quantity.order or 2, _FIRST_LENGTH, 1.0
        while length <= _LONGEST and room >= 0:
            sizes = np.arange(int(not self._quantity.is_integrated), min(length, room) + 1.0)
            found = self._row(Batch(state, (k,), sizes[None]))
            values, errors = doubles(found), doubles(found, 1) + _UNDERFLOW * (found[2] < 0)
            if not np.isfinite(errors).all():
                return None
            if length >= room:
                return sizes, values, errors
            terms = sizes**order * values
            previous, fall = fall, terms[length // 2 :].sum() / terms.sum()
            if fall < _NEGLIGIBLE and abs(values.sum() - mass) < 1e-12 * mass:
                return sizes, values, errors
            # A tail that falls as a low power will not be done in time.
            if room == np.inf and length > 1 << 16 and fall > previous / 256:
                return None
            length *= 4
        return None

    def _moment(
        self, sizes: np.ndarray, values: np.ndarray, errors: np.ndarray
    ) -> tuple[float, float]:
        def expected(weights: np.ndarray) -> tuple[float, float]:
            value = np.sum(weights * values)
            return value, np.sum(np.abs(weights) * (errors + 4 * EPSILON * values))

        quantity = self._quantity
        if quantity.name.endswith("moment"):
            return expected(sizes ** (quantity.order or 0))
        mean, mean_error = expected(sizes)
        if quantity.name.endswith("mean"):
            return mean, mean_error
        gaps = sizes - np.rint(mean) * quantity.is_integrated
        variance, error = expected(gaps**2)
        if quantity.is_integrated:
            shift, shift_error = expected(gaps)
            variance -= shift**2
            error += (2 * abs(shift) + shift_error) * shift_error
        if quantity.is_dispersion:
            return variance / mean, (error + mean_error * variance / mean) / mean
        if quantity.name != "excess_variance":
            return variance, error
        pairs, pairs_error = expected(sizes * (sizes - 1))
        choices = (
            (variance - mean, error + mean_error),
            (pairs - mean**2, pairs_error + 2 * mean * mean_error),
        )
        return min(choices, key=lambda choice: choice[1])
