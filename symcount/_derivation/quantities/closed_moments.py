"""The moments of a subordinated process: closed forms for constant and affine rates, else sums."""

from dataclasses import dataclass

import sympy
from sympy import Expr, S

from ..._definitions.clocks.subordinator import has_jumps
from ..._definitions.models.rates import RateShape
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import k
from ..algebra.expansion import coefficient
from ..algebra.tidy import positive_factors, tidy
from ..result import Derivation
from .differences import affine_rate, population
from .growth import Existence, moment_existence
from .moments import DerivedMoments, FactorialMoments, SummedMoments, cancelled
from .probabilities import increment_probability, infinitesimal_probability
from .windows import Window


def subordinated_moments(
    shape: RateShape, window: Window, *, infinitesimal: bool
) -> DerivedMoments:
    """The route to the moments that suits the rate."""
    if shape.kind == "constant":
        return _ConstantMoments(shape, window, infinitesimal)
    if shape.kind != "general":
        return _AffineMoments(shape, window, infinitesimal)
    if infinitesimal:
        law = infinitesimal_probability(shape, window)
    else:
        law = increment_probability(shape, window.transform)
    largest = S.Infinity if shape.stop is None else law.support[-1].rhs
    return _GeneralMoments(law, largest, infinitesimal, shape, window)


@dataclass(frozen=True)
class _ClosedMoments(FactorialMoments):
    shape: RateShape
    window: Window
    infinitesimal: bool

    def parts(self, order: int) -> tuple[Expr, Expr]:
        """The factorial moment over the window, as a factor without h and a bracket."""
        raise NotImplementedError

    def factorial(self, order: int) -> Expr:
        factor, bracket = self.parts(order)
        return factor * (tidy(coefficient(bracket, 1)) if self.infinitesimal else bracket)


class _ConstantMoments(_ClosedMoments):
    def parts(self, order: int) -> tuple[Expr, Expr]:
        cumulants = [self.window.cumulant(m) for m in range(1, order + 1)]
        return self.shape.expr**order, moments_from_cumulants(cumulants)[-1]

    def excess(self) -> Expr:
        if self.infinitesimal:
            return self.factorial(2)
        return self.shape.expr**2 * self.window.cumulant(2)

    def variance(self) -> Expr:
        return tidy(super().variance())

    def value(self, quantity: Quantity) -> Expr:
        found, finite = super().value(quantity), self.existence(quantity.highest).conditions
        if not finite:
            return found
        return found.replace(lambda x: x.is_Mul, lambda x: positive_factors(x, finite))

    def existence(self, order: int) -> Existence:
        return Existence(self.window.power_conditions(S(order)))


def moments_from_cumulants(cumulants: list[Expr]) -> list[Expr]:
    """The raw moments of orders 1, 2, … that go with these cumulants."""
    moments = [S.One]
    for order in range(1, len(cumulants) + 1):
        terms = (
            sympy.binomial(order - 1, m) * cumulants[m] * term
            for m in range(order)
            for term in sympy.Add.make_args(moments[order - 1 - m])
        )
        moments.append(sympy.Add(*terms))
    return moments[1:]


class _AffineMoments(_ClosedMoments):
    """With g_j = E exp(j·slope·X), each individual adds g_1 − 1 (or takes 1 − g_1) on average."""

    @property
    def sign(self) -> int:
        return -1 if self.shape.kind == "falling" else 1

    def growth(self, j: int) -> Expr:
        return self.window.at(-j * self.shape.slope) if j else S.One

    def parts(self, order: int) -> tuple[Expr, Expr]:
        tuples = sympy.Mul(*(population(self.shape) + self.sign * i for i in range(order)))
        if not has_jumps(self.window.clock):
            return tuples, (self.sign * (self.growth(1) - 1)) ** order
        weights = (sympy.binomial(order, j) * (-1) ** (order - j) for j in range(order + 1))
        terms = (self.sign**order * w * self.growth(j) for j, w in enumerate(weights))
        return tuples, sympy.Add(*terms)

    def factorial(self, order: int) -> Expr:
        moment = super().factorial(order)
        # (n + alpha/beta)*beta reads better as alpha + beta*n.
        merged = moment / (population(self.shape) * self.shape.slope) * affine_rate(self.shape)
        return min(merged, moment, key=sympy.count_ops) if self.shape.offset != 0 else moment

    def _shared_noise(self) -> Expr:
        """The covariance of two individuals, who share only the clock."""
        return self.growth(2) - self.growth(1) ** 2 if has_jumps(self.window.clock) else S.Zero

    def excess(self) -> Expr:
        if self.infinitesimal:
            return self.factorial(2)
        alone = sympy.Mul(self.sign, population(self.shape), self.parts(1)[1] ** 2)
        return alone + self.parts(2)[0] * self._shared_noise()

    def variance(self) -> Expr:
        if self.infinitesimal:
            return super().variance()
        return self.raw(1) * self.growth(1) + self.parts(2)[0] * self._shared_noise()

    def dispersion(self) -> Expr:
        others = population(self.shape) + self.sign
        if not self.infinitesimal:
            return self.growth(1) + others * self._shared_noise() / self.parts(1)[1]
        first, second = (tidy(coefficient(self.parts(order)[1], 1)) for order in (1, 2))
        return 1 + others * cancelled(second, first)

    def existence(self, order: int) -> Existence:
        if self.shape.kind == "falling":
            return Existence()
        return Existence(self.window.exponential_conditions(order * self.shape.slope))


@dataclass(frozen=True)
class _GeneralMoments(SummedMoments):
    law: Derivation
    shape: RateShape
    window: Window

    @property
    def single_events(self) -> bool:
        return self.infinitesimal and not has_jumps(self.window.clock)

    def raw(self, order: int) -> Expr:
        return self.law.expr.xreplace({k: S.One}) if self.single_events else super().raw(order)

    def existence(self, order: int) -> Existence:
        return (
            Existence() if self.single_events else moment_existence(self.shape, self.window, order)
        )
