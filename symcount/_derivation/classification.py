"""Simple or compound, and so (Corollary 13) equi- or over-dispersed."""

from typing import NamedTuple

import sympy
from sympy import Expr, S

from .._definitions.clocks.any_clock import jump_claims
from .._definitions.models.laws import Compound, Law, at_an_instant
from .._definitions.models.rates import rate_shape
from .._definitions.quantities import JUMP_DISPERSION, RATE
from .._definitions.symbols import n
from .._facts.conditions import Conditions, merged, nonzero, positive, shown
from .._facts.signs import is_zero
from .._facts.truth import Truth
from .._runtime.errors import DerivationError
from .derive import derive
from .laws.compound import has_large_jumps
from .laws.protocol import is_simple, largest_jump, room_for_a_jump
from .quantities.growth import may_stop_unseen

EQUI, OVER = "equi-dispersed", "over-dispersed"


class Case(NamedTuple):
    """A verdict, and the states and parameters for which it holds."""

    verdict: str
    conditions: Conditions


def classify(law: Law) -> tuple[Case, ...]:
    """The class in each set of states: over-dispersed exactly where a jump can exceed one."""
    exponent = law.clock.laplace_exponent if law.clock and not is_simple(law) else S.Zero
    if not (jumps := jump_claims(exponent)):
        return _cases(law)
    cases = (
        Case(x.verdict, merged(x.conditions, jumps * (x.verdict != EQUI))) for x in _cases(law)
    )
    moving = derive(law, RATE).moving
    return *cases, Case(EQUI, merged(moving, jump_claims(exponent, jumps=False)))


def _cases(law: Law) -> tuple[Case, ...]:
    try:
        dispersion = derive(law, JUMP_DISPERSION)
    except DerivationError:
        return (Case("compound, but its moments may not exist", ()),)
    finite_mean = merged(dispersion.moving, shown(dispersion.mean_existence))
    if dispersion.expr is S.NaN:
        return (Case("without a dispersion index: its moments are infinite", dispersion.moving),)
    if is_simple(law):
        return (Case(EQUI, finite_mean),)
    if dispersion.expr is S.Infinity:
        return (Case(f"{OVER}, with infinite variance", finite_mean),)
    room = room_for_a_jump(law)
    moving = [c for c in dispersion.moving if room.is_infinite or c != positive(room)]
    edges = dispersion.generic if is_simple(law) is None else ()
    shared = merged(moving, edges, shown(dispersion.existence))
    if law.clock and may_stop_unseen(rate_shape(rate := at_an_instant(law.intensity))):
        following = rate.xreplace({n: n + 1})
        several, single = following > 0, sympy.Eq(following, 0)
    elif apart := _beyond_room(law, dispersion.expr, shared):
        several, single = sympy.And(*apart), sympy.Or(*(c.negated for c in apart))
    else:
        number, rest = room.as_coeff_Add(rational=True)
        several = positive(room - 1) if room.has(sympy.ceiling) else rest > 1 - number
        single = sympy.Eq(rest, 1 - number)
    cases = Case(OVER, merged([several], shared)), Case(EQUI, merged([single], shared))
    return tuple(case for case in cases if sympy.false not in case.conditions)


def _beyond_room(law: Law, dispersion: Expr, given: Conditions) -> Conditions:
    """Just where a compound has larger jumps, unless room for two events is enough for them.

    Their rates may vanish at some states, times or parameters.
    """
    if not isinstance(law, Compound) or (room := room_for_a_jump(law)) != largest_jump(law):
        return ()
    if has_large_jumps(law, {}, given):
        return ()
    apart = nonzero(sympy.factor((dispersion - 1).as_numer_denom()[0]))

    def unproved(known: Conditions) -> Conditions:
        return tuple(
            c for c in apart if c is S.false or is_zero(c.lhs - c.rhs, known) is not Truth.FALSE
        )

    return unproved(given) if unproved(merged(given, [room > 1])) else ()
