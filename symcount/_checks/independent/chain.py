"""The directing rates that a process meets from one count on, as numbers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from itertools import pairwise

import sympy
from sympy import Expr, Symbol

from ..._definitions.symbols import n
from ..._facts.functions.mp_eval import UNDEFINED, Context, mp_function
from ..arithmetic.intervals import Bounds, bounds, doubtful, horizon
from ..arithmetic.pieces import pieces
from ..arithmetic.precision import Function, NoRouteError, NotAModelError, Number
from .given import placed

_LONGEST_SCAN = 300_000
_MOST_DISTINCT_RATES = 30_000
_HIGHEST_DEGREE = 6


@lru_cache(maxsize=256)
def _slope(rate: Expr) -> Expr | None:
    if not (fraction := _fraction(rate)):
        return None
    top, bottom = fraction
    return top.diff(n).as_expr() / bottom.as_expr() if top.degree() <= 1 > bottom.degree() else None


@lru_cache(maxsize=256)
def _fraction(rate: Expr) -> tuple[sympy.Poly, ...]:
    """The top and the bottom of a rational rate of low degree, and else nothing."""
    degrees = (abs(x.exp) for x in rate.atoms(sympy.Pow) if x.exp.is_Integer and x.base.has(n))
    if not rate.is_rational_function(n) or max(degrees, default=0) > 100 * _HIGHEST_DEGREE:
        return ()
    top, bottom = (sympy.Poly(part, n) for part in sympy.fraction(sympy.cancel(rate)))
    return (top, bottom) if max(top.degree(), bottom.degree()) <= _HIGHEST_DEGREE else ()


class Chain:
    """r_j = rate(start + j), up to the first zero. `values` are for other symbols."""

    def __init__(
        self, rate: Expr, start: int, ctx: Context, values: Mapping[Symbol, Number] | None = None
    ) -> None:
        self.expr, self.start, self.ctx, self._values = rate, start, ctx, dict(values or {})
        self._evaluate = mp_function(rate, ctx)
        self._polynomials = () if values else _fraction(rate)

    def _number(self, expr: Expr) -> Number:
        return mp_function(expr, self.ctx)(self._values)

    def _signed(self, count: int) -> Number:
        """The rate as it is written, or nan."""
        ctx = self.ctx
        try:
            rate = ctx.convert(self._evaluate({**self._values, n: ctx.mpf(count)}))
        except (ZeroDivisionError, ValueError):
            return ctx.nan
        if abs(rate) < 1e-20 and (not rate or placed(self.expr, {n: sympy.S(count)}).is_zero):
            return ctx.zero
        return ctx.re(rate) if ctx.im(rate) == 0 else ctx.nan

    def __call__(self, j: int) -> Number:
        if 0 <= (rate := self._signed(self.start + j)) < self.ctx.inf:
            return rate
        if j == 0 and self._has_stopped:
            return self.ctx.zero
        raise NotAModelError(f"the rate is negative or undefined at n = {self.start + j}")

    @cached_property
    def level(self) -> Bounds:
        """Bounds on the rate between two counts."""
        return bounds(self.expr, n, self.ctx, self._values)

    @cached_property
    def _has_stopped(self) -> bool:
        """Whether the rate has come down to 0 at an earlier count, as d0 − n has beyond d0."""
        rising = doubtful(self.ctx, lambda a, b: self.level(a, b)[1] <= 0, 0, self.start - 1)
        moving = next((count for count in rising if self._signed(count) > 0), None)
        return (
            moving is not None and Chain(self.expr, moving, self.ctx, self._values).end is not None
        )

    @cached_property
    def end(self) -> int | None:
        """The least j with r_j = 0, if there is one."""
        ctx, far = self.ctx, horizon(self.expr) * (self.start + 1)
        if self(0) == 0:
            return 0
        with ctx.workdps(2 * len(str(far)) + 30):
            if (slope := self.slope) is not None:
                last = 0 if slope >= 0 else int(ctx.nint(self(0) / -slope))
                places: Iterable[int] = [] if slope >= 0 else [last, last + 1]
            elif self._polynomials:
                places = self._landmarks(far)
            else:

                def is_positive(a: int, b: int) -> bool:
                    return self.level(self.start + a, self.start + b)[0] > 0

                # A tail that does not fall stays positive, if it starts so.
                last = self.affine_tail[0] if self.affine_tail else far
                places = doubtful(ctx, is_positive, 0, last)
            return next((j for j in places if self(j) == 0), None)

    def first_zero(self, limit: int) -> int | None:
        """The least j ≤ limit with r_j = 0."""
        try:
            return self.end if self.end is not None and self.end <= limit else None
        except NotAModelError:
            raise
        except NoRouteError:
            return next((j for j in self._landmarks(limit) if self(j) == 0), None)

    @property
    def slope(self) -> Number:
        """b, if r_j = r_0 + b·j, and otherwise None."""
        slope = _slope(self.expr)
        return None if slope is None else self._number(slope)

    @cached_property
    def affine_tail(self) -> tuple[int, "Chain"] | None:
        """(j, the chain from r_j on), if that is affine, and does not fall unless j is 0."""
        if self.slope is not None:
            return 0, self
        ctx, rate, start = self.ctx, self.expr, self.ctx.mpf(self.start)
        if self._values or rate.is_rational_function(n):
            return None
        try:
            *_, last = pieces(ctx, rate, n, start, start + horizon(rate))
        except (NoRouteError, *UNDEFINED):
            return None
        tail = Chain(last.formula, int(last.low + 0.5) + 1, ctx)
        return None if tail.slope is None or tail.slope < 0 else (tail.start - self.start, tail)

    @cached_property
    def ceilings(self) -> list[tuple[int, Number]]:
        """(j, a bound on the rates from r_j up to the next such j), as far as the horizon."""
        far, places = horizon(self.expr), [0]
        while places[-1] < far:
            places.append(places[-1] * 5 // 4 + 1)
        return [(a, self.level(self.start + a, self.start + b - 1)[1]) for a, b in pairwise(places)]

    def lowest_rate(self, last: int) -> Number:
        """The least of r_0, …, r_last."""
        return min(self(j) for j in self._landmarks(last))

    def _landmarks(self, last: int) -> list[int]:
        """Every j ≤ last at which r_j might be least, or first be zero."""
        if self._polynomials and last > 50:
            near = {j + step for j in self._turns for step in (-1, 0, 1, 2)}
            return sorted(j for j in near | {0, last - 1, last} if 0 <= j <= last)
        if last > _LONGEST_SCAN:
            raise NoRouteError(f"it would visit {last} rates that are not rational in n")
        return list(range(last + 1))

    @cached_property
    def _turns(self) -> list[int]:
        top, bottom = self._polynomials
        turning = top.diff(n) * bottom - top * bottom.diff(n)
        with self.ctx.workdps(60):
            varying = (part for part in (top, bottom, turning) if part.degree() > 0)
            parts = [self._coefficients(part.sqf_part()) for part in varying]
            roots = [root for part in parts for root in _roots(self.ctx, part)]
            return [int(self.ctx.floor(self.ctx.re(root))) - self.start for root in roots]

    def _coefficients(self, polynomial: sympy.Poly) -> list[Number]:
        return [self._number(c) for c in polynomial.all_coeffs()]

    def passage_transform(self, count: int) -> Function:
        """z ↦ E exp(zT) = Π r_j/(r_j − z), for the time T that `count` events take."""
        product = self._rational_product(count) if self._polynomials else self._product(count)
        at_zero = product(self.ctx.zero)
        return lambda z: at_zero / product(z)

    def _rational_product(self, count: int) -> Function:
        ctx = self.ctx
        top, bottom = (self._coefficients(part) for part in self._polynomials)
        size = max(len(top), len(bottom))
        top, bottom = ([ctx.zero] * (size - len(part)) + part for part in (top, bottom))

        def product(z: Number) -> Number:
            # Over consecutive counts, each linear factor of a polynomial gives a rising factorial.
            polynomial = [a - z * b for a, b in zip(top, bottom, strict=True)]
            while polynomial[0] == 0:
                del polynomial[0]
            factors = (ctx.rf(self.start - root, count) for root in _roots(ctx, polynomial))
            return polynomial[0] ** count * ctx.fprod(factors)

        return product

    def _product(self, count: int) -> Function:
        ctx = self.ctx
        rates = Counter(self(j) for j in range(count))
        if len(rates) > _MOST_DISTINCT_RATES:
            raise NoRouteError(f"it would visit {len(rates)} rates that are not rational in n")
        repeated = [(rate, times) for rate, times in rates.items() if times > 1]
        bits = ctx.prec + 30
        unit = bits - ctx.mag(min(rates))
        single = [int(ctx.ldexp(rate, unit)) for rate, times in rates.items() if times == 1]

        def product(z: Number) -> Number:
            # In whole numbers, which are ten times faster than mpmath's complex ones.
            x, y = int(ctx.ldexp(ctx.re(z), unit)), -int(ctx.ldexp(ctx.im(z), unit))
            real, imaginary, exponent = 1 << bits, 0, 0
            for rate in single:
                gap = rate - x
                real, imaginary = real * gap - imaginary * y, real * y + imaginary * gap
                excess = max(real.bit_length(), imaginary.bit_length(), bits) - bits
                real, imaginary, exponent = real >> excess, imaginary >> excess, exponent + excess
            rest = ctx.fprod((rate - z) ** times for rate, times in repeated)
            return ctx.mpc(real, imaginary) * ctx.ldexp(1, exponent) * rest

        return product


def _roots(ctx: Context, polynomial: list[Number]) -> list[Number]:
    if len(polynomial) <= 2:
        return [-c / polynomial[0] for c in polynomial[1:]]
    if len(polynomial) == 3 and polynomial[2] != 0:
        a, b, c = polynomial
        root = ctx.sqrt(b * b - 4 * a * c)
        larger = -max(b + root, b - root, key=abs) / 2
        return [larger / a, c / larger]
    if polynomial[-1] == 0:
        return [ctx.zero, *_roots(ctx, polynomial[:-1])]
    try:
        return ctx.polyroots(polynomial, maxsteps=4000, extraprec=6 * ctx.prec)
    except ctx.NoConvergence:
        raise NoRouteError("the roots of the rate were not found") from None
