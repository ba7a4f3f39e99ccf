"""Piecewise as a sum of steps.

SymPy pulls a Piecewise out of a Sum's term, even out of an inner sum or integral whose variable
its conditions hold. That frees the variable, so nested operators get Heaviside steps instead.
"""

from functools import partial

import sympy
from sympy import Basic, Expr, S


def with_steps(expression: Expr) -> Expr:
    """The expression with each Piecewise written as indicators times pieces.

    >>> x = sympy.Symbol("x", real=True)
    >>> [with_steps(sympy.Piecewise((3, x < 1), (5, True))).subs(x, place) for place in (0, 1, 2)]
    [3, 5, 5]
    """
    return expression.replace(sympy.Piecewise, _stepped)


def with_kinks_as_steps(expression: Expr) -> Expr:
    """The same, with Min, Max and Abs in steps too, so that each piece has its own derivatives."""

    def extreme(first: Expr, *others: Expr, sign: int) -> Expr:
        for other in others:
            first += (other - first) * sympy.Heaviside(sign * (other - first))
        return first

    stepped = with_steps(expression).replace(sympy.Abs, lambda x: x * (2 * sympy.Heaviside(x) - 1))
    for kind, sign in ((sympy.Max, 1), (sympy.Min, -1)):
        stepped = stepped.replace(kind, partial(extreme, sign=sign))
    return stepped


def _stepped(*pieces: Basic) -> Expr:
    total, untaken = S.Zero, S.One
    for value, condition in pieces:
        total += untaken * _indicator(condition) * value
        untaken *= _indicator(sympy.Not(condition))
    return total


def _indicator(condition: Basic) -> Expr:
    if condition in (sympy.true, sympy.false):
        return S(int(bool(condition)))
    if isinstance(condition, sympy.And):
        return sympy.Mul(*map(_indicator, condition.args))
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - _indicator(part) for part in condition.args))
    if isinstance(condition, sympy.Not):
        return 1 - _indicator(condition.args[0])
    if isinstance(condition, (sympy.Eq, sympy.Ne)):
        equal = sympy.KroneckerDelta(*condition.args)
        return equal if isinstance(condition, sympy.Eq) else 1 - equal
    return sympy.Heaviside(condition.gts - condition.lts, int("=" in condition.rel_op))
