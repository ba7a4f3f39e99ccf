"""The directing rates that a process meets from one count on, as numbers."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache

import sympy
from sympy import Expr, Symbol

from .._definitions.symbols import n
from .._facts.mp_eval import Context, mp_function
from .precision import NoRouteError, Number

_LONGEST_SCAN = 300_000
_MOST_DISTINCT_RATES = 30_000
_HIGHEST_DEGREE = 6


@lru_cache(maxsize=256)
def _slope(rate: Expr) -> Expr | None:
    if not rate.is_rational_function(n) or (fraction := _fraction(rate)) is None:
        return None
    top, bottom = fraction
    return top.diff(n).as_expr() / bottom.as_expr() if top.degree() <= 1 > bottom.degree() else None


@lru_cache(maxsize=256)
def _fraction(rate: Expr) -> tuple[sympy.Poly, sympy.Poly] | None:
    if not rate.is_rational_function(n):
        return None
    top, bottom = (sympy.Poly(part, n) for part in sympy.fraction(sympy.cancel(rate)))
    return (top, bottom) if max(top.degree(), bottom.degree()) <= _HIGHEST_DEGREE else None


class Chain:
    """r_j = rate(start + j), or 0 from the count `stop` on. `values` are for other symbols."""

    def __init__(
        self,
        rate: Expr,
        start: int,
        stop: Expr | None,
        ctx: Context,
        values: Mapping[Symbol, Number] | None = None,
    ) -> None:
        self.expr, self.start, self.ctx, self._values = rate, start, ctx, dict(values or {})
        self._evaluate = mp_function(rate, ctx)
        self.end = None if stop is None else max(int(ctx.nint(self._number(stop))) - start, 0)

    def _number(self, expr: Expr) -> Number:
        return mp_function(expr, self.ctx)(self._values)

    def __call__(self, j: int) -> Number:
        if self.end is not None and j >= self.end:
            return self.ctx.zero
        rate = self.ctx.convert(self._evaluate({**self._values, n: self.ctx.mpf(self.start + j)}))
        if abs(rate) < 1e-20 and self.expr.xreplace({n: sympy.S(self.start + j)}).is_zero:
            return self.ctx.zero
        if self.ctx.im(rate) != 0 or not 0 <= rate < self.ctx.inf:
            raise NoRouteError(f"the rate is negative or undefined at n = {self.start + j}")
        return rate

    @property
    def slope(self) -> Number:
        """b, if r_j = r_0 + b·j, and otherwise None."""
        slope = _slope(self.expr)
        return None if slope is None else self._number(slope)

    @property
    def is_rational(self) -> bool:
        return not self._values and _fraction(self.expr) is not None

    @property
    def _polynomials(self) -> tuple[sympy.Poly, sympy.Poly]:
        fraction = _fraction(self.expr)
        assert fraction is not None
        return fraction

    def first_zero(self, limit: int) -> int | None:
        """The least j ≤ limit with r_j = 0."""
        if self.slope is not None and (self.slope >= 0 or self.end is not None):
            places = [0, min(limit, self.end or 0)]
        else:
            places = self._landmarks(limit)
        return next((j for j in places if self(j) == 0), None)

    def lowest_rate(self, last: int) -> Number:
        """The least of r_0, …, r_last."""
        return min(self(j) for j in self._landmarks(last))

    def _landmarks(self, last: int) -> list[int]:
        """Every j ≤ last at which r_j might be least, or first be zero."""
        last = last if self.end is None else min(last, self.end)
        if self.is_rational and last > 50:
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

    def passage_transform(self, count: int) -> Callable[[Number], Number]:
        """z ↦ E exp(zT) = Π r_j/(r_j − z), for the time T that `count` events take."""
        ctx = self.ctx
        if not self.is_rational:
            return self._product(count)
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

        at_zero = product(ctx.zero)
        return lambda z: at_zero / product(z)

    def _product(self, count: int) -> Callable[[Number], Number]:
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

        at_zero = product(ctx.zero)
        return lambda z: at_zero / product(z)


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
