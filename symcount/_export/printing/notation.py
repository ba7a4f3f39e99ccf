"""A user's own notation: LaTeX for some names, and names for some parts of a formula."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from sympy import Expr, Symbol

from ..._definitions.reading.expressions import to_expression
from ..._definitions.symbols import GREEK, canonical_name
from ..._runtime.errors import ParameterError, shorten, suggestion
from .names import name_latex

# Notation is the one place where LaTeX is taken as such, so it may only draw a symbol.
_PROGRAMMING = re.compile(
    r"\^\^|(?<!\\)[%$#&]|\\[\\\[\]()]|[^ -~]|\\(?:@|csname|begin|end|par(?![a-z])|[egx]?def|let"
    r"|input|include|Input|open|close|read|write|immediate|special|catcode|loop|pdf|expandafter"
    r"|(?:re)?new|provide|Declare|use|Use|make|scan|every|output|lowercase|uppercase|Expl|futurelet"
    r"|verb|stop|dump|directlua|Shell|if|If|href|url|require)"
)


@dataclass(frozen=True)
class Notation:
    """LaTeX for `names`, the names of `parts` of formulas, and the command for a logarithm."""

    names: Mapping[str, str] = field(default_factory=dict)
    parts: Mapping[Expr, str] = field(default_factory=dict)
    log: str = r"\log"

    def applied_to(self, usual: Mapping[str, str]) -> dict[str, str]:
        """LaTeX for each name: the user's, or else the `usual`. No two may look alike."""
        names = {**usual, **self.names}
        for name in usual.keys() & self.names.keys():
            for other in usual.keys() - {name}:
                if re.sub("[{} ]", "", names[name]) == re.sub("[{} ]", "", names[other]):
                    raise ParameterError(
                        f"The notation writes {names[name]} for two different things. "
                        "Choose another symbol for one of them."
                    )
        return names

    def parts_among(self, symbols: Iterable[Symbol]) -> list[tuple[Symbol, Expr]]:
        """A symbol for each part, and the part in terms of these symbols, matched by name."""
        own = {symbol.name: symbol for symbol in symbols}
        parts = []
        for part, name in self.parts.items():
            part = part.xreplace({x: own.get(x.name, x) for x in part.free_symbols})
            is_count = part.is_Add and any(x.is_integer for x in part.free_symbols)
            parts.append((Symbol(name, integer=is_count or None), part))
        return parts


def read_notation(notation: object, log: object, known: Collection[str] | None = None) -> Notation:
    r"""The `notation` and `log` arguments, checked. Names must be `known`, if that is given.

    >>> read_notation({"τ": r"\sigma^2"}, "ln")
    Notation(names={'tau': '\\sigma^2'}, parts={}, log='\\ln')
    """
    if log not in ("log", "ln", r"\log", r"\ln"):
        raise ParameterError(f"log must be 'log' or 'ln', not {shorten(repr(log))}.")
    if not isinstance(notation, Mapping | None):
        raise ParameterError(
            r"The notation must map names to LaTeX, as in {'tau': r'\sigma^2'}, "
            f"not {shorten(repr(notation))}."
        )
    names: dict[str, str] = {}
    parts: dict[Expr, str] = {}
    for key, value in (notation or {}).items():
        if isinstance(key, str) and canonical_name(key).isidentifier():
            used = [canonical_name(key)]
            names[used[0]] = _symbol(key, value)
        elif (part := to_expression(key, "key of the notation")).is_Symbol:
            used = [part.name]
            names[part.name] = _symbol(key, value)
        elif part.is_number:
            raise ParameterError(f"The notation cannot rename the number {shorten(key)}.")
        else:
            used = sorted(symbol.name for symbol in part.free_symbols)
            parts[part] = f"part{len(parts)}_"
            names[parts[part]] = _symbol(key, value)
        for name in used:
            if known is not None and name not in known:
                raise ParameterError(
                    f"The notation mentions {name!r}, which the model does not have. "
                    + suggestion(name, known)
                )
    return Notation(names, parts, "\\" + str(log).lstrip("\\"))


def _symbol(key: object, value: object) -> str:
    tex = str(getattr(value, "name", value)).strip()
    if tex.isidentifier() and (not tex.isascii() or tex.split("_")[0] in GREEK.values()):
        return name_latex(canonical_name(tex))
    if len(tex) > 2 and tex[0] == tex[-1] == "$":
        tex = tex[1:-1]
    depth = 0
    for brace in re.findall(r"\\.|[{}]", tex):
        depth += (brace == "{") - (brace == "}")
        if depth < 0:
            break
    is_text = isinstance(value, str) or hasattr(value, "name")
    if not is_text or not tex or depth or tex[-1] in "\\^_" or _PROGRAMMING.search(tex):
        raise ParameterError(
            f"The notation for {shorten(key)} must be LaTeX for one symbol, with matching braces, "
            rf"such as r'\tilde{{n}}', not {shorten(repr(value))}."
        )
    return tex
