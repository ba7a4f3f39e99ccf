"""What a cross-check found. This module imports nothing heavy."""

from __future__ import annotations

import html
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import mpmath

_SHOWN_DIGITS = 25


@dataclass(frozen=True)
class Route:
    """One way to a value.

    Attributes
    ----------
    name, method : str
        "independent", "expression" or "lambdify", and how it worked.
    value : number or None
        None if the route could not run.
    digits, needed : float
        How many digits agree with the independent value, and how many must. For the independent
        route itself, `digits` is how many it vouches for.

    Examples
    --------
    >>> sc.simple(3).rate().check().comparisons[0]["lambdify"].value
    3.0
    """

    name: str
    method: str
    value: mpmath.mpf | float | None = None
    digits: float = 0.0
    needed: float = 0.0

    @property
    def passed(self) -> bool:
        """Whether it gave a value, with the digits that are needed."""
        return self.value is not None and self.digits >= self.needed


@dataclass(frozen=True)
class Comparison:
    """The routes to one quantity at one point. `comparison["lambdify"]` picks one by its name.

    Attributes
    ----------
    label, values, notes
        The quantity, the point by name, and any remarks.
    routes : tuple of Route
        The independent one first.

    Examples
    --------
    >>> [route.name for route in sc.simple(3).rate().check().comparisons[0].routes]
    ['independent', 'expression', 'lambdify']
    """

    label: str
    values: Mapping[str, str]
    routes: tuple[Route, ...]
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether there was something to compare, and every route passed."""
        return len(self.routes) > 1 and all(route.passed for route in self.routes)

    def __getitem__(self, name: str) -> Route:
        return {route.name: route for route in self.routes}[name]


@dataclass(frozen=True, repr=False)
class CheckReport:
    """The result of `Formula.check`: true if, and only if, every comparison passed.

    Attributes
    ----------
    comparisons : tuple of Comparison
        One for each point.

    Examples
    --------
    >>> sc.simple("alpha").rate().check({"alpha": 3})
    Check passed at 1 point.
    ...
    """

    comparisons: tuple[Comparison, ...]

    @property
    def passed(self) -> bool:
        """Whether an independent route ran at every point, and every other route agrees with it."""
        return bool(self.comparisons) and all(each.passed for each in self.comparisons)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        width = max(shutil.get_terminal_size().columns, 40)
        lines = [_wrapped(_verdict(self), 0, width)]
        for comparison in self.comparisons:
            lines += ["", _wrapped(_heading(comparison), 0, width)]
            rows = list(_rows(comparison))
            values = max(len(row[1]) for row in rows)
            for name, value, agreement, method in rows:
                lines.append(_wrapped(f"{name:<12} {value:<{values}}  {agreement}", 2, width))
                lines.append(_wrapped(method, 15, width))
            lines += [_wrapped(f"Note: {note}", 2, width) for note in comparison.notes]
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def row(cells: Iterable[str], tag: str = "td", span: int = 1) -> str:
            opening = f'<{tag} colspan="{span}" style="text-align: left">'
            return f"<tr>{''.join(f'{opening}{html.escape(c)}</{tag}>' for c in cells)}</tr>"

        rows = [row(["route", "value", "agreement", "method"], "th")]
        for comparison in self.comparisons:
            rows.append(row([_heading(comparison)], "th", 4))
            rows += [row(cells) for cells in _rows(comparison)]
            rows += [row([note], span=4) for note in comparison.notes]
        verdict = f"<p><strong>{html.escape(_verdict(self))}</strong></p>"
        return f'<div class="tex2jax_ignore">{verdict}<table>{"".join(rows)}</table></div>'


def combined(reports: Iterable[CheckReport] | Mapping[str, CheckReport]) -> CheckReport:
    """One report from several. The keys of a mapping become the labels."""
    if not isinstance(reports, Mapping):
        return CheckReport(tuple(each for report in reports for each in report.comparisons))
    return CheckReport(
        tuple(replace(each, label=key) for key in reports for each in reports[key].comparisons)
    )


def _verdict(report: CheckReport) -> str:
    total = len(report.comparisons)
    points = f"{total} point{'s' * (total != 1)}"
    if report.passed:
        return f"Check passed at {points}."
    disagreeing = sum(
        each.routes[0].passed and any(r.value is not None and not r.passed for r in each.routes)
        for each in report.comparisons
    )
    if disagreeing:
        return f"Check FAILED: the routes disagree at {disagreeing} of {points}."
    if unchecked := sum(not each.routes[0].passed for each in report.comparisons):
        return f"Check NOT PASSED: no independent route could run at {unchecked} of {points}."
    return "Check NOT PASSED: " + ("a route gave no value." if total else "nothing was compared.")


def _heading(comparison: Comparison) -> str:
    values = ", ".join(f"{name}={value}" for name, value in comparison.values.items())
    return f"{comparison.label} at {values}" if values else comparison.label


def _rows(comparison: Comparison) -> Iterator[tuple[str, str, str, str]]:
    independent = comparison.routes[0]
    for route in comparison.routes:
        if route.value is None:
            yield route.name, "no value", "", route.method
            continue
        digits = f"{int(route.digits)} digit{'s' * (int(route.digits) != 1)}"
        is_exact = route.value == 0 or not mpmath.isfinite(route.value)
        if route is independent:
            agreement = "" if is_exact else f"good to {digits}"
        elif not independent.passed:
            agreement = "not compared"
        elif route.passed:
            agreement = "agrees" if is_exact else f"{digits} agree"
        else:
            agreement = f"DIFFERS: {int(route.digits)} of {int(route.needed)} digits"
        value = route.value
        shown = repr(value) if isinstance(value, float) else mpmath.nstr(value, _SHOWN_DIGITS)
        yield route.name, shown.lstrip("+"), agreement, route.method


def _wrapped(text: str, indent: int, width: int) -> str:
    plain = text.encode("ascii", "backslashreplace").decode()
    margin = " " * indent
    return textwrap.fill(plain, width, initial_indent=margin, subsequent_indent=margin + "  ")
