"""Independent values for a process given by its jumps: q(n, k) itself, or the beta-binomial law."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from math import comb

from sympy import Expr, S
from sympy.functions.combinatorial.numbers import stirling

from ..._definitions.models.laws import BinomialBeta
from ..._definitions.symbols import k, n
from ..._facts.functions.mp_eval import Context, mp_function, mp_value
from ..arithmetic.intervals import bounds, doubtful, horizon
from ..arithmetic.precision import (
    NoRouteError,
    NotAModelError,
    Number,
    SlowConvergenceError,
    settle,
)
from ..arithmetic.summation import series_sum
from .given import at, placed

_MOST_STATES = 320
_MOST_PRODUCTS = 2 * 10**7


class GivenJumps:
    """The infinitesimal quantities of a `Compound` law at one count, summed from its q."""

    method = "direct summation of q"

    def __init__(self, q: Expr, largest: Expr | None, start: int, ctx: Context) -> None:
        self.ctx, self._start, state = ctx, start, {n: S(start)}
        top = None if largest is None else mp_value(placed(largest, state), {}, ctx)
        self._largest = None if top is None or top == ctx.inf else int(ctx.floor(top + 1e-25))
        self._expr = S.Zero if self._largest is not None and self._largest < 1 else at(q, state)
        self._q = mp_function(self._expr, ctx)
        self._seek_negative()

    def _seek_negative(self) -> None:
        """Look at q wherever its bounds allow a negative value, and at doubling sizes."""
        ctx, last = self.ctx, self._largest or horizon(self._expr)
        level = bounds(self._expr, k, ctx)
        with ctx.workdps(40 + 2 * len(str(last))):
            try:
                for size in doubtful(ctx, lambda a, b: level(a, b)[0] >= 0, 1, last, 200):
                    self._term(ctx.mpf(size))
            except NotAModelError:
                raise
            except NoRouteError:
                for size in (last >> j for j in range(last.bit_length())):
                    self._term(ctx.mpf(size))

    def probability(self, size: int, digits: int) -> Number:
        if size < 1 or (self._largest is not None and size > self._largest):
            return self.ctx.zero
        with self.ctx.workdps(digits + 40):
            return self._term(self.ctx.mpf(size))

    def _term(self, size: Number) -> Number:
        ctx = self.ctx
        value = ctx.convert(self._q({k: size}))
        if ctx.isint(size) and not value >= 0:
            with ctx.workdps(3 * ctx.dps):  # Rounding alone can leave a zero negative.
                again = ctx.convert(self._q({k: size}))
            if not (again >= 0 or abs(again) < abs(value) * ctx.eps):
                where = f"n = {self._start}, k = {int(size)}"
                raise NotAModelError(f"q is negative or undefined at {where}")
            return max(again, ctx.zero)
        return value if value >= 0 else ctx.zero

    def _sum(self, power: int, digits: int) -> Number:
        shape, ends = k**power * self._expr, (1, self._largest)
        return series_sum(self.ctx, lambda j: j**power * self._term(j), shape, k, ends, digits)

    def rate(self, digits: int) -> Number:
        return self._sum(0, digits)

    def moments(self, order: int, digits: int) -> list[Number]:
        return [self._sum(power, digits) for power in range(1, order + 1)]


@dataclass
class BetaJumps:
    """The infinitesimal quantities of the binomial beta process, from its law in a tiny window."""

    law: BinomialBeta
    start: int
    ctx: Context
    method = "the beta-binomial law in a vanishing window"

    def _limit(self, read: Callable[..., list[Number]], digits: int) -> list[Number]:
        ctx, law = self.ctx, self.law

        def compute() -> list[Number]:
            window = ctx.mpf(10) ** (-ctx.dps // 2)
            dying = -ctx.expm1(-mp_value(law.delta, {}, ctx) * window)
            if law.c is not None:
                c = mp_value(law.c, {}, ctx)
            else:
                assert law.omega is not None
                c = mp_value((self._alive - 1) / law.omega - 1, {}, ctx)
            c = c if c > 0 else window
            return [value / window for value in read(c * dying, c * (1 - dying), c)]

        return settle(ctx, compute, digits, digits + 20)

    @property
    def _alive(self) -> int:
        return 0 if self.law.delta == 0 else max(int(self.law.d0) - self.start, 0)

    def _mass(self, size: int, a: Number, b: Number, c: Number) -> Number:
        ctx, alive = self.ctx, self._alive
        return (
            ctx.binomial(alive, size) * ctx.rf(a, size) * ctx.rf(b, alive - size) / ctx.rf(c, alive)
        )

    def probability(self, size: int, digits: int) -> Number:
        omega = self.law.omega
        together = self.law.c == 0 if omega is None else self._alive - 1 <= omega
        if not 1 <= size <= self._alive or (together and size < self._alive):
            return self.ctx.zero
        return self._limit(lambda *shape: [self._mass(size, *shape)], digits)[0]

    def rate(self, digits: int) -> Number:
        if not self._alive:
            return self.ctx.zero
        return self._limit(lambda *shape: [1 - self._mass(0, *shape)], digits)[0]

    def moments(self, order: int, digits: int) -> list[Number]:
        ctx = self.ctx

        def read(a: Number, b: Number, c: Number) -> list[Number]:
            falling = [
                ctx.ff(self._alive, j) * ctx.rf(a, j) / ctx.rf(c, j) for j in range(order + 1)
            ]
            return [
                ctx.fsum(int(stirling(m, j)) * falling[j] for j in range(m + 1))
                for m in range(1, order + 1)
            ]

        return self._limit(read, digits) if self._alive else [ctx.zero] * order


@dataclass
class Uniformised:
    """The law over a window, from the `jumps` at each count. Every term is positive.

    If `uniform`, the jumps are the same at every count.
    """

    jumps: Callable[[int], GivenJumps | BetaJumps]
    start: int
    window: Expr
    ctx: Context
    uniform: bool = False
    method: str = field(default="uniformisation of the generator", init=False)

    def probability(self, size: int, digits: int) -> Number:
        with self.ctx.workdps(digits + 10):
            return self._row(size, digits)[size]

    def moments(self, order: int, digits: int) -> list[Number]:
        ctx = self.ctx
        with ctx.workdps(digits + 10):
            window = mp_value(self.window, {}, ctx)
            first = self.jumps(self.start).moments(order, digits) if window else [0] * order
            if self.uniform or not any(first):
                self.method = "the cumulants of a compound Poisson process"
                return _raw_moments(ctx, [window * moment for moment in first])
            return self._summed_moments(order, window, digits)

    def _summed_moments(self, order: int, window: Number, digits: int) -> list[Number]:
        """Sums over ever more states, until the jumps that leave them cannot matter."""
        ctx, moments = self.ctx, cache(lambda j: self._at(j).moments(order, digits + 5))
        for last in (10, 20, 40, 80, 160, _MOST_STATES):
            row = self._row(last, digits)
            reached = [j for j, p in enumerate(row) if p]
            finite = min(sum(moment < ctx.inf for moment in moments(j)) for j in reached)
            if not finite:
                return [ctx.inf] * order
            sums = [ctx.fdot((j**m, p) for j, p in enumerate(row)) for m in range(1, finite + 1)]
            lost, leaves = abs(1 - ctx.fsum(row)), False
            rest = ctx.zero
            for j in reached:
                inside = ((i**finite, self._entry(j, i, digits)) for i in range(1, last - j + 1))
                beyond = moments(j)[finite - 1] - ctx.fdot(inside)
                if beyond * 10 ** (digits + 3) > moments(j)[finite - 1]:
                    leaves = True
                    rest += window * (ctx.fsum(row[j:]) + lost) * beyond * (j + 1) ** finite
            if not leaves or max(rest, lost * sums[-1]) * 10 ** (digits - 3) < sums[-1]:
                if leaves:
                    self._confirm_growth(finite)
                return sums + [ctx.inf] * (order - finite)
        raise SlowConvergenceError(f"the moment needs more than {_MOST_STATES} states")

    def _confirm_growth(self, order: int) -> None:
        """Far states, however unlikely, matter if the jumps from them outgrow the count."""
        near, far = (self._at(10**power).moments(order, 10) for power in (6, 12))
        for m, (a, b) in enumerate(zip(near, far, strict=True), 1):
            if b > 1.5 * 10 ** (6 * m) * a or b == self.ctx.inf:
                raise NoRouteError("the jumps grow so fast with n that the process may explode")

    def __post_init__(self) -> None:
        self._at = cache(lambda j: self.jumps(self.start + j))
        self._entry = cache(lambda j, size, digits: self._at(j).probability(size, digits + 5))
        self._rate = cache(lambda j, digits: self._at(j).rate(digits + 5))

    def _row(self, last: int, digits: int) -> list[Number]:
        """P(ΔN = 0), …, P(ΔN = last)."""
        ctx = self.ctx
        if last > _MOST_STATES:
            raise NoRouteError(f"the generator has more than {_MOST_STATES} states")
        rates, arrivals = self._generator(last, digits)
        pace, window = max(rates), mp_value(self.window, {}, ctx)
        entries = sum(len(column) + 5 for column in arrivals)
        if (pace * window + last + digits) * entries > _MOST_PRODUCTS:
            raise SlowConvergenceError("the process makes too many jumps in the window")
        row = term = [ctx.one] + [ctx.zero] * last
        steps = 0
        while steps <= pace * window or any(
            a * 10**digits > b for a, b in zip(term, row, strict=True)
        ):
            steps += 1
            term = [
                (term[j] * (pace - rates[j]) + ctx.fdot((term[i], q) for i, q in arrivals[j]))
                * (window / steps)
                for j in range(last + 1)
            ]
            row = [a + b for a, b in zip(row, term, strict=True)]
        return [value * ctx.exp(-pace * window) for value in row]

    def _generator(
        self, last: int, digits: int
    ) -> tuple[list[Number], list[list[tuple[int, Number]]]]:
        """For each state that can be reached: its rate, and the (origin, q) of its arrivals."""
        rates = [self.ctx.zero] * (last + 1)
        arrivals: list[list[tuple[int, Number]]] = [[] for _ in rates]
        for origin in range(last + 1):
            if origin and not arrivals[origin]:
                continue
            state = 0 if self.uniform else origin
            rates[origin] = self._rate(state, digits)
            for end in range(origin + 1, last + 1):
                q = self._entry(state, end - origin, digits)
                arrivals[end] += [(origin, q)] if q else []
        if self.ctx.inf in rates:
            raise NoRouteError("the sum of q diverges")
        return rates, arrivals


def _raw_moments(ctx: Context, cumulants: list[Number]) -> list[Number]:
    moments = [ctx.one]
    for m in range(len(cumulants)):
        moments.append(ctx.fsum(comb(m, j) * cumulants[j] * moments[m - j] for j in range(m + 1)))
    return moments[1:]
