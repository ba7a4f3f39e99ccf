"""Conditions that no relation can state, and deciding any condition once it has values."""

from __future__ import annotations

from functools import lru_cache

import sympy
from sympy import Basic, Expr, S
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean
from sympy.printing.latex import LatexPrinter

from .._runtime.errors import AccuracyError
from .._runtime.time_limit import within
from .balls.arithmetic import budget
from .intervals.pieces import first_form, lowest_sign, value_beside
from .signs import INEQUALITIES, sign_of
from .special import WindowMaximum
from .truth import Truth, Undecided

Phrase = tuple[Basic | str, ...]
"""Mathematics and words, in the order of reading."""

_SECONDS = 20.0


class Claim(Boolean):
    """A fact that a formula carries as a condition, to be decided at the user's values.

    Its first argument is `sufficient`: plain relations that imply it, or false if none are known.
    Users see those, and else the `phrase`. The other arguments are its `subject`.
    """

    def __new__(cls, *arguments: object) -> Basic:
        return Basic.__new__(cls, *map(sympy.sympify, arguments))

    @property
    def sufficient(self) -> Basic:
        return self.args[0]

    @property
    def subject(self) -> tuple[Basic, ...]:
        return tuple(self.args[1:])

    def proof(self) -> bool:
        """Whether it holds, when it has no symbols left; else Undecided."""
        raise NotImplementedError

    def phrase(self) -> Phrase:
        """The claim as an author would state it."""
        raise NotImplementedError

    def __bool__(self) -> bool:
        raise TypeError(f"cannot determine the truth value of {self}")

    def _eval_subs(self, old: Basic, new: Basic) -> Basic:
        from .conditions import condition_at

        return condition_at(self, {old: new})

    def _sympystr(self, printer: sympy.printing.StrPrinter) -> str:
        return " ".join(x if isinstance(x, str) else printer._print(x) for x in self.phrase())

    def _latex(self, printer: LatexPrinter) -> str:
        parts = self.phrase()
        return " ".join(
            rf"\text{{ {x} }}" if isinstance(x, str) else printer._print(x) for x in parts
        )


def lacks_values(condition: Basic) -> bool:
    """Whether a symbol or an undefined function is left in it."""
    return bool(condition.free_symbols or condition.atoms(AppliedUndef))


@lru_cache(maxsize=8192)
def decide(condition: Basic) -> Truth:
    """Whether a condition without symbols holds. A comparison of what is not real is false.

    >>> decide(sympy.Lt(sympy.log(4), 2*sympy.log(2), evaluate=False))
    <Truth.FALSE: -1>
    """
    if condition in (sympy.true, sympy.false):
        return Truth.of(bool(condition))
    if isinstance(condition, sympy.And):
        return Truth.all(map(decide, condition.args))
    if isinstance(condition, sympy.Or):
        return ~Truth.all(~decide(part) for part in condition.args)
    if isinstance(condition, sympy.Not):
        return ~decide(condition.args[0])
    if lacks_values(condition):
        return Truth.UNKNOWN
    if condition.is_Relational and not condition.has(WindowMaximum):
        return Truth.proved(lambda: _compared(condition))
    proof = condition.proof if isinstance(condition, Claim) else lambda: _over_window(condition)
    try:
        with budget(_SECONDS):
            return within(_SECONDS, lambda: Truth.proved(proof))
    except (TimeoutError, AccuracyError):
        return Truth.UNKNOWN


def _compared(relation: Basic) -> bool:
    gap = relation.lhs - relation.rhs
    if gap.has(S.NaN, S.ComplexInfinity):
        return False
    try:
        return bool(relation.func(sign_of(gap), 0))
    except Undecided:
        if gap.is_extended_real is False:
            return False
        raise


def _over_window(relation: Basic) -> bool:
    """A bound on a maximum is a bound at all times, so no maximum has to be found."""
    peak, *others = relation.atoms(WindowMaximum)
    (function, start, end), level = peak.args, sympy.Dummy(real=True)
    is_bound = not others and isinstance(relation, INEQUALITIES)
    (u,), slack = function.variables, relation.gts - relation.lts if is_bound else level**2
    if (slope := slack.xreplace({peak: level}).diff(level)).has(level):
        peaks = {x: x.doit() for x in (peak, *others)}
        return _compared(relation.func(*(x.xreplace(peaks) for x in relation.args), evaluate=False))
    is_strict, is_upper_bound = relation.rel_op in "<>", sign_of(slope) < 0
    gap: Expr = slack.xreplace({peak: function.expr}) * (1 if is_upper_bound else -1)
    if start == end:
        least = sign_of(value_beside(first_form(gap, u, start), u, start, 1))
    else:
        least = lowest_sign(gap, u, start, end)
    return least >= is_strict if is_upper_bound else least < (not is_strict)
