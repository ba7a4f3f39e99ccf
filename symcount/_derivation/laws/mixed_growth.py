"""Which moments of a mixed process are finite.

Each is finite just where the mean over the draws of a simpler function is, which grows as it does.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._definitions.clocks.catalogue import identity
from ..._definitions.models.laws import Mixed, Mixing, at_an_instant
from ..._definitions.models.rates import RateShape, rate_shape
from ..._definitions.quantities import MEAN
from ..._definitions.symbols import n
from ..._facts.claims import Claim, Phrase
from ..._facts.conditions import Conditions, condition_at, merged, positive
from ..._facts.infinity.asymptotics import leading
from ..._facts.infinity.monomials import POWER, X
from ..._facts.intervals.switches import SWITCHES, singular_arguments
from ..._facts.limits import is_finite
from ..._facts.signs import is_zero, sign_of
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import ModelError
from ..quantities.growth import Existence, explodes, keeps_moving
from ..quantities.windows import Window
from .draws import for_every_draw, is_positive_inside
from .expectation import at_draw, expectation
from .integrability import SHORT_TIME, integrable
from .subordinated import time_factor

_ELAPSED = sympy.Dummy("H", positive=True)
_MARGIN = 1 + S(2) ** -10


class Dominated(Claim):
    """That a moment is finite, where only `sufficient` can show it. The subject is (order,)."""

    def proof(self) -> bool:
        raise Undecided

    def phrase(self) -> Phrase:
        return "the moment of order", self.subject[0], "is finite"


def finite_mean(function: Expr, law: Mixed) -> Basic:
    """Just where E |function| is finite, if its factors without a draw are not 0."""
    moving = sympy.factor_terms(function).as_independent(*law.drawn, as_Add=False)[1]
    return _finite_mean(moving, sorted(law.mixing, key=lambda mixing: not mixing.atoms))


def _finite_mean(function: Expr, laws: Sequence[Mixing]) -> Basic:
    laws = [law for law in laws if law.symbol in function.free_symbols]
    if all(law.atoms for law in laws):
        return sympy.true
    law, *others = laws
    if law.atoms:
        terms = (p * at_draw(function, law.symbol, x) for x, p in law.atoms)
        return sympy.And(*(_finite_mean(term, others) for term in terms))
    factor, moving = sympy.factor_terms(function).as_independent(law.symbol, as_Add=False)
    condition, size = integrable(moving, law), factor.xreplace({SHORT_TIME: S.One})
    if condition is not sympy.true and is_zero(size) is not Truth.FALSE:
        varies = size.free_symbols <= {other.symbol for other in others}
        if not varies or for_every_draw(sympy.Ne(size, 0), *others) is not sympy.true:
            condition |= sympy.Eq(size, 0)
    condition = for_every_draw(condition, *others)
    if condition is sympy.false or not others:
        return condition
    if moving.free_symbols.isdisjoint(other.symbol for other in others):
        return condition & _finite_mean(factor, others)
    return condition & _finite_mean(factor * expectation(moving, law), others)


class _Verdict(NamedTuple):
    """Where `generic` holds, `condition` makes a moment finite; if `sharp`, nothing else does."""

    condition: Basic
    sharp: bool
    generic: Conditions = ()


@lru_cache(maxsize=256)
def mixed_existence(law: Mixed, order: int, *, briefly: bool) -> Existence:
    """Just where E (ΔN)^order is finite: over the window, or over all that are short enough."""
    speed, rate = time_factor(law.rate, MEAN)
    elapsed = Window(identity(), speed).cumulant(1)
    if not speed.has(*law.drawn):
        time = SHORT_TIME if briefly else _ELAPSED
    else:
        time = SHORT_TIME * at_an_instant(speed) if briefly else elapsed
    condition, sharp, generic = _verdict(rate_shape(rate), time, order, law)
    condition = condition if sharp else Dominated(condition, order)
    return Existence(merged([condition_at(condition, {_ELAPSED: elapsed})]), generic)


def _verdict(shape: RateShape, time: Expr, order: int, law: Mixed) -> _Verdict:
    if shape.kind == "constant":
        return _Verdict(finite_mean((shape.expr * time) ** order, law), True)
    if shape.stop is not None and not shape.stop.has(*law.drawn):
        return _Verdict(sympy.true, True)
    if shape.kind != "general":
        return _Verdict(finite_mean(_factorial_moment(shape, time, order, law), law), True)
    if shape.stop is not None:
        return _Verdict(finite_mean(shape.stop**order, law), False)
    unmixed, factor = sympy.factor_terms(shape.expr).as_independent(*law.drawn, as_Add=False)
    if not factor.has(n):
        return _if_separable(unmixed, factor * time, order, law)
    for mixing in law.mixing:
        if mixing.atoms and factor.has(mixing.symbol):
            return _at_each_atom(shape.expr, time, order, law, mixing)
    found = [_verdict(above, time, order, law) for above in _bounds(shape.expr, law)]
    generic = merged(*(x.generic for x in found))
    return _Verdict(sympy.Or(*(x.condition for x in found)), False, generic)


def _at_each_atom(rate: Expr, time: Expr, order: int, law: Mixed, mixing: Mixing) -> _Verdict:
    found = []
    for value, chance in mixing.atoms:
        there, elapsed = (at_draw(x, mixing.symbol, value) for x in (rate, time))
        own = _verdict(rate_shape(there), elapsed, order, law)
        # No condition of the whole process says whether it moves at this draw.
        still = for_every_draw(positive(-chance * there, strict=False), *law.mixing)
        found.append(own._replace(condition=own.condition | still))
    conditions, sharp, generic = zip(*found, strict=True)
    return _Verdict(sympy.And(*conditions), all(sharp), merged(*generic))


def _factorial_moment(shape: RateShape, time: Expr, order: int, law: Mixed) -> Expr:
    """That of a binomial or a negative binomial law, but for a bounded factor."""
    is_rising = shape.kind == "rising"
    exposure = shape.slope * time * (1 if is_rising else -1)
    growth = sympy.exp(order * exposure) if is_rising else S.One
    if is_rising and not shape.offset.has(*law.drawn):
        return growth
    counts = (n + shape.offset + j if is_rising else shape.stop - n - j for j in range(order))
    tuples = sympy.Mul(*(count if is_rising else sympy.Max(count, 0) for count in counts))
    if not exposure.has(*law.drawn):
        return tuples
    return tuples * growth * (exposure / (1 + exposure)) ** order


def _if_separable(rate: Expr, time: Expr, order: int, law: Mixed) -> _Verdict:
    """For a rate without draws, run for a random time x.

    It reaches about exp(bx) if it grows like b·n, and x^(1/(1 − p)) if it grows like n^p.
    """
    if explodes(rate_shape(rate)) is Truth.TRUE:
        return _Verdict(for_every_draw(positive(-time, strict=False), *law.mixing), True)

    def reaching(size: Expr, *, exactly: bool) -> _Verdict:
        sharp = exactly and sign == 1 and keeps_moving(rate)
        return _Verdict(finite_mean(size**order, law), sharp)

    with suppress(Undecided):
        monomial, slope, sign = leading(rate, n)
        power, scale = monomial.weight(POWER), monomial.as_scale()
        if sign in (0, -1):
            return _Verdict(sympy.true, True)
        if monomial == X and slope is not None:
            rest = leading(rate - slope * n, n)
            # Only a remainder smaller by a power leaves the count within a factor of exp(bx).
            exactly = rest.sign == 0 or sign_of((rest.monomial / X).ranked()[0][0][1]) != 0
            return reaching(sympy.exp(slope * time * (1 if exactly else _MARGIN)), exactly=exactly)
        if scale is not None and (slow := positive(1 - power)) is not sympy.false:
            size = (1 + time) ** ((_MARGIN if scale[1] else 1) / (1 - power))
            return reaching(size, exactly=not scale[1])._replace(generic=merged([slow]))
        if scale is None and monomial.trend() < 0:
            return reaching((1 + time) ** (_MARGIN - 1), exactly=False)
    return _Verdict(sympy.false, False)


def _bounds(rate: Expr, law: Mixed) -> Iterator[RateShape]:
    """Rates that are at least as high, and in which the draws and the count are further apart."""
    for bound in (*_at_the_highest_draws(rate, law), _separable_bound(rate, law.drawn)):
        with suppress(ModelError):
            if bound is not None and (shape := rate_shape(bound)).stop is None:
                yield from [shape] * (not shape.generic)


def _at_the_highest_draws(rate: Expr, law: Mixed) -> Iterator[Expr]:
    for mixing in law.mixing:
        x = mixing.symbol
        if rate.has(x) and not rate.has(*SWITCHES):
            smooth = all(is_positive_inside(g, mixing) for g in singular_arguments(rate, x))
            for end, side in ((mixing.lower, -1), (mixing.upper, 1)) * smooth:
                bound = rate.xreplace({x: end}) if end.is_finite else S.NaN
                rises = is_positive_inside(side * rate.diff(x), mixing, strict=False)
                if rises and is_finite(bound):
                    yield bound


def _separable_bound(rate: Expr, drawn: Sequence[Symbol]) -> Expr | None:
    """Σ a(M)·g(n) is at most Σ |a(M)| times Σ |g(n)|, and a minimum at most any of its parts."""

    def split(part: Expr) -> tuple[Expr, Expr]:
        if not part.has(n) or not part.has(*drawn):
            return (S.One, _size(part)) if part.has(n) else (_size(part), S.One)
        if isinstance(part, sympy.Min) and all(x.is_nonnegative for x in part.args):
            return split(min(part.args, key=lambda x: x.has(n)))
        if part.is_Pow and part.exp.is_positive and not part.exp.has(n, *drawn):
            return tuple(x**part.exp for x in split(part.base))
        if not (part.is_Mul or part.is_Add or isinstance(part, sympy.Max)):
            raise Undecided
        joined = sympy.Mul if part.is_Mul else sympy.Add
        first, second = zip(*map(split, part.args), strict=True)
        return joined(*first), joined(*second)

    try:
        return sympy.Mul(*split(rate))
    except Undecided:
        return None


def _size(x: Expr) -> Expr:
    return x if x.is_nonnegative else sympy.Abs(x)
