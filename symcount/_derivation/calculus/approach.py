"""What becomes of an expression, and of its conditions, as one symbol nears a value."""

from dataclasses import dataclass

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.conditions import Conditions, merged, positive, whole_part
from ..._facts.infinity.asymptotics import beside, leading
from ..._facts.limits import is_finite, proved_limit
from ..._facts.placing import placed
from ..._facts.signs import INEQUALITIES, is_zero
from ..._facts.truth import Truth, Undecided
from ..algebra.tidy import outermost, tidy
from .arithmetic import INFINITE, apart_from_zero
from .slopes import OPERATORS

_STEP = sympy.Dummy("epsilon", positive=True)


@dataclass(frozen=True)
class Approach:
    """`symbol` going `to` a value from above (side 1) or below (−1). Methods raise Undecided."""

    symbol: Symbol
    to: Expr
    side: int

    @staticmethod
    def all(symbol: Symbol, to: Expr) -> list["Approach"]:
        sides = (1,) if to == 0 else (-1,) if to is S.Infinity else (1, -1)
        return [Approach(symbol, to, side) for side in sides]

    def _near(self, expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
        """In the distance that is left, and with symbols for its sums and integrals."""
        parts = outermost(expr, lambda part: isinstance(part, OPERATORS))
        if any(self.symbol in part.free_symbols for part in parts):
            raise Undecided
        masks = {part: sympy.Dummy(real=True) for part in parts}
        place = 1 / _STEP if self.to is S.Infinity else self.to + self.side * _STEP
        near = expr.xreplace(masks).xreplace({self.symbol: place})
        return near, {y: part for part, y in masks.items()}

    def bases_apart(self, expr: Expr, given: Conditions) -> Conditions:
        """That a fixed base is not 0 where its power may go to 0: then 0^p is far from 0^0."""
        powers = (x for x in expr.atoms(sympy.Pow) if x.exp.has(self.symbol))
        bases = (
            x.base
            for x in sorted(powers, key=sympy.default_sort_key)
            if not x.base.has(self.symbol)
            and not placed(x.exp, {self.symbol: self.to}).is_extended_positive
        )
        return merged(positive(x) for x in bases if is_zero(x, given) is not Truth.FALSE)

    def limit(self, expr: Expr, given: Conditions) -> Expr:
        if self.symbol not in expr.free_symbols:
            return expr
        if self.bases_apart(expr, given):
            raise Undecided
        near, meanings = self._near(expr)
        if (found := proved_limit(near, _STEP, S.Zero, given)) is not None:
            return tidy(found).xreplace(meanings)
        # A factor that does not move may have any sign, or be 0.
        for as_sum in (True, False):
            still, moving = expr.as_independent(self.symbol, as_Add=as_sum)
            if moving != expr and is_finite(found := self.limit(moving, given)):
                return still + found if as_sum else still * found
        raise Undecided

    def conditions(self, conditions: Conditions) -> Conditions:
        """Conditions without the symbol, under which these hold near the limit; or just false."""
        given = tuple(c for c in conditions if self.symbol not in c.free_symbols)
        found = merged(c if c in given else self._eventually(c, given) for c in conditions)
        return (sympy.false,) if sympy.false in found else found

    def _eventually(self, condition: Basic, given: Conditions) -> Basic:
        if self.symbol not in condition.free_symbols:
            return condition
        if isinstance(condition, (sympy.And, sympy.Or)):
            return condition.func(*(self._eventually(c, given) for c in condition.args))
        if (part := whole_part(condition)) is not None and self.limit(part, given) in INFINITE:
            return sympy.true  # The limit is along the values at which it is whole.
        if not isinstance(condition, (*INEQUALITIES, sympy.Ne)):
            raise Undecided
        is_apart = isinstance(condition, sympy.Ne)
        gap = condition.lhs - condition.rhs if is_apart else condition.gts - condition.lts
        if (size := self.limit(gap, given)) in INFINITE:
            return S(is_apart or size is S.Infinity)
        if is_zero(size) is Truth.TRUE:
            near, meanings = self._near(gap)
            _, size, sign = leading(*beside(near, _STEP, S.Zero, 1), given)
            if sign is not None:
                return S(sign != 0 if is_apart else sign >= (condition.rel_op in "<>"))
            if size is None:
                raise Undecided
            size = size.xreplace(meanings)
        return sympy.And(*apart_from_zero(size, given)) if is_apart else positive(size)


def common(values: list[Expr]) -> Expr:
    """The one limit that all sides have."""
    first, *others = values
    if any(x != first and is_zero(x - first) is not Truth.TRUE for x in others):
        raise SidesDiffer
    return first


class SidesDiffer(Undecided):
    """The limits from the two sides are not seen to be equal."""
