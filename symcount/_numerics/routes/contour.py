"""The probabilities of a chain in doubles, by a contour through the saddle point."""

import numpy as np
import sympy
from sympy import S

from ..._definitions.clocks.terms import linear_parts
from ..._definitions.symbols import s
from ..._facts.placing import placed
from ..arrays import Batch, refuse_too_large
from ..estimates import TOLERANCE, Compiled, loaded, no_estimates
from ..exponents import Domain, domain_of
from ..kernels import codes
from ..kernels.compiling import LANES
from ..kernels.machine import Machine
from ..kernels.path import ROWS
from ..kernels.rows import Options, probabilities
from ..programs import Program, Tabulated, Unsupported, inputs_of
from ..structure import OFFSET, Chain
from ..tables import Table, table_of

_MOST_BATCHES = 96
_PATIENCE, _LONG = 10, 100
_ENTRIES_FOR_A_TABLE = 8
_LONGEST_TABLE = 1 << 25
_INNER = frozenset([OFFSET, s])
_ANALYTIC = {
    *(codes.ADD, codes.SUBTRACT, codes.MULTIPLY, codes.DIVIDE),
    *(codes.LOG, codes.LOG1P, codes.EXP, codes.DIGAMMA, codes.LOG_GAMMA, codes.ATAN),
    codes.TABLE,
}


class Contour:
    """The route that hands a chain to the compiled contour."""

    def __init__(self, chain: Chain, domain: Domain | None = None) -> None:
        self._chain, self._size = chain, Compiled(chain.size)
        self._domain = domain or domain_of(chain.exponent)
        guards = self._domain.guards
        edges = [abs(line[0] / line[1]) for guard in guards if (line := linear_parts(guard))]
        outputs = {
            codes.FIRST_RATE: placed(chain.rate, {OFFSET: S.Zero}),
            codes.SLOPE: chain.slope or S.Zero,
            codes.ROOM: S(2**60) if chain.room is None else chain.room,
            codes.WINDOW: S.NegativeOne if chain.window is None else chain.window,
            codes.EDGE: sympy.Min(*edges, evaluate=False) if edges else S.Zero,
            codes.RATE: chain.rate if chain.slope is None else S.Zero,
            codes.EXPONENT: chain.exponent,
        }
        curved = [guard for guard in guards if linear_parts(guard) is None]
        self._program = program = Program([*outputs.values(), *curved], (OFFSET, s))
        self._functions = list(sympy.ordered({x.args[0] for x in chain.exponent.atoms(Tabulated)}))
        self._parameters = list(chain.exponent.free_symbols - {s})
        self._failed_at: list[float | None] | None = None
        self._outputs = np.array(program.outputs, dtype=np.int64)
        if not edges:
            self._outputs[codes.EDGE] = -1
        self._of_offset = program.chosen(lambda needs: OFFSET in needs)
        self._of_s = program.chosen(lambda needs: s in needs)
        if not set(program.instructions[self._of_s, 0]) <= _ANALYTIC or len(curved) > 60:
            raise Unsupported("the exponent")

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        if not self._functions:
            return self._run(batch, logs, {}) if self._chain.is_last_try else self._try(batch, logs)
        probabilities.require()
        results = no_estimates(batch.size)
        for places in batch.groups(frozenset(sympy.Tuple(*self._functions).free_symbols)):
            if len(places) >= min(_ENTRIES_FOR_A_TABLE, batch.size):
                point = batch.point(places[0])
                tables = {f: table_of(placed(f(s), point)) for f in self._functions}
                results[:, places] = self._run(batch.take(places), logs, tables)
        return results

    def _try(self, batch: Batch, logs: bool) -> np.ndarray:
        """A long batch is not tried at values of the exponent where the last one failed."""
        if batch.size <= _LONG:
            return self._run(batch, logs, {})
        if (values := [batch.fixed.get(x) for x in self._parameters]) == self._failed_at:
            return no_estimates(batch.size)
        results = self._run(batch, logs, {})
        if None not in values and np.isnan(results[1]).sum() > _PATIENCE + batch.size // 1000:
            self._failed_at = values
        return results

    def _run(self, batch: Batch, logs: bool, tables: dict[sympy.Lambda, Table]) -> np.ndarray:
        program, size = self._program, self._chain.size
        edges = {inputs_of(function)[0]: table.edge for function, table in tables.items()}
        start, sources = loaded(program, batch._replace(fixed={**batch.fixed, **edges}))
        sizes = batch.column(size) if size.is_Symbol else self._whole_sizes(batch)
        order, results = _row_order(sizes, batch.columns[sources >= 0]), no_estimates(batch.size)
        length = 0
        if self._chain.slope is None:
            order = order[sizes[order] < _LONGEST_TABLE]
            length = 1 + int(sizes[order].max(initial=0))
            refuse_too_large(length, 32 * length)
        elif not size.is_Symbol:
            order = order[sizes[order] < np.inf]
        jets, deltas = np.zeros_like(start), np.zeros((len(start), 3, LANES))
        offset, argument = program.inputs[OFFSET], program.inputs[s]
        jets[argument, 1] = 1
        code = program.instructions, self._of_offset, self._of_s, self._outputs, offset, argument
        patience = len(order) if self._chain.is_last_try else _PATIENCE
        while len(order):
            blocks, owners = [start], {}
            for function, table in tables.items():
                start[program.inputs[inputs_of(function)[1]], 0] = row = sum(map(len, blocks))
                owners[row] = table
                blocks.append(table.rows)
            registers = np.concatenate([*blocks, np.zeros((1, 4))])
            done = probabilities(
                Machine(*code, registers, jets, deltas),
                *program.phases(batch.varying, _INNER),
                sources,
                batch.columns,
                order,
                sizes,
                np.empty((length, 4)),
                np.empty((_MOST_BATCHES, ROWS, LANES)),
                Options(*self._domain[1:], logs, 0.9 * TOLERANCE, patience),
                results,
            )
            if len(order := order[done:]):
                owners[int(registers[-1, 0])].add(int(registers[-1, 1]))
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
