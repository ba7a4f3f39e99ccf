"""Rates and exponents as mpmath functions, in a private context and without generated code."""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TypeAlias

import mpmath
import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from .steps import Steps
from .table import function_row

Context: TypeAlias = mpmath.MPContext
Number: TypeAlias = mpmath.mpf
Values = Mapping[Symbol, Number]
Evaluator = Callable[[Values], Number]

_VAST_BITS = 2**18
UNDEFINED = (ArithmeticError, ValueError, TypeError, NotImplementedError)
"""What evaluation raises at a pole, off the real line, or for a function mpmath lacks."""


def context(digits: int) -> Context:
    """An mpmath context of its own, so that the global precision is never touched."""
    ctx = mpmath.MPContext()
    ctx.dps = digits
    for name in ("exp", "sin", "cos"):
        setattr(ctx, name, partial(_unless_vast, ctx, getattr(ctx, name)))
    return ctx


def _unless_vast(
    ctx: Context, function: Callable[..., Number], x: Number, **options: int
) -> Number:
    """mpmath would work out log 2 or π to as many bits as x has, and cannot be interrupted."""
    if _VAST_BITS < ctx.mag(x) < ctx.inf:
        raise OverflowError("a number is too large")
    return function(x, **options)


def mp_function(expression: Basic, ctx: Context) -> Evaluator:
    """A function from {symbol: number} to the value of `expression`, at the context's precision.

    >>> s, ctx = Symbol("s"), context(20)
    >>> print(mp_function(sympy.log(1 + s), ctx)({s: ctx.mpf(1)}))
    0.69314718055994530942
    """
    if expression.is_Symbol:
        return lambda values: values[expression]
    if expression.is_Rational:
        return lambda values: ctx.mpf(expression.p) / expression.q
    if expression in (sympy.true, sympy.false):
        return lambda values: bool(expression)
    if expression is sympy.I:
        return lambda values: ctx.j
    if expression.is_Atom:
        return lambda values: ctx.mpf(expression._as_mpf_val(ctx.prec))
    if isinstance(expression, sympy.Piecewise):
        return _piecewise(expression, ctx)
    if isinstance(expression, Steps):
        return _steps(expression, ctx)
    parts = [mp_function(argument, ctx) for argument in expression.args]
    if expression.is_Add:
        return lambda values: ctx.fsum(part(values) for part in parts)
    if expression.is_Mul:
        return lambda values: ctx.fprod(part(values) for part in parts)
    if type(expression).__name__ == "Kept":
        return parts[0]
    function = mp_form(expression, ctx)
    return lambda values: function(*(part(values) for part in parts))


def mp_form(call: Basic, ctx: Context) -> Callable[..., Number]:
    """The function that is called, in this context."""
    name, known = type(call).__name__, function_row(call).mpmath
    function = partial(known, ctx) if callable(known) else getattr(ctx, known or name, None)
    if function is None or isinstance(call, AppliedUndef):
        raise NotImplementedError(f"mpmath cannot evaluate {name}")
    return function


def _piecewise(expression: sympy.Piecewise, ctx: Context) -> Evaluator:
    pieces = [(mp_function(e, ctx), mp_function(c, ctx)) for e, c in expression.args]

    def evaluate(values: Values) -> Number:
        return next((value(values) for value, applies in pieces if applies(values)), ctx.nan)

    return evaluate


def _steps(steps: Steps, ctx: Context) -> Evaluator:
    axis = mp_function(steps.args[0], ctx)

    def evaluate(values: Values) -> Number:
        x = axis(values)
        place = steps.table.place(lambda knot: int(ctx.mpf(knot.p) / knot.q > x))
        return mp_function(steps.value(place), ctx)(values)

    return evaluate


def mp_value(expression: Basic, point: Mapping[Symbol, Expr], ctx: Context) -> Number:
    """The value of `expression` at exact values."""
    values = {symbol: mp_function(sympy.S(value), ctx)({}) for symbol, value in point.items()}
    return mp_function(expression, ctx)(values)


def sample_points(
    symbols: Iterable[Symbol], conditions: Iterable[Basic] = (), count: int = 3
) -> Iterator[dict[Symbol, Expr]]:
    """Up to `count` seeded, unremarkable points that meet the conditions, to test a claim at."""
    conditions = tuple(conditions)
    names = sorted(set(symbols).union(*(c.free_symbols for c in conditions)), key=str)
    generator = random.Random(2011)
    for trial in range(60 * count):
        whole = {x for c in conditions for f in c.atoms(sympy.floor) for x in f.free_symbols}
        point = {}
        for symbol in names:
            if symbol.is_integer:
                point[symbol] = sympy.Integer(generator.randint(2, 6))
            elif symbol in whole:
                point[symbol] = sympy.Integer(generator.randint(7, 15))
            else:
                largest = (96, 290, 96, 970)[trial % 4]
                point[symbol] = sympy.Rational(generator.randint(5, largest), 97)
        if all(_holds(condition, point) for condition in conditions):
            yield point
            count -= 1
            if count == 0:
                return


def _holds(condition: Basic, point: Mapping[Symbol, Expr]) -> bool:
    try:
        return condition.xreplace(point) is sympy.true
    except TypeError:
        return False
