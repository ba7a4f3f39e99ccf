"""A Laplace exponent as sums and compositions of the clocks that the kernels can draw.

Only the expression is looked at, so a typed exponent is as quick as a named one.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._definitions.clocks.terms import Term, linear_parts, split_terms
from ..._definitions.symbols import s
from ..._facts.limits import is_finite
from ..kernels.layout import ATOM, DIGAMMA, DRIFT, GAMMA, POWER

Number = Callable[[Expr], float]
_MOST_SPLITS_TRIED = 12


class Piece(NamedTuple):
    """An elementary exponent (see `kernels.clocks`), of the sum of `inner` if there are any."""

    kind: int
    weight: float
    decay: float = 0.0
    order: float = 0.0
    scale: float = 1.0
    inner: tuple["Piece", ...] = ()


Pieces = tuple[Piece, ...]


def find_pieces(function: Expr, number: Number) -> Pieces | None:
    """The pieces of function(s) − function(0), if it has such a form at these parameter values.

    >>> [outer] = find_pieces(sympy.log(1 + sympy.sqrt(s)), float)
    >>> outer.kind == GAMMA, outer.inner[0].order
    (True, 0.5)
    """
    terms, rest = split_terms(function)
    if rest == 0 and (found := _joined([_from_term(term, number) for term in terms])) is not None:
        return found
    coefficient, shape = function.as_independent(s, as_Add=False)
    if shape.is_Add:
        parts = [find_pieces(coefficient * part, number) for part in shape.args]
        if (found := _joined(parts)) is not None:
            return found
    if shape.is_Mul and (found := _from_product(function, shape, number)) is not None:
        return found
    for outer, inner in _splits(function):
        if (inside := find_pieces(inner, number)) and (outside := find_pieces(outer, number)):
            # A digamma clock is drawn in time that grows with its span, here without a mean.
            is_slow = any(piece.kind == DIGAMMA for piece in inside)
            if not (is_slow and clock_moments(outside)[0] == math.inf):
                return _composed(outside, inside)
    return None


def _from_product(function: Expr, shape: Expr, number: Number) -> Pieces | None:
    """Minus a product of Laplace transforms: jumps that are sums of independent parts."""
    weight = -number(function.xreplace({s: S.Zero}))
    if not 0 < weight < math.inf:
        return None
    powers = (factor.as_base_exp() for factor in shape.args)
    inside = _joined([find_pieces(-power * sympy.log(base), number) for base, power in powers])
    if not inside or any(piece.kind == DIGAMMA for piece in inside):
        return None
    return (Piece(ATOM, weight, inner=inside),)


def _joined(parts: list[Pieces | None]) -> Pieces | None:
    return None if None in parts else tuple(piece for part in parts for piece in part or ())


def _composed(outer: Pieces, inner: Pieces) -> Pieces:
    return tuple(p._replace(inner=_composed(p.inner, inner) if p.inner else inner) for p in outer)


def _from_term(term: Term, number: Number) -> Pieces | None:
    c, order = number(term.coefficient), number(term.order)
    offset, scale = number(term.offset), number(term.scale)
    if c == 0 or (term.kind == "power" and order == 0 and not term.logs):
        return ()
    if term.kind == "exp":
        piece, is_valid = Piece(ATOM, -c, scale=-scale), scale < 0
    elif term.kind == "polygamma":
        piece, is_valid = Piece(DIGAMMA, c, offset, scale=scale), order == 0 < min(offset, scale)
    elif order == 1 and not term.logs:
        piece, is_valid = Piece(DRIFT, c * scale), True
    elif not scale > 0:
        return None
    elif term.logs:
        piece, is_valid = (
            Piece(GAMMA, c, offset / scale),
            (term.logs, order) == (1, 0) and offset > 0,
        )
    else:
        weight = number(term.coefficient * term.scale**term.order) * math.copysign(1, order)
        piece = Piece(POWER, weight, offset / scale, order)
        is_valid = order < 1 and (offset > 0 or offset == 0 < order)
    return (piece,) if is_valid and 0 < piece.weight < math.inf else None


@lru_cache(maxsize=256)
def _splits(function: Expr) -> tuple[tuple[Expr, Expr], ...]:
    """Pairs with function(s) = outer(inner(s) − inner(0)), and neither of them linear."""
    found, y = [], sympy.Dummy("y", positive=True)
    for inner in list(dict.fromkeys(_parts(function)))[:_MOST_SPLITS_TRIED]:
        start = inner.xreplace({s: S.Zero})
        # A sum may have been multiplied out, so it is replaced through one of its terms.
        term, *others = sympy.Add.make_args(inner)
        coefficient, core = term.as_independent(s, as_Add=False)
        outer = _replaced(function, core, (y - sympy.Add(*others)) / coefficient)
        if others and outer.has(s):
            outer = _cancelled(outer)
        if outer.has(s) or not is_finite(start):
            continue
        for sign in (1, -1):
            shifted = outer.xreplace({y: start + sign * s})
            if linear_parts(shifted) is None:
                found.append((shifted, sign * inner))
    return tuple(found)


def _replaced(function: Expr, part: Expr, new: Expr) -> Expr:
    """`subs` would find √s in every s, and `xreplace` would miss a product inside a longer one."""
    if not part.is_Mul:
        return function.xreplace({part: new})
    factors = set(part.args)
    return function.replace(
        lambda e: e.is_Mul and factors <= set(e.args),
        lambda e: sympy.Mul(new, *(factor for factor in e.args if factor not in factors)),
    )


def _cancelled(expression: Expr) -> Expr:
    return expression.replace(lambda e: e.is_Add and e.has(s), sympy.expand_mul)


def _parts(function: Expr) -> Iterator[Expr]:
    """The parts that are not linear in s, outermost first, without their constants."""
    for part in sympy.preorder_traversal(function):
        if isinstance(part, Expr) and part.has(s):
            core = part.as_independent(s, as_Add=True)[1].as_independent(s, as_Add=False)[1]
            if linear_parts(core) is None:
                yield core


def clock_moments(pieces: Pieces) -> tuple[float, float]:
    """The mean and the variance of L(1), either of which may be inf."""
    from scipy.special import polygamma

    mean = variance = 0.0
    for kind, weight, decay, order, scale, inner in pieces:
        if kind in (DRIFT, ATOM):
            first, second = scale, scale * scale * (kind == ATOM)
        elif kind == DIGAMMA:
            first, second = scale * polygamma(1, decay), -scale * scale * polygamma(2, decay)
        elif decay == 0:
            return math.inf, math.inf
        else:
            first = (abs(order) if kind == POWER else 1) * decay**order / decay
            second = first * (1 - order) / decay
        inner_mean, inner_variance = clock_moments(inner) if inner else (1.0, 0.0)
        mean += weight * first * inner_mean
        variance += weight * (first * inner_variance + second * inner_mean * inner_mean)
    return mean, variance
