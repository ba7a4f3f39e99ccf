"""The operational time X that passes during the window from t to t + h."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, Lambda, S

from ..._definitions.clocks import subordinator
from ..._definitions.clocks.clock_moments import tail_index
from ..._definitions.clocks.exponential_moments import ExponentialMoment
from ..._definitions.clocks.subordinator import Subordinator
from ..._definitions.symbols import fresh, h, s, t
from ..._facts.conditions import Conditions, merged, positive
from ..._facts.infinity.convergence import Criterion
from ..._facts.intervals.pieces import from_right
from ..._facts.intervals.switches import SWITCHES, singular_arguments
from ..._facts.limits import is_finite, proved_limit
from ..._facts.placing import exponential, placed
from ..._facts.signs import is_plainly_positive, is_positive
from ..._facts.special import WindowMaximum
from ..._facts.truth import Truth, Undecided
from ..algebra.antiderivatives import JUMPING, smooth_antiderivative
from ..algebra.indicators import with_steps
from ..algebra.tidy import tidy

_HIGHEST_CUMULANT = 6


@dataclass(frozen=True)
class Window:
    """X = ∫ speed(u) dL(u) over the window, for a clock L and a `speed` in t.

    Moments are to exist over a `span` of h, or of 0 for all windows that are short enough.
    """

    clock: Subordinator
    speed: Expr = S.One
    span: Expr = h

    @cached_property
    def transform(self) -> Expr:
        """E exp(−s X), with exp(−c log u) written as a power."""
        exponent = self.clock.laplace_exponent
        if self.speed == 1:
            return sympy.Mul(*(_decay(term) for term in sympy.Add.make_args(exponent)))
        if not subordinator.has_jumps(self.clock):
            return sympy.exp(-exponent * self._integral(self.speed, closed=True))
        integrand = exponent.xreplace({s: s * with_steps(self.speed)})
        return exponential(-self._integral(integrand, closed=False))

    def at(self, x: Expr) -> Expr:
        """E exp(−x X)."""
        value = value_at(self.transform, x)
        # Digammas a whole number apart differ by a rational function.
        powers = (power for power in value.atoms(sympy.exp) if power.has(sympy.polygamma))
        return value.xreplace({power: sympy.exp(tidy(power.exp)) for power in powers})

    def cumulant(self, order: int) -> Expr:
        """The cumulant of X, or oo."""
        per_unit_time = subordinator.cumulant(self.clock, order).value
        if per_unit_time in (S.Infinity, S.Zero):
            return per_unit_time
        return per_unit_time * self._integral(self.speed**order, closed=True)

    def exponential_criterion(self, theta: Expr) -> Criterion:
        """Relations under which E exp(θX) is finite."""
        fastest = peak(self.speed, t, t + self.span)
        conditions, sharp = subordinator.exponential_criterion(self.clock, theta * fastest)
        # A speed that only touches the edge may leave the moment finite.
        is_plain = self.speed == 1 or conditions in ((), (sympy.false,))
        return Criterion(conditions, sharp and is_plain)

    def exponential_conditions(self, theta: Expr) -> Conditions:
        """Just where E exp(θX) is finite."""
        if self.speed == 1:
            return subordinator.exponential_moment_conditions(self.clock, theta)
        conditions, sharp = self.exponential_criterion(theta)
        if sharp:
            return conditions
        exponent, speed = Lambda(s, self.clock.laplace_exponent), of_time(theta * self.speed)
        return (ExponentialMoment(sympy.And(*conditions), exponent, speed, t, t + self.span),)

    def power_conditions(self, order: Expr) -> Conditions:
        """Just where E X^order is finite; else Undecided."""
        clock = self.clock
        if not subordinator.has_jumps(clock) or order == 0:
            return ()
        if order.is_Integer:
            return subordinator.cumulant(clock, int(order)).conditions
        if subordinator.exponential_criterion(clock, sympy.Dummy(positive=True)).conditions != (
            sympy.false,
        ):
            return ()
        highest = int(sympy.ceiling(order)) if order.is_number else _HIGHEST_CUMULANT
        tail = tail_index(clock.laplace_exponent, subordinator.interior(clock), highest)
        if tail is S.Infinity and not order.is_number:
            raise Undecided
        if tail is S.Infinity or ((order - 1).is_nonnegative and clock.mean is S.Infinity):
            return merged([S(tail is S.Infinity)])
        return merged([sympy.Lt(order, tail)])

    @property
    def requires(self) -> Conditions:
        """The clock's conditions, and a speed that is not negative anywhere in the window."""
        return merged(self.clock.conditions, never_negative(self.speed, t, t + self.span))

    @property
    def moving(self) -> Conditions:
        """That a speed which can be switched off is not so for the whole window."""
        later = self.speed.xreplace({t: sympy.Dummy(positive=True)})
        if not self.speed.has(*SWITCHES) or is_positive(later) is Truth.TRUE:
            return ()
        return (sympy.Gt(WindowMaximum(of_time(self.speed), t, t + h), 0, evaluate=False),)

    def _integral(self, function: Expr, *, closed: bool) -> Expr:
        if not function.has(t):
            return function * h
        u = fresh("uvw", function, self.clock.laplace_exponent, nonnegative=True)
        integrand = with_steps(function).xreplace({t: u})
        primitive = smooth_antiderivative(integrand, u) if closed else None
        if primitive is None:
            constant, rest = integrand.as_independent(u, as_Add=False)
            if rest.has(s):  # For s < 0 a root of s is real only together with the rest.
                constant, rest = integrand.as_independent(u, s, as_Add=False)
            return constant * sympy.Integral(rest, (u, t, t + h))
        return tidy(primitive.xreplace({u: t + h}) - primitive.xreplace({u: t}))


def value_at(function: Expr, x: Expr) -> Expr:
    """A function of s at x; its limit from the right, where its formula is 0/0 or 0·log 0."""
    value = placed(function, {s: x})
    if is_finite(value) or not is_finite(function):
        return value
    found = proved_limit(function.xreplace({s: x + s}), s, S.Zero)
    return value if found is None else found


def _decay(term: Expr) -> Expr:
    """exp(−h·term)."""
    constant, shape = term.as_independent(s, as_Add=False)
    if isinstance(shape, sympy.log):
        return shape.args[0] ** (-h * constant)
    parts = [part.as_independent(s, as_Add=False)[1] for part in sympy.Add.make_args(shape)]
    if shape.is_Add and any(isinstance(part, sympy.log) for part in parts):
        return sympy.Mul(*(_decay(constant * part) for part in shape.args))
    return exponential(-h * term)


def of_time(function: Expr) -> Lambda:
    """A function of t as a Lambda, whose variable a value for t leaves alone."""
    u = fresh("uvw", function, nonnegative=True)
    return Lambda(u, function.xreplace({t: u}))


def peak(function: Expr, start: Expr, end: Expr) -> Expr:
    """The supremum of a function of t from `start` to `end`; its limit from the right if equal."""
    if start == end and not (limit := from_right(function, t))[1]:
        return limit[0].xreplace({t: start})
    later = {t: sympy.Dummy(positive=True)}
    signs = (is_plainly_positive(x.xreplace(later)) for x in singular_arguments(function, t))
    if not function.has(*JUMPING) and Truth.all(signs) is Truth.TRUE:
        slope = function.diff(t)
        if slope.is_nonnegative or slope.is_nonpositive:
            return function.xreplace({t: end if slope.is_nonnegative else start})
    return WindowMaximum(of_time(function), start, end)


def never_negative(function: Expr, start: Expr, end: Expr) -> Conditions:
    """That a function of t is not negative from `start` to `end`."""
    # What it does at t = 0 alone, such as a Weibull hazard's pole, makes no difference.
    if positive(function.xreplace({t: sympy.Dummy(positive=True)}), strict=False) is sympy.true:
        return ()
    return merged([positive(-peak(-function, start, end), strict=False)])
