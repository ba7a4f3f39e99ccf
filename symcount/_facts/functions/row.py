"""What a row may say of a function. All is about its last argument z; any others are orders."""

from collections.abc import Callable, Container
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S

from ..balls.arithmetic import Number


class Typed(NamedTuple):
    """Text may call it with between `fewest` and `most` arguments."""

    fewest: int = 1
    most: int = 1
    eager: bool = False
    """Whether SymPy works it out at once, in time that grows with a numeric argument."""


class Printed(NamedTuple):
    """Its LaTeX: a `letter`, how many arguments are its `indices`, and its words in a glossary."""

    letter: str
    indices: int = 0
    meaning: str | None = None


class Transform(NamedTuple):
    """Where `condition` holds, f(z) is a constant plus sign·∫ density(u) exp(−zu) du over u > 1."""

    density: Callable[[Expr], Expr]
    condition: Basic = sympy.true
    sign: int = 1


class Row(NamedTuple):
    """One function. What a row leaves out is done by a slower route, or refused."""

    function: type[Basic]
    ball: Callable[..., Number] | None = None
    """On exact rationals, on real and complex balls, and on power series of balls."""
    typed: Typed | None = None
    build: Callable[..., Expr] | None = None
    """How to apply it, where SymPy's own class would change its form or leave it unfinished."""
    mpmath: str | Callable[..., Number] | None = None
    """Its name in mpmath if that differs, or a function of a context and the arguments."""
    latex: Printed | None = None
    kernel: str | None = None
    """Its name in a simulation's compiled code."""
    span: str | None = None
    """The function there that bounds it over an interval, unless it is monotone."""
    instruction: str | Callable[..., Expr] | None = None
    """Its code in `lambdify`'s interpreter, or a form in functions that have one."""
    singular: Callable[[Expr], list[Expr]] | None = None
    """Functions of z. It is analytic where none is 0."""
    monotone_from: float | None = None
    waves: bool = False
    """Whether it oscillates along a line in the complex plane."""
    rewrite: Callable[..., Expr] | None = None
    """The same function in simpler ones."""
    far: Callable[..., Expr] | None = None
    """Its form as z → +oo, from an `End` and its arguments."""
    near: Callable[..., Expr] | None = None
    """Its form as z → 0+, where it has a branch point."""
    positive_if: Callable[..., bool] | None = None
    """From the orders: whether it is proved positive for z > 0."""
    finite_if: Callable[..., Expr] | None = None
    """A function of the orders that is positive just where it is finite at that point."""
    transform: Callable[..., Transform] | None = None
    """From the orders. It proves exponents, and gives their Lévy measures."""
    derivative: Callable[..., Expr] | None = None
    """Its k-th derivative in closed form, from k and its arguments."""


# SymPy writes these functions out at whole and half-whole orders. That hides their sign and a
# clock's Lévy measure, and cancels so much that its own `evalf` goes wrong.


class expint(sympy.expint):
    @classmethod
    def eval(cls, order: Expr, z: Expr) -> Expr | None:
        return 1 / (order - 1) if z is S.Zero and (order - 1).is_positive else None


class uppergamma(sympy.uppergamma):
    @classmethod
    def eval(cls, order: Expr, z: Expr) -> Expr | None:
        return sympy.gamma(order) if z is S.Zero and order.is_positive else None


class lowergamma(sympy.lowergamma):
    @classmethod
    def eval(cls, order: Expr, z: Expr) -> Expr | None:
        return z if z is S.Zero and order.is_positive else None


def kept_whole(kept: type[Expr], short: Container[float]) -> Callable[[Expr, Expr], Expr]:
    """Builds SymPy's own function, unless it would write out an order that is not `short`."""

    def build(order: Expr, z: Expr) -> Expr:
        is_long = order.is_Rational and order.q <= 2 and float(order) not in short
        return (kept if is_long or z is S.Zero else kept.__base__)(order, z)  # type: ignore[misc]

    return build
