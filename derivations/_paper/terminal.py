"""The findings as plain text."""

import shutil
import textwrap
from collections.abc import Sequence

import sympy

from .findings import KINDS, UNEXPECTED, Result

NOT_PROVED = "This is a general result. It is checked on instances here, not proved."


def details(result: Result) -> str:
    """Every comparison that one script made."""
    lines = [result.title, "=" * len(result.title), _wrapped(result.description, 0)]
    lines += [NOT_PROVED] * result.is_general
    for finding in result.findings:
        lines += ["", _wrapped(f"{finding.name}: {finding.verdict}", 0)]
        if finding.printed is not None:
            where = "".join(f", {name} = {meaning}" for name, meaning in finding.where.items())
            lines.append(_wrapped(f"{finding.source:<9} {finding.printed}{where}", 2, hang=10))
            lines.append(_wrapped(f"derived   {sympy.sympify(finding.derived)}", 2, hang=10))
        confirmed = f" mpmath confirms {finding.digits} digits." if finding.digits else ""
        lines.append(_wrapped(finding.evidence + confirmed, 2))
    return "\n".join(lines)


def summary_rows(results: Sequence[Result]) -> list[list[str]]:
    """A heading, a row for each result, and the totals."""

    def row(name: str, group: Sequence[Result], basis: str) -> list[str]:
        counts = (sum(result.count(kind) for result in group) for kind in KINDS)
        digits = [f.digits for result in group for f in result.findings if f.digits is not None]
        return [
            name,
            *(str(count or "-") for count in counts),
            str(min(digits, default="-")),
            basis,
        ]

    rows = [
        row(result.title.partition(":")[0], [result], "on instances" * result.is_general)
        for result in results
    ]
    return [["result", *KINDS, "digits", "checked"], *rows, row("total", results, "")]


def conclusion(results: Sequence[Result]) -> str:
    """Whether anything was unexpected."""
    failing = [result.title.partition(":")[0] for result in results if not result.as_expected]
    if not failing:
        return "No difference from the paper was found beyond its known misprints."
    return f"There are {UNEXPECTED} differences in: {', '.join(failing)}."


def summary(results: Sequence[Result]) -> str:
    """The table of all results."""
    rows = summary_rows(results)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, counts, widths[1:]), basis]).rstrip()
        for name, *counts, basis in rows
    ]
    return "\n".join([*lines, "", _wrapped(conclusion(results), 0)])


def _wrapped(text: str, indent: int, hang: int = 0) -> str:
    width = max(shutil.get_terminal_size().columns, 40)
    later = indent + hang
    plain = text.replace("**", "^").encode("ascii", "replace").decode()
    return textwrap.fill(plain, width, initial_indent=" " * indent, subsequent_indent=" " * later)
