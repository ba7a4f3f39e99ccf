"""Any quantity of a directing process run on a clock."""

from dataclasses import replace

from sympy import Expr, S
from sympy.core.function import AppliedUndef

from .._definitions.catalogue import identity
from .._definitions.laws import Subordinated
from .._definitions.rates import RateShape, rate_shape, split_time
from .._definitions.subordinator import has_jumps, interior, is_proved
from .._definitions.symbols import t
from .._facts.conditions import merged, positive
from .._facts.special import Label
from .._runtime.errors import DerivationError, shorten
from . import probabilities
from .closed_moments import subordinated_moments
from .growth import explodes
from .moments import moment_quantity
from .result import Derivation, Quantity, step
from .windows import Window

_AT_T = Label("r(n, t)", "r(n, t)")


def derive_subordinated(law: Subordinated, quantity: Quantity) -> Derivation:
    """The quantity, or for the increment probability also its series."""
    speed, rate = _time_factor(law.rate) if quantity.is_integrated else (S.One, law.rate)
    # At rate 0 the clock makes no difference, and its exponent may not be smooth there.
    shape, window = rate_shape(rate), Window(law.clock if rate != 0 else identity(), speed)
    result = _quantity(shape, window, quantity)
    if rate.has(t):
        reason = (
            "To first order in h, a rate that is continuous from the right acts at its value at t"
        )
        result = replace(result, steps=(step(reason, _AT_T, rate), *result.steps))
    is_moment = not quantity.is_probability and quantity.name != "rate"
    edges = set(interior(law.clock)) - set(law.clock.conditions) if is_moment else set()
    return with_rate_conditions(
        replace(
            result,
            requires=window.requires,
            generic=merged(result.generic, sorted(edges, key=str) if shape.stop is None else ()),
            notes=_notes(law, shape, quantity),
        ),
        shape,
    )


def with_rate_conditions(derivation: Derivation, shape: RateShape) -> Derivation:
    """The derivation with all that the shape of the rate assumed."""
    unsigned = shape.kind == "general" and shape.stop is None
    moving = probabilities.moving(shape)
    # n(n − 1) ≥ 0 comes out as n ≥ 1, but at n = 0 the process merely stands still.
    sign = [c for c in [positive(shape.expr, strict=False)] * unsigned if c not in moving]
    return replace(
        derivation,
        requires=merged(shape.requires, sign, derivation.requires),
        moving=moving,
        generic=merged(shape.generic, derivation.generic),
    )


def _time_factor(rate: Expr) -> tuple[Expr, Expr]:
    if not rate.has(t):
        return S.One, rate
    if (factors := split_time(rate)) is None:
        raise DerivationError(
            f"The rate {shorten(rate)} changes with t and does not factor as c(t)*g(n), so there "
            "is no formula over a window. Use the infinitesimal quantities, or simulate."
        )
    return factors


def _quantity(shape: RateShape, window: Window, quantity: Quantity) -> Derivation:
    if quantity.name == "increment_probability":
        arguments = shape, window.transform, window.first_step
        if quantity.series is None:
            return probabilities.increment_probability(*arguments)
        return probabilities.probability_series(*arguments, quantity.series)
    if quantity.name == "infinitesimal_probability":
        return probabilities.infinitesimal_probability(shape, window)
    if quantity.name == "rate":
        return probabilities.jump_rate(shape, window)
    moments = subordinated_moments(shape, window, infinitesimal=not quantity.is_integrated)
    return moment_quantity(moments, quantity)


def _notes(law: Subordinated, shape: RateShape, quantity: Quantity) -> tuple[str, ...]:
    notes = []
    if not is_proved(law.clock):
        notes.append("The exponent is taken to be a Bernstein function: tested, but not proved.")
    if explodes(shape) and (quantity.is_integrated or has_jumps(law.clock)):
        notes.append("The directing process explodes, so the count can become infinite.")
    is_unknown = shape.kind == "general" and shape.stop is None and shape.expr.atoms(AppliedUndef)
    if is_unknown and not quantity.is_probability and quantity.name != "rate":
        notes.append("The rate is taken not to explode, and the moment is infinite if the sum is.")
    return tuple(notes)
