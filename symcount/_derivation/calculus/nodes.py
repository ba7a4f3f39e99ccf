"""A calculation keeps its operands, so that each is evaluated by its own route and in its own case.

Its `requires` are all the conditions under which its `expr` holds.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.symbols import by_name, h
from ..._facts.conditions import Conditions, merged, strongest
from ..._facts.special import Label
from ..proofs.notation import Written
from ..result import Derivation, Proof, Step, step
from ..systems.linear_moments import SolvedMoments

UNNAMED = Label("value", r"\mathrm{value}")
_JOINED = "calculations.joined"


@dataclass(frozen=True)
class Calculation(Derivation):
    """A formula that is made from its `operands`."""

    operands: tuple[Derivation, ...] = ()

    @property
    def arguments(self) -> tuple[Symbol, ...]:
        return by_name({x for operand in self.operands for x in operand.arguments})


@dataclass(frozen=True)
class Arithmetic(Calculation):
    """The sum, product or power of numbers. Unlike SymPy's, it cancels nothing: a − a needs a."""

    operation: type[Expr] = sympy.Add


@dataclass(frozen=True)
class Grid(Calculation):
    """A matrix, whose operands are its entries by rows."""


@dataclass(frozen=True)
class Entry(Calculation):
    """The entry at `place`, by rows, of a system's solution in t."""

    place: int = 0

    @property
    def solved(self) -> SolvedMoments:
        return cast(SolvedMoments, self.operands[0])


@dataclass(frozen=True)
class Analysis(Calculation):
    """What its one operand does as `symbol` moves. Outside its conditions, it is found again."""

    symbol: Symbol = h

    @property
    def arguments(self) -> tuple[Symbol, ...]:
        (operand,) = self.operands
        deciding = set(operand.arguments) - operand.expr.free_symbols - {self.symbol}
        return by_name(self.expr.free_symbols | deciding)


@dataclass(frozen=True)
class Slope(Analysis):
    """The derivative of this `order`."""

    order: int = 1


@dataclass(frozen=True)
class Series(Analysis):
    """The Taylor polynomial in h of this `order`."""

    order: int = 0


@dataclass(frozen=True)
class Limit(Analysis):
    """The limit at `to` from these `directions`. It may be `known` as another formula."""

    to: Expr = S.Zero
    directions: tuple[int, ...] = (1,)
    known: Derivation | None = None

    @property
    def arguments(self) -> tuple[Symbol, ...]:
        return super().arguments if self.known is None else self.known.arguments


@dataclass(frozen=True)
class Placed(Calculation):
    """An analysis with `bindings` that could not go into its operand, such as its own symbol's."""

    @property
    def arguments(self) -> tuple[Symbol, ...]:
        values = dict(self.bindings)
        return by_name({y for x in super().arguments for y in values.get(x, x).free_symbols})


def plain(expr: Expr) -> Derivation:
    """A number or an expression, as an operand."""
    return Derivation(expr, label=expr)


def terms_of(node: Derivation) -> Iterator[Derivation]:
    """What its arithmetic is done on."""
    if isinstance(node, (Arithmetic, Grid)):
        for operand in node.operands:
            yield from terms_of(operand)
    else:
        yield node


def sources_of(node: Derivation) -> Iterator[Derivation]:
    """All that it is made from, and that is no calculation."""
    if isinstance(node, Calculation):
        for operand in node.operands:
            yield from sources_of(operand)
    else:
        yield node


def conditions_of(operands: Iterable[Derivation], *own: Conditions) -> Conditions:
    return strongest(merged(*(operand.conditions for operand in operands), *own))


def name_of(formula: Derivation) -> Expr:
    """What its expression is equal to: a series is the Taylor polynomial of its quantity."""
    if formula.quantity.series is not None and formula.quantity.is_integrated:
        return Written("taylor", formula.label, formula.quantity.series)
    return formula.label


def explained(
    node: Derivation, operands: tuple[Derivation, ...], reason: str, label: Expr
) -> Derivation:
    """With the steps and notes of the formulas that it came from, and one step more."""
    groups: list[object] = []
    later: list[Step] = []
    for steps in (operand.steps for operand in operands):
        is_joined = isinstance(steps, Proof) and steps.writer == _JOINED
        groups += cast(Proof, steps).arguments if is_joined else [steps]
        later += cast(Proof, steps).later if is_joined else []
    own = dict.fromkeys([*later, step(reason, label, node.expr)])
    proof = Proof(_JOINED, tuple(dict.fromkeys(groups)), tuple(own))
    notes = dict.fromkeys(x for part in (*operands, node) for x in part.notes)
    shape = getattr(node.expr, "shape", None)
    axes = next((x.axes for x in operands if shape and getattr(x.expr, "shape", None) == shape), ())
    return replace(node, steps=proof, notes=tuple(notes), label=label, axes=axes)
