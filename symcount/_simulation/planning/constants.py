"""Expressions as doubles, worked out in higher precision and rounded once."""

import math
import threading
from collections.abc import Mapping

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..._facts.functions.mp_eval import UNDEFINED, Context, context, mp_value
from ..._facts.functions.steps import Steps

_DIGITS = 60
# With only these, rational arithmetic is quick, and a zero or a tie is exactly one.
_EXACT = (sympy.floor, sympy.ceiling, sympy.Abs, sympy.Mod, sympy.Piecewise, sympy.KroneckerDelta)
_LOCAL = threading.local()


def precise_context() -> Context:
    """This thread's own mpmath context."""
    if not hasattr(_LOCAL, "context"):
        _LOCAL.context = context(_DIGITS)
    return _LOCAL.context


def table_size(steps: Steps) -> int:
    return 5 * len(steps.table.entries)


def table_slots(steps: Steps, point: Mapping[Symbol, Expr]) -> np.ndarray:
    """A table as `kernels.functions.looked_up` reads it."""
    if choices := [as_double(x, point) for x in steps.args[2:]]:
        values = np.array(choices)[[j.p for j in steps.table.entries]]
    else:
        values = np.array(steps.table.doubles[1])
    trees, count = np.tile(values, (2, 2)), len(values)
    for tree, pick in zip(trees, (np.minimum, np.maximum), strict=True):
        end = count
        while end > 1:
            start = (end + 1) // 2
            tree[start:end] = pick(tree[2 * start : 2 * end : 2], tree[2 * start + 1 : 2 * end : 2])
            end = start
    return np.concatenate([[count], steps.table.doubles[0], *trees])


def as_double(expression: Expr, point: Mapping[Symbol, Expr]) -> float:
    """The value at exact numbers, or NaN where it has no real one.

    >>> x = Symbol("x")
    >>> as_double(sympy.log(1 + x) / x, {x: sympy.Rational(1, 10**300)})
    1.0
    """
    used = {symbol: point[symbol] for symbol in expression.free_symbols}
    is_rational = all(isinstance(f, _EXACT) for f in expression.atoms(sympy.Function)) and all(
        power.exp.is_Integer for power in expression.atoms(sympy.Pow)
    )
    try:
        if is_rational or expression.has(sympy.Sum, sympy.Product, sympy.Integral):
            return float(expression.xreplace(used))
        ctx = precise_context()
        # A value such as 10⁻⁴⁰⁰ must survive being added to 1.
        sizes = [abs(x.p.bit_length() - x.q.bit_length()) for x in used.values() if x.is_Rational]
        with ctx.extraprec(2 * max(sizes, default=0)):
            value = mp_value(expression, used, ctx)
        return float(ctx.re(value)) if ctx.im(value) == 0 else math.nan
    except UNDEFINED:
        return math.nan
