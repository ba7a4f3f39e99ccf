"""Independent values for a process given by its jumps: q(n, k) itself, or the beta-binomial law."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import comb

from sympy import Expr
from sympy.functions.combinatorial.numbers import stirling

from .._definitions.laws import BinomialBeta, Compound
from .._definitions.symbols import k, n
from .._facts.mp_eval import Context, mp_function, mp_value
from .precision import NoRouteError, Number, SlowConvergenceError, settle
from .summation import series_sum

_MOST_STATES = 320
_MOST_PRODUCTS = 2 * 10**7


class GivenJumps:
    """The infinitesimal quantities of a `Compound` law at one count, summed from its q."""

    method = "direct summation of q"

    def __init__(self, law: Compound, start: int, ctx: Context) -> None:
        self.ctx, self._state = ctx, {n: ctx.mpf(start)}
        self._q = mp_function(law.q, ctx)
        largest = None if law.largest is None else mp_function(law.largest, ctx)(self._state)
        self._largest = None if largest is None else int(ctx.floor(largest + 1e-25))

    def probability(self, size: int, digits: int) -> Number:
        if size < 1 or (self._largest is not None and size > self._largest):
            return self.ctx.zero
        with self.ctx.workdps(digits + 40):
            return self._term(self.ctx.mpf(size))

    def _term(self, size: Number) -> Number:
        value = self.ctx.convert(self._q({**self._state, k: size}))
        if self.ctx.isint(size) and not value >= 0:
            raise NoRouteError(f"q is negative or undefined at k = {int(size)}")
        return value

    def _sum(self, power: int, digits: int) -> Number:
        return series_sum(self.ctx, lambda j: j**power * self._term(j), 1, self._largest, digits)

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
        together = self.law.omega is not None and self._alive - 1 <= self.law.omega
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
            return self._row(size, digits)[0][size]

    def moments(self, order: int, digits: int) -> list[Number]:
        ctx = self.ctx
        with ctx.workdps(digits + 10):
            window = mp_value(self.window, {}, ctx)
            first = self.jumps(self.start).moments(order, digits) if window else [0] * order
            if self.uniform or not any(first):
                self.method = "the cumulants of a compound Poisson process"
                return _raw_moments(ctx, [window * moment for moment in first])
            finite = sum(moment < ctx.inf for moment in first)
            return self._summed_moments(finite, digits) + [ctx.inf] * (order - finite)

    def _summed_moments(self, order: int, digits: int) -> list[Number]:
        highest: list[Number] = []
        for last in (10, 20, 40, 80, 160, _MOST_STATES):
            row, closed = self._row(last, digits)
            sums = [
                self.ctx.fdot((j**m, p) for j, p in enumerate(row)) for m in range(1, order + 1)
            ]
            holds_all = abs(1 - self.ctx.fsum(row)) * 10 ** (digits - 3) < 1
            highest += sums[-1:]
            if closed or not order or (holds_all and _has_converged(highest, digits)):
                return sums
        raise SlowConvergenceError(f"the moment needs more than {_MOST_STATES} states")

    def _row(self, last: int, digits: int) -> tuple[list[Number], bool]:
        """P(ΔN = 0), …, P(ΔN = last), and whether the process stays within them."""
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
        inside = ctx.fsum(q for column in arrivals for _, q in column)
        closed = ctx.almosteq(inside, ctx.fsum(rates), ctx.mpf(10) ** -digits, 0)
        return [value * ctx.exp(-pace * window) for value in row], closed

    def _generator(
        self, last: int, digits: int
    ) -> tuple[list[Number], list[list[tuple[int, Number]]]]:
        """For each state that can be reached: its rate, and the (origin, q) of its arrivals."""
        rates = [self.ctx.zero] * (last + 1)
        arrivals: list[list[tuple[int, Number]]] = [[] for _ in rates]
        sizes: list[Number] = []
        for origin in range(last + 1):
            if origin and not arrivals[origin]:
                continue
            if origin and self.uniform:
                rates[origin] = rates[0]
            else:
                jumps = self.jumps(self.start + origin)
                rates[origin] = jumps.rate(digits + 5)
                sizes = [jumps.probability(j, digits + 5) for j in range(1, last - origin + 1)]
            for end, q in zip(range(origin + 1, last + 1), sizes, strict=False):
                arrivals[end] += [(origin, q)] if q else []
        if self.ctx.inf in rates:
            raise NoRouteError("the sum of q diverges")
        return rates, arrivals


def _has_converged(sums: list[Number], digits: int) -> bool:
    """Whether what is left is negligible, if the gaps between the sums keep shrinking as fast."""
    if len(sums) < 3:
        return False
    earlier, latest = abs(sums[-2] - sums[-3]), abs(sums[-1] - sums[-2])
    return min(latest, latest**2 / earlier if earlier else latest) * 10**digits < sums[-1]


def _raw_moments(ctx: Context, cumulants: list[Number]) -> list[Number]:
    moments = [ctx.one]
    for m in range(len(cumulants)):
        moments.append(ctx.fsum(comb(m, j) * cumulants[j] * moments[m - j] for j in range(m + 1)))
    return moments[1:]
