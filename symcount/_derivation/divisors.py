"""The parameter values at which a closed form divides by zero, though the quantity is defined."""

from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from .._definitions.symbols import by_name
from .._facts.conditions import Conditions, condition_at, merged, nonzero
from .._facts.mp_eval import sample_points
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
    """Whether it is linear in a parameter, with a root that the conditions allow."""
    if divisor.is_nonzero:
        return False
    for x in by_name(divisor.free_symbols):
        if not divisor.is_polynomial(x) or (slope := divisor.diff(x)).has(x):
            continue
        for point in sample_points(divisor.free_symbols, conditions, count=4):
            root = (-divisor.xreplace({x: sympy.S.Zero}) / slope).xreplace(point)
            there = point | {x: root}
            if root.is_positive and all(condition_at(c, there) is sympy.true for c in conditions):
                return True
    return False
