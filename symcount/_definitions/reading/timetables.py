"""Many switches in t as one timetable: the knots, and the form that holds between each two."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Rational, S

from ..._facts.intervals.pieces import direction, pieces
from ..._facts.intervals.roots import in_order
from ..._facts.intervals.switches import switches_in
from ..._facts.truth import Undecided
from ..symbols import k, n, parameter, t

Ranges = list[tuple[int, int]]
"""Stretches of a timetable, each from its first up to but not including its second."""

_MOST_RUNNING_TERMS = 24


class Timetable(NamedTuple):
    """`forms[j]` holds up to `knots[j]` on the `axis`, which moves with t. None is undefined."""

    axis: Expr
    knots: list[Rational]
    forms: list[Expr | None]


def of_cases(cases: Sequence[tuple[Expr, Basic]]) -> Timetable:
    """From a Piecewise that compares one function of t with numbers; else Undecided."""
    relations = {x for _, when in cases for x in _relations(when)}
    axis, bounds = _on_one_axis(relations)
    knots = in_order({end for ends in bounds.values() for end in ends})
    ranks, count = {knot: j + 1 for j, knot in enumerate(knots)}, len(knots) + 1

    def ranges(when: Basic) -> Ranges:
        if when.is_Relational:
            low, high = (ranks[end] for end in bounds[when])
            sign = when.rel_op if when.rel_op[0] in "=!" or _rises(when) else _FLIPPED[when.rel_op]
            below, above = [(0, low)], [(high, count)]
            closed = {"<=": [(0, high)], ">=": [(low, count)], "==": [(low, high)]}
            return (closed | {"<": below, ">": above, "!=": below + above})[sign]
        if isinstance(when, sympy.And):
            return reduce(_common, map(ranges, when.args))
        if isinstance(when, sympy.Or):
            return [stretch for part in when.args for stretch in ranges(part)]
        if when.args:
            return ranges(when.to_nnf(simplify=False))
        return [(0, count)] * bool(when)

    forms: list[Expr | None] = [None] * count
    following = list(range(count + 1))
    for form, when in cases:
        for low, high in ranges(when):
            while (low := _first_open(following, low)) < high:
                forms[low], following[low] = form, low + 1
    start = sum(knot.p <= 0 for knot in knots) if axis.is_nonnegative else 0
    return Timetable(axis, knots[start:], forms[start:])


_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def _common(first: Ranges, second: Ranges) -> Ranges:
    both = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return [(low, high) for low, high in both if low < high]


def _first_open(following: list[int], place: int) -> int:
    """The first stretch from here on that no earlier case has taken."""
    while following[place] != place:
        following[place] = following[following[place]]
        place = following[place]
    return place


def _relations(condition: Basic) -> Iterator[Basic]:
    if condition.is_Relational:
        yield condition
    elif condition.is_Symbol:
        raise Undecided
    else:
        yield from (x for part in condition.args for x in _relations(part))


def _solved(relation: Basic) -> tuple[Expr, Expr, Expr]:
    """(c, x, a), where the relation compares c·(x − a) with 0, and only x holds t."""
    if relation.rhs.is_Rational and relation.lhs == t:
        return S.One, t, relation.rhs
    fixed, moving = (relation.lhs - relation.rhs).as_independent(t, as_Add=True)
    scale, axis = moving.as_independent(t, as_Add=False)
    return scale, axis, -fixed / scale


def _with_parameters(x: Expr) -> Expr:
    """A name that shifts or scales time is taken for a parameter, and so positive."""
    return x.xreplace({y: parameter(y.name) for y in x.free_symbols})


def _is_positive(x: Expr) -> bool:
    if (answer := _with_parameters(x).is_positive) is None:
        raise Undecided
    return bool(answer)


def _rises(relation: Basic) -> bool:
    return (relation.lhs == t and relation.rhs.is_Rational) or _is_positive(_solved(relation)[0])


def _on_one_axis(relations: set[Basic]) -> tuple[Expr, dict[Basic, tuple[Rational, Rational]]]:
    """The axis, and for each relation the stretch of it on which its two sides are equal."""
    solved = {x: _solved(x)[1:] for x in relations}
    axes, places = {x for x, _ in solved.values()}, {x for _, x in solved.values()}
    axis = axes.pop() if len(axes) == 1 else S.Zero
    if not axis.has(t) or sympy.Tuple(axis, *places).has(n, k):
        raise Undecided
    if axis.is_integer and all(place.is_Rational for place in places):
        whole = {x: (sympy.ceiling(a), sympy.floor(a) + 1) for x, (_, a) in solved.items()}
        return axis, whole
    if direction(_with_parameters(axis), t) != 1:
        raise Undecided
    # What happens at one instant never matters, so < and ≤ are alike.
    origin, unit, number = _scale(places)
    return (axis - origin) / unit, {x: (number(a),) * 2 for x, (_, a) in solved.items()}


def _scale(places: set[Expr]) -> tuple[Expr, Expr, Callable[[Expr], Rational]]:
    """An origin and a positive unit in which all the places are rational, as T + 7·w is."""
    if all(place.is_Rational for place in places):
        return S.Zero, S.One, S
    first, second = [*sorted(places, key=sympy.default_sort_key), S.Zero][:2]
    unit = (second - first).as_content_primitive()[1]
    unit = unit if _is_positive(unit) else -unit
    terms = sympy.Add.make_args(first)
    origin = sympy.Add(*(term for term in terms if not (term / unit).is_Rational))

    def number(place: Expr) -> Rational:
        if not (found := sympy.factor_terms(place - origin) / unit).is_Rational:
            raise Undecided
        return found

    return origin, unit, number


def of_sum(terms: Sequence[Expr]) -> tuple[Timetable, list[Expr]]:
    """From the terms that switch at known times, such as Heaviside(t − 5); and the other terms."""
    changes, others = defaultdict[Expr, list[Expr]](list), []
    for term in terms:
        if (own := _forms_from(term)) is None:
            others.append(term)
            continue
        for (_, before), (time, after) in pairwise([(S.Zero, S.Zero), *own]):
            changes[time] += [after, -before]
    knots = in_order(changes.keys() - {S.Zero})
    forms: list[Expr | None] = [total := sympy.Add(*changes[S.Zero])]
    for knot in knots:
        forms.append(total := sympy.Add(total, *changes[knot]))
        if len(sympy.Add.make_args(total)) > _MOST_RUNNING_TERMS:
            raise Undecided
    return Timetable(t, knots, forms), others


def _forms_from(term: Expr) -> list[tuple[Expr, Expr]] | None:
    """Each rational time at which a term takes a new form, and that form."""
    height, step = term.as_independent(t, as_Add=False)
    if isinstance(step, sympy.Heaviside):
        shift, moving = step.args[0].as_coeff_Add()
        if moving == t and shift < 0:
            return [(-shift, height)]
    if not list(switches_in(step, t)):
        return None
    try:
        found = pieces(step, t, S.Zero, S.Infinity)
    except Undecided:
        return None
    is_plain = all(x.start.is_Rational and not list(switches_in(x.form, t)) for x in found)
    return [(start, height * form) for start, _, form in found] if is_plain else None


def of_highest(lines: Sequence[Expr]) -> Timetable:
    """The maximum of lines a + b·t with rational a and b; else Undecided."""
    heights: dict[Rational, Rational] = {}
    for line in lines:
        height, moving = line.as_coeff_Add()
        if not (slope := moving / t).is_Rational or not height.is_Rational:
            raise Undecided
        heights[slope] = max(height, heights.get(slope, height))
    hull: list[tuple[Expr, Rational]] = []
    for slope in in_order(heights):
        start = S.Zero
        while hull:
            since, last = hull[-1]
            if (start := (heights[last] - heights[slope]) / (slope - last)) > since:
                break
            start = S.Zero
            hull.pop()
        hull.append((start, slope))
    return Timetable(t, [x for x, _ in hull[1:]], [heights[b] + b * t for _, b in hull])
