"""Which entries of a batch a fast rule may integrate: those with one calm, analytic piece."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import sympy
from flint import arb
from sympy import Expr, S, Symbol

from ..._definitions.reading.values import Point
from ..._facts.balls.arithmetic import budget, precision
from ..._facts.balls.calm import calm_cuts, lively_parts
from ..._facts.balls.evaluation import balls_at
from ..._facts.balls.integrals import analytic_pieces, far_place
from ..._facts.intervals.switches import gaps_of, singular_arguments, switches_in
from ..._facts.signs import enclosure, is_plainly_positive
from ..._facts.truth import Truth
from ..._runtime.errors import AccuracyError
from ..arrays import Batch
from ..estimates import Compiled, doubles

_MOST_PANELS = 12
_BITS = 64
_SECONDS = 10.0
# A switch that is at a limit but for rounding does no harm that a rule would notice.
_ROUNDING = 2.0**-46


class CalmWindows:
    """The entries for which nothing in `form` is much narrower than the range of x."""

    def __init__(self, form: Expr, x: Symbol, lower: Expr, upper: Expr) -> None:
        self._form, self._x = form, x
        self._lower, self._upper = Compiled(lower), None if upper.is_infinite else Compiled(upper)
        inside = {x: sympy.Dummy(positive=True)} if lower.is_nonnegative else {}
        singular = singular_arguments(form, x)
        watched = [
            *lively_parts(form, x),
            *(gap for switch in switches_in(form, x) for gap in gaps_of(switch)),
            *(y for y in singular if is_plainly_positive(y.xreplace(inside)) is not Truth.TRUE),
        ]
        self._symbols = frozenset(sympy.Tuple(*watched).free_symbols) if watched else None

    def __call__(self, batch: Batch) -> np.ndarray:
        fits = np.full(batch.size, self._symbols is None)
        if self._symbols is None:
            return fits
        lower = doubles(self._lower(batch))
        upper = np.full(batch.size, np.inf) if self._upper is None else doubles(self._upper(batch))
        for places in batch.groups(self._symbols):
            point = {y: v for y, v in batch.point(places[0]).items() if y in self._symbols}
            places = places[np.isfinite(lower[places]) & (lower[places] < upper[places])]
            places = places[np.argsort(lower[places])]
            # Windows that overlap or adjoin share one analysis.
            gaps = lower[places][1:] > np.maximum.accumulate(upper[places])[:-1] * (1 + _ROUNDING)
            for own in np.split(places, 1 + np.flatnonzero(gaps)) if len(places) else ():
                with suppress(AccuracyError), budget(_SECONDS), precision(_BITS):
                    fits[own] = self._fitting(point, lower[own], upper[own])
        return fits

    def _fitting(self, point: Point, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        x, is_endless = self._x, self._upper is None
        ends = sympy.Rational(lower[0]), S.Infinity if is_endless else sympy.Rational(upper.max())
        found = analytic_pieces(self._form, x, *ends, point)
        if is_endless and len(found) > 1:
            return np.zeros(len(lower), dtype=bool)
        panels = []
        for number, (start, end, form) in enumerate(found):
            edges: list[arb] = [enclosure(start), enclosure(far_place(form, x, start, end, point))]
            edges[1:1] = calm_cuts(form, x, balls_at(point), edges[0], edges[1], _BITS)
            panels += [(float(a), float(b - a), number) for a, b in pairwise(edges)]
        starts, widths, numbers = np.array(panels).T
        if is_endless:
            # The rule spaces its nodes evenly in the logarithm of the distance from its start.
            return np.full(len(lower), np.all(starts - lower[0] <= _MOST_PANELS * widths))
        slack = (upper - lower) * _ROUNDING
        first, last = np.searchsorted(starts, [lower + slack, upper - slack], "right") - 1
        met = np.minimum(first[:, None] + np.arange(_MOST_PANELS + 2), last[:, None])
        return (
            (numbers[first] == numbers[last])
            & (upper - lower <= _MOST_PANELS * widths[met].min(axis=1))
            & (met[:, -1] == last)
        )
