"""An outline written as a LaTeX document, a LaTeX fragment or Markdown."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from ..printing.display import Row, lay_out
from ..printing.markup import inline, markdown_safe, solid
from ..printing.names import escape, escape_markdown
from ..printing.printer import Printer
from .outline import Display, Glossary, Heading, Math, Paragraph, Statement, Where, listing

# The narrowest line of a one-column class (article, 12pt) and of a two-column one, in ems.
PAGE_EMS, COLUMN_EMS = 32, 19.3
_INLINE_EMS = 11.0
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
_TWO_LAYOUTS = "% A long formula is set twice, for a page and for a narrow column; TeX picks one.\n"


class _Writer(ABC):
    """What the formats share: paragraphs of sentences with inline mathematics."""

    EMPHASIS = "*{}*"
    prose: Callable[[str], str]

    def __init__(self, printer: Printer) -> None:
        self.printer = printer

    @abstractmethod
    def inline(self, tex: str) -> str: ...

    @abstractmethod
    def display(self, display: Display) -> str: ...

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
            elif isinstance(piece, Where):
                with self.printer.style(_INLINE_EMS, in_script=True):
                    conditions = self.printer.conditions(piece.conditions)
                yield from self.pieces(listing([Math(tex)] for tex in conditions))
            elif isinstance(piece, Glossary):
                yield from self.pieces(self.glossary())
            else:
                lead, trail = " " * piece[:1].isspace(), " " * piece[-1:].isspace()
                yield lead + self.prose(piece) + trail if piece.strip() else lead

    def math(self, piece: Math) -> str:
        with self.printer.style(_INLINE_EMS, in_script=True):
            shown = list(map(self.printer.show, piece.expressions))
        filled = re.sub("#", lambda _: shown.pop(0), piece.template) if shown else piece.template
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
        wide = _environment(lay_out(display, self.printer, PAGE_EMS))
        narrow = _environment(lay_out(display, self.printer, COLUMN_EMS))
        if wide == narrow:
            return wide
        return f"\\ifdim\\linewidth>{PAGE_EMS}em\n{wide}\n\\else\n{narrow}\n\\fi"

    def statement(self, statement: Statement) -> str:
        title = f"[{escape(statement.title)}]" if statement.title else ""
        body = self.body(statement)
        if statement.kind == "proof" and body.endswith(("*}", r"\fi")):
            body += "\nThis completes the proof."
        return f"\\begin{{{statement.kind}}}{title}\n{body}\n\\end{{{statement.kind}}}\n"


def _aligned(rows: Sequence[Row]) -> str:
    return " \\\\\n".join(f"{left} &{right}".strip() for left, right in rows)


def _environment(rows: Sequence[Row]) -> str:
    if len(rows) == 1:
        return f"\\begin{{equation*}}\n{' '.join(rows[0]).strip()}\n\\end{{equation*}}"
    return f"\\begin{{align*}}\n{_aligned(rows)}\n\\end{{align*}}"


def as_latex(statements: Sequence[Statement], printer: Printer, *, fragment: bool) -> str:
    r"""A document that compiles by itself, or a fragment for \input."""
    body = "\n".join(map(_Latex(printer).statement, statements))
    comment = _TWO_LAYOUTS * ("\\ifdim" in body)
    if not fragment:
        return f"{_PREAMBLE}{comment}\n\\begin{{document}}\n\n{body}\n\\end{{document}}\n"
    kinds = dict.fromkeys(statement.kind for statement in statements if statement.kind != "proof")
    environments = "".join(
        f"\\ifdefined\\{kind}\\else\\newtheorem{{{kind}}}{{{kind.capitalize()}}}\\fi\n"
        for kind in kinds
    )
    return (
        f"% Needs the packages amsmath, amssymb and amsthm.\n{comment}{environments}"
        "\\begingroup\n\\allowdisplaybreaks\n\\setlength{\\emergencystretch}{10em}\n\n"
        f"{body}\n\\endgroup\n"
    )


class _Markdown(_Writer):
    prose = staticmethod(escape_markdown)

    def inline(self, tex: str) -> str:
        return markdown_safe(solid(tex))

    def display(self, display: Display) -> str:
        rows = lay_out(display, self.printer, 1.4 * PAGE_EMS)
        if len(rows) == 1:
            return f"$$\n{' '.join(rows[0]).strip()}\n$$"
        return f"$$\n\\begin{{aligned}}\n{_aligned(rows)}\n\\end{{aligned}}\n$$"

    def statement(self, statement: Statement) -> str:
        title = f" ({escape_markdown(statement.title)})" if statement.title else ""
        body = self.body(statement)
        # GitHub sets a display only if it is a paragraph of its own.
        body = re.sub(r"(?ms)\n*^(\$\$\n.*?\n\$\$)$\n*", r"\n\n\1\n\n", body).strip()
        return f"**{statement.kind.capitalize()}{title}.** {body}\n"


def as_markdown(statements: Sequence[Statement], printer: Printer) -> str:
    """Markdown with mathematics between dollar signs, as GitHub, Jupyter and Pandoc read it."""
    return "\n".join(map(_Markdown(printer).statement, statements))
