"""Every moment quantity from one source: the raw or factorial moments of the increment."""

from abc import abstractmethod
from collections import defaultdict
from dataclasses import dataclass

import sympy
from sympy import Expr, S
from sympy.functions.combinatorial.numbers import stirling

from ..._definitions.declarations import Moments
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import k
from ..._facts.conditions import merged
from ..algebra.tidy import tidy
from ..result import Derivation
from .growth import Existence


class DerivedMoments(Moments):
    """Moments as formulas, which know where they exist."""

    def existence(self, order: int) -> Existence:
        return Existence()

    def value(self, quantity: Quantity) -> Expr:
        return quantity.from_moments(self)


class FactorialMoments(DerivedMoments):
    """Moments that are compact as E ΔN(ΔN − 1)⋯, each a count of tuples times a bracket."""

    @abstractmethod
    def factorial(self, order: int) -> Expr: ...

    def raw(self, order: int) -> Expr:
        return sympy.Add(*(stirling(order, m) * self.factorial(m) for m in range(1, order + 1)))

    def dispersion(self) -> Expr:
        return 1 + cancelled(self.excess(), self.raw(1))

    def excess(self) -> Expr:
        return self.factorial(2) - (0 if self.infinitesimal else self.factorial(1) ** 2)

    def variance(self) -> Expr:
        return self.raw(1) + self.excess()


def cancelled(above: Expr, below: Expr) -> Expr:
    """A quotient of products, with the factors that hold no count tidied together."""
    quotient = above / below
    counts = [symbol for symbol in quotient.free_symbols if symbol.is_integer]
    plain, counted = quotient.as_independent(*counts, as_Add=False)
    return counted * tidy(_joined_powers(plain))


def _joined_powers(product: Expr) -> Expr:
    """a^(1 − b)·a^(b − 2) as 1/a. Exponentials stay apart."""
    powers: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        base, power = (base, power) if base is not S.Exp1 else (factor, 1)
        powers[base] += power
    return sympy.Mul(*(base**power for base, power in powers.items()))


@dataclass(frozen=True)
class SummedMoments(DerivedMoments):
    """Σ k^order times a law in k, as a finite sum or a series."""

    law: Derivation
    largest: Expr
    infinitesimal: bool

    def raw(self, order: int) -> Expr:
        if self.law.generic != (sympy.Ne(k, self.largest),):
            return sympy.Sum(k**order * self.law.expr, (k, 1, self.largest))
        last = (k**order * self.law.otherwise).xreplace({k: self.largest})
        return sympy.Sum(k**order * self.law.expr, (k, 1, self.largest - 1)) + last


def moment_quantity(moments: DerivedMoments, quantity: Quantity) -> Derivation:
    """A quantity that is made from moments, with where it exists."""
    existence = moments.existence(quantity.highest)
    of_mean = moments.existence(1).conditions if quantity.declared.indeterminate else ()
    if sympy.false in existence.conditions:
        value = S.NaN if sympy.false in of_mean else S.Infinity
    else:
        value = moments.value(quantity)
    return Derivation(
        value,
        generic=existence.generic,
        mean_existence=merged(of_mean),
        existence=merged(existence.conditions),
    )
