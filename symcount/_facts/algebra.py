"""SymPy's polynomial algebra, kept away from what it would take for a power of huge degree."""

from collections.abc import Callable, Iterable

import sympy
from sympy import Expr

_HIGHEST_DEGREE = 1000
_MOST_CONSTANTS = 1
_MOST_DENOMINATORS = 3


def factor(expression: Expr) -> Expr:
    """`sympy.factor`, to which exp(10^6·x) would be the millionth power of exp(x).

    >>> x = sympy.Symbol("x")
    >>> factor(x + x*sympy.exp(10**9*x))
    x*(exp(1000000000*x) + 1)
    """
    # In a number, each exponential is another variable to it, and a few of those take minutes.
    if not expression.free_symbols and len(expression.atoms(sympy.exp)) > _MOST_CONSTANTS:
        return expression
    return _guarded(sympy.factor, expression)


def cancel(expression: Expr) -> Expr:
    """`sympy.cancel`, likewise."""
    return _guarded(sympy.cancel, expression)


def simplify(expression: Expr) -> Expr:
    """`sympy.simplify`, likewise. It would also write c·log x as log x^c, however large c is."""
    logs = expression.atoms(sympy.log)
    numbers = expression.xreplace({x: sympy.Dummy() for x in logs}).atoms(sympy.Rational)
    is_long = any(max(abs(x.p), x.q) > _HIGHEST_DEGREE for x in numbers)
    return _guarded(sympy.simplify, expression, logs if is_long else ())


def is_steep(part: Expr) -> bool:
    """Whether it is a power whose exponent, multiplied out, could hold a large number."""
    return _size(part.as_base_exp()[1]) > _HIGHEST_DEGREE


def _size(exponent: Expr) -> float:
    if exponent.is_Rational:
        return float(min(abs(exponent.p), 2 * _HIGHEST_DEGREE))
    sizes = [_size(part) for part in exponent.args]
    if exponent.is_Pow and exponent.exp.is_Integer and exponent.exp > 0:
        return float(min(sizes[0], 2 * _HIGHEST_DEGREE) ** min(int(exponent.exp), 20))
    return sum(sizes) if exponent.is_Add else float(sympy.prod(sizes)) if exponent.is_Mul else 1.0


def _guarded(
    operation: Callable[[Expr], Expr], expression: Expr, kept: Iterable[Expr] = ()
) -> Expr:
    steep = filter(is_steep, sympy.S(expression).atoms(sympy.exp, sympy.Pow))
    masks = {part: sympy.Dummy(positive=part.is_positive or None) for part in (*steep, *kept)}
    if not masks:
        return operation(expression)
    return operation(expression.xreplace(masks)).xreplace({y: x for x, y in masks.items()})


def many_divisors(expression: Expr) -> set[Expr]:
    """Its divisions by sums of counts, if over one denominator it would have too many terms."""
    powers = (x for x in expression.atoms(sympy.Pow) if x.exp.is_negative and x.base.is_Add)
    found = {x for x in powers if x.base.is_integer and not x.base.is_positive}
    return found if len(found) > _MOST_DENOMINATORS else set()
