"""Sums over the jump size, in closed form where one is found."""

from contextlib import suppress
from functools import lru_cache, partial

import sympy
from sympy import Expr, S

from ..._definitions.symbols import k
from ..._facts import algebra
from ..._facts.conditions import Conditions, condition_at, merged, whole
from ..._facts.infinity.convergence import sum_criterion
from ..._facts.intervals.pieces import pieces
from ..._facts.intervals.switches import gaps_of, switches_in
from ..._facts.limits import is_finite
from ..._facts.placing import guarded
from ..._facts.refuting import refuted
from ..._facts.truth import Undecided
from ..._runtime.time_limit import attempt
from .tidy import tidy, usually_negative

_LONGEST_WRITTEN_OUT = 40
_NO_CLOSED_FORM = (sympy.Sum, sympy.hyper, sympy.meijerg, sympy.lerchphi, sympy.exp_polar, sympy.I)


def _last_size(term: Expr) -> Expr:
    """Where a term ends that its switches make 0 for all large k, if they name only numbers."""
    gaps = [gap for switch in switches_in(term, k) for gap in gaps_of(switch)]
    with suppress(Undecided):
        if gaps and all(gap.free_symbols <= {k} for gap in gaps):
            x = sympy.Dummy(positive=True)
            start, _, form = pieces(term.xreplace({k: x}), x, S.Zero, S.Infinity)[-1]
            return sympy.floor(start) if form == 0 else S.Infinity
    return S.Infinity


def only_size(term: Expr, largest: Expr) -> Expr | None:
    """B, for a multiple of KroneckerDelta(k, B), if a whole B must lie from 1 to `largest`."""
    for factor in sympy.Mul.make_args(term):
        if isinstance(factor, sympy.KroneckerDelta) and k in factor.args:
            size = sum(factor.args, -k)
            bounds = sympy.Min.make_args(size)
            fits = largest in bounds or (largest - size).is_extended_nonnegative
            if fits and not size.has(k) and all(x == largest or x.is_positive for x in bounds):
                return size
    return None


@lru_cache(maxsize=1024)
def summed(term: Expr, largest: Expr, conditions: Conditions) -> Expr:
    """Σ term over 1 ≤ k ≤ largest, where the conditions make it converge."""
    if (size := only_size(term, largest)) is not None and (
        size.is_Integer or (size.free_symbols and all(map(conditions.__contains__, _whole(size))))
    ):
        return term.xreplace({k: size})
    if largest is S.Infinity:
        largest = _last_size(term)
    if largest.is_Integer and largest <= _LONGEST_WRITTEN_OUT:
        return tidy(sympy.Add(*(term.xreplace({k: S(j)}) for j in range(1, largest + 1))))
    constant, moving = term.as_independent(k, as_Add=False)
    moving = sympy.powsimp(moving.replace(sympy.exp, _as_power), combine="exp")
    if (found := _closed(moving, largest, conditions)) is not None:
        return _product(constant, found, conditions)
    parts = sympy.Add.make_args(sympy.expand_mul(moving, deep=False))
    if len(parts) > 1 and (largest is not S.Infinity or _converge_apart(parts, moving)):
        total = sympy.Add(*(summed(part, largest, conditions) for part in parts))
        return constant * total if total.has(sympy.Sum) else tidy(constant * total, conditions)
    return constant * guarded(sympy.Sum(moving, (k, 1, largest)))


def _as_power(exponent: Expr) -> Expr:
    """exp(k·log p) as p^k."""
    ratio = sympy.exp(exponent / k)
    return sympy.exp(exponent) if ratio.has(k, sympy.exp, S.Exp1) else ratio**k


def _whole(size: Expr) -> Conditions:
    return merged(map(whole, sympy.Min.make_args(size)))


def _converge_apart(parts: tuple[Expr, ...], term: Expr) -> bool:
    """Whether each part converges wherever their sum does."""
    needed, sharp = sum_criterion(term, k)
    own = merged(*(sum_criterion(part, k).conditions for part in parts))
    are_positive = all(
        part.is_nonnegative and part.as_independent(k)[0].is_positive for part in parts
    )
    return are_positive or all(sharp and condition in needed for condition in own)


def _closed(term: Expr, largest: Expr, conditions: Conditions) -> Expr | None:
    """SymPy is asked only about a term that has no switches, and whose ratios are rational."""
    is_power = term.is_Pow and term.base.is_polynomial(k) and not term.exp.has(k)
    if any(True for _ in switches_in(term, k)) or not (
        is_power or attempt(lambda: term.is_hypergeometric(k))
    ):
        return None
    # SymPy sums far better up to a plain integer symbol than up to d0 - n.
    top = sympy.Dummy("m", integer=True, positive=True)
    unknown = sorted(largest.free_symbols, key=str)
    linear = [x for x in unknown if largest.diff(x) in (1, -1)]
    shift = {linear[0]: linear[0] + (top - largest) * largest.diff(linear[0])} if linear else {}
    inner, end = term.xreplace(shift), top if unknown else largest
    finite = [] if largest is S.Infinity else [whole(largest), largest >= 1]
    for route in (_telescoped, _by_sympy):
        found = attempt(partial(route, inner, end))
        if found is not None and not found.has(*_NO_CLOSED_FORM) and is_finite(found):
            found = _merged_powers(found)
            # A closed form is most likely to fail at the shortest sum.
            shortest = (x.xreplace({top: S.One, k: S.One}) for x in (found, inner))
            there = merged(condition_at(condition_at(c, shift), {top: S.One}) for c in conditions)
            if unknown and refuted(next(shortest), next(shortest), there):
                continue
            found = found.xreplace({top: largest})
            if not refuted(found, sympy.Sum(term, (k, 1, largest)), merged(conditions, finite)):
                return found
    return None


def _product(constant: Expr, total: Expr, conditions: Conditions) -> Expr:
    if total.has(sympy.gamma):
        return tidy(_fewer_gammas(constant * total), conditions)
    spread = sympy.Add(*(constant * term for term in sympy.Add.make_args(total)))
    forms = (sympy.powsimp(form, combine="exp") for form in (constant * total, spread))
    return min((tidy(form, conditions) for form in forms), key=sympy.count_ops)


def _telescoped(term: Expr, end: Expr) -> Expr | None:
    """Gosper's method for P(k)·u(k), with u(k + 1)/u(k) = A(k)/B(k), by one linear solve.

    If p(k + 1)A(k) − p(k)B(k − 1) = P(k), the term is the difference of p(k)B(k − 1)u(k).
    """
    factors = sympy.Mul.make_args(term)
    weight = sympy.Mul(*(factor for factor in factors if factor.is_polynomial(k)))
    rest = term / weight
    if (ratio := sympy.hypersimp(rest, k)) is None:
        return None
    above, below = sympy.fraction(ratio)
    # Unless the ratio tends to 1, a convergent term falls faster than any power rises.
    if end is S.Infinity and sympy.degree(above - below, k) < sympy.degree(below, k):
        return None
    unknowns = sympy.symbols(f"p:{sympy.degree(weight, k) + 2}", cls=sympy.Dummy)
    p = sympy.Lambda(k, sympy.Add(*(x * k**power for power, x in enumerate(unknowns))))
    identity = p(k + 1) * above - p(k) * below.xreplace({k: k - 1}) - weight
    for solution in sympy.linsolve(sympy.Poly(identity, k).coeffs(), unknowns):
        last = S.Zero if end is S.Infinity else (p(k + 1) * above * rest).xreplace({k: end})
        first = (p(k + 1) * below * rest.xreplace({k: k + 1})).xreplace({k: S.Zero})
        total = (last - first).xreplace(dict(zip(unknowns, solution, strict=True)))
        return _fewer_gammas(algebra.factor(total.xreplace(dict.fromkeys(unknowns, S.Zero))))
    return None


def _geometric_part(term: Expr) -> tuple[Expr, Expr]:
    """(x, rest) for a term x^k·rest."""
    ratio, rest = S.One, S.One
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if not base.has(k) and power.has(k) and not power.diff(k).has(k):
            ratio *= base ** power.diff(k)
        else:
            rest *= factor
    return ratio, rest


def _where_it_converges(*cases: sympy.Basic) -> Expr:
    """SymPy's answer, if its only other case is that the sum stays as it is."""
    (first, _), *others = cases
    return first if all(other.has(sympy.Sum) for other, _ in others) else S.NaN


def _by_sympy(term: Expr, end: Expr) -> Expr:
    # A plain x^k is summed where (a/(1 + a))^k is not.
    ratio, rest = _geometric_part(term)
    x = sympy.Dummy("x", positive=True)
    if ratio != 1 and not ratio.is_Atom:
        start = sympy.powsimp(term / rest).xreplace({k: S.Zero})
        found = start * sympy.summation(rest * x**k, (k, 1, end))
    else:
        found = sympy.summation(term, (k, 1, end))
    found = found.replace(sympy.Piecewise, _where_it_converges)
    found = sympy.expand_func(sympy.hyperexpand(found)).xreplace({x: ratio})
    found = found.replace(sympy.log, lambda u: sympy.expand_log(sympy.log(algebra.factor(u))))
    found = found.replace(sympy.Pow, lambda base, power: algebra.factor(base) ** power)
    return _fewer_gammas(found)


def _merged_powers(expression: Expr) -> Expr:
    """x^m·(1/x)^m as 1. The powers are whole, or else their bases are positive."""
    bases = {x.base for x in expression.atoms(sympy.Pow) if x.base.is_Add}
    # x − 1 and 1 − x get one mask, so that their powers meet.
    masks: dict[Expr, Expr] = {}
    meanings = {}
    for base in {-x if usually_negative(x) else x for x in bases}:
        meanings[mask := sympy.Dummy(positive=True)] = base
        masks |= {base: mask, -base: -mask}
    split = sympy.expand_mul(sympy.expand_power_base(expression.xreplace(masks), force=True))
    forms = (sympy.powsimp(form, combine="exp", force=True) for form in (expression, split))
    return min((form.xreplace(meanings) for form in forms), key=sympy.count_ops)


def _fewer_gammas(expression: Expr) -> Expr:
    """Γ(x + 1)/Γ(x) as x, unless that leaves a Γ lower down, which may be at a pole."""
    reduced = sympy.gammasimp(expression)
    before = [x.args[0] for x in expression.rewrite(sympy.gamma).atoms(sympy.gamma)]

    def is_safe(form: Expr) -> bool:
        places = (x.args[0] for x in form.atoms(sympy.gamma))
        return all(x.is_positive or any((x - y).is_nonnegative for y in before) for x in places)

    forms = filter(is_safe, (reduced, algebra.factor(sympy.expand_func(reduced))))
    return min(forms, key=lambda form: form.count(sympy.gamma), default=expression)
