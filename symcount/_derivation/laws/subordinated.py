"""Any quantity of a directing process run on a clock."""

from collections.abc import Callable
from dataclasses import replace

from sympy import Expr, S
from sympy.core.function import AppliedUndef

from ..._definitions.clocks.any_clock import functions_in, jump_claims
from ..._definitions.clocks.catalogue import identity
from ..._definitions.clocks.subordinator import has_jumps, interior, is_proved
from ..._definitions.models.laws import Subordinated, at_an_instant
from ..._definitions.models.rates import RateShape, rate_shape, split_time
from ..._definitions.quantities import Quantity
from ..._definitions.symbols import h, t
from ..._facts.conditions import merged, positive
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError, shorten
from ..quantities import probabilities
from ..quantities.closed_moments import subordinated_moments
from ..quantities.growth import explodes, rate_conditions
from ..quantities.moments import moment_quantity
from ..quantities.series import in_powers_of_h
from ..quantities.windows import Window
from ..result import Derivation
from .protocol import derive_series, derive_whole, is_conservative, is_simple


@derive_whole.register
def derive_subordinated(law: Subordinated, quantity: Quantity) -> Derivation:
    """The quantity, or for the increment probability also its series."""
    speed, rate = time_factor(law.rate, quantity)
    # At rate 0 the clock makes no difference, and its exponent may not be smooth there.
    clock = law.clock if rate != 0 else identity()
    shape, window = rate_shape(rate), Window(clock, speed, h if quantity.series is None else S.Zero)
    result = _quantity(shape, window, quantity)
    is_unbounded = quantity.is_moment and shape.stop is None
    edges = set(interior(law.clock)) - set(law.clock.conditions) if is_unbounded else set()
    looks_ahead = quantity.is_moment and (quantity.is_integrated or has_jumps(clock))
    unsigned = shape.kind == "general" and shape.stop is None
    moving = probabilities.moving(shape)
    # n(n − 1) ≥ 0 comes out as n ≥ 1, but at n = 0 the process merely stands still.
    sign = [c for c in [positive(shape.expr, strict=False)] * unsigned if c not in moving]
    ahead = rate_conditions(shape) if looks_ahead else ()
    # Without jumps, a moment as h → 0 is the rate itself, however fast that grows.
    is_endless = shape.kind == "general" and result.existence and not quantity.is_integrated
    jumps = jump_claims(clock.laplace_exponent) if is_endless else ()
    return replace(
        result,
        requires=merged(shape.requires, ahead or sign, window.requires),
        moving=merged(moving, window.moving),
        generic=merged(shape.generic, result.generic, sorted(edges, key=str), jumps),
        notes=_notes(law, shape, quantity),
    )


@derive_series.register
def _series(law: Subordinated, quantity: Quantity, whole: Callable[[], Derivation]) -> Derivation:
    """Derived anew, as its moments need only exist over short windows."""
    found = derive_subordinated(law, quantity)
    return found if quantity.is_probability else in_powers_of_h(found, quantity)


@is_simple.register
def _is_simple(law: Subordinated) -> bool | None:
    if not has_jumps(law.clock) or law.rate == 0 or law.stop == 1:
        return True
    if jump_claims(law.clock.laplace_exponent):
        return None
    # At the edge of its range a typed exponent such as s^a may have no jumps left.
    edges = set(law.clock.conditions) - set(interior(law.clock))
    at_edges = (law.clock.laplace_exponent.subs(edge.lhs, edge.rhs) for edge in edges)
    return None if any(exponent.is_polynomial() for exponent in at_edges) else False


@is_conservative.register
def _is_conservative(law: Subordinated) -> bool | None:
    answer = not has_jumps(law.clock) or (~explodes(rate_shape(law.rate))).answer
    return None if answer is False and jump_claims(law.clock.laplace_exponent) else answer


def time_factor(rate: Expr, quantity: Quantity) -> tuple[Expr, Expr]:
    """(c, g): over a window the rate is c(t)·g(n), and as h → 0 it is g, with t a parameter."""
    if not quantity.is_integrated or not rate.has(t):
        return S.One, at_an_instant(rate)
    if (factors := split_time(rate)) is None:
        raise DerivationError(
            f"The rate {shorten(rate)} changes with t and does not factor as c(t)*g(n), so there "
            "is no formula over a window. Use the infinitesimal quantities, or simulate."
        )
    return factors


def _quantity(shape: RateShape, window: Window, quantity: Quantity) -> Derivation:
    if quantity.is_probability and quantity.is_integrated:
        arguments = shape, window.transform
        if quantity.series is None:
            return probabilities.increment_probability(*arguments)
        return probabilities.probability_series(*arguments, quantity.series)
    if quantity.is_probability:
        return probabilities.infinitesimal_probability(shape, window)
    if quantity.is_rate:
        return probabilities.jump_rate(shape, window)
    moments = subordinated_moments(shape, window, infinitesimal=not quantity.is_integrated)
    return moment_quantity(moments, quantity)


def _notes(law: Subordinated, shape: RateShape, quantity: Quantity) -> tuple[str, ...]:
    notes = []
    for f in functions_in(law.clock.laplace_exponent):
        notes.append(f"The clock of {f} is taken not to stand still.")
    if not is_proved(law.clock):
        notes.append("The exponent is assumed to be a Bernstein function: tested, but not proved.")
    if explodes(shape) is Truth.TRUE and (quantity.is_integrated or has_jumps(law.clock)):
        notes.append("The directing process explodes, so the count can become infinite.")
    is_unknown = shape.kind == "general" and shape.stop is None and shape.expr.atoms(AppliedUndef)
    if is_unknown and quantity.is_moment:
        notes.append("The rate is taken not to explode, and the moment is infinite if the sum is.")
    return tuple(notes)
