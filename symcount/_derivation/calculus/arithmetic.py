"""Sums, products and powers of formulas, and of their matrices."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce

import sympy
from sympy import Add, Basic, Expr, Mul, Pow, S

from ..._definitions.models.rates import rate_shape
from ..._facts.conditions import Conditions, merged, nonzero, positive
from ..._facts.limits import is_finite
from ..._facts.placing import power
from ..._facts.signs import is_positive
from ..._facts.special import Label
from ..._facts.truth import Truth
from ..._runtime.errors import ParameterError, shorten
from ..laws.protocol import is_simple
from ..result import Derivation
from ..systems.linear_moments import SolvedMoments
from ..systems.system_moments import Combination
from .nodes import (
    UNNAMED,
    Arithmetic,
    Entry,
    Grid,
    conditions_of,
    explained,
    name_of,
    plain,
    terms_of,
)

INFINITE = (S.Infinity, S.NegativeInfinity)
_ZERO, _MINUS_ONE = plain(S.Zero), plain(S.NegativeOne)
_HIGHEST_MATRIX_POWER = 6
_LONGEST_LABEL = 6
_OPERATORS: dict[str, tuple[Callable[[Expr, Expr], Expr], str]] = {
    "+": (operator.add, "Add these."),
    "-": (operator.sub, "Take the difference."),
    "*": (operator.mul, "Multiply."),
    "/": (operator.truediv, "Divide."),
    "**": (power, "Take the power."),
}


def calculated(sign: str, first: Derivation, second: Derivation) -> Derivation:
    """`first sign second`. Matrices follow SymPy's rules."""
    left, right = as_operand(first), as_operand(second)
    if isinstance(left, Grid) or isinstance(right, Grid):
        node = _of_matrices(sign, left, right)
    else:
        node = _of_numbers(sign, left, right)
    apply, reason = _OPERATORS[sign]
    terms = set(terms_of(node))
    own, other = (x.label.atoms(Label) for x in (first, second))
    # The same name may stand for the quantities of two processes, and a label cannot keep order.
    is_unclear = (own & other and len({x.label for x in terms}) < len(terms)) or (
        sign == "*" and isinstance(left, Grid) and isinstance(right, Grid)
    )
    is_named = not is_unclear and UNNAMED not in own | other and len(own | other) <= _LONGEST_LABEL
    label = apply(name_of(first), name_of(second)) if is_named else UNNAMED
    return explained(node, (first, second), reason, label if label.has(Label) else UNNAMED)


def as_operand(formula: Derivation) -> Derivation:
    """A number or a grid. A system's sums are taken apart into its flows' quantities."""
    is_matrix = bool(formula.expr.is_Matrix)
    expressions = list(formula.expr) if is_matrix else [formula.expr]
    entries: list[Derivation]
    if isinstance(formula, Combination):
        entries = [_ZERO] * len(expressions)
        for entry, terms in formula.entries.items():
            row, column = (*entry, 0, 0)[:2]
            parts = [
                formula.parts[x] if sign > 0 else _negated(formula.parts[x]) for x, sign in terms
            ]
            entries[row * formula.expr.cols + column if is_matrix else 0] = combined(Add, parts)
    elif isinstance(formula, SolvedMoments):
        entries = [entry_of(formula, place) for place in range(len(expressions))]
    elif is_matrix and not isinstance(formula, Grid):
        entries = list(map(plain, expressions))
    else:
        return formula
    return grid(entries, formula.expr.cols) if is_matrix else entries[0]


def entry_of(solved: Derivation, place: int) -> Entry:
    expr = solved.expr[place] if solved.expr.is_Matrix else solved.expr
    label = sympy.Function(f"entry{place + 1}")(solved.label)
    return Entry(expr, requires=solved.conditions, label=label, operands=(solved,), place=place)


def grid(entries: Iterable[Derivation], columns: int) -> Grid:
    operands = tuple(entries)
    expr = sympy.ImmutableMatrix(len(operands) // columns, columns, [x.expr for x in operands])
    return Grid(expr, requires=conditions_of(dict.fromkeys(operands)), operands=operands)


def _negated(operand: Derivation) -> Derivation:
    return combined(Mul, [_MINUS_ONE, operand])


def _of_numbers(sign: str, left: Derivation, right: Derivation) -> Derivation:
    if sign in "+-":
        return combined(Add, [left, right if sign == "+" else _negated(right)])
    if sign == "**":
        return combined(Pow, [left, right])
    return combined(Mul, [left, right if sign == "*" else combined(Pow, [right, _MINUS_ONE])])


def _of_matrices(sign: str, left: Derivation, right: Derivation) -> Derivation:
    if isinstance(left, Grid) and isinstance(right, Grid):
        (rows, inner), (height, columns) = left.expr.shape, right.expr.shape
        if sign in "+-" and left.expr.shape == right.expr.shape:
            pairs = zip(left.operands, right.operands, strict=True)
            return grid((_of_numbers(sign, *pair) for pair in pairs), columns)
        if sign == "*" and inner == height:
            lines = (left.operands[i * inner : (i + 1) * inner] for i in range(rows))
            products = (_dot(x, right.operands[j::columns]) for x in lines for j in range(columns))
            return grid(products, columns)
    elif isinstance(left, Grid) and sign == "**":
        if right == plain(right.expr) and right.expr in range(1, _HIGHEST_MATRIX_POWER + 1):
            factors: list[Derivation] = [left] * int(right.expr)
            return reduce(lambda a, b: _of_matrices("*", a, b), factors)
    elif isinstance(left, Grid):
        if sign in "*/" or right == _ZERO:
            return grid((_of_numbers(sign, x, right) for x in left.operands), left.expr.cols)
    elif isinstance(right, Grid) and (sign == "*" or (sign in "+-" and left == _ZERO)):
        return grid((_of_numbers(sign, left, x) for x in right.operands), right.expr.cols)
    first, second = (
        "a {} by {} matrix".format(*x.expr.shape) if isinstance(x, Grid) else "a number"
        for x in (left, right)
    )
    raise ParameterError(
        f"Cannot calculate {first} {sign} {second}. Matrices are added, multiplied as in linear "
        f"algebra, scaled, and raised to whole powers from 1 to {_HIGHEST_MATRIX_POWER}."
    )


def _dot(row: Sequence[Derivation], column: Sequence[Derivation]) -> Derivation:
    pairs = (pair for pair in zip(row, column, strict=True) if _ZERO not in pair)
    return combined(Add, [combined(Mul, pair) for pair in pairs] or [_ZERO])


def combined(operation: type[Expr], operands: Sequence[Derivation]) -> Arithmetic:
    """The sum, product or power of numbers, with the conditions under which it has a value."""
    if operation is not Pow:
        # A long sum stays shallow.
        operands = [
            y
            for x in operands
            for y in (x.operands if isinstance(x, Arithmetic) and x.operation is operation else [x])
        ]
    values = [x.expr for x in operands]
    own: Conditions = ()
    if operation is Pow:
        own = _of_power(*operands)
    elif operation is Mul and not all(map(is_finite, values)):
        own = merged(*(not_zero(x) for x in operands if is_finite(x.expr)))
    expr = power(*values) if operation is Pow else operation(*values)
    if S.NaN not in values and (sympy.false in own or expr.has(S.NaN, S.ComplexInfinity)):
        raise ParameterError(no_value(operation, values))
    node = Arithmetic(expr, label=UNNAMED, operands=tuple(operands), operation=operation)
    return replace(node, requires=conditions_of(operands, own))


def no_value(operation: type[Expr], values: Sequence[object], place: str = "") -> str:
    """Why an operation on these values is refused."""
    cause = "oo - oo" if operation is Add else "0 times oo, or oo/oo"
    if operation is Pow:
        base, exponent = (shorten(x, 30) for x in values)
        cause = "a division by 0" if values[0] == 0 else f"({base})^({exponent})"
    return (
        f"The formula has no value{place}: it comes to {cause}. Choose values that meet its "
        "conditions, or take a limit."
    )


def _of_power(base: Derivation, exponent: Derivation) -> Conditions:
    p = exponent.expr
    if not is_finite(p) and p is not S.NaN:
        return (sympy.false,)
    sign = () if p.is_integer or is_size(base) else _sign_condition(base, strict=False)
    return merged(sign, () if p.is_nonnegative or is_size(exponent) else not_zero(base))


def is_size(node: Derivation) -> bool:
    """Whether it is never negative, by what it stands for."""
    if isinstance(node, Arithmetic):
        return all(map(is_size, node.operands[:1] if node.operation is Pow else node.operands))
    if node.law is None:
        return bool(node.expr.is_extended_nonnegative)
    return node.quantity.series is None and not node.quantity.declared.is_signed


def _sign_condition(node: Derivation, *, strict: bool) -> Conditions:
    if node.expr is S.NaN or is_positive(node.expr, node.conditions, strict=strict) is Truth.TRUE:
        return ()
    return merged([positive(node.expr, strict=strict)])


def not_zero(node: Derivation) -> Conditions:
    """Where a formula is not 0, in the simplest terms that say so."""
    if node.expr == 0 or not is_finite(node.expr):
        return (sympy.false,) * (node.expr == 0)
    if isinstance(node, Arithmetic) and node.operation is not Add:
        factors = node.operands[:1] if node.operation is Pow else node.operands
        return merged(*map(not_zero, factors))
    if node.law and node.law.clock and is_size(node):
        if not node.quantity.is_probability:
            return node.moving
        # Without a rate of 0 on the way, each size is possible unless the clock has no jumps.
        is_sure = node.quantity.is_integrated or is_simple(node.law) is False
        is_affine = rate_shape(node.law.intensity).kind != "general"
        if is_sure and is_affine and not node.expr.has(sympy.KroneckerDelta):
            return node.moving
    return apart_from_zero(node.expr, node.conditions)


def apart_from_zero(expr: Expr, given: Conditions) -> Conditions:
    """That no factor is 0, for those that are not proved to keep their sign."""
    needed: list[Basic] = []
    for factor in Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        signs = (is_positive(sign * base, given) for sign in (1, -1))
        if not exponent.is_negative and all(sign is not Truth.TRUE for sign in signs):
            needed += [positive(base)] if base.is_nonnegative else nonzero(base)
    return merged(needed)
