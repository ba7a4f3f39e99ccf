"""Formulas of a whole system: numbers, vectors and matrices made from its flows' formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._definitions.reading.values import read_point
from .._derivation.cases import refuse_unmet
from .._derivation.result import Derivation
from .._derivation.systems.linear_moments import SolvedMoments, solve_moments
from .._derivation.systems.system_moments import Combination, combination_at
from .._runtime.errors import DerivationError
from .choosing import refuse_open, remembered
from .formula import MOST_DIGITS, ArrayFunction, Formula, Values, whole_argument

if TYPE_CHECKING:
    from mpmath import matrix, mpf

    from .._checks.report import CheckReport


class SystemFormula(Formula):
    """A Formula whose `expr` may be a SymPy matrix, in the order of `system.compartments`."""

    _derivation: Combination | SolvedMoments

    @remembered
    def _at(self, values: Values) -> Formula:
        replacements, derivation = self._replacements(values), self._derivation
        if isinstance(derivation, Combination):
            result: Derivation = combination_at(derivation, replacements)
        else:
            assert derivation.request is not None
            refuse_unmet(derivation.requires, replacements)
            result = solve_moments(derivation.request.at(replacements))
        return SystemFormula(result, self._known_after(replacements))

    def series(self, order: int) -> Formula:
        whole_argument(order, "order", 0, 1000)
        if isinstance(self._derivation, SolvedMoments):
            raise DerivationError("This formula is in t, not h. Expand its expr with SymPy.")
        return self

    def lambdify(self) -> ArrayFunction:
        from .._numerics.systems.combination import SystemFunction

        self._refuse_undefined()
        return SystemFunction(self._derivation, self._known)

    def evaluate(self, values: Values | None = None, digits: int = 30) -> mpf | matrix:
        from .._numerics.systems.combination import evaluate_entries

        self._refuse_undefined()
        point = read_point({} if values is None else values, self._known)
        return evaluate_entries(
            self._derivation, point, whole_argument(digits, "digits", 1, MOST_DIGITS)
        )

    def check(self, values: Values | None = None) -> CheckReport:
        from .checking import check_system

        refuse_open(self._clocks, "there is nothing to check")
        return check_system(self._derivation, self._known, values)
