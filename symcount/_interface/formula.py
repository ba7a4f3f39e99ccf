"""Formula: an expression with its conditions and derivation, and the ways to use it."""

from __future__ import annotations

import numbers
import shutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef, UndefinedFunction

from .._definitions.reading.values import check_range, match_names, read_point, read_value
from .._definitions.symbols import by_name, k, n
from .._derivation.result import Derivation, Step
from .._derivation.substitution import expanded, substituted
from .._runtime.errors import ParameterError, shorten

if TYPE_CHECKING:
    from mpmath import matrix, mpf
    from numpy import ndarray

    from .._checks.report import CheckReport

Values = Mapping[str, object] | Mapping[Symbol, object]
Notation = Mapping[str, str] | Mapping[Expr, str]
MOST_DIGITS = 10_000


class ArrayFunction(Protocol):
    """What `lambdify` returns. Values without axes give a NumPy scalar."""

    def __call__(self, /, **values: object) -> ndarray: ...

    def log(self, /, **values: object) -> ndarray: ...


def whole_argument(value: object, name: str, least: int, most: int) -> int:
    """An order or a number of digits, as an int."""
    if isinstance(value, numbers.Real) and least <= value <= most and float(value).is_integer():  # type: ignore[operator]
        return int(float(value))
    raise ParameterError(
        f"{name} must be a whole number from {least} to {most:,}, not {shorten(repr(value))}."
    )


class Formula:
    """A derived result. Processes and systems make these; it is typeset in Jupyter.

    >>> import symcount as sc
    >>> variance = sc.processes.negative_binomial_gamma().infinitesimal_variance()
    >>> variance.conditions
    (2*beta*tau < 1,)
    >>> variance.evaluate({"n": 1, "beta": 1, "tau": "1/2"})
    mpf('+inf')
    """

    def __init__(self, derivation: Derivation, known: tuple[Symbol, ...]) -> None:
        self._derivation = derivation
        self._known = known

    @property
    def expr(self) -> Expr:
        """The formula in plain SymPy."""
        return self._derivation.expr

    @property
    def conditions(self) -> tuple[Basic, ...]:
        """The SymPy relations under which `expr` holds."""
        return self._derivation.conditions

    @property
    def steps(self) -> tuple[Step, ...]:
        """The derivation: each step has a `reason` and an `equation`."""
        return self._derivation.steps

    @property
    def notes(self) -> tuple[str, ...]:
        """What else the formula assumes, where no relation can say it."""
        return self._derivation.notes

    @property
    def symbols(self) -> dict[str, Symbol]:
        """The model's symbols by name, for working on `expr` with SymPy itself."""
        return {symbol.name: symbol for symbol in self._known}

    def subs(self, values: Values) -> Formula:
        """The formula at these values, which may be expressions. A whole k writes a short sum out.

        Outside its conditions the result is what holds there: 0 off the support, oo for a moment
        that diverges, the limit for tau = 0.
        """
        replacements = self._replacements(values)
        return Formula(substituted(self._derivation, replacements), self._known_after(replacements))

    def _replacements(self, values: Values) -> dict[Basic, Expr]:
        functions = {call.func.__name__: call.func for call in self.expr.atoms(AppliedUndef)}
        replacements: dict[Basic, Expr] = {}
        if isinstance(values, Mapping):
            values = dict(values)
            for key in list(values):
                call = isinstance(key, (AppliedUndef, UndefinedFunction))
                if (name := key.name if call else key) in functions:
                    replacements[functions[name]] = _function(values.pop(key), name)
        own = self.symbols
        for symbol, given in match_names(values, self._known).items():
            value = read_value(given, symbol.name)
            if not value.free_symbols:
                check_range(symbol, value)
            replacements[symbol] = value.xreplace(
                {x: own.get(x.name, x) for x in value.free_symbols}
            )
        return replacements

    def _known_after(self, replacements: dict[Basic, Expr]) -> tuple[Symbol, ...]:
        return by_name(set(self._known).union(*(x.free_symbols for x in replacements.values())))

    def series(self, order: int) -> Formula:
        """The expansion in h through h**order."""
        return Formula(
            expanded(self._derivation, whole_argument(order, "order", 0, 1000)), self._known
        )

    def latex(self, *, notation: Notation | None = None, log: str = "log") -> str:
        """The right-hand side, for math mode. `notation` maps names to LaTeX; `log` may be "ln"."""
        from .._export.printing.latex import latex

        return latex(self.expr, notation=notation, log=log, known=self.symbols)

    def lambdify(self) -> ArrayFunction:
        """A function `f(**values)` in doubles, with `f.log(**values)`; it broadcasts like NumPy."""
        from .._numerics.function import lambdify

        self._refuse_undefined()
        return lambdify(self._derivation, self._known)

    def evaluate(self, values: Values | None = None, digits: int = 30) -> mpf | matrix:
        """The value as an `mpmath.mpf`, right to `digits` digits."""
        from .._numerics.balls.exact import evaluate

        self._refuse_undefined()
        given = match_names({} if values is None else values, self._known)
        size = read_value(given.get(k, 0), "k")
        is_outside = self._derivation.quantity.is_probability and size.is_Integer and size < 0
        point = read_point(
            given | {k: 0} if is_outside else given, self._known, self._derivation.arguments
        )
        value = evaluate(self._derivation, point, whole_argument(digits, "digits", 1, MOST_DIGITS))
        return 0 * value if is_outside else value

    def check(self, values: Values | None = None) -> CheckReport:
        """Compare the formula, its lambdified function and an independent route in mpmath.

        Names without a value are given seeded, admissible ones.
        """
        from .checking import check

        return check(self._derivation, self._known, values)

    def _refuse_undefined(self) -> None:
        for call in self.expr.atoms(AppliedUndef):
            raise ParameterError(
                f"The function {call.func} is undefined, so the formula has no value. Define it "
                f"first, as in formula.subs({{'{call.func}': 'beta*n'}})."
            )

    def _sympy_(self) -> Expr:
        return self.expr

    def _latex(self, printer: object) -> str:
        return self.latex()

    def __float__(self) -> float:
        return float(self.evaluate(digits=17))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Formula):
            return NotImplemented
        return (self.expr, self.conditions) == (other.expr, other.conditions)

    def __hash__(self) -> int:
        return hash((self.expr, self.conditions))

    def __repr__(self) -> str:
        from .._export.printing.text import formula_text

        return formula_text(self._derivation, width=shutil.get_terminal_size().columns)

    def _repr_latex_(self) -> str:
        from .._export.printing.latex import formula_latex

        return formula_latex(self._derivation)


def _function(value: object, name: str) -> sympy.Lambda:
    """A user's definition of an undefined function: a Lambda, or an expression in n."""
    if isinstance(value, sympy.Lambda):
        value = value(n)
    return sympy.Lambda(n, read_value(value, name))
