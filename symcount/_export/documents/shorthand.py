"""The shorthand of a document: which parts of its formulas get names, and where it says so."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Network
from ..._definitions.symbols import n, s, t
from ..._derivation.result import Derivation
from ..._runtime.errors import ParameterError, shorten
from ..printing.abbreviations import with_function, with_name
from ..printing.letters import model_letters
from ..printing.names import name_latex
from ..printing.notation import Notation
from ..printing.parts import Parts
from ..printing.printer import Printer
from .kinds import description, exponent_name, rate_name, symbols_of
from .outline import Display, Math, Paragraph, Statement, expressions_in, listing, math, rewritten

_LONG_RATE = 6  # operations


def names_in(statements: Sequence[Statement]) -> set[str]:
    """The names of the symbols and undefined functions that the statements print."""
    return {x.name for expr in expressions_in(statements) for x in expr.atoms(Symbol, AppliedUndef)}


def abbreviated(
    statements: Sequence[Statement],
    definition: Law | Network,
    notation: Notation,
    solved: Sequence[Derivation],
) -> tuple[list[Statement], Printer]:
    """A definition, a proposition and what follows in their final letters, and their printer."""
    body = _Body(statements[1:])
    body.use_names_from(definition)
    symbols = {x.name: x for x in symbols_of(definition)}
    for name, part in notation.parts_among(symbols.values()):
        if not body.introduce(name, part):
            raise ParameterError(
                f"The notation names {shorten(part)}, but no formula holds that. Spell it as the "
                "formulas do, or leave it out."
            )
    notation = body.name_remaining(definition, notation, names_in(statements))
    proposition, *others = body.statements
    opening, *rest = proposition.paragraphs
    opening = [*opening, *body.introduction()]
    paragraphs = [opening, *rest] if isinstance(definition, Network) else [opening + rest[0]]
    statements = [statements[0], proposition._replace(paragraphs=paragraphs), *others]

    pieces = [x for statement in statements for p in statement.paragraphs for x in p]
    templates = [piece.template for piece in pieces if isinstance(piece, Math)]
    letters = model_letters(definition, notation.names, expressions_in(statements), templates)
    parts = Parts(list(expressions_in(statements[1:2])), letters.taken, solved)
    untold = dict(parts.meanings)
    statements[1:] = (_told(rewritten(x, parts.shortened), parts, untold) for x in statements[1:])
    statements = [rewritten(statement, letters.applied) for statement in statements]
    printer = Printer([*expressions_in(statements), *symbols.values()], notation)
    printer.letters = letters
    return statements, printer


def _told(statement: Statement, parts: Parts, untold: dict[Symbol, Expr]) -> Statement:
    """The statement with "where A = …" at the end of each sentence that first uses a name."""
    paragraphs = []
    for paragraph in statement.paragraphs:
        told: Paragraph = []
        new: list[tuple[Symbol, Expr]] = []
        for place, piece in enumerate(paragraph, 1):
            used = parts.needed_by(expressions_in([statement._replace(paragraphs=[[piece]])]))
            new += [(name, untold.pop(name)) for name in used if name in untold]
            where = Display(tuple(new))
            if new and isinstance(piece, Display) and piece.closing == ".":
                told, new = [*told, piece._replace(closing=","), "where", where], []
            elif new and isinstance(piece, str) and piece.rstrip().endswith("."):
                told, new = [*told, f"{piece.rstrip()[:-1]}, where", where], []
            else:
                told += [piece, " Here", where] if new and place == len(paragraph) else [piece]
        paragraphs.append(told)
    return statement._replace(paragraphs=paragraphs)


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

    def name_remaining(
        self, definition: Law | Network, notation: Notation, taken: set[str]
    ) -> Notation:
        """Write ñ for the events that remain, or n̄ if the user has that letter."""
        if isinstance(definition, Network) or definition.stop in (None, 0):
            return notation
        count = notation.names.get("n", "n")
        looks = {
            re.sub("[{} ]", "", x) for x in (*map(name_latex, taken), *notation.names.values())
        }
        for name, accent in (("ñ", r"\tilde"), ("n̄", r"\bar"), ("ň", r"\check")):
            if name not in taken and re.sub("[{} ]", "", accent + count) not in looks:
                self.introduce(Symbol(name, integer=True), definition.stop - n)
                return replace(notation, names={**notation.names, name: f"{accent}{{{count}}}"})
        return notation

    def introduction(self) -> Paragraph:
        if not self.introduced:
            return []
        if all(sympy.count_ops(part) < 4 for _, part in self.introduced):
            return [" Write ", *listing([math("# = #", *pair)] for pair in self.introduced), "."]
        return [" Write", Display(tuple(self.introduced))]
