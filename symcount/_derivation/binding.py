"""Fixing a law's own symbols, n and k above all, inside a finished derivation."""

from collections.abc import Mapping
from dataclasses import replace

import sympy
from sympy import Basic, Expr, Symbol

from .._definitions.vocabulary import MAX_POWER
from .._facts.conditions import Conditions, condition_at, merged
from .result import Derivation, Step, step

Bindings = Mapping[Symbol, Expr]


def placed(expression: Basic, values: Bindings) -> Basic:
    """A simultaneous substitution that leaves binomial(10**6, 500000) and its like unevaluated."""
    used = {symbol: value for symbol, value in values.items() if symbol in expression.free_symbols}
    if not used:
        return expression
    if expression in used:
        return used[expression]
    if all(not value.is_Rational or abs(value) <= MAX_POWER for value in used.values()):
        return expression.xreplace(used)
    arguments = [placed(argument, used) for argument in expression.args]
    sizes = arguments[1:] if expression.is_Pow else arguments
    large = any(argument.is_Rational and abs(argument) > MAX_POWER for argument in sizes)
    costly = expression.is_Pow or type(expression).__module__.startswith(
        ("sympy.functions.combinatorial", "sympy.functions.special")
    )
    if large and costly and not isinstance(expression, sympy.KroneckerDelta):
        return expression.func(*arguments, evaluate=False)
    return expression.func(*arguments)


def bound(derivation: Derivation, values: Bindings) -> Derivation:
    """The derivation with `values` in its expression, conditions and bindings."""
    if not values:
        return derivation

    def conditions(group: Conditions) -> Conditions:
        return merged(condition_at(condition, values) for condition in group)

    earlier = {symbol: placed(value, values) for symbol, value in derivation.bindings}
    otherwise = derivation.otherwise
    return replace(
        derivation,
        expr=placed(derivation.expr, values),
        requires=conditions(derivation.requires),
        moving=conditions(derivation.moving),
        support=conditions(derivation.support),
        generic=conditions(derivation.generic),
        mean_existence=conditions(derivation.mean_existence),
        existence=conditions(derivation.existence),
        otherwise=None if otherwise is None else placed(otherwise, values),
        bindings=tuple((dict(values) | earlier).items()),
    )


def binding_step(derivation: Derivation, values: Bindings) -> Step:
    """The step that records a substitution."""
    listed = ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
    return step(f"Set {listed}", derivation.label, derivation.expr)
