"""Numbers for the equations that a document refers to, and the labels of its parts."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Network
from ..._runtime.errors import ParameterError, shorten
from ..printing.text import text
from .kinds import description, flow_parts, mixing_law
from .outline import Display, Piece, Ref, Statement, Tag

_LONGEST_SLUG = 30


class _Place(NamedTuple):
    """Where an equation stands: which piece of the document, and which equation of that."""

    piece: int
    equation: int


def numbered(statements: Sequence[Statement]) -> list[Statement]:
    """The statements with a tag on each equation that is referred to, and in each reference."""
    pieces: list[Piece] = [x for statement in statements for p in statement.paragraphs for x in p]
    kinds = {statement.kind for statement in statements}
    targets: dict[int, _Place] = {}
    for position, piece in enumerate(pieces):
        if isinstance(piece, Ref) and piece.target not in kinds:
            if place := _find(piece, position, pieces):
                targets[position] = place
            elif piece.otherwise:
                pieces[position] = piece.otherwise
            else:
                raise LookupError(f"No display holds {piece.target}")
    tags: dict[_Place, Tag] = {}
    for number, place in enumerate(sorted(set(targets.values())), 1):
        display = pieces[place.piece]
        assert isinstance(display, Display)
        name = slug("".join(display.names[place.equation :][:1]))
        if not name or name in (tag.name for tag in tags.values()):
            name = f"{name or 'step'}-{number}"
        tags[place] = Tag(number, name)
        own = (tags.get(_Place(place.piece, x)) for x in range(len(display.equations)))
        pieces[place.piece] = display._replace(tags=tuple(own))
    for position, place in targets.items():
        pieces[position] = Ref(tags[place])
    rest = iter(pieces)
    return [
        x._replace(paragraphs=[[next(rest) for _ in paragraph] for paragraph in x.paragraphs])
        for x in statements
    ]


def _find(reference: Ref, position: int, pieces: Sequence[Piece]) -> _Place | None:
    target = reference.target
    places = list(_places(target, pieces))
    earlier = [place for place in places if place.piece < position]
    if earlier and isinstance(target, str | sympy.Eq):
        return earlier[-1]
    return next(iter(places), None)


def _places(target: object, pieces: Sequence[Piece]) -> Iterator[_Place]:
    for position, piece in enumerate(pieces):
        if isinstance(piece, Display):
            for row, (left, right) in enumerate(piece.equations):
                if isinstance(target, str):
                    is_meant = piece.names[row : row + 1] == (target,)
                elif isinstance(target, sympy.Eq):
                    is_meant = target.args == (left, right)
                else:
                    is_meant = target == left
                if is_meant:
                    yield _Place(position, row)


def slug(words: str) -> str:
    """Words as part of a label.

    >>> slug("Bretó's 50% rule")
    'breto-s-50-rule'
    """
    plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()
    return "-".join(re.findall("[a-z0-9]+", plain.lower()))[:_LONGEST_SLUG].rstrip("-")


def read_prefix(prefix: object, definition: Law | Network, *options: object) -> str:
    """The user's prefix for labels, or one that differs from model to model and with `options`."""
    if prefix is None:
        digest = hashlib.sha256(repr([*_fingerprint(definition), *options]).encode()).hexdigest()
        return f"sc-{digest[:6]}"
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9:._-]*", prefix):
        raise ParameterError(
            "The label prefix must be ASCII letters and digits, with any of : . _ - after the "
            f"first, such as 'death', not {shorten(repr(prefix))}."
        )
    return prefix.rstrip(":")


def _fingerprint(definition: Law | Network) -> list[str]:
    if isinstance(definition, Network):
        return [
            str([x.name, *(text(part.right) for part in flow_parts(x)), *sorted(map(str, x.hold))])
            for x in definition.channels
        ]
    return [description(definition).line, *(text(mixing_law(x)) for x in definition.mixing)]
