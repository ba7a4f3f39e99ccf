"""Conditions that hold a drawn parameter, as conditions on its law."""

from contextlib import suppress
from functools import reduce

import sympy
from sympy import Basic, Expr, Lambda, S, Symbol

from ..._definitions.models.laws import Mixing
from ..._facts.claims import Claim, Phrase
from ..._facts.conditions import condition_at, describe, positive, whole_part
from ..._facts.infinity.counts import first_failure
from ..._facts.intervals.pieces import lowest_sign, pieces
from ..._facts.placing import placed
from ..._facts.signs import INEQUALITIES, is_positive, is_zero
from ..._facts.special import WindowMaximum
from ..._facts.truth import Truth, Undecided
from ..quantities.growth import NeverNegative

_SAMPLES = (S(61) / 101, S(1) / 997, S(1009) / 97, S(10**6) / 991)


class EveryDraw(Claim):
    """That a condition holds with probability 1. The subject is (condition, lower, upper)."""

    def proof(self) -> bool:
        function, lower, upper = self.subject
        (x,), condition = function.variables, function.expr
        if isinstance(condition, (*INEQUALITIES, sympy.Ne)) and not condition.has(WindowMaximum):
            with suppress(Undecided):
                return _throughout(condition, x, lower, upper)
        for size in _SAMPLES:
            for draw in _draws(lower, upper, size):
                there = sympy.floor(draw) if x.is_integer else draw
                if condition_at(condition, {x: there}) is sympy.false:
                    return False
        raise Undecided

    def phrase(self) -> Phrase:
        (x,), condition = self.subject[0].variables, self.subject[0].expr
        return describe(condition) if whole_part(condition) else condition, "for every draw of", x


def _draws(lower: Expr, upper: Expr, y: Expr) -> list[Expr]:
    """As y runs through the positive numbers, these run through the inside of the support."""
    if lower.is_infinite:
        return [y, -y] if upper.is_infinite else [upper - y]
    return [lower + y if upper.is_infinite else (lower + upper * y) / (1 + y)]


def is_positive_inside(function: Expr, law: Mixing, *, strict: bool = True) -> bool:
    """Whether it is proved to be positive between the ends of the support."""
    y = sympy.Dummy(positive=True)
    draws = _draws(law.lower, law.upper, y)
    draws += [S.Zero] * (len(draws) - 1) + [law.lower, law.upper] * law.discrete
    forms = (placed(function, {law.symbol: x}) for x in draws if not x.is_infinite)
    return all(is_positive(form, law.conditions, strict=strict) is Truth.TRUE for form in forms)


def _throughout(relation: Basic, x: Symbol, lower: Expr, upper: Expr) -> bool:
    is_order, strict = isinstance(relation, INEQUALITIES), relation.rel_op not in ("<=", ">=")
    gap = relation.gts - relation.lts if is_order else (relation.lhs - relation.rhs) ** 2
    if x.is_integer:
        j, last = sympy.Dummy(integer=True), None if upper.is_infinite else int(upper)
        if lower.is_finite:
            return first_failure(gap, x, int(lower), last, strict=strict) is None
        below = first_failure(gap.xreplace({x: -j}), j, -(last or 0), strict=strict)
        return below is None and first_failure(gap, x, 0, last, strict=strict) is None
    if is_order and lowest_sign(gap, x, lower, upper) < 0:
        return False
    # An analytic function that is not 0 everywhere is so almost nowhere.
    for start, end, form in pieces(gap, x, lower, upper) if strict else ():
        if form == 0:
            return False
        if is_zero(placed(form, {x: _draws(start, end, _SAMPLES[0])[0]})) is not Truth.FALSE:
            raise Undecided
    return True


def for_every_draw(condition: Basic, *laws: Mixing) -> Basic:
    """A condition without the drawn symbols, which says that this one holds with probability 1."""
    return reduce(_for_every_draw, laws, condition)


def _for_every_draw(condition: Basic, law: Mixing) -> Basic:
    x = law.symbol
    if x not in condition.free_symbols:
        return condition
    if isinstance(condition, sympy.And):
        return sympy.And(*(_for_every_draw(part, law) for part in condition.args))
    if law.atoms:
        return sympy.And(*(condition_at(condition, {x: value}) for value, _ in law.atoms))
    sufficient = sympy.false
    if isinstance(condition, INEQUALITIES):
        if (at_ends := _at_the_ends(condition, law)) is not None:
            return at_ends
        gap, strict = condition.gts - condition.lts, condition.rel_op in "<>"
        sufficient = S(not gap.has(WindowMaximum) and is_positive_inside(gap, law, strict=strict))
    elif isinstance(condition, sympy.Or):
        sufficient = sympy.Or(*(_for_every_draw(part, law) for part in condition.args))
    elif isinstance(condition, NeverNegative):
        rate, count = condition.subject
        rest, factor = sympy.factor_terms(rate.expr).as_independent(x, as_Add=False)
        if not factor.has(*rate.variables):
            unmixed = NeverNegative(sympy.false, Lambda(rate.variables, rest), count)
            sufficient = unmixed & _for_every_draw(positive(factor, strict=False), law)
            if sufficient == unmixed:
                return unmixed
    elif isinstance(condition, Claim):
        sufficient = _for_every_draw(condition.sufficient, law)
    return condition_at(EveryDraw(sufficient, Lambda(x, condition), law.lower, law.upper), {})


def _at_the_ends(relation: Basic, law: Mixing) -> Basic | None:
    """An inequality that is linear in the draw holds throughout just if it does at both ends."""
    x, gap, strict = law.symbol, relation.gts - relation.lts, relation.rel_op in "<>"
    peak = relation.lts if isinstance(relation.lts, WindowMaximum) else None
    if peak is not None:
        gap = relation.gts - peak.args[0].expr
    if gap.has(WindowMaximum) or not gap.is_polynomial(x) or gap.diff(x).has(x):
        return None

    def holds(value: Expr, strict: bool) -> Basic:
        if peak is None:
            return positive(value, strict=strict)
        highest = WindowMaximum(Lambda(peak.args[0].variables, -value), *peak.args[1:])
        return condition_at((sympy.Lt if strict else sympy.Le)(highest, 0, evaluate=False), {})

    sides = ((law.lower, -1), (law.upper, 1))
    ends = [side * gap.diff(x) if at.is_infinite else gap.xreplace({x: at}) for at, side in sides]
    found = [holds(end, False) for end in ends]
    if strict and law.discrete:
        found.append(holds(gap.xreplace({x: law.lower if law.lower.is_finite else 0}), True))
    elif strict and not any(end.is_positive for end in ends):
        found.append(holds(gap.xreplace({x: _draws(law.lower, law.upper, S.One)[0]}), True))
    return sympy.And(*found)
