"""The parameter values at which a closed form divides by zero, though the quantity is defined."""

from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from .._facts.conditions import Conditions, merged, nonzero, shown
from .._facts.signs import is_zero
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
    return is_zero(divisor, shown(conditions)) is not Truth.FALSE
