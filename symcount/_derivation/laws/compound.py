"""A process given by its infinitesimal probabilities: Theorem 12, and the generator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Lambda, S, Symbol

from ..._definitions.models.laws import Compound
from ..._definitions.quantities import JUMPS, Quantity
from ..._definitions.symbols import fresh, h, k, n, t
from ..._facts.conditions import Conditions, merged, positive, shown
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._facts.signs import is_zero
from ..._facts.special import GeneratorExponential
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError
from ..._runtime.time_limit import attempt
from ..algebra.linear_ode import Curve, ExactSolution, Rows
from ..algebra.sums import only_size, summed
from ..algebra.tidy import tidy
from ..quantities.closed_moments import moments_from_cumulants
from ..quantities.growth import Existence
from ..quantities.moments import DerivedMoments, SummedMoments, cancelled, moment_quantity
from ..result import Derivation
from .jump_conditions import compound_conditions, finite_sum
from .protocol import derive_whole, is_simple, largest_jump, room_for_a_jump

_MOST_SIZES = 1000


@is_simple.register
def _is_simple(law: Compound) -> bool | None:
    beyond = law.q.xreplace({k: sympy.Dummy(integer=True, positive=True) + 1})
    if law.largest in (0, 1) or beyond == 0 or law.q == 0:
        return True
    if law.largest is not None and law.largest.is_Integer and law.largest <= _MOST_SIZES:
        sizes = range(2, int(law.largest) + 1)
        if all(law.q.xreplace({k: S(size)}) == 0 for size in sizes):
            return True
    batch = only_size(law.q, largest_jump(law))
    if batch is not None:
        return None if batch.free_symbols - {n} else False
    witnesses = ({n: S(count), t: time} for count in (0, 1, 2, 50) for time in (S.Half, S(50)))
    return False if any(has_large_jumps(law, at) for at in witnesses) else None


def has_large_jumps(law: Compound, at: Mapping[Symbol, Expr], given: Conditions = ()) -> bool:
    """Whether a jump of several events is seen to have a positive rate, given room for two."""
    room = largest_jump(law).xreplace(at)
    given = merged(given, shown(compound_conditions(law)), [room > 1] * bool(room.free_symbols))
    written = (abs(x) + step for x in law.q.atoms(sympy.Integer) for step in (0, 1))
    sizes = sorted(
        x for x in {S(2), S(3), *written} if x >= 2 and (x == 2 or (x <= room) == S.true)
    )
    rates = (placed(law.q, {**at, k: size}) for size in sizes if room.free_symbols or room >= 2)
    return any(is_finite(rate) and is_zero(rate, given) is Truth.FALSE for rate in rates)


@room_for_a_jump.register
def _room(law: Compound) -> Expr:
    return only_size(law.q, largest_jump(law)) or largest_jump(law)


@derive_whole.register
def _derive(law: Compound, quantity: Quantity) -> Derivation:
    """Any quantity of the process with these infinitesimal probabilities."""
    # The last state that can make a difference.
    last = n if not quantity.is_integrated else n + k if quantity.is_probability else S.Infinity
    jumps = _JumpMoments(law, last)
    if quantity.is_integrated and law.q.has(t):
        raise DerivationError(
            "q changes with t, so there is no formula over a window. Use the infinitesimal "
            "quantities, or simulate."
        )
    if quantity == JUMPS:
        room = [] if law.largest is None else [k <= law.largest]
        result = Derivation(law.q, support=merged([k >= 1], room))
    elif quantity.is_rate:
        result = Derivation(jumps.raw(0))
    elif not quantity.is_integrated:
        result = moment_quantity(jumps, quantity)
    else:
        result = over_window(law.q, largest_jump(law), jumps, quantity)
    factors = sympy.Mul.make_args(law.q.as_independent(k, as_Add=False)[0])
    bases = (x.as_base_exp() for x in factors if not x.is_number or x == 0)
    moving = [
        positive(base) if base.is_nonnegative else sympy.Ne(base, 0)
        for base, power in bases
        if power.is_positive
    ]
    room = [] if law.largest is None else [positive(law.largest)]
    return replace(result, requires=compound_conditions(law, last), moving=merged(room, moving))


@dataclass(frozen=True)
class _JumpMoments(DerivedMoments):
    """Σ k^order q(n, k); order 0 gives the rate."""

    law: Compound
    last: Expr
    infinitesimal = True

    def raw(self, order: int) -> Expr:
        conditions = merged(compound_conditions(self.law), finite_sum(self.law, order))
        return summed(k**order * self.law.q, largest_jump(self.law), shown(conditions))

    def dispersion(self) -> Expr:
        return tidy(cancelled(self.raw(2), self.raw(1)))

    def existence(self, order: int) -> Existence:
        known = compound_conditions(self.law, self.last)
        return Existence(tuple(c for c in finite_sum(self.law, order, self.last) if c not in known))


def over_window(q: Expr, largest: Expr, jumps: DerivedMoments, quantity: Quantity) -> Derivation:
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
    rate = rate.xreplace({k: total, n: m}).xreplace({total: j})
    entry = GeneratorExponential(Lambda((m, j), q.xreplace({n: m, k: j})), Lambda(m, rate), n, k, h)
    law = Derivation(entry, support=(k <= largest,) if finite else ())
    if quantity.is_probability:
        return law
    # A formula for the jumps fails where a falling largest jump has passed 0.
    is_uniform = finite or bool(largest.diff(n).is_nonnegative)
    room, varies = largest if finite else S.Infinity, q.has(n) or largest.has(n)
    moments = _WindowMoments(law, room, False, jumps, varies, is_uniform)
    result = moment_quantity(moments, quantity)
    if not finite and result.expr.has(GeneratorExponential):
        note = "The process is taken not to explode, and the moment is infinite if the sum is."
        return replace(result, notes=(note,))
    return result


@dataclass(frozen=True)
class _WindowMoments(SummedMoments):
    jumps: DerivedMoments
    depends_on_state: bool
    is_uniform: bool

    def raw(self, order: int) -> Expr:
        if not self.depends_on_state:
            cumulants = [h * self.jumps.raw(m) for m in range(1, order + 1)]
            return moments_from_cumulants(cumulants)[-1]
        speed = self.jumps.raw(1)
        # An affine infinitesimal mean closes the equation for the mean.
        is_polynomial = order == 1 and self.is_uniform and speed.is_polynomial(n)
        if is_polynomial and not (slope := tidy(speed.diff(n))).has(n):
            if slope == 0:
                return speed * h
            if slope.is_negative:
                return tidy(-speed / slope) * (1 - sympy.exp(slope * h))
            if slope.is_positive:
                return tidy(speed / slope) * (sympy.exp(slope * h) - 1)
        closed = self._solved(order, lambda solution: solution.curves[order])
        return super().raw(order) if closed is None else closed

    def _solved(self, order: int, curve: Callable[[ExactSolution], Curve]) -> Expr | None:
        """The equations close if each moment of the jumps is a polynomial of at most its order."""
        if self.largest is not S.Infinity or not self.is_uniform:
            return None
        x, weights = sympy.Dummy(), {}
        rows: Rows = [{} for _ in range(order + 1)]
        for i in range(1, order + 1):
            moment = self.jumps.raw(i).xreplace({n: n + x})
            if not moment.is_polynomial(x) or sympy.expand_mul(moment.diff(x, i + 1)) != 0:
                return None
            for degree in range(i + 1):
                weight = tidy(moment.diff(x, degree).xreplace({x: 0}) / sympy.factorial(degree))
                weights[name := sympy.Dummy(positive=True)] = weight
                for p in range(i, order + 1) if weight != 0 else ():
                    place = p - i + degree
                    rows[p][place] = rows[p].get(place, S.Zero) + sympy.binomial(p, i) * name
        solution = attempt(lambda: ExactSolution(rows, [S.One] + [S.Zero] * order))
        if solution is None:
            return None
        found = solution.expression(curve(solution), h).xreplace(weights)
        return tidy(found) if not found.has(S.NaN, sympy.zoo) else None

    def variance(self) -> Expr:
        if not self.depends_on_state:
            return h * self.jumps.raw(2)
        closed = self._solved(2, lambda solution: solution.covariance(2, 1, 1))
        return super().variance() if closed is None else closed

    def dispersion(self) -> Expr:
        return super().dispersion() if self.depends_on_state else self.jumps.dispersion()

    def existence(self, order: int) -> Existence:
        return self.jumps.existence(order)
