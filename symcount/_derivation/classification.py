"""Simple or compound, conservative or not, and so (Corollary 13) equi- or over-dispersed."""

from dataclasses import replace
from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.function import AppliedUndef

from .._definitions.clocks.subordinator import has_jumps, interior
from .._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Subordinated
from .._definitions.models.rates import rate_shape
from .._definitions.symbols import k, n
from .._facts.conditions import Conditions, merged, positive, shown
from .._runtime.errors import DerivationError
from .algebra.sums import only_size
from .derive import derive
from .laws.jump_conditions import largest_jump
from .quantities.growth import explodes
from .result import Quantity

EQUI, OVER = "equi-dispersed", "over-dispersed"


class Case(NamedTuple):
    """A verdict, and the states and parameters for which it holds."""

    verdict: str
    conditions: Conditions


def is_simple(law: Law) -> bool | None:
    """Whether every jump is one event; None if that depends on the parameters."""
    if isinstance(law, Mixed):
        return True
    if isinstance(law, Compound):
        beyond = law.q.xreplace({k: sympy.Dummy(integer=True, positive=True) + 1})
        if law.largest in (0, 1) or beyond == 0 or law.q == 0:
            return True
        if law.largest is not None and law.largest.is_Integer:
            sizes = range(2, min(int(law.largest), 1000) + 1)
            return all(law.q.xreplace({k: S(size)}) == 0 for size in sizes)
        batch = only_size(law.q, largest_jump(law))
        return None if batch is not None and batch.free_symbols - {n} else False
    if isinstance(law, BinomialBeta):
        return law.d0 in (0, 1) or law.delta == 0
    if not has_jumps(law.clock) or law.rate == 0 or rate_shape(law.rate).stop == 1:
        return True
    # At the edge of its range a typed exponent such as s^a may have no jumps left.
    edges = set(law.clock.conditions) - set(interior(law.clock))
    at_edges = (law.clock.laplace_exponent.subs(edge.lhs, edge.rhs) for edge in edges)
    return None if any(exponent.is_polynomial() for exponent in at_edges) else False


def is_conservative(law: Law) -> bool | None:
    """Whether Σ q(n, k) = λ(n). It fails if a jump of the clock can carry the count to infinity."""
    if not isinstance(law, Subordinated) or not has_jumps(law.clock):
        return True
    return (~explodes(rate_shape(law.rate))).answer


def room_for_a_jump(law: Law) -> Expr:
    """How many events one jump can hold."""
    if isinstance(law, BinomialBeta):
        return law.d0 - n
    if isinstance(law, Compound):
        return only_size(law.q, largest_jump(law)) or largest_jump(law)
    stop = rate_shape(law.rate).stop
    return S.Infinity if stop is None else stop - n


def classify(law: Law) -> tuple[Case, ...]:
    """The class in each set of states: over-dispersed exactly where a jump can exceed one."""
    try:
        dispersion = derive(law, Quantity("infinitesimal_dispersion"))
    except DerivationError:
        return (Case("compound, but its moments may not exist", ()),)
    dispersion = replace(
        dispersion,
        mean_existence=shown(dispersion.mean_existence),
        existence=shown(dispersion.existence),
    )
    if dispersion.expr is S.NaN:
        return (Case("without a dispersion index: its moments are infinite", dispersion.moving),)
    if is_simple(law):
        return (Case(EQUI, merged(dispersion.moving, dispersion.mean_existence)),)
    if dispersion.expr is S.Infinity:
        finite_mean = merged(dispersion.moving, dispersion.mean_existence)
        return (Case(f"{OVER}, with infinite variance", finite_mean),)
    room = room_for_a_jump(law)
    moving = [c for c in dispersion.moving if room.is_infinite or c != positive(room)]
    edges = dispersion.generic if is_simple(law) is None else ()
    shared = merged(moving, edges, dispersion.existence)
    if isinstance(law, Subordinated) and any(x.has(n) for x in law.rate.atoms(AppliedUndef)):
        following = law.rate.xreplace({n: n + 1})
        return Case(OVER, (*shared, following > 0)), Case(EQUI, (*shared, sympy.Eq(following, 0)))
    number, rest = room.as_coeff_Add(rational=True)
    several = positive(room - 1) if room.has(sympy.ceiling) else rest > 1 - number
    single = sympy.Eq(rest, 1 - number)
    cases = Case(OVER, merged([several], shared)), Case(EQUI, merged([single], shared))
    return tuple(case for case in cases if sympy.false not in case.conditions)
