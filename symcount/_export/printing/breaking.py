"""Choosing where a long formula breaks. Terminal text and LaTeX share the choice."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

# What a break costs, by the place where it falls. Each enclosing bracket adds DEPTH.
RELATION, SUM, COMMA, PRODUCT, WORD = 0.0, 1.0, 2.0, 6.0, 100.0
DEPTH = 7.0
# A product of letters, such as 2βτ, reads as one word.
LETTERS = 15.0
_LINE = 4.0
_RAGGEDNESS = 3.0
_OVERFLOW = 1e4


class Piece(NamedTuple):
    """What is never broken, with the `cost` of a break before it.

    `opening` is the width of what a line gains by starting here, such as a times sign.
    """

    content: str
    width: float
    cost: float
    opening: float = 0.0


def break_lines(pieces: Sequence[Piece], first: float, later: float) -> list[Sequence[Piece]]:
    """The cheapest split into a line of width `first`, and more of width `later`.

    >>> pieces = [Piece("a", 4, 0), Piece("+ b", 4, SUM), Piece("c", 4, PRODUCT)]
    >>> [[piece.content for piece in line] for line in break_lines(pieces, 9, 9)]
    [['a'], ['+ b', 'c']]
    """
    best: list[tuple[float, int]] = [(0.0, 0)]
    for end in range(1, len(pieces) + 1):
        choices: list[tuple[float, int]] = []
        filled = 0.0
        for start in range(end - 1, -1, -1):
            filled += pieces[start].width
            if choices and filled > max(first, later):
                break
            room = later - pieces[start].opening if start else first
            slack = (room - filled) / max(first, later, 1)
            cost = _OVERFLOW * (1 - slack) if slack < 0 else _RAGGEDNESS * slack**2
            choices.append(
                (best[start][0] + cost + (_LINE + pieces[start].cost) * (start > 0), start)
            )
        best.append(min(choices))
    lines, end = [], len(pieces)
    while end:
        start = best[end][1]
        lines.append(pieces[start:end])
        end = start
    return lines[::-1]


def packed(
    items: Sequence[str], gap: str, measure: Callable[[str], float], room: float
) -> list[str]:
    """The items in order, as many to a line as fit.

    >>> packed(["a = 1", "b = 2", "c = 3"], ", ", len, 12)
    ['a = 1, b = 2', 'c = 3']
    """
    lines: list[str] = []
    for item in items:
        if lines and measure(lines[-1] + gap + item) <= room:
            lines[-1] += gap + item
        else:
            lines.append(item)
    return lines
