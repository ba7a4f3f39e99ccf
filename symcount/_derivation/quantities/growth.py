"""How fast a rate grows with n, which decides explosion and the existence of moments."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, Lambda, S
from sympy.core.function import AppliedUndef

from ..._definitions.clocks.subordinator import has_jumps, known_clock
from ..._definitions.models.rates import RateShape
from ..._definitions.symbols import fresh, h, n, s, t
from ..._facts.balls.arithmetic import precision
from ..._facts.balls.evaluation import rational
from ..._facts.claims import Claim, Phrase, decide
from ..._facts.conditions import Conditions, condition_at, merged, positive, shown
from ..._facts.infinity.asymptotics import bounded_expansions, leading
from ..._facts.infinity.convergence import NO_CRITERION, Criterion, tail_criterion
from ..._facts.infinity.counts import first_failure
from ..._facts.infinity.monomials import GEOMETRIC, LOGS, POWER, Monomial, X
from ..._facts.intervals.switches import STAIRS
from ..._facts.placing import placed
from ..._facts.signs import is_plainly_positive, is_positive, is_zero, sign_of
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import DerivationError
from .windows import Window, of_time

_NEVER = (sympy.false,)
_NEARLY = 1 - S(2) ** -30


class Existence(NamedTuple):
    """A moment is finite just where `conditions` hold, provided that `generic` ones do."""

    conditions: Conditions = ()
    generic: Conditions = ()


def _of_count(rate: Expr) -> Lambda:
    m = fresh("mil", rate, integer=True, nonnegative=True)
    return Lambda(m, rate.xreplace({n: m}))


class NeverNegative(Claim):
    """That from a count on, a rate is 0 before it is negative. The subject is (rate, count)."""

    def proof(self) -> bool:
        rate, start = self.subject
        found = first_failure(rate(n), n, int(start))
        return found is None or is_zero(placed(rate(n), {n: S(found)})) is Truth.TRUE

    def phrase(self) -> Phrase:
        rate, start = self.subject
        sign = sympy.Ge(rate.expr, 0, evaluate=False)
        return (
            sign,
            "from",
            sympy.Eq(*rate.variables, start, evaluate=False),
            "up to its first zero",
        )


class FiniteMoment(Claim):
    """That a moment is finite. The subject is (order, rate, count, ψ, speed, start, span)."""

    def proof(self) -> bool:
        order, function, count, exponent, speed, start, span = self.subject
        rate = function(n)
        window = Window(known_clock(exponent(s)), speed(t), h if span else S.Zero)

        def holds(found: Criterion) -> Truth:
            return Truth.all(decide(condition_at(c, {t: start, h: span})) for c in found.conditions)

        found = _if_endless(rate, window, order)[0]
        if holds(found) is Truth.TRUE or first_failure(rate, n, int(count)) is not None:
            return True
        if not found.sharp:
            found = _if_endless(_slower(rate), window, order * _NEARLY)[0]
        if found.sharp and holds(found) is Truth.FALSE:
            return False
        raise Undecided

    def phrase(self) -> Phrase:
        return "the moment of order", self.subject[0], "is finite"


def rate_conditions(shape: RateShape) -> Conditions:
    """What a sum over all the counts ahead needs of a rate that is not affine."""
    if shape.kind != "general" or shape.expr.atoms(AppliedUndef) or keeps_moving(shape.expr):
        return ()
    before = () if shape.stop is None else tuple(n <= x - 1 for x in _ends(shape.stop))
    signs = (is_positive(x, before, strict=False) for x in sympy.Mul.make_args(shape.expr))
    if (Truth.all(signs) | is_positive(shape.expr, before, strict=False)) is Truth.TRUE:
        return ()
    with suppress(Undecided):
        core = shape.expr.as_independent(n, as_Add=False)[1]
        if core.free_symbols == {n} and (shape.stop is None or shape.stop.is_Integer):
            last = None if shape.stop is None else int(shape.stop)
            if first_failure(core, n, 0, last, strict=False) is None:
                return ()
    return (NeverNegative(sympy.false, _of_count(shape.expr), n),)


def _ends(stop: Expr) -> list[Expr]:
    return [x.args[0] + 1 if isinstance(x, sympy.ceiling) else x for x in sympy.Min.make_args(stop)]


@lru_cache(maxsize=1024)
def keeps_moving(rate: Expr) -> bool:
    """Whether a rate that is positive at some count is proved to be so at all later ones."""

    def stays(factor: Expr) -> bool:
        base, power = factor.as_base_exp()
        if not factor.has(n) or is_plainly_positive(factor) is Truth.TRUE:
            return True
        if base.free_symbols == {n} and not power.has(n):
            first = next((j for j in range(4) if base.xreplace({n: S(j)}).is_positive), 0)
            return Truth.proved(lambda: first_failure(base, n, first) is None) is Truth.TRUE
        x = sympy.Dummy(positive=True)
        slope = S.NaN if base.has(sympy.Piecewise, *STAIRS) else base.xreplace({n: x}).diff(x)
        rises = is_plainly_positive(slope, strict=False)
        return not power.has(n) and (rises & is_plainly_positive(base, strict=False)) is Truth.TRUE

    return all(map(stays, sympy.Mul.make_args(sympy.factor_terms(rate))))


def may_stop_unseen(shape: RateShape) -> bool:
    """Whether the rate may be 0 at a count ahead, though no stop is known."""
    if shape.kind != "general" or shape.stop is not None:
        return False
    return bool(shape.expr.atoms(AppliedUndef)) or not keeps_moving(shape.expr)


def explodes(shape: RateShape) -> Truth:
    """Whether the directing process reaches infinity: it never stops, and Σ 1/r(n) converges."""
    if shape.kind != "general" or shape.stop is not None:
        return Truth.FALSE
    try:
        monomial, _, sign = leading(shape.expr, n)
    except Undecided:
        return Truth.UNKNOWN
    conditions, sharp = tail_criterion(1 / monomial.at(n), n)
    if sign in (0, -1) or (sharp and conditions == _NEVER):
        return Truth.FALSE
    return Truth.of(True if sign == 1 and not conditions and keeps_moving(shape.expr) else None)


def moment_existence(shape: RateShape, window: Window, order: int) -> Existence:
    """Where E (ΔN)^order is finite, for a rate that is not affine."""
    if shape.stop is not None or shape.expr.atoms(AppliedUndef):
        return Existence()
    (conditions, sharp), generic = _if_endless(shape.expr, window, S(order))
    if not conditions or (sharp and keeps_moving(shape.expr)):
        return Existence(conditions, generic)
    clock = Lambda(s, window.clock.laplace_exponent), of_time(window.speed)
    times = (S.Zero, S.Zero) if window.speed == 1 else (t, window.span)
    sufficient = merged(shown(conditions), generic)
    sufficient = _NEVER if any(isinstance(c, Claim) for c in sufficient) else sufficient
    claim = FiniteMoment(sympy.And(*sufficient), order, _of_count(shape.expr), n, *clock, *times)
    return Existence(merged([condition_at(claim, {})]))


def _if_endless(rate: Expr, window: Window, order: Expr) -> tuple[Criterion, Conditions]:
    """Where the moment is finite if the process never stops, and what that takes for granted.

    In time x the directing process reaches about exp(bx) at a rate like b·n, and x^(1/(1 − p)) at
    a rate like n^p. So the clock needs an exponential moment, or an ordinary one.
    """
    try:
        monomial, coefficient, sign = leading(rate, n)
        if sign in (0, -1):
            return Criterion((), True), ()
        generic = _slow_if(monomial)
        trend = -1 if generic else (monomial / X).trend()
        if trend == 0:
            conditions, sharp = _if_linear(rate, coefficient, window, order)
        else:
            conditions, sharp = (_if_fast if trend > 0 else _if_slow)(monomial, window, order)
        return Criterion(conditions, sharp and sign == 1), generic
    except (Undecided, DerivationError):
        return NO_CRITERION, ()


def _slow_if(monomial: Monomial) -> Conditions:
    """p < 1, for a rate like n^p or p^n, whose order of growth depends on p."""
    if Truth.proved(lambda: (monomial / X).trend() < 0) is not Truth.UNKNOWN:
        return ()
    scale, weight = monomial.ranked()[0]
    if scale not in (POWER, GEOMETRIC):
        raise Undecided
    return merged([positive(1 - (weight if scale == POWER else sympy.exp(weight)))])


def _if_fast(monomial: Monomial, window: Window, order: Expr) -> Criterion:
    conditions, sharp = tail_criterion(1 / monomial.at(n), n)
    limits = window.exponential_criterion(sympy.Dummy(positive=True))
    if not conditions or (limits.sharp and limits.conditions and window.speed == 1):
        return Criterion(_NEVER, True)
    if sharp and conditions == _NEVER and not has_jumps(window.clock):
        return Criterion((), True)
    raise Undecided


def _if_linear(rate: Expr, slope: Expr | None, window: Window, order: Expr) -> Criterion:
    anywhere = window.exponential_criterion(sympy.Dummy(positive=True))
    if anywhere.sharp and anywhere.conditions in ((), _NEVER):
        return anywhere
    with suppress(Undecided):
        if slope is not None and slope.is_positive:
            rest = leading(rate - slope * n, n)
            # Only a remainder smaller by a power leaves the count within a factor of exp(bx).
            if rest.sign == 0 or sign_of((rest.monomial / X).ranked()[0][0][1]):
                return Criterion(window.exponential_conditions(order * slope), True)
    steepest = _slopes(rate)[1]
    return Criterion(window.exponential_conditions(order * steepest / _NEARLY), False)


def _slopes(rate: Expr) -> tuple[Expr, Expr]:
    """Bounds on r(n)/n for all large n."""
    for found in bounded_expansions(rate, n) if rate.free_symbols == {n} else ():
        if found.far.start > 2**100:
            with precision(64):
                return rational(found.over(X).lower()), rational(found.over(X).upper())
    raise Undecided


def _slower(rate: Expr) -> Expr:
    """A plain rate that the given one exceeds for all large n, but for a constant factor."""
    monomial, _, sign = leading(rate, n)
    if sign != 1 or (scale := monomial.as_scale()) is None:
        raise Undecided
    if scale == (1, 0):
        return _slopes(rate)[0] * n
    return (n + 1) ** (scale[0] - (1 - _NEARLY) * bool(scale[1].is_negative))


def _if_slow(monomial: Monomial, window: Window, order: Expr) -> Criterion:
    power, logs = monomial.weight(POWER), monomial.weight(LOGS)
    if monomial.as_scale() is None:
        if monomial.ranked()[0][0][0] == 0:
            raise Undecided
        # The count grows as a power of log x, so any moment of the clock will do.
        return Criterion(window.power_conditions(1 - _NEARLY), False)
    if power == 1:
        limits = window.exponential_criterion(sympy.Dummy(positive=True))
        return Criterion(_NEVER if limits.conditions == _NEVER else (), False)
    needed = order / (1 - power) / (_NEARLY if logs else 1)
    return Criterion(window.power_conditions(needed), logs == 0)
