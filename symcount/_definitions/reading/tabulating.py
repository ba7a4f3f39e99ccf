"""An expression with many pieces in t, as one short formula whose numbers come from tables.

Every later step then handles a formula of ordinary size, and looks its numbers up.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.functions.steps import step_function
from ..._facts.intervals.switches import is_switch
from ..._facts.truth import Undecided
from ..._runtime.errors import ModelError
from ..symbols import RESERVED, t
from .timetables import Timetable, of_cases, of_highest, of_sum

MOST_WRITTEN_OUT = 20
"""Up to this many pieces in t stay as they were given."""
MOST_UNTABULATED = 150
_MOST_SHAPES = 12

Shape: TypeAlias = "Basic | tuple[Callable[..., Expr], tuple[Shape, ...]] | None"
"""An expression with holes: None is a hole, and a pair is a function with its arguments."""


def piecewise(*pairs: Sequence[Basic]) -> Expr:
    """sympy.Piecewise, or tables if it is long."""
    cases = flattened(pairs)
    if len(cases) > MOST_WRITTEN_OUT:
        # Cases such as (0, n >= N) may come before those in time.
        first = next((j for j, (_, when) in enumerate(cases) if when.has(t)), len(cases))
        with suppress(Undecided):
            if first <= MOST_WRITTEN_OUT:
                return sympy.Piecewise(*cases[:first], (_formula(of_cases(cases[first:])), True))
    if len(cases) > MOST_UNTABULATED and any(when.has(t) for _, when in cases):
        raise ModelError(
            f"A Piecewise of more than {MOST_UNTABULATED} pieces in t must be a table: compare "
            "t, or one function such as Mod(t, 365), with numbers in every condition, and give "
            f"the pieces at most {_MOST_SHAPES} forms."
        )
    return sympy.Piecewise(*pairs)


def flattened(pairs: Sequence[Sequence[Basic]]) -> list[tuple[Expr, Basic]]:
    """A Piecewise in the last case of another continues it."""
    cases = [(value, when) for value, when in pairs]
    while cases[-1][1] is sympy.true and isinstance(cases[-1][0], sympy.Piecewise):
        cases += [(value, when) for value, when in cases.pop()[0].args]
    return cases


def extreme(kind: type[Expr]) -> Callable[..., Expr]:
    """sympy.Max or sympy.Min, or tables if it is of many lines in t."""
    sign = 1 if kind is sympy.Max else -1

    def build(*parts: Expr) -> Expr:
        if len(parts) <= MOST_WRITTEN_OUT:
            return kind(*parts)
        with suppress(Undecided):
            axis, knots, forms = of_highest([sign * part for part in parts])
            return _formula(Timetable(axis, knots, [form and sign * form for form in forms]))
        if len(parts) > MOST_UNTABULATED:
            raise ModelError(
                f"A {kind.__name__} of more than {MOST_UNTABULATED} arguments must be of lines in "
                "t with numbers in them, as 1 + t/2 is. Write a Piecewise in t instead."
            )
        return kind(*parts)

    return build


def tabulated(x: Basic, leaf: Callable[[Basic], Basic] = lambda atom: atom) -> Basic:
    """x with tables for its long parts, and `leaf` applied to its numbers and free symbols."""
    if not x.args:
        return leaf(x)
    if bound := getattr(x, "bound_symbols", None):
        hidden, outer = set(bound) - x.free_symbols, leaf
        leaf = lambda atom: atom if atom in hidden else outer(atom)  # noqa: E731
    if isinstance(x, sympy.Piecewise) and len(cases := flattened(x.args)) > MOST_WRITTEN_OUT:
        return piecewise(*((tabulated(y, leaf), _condition(when, leaf)) for y, when in cases))
    parts = tuple(tabulated(part, leaf) for part in x.args)
    if len(parts) > MOST_WRITTEN_OUT and isinstance(x, (sympy.Max, sympy.Min)):
        return extreme(x.func)(*parts)
    if len(parts) > MOST_WRITTEN_OUT and x.is_Add:
        with suppress(Undecided):
            timetable, others = of_sum(parts)
            if len(timetable.knots) >= MOST_WRITTEN_OUT:
                return sympy.Add(_formula(timetable), *others)
    return x if all(new is old for new, old in zip(parts, x.args, strict=True)) else x.func(*parts)


def _condition(when: Basic, leaf: Callable[[Basic], Basic]) -> Basic:
    """SymPy would spend milliseconds on trying to decide each comparison with t."""
    if isinstance(when, (sympy.And, sympy.Or)):
        return when.func(*(_condition(part, leaf) for part in when.args))
    if not when.is_Relational:
        return tabulated(when, leaf)
    sides = sympy.Tuple(*(tabulated(side, leaf) for side in when.args))
    return when.func(*sides, evaluate=not sides.has(t))


def _formula(timetable: Timetable) -> Expr:
    axis, knots, forms = timetable

    def column(values: Sequence[Expr]) -> Expr:
        return step_function(axis, knots, values)

    def only(formula: Expr, holds: list[bool], *otherwise: tuple[Expr, bool]) -> Expr:
        if all(holds):
            return formula
        return sympy.Piecewise((formula, column([S(int(x)) for x in holds]) > 0), *otherwise)

    common, rests = _without_common_factors([S.Zero if x is None else x for x in forms])
    terms = []
    if axis == t and (lines := _as_lines(rests)):
        # From its own start a line does not cancel, and so has close bounds.
        starts, slopes = [S.Zero, *knots], [slope for _, slope in lines]
        levels = [a + b * start for (a, b), start in zip(lines, starts, strict=True)]
        terms, rests = [column(levels), column(slopes) * (t - column(starts))], []
    for shape, rows in _by_shape(rests).items():
        # Where a term is absent its coefficient is 0, and its other holes keep a value.
        held, filled = next(iter(rows.values())), []
        for place in range(len(forms)):
            filled.append(held := rows.get(place, (S.Zero, *held[1:])))
        term = _filled(shape[0], map(column, zip(*filled, strict=True)))
        # Only a polynomial is sure to be finite in the pieces that lack it.
        is_safe = _filled(shape[0], iter(sympy.Dummy, None)).is_polynomial()
        present = [is_safe or place in rows for place in range(len(forms))]
        terms.append(only(term, present, (S.Zero, True)))
    return only(common * sympy.Add(*terms), [form is not None for form in forms])


def _without_common_factors(forms: list[Expr]) -> tuple[Expr, list[Expr]]:
    """SymPy has multiplied out 0.3·(N − n), and a window needs it as c(t)·g(n) again."""
    split = [x.primitive() if x.is_Add else x.as_coeff_Mul() for x in forms]
    factors = [set(sympy.Mul.make_args(rest)) for _, rest in split]
    running = [own for own, form in zip(factors, forms, strict=True) if form != 0]
    common = set.intersection(*running) if running else set()
    if len(running) < len(forms):  # A factor in t need not be defined where the rate is off.
        common = {x for x in common if x.is_polynomial(t)}
    if not common - {S.One}:
        return S.One, forms
    rests = (sympy.Mul(c, *own - common) for (c, _), own in zip(split, factors, strict=True))
    return sympy.Mul(*common), list(rests)


def _as_lines(forms: list[Expr]) -> list[tuple[Expr, Expr]] | None:
    """The (a, b) of forms a + b·t in numbers, some of which slope."""
    lines = []
    for form in forms:
        level, moving = form.as_coeff_Add()
        slope, time = moving.as_coeff_Mul()
        if moving != 0 and time != t:
            return None
        lines.append((level, slope))
    return lines if any(slope for _, slope in lines) else None


def _by_shape(forms: list[Expr]) -> dict[tuple[Shape, int], dict[int, tuple[Expr, ...]]]:
    """For each shape of term, what is in its holes in each piece that has such a term."""
    uses = Counter(x for form in forms for x in form.free_symbols)
    rare = {x for x, count in uses.items() if 2 * count < len(forms) and x.name not in RESERVED}
    # A parameter for each piece is data too, but only a name in the formula can be a compartment.
    for data in (set(), rare):
        found = defaultdict[tuple[Shape, int], dict[int, tuple[Expr, ...]]](dict)
        for place, form in enumerate(forms):
            seen = Counter[Shape]()
            for shape, holes in _terms(form, data) if form != 0 else ():
                seen[shape] += 1
                found[shape, seen[shape]][place] = holes
            if len(found) > _MOST_SHAPES:
                break
        else:
            return found
    raise Undecided


def _terms(x: Expr, data: set[Symbol]) -> list[tuple[Shape, tuple[Expr, ...]]]:
    """The shape of each term, whose first hole is its coefficient, and what is in the holes."""
    found = []
    for term in sympy.Add.make_args(x):
        factors = sympy.Mul.make_args(term)
        fixed = sympy.Mul(*(y for y in factors if y.free_symbols <= data))
        others = sorted((_outline(y, data) for y in factors if y.free_symbols - data), key=_by_key)
        found.append(_joined(sympy.Mul, [(None, (fixed,)), *others]))
    return sorted(found, key=_by_key)


def _by_key(outline: tuple[Shape, tuple[Expr, ...]]) -> str:
    return _spelled(outline[0])


@lru_cache(maxsize=256)
def _spelled(shape: Shape) -> str:
    return str(shape)


def _outline(x: Expr, data: set[Symbol]) -> tuple[Shape, tuple[Expr, ...]]:
    if x.free_symbols <= data:
        return None, (x,)
    if x.is_Add or x.is_Mul:
        return _joined(sympy.Add, _terms(x, data))
    if x.is_Pow and x.exp.is_Integer:
        return _joined(sympy.Pow, [_outline(x.base, data), (x.exp, ())])
    if x.is_Pow or (x.is_Function and not is_switch(x)) or isinstance(x, (sympy.Max, sympy.Min)):
        return _joined(x.func, [_outline(part, data) for part in x.args])
    return x, ()


def _joined(
    function: Callable[..., Expr], parts: list[tuple[Shape, tuple[Expr, ...]]]
) -> tuple[Shape, tuple[Expr, ...]]:
    shapes = tuple(shape for shape, _ in parts)
    return (function, shapes), tuple(hole for _, holes in parts for hole in holes)


def _filled(shape: Shape, holes: Iterator[Expr]) -> Expr:
    if shape is None:
        return next(holes)
    if isinstance(shape, Basic):
        return shape
    return shape[0](*(_filled(part, holes) for part in shape[1]))
