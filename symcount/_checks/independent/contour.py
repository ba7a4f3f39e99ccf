"""One far entry of f(−Q), as a contour integral of f against the resolvent of the generator.

The entry is (1/2πi) ∫ f(z) R(z) dz, upwards between the singularities of ψ and the rates, where
R(z) = r_0 ⋯ r_{k−1} / ((r_0 − z) ⋯ (r_k − z)). The cost does not grow with k for a rational rate.
"""

from dataclasses import dataclass
from functools import cached_property

from ..._facts.functions.mp_eval import Context
from ..arithmetic.precision import Function, NoRouteError, Number
from ..arithmetic.quadrature import gauss_legendre, golden_minimum
from .chain import Chain

_MOST_PANELS = 600


@dataclass
class Resolvent:
    """R(z) for k events, at the precision that the context had when it was made."""

    chain: Chain
    k: int

    def __post_init__(self) -> None:
        self._passage = self.chain.passage_transform(self.k)
        self.last_rate = self.chain(self.k)
        self.lowest_passed = self.chain.lowest_rate(self.k - 1)

    def __call__(self, z: Number) -> Number:
        return self._passage(z) / (self.last_rate - z)


@dataclass
class Integral:
    """The entry for f = exp(−Φ) if `integrated`, and for f = −Φ if not.

    Φ is regular for Re z > −abscissa, and with `may_bend` everywhere off the real axis.
    """

    ctx: Context
    resolvent: Resolvent
    exponent: Function
    integrated: bool
    abscissa: Number
    may_bend: bool

    @property
    def _passes_zero(self) -> bool:
        """With no room left of a last rate of 0, f − f(0) removes that pole."""
        return self.abscissa == 0 and self.resolvent.last_rate == 0

    @property
    def _right_end(self) -> Number:
        lowest = self.resolvent.lowest_passed
        return lowest if self._passes_zero else min(lowest, self.resolvent.last_rate)

    def _integrand(self, z: Number) -> Number:
        exponential = self.ctx.expm1 if self._passes_zero else self.ctx.exp
        with self.ctx.extradps(30):  # ψ as typed cancels where the noise is weak.
            minus_phi = -self.exponent(z)
        return (exponential(minus_phi) if self.integrated else minus_phi) * self.resolvent(z)

    def _log_ceiling(self, x: Number) -> Number:
        """The log of a rough bound on |f| along the vertical line through x."""
        phi = self.ctx.re(self.exponent(x))
        if not self.integrated:
            return self.ctx.log(abs(phi) + abs(self.exponent(self.resolvent.lowest_passed)))
        return 0 if self._passes_zero else -phi

    def _level(self, x: Number) -> Number:
        return self._log_ceiling(x) + self.ctx.log(abs(self.resolvent(x)))

    @cached_property
    def crossing(self) -> Number:
        """Where the contour crosses the real axis: the saddle, or just short of a singularity."""
        ctx, left, right = self.ctx, -self.abscissa, self._right_end
        reach = self.resolvent.lowest_passed / self.resolvent.k
        while right - 4 * reach > left and self._level(right - 4 * reach) < self._level(
            right - reach
        ):
            reach *= 4
        left = max(left, right - 4 * reach)

        def place(u: Number) -> Number:
            return left + (right - left) / (1 + ctx.exp(-u))

        def cost(u: Number) -> Number:
            x = place(u)
            return self._level(x) - ctx.log(x - left) * (1 + self._passes_zero * 0.01)

        return place(golden_minimum(cost, ctx.mpf(-70), ctx.mpf(70), 32))

    @property
    def log_bound(self) -> Number:
        """The log of a bound on the entry, cheaply: Chernoff's."""
        return self._level(self.crossing) + self.ctx.log(
            abs(self.resolvent.last_rate - self.crossing)
        )

    def value(self, digits: int) -> tuple[Number, Number]:
        """The entry, and the scale against which its error is 10^−digits."""
        ctx, z = self.ctx, self.ctx.mpc(self.crossing)
        rule = gauss_legendre(ctx, 4 if digits < 30 else 5 if digits < 90 else 6)
        # Weights for the last two Legendre coefficients, whose square is the error.
        probes = [[w * ctx.legendre(len(rule) - j, x) for x, w in rule] for j in (1, 2)]
        total, scale, heading = ctx.zero, ctx.zero, ctx.j
        length = self._first_length()
        for _ in range(_MOST_PANELS):
            half = heading * length / 2
            values = [self._integrand(z + half * (1 + x)) * half for x, _ in rule]
            size = max(abs(value) for value in values)
            roughness = max(abs(ctx.fdot(probe, values)) for probe in probes) * len(rule)
            margin = max(scale, size) * size / (roughness**2 * 10**digits + size**2 * ctx.eps**2)
            if margin < 1:
                length /= 2
                continue
            total += ctx.fdot([weight for _, weight in rule], values)
            scale, z = max(scale, size), z + 2 * half
            if self._rest(z) * 10**digits < scale:
                return ctx.im(total) / ctx.pi, scale
            heading = self._downhill(z, length)
            length *= min(ctx.root(margin, 2 * len(rule)), 3)
        raise NoRouteError("the contour integral oscillates too much")

    def _first_length(self) -> Number:
        ctx, x = self.ctx, self.crossing
        length = min(x + self.abscissa, self._right_end - x) * 0.7
        start = abs(self._integrand(x + ctx.j * length / 10**9))
        while abs(self._integrand(x + ctx.j * length)) * 10**6 < start:
            length /= 2
        return length

    def _downhill(self, z: Number, length: Number) -> Number:
        """The direction of steepest descent, kept within 60 degrees of straight up."""
        ctx = self.ctx
        if not self.may_bend:
            return ctx.j
        growth = self._integrand(z + length / 10**12) / self._integrand(z) - 1
        tilt = ctx.arg(ctx.j * ctx.conj(growth))
        return ctx.j * ctx.expj(max(-ctx.pi / 3, min(tilt, ctx.pi / 3)))

    def _rest(self, z: Number) -> Number:
        """About how much is left of the integral, if it went straight up from z."""
        ctx = self.ctx
        if not self.may_bend:
            ceiling = ctx.exp(self._log_ceiling(ctx.re(z)))
            return ceiling * abs(self.resolvent(z) * z)
        heights = [ctx.im(z) * 3**j for j in range(5)]
        return max(abs(self._integrand(ctx.mpc(ctx.re(z), y))) * y for y in heights)
