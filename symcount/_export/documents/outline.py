"""A document before it has a format: statements made of paragraphs and displayed equations."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from sympy import Basic


class Math(NamedTuple):
    """Inline mathematics: a LaTeX `template` with a # for each of the `expressions`."""

    template: str
    expressions: tuple[Basic, ...] = ()


class Where(NamedTuple):
    """Conditions, to be listed in a sentence."""

    conditions: tuple[Basic, ...]


class Tag(NamedTuple):
    """The `number` of an equation that is referred to, and the `name` in its label."""

    number: int
    name: str


class Display(NamedTuple):
    """Equations set apart, and the punctuation after the last. `axes` name a matrix's rows.

    Neighbours with one left side are set as a chain. `names` are words for the equations, for a
    `Ref` and for their labels. `references.numbered` fills in the `tags`.
    """

    equations: tuple[tuple[Basic, Basic], ...]
    closing: str = "."
    axes: tuple[Basic, ...] = ()
    names: tuple[str, ...] = ()
    tags: tuple[Tag | None, ...] = ()


class Ref(NamedTuple):
    """A reference, such as "(3)". An equation is numbered only if one refers to it.

    The `target` is a left side, for the first equation that has it; an equation or one of a
    display's `names`, for the nearest one before; or "definition" or "proposition". `otherwise`
    is the words to print if there is no such display.
    """

    target: Basic | str | Tag
    otherwise: str = ""


class Glossary(NamedTuple):
    """The place for a sentence that explains the special functions used."""


class Heading(NamedTuple):
    """The words that open a paragraph, to be set apart."""

    words: str


Piece = str | Heading | Math | Where | Display | Ref | Glossary
"""A string is prose, never LaTeX."""
Paragraph = list[Piece]


class Statement(NamedTuple):
    kind: Literal["definition", "proposition", "proof", "remark"]
    title: str
    paragraphs: list[Paragraph]


def math(template: str | Basic, *expressions: Basic) -> Math:
    """Inline mathematics from a template, or from one expression."""
    return Math(template, expressions) if isinstance(template, str) else Math("#", (template,))


def listing(items: Iterable[Sequence[Piece]]) -> Paragraph:
    """The items joined as "a, b and c".

    >>> "".join(listing([["a"], ["b"], ["c"]]))
    'a, b and c'
    """
    items = list(items)
    joined: Paragraph = []
    for place, item in enumerate(items):
        joined += [" and " if place == len(items) - 1 else ", "] * bool(place) + list(item)
    return joined


def math_listing(expressions: Iterable[Basic]) -> Paragraph:
    return listing([math(x)] for x in expressions)


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def expressions_in(statements: Iterable[Statement]) -> Iterator[Basic]:
    """Every expression that the statements print."""
    for piece in (x for statement in statements for p in statement.paragraphs for x in p):
        if isinstance(piece, Math):
            yield from piece.expressions
        elif isinstance(piece, Where):
            yield from piece.conditions
        elif isinstance(piece, Display):
            yield from (side for equation in piece.equations for side in equation)


def rewritten(statement: Statement, change: Callable[[Basic], Basic]) -> Statement:
    """The statement with `change` applied to each expression."""

    def piece_changed(piece: Piece) -> Piece:
        if isinstance(piece, Math):
            return piece._replace(expressions=tuple(map(change, piece.expressions)))
        if isinstance(piece, Where):
            return Where(tuple(map(change, piece.conditions)))
        if isinstance(piece, Display):
            changed = ((change(left), change(right)) for left, right in piece.equations)
            return piece._replace(equations=tuple(changed))
        return piece

    paragraphs = [list(map(piece_changed, paragraph)) for paragraph in statement.paragraphs]
    return statement._replace(paragraphs=paragraphs)
