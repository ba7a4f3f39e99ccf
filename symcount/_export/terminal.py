"""Whole processes and systems as plain text that fits a terminal."""

from collections.abc import Iterable, Sequence

from .._definitions.laws import Law, Mixed
from .._definitions.network import Block, Network
from . import results
from .results import Classes, Part, Result
from .text import conditions_text, equation_lines, formula_text, text, wrap_formula, wrap_prose

FLOW_COLUMNS = ("infinitesimal_mean", "infinitesimal_dispersion")
_GAP = 2
_NARROWEST_COLUMN = 16


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def process_report(law: Law, names: Iterable[str], width: int, steps: bool) -> str:
    """The definition, the quantities with these names, and the classification."""
    head = wrap_prose(capitalised(results.process_kind(law)), width)
    head += _parts_lines(results.process_parts(law), width)
    for mixing in law.mixing if isinstance(law, Mixed) else ():
        drawn = f"{text(mixing.symbol)} ~ {text(results.mixing_law(mixing))}"
        head += wrap_formula(f"at the window's start, {drawn}", width, 2)
    blocks = _results_blocks(results.process_results(law, names), width, steps)
    classes = _classes_block(results.process_classes(law), width)
    return "\n\n".join(["\n".join(head), *blocks, classes])


def system_report(network: Network, width: int, steps: bool) -> str:
    """Every quantity of every flow, and then those of the whole system."""
    blocks = [_system_heading(network, width)]
    for block in network.blocks:
        head = _underlined(f"Flow {block.name}", width)
        head += _parts_lines(results.flow_parts(block), width)
        if held := sorted(x.name for x in block.hold):
            head += wrap_prose(f"held during a jump: {', '.join(held)}", width, 2, 2)
        blocks.append("\n".join(head))
        blocks += _results_blocks(results.flow_results(block, results.INFINITESIMAL), width, steps)
        blocks.append(_classes_block(results.flow_classes(block), width))
    blocks.append("\n".join(_underlined("The whole system", width)))
    blocks += _results_blocks(results.system_results(network, results.SYSTEM_TITLES), width, steps)
    return "\n\n".join(blocks)


def system_table(network: Network, width: int) -> str:
    """The flows with their mean, dispersion and class: in columns if they fit, else stacked."""
    rows = [["flow", "mean", "dispersion", "class"], *map(_flow_row, network.blocks)]
    widths = _column_widths(rows, width)
    lines = [_system_heading(network, width), ""]
    if widths is None:
        for name, *cells in rows[1:]:
            lines += wrap_prose(name, width)
            for heading, cell in zip(rows[0][1:], cells, strict=True):
                first, *others = cell.split("\n")
                lines += wrap_formula(f"{heading}: {first}", width, 2)
                lines += [line for other in others for line in wrap_formula(other, width, 4)]
        return "\n".join(lines)
    rows.insert(1, ["-" * room for room in widths])
    for row in rows:
        wrapped = [_cell_lines(cell, room) for cell, room in zip(row, widths, strict=True)]
        for level in range(max(map(len, wrapped))):
            shown = ("".join(cell[level : level + 1]) for cell in wrapped)
            padded = (part.ljust(room + _GAP) for part, room in zip(shown, widths, strict=True))
            lines.append("".join(padded).rstrip())
    return "\n".join(lines)


def _cell_lines(cell: str, room: int) -> list[str]:
    return [line for part in cell.split("\n") for line in wrap_formula(part, room, hang=2)]


def _column_widths(rows: Sequence[Sequence[str]], width: int) -> list[int] | None:
    """Narrow the widest column until all fit. None if that leaves the formulas in shreds."""
    needs = [
        max(len(x) for cell in column for x in cell.split("\n"))
        for column in zip(*rows, strict=True)
    ]
    widths = list(needs)
    while sum(widths) + _GAP * (len(widths) - 1) > width:
        widest = widths.index(max(widths))
        widths[widest] -= 1
        if widths[widest] < max(_NARROWEST_COLUMN, needs[widest] / 5):
            return None
    return widths


def _flow_row(block: Block) -> list[str]:
    cells = [block.name]
    for result in results.flow_results(block, FLOW_COLUMNS):
        if isinstance(result.outcome, str):
            cells.append(f"not derived: {result.outcome}")
        else:
            needs = result.outcome.existence or result.outcome.mean_existence
            cells.append(
                text(result.outcome.expr) + f"\nfor {conditions_text(needs)}" * bool(needs)
            )
    return [*cells, "\n".join(_class_phrases(results.flow_classes(block)))]


def _system_heading(network: Network, width: int) -> str:
    names = ", ".join(x.name for x in network.compartments)
    return "\n".join(wrap_prose(f"Markov counting system with compartments {names}", width, 0, 2))


def _underlined(heading: str, width: int) -> list[str]:
    lines = wrap_prose(heading, width)
    return [*lines, "=" * max(map(len, lines))]


def _parts_lines(parts: Iterable[Part], width: int) -> list[str]:
    return [
        line
        for title, left, right in parts
        for line in equation_lines(f"{title} {text(left)}", right, width, 2)
    ]


def _results_blocks(found: Iterable[Result], width: int, steps: bool) -> list[str]:
    blocks = []
    for _, title, outcome in found:
        if isinstance(outcome, str):
            reason = wrap_prose(f"Not derived: {outcome}", width, 2)
            blocks.append("\n".join([*wrap_prose(capitalised(title), width), *reason]))
        else:
            blocks.append(formula_text(outcome, width=width, steps=steps, title=capitalised(title)))
    return blocks


def _class_phrases(classes: Classes | str) -> list[str]:
    if isinstance(classes, str):
        return [f"not classified: {classes}"]
    return [
        verdict + f" for {conditions_text(conditions)}" * bool(conditions)
        for verdict, conditions in classes
    ]


def _classes_block(classes: Classes | str, width: int) -> str:
    phrases = _class_phrases(classes)
    return "\n".join(["Class", *(x for phrase in phrases for x in wrap_formula(phrase, width, 2))])
