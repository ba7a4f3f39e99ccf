"""Warnings of text that is valid, and yet is likely to mean something else to its author."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from sympy import Expr

from ..._runtime.errors import shorten
from ..symbols import canonical_name
from .parser import words_in
from .vocabulary import FUNCTIONS

_PACKAGE = str(Path(__file__).parents[2] / "_")[:-1]


def warn_user(message: str) -> None:
    """A warning that points at the nearest line outside symcount."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def warn_of_misreadings(
    texts: Iterable[str], parameters: Collection[str], compartments: Collection[str] = ()
) -> None:
    """Warn once of each doubtful name in all the texts of one model."""
    spelled = {text: words_in(text) for text in texts}
    names, doubts = {*parameters, *compartments}, dict[str, str]()
    uses = [(text, *use) for text, words in spelled.items() for use in _uses(words, names)]
    plain = {name for _, name, use in uses if use == "plain"}
    for text, name, use in uses:
        is_power = use == "power" or (use == "numeric power" and name not in plain)
        if is_power and name in ("e", "E") and name in parameters:
            doubts.setdefault(
                f"{name}^",
                f"In {shorten(' '.join(text.split()))!r}, {name} is a parameter, not Euler's "
                f"number. Write exp(x) for the exponential, or ({name})^x to keep the parameter.",
            )
        elif use == "call":
            doubts.setdefault(name, _called(name, text, names, name in compartments))
    for message in doubts.values():
        warn_user(message)


def warn_of_text(given: object, expression: Expr) -> None:
    """The same for one argument that stands alone, if it was text and was read as `expression`."""
    if isinstance(given, str):
        warn_of_misreadings([given], {x.name for x in expression.free_symbols if not x.is_integer})


def _uses(words: list[str], names: set[str]) -> Iterator[tuple[str, str]]:
    """Each of the names in the text, and how it is used there."""
    for place, word in enumerate(words[:-1]):
        if not word[0].isalpha() or (name := canonical_name(word)) not in names:
            continue
        if words[place + 1] in ("^", "**"):
            yield name, "numeric power" if words[place + 2][:1].isdigit() else "power"
        elif words[place + 1] != "(":
            yield name, "plain"
        elif name in FUNCTIONS and _has_one_argument(words, place + 1):
            yield name, "call"


def _has_one_argument(words: list[str], opening: int) -> bool:
    """beta(a, b) cannot have been meant as a product."""
    depth = 0
    for place in range(opening, len(words)):
        depth += (words[place] == "(") - (words[place] == ")")
        if depth == 0 or (depth == 1 and words[place] == ","):
            break
    return depth == 0


def _called(name: str, text: str, names: set[str], is_compartment: bool) -> str:
    kind = "compartment" if is_compartment else "parameter"
    aliases = (x for x, callee in FUNCTIONS.items() if callee is FUNCTIONS[name] and x not in names)
    cure = next((f"{alias}(...) for the function" for alias in aliases), f"rename the {kind}")
    return (
        f"In {shorten(' '.join(text.split()))!r}, {name}(...) calls the function, though {name} "
        f"is also a {kind}. Write {name}*(...) to multiply, or {cure}."
    )
