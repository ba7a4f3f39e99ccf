"""The moments of a clock, from how its exponent behaves at 0 and at infinity."""

from functools import lru_cache

import sympy
from sympy import Expr, S

from ..._facts import algebra
from ..._facts.conditions import Conditions
from ..._facts.infinity.asymptotics import beside, leading
from ..._facts.infinity.monomials import POWER
from ..._facts.limits import proved_limit
from ..._facts.truth import Undecided
from ..._runtime.errors import DerivationError, shorten
from ..symbols import s
from .bernstein import prove


def _undecided(what: str, exponent: Expr) -> DerivationError:
    return DerivationError(
        f"Cannot derive {what} of the noise {shorten(exponent)}. Give its parameters values, "
        "or write it in a simpler form."
    )


@lru_cache(maxsize=1024)
def cumulant(exponent: Expr, order: int, given: Conditions) -> Expr:
    """The cumulant of L(1) of this order, (−1)^(order+1) ψ^(order)(0+), or oo.

    >>> cumulant(sympy.log(1 + 3*s)/3, 2, ()), cumulant(sympy.sqrt(s), 1, ())
    (3, oo)
    """
    if order > 1 and cumulant(exponent, order - 1, given) is S.Infinity:
        return S.Infinity
    if len(terms := _clocks_in(exponent, given)) > 1:
        parts = [cumulant(term, order, given) for term in terms]
        return S.Infinity if S.Infinity in parts else sympy.Add(*parts)
    found = proved_limit((-1) ** (order + 1) * exponent.diff(s, order), s, S.Zero, given)
    if found is None:
        raise _undecided(f"the cumulant of order {order}", exponent)
    return algebra.factor(found)


def _clocks_in(exponent: Expr, given: Conditions) -> tuple[Expr, ...]:
    """The terms of a sum of clocks, whose infinite moments cannot cancel; else the whole."""
    terms = sympy.Add.make_args(exponent)
    proofs = (prove(term) for term in terms)
    is_sum = len(terms) > 1 and all(proof and proof.follows_from(given) for proof in proofs)
    return terms if is_sum else (exponent,)


@lru_cache(maxsize=256)
def drift(exponent: Expr, given: Conditions) -> Expr:
    """The part of the clock's speed that is not due to jumps: ψ(s)/s as s → ∞."""
    if (found := proved_limit(exponent / s, s, S.Infinity, given)) is None:
        raise _undecided("the drift", exponent)
    return found


def tail_index(exponent: Expr, given: Conditions, highest: int) -> Expr:
    """The order from which the moments of L(1) are infinite: a for a stable clock.

    It is oo if they are finite up to the order `highest`.
    """
    for order in range(1, highest + 1):
        if cumulant(exponent, order, given) is S.Infinity:
            if len(terms := _clocks_in(exponent, given)) > 1:
                return sympy.Min(*(tail_index(term, given, order) for term in terms))
            top = leading(*beside(exponent.diff(s, order), s, S.Zero, 1), given).monomial
            # With a falling logarithm, the moment at the index itself may still be finite.
            if (scale := top.as_scale()) is None or not scale[1].is_nonnegative:
                raise Undecided
            return algebra.factor(order - top.weight(POWER))
    return S.Infinity
