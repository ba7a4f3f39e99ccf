"""Limits at 0 and at infinity, and substitutions in which a zero stands for a limit."""

from collections.abc import Mapping
from functools import lru_cache

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from .._runtime.errors import DerivationError, shorten
from .infinity.asymptotics import beside, limit
from .intervals.switches import singular_arguments, switches_in
from .placing import placed
from .signs import Given, is_zero
from .truth import Truth, Undecided

_NOT_A_NUMBER = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.AccumBounds, sympy.Limit)


def is_finite(expression: Expr) -> bool:
    """Whether a substitution or a limit has left no infinity or indeterminate form behind."""
    return not expression.has(*_NOT_A_NUMBER)


_Root = sympy.Function("Root")


def _as_regular(power: Expr) -> Expr:
    return _Root(*power.args)


@lru_cache(maxsize=1024)
def proved_limit(expression: Expr, symbol: Symbol, to: Expr, given: Given = ()) -> Expr | None:
    """The limit as a positive `symbol` goes to 0 or to oo, or None if it cannot be proved.

    >>> x = Symbol("x", positive=True)
    >>> proved_limit(sympy.log(1 + 2*x)/x, x, sympy.S.Zero)
    2
    """
    if any(symbol in call.free_symbols for call in expression.atoms(AppliedUndef)):
        return None
    if to == 0 and not any(True for _ in switches_in(expression, symbol)):
        # A root is continuous where its base is 0.
        roots = expression.replace(lambda x: x.is_Pow and x.exp.is_positive, _as_regular)
        arguments = (g.xreplace({symbol: to}) for g in singular_arguments(roots, symbol))
        arguments = (g.replace(_Root, sympy.Pow) for g in arguments)
        is_regular = all(is_zero(argument, given) is Truth.FALSE for argument in arguments)
        if is_regular and is_finite(value := expression.xreplace({symbol: to})):
            return value
    try:
        return limit(*beside(expression, symbol, to, 1 if to == 0 else -1), given)
    except Undecided:
        return None


def substitute(expression: Expr, values: Mapping[Basic, Expr]) -> Expr:
    """`expression` at `values`, where a zero that makes it indeterminate is taken as a limit."""
    for function, definition in values.items():
        if isinstance(definition, sympy.Lambda):
            expression = expression.replace(function, definition)
    values = {x: value for x, value in values.items() if isinstance(x, Symbol)}
    zeros = [x for x, value in values.items() if value == 0 and expression.has(x)]
    result = placed(expression, {x: v for x, v in values.items() if x not in zeros})
    for symbol in zeros:
        direct = result.xreplace({symbol: S.Zero})
        if is_finite(direct) or not is_finite(result):
            result = direct
        elif (found := proved_limit(result, symbol, S.Zero)) is not None:
            result = found
        else:
            raise DerivationError(
                f"Cannot find the limit of {shorten(expression)} as {symbol} goes to 0. "
                f"Give {symbol} a small positive value."
            )
    return result
