"""Limits of formulas: by the continuity of a process in its rate and clock, or by expansion."""

from collections.abc import Callable
from contextlib import suppress

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.clocks.subordinator import exponential_moment_conditions
from ..._definitions.models.laws import Law
from ..._definitions.symbols import h, n, s, t
from ..._facts.claims import Claim
from ..._facts.conditions import Conditions, merged, shown, strongest
from ..._facts.infinity.asymptotics import leading
from ..._facts.infinity.monomials import X
from ..._facts.intervals.switches import singular_arguments, switches_in
from ..._facts.limits import is_finite, proved_limit
from ..._facts.placing import placed
from ..._facts.signs import is_zero
from ..._facts.truth import Truth, Undecided
from ..._runtime.errors import DerivationError, ParameterError
from ..result import Derivation
from ..substitution import substituted
from ..systems.linear_moments import solve_moments
from .approach import Approach, SidesDiffer, common
from .arithmetic import combined, entry_of
from .nodes import Arithmetic, Entry, Limit, sources_of
from .series import series
from .slopes import refuse_pending, refuse_whole

Found = tuple[Expr, Conditions, Derivation | None]
"""A limit, its conditions, and the formula that it is known as."""


def limit(operand: Derivation, x: Symbol, to: Expr) -> Limit:
    """The limit of a number, from each side on which the model allows x to be."""
    if to is not S.Infinity:
        refuse_whole(operand, x, "finite limit")
    refuse_pending(operand)
    required = shown(merged(*(source.requires for source in sources_of(operand))))
    required = tuple(c for c in required if c in operand.conditions)
    sides = [side for side in Approach.all(x, to) if not _fails(required, side)]
    if not sides:
        raise ParameterError(f"The model does not allow {x} near {to}. Choose another value.")
    cause = "Give the other symbols values first, k above all."
    for route in _ROUTES:
        try:
            expr, needs, known = route(operand, sides)
        except SidesDiffer:
            cause = "The limits from its two sides are not seen to be equal."
            break
        except (Undecided, DerivationError, ParameterError):
            continue
        return Limit(
            expr,
            requires=strongest(needs),
            operands=(operand,),
            symbol=x,
            to=to,
            directions=tuple(side.side for side in sides),
            known=known,
        )
    raise DerivationError(f"Cannot prove a limit of the formula as {x} goes to {to}. {cause}")


def _fails(conditions: Conditions, side: Approach) -> bool:
    """Whether one of them is proved to be false near the limit."""
    for condition in conditions:
        with suppress(Undecided):
            if sympy.false in side.conditions((condition,)):
                return True
    return False


def _holding(conditions: Conditions, side: Approach) -> Conditions:
    if sympy.false in (found := side.conditions(conditions)):
        raise Undecided
    return found


def by_expansion(operand: Derivation, sides: list[Approach]) -> Found:
    """The limit of its expression, where that holds near the limit."""
    values, needs = [], merged()
    for side in sides:
        sharp = tuple(c for c in operand.existence if not isinstance(c, Claim))
        if _fails(sharp, side):
            groups = operand.requires, operand.moving, operand.generic, operand.mean_existence
            needs = merged(needs, _holding(shown(merged(*groups)), side))
            values.append(S.Infinity)
        else:
            needs = merged(needs, _holding(operand.conditions, side))
            needs = merged(needs, side.bases_apart(operand.expr, needs))
            try:
                values.append(side.limit(operand.expr, needs))
            except Undecided:  # It may depend on whether the process moves at all.
                moving = merged(*(source.moving for source in sources_of(operand)))
                needs = merged(needs, _holding(moving, side))
                values.append(side.limit(operand.expr, needs))
    return common(values), needs, None


def _by_continuity(operand: Derivation, sides: list[Approach]) -> Found:
    """A probability is a divided difference of exp(−hψ) over finitely many rates, and Laplace
    exponents converge with all their derivatives. So it is that of the process in the limit.
    """
    law, x, to = operand.law, sides[0].symbol, sides[0].to
    if law is None or law.clock is None or x not in law.parameters or to is S.Infinity:
        raise Undecided
    if sympy.Tuple(*operand.bindings, law.stop or 0).has(x) or to.has(n, t, h):
        raise Undecided
    if law.intensity.has(x):
        arguments = (placed(g, {x: to}) for g in singular_arguments(law.intensity, x))
        is_regular = all(is_zero(g) is Truth.FALSE for g in arguments)
        if law.intensity.has(t) or any(switches_in(law.intensity, x)) or not is_regular:
            raise Undecided
        if sides[0].bases_apart(law.intensity, ()):
            raise Undecided
    known = substituted(operand, {x: to})
    assert known.law is not None and known.law.clock is not None
    exponent, needs = known.law.clock.laplace_exponent, known.conditions
    for side in sides:
        needs = merged(needs, _holding(shown(operand.requires), side))
        common([exponent, side.limit(law.clock.laplace_exponent, needs)])
        if operand.quantity.is_moment and law.stop is None:
            _require_tight(law, operand, side)
    if proved_limit(exponent, s, S.Zero, needs) != 0 or known.expr is S.NaN:
        raise Undecided
    return known.expr, needs, known


def _require_tight(law: Law, operand: Derivation, side: Approach) -> None:
    """Moments converge too if higher ones stay bounded, as they do for a rate that grows at most
    linearly, when each exponential moment of the clock stays bounded.
    """
    assert law.clock is not None
    if law.intensity.has(side.symbol) or operand.quantity.series is not None:
        raise Undecided
    theta = sympy.Dummy(positive=True)
    if (leading(law.intensity, n).monomial / X).trend() > 0:
        raise Undecided
    given, finite = (
        side.conditions(law.clock.conditions),
        exponential_moment_conditions(law.clock, theta),
    )
    if not set(side.conditions(merged(given, shown(finite)))) <= set(given):
        raise Undecided
    if not is_finite(side.limit(law.clock.laplace_exponent.xreplace({s: -theta}), given)):
        raise Undecided


def _by_equations(operand: Derivation, sides: list[Approach]) -> Found:
    """The solution of linear equations with constant coefficients is continuous in those."""
    x, to = sides[0].symbol, sides[0].to
    if not isinstance(operand, Entry) or to is S.Infinity:
        raise Undecided
    solved = operand.solved
    assert solved.request is not None
    rows, start, time = solved.equations
    if rows.has(t) or sympy.Tuple(start, time).has(x) or to.has(t) or not is_finite(solved.expr):
        raise Undecided
    known = entry_of(solve_moments(solved.request.at({x: to})), operand.place)
    needs = merged(known.conditions, *(_holding(shown(solved.requires), side) for side in sides))
    for part in dict.fromkeys(solved.parts):
        if not is_finite(common([limit(part, x, to).expr, substituted(part, {x: to}).expr])):
            raise Undecided
    if not is_finite(known.expr):
        raise Undecided
    return known.expr, needs, known


def _by_operands(operand: Derivation, sides: list[Approach]) -> Found:
    x, to = sides[0].symbol, sides[0].to
    if not isinstance(operand, Arithmetic):
        raise Undecided
    if operand.operation is sympy.Pow and x in operand.operands[1].arguments:
        raise Undecided  # 0^0 and 1^oo have values, which need not be the limit.
    known = combined(operand.operation, [limit(part, x, to) for part in operand.operands])
    return known.expr, known.conditions, known


def _by_series(operand: Derivation, sides: list[Approach]) -> Found:
    if (sides[0].symbol, sides[0].to) != (h, 0):
        raise Undecided
    found = series(operand, 0)
    return found.expr, _holding(found.conditions, sides[0]), None


_ROUTES: tuple[Callable[[Derivation, list[Approach]], Found], ...] = (
    _by_continuity,
    _by_equations,
    by_expansion,
    _by_series,
    _by_operands,
)
