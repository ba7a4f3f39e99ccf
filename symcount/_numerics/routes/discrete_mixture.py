"""A probability averaged over an endless discrete law, as far as the law has mass."""

from contextlib import suppress

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from ..._definitions.quantities import PROBABILITY
from ..._facts.balls.arithmetic import log2, precision
from ..._facts.balls.tails import tail_bound
from ..._facts.placing import placed
from ..._facts.truth import Undecided
from ..arrays import Batch
from ..estimates import no_estimates, total
from .open_forms import compiled
from .problem import Offers, Problem

_LAST = sympy.Dummy("last", integer=True, positive=True)
_LONGEST = 1 << 16
_NEGLIGIBLE_ORDER = -1200
_BITS = 64


def offers(problem: Problem) -> Offers:
    law, expr = problem.derivation.law, problem.derivation.expr
    if law and law.mixing and problem.derivation.quantity == PROBABILITY:
        indices = {x.limits[-1][0] for x in expr.atoms(sympy.Sum) if x.has(S.Infinity)}
        if indices == {(mixing := law.mixing[0]).symbol} and mixing.lower.is_finite:
            density = placed(mixing.density, dict(problem.derivation.bindings))
            yield "sum or integral", DiscreteMixture(problem.rounded(expr), density, mixing.symbol)


class DiscreteMixture:
    """Given a draw, a probability is at most 1. So the mass that is left bounds what is left."""

    def __init__(self, average: Expr, density: Expr, draw: Symbol) -> None:
        self._density, self._draw = density, draw
        ends = {x.limits[-1]: (*x.limits[-1][:2], _LAST) for x in average.atoms(sympy.Sum)}
        cut = {x: sympy.Tuple(*y) for x, y in ends.items() if x[2] is S.Infinity}
        self._head = compiled(average.xreplace(cut))

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results = no_estimates(batch.size)
        for places in batch.groups(frozenset(self._density.free_symbols)):
            with suppress(Undecided), precision(_BITS):
                density = placed(self._density, batch.point(places[0]))
                last, rest = tail_bound(density, self._draw)
                while last <= _LONGEST and not log2(rest(last)) < _NEGLIGIBLE_ORDER:
                    last *= 2
                if last <= _LONGEST:
                    own = batch.take(places)
                    head = self._head(own._replace(fixed={**own.fixed, _LAST: float(last)}), logs)
                    left = np.repeat([[0.0], [1.0], [_NEGLIGIBLE_ORDER]], len(places), axis=1)
                    results[:, places] = total([head, left])
        return results
