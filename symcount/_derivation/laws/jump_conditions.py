"""What infinitesimal probabilities must meet: q ≥ 0 and finite sums, in each state that matters."""

from contextlib import suppress
from functools import lru_cache

import sympy
from sympy import Basic, Expr, Lambda, S

from ..._definitions.models.laws import Compound
from ..._definitions.symbols import fresh, k, n
from ..._facts.claims import Claim, Phrase
from ..._facts.conditions import Conditions, condition_at, merged, positive, strongest, whole
from ..._facts.infinity.asymptotics import leading
from ..._facts.infinity.convergence import sum_criterion
from ..._facts.infinity.counts import first_failure
from ..._facts.placing import placed
from ..._facts.signs import INEQUALITIES, is_plainly_positive, is_positive, sign_of
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import ModelError, shorten
from ..._runtime.time_limit import require
from ..algebra.sums import only_size
from .protocol import largest_jump

_FEW_SIZES = 64
_MOST_STATES = 200
_SIZE = sympy.Dummy("k", integer=True, positive=True)
_SLACK = sympy.Dummy("i", integer=True, nonnegative=True)


@largest_jump.register
def _largest_jump(law: Compound) -> Expr:
    return S.Infinity if law.largest is None else law.largest


def _count(number: Expr) -> int | None:
    return None if number is S.Infinity else int(number)


class _InReach(Claim):
    """That something holds in each state from `first` to `last` that the process can reach.

    The subject is (q, largest jump, first, last, order of a moment), with Lambdas for two.
    """

    def holds(self, q: Expr, largest: Expr) -> bool:
        """In one state."""
        raise NotImplementedError

    def holds_between(self, q: Expr, largest: Expr, first: int, last: int | None) -> bool:
        """Whether it is proved for all these states, reached or not."""
        raise NotImplementedError

    def proof(self) -> bool:
        q, largest = self.subject[0](n, k), self.subject[1](n)
        first, last = int(self.subject[2]), _count(self.subject[3])
        if largest.has(n) and not (largest + n).has(n):
            last = _count(sympy.Min(self.subject[3], largest + n - 1))
        if not self._at(first) or (last is not None and last <= first):
            return self._at(first)
        if self._between(q, largest, first, last):
            return True
        known = first
        with suppress(Undecided):
            # Single events lead through every state up to the first in which they stop.
            single = q.xreplace({k: S.One}) * sympy.Heaviside(largest - 1, 1)
            stop = first_failure(single, n, first, last)
            if stop is not None and stop > first and self._between(q, largest, first, stop - 1):
                known = stop
        return self._walked(list(range(max(first, known - _MOST_STATES), known + 1)), last)

    def _between(self, q: Expr, largest: Expr, first: int, last: int | None) -> bool:
        return Truth.proved(lambda: self.holds_between(q, largest, first, last)) is Truth.TRUE

    def _at(self, state: int) -> bool:
        q = placed(self.subject[0](n, k), {n: S(state)})
        return self.holds(q, self.subject[1](state))

    def _walked(self, reached: list[int], last: int | None) -> bool:
        q, largest = self.subject[:2]
        if not self._at(start := reached[-1]):
            return False
        is_whole = reached[0] == self.subject[2] or largest.expr < _MOST_STATES
        for state in range(start + 1, start + _MOST_STATES):
            origins = [x for x in reversed(reached) if state - x <= largest(x)]
            if (last is not None and state > last) or not origins:
                if is_whole is True or is_whole is sympy.true:
                    return True
                break
            if any(sign_of(q(x, state - x)) for x in origins):
                if not self._at(state):
                    return False
                reached.append(state)
        raise Undecided

    def _states(self) -> Phrase:
        q, _, first, last, _ = self.subject
        if first == last:
            return ()
        return "in each state", q.variables[0], "that is reached from", first

    def _q(self) -> Expr:
        q, _, first, last, _ = self.subject
        return q(first, q.variables[1]) if first == last else q.expr


class NoNegativeJump(_InReach):
    def holds(self, q: Expr, largest: Expr) -> bool:
        return first_failure(q, k, 1, _count(largest), strict=False) is None

    def holds_between(self, q: Expr, largest: Expr, first: int, last: int | None) -> bool:
        def stays(weight: Expr) -> bool:
            return first_failure(weight, n, first, last, strict=False) is None

        most = largest.xreplace({n: S(first)}) if largest.diff(n).is_nonpositive else S.Infinity
        if not largest.has(n) and largest <= _FEW_SIZES:
            return all(stays(q.xreplace({k: S(j)})) for j in range(1, largest + 1))
        for term in sympy.Add.make_args(q):
            weight, sized = _signed_part(term, largest).as_independent(k, as_Add=False)
            if sized.has(n) or not any(
                stays(sign * weight) and self.holds(sign * sized, most) for sign in (1, -1)
            ):
                return False
        return True

    def phrase(self) -> Phrase:
        sign = sympy.Ge(self._q(), 0, evaluate=False)
        return sign, "for every jump", self.subject[0].variables[1], *self._states()


class Summable(_InReach):
    def holds(self, q: Expr, largest: Expr) -> bool:
        conditions, sharp = sum_criterion(k ** self.subject[4] * q, k)
        if conditions and not (sharp and sympy.false in conditions):
            raise Undecided
        return not conditions

    def holds_between(self, q: Expr, largest: Expr, first: int, last: int | None) -> bool:
        for condition in sum_criterion(k ** self.subject[4] * q, k).conditions:
            if not isinstance(condition, INEQUALITIES):
                return False
            gap, strict = condition.gts - condition.lts, condition.rel_op in "<>"
            if first_failure(gap, n, first, last, strict=strict) is not None:
                return False
        return True

    def phrase(self) -> Phrase:
        j = self.subject[0].variables[1]
        total = sympy.Sum(j ** self.subject[4] * self._q(), (j, 1, S.Infinity))
        return total, "is finite", *self._states()


def _claim(
    kind: type[_InReach], sufficient: Conditions, q: Expr, largest: Expr, last: Expr, order: int = 0
) -> Basic:
    m = fresh("mil", q, largest, integer=True, nonnegative=True)
    j = fresh("jil", q, largest, m, integer=True, positive=True)
    states = (n, last) if q.has(n) or largest.has(n) else (S.Zero, S.Zero)
    if last != n and any(c.has(n) for c in sufficient):
        sufficient = (sympy.false,)
    functions = Lambda((m, j), q.xreplace({n: m, k: j})), Lambda(m, largest.xreplace({n: m}))
    return condition_at(kind(sympy.And(*sufficient), *functions, *states, order), {})


@lru_cache(maxsize=1024)
def finite_sum(law: Compound, order: int, last: Expr = n) -> Conditions:
    """Just where Σ k^order q is finite in the states from n to `last`, if the process moves."""
    if law.largest is not None:
        return ()
    sized = law.q.as_independent(k, as_Add=False)[1] if law.q != 0 else S.Zero
    conditions, sharp = sum_criterion(k**order * sized, k)
    if not conditions or (sharp and (last == n or not any(c.has(n) for c in conditions))):
        return conditions
    q = law.q if sized.has(n) else sized
    return merged([_claim(Summable, conditions, q, S.Infinity, last, order)])


def _signed_part(q: Expr, largest: Expr) -> Expr:
    """The product of the factors of q that are not plainly at least 0 for 1 ≤ k ≤ largest."""
    values = {k: _SIZE}
    for x in sorted(largest.free_symbols, key=lambda x: (x == n, x.name)):
        if (slope := largest.diff(x)) in (1, -1):
            values[x] = x + (_SIZE + _SLACK - largest) * slope
            break

    def is_plain(factor: Expr) -> bool:
        forms = (factor.xreplace(at) for at in ({k: _SIZE}, values))
        spellings = (y for x in forms for y in (x, x.replace(sympy.binomial, _binomial)))
        return any(is_plainly_positive(x, strict=False) is Truth.TRUE for x in spellings)

    return sympy.Mul(*(factor for factor in sympy.Mul.make_args(q) if not is_plain(factor)))


def _binomial(top: Expr, bottom: Expr) -> Expr:
    return sympy.gamma(top + 1) / (sympy.gamma(bottom + 1) * sympy.gamma(top - bottom + 1))


def _enough_for_sign(q: Expr, largest: Expr) -> Conditions:
    """Relations that make q ≥ 0: on each base of a power, and on the rest at its extremes."""
    signs, rest = [], S.One
    for factor in sympy.Mul.make_args(q):
        base, power = factor.as_base_exp()
        if not power.is_number and not base.has(k) and not base.is_number:
            signs.append(positive(base, strict=False))
        else:
            rest *= factor
    weight, sized = rest.as_independent(k, as_Add=False)
    if sized.free_symbols <= {k} and (
        Truth.proved(lambda: first_failure(sized, k, 1, strict=False) is None) is Truth.TRUE
    ):
        values = [weight]
    elif rest.is_polynomial(k) and sympy.degree(rest, k) == 1 and largest is not S.Infinity:
        values = [rest.xreplace({k: size}) for size in (S.One, largest)]
    elif largest.is_Integer and largest <= _FEW_SIZES:
        values = [rest.xreplace({k: S(size)}) for size in range(1, largest + 1)]
    else:
        return (sympy.false,)
    return strongest(merged(signs, (positive(value, strict=False) for value in values)))


@lru_cache(maxsize=1024)
def compound_conditions(law: Compound, last: Expr = n) -> Conditions:
    """What q needs in the states from n to `last`. One that is never a model is an error."""
    return require("examining q", lambda: _examined(law, last))


def _examined(law: Compound, last: Expr) -> Conditions:
    largest = largest_jump(law)
    size = finite_sum(law, 0, last) if law.largest is None else merged([whole(largest)])
    if sympy.false in size and law.largest is None:
        raise ModelError(
            f"The sum of q = {shorten(law.q)} over k diverges, so jumps would come infinitely "
            "fast. Give a largest jump, or a q that falls faster."
        )
    if sympy.false in size or largest.is_negative:
        raise ModelError(f"The largest jump must be a whole number, not {largest}.")
    if (batch := only_size(law.q, largest)) is not None and not batch.is_number:
        size = merged(size, map(whole, sympy.Min.make_args(batch)))
    if (signed := _signed_part(law.q, largest)) == 1:
        return strongest(size)
    # A factor that is 0 at the user's values makes the sign of the others harmless.
    q = law.q if signed.free_symbols - {k} else signed
    sign = _claim(NoNegativeJump, _enough_for_sign(signed, largest), q, largest, last)
    if sign is sympy.false or _is_always_negative(signed, largest):
        raise ModelError(
            f"q = {shorten(law.q)} is negative{_place(signed, largest)}. Infinitesimal "
            "probabilities are rates: correct it, or stop before that with a largest jump."
        )
    return strongest(merged(size, [sign]))


def _is_always_negative(q: Expr, largest: Expr) -> bool:
    """Whether it is negative at some k, whatever its symbols are."""
    if largest is S.Infinity and Truth.proved(lambda: leading(q, k).sign == -1) is Truth.TRUE:
        return True
    last = 3 if largest is S.Infinity else min(largest, 3) if largest.is_Integer else 1
    return any(is_positive(-q.xreplace({k: S(j)})) is Truth.TRUE for j in range(1, last + 1))


def _place(q: Expr, largest: Expr) -> str:
    with suppress(Undecided):
        if q.free_symbols <= {k} and not largest.free_symbols:
            return f" at k = {first_failure(q, k, 1, _count(largest), strict=False)}"
    return " at some k"
