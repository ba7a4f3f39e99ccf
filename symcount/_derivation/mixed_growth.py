"""Which moments of a mixed process are finite.

Each is finite just where the mean over the draws of a simpler function is, which grows as it does.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from .._definitions.catalogue import identity
from .._definitions.laws import Mixed, Mixing, at_an_instant
from .._definitions.rates import RateShape, rate_shape
from .._definitions.symbols import n
from .._facts.asymptotics import leading
from .._facts.claims import Claim, Phrase
from .._facts.conditions import Conditions, condition_at, merged, positive
from .._facts.monomials import POWER, X
from .._facts.signs import is_positive, is_zero, sign_of
from .._facts.switches import SWITCHES, singular_arguments
from .._facts.truth import Truth, Undecided
from .._runtime.errors import ModelError
from .draws import for_every_draw, is_positive_inside
from .expectation import at_draw, expectation
from .growth import explodes, keeps_moving
from .integrability import BRIEFLY, integrable
from .result import Quantity
from .subordinated import time_factor
from .windows import Window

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
    condition = integrable(moving, law)
    if condition is not sympy.true and is_zero(factor) is not Truth.FALSE:
        varies = factor.free_symbols <= {other.symbol for other in others}
        if not varies or for_every_draw(sympy.Ne(factor, 0), *others) is not sympy.true:
            condition |= sympy.Eq(factor, 0)
    condition = for_every_draw(condition, *others)
    if condition is sympy.false or not others:
        return condition
    if moving.free_symbols.isdisjoint(other.symbol for other in others):
        return condition & _finite_mean(factor, others)
    return condition & _finite_mean(factor * expectation(moving, law), others)


def moment_conditions(law: Mixed, order: int, *, briefly: bool) -> Conditions:
    """Just where E (ΔN)^order is finite: over the window, or over all that are short enough."""
    speed, rate = time_factor(law.rate, Quantity("increment_mean"))
    elapsed = Window(identity(), speed).cumulant(1)
    if not speed.has(*law.drawn):
        time = BRIEFLY if briefly else _ELAPSED
    else:
        time = BRIEFLY * at_an_instant(speed) if briefly else elapsed
    condition, is_sharp = _criterion(rate_shape(rate), time, order, law)
    condition = condition if is_sharp else Dominated(condition, order)
    return merged([condition_at(condition, {_ELAPSED: elapsed})])


def _criterion(shape: RateShape, time: Expr, order: int, law: Mixed) -> tuple[Basic, bool]:
    """A condition that makes the moment finite, and whether it is infinite otherwise."""
    if shape.kind == "constant":
        return finite_mean((shape.expr * time) ** order, law), True
    if shape.stop is not None and not shape.stop.has(*law.drawn):
        return sympy.true, True
    if shape.kind != "general":
        return finite_mean(_factorial_moment(shape, time, order, law), law), True
    if shape.stop is not None:
        return finite_mean(shape.stop**order, law), False
    unmixed, factor = sympy.factor_terms(shape.expr).as_independent(*law.drawn, as_Add=False)
    if factor.has(n):
        found = (_criterion(above, time, order, law)[0] for above in _bounds(shape.expr, law))
        return sympy.Or(*found), False
    if explodes(rate_shape(unmixed)) is Truth.TRUE:
        return for_every_draw(positive(-factor * time, strict=False), *law.mixing), True
    with suppress(Undecided):
        size, is_sharp = _reach(unmixed, factor * time)
        return finite_mean(size**order, law), is_sharp and keeps_moving(unmixed)
    return sympy.false, False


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


def _reach(rate: Expr, time: Expr) -> tuple[Expr, bool]:
    """A bound on the order of the count after a long time, and whether the count attains it."""
    if rate.atoms(AppliedUndef):
        raise Undecided
    monomial, slope, sign = leading(rate, n)
    if sign in (0, -1):
        return S.One, True
    power, scale = monomial.weight(POWER), monomial.as_scale()
    if monomial == X and slope is not None:
        rest = leading(rate - slope * n, n)
        # Only a remainder smaller by a power leaves the count within a factor of exp(slope·time).
        if rest.sign == 0 or sign_of((rest.monomial / X).ranked()[0][0][1]):
            return sympy.exp(slope * time), sign == 1
        return sympy.exp(_MARGIN * slope * time), False
    # For a power that holds a parameter, the conditional formula asks that it be under 1.
    if scale is not None and is_positive(1 - power) is not Truth.FALSE:
        margin = _MARGIN if scale[1] else S.One
        return (1 + time) ** (margin / (1 - power)), sign == 1 and not scale[1]
    if scale is None and monomial.trend() < 0:
        return (1 + time) ** (_MARGIN - 1), False
    raise Undecided


def _bounds(rate: Expr, law: Mixed) -> Iterator[RateShape]:
    """Rates that are at least as high, and in which the draws and the count are further apart."""
    for bound in (*_at_the_highest_draws(rate, law), _apart(rate, law.drawn)):
        with suppress(ModelError):
            if bound is not None and (shape := rate_shape(bound)).stop is None:
                yield from [shape] * (not shape.generic)


def _at_the_highest_draws(rate: Expr, law: Mixed) -> Iterator[Expr]:
    for mixing in law.mixing:
        x = mixing.symbol
        if rate.has(x) and mixing.atoms:
            yield sympy.Add(*(_size(at_draw(rate, x, value)) for value, _ in mixing.atoms))
        elif rate.has(x) and not rate.has(*SWITCHES):
            smooth = all(is_positive_inside(g, mixing) for g in singular_arguments(rate, x))
            for end, side in ((mixing.lower, -1), (mixing.upper, 1)) * smooth:
                if end.is_finite and is_positive_inside(side * rate.diff(x), mixing, strict=False):
                    # At n = 0 the end itself may give 0/0, as it does in n/(n + m).
                    if not (bound := rate.xreplace({x: end})).has(S.NaN, S.ComplexInfinity):
                        yield bound


def _apart(rate: Expr, drawn: Sequence[Symbol]) -> Expr | None:
    """Σ a(M)·g(n) is at most Σ |a(M)| times Σ |g(n)|, and a minimum at most any of its parts."""

    def split(part: Expr) -> tuple[Expr, Expr]:
        if not part.has(n) or not part.has(*drawn):
            return (S.One, _size(part)) if part.has(n) else (_size(part), S.One)
        if isinstance(part, sympy.Min) and all(x.is_nonnegative for x in part.args):
            return split(min(part.args, key=lambda x: x.has(n)))
        if part.is_Pow and part.exp.is_positive and not part.exp.has(n, *drawn):
            return tuple(x**part.exp for x in split(part.base))  # type: ignore[return-value]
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
