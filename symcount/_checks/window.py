"""A subordinated law at a point: over a window in which its rate may change, or as h → 0."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import sympy
from mpmath.libmp import to_rational
from sympy import Expr, S

from .._definitions.symbols import n, t
from .._facts.mp_eval import Context, mp_function, mp_value
from .chain import Chain
from .exponent import Exponent
from .precision import NoRouteError, Number, SlowConvergenceError, agree
from .quadrature import corners, finer_rules, golden_minimum
from .subordinated import OnClock

_SAMPLES = 257


def steady(
    rate: Expr, psi: Exponent, start: int, stop: Expr | None, window: Expr | None
) -> OnClock:
    """A rate that does not change with time."""
    ctx = psi.ctx
    with ctx.workdps(1000):
        speeds = None if window is None else [(ctx.one, mp_value(window, {}, ctx))]
    return OnClock(Chain(rate, start, stop, ctx), psi, speeds)


@dataclass
class Varying:
    """A rate c(t)·g(n) over a window, as the limit of rates that are constant in pieces.

    Each quadrature rule is itself such a process, so no cancellation amplifies the rule's error.
    """

    rate: Expr
    psi: Exponent
    start: int
    stop: Expr | None
    time: Expr
    window: Expr
    ctx: Context
    method: str = field(default="", init=False)

    def probability(self, k: int, digits: int) -> Number:
        return self._refined(lambda model: [model.probability(k, digits + 3)], digits)[0]

    def moments(self, order: int, digits: int) -> list[Number]:
        return self._refined(lambda model: model.moments(order, digits + 3), digits)

    def _refined(self, ask: Callable[[OnClock], list[Number]], digits: int) -> list[Number]:
        with self.ctx.workdps(digits + 20):
            previous = None
            for model in self._models():
                values = ask(model)
                self.method = f"quadrature over the window; {model.method}"
                if previous is not None and (previous == values or agree(previous, values, digits)):
                    return values
                previous = values
        raise SlowConvergenceError("the quadrature over the window has not converged")

    def _models(self) -> Iterator[OnClock]:
        ctx, rate = self.ctx, self.rate
        ends = (mp_value(end, {}, ctx) for end in (self.time, self.time + self.window))
        now = rate.xreplace({n: S(self.start)})
        places = corners(ctx, now, t, *ends)
        evaluate = mp_function(now, ctx)
        with ctx.workdps(ctx.dps + 20):
            peak = _peak(ctx, lambda time: evaluate({t: time}), places)
        when = sympy.Rational(*to_rational(peak._mpf_))
        model = steady(rate.xreplace({t: when}), self.psi, self.start, self.stop, self.window)
        if (top := model.chain(0)) == 0:
            yield from (model, model)
            return
        self._confirm_factors(model.chain, places)
        for rule in finer_rules(ctx, places):
            speeds = [(evaluate({t: time}) / top, weight) for time, weight in rule]
            if min(speed for speed, _ in speeds) < 0:
                raise NoRouteError("the rate is negative inside the window")
            yield OnClock(model.chain, model.psi, speeds)

    def _confirm_factors(self, chain: Chain, places: list[Number]) -> None:
        ctx = self.ctx
        evaluate = mp_function(self.rate, ctx)
        for j in range(1, 4 if chain.end is None else min(4, chain.end)):
            for share in (0.13, 0.48, 0.91):
                time = places[0] + share * (places[-1] - places[0])
                here, there = (evaluate({t: time, n: ctx.mpf(self.start + i)}) for i in (0, j))
                if not ctx.almosteq(here * chain(j), there * chain(0), 2**20 * ctx.eps, 0):
                    raise NoRouteError("the rate does not factor as c(t) g(n)")


def _peak(ctx: Context, rate: Callable[[Number], Number], places: list[Number]) -> Number:
    """A time strictly inside the window at which the rate is all but greatest."""
    low, high = places[0], places[-1]
    step = (high - low) / _SAMPLES
    middles = [(a + b) / 2 for a, b in pairwise(places)]
    best = max([*(low + step * (j + 0.5) for j in range(_SAMPLES)), *middles], key=rate)
    bracket = max(low, best - step), min(high, best + step)
    return max(best, golden_minimum(lambda time: -rate(time), *bracket, 60), key=rate)
