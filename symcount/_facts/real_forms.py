"""Real formulas for what is real, though a part of it is not: cosh √x for x < 0 is cos √−x."""

from collections.abc import Mapping

import sympy
from sympy import Basic, Expr, I, Symbol

from .._runtime.time_limit import attempt
from . import algebra
from .placing import placed
from .signs import is_positive
from .truth import Truth


def real_form(expression: Expr, point: Mapping[Symbol, Expr]) -> Expr:
    """An expression without roots of negative numbers that is equal near `point`, if one is found.

    >>> x = Symbol("x", real=True)
    >>> real_form(sympy.cosh(sympy.sqrt(x)), {x: sympy.S(-1)})
    cos(sqrt(-x))
    """

    def is_negative(x: Expr) -> bool:
        there = placed(x, point)
        return not there.free_symbols and is_positive(-there) is Truth.TRUE

    def turned(part: Basic) -> Basic:
        z = part.args[0]
        if part.is_Pow:
            return I ** (2 * part.exp) * (-z) ** part.exp if is_negative(z) else part
        if isinstance(part, sympy.acosh):
            return I * sympy.acos(z) if is_negative(z - 1) else part
        if isinstance(part, sympy.acos):
            return I * sympy.acosh(z) if is_negative(1 - z) else part
        if isinstance(part, sympy.log):
            return sympy.log(-z) + I * sympy.pi if is_negative(z) else part
        return part

    def may_turn(part: Basic) -> bool:
        is_root = part.is_Pow and part.exp.is_Rational and part.exp.q == 2
        return is_root or isinstance(part, (sympy.log, sympy.acosh, sympy.acos))

    found = without_i(expression.replace(may_turn, turned))
    return expression if found.has(I) else found


def without_i(expression: Expr) -> Expr:
    """The expression with i cancelled, as far as plain algebra does that."""

    def cancelled(part: Basic) -> Basic:
        if isinstance(part, sympy.exp):
            angle, rest = sympy.expand_mul(part.exp).as_independent(I, as_Add=True)[::-1]
            angle = sympy.expand_mul(angle / I)
            return sympy.exp(rest) * (sympy.cos(angle) + I * sympy.sin(angle))
        if isinstance(part, sympy.log) and not (size := part.args[0] / I).has(I):
            return sympy.log(size) + I * sympy.pi / 2 if size.is_positive is not False else part
        if not (part.is_Add or part.is_Mul):
            return part
        forms = (sympy.factor_terms, sympy.expand_mul, algebra.cancel, sympy.trigsimp)
        return next((x for form in forms if not (x := form(part)).has(I)), sympy.factor_terms(part))

    if not expression.has(I):
        return expression
    found = attempt(lambda: expression.replace(lambda part: part.args and part.has(I), cancelled))
    return expression if found is None else found
