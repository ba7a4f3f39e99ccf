"""Independent values for a mixed process: the simple process, averaged over the mixing laws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.models.laws import Mixed, Mixing
from ..._definitions.symbols import n, s
from ..._facts.functions.mp_eval import Context, mp_function, mp_value
from ..arithmetic.intervals import horizon
from ..arithmetic.pieces import pieces
from ..arithmetic.precision import NoRouteError, NotAModelError, Number, SlowConvergenceError
from ..arithmetic.quadrature import integral
from ..arithmetic.summation import series_sum
from .chain import Chain
from .exponent import Exponent
from .given import Point, at, placed
from .subordinated import OnClock
from .window import Speed, factored

Draw = Mapping[Symbol, Number]
_NESTED_DIGITS = 30
_LARGEST_BITS = 4000


class _BeyondRangeError(OverflowError):
    """A moment is above exp(2**_LARGEST_BITS), which no ordinary density can make up for."""


@dataclass
class Mixture:
    """A mixed law over a `window`, or as h → 0 if that is None. Its rate holds no t."""

    law: Mixed
    start: int
    window: Expr | None
    ctx: Context
    method = "matrix function of the generator, averaged over the mixing law"

    def _given(self, draw: Draw) -> OnClock:
        ctx = self.ctx
        speeds = None if self.window is None else [(ctx.one, mp_value(self.window, {}, ctx))]
        return OnClock(Chain(self.law.rate, self.start, ctx, draw), self._time, speeds)

    def __post_init__(self) -> None:
        self._time = Exponent(s, self.ctx)

    def rate(self, digits: int) -> Number:
        now = self.law.rate.xreplace({n: S(self.start)})
        symbols = {mixing.symbol for mixing in self.law.mixing}
        terms = [sympy.Mul.make_args(term) for term in sympy.Add.make_args(sympy.expand_mul(now))]
        apart = all(len(factor.free_symbols) <= 1 for term in terms for factor in term)
        signed = any(not factor.is_nonnegative for term in terms for factor in term)
        if len(symbols) == 1 or signed or not apart:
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

        def given(draw: Draw) -> Number:
            return self._given(draw).probability(k, digits)

        # A probability is at most 1, so draws of a tiny density matter only to a tiny result.
        mean = self._mean(given, self.law.mixing, digits, self.ctx.mpf(10) ** (-digits - 200))
        return mean if mean > 1e-100 else self._mean(given, self.law.mixing, digits)

    def moments(self, order: int, digits: int) -> list[Number]:
        if self.window is None:
            return [self.rate(digits)] * order

        @lru_cache(maxsize=20_000)
        def given(*draw: tuple[Symbol, Number]) -> list[Number]:
            model = self._given(dict(draw))
            if (slope := model.chain.slope) and slope > 2**_LARGEST_BITS and model.chain(0):
                raise _BeyondRangeError
            return model.moments(order, digits)

        def moment(index: int) -> Number:
            return self._mean(lambda draw: given(*draw.items())[index], self.law.mixing, digits)

        return [moment(index) for index in range(order)]

    def _mean(
        self,
        value: Callable[[Draw], Number],
        laws: Sequence[Mixing],
        digits: int,
        least: Number = 0,
    ) -> Number:
        """E value(draw), without the draws whose density is below `least`."""
        if not laws:
            return value({})
        if digits > _NESTED_DIGITS and sum(not mixing.atoms for mixing in laws) > 1:
            raise SlowConvergenceError("several mixing laws need nested quadrature")
        first, others = laws[0], laws[1:]

        def given(x: Number) -> Number:
            return self._mean(lambda draw: value({**draw, first.symbol: x}), others, digits, least)

        with self.ctx.workdps(digits + 5):
            return _expectation(
                self.ctx, given, first, self.law.rate.xreplace({n: S(self.start)}), digits, least
            )


def mixing_at(law: Mixing, values: Point) -> Mixing:
    """The law at exact values. Atoms are taken again from the family's own arguments."""
    from sympy.stats import frv_types

    atoms, family = law.atoms, getattr(frv_types, f"{law.family}Distribution", None)
    if atoms and family and all(isinstance(argument, Expr) for argument in law.arguments):
        atoms = tuple(family(*law.arguments).dict.items())
    density = placed(law.density, values)
    if density.has(S.NaN, S.ComplexInfinity):
        raise NoRouteError(f"the law of {law.symbol} has no density at these values")
    return replace(
        law,
        density=density,
        lower=placed(law.lower, values),
        upper=placed(law.upper, values),
        atoms=tuple((at(S(x), values), at(S(p), values)) for x, p in atoms),
    )


def on_own_time(
    rate: Expr, start: Expr, window: Expr, ctx: Context, digits: int
) -> tuple[Expr, Expr]:
    """A simple process at the rate c(t)·g is the one at the rate g, over the window ∫ c."""
    # A mixture on the edge of existence tells apart windows that differ far beyond `digits`.
    with ctx.workdps(4 * digits + 50):
        steady, parts = factored(ctx, rate, start, window)
        speed = Speed(ctx, parts)
        if speed.is_zero:
            return steady, S.Zero
        length = ctx.fdot(speed.rules(lambda c: c, speed.typical, 2 * digits)[1])
        return steady, sympy.Float(length, ctx.dps)


def _expectation(
    ctx: Context,
    value: Callable[[Number], Number],
    law: Mixing,
    rate: Expr,
    digits: int,
    least: Number,
) -> Number:
    if law.atoms:
        atoms = [(mp_value(x, {}, ctx), mp_value(p, {}, ctx)) for x, p in law.atoms]
        if min(p for _, p in atoms) < 0 or abs(ctx.fsum(p for _, p in atoms) - 1) * 10**digits > 1:
            raise NotAModelError(f"the weights of {law.symbol} are not probabilities that sum to 1")
        return ctx.fsum(p * value(x) for x, p in atoms if p)
    density, shape = mp_function(law.density, ctx), sympy.Tuple(law.density, rate)

    def weighted(x: Number) -> Number:
        weight = ctx.re(density({law.symbol: x}))
        try:
            return weight * value(x) if abs(weight) > least else ctx.zero
        except _BeyondRangeError:
            if -ctx.log(weight) > 2 ** (_LARGEST_BITS // 2):
                raise
            return ctx.inf

    if law.discrete:
        ends = int(law.lower), int(law.upper) if law.upper.is_finite else None
        return series_sum(ctx, weighted, shape, law.symbol, ends, digits)
    far = horizon(shape)
    with ctx.extradps(20):
        low, high = (mp_value(end, {}, ctx) for end in (law.lower, law.upper))
        found = pieces(ctx, shape, law.symbol, max(low, ctx.mpf(-far)), min(high, ctx.mpf(far)))
    inside = [piece.low for piece in found[1:]] or [ctx.zero] * (ctx.isinf(low) and ctx.isinf(high))
    total = ctx.zero
    for a, b in pairwise([low, *inside, high]):
        total += integral(ctx, weighted, a, b, digits, far) if total < ctx.inf else 0
    return total
