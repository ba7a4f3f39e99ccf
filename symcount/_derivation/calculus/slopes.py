"""Derivatives of formulas, claimed only inside their conditions and away from their kinks."""

from collections.abc import Iterator
from itertools import combinations

import sympy
from sympy import Basic, Derivative, Expr, Lambda, S, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.symbols import fresh, s
from ..._facts.claims import Claim
from ..._facts.conditions import (
    Conditions,
    describe,
    merged,
    nonzero,
    positive,
    strongest,
    whole,
    whole_part,
)
from ..._facts.intervals.switches import STAIRS, gaps_of, is_switch, switches_in
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._facts.signs import is_zero
from ..._facts.special import (
    DividedDifference,
    GeneratorExponential,
    MatrixExponential,
    WindowMaximum,
)
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError, ParameterError, shorten
from ..algebra.tidy import outermost, tidy
from ..result import Derivation
from .nodes import Slope, sources_of

OPERATORS = (
    sympy.Sum,
    sympy.Product,
    sympy.Integral,
    sympy.Subs,
    Derivative,
    DividedDifference,
    GeneratorExponential,
    MatrixExponential,
    WindowMaximum,
)
"""The parts of a formula that have variables of their own."""

_STEPS = (sympy.floor, sympy.ceiling, sympy.sign, sympy.Heaviside, sympy.KroneckerDelta)
_STRICT = {sympy.Le: sympy.Lt, sympy.Ge: sympy.Gt}
_EDGE = "The derivative is not claimed on the edge of these conditions."


def slope(operand: Derivation, x: Symbol, order: int) -> Slope:
    """The derivative of a number."""
    refuse_whole(operand, x, "derivative")
    refuse_pending(operand)
    if not is_finite(operand.expr.replace(_has_limits, lambda part: part.function)):
        raise ParameterError(f"The formula is {shorten(operand.expr)}, so it has no derivative.")
    moved = [c for c in operand.conditions if x in c.free_symbols]
    inside = (_strict(c) if c in moved else c for c in operand.conditions)
    conditions, expr = merged(inside, *_kinks(operand.expr, x)), operand.expr
    # The derivative of b^x has log(b), and 0^x is a constant.
    bases = {y.base for y in expr.atoms(sympy.Pow) if y.exp.has(x) and not y.base.has(x)}
    for base in sorted(bases, key=sympy.default_sort_key):
        if base.free_symbols <= expr.free_symbols and is_zero(base, conditions) is not Truth.FALSE:
            conditions = strongest(merged(conditions, [positive(base)]))
    for _ in range(order):
        expr = _slope(expr, x)
    notes = (_EDGE,) * any(isinstance(c, Claim) for c in moved)
    return Slope(
        tidy(expr), requires=conditions, notes=notes, operands=(operand,), symbol=x, order=order
    )


def refuse_whole(operand: Derivation, x: Symbol, what: str) -> None:
    """Raise if x cannot move freely."""
    fixed = [c for c in operand.conditions if isinstance(c, sympy.Eq) and x in c.free_symbols]
    if fixed or x.is_integer:
        cause = describe(fixed[0]) if fixed else f"{x} is a whole number"
        raise ParameterError(
            f"There is no {what} in {x}, as the formula holds only where {cause}. Use subs: for "
            f"a difference, formula.subs({{'{x}': '{x} + 1'}}) - formula."
        )


def refuse_pending(operand: Derivation) -> None:
    """Raise if a system's solution takes its form only once some symbols have values."""
    for x in (x for source in sources_of(operand) for x in getattr(source, "pending", ())):
        raise DerivationError(f"The form of this solution depends on {x}. Give {x} a value first.")


def _has_limits(part: Basic) -> bool:
    return isinstance(part, (sympy.Sum, sympy.Integral))


def _strict(condition: Basic) -> Basic:
    if isinstance(condition, (sympy.And, sympy.Or)):
        return condition.func(*map(_strict, condition.args))
    return _STRICT[type(condition)](*condition.args) if type(condition) in _STRICT else condition


def _kinks(expr: Expr, x: Symbol) -> Iterator[Conditions]:
    """That x is not where a switch falls, nor where one meets an end of an integral."""
    forms = [expr]
    for integral in expr.atoms(sympy.Integral):
        ends = ((u, end) for u, *ends in integral.limits for end in ends if end.has(x))
        forms += [integral.function.xreplace({u: end}) for u, end in ends]
    for switch in (switch for form in forms for switch in switches_in(form, x)):
        for gap in (gap for gap in gaps_of(switch) if gap.has(x)):
            if not gap.free_symbols <= expr.free_symbols:
                yield _meetings(expr, x)
            elif isinstance(switch, STAIRS):
                part = whole_part(whole(gap))
                yield (sympy.Ne(part, sympy.floor(part), evaluate=False),)
            else:
                yield nonzero(gap)


def _meetings(expr: Expr, x: Symbol) -> Conditions:
    """Where x moves a switch under an integral: that no two switches or ends come together."""
    limits = [limit for integral in expr.atoms(sympy.Integral) for limit in integral.limits]
    variables, free = {u for u, *_ in limits}, expr.free_symbols
    places = {end for _, *ends in limits for end in ends if end.free_symbols <= free}
    for switch in filter(is_switch, sympy.preorder_traversal(expr)):
        for gap in (gap for gap in gaps_of(switch) if not gap.free_symbols <= free):
            u, *others = gap.free_symbols - free
            if others or u not in variables or isinstance(switch, STAIRS) or gap.diff(u).has(u):
                raise DerivationError(
                    f"Cannot tell where the formula has kinks in {x}, as {shorten(switch)} stands "
                    "under a sum or an integral. Values for the counts write a short sum out."
                )
            places.add(-gap.xreplace({u: S.Zero}) / gap.diff(u))
    pairs = combinations(sorted(filter(is_finite, places), key=sympy.default_sort_key), 2)
    return merged(*(nonzero(a - b) for a, b in pairs if (a - b).has(x)))


def _slope(expr: Expr, x: Symbol) -> Expr:
    """By the chain rule, with SymPy kept from the parts that it would get wrong."""
    if x not in expr.free_symbols:
        return S.Zero
    parts = outermost(expr, lambda part: _is_special(part, x))
    masks = {part: sympy.Dummy(real=True) for part in parts}
    masked = expr.xreplace(masks)
    inner = (masked.diff(y) * _of_part(part, x) for part, y in masks.items() if part.has(x))
    total = (masked.diff(x) + sympy.Add(*inner)).replace(sympy.DiracDelta, lambda *_: S.Zero)
    return total.xreplace({y: part for part, y in masks.items()})


def _is_special(part: Basic, x: Symbol) -> bool:
    has_order = isinstance(part, sympy.Function) and len(part.args) > 1 and part.args[0].has(x)
    is_plain = (sympy.Piecewise, sympy.binomial, sympy.beta, AppliedUndef)
    if isinstance(part, AppliedUndef) and len(part.args) == 1:
        return True
    return isinstance(part, (*OPERATORS, *_STEPS, sympy.Mod, sympy.Abs)) or (
        has_order and not isinstance(part, is_plain)
    )


def _of_part(part: Expr, x: Symbol) -> Expr:
    """It stays unevaluated where no rule is sure to hold, as for a sum without end."""
    if x not in part.free_symbols or isinstance(part, _STEPS):
        return S.Zero
    body, *rest = part.args
    is_fixed = not any(x in other.free_symbols for other in rest)
    if isinstance(part, AppliedUndef):
        u = fresh("xyz", part, positive=True)
        return sympy.Subs(part.func(u).diff(u), u, body) * _slope(body, x)
    if isinstance(part, sympy.Abs):
        return sympy.sign(body) * _slope(body, x)
    if isinstance(part, sympy.Mod):
        return _slope(body, x) - _slope(rest[0], x) * sympy.floor(body / rest[0])
    if isinstance(part, DividedDifference) and is_fixed:
        return part.func(Lambda(body.variables, _slope(body.expr, x)), *rest)
    if isinstance(part, Derivative) and not sympy.Tuple(*rest).has(x):
        return Derivative(_slope(body, x), *rest)
    if isinstance(part, sympy.Subs) and len(part.variables) == 1 and body.is_Derivative:
        (u,), (place,) = part.variables, part.point
        if [pair[0] for pair in body.variable_count] == [u] and u != x:
            further = Derivative(body.expr, (u, body.variable_count[0][1] + 1))
            own = sympy.Subs(inner, u, place) if (inner := _slope(body, x)) != 0 else S.Zero
            return own + sympy.Subs(further, u, place) * _slope(place, x)
    is_smooth = not (isinstance(part, sympy.Integral) and any(switches_in(body, x)))
    if _has_limits(part) and len(rest) == 1 and is_finite(rest[0]) and is_smooth:
        u, first, last = rest[0]
        inside = part.func(inner, *rest) if (inner := _slope(body, x)) != 0 else S.Zero
        if is_fixed and isinstance(part, sympy.Sum):
            return inside
        if isinstance(part, sympy.Integral):
            ends = ((1, last), (-1, first))
            moving = (sign * placed(body, {u: y}) * _slope(y, x) for sign, y in ends if y.has(x))
            if is_finite(at_ends := sympy.Add(*moving)):
                return inside + at_ends
    return Derivative(part, x, evaluate=False)


def is_written_out(expr: Expr) -> bool:
    """Whether it is free of the derivatives that `diff` leaves unevaluated."""
    return all(part.args[1][0] == s for part in expr.atoms(Derivative))
