"""Summaries of processes and systems, and the steps of a formula, as Jupyter typesets them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import Basic

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel, Network
from ..._derivation.proofs.argument import spelled
from ..._derivation.result import Derivation
from ..._facts.conditions import lead_in
from ..printing.latex import formula_latex, latex
from ..printing.markup import markdown_safe, solid
from ..printing.names import escape_markdown
from ..printing.notation import Notation
from ..printing.printer import Printer
from ..printing.text import wrap_prose
from . import results
from .kinds import description, mixing_law
from .outline import capitalised
from .results import Classes
from .terminal import FLOW_COLUMNS, FLOW_HEADINGS, system_title

_NOTE_COLUMNS = 70


class Table(NamedTuple):
    """A `title`, and `rows` under `headings`. Cells are prose, or LaTeX between dollar signs."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        rows = [self.headings, [":--"] * len(self.headings), *self.rows]
        cells = ([x if x.startswith(("$", ":--")) else escape_markdown(x) for x in y] for y in rows)
        lines = ["| " + " | ".join(row) + " |" for row in cells]
        return "\n".join([f"**{escape_markdown(self.title)}**", "", *lines])

    def latex(self) -> str:
        rows = [" & ".join(map(_latex_cell, row)) for row in (self.headings, *self.rows)]
        body = rows[0] + r" \\ \hline " + r" \\[1ex] ".join(rows[1:])
        return rf"$\begin{{array}}{{{'l' * len(self.headings)}}} {body} \end{{array}}$"


class Step(NamedTuple):
    """One step of a derivation: a `reason` in sentences, and the `equation` it gives."""

    reason: str
    equation: sympy.Eq

    def _math(self) -> str:
        return formula_latex(Derivation(self.equation.rhs, label=self.equation.lhs))

    def _lines(self, number: str = "") -> list[str]:
        return [*map(_words, wrap_prose(number + self.reason, _NOTE_COLUMNS)), self._math()[1:-1]]

    def _repr_markdown_(self) -> str:
        return f"{spelled(self.reason, _inline, escape_markdown)}\n\n{self._math()}"

    def _repr_latex_(self) -> str:
        return _stacked(self._lines())


class Steps(tuple[Step, ...]):
    """The steps of a derivation, in order."""

    def _repr_markdown_(self) -> str:
        return "\n\n".join(f"**{j}.** {x._repr_markdown_()}" for j, x in enumerate(self, 1))

    def _repr_latex_(self) -> str:
        lines = [line for j, step in enumerate(self, 1) for line in step._lines(f"{j}. ")]
        return _stacked(lines or [_words("No steps.")])


def _inline(expr: Basic) -> str:
    printer = Printer([expr], Notation())
    return f"${markdown_safe(solid(printer.script(expr)))}$"


def _latex_cell(cell: str) -> str:
    if cell.startswith("$"):
        return cell[1:-1]
    return _stacked(map(_words, wrap_prose(cell, _NOTE_COLUMNS) or [""]))[1:-1]


def _words(prose: str) -> str:
    """Prose in math mode, without the signs that MathJax and TeX would read differently."""
    return r"\text{" + re.sub(r"[\\{}$%&#^_~|<>]", " ", prose) + "}"


def _stacked(lines: Iterable[str]) -> str:
    first, *others = lines
    if not others:
        return rf"$\displaystyle {first}$"
    body = r" \\ &".join([first, *others])
    return rf"$\displaystyle \begin{{aligned}} &{body} \end{{aligned}}$"


def _conditions(conditions: Sequence[Basic]) -> str:
    return solid(r",\ ".join(Printer(conditions, Notation()).conditions(conditions)))


def _classes_cell(classes: Classes) -> str:
    if isinstance(classes, str):
        return f"not classified: {classes}"
    lines = [
        _words(f"{verdict} {lead_in(conditions)} ") + _conditions(conditions)
        if conditions
        else _words(verdict)
        for verdict, conditions in classes
    ]
    return _stacked(lines) if lines else ""


def process_table(law: Law, names: Iterable[str]) -> Table:
    """The definition, the quantities with these names, and the classification."""
    rows = [
        [title, _stacked([latex(sympy.Eq(left, right, evaluate=False))]), ""]
        for title, left, right in description(law).parts
    ]
    for mixing in law.mixing:
        drawn = rf"${latex(mixing.symbol)} \sim {latex(mixing_law(mixing))}$"
        rows.append(["at the window's start", drawn, ""])
    notes: dict[str, None] = {}
    for _, title, outcome in results.shortened(results.process_results(law, names)):
        if isinstance(outcome, str):
            rows.append([title, f"not derived: {outcome}", ""])
        else:
            conditions = f"${_conditions(outcome.conditions)}$" if outcome.conditions else ""
            rows.append([title, formula_latex(outcome, with_conditions=False), conditions])
            notes |= dict.fromkeys(outcome.notes)
    rows.append(["class", _classes_cell(results.process_classes(law)), ""])
    rows += [["note", note, ""] for note in notes]
    return Table(capitalised(description(law).kind), ("", "formula", "for"), rows)


def system_table(network: Network) -> Table:
    """The flows with their mean, dispersion and class."""
    return Table(system_title(network), FLOW_HEADINGS, list(map(_row, network.channels)))


def _row(channel: Channel) -> list[str]:
    ends = (r"\emptyset" if end is None else latex(end) for end in (channel.source, channel.target))
    cells = ["$" + r" \to ".join(ends) + "$"]
    for _, _, outcome in results.flow_results(channel, FLOW_COLUMNS):
        if isinstance(outcome, str):
            cells.append(f"not derived: {outcome}")
        else:
            needs = results.finite_where(outcome)
            conditions = [_words(f"{lead_in(needs)} ") + _conditions(needs)] * bool(needs)
            cells.append(_stacked([latex(outcome.expr), *conditions]))
    return [*cells, _classes_cell(results.flow_classes(channel))]
