"""Moments as sums over a row of probabilities, where there is no closed form."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..._definitions.symbols import k
from ..._derivation.result import Quantity
from ..._facts.balls.arithmetic import precision
from ..._facts.balls.evaluation import balls_at
from ..._runtime.errors import AccuracyError
from ..arrays import Batch
from ..balls.chain import Clock
from ..estimates import EPSILON, Compiled, doubles, logarithms, nothing
from ..structure import OFFSET, Chain

Row = Callable[[Batch], np.ndarray]
"""Estimates of the probabilities at the sizes k of a batch."""

_FIRST_LENGTH = 64
_SHORT = 1 << 11
_BITS, _DEGREE = 96, 24
_LONGEST = 1 << 22
_NEGLIGIBLE = 1e-16
_UNDERFLOW = 1e-307


class RowMoments:
    """The row is added up to its last state, or until a bound on all the rest is negligible."""

    def __init__(
        self,
        quantity: Quantity,
        row: Row,
        symbols: frozenset[Symbol],
        room: Expr | None,
        chain: Chain | None,
    ) -> None:
        self._quantity, self._row, self._symbols, self._chain = quantity, row, symbols, chain
        self._room = None if room is None else Compiled(room)
        self._rates = None if chain is None else Compiled(chain.rate)

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results = nothing(batch.size)
        rooms = np.full(batch.size, np.inf) if self._room is None else doubles(self._room(batch))
        for places in batch.groups(self._symbols):
            state = batch.entry(places[0])
            state.pop(k, None)
            with suppress(AccuracyError):
                if (row := self._enough(state, rooms[places[0]])) is not None:
                    results[0, places], results[1, places] = self._moment(*row)
        return results

    def _enough(self, state: dict, room: float) -> tuple[np.ndarray, ...] | None:
        order = self._quantity.order or (1 if self._quantity.name.endswith("mean") else 2)
        for length, rest in self._lengths(state, room, order):
            sizes = np.arange(int(not self._quantity.is_integrated), length + 1.0)
            found = self._row(Batch(state, (k,), sizes[None]))
            values, errors = doubles(found), doubles(found, 1) + _UNDERFLOW * (found[2] < 0)
            if not np.isfinite(errors).all():
                return None
            if rest <= _NEGLIGIBLE * np.sum(sizes**order * values):
                errors[-1:] += rest / max(length, 1) ** order
                return sizes, values, errors
        return None

    def _lengths(self, state: dict, room: float, order: int) -> Iterator[tuple[float, float]]:
        """Lengths that may do, each with a bound on what it leaves of the moment."""
        if room > _SHORT and self._chain is not None and self._rates is not None:
            point = {x: sympy.Rational(value) for x, value in state.items()}
            with precision(_BITS):
                clock = Clock(self._chain, lambda: balls_at(point), _BITS, _DEGREE)
                tail, transform = clock.tail(), clock.transform(both_sides=True)
            room = room if tail.end is None else tail.end
            length, longest = _FIRST_LENGTH, _SHORT if tail.affine(_BITS) else _LONGEST
            while length < min(room, longest):
                rates = self._rates(Batch(state, (OFFSET,), np.arange(length + 1.0)[None]))
                rest = tail.bound(transform, order, logarithms(rates) / math.log(2))
                if rest < order * math.log2(length) - 40:
                    yield length, 2.0**rest
                length *= 2
        if 0 <= room <= _LONGEST:
            yield room, 0.0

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
