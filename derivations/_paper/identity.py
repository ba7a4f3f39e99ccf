"""Deciding by algebra alone that two formulas are the same, for symbolic k too."""

import sympy
from sympy import Expr


def identical(first: Expr, second: Expr) -> bool:
    """Whether the two are shown to be equal wherever the arguments of their logs are positive.

    >>> j, k = sympy.symbols("j k", integer=True)
    >>> identical(2*sympy.Sum(j**2, (j, 0, k)), sympy.Sum(2*(k - j)**2, (j, 0, k)))
    True
    """
    sums = [_as_one_sum(side) for side in (first, second)]
    if sums[0] is None or sums[1] is None:
        return _equal(first, second)
    (one, (index, low, high)), (other, (other_index, *bounds)) = sums[0], sums[1]
    # The terms must match one by one, read forwards or backwards.
    readings = (other.xreplace({other_index: place}) for place in (index, low + high - index))
    return [low, high] == bounds and any(_equal(one, reading) for reading in readings)


def _as_one_sum(expression: Expr) -> tuple[Expr, sympy.Tuple] | None:
    totals = [factor for factor in sympy.Mul.make_args(expression) if isinstance(factor, sympy.Sum)]
    if len(totals) != 1 or len(totals[0].limits) != 1:
        return None
    return expression / totals[0] * totals[0].function, totals[0].limits[0]


def _equal(first: Expr, second: Expr) -> bool:
    first, second = _normal(first), _normal(second)
    if sympy.expand(first - second, power_base=False) == 0:
        return True
    if second != 0 and sympy.simplify(sympy.powsimp(first / second)) == 1:
        return True
    return sympy.simplify(first - second) == 0


def _normal(expression: Expr) -> Expr:
    split = sympy.expand_log(expression.rewrite(sympy.binomial, sympy.gamma), force=True)
    tidied = split.replace(sympy.log, lambda argument: sympy.log(sympy.expand(argument)))
    return tidied.replace(
        lambda part: part.is_Pow and part.base.is_Add and not part.exp.is_number,
        lambda part: sympy.together(sympy.expand(part.base)) ** part.exp,
    )
