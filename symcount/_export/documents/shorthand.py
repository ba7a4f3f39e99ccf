"""The shorthand of a document: which parts of its formulas get names, and where it says so."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from graphlib import TopologicalSorter

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Network
from ..._definitions.symbols import n, s, t
from ..._runtime.errors import ParameterError, shorten
from ..printing.abbreviations import most_repeated, with_function, with_name
from ..printing.notation import Notation
from .kinds import description, exponent_name, rate_name, symbols_of
from .outline import Display, Paragraph, Statement, expressions_in, listing, math, rewritten

_PART_LETTERS = "ABCFGHJUWYZ"
_LONG_RATE = 6  # operations


def names_in(statements: Sequence[Statement]) -> set[str]:
    """The names of the symbols and undefined functions that the statements print."""
    return {x.name for expr in expressions_in(statements) for x in expr.atoms(Symbol, AppliedUndef)}


def abbreviated(
    statements: Sequence[Statement], definition: Law | Network, notation: Notation
) -> tuple[list[Statement], Notation]:
    """A definition, a proposition and what follows, with names for parts of their formulas."""
    body = _Body(statements[1:])
    body.use_names_from(definition)
    symbols = {x.name: x for x in symbols_of(definition)}
    for name, part in notation.parts_among(symbols.values()):
        if not body.introduce(name, part):
            raise ParameterError(
                f"The notation names {shorten(part)}, but no formula holds that. Spell it as the "
                "formulas do, or leave it out."
            )
    remaining = rf"\tilde{{{notation.names.get('n', 'n')}}}"
    taken = names_in(statements) | set(notation.names.values())
    stop = None if isinstance(definition, Network) else definition.stop
    if stop not in (None, 0) and not taken & {"ñ", remaining, r"\tilde n"}:
        notation = replace(notation, names={**notation.names, "ñ": remaining})
        body.introduce(Symbol("ñ", integer=True), stop - n)
    letters = [letter for letter in _PART_LETTERS if letter not in taken]
    lettering = dict(zip(body.name_repeated_parts(len(letters)), letters, strict=False))
    notation = replace(notation, names={**notation.names, **lettering})
    proposition, *others = body.statements
    opening, *rest = proposition.paragraphs
    opening = [*opening, *body.introduction()]
    paragraphs = [opening, *rest] if isinstance(definition, Network) else [opening + rest[0]]
    return [statements[0], proposition._replace(paragraphs=paragraphs), *others], notation


def _named_inside(expr: Basic, part: Expr, name: Symbol) -> Basic:
    return expr if expr == part else with_name(expr, part, name)


class _Body:
    """The statements after the definition, and the names that have been put into them."""

    def __init__(self, statements: Sequence[Statement]) -> None:
        self.statements = list(statements)
        self.introduced: list[tuple[Symbol, Expr]] = []

    def rewrite(self, change: Callable[[Basic], Basic]) -> bool:
        before = list(expressions_in(self.statements))
        self.statements = [rewritten(statement, change) for statement in self.statements]
        return before != list(expressions_in(self.statements))

    def use_names_from(self, definition: Law | Network) -> None:
        """Write ψ, r and c, which the definition has already named."""
        if isinstance(definition, Network):
            return
        if definition.clock:
            exponent = definition.clock.laplace_exponent
            if exponent != s and not exponent.atoms(AppliedUndef):
                name = exponent_name(definition)
                self.rewrite(partial(with_function, function=sympy.Lambda(s, exponent), name=name))
            if not definition.intensity.has(t):
                rate, name = sympy.Lambda(n, definition.intensity), rate_name(definition)
                self.rewrite(partial(with_function, function=rate, name=name))
                if rate.expr.has(sympy.Piecewise) or sympy.count_ops(rate.expr) > _LONG_RATE:
                    self.rewrite(partial(with_name, part=rate.expr, name=sympy.Function(name)(n)))
        for _, symbol, written in description(definition).parts:
            if symbol.is_Symbol and written.has(n):
                part = sympy.Add(*(term.doit() for term in sympy.Add.make_args(written)))
                self.rewrite(partial(_named_inside, part=part, name=symbol))

    def introduce(self, name: Symbol, part: Expr) -> bool:
        """Write `name` for `part`, and say whether that changed anything."""
        for earlier, meaning in self.introduced:
            part = with_name(part, meaning, earlier)
        is_used = not part.is_Atom and self.rewrite(partial(with_name, part=part, name=name))
        self.introduced += [(name, part)] * is_used
        return is_used

    def name_repeated_parts(self, most: int) -> list[str]:
        """Name long parts that recur. Return the names, each after those that it is made of."""
        parts: dict[Symbol, Expr] = {}
        for number in range(most):
            formulas = [*expressions_in(self.statements[:1]), *parts.values()]
            if (part := most_repeated(formulas)) is None:
                break
            name = Symbol(f"A{number}_")
            self.rewrite(partial(with_name, part=part, name=name))
            parts = {x: with_name(meaning, part, name) for x, meaning in parts.items()}
            parts[name] = part
        needs = {x: [y for y in parts if meaning.has(y)] for x, meaning in parts.items()}
        order = list(TopologicalSorter(needs).static_order())
        self.introduced += [(name, parts[name]) for name in order]
        return [name.name for name in order]

    def introduction(self) -> Paragraph:
        if not self.introduced:
            return []
        if all(sympy.count_ops(part) < 4 for _, part in self.introduced):
            return [" Write ", *listing([math("# = #", *pair)] for pair in self.introduced), "."]
        return [" Write", Display(tuple(self.introduced))]
