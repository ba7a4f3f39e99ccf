"""The probabilities of a rate c(t)·g(n), with a Gauss rule in time inside the exponent."""

from dataclasses import replace

import numpy as np
import sympy
from flint import arb
from sympy import Expr, S

from ..._definitions.symbols import s
from ..._facts.balls.arithmetic import precision
from ..._facts.balls.quadrature import gauss_rule
from ..arrays import Batch
from ..estimates import is_accurate, no_estimates, total
from ..exponents import domain_of, split_parts
from ..programs import Unsupported
from ..structure import MOMENT_IN_TIME, Chain
from .calm_windows import CalmWindows
from .contour import Contour

_DEGREES = (10, 14, 24, 40, 60, 120)


class OverWindow:
    """Σ weight·ψ(speed·s) is an exponent too. Its error is the change from the rule before."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        end = chain.time + chain.window
        self._calm = CalmWindows(chain.profile, MOMENT_IN_TIME, chain.time, end)
        self._contours = {_DEGREES[0]: self._contour(_DEGREES[0])}

    def _contour(self, degree: int) -> Contour:
        chain = self._chain
        assert chain.profile is not None
        rule = [
            (chain.profile.xreplace({MOMENT_IN_TIME: chain.time + chain.window * x}), weight)
            for x, weight in _unit_rule(degree)
        ]
        drift, atoms, curved = split_parts(chain.exponent)
        if atoms or curved:
            exponent = sympy.Add(*(w * chain.exponent.xreplace({s: c * s}) for c, w in rule))
        else:
            exponent = drift * s * sympy.Add(*(w * c for c, w in rule))
        domain = domain_of(chain.exponent)
        guards = dict.fromkeys(x.xreplace({s: c * s}) for x in domain.guards for c, _ in rule)
        steady = replace(chain, exponent=exponent, profile=None)
        return Contour(steady, domain._replace(guards=tuple(guards)))

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        results, active = no_estimates(batch.size), np.flatnonzero(self._calm(batch))
        for degree in _DEGREES:
            if not len(active):
                break
            if degree not in self._contours:
                try:
                    self._contours[degree] = self._contour(degree)
                except Unsupported:
                    break
            found, coarse = self._contours[degree](batch.take(active), logs), results[:, active]
            usable = found[1] >= 0
            coarse[0] *= -1
            change = total([found, coarse])
            found[1] += np.abs(change[0]) * np.exp2(change[2] - found[2]) + 0 * change[1]
            results[:, active] = found
            active = active[usable & ~is_accurate(found, logs)]
            results[1, active] = 0
        results[1, active] = np.nan
        return results


def _unit_rule(degree: int) -> list[tuple[Expr, Expr]]:
    with precision(160):
        rule = gauss_rule(arb(0), arb(1), degree)
        scaled = [[int((x * 2**104).mid().floor().unique_fmpz()) for x in pair] for pair in rule]
    return [(S(x) / 2**104, S(weight) / 2**104) for x, weight in scaled]
