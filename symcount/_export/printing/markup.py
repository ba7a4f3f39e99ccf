"""LaTeX with marks where a line may break, and the brackets and lines made from it."""

import re

from . import breaking
from .measure import width

# Control characters, which no name can hold.
AT_RELATION, AT_SUM, AT_COMMA, AT_PRODUCT, AT_DIVISION, AT_OPERAND, IN_WORD = map(chr, range(7))
DEEPER, SHALLOWER = "\x07", "\x08"
_COSTS = {
    AT_RELATION: breaking.RELATION,
    AT_SUM: breaking.SUM,
    AT_COMMA: breaking.COMMA,
    AT_PRODUCT: breaking.PRODUCT,
    AT_DIVISION: breaking.COMMA,
    AT_OPERAND: breaking.WORD / 4,
    IN_WORD: breaking.WORD,
}
_MARKS = re.compile("[\x00-\x08]")
_JUST_OPENED = re.compile(rf"{DEEPER}\S{{,2}} ?$")
_TIMES = r"\times "
_LARGE = re.compile(r"\\(?:sum|prod|Bigg|begin)")
_TALL = re.compile(r"\\(?:frac|binom|int|bigg|left|lim|max_)")


def solid(tex: str) -> str:
    """The same LaTeX with no marks, so that it is never broken."""
    return _MARKS.sub("", tex)


def is_tall(tex: str) -> bool:
    """Whether it stands higher than a line of text."""
    return bool(_LARGE.search(tex) or _TALL.search(tex))


def bracketed(tex: str, pair: tuple[str, str], *, breakable: bool) -> str:
    r"""In brackets of its own height. A `breakable` pair has a fixed size, to span lines.

    >>> print(solid(bracketed(r"\frac{1}{2}", ("(", ")"), breakable=True)))
    \biggl(\frac{1}{2}\biggr)
    """
    if is_tall(tex) and (not breakable or r"\begin" in tex):
        left, right, tex = r"\left", r"\right", solid(tex)
    else:
        size = "Bigg" if _LARGE.search(tex) else "bigg" if is_tall(tex) else "big" * ("(" in tex)
        left, right = (rf"\{size}l", rf"\{size}r") if size else ("", "")
    gap = " " * pair[0][-1].isalpha()
    return f"{left}{pair[0]}{gap}{DEEPER}{tex}{SHALLOWER}{right}{pair[1]}"


def broken(tex: str, first: float, later: float) -> list[str]:
    """Marked LaTeX in lines: one `first` ems wide, and the rest `later` ems wide."""
    if width(tex) <= first:
        return [solid(tex)]
    pieces: list[breaking.Piece] = []
    depth = 0
    for part in re.split("(?=[\x00-\x06])", tex):
        if part:
            cost = _COSTS.get(part[0], 0.0) + breaking.DEPTH * depth
            opening = width(_TIMES) * part.startswith(AT_PRODUCT)
            cost += breaking.LETTERS * bool(opening and width(part) < 3 and DEEPER not in part)
            cost += breaking.LETTERS * bool(pieces and _JUST_OPENED.search(pieces[-1].content))
            pieces.append(breaking.Piece(part, width(part), cost, opening))
            depth += part.count(DEEPER) - part.count(SHALLOWER)
    lines = []
    for line in breaking.break_lines(pieces, first, later):
        content = solid("".join(piece.content for piece in line)).strip()
        lines.append(_TIMES + content.removeprefix(r"\,").strip() if line[0].opening else content)
    return lines


def inline(tex: str, limit: float) -> str:
    """Marked LaTeX for a paragraph. If it is wider than `limit`, TeX may break it at any mark."""
    if width(tex) <= limit:
        return solid(tex)
    # By itself TeX breaks after a relation, a plus or a minus.
    return solid(
        re.sub(f"[{AT_COMMA}{AT_PRODUCT}{AT_DIVISION}{AT_OPERAND}{IN_WORD}]", r"\\allowbreak ", tex)
    )


def markdown_safe(tex: str) -> str:
    """Inline LaTeX without the backslash pairs that Markdown would take for its own escapes."""
    spellings = {
        r"\{": r"\lbrace ",
        r"\}": r"\rbrace ",
        r"\,": r"\thinspace ",
        "<": r"\lt ",
        ">": r"\gt ",
    }
    return " ".join(re.sub(r"\\.|[<>]", lambda x: spellings.get(x[0], x[0]), tex).split())
