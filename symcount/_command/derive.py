"""symcount derive: every formula of a model, as text, LaTeX, Markdown, PDF or JSON."""

import argparse
import json
import shutil
import sys
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Literal, get_args

import sympy

from .._export.documents import results, terminal
from .._export.printing.text import text
from .._interface.exporting import render
from .._interface.process import Process
from .._interface.system import System
from .._runtime.errors import DerivationError, ParameterError
from .._runtime.files import replacing
from .models import read_model, read_pairs
from .streams import data_output

Format = Literal["json", "latex", "markdown", "text"]
_SUFFIXES: dict[str, Format] = {
    ".txt": "text",
    ".json": "json",
    ".tex": "latex",
    ".pdf": "latex",
    ".md": "markdown",
    ".markdown": "markdown",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--steps", action="store_true", help="show the derivations, or a proof")
    parser.add_argument(
        "--format",
        choices=get_args(Format),
        help="default: by the suffix of FILE, or else text",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write a .tex, .pdf, .md, .json or .txt file"
    )
    group = parser.add_argument_group("for LaTeX, PDF and Markdown")
    group.add_argument("--title", help="the title of the proposition")
    group.add_argument("--fragment", action="store_true", help="no preamble, for \\input")
    group.add_argument(
        "--line-width", metavar="WIDTH", help="page (default), column, or a length such as 8.5cm"
    )
    group.add_argument("--label-prefix", metavar="NAME", help="the start of each LaTeX label")
    group.add_argument("--ln", action="store_true", help="write ln instead of log")
    group.add_argument(
        "--notation",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=LATEX",
        help="your own symbols, such as 'd0=N_0'",
    )


def run(arguments: argparse.Namespace) -> int:
    form = _format(arguments)
    model = read_model(arguments)
    options = {
        "title": arguments.title,
        "fragment": arguments.fragment,
        "notation": read_pairs(arguments.notation, "--notation"),
        "log": "ln" if arguments.ln else "log",
        "proof": arguments.steps,
        "line_width": arguments.line_width,
        "label_prefix": arguments.label_prefix,
    }
    if form in ("latex", "markdown"):
        if arguments.output is not None:
            model.export(arguments.output, **options)
            return 0
        content = render(model._definition, form, **options)
    elif arguments.title or arguments.fragment or arguments.ln or arguments.notation:
        raise ParameterError(
            "--title, --fragment, --ln and --notation need --format latex or markdown."
        )
    elif arguments.line_width or arguments.label_prefix:
        raise ParameterError("--line-width and --label-prefix need --format latex or markdown.")
    elif form == "json":
        content = json.dumps(_entries(model, arguments.steps), indent=2)
    else:
        width = shutil.get_terminal_size().columns
        if isinstance(model, Process):
            content = terminal.process_report(model._law, results.PLAIN, width, arguments.steps)
        else:
            content = terminal.system_report(model._network, width, arguments.steps)
    if arguments.output is None:
        with nullcontext(sys.stdout) if form == "text" else data_output() as output:
            print(content.rstrip("\n"), file=output)
    else:
        with replacing(arguments.output) as scratch:
            scratch.write_text(content.rstrip("\n") + "\n", encoding="utf-8")
    return 0


def _format(arguments: argparse.Namespace) -> Format:
    if arguments.output is None:
        return arguments.format or "text"
    implied = _SUFFIXES.get(Path(arguments.output).suffix.lower())
    if implied is None and arguments.format not in ("text", "json"):
        raise ParameterError(
            f"Cannot tell the format of {arguments.output}. End its name in .tex, .pdf, .md, "
            ".json or .txt."
        )
    if implied and arguments.format not in (None, implied):
        raise ParameterError(
            f"--format {arguments.format} does not match the name {arguments.output}. Change one."
        )
    return implied or arguments.format


def _entries(model: Process | System, steps: bool) -> Mapping[str, object]:
    if isinstance(model, Process):
        return _formulas(model, results.PLAIN, steps)
    flows = [
        {"from": ends[0], "to": ends[1], **_formulas(model[ends], results.INFINITESIMAL, steps)}
        for ends in model
    ]
    whole = _formulas(model, results.SYSTEM_TITLES, steps)
    return {"compartments": model.compartments, "flows": flows, **whole}


def _formulas(subject: object, names: Iterable[str], steps: bool) -> Mapping[str, object]:
    entries: dict[str, dict[str, object]] = {}
    for name in names:
        try:
            formula = getattr(subject, name)()
        except DerivationError as error:
            print(f"symcount: no {name}: {error}", file=sys.stderr)
            continue
        entries[name] = {
            "expr": sympy.srepr(formula.expr),
            "text": text(formula.expr),
            "latex": formula.latex(),
            "conditions": [str(condition) for condition in formula.conditions],
            "notes": formula.notes,
        }
        if steps:
            entries[name]["steps"] = [
                {"reason": reason, "equation": f"{text(equation.lhs)} = {text(equation.rhs)}"}
                for reason, equation in formula.steps
            ]
    return entries
