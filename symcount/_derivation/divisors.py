"""The parameter values at which a closed form divides by zero, though the quantity is defined."""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from .._facts.conditions import Conditions, merged, nonzero, shown
from .._facts.signs import is_positive, is_zero
from .._facts.truth import Truth
from .result import Derivation


def with_divisors(derivation: Derivation, parameters: frozenset[Symbol]) -> Derivation:
    """The derivation with a condition such as p ≠ 1 for each divisor that can vanish."""
    if derivation.otherwise is not None:
        return derivation
    bases = {x.base for x in derivation.expr.atoms(sympy.Pow) if x.exp.is_negative}
    gaps = (x.args[0] - 1 if isinstance(x, sympy.log) else x for x in bases)
    divisors = {x for x in gaps if x.is_Add and x.free_symbols <= parameters}
    known = merged(
        derivation.requires, derivation.generic, derivation.mean_existence, derivation.existence
    )
    ordered = sorted(divisors, key=sympy.default_sort_key)
    needed = (nonzero(divisor) for divisor in ordered if _can_vanish(divisor, known))
    return replace(derivation, generic=merged(derivation.generic, *needed))


def _can_vanish(divisor: Expr, conditions: Conditions) -> bool:
    """Whether it is not proved to keep one sign where the conditions hold."""
    given = shown(conditions)
    return all(is_zero(x, given) is not Truth.FALSE for x in _peeled(divisor, given))


def _peeled(divisor: Expr, given: Conditions) -> Iterator[Expr]:
    """It, and then simpler things that are 0 wherever it is: a real 1 − z^p needs z = 1."""
    yield divisor
    for sign in (1, -1):
        base, power = (sign * divisor + 1).as_base_exp()
        if power != 1 and not power.is_integer and power.is_nonzero:
            yield from _peeled(base - 1, given)
    if len(calls := list(divisor.atoms(sympy.polygamma))) == 2:
        (order, first), (other, second) = (call.args for call in calls)
        is_monotone = (is_positive(first, given) & is_positive(second, given)) is Truth.TRUE
        if order == other and is_monotone and (divisor / (calls[0] - calls[1])).cancel().is_number:
            yield first - second
