"""Sums over the jump size: whether they converge, and closed forms confirmed by numbers."""

from functools import lru_cache, partial
from typing import Any

import sympy
from sympy import Expr, S

from .._definitions.symbols import k
from .._facts.conditions import Conditions, merged, positive, whole
from .._facts.limits import is_finite
from .._facts.mp_eval import (
    UNDEFINED,
    Context,
    Evaluator,
    context,
    mp_function,
    mp_value,
    sample_points,
)
from .._runtime.errors import DerivationError, shorten
from .._runtime.time_limit import attempt
from .growth import geometric_part, growth
from .tidy import tidy, usually_negative

_LONGEST_WRITTEN_OUT = 40
_TERMS_ADDED = 400
_CONFIRMING_SECONDS = 5.0
_NO_CLOSED_FORM = (sympy.Sum, sympy.hyper, sympy.meijerg, sympy.lerchphi, sympy.exp_polar, sympy.I)


@lru_cache(maxsize=1024)
def convergence(term: Expr) -> Conditions:
    """Where the sum of `term` over k ≥ 1 converges; (False,) if it never does.

    >>> convergence(sympy.Symbol("p", positive=True)**k/k), convergence(1/k)
    ((p < 1,), (False,))
    """
    term = _eventually(term)
    if term == 0:
        return ()
    if term.is_Add and all(part.is_nonnegative is not False for part in term.args):
        return merged(*(convergence(part) for part in term.args))
    geometric, rest = geometric_part(term, k)
    if rest.has(sympy.gamma, sympy.factorial, sympy.binomial, sympy.rf, sympy.ff):
        ratio = attempt(lambda: sympy.hypersimp(rest, k))
        leading = None if ratio is None else growth(ratio, k)
        if leading is not None and leading.power != 0:
            return merged([S(bool(leading.power < 0))])
        if leading is not None:
            geometric *= leading.coefficient
            correction = growth(sympy.cancel(ratio / leading.coefficient - 1), k)
            power = correction.coefficient if correction and correction.power == -1 else S.Zero
            leading = leading._replace(power=power)
    else:
        leading = growth(rest, k)
    if leading is None:
        raise DerivationError(
            f"Cannot decide whether the sum of {shorten(term)} over k converges. "
            "Give a largest jump."
        )
    if leading.power.is_infinite:
        return merged([S(bool(leading.power < 0))])
    if geometric != 1:
        return merged([positive(1 - geometric)])
    return merged([positive(-1 - (leading.logs if leading.power == -1 else leading.power))])


def _eventually(term: Expr) -> Expr:
    """The term for all large k."""
    term = term.xreplace({x: S.Zero for x in term.atoms(sympy.KroneckerDelta) if x.has(k)})
    for pieces in term.atoms(sympy.Piecewise):
        for piece, condition in pieces.args:
            verdict = condition.xreplace({k: S.Infinity})
            if verdict is sympy.true:
                term = term.xreplace({pieces: piece})
            if verdict is not sympy.false:
                break
    return term


def _last_size(term: Expr) -> Expr:
    """Where a term that is 0 for all large k ends, if its cases name only numbers; else oo."""
    tests = term.atoms(sympy.KroneckerDelta, sympy.core.relational.Relational)
    sides = [test.args for test in tests if test.has(k)]
    if not sides or not all(k in pair and sum(pair, -k).is_number for pair in sides):
        return S.Infinity
    return sympy.ceiling(max(sum(pair, -k) for pair in sides))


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
    """Σ term over 1 ≤ k ≤ largest: in closed form if one is found and confirmed, else a Sum."""
    if (size := only_size(term, largest)) is not None and not size.is_number:
        return term.xreplace({k: size})
    if largest is S.Infinity and _eventually(term) == 0:
        largest = _last_size(term)
    if largest.is_Integer and largest <= _LONGEST_WRITTEN_OUT:
        return tidy(sympy.Add(*(term.xreplace({k: S(j)}) for j in range(1, largest + 1))))
    constant, moving = term.as_independent(k, as_Add=False)
    moving = sympy.powsimp(moving, combine="exp")
    # SymPy sums far better up to a plain integer symbol than up to d0 - n.
    top = sympy.Dummy("m", integer=True, positive=True)
    unknown = sorted(largest.free_symbols, key=str)
    linear = [x for x in unknown if largest.diff(x) in (1, -1)]
    shift = {linear[0]: linear[0] + (top - largest) * largest.diff(linear[0])} if linear else {}
    inner, end = moving.xreplace(shift), top if unknown else largest
    for route in (_telescoped, _by_sympy):
        found = attempt(partial(route, inner, end))
        if found is not None and not found.has(*_NO_CLOSED_FORM) and is_finite(found):
            found = _merged_powers(found).xreplace({top: largest})
            if attempt(
                partial(_confirmed, found, moving, largest, conditions), _CONFIRMING_SECONDS
            ):
                return _product(constant, found, conditions)
    return constant * sympy.Sum(moving, (k, 1, largest))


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
    if end is S.Infinity or (ratio := sympy.hypersimp(rest, k)) is None:
        return None
    above, below = sympy.fraction(ratio)
    unknowns = sympy.symbols(f"p:{sympy.degree(weight, k) + 2}", cls=sympy.Dummy)
    p = sympy.Lambda(k, sympy.Add(*(x * k**power for power, x in enumerate(unknowns))))
    identity = p(k + 1) * above - p(k) * below.xreplace({k: k - 1}) - weight
    for solution in sympy.linsolve(sympy.Poly(identity, k).coeffs(), unknowns):
        last = (p(k + 1) * above * rest).xreplace({k: end})
        first = (p(k + 1) * below * rest.xreplace({k: k + 1})).xreplace({k: S.Zero})
        total = (last - first).xreplace(dict(zip(unknowns, solution, strict=True)))
        return _fewer_gammas(sympy.factor(total.xreplace(dict.fromkeys(unknowns, S.Zero))))
    return None


def _by_sympy(term: Expr, end: Expr) -> Expr:
    # A plain x^k is summed where (a/(1 + a))^k is not.
    ratio, rest = geometric_part(term, k)
    x = sympy.Dummy("x", positive=True)
    if ratio != 1 and not ratio.is_Atom:
        start = sympy.powsimp(term / rest).xreplace({k: S.Zero})
        found = start * sympy.summation(rest * x**k, (k, 1, end))
    else:
        found = sympy.summation(term, (k, 1, end))
    found = found.replace(sympy.Piecewise, lambda *pieces: pieces[0][0])
    found = sympy.expand_func(sympy.hyperexpand(found)).xreplace({x: ratio})
    found = found.replace(sympy.log, lambda u: sympy.expand_log(sympy.log(sympy.factor(u))))
    found = found.replace(sympy.Pow, lambda base, power: sympy.factor(base) ** power)
    return _fewer_gammas(found)


def _merged_powers(expression: Expr) -> Expr:
    """x^m·(1/x)^m as 1. Forcing is safe, because the result is then confirmed by numbers."""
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
    """Γ(x + 1)/Γ(x) as x."""
    reduced = sympy.gammasimp(expression)
    forms = reduced, sympy.factor(sympy.expand_func(reduced))
    return min(forms, key=lambda form: form.count(sympy.gamma))


def _series_value(function: Evaluator, ctx: Context) -> Any:
    """The first terms added up, and the rest by Euler and Maclaurin's midpoint formula."""

    def term(size: Any) -> Any:
        return function({k: size})

    total = ctx.fsum(term(ctx.mpf(j)) for j in range(1, _TERMS_ADDED + 1))
    middle = _TERMS_ADDED + ctx.mpf(0.5)
    if abs(term(middle + 0.5)) < 1e-20 * abs(total):
        return total
    tail = ctx.quad(lambda x: term(middle * ctx.exp(x)) * middle * ctx.exp(x), [0, 1, 8, 64, 512])
    return total + tail + (term(middle + 0.5) - term(middle - 0.5)) / 24


def _confirmed(closed: Expr, term: Expr, largest: Expr, conditions: Conditions) -> bool:
    ctx, tested = context(30), 0
    symbols = (term.free_symbols | largest.free_symbols) - {k}
    finite = [] if largest is S.Infinity else [whole(largest), largest >= 1]
    for point in sample_points(symbols, merged(conditions, finite), count=4):
        try:
            function = mp_function(term.xreplace(point), ctx)
            end = largest.xreplace(point)
            if end is S.Infinity:
                total = _series_value(function, ctx)
            else:
                total = ctx.fsum(function({k: ctx.mpf(j)}) for j in range(1, min(end, 10**5) + 1))
            if not ctx.almosteq(total, mp_value(closed, point, ctx), rel_eps=1e-9, abs_eps=0):
                return False
        except UNDEFINED:
            return False
        tested += 1
    return tested > 0
