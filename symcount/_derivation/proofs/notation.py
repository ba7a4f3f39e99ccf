"""What proofs write and SymPy has no object for: means, remainders, integrals over jumps."""

import re
from collections.abc import Callable
from typing import Self

import sympy
from sympy import Basic, Expr
from sympy.core.symbol import Str
from sympy.printing.printer import Printer

from ..._facts.special import Label

INCREMENT = Label("dN", r"\Delta N")

# Text and LaTeX, with a # for each argument, or an @ for one that is a factor.
_FORMS = {
    "mean": ("E[#]", "E[#]"),
    "mean_then": ("E_t[#]", "E_t[#]"),
    "chance": ("P(dN = #)", r"P(\Delta N = #)"),
    "little": ("o(#)", "o(#)"),
    "big": ("O(#)", "O(#)"),
    "taylor": ("taylor(#, #)", r"\operatorname{taylor}(#, #)"),
    "jumps": ("int @ #(d#)", r"\int_0^\infty @ \, #(d#)"),
    "driven": ("int_t^(t + h) @ d#(#)", r"\int_t^{t + h} @ \, d#(#)"),
    "one_step": ("P_h(dN = #)", r"P_h(\Delta N = #)"),
    "step_mean": ("E_h[#]", "E_h[#]"),
    "slope": ("d/d# #", r"\frac{d}{d#} #"),
    "sub": ("#_#", "#_{#}"),
    "entry": ("(#)[#, #]", "(#)_{#,\\,#}"),
    "is": ("# = #", "# = #"),
    "to": ("# -> #", r"# \to #"),
    "pair": ("# = #, #", "# = #, #"),
    "list": ("# = #, ..., #", r"# = #, \dots, #"),
}


class Written(Expr):
    """One of the forms above, with its arguments.

    >>> Written("mean", sympy.Symbol("X")**2)
    E[X**2]
    """

    is_commutative = True

    def __new__(cls, form: str | Label, *arguments: Basic | int) -> Self:
        head = (Label(*_FORMS[form]), Str(form)) if isinstance(form, str) else (form,)
        return super().__new__(cls, *head, *map(sympy.sympify, arguments))

    @property
    def template(self) -> Label:
        """A label, so that its letters move aside for the user's as any label's do."""
        return self.args[0]

    @property
    def form(self) -> str:
        return str(self.args[1].name)

    @property
    def parts(self) -> tuple[Basic, ...]:
        return tuple(self.args[2:])

    @property
    def is_number(self) -> bool:
        return False

    @property
    def is_remainder(self) -> bool:
        return self.form in ("little", "big")

    def filled(
        self, template: str, show: Callable[[Basic], str], factor: Callable[[Basic], str]
    ) -> str:
        arguments = iter(self.parts)
        return re.sub(
            "[#@]", lambda x: (show if x[0] == "#" else factor)(next(arguments)), template
        )

    def _sympystr(self, printer: Printer) -> str:
        def factor(x: Basic) -> str:
            return f"({printer._print(x)})" if x.is_Add else str(printer._print(x))

        return self.filled(printer._print(self.template), printer._print, factor)

    _latex = _sympystr


def mean(x: Expr) -> Expr:
    return Written("mean", x)


def setting(symbol: Expr, value: Expr | int) -> Expr:
    """The "s = 0" of a sentence, which claims nothing."""
    return Written("is", symbol, value)


def equal(left: Expr, right: Expr | int) -> sympy.Eq:
    return sympy.Eq(left, right, evaluate=False)


def at_least(left: Expr, right: Expr | int) -> Basic:
    return sympy.Ge(left, right, evaluate=False)


def above(left: Expr, right: Expr | int) -> Basic:
    return sympy.Gt(left, right, evaluate=False)
