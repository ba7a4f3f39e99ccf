"""The binomial beta process, by expanding the beta-binomial law in h."""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy import Expr, S, gamma

from ..._definitions.models.laws import BinomialBeta
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import fresh, h, k, n
from ..._facts.conditions import merged, positive, whole
from ..algebra.expansion import coefficient
from ..algebra.tidy import tidy
from ..quantities.moments import DerivedMoments, FactorialMoments, moment_quantity
from ..result import Derivation
from .compound import over_window
from .protocol import derive_whole, is_simple

_LIMIT_NOTE = (
    "Where too few remain, no process has this dispersion, and the noise is taken to its limit: "
    "all that remain die together, at the individual death rate."
)


@dataclass(frozen=True)
class _BetaBinomial(FactorialMoments):
    """One step of length h, in which each dies with a probability drawn from Beta(a, c − a)."""

    law: BinomialBeta
    infinitesimal = True

    @property
    def alive(self) -> Expr:
        return self.law.d0 - n

    @cached_property
    def c(self) -> Expr:
        return fresh("cb", sympy.Tuple(*self.law.parameters), positive=True)

    @property
    def concentration(self) -> Expr:
        return (self.alive - 1) / self.law.omega - 1 if self.law.c is None else self.law.c

    @property
    def a(self) -> Expr:
        return self.c * (1 - sympy.exp(-self.law.delta * h))

    def in_model(self, expression: Expr) -> Expr:
        return expression.xreplace({self.c: self.concentration})

    @property
    def probability(self) -> Expr:
        a, b, c = self.a, self.c * sympy.exp(-self.law.delta * h), self.c
        # 1/Γ(a) is written a/Γ(a + 1), which is smooth where a reaches 0.
        deaths, survivors = a * gamma(k + a) / gamma(a + 1), gamma(self.alive - k + b) / gamma(b)
        return sympy.binomial(self.alive, k) * deaths * survivors * gamma(c) / gamma(c + self.alive)

    def q(self) -> Expr:
        return self.in_model(coefficient(self.probability, 1))

    def rate(self) -> Expr:
        b = self.c * sympy.exp(-self.law.delta * h)
        survival = gamma(self.alive + b) / gamma(b) * gamma(self.c) / gamma(self.c + self.alive)
        return self.in_model(tidy(sympy.expand_mul(-coefficient(survival, 1))))

    def over_step(self, order: int) -> tuple[Expr, Expr]:
        tuples = sympy.Mul(*(self.alive - i for i in range(order)))
        return tuples, sympy.Mul(*((self.a + i) / (self.c + i) for i in range(order)))

    def factorial(self, order: int) -> Expr:
        tuples, bracket = self.over_step(order)
        return tuples * self.in_model(tidy(coefficient(bracket, 1)))

    def variance(self) -> Expr:
        return self.raw(1) * self.dispersion()


@dataclass(frozen=True)
class _AllAtOnce(DerivedMoments):
    """The limit c → 0: one jump, of everyone."""

    law: BinomialBeta
    infinitesimal = True

    def q(self) -> Expr:
        return self.law.delta * sympy.KroneckerDelta(k, self.law.d0 - n)

    def raw(self, order: int) -> Expr:
        return self.law.delta * (self.law.d0 - n) ** order


@dataclass(frozen=True)
class _EveryState(DerivedMoments):
    """Both regimes of constant ω, as the generator needs them."""

    noisy: _BetaBinomial
    infinitesimal = True

    def q(self) -> Expr:
        """q in rising factorials, which stay finite at c = 0."""
        c, alive = self.noisy.c, self.noisy.alive
        rising = {
            gamma(c + alive - k): sympy.rf(c, alive - k) / c,
            gamma(c + alive): sympy.rf(c + 1, alive - 1),
        }
        q = coefficient(self.noisy.probability, 1).xreplace(rising)
        return q.xreplace({c: sympy.Max(0, self.noisy.concentration)})

    def raw(self, order: int) -> Expr:
        if order == 1:
            return self.noisy.raw(1)
        return sympy.Sum(k**order * self.q(), (k, 1, self.noisy.alive))


def _has_room(law: BinomialBeta) -> sympy.Basic:
    assert law.omega is not None
    at_start = sympy.Lt(law.omega + 1, law.d0)
    return at_start if at_start is sympy.false else sympy.Lt(law.omega + 1, law.d0 - n)


@is_simple.register
def _is_simple(law: BinomialBeta) -> bool:
    return law.d0 in (0, 1) or law.delta == 0


@derive_whole.register
def _derive(law: BinomialBeta, quantity: Quantity) -> Derivation:
    """Any infinitesimal quantity; for constant ω, the integrated ones too."""
    noisy, limit = _BetaBinomial(law), _AllAtOnce(law)
    both = _EveryState(noisy)
    special = None
    if quantity.is_integrated:
        result = over_window(both.q(), noisy.alive, both, quantity)
    elif quantity.is_probability:
        result = Derivation(noisy.q(), support=(k >= 1, k <= noisy.alive))
        special = limit.q()
    elif quantity.is_rate:
        result, special = Derivation(noisy.rate()), limit.raw(0)
    else:
        result, special = moment_quantity(noisy, quantity), moment_quantity(limit, quantity).expr
    if law.omega is not None and special != result.expr:
        generic = () if special is None else merged([_has_room(law)])
        result = replace(result, generic=generic, otherwise=special, notes=(_LIMIT_NOTE,))
    signs = (positive(x, strict=False) for x in (law.delta, law.omega or law.c or S.One))
    moving = merged([positive(noisy.alive), positive(law.delta)])
    return replace(result, requires=merged([whole(law.d0)], signs), moving=moving)
