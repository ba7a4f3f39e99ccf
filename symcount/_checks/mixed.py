"""Independent values for a mixed process: the simple process, averaged over the mixing laws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import sympy
from sympy import Expr, S, Symbol

from .._definitions.laws import Mixed, Mixing
from .._definitions.symbols import n, s, t
from .._facts.mp_eval import Context, mp_function, mp_value
from .chain import Chain
from .exponent import Exponent
from .precision import NoRouteError, Number, SlowConvergenceError
from .quadrature import corners
from .subordinated import OnClock
from .summation import diverges, series_sum

Draw = Mapping[Symbol, Number]
_NESTED_DIGITS = 30


@dataclass
class Mixture:
    """A mixed law over a `window`, or as h → 0 if that is None. Its rate holds no t."""

    law: Mixed
    start: int
    stop: Expr | None
    window: Expr | None
    ctx: Context
    method = "matrix function of the generator, averaged over the mixing law"

    def _given(self, draw: Draw) -> OnClock:
        ctx = self.ctx
        speeds = None if self.window is None else [(ctx.one, mp_value(self.window, {}, ctx))]
        return OnClock(Chain(self.law.rate, self.start, self.stop, ctx, draw), self._time, speeds)

    def __post_init__(self) -> None:
        self._time = Exponent(s, self.ctx)

    def rate(self, digits: int) -> Number:
        now = self.law.rate.xreplace({n: S(self.start)})
        symbols = {mixing.symbol for mixing in self.law.mixing}
        terms = [sympy.Mul.make_args(term) for term in sympy.Add.make_args(sympy.expand_mul(now))]
        apart = all(len(factor.free_symbols) <= 1 for term in terms for factor in term)
        if len(symbols) == 1 or self.stop is not None or not apart:
            return self._mean(lambda draw: self._given(draw).chain(0), self.law.mixing, digits)

        def factor_mean(term: Sequence[Expr], mixing: Mixing) -> Number:
            factor = sympy.Mul(*(f for f in term if f.has(mixing.symbol)))
            return self._mean(mp_function(factor, self.ctx), [mixing], digits)

        # Independent parameters: the mean of a product is the product of the means.
        return self.ctx.fsum(
            mp_value(sympy.Mul(*(f for f in term if f.is_number)), {}, self.ctx)
            * self.ctx.fprod(factor_mean(term, mixing) for mixing in self.law.mixing)
            for term in terms
        )

    def probability(self, k: int, digits: int) -> Number:
        if self.window is None:
            return self.rate(digits) if k == 1 else self.ctx.zero
        return self._mean(lambda x: self._given(x).probability(k, digits), self.law.mixing, digits)

    def moments(self, order: int, digits: int) -> list[Number]:
        if self.window is None:
            return [self.rate(digits)] * order

        @lru_cache(maxsize=20_000)
        def given(*draw: tuple[Symbol, Number]) -> list[Number]:
            return self._given(dict(draw)).moments(order, digits)

        def moment(index: int) -> Number:
            return self._mean(lambda draw: given(*draw.items())[index], self.law.mixing, digits)

        return [moment(index) for index in range(order)]

    def _mean(self, value: Callable[[Draw], Number], laws: Sequence[Mixing], digits: int) -> Number:
        if not laws:
            return value({})
        if digits > _NESTED_DIGITS and sum(not mixing.atoms for mixing in laws) > 1:
            raise SlowConvergenceError("several mixing laws need nested quadrature")
        first, others = laws[0], laws[1:]

        def given(x: Number) -> Number:
            return self._mean(lambda draw: value({**draw, first.symbol: x}), others, digits)

        with self.ctx.workdps(digits + 5):
            return _expectation(self.ctx, given, first, self.law.rate, digits)


def on_own_time(law: Mixed, start: Expr, window: Expr, ctx: Context) -> tuple[Mixed, Expr]:
    """A simple process at the rate c(t)·g is the one at the rate g, over the window ∫ c."""
    steady, speed = sympy.factor(law.rate).as_independent(t, as_Add=False)
    if speed.free_symbols != {t}:
        raise NoRouteError("the way in which the rate changes with t is itself random")
    evaluate = mp_function(speed, ctx)
    with ctx.workdps(3 * ctx.dps):
        places = corners(ctx, speed, t, mp_value(start, {}, ctx), mp_value(start + window, {}, ctx))
        length, error = ctx.quad(lambda time: evaluate({t: time}), places, error=True)
        if error * 10 ** (ctx.dps // 2) > abs(length):
            raise NoRouteError("the quadrature over the window has not converged")
        own_window = sympy.Float(abs(length), ctx.dps)
    return Mixed(steady if length >= 0 else -steady, law.mixing), own_window


def _expectation(
    ctx: Context, value: Callable[[Number], Number], law: Mixing, rate: Expr, digits: int
) -> Number:
    if law.atoms:
        atoms = [(mp_value(x, {}, ctx), mp_value(p, {}, ctx)) for x, p in law.atoms]
        return ctx.fsum(p * value(x) for x, p in atoms if p)
    density = mp_function(law.density, ctx)

    def weighted(x: Number) -> Number:
        weight = ctx.re(density({law.symbol: x}))
        return weight and weight * value(x)

    if law.discrete:
        last = int(law.upper) if law.upper.is_finite else None
        return series_sum(ctx, weighted, int(law.lower), last, digits)
    low, high = (mp_value(end, {}, ctx) for end in (law.lower, law.upper))
    places = [low, high]
    if ctx.isfinite(high - low):
        places = corners(ctx, sympy.Tuple(law.density, rate), law.symbol, low, high)
    elif ctx.isinf(low):
        places = [low, ctx.zero, high]
    else:
        places = [
            *corners(ctx, sympy.Tuple(law.density, rate), law.symbol, low, low + 100)[:-1],
            high,
        ]
    return ctx.fsum(_integral(ctx, weighted, a, b, digits) for a, b in pairwise(places))


def _integral(
    ctx: Context, f: Callable[[Number], Number], low: Number, high: Number, digits: int
) -> Number:
    """∫ f ≥ 0 by the trapezoid rule, in a variable that has both ends at infinity."""
    if ctx.isinf(low):
        return _integral(ctx, lambda x: f(-x), -high, ctx.inf, digits)

    def stretched(u: Number) -> Number:
        # The extra digits keep a node apart from an end that is not 0.
        near_end = u > 0 if ctx.isfinite(high) and not low else u < 0 or ctx.isfinite(high)
        with ctx.extradps(int(abs(u)) // 2 if near_end and (low or u > 0) else 0):
            odds = ctx.exp(u)
            if ctx.isinf(high):
                return f(low + odds) * odds
            return f(low + (high - low) * odds / (1 + odds)) * (high - low) * odds / (1 + odds) ** 2

    with ctx.extradps(60):
        if any(diverges(ctx, stretched, [ctx.mpf(u), ctx.mpf(2 * u)]) for u in (-40, 40)):
            return ctx.inf
    centre = max(range(-36, 37, 2), key=lambda u: stretched(ctx.mpf(u)))

    def term(v: Number) -> Number:
        return stretched(centre + ctx.sinh(v)) * ctx.cosh(v)

    step, terms = ctx.mpf(1) / 4, [term(ctx.zero)]
    ends = []
    for direction in (-1, 1):
        for index in range(1, 44):
            terms.append(term(direction * index * step))
            if index > 5 and terms[-1] * 10 ** (digits + 3) <= max(terms):
                break
        else:
            raise SlowConvergenceError("the tail of the mixing law is too heavy for quadrature")
        ends.append(direction * index * step)
    total = step * ctx.fsum(terms)
    for _ in range(9):
        middles = (ends[0] + step * (j + 0.5) for j in range(int((ends[1] - ends[0]) / step)))
        previous, total = total, (total + step * ctx.fsum(term(v) for v in middles)) / 2
        step /= 2
        # Halving the step nearly doubles the digits that are right.
        if total == previous or abs(total - previous) * 10 ** (2 * digits // 3) < total:
            return total
    raise SlowConvergenceError("the quadrature over the mixing law has not converged")
