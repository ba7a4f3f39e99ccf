"""The operational time X that passes during the window from t to t + h."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, Lambda, S

from .._definitions import subordinator
from .._definitions.clock_moments import tail_index
from .._definitions.subordinator import Subordinator
from .._definitions.symbols import fresh, h, s, t
from .._facts.conditions import Conditions, merged, positive
from .._facts.special import Label, WindowMaximum
from .antiderivatives import JUMPING, smooth_antiderivative
from .indicators import with_steps
from .result import Step, step
from .tidy import tidy

TRANSFORM = Label("E[exp(-s X)]", r"E\left[e^{-sX}\right]")


@dataclass(frozen=True)
class Window:
    """X = ∫ speed(u) dL(u) over the window, for a clock L and a `speed` in t."""

    clock: Subordinator
    speed: Expr = S.One

    @cached_property
    def transform(self) -> Expr:
        """E exp(−s X), with exp(−c log u) written as a power."""
        exponent = self.clock.laplace_exponent
        if self.speed == 1:
            return sympy.Mul(*(_decay(term) for term in sympy.Add.make_args(exponent)))
        if not subordinator.has_jumps(self.clock):
            return sympy.exp(-exponent * self._integral(self.speed, closed=True))
        integrand = exponent.xreplace({s: s * with_steps(self.speed)})
        return sympy.exp(-self._integral(integrand, closed=False))

    @property
    def first_step(self) -> Step:
        reason = "The Laplace transform of the time X that the clock runs during the window"
        if self.speed != 1:
            reason += ", weighted by the factor of the rate that changes with t"
        return step(reason, TRANSFORM, self.transform)

    def at(self, x: Expr) -> Expr:
        """E exp(−x X)."""
        value = self.transform.xreplace({s: x})
        # Digammas a whole number apart differ by a rational function.
        powers = (power for power in value.atoms(sympy.exp) if power.has(sympy.polygamma))
        return value.xreplace({power: sympy.exp(tidy(power.exp)) for power in powers})

    def cumulant(self, order: int) -> Expr:
        """The cumulant of X, or oo."""
        per_unit_time = subordinator.cumulant(self.clock, order)
        if per_unit_time in (S.Infinity, S.Zero):
            return per_unit_time
        return per_unit_time * self._integral(self.speed**order, closed=True)

    def exponential_conditions(self, theta: Expr) -> Conditions:
        """Where E exp(θX) is finite."""
        fastest = peak(self.speed, t, t + h)
        return subordinator.exponential_moment_conditions(self.clock, theta * fastest)

    def power_conditions(self, order: Expr) -> Conditions:
        """Where E X^order is finite."""
        if not subordinator.has_jumps(self.clock) or order == 0:
            return ()
        if order.is_Integer:
            return merged(
                [sympy.S(subordinator.cumulant(self.clock, int(order)) is not S.Infinity)]
            )
        tail = tail_index(self.clock.laplace_exponent, subordinator.interior(self.clock))
        if tail is S.Infinity:
            return ()
        if (order - 1).is_nonnegative and self.clock.mean is S.Infinity:
            return (sympy.false,)
        return merged([sympy.Lt(order, tail)])

    @property
    def requires(self) -> Conditions:
        """The clock's conditions, and a speed that is not negative anywhere in the window."""
        return merged(self.clock.conditions, _never_negative(self.speed))

    def _integral(self, function: Expr, *, closed: bool) -> Expr:
        if not function.has(t):
            return function * h
        u = fresh("uvw", function, self.clock.laplace_exponent, nonnegative=True)
        integrand = with_steps(function).xreplace({t: u})
        primitive = smooth_antiderivative(integrand, u) if closed else None
        if primitive is None:
            constant, rest = integrand.as_independent(u, as_Add=False)
            return constant * sympy.Integral(rest, (u, t, t + h))
        return tidy(primitive.xreplace({u: t + h}) - primitive.xreplace({u: t}))


def _decay(term: Expr) -> Expr:
    """exp(−h·term)."""
    constant, shape = term.as_independent(s, as_Add=False)
    if isinstance(shape, sympy.log):
        return shape.args[0] ** (-h * constant)
    parts = [part.as_independent(s, as_Add=False)[1] for part in sympy.Add.make_args(shape)]
    if shape.is_Add and any(isinstance(part, sympy.log) for part in parts):
        return sympy.Mul(*(_decay(constant * part) for part in shape.args))
    return sympy.exp(-h * term)


def peak(function: Expr, start: Expr, end: Expr) -> Expr:
    """The largest value of a function of t from `start` to `end`."""
    slope = sympy.nan if function.has(*JUMPING) else function.diff(t)
    if slope.is_nonnegative or slope.is_nonpositive:
        return function.xreplace({t: end if slope.is_nonnegative else start})
    u = fresh("uvw", function, nonnegative=True)
    return WindowMaximum(Lambda(u, function.xreplace({t: u})), start, end)


def _never_negative(function: Expr) -> Conditions:
    # What it does at t = 0 alone, such as a Weibull hazard's pole, makes no difference.
    if positive(function.xreplace({t: sympy.Dummy(positive=True)}), strict=False) is sympy.true:
        return ()
    return merged([positive(-peak(-function, t, t + h), strict=False)])
