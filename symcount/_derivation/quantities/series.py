"""A quantity over a window, expanded in powers of h."""

from dataclasses import replace

import sympy
from sympy import Expr, S

from ..._definitions.quantities import Quantity
from ..._definitions.symbols import h, k, n
from ..._facts.special import GeneratorExponential
from ..algebra.expansion import coefficient, polynomial, quotient_coefficients
from ..algebra.tidy import tidy
from ..result import Derivation


def in_powers_of_h(whole: Derivation, quantity: Quantity) -> Derivation:
    """The derivation with its formula expanded through the order `quantity.series`."""
    if (order := quantity.series) is None or whole.expr in (S.Infinity, S.NaN):
        return whole
    if quantity.is_dispersion:
        parts = [_ratio_coefficients(term, order) for term in sympy.Add.make_args(whole.expr)]
        coefficients = [sympy.Add(*column) for column in zip(*parts, strict=True)]
    else:
        coefficients = _coefficients(whole.expr, range(order + 1))
    series = polynomial(coefficients)
    result = replace(whole, expr=series)
    if isinstance(whole.expr, GeneratorExponential):
        rate = whole.expr.args[1](n)
        no_jump = polynomial([(-rate) ** m / sympy.factorial(m) for m in range(order + 1)])
        return replace(result, generic=(k >= 1,), otherwise=no_jump)
    return result


def _ratio_coefficients(term: Expr, order: int) -> list[Expr]:
    """Of one term of a dispersion. What is divided by the mean starts at h, as the mean does."""
    outside, ratio = term.as_independent(h, as_Add=False)
    below = sympy.Mul(*(x.base for x in sympy.Mul.make_args(ratio) if x.is_Pow and x.exp == -1))
    first = int(_coefficients(below, range(1)) == [0])
    series = (_coefficients(x, range(first, first + order + 1)) for x in (ratio * below, below))
    return [outside * tidy(x) for x in quotient_coefficients(*series)]


def _coefficients(expression: Expr, orders: range) -> list[Expr]:
    if h not in expression.free_symbols:
        return [expression if order == 0 else S.Zero for order in orders]
    return [tidy(coefficient(expression, order)) for order in orders]
