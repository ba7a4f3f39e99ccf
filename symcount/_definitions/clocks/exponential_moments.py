"""Where ψ(−θ) is finite: up to the first singularity of ψ on the negative axis.

For an exponent with parameters, closure rules give relations. With numbers in it, the exponent is
followed along the axis. What neither settles is carried as a claim.
"""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Lambda, S

from ..._facts import algebra
from ..._facts.claims import Claim, Phrase
from ..._facts.conditions import Conditions, merged, positive
from ..._facts.functions.table import function_row
from ..._facts.infinity.convergence import NO_CRITERION, Criterion, converges_beside
from ..._facts.intervals.continuation import edge_of
from ..._facts.intervals.pieces import first_form, lowest_sign, signed_pieces, value_beside
from ..._facts.intervals.switches import singular_arguments
from ..._facts.signs import is_positive, sign_of
from ..._facts.special import Root
from ..._facts.truth import Truth, Undecided
from ..symbols import fresh, s
from .any_clock import functions_in, known_part
from .bernstein import prove, without_scales

_THETA = sympy.Dummy("theta", positive=True)


class ExponentialMoment(Claim):
    """That ψ(−θ(u)) has a finite integral from `start` to `end`; or just after, if they are equal.

    The subject is (ψ, θ, start, end), with Lambdas for the first two.
    """

    def proof(self) -> bool:
        exponent, theta, start, end = self.subject
        edge, (u,) = edge_of(exponent(s), s), theta.variables
        if edge.place is S.Infinity:
            return True
        gap = edge.place - theta.expr
        if start == end:
            gap = first_form(gap, u, start)
            least = sign_of(value_beside(gap, u, start, 1))
        else:
            least = lowest_sign(gap, u, start, end) if gap.has(u) else sign_of(gap)
        if least > 0:
            return True
        if not edge.is_proved or (least == 0 and start == end and gap.has(u)):
            raise Undecided
        if least < 0 or edge.growth is None or not gap.has(u):
            return least == 0 and edge.growth is None
        # θ touches the edge, where ψ is infinite. The integral may still converge.
        for left, right, form in signed_pieces(gap, u, start, end):
            for place, side in ((left, 1), (right, -1)):
                if sign_of(value_beside(form, u, place, side)) == 0 and (
                    form == 0 or not converges_beside(edge.growth.at(1 / form), u, place, side)
                ):
                    return False
        return True

    def phrase(self) -> Phrase:
        exponent, theta, start, end = self.subject
        psi = exponent if functions_in(exponent) else sympy.Function("psi")
        if start == end or not theta.expr.has(*theta.variables):
            return psi(-theta(start)), "is finite"
        return sympy.Integral(psi(-theta.expr), (*theta.variables, start, end)), "is finite"


def steady_claim(exponent: Expr, theta: Expr, found: Criterion) -> Conditions:
    """The relations if they are sharp, and else a claim that ψ(−θ) is finite."""
    if found.sharp:
        return found.conditions
    constant = Lambda(fresh("uvw", theta, nonnegative=True), theta)
    sufficient = sympy.And(*found.conditions)
    return (ExponentialMoment(sufficient, Lambda(s, exponent), constant, 0, 0),)


class _Bound(NamedTuple):
    """`margin`, a function of θ, must be positive, or if `closed` may be zero."""

    margin: Expr
    closed: bool


def criterion(exponent: Expr, theta: Expr, given: Conditions, by_rules: bool) -> Criterion:
    """Relations under which ψ(−θ) is finite, for θ > 0. `by_rules`: closure rules proved ψ.

    >>> criterion(sympy.sqrt(1 + 2*s) - 1, sympy.Symbol("x", positive=True), (), True)
    Criterion(conditions=(2*x <= 1,), sharp=True)
    """
    if functions_in(exponent):
        never = Criterion((sympy.false,), True)
        known = criterion(known_part(exponent), _THETA, given, by_rules)
        return never if known == never else NO_CRITERION
    bounds, sharp = _bounds(exponent, given, by_rules)
    if bounds is None:
        return Criterion((sympy.false,), True) if sharp else NO_CRITERION
    conditions = merged(_relation(bound, theta, given) for bound in bounds)
    return Criterion(conditions, sharp or not conditions)


@lru_cache(maxsize=256)
def _bounds(
    exponent: Expr, given: Conditions, by_rules: bool
) -> tuple[tuple[_Bound, ...] | None, bool]:
    """None for no θ at all, or none that is known; and whether that is all of the truth."""
    try:
        found = _from_parts(exponent, given)
        if by_rules and _cannot_cancel(exponent, given):
            return found, True
    except Undecided:
        found = None
    if (plain := without_scales(exponent)) is not None:
        edge = edge_of(plain[0], s)
        if edge.is_proved and not edge.place.has(Root):
            bound = _Bound(edge.place / plain[1] - _THETA, edge.growth is None)
            return None if edge.place == 0 else (bound,) * bool(edge.place.is_finite), True
    return found, False


def _from_parts(exponent: Expr, given: Conditions) -> tuple[_Bound, ...] | None:
    """Each singular argument is monotone, so it is enough that it has not reached 0 at −θ."""
    margins: dict[Expr, bool] = {}
    for argument in singular_arguments(exponent, s):
        start = sign_of(argument.xreplace({s: S.Zero}), given)
        if start > 0 and _rises(-argument, given):
            continue
        if start < 0 or not _rises(argument, given):
            raise Undecided
        if start == 0:
            return None
        margins[argument] = _is_harmless(argument, exponent)
    bounds: dict[Expr, bool] = {}
    while margins:
        argument, closed = margins.popitem()
        margin, passed = _solved(argument, S.Zero, given)
        margins = {x: own for x, own in margins.items() if x not in passed}
        if margin is not None:
            margin = margin.xreplace({s: -_THETA})
            bounds[margin] = closed and bounds.get(margin, True)

    def is_implied(margin: Expr) -> bool:
        gaps = (margin - other for other in bounds if other != margin)
        return any(not x.has(_THETA) and is_positive(x, given) is Truth.TRUE for x in gaps)

    return tuple(_Bound(*pair) for pair in reversed(bounds.items()) if not is_implied(pair[0]))


def _rises(function: Expr, given: Conditions) -> bool:
    proof = prove(function)
    return proof is not None and proof.follows_from(given)


def _is_harmless(argument: Expr, exponent: Expr) -> bool:
    """Whether ψ stays finite where this argument is 0: it stands only under roots."""
    for part in sympy.preorder_traversal(exponent):
        if part.is_Pow and part.base == argument:
            if is_positive(part.exp) is not Truth.TRUE:
                return False
        elif part.is_Function and part.args[-1] == argument and not isinstance(part, sympy.exp):
            if function_row(part).near:  # Whether it is finite there depends on its order.
                raise Undecided
            return False
    return True


def _solved(function: Expr, level: Expr, given: Conditions) -> tuple[Expr | None, list[Expr]]:
    """A margin that is positive where a rising function of s is above a level; None if always.

    With it come the inner arguments that are then sure to be positive.
    """
    constant, moving = function.as_independent(s, as_Add=True)
    scale, core = moving.as_independent(s, as_Add=False)
    level, unsolved = (level - constant) / scale, (function - level, list[Expr]())
    if is_positive(scale, given) is not Truth.TRUE:
        return unsolved
    if core == s:
        return s - sympy.factor_terms(level), []
    if isinstance(core, sympy.log):
        inner, level = core.args[0], sympy.exp(level)
    elif core.is_Pow and not core.exp.has(s) and is_positive(core.exp, given) is Truth.TRUE:
        if is_positive(level, given) is not Truth.TRUE:
            return (None, []) if is_positive(-level, given) is Truth.TRUE else unsolved
        inner, level = core.base, level ** (1 / core.exp)
    else:
        return unsolved
    margin, passed = _solved(inner, level, given)
    return margin, [inner, *passed]


def _cannot_cancel(exponent: Expr, given: Conditions) -> bool:
    """Sums and compositions of clocks keep their singularities. Products may lose them."""
    for product in exponent.atoms(sympy.Mul):
        moving = [factor for factor in product.args if factor.has(s)]
        if len(moving) < 2:
            continue
        # f/(c + λf)^a is a composition.
        above, (base, power) = moving[0], moving[-1].as_base_exp()
        if len(moving) > 2 or not power.could_extract_minus_sign():
            above, (base, power) = moving[-1], moving[0].as_base_exp()
        slope = algebra.cancel(base.diff(s) / above.diff(s))
        if len(moving) > 2 or slope.has(s) or not power.could_extract_minus_sign():
            return False
        if is_positive(sympy.expand(base - slope * above), given) is not Truth.TRUE:
            return False
    return True


def _relation(bound: _Bound, theta: Expr, given: Conditions) -> Basic:
    """The bound as an author would write it: 2βτ < 1, not β < 1/(2τ)."""
    numerator, denominator = sympy.fraction(sympy.together(bound.margin + _THETA))
    if is_positive(-denominator, given) is Truth.TRUE:
        numerator, denominator = -numerator, -denominator
    if (numerator / denominator).has(_THETA) or is_positive(denominator, given) is not Truth.TRUE:
        margin = bound.margin.xreplace({_THETA: theta})
        if margin.is_extended_real is False:
            return sympy.false
        if margin.free_symbols and not margin.is_rational_function():
            return (sympy.Ge if bound.closed else sympy.Gt)(margin, 0)
        return positive(margin, strict=not bound.closed)
    # 1 − exp(−x), not (exp(x) − 1)/exp(x).
    factors = sympy.Mul.make_args(denominator)
    growing = sympy.Mul(*(f for f in factors if f.as_base_exp()[0] is S.Exp1))
    numerator, denominator = sympy.expand_mul(numerator / growing), denominator / growing
    coefficient, rest = (theta * denominator).as_coeff_Mul()
    if rest == 1 or (rest.is_number and numerator.is_number):
        return positive(numerator - theta * denominator, strict=not bound.closed)
    scale = 1 / sympy.gcd(coefficient, numerator.as_coeff_Mul()[0])
    return (sympy.Le if bound.closed else sympy.Lt)(scale * theta * denominator, scale * numerator)
