"""The probabilities of a chain in doubles: by contours, and by mixing over jumps of one size."""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from .._definitions.limits import is_finite
from .._definitions.symbols import s
from .._definitions.terms import linear_parts
from .arrays import Batch, refuse_too_large
from .estimates import TOLERANCE, Compiled, Route, loaded, logarithms, nothing, total
from .exponents import domain_of, split_parts
from .kernels import codes
from .kernels.compiling import LANES
from .kernels.machine import Machine
from .kernels.path import ROWS
from .programs import Program, Unsupported
from .structure import OFFSET, Chain

_MOST_BATCHES = 96
_LONGEST_TABLE = 1 << 25
_ANALYTIC = {
    *(codes.ADD, codes.SUBTRACT, codes.MULTIPLY, codes.DIVIDE),
    *(codes.LOG, codes.LOG1P, codes.EXP, codes.DIGAMMA),
}
_JUMPS = sympy.Dummy("m", integer=True, nonnegative=True)
_MOST_JUMPS = 400


class Contour:
    """`weight` times the probabilities of a chain."""

    def __init__(self, chain: Chain, weight: Expr = S.One) -> None:
        self._chain, self._size = chain, Compiled(chain.size)
        guards, self._bends = domain_of(chain.exponent)
        lines = [line for guard in guards if (line := linear_parts(guard))]
        outputs = {
            codes.FIRST_RATE: chain.rate.xreplace({OFFSET: S.Zero}),
            codes.SLOPE: chain.slope or S.Zero,
            codes.ROOM: S(2**60) if chain.room is None else chain.room,
            codes.WINDOW: S.NegativeOne if chain.window is None else chain.window,
            codes.WEIGHT: weight,
            codes.EDGE: sympy.Min(*(abs(a / b) for a, b in lines), evaluate=False)
            if lines
            else S.Zero,
            codes.RATE: chain.rate if chain.slope is None else S.Zero,
            codes.EXPONENT: chain.exponent,
        }
        curved = [guard for guard in guards if linear_parts(guard) is None]
        self._program = program = Program([*outputs.values(), *curved], (OFFSET, s))
        self._outputs = np.array(program.outputs, dtype=np.int64)
        if not lines:
            self._outputs[codes.EDGE] = -1
        self._of_offset = program.chosen(lambda needs: OFFSET in needs)
        self._of_s = program.chosen(lambda needs: s in needs)
        if not set(program.instructions[self._of_s, 0]) <= _ANALYTIC or len(curved) > 60:
            raise Unsupported("the exponent")
        self._phases: dict[tuple[Symbol, ...], tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        from .kernels.rows import probabilities

        program, size = self._program, self._chain.size
        if (phases := self._phases.get(batch.varying)) is None:
            inner, varying = {OFFSET, s}, frozenset(batch.varying)
            phases = self._phases[batch.varying] = (
                program.chosen((varying | inner).isdisjoint),
                program.chosen(lambda needs: needs & varying and not needs & inner),
            )
        registers, sources = loaded(program, batch)
        sizes = batch.column(size) if size.is_Symbol else self._whole_sizes(batch)
        order, results = _row_order(sizes, batch.columns[sources >= 0]), nothing(batch.size)
        length = 0
        if self._chain.slope is None or not size.is_Symbol:
            order = order[sizes[order] < (_LONGEST_TABLE if self._chain.slope is None else np.inf)]
        if self._chain.slope is None:
            length = 1 + int(sizes[order].max(initial=0))
            refuse_too_large(length, 32 * length)
        jets, deltas = np.zeros_like(registers), np.zeros((len(registers), 3, LANES))
        offset, argument = program.inputs[OFFSET], program.inputs[s]
        jets[argument, 1] = 1
        code = program.instructions, self._of_offset, self._of_s, self._outputs, offset, argument
        probabilities(
            Machine(*code, registers, jets, deltas),
            *phases,
            sources,
            batch.columns,
            order,
            sizes,
            np.empty((length, 4)),
            np.empty((_MOST_BATCHES, ROWS, LANES)),
            (self._bends, logs, 0.9 * TOLERANCE),
            results,
        )
        return results

    def _whole_sizes(self, batch: Batch) -> np.ndarray:
        value, error, scale = self._size(batch)
        return np.where((error == 0) & (scale == 0) & (value <= 2**53), value, np.nan)


def _row_order(sizes: np.ndarray, states: np.ndarray) -> np.ndarray:
    """An order in which the entries of one row follow one another, by increasing size."""
    falls = np.count_nonzero(sizes[1:] < sizes[:-1])
    if len(states):
        changes = (states[:, 1:] != states[:, :-1]).any(axis=0)
        if 16 * np.count_nonzero(changes) > len(sizes) or falls > np.count_nonzero(changes):
            return np.lexsort((sizes, *states))
    elif falls:
        return np.argsort(sizes)
    return np.arange(len(sizes))


def probability_routes(chain: Chain) -> list[tuple[str, Route]]:
    """The routes to P(k) or q(k), with their names, in the order to try them."""
    if chain.profile is not None:
        return []
    drift, atoms, curved = split_parts(chain.exponent)
    if chain.window is None:
        return [("contour", partial(_added, _jump_rates(chain, drift, atoms, curved)))]
    routes: list[tuple[str, Route]] = [("contour", Contour(chain))]
    if len(atoms) == 1 and not curved and chain.slope is not None:
        routes.insert(0, ("Poisson mixture", _Mixture(chain, drift, *atoms[0])))
    return routes


def _added(parts: list[Route], batch: Batch, logs: bool) -> np.ndarray:
    return total([part(batch, logs) for part in parts])


def _jump_rates(
    chain: Chain, drift: Expr, atoms: tuple[tuple[Expr, Expr], ...], curved: tuple[Expr, ...]
) -> list[Route]:
    """q is linear in ψ, so each term gets the path that suits its own singularity."""
    starts = [part.xreplace({s: S.Zero}) for part in curved]
    if not all(map(is_finite, starts)) or (len(curved) == 1 and not atoms and drift == 0):
        return [Contour(chain)]
    parts: list[Route] = [
        Contour(replace(chain, exponent=part - start))
        for part, start in zip(curved, starts, strict=True)
    ]
    for weight, jump in atoms:
        if chain.slope is None:
            parts.append(Contour(replace(chain, exponent=s, window=jump), weight))
        else:
            parts.append(Compiled(weight * _directing_law(chain, jump)))
    if drift != 0 or not parts:
        first = chain.rate.xreplace({OFFSET: S.Zero})
        parts.append(Compiled(drift * first * sympy.KroneckerDelta(chain.size, 1)))
    return parts


def _directing_law(chain: Chain, time: Expr) -> Expr:
    """The Poisson, binomial or negative binomial probability of `size` events in this time."""
    first, slope, size = chain.rate.xreplace({OFFSET: S.Zero}), chain.slope, chain.size
    assert slope is not None
    if slope == 0:
        return (first * time) ** size * sympy.exp(-first * time) / sympy.gamma(size + 1)
    if chain.room is not None:
        ways = sympy.binomial(chain.room, size, evaluate=False)
        rest = sympy.exp(slope * time * (chain.room - size))
        return ways * (1 - sympy.exp(slope * time)) ** size * rest
    ways = sympy.binomial(first / slope + size - 1, size, evaluate=False)
    return ways * (1 - sympy.exp(-slope * time)) ** size * sympy.exp(-first * time)


class _Mixture:
    """The directing law at the times that a Poisson clock can show, summed out from the largest.

    The terms are log-concave in the number of jumps, so each tail is under a geometric series.
    """

    def __init__(self, chain: Chain, drift: Expr, weight: Expr, jump: Expr) -> None:
        mean = chain.window * weight
        law = _directing_law(chain, chain.window * drift + _JUMPS * jump)
        self._term = Compiled(law * mean**_JUMPS * sympy.exp(-mean) / sympy.factorial(_JUMPS))

    def _at(self, batch: Batch, jumps: np.ndarray) -> np.ndarray:
        columns = np.vstack([batch.columns, jumps])
        return self._term(Batch(batch.fixed, (*batch.varying, _JUMPS), columns))

    def _peak(self, batch: Batch) -> np.ndarray:
        low, high = np.full(batch.size, -1.0), np.full(batch.size, np.inf)
        while len(active := np.flatnonzero((high - low > 1) & (low < 2**30))):
            trial = np.where(high < np.inf, (low + high) // 2, 2 * low + 3)[active]
            here, beyond = (logarithms(self._at(batch.take(active), trial + j)) for j in (0, 1))
            rising = beyond > here
            low[active[rising]], high[active[~rising]] = trial[rising], trial[~rising]
        return high

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        peak = self._peak(batch)
        results = self._at(batch, peak)
        results[1, peak > _MOST_JUMPS**2 / 64] = np.nan
        top = logarithms(results)
        for direction in (1, -1):
            active, previous = np.flatnonzero(results[1] >= 0), top.copy()
            for distance in range(1, _MOST_JUMPS):
                active = active[peak[active] + direction * distance >= 0]
                if not len(active):
                    break
                term = self._at(batch.take(active), peak[active] + direction * distance)
                results[:, active], level = total([results[:, active], term]), logarithms(term)
                ratio, previous[active] = np.exp(level - previous[active]), level
                tail = np.exp(level - top[active]) * ratio
                active = active[tail > 1e-17 * (1 - ratio)]
            results[1, active] = np.nan
        return results
