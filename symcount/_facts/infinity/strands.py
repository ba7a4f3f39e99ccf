"""A function of a whole number as interleaved strands, none of which alternates."""

import math
from functools import lru_cache

import sympy
from sympy import Basic, Expr, S, Symbol

from ..intervals.switches import STAIRS, gaps_of

_LONGEST_PERIOD = 64


@lru_cache(maxsize=1024)
def strands(function: Expr, x: Symbol) -> tuple[Expr, ...]:
    """f(P·x), f(P·x + 1), …, f(P·x + P − 1), for a period P of its signs and stairs, and x ≥ 0.

    >>> x = Symbol("x", integer=True, nonnegative=True)
    >>> strands((2 + (-1)**x) * sympy.floor(x/2), x)
    (3*x, x)
    """
    function = function.replace(lambda part: part.has(x), lambda part: _with_signs_apart(part, x))
    if any(part.base == -1 for part in function.atoms(sympy.Pow)):
        function = sympy.powsimp(function, combine="exp")
    slopes = [part.exp.diff(x) / 2 for part in function.atoms(sympy.Pow) if part.base == -1]
    slopes += [gaps_of(part)[0].diff(x) for part in function.atoms(*STAIRS)]
    waves = function.atoms(sympy.sin, sympy.cos)
    slopes += [part.args[0].diff(x) / (2 * sympy.pi) for part in waves]
    period = math.lcm(*(slope.q for slope in slopes if slope.is_Rational))
    if not 1 < period <= _LONGEST_PERIOD:
        return (function,)
    shifted = (function.xreplace({x: period * x + rest}) for rest in range(period))
    return tuple(
        strand.replace(
            lambda part: isinstance(part, (sympy.sin, sympy.cos, *STAIRS)), sympy.expand_mul
        )
        for strand in shifted
    )


def _with_signs_apart(part: Basic, x: Symbol) -> Basic:
    if part.is_Pow and part.base.is_negative and part.exp.is_integer and part.exp.has(x):
        return (-1) ** part.exp * (-part.base) ** part.exp
    if not isinstance(part, (sympy.binomial, sympy.ff)) or part.args[0].has(x):
        return part
    top, size = part.args
    if top.is_integer and not top.is_negative:
        return sympy.Piecewise((part, size <= top), (0, True))
    if not size.is_integer:
        return part
    falling = (-1) ** size * sympy.gamma(size - top) / sympy.gamma(-top)
    return falling / (sympy.factorial(size) if isinstance(part, sympy.binomial) else S.One)
