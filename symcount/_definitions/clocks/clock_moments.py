"""The moments of a clock, from how its exponent behaves at 0 and at infinity."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S

from ..._facts import algebra
from ..._facts.conditions import Conditions, condition_at, merged, positive, strongest
from ..._facts.functions.table import function_row
from ..._facts.infinity.asymptotics import beside, leading
from ..._facts.infinity.monomials import POWER
from ..._facts.limits import proved_limit
from ..._facts.placing import placed
from ..._facts.signs import is_positive
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import DerivationError, shorten
from ..symbols import s
from .any_clock import functions_in, known_part, near_zero
from .bernstein import prove


def _undecided(what: str, exponent: Expr) -> DerivationError:
    return DerivationError(
        f"Cannot derive {what} of the noise {shorten(exponent)}. Give its parameters values, "
        "or write it in a simpler form."
    )


class Cumulant(NamedTuple):
    """It is `value` just where `conditions` hold, and else oo."""

    value: Expr
    conditions: Conditions = ()

    @property
    def expr(self) -> Expr:
        # A derivative of an undefined function is itself infinite where the moment is.
        relations = (c for c in self.conditions if not functions_in(c))
        return sympy.Piecewise((self.value, sympy.And(*relations)), (S.Infinity, True))


_INFINITE = Cumulant(S.Infinity, (sympy.false,))


@lru_cache(maxsize=1024)
def cumulant(exponent: Expr, order: int, given: Conditions) -> Cumulant:
    """The cumulant of L(1) of this order, (−1)^(order+1) ψ^(order)(0+).

    >>> cumulant(sympy.log(1 + 3*s)/3, 2, ()).expr, cumulant(sympy.sqrt(s), 1, ()).expr
    (3, oo)
    """
    if functions_in(exponent):
        if cumulant(known_part(exponent), order, given) == _INFINITE:
            return _INFINITE
        smooth, meanings, finite = near_zero(exponent, order)
        value, needs = cumulant(smooth, order, given)
        return Cumulant(value.xreplace(meanings), merged(needs, finite))
    lower = cumulant(exponent, order - 1, given) if order > 1 else Cumulant(S.Zero)
    if lower == _INFINITE:
        return _INFINITE
    if len(terms := _clocks_in(exponent, given)) > 1:
        values, conditions = zip(*(cumulant(term, order, given) for term in terms), strict=True)
        if S.Infinity in values:
            return _INFINITE
        return Cumulant(sympy.Add(*values), strongest(merged(*conditions)))
    slope = (-1) ** (order + 1) * exponent.diff(s, order)
    found, needs = proved_limit(slope, s, S.Zero, merged(given, lower.conditions)), lower.conditions
    if found is None and (split := _on_one_side(slope, given, needs)) is not None:
        found, needs = split[0], strongest(merged(needs, [split[1]]))
    if found is None:
        raise _undecided(f"the cumulant of order {order}", exponent)
    return _INFINITE if found is S.Infinity else Cumulant(algebra.factor(found), needs)


def _on_one_side(function: Expr, given: Conditions, known: Conditions) -> tuple[Expr, Basic] | None:
    """A limit at 0 that is finite just where one function in it is so, and that condition.

    The `known` conditions are those of the moment below, which is infinite outside them.
    """
    calls = ((function_row(x).finite_if, x) for x in function.atoms(sympy.Function) if x.has(s))
    margins = {margin(*x.args[:-1]) for margin, x in calls if margin is not None}
    margins = {x for x in margins if is_positive(x, merged(given, known)) is Truth.UNKNOWN}
    if len(margins) != 1:
        return None
    (margin,) = margins
    for symbol in margin.free_symbols:
        if (slope := margin.diff(symbol)).is_number:
            edge = {symbol: sympy.expand(symbol - margin / slope)}
            there = merged(condition_at(condition, edge) for condition in given)
            on_edge = proved_limit(placed(function, edge), s, S.Zero, there)
            above = proved_limit(function, s, S.Zero, merged(given, [positive(margin)]))
            # Below the edge, the parameter is still positive, and the moment below is finite.
            floors = [c.gts - c.lts for c in known] + [slope * symbol] * bool(
                slope > 0 and symbol.is_positive
            )
            widths = [x - margin for x in floors if (x - margin).is_Rational]
            gap = sympy.Dummy(positive=True)
            gap = min(widths) / (1 + gap) if widths else gap
            inside = {symbol: edge[symbol] - gap / slope}
            there = merged(condition_at(condition, inside) for condition in given)
            below = proved_limit(placed(function, inside), s, S.Zero, there)
            if above is not None and on_edge is S.Infinity and below is S.Infinity:
                return above, positive(margin)
    return None


def _clocks_in(exponent: Expr, given: Conditions) -> tuple[Expr, ...]:
    """The terms of a sum of clocks, whose infinite moments cannot cancel; else the whole."""
    terms = sympy.Add.make_args(exponent)
    proofs = (prove(term) for term in terms)
    is_sum = len(terms) > 1 and all(proof and proof.follows_from(given) for proof in proofs)
    return terms if is_sum else (exponent,)


@lru_cache(maxsize=256)
def drift(exponent: Expr, given: Conditions) -> Expr:
    """The part of the clock's speed that is not due to jumps: ψ(s)/s as s → ∞."""
    if functions_in(exponent):
        return sympy.Limit(exponent / s, s, S.Infinity)
    if (found := proved_limit(exponent / s, s, S.Infinity, given)) is None:
        raise _undecided("the drift", exponent)
    return found


def tail_index(exponent: Expr, given: Conditions, highest: int) -> Expr:
    """The order from which the moments of L(1) are infinite: a for a stable clock.

    It is oo if they are finite up to the order `highest`.
    """
    for order in range(1, highest + 1):
        if (found := cumulant(exponent, order, given)).conditions:
            if found != _INFINITE:
                raise Undecided
            if len(terms := _clocks_in(exponent, given)) > 1:
                return sympy.Min(*(tail_index(term, given, order) for term in terms))
            top = leading(*beside(exponent.diff(s, order), s, S.Zero, 1), given).monomial
            # With a falling logarithm, the moment at the index itself may still be finite.
            if (scale := top.as_scale()) is None or not scale[1].is_nonnegative:
                raise Undecided
            return algebra.factor(order - top.weight(POWER))
    return S.Infinity
