"""What the kernels leave to Python: derived quantities, rare functions and far tails."""

import math
from functools import cache, lru_cache

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from ..._definitions.models.laws import Compound, Law, with_own_shares
from ..._definitions.models.shares import as_cases
from ..._definitions.quantities import JUMP_MEAN, JUMP_VARIANCE, JUMPS, RATE, Quantity
from ..._definitions.reading.values import Point
from ..._definitions.symbols import k, n, s, t
from ..._facts.balls.arithmetic import ball, precision
from ..._facts.balls.evaluation import balls_at, evaluator
from ..._facts.functions.mp_eval import mp_function
from ..._facts.truth import Undecided
from ..._runtime.errors import AccuracyError
from ..kernels import layout
from ..planning.constants import as_double, precise_context
from ..planning.job import Job, without_zeros
from .far_tail import FarTail

_QUANTITIES = {layout.JUMP_RATE: RATE, layout.MEAN: JUMP_MEAN, layout.VARIANCE: JUMP_VARIANCE}
_LONGEST_ROW = 2**22
_BITS = 80
_MOST_KEPT = 2**23
# What the derived q may miss of the rate by rounding alone: each entry has 12 digits.
_ROUNDING = 1e-11

State = tuple[float, ...]


class SlowRoutes:
    """Answers one thread's requests, from the slots in `values`."""

    def __init__(self, job: Job, values: np.ndarray, work: np.void) -> None:
        self._job, self._values, self._work = job, values, work
        self._rows: dict[tuple[int, State], np.ndarray] = {}
        self._kept = 0
        self._tail = lru_cache(maxsize=64)(self._new_tail)
        self._formula = lru_cache(maxsize=2**16)(self._interpret)
        self._exponent = cache(lambda clock: without_zeros(clock, job.point))
        self._reads = cache(self._slots_read)

    def answer(self, request: int, index: int, x: float) -> float:
        job = self._job
        if request == layout.FORMULA and job.plan.formulas[index]["first"]:
            return self._upper_bound(job.plan.expressions[index])
        if request == layout.FORMULA:
            return self._formula(index, *(self._values[slot] for slot in self._reads(index)))
        if request == layout.JUMP_SIZE:
            self._work["size"] = self._size_from_row(index, x)
            return 0.0
        if request == layout.FAR_TAIL:
            self._work["size"] = self._tail(index, self._state(index)).size(x)
            return 0.0
        clock = job.model.network.channels[index].clock
        if request == layout.JUMP_RATE and clock is not None:
            exponent = self._exponent(clock)
            return as_double(exponent, self._point(exponent) | {s: sympy.Rational(x)})
        return float(self._derived(index, _QUANTITIES[request]))

    def _slots_read(self, formula: int) -> list[int]:
        plan = self._job.plan
        return [plan.slots[x] for x in plan.expressions[formula].free_symbols & plan.slots.keys()]

    def _interpret(self, formula: int, *state: float) -> float:
        expression = self._job.plan.expressions[formula]
        return as_double(expression, self._point(expression))

    def _upper_bound(self, rate: Expr) -> float:
        """By ball arithmetic over the window. The lower bound is left in its slot."""
        with precision(_BITS):
            window = arb(self._values[layout.TIME]).union(arb(self._values[layout.WINDOW_END]))
            try:
                found = ball(evaluator(rate)(balls_at(self._point(rate)) | {t: window}))
            except (Undecided, ZeroDivisionError):
                return math.inf
            self._values[layout.LOWER_BOUND] = float(found.lower())
            return math.nextafter(float(found.upper()), math.inf) if found.is_finite() else math.inf

    def _point(self, expression: Expr) -> Point:
        slots = self._job.plan.slots
        moving = expression.free_symbols & slots.keys()
        return self._job.point | {x: sympy.Rational(float(self._values[slots[x]])) for x in moving}

    def _state(self, index: int) -> State:
        flow = self._job.flows[index]
        return tuple(self._values[self._job.plan.indices[flow["first_read"] : flow["last_read"]]])

    def _derived(
        self, index: int, quantity: Quantity, sizes: np.ndarray | None = None
    ) -> np.ndarray | np.float64:
        job, count = self._job, 0.0
        law: Law = job.model.network.channels[index].law
        if index in job.plan.sized_parts:
            q, shares = with_own_shares(job.plan.sized_parts[index])
            law = Compound(q, None, shares)
        elif job.model.process is not None:
            # A diffusion rounds only what the rate reads, which may be the events left.
            law, count = job.model.process, np.rint(self._values[layout.FIRST_COMPARTMENT])
        values: dict[Symbol, object] = {n: count, t: self._values[layout.TIME]}
        for symbol in law.parameters:
            slot = job.plan.slots.get(symbol)
            values[symbol] = float(job.point[symbol]) if slot is None else self._values[slot]
        return job.derived(law, quantity, values if sizes is None else values | {k: sizes})

    def _size_from_row(self, index: int, share: float) -> int:
        """Inversion in the running sums of the derived q, which grow as far as a draw needs."""
        key = index, self._state(index)
        sums = self._rows.get(key, np.zeros(1))
        while sums[-1] <= share and self._work["status"] == layout.RUNNING:
            if len(sums) > _LONGEST_ROW:
                raise AccuracyError(
                    f"A jump of {self._job.model.flow_name(index)} at t = "
                    f"{self._values[layout.TIME]:.9g} is larger than {_LONGEST_ROW:,}, the longest "
                    "row of q that is worked out for this noise: the process may explode. Stop "
                    "earlier, or build the noise from catalogue clocks."
                )
            sizes = np.arange(len(sums), 2 * len(sums) + 15)
            more = np.cumsum(self._derived(index, JUMPS, sizes))
            self._kept += len(more)
            if self._kept > _MOST_KEPT:
                self._rows, self._kept = {}, len(sums) + len(more)
            self._rows[key] = sums = np.concatenate([sums, sums[-1] + more])
            if more[-1] == 0 and sums[-1] <= share < sums[-1] * (1 + _ROUNDING):
                return int(np.searchsorted(sums, sums[-1]))
        return int(np.searchsorted(sums, share, side="right"))

    def _new_tail(self, index: int, state: State) -> FarTail:
        ctx, q = precise_context(), as_cases(self._job.plan.sized_parts[index])
        values = {x: mp_function(value, ctx)({}) for x, value in self._point(q).items()}
        function = mp_function(q, ctx)
        return FarTail(lambda size: float(ctx.re(function(values | {k: ctx.mpf(size)}))))
