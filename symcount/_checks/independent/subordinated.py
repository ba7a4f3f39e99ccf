"""Independent values for a simple process on a clock, from its rates and ψ alone."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, count, product

from ..._facts.functions.mp_eval import mp_value
from ..arithmetic.intervals import horizon
from ..arithmetic.precision import (
    NoRouteError,
    NotAModelError,
    Number,
    SlowConvergenceError,
    settle,
)
from ..arithmetic.quadrature import Rule
from .chain import Chain
from .contour import Integral, Resolvent
from .exponent import Exponent
from .matrix_function import affine_moments, first_row

SHORT_ROW = 100
_LONGEST_ROW = 800
_MOST_LATTICE_TERMS = 3000
_MATRIX = "matrix function of the generator"


@dataclass
class OnClock:
    """The `chain` on the clock `psi`: over a window, or as h → 0 if there are no `speeds`.

    The window is a list of (speed, duration): the rate is multiplied by each speed for so long.
    `method` names the route that the last answer took.
    """

    chain: Chain
    psi: Exponent
    speeds: Rule | None
    top_speed: Number = 1
    method: str = field(default=_MATRIX, init=False)

    def _phi(self, z: Number) -> Number:
        if self.speeds is None:
            return self.psi(z)
        return self.chain.ctx.fsum(length * self.psi(z * speed) for speed, length in self.speeds)

    def _f(self, z: Number) -> Number:
        return -self._phi(z) if self.speeds is None else self.chain.ctx.exp(-self._phi(z))

    @property
    def _stands_still(self) -> bool:
        frozen = self.speeds is not None and not any(a and b for a, b in self.speeds)
        return frozen or self.chain.first_zero(0) == 0 or self.psi.expr == 0

    def rate(self, digits: int) -> Number:
        """λ(n): minus the diagonal of the generator."""
        return 0 if self._stands_still else -self._row(0, digits)[0]

    def probability(self, k: int, digits: int) -> Number:
        """P(ΔN = k), or q(n, k)."""
        ctx = self.chain.ctx
        if self._stands_still or (k > 0 and self.chain.first_zero(k - 1) is not None):
            self.method = "the process cannot move that far"
            return ctx.mpf(k == 0 and self.speeds is not None)
        if self.speeds is None and (k == 0 or (k > 1 and not self.psi.has_jumps)):
            self.method = "the generator has no such jump"
            return ctx.zero
        # Over a jump of one size, a fast rate leaves a term so small that the matrix loses it.
        lattice = self.psi.split_lattice()[1]
        is_steep = k > 0 and any(float(size) * self.chain(0) > 2000 for _, size in lattice)
        if is_steep or k > SHORT_ROW * (4 if lattice else 1):
            try:
                return self._far_entry(k, digits)
            except NoRouteError:
                if k > _LONGEST_ROW:
                    raise
        if (entry := self._row(k, digits)[0]) < 0:
            raise NotAModelError(f"the noise gives {k} events at once a negative weight")
        return entry

    def _row(
        self, last: int, digits: int, read: Callable[[list[Number]], list[Number]] | None = None
    ) -> list[Number]:
        """What `read` takes from the first row of f(−Q): by default, its last entry."""
        ctx, self.method = self.chain.ctx, _MATRIX

        def compute() -> list[Number]:
            row = first_row(ctx, self._f, [self.chain(j) for j in range(last + 1)])
            return read(row) if read else row[-1:]

        return settle(ctx, compute, digits, expected_loss=10 + last)

    def _far_entry(self, k: int, digits: int) -> Number:
        ctx, working = self.chain.ctx, digits + 3
        self.method = "contour integral of the generator's resolvent"
        while working < digits + 150:
            with ctx.workdps(working + 30):
                total, scale = ctx.zero, ctx.zero
                for weight, integral, needed in self._integrals(Resolvent(self.chain, k), working):
                    value, size = integral.value(needed)
                    total += weight * value
                    scale += weight * size * ctx.mpf(10) ** (working - needed)
                lost = int(ctx.log10(scale / abs(total))) + 1 if total else working
            if working - lost >= digits:
                return total
            working = digits + lost + 5 if lost < working - 5 else 2 * working
        raise NoRouteError("the contour integral cancels too much")

    def _integrals(self, resolvent: Resolvent, digits: int) -> list[tuple[Number, Integral, int]]:
        """(weight, integral, digits needed). Jumps of one size oscillate, so are counted apart."""
        ctx = self.chain.ctx
        rest, lattice = self.psi.split_lattice()
        atoms = [(mp_value(weight, {}, ctx), mp_value(size, {}, ctx)) for weight, size in lattice]

        def integral(model: OnClock, shift: Number = 0) -> Integral:
            abscissa = model.psi.abscissa / self.top_speed
            bends = model.psi.is_regular_off_axis and not (lattice and model.psi is self.psi)
            phi, integrated = model._phi, model.speeds is not None
            return Integral(
                ctx, resolvent, lambda z: phi(z) + shift * z, integrated, abscissa, bends
            )

        smooth = replace(self, psi=rest)
        if self.speeds is None:
            frozen = replace(smooth, psi=Exponent(rest.expr * 0, ctx), speeds=[])
            parts = [(weight, integral(frozen, size), digits) for weight, size in atoms]
            return parts + ([(ctx.one, integral(smooth), digits)] if rest.has_jumps else [])
        if len(atoms) != 1 or len(self.speeds) != 1 or atoms[0][0] * self.speeds[0][1] > 300:
            return [(ctx.one, integral(self), digits)]
        mean, size = atoms[0][0] * self.speeds[0][1], atoms[0][1] * self.speeds[0][0]
        terms, bounds = [], []
        for jumps in count(0 if rest.expr != 0 else 1):
            weight = ctx.exp(-mean) * mean**jumps / ctx.factorial(jumps)
            terms.append((weight, integral(smooth, jumps * size)))
            bounds.append(ctx.log10(weight) + terms[-1][1].log_bound / ctx.ln10)
            if bounds[-1] < max(bounds) - digits - 10:
                break
            if jumps > _MOST_LATTICE_TERMS:
                raise NoRouteError("the clock makes too many jumps to count them")
        needs = [int(digits + 8 + bound - max(bounds)) for bound in bounds]
        return [(*term, max(need, 5)) for term, need in zip(terms, needs, strict=True) if need > 0]

    def moments(self, order: int, digits: int, finite: int | None = None) -> list[Number]:
        """The raw moments of ΔN, or of q, of orders 1 to `order`. The first `finite` exist."""
        ctx = self.chain.ctx
        if self._stands_still:
            self.method = "the process cannot move"
            return [ctx.zero] * order
        if self.speeds is None and not self.psi.has_jumps:
            return [self.rate(digits)] * order
        if finite is None:
            finite = self.finite_moments(order, digits, self.psi.has_exponential_moment)
        values = []
        if finite:
            tail = self.chain.affine_tail if self.chain.end is None or self.chain.slope else None
            if tail and tail[0] <= _LONGEST_ROW:
                values = self._affine_moments(*tail, finite, digits)
            else:
                values = self._summed_moments(finite, digits)
        if finite < order:
            self.method = "the growth of the rate against the tail of the clock"
        return values + [ctx.inf] * (order - finite)

    def shortfall_moments(self, order: int, digits: int) -> list[Number]:
        """The moments of the events still to come after the window, before the process stops."""
        ctx, chain = self.chain.ctx, self.chain
        if (end := chain.end) is None or (chain.slope is None and end > _LONGEST_ROW):
            raise NoRouteError("the variance is too small beside the square of the mean")
        if chain.slope is not None:
            return settle(
                ctx, lambda: affine_moments(ctx, self._f, 0, chain.slope, order, -end), digits
            )

        def read(row: list[Number]) -> list[Number]:
            powers = range(1, order + 1)
            return [ctx.fdot(((end - k) ** m, p) for k, p in enumerate(row)) for m in powers]

        return self._row(end - 1, digits, read)

    def finite_moments(self, order: int, digits: int, bears: Callable[[Number], bool]) -> int:
        """How many of the moments exist, if the clock `bears` a growth θ at the top speed."""
        with self.chain.ctx.workdps(digits + 70):
            orders = range(1, order + 1)
            return next((m - 1 for m in orders if not self._is_finite(m, bears)), order)

    def _is_finite(self, order: int, bears: Callable[[Number], bool]) -> bool:
        ctx, chain, psi = self.chain.ctx, self.chain, self.psi
        if chain.end is not None:
            return True
        if chain.affine_tail:
            slope = chain.affine_tail[1].slope
            return bears(order * slope * self.top_speed) if slope else psi.has_moment(order)
        place = max(horizon(chain.expr), 10**100)
        near, far = (chain.level(x, x + x // 10**30) for x in (place, place**2))

        def verdict(near: Number, far: Number) -> bool | None:
            power = ctx.log(far / near, place) if far else -ctx.inf
            if abs(power - 1) < 1e-12:
                theta = order * self.top_speed * far / place**2
                return None if abs(theta - psi.abscissa) < theta / 10**20 else bears(theta)
            if power < 1:
                # A rate like n^p makes about L^(1/(1 − p)) events by time L.
                return psi.has_moment(order / (1 - power))
            # Σ 1/r converges, and the process explodes, if r outgrows n·log(n).
            return None if psi.abscissa == ctx.inf and far / near / place < 2.02 else False

        if near[0] > 0 and far[1] < ctx.inf:
            slowest, fastest = map(verdict, near, far)
            if slowest == fastest and slowest is not None:
                return slowest
        raise NoRouteError("the growth of the rate does not settle whether the moment exists")

    def _affine_moments(self, head: int, tail: Chain, order: int, digits: int) -> list[Number]:
        """The first `head` counts one by one, and the affine `tail` through polynomials."""
        ctx, self.method = self.chain.ctx, f"{_MATRIX}, on polynomials"
        constant = tail.slope == 0
        if not self.psi.has_jumps and self.speeds:
            # In ordinary time, a slope that is lost in the last digit is as good as none.
            constant = abs(self._phi(tail.slope)) * 10 ** (digits + 10) < 1
        with ctx.workdps(digits + 70):
            at_edge = self.psi.is_at_edge(order * tail.slope * self.top_speed)

        def compute(steeper: int = 1) -> list[Number]:
            # Slopes that tend to the true one as the precision grows, from where ψ is regular.
            slope = tail.slope * (1 - at_edge * ctx.mpf(10) ** (10 - ctx.dps))
            if constant:
                slope = -steeper * ctx.mpf(10) ** (-ctx.mpf(ctx.dps) / (order + 2))
            rates = [self.chain(j) for j in range(head)]
            row = first_row(ctx, self._f, rates)

            def onward(z: Number) -> Number:
                value = self._f(z)
                for entry, rate in zip(row, rates, strict=True):
                    value = (value - entry) / (1 - z / rate)
                return value

            beyond = affine_moments(ctx, onward, tail(0) - slope * head, slope, order, head)
            return [
                moment + ctx.fdot((j**m, p) for j, p in enumerate(row))
                for m, moment in enumerate(beyond, 1)
            ]

        def extrapolated() -> list[Number]:
            # A heavy tail errs by a small power of the slope, which Aitken's rule removes.
            triples = zip(compute(1), compute(2), compute(4), strict=True)
            return [a - (b - a) ** 2 / (c - 2 * b + a or ctx.inf) for a, b, c in triples]

        is_heavy = constant and self.psi.has_jumps and self.psi.abscissa == 0
        loss = head + ((order + 1) * (digits + 5) if constant else 10)
        return settle(ctx, extrapolated if is_heavy else compute, digits, loss)

    def _summed_moments(self, order: int, digits: int) -> list[Number]:
        """Σ (k^m − (k − 1)^m)·P(ΔN ≥ k), until the mass that is left cannot matter."""
        ctx, whole, end = self.chain.ctx, self._f(self.chain.ctx.zero), self.chain.end
        higher = self._higher_moments(order) if end is None else []
        for length in (25, 50, 100, 200, 400, _LONGEST_ROW):
            last = end if end is not None and end <= min(2 * length, _LONGEST_ROW) else length
            tails = self._row(last - 1, digits, lambda row: [whole - x for x in accumulate(row)])
            with ctx.workdps(digits + 10):
                if min(tails) < 0:
                    raise NotAModelError("the noise gives some increments a negative weight")
                sums = [
                    ctx.fdot((k**m - (k - 1) ** m, tail) for k, tail in enumerate(tails, 1))
                    for m in range(1, order + 1)
                ]
                # Hölder's inequality bounds E[ΔN^m; ΔN ≥ last] by a higher moment.
                rests = [tails[-1] * (top / tails[-1]) ** (order / p) for p, top in higher]
                rests += [] if end is None else [tails[-1] * end**order * (last < end)]
                if min(rests) * 10**digits < sums[-1]:
                    return sums
                # A small tail that has all but stopped falling will not vanish in time.
                if length >= 100 and 1e-3 * tails[last // 2] < tails[-1] < 1e-6 * tails[0]:
                    break
        raise SlowConvergenceError(f"the moment needs more than {_LONGEST_ROW} states")

    def _higher_moments(self, order: int) -> list[tuple[int, Number]]:
        """(p, a bound on the moment of order p), from affine rates that are nowhere slower."""
        ctx, found = self.chain.ctx, []
        for offset, p in product((1, 30, 1000, 10**6), (order + 1, 2 * order + 2, 4 * order + 4)):
            slope = max(top / (j + offset) for j, top in self.chain.ceilings)
            theta = p * slope * self.top_speed * 1.01
            exists = theta < 1e6 and self.psi.has_exponential_moment(theta)
            if exists and abs(self.psi(-theta)) < 1e12:
                moments = partial(affine_moments, ctx, self._f, slope * offset, slope, p)
                found.append((p, settle(ctx, moments, 5, 10 * p)[-1]))
        if not found:
            raise NoRouteError("the tail of the increment is too heavy to be summed")
        return found
