"""What a derivation returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from .._definitions.models.laws import Law
from .._definitions.quantities import RATE, Quantity
from .._definitions.symbols import by_name
from .._facts.conditions import Conditions, merged, shown, strongest
from .._facts.special import Label


class Step(NamedTuple):
    """One step of a derivation: a short `reason`, and the `equation` it gives."""

    reason: str
    equation: sympy.Eq


def step(reason: str, left: Expr, right: Expr) -> Step:
    """A step whose equation SymPy leaves as written. The reason is plain ASCII, not LaTeX."""
    return Step(reason, sympy.Eq(left, right, evaluate=False))


@dataclass(frozen=True)
class Derivation:
    """A formula with its conditions, its steps, and the structure that it came from.

    The conditions are grouped by what happens where they fail, and are tried in this order:

    requires        the values are refused
    moving          the process stands still: P = 1{k = 0}, a dispersion is 0/0, all else is 0
    support         the value is 0
    generic         the value is `otherwise`, or if that is None must be derived again
    mean_existence  a dispersion is oo/oo, and an excess variance oo − oo
    existence       the value is oo

    `cases.resolve` applies them at a point. `expr` and the conditions are in the user's symbols.
    `bindings` gives, in those, the values of the law's own symbols (n, k, h, t or a parameter)
    that a substitution or a flow has fixed. `law` is None if there is nothing but `expr`. `axes`
    names the rows and columns of a matrix.
    """

    expr: Expr
    steps: tuple[Step, ...] = ()
    requires: Conditions = ()
    moving: Conditions = ()
    support: Conditions = ()
    generic: Conditions = ()
    mean_existence: Conditions = ()
    existence: Conditions = ()
    otherwise: Expr | None = None
    notes: tuple[str, ...] = ()
    law: Law | None = None
    quantity: Quantity = RATE
    bindings: tuple[tuple[Symbol, Expr], ...] = ()
    label: Label = Label("f", "f")  # noqa: RUF009
    axes: tuple[Symbol, ...] = ()

    @property
    def conditions(self) -> Conditions:
        """The relations under which `expr` holds, as users see them."""
        needs_motion = self.quantity.is_dispersion or self.expr in (sympy.oo, sympy.nan)
        # A formula that is 0 where the rate is 0 needs only to stop where the process does.
        moving = self.moving if needs_motion else _within_stop(self.moving, self.support)
        diverges = sympy.false in self.existence
        existence = self.mean_existence if diverges else self.existence
        listed = shown(merged(self.support, moving, self.requires, self.generic, existence))
        # A condition that is plainly false has already decided `expr`.
        return strongest(tuple(c for c in listed if c is not sympy.false))

    @property
    def arguments(self) -> tuple[Symbol, ...]:
        """The symbols that must have values. A condition on other symbols is tried if it can be."""
        deciding = (*self.support, *self.mean_existence, *self.existence)
        return by_name(self.expr.free_symbols.union(*(c.free_symbols for c in deciding)))


def _within_stop(moving: Conditions, support: Conditions) -> Conditions:
    if any(isinstance(condition, sympy.Le) for condition in support):
        return ()
    return tuple(sympy.Le(*c.args) for c in moving if isinstance(c, sympy.Lt))
