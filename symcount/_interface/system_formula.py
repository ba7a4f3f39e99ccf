"""Formulas of a whole system: numbers, vectors and matrices made from its flows' formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._definitions.reading.values import read_point
from .._derivation.systems.linear_moments import SolvedMoments
from .._derivation.systems.system_moments import Combination
from .._runtime.errors import DerivationError
from .formula import ArrayFunction, Formula, Values, whole_argument
from .formulas.choosing import refuse_open

if TYPE_CHECKING:
    from mpmath import matrix, mpf

    from .._checks.report import CheckReport


class SystemFormula(Formula):
    """A Formula whose `expr` may be a SymPy matrix, in the order of `system.compartments`."""

    _derivation: Combination | SolvedMoments

    def series(self, order: int) -> Formula:
        whole_argument(order, "order", 0, 1000)
        if isinstance(self._derivation, SolvedMoments):
            raise DerivationError("This formula is in t, not h. Expand its expr with SymPy.")
        return self

    def lambdify(self) -> ArrayFunction:
        from .._numerics.systems.combination import SystemFunction

        self._refuse_undefined()
        return SystemFunction(self._derivation, self._known)

    def _evaluate(self, values: Values, digits: int) -> mpf | matrix:
        from .._numerics.systems.combination import evaluate_entries

        return evaluate_entries(self._derivation, read_point(values, self._known), digits)

    def _check(self, values: Values | None) -> CheckReport:
        from .checking import check_system

        refuse_open(self._clocks, "there is nothing to check")
        return check_system(self._derivation, self._known, values)
