"""Fixing a law's own symbols, n and k above all, inside a finished derivation."""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Dummy, Expr, S, Symbol

from .._definitions.symbols import t
from .._facts.balls.tails import written_out
from .._facts.conditions import Conditions, condition_at, merged
from .._facts.limits import proved_limit
from .._facts.placing import placed
from .result import Derivation

Bindings = Mapping[Symbol, Expr]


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
        expr=_at(derivation.expr, values),
        requires=conditions(derivation.requires),
        moving=conditions(derivation.moving),
        support=conditions(derivation.support),
        generic=conditions(derivation.generic),
        mean_existence=conditions(derivation.mean_existence),
        existence=conditions(derivation.existence),
        otherwise=None if otherwise is None else placed(otherwise, values),
        bindings=tuple((dict(values) | earlier).items()),
    )


def _at(expression: Expr, values: Bindings) -> Expr:
    """A formula that is 0/0 at one time, as tanh(√t)/√t is, has its limit from the right."""
    found = placed(expression, values)
    if t not in values or not found.has(S.NaN, S.ComplexInfinity):
        return found
    later = Dummy(positive=True)
    near = written_out(placed(expression, {**values, t: values[t] + later}))
    limit = proved_limit(near, later, S.Zero)
    return found if limit is None or limit.is_infinite else limit
