"""A function that is real for s > 0, followed along the negative axis to its first singularity.

A singularity of a part may cancel in the whole. So at each one the whole is expanded. A term that
is no whole power shows a true singularity. If there is none and the function, taken half a turn
round the place, is real again, then it is analytic there.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import sympy
from flint import arb, arb_series
from sympy import Basic, Expr, I, S, Symbol, pi

from ..._runtime.time_limit import attempt
from .. import algebra
from ..balls.arithmetic import Number, ball, precision
from ..balls.evaluation import function_of
from ..functions.table import function_row
from ..infinity.asymptotics import beside, expansion, leading, limit, regularised
from ..infinity.expansions import Far
from ..infinity.monomials import POWER, Monomial
from ..real_forms import real_form, without_i
from ..signs import enclosure, is_zero, sign_of
from ..truth import Truth, Undecided
from .roots import between, zeros
from .switches import singular_arguments

LEFT = sympy.Dummy("x", real=True)
"""The distance to the left of 0."""

_MOST_PLACES = 12
_QUICK_SECONDS = 1.0
_REACHES = tuple(S(16) ** j for j in range(-4, 14))


class Edge(NamedTuple):
    """f(−x) is analytic for 0 < x < `place`, and is singular there if that `is_proved`.

    It then grows as `growth` in 1/(place − x), or stays finite if that is None. `forms` are
    (x, real formula in LEFT) from each x on.
    """

    place: Expr
    is_proved: bool
    growth: Monomial | None
    forms: tuple[tuple[Expr, Expr], ...]


@lru_cache(maxsize=512)
def edge_of(function: Expr, s: Symbol) -> Edge:
    """The first singularity to the left of 0 of a function of s alone, as far as it can be proved.

    >>> s = Symbol("s", positive=True)
    >>> edge_of(sympy.sqrt(s)/sympy.tanh(sympy.sqrt(s)), s)[:2]
    (pi**2, True)
    """
    form = function.xreplace({s: -LEFT}).replace(sympy.acosh, _acosh).replace(sympy.acos, _acos)
    form = form.replace(lambda part: part.is_Mul and part.is_rational_function(LEFT), _reduced)
    place, forms = S.Zero, list[tuple[Expr, Expr]]()
    try:
        for _ in range(_MOST_PLACES):
            if (beyond := _past(form, place)) is None:
                top = leading(*beside(form, LEFT, place, -1))
                grows = top.monomial.trend() > 0
                if grows and top.sign is None:
                    break
                return Edge(place, True, top.monomial if grows else None, tuple(forms))
            start, form, is_found = place, beyond, False
            for reach in (*(start + x for x in _REACHES), S.Infinity):
                # Close to the start, terms may cancel, which only its expansion sees through.
                end = _next_place(
                    form, start if (reach - start - 1).is_nonpositive else place, reach
                )
                if place == start:
                    _confirm(function, s, form, between(start, end))
                    forms.append((start, form))
                place, is_found = end, bool(end.is_finite) and _touches(form, end)
                if is_found or not singular_arguments(form, LEFT):
                    break
            if not is_found:
                return Edge(S.Infinity, True, None, tuple(forms))
    except Undecided:
        pass
    return Edge(place, False, None, tuple(forms))


def _reduced(fraction: Expr) -> Expr:
    """Without a factor that cancels, beside whose zero no ball would be narrow."""
    above, below = sympy.fraction(fraction)
    is_shared = above.has(LEFT) and below.has(LEFT) and sympy.gcd(above, below).has(LEFT)
    return algebra.cancel(fraction) if is_shared else fraction


def _acosh(z: Expr) -> Expr:
    return 2 * sympy.asinh(sympy.sqrt((z - 1) / 2))


def _acos(z: Expr) -> Expr:
    return 2 * sympy.asin(sympy.sqrt((1 - z) / 2))


def _next_place(form: Expr, start: Expr, end: Expr) -> Expr:
    """The first zero of a singular argument after `start`, or `end` if there is none up to it."""
    reach = end
    for argument in singular_arguments(form, LEFT):
        end = _first_zero(argument, start, end)
    if end == reach and end.is_finite and _touches(form, end):
        return _next_place(form, start, end + (end - start) / 7)
    return end


def _first_zero(function: Expr, start: Expr, end: Expr) -> Expr:
    """Zeros may crowd towards the end, as those of sin(1/x) do, so then it is neared by halves."""
    if (found := attempt(lambda: zeros(function, LEFT, start, end), _QUICK_SECONDS)) is not None:
        return found[0] if found else end
    for _ in range(_MOST_PLACES):
        middle = between(start, end)
        if found := zeros(function, LEFT, start, between(middle, end)):
            return found[0]
        start = middle
    return next(iter(zeros(function, LEFT, start, end)), end)


def _touches(form: Expr, place: Expr) -> bool:
    arguments = singular_arguments(form, LEFT)
    return not all(sign_of(argument.xreplace({LEFT: place})) for argument in arguments)


def _confirm(function: Expr, s: Symbol, form: Expr, place: Expr) -> None:
    """Formulas hold the function as it was typed, so its principal values must be these."""
    with precision(128):
        turned = real_form(function.xreplace({s: -LEFT}), {LEFT: place})
        typed = enclosure(without_i(turned.xreplace({LEFT: place})))
        own = enclosure(form.xreplace({LEFT: place}))
    if not (own.is_finite() and typed.is_finite() and own.overlaps(typed)):
        raise Undecided


def _past(form: Expr, place: Expr) -> Expr | None:
    """A real formula just beyond the place; None if the function is singular there."""
    if not _touches(form, place):
        return form
    near, y = beside(form, LEFT, place, -1)
    for terms in (2, 3, 6, 14):
        try:
            with precision(64):
                found = expansion(near, y, Far(2**64, terms))
                for monomial, coefficient in found.terms.items():
                    if not _is_whole_power(monomial) and is_zero(coefficient) is Truth.FALSE:
                        return None
                if limit(near, y).is_infinite:
                    return None
            if not (turned := attempt(lambda: without_i(_turned(form, place)), 5.0) or I).has(I):
                return turned
        except Undecided:
            continue
    raise Undecided


def _is_whole_power(monomial: Monomial) -> bool:
    return all(scale == POWER and weight.is_Integer and weight < 0 for scale, weight in monomial)


def _turned(part: Expr, place: Expr) -> Expr:
    """The continuation through half a turn. What is like ε^p before is like e^(iπp)·ε^p after."""
    if not part.has(LEFT) or part == LEFT:
        return part
    if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
        return part.func(*(_turned(argument, place) for argument in part.args))
    if part.is_Pow and part.exp.has(LEFT):
        return _turned(sympy.exp(part.exp * sympy.log(part.base), evaluate=False), place)
    inner = part.base if part.is_Pow else part.args[-1]
    near = beside(inner, LEFT, place, -1)
    if part.is_Pow or isinstance(part, sympy.log):
        monomial, _, sign = leading(*near)
        if sign != 1 or any(scale != POWER for scale, _ in monomial):
            raise Undecided
        angle = -I * pi * monomial.weight(POWER)
        size = without_i(sympy.expand_mul(_turned(inner, place) * sympy.exp(-angle)))
        return (
            size**part.exp * sympy.exp(angle * part.exp) if part.is_Pow else sympy.log(size) + angle
        )
    if (centre := limit(*near)).is_infinite or (centre == 0 and function_row(part).near):
        raise Undecided
    if (shifted := regularised(part, centre)) is not None:
        return _turned(shifted, place)
    return part.func(*part.args[:-1], _turned(inner, place))


def continued(function: Expr, s: Symbol) -> Callable[[Number], Number]:
    """The function on balls and their series, from its edge up: also where its formula is 0/0."""
    right = function_of(function, s, {})

    def value(z: Number) -> Number:
        centre = ball(z[0] if isinstance(z, arb_series) else z)
        if centre > 0:
            return right(z)
        edge = edge_of(function, s)
        form = function.xreplace({s: -LEFT})
        for start, later in (*edge.forms, (edge.place, None)):
            if start.is_finite and enclosure(start).overlaps(-centre):
                return _taylor_at(form, start, z - centre)
            if later is not None and enclosure(start) < -centre:
                form = later
        is_inside = edge.place.is_infinite or -centre < enclosure(edge.place)
        return function_of(form, LEFT, {})(-z) if is_inside else arb.nan()

    return value


def _taylor_at(form: Basic, place: Expr, offset: Number) -> Number:
    total = arb(0)
    for order in reversed(range(offset.prec if isinstance(offset, arb_series) else 1)):
        total = total * -offset + enclosure(_coefficient(form, place, order))
    return total


@lru_cache(maxsize=1024)
def _coefficient(form: Expr, place: Expr, order: int) -> Expr:
    return limit(*beside(form.diff(LEFT, order), LEFT, place, -1)) / sympy.factorial(order)
