"""Whether a sum or an integral converges, from the leading terms of what is added up."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from ..conditions import Conditions, condition_at, merged, positive, strongest
from ..intervals.pieces import pieces
from ..signs import Given, sign_of
from ..truth import Undecided
from .asymptotics import beside, leading
from .monomials import LOGS, POWER, Monomial
from .strands import strands

# x^-1·log(x)^-1 is the order of growth that just fails to converge.
_BORDER = Monomial.of({POWER: S.NegativeOne, LOGS: S.NegativeOne})


class Criterion(NamedTuple):
    """`conditions` imply a fact. If they are `sharp`, it is false wherever they fail."""

    conditions: Conditions
    sharp: bool


NO_CRITERION = Criterion((sympy.false,), sharp=False)


def converges(function: Expr, x: Symbol) -> bool:
    """Whether the sum or the integral of |f| out to x = ∞ is finite, for an f of x alone.

    >>> x = Symbol("x", positive=True)
    >>> converges(1/(x*sympy.log(x)**2), x), converges((2 + sympy.sin(x))/x, x)
    (True, False)
    """
    conditions, sharp = tail_criterion(function, x)
    if conditions and not (sharp and sympy.false in conditions):
        raise Undecided
    return not conditions


def converges_beside(function: Expr, x: Symbol, place: Expr, side: int) -> bool:
    """Whether |f| has a finite integral just above (side 1) or below (−1) a place, or ±∞."""
    near, y = beside(function, x, place, side)
    return converges(near if place.is_infinite else near / y**2, y)


def is_integrable(function: Expr, x: Symbol, lower: Expr, upper: Expr) -> bool:
    """Whether |f| has a finite integral, for an f of x alone; else Undecided."""
    ends = (
        (form, x, *end)
        for start, stop, form in pieces(function, x, lower, upper)
        for end in ((start, 1), (stop, -1))
    )
    return all(converges_beside(*end) for end in ends)


def tail_criterion(function: Expr, x: Symbol, given: Given = ()) -> Criterion:
    """Where the sum or the integral of |f| out to x = ∞ is finite.

    >>> x, p = Symbol("x", positive=True), Symbol("p", positive=True)
    >>> tail_criterion(p**x/x**2 + 2**-x, x)
    Criterion(conditions=(p <= 1,), sharp=True)
    """
    try:
        return _of_leading_term(function, x, given)[0]
    except Undecided:
        terms = sympy.Add.make_args(sympy.expand_mul(function, deep=False))
    try:
        found = [_of_leading_term(term, x, given) for term in terms] if len(terms) > 1 else []
    except Undecided:
        return NO_CRITERION
    # Divergent terms of one sign cannot cancel.
    doubtful = [(criterion, sign) for criterion, sign in found if criterion.conditions]
    sharp = all(c.sharp for c, _ in doubtful) and len({sign for _, sign in doubtful}) < 2
    conditions = strongest(merged(*(criterion.conditions for criterion, _ in found)))
    return Criterion(conditions, sharp) if found else NO_CRITERION


@lru_cache(maxsize=1024)
def sum_criterion(term: Expr, x: Symbol) -> Criterion:
    """Where the sum of |term| over the whole numbers x is finite."""
    # Where a ratio is 0 the sum is finite, as it is for a small one.
    bases = (
        part.base for part in term.atoms(sympy.Pow) if part.exp.has(x) and not part.base.has(x)
    )
    masks = {b: sympy.Dummy(positive=True) for b in bases if b.is_nonnegative and not b.is_positive}
    if masks:
        masked = term.replace(
            lambda y: y.is_Pow and y.exp.has(x) and y.base in masks,
            lambda y: masks[y.base] ** y.exp,
        )
        conditions, sharp = sum_criterion(masked, x)
        at_zero = (condition_at(c, dict.fromkeys(masks.values(), S.Zero)) for c in conditions)
        back = {mask: base for base, mask in masks.items()}
        restored = merged(condition_at(condition, back) for condition in conditions)
        return Criterion(restored, sharp and not merged(at_zero))
    found = [tail_criterion(strand, x) for strand in strands(term, x)]
    conditions = strongest(merged(*(criterion.conditions for criterion in found)))
    return Criterion(conditions, all(criterion.sharp for criterion in found))


def _of_leading_term(function: Expr, x: Symbol, given: Given) -> tuple[Criterion, int | None]:
    monomial, _, sign = leading(function, x, given)
    if sign == 0:
        return Criterion((), True), 0
    conditions, sharp = _falls([weight for _, weight in (monomial / _BORDER).ranked(given)], given)
    return Criterion(conditions, sharp and (sign is not None or not conditions)), sign


def _falls(weights: list[Expr], given: Given) -> Criterion:
    """Where the first of these that is not 0 is negative."""
    if not weights:
        return Criterion((sympy.false,), True)
    first, *others = weights
    try:
        sign = sign_of(first, given)
    except Undecided:
        at_zero = _falls(others, given)
        is_plain = at_zero.sharp and at_zero.conditions in ((), (sympy.false,))
        ratio = sympy.exp(first)
        gap = -first if ratio.has(sympy.exp) or not first.has(sympy.log) else 1 - ratio
        return Criterion(merged([positive(gap, strict=bool(at_zero.conditions))]), is_plain)
    return _falls(others, given) if sign == 0 else Criterion((sympy.false,) * (sign > 0), True)
