"""A plan with numbers in it: all that a worker needs, here or on another machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
from sympy import Expr, S, Symbol

from ..._definitions.clocks.subordinator import Subordinator, check_clock_at, clock_at
from ..._definitions.models.laws import BinomialBeta, Law
from ..._definitions.models.network import Channel
from ..._definitions.quantities import Quantity
from ..._definitions.reading.values import Point, show_point
from ..._definitions.symbols import s, t
from ..._facts.conditions import describe, failing
from ..._facts.functions.steps import Steps
from ..._runtime.errors import ParameterError
from ..kernels import layout
from ..options import Options
from .constants import as_double, table_size, table_slots
from .levy_table import levy_table
from .model import Model
from .pieces import Piece, Pieces, clock_moments, find_pieces
from .plan import Plan, plan_of
from .stieltjes import stieltjes_nodes

# The increment of a digamma clock takes time in proportion to its mean number of small jumps.
_MOST_SMALL_JUMPS = 1e3
# A smaller parameter of a noise has no reciprocal among the doubles, and counts as zero.
_LEAST_VALUE = 1e-305


class Derived(Protocol):
    """A derived quantity of a law, as doubles. It must be picklable."""

    def __call__(
        self, law: Law, quantity: Quantity, values: Mapping[Symbol, object]
    ) -> np.ndarray | np.float64: ...


@dataclass
class Job:
    model: Model
    point: Point
    initial: np.ndarray
    options: Options
    derived: Derived
    plan: Plan = field(init=False)
    values: np.ndarray = field(init=False)
    flows: np.ndarray = field(init=False)
    pieces: np.ndarray = field(init=False)
    cells: np.ndarray = field(init=False)
    nodes: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        random = tuple(law.symbol for law in self.model.mixing)
        self.plan = plan = plan_of(self.model.network, random, self.options.method)
        self.values = np.zeros(plan.slot_count)
        self.values[layout.ONE] = 1
        for constant, slot in plan.constants.items():
            if isinstance(constant, Steps) and constant.has(t):
                self.values[slot : slot + table_size(constant)] = table_slots(constant, self.point)
            else:
                self.values[slot] = as_double(constant, self.point)
        self.flows = plan.flows.copy()
        self.cells, self.nodes = np.zeros(0, layout.CELL_ROW), np.zeros(0, layout.NODE_ROW)
        rows: list[tuple[float, ...]] = []
        for flow, channel in zip(self.flows, self.model.network.channels, strict=True):
            flow["first_piece"] = len(rows)
            if channel.clock is not None:
                pieces = self._set_clock(flow, channel.clock)
                _add_rows(rows, pieces, layout.NONE)
                if self.options.method == "diffusion" and flow["kind"] == layout.CLOCKED:
                    self._set_moments(flow, channel, pieces)
            flow["last_piece"] = len(rows)
        self.pieces = np.array(rows, layout.PIECE_ROW)
        if self.options.method == "euler":
            _share_exits(self.flows)

    def _set_clock(self, flow: np.void, clock: Subordinator) -> Pieces:
        law = self.model.process
        if isinstance(law, BinomialBeta) and law.omega is not None:
            flow["kind"] = layout.BINOMIAL_BETA
            flow["delta"], flow["omega"] = (
                as_double(x, self.point) for x in (law.delta, law.omega)
            )
            return (Piece(layout.DIGAMMA, 1.0),)
        symbols = clock.laplace_exponent.free_symbols - {s}
        used = frozenset((x, self.point[x]) for x in symbols)
        pieces = _pieces_at(clock, used)
        if pieces is None:
            flow["kind"] = layout.DERIVED_Q
            if self.options.method != "diffusion" and (table := _table_at(clock, used)) is not None:
                flow["kind"], flow["first_cell"] = layout.TABULATED, len(self.cells)
                self.cells = np.concatenate([self.cells, table], dtype=layout.CELL_ROW)
            return ()
        if pieces != (Piece(layout.DRIFT, 1.0),):
            flow["kind"] = layout.CLOCKED
            flow["is_gamma"] = [(p.kind, p.inner) for p in pieces] == [(layout.GAMMA, ())]
        return pieces

    def _set_moments(self, flow: np.void, channel: Channel, pieces: Pieces) -> None:
        flow["clock_mean"], flow["clock_variance"] = clock_moments(pieces)
        is_finite = flow["floor"] == 0 and flow["source_moves"]
        if (
            flow["response"] == layout.GENERAL
            and is_finite
            and channel.source in channel.law.parameters
        ):
            flow["clock_drift"] = sum(p.weight for p in pieces if p.kind == layout.DRIFT)
            flow["first_node"] = len(self.nodes)
            self.nodes = np.concatenate(
                [self.nodes, stieltjes_nodes(pieces)], dtype=layout.NODE_ROW
            )
            flow["last_node"] = len(self.nodes)

    @property
    def draws_increments(self) -> bool:
        """Whether to skip the jumps, and go straight from one output time to the next."""
        if self.model.process is None or self.options.method != "exact" or self.options.events:
            return False
        flow, digammas = self.flows[0], self.pieces[self.pieces["kind"] == layout.DIGAMMA]
        if flow["kind"] not in (layout.PLAIN, layout.CLOCKED) or flow["bound"] != layout.NONE:
            return False
        small_jumps = np.sum(digammas["weight"] / digammas["decay"]) * self.options.times[-1]
        return bool(small_jumps < _MOST_SMALL_JUMPS and all(digammas["parent"] == layout.NONE))


@lru_cache(maxsize=256)
def _pieces_at(clock: Subordinator, values: frozenset[tuple[Symbol, Expr]]) -> Pieces | None:
    point = dict(values)
    for condition in failing(clock.conditions, point):
        shown = show_point(point, condition.free_symbols)
        raise ParameterError(f"The noise needs {describe(condition)}, but {shown}.")
    pieces = find_pieces(without_zeros(clock, point), lambda e: as_double(e, point))
    if pieces is None:
        check_clock_at(clock, point)
    return pieces


@lru_cache(maxsize=64)
def _table_at(clock: Subordinator, values: frozenset[tuple[Symbol, Expr]]) -> np.ndarray | None:
    return levy_table(without_zeros(clock, dict(values)), dict(values))


def without_zeros(clock: Subordinator, point: Point) -> Expr:
    """The exponent, with each zero taken as a limit: tau = 0 leaves no noise."""
    zeros = {x: S.Zero for x, value in point.items() if abs(value) < _LEAST_VALUE}
    return clock_at(clock, zeros).laplace_exponent


def _add_rows(rows: list[tuple[float, ...]], pieces: Pieces, parent: int) -> None:
    for kind, weight, decay, order, scale, inner in pieces:
        rows.append((kind, parent, not inner, weight, decay, order, scale, 0, 0, 0))
        _add_rows(rows, inner, len(rows) - 1)


def _share_exits(flows: np.ndarray) -> None:
    """Mark the flows that Euler draws from frozen rates, and chain each compartment's exits."""
    last_exits: dict[int, int] = {}
    for index, flow in enumerate(flows):
        has_floor = flow["floor"] == 0
        freezes = flow["response"] == (layout.PROPORTIONAL if has_floor else layout.CONSTANT)
        flow["shared"] = flow["kind"] == layout.PLAIN or (
            flow["kind"] == layout.CLOCKED and freezes
        )
        if flow["shared"] and has_floor:
            previous = last_exits.get(int(flow["source"]))
            flow["first_exit"] = index if previous is None else flows[previous]["first_exit"]
            if previous is not None:
                flows[previous]["next_exit"] = index
            last_exits[int(flow["source"])] = index
