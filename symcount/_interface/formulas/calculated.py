"""Formulas that are made from formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy
from sympy import Symbol

from ..._definitions.reading.expressions import to_expression
from ..._definitions.reading.values import read_point
from ..._definitions.symbols import by_name, parameter, s
from ..._derivation.calculus import operations
from ..._derivation.calculus.arithmetic import calculated
from ..._derivation.calculus.nodes import UNNAMED, Grid, plain
from ..._derivation.result import Derivation
from ..._facts.limits import is_finite
from ..._runtime.errors import ModelError, ParameterError, shorten
from ..._runtime.time_limit import require
from ..formula import ArrayFunction, Formula, Values, whole_argument
from .choosing import remembered

if TYPE_CHECKING:
    from mpmath import matrix, mpf

    from ..._checks.report import CheckReport


class CalculatedFormula(Formula):
    """The result of arithmetic, `diff` or `limit`."""

    @remembered
    def series(self, order: int) -> Formula:
        order = whole_argument(order, "order", 0, 1000)
        return CalculatedFormula(operations.expanded(self._derivation, order), self._known)

    def lambdify(self) -> ArrayFunction:
        from ..._numerics.calculus.fast import CalculatedFunction, GridFunction

        self._refuse_undefined()
        if isinstance(self._derivation, Grid):
            return GridFunction(self._derivation, self._known)
        return CalculatedFunction(self._derivation, self._known, logs=False)

    def _evaluate(self, values: Values, digits: int) -> mpf | matrix:
        from ..._numerics.calculus.sure import evaluate

        return evaluate(self._derivation, read_point(values, self._known), digits)

    def _check(self, values: Values | None) -> CheckReport:
        from ..checking import check_calculation

        self._refuse_undefined()
        return check_calculation(self._derivation, self._known, values)


def combine(sign: str, first: object, second: object) -> Formula:
    """`first sign second`, for formulas, numbers and expressions. One name is one symbol."""
    known = [
        x for operand in (first, second) if isinstance(operand, Formula) for x in operand._known
    ]
    # A count may stand for a parameter, but not the other way round.
    ranked = sorted(known, key=lambda x: (bool(x.is_integer), bool(x.is_nonnegative)))
    symbols = {x.name: x for x in ranked}
    left, right = (_operand(operand, symbols) for operand in (first, second))
    node = require("calculating", lambda: calculated(sign, left, right))
    names = {*symbols.values(), *left.expr.free_symbols, *right.expr.free_symbols}
    return CalculatedFormula(node, by_name(names))


def _operand(given: object, symbols: dict[str, Symbol]) -> Derivation:
    if isinstance(given, Formula):
        renamed = {x: symbols[x.name] for x in given._known if symbols[x.name] != x}
        return operations.with_values(given._derivation, renamed) if renamed else given._derivation
    if isinstance(given, sympy.MatrixBase):
        entries = [_operand(entry, symbols).expr for entry in given]
        return Derivation(sympy.ImmutableMatrix(*given.shape, entries), label=UNNAMED)
    try:
        expr = to_expression(given, "operand", lambda name: symbols.get(name, parameter(name)))
    except ModelError as error:
        raise ParameterError(str(error)) from None
    if not is_finite(expr) or expr.is_extended_real is False or expr.has(sympy.I):
        raise ParameterError(f"The operand {shorten(expr)} is not a finite real number.")
    if s in expr.free_symbols:
        raise ParameterError("s is the argument of the Laplace exponent. Use another name.")
    return plain(expr)
