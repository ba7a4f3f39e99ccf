"""A concrete rate in place of an undefined function, so that its formulas have numbers."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import TypeVar, cast

import sympy
from sympy import Basic, Expr
from sympy.core.function import AppliedUndef, UndefinedFunction

from .._derivation.result import Derivation

T = TypeVar("T")


def with_stand_ins(derivation: Derivation) -> tuple[Derivation, list[str]]:
    """The derivation with each undefined function made concrete, and a note for each."""
    calls = derivation.law.intensity.atoms(AppliedUndef) if derivation.law else ()
    notes = []
    for number, call in enumerate(sorted({c.func: c for c in calls}.values(), key=str)):

        def concrete(*arguments: Expr, shift: int = number) -> Expr:
            # Positive, bounded, and different at every count.
            return sympy.Mul(*((1 + shift + 2 * x) / (3 + x) for x in arguments))

        derivation = _replaced(derivation, call.func, concrete)
        notes.append(f"The undefined {call} is taken to be {concrete(*call.args)}.")
    return derivation, notes


def _replaced(thing: T, function: UndefinedFunction, concrete: Callable[..., Expr]) -> T:
    if isinstance(thing, Basic):
        return thing.replace(function, concrete) if thing.has(function) else thing
    if type(thing) is tuple:
        return cast(T, tuple(_replaced(x, function, concrete) for x in cast(tuple, thing)))
    if is_dataclass(thing) and not isinstance(thing, type):
        parts = {field.name: getattr(thing, field.name) for field in fields(thing) if field.init}
        return replace(
            thing, **{x: _replaced(part, function, concrete) for x, part in parts.items()}
        )
    return thing
