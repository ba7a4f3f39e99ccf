"""What a derivation returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import NamedTuple, TypeVar

import sympy
from sympy import Expr, S, Symbol

from .._definitions.models.laws import Law
from .._definitions.models.rates import rate_shape
from .._definitions.quantities import RATE, Quantity
from .._definitions.symbols import by_name, h, t
from .._facts.conditions import Conditions, merged, shown, strongest
from .._facts.special import Label
from .._runtime.time_limit import require
from .proofs.notation import Written

_PROOF_SECONDS = 120.0


class Step(NamedTuple):
    """One step of a derivation: a `reason` in sentences, and the `equation` it gives."""

    reason: str
    equation: sympy.Eq


def step(reason: str, left: Expr, right: Expr) -> Step:
    """A step whose equation SymPy leaves as written. The reason is plain text, not LaTeX."""
    return Step(reason, sympy.Eq(left, right, evaluate=False))


@dataclass(frozen=True)
class Proof:
    """Steps that are written when first read, by the function `writer` of a module in `proofs`."""

    writer: str
    arguments: tuple[object, ...]
    later: tuple[Step, ...] = ()

    @cached_property
    def _written(self) -> tuple[Step, ...]:
        module, name = self.writer.split(".")
        write: Callable[..., tuple[Step, ...]]
        write = getattr(import_module(f".proofs.{module}", __package__), name)
        return require("writing the proof", lambda: write(*self.arguments), _PROOF_SECONDS)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Proof, (self.writer, self.arguments, self.later)

    def __iter__(self) -> Iterator[Step]:
        return iter((*self._written, *self.later))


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
    steps: tuple[Step, ...] | Proof = ()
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

    def steps_and(self, last: Step) -> tuple[Step, ...] | Proof:
        """The steps and one more. A proof that is not yet written stays so."""
        if isinstance(self.steps, Proof):
            return replace(self.steps, later=(*self.steps.later, last))
        return *self.steps, last

    @property
    def equation(self) -> sympy.Eq:
        """What the formula says."""
        return sympy.Eq(*self.sides(self.expr), evaluate=False)

    def sides(self, right: Expr) -> tuple[Expr, Expr]:
        """The label and a spelling of `expr`. A series has its remainder, unless h is given."""
        left, order = self.label, self.quantity.series
        if order is not None and self.quantity.is_integrated and right not in (S.Infinity, S.NaN):
            if h in dict(self.bindings):
                left = Written("taylor", left, order)
            elif self._is_smooth:
                right += Written("big", h ** (order + 1))
            else:
                right += Written("little", h**order)
        return left, right

    @property
    def _is_smooth(self) -> bool:
        """Whether it has all its derivatives in h. Else the last that is used may be the last."""
        law = self.law
        if law is None or law.mixing or law.intensity.has(t):
            return False
        is_closed = law.clock is not None and rate_shape(law.intensity).kind != "general"
        return is_closed or self.quantity.is_probability or law.stop is not None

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


D = TypeVar("D", bound=Derivation)


def argued(result: D, writer: str, *context: object) -> D:
    """The result with the steps that `writer` gives for the context and for it."""
    return replace(result, steps=Proof(writer, (*context, replace(result, steps=()))))


def _within_stop(moving: Conditions, support: Conditions) -> Conditions:
    if any(isinstance(condition, sympy.Le) for condition in support):
        return ()
    return tuple(sympy.Le(*c.args) for c in moving if isinstance(c, sympy.Lt))
