"""What a derivation keeps of its structure, in the form that the numerical routes need."""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from .._definitions.clocks.bernstein import prove
from .._definitions.models.laws import Law
from .._definitions.models.rates import rate_shape, split_time
from .._definitions.quantities import PROBABILITY
from .._definitions.symbols import h, k, n, s, t
from .._derivation.derive import derive
from .._derivation.laws.mixed import conditional_law
from .._derivation.laws.subordinated import time_factor
from .._derivation.result import Derivation
from .._facts.placing import placed
from .exponents import continued

OFFSET = sympy.Dummy("j", integer=True, nonnegative=True)
MOMENT_IN_TIME = sympy.Dummy("u", nonnegative=True)


@dataclass(frozen=True)
class Chain:
    """A directing process on a clock, from the count `start`, all in the user's symbols.

    `rate` is r(start + OFFSET), and counts as zero from OFFSET = `room` on. `slope` is None unless
    the rate is affine. `window` is None for an infinitesimal quantity. With a `profile`
    c(MOMENT_IN_TIME), the rate is c times `rate`, over the window from `time`. `typed` is the
    exponent as it was given, and `exponent` a form of it for the right half of the plane.
    """

    rate: Expr
    slope: Expr | None
    room: Expr | None
    start: Expr
    size: Expr
    exponent: Expr
    typed: Expr
    window: Expr | None
    profile: Expr | None = None
    time: Expr = S.Zero
    is_last_try: bool = False
    """Failing is slow, so until then a contour that fails often leaves the rest to the next."""

    @property
    def symbols(self) -> frozenset[Symbol]:
        """The symbols that must have values."""
        parts = self.rate, self.room, self.size, self.exponent, self.window, self.profile, self.time
        found = (x for part in parts if part is not None for x in part.free_symbols)
        return frozenset(found) - {OFFSET, MOMENT_IN_TIME, s}


@lru_cache(maxsize=1024)
def chain_of(derivation: Derivation) -> Chain | None:
    """The chain behind a derivation; None for a series, or a law that has none."""
    quantity = derivation.quantity
    if quantity.series is not None or derivation.expr.is_Matrix:
        return None
    if (parts := _subordination(derivation.law, quantity.is_integrated)) is None:
        return None
    rate, exponent, window = parts
    if quantity.is_integrated and rate.has(t) and split_time(rate) is None:
        return None
    speed, rate = time_factor(rate, quantity)
    profile = None if speed == 1 else speed.xreplace({t: MOMENT_IN_TIME})
    shape, bound = rate_shape(rate), dict(derivation.bindings)
    start = bound.get(n, n)
    chain = Chain(
        rate=placed(shape.expr, bound | {n: start + OFFSET}),
        slope=None if shape.kind == "general" else placed(shape.slope, bound),
        room=None if shape.stop is None else placed(shape.stop, bound) - start,
        start=start,
        size=bound.get(k, k) if quantity.is_probability else S.Zero,
        exponent=continued(placed(exponent, bound)),
        typed=placed(exponent, bound),
        window=placed(window, bound) if quantity.is_integrated else None,
    )
    if profile is None:
        return chain
    return replace(chain, profile=placed(profile, bound), time=bound.get(t, t))


def averaged_form(derivation: Derivation) -> Expr | None:
    """A mixed law as the integral that defines it, whose closed form may alternate in sign."""
    law, quantity = derivation.law, derivation.quantity
    if not (law and law.mixing) or quantity != PROBABILITY:
        return None
    mixing, *others = law.mixing
    stop = law.stop
    if others or mixing.atoms or mixing.discrete or (stop is not None and stop.has(mixing.symbol)):
        return None
    given = derive(conditional_law(law), quantity)
    if any(not condition.has(mixing.symbol) for condition in given.generic):
        return None
    x = sympy.Dummy(**mixing.symbol.assumptions0)
    integrand = (given.expr * mixing.density).xreplace({mixing.symbol: x})
    average = sympy.Integral(integrand, (x, mixing.lower, mixing.upper))
    return placed(average, dict(derivation.bindings))


def _subordination(law: Law | None, integrated: bool) -> tuple[Expr, Expr, Expr] | None:
    """The directing rate, the exponent and the window."""
    if law and (on_clock := law.as_subordinated()):
        return on_clock.rate, on_clock.clock.laplace_exponent, h
    if law and integrated and len(law.mixing) == 1 and not law.intensity.has(t):
        # A rate Θ·g(n) is g(n) run for the random time Θh, which is a clock if Θ is divisible.
        (mixing,), rate = law.mixing, sympy.factor_terms(law.intensity)
        shape, factor = rate.as_independent(mixing.symbol, as_Add=False)
        if factor == mixing.symbol and mixing.transform is not None and not mixing.atoms:
            exponent = sympy.expand_log(-sympy.log(mixing.transform), force=True)
            if (proof := prove(exponent)) is not None and not proof.conditions:
                return shape, exponent.xreplace({s: h * s}), S.One
    return None
