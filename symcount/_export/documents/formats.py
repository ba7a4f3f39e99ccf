"""An outline written as a LaTeX document, a LaTeX fragment or Markdown."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby, zip_longest

from sympy import Basic

from ..._facts.claims import Claim
from ..._facts.special import Label
from ..._runtime.errors import ParameterError, shorten
from ..printing.display import Row, rows_by_equation
from ..printing.markup import inline, markdown_safe, solid
from ..printing.names import escape, escape_markdown
from ..printing.order import Chain, chained
from ..printing.printer import Printer
from .outline import (
    Display,
    Glossary,
    Heading,
    Math,
    Paragraph,
    Ref,
    Statement,
    Tag,
    Where,
    listing,
)

# The narrowest line of a one-column class (article, 12pt) and of a two-column one, in ems.
_NAMED_WIDTHS = {"page": 32.0, "column": 19.3}
_EMS_IN = {"em": 1.0, "pt": 0.1, "mm": 0.2845, "cm": 2.845, "in": 7.227}  # at 10pt
_NARROWEST_EMS, _WIDEST_EMS = 15, 200
_MARKDOWN_EMS = 44.8
_INLINE_EMS = 11.0
_NUMBER_EMS = 2.5
_SOURCE_COLUMNS = 90

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath, amssymb, amsthm}
\newtheorem{proposition}{Proposition}
\theoremstyle{definition}
\newtheorem{definition}{Definition}
\newtheorem{remark}{Remark}
\allowdisplaybreaks
\setlength{\emergencystretch}{10em}
"""


def read_line_width(width: object) -> float | None:
    """The `line_width` argument in ems.

    >>> read_line_width("column"), read_line_width("250pt"), read_line_width(30)
    (19.3, 25.0, 30.0)
    """
    if width is None:
        return None
    words = str(width).strip()
    length = re.fullmatch(rf"([0-9]+\.?[0-9]*) ?({'|'.join(_EMS_IN)})?", words)
    ems = float(length[1]) * _EMS_IN[length[2] or "em"] if length else _NAMED_WIDTHS.get(words, 0)
    if not _NARROWEST_EMS <= ems <= _WIDEST_EMS:
        raise ParameterError(
            f"The line width must be 'page', 'column', or a length from {_NARROWEST_EMS}em to "
            f"{_WIDEST_EMS}em, such as '25em' or '8.5cm', not {shorten(repr(width))}."
        )
    return ems


class _Typeset(Math):
    """Mathematics that the printer has written, whose letters are the user's too."""


class _Writer(ABC):
    """What the formats share: paragraphs of sentences with inline mathematics."""

    EMPHASIS = "*{}*"
    prose: Callable[[str], str]

    def __init__(self, printer: Printer, ems: float, prefix: str = "") -> None:
        self.printer = printer
        self.ems = ems
        self.prefix = prefix

    @abstractmethod
    def inline(self, tex: str) -> str: ...

    @abstractmethod
    def display(self, display: Display) -> str: ...

    @abstractmethod
    def reference(self, target: Tag | str) -> str: ...

    def equations(self, display: Display) -> list[tuple[list[Row], Tag | None]]:
        """The rows of each equation, and its tag if it has one."""
        ems = self.ems - _NUMBER_EMS * any(display.tags)
        return list(zip_longest(rows_by_equation(display, self.printer, ems), display.tags))

    def body(self, statement: Statement) -> str:
        return "\n\n".join(filter(None, map(self.paragraph, statement.paragraphs)))

    def paragraph(self, pieces: Paragraph) -> str:
        parts = []
        for is_display, run in groupby(pieces, lambda piece: isinstance(piece, Display)):
            source = "".join(self.pieces(list(run))).strip()
            parts.append(source if is_display else self.folded(source))
        return "\n".join(filter(None, parts))

    def folded(self, source: str) -> str:
        return source

    def pieces(self, pieces: Paragraph) -> Iterator[str]:
        for piece in pieces:
            if isinstance(piece, Display):
                yield self.display(piece) + "\n"
            elif isinstance(piece, Heading):
                yield self.EMPHASIS.format(self.prose(piece.words))
            elif isinstance(piece, Math):
                yield self.math(piece)
            elif isinstance(piece, Ref):
                yield self.reference(piece.target)
            elif isinstance(piece, Where):
                yield from self.pieces(listing(map(self.condition, chained(piece.conditions))))
            elif isinstance(piece, Glossary):
                yield from self.pieces(self.glossary())
            else:
                lead, trail = " " * piece[:1].isspace(), " " * piece[-1:].isspace()
                yield lead + self.prose(piece) + trail if piece.strip() else lead

    def condition(self, condition: Basic | Chain) -> Paragraph:
        """One condition. The words of a claim are prose, so that a line can break among them."""
        with self.printer.style(_INLINE_EMS, in_script=True):
            if not isinstance(condition, Claim):
                return [_Typeset(self.printer.condition(condition))]
            parts: Paragraph = [
                x if isinstance(x, str) else _Typeset(self.printer.phrase(x))
                for x in condition.phrase()
            ]
        return [piece for part in parts for piece in (" ", part)][1:]

    def math(self, piece: Math) -> str:
        with self.printer.style(_INLINE_EMS, in_script=True):
            shown = list(map(self.printer.show, piece.expressions))
        if isinstance(piece, _Typeset):
            return f"${self.inline(piece.template)}$"
        template = self.printer.label(Label("", self.printer.letters.tex(piece.template)))
        filled = re.sub("#", lambda _: shown.pop(0), template) if shown else template
        return f"${self.inline(filled)}$"

    def glossary(self) -> Paragraph:
        """The special functions printed so far and not yet explained."""
        entries = self.printer.unexplained()
        meanings = listing(_dollars(f"${tex}$ is {meaning}") for tex, meaning in entries)
        return [" Here ", *meanings, "."] if entries else []


def _dollars(sentence: str) -> Paragraph:
    return [Math(part) if place % 2 else part for place, part in enumerate(sentence.split("$"))]


class _Latex(_Writer):
    EMPHASIS = r"\emph{{{}}}"
    prose = staticmethod(escape)

    def folded(self, source: str) -> str:
        """Source lines short enough to edit. They end only at spaces outside mathematics."""
        lines = [""]
        for word in re.findall(r"(?:\\.|\$(?:\\.|[^$\\])*\$|\S)+", source):
            if lines[-1] and len(lines[-1]) + len(word) >= _SOURCE_COLUMNS:
                lines.append("")
            lines[-1] += " " * bool(lines[-1]) + word
        return "\n".join(lines)

    def inline(self, tex: str) -> str:
        return inline(tex, _INLINE_EMS)

    def display(self, display: Display) -> str:
        lines = []
        equations = self.equations(display)
        is_single = len(equations) == len(equations[0][0]) == 1
        for rows, tag in equations:
            for place, (left, right) in enumerate(rows, 1):
                line = f"{left} {'&' * (not is_single)}{right}".strip()
                if tag and place == len(rows):
                    line += rf" \label{{{self.prefix}:eq:{tag.name}}}"
                elif any(display.tags):
                    line += r" \notag"
                lines.append(line)
        name = ("equation" if is_single else "align") + "*" * (not any(display.tags))
        return "\n".join([rf"\begin{{{name}}}", " \\\\\n".join(lines), rf"\end{{{name}}}"])

    def reference(self, target: Tag | str) -> str:
        if isinstance(target, Tag):
            return rf"\eqref{{{self.prefix}:eq:{target.name}}}"
        return rf"{target.capitalize()}~\ref{{{self.prefix}:{target}}}"

    def statement(self, statement: Statement) -> str:
        title = f"[{escape(statement.title)}]" if statement.title else ""
        if statement.kind != "proof":
            title += rf"\label{{{self.prefix}:{statement.kind}}}"
        body = self.body(statement)
        if statement.kind == "proof" and re.search(r"\\end\{[a-z*]+\}$", body):
            body += "\nThis completes the proof."
        return f"\\begin{{{statement.kind}}}{title}\n{body}\n\\end{{{statement.kind}}}\n"


def as_latex(
    statements: Sequence[Statement],
    printer: Printer,
    *,
    fragment: bool,
    ems: float | None,
    prefix: str,
) -> str:
    r"""A document that compiles by itself, or a fragment for \input."""
    writer = _Latex(printer, ems or _NAMED_WIDTHS["page"], prefix)
    body = "\n".join(map(writer.statement, statements))
    if not fragment:
        return f"{_PREAMBLE}\n\\begin{{document}}\n\n{body}\n\\end{{document}}\n"
    kinds = dict.fromkeys(statement.kind for statement in statements if statement.kind != "proof")
    environments = "".join(
        f"\\ifdefined\\{kind}\\else\\newtheorem{{{kind}}}{{{kind.capitalize()}}}\\fi\n"
        for kind in kinds
    )
    return (
        f"% Needs the packages amsmath, amssymb and amsthm.\n{environments}"
        "\\begingroup\n\\allowdisplaybreaks\n\\setlength{\\emergencystretch}{10em}\n\n"
        f"{body}\n\\endgroup\n"
    )


class _Markdown(_Writer):
    prose = staticmethod(escape_markdown)

    def inline(self, tex: str) -> str:
        return markdown_safe(solid(tex))

    def display(self, display: Display) -> str:
        equations = self.equations(display)
        # A display has one tag at most, and what is not tagged stays aligned.
        if not any(display.tags):
            equations = [(list(chain(*(rows for rows, _ in equations))), None)]
        blocks = []
        for rows, tag in equations:
            lines = " \\\\\n".join(f"{left} &{right}".strip() for left, right in rows)
            aligned = f"\\begin{{aligned}}\n{lines}\n\\end{{aligned}}"
            tex = " ".join(rows[0]).strip() if len(rows) == 1 else aligned
            blocks.append(f"$$\n{tex}" + (rf" \tag{{{tag.number}}}" if tag else "") + "\n$$")
        return "\n".join(blocks)

    def reference(self, target: Tag | str) -> str:
        return f"({target.number})" if isinstance(target, Tag) else f"the {target}"

    def statement(self, statement: Statement) -> str:
        title = f" ({escape_markdown(statement.title)})" if statement.title else ""
        body = self.body(statement)
        # GitHub sets a display only if it is a paragraph of its own.
        body = re.sub(r"(?ms)\n*^(\$\$\n.*?\n\$\$)$\n*", r"\n\n\1\n\n", body).strip()
        body = re.sub(r"\n{3,}", "\n\n", body)
        return f"**{statement.kind.capitalize()}{title}.** {body}\n"


def as_markdown(statements: Sequence[Statement], printer: Printer, ems: float | None = None) -> str:
    """Markdown with mathematics between dollar signs, as GitHub, Jupyter and Pandoc read it."""
    return "\n".join(map(_Markdown(printer, ems or _MARKDOWN_EMS).statement, statements))
