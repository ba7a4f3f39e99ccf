"""Formula: an expression with its conditions and derivation, and the ways to use it."""

from __future__ import annotations

import numbers
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from .._definitions.clocks.any_clock import IsExponent, from_zero
from .._definitions.clocks.catalogue import read_noise
from .._definitions.reading.misreadings import warn_of_text
from .._definitions.reading.values import (
    check_range,
    find_symbol,
    match_names,
    read_point,
    read_value,
)
from .._definitions.symbols import by_name, k, n
from .._derivation.calculus import operations
from .._derivation.result import Derivation
from .._derivation.substitution import expanded
from .._runtime.errors import ModelError, ParameterError, quoted, shorten
from .formulas.choosing import Choices, Functions, Origin, function_name, refuse_open, remembered
from .formulas.keywords import with_keywords

if TYPE_CHECKING:
    from mpmath import matrix, mpf
    from numpy import float64, ndarray

    from .._checks.report import CheckReport
    from .._export.documents.jupyter import Steps

Values = Mapping[str, object] | Mapping[Symbol, object]
Notation = Mapping[str, str] | Mapping[Expr, str]
MOST_DIGITS = 10_000
_HIGHEST_DERIVATIVE = 20


class ArrayFunction(Protocol):
    """What `lambdify` returns. Values without axes give a NumPy scalar."""

    def __call__(self, /, **values: object) -> ndarray | float64: ...

    @property
    def log(self) -> Callable[..., ndarray | float64]: ...


def whole_argument(value: object, name: str, least: int, most: int) -> int:
    """An order or a number of digits, as an int."""
    if isinstance(value, numbers.Real) and least <= value <= most and float(value).is_integer():  # type: ignore[operator]
        return int(float(value))
    raise ParameterError(
        f"{name} must be a whole number from {least} to {most:,}, not {quoted(value)}."
    )


def _operator(sign: str, *, reflected: bool = False) -> Callable[[Formula, object], Formula]:
    def apply(self: Formula, other: object) -> Formula:
        kinds = (Formula, str, numbers.Number, Expr, sympy.MatrixBase)
        return self._with(sign, other, reflected) if isinstance(other, kinds) else NotImplemented

    return apply


class Formula:
    """A derived result, with its conditions and steps. Processes and systems make these.

    It prints as text, and is typeset in Jupyter. A system's may be a vector or a matrix, in the
    order of `compartments`. With formulas, numbers or expressions, `+ - * / **` give a Formula
    that has the conditions of both.

    Examples
    --------
    >>> sc.processes.negative_binomial_gamma().infinitesimal_variance().conditions
    (2*beta*tau < 1,)
    """

    # With these, SymPy and NumPy leave the arithmetic to a formula on their right.
    _op_priority = 100.0
    __array_ufunc__ = None

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", reflected=True)

    def __init__(self, derivation: Derivation, known: tuple[Symbol, ...]) -> None:
        self._derivation = derivation
        self._known = known
        self._origin: Origin | None = None

    @property
    def _clocks(self) -> Functions:
        return self._origin.clocks if self._origin else ()

    def _from(self, origin: Origin) -> Formula:
        expr = from_zero(self.expr, origin.clocks)
        formula = type(self)(replace(self._derivation, expr=expr), self._known)
        formula._origin = origin
        return formula

    def _with_clocks(self, choices: Choices) -> Formula:
        assert self._origin is not None
        return self._origin.again(choices)

    @property
    def expr(self) -> Expr:
        """The formula in plain SymPy."""
        return self._derivation.expr

    @property
    def conditions(self) -> tuple[Basic, ...]:
        """The SymPy relations under which `expr` holds."""
        return self._derivation.conditions

    @property
    def steps(self) -> Steps:
        """The derivation: each step has a `reason` and an `equation`. Jupyter typesets them."""
        from .._export.documents.jupyter import Step, Steps
        from .._export.printing.letters import formula_letters

        letters = formula_letters(self._derivation, with_steps=True)
        return Steps(Step(*x) for x in letters.steps(self._derivation.steps))

    @property
    def notes(self) -> tuple[str, ...]:
        """What else the formula assumes, where no relation can say it."""
        return self._derivation.notes

    @property
    def symbols(self) -> dict[str, Symbol]:
        """The model's symbols by name, for working on `expr` with SymPy itself."""
        return {symbol.name: symbol for symbol in self._known}

    @with_keywords
    def subs(self, values: Values) -> Formula:
        """The formula at these values. A whole k writes a short sum out.

        Parameters
        ----------
        values : mapping
            Numbers or expressions, by name or symbol. An undefined rate takes an expression in n,
            and the undefined function in a noise takes any noise.
        **keywords
            Values by name, beside the mapping or in its place.

        Returns
        -------
        Formula
            Outside the conditions, what holds there: 0 off the support, oo for a moment that
            diverges, the limit for tau = 0.

        Raises
        ------
        ParameterError
            If a name is not the model's, or the model does not allow a value.

        Examples
        --------
        >>> sc.processes.poisson_gamma().rate().subs(tau=0).expr
        alpha
        """
        names = set(map(function_name, self._clocks))
        if not isinstance(values, Mapping):
            return self if values is None else self._at(values)
        others = {x: value for x, value in values.items() if function_name(x) not in names}
        if len(others) == len(values):
            return self._at(others)
        try:
            noises = ((function_name(x), values[x]) for x in values if x not in others)
            formula = self._with_clocks({name: read_noise(noise) for name, noise in noises})
        except ModelError as error:
            raise ParameterError(str(error)) from None
        return formula._at(others) if others else formula

    @remembered
    def _at(self, values: Values) -> Formula:
        replacements = self._replacements(values)
        derivation = operations.with_values(self._derivation, replacements)
        return type(self)(derivation, self._known_after(replacements))

    def _replacements(self, values: Values) -> dict[Basic, Expr]:
        functions = {function_name(call): call.func for call in self.expr.atoms(AppliedUndef)}
        replacements: dict[Basic, Expr] = {}
        if isinstance(values, Mapping):
            values = dict(values)
            for key in list(values):
                if (name := function_name(key)) in functions:
                    replacements[functions[name]] = _function(values.pop(key), name)
        own = self.symbols
        for symbol, given in match_names(values, self._known).items():
            value = read_value(given, symbol.name)
            if not value.free_symbols:
                check_range(symbol, value)
            replacements[symbol] = value.xreplace(
                {x: own.get(x.name, x) for x in value.free_symbols}
            )
            if value.free_symbols:
                warn_of_text(given, replacements[symbol])
        return replacements

    def _known_after(self, replacements: dict[Basic, Expr]) -> tuple[Symbol, ...]:
        return by_name(set(self._known).union(*(x.free_symbols for x in replacements.values())))

    @remembered
    def series(self, order: int) -> Formula:
        """The expansion in the window h. A formula that does not depend on h stays as it is.

        Parameters
        ----------
        order : int
            The highest power of h, from 0 to 1,000.

        Returns
        -------
        Formula
            Without a remainder term.

        Raises
        ------
        DerivationError
            If no expansion is found, or the formula is a system's solution in t.

        Examples
        --------
        >>> sc.simple("beta*n").increment_mean().series(2).expr
        beta**2*h**2*n/2 + beta*h*n
        """
        return Formula(
            expanded(self._derivation, whole_argument(order, "order", 0, 1000)), self._known
        )

    @remembered
    def diff(self, name: str | Symbol, order: int = 1) -> Formula:
        """The derivative in a parameter, h or t.

        Parameters
        ----------
        name : str or Symbol
            It must not stand for a whole number.
        order : int
            From 0 to 20.

        Returns
        -------
        Formula
            Its conditions leave out the edges of this formula's, and its kinks.

        Raises
        ------
        ParameterError
            If the name is not the model's or is a count, or the formula is infinite.
        DerivationError
            If its kinks cannot be found.

        Examples
        --------
        >>> sc.processes.poisson_gamma().infinitesimal_variance().diff("tau").expr
        alpha**2
        """
        from .formulas.calculated import CalculatedFormula

        x, order = (
            find_symbol(name, self._known),
            whole_argument(order, "order", 0, _HIGHEST_DERIVATIVE),
        )
        if order == 0:
            return self
        return CalculatedFormula(operations.differentiated(self._derivation, x, order), self._known)

    @remembered
    def limit(self, name: str | Symbol, value: object) -> Formula:
        """The limit as a symbol goes to a value, from each side that the model allows.

        Parameters
        ----------
        name : str or Symbol
            A count can go only to infinity.
        value : number or expression
            Infinity is "oo", `sympy.oo` or `math.inf`.

        Returns
        -------
        Formula
            With conditions under which this formula's hold near the limit.

        Raises
        ------
        ParameterError
            If the name is not the model's, or the model does not allow values near this one.
        DerivationError
            If no limit can be proved.

        Examples
        --------
        >>> sc.processes.binomial_gamma().infinitesimal_dispersion().limit("tau", 0).expr
        1
        """
        from .formulas.calculated import CalculatedFormula

        x, to = find_symbol(name, self._known), read_value(value, str(name))
        if to is not sympy.oo or str(value).strip().startswith("-"):
            to = self._replacements({x: -to if to is sympy.oo else value})[x]
        if to.has(x) or to.is_negative:
            raise ParameterError(f"{x} cannot go to {shorten(to)}. Choose another value.")
        derivation = operations.limited(self._derivation, x, to)
        return CalculatedFormula(derivation, self._known_after({x: to}))

    @remembered
    def _with(self, sign: str, other: object, reflected: bool) -> Formula:
        from .formulas.calculated import combine

        return combine(sign, other, self) if reflected else combine(sign, self, other)

    def __neg__(self) -> Formula:
        return self._with("*", -1, reflected=True)

    def __pos__(self) -> Formula:
        return self

    def latex(self, *, notation: Notation | None = None, log: str = "log") -> str:
        r"""The right-hand side in LaTeX.

        Parameters
        ----------
        notation : mapping, optional
            Your own LaTeX for names, or for parts such as "d0 - n".
        log : {"log", "ln"}
            How the logarithm is written.

        Returns
        -------
        str
            For math mode, on one line.

        Examples
        --------
        >>> print(sc.processes.poisson_gamma().rate().latex(notation={"tau": "v"}, log="ln"))
        \frac{\ln(1 + \alpha v)}{v}
        """
        from .._export.printing.latex import latex

        return latex(self.expr, notation=notation, log=log, known=self.symbols)

    def lambdify(self) -> ArrayFunction:
        """The formula as a fast function in doubles, with a relative error of at most 1e-12.

        Returns
        -------
        callable
            `f(**values)`, which broadcasts as NumPy does, with `f.log(**values)` for its logarithm.
            The axes of a vector or a matrix come last. A call raises `ParameterError` and
            `AccuracyError` as `evaluate` does.

        Raises
        ------
        ParameterError
            If the formula holds an undefined function.

        Examples
        --------
        >>> sc.simple("beta*n").rate().lambdify()(beta=0.5, n=[1, 2, 3])
        array([0.5, 1. , 1.5])
        """
        from .._numerics.function import lambdify

        self._refuse_undefined()
        return lambdify(self._derivation, self._known)

    @with_keywords
    def evaluate(self, values: Values | None = None, digits: int = 30) -> mpf | matrix:
        """The value at one point, to any number of digits.

        Parameters
        ----------
        values : mapping, optional
            A number, or text such as "1/5", for each name that the formula needs.
        digits : int
            How many digits must be right, from 1 to 10,000.
        **keywords
            Values by name. A parameter called digits is `digits_`, as lambda is `lambda_`.

        Returns
        -------
        mpmath.mpf or mpmath.matrix
            0 off the support, inf for a moment that diverges, nan for a dispersion of 0/0 or ∞/∞.

        Raises
        ------
        ParameterError
            If a value is missing, unknown or not allowed.
        AccuracyError
            If no route can vouch for the digits.

        Examples
        --------
        >>> import mpmath
        >>> mpmath.nstr(sc.processes.poisson_gamma().rate().evaluate({"alpha": 1, "tau": 1}), 30)
        '0.693147180559945309417232121458'
        """
        self._refuse_undefined()
        digits = whole_argument(digits, "digits", 1, MOST_DIGITS)
        given = match_names({} if values is None else values, self._known)
        if any(x.name == "digits" and x not in given for x in self._derivation.arguments):
            raise ParameterError("Missing a value for the parameter digits. Give it as digits_=...")
        return self._evaluate(given, digits)

    def _evaluate(self, values: Values, digits: int) -> mpf | matrix:
        from .._numerics.balls.exact import evaluate

        given = dict(values)
        size = read_value(given.get(k, 0), "k")
        is_outside = self._derivation.quantity.is_probability and size.is_Integer and size < 0
        point = read_point(
            given | {k: 0} if is_outside else given, self._known, self._derivation.arguments
        )
        value = evaluate(self._derivation, point, digits)
        return 0 * value if is_outside else value

    @with_keywords
    def check(self, values: Values | None = None) -> CheckReport:
        """Compare the expression and its fast function with an independent route in mpmath.

        Parameters
        ----------
        values : mapping, optional
            The point. Names without a value get seeded, admissible ones. With none at all, the
            check takes several points, on both sides of the conditions.
        **keywords
            Values by name, beside the mapping or in its place.

        Returns
        -------
        CheckReport
            True only if the independent route ran at every point, and the others agree with it.

        Examples
        --------
        >>> sc.processes.poisson_gamma().rate().check({"alpha": 3, "tau": "1/5"}).passed
        True
        """
        return self._check(values)

    def _check(self, values: Values | None) -> CheckReport:
        from .checking import check

        self._refuse_open("there is nothing to check")
        return check(self._derivation, self._known, values)

    def _refuse_open(self, what: str) -> None:
        if self._clocks:
            refuse_open((c.function for c in self.conditions if isinstance(c, IsExponent)), what)

    def _refuse_undefined(self) -> None:
        self._refuse_open("the formula has no value")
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
