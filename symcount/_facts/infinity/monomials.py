"""Orders of growth as x → ∞, such as x^p·log(x)^l·exp(a·x^b)."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cmp_to_key, lru_cache, partial

import sympy
from flint import arb
from sympy import Expr, S

from ..signs import Given, enclosure, sign_of
from ..truth import Undecided

Scale = tuple[Expr, Expr]
"""(p, l) for x^p·log(x)^l, which grows. (0, 0) stands for log log x."""

POWER: Scale = (S.Zero, S.One)
LOGS: Scale = (S.Zero, S.Zero)
GEOMETRIC: Scale = (S.One, S.Zero)


class Monomial(frozenset[tuple[Scale, Expr]]):
    """exp(Σ weight·scale), over its (scale, weight) pairs. So x^p is {(POWER, p)}."""

    @staticmethod
    def of(weights: Mapping[Scale, Expr]) -> Monomial:
        pairs = ((x, w if w.is_Rational else sympy.expand(w)) for x, w in weights.items())
        return Monomial(pair for pair in pairs if pair[1] != 0)

    def __mul__(self, other: Monomial) -> Monomial:
        return _product(self, other)

    def __pow__(self, power: Expr | int) -> Monomial:
        return Monomial.of({scale: weight * power for scale, weight in self})

    def __truediv__(self, other: Monomial) -> Monomial:
        return _quotient(self, other)

    def weight(self, scale: Scale) -> Expr:
        return dict(self).get(scale, S.Zero)

    def as_scale(self) -> Scale | None:
        """(p, l) if it is x^p·log(x)^l."""
        is_plain = all(scale in (POWER, LOGS) for scale, _ in self)
        return (self.weight(POWER), self.weight(LOGS)) if is_plain else None

    def at(self, x: Expr) -> Expr:
        log = sympy.log(x)
        rest = (
            w * x ** scale[0] * log ** scale[1] for scale, w in self if scale not in (POWER, LOGS)
        )
        return x ** self.weight(POWER) * log ** self.weight(LOGS) * sympy.exp(sympy.Add(*rest))

    def ranked(self, given: Given = ()) -> list[tuple[Scale, Expr]]:
        """Its pairs, the fastest scale first."""
        scales = sorted(dict(self), key=cmp_to_key(partial(_compare, given=given)), reverse=True)
        return [(scale, self.weight(scale)) for scale in scales]

    def trend(self, given: Given = ()) -> int:
        """1 if it grows without bound, −1 if it falls to 0, 0 if it is 1; else Undecided."""
        if (found := _trend(self, given)) is None:
            raise Undecided
        return found


ONE = Monomial()
X = Monomial.of({POWER: S.One})


def of_scale(scale: Scale) -> Monomial:
    return Monomial.of({POWER: scale[0], LOGS: scale[1]})


@lru_cache(maxsize=1 << 14)
def _product(first: Monomial, second: Monomial) -> Monomial:
    return Monomial.of(dict(first) | {x: first.weight(x) + weight for x, weight in second})


@lru_cache(maxsize=1 << 14)
def _quotient(first: Monomial, second: Monomial) -> Monomial:
    return first * second**-1


def _compare(first: Scale, second: Scale, given: Given) -> int:
    return sign_of(first[0] - second[0], given) or sign_of(first[1] - second[1], given)


@lru_cache(maxsize=1 << 14)
def _trend(monomial: Monomial, given: Given) -> int | None:
    try:
        signs = (sign_of(weight, given) for _, weight in monomial.ranked(given))
        return next(filter(None, signs), 0)
    except Undecided:
        pass
    try:
        # Scales that cannot be ranked may still all pull one way.
        fast = {sign_of(w, given) for scale, w in monomial if sign_of(scale[0], given)}
    except Undecided:
        return None
    return fast.pop() if fast in ({1}, {-1}) else None


@lru_cache(maxsize=1 << 14)
def range_from(monomial: Monomial, start: int) -> arb:
    """A ball that holds a bounded monomial for all x ≥ start; NaN unless it falls all the way."""
    if any(sympy.Tuple(*scale, weight).free_symbols for scale, weight in monomial):
        return arb.nan()
    if monomial.trend() == 0:
        return arb(1)
    level, log = arb(0), arb(start).log()
    slopes: dict[Scale, Expr] = {}
    for scale, weight in monomial:
        (p, logs), is_slowest = scale, scale == LOGS
        size = log.log() if is_slowest else (enclosure(p) * log).exp() * log ** enclosure(logs)
        level += enclosure(weight) * size
        for part, factor in ((scale, p), ((p, logs - 1), logs + is_slowest)):
            slopes[part] = slopes.get(part, S.Zero) + weight * factor
    # The slope in log x is negative if its fastest part outweighs all the positive ones.
    (top, slope), *others = (x for x in Monomial.of(slopes).ranked() if sign_of(x[1]))
    total = enclosure(slope)
    for scale, weight in others:
        if sign_of(weight) > 0:
            fall, logs = enclosure(top[0] - scale[0]), enclosure(scale[1] - top[1])
            worst = log.max(logs / fall) if sign_of(top[0] - scale[0]) else log
            total += enclosure(weight) * (-fall * worst).exp() * worst**logs
    return arb(0).union(level.upper().exp()) if total < 0 else arb.nan()
