"""Which case of a derivation applies at given values: the formula, a limit, or a fixed answer."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef

from .._definitions.clocks.subordinator import check_clock_at, has_jumps
from .._definitions.models.laws import Law, at_an_instant
from .._definitions.models.rates import from_count, rate_shape
from .._definitions.models.shares import special_groups
from .._definitions.quantities import Quantity
from .._definitions.reading.values import Point, check_range, show_point
from .._definitions.symbols import h, k, n, t
from .._facts.conditions import Conditions, describe, failing, whole_part
from .._facts.infinity.counts import first_failure
from .._facts.intervals.pieces import first_form
from .._facts.limits import is_finite
from .._facts.placing import placed
from .._facts.signs import is_positive
from .._facts.truth import Truth, Undecided
from .._runtime.errors import AccuracyError, ModelError, ParameterError
from .binding import bound
from .derive import derive
from .laws.subordinated import time_factor
from .result import Derivation


class Settled(NamedTuple):
    """A value that the conditions decide, and the warning that a nan comes with."""

    value: Expr
    warning: str | None = None


def law_point(derivation: Derivation, point: Point) -> Point:
    """The values of the law's own symbols, as far as `point` and the bindings decide them."""
    bindings = {symbol: placed(value, point) for symbol, value in derivation.bindings}
    return {symbol: value for symbol, value in (point | bindings).items() if value.is_number}


def resolve(derivation: Derivation, point: Point) -> Settled | Derivation:
    """The value that the conditions decide at `point`, or a derivation that is valid there.

    A condition on a symbol that has no value is passed over, so `point` may be partial.
    """
    own = law_point(derivation, point)
    for symbol, _ in derivation.bindings:
        if symbol in own:
            check_range(symbol, own[symbol])
    if zeros := empty_group(derivation, own) or _vanishing_parameters(derivation, own):
        return resolve(derived_again(derivation, zeros), point)
    for special in (_at_a_switch, _past_a_stop, _outside_a_proof):
        if (again := special(derivation, own)) is not None:
            return resolve(again, point)
    refuse_unmet(derivation.requires, point)
    if (law := derivation.law) and law.clock:
        check_clock_at(law.clock, own)
    if failing(derivation.moving, point):
        return _standing_still(derivation, own, "the rate is 0 in this state")
    if law and law.clock:
        # Over a window, the rate at its first instant may be infinite.
        passed_over = t if derivation.quantity.is_integrated else None
        rate = at_an_instant(law.intensity)
        _check_rate(rate, {x: v for x, v in own.items() if x != passed_over})
        _check_rates_ahead(law, derivation.quantity, own)
    quantity = derivation.quantity
    if own.get(h) == 0 and derivation.law and quantity.is_integrated and quantity.series is None:
        if not quantity.is_dispersion:
            return _standing_still(derivation, own, "")
        return resolve(derived_again(derivation, {}, quantity.at_no_window), point)
    if failing(derivation.support, point):
        return Settled(S.Zero)
    if zeros := _vanishing_slope(derivation, own):
        return resolve(derived_again(derivation, zeros), point)
    if failing(derivation.generic, point):
        return resolve(_special_case(derivation, own), point)
    if failing(derivation.mean_existence, point):
        form = quantity.declared.indeterminate
        return Settled(S.NaN, f"The {form}, and so nan: the mean and the variance both diverge.")
    if failing(derivation.existence, point):
        return Settled(S.Infinity)
    return Settled(S.Zero) if derivation.expr == 0 else derivation


def refuse_unmet(conditions: Conditions, point: Point) -> None:
    """Raise for the first condition that is false at `point`."""
    for condition in failing(conditions, point):
        given = show_point(point, condition.free_symbols)
        raise ParameterError(
            f"The model requires that {describe(condition)}, but {given or 'it is not so'}. "
            "Choose values that meet this."
        )


def _check_rate(rate: Expr, own: Point) -> None:
    value = placed(rate, own)
    # Balls go first: SymPy may sum a special function of huge order term by term.
    if not value.is_number or (is_finite(value) and is_positive(value, strict=False) is Truth.TRUE):
        return
    if not is_finite(value) or value.is_nonnegative is False:
        raise ParameterError(
            f"The rate {rate} is negative or undefined at {show_point(own, rate.free_symbols)}. "
            "Choose values at which it is at least 0."
        )


def _check_rates_ahead(law: Law, quantity: Quantity, own: Point) -> None:
    """The chance of k events draws on the rates up to n + k, or up to the first that is 0."""
    assert law.clock is not None
    looks_ahead = quantity.is_probability and (quantity.is_integrated or has_jumps(law.clock))
    if not looks_ahead or not all(own.get(x, S.NaN).is_Integer for x in (n, k)):
        return
    rate = time_factor(law.intensity, quantity)[1]
    values = {x: value for x, value in own.items() if x != n}
    if rate_shape(rate).kind == "general" and (ahead := placed(rate, values)).free_symbols == {n}:
        with suppress(Undecided):  # The numerical routes look at each rate that they use.
            stop = rate_shape(rate).stop
            last = sympy.Min(own[n] + own[k], S.Infinity if stop is None else placed(stop, own) - 1)
            is_plain = last.is_Integer and not ahead.atoms(AppliedUndef)
            if is_plain and (count := first_failure(ahead, n, int(own[n]), int(last))) is not None:
                _check_rate(rate, own | {n: S(count)})


def _standing_still(derivation: Derivation, own: Point, cause: str) -> Settled:
    if derivation.quantity.is_dispersion:
        return Settled(S.NaN, f"The dispersion is 0/0, and so nan: {cause}.")
    if derivation.quantity.is_probability and derivation.quantity.is_integrated:
        size = own.get(k, dict(derivation.bindings).get(k, k))
        return Settled(sympy.KroneckerDelta(size, 0))
    return Settled(S.Zero)


def is_count(symbol: Symbol, derivation: Derivation) -> bool:
    """Whether a parameter is a population, for which 0 is an ordinary value and not a limit."""
    parts = (whole_part(condition) for condition in derivation.requires)
    return bool(symbol.is_integer) or any(
        part is not None and part.has(symbol) and is_finite(part.xreplace({symbol: S.Zero}))
        for part in parts
    )


def groups_of(derivation: Derivation) -> tuple[frozenset[Symbol], ...]:
    """The groups of symbols at whose zeros a flow's formula is derived again."""
    law = derivation.law
    return () if law is None or law.shares is None else special_groups(law.shares)


def empty_group(derivation: Derivation, own: Point) -> Point:
    """The zeros of one such group, if all of it is 0."""
    empty = (group for group in groups_of(derivation) if all(own.get(x) == 0 for x in group))
    return dict.fromkeys(next(empty, ()), S.Zero)


def _vanishing_parameters(derivation: Derivation, own: Point) -> Point:
    if derivation.law is None:
        return {}
    zeros = [symbol for symbol in derivation.law.parameters if own.get(symbol) == 0]
    if not zeros:
        return {}
    unbound = derive(derivation.law, derivation.quantity)
    return {symbol: S.Zero for symbol in zeros if not is_count(symbol, unbound)}


def _vanishing_slope(derivation: Derivation, own: Point) -> Point:
    """An empty compartment, or the time, can leave α + βn constant; its formulas divide by β."""
    if not (derivation.law and derivation.law.clock):
        return {}
    shape = rate_shape(derivation.law.intensity)
    if shape.kind != "rising" or shape.offset == 0 or placed(shape.slope, own) != 0:
        return {}
    if shape.slope.has(t) and derivation.quantity.is_integrated:
        return {}
    return {symbol: own[symbol] for symbol in shape.slope.free_symbols if symbol in own}


def _at_a_switch(derivation: Derivation, own: Point) -> Derivation | None:
    """A formula for h → 0 that holds only away from a switch, from the rate just after it."""
    law, quantity = derivation.law, derivation.quantity
    if law is None or t not in own or not quantity.is_local or not law.intensity.has(t):
        return None
    if not failing(tuple(c for c in derive(law, quantity).generic if c.has(t)), own):
        return None
    try:
        smooth = law.with_intensity(first_form(law.intensity, t, own[t], own))
    except Undecided:
        raise AccuracyError(
            f"Cannot find the rate just after {show_point(own, [t])}. Try a nearby time."
        ) from None
    return None if smooth == law else derived_again(replace(derivation, law=smooth), {})


def _past_a_stop(derivation: Derivation, own: Point) -> Derivation | None:
    """At some values the zero taken for the stop is not whole, or lies behind the count."""
    law = derivation.law
    if not (law and law.clock):
        return None
    speed, rate = time_factor(law.intensity, derivation.quantity)
    if not (unmet := failing(rate_shape(rate).assumes, own)):
        return None
    values = {x: own[x] for x in unmet[0].free_symbols & law.parameters}
    laws = [law] * (bool(values) and not unmet[0].has(n))
    if n in own:
        laws.append(law.with_intensity(speed * from_count(rate, own[n])))
    for candidate in laws:
        with suppress(ParameterError):
            if (again := derived_again(replace(derivation, law=candidate), values)).law != law:
                return again
    return None


def _outside_a_proof(derivation: Derivation, own: Point) -> Derivation | None:
    """The clock's conditions fail, and yet at these values it may be a clock."""
    law = derivation.law
    if law and law.clock and failing(law.clock.conditions, own):
        values = {x: own[x] for x in law.clock.laplace_exponent.free_symbols if x in own}
        with suppress(ParameterError):
            return derived_again(derivation, values)
    return None


def _special_case(derivation: Derivation, own: Point) -> Derivation:
    assert derivation.law is not None
    unbound = derive(derivation.law, derivation.quantity)
    unmet = failing(unbound.generic, own)
    if not unmet and (plain := derived_again(derivation, {})).generic != derivation.generic:
        return plain
    if unbound.otherwise is not None:
        special = replace(unbound, expr=unbound.otherwise, generic=(), otherwise=None)
        return replace(bound(special, dict(derivation.bindings)), label=derivation.label)
    symbols = {x for condition in unmet for x in condition.free_symbols} - {n, k, h}
    if not symbols:
        raise ParameterError(
            f"The formula holds where {', '.join(map(describe, unbound.generic))}. "
            "Give these symbols numbers."
        )
    return derived_again(derivation, {symbol: own[symbol] for symbol in symbols})


def derived_again(
    derivation: Derivation, values: Point, quantity: Quantity | None = None
) -> Derivation:
    """The same request, for the law with `values` in it, under the same bindings."""
    assert derivation.law is not None
    try:
        again = derive(derivation.law.at(values), quantity or derivation.quantity)
    except ModelError as error:
        raise ParameterError(f"At {show_point(values)}: {error}" if values else error) from None
    return replace(bound(again, dict(derivation.bindings)), label=derivation.label)
