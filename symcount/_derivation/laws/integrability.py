"""Whether a function of a drawn parameter has a finite mean."""

from collections.abc import Iterator
from contextlib import suppress

import sympy
from sympy import Basic, Expr, Lambda, S, Symbol

from ..._definitions.models.laws import Mixing
from ..._facts.claims import Claim, Phrase
from ..._facts.conditions import condition_at, merged, positive, strongest
from ..._facts.infinity.asymptotics import Between, beside, leading
from ..._facts.infinity.convergence import NO_CRITERION, Criterion, tail_criterion
from ..._facts.infinity.monomials import LOGS, Monomial
from ..._facts.intervals.pieces import pieces
from ..._facts.intervals.switches import singular_arguments
from ..._facts.placing import placed
from ..._facts.signs import Given, is_zero
from ..._facts.special import is_closed
from ..._facts.truth import Truth, Undecided
from .draws import is_positive_inside

SHORT_TIME = sympy.Dummy("h", positive=True)
"""A length of time that may be taken as short as is needed."""

_HOLDS, _FAILS = Criterion((), True), Criterion((sympy.false,), True)


class Integrable(Claim):
    """That E |f(M)| is finite. The subject is (f with the density, lower, upper)."""

    @property
    def free_symbols(self) -> set[Basic]:
        return set(super().free_symbols) - {SHORT_TIME}

    def proof(self) -> bool:
        pair, lower, upper = self.subject
        (x,), (f, density) = pair.variables, pair.expr
        law = Mixing(x, "", (), density, lower, upper, bool(x.is_integer))
        if _has_no_poles(f, law):
            ends = list(_ends(f, law))
        elif is_closed(f.xreplace({y: S.One for y in f.atoms(sympy.Integral) if not y.has(x)})):
            found = pieces(pair.expr, x, lower, upper)
            sides = ((form, *at) for a, b, form in found for at in ((a, 1), (b, -1)))
            ends = [_beside(form[0], form[1], x, place, side) for form, place, side in sides]
        else:
            raise Undecided
        if _FAILS not in ends and any(end.conditions for end in ends):
            raise Undecided
        return _FAILS not in ends

    def phrase(self) -> Phrase:
        (x,), (f, _) = self.subject[0].variables, self.subject[0].expr
        short = ("for small", SHORT_TIME) * f.has(SHORT_TIME)
        return "the mean of", f, "over", x, "is finite", *short


def integrable(function: Expr, law: Mixing) -> Basic:
    """Just where E |function(M)| is finite, for a law with a density."""
    x, ends = law.symbol, list(_ends(function, law))
    if _FAILS in ends:
        return sympy.false
    sufficient = sympy.And(*strongest(merged(*(end.conditions for end in ends))))
    if not _has_no_poles(function, law):
        sufficient = sympy.false
    elif all(end.sharp for end in ends):
        return sufficient
    subject = Lambda(x, sympy.Tuple(function, law.density)), law.lower, law.upper
    return condition_at(Integrable(sufficient, *subject), {})


def _poles(function: Expr, x: Symbol) -> list[Expr]:
    """Functions of x, away from whose zeros this one is bounded; else Undecided."""
    for inner in function.atoms(sympy.Sum, sympy.Integral):
        is_endless = any(end.is_infinite for _, *ends in inner.limits for end in ends)
        if x in inner.free_symbols and (inner.func is sympy.Sum or is_endless):
            raise Undecided
    if function.is_Pow and function.exp.is_nonnegative:
        return _poles(sympy.Tuple(*function.args), x)
    if function.is_Add or function.is_Mul or isinstance(function, (sympy.exp, sympy.Tuple)):
        return [pole for part in function.args for pole in _poles(part, x)]
    return singular_arguments(function, x)


def _has_no_poles(function: Expr, law: Mixing) -> bool:
    """Strictly inside the support. A sum needs none of this, as the rate is finite at each draw."""
    try:
        poles = _poles(function, law.symbol)
    except Undecided:
        return False
    return law.discrete or all(
        is_positive_inside(pole, law) or is_positive_inside(-pole, law) for pole in poles
    )


def _ends(function: Expr, law: Mixing) -> Iterator[Criterion]:
    x = law.symbol
    try:
        poles = _poles(function, x)
    except Undecided:
        yield NO_CRITERION
        return
    for end, side in ((law.lower, 1), (law.upper, -1)):
        at_end = (is_zero(placed(pole, {x: end}), law.conditions) for pole in poles)
        if end.is_infinite or not (law.discrete or all(zero is Truth.FALSE for zero in at_end)):
            yield _beside(_enclosed(function, x), law.density, x, end, side, law.conditions)


def _enclosed(function: Expr, x: Symbol) -> Expr:
    """An inner integral is its length times something between the values of its integrand."""

    def enclosed(inner: sympy.Integral) -> Expr:
        body = inner.function
        for u, start, end in inner.limits:
            body = (end - start) * body.xreplace({u: Between(start, end, x)})
        return body

    return function.replace(lambda y: isinstance(y, sympy.Integral) and y.has(x), enclosed)


def _beside(
    function: Expr, density: Expr, x: Symbol, place: Expr, side: int, given: Given = ()
) -> Criterion:
    """Where the mean gathers only a finite amount on one side of a place."""
    (near, weight), y = beside(sympy.Tuple(function, density), x, place, side)
    with suppress(Undecided):
        if leading(near, y, given).monomial.trend(given) <= 0:
            return _HOLDS
    integrand = near * weight / (1 if place.is_infinite else y**2)
    conditions, sharp = tail_criterion(integrand, y, given)
    with suppress(Undecided):
        if not sharp and conditions:
            conditions, sharp = _by_logarithm(integrand, y, given)
    return Criterion(merged(map(_if_brief, conditions)), sharp)


def _by_logarithm(product: Expr, y: Symbol, given: Given) -> Criterion:
    """For exp(exp(y)) and its like, which are beyond every order of growth that has a name."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(product) if factor.has(y))
    logarithm = sympy.Add(*(power * sympy.log(base) for base, power in powers))
    monomial, coefficient, sign = leading(logarithm, y, given)
    if sign is None and coefficient is not None and coefficient.has(SHORT_TIME):
        sign = leading(*beside(coefficient, SHORT_TIME, S.Zero, 1), given).sign
    if not sign or (monomial / Monomial.of({LOGS: S.One})).trend(given) <= 0:
        raise Undecided
    return _FAILS if sign > 0 else _HOLDS


def _if_brief(condition: Basic) -> Basic:
    if SHORT_TIME not in condition.free_symbols:
        return condition
    gap = (condition.gts - condition.lts).xreplace({SHORT_TIME: S.Zero})
    return positive(gap)
