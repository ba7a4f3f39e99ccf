"""SymPy to LaTeX: sums, products, powers and conditions, marked where a line may break."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from itertools import pairwise

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from ..._facts.claims import Claim
from ..._facts.conditions import whole_part
from ..._facts.special import Kept, Label
from . import functions, markup, order
from .letters import Letters
from .markup import AT_COMMA, AT_DIVISION, AT_PRODUCT, AT_RELATION, AT_SUM, IN_WORD, solid
from .measure import width
from .names import distinct_names, letters_of, name_latex
from .notation import Notation
from .order import OPERATORS, Chain, chained, forwards, power_parts, quotient, sign_over_window

_CONSTANTS = {
    S.Pi: r"\pi",
    S.Infinity: r"\infty",
    S.NegativeInfinity: r"-\infty",
    S.ComplexInfinity: r"\infty",
    S.NaN: r"\text{undefined}",
    S.EulerGamma: r"\gamma_{\mathrm{E}}",
    S.ImaginaryUnit: r"\mathrm{i}",
}
_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}
_WIDEST_EXPONENT = 9.0
_COMMAND = re.compile(r"\\[a-zA-Z]+")
_OPERATOR = re.compile(r"\\(log|ln|exp|sin|cos|tan|sum|prod|int|min|max|operatorname)")
_CALL = re.compile(r"\\mathbb\{I\}|(\\(?!left|[bB]ig)[a-zA-Z]+|[a-zA-Z])(\\bigl)?[(\[]")
_SHORT_ARGUMENTS = 8.0
_WORD = re.compile(r"\\mathrm\{[^{}]{2}|\\text")


class Printer:
    """Prints expressions in one notation. Nothing wider than `limit` ems is left unbreakable.

    `glossary` gathers the special functions that it has printed, each with its meaning.
    """

    def __init__(
        self, expressions: Iterable[Basic], notation: Notation, limit: float = math.inf
    ) -> None:
        expressions = list(expressions)
        self.symbols = order.symbol_names(*expressions)
        called = {f.name for expr in expressions for f in expr.atoms(AppliedUndef)}
        self.names = notation.applied_to(distinct_names({*self.symbols.values(), *called}))
        self.log: str = notation.log
        self.limit = limit
        self.letters = Letters()
        self.in_script = False
        self.glossary: dict[str, str] = {}
        self._shown: dict[tuple[Basic, bool, float], str] = {}
        self._explained: set[str] = set()

    def unexplained(self) -> list[tuple[str, str]]:
        """The entries of the glossary that no earlier call has returned."""
        entries = [entry for entry in self.glossary.items() if entry[0] not in self._explained]
        self._explained.update(self.glossary)
        return entries

    def show(self, expr: Basic) -> str:
        """Any expression, matrix or condition."""
        # A product tries several forms of each factor, which without this is exponential in depth.
        key = (expr, self.in_script, self.limit)
        if key not in self._shown:
            self._shown[key] = self._show(expr)
        return self._shown[key]

    def _show(self, expr: Basic) -> str:
        if isinstance(expr, sympy.MatrixBase):
            rows = (" & ".join(map(self.entry, row)) for row in expr.tolist())
            return r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"
        if isinstance(expr, Kept):
            return self.show(expr.args[0])
        if isinstance(expr, Label):
            return self.label(expr)
        if isinstance(expr, Symbol):
            return self.name(self.symbols.get(expr, expr.name))
        if not isinstance(expr, Expr) and not isinstance(expr, sympy.Tuple):
            return self.condition(expr)
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if expr is S.Exp1:
            return self.exponential(S.One)
        if expr.is_Integer:
            return self.word(list(str(Decimal(expr.p))), "{}")
        if expr.is_Add:
            return f" {AT_SUM}".join(order.signed_terms(expr, self.product))
        is_reciprocal = expr.is_Pow and expr.exp.is_Number and order.is_negative(expr.exp)
        if expr.is_Mul or expr.is_Rational or is_reciprocal:
            return self.product(expr)
        if expr.is_Pow:
            return self.power(*power_parts(expr))
        return functions.show(self, expr)

    def entry(self, expr: Expr) -> str:
        """An entry of a matrix, which TeX would otherwise set small."""
        tex = solid(self.low(partial(self.show, expr), 2 * _SHORT_ARGUMENTS))
        return r"\displaystyle " * markup.is_tall(tex) + tex

    def label(self, label: Label) -> str:
        r"""A label, in the user's notation for n, k, h, s, t and whatever is in \name{...}."""

        def renamed(match: re.Match[str]) -> str:
            if match[1]:
                return solid(self.name(match[1]))
            tex = self.names.get(match[0], match[0]) if match[0] in "nkhts" else match[0]
            return tex if tex == match[0] else f"{{{tex}}}"

        return re.sub(
            r"\\name\{([^}]*)\}|\\(?:text|math[a-z]+|operatorname)\{[^}]*\}|\\?[a-zA-Z]+",
            renamed,
            label.args[1].name,
        )

    def name(self, name: str) -> str:
        tex = self.names.get(name) or name_latex(name)
        if width(tex) > self.limit and tex == name_latex(name):
            return self.word(letters_of(name), r"\mathrm{{{}}}")
        return rf"({tex})" if re.search(r"[-+/]", _outside_braces(tex)) else tex

    def standard(self, letter: str, word: str = "") -> str:
        """The letter of a standard function. If a name has it: upright, or if Greek the `word`."""
        if letter not in self.names.values():
            return letter
        return rf"\mathrm{{{letter}}}" if len(letter) == 1 else rf"\operatorname{{{word}}}"

    def word(self, letters: Sequence[str], form: str) -> str:
        """A name or a number, which may break only if no line could hold it."""
        if width("".join(letters)) <= self.limit:
            return form.format("".join(letters))
        runs = ("".join(letters[start : start + 3]) for start in range(0, len(letters), 3))
        return IN_WORD.join(map(form.format, runs))

    def brackets(self, tex: str, left: str = "(", right: str = ")") -> str:
        if self.in_script and not markup.is_tall(tex):
            return f"{left}{' ' * left[-1].isalpha()}{tex}{right}"
        return markup.bracketed(tex, (left, right), breakable=self.limit < math.inf)

    def listed(self, expressions: Iterable[Basic]) -> str:
        return f", {AT_COMMA}".join(map(self.show, expressions))

    def fits(self, *parts: str) -> bool:
        return self.limit == math.inf or all(width(part) <= self.limit for part in parts)

    @contextmanager
    def style(self, limit: float, *, in_script: bool) -> Iterator[None]:
        """Print with another `limit`. In a script or a line of text, fractions get a slash."""
        before = self.limit, self.in_script
        self.limit, self.in_script = limit, in_script
        try:
            yield
        finally:
            self.limit, self.in_script = before

    def script(self, expr: Basic) -> str:
        """An exponent or an index."""
        with self.style(self.limit, in_script=True):
            return solid(self.show(expr))

    def low(self, show: Callable[[], str], limit: float = _SHORT_ARGUMENTS) -> str:
        """What `show` prints, but with slashes for its fractions if that keeps it short."""
        tex = show()
        if markup.is_tall(tex):
            with self.style(self.limit, in_script=True):
                flat = show()
            if not markup.is_tall(flat) and width(flat) <= min(limit, self.limit):
                return flat
        return tex

    def product(self, expr: Expr, *, alone: bool = True) -> str:
        negative, above, below = quotient(expr, alone=alone)
        if not below:
            bare = not negative and not expr.has(sympy.Piecewise)
            return "-" * negative + self.factors(above, bare=bare)
        if self.in_script:
            return "-" * negative + self.slashed(above, below)
        # Binomials stand before a fraction, and what is as tall as a fraction stands after it.
        before = [f for f in above if isinstance(f, sympy.binomial)]
        before += [f for f in above if before and f.is_Pow and f.base is S.NegativeOne]
        after = [f for f in above if f not in before and markup.is_tall(self.factor(f))]
        bottom = self.low(lambda: self.factors(below, bare=True), 2 * _SHORT_ARGUMENTS)
        if len(above) == len(after) == 1 and markup.is_tall(bottom):
            after = []
        upper = [f for f in above if f not in before and f not in after]
        while True:
            top = self.low(partial(self.factors, upper, bare=True), self.limit)
            if self.fits(top) or not upper:
                break
            after.insert(0, upper.pop())
        if not self.fits(bottom):
            return "-" * negative + self.slashed(above, below)
        parts = [self.factors(before)] * bool(before)
        parts.append(rf"\frac{{{solid(top)}}}{{{solid(bottom)}}}")
        parts += [self.factors(after)] * bool(after)
        return "-" * negative + _juxtaposed(parts)

    def slashed(self, above: Sequence[Expr], below: Sequence[Expr]) -> str:
        top, bottom = self.factors(above), self.factors(below)
        if above and _is_open(above[-1]):
            top = self.brackets(top)
        if len(below) > 1 or _is_open(below[0]):
            bottom = self.brackets(bottom)
        return top + AT_DIVISION + ("/" if self.in_script else r" \big/ ") + bottom

    def factors(self, factors: Sequence[Expr], *, bare: bool = False) -> str:
        """Factors side by side. A `bare` one that stands alone needs no brackets."""
        if len(factors) == 1 and bare:
            return self.show(factors[0])
        shown = [
            self.brackets(self.show(f)) if _is_open(f) and place < len(factors) else self.factor(f)
            for place, f in enumerate(factors, 1)
        ]
        return _juxtaposed(shown) or "1"

    def factor(self, expr: Expr) -> str:
        """An expression that a product or a large operator may hold."""
        tex = self.low(lambda: self.show(expr)) if expr.is_Add else self.show(expr)
        is_difference = isinstance(expr, Label) and "] - " in tex
        if tex.startswith(r"\begin{cases}") and isinstance(expr, sympy.Piecewise):
            return rf"\left.{tex}\right\}}"
        if expr.is_Add or tex.startswith("-") or is_difference or isinstance(expr, sympy.Mod):
            nested = not self.in_script and "(" in tex
            return self.brackets(tex, "[", "]") if nested else self.brackets(tex)
        return tex

    def operand(self, expr: Expr) -> str:
        """An expression that an exponent or a factorial sign may follow."""
        tex = self.show(expr)
        simple = (expr.is_Symbol or expr is S.Pi) and not re.search(r"[\^']", _outside_braces(tex))
        closed = isinstance(expr, (AppliedUndef, *functions.CLOSED))
        return tex if simple or closed or (expr.is_Integer and expr >= 0) else self.brackets(tex)

    def power(self, base: Expr, exponent: Expr) -> str:
        if exponent == S.Half and self.fits(root := rf"\sqrt{{{solid(self.show(base))}}}"):
            return root
        raised = self.script(exponent)
        if not self.fits(raised + "(((("):
            return rf"\operatorname{{pow}}{self.brackets(self.listed([base, exponent]))}"
        if isinstance(base, sympy.log) and exponent.is_Integer:
            return f"{self.log}^{braced(raised)}{self.brackets(self.show(base.args[0]))}"
        if self.fits(f"{self.operand(base)[-1]}^{{{raised}}}"):
            return f"{self.operand(base)}^{braced(raised)}"
        return f"{self.operand(base)}{IN_WORD}{{}}^{braced(raised)}"

    def exponential(self, exponent: Expr) -> str:
        letter = self.standard("e")
        raised = self.script(exponent)
        nested = exponent.has(sympy.exp, sympy.Piecewise, *OPERATORS) or r"\sqrt" in raised
        if nested or width(raised) > min(_WIDEST_EXPONENT, self.limit):
            return rf"\exp{self.brackets(self.show(exponent))}"
        return letter if exponent == 1 else f"{letter}^{braced(raised)}"

    def conditions(self, conditions: Iterable[Basic]) -> list[str]:
        """Each condition, with bounds on one thing joined."""
        return [self.condition(condition) for condition in chained(conditions)]

    def phrase(self, part: Basic | str) -> str:
        if isinstance(part, str):
            return rf"{AT_RELATION}\text{{{part}}}"
        part = self.letters.applied(part)
        return self.condition(part) if part.is_Relational else self.show(part)

    def condition(self, condition: Basic | Chain) -> str:
        if isinstance(condition, tuple):
            return " ".join(
                AT_RELATION + _RELATIONS[part] if isinstance(part, str) else self.show(part)
                for part in condition
            )
        if isinstance(condition, Claim):
            return r"\ ".join(map(self.phrase, condition.phrase()))
        if (part := whole_part(condition)) is not None:
            return rf"{self.show(part)} {AT_RELATION}\in \mathbb{{N}}"
        if (peak := sign_over_window(condition)) is not None:
            return functions.never_negative(self, peak)
        if condition.is_Relational:
            condition = forwards(condition)
            return self.condition((condition.lhs, condition.rel_op, condition.rhs))
        if isinstance(condition, sympy.And):
            parts = (
                self.brackets(self.condition(c)) if isinstance(c, sympy.Or) else self.condition(c)
                for c in chained(condition.args)
            )
            return rf" {AT_RELATION}\text{{ and }} ".join(parts)
        if isinstance(condition, sympy.Or):
            return rf" {AT_RELATION}\text{{ or }} ".join(map(self.condition, condition.args))
        if isinstance(condition, sympy.Not):
            return rf"\text{{not }} {self.brackets(self.condition(condition.args[0]))}"
        if condition in (sympy.true, sympy.false):
            return rf"\text{{{'always' if condition else 'never'}}}"
        return functions.show(self, condition)


def braced(tex: str) -> str:
    """As the argument of ^ or _."""
    return tex if len(tex) == 1 else f"{{{tex}}}"


def _outside_braces(tex: str) -> str:
    while (shorter := re.sub(r"\{[^{}]*\}|\([^()]*\)", "", tex)) != tex:
        tex = shorter
    return tex


def _is_open(factor: Expr) -> bool:
    """Whether a factor would seem to take in what follows it."""
    return isinstance(factor, (*OPERATORS, sympy.Limit)) and not functions.is_dotted(factor)


def _juxtaposed(factors: Sequence[str]) -> str:
    """Factors side by side, with a dot or a thin space only where they would run together."""
    joined = "".join(factors[:1])
    for left, right in pairwise(factors):
        left = solid(left)
        if right[0].isdigit() or (left[-1].isdigit() and left[0].isdigit() and "frac" in right[:5]):
            joined += rf" {AT_DIVISION}\cdot {right}"
            continue
        is_factorial = "!" in left[-1] + right[-1]
        if _OPERATOR.match(right):
            gap = " "
        elif any(map(_WORD.match, (left, right))) or _CALL.match(right) or is_factorial:
            gap = r"\, "
        elif left.isdigit() or (_COMMAND.fullmatch(left) and re.fullmatch(r"\\[a-z]+|\(.*", right)):
            gap = ""
        else:
            gap = " "
        joined += f"{AT_PRODUCT}{gap}{right}"
    return joined
