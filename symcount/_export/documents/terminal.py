"""Whole processes and systems as plain text that fits a terminal."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import NamedTuple

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel, Network
from ..._definitions.quantities import JUMP_DISPERSION, JUMP_MEAN
from ..._facts.conditions import lead_in
from ..printing.letters import Letters, expressions_of, model_letters
from ..printing.text import (
    conditions_text,
    equation_lines,
    formula_text,
    text,
    wrap_formula,
    wrap_prose,
)
from . import results
from .kinds import Part, description, flow_parts, mixing_law
from .outline import capitalised
from .results import Classes, Result

FLOW_COLUMNS = (JUMP_MEAN.name, JUMP_DISPERSION.name)
FLOW_HEADINGS = ("flow", "mean", "dispersion", "class")


def process_report(law: Law, names: Iterable[str], width: int, steps: bool) -> str:
    """The definition, the quantities with these names, and the classification."""
    head = wrap_prose(capitalised(description(law).kind), width)
    found = results.process_results(law, names)
    letters = _letters(law, found, steps)
    head += _parts_lines(description(law).parts, width, letters)
    for mixing in law.mixing:
        drawn = f"{text(mixing.symbol)} ~ {text(mixing_law(mixing))}"
        head += wrap_formula(f"at the window's start, {drawn}", width, 2)
    blocks = _results_blocks(found, width, steps, letters)
    classes = _classes_block(results.process_classes(law), width)
    return "\n\n".join(["\n".join(head), *blocks, classes])


def system_report(network: Network, width: int, steps: bool) -> str:
    """Every quantity of every flow, and then those of the whole system."""
    blocks = ["\n".join(wrap_prose(system_title(network), width, hang=2))]
    flows = [results.flow_results(x, results.INFINITESIMAL) for x in network.channels]
    whole = results.system_results(network, results.SYSTEM_TITLES)
    letters = _letters(network, [*chain(*flows), *whole], steps)
    for channel, found in zip(network.channels, flows, strict=True):
        own = letters.within({x.name for x in (*channel.law.parameters, *dict(channel.changes))})
        head = _underlined(f"Flow {channel.name}", width)
        head += _parts_lines(flow_parts(channel), width, own)
        if held := sorted(x.name for x in channel.hold):
            head += wrap_prose(f"held during a jump: {', '.join(held)}", width, 2, 2)
        blocks += ["\n".join(head), *_results_blocks(found, width, steps, own)]
        blocks.append(_classes_block(results.flow_classes(channel), width))
    blocks.append("\n".join(_underlined("The whole system", width)))
    blocks += _results_blocks(whole, width, steps, letters)
    return "\n\n".join(blocks)


def _letters(definition: Law | Network, found: Sequence[Result], steps: bool) -> Letters:
    derived = [x.outcome for x in found if not isinstance(x.outcome, str)]
    shown = ([x.label, x.expr, *expressions_of(x.steps if steps else ())] for x in derived)
    return model_letters(definition, expressions=chain(*shown))


class _Phrase(NamedTuple):
    """A line of a table's cell: its `head`, and the `tail` that can move to a note below."""

    head: str
    tail: str


def system_table(network: Network, width: int) -> str:
    """The flows with their mean, dispersion and class. What is too long moves to a note."""
    headings = [[_Phrase(word, "")] for word in FLOW_HEADINGS]
    rows = [headings, *map(_flow_row, network.channels)]
    lengths = {len(x.tail) for row in rows for cell in row for x in cell}
    for longest in sorted(lengths, reverse=True):
        lines, notes = _table_lines(rows, longest)
        if max(map(len, lines)) <= width:
            for note, number in notes.items():
                lines += [""] * (number == 1) + wrap_formula(f"[{number}] {note}", width)
            break
    else:
        lines = [line for row in rows[1:] for line in _stacked_row(row, width)]
    return "\n".join([*wrap_prose(system_title(network), width, hang=2), "", *lines])


def _table_lines(
    rows: Sequence[Sequence[Sequence[_Phrase]]], longest: int
) -> tuple[list[str], dict[str, int]]:
    """The table, and the number of the note for each tail that is longer than `longest`."""
    notes: dict[str, int] = {}

    def shown(head: str, tail: str) -> str:
        if len(tail) > max(longest, len("[10]")):
            tail = f"[{notes.setdefault(tail, len(notes) + 1)}]"
        return f"{head} {tail}".strip()

    levels = (zip_longest(*row, fillvalue=_Phrase("", "")) for row in rows)
    grid = [[shown(*phrase) for phrase in line] for level in levels for line in level]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    grid.insert(1, ["-" * room for room in widths])
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in grid], notes


def _stacked_row(row: Sequence[Sequence[_Phrase]], width: int) -> list[str]:
    lines = wrap_prose(row[0][0].head, width)
    for heading, cell in zip(FLOW_HEADINGS[1:], row[1:], strict=True):
        content = "; ".join(" ".join(phrase).strip() for phrase in cell)
        lines += wrap_formula(f"{heading}: {content}", width, 2)
    return lines


def _flow_row(channel: Channel) -> list[list[_Phrase]]:
    cells = [[_Phrase(channel.name, "")]]
    for _, _, outcome in results.flow_results(channel, FLOW_COLUMNS):
        if isinstance(outcome, str):
            cells.append([_Phrase("not derived:", outcome)])
        else:
            needs = results.finite_where(outcome)
            formula = text(outcome.expr) + f" {lead_in(needs)} {conditions_text(needs)}" * bool(
                needs
            )
            cells.append([_Phrase("", formula)])
    return [*cells, _class_phrases(results.flow_classes(channel))]


def system_title(network: Network) -> str:
    names = ", ".join(x.name for x in network.compartments)
    return f"Markov counting system with compartments {names}"


def _underlined(heading: str, width: int) -> list[str]:
    lines = wrap_prose(heading, width)
    return [*lines, "=" * max(map(len, lines))]


def _parts_lines(parts: Iterable[Part], width: int, letters: Letters) -> list[str]:
    equations = (
        equation_lines(f"{x.title} {text(letters.applied(x.left))}", x.right, width, 2)
        for x in parts
    )
    return list(chain.from_iterable(equations))


def _results_blocks(
    found: Sequence[Result], width: int, steps: bool, letters: Letters
) -> list[str]:
    blocks = []
    said: set[str] = set()
    for _, title, outcome in results.shortened(found):
        if isinstance(outcome, str):
            reason = wrap_prose(f"Not derived: {outcome}", width, 2)
            blocks.append("\n".join([*wrap_prose(capitalised(title), width), *reason]))
        else:
            outcome = replace(outcome, notes=tuple(x for x in outcome.notes if x not in said))
            said.update(outcome.notes)
            blocks.append(
                formula_text(
                    outcome, width=width, steps=steps, title=capitalised(title), letters=letters
                )
            )
    return blocks


def _class_phrases(classes: Classes) -> list[_Phrase]:
    if isinstance(classes, str):
        return [_Phrase("not classified:", classes)]
    phrases = []
    for verdict, conditions in classes:
        where = f"{lead_in(conditions)} {conditions_text(conditions)}" * bool(conditions)
        head, tail = ("", f"{verdict} {where}".strip()) if " " in verdict else (verdict, where)
        phrases.append(_Phrase(head, tail))
    return phrases


def _classes_block(classes: Classes, width: int) -> str:
    phrases = (" ".join(phrase).strip() for phrase in _class_phrases(classes))
    return "\n".join(["Class", *(x for phrase in phrases for x in wrap_formula(phrase, width, 2))])
