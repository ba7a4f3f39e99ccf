"""Formulas as plain text, in the spelling that the parser reads, wrapped to a terminal."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal

import sympy
from sympy import Basic, Expr, S
from sympy.core.function import AppliedUndef

from ..._derivation.proofs.argument import spelled
from ..._derivation.proofs.notation import Written
from ..._derivation.result import Derivation
from ..._facts.claims import Claim
from ..._facts.conditions import lead_in, whole_part
from ..._facts.functions.steps import Steps
from ..._facts.special import GeneratorExponential, Kept, Label, WindowMaximum
from . import breaking, order
from .arguments import arguments as grouped
from .letters import Letters, formula_letters
from .order import Chain, chained, forwards, is_negative, power_parts, quotient, sign_over_window
from .parts import named

_CONSTANTS = {S.Exp1: "exp(1)", S.Infinity: "oo", S.NegativeInfinity: "-oo"}
_POLYGAMMAS = {S.Zero: "digamma", S.One: "trigamma"}
_SHORT_GROUP = re.compile(r"(?<=\()[^()]{1,20}\)")
_BREAKS = re.compile(
    r"(?= (?:[-+&|<>=]|[<>=!]=) )|(?<=,)(?= )|(?=[*/])|(?<=\()|(?<=[\w.:)])(?= \w)"
)


def text(expr: Basic) -> str:
    """An expression, matrix or condition on one line.

    >>> from symcount._definitions.reading.parser import parse
    >>> text(parse("log(tau*delta*(-n + d0) + 1)/tau + n**2", "rate"))
    'n^2 + log(1 + delta*tau*(d0 - n))/tau'
    """
    return _Printer(expr).show(expr)


class _Printer:
    def __init__(self, whole: Basic) -> None:
        self.names = order.symbol_names(whole)

    def show(self, expr: Basic) -> str:
        if isinstance(expr, sympy.MatrixBase):
            return "[" + ", ".join(f"[{self.listed(row)}]" for row in expr.tolist()) + "]"
        if isinstance(expr, Kept):
            return self.operand(expr.args[0])
        if isinstance(expr, Written):
            return expr.filled(self.show(expr.template), self.show, self.factor)
        if isinstance(expr, Label):
            return str(expr.args[0].name)
        if expr.is_Integer:
            return str(Decimal(expr.p))  # An int of over 4,300 digits has no str.
        if expr.is_Atom or not isinstance(expr, Basic):
            return self.names.get(expr) or _CONSTANTS.get(expr) or str(expr)
        if expr.is_Add:
            return " ".join(order.signed_terms(expr, self.product))
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Number and expr.exp.is_negative):
            return self.product(expr)
        if expr.is_Pow:
            return self.power(*power_parts(expr))
        if expr.is_Relational:
            expr = forwards(expr)
            return f"{self.show(expr.lhs)} {expr.rel_op} {self.show(expr.rhs)}"
        if isinstance(expr, (sympy.And, sympy.Or)):
            sign = " & " if isinstance(expr, sympy.And) else " | "
            return sign.join(f"({self.show(part)})" for part in expr.args)
        return self.call(expr)

    def call(self, expr: Basic) -> str:
        name, arguments = type(expr).__name__.removeprefix("Numeric"), grouped(expr)
        if isinstance(expr, WindowMaximum):
            return f"max({self.show(expr.args[0].expr)} for {_span(expr)})"
        if isinstance(expr, sympy.Subs) and (name_of := _primed(expr)):
            return f"{name_of}({self.show(expr.point[0])})"
        if isinstance(expr, Steps):
            name, arguments = expr.name, arguments[:1]
        elif isinstance(expr, sympy.polygamma) and arguments[0] in _POLYGAMMAS:
            name, arguments = _POLYGAMMAS[arguments[0]], arguments[1:]
        elif isinstance(expr, sympy.Order):
            name, arguments = "O", arguments[:1]
        elif isinstance(expr, (sympy.Lambda, sympy.Subs)):
            single = (isinstance(x, sympy.Tuple) and len(x) == 1 for x in arguments)
            arguments = tuple(x[0] if one else x for x, one in zip(arguments, single, strict=True))
        elif isinstance(expr, sympy.Limit):
            arguments = arguments[:3]
        elif isinstance(expr, sympy.Tuple):
            name = ""
        return f"{name}({self.listed(arguments)})"

    def listed(self, expressions: Iterable[Basic]) -> str:
        return ", ".join(map(self.show, expressions))

    def product(self, expr: Expr, *, alone: bool = True) -> str:
        negative, above, below = quotient(expr, alone=alone)
        shown = "-" * negative + ("*".join(map(self.factor, above)) or "1")
        divisor = "*".join(map(self.factor, below))
        return shown + ("" if not below else f"/{divisor}" if len(below) == 1 else f"/({divisor})")

    def factor(self, expr: Expr) -> str:
        loose = expr.is_Add or expr.is_Mul or (isinstance(expr, Label) and " - " in str(expr))
        return f"({self.show(expr)})" if loose else self.show(expr)

    def power(self, base: Expr, exponent: Expr) -> str:
        if exponent == S.Half:
            return f"sqrt({self.show(base)})"
        return "^".join(map(self.operand, (base, exponent)))

    def operand(self, expr: Expr) -> str:
        loose = expr.is_Pow or is_negative(expr) or (expr.is_Rational and not expr.is_Integer)
        return f"({self.show(expr)})" if loose else self.factor(expr)


def _primed(at: sympy.Subs) -> str | None:
    """The name of a derivative of an undefined function, such as f'' or f^(k)."""
    inside = at.expr.expr if at.expr.is_Derivative else None
    if not isinstance(inside, AppliedUndef) or inside.args != at.variables or inside.args[1:]:
        return None
    count = at.expr.derivative_count
    return str(inside.name) + ("'" * int(count) if count in (1, 2) else f"^({text(S(count))})")


def _span(peak: WindowMaximum) -> str:
    function, start, end = peak.args
    return f"{text(function.variables[0])} from {text(start)} to {text(end)}"


def conditions_text(conditions: Iterable[Basic]) -> str:
    """Conditions as a phrase, such as "1 <= k <= d0 - n, d0 a whole number"."""
    return ", ".join(map(_condition_text, chained(conditions)))


def _condition_text(condition: Chain | Basic) -> str:
    if isinstance(condition, tuple):
        return " ".join(part if isinstance(part, str) else text(part) for part in condition)
    if isinstance(condition, Claim):
        parts = condition.phrase()
        return " ".join(x if isinstance(x, str) else _condition_text(x) for x in parts)
    if (part := whole_part(condition)) is not None:
        return f"{text(part)} a whole number"
    if (peak := sign_over_window(condition)) is not None:
        return f"{text(-peak.args[0].expr)} >= 0 for every {_span(peak)}"
    if isinstance(condition, sympy.And):
        return " and ".join(map(_condition_text, chained(condition.args)))
    if isinstance(condition, sympy.Or):
        return "(" + " or ".join(map(_condition_text, condition.args)) + ")"
    return text(condition).replace(" == ", " = ")


def wrap_formula(line: str, width: int, indent: int = 0, hang: int = 4) -> list[str]:
    """A formula in lines of at most `width`, broken before its outermost operators.

    >>> wrap_formula("f = alpha*(1 + beta) - gamma*(1 + delta)", 26)
    ['f = alpha*(1 + beta)', '    - gamma*(1 + delta)']
    """
    if indent + len(line) <= width:
        return [" " * indent + line]
    width = max(width, indent + hang + 2)
    room = width - indent - hang
    pieces, depth, before, position = [], 0, "", 0
    within_short = {i for group in _SHORT_GROUP.finditer(line) for i in range(*group.span())}
    for part in filter(None, _BREAKS.split(line)):
        if before.endswith("("):
            cost = breaking.WORD / 4
        elif before.endswith(","):
            cost = breaking.COMMA - breaking.DEPTH / 2
        else:
            cost = breaking.PRODUCT if part[0] in "*/" else breaking.SUM
        cost += breaking.LETTERS * (part[0] == "*" and "(" not in part)
        cost += breaking.LETTERS * (position in within_short or (before == "1" and depth > 0))
        for start in range(0, len(part), room):
            chunk = part[start : start + room]
            price = breaking.WORD if start else cost + breaking.DEPTH * depth
            pieces.append(breaking.Piece(chunk, len(chunk), price))
        depth += sum(map(part.count, "([")) - sum(map(part.count, ")]"))
        before, position = part, position + len(part)
    lines = breaking.break_lines(pieces, width - indent, room)
    shown = ["".join(piece.content for piece in pieces).strip() for pieces in lines]
    return [" " * (indent + hang * bool(row)) + content for row, content in enumerate(shown)]


def wrap_prose(prose: str, width: int, indent: int = 0, hang: int = 0) -> list[str]:
    """Sentences in lines of at most `width`."""
    return textwrap.wrap(
        prose,
        max(width, indent + hang + 2),
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hang),
        break_on_hyphens=False,
    )


def equation_lines(
    label: str, expr: Basic, width: int, indent: int = 0, axes: Sequence[Basic] = ()
) -> list[str]:
    """`label = expr` wrapped to the width. A matrix that does not fit gets a line per entry."""
    line = f"{label} = {text(expr)}"
    if not isinstance(expr, sympy.MatrixBase) or indent + len(line) <= width:
        return wrap_formula(line, width, indent)
    lines = []
    entries = expr.todok()
    names = [str(x) for x in axes or range(1, max(expr.shape) + 1)]
    for (row, column), entry in sorted(entries.items()):
        place = names[row] if expr.cols == 1 else f"{names[row]}, {names[column]}"
        name = f"{label}[{place}]" if len(expr) > 1 else label
        lines += wrap_formula(f"{name} = {text(entry)}", width, indent)
    if len(entries) < len(expr):
        lines += wrap_prose(f"Every {'other ' * bool(entries)}entry is 0.", width, indent)
    return lines


def _named_generator(
    entry: GeneratorExponential, letter: str
) -> tuple[Label, list[tuple[Label, Basic]]]:
    """The entry of exp(hQ) as an author writes it, and the entries of Q."""
    jump, rate, start, size, window = entry.args
    state, step = jump.variables
    here = text(state)
    name = f"exp({text(window)}*{letter})[{text(start)}, {text(start + size)}]"
    rates = {f"{letter}[{here}, {here} + {text(step)}]": jump.expr}
    rates[f"{letter}[{here}, {here}]"] = -rate(state)
    return Label(name, name), [(Label(words, words), value) for words, value in rates.items()]


def _in_prose(x: Basic) -> str:
    return text(x) if isinstance(x, Expr) else _condition_text(x)


def formula_text(
    derivation: Derivation,
    *,
    width: int,
    steps: bool = False,
    title: str | None = None,
    letters: Letters | None = None,
) -> str:
    """A formula with its label, conditions and notes, and on request its steps, as a block."""
    indent = 2 * bool(title)
    lines = wrap_prose(title or "", width)
    letters = letters or formula_letters(derivation, with_steps=steps)
    expr, conditions, parts = named(derivation, letters)
    label, expr = derivation.sides(expr)
    expr, matrices = order.with_named_matrices(expr)
    for entry in sorted(expr.atoms(GeneratorExponential), key=sympy.default_sort_key):
        name, definition = _named_generator(entry, letters.moved("Q"))
        expr = expr.xreplace({entry: name})
        matrices += [pair for pair in definition if pair not in matrices]
    lines += equation_lines(text(letters.applied(label)), expr, width, indent, derivation.axes)
    meanings = [f"{name} = {text(part)}" for name, part in parts]
    rows = breaking.packed(meanings, ", ", len, width - indent - 9)
    for place, line in enumerate(rows, 1):
        opening, closing = "where " * (place == 1), "," * (place < len(rows))
        lines += wrap_formula(opening + line + closing, width, indent + 8 - len(opening))
    for name, matrix in matrices:
        lines += wrap_formula(f"with {text(name)} = {text(matrix)}", width, indent + 2)
    if conditions:
        lines += wrap_formula(
            f"{lead_in(conditions)} {conditions_text(conditions)}", width, indent + 2
        )
    if derivation.otherwise is not None and len(derivation.generic) == 1:
        special = conditions_text([sympy.Not(derivation.generic[0])])
        lines += wrap_formula(
            f"for {special}: {text(letters.applied(derivation.otherwise))}", width, indent + 2
        )
    for note in derivation.notes:
        lines += wrap_prose(note, width, indent + 2)
    if steps:
        lines.append(" " * (indent + 2) + "Steps:")
        for number, (reason, equation) in enumerate(letters.steps(derivation.steps), 1):
            lines += wrap_prose(
                f"{number}. {spelled(reason, _in_prose)}", width, indent + 2, hang=3
            )
            lines += equation_lines(text(equation.lhs), equation.rhs, width, indent + 5)
    return "\n".join(lines)
