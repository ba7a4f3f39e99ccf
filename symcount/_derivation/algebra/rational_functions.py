"""Rational functions on FLINT's polynomials, whose gcd is far faster than SymPy's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Expr, Symbol


class RationalFunction:
    """A quotient of polynomials in lowest terms, so that equality is always recognised."""

    def __init__(self, above: fmpq_mpoly, below: fmpq_mpoly) -> None:
        common = above.gcd(below)
        common *= (below / common).leading_coefficient()
        self.above, self.below = above / common, below / common

    def __add__(self, other: RationalFunction) -> RationalFunction:
        common = self.below.gcd(other.below)
        mine, theirs = other.below / common, self.below / common
        return RationalFunction(self.above * mine + other.above * theirs, self.below * mine)

    def __neg__(self) -> RationalFunction:
        return RationalFunction(-self.above, self.below)

    def __sub__(self, other: RationalFunction) -> RationalFunction:
        return self + -other

    def __mul__(self, other: RationalFunction | int) -> RationalFunction:
        if isinstance(other, int):
            return RationalFunction(self.above * other, self.below)
        return RationalFunction(self.above * other.above, self.below * other.below)

    def __truediv__(self, other: RationalFunction | int) -> RationalFunction:
        if isinstance(other, int):
            return RationalFunction(self.above, self.below * other)
        return RationalFunction(self.above * other.below, self.below * other.above)

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RationalFunction) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((str(self.above), str(self.below)))

    @property
    def size(self) -> int:
        """The number of terms in its numerator."""
        return len(self.above)


class Field:
    """The rational functions in some symbols.

    >>> a, b = sympy.symbols("a b")
    >>> field = Field([a, b])
    >>> field.factors(field.of(a**2 - b**2) / field.of(2*a + 2*b))
    (1/2, [(a - b, 1)])
    """

    def __init__(self, symbols: Sequence[Symbol]) -> None:
        self.symbols = tuple(symbols) or (sympy.Dummy(),)
        self._ring = fmpq_mpoly_ctx.get(("x", len(self.symbols)), "lex")

    def of(self, expression: Expr) -> RationalFunction:
        """The element that a rational expression stands for."""
        above, below = (
            self._ring.from_dict({powers: fmpq(c.p, c.q) for powers, c in terms})
            for terms in (sympy.Poly(x, *self.symbols).terms() for x in expression.as_numer_denom())
        )
        return RationalFunction(above, below)

    def factors(self, value: RationalFunction) -> tuple[Expr, list[tuple[Expr, int]]]:
        """A constant, and irreducible factors with their powers, negative in the denominator."""
        (top, above), (bottom, below) = value.above.factor(), value.below.factor()
        powers = [*above, *((factor, -power) for factor, power in below)]
        return _rational(top / bottom), [(self._expression(f), int(power)) for f, power in powers]

    def split(
        self, value: RationalFunction, symbols: Collection[Symbol]
    ) -> dict[Expr, RationalFunction]:
        """{monomial in these symbols: its coefficient}. The denominator must be free of them."""
        chosen = [x in symbols for x in self.symbols]
        groups: dict[Expr, dict[tuple[int, ...], fmpq]] = defaultdict(dict)
        for powers, c in value.above.terms():
            places = list(zip(self.symbols, map(int, powers), chosen, strict=True))
            monomial = sympy.Mul(*(x**p for x, p, is_chosen in places if is_chosen))
            groups[monomial][tuple(p * (not is_chosen) for _, p, is_chosen in places)] = c
        return {
            monomial: RationalFunction(self._ring.from_dict(terms), value.below)
            for monomial, terms in groups.items()
        }

    def _expression(self, polynomial: fmpq_mpoly) -> Expr:
        terms = (
            sympy.Mul(_rational(c), *map(pow, self.symbols, map(int, powers)))
            for powers, c in polynomial.terms()
        )
        return sympy.Add(*terms)


def _rational(number: fmpq) -> Expr:
    return sympy.Rational(int(number.p), int(number.q))
