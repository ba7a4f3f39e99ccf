"""Moments as sums over a row of probabilities, where there is no closed form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy
from sympy import Expr

from ..._definitions.declarations import Moments
from ..._definitions.quantities import JUMPS, PROBABILITY
from ..._definitions.symbols import k, n
from ..._derivation.binding import bound
from ..._derivation.derive import derive
from ..._facts.balls.arithmetic import precision
from ..._facts.balls.evaluation import balls_at
from ..._facts.placing import placed
from ..._facts.special import GeneratorExponential, is_closed
from ..._runtime.errors import AccuracyError
from ..arrays import Batch, Entry
from ..balls.chain import Clock
from ..estimates import EPSILON, Compiled, doubles, logarithms, no_estimates
from ..structure import OFFSET
from .problem import Offers, Problem

Row = Callable[[Batch], np.ndarray]
"""Estimates of the probabilities at the sizes k of a batch."""

_FIRST_LENGTH = 64
_SHORT = 1 << 11
_BITS, _DEGREE = 96, 24
_LONGEST = 1 << 22
_NEGLIGIBLE = 1e-16
_UNDERFLOW = 1e-307


def offers(problem: Problem) -> Offers:
    derivation, chain = problem.derivation, problem.chain
    law, quantity = derivation.law, derivation.quantity
    if not (law and quantity.highest) or quantity.series is not None or is_closed(derivation.expr):
        return
    bindings = {x: value for x, value in derivation.bindings if x != k}
    room = None
    if chain is not None and chain.slope is None:
        room = chain.room
    elif not (law.clock or law.mixing) and law.has_directing_rate and quantity.is_integrated:
        room = placed(law.stop - n, bindings)
    elif not derivation.expr.has(GeneratorExponential):
        return
    row = bound(derive(law, PROBABILITY if quantity.is_integrated else JUMPS), bindings)
    if room is None:
        room = next((c.rhs for c in row.support if isinstance(c, sympy.Le) and c.lhs == k), None)
    yield "sum over a row", RowMoments(problem, problem.help.rows_of(row), room)


class RowMoments:
    """The row is added up to its last state, or until a bound on all the rest is negligible."""

    def __init__(self, problem: Problem, row: Row, room: Expr | None) -> None:
        self._quantity, self._row = problem.derivation.quantity, row
        self._symbols, self._chain = problem.given - {k}, problem.chain
        self._room = None if room is None else Compiled(problem.rounded(room))
        self._rates = None if self._chain is None else Compiled(self._chain.rate)

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results = no_estimates(batch.size)
        rooms = np.full(batch.size, np.inf) if self._room is None else doubles(self._room(batch))
        for places in batch.groups(self._symbols):
            state = batch.entry(places[0])
            state.pop(k, None)
            with suppress(AccuracyError):
                if (row := self._enough(state, rooms[places[0]])) is not None:
                    moments = _Sums(not self._quantity.is_integrated, *row)
                    found = self._quantity.from_moments(moments)
                    results[0, places], results[1, places] = found.value, found.error
        return results

    def _enough(self, state: Entry, room: float) -> tuple[np.ndarray, ...] | None:
        order = self._quantity.highest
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

    def _lengths(self, state: Entry, room: float, order: int) -> Iterator[tuple[float, float]]:
        """Lengths that may do, each with a bound on what it leaves of the moment."""
        if room > _SHORT and self._chain is not None and self._rates is not None:
            point = {x: sympy.Rational(value) for x, value in state.items()}
            with precision(_BITS):
                clock = Clock(self._chain, lambda: balls_at(point), _BITS, _DEGREE)
                tail, transform = clock.tail(), clock.transform(both_sides=True)
            room = room if tail.end is None else tail.end
            if self._chain.profile is not None and tail.affine(_BITS):
                return  # A long row in time is slow, and balls have a closed form for this tail.
            length, longest = _FIRST_LENGTH, _SHORT if tail.affine(_BITS) else _LONGEST
            while length < min(room, longest):
                rates = self._rates(Batch(state, (OFFSET,), np.arange(length + 1.0)[None]))
                rest = tail.bound(transform, order, logarithms(rates) / math.log(2))
                if rest < order * math.log2(length) - 40:
                    yield length, 2.0**rest
                length *= 2
        if 0 <= room <= _LONGEST:
            yield room, 0.0


@dataclass(frozen=True)
class _Uncertain:
    """value ± error, with the arithmetic that a declaration may do on moments."""

    value: float
    error: float = 0.0

    def __add__(self, other: _Uncertain | float) -> _Uncertain:
        other = other if isinstance(other, _Uncertain) else _Uncertain(other)
        return _Uncertain(self.value + other.value, self.error + other.error)

    def __mul__(self, other: _Uncertain | float) -> _Uncertain:
        other = other if isinstance(other, _Uncertain) else _Uncertain(other)
        error = (abs(self.value) + self.error) * other.error + abs(other.value) * self.error
        return _Uncertain(self.value * other.value, error)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: _Uncertain | float) -> _Uncertain:
        return self + -1 * other

    def __truediv__(self, other: _Uncertain) -> _Uncertain:
        return self * _Uncertain(1 / other.value, other.error / abs(other.value) / abs(other.value))

    def __pow__(self, order: int) -> _Uncertain:
        return reduce(_Uncertain.__mul__, [self] * order)


@dataclass
class _Sums(Moments):
    """The moments of a row of `values` with their `errors`."""

    infinitesimal: bool
    sizes: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    def _expected(self, weights: np.ndarray) -> _Uncertain:
        errors = self.errors + 4 * EPSILON * self.values
        return _Uncertain(np.sum(weights * self.values), np.sum(np.abs(weights) * errors))

    def raw(self, order: int) -> _Uncertain:
        return self._expected(self.sizes**order)

    def variance(self) -> _Uncertain:
        if self.infinitesimal:
            return self.raw(2)
        gaps = self.sizes - np.rint(self.raw(1).value)
        return self._expected(gaps**2) - self._expected(gaps) ** 2

    def excess(self) -> _Uncertain:
        pairs = self._expected(self.sizes * (self.sizes - 1))
        direct = pairs if self.infinitesimal else pairs - self.raw(1) ** 2
        return min(super().excess(), direct, key=lambda choice: choice.error)
