"""The calm panels of a system's rates, and the times at which to look for its possible jumps."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb
from sympy import Basic, Expr, S, Symbol

from ..._definitions.models.network import Network
from ..._definitions.models.shares import unmarked
from ..._definitions.reading.values import Point
from ..._definitions.symbols import k, t
from ..._derivation.systems.dips import dips, signed_part
from ..._facts.balls.arithmetic import BUDGET_SECONDS, budget, log2, precision
from ..._facts.balls.calm import lively_parts
from ..._facts.balls.evaluation import balls_at, function_of
from ..._facts.balls.integrals import analytic_pieces, calm_panels
from ..._facts.intervals.switches import gaps_of, singular_arguments, switches_in
from ..._facts.placing import placed
from ..._facts.signs import is_zero
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import AccuracyError

_BITS = 64
_MOST_VARIANTS = 2000
_FAINT = -200
# Off the middle, so that a periodic rate is not always met at its zeros.
_SHARE = 0.381966


class Panel(NamedTuple):
    """A stretch on which no rate switches or hides a pulse, and which of its ends are singular."""

    start: float
    end: float
    singular: tuple[bool, bool]
    is_steady: bool


def _timing_symbols(expression: Expr) -> set[Symbol]:
    """The symbols that can move a switch or a pulse in time."""
    parts = [gap for switch in switches_in(expression, t) for gap in gaps_of(switch)]
    inner = (x for x in expression.atoms(sympy.Function) if x.has(t) and not x.has(sympy.Piecewise))
    parts += [x for y in inner for x in y.args if x.has(t) and not x.diff(t, 2).is_zero]
    parts += [x.args[0] for x in expression.atoms(sympy.sin, sympy.cos) if x.has(t)]
    return set(sympy.Tuple(*parts, *singular_arguments(expression, t)).free_symbols)


def _is_plainly_on(factor: Expr, parameters: Point) -> bool:
    """Whether it is positive, or a line in t. `dips` finds where such a line is negative."""
    value = placed(factor, parameters)
    return bool(value.is_positive or ((value.as_coeff_Add()[1] / t).is_Rational and value.has(t)))


class Schedule:
    """The `panels` from 0 to `end`, and `samples`: a time for each way in which the rates act.

    A switch may look at the state, so both grow with the states that it is told of.
    """

    def __init__(self, network: Network, parameters: Point, end: float) -> None:
        self.network, self.parameters, self.end = network, parameters, sympy.Rational(end)
        self.channels = [b for b in network.channels if end and b.intensity.has(t)]
        self.panels, self.samples = list[Panel](), [0.0]
        self._known: set[Basic] = set()

    def learn(self, states: np.ndarray) -> bool:
        """Take in these states, and say whether they have added a sample."""
        rates: list[Expr] = []
        negative: list[Expr] = []
        for channel in self.channels:
            variants = self._variants(states, _timing_symbols(channel.intensity))
            marked = channel.marked
            rates += [unmarked(placed(marked, at)) for at in variants]
            signed = self._variants(states, signed_part(channel).free_symbols)
            negative += dips(channel, signed, self.parameters, self.end)
        if self._known >= {*rates, *negative}:
            return False
        self._known |= {*rates, *negative}
        with budget(BUDGET_SECONDS), precision(2 * _BITS):
            samples = self._cut(sympy.Tuple(*dict.fromkeys(rates)))
        before, self.samples = self.samples, samples + [float(time) for time in negative]
        return self.samples != before

    def _variants(self, states: np.ndarray, symbols: set[Symbol]) -> list[Point]:
        names = [x for x in self.network.compartments if x in symbols]
        columns = [self.network.compartments.index(x) for x in names]
        rows = np.unique(states[:, columns], axis=0).tolist() if names else [[]]
        if len(rows) > _MOST_VARIANTS:
            raise AccuracyError(
                f"A rate changes with t in another way in each of {len(rows):,} states. Write it "
                "as a factor in t times a factor in the state, or simulate."
            )
        return [dict(zip(names, map(S, row), strict=True)) for row in rows]

    def _cut(self, rates: Basic) -> list[float]:
        if any(gap.has(k) and gap.has(t) for x in switches_in(rates, t) for gap in gaps_of(x)):
            raise AccuracyError('q switches at a time that depends on k. Simulate, by "euler".')
        span = rates, t, S.Zero, self.end, self.parameters
        values, self.panels = balls_at(self.parameters), []
        samples: dict[tuple[Basic, tuple[bool, ...]], float] = {}
        both = zip(analytic_pieces(*span), calm_panels(*span, _BITS), strict=True)
        for (start, end, form), (edges, _) in both:
            first, last = (self._is_singular(form, place) for place in (start, end))
            times = [float(edge) for edge in edges]
            lively = lively_parts(form, t, frozenset({k, *self.network.compartments}))
            parts = [function_of(part, t, values) for part in lively]
            for left, right in pairwise(times):
                ends = first and left == times[0], last and right == times[-1]
                self.panels += [Panel(left, right, ends, not form.has(t))] * (left < right)
                now = left + _SHARE * (right - left)
                # Far from its centre, a pulse is 0 in doubles.
                try:
                    seen = tuple(log2(part(arb(now))) > _FAINT for part in parts)
                except (Undecided, ZeroDivisionError):
                    seen = ()
                samples.setdefault((self._in_state(form), seen), now)
        return list(samples.values())

    def _in_state(self, form: Basic) -> Basic:
        """The rates without the factors that only scale them, and so allow the same jumps."""
        own = {k, *self.network.compartments}

        def shape(rate: Expr) -> Expr:
            factors = sympy.Mul.make_args(rate.primitive()[1] if rate.is_Add else rate)
            kept = (
                x
                for x in factors
                if not own.isdisjoint(x.free_symbols) or not _is_plainly_on(x, self.parameters)
            )
            return sympy.Mul(*kept)

        return sympy.Tuple(*map(shape, form))

    def _is_singular(self, form: Basic, time: Expr) -> bool:
        there = (placed(x, self.parameters | {t: time}) for x in singular_arguments(form, t))
        return any(is_zero(x) is not Truth.FALSE for x in there)
