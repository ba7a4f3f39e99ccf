"""Comparing a printed formula or claim with a derived one, and recording the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mpmath
import sympy
from sympy import Expr

import symcount as sc

from .identity import identical

mp = mpmath.MPContext()
mp.dps = 60
CONFIRMED_DIGITS = 45

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Finding:
    """One comparison. `kind` is its column in the summary, and `digits` what mpmath confirms.

    `values` are those of the printed formula and of the right one, `at` a point.
    """

    name: str
    kind: str
    verdict: str
    evidence: str
    digits: int | None = None
    printed: Expr | None = None
    derived: sc.Formula | Expr | None = None
    where: Mapping[sympy.Symbol, Expr] = field(default_factory=dict)
    source: str = "printed"
    at: Values = field(default_factory=dict)
    values: tuple[Any, ...] = ()


KINDS = IDENTICAL, CONFIRMED, MISPRINT, UNEXPECTED = (
    "identical",
    "confirmed",
    "misprints",
    "unexpected",
)


@dataclass
class Result:
    """What one script finds about one result of the paper."""

    title: str
    description: str
    findings: list[Finding] = field(default_factory=list)
    is_general: bool = False
    model: sc.Process | sc.System | None = None
    quantities: Sequence[str] | None = None

    @property
    def as_expected(self) -> bool:
        return bool(self.findings) and self.count(UNEXPECTED) == 0

    def count(self, kind: str) -> int:
        return sum(finding.kind == kind for finding in self.findings)

    def on_instances(self) -> None:
        """Say that the result is a general one, which examples can test but not prove."""
        self.is_general = True

    def states(self, model: sc.Process | sc.System, *quantities: str) -> None:
        """Have the companion state and prove these quantities, or else the usual ones."""
        self.model, self.quantities = model, quantities or None

    def formula(
        self,
        name: str,
        printed: Any,
        derived: sc.Formula | Expr,
        at: Values,
        *,
        where: Mapping[sympy.Symbol, Expr] | None = None,
        misprint: bool = False,
        corrected: bool = False,
        reference: Any = None,
    ) -> None:
        """Compare two formulas by algebra, and each with an independent value `at` a point.

        That value comes from `derived.check`, or else is the `reference`. `where` defines the
        paper's abbreviations, `misprint` says that the two are expected to differ, and `corrected`
        that the first is our repair of a misprint.
        """
        printed = sympy.S(printed)
        where = where if where and printed.has(*where) else {}
        written = printed.subs(list(where.items()))
        expression = sympy.sympify(derived)
        own = {symbol.name: symbol for symbol in expression.free_symbols}
        written = written.xreplace({x: own.get(x.name, x) for x in written.free_symbols})
        if reference is None:
            assert isinstance(derived, sc.Formula)
            (check,) = derived.check(at).comparisons
            if not check.passed:
                return self.claim(name, False, str(sc.CheckReport((check,))))
            reference, digits = check["independent"].value, int(check["expression"].digits)
        else:
            digits = agreeing_digits(_value(expression, at), reference)
        as_printed = _value(written, at)
        point = ", ".join(f"{symbol} = {value}" for symbol, value in at.items())
        evidence = f"At {point}, the derived formula is {show(reference)}"
        if agreeing_digits(as_printed, reference) < CONFIRMED_DIGITS:
            kind = MISPRINT if misprint else UNEXPECTED
            verdict = "different: a misprint" if misprint else "DIFFERENT, unexpectedly"
            evidence += f", but the printed one is {show(as_printed)}"
        elif misprint:
            kind, verdict = UNEXPECTED, "THE SAME here, though a misprint was expected"
        elif identical(written, expression):
            kind, verdict = IDENTICAL, "identical symbolically"
        else:
            kind, verdict = UNEXPECTED, "NOT SHOWN to be identical, though equal at this point"
        if digits < CONFIRMED_DIGITS:
            kind, verdict = UNEXPECTED, "NOT CONFIRMED by mpmath"
        source = "corrected" if corrected else "expected" if self.is_general else "printed"
        finding = Finding(name, kind, verdict, f"{evidence}.", digits, printed, derived, where)
        self.findings.append(replace(finding, source=source, at=at, values=(as_printed, reference)))

    def numbers(self, name: str, found: Any, expected: Any, digits: int) -> None:
        """Two routes to a number, which must agree to `digits` digits."""
        agreeing = agreeing_digits(found, expected)
        evidence = f"{show(found)} against {show(expected)}: {agreeing} digits agree."
        self.claim(name, agreeing >= digits, evidence)

    def claim(self, name: str, holds: object, evidence: str) -> None:
        """A statement that is expected to hold."""
        kind, verdict = (CONFIRMED, "confirmed") if holds else (UNEXPECTED, "FAILS, unexpectedly")
        self.findings.append(Finding(name, kind, verdict, evidence))

    def misprint(self, name: str, refuted: object, evidence: str) -> None:
        """A printed statement that is expected to be refuted."""
        kind, verdict = (MISPRINT, "false: a misprint") if refuted else (UNEXPECTED, "NOT REFUTED")
        self.findings.append(Finding(name, kind, verdict, evidence))


def _value(expression: Expr, at: Values) -> Any:
    exact = expression.xreplace({x: sympy.Rational(at[x.name]) for x in expression.free_symbols})
    written_out = exact.replace(
        sympy.Sum, lambda term, limit: sympy.Add(*(term.subs(limit[0], i) for i in _range(limit)))
    )
    number = written_out.evalf(mp.dps, maxn=1000)
    return mp.mpf(str(number)) if number.is_real else mp.inf if number.is_infinite else mp.nan


def _range(limit: sympy.Tuple) -> range:
    return range(limit[1], limit[2] + 1)


def agreeing_digits(found: Any, expected: Any) -> int:
    """How many digits of two numbers agree, up to 50."""
    found, expected = mp.convert(found), mp.convert(expected)
    if found == expected:
        return 50
    if not (expected and mp.isfinite(expected) and mp.isfinite(found)):
        return 0
    return int(max(0, min(50, -mp.log10(abs(found / expected - 1)))))


def show(number: Any) -> str:
    """A number to 16 digits."""
    return "infinite" if mp.isinf(number) else mp.nstr(mp.convert(number), 16).removesuffix(".0")
