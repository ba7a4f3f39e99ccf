"""One formula in LaTeX, for pdflatex with amsmath and amssymb, and for MathJax."""

from collections.abc import Collection
from itertools import chain

import sympy
from sympy import Basic
from sympy.core.function import AppliedUndef

from ..._derivation.result import Derivation
from ..._facts.conditions import lead_in
from ..._facts.special import GeneratorExponential
from ..documents.outline import Display
from .abbreviations import with_name
from .breaking import packed
from .display import lay_out
from .functions import generator_entries
from .letters import Letters, formula_letters
from .markup import broken, solid
from .measure import width
from .notation import Notation, read_notation
from .order import with_named_matrices
from .parts import named
from .printer import Printer

NOTEBOOK_EMS = 52.0


def latex(
    expr: Basic, *, notation: object = None, log: str = "log", known: Collection[str] | None = None
) -> str:
    r"""An expression, matrix or condition for math mode. `known` limits the names in `notation`.

    >>> from symcount._definitions.reading.parser import parse
    >>> print(latex(parse("(-n + d0)*log(tau*delta + 1)/tau", "rate"), log="ln"))
    \frac{(d_0 - n) \ln(1 + \delta\tau)}{\tau}
    """
    own = read_notation(notation, log, known)
    for name, part in own.parts_among(expr.free_symbols):
        expr = with_name(expr, part, name)
    functions = (call.name for call in expr.atoms(AppliedUndef))
    expr = Letters(expr.free_symbols, functions, notation=own.names, expressions=[expr]).applied(
        expr
    )
    printer = Printer([expr], own)
    formula, meanings = _with_meanings(printer, expr)
    return r", \quad ".join(map(solid, [formula, *meanings]))


def _with_meanings(printer: Printer, expr: Basic) -> tuple[str, list[str]]:
    """A formula, and an equation for each matrix that it names."""
    short, matrices = with_named_matrices(expr)
    meanings = [(printer.show(name), printer.show(matrix)) for name, matrix in matrices]
    for generator in sorted(expr.atoms(GeneratorExponential), key=sympy.default_sort_key):
        meanings += generator_entries(printer, generator)
    return printer.show(short), [f"{left} = {right}" for left, right in dict.fromkeys(meanings)]


def formula_latex(derivation: Derivation, *, with_conditions: bool = True) -> str:
    """A formula with its label and conditions, between dollar signs, as Jupyter typesets it."""
    letters = formula_letters(derivation)
    expr, conditions, parts = named(derivation, letters)
    left, expr = derivation.sides(expr)
    printer = Printer([expr, *conditions, *chain(*parts)], Notation(), NOTEBOOK_EMS - 14)
    printer.letters = letters
    label = printer.show(left := letters.applied(left))
    formula, meanings = _with_meanings(printer, expr)
    if isinstance(expr, sympy.MatrixBase) and width(formula) > NOTEBOOK_EMS:
        display = Display(((left, with_named_matrices(expr)[0]),), "", derivation.axes)
        rows = [f"{left} &{right}" for left, right in lay_out(display, printer, NOTEBOOK_EMS)]
    else:
        first, *rest = broken(formula, NOTEBOOK_EMS - 10, NOTEBOOK_EMS - 12)
        rows = [f"{label} &= {first}", *(rf"&\quad {line}" for line in rest)]
    equations = [f"{printer.show(name)} = {printer.show(part)}" for name, part in parts]
    for place, line in enumerate(packed(equations, r", \quad ", width, NOTEBOOK_EMS - 16)):
        line = r"\text{where } " * (not place) + line
        rows += [rf"&\quad {x}" for x in broken(line, NOTEBOOK_EMS - 12, NOTEBOOK_EMS - 12)]
    rows += [rf"&\quad \text{{with }} {solid(meaning)}" for meaning in meanings]
    if conditions and with_conditions:
        rows.append(
            rf"&\quad \text{{{lead_in(conditions)} }} "
            + solid(r",\ ".join(printer.conditions(conditions)))
        )
        if derivation.otherwise is not None and len(derivation.generic) == 1:
            (special,) = printer.conditions([sympy.Not(derivation.generic[0])])
            value = printer.show(letters.applied(derivation.otherwise))
            rows.append(r"&\quad \text{for } " + solid(rf"{special}\colon {value}"))
    if len(rows) == 1:
        return rf"$\displaystyle {rows[0].replace('&', '', 1)}$"
    return r"$\displaystyle \begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$"
