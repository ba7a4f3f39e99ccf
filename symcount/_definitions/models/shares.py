"""The one rule for empty compartments: a count of zero over a total of zero is 0.

A product that divides by a total is 0 where that total is empty and so is a count that it is
multiplied by. The whole of a flow's rate counts as multiplied by its source.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice, product

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.intervals.switches import singular_arguments
from ..._facts.limits import is_finite
from ..symbols import RESERVED, by_name, n

Group = frozenset[Symbol]
"""Symbols that are all 0 at once."""

_MOST_WAYS = 64


class Share(sympy.Function):
    """Its first argument, but 0 where all the others are 0."""

    @classmethod
    def eval(cls, term: Expr, *members: Expr) -> Expr | None:
        left = [x for x in members if x != 0]
        if term == 0 or sympy.Add(*left) == 0:
            return S.Zero
        if any(x.is_number for x in left):
            return term
        return cls(term, *left) if len(left) < len(members) else None


def _is_count(x: Basic) -> bool:
    return bool(x.is_Symbol and x.is_integer and x.is_nonnegative and x.name not in RESERVED)


def _at_zero(x: Expr, zeros: Iterable[Symbol]) -> Expr:
    """x with these at 0. It is NaN if a condition, a Max or a Min would compare 0/0 or 1/0."""
    try:
        return x.xreplace(dict.fromkeys(zeros, S.Zero))
    except (TypeError, ValueError):
        return S.NaN


def _smallest(groups: Iterable[Group]) -> list[Group]:
    found = sorted(set(groups), key=lambda group: (len(group), sorted(map(str, group))))
    return [group for group in found if not any(other < group for other in found)]


def _emptied_by(x: Expr, *, is_total: bool) -> list[Group]:
    """The groups whose being empty makes x zero. A total may be given as a parameter."""
    if x.is_Symbol:
        return [frozenset([x])] * (_is_count(x) or (is_total and x.name not in RESERVED))
    if x.is_Pow:
        return [] if x.exp.is_nonpositive else _emptied_by(x.base, is_total=is_total)
    if x.is_Mul:
        counted = [factor for factor in x.args if any(map(_is_count, factor.free_symbols))]
        return [g for factor in counted or x.args for g in _emptied_by(factor, is_total=is_total)]
    if x.is_Add:
        ways = product(*(_emptied_by(term, is_total=is_total) for term in x.args))
        return _smallest(frozenset().union(*way) for way in islice(ways, _MOST_WAYS))
    counts = frozenset(filter(_is_count, x.free_symbols))
    return [counts] if counts and _at_zero(x, counts) == 0 else []


def _marked(x: Basic) -> tuple[Basic, list[Group]]:
    """x with its shares marked, and the totals at which it still divides by zero."""
    if not x.args:
        return x, []
    parts, inner = zip(*map(_marked, x.args), strict=True)
    marked = x if parts == x.args else x.func(*parts)
    totals = [total for found in inner for total in found]
    if x.is_Pow and not x.exp.is_nonnegative:
        totals += _emptied_by(x.base, is_total=True)
    if not (x.is_Mul and totals):
        return marked, totals
    plain = (factor for factor, own in zip(x.args, inner, strict=True) if not own)
    counts = [count for factor in plain for count in _emptied_by(factor, is_total=False)]
    groups = _smallest(count | total for count in counts for total in totals)
    for group in groups:
        marked = Share(marked, *by_name(group))
    return marked, [total for total in totals if not any(group <= total for group in groups)]


@lru_cache(maxsize=4096)
def with_shares(rate: Expr, source: Symbol | None = None) -> Expr:
    """The rate of a flow, with a `Share` around each part to which the rule may apply.

    >>> X, Y = sympy.symbols("X Y", integer=True, nonnegative=True)
    >>> with_shares(1 + X/(X + Y))
    Share(X/(X + Y), X, Y) + 1
    """
    marked, totals = _marked(rate)
    if source is None or not _is_count(source):
        return marked
    groups = [total | {source} for total in totals]
    singular = (
        x for y in filter(_is_count, rate.free_symbols) for x in singular_arguments(rate, y)
    )
    empty = _at_zero(rate, [source])
    if not is_finite(empty) or (
        empty == 0 and any(not (x.is_positive or _is_divisor(x, rate)) for x in singular)
    ):
        groups.append(frozenset([source]))
    for group in _smallest(groups):
        if _at_zero(marked, group) != 0 or group == {source}:
            marked = Share(marked, *by_name(group))
    return marked


def _is_divisor(x: Expr, rate: Expr) -> bool:
    """Whether x is a total, and is in no function that could fail at 0 in another way."""
    is_total = x.is_nonnegative and _emptied_by(x, is_total=True)
    return bool(is_total) and not any(x in call.args for call in rate.atoms(sympy.Function))


def _rewritten(marked: Expr, share: Callable[..., Expr]) -> Expr:
    # SymPy's simultaneous replacement passes over a share that has become equal to its own term.
    return marked.replace(Share, share, simultaneous=False) if marked.has(Share) else marked


def emptied(marked: Expr, zeros: dict[Symbol, Expr]) -> Expr:
    """With these zeros put in all at once; only in the shares' members, if a 1/0 would be left."""
    if _at_zero(marked, [*zeros, n]) == 0:
        return S.Zero
    if is_finite(found := _at_zero(marked, zeros)):
        return found
    return _rewritten(
        marked, lambda term, *members: Share(term, *(x.xreplace(zeros) for x in members))
    )


def as_cases(marked: Expr, zeros: frozenset[Symbol] = frozenset()) -> Expr:
    """With a Piecewise for each share. Of the parameters, only the `zeros` are taken to be 0."""

    def share(term: Expr, *members: Expr) -> Expr:
        size = sympy.Add(*(x for x in members if x not in zeros))
        return sympy.Piecewise((0, sympy.Eq(size, 0)), (term, True))

    return _rewritten(marked, share)


def unmarked(marked: Expr) -> Expr:
    """The rate during a jump, outside the `special_groups`. There n counts the events so far."""

    def share(term: Expr, *members: Expr) -> Expr:
        if members == (n,):
            return sympy.Piecewise((0, n < 1), (term, True))
        if len(members) == 1 and members[0].diff(n) == -1:
            last = members[0] + n
            if term.xreplace({n: last}) != 0:
                return sympy.Piecewise((term, n < last), (0, True))
        return term

    return _rewritten(marked, share)


@lru_cache(maxsize=4096)
def special_groups(marked: Expr) -> tuple[Group, ...]:
    """The groups whose being empty at the start of a jump changes the form of the rate."""

    def of(members: tuple[Expr, ...]) -> Iterator[Group]:
        yield frozenset(sympy.Tuple(*members).free_symbols - {n})
        if sympy.Add(*members).diff(n) == -1:  # The jump itself can empty the source.
            yield frozenset(sympy.Tuple(*(x for x in members if not x.has(n))).free_symbols)

    found = {group for share in marked.atoms(Share) for group in of(share.args[1:]) if group}
    return tuple(sorted(found, key=lambda group: (-len(group), sorted(map(str, group)))))
