"""Limits that are checked against numbers before they are believed."""

from collections.abc import Mapping
from functools import lru_cache

import sympy
from sympy import Basic, Expr, Symbol

from .._runtime.errors import DerivationError, shorten
from .._runtime.time_limit import attempt
from .mp_eval import UNDEFINED, context, mp_value, sample_points

_NOT_A_NUMBER = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.AccumBounds, sympy.Limit)
_DISCONTINUOUS = (sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.exp, sympy.atan, sympy.tanh)
_LIMIT_SECONDS = 5.0
_CHECK_DIGITS = 260


def is_finite(expression: Expr) -> bool:
    """Whether a substitution or a limit has left no infinity or indeterminate form behind."""
    return not expression.has(*_NOT_A_NUMBER)


@lru_cache(maxsize=1024)
def checked_limit(
    expression: Expr, symbol: Symbol, to: Expr, conditions: tuple[Basic, ...] = ()
) -> Expr | None:
    """The limit as a positive `symbol` goes to 0 or to oo, or None if it cannot be confirmed.

    >>> x = Symbol("x", positive=True)
    >>> checked_limit(sympy.log(1 + 2*x)/x, x, sympy.S.Zero)
    2
    """
    x = sympy.Dummy("x", positive=True)
    moving = expression.xreplace({symbol: x})
    candidate = moving.xreplace({x: to}) if to == 0 else sympy.nan
    # Substitution gives the limit of a continuous function, but can hide a power of 0 or of oo.
    jumps = moving.has(*_DISCONTINUOUS) or any(
        power.base.has(x) and not power.exp.is_number for power in moving.atoms(sympy.Pow)
    )
    if not is_finite(candidate) or (
        jumps and not _approaches(moving, x, to, candidate, conditions)
    ):
        candidate = attempt(lambda: sympy.limit(moving, x, to), _LIMIT_SECONDS)
        if candidate is None or not _approaches(moving, x, to, candidate, conditions):
            return None
    return candidate


def _approaches(
    expression: Expr, x: Symbol, to: Expr, limit: Expr, conditions: tuple[Basic, ...]
) -> bool:
    infinite = limit in (sympy.oo, -sympy.oo)
    if not infinite and not is_finite(limit):
        return False
    ctx = context(_CHECK_DIGITS)
    places = [sympy.Integer(10) ** (power if to != 0 else -power) for power in (6, 18, 54)]
    for point in sample_points(expression.free_symbols - {x}, conditions, count=2):
        try:
            values = [ctx.re(mp_value(expression, point | {x: place}, ctx)) for place in places]
            target = 0 if infinite else ctx.re(mp_value(limit, point, ctx))
        except UNDEFINED:
            return False
        if infinite:
            first, second, third = (value * (1 if limit > 0 else -1) for value in values)
            if not third - second > (second - first) / 2 > 0:
                return False
        else:
            errors = [abs(value - target) for value in values]
            if not errors[2] <= max(errors[1] * 0.6, ctx.mpf(10) ** -30 * (1 + abs(target))):
                return False
    return True


def substitute(expression: Expr, values: Mapping[Basic, Expr]) -> Expr:
    """`expression` at `values`, where a zero that makes it indeterminate is taken as a limit."""
    for function, definition in values.items():
        if isinstance(definition, sympy.Lambda):
            expression = expression.replace(function, definition)
    values = {x: value for x, value in values.items() if isinstance(x, Symbol)}
    zeros = [x for x, value in values.items() if value == 0 and expression.has(x)]
    result = expression.xreplace({x: v for x, v in values.items() if x not in zeros})
    for symbol in zeros:
        direct = result.xreplace({symbol: sympy.S.Zero})
        if is_finite(direct) or not is_finite(result):
            result = direct
        elif (limit := checked_limit(result, symbol, sympy.S.Zero)) is not None:
            result = limit
        else:
            raise DerivationError(
                f"Cannot find the limit of {shorten(expression)} as {symbol} goes to 0. "
                f"Give {symbol} a small positive value."
            )
    return result
