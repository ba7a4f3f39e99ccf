"""Putting the user's values into the user's definitions."""

from collections.abc import Mapping

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.functions.mp_eval import context, mp_function
from ..._facts.functions.table import function_row
from ..arithmetic.precision import NoRouteError

Point = dict[Symbol, Expr]
_UNDEFINED = (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity)
_WRITTEN_OUT = (sympy.polygamma, sympy.gamma, sympy.factorial, sympy.binomial, sympy.Pow)
_LARGEST_WRITTEN_OUT = 300


def placed(expr: Basic, values: Mapping[Symbol, Expr]) -> Basic:
    """A plain substitution. SymPy alone would write digamma(10**6) out as a fraction."""
    if expr.is_Atom or not expr.has(*values):
        return values.get(expr, expr)
    parts = [placed(part, values) for part in expr.args]
    sizes = parts[1:] if expr.is_Pow else parts
    large = any(part.is_Rational and abs(part) > _LARGEST_WRITTEN_OUT for part in sizes)
    held = large and isinstance(expr, _WRITTEN_OUT) and not (expr.is_Pow and parts[0] == 0)
    if held:
        return expr.func(*parts, evaluate=False)
    return (function_row(expr).build or expr.func)(*parts)


def at(expr: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """The expression at exact values, or its limit from above where it is 0/0."""
    if not (result := placed(expr, values)).has(*_UNDEFINED) or expr.has(*_UNDEFINED):
        return result
    for symbol in sorted(expr.free_symbols & set(values), key=lambda x: (values[x] == 0, x.name)):
        result = placed(expr, {symbol: values[symbol]})
        expr = _limit(expr, symbol, values[symbol]) if result.has(*_UNDEFINED) else result
    return expr


def _limit(expr: Expr, symbol: Symbol, value: Expr) -> Expr:
    """SymPy's limit, if numbers confirm it."""
    gap = sympy.Dummy(positive=True)
    near = expr.xreplace({symbol: value + gap})
    limit, ctx = sympy.limit(near, gap, 0), context(300)
    if not limit.has(*_UNDEFINED, sympy.Limit):
        others = sorted(near.free_symbols - {gap}, key=str)
        sample = {x: ctx.mpf(j + 2) / 7 for j, x in enumerate(others)} | {gap: ctx.mpf(10) ** -80}
        if ctx.almosteq(*(mp_function(form, ctx)(sample) for form in (near, limit)), 1e-20):
            return limit
    raise NoRouteError(f"the definition has no limit at {symbol} = {value}")
