"""A process given by its infinitesimal probabilities: Theorem 12, and the generator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from sympy import Expr, Lambda, S

from .._definitions.laws import Compound
from .._definitions.symbols import by_name, fresh, h, k, n, t
from .._facts.conditions import Conditions, condition_at, merged, positive, strongest, whole
from .._facts.mp_eval import UNDEFINED, context, mp_value, sample_points
from .._facts.special import GeneratorExponential
from .._runtime.errors import DerivationError, ModelError, shorten
from .._runtime.time_limit import require
from .closed_moments import moments_from_cumulants
from .growth import Existence
from .moments import Moments, SummedMoments, cancelled, moment_quantity
from .result import Derivation, Quantity, Step, step
from .sums import convergence, only_size, summed
from .tidy import tidy

_SIZES_SCANNED = 64
_STATES_SCANNED = (0, 1, 2, 5, 20)


def largest_jump(law: Compound) -> Expr:
    """The largest jump, or oo."""
    return S.Infinity if law.largest is None else law.largest


@lru_cache(maxsize=1024)
def compound_conditions(law: Compound) -> Conditions:
    """What q needs of its parameters. A q that is negative, or has no finite sum, is an error."""
    return require("examining q", lambda: _examined(law))


def _examined(law: Compound) -> Conditions:
    if law.largest is None:
        size = convergence(law.q)
        if sympy.false in size:
            raise ModelError(
                f"The sum of q = {shorten(law.q)} over k diverges, so jumps would come infinitely "
                "fast. Give a largest jump, or a q that falls faster."
            )
    else:
        size = merged([whole(law.largest)])
        if sympy.false in size or law.largest.is_negative:
            raise ModelError(f"The largest jump must be a whole number, not {law.largest}.")
    if (batch := only_size(law.q, largest_jump(law))) is not None and not batch.is_number:
        size = merged(size, map(whole, sympy.Min.make_args(batch)))
    signs = merged(_signs(law.q), _signs_by_size(law))
    faults = []
    for point in _trial_points(law, merged(size, signs)):
        faults.append(_first_negative(law, point))
        if not faults[-1]:
            break
    if sympy.false in signs or (faults and all(faults)):
        raise ModelError(
            f"q = {shorten(law.q)} is negative{faults[0] if faults else ''}. Infinitesimal "
            "probabilities are rates: correct it, or stop before that with a largest jump."
        )
    return strongest(merged(size, signs))


def _signs(q: Expr) -> Conditions:
    """Conditions on the parameters alone, from the factor of q without k and from each x^k."""
    constant, moving = q.as_independent(k, n, as_Add=False)
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(moving)]
    bases = [base for base, power in powers if power.has(k) and not base.has(k, n) and base != -1]
    signs = [positive(base, strict=False) for base in bases]
    rest = moving.xreplace({base: sympy.Dummy(positive=True) for base in bases if base.is_Add})
    if rest.xreplace({k: sympy.Dummy(integer=True, positive=True)}).is_nonnegative:
        signs.append(positive(constant, strict=False))
    return merged(signs)


def _signs_by_size(law: Compound) -> Conditions:
    """q ≥ 0 at each of a few jump sizes, or at both ends if q is a line in k."""
    positive_k = {k: sympy.Dummy(integer=True, positive=True)}
    if law.largest is None or law.q.has(n) or law.q.xreplace(positive_k).is_nonnegative:
        return ()
    if law.largest.is_Integer and law.largest <= _SIZES_SCANNED:
        sizes = list(map(S, range(1, law.largest + 1)))
    else:
        is_line = law.q.is_polynomial(k) and sympy.degree(law.q, k) == 1
        sizes = [S.One, law.largest] if is_line and not law.largest.has(n) else []
    values = (law.q.xreplace({k: size}) for size in sizes)
    return strongest(merged(positive(x, strict=False) for x in values if x.free_symbols))


def _trial_points(law: Compound, conditions: Conditions) -> Iterator[dict[sympy.Symbol, Expr]]:
    """Small values, and then each parameter in turn as a large whole number."""
    for point in sample_points(law.parameters | {t}, conditions, count=4):
        for trial in (point, *(point | {x: S(_SIZES_SCANNED)} for x in by_name(law.parameters))):
            if all(condition_at(condition, trial) is sympy.true for condition in conditions):
                yield trial


def _first_negative(law: Compound, point: dict[sympy.Symbol, Expr]) -> str | None:
    ctx = context(60)
    for state in _STATES_SCANNED if law.q.has(n) or largest_jump(law).has(n) else (0,):
        here = point | {n: S(state)}
        for size in range(1, int(min(largest_jump(law).xreplace(here), _SIZES_SCANNED)) + 1):
            try:
                if ctx.re(mp_value(law.q, here | {k: S(size)}, ctx)) < 0:
                    return f" at k = {size}" + f", n = {state}" * law.q.has(n)
            except UNDEFINED:
                continue
    return None


def derive_compound(law: Compound, quantity: Quantity) -> Derivation:
    """Any quantity of the process with these infinitesimal probabilities."""
    jumps = _JumpMoments(law)
    if quantity.is_integrated and law.q.has(t):
        raise DerivationError(
            "q changes with t, so there is no formula over a window. Use the infinitesimal "
            "quantities, or simulate."
        )
    if quantity.name == "infinitesimal_probability":
        room = [] if law.largest is None else [k <= law.largest]
        result = Derivation(law.q, jumps.steps(0), support=merged([k >= 1], room))
    elif quantity.name == "rate":
        total = step("The process is conservative: add over k", quantity.label, jumps.raw(0))
        result = Derivation(jumps.raw(0), (*jumps.steps(0), total))
    elif not quantity.is_integrated:
        result = moment_quantity(jumps, quantity)
    else:
        result = over_window(law.q, largest_jump(law), jumps, quantity)
    factors = sympy.Mul.make_args(law.q.as_independent(k, as_Add=False)[0])
    moving = [positive(factor) for factor in factors if factor.is_Symbol or factor == 0]
    room = [] if law.largest is None else [positive(law.largest)]
    return replace(result, requires=compound_conditions(law), moving=merged(room, moving))


@dataclass(frozen=True)
class _JumpMoments(Moments):
    """Σ k^order q(n, k); order 0 gives the rate."""

    law: Compound
    infinitesimal = True

    def raw(self, order: int) -> Expr:
        conditions = merged(compound_conditions(self.law), self.existence(order).conditions)
        return summed(k**order * self.law.q, largest_jump(self.law), conditions)

    def dispersion(self) -> Expr:
        return tidy(cancelled(self.raw(2), self.raw(1)))

    def existence(self, order: int) -> Existence:
        if self.law.largest is not None:
            return Existence()
        known = compound_conditions(self.law)
        return Existence(tuple(c for c in convergence(k**order * self.law.q) if c not in known))

    def steps(self, order: int) -> tuple[Step, ...]:
        steps = [step("As given", Quantity("infinitesimal_probability").label, self.law.q)]
        for m in range(1, order + 1):
            label = Quantity("infinitesimal_moment", m).label
            total = sympy.Sum(k**m * self.law.q, (k, 1, largest_jump(self.law)))
            steps.append(step("An infinitesimal moment is that of the jumps", label, total))
        return tuple(steps)


def over_window(q: Expr, largest: Expr, jumps: Moments, quantity: Quantity) -> Derivation:
    """An integrated quantity from the triangular generator, given the moments of its jumps."""
    m = fresh("mil", q, largest, integer=True, nonnegative=True)
    j = fresh("jil", q, largest, m, integer=True, positive=True)
    rate = jumps.raw(0)
    finite = largest.has(n) and not (largest + n).has(n)
    # Up to a fixed last state, the support of the increment already bounds every jump.
    if largest is not S.Infinity and not finite:
        q = sympy.Piecewise((q, k <= largest), (0, True))
    if largest.has(n) and not (finite and rate.xreplace({n: largest + n}).doit() == 0):
        rate = sympy.Piecewise((rate, largest >= 1), (0, True))
    total = sympy.Dummy(integer=True, positive=True)
    entry = GeneratorExponential(
        Lambda((m, j), q.xreplace({n: m, k: j})),
        Lambda(m, rate.xreplace({k: total, n: m}).xreplace({total: j})),
        n,
        k,
        h,
    )
    label = Quantity("increment_probability").label
    reason = "Solve the forward equations of the generator Q that has q above its diagonal"
    steps = (*jumps.steps(0), step(reason, label, entry))
    law = Derivation(entry, steps, support=(k <= largest,) if finite else ())
    if quantity.is_probability:
        return law
    moments = _WindowMoments(law, largest if finite else S.Infinity, False, jumps, q.has(n))
    result = moment_quantity(moments, quantity)
    if not finite and result.expr.has(GeneratorExponential):
        note = "The process is taken not to explode, and the moment is infinite if the sum is."
        return replace(result, notes=(note,))
    return result


@dataclass(frozen=True)
class _WindowMoments(SummedMoments):
    jumps: Moments
    depends_on_state: bool

    def raw(self, order: int) -> Expr:
        if not self.depends_on_state:
            cumulants = [h * self.jumps.raw(m) for m in range(1, order + 1)]
            return moments_from_cumulants(cumulants)[-1]
        speed = self.jumps.raw(1)
        # An affine infinitesimal mean closes the equation for the mean.
        if order == 1 and speed.is_polynomial(n) and not (slope := tidy(speed.diff(n))).has(n):
            if slope == 0:
                return speed * h
            if slope.is_negative:
                return tidy(-speed / slope) * (1 - sympy.exp(slope * h))
            if slope.is_positive:
                return tidy(speed / slope) * (sympy.exp(slope * h) - 1)
        return super().raw(order)

    def variance(self) -> Expr:
        return super().variance() if self.depends_on_state else h * self.jumps.raw(2)

    def dispersion(self) -> Expr:
        return super().dispersion() if self.depends_on_state else self.jumps.dispersion()

    def existence(self, order: int) -> Existence:
        return self.jumps.existence(order)

    def steps(self, order: int) -> tuple[Step, ...]:
        return self.law.steps if self.depends_on_state else self.jumps.steps(order)
