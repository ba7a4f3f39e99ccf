"""The moments of a clock, and where its exponential moments exist, from the exponent alone."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from .._facts.conditions import Conditions, merged, positive
from .._facts.limits import checked_limit, is_finite
from .._facts.mp_eval import UNDEFINED, context, mp_value, sample_points
from .._runtime.errors import DerivationError, shorten
from .._runtime.time_limit import attempt
from .bernstein import prove
from .symbols import s

_THETA = sympy.Dummy("theta", positive=True)
_SINGULAR_AT_ZERO = (sympy.log, sympy.polygamma, sympy.gamma, sympy.loggamma)


def _undecided(what: str, exponent: Expr) -> DerivationError:
    return DerivationError(
        f"Cannot derive {what} of the noise {shorten(exponent)}. Give its parameters values, "
        "or write it in a simpler form."
    )


def _slack(conditions: Conditions) -> dict[Symbol, Expr]:
    """Tell SymPy that a < 1, which its assumptions cannot say, by writing a = 1/(1 + b)."""
    bounded = (c for c in conditions if isinstance(c, (sympy.Lt, sympy.Le)) and c.lhs.is_Symbol)
    return {c.lhs: c.rhs / (1 + sympy.Dummy(positive=True)) for c in bounded if c.rhs.is_number}


def _limit(expression: Expr, to: Expr, conditions: Conditions) -> Expr | None:
    """The limit in s; one that is 0 or infinite may be settled at sample values of the powers."""
    powers = {x for p in expression.atoms(sympy.Pow) if p.base.has(s) for x in p.exp.free_symbols}
    direct = expression.xreplace({s: to})
    if powers and not (to == 0 and is_finite(direct) and not _has_zero_power(direct)):
        found = {
            checked_limit(expression.xreplace({x: point[x] for x in powers}), s, to)
            for point in _simple_points(powers, conditions)
        }
        if len(found) == 1 and None not in found:
            return found.pop()
    return checked_limit(expression, s, to, conditions)


def _has_zero_power(expression: Expr) -> bool:
    return any(power.base == 0 for power in expression.atoms(sympy.Pow))


def _simple_points(symbols: set[Symbol], conditions: Conditions) -> list[dict[Symbol, Expr]]:
    """Points with small denominators, because SymPy's limits slow down with large ones."""
    own = [c for c in conditions if c.free_symbols <= symbols]
    points = [dict.fromkeys(symbols, sympy.Rational(*x)) for x in ((1, 3), (3, 4), (1, 5), (5, 2))]
    return [point for point in points if all(c.xreplace(point) for c in own)]


@lru_cache(maxsize=1024)
def cumulant(exponent: Expr, order: int, conditions: Conditions) -> Expr:
    """The cumulant of L(1) of this order, (−1)^(order+1) ψ^(order)(0+), or oo.

    >>> cumulant(sympy.log(1 + 3*s)/3, 2, ()), cumulant(sympy.sqrt(s), 1, ())
    (3, oo)
    """
    if order > 1 and cumulant(exponent, order - 1, conditions) is S.Infinity:
        return S.Infinity
    if exponent.is_Add and all(prove(term) for term in exponent.args):
        parts = [cumulant(term, order, conditions) for term in exponent.args]
        return S.Infinity if S.Infinity in parts else sympy.Add(*parts)
    coefficient, shape = exponent.as_independent(s, as_Add=False)
    if coefficient.could_extract_minus_sign():
        coefficient, shape = -coefficient, -shape
    # SymPy finds no limit of a derivative at the pole of Γ(s), but does with the pole set apart.
    shape = shape.xreplace({sympy.gamma(s): sympy.gamma(1 + s) / s})
    limit = _limit((-1) ** (order + 1) * shape.diff(s, order), S.Zero, conditions)
    if limit is None:
        raise _undecided(f"the cumulant of order {order}", exponent)
    return sympy.factor(coefficient * limit) if is_finite(limit) else S.Infinity


@lru_cache(maxsize=256)
def drift(exponent: Expr, conditions: Conditions) -> Expr:
    """The part of the clock's speed that is not due to jumps: ψ(s)/s as s → ∞."""
    limit = _limit(sympy.expand_mul(exponent / s, deep=False), S.Infinity, conditions)
    if limit is None:
        limit = _limit(exponent.diff(s), S.Infinity, conditions)
    if limit is None:
        raise _undecided("the drift", exponent)
    return limit


def tail_index(exponent: Expr, conditions: Conditions) -> Expr:
    """The order at which the moments of L(1) stop being finite: a for a stable clock."""
    if edges(exponent, conditions) is not None:
        return S.Infinity
    for order in range(1, 7):
        if cumulant(exponent, order, conditions) is S.Infinity:
            if len(heavy := _heavy_terms(exponent, conditions)) > 1 or heavy[0] != exponent:
                return sympy.Min(*(tail_index(term, conditions) for term in heavy))
            slope = s * exponent.diff(s, order + 1) / exponent.diff(s, order)
            slack = _slack(conditions)
            limit = checked_limit(slope.xreplace(slack), s, S.Zero)
            if limit is not None and is_finite(limit):
                back = {(old.free_symbols).pop(): x for x, old in slack.items()}
                undo = {b: slack[x].xreplace({b: S.Zero}) / x - 1 for b, x in back.items()}
                return sympy.factor(order + limit.xreplace(undo))
            break
    raise _undecided("the tail", exponent)


def _heavy_terms(exponent: Expr, conditions: Conditions) -> list[Expr]:
    """The clocks in a sum of clocks that have no exponential moments."""
    terms = sympy.Add.make_args(exponent)
    if not all(term.has(s) and prove(term) and term.xreplace({s: S.Zero}) == 0 for term in terms):
        return [exponent]
    return [term for term in terms if edges(term, conditions) is None]


class Edge(NamedTuple):
    """E exp(θ L(1)) is finite only while `margin`, a function of θ, is positive (or zero)."""

    margin: Expr
    closed: bool


def exponential_moment_conditions(
    exponent: Expr, theta: Expr, conditions: Conditions
) -> Conditions:
    """The conditions for ψ(−θ) to be finite, for θ > 0; (False,) if it never is.

    >>> exponential_moment_conditions(sympy.sqrt(1 + 2*s) - 1, Symbol("x", positive=True), ())
    (2*x <= 1,)
    """
    found = edges(exponent, conditions)
    if found is None:
        return (sympy.false,)
    return merged(_bounded(edge.margin, theta, edge.closed, conditions) for edge in found)


def _bounded(margin: Expr, theta: Expr, closed: bool, conditions: Conditions) -> sympy.Basic:
    numerator, denominator = sympy.fraction(sympy.together(margin + _THETA))
    if numerator.has(_THETA) or denominator.has(_THETA):
        return positive(margin.xreplace({_THETA: theta}), strict=not closed)
    point = next(sample_points(denominator.free_symbols, conditions), {})
    if denominator.xreplace(point).is_negative:
        numerator, denominator = -numerator, -denominator
    # 1 − exp(−x), not (exp(x) − 1)/exp(x).
    growing = sympy.Mul(
        *(f for f in sympy.Mul.make_args(denominator) if f.as_base_exp()[0] is S.Exp1)
    )
    numerator, denominator = sympy.expand_mul(numerator / growing), denominator / growing
    coefficient, rest = (theta * denominator).as_coeff_Mul()
    if rest == 1:
        return positive(numerator - coefficient, strict=not closed)
    scale = 1 / sympy.gcd(coefficient, numerator.as_coeff_Mul()[0])
    return (sympy.Le if closed else sympy.Lt)(scale * theta * denominator, scale * numerator)


@lru_cache(maxsize=256)
def edges(exponent: Expr, conditions: Conditions) -> tuple[Edge, ...] | None:
    """What bounds θ in ψ(−θ), or None if no θ > 0 will do.

    A Laplace transform of a positive measure converges up to its first singularity on the real
    axis, so it is enough to follow each logarithm, root and pole along s = −θ.
    """
    if not _real_left_of_zero(exponent, conditions):
        return None
    mirrored = exponent.xreplace({s: -_THETA})
    found: dict[Expr, Edge] = {}
    covered: dict[Expr, Expr] = {}
    for argument, closed in _singular_arguments(mirrored):
        root = _first_root(argument, conditions)
        if root is S.Infinity:
            continue
        if root is None:
            if prove(argument.xreplace({_THETA: -s})) is None:
                raise _undecided("the exponential moments", exponent)
            found[argument] = Edge(argument, closed)
            continue
        closed = _finite_at(mirrored, root, closed, conditions)
        found[root] = Edge(root - _THETA, closed and found.get(root, Edge(root, True)).closed)
        covered[root] = argument
    return tuple(
        edge
        for root, edge in found.items()
        if root not in covered
        or not any(_comes_first(other, root, covered) for other in covered if other != root)
    )


def _comes_first(root: Expr, other: Expr, arguments: dict[Expr, Expr]) -> bool:
    if sympy.factor(other - root).is_positive:
        return True
    # log(1 + log(1 - θ)) fails before its inner logarithm does, as that one falls to -oo.
    return arguments[root].has(sympy.log(arguments[other]), 1 / arguments[other])


def _real_left_of_zero(exponent: Expr, conditions: Conditions) -> bool:
    ctx = context(120)
    for point in sample_points(exponent.free_symbols - {s}, conditions, count=2):
        try:
            value = mp_value(exponent, point | {s: -sympy.Rational(1, 10**24)}, ctx)
        except UNDEFINED:
            return False
        if abs(ctx.im(value)) > abs(value) * ctx.mpf(10) ** -60 or ctx.re(value) > 0:
            return False
    return True


def _singular_arguments(function: Expr) -> list[tuple[Expr, bool]]:
    """What must not reach zero, innermost first, and whether zero itself does no harm."""
    found = []
    for part in sympy.postorder_traversal(function):
        if not part.has(_THETA):
            continue
        if part.is_Pow and part.base.has(_THETA):
            if not (part.exp.is_integer and part.exp.is_nonnegative):
                found.append((part.base, not part.exp.could_extract_minus_sign()))
        elif isinstance(part, _SINGULAR_AT_ZERO):
            found.append((part.args[-1], False))
        elif isinstance(part, sympy.tan):
            found.append((sympy.cos(part.args[0]), False))
        elif isinstance(part, sympy.LambertW):
            found.append((part.args[0] + sympy.exp(-1), True))
        elif isinstance(part, (sympy.asin, sympy.acos, sympy.atanh)):
            found.append((1 - part.args[0] ** 2, not isinstance(part, sympy.atanh)))
        elif isinstance(part, sympy.acosh):
            found.append((1 + part.args[0], True))
    return list(dict.fromkeys(found))


def _first_root(argument: Expr, conditions: Conditions) -> Expr | None:
    """The least θ > 0 at which `argument` is zero; oo if there is none, None if unknown."""
    slope = argument.diff(_THETA)
    if not slope.has(_THETA):
        roots = [-argument.xreplace({_THETA: S.Zero}) / slope]
    elif argument.is_positive or argument.is_negative:
        return S.Infinity
    else:
        roots = attempt(lambda: sympy.solve(argument, _THETA, check=False, simplify=False)) or []
        if not roots:
            return None
    ctx, firsts = context(40), set()
    for point in sample_points(argument.free_symbols - {_THETA}, conditions, count=4):
        sizes = {}
        for root in roots:
            try:
                size = mp_value(root, point, ctx)
                residual = mp_value(argument, point | {_THETA: root.xreplace(point)}, ctx)
            except UNDEFINED:
                continue
            if abs(ctx.im(size)) < 1e-25 and ctx.re(size) > 0 and abs(residual) < 1e-12:
                sizes[root] = ctx.re(size)
        firsts.add(min(sizes, key=sizes.__getitem__) if sizes else S.Infinity)
    return sympy.factor_terms(firsts.pop()) if len(firsts) == 1 else None


def _finite_at(mirrored: Expr, root: Expr, harmless: bool, conditions: Conditions) -> bool:
    """Whether ψ(−θ) stays finite up to θ = root: a factor may cancel a logarithm there."""
    if harmless or mirrored.xreplace({_THETA: root}) is not sympy.nan:
        return harmless
    approach = mirrored.xreplace({_THETA: root / (1 + s)})
    limit = checked_limit(approach, s, S.Zero, conditions)
    return limit is not None and is_finite(limit)
