"""One formula in LaTeX, for pdflatex with amsmath and amssymb, and for MathJax."""

from collections.abc import Collection

import sympy
from sympy import Basic

from .._definitions.special import GeneratorExponential
from .._derivation.result import Derivation
from .abbreviations import with_name
from .functions import generator_entries
from .markup import broken, solid
from .notation import Notation, read_notation
from .printer import Printer

NOTEBOOK_EMS = 52.0


def latex(
    expr: Basic, *, notation: object = None, log: str = "log", known: Collection[str] | None = None
) -> str:
    r"""An expression, matrix or condition for math mode. `known` limits the names in `notation`.

    >>> from symcount._definitions.parser import parse
    >>> print(latex(parse("(-n + d0)*log(tau*delta + 1)/tau", "rate"), log="ln"))
    \frac{(d_0 - n) \ln(1 + \delta\tau)}{\tau}
    """
    own = read_notation(notation, log, known)
    for name, part in own.parts_among(expr.free_symbols):
        expr = with_name(expr, part, name)
    printer = Printer([expr], own)
    return r", \quad ".join(map(solid, [printer.show(expr), *_generators(printer, expr)]))


def _generators(printer: Printer, expr: Basic) -> list[str]:
    used = sorted(expr.atoms(GeneratorExponential), key=sympy.default_sort_key)
    entries = (entry for matrix in used for entry in generator_entries(printer, matrix))
    return list(dict.fromkeys(f"{left} = {right}" for left, right in entries))


def formula_latex(derivation: Derivation, *, with_conditions: bool = True) -> str:
    """A formula with its label and conditions, between dollar signs, as Jupyter typesets it."""
    expr, conditions = derivation.expr, derivation.conditions
    printer = Printer([expr, *conditions], Notation(), NOTEBOOK_EMS - 14)
    first, *rest = broken(printer.show(expr), NOTEBOOK_EMS - 10, NOTEBOOK_EMS - 12)
    rows = [f"{printer.show(derivation.label)} &= {first}", *(rf"&\quad {line}" for line in rest)]
    rows += [rf"&\quad \text{{with }} {solid(entry)}" for entry in _generators(printer, expr)]
    if conditions and with_conditions:
        rows.append(r"&\quad \text{for } " + solid(r",\ ".join(printer.conditions(conditions))))
    if len(rows) == 1:
        return rf"$\displaystyle {rows[0].replace('&=', '=', 1)}$"
    return r"$\displaystyle \begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$"
