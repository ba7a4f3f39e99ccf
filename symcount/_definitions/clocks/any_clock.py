"""An undefined function in an exponent is any clock that does not stand still.

Such an exponent is built from its functions by sums, multiples and compositions. So it has jumps,
an infinite moment or no exponential moment as soon as one of its parts has.
"""

from collections.abc import Callable

import sympy
from sympy import Basic, Expr, Lambda, S, Symbol
from sympy.core.function import AppliedUndef, UndefinedFunction

from ..._facts.claims import Claim, Phrase
from ..._facts.conditions import Conditions
from ..symbols import s
from .terms import linear_parts

_ORDINALS = {1: "first", 2: "second", 3: "third", 4: "fourth"}


class IsExponent(Claim):
    """That an undefined function is a Laplace exponent. The subject is its Lambda."""

    @property
    def function(self) -> UndefinedFunction:
        return self.subject[0].expr.func

    def phrase(self) -> Phrase:
        return Symbol(self.function.name), "is the Laplace exponent of a subordinator"


class FiniteDerivative(Claim):
    """That the clock of an undefined function has a moment. The subject is (Lambda, order)."""

    def phrase(self) -> Phrase:
        function, order = self.subject
        ordinal = _ORDINALS.get(int(order))
        which = f"{ordinal} derivative" if ordinal else f"derivative of order {order}"
        return Symbol(function.expr.name), f"has a finite {which} at 0"


class HasJumps(Claim):
    """That a clock has jumps, or that it has none. The subject is (ψ, true or false)."""

    def phrase(self) -> Phrase:
        exponent, jumps = self.subject
        words = "not linear (the clock has jumps)" if jumps else "linear (the clock has no jumps)"
        return exponent(s), f"is {words}"


def functions_in(expression: Basic) -> tuple[UndefinedFunction, ...]:
    """The undefined functions, by name."""
    return tuple(sorted({call.func for call in expression.atoms(AppliedUndef)}, key=str))


def assumptions(exponent: Expr) -> Conditions:
    """That each undefined function is a Laplace exponent."""
    return tuple(IsExponent(False, Lambda(s, f(s))) for f in functions_in(exponent))


def with_each(exponent: Expr, value: Callable[[Expr], Expr]) -> Expr:
    """The exponent with a value for each call of an undefined function, innermost first."""
    return exponent.replace(lambda x: isinstance(x, AppliedUndef), value)


def known_part(exponent: Expr) -> Expr:
    """The exponent with ordinary time for each undefined function."""
    return with_each(exponent, lambda call: call.args[0])


def from_zero(expression: Basic, functions: tuple[UndefinedFunction, ...]) -> Basic:
    """With f(0) = 0 for these functions."""
    if not functions:
        return expression
    return expression.replace(lambda x: x.func in functions and x.args[0] == 0, lambda _: S.Zero)


def jump_claims(exponent: Expr, *, jumps: bool = True) -> Conditions:
    """That the clock has jumps, or has none, if that is up to its undefined functions."""
    if not functions_in(exponent) or linear_parts(known_part(exponent)) is None:
        return ()
    return (HasJumps(False, Lambda(s, exponent), jumps),)


def near_zero(exponent: Expr, order: int) -> tuple[Expr, dict[Expr, Expr], Conditions]:
    """The exponent with Taylor polynomials for its functions, what their coefficients stand for,
    and the claims that these are finite.
    """
    x, meanings = Symbol("x", positive=True), dict[Expr, Expr]()
    functions = functions_in(exponent)
    for f in functions:
        terms = []
        for j in range(1, order + 1):
            sign, size = (-1) ** (j + 1), sympy.Dummy(positive=True)
            meanings[size] = sign * sympy.Subs(f(x).diff(x, j), x, 0)
            terms.append(sign * size * x**j / sympy.factorial(j))
        exponent = exponent.replace(f, Lambda(x, sympy.Add(*terms)))
    claims = (FiniteDerivative(False, Lambda(s, f(s)), order) for f in functions)
    return exponent, meanings, tuple(claims)
