"""One analysis of a stretch of time: the pieces on which an expression is analytic.

Formulas, series, numbers, systems and simulation all take their switches from here. What an
expression is at a single instant never matters: at a switch it has its limit from the right.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol

from ..balls.arithmetic import afford
from ..functions.steps import Steps
from ..infinity.asymptotics import beside, leading, limit
from ..signs import is_plainly_positive, sign_of
from ..truth import Truth, Undecided
from .roots import between, in_order, zeros
from .switches import STAIRS, branches, gaps_of, singular_arguments, switches_in

Point = Mapping[Symbol, Expr]
_MOST_STEPS = 20_000


class Piece(NamedTuple):
    """Strictly between `start` and `end`, an expression is the analytic `form`."""

    start: Expr
    end: Expr
    form: Expr


def pieces(
    expression: Expr, x: Symbol, lower: Expr, upper: Expr, point: Point | None = None
) -> list[Piece]:
    """The pieces from `lower` to `upper`, which may be infinite; else Undecided.

    They are cut at `point`, but the forms keep their symbols. A part that holds a symbol without
    a value, such as the state or a bound variable, is passed over.

    >>> t = Symbol("t", real=True)
    >>> [tuple(piece) for piece in pieces(sympy.Min(1, sympy.Mod(t, 2)), t, S(0), S(3))]
    [(0, 1, t), (1, 2, 1), (2, 3, t - 2)]
    """
    values = {y: v for y, v in (point or {}).items() if y != x and y in expression.free_symbols}
    return list(_pieces(expression, x, lower, upper, frozenset(values.items())))


@lru_cache(maxsize=1024)
def _pieces(
    expression: Expr, x: Symbol, lower: Expr, upper: Expr, values: frozenset[tuple[Symbol, Expr]]
) -> tuple[Piece, ...]:
    found: list[Piece] = []
    point = dict(values)
    for start, end, form in _unswitched(Piece(lower, upper, expression), x, point):
        arguments = (g.xreplace(point) for g in singular_arguments(form, x))
        cuts = (p for g in arguments if g.free_symbols == {x} for p in zeros(g, x, start, end))
        found += [Piece(*ends, form) for ends in pairwise([start, *in_order(cuts), end])]
    return tuple(found)


def _next_switch(expression: Expr, x: Symbol, point: Point) -> Expr | None:
    known = {x, *point}
    found = switches_in(expression, x)
    usable = [s for s in found if all(gap.free_symbols <= known for gap in gaps_of(s))]
    # A switch inside a branch of a Piecewise need not be defined outside that branch.
    outer = (s for s in reversed(usable) if isinstance(s, sympy.Piecewise))
    ready = (s for s in outer if not any(True for g in gaps_of(s) for _ in switches_in(g, x)))
    return next(ready, usable[0] if usable else None)


def _unswitched(whole: Piece, x: Symbol, point: Point) -> Iterator[Piece]:
    waiting = [whole]
    while waiting:
        afford()
        start, end, form = piece = waiting.pop()
        if (switch := _next_switch(form, x, point)) is None:
            yield piece
            continue
        if isinstance(switch, Steps):
            waiting += reversed(_between_knots(piece, switch.args[0], x, point))
            continue
        gaps = dict.fromkeys(gap.xreplace(point) for gap in gaps_of(switch))
        find = _steps if isinstance(switch, STAIRS) else zeros
        cuts = in_order(place for gap in gaps for place in find(gap, x, start, end))
        parts: list[Piece] = []
        for left, right in pairwise([start, *cuts, end]):
            inside = {**point, x: between(left, right)}
            branch = _branch(switch, inside)
            parts.append(Piece(left, right, form.xreplace({switch: branch})))
        waiting += reversed(parts)


def _between_knots(whole: Piece, axis: Expr, x: Symbol, point: Point) -> list[Piece]:
    """Cut at the knots of all the tables on one axis at once. Only those in range cost time."""
    tables = [steps for steps in whole.form.atoms(Steps) if steps.args[0] == axis]
    gap = axis.xreplace(point)
    cuts = turns = list(zeros(gap.diff(x), x, whole.start, whole.end))
    for start, end in pairwise([whole.start, *turns, whole.end]):
        ends = value_beside(gap, x, start, 1), value_beside(gap, x, end, -1)
        knots = set()
        for table in (steps.table for steps in tables):
            first, last = sorted(table.place_of(y) for y in ends)
            knots.update(table.knots[max(first - 1, 0) : last])
        if gap == x:
            cuts = [y for y in knots if sign_of(y - start) > 0 > sign_of(y - end)]
        else:
            cuts = [*cuts, *(p for knot in knots for p in zeros(gap - knot, x, start, end))]
    parts = []
    for left, right in pairwise([whole.start, *in_order(cuts), whole.end]):
        afford()
        inside = gap.xreplace({x: between(left, right)})
        values = {steps: steps.value(steps.table.place_of(inside)) for steps in tables}
        parts.append(Piece(left, right, whole.form.xreplace(values)))
    return parts


def _branch(switch: Expr, point: Point) -> Expr:
    if not isinstance(switch, STAIRS):
        return branches(switch, lambda gap: S(sign_of(gap.xreplace(point))))
    sign = -1 if isinstance(switch, sympy.ceiling) else 1
    return branches(switch, lambda gap: sign * _floor(sign * gap.xreplace(point)))


def _floor(number: Expr) -> Expr:
    if number.is_Rational:
        return sympy.floor(number)
    try:
        near = S(int(number.evalf(30).round()))
    except TypeError:
        raise Undecided from None
    return near - (sign_of(number - near) < 0)


def _steps(gap: Expr, x: Symbol, lower: Expr, upper: Expr) -> list[Expr]:
    """The places at which the gap is a whole number."""
    turns = zeros(gap.diff(x), x, lower, upper)
    found = list(turns)
    for start, end in pairwise([lower, *turns, upper]):
        ends = value_beside(gap, x, start, 1), value_beside(gap, x, end, -1)
        if any(value.is_infinite for value in ends):
            raise Undecided
        low, high = sorted(map(_floor, ends))
        if high - low > _MOST_STEPS:
            raise Undecided
        found += [p for level in range(low, high + 1) for p in zeros(gap - level, x, start, end)]
    return found


def value_beside(form: Expr, x: Symbol, place: Expr, side: int) -> Expr:
    """The limit of a form without switches, from above (side 1) or from below (−1)."""
    if not place.is_infinite:
        arguments = (g.xreplace({x: place}) for g in singular_arguments(form, x))
        if all(map(sign_of, arguments)):
            return form.xreplace({x: place})
    return limit(*beside(form, x, place, side))


def lowest_sign(expression: Expr, x: Symbol, lower: Expr, upper: Expr) -> int:
    """The sign of the infimum of a function of x alone, single instants apart; else Undecided.

    It is −1 also where the function is not real.

    >>> t = Symbol("t", real=True)
    >>> [lowest_sign(a + sympy.cos(t), t, S(0), S(4)) for a in (S.Half, 1, 2)]
    [-1, 0, 1]
    """
    least = 1
    for start, end, form in signed_pieces(expression, x, lower, upper):
        if (sign := _real_sign(form.xreplace({x: between(start, end)}))) < 0:
            return -1
        ends = (value_beside(form, x, *at) for at in ((start, 1), (end, -1)))
        least = min(least, sign) and min(least, *map(sign_of, ends))
    return least


def signed_pieces(expression: Expr, x: Symbol, lower: Expr, upper: Expr) -> Iterator[Piece]:
    """The pieces of a function of x alone, cut again so that it has one sign on each."""
    for start, end, form in pieces(expression, x, lower, upper):
        is_real = form.xreplace({x: between(start, end)}).is_extended_real is not False
        cuts = zeros(form, x, start, end) if is_real else ()
        yield from (Piece(*ends, form) for ends in pairwise([start, *cuts, end]))


def _real_sign(number: Expr) -> int:
    return -1 if number.is_extended_real is False or number is S.NaN else sign_of(number)


def maximum(expression: Expr, x: Symbol, lower: Expr, upper: Expr) -> Expr:
    """The supremum of a function of x alone, single instants apart; else Undecided."""
    values = []
    for start, end, form in pieces(expression, x, lower, upper):
        values += [value_beside(form, x, start, 1), value_beside(form, x, end, -1)]
        values += [form.xreplace({x: turn}) for turn in zeros(form.diff(x), x, start, end)]
    return S.Infinity if S.Infinity in values else in_order(values)[-1]


def first_form(expression: Expr, x: Symbol, place: Expr, point: Point | None = None) -> Expr:
    """The form just after `place`. As in `pieces`, it keeps its symbols."""
    values = {y: value for y, value in (point or {}).items() if y != x}

    def side(gap: Expr) -> Expr:
        if (sign := leading(*beside(gap.xreplace(values), x, place, 1)).sign) is None:
            raise Undecided
        return S(sign)

    def step(gap: Expr, sign: int) -> Expr:
        whole = _floor(sign * value_beside(gap.xreplace(values), x, place, 1))
        return sign * (whole - (side(sign * gap - whole) == -1))

    while (switch := _next_switch(expression, x, values)) is not None:
        sign = -1 if isinstance(switch, sympy.ceiling) else 1
        choose: Callable[[Expr], Expr] = (
            partial(step, sign=sign) if isinstance(switch, STAIRS) else side
        )
        expression = expression.xreplace({switch: branches(switch, choose)})
    return expression


def from_right(expression: Expr, x: Symbol) -> tuple[Expr, tuple[Expr, ...]]:
    """The expression made continuous from the right in x ≥ 0, for any values of its symbols.

    That needs the direction in which each gap moves. The gaps for which it is not known come
    second: the result holds where none of them is 0.

    >>> t = Symbol("t", real=True)
    >>> from_right(sympy.Heaviside(t - 1) + sympy.ceiling(t), t)
    (Heaviside(t - 1, 1) + floor(t) + 1, ())
    """
    doubts: list[Expr] = []

    def rewritten(part: Basic) -> Basic:
        if isinstance(part, STAIRS):
            gap = gaps_of(part)[0]
            if (way := direction(gap, x)) is None or way == 0:
                doubts.extend([sympy.sin(sympy.pi * gap)] * (way is None))
                return part
            down = sympy.floor(gap) if way > 0 else -sympy.floor(-gap) - 1
            if isinstance(part, sympy.ceiling):
                return down + 1 if way > 0 else part
            return part if way > 0 else branches(part, lambda _: down)
        gap = part.args[0] - (part.args[1] if part.is_Relational or isinstance(part, _EQUAL) else 0)
        if (way := direction(gap, x)) is None or way == 0:
            doubts.extend([gap] * (way is None))
            return part
        if isinstance(part, (sympy.Heaviside, sympy.sign)):
            step = sympy.Heaviside(gap, int(way > 0))
            return step if isinstance(part, sympy.Heaviside) else 2 * step - 1
        if isinstance(part, (sympy.Eq, sympy.Ne, _EQUAL)):
            return S.Zero if isinstance(part, _EQUAL) else S(isinstance(part, sympy.Ne))
        symbol = part.rel_op[0]
        return sympy.Rel(*part.args, symbol + "=" * ((symbol == ">") == (way > 0)))

    jumps = (*STAIRS, sympy.Heaviside, sympy.sign, _EQUAL, sympy.core.relational.Relational)
    result = expression.replace(lambda part: isinstance(part, jumps) and part.has(x), rewritten)
    return result, tuple(dict.fromkeys(doubts))


_EQUAL = sympy.KroneckerDelta


def direction(gap: Expr, x: Symbol) -> int | None:
    """1, −1 or 0 if a gap rises, falls or stays just after every x ≥ 0; None if not known."""
    if any(not isinstance(s, (*STAIRS, Steps, sympy.Heaviside)) for s in switches_in(gap, x)):
        return None
    masks: dict[Basic, Expr] = {s: sympy.Dummy(nonnegative=True) for s in switches_in(gap, x)}
    masks |= {s: s.args[0] - s.args[1] * d for s, d in masks.items() if isinstance(s, sympy.Mod)}
    masks = {
        s: sympy.Dummy(real=True) if isinstance(s, (*STAIRS[:2], Steps)) else d
        for s, d in masks.items()
    }
    while (masked := gap.xreplace(masks)) != gap:
        gap = masked
    slope = gap.diff(x).xreplace({x: sympy.Dummy(positive=True)})
    ways = (way for way in (1, -1) if is_plainly_positive(way * slope) is Truth.TRUE)
    return 0 if slope == 0 else next(ways, None)
