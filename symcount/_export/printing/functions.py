"""SymPy to LaTeX: functions and large operators, each as an author writes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import sympy
from sympy import Basic, Expr, S
from sympy.core.function import AppliedUndef

from ..._derivation.proofs.notation import Written
from ..._facts.functions.steps import Steps
from ..._facts.functions.table import function_row
from ..._facts.special import (
    DividedDifference,
    GeneratorExponential,
    Label,
    MatrixExponential,
    WindowMaximum,
)
from .arguments import arguments as grouped
from .markup import AT_COMMA, AT_OPERAND, AT_PRODUCT, AT_RELATION, AT_SUM, solid
from .names import letters_of

if TYPE_CHECKING:
    from .printer import Printer

CLOSED = (sympy.gamma, sympy.binomial, sympy.Abs, sympy.floor, sympy.ceiling)
"""Functions that an exponent may follow without more brackets."""

_FENCES = {
    "Abs": (r"\lvert", r"\rvert"),
    "floor": (r"\lfloor", r"\rfloor"),
    "ceiling": (r"\lceil", r"\rceil"),
}


def show(p: Printer, expr: Basic) -> str:
    """Whatever is not a symbol, a number, a sum, a product or a power."""
    name = type(expr).__name__
    if isinstance(expr, AppliedUndef):
        return _call(p, p.name(name), expr.args)
    for kind, form in _FORMS.items():
        if isinstance(expr, kind):
            return form(p, expr)
    if name in _FENCES:
        return p.brackets(p.show(expr.args[0]), *_FENCES[name])
    printed = function_row(expr).latex
    if printed and printed.meaning:
        return _special(p, expr, printed.letter, printed.indices, printed.meaning)
    if not expr.args:
        return str(sympy.latex(expr))
    return _call(p, printed.letter if printed else _operator_name(name), grouped(expr))


def _operator_name(name: str) -> str:
    return rf"\operatorname{{{''.join(letters_of(name))}}}"


def _call(p: Printer, head: str, arguments: Iterable[Basic]) -> str:
    return head + p.brackets(p.listed(arguments))


def _scripted(p: Printer, expr: Basic, tex: str, tail: str = "") -> str:
    """`tex` and then `tail`, unless `tex` cannot break and no line could hold it."""
    return tex + tail if p.fits(tex) else _call(p, _operator_name(type(expr).__name__), expr.args)


def _special(p: Printer, expr: Basic, letter: str, count: int, meaning: str) -> str:
    indices, arguments = expr.args[:count], expr.args[count:]
    letter = p.standard(letter, type(expr).__name__)
    if isinstance(expr, sympy.zeta) and len(arguments) == 1:
        meaning = "the Riemann zeta function"
    p.glossary[letter + ("_m", "_m^{(a)}")[len(indices) > 1] * bool(indices)] = meaning
    forms = zip(("_{{{}}}", "^{{({})}}"), indices, strict=False)
    head = letter + "".join(form.format(p.script(index)) for form, index in forms)
    return _scripted(p, expr, head, p.low(lambda: _call(p, "", arguments)) if arguments else "")


def _log(p: Printer, expr: Expr) -> str:
    return _call(p, p.log, expr.args)


def _polygamma(p: Printer, expr: Expr) -> str:
    # The capital keeps it apart from the Laplace exponent.
    order, argument = expr.args
    letter = p.standard(r"\Psi", "digamma")
    if order == 0:
        p.glossary[letter] = "the digamma function"
        return p.low(lambda: _call(p, letter, [argument]))
    p.glossary[letter + "^{(m)}"] = "the polygamma function"
    return _scripted(p, expr, rf"{letter}^{{({p.script(order)})}}", _call(p, "", [argument]))


def _binomial(p: Printer, expr: Expr) -> str:
    top, bottom = (solid(p.low(partial(p.show, x), p.limit)) for x in expr.args)
    return _scripted(p, expr, rf"\binom{{{top}}}{{{bottom}}}")


def _rising(p: Printer, expr: Expr) -> str:
    p.glossary["(x)_m"] = "the rising factorial"
    return _call(p, "", expr.args[:1]) + f"_{{{p.script(expr.args[1])}}}"


def _falling(p: Printer, expr: Expr) -> str:
    p.glossary[r"x^{\underline{m}}"] = "the falling factorial"
    return rf"{p.operand(expr.args[0])}^{{\underline{{{p.script(expr.args[1])}}}}}"


def _indicator(p: Printer, condition: Basic) -> str:
    return r"\mathbb{I}" + p.brackets(p.condition(condition), r"\{", r"\}")


def _kronecker(p: Printer, expr: Expr) -> str:
    left, right = sorted(expr.args, key=lambda x: (x.is_number, str(x) != "k", not x.is_Symbol))
    return _indicator(p, (left, "==", right))


def _step(p: Printer, expr: Expr) -> str:
    gap, at_zero = expr.args
    if at_zero in (0, 1):
        moving = [x for x in gap.free_symbols if not x.is_positive]
        fixed, left = gap.as_independent(*moving, as_Add=True)
        relation = (sympy.Ge if at_zero else sympy.Gt)(left, -fixed, evaluate=False)
        return _indicator(p, relation.reversedsign if left.could_extract_minus_sign() else relation)
    letter = p.standard(r"\Theta", "step")
    p.glossary[letter] = f"the unit step, which is ${p.script(at_zero)}$ at zero"
    return _call(p, letter, [gap])


def _piecewise(p: Printer, expr: Expr) -> str:
    (value, condition), *others = expr.args
    if value == 0 and len(others) == 1 and others[0][1] is sympy.true and condition.is_Relational:
        value, condition, others = others[0][0], condition.negated, [(S.Zero, sympy.true)]
    if others == [(S.Zero, sympy.true)]:
        factor = "" if value == 1 else p.factor(value) + " "
        return f"{factor}{AT_PRODUCT * bool(factor)}{_indicator(p, condition)}"
    rows = [
        solid(p.show(value))
        + (
            r" & \text{otherwise}"
            if when is sympy.true
            else rf" & \text{{if }} {solid(p.show(when))}"
        )
        for value, when in expr.args
    ]
    cases = r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
    if p.fits(cases) and not p.in_script:
        return cases
    branches = (
        p.show(value) + ("" if when is sympy.true else rf" {AT_SUM}\text{{ if }} {p.show(when)}")
        for value, when in expr.args
    )
    return p.brackets(rf"; {AT_RELATION}\text{{ else }} ".join(branches), r"\{", r"\}")


def is_dotted(expr: Basic) -> bool:
    """Whether it is a product of a named function's values, written r(n) ⋯ r(n + k − 1)."""
    if not isinstance(expr, sympy.Product) or not isinstance(expr.function, AppliedUndef):
        return False
    (index, low, high), *others = expr.limits
    return not others and expr.function.has(index) and not (high - low).is_number


def _repeated(p: Printer, expr: Expr) -> str:
    if is_dotted(expr):
        index, *ends = expr.limits[0]
        return rf" {AT_OPERAND}\cdots ".join(p.show(expr.function.subs(index, x)) for x in ends)
    sign = r"\sum" if isinstance(expr, sympy.Sum) else r"\prod"
    heads = [
        f"{sign}_{{{p.script(index)}={p.script(low)}}}^{{{p.script(high)}}}"
        for index, low, high in reversed(expr.limits)
    ]
    if not p.fits(*heads):
        return _call(p, _operator_name(type(expr).__name__), expr.args)
    return f" {AT_OPERAND}".join([*heads, p.factor(expr.function)])


def _integral(p: Printer, expr: Expr) -> str:
    heads = [
        r"\int"
        + "".join(f"{sign}{{{p.script(end)}}}" for sign, end in zip("_^", ends, strict=False))
        for _, *ends in reversed(expr.limits)
    ]
    if not p.fits(*heads):
        return _call(p, _operator_name("Integral"), expr.args)
    tails = [rf"\, {p.standard('d')}{p.show(limit[0])}" for limit in expr.limits]
    return f" {AT_OPERAND}".join([*heads, p.factor(expr.function)]) + " " + " ".join(tails)


def _derivative(p: Printer, expr: Expr) -> str:
    if (short := _primed(p, expr, expr.variable_count[0][0])) is not None:
        return short
    heads, d = [], p.standard("d")
    for variable, order in expr.variable_count:
        power = "" if order == 1 else f"^{{{p.script(order)}}}"
        heads.append(rf"\frac{{{d}{power}}}{{{d}{solid(p.operand(variable))}{power}}}")
    return f" {AT_OPERAND}".join([*heads, p.factor(expr.expr)])


def _primed(p: Printer, derivative: Expr, point: Expr) -> str | None:
    """The k-th derivative of a named function, as ψ^(k)(x)."""
    if not isinstance(derivative, sympy.Derivative) or len(derivative.variable_count) > 1:
        return None
    function, (variable, order) = derivative.expr, derivative.variable_count[0]
    if not isinstance(function, AppliedUndef) or function.args != (variable,):
        return None
    mark = "'" * int(order) if order in (1, 2) else f"^{{({p.script(order)})}}"
    return _call(p, p.name(function.name) + mark, [point])


def _substitution(p: Printer, expr: Expr) -> str:
    body, variables, point = expr.args
    is_plain = isinstance(body, sympy.Derivative) and body.variable_count[0][:1] == tuple(variables)
    if is_plain and (short := _primed(p, body, point[0])) is not None:
        return short
    pairs = list(zip(variables, point, strict=True))
    where = "_{" + ", ".join(f"{p.script(x)}={p.script(value)}" for x, value in pairs) + "}"
    if p.fits(where + "(("):
        return p.brackets(p.show(body), "[", "]") + where
    values = f", {AT_COMMA}".join(p.condition((x, "==", value)) for x, value in pairs)
    return p.brackets(rf"{p.show(body)} {AT_RELATION}\text{{ at }} {values}", "[", "]")


def _mapping(p: Printer, function: sympy.Lambda) -> str:
    if isinstance(function.expr, AppliedUndef) and function.expr.args == function.variables:
        return p.name(function.expr.name)
    calls = {
        call: Label(call.name, rf"\name{{{call.name}}}")
        for call in function.expr.atoms(AppliedUndef)
    }
    bare = function.expr.xreplace(calls)
    if (
        calls
        and all(x.args == function.variables for x in calls)
        and not bare.has(*function.variables)
    ):
        return p.brackets(p.show(bare))
    variables = p.show(function.signature if len(function.variables) > 1 else function.variables[0])
    return p.brackets(rf"{variables} {AT_RELATION}\mapsto {p.show(function.expr)}")


def _divided_difference(p: Printer, expr: Expr) -> str:
    p.glossary[r"f[x_0, \dots, x_m]"] = (
        "the divided difference, with derivatives where nodes coincide"
    )
    function, node, order = expr.args
    index = node.variables[0]
    if order.is_Integer and order < 3:
        nodes = p.listed(node(j) for j in range(order + 1))
    elif isinstance(node.expr, AppliedUndef) or node.expr.is_Symbol:
        nodes = rf"{p.show(node(0))}, {AT_COMMA}\dots, {AT_COMMA}{p.show(node(order))}"
    else:
        span = rf"{p.show(index)} = 0, \dots, {AT_COMMA}{p.show(order)}"
        nodes = f"{p.show(node.expr)} {AT_RELATION}: {span}"
    return _mapping(p, function) + p.brackets(nodes, "[", "]")


def _generator_exponential(p: Printer, expr: Expr) -> str:
    p.glossary[r"\mathbf{Q}"] = (
        "the generator: it has $q(m, j)$ at $(m, m + j)$, and its rows sum to zero"
    )
    *_, start, size, window = expr.args
    entry = rf"{p.script(start)},\,{p.script(start + size)}"
    scale = p.script(window)
    scale = f"({scale})" if window.is_Add or "/" in scale else scale
    return rf"\bigl[{p.standard('e')}^{{{scale} \mathbf{{Q}}}}\bigr]_{{{entry}}}"


def generator_entries(p: Printer, expr: GeneratorExponential) -> list[tuple[str, str]]:
    """Both sides of the equations that define the generator which `expr` is printed with."""
    jump, rate = expr.args[:2]
    state, size = jump.variables
    here, there = p.script(state), f"{p.script(state)} + {p.script(size)}"
    return [
        (rf"\mathbf{{Q}}_{{{here},\,{there}}}", p.show(jump.expr)),
        (rf"\mathbf{{Q}}_{{{here},\,{here}}}", p.show(-rate(state))),
    ]


def _matrix_exponential(p: Printer, expr: Expr) -> str:
    rows, start, entry, time = expr.args
    matrix, vector = (
        p.show(x if isinstance(x, Label) else sympy.ImmutableMatrix(x)) for x in (rows, start)
    )
    power = p.brackets(f"{p.factor(time)} {matrix}")
    return p.brackets(rf"\exp{power} {vector}", "[", "]") + f"_{{{p.script(entry + 1)}}}"


def _window_maximum(p: Printer, expr: Expr) -> str:
    function, start, end = expr.args
    span = r" \le ".join(map(p.script, (start, function.variables[0], end)))
    return rf"\max_{{{span}}} {AT_OPERAND}{p.factor(function.expr)}"


def never_negative(p: Printer, peak: Expr) -> str:
    """max(−c) ≤ 0, as the statement about c."""
    function, start, end = peak.args
    span = rf"{p.show(function.variables[0])} \in {p.brackets(p.listed([start, end]), '[', ']')}"
    return rf"{p.condition((-function.expr, '>=', S.Zero))} {AT_RELATION}\text{{ for all }} {span}"


def _limit(p: Printer, expr: Expr) -> str:
    body, variable, point = expr.args[:3]
    return rf"\lim_{{{p.script(variable)} \to {p.script(point)}}} {AT_OPERAND}{p.factor(body)}"


def _hypergeometric(p: Printer, expr: Expr) -> str:
    head = f"{{}}_{{{len(expr.ap)}}}{p.standard('F')}_{{{len(expr.bq)}}}"
    p.glossary[head] = "the hypergeometric function"
    groups = (p.listed(group) for group in (expr.ap, expr.bq, [expr.argument]))
    return head + p.brackets(f"; {AT_COMMA}".join(groups))


def _written(p: Printer, expr: Written) -> str:
    template = p.label(expr.template)
    if template.endswith("[#]"):
        return template[:-3] + p.brackets(p.show(expr.parts[0]), "[", "]")
    return expr.filled(template.replace(" = ", f" {AT_RELATION}= "), p.show, p.factor)


_FORMS: dict[type, Callable[[Printer, Expr], str]] = {
    Written: _written,
    sympy.log: _log,
    sympy.exp: lambda p, expr: p.exponential(*grouped(expr)),
    sympy.factorial: lambda p, expr: p.operand(expr.args[0]) + "!",
    sympy.loggamma: lambda p, expr: _call(p, p.log + p.standard(r"\Gamma", "gamma"), expr.args),
    sympy.polygamma: _polygamma,
    sympy.binomial: _binomial,
    sympy.rf: _rising,
    sympy.ff: _falling,
    sympy.KroneckerDelta: _kronecker,
    sympy.Piecewise: _piecewise,
    sympy.Heaviside: _step,
    Steps: lambda p, expr: _call(
        p, rf"\mathrm{{table}}_{{\mathrm{{{expr.name[6:]}}}}}", expr.args[:1]
    ),
    sympy.Mod: lambda p, expr: rf" {AT_SUM}\bmod ".join(map(p.operand, expr.args)),
    sympy.Sum: _repeated,
    sympy.Product: _repeated,
    sympy.Integral: _integral,
    sympy.Derivative: _derivative,
    sympy.Subs: _substitution,
    sympy.Limit: _limit,
    sympy.Order: lambda p, expr: _call(p, p.standard("O"), expr.args[:1]),
    sympy.hyper: _hypergeometric,
    sympy.Lambda: _mapping,
    sympy.Tuple: lambda p, expr: _call(p, "", expr),
    DividedDifference: _divided_difference,
    GeneratorExponential: _generator_exponential,
    MatrixExponential: _matrix_exponential,
    WindowMaximum: _window_maximum,
}
