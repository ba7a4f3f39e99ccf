"""The companion to the paper: its manuscript, with what the scripts derive filled in.

In the manuscript, a paragraph is Markdown with mathematics, or else one of these lines:

    @result script    what follows, up to the next result or heading, is about that script
    @export           the definition, statement and proof that symcount writes for its model
    @printed name     the formula of that finding as the paper prints it, and a counterexample
    @evidence name    the evidence of that finding
    @shown name       nothing: the misprint just described is the one that this finding shows
    @table, @summary  the script's formulas, and the table of all verdicts
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import sympy
from sympy.printing.latex import LatexPrinter

import symcount as sc

from .findings import MISPRINT, UNEXPECTED, Finding, Result
from .terminal import conclusion, summary_rows

TITLE = "A companion to Bretó and Ionides (2011)"
MANUSCRIPT = Path(__file__).with_suffix(".md")
_NAMES = re.compile(r"\b(D_dN|[nkhw]\d?|beta|tau(?:_[BD])?|delta|d0)\b(?: = ([\d./]*\d))?")


class Table(NamedTuple):
    """The first row is the heading."""

    rows: list[list[str]]


class Exported(NamedTuple):
    """What symcount writes for the model of a result."""

    result: Result


Block = str | Table | Exported


def blocks(results: Mapping[str, Result]) -> list[Block]:
    """The document for these scripts. A chapter with none of them is left out."""
    opening, *chapters, appendix = re.split(r"(?m)^(?=# )", MANUSCRIPT.read_text(encoding="utf-8"))
    found: list[Block] = [*_paragraphs(opening)]
    sections = re.findall(r"(?m)^@result (\w+)", "".join(chapters))
    if unwritten := results.keys() - sections:
        raise LookupError(f"{MANUSCRIPT.name} has no @result for {', '.join(sorted(unwritten))}")
    if len(results) < len(sections):
        found.append("This copy is an excerpt. The command `make paper` writes the whole.")
    if not all(result.as_expected for result in results.values()):
        found.append(f"**A check failed.** {conclusion(list(results.values()))}")
    for chapter in chapters:
        head, *parts = re.split(r"(?m)^@result (\w+)\n", chapter)
        written = [
            block
            for script, text in zip(parts[::2], parts[1::2], strict=True)
            if script in results
            for block in _section(text, results[script])
        ]
        found += [*_paragraphs(head), *written] * bool(written)
    summary = Table(summary_rows(list(results.values())))
    found += [summary if x == "@summary" else x for x in _paragraphs(appendix)]
    return [*found, conclusion(list(results.values()))]


def _paragraphs(text: str) -> list[str]:
    return [" ".join(x.split()) for x in text.split("\n\n") if x.strip()]


def _section(text: str, result: Result) -> Iterator[Block]:
    untold = {x.name: x for x in result.findings if x.kind == MISPRINT}
    written: list[Block] = []
    runs_on = False
    for paragraph in _paragraphs(text):
        command, _, name = paragraph.partition(" ")
        if command in ("@printed", "@evidence", "@shown"):
            finding = untold.pop(name, None)
            if finding is None and result.as_expected:
                raise LookupError(f"{result.title} shows no misprint called {name!r}")
            if finding and command != "@shown":
                written[-1] += " " + (_printed if command == "@printed" else _evidence)(finding)
        elif command in ("@export", "@table"):
            if result.model if command == "@export" else result.as_expected:
                written.append(Exported(result) if command == "@export" else _table(result))
        elif runs_on and not paragraph.startswith("**"):
            written[-1] += f" {paragraph}"
        else:
            written.append(paragraph)
        runs_on = command in ("@printed", "@evidence")
    if untold:
        raise LookupError(f"{MANUSCRIPT.name} leaves out a misprint: {', '.join(untold)}")
    yield from [f"## {result.title}", *written]
    for finding in result.findings:
        if finding.kind == UNEXPECTED:
            words = f"{finding.name}: {finding.verdict}. {finding.evidence}"
            yield "**A check failed.** " + re.sub(r"[*$`]", " ", words)


def _printed(finding: Finding) -> str:
    """A misprinted formula, and where it is wrong."""
    printed, correct = (f"{float(x):.10g}" for x in finding.values)
    symbols = {x.name: x for x in finding.printed.free_symbols}
    point = r",\ ".join(f"{_math(symbols[x])} = {y}" for x, y in finding.at.items() if x in symbols)
    return f"$${_math(finding.printed)},$$ which at ${point}$ is {printed} in place of {correct}."


def _evidence(finding: Finding) -> str:
    def typeset(match: re.Match[str]) -> str:
        name = "D_{dN}" if match[1] == "D_dN" else _math(sympy.Symbol(match[1]))
        return f"${name} = {match[2]}$" if match[2] else f"${name}$"

    return _NAMES.sub(typeset, finding.evidence)


def _table(result: Result) -> Table:
    """Findings named "column, row"."""
    cells = {tuple(x.name.split(", ")): f"${_math(x.derived)}$" for x in result.findings}
    columns, rows = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    return Table([["", *columns], *([row, *(cells[x, row] for x in columns)] for row in rows)])


class _AsPrinted(LatexPrinter):
    """Sums in the paper's order: what is added before what is taken away, and 1 + x."""

    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        def place(term: sympy.Expr) -> tuple[bool, bool, bool]:
            negative = term.could_extract_minus_sign()
            is_first = term == 1 and not all(part.is_Atom for part in expr.args)
            return negative, not is_first, term.is_number

        return sorted(expr.as_ordered_terms(), key=place)


def _math(formula: Any) -> str:
    return formula.latex() if isinstance(formula, sc.Formula) else _AsPrinted().doprint(formula)
