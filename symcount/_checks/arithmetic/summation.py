"""Sums of long or endless series of positive terms. Small terms so far never end one."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import accumulate, pairwise
from math import comb

import sympy
from sympy import Basic, Expr, Symbol

from ..._facts.functions.mp_eval import Context, mp_function
from .intervals import bounds, doubtful, horizon
from .pieces import pieces
from .precision import Function, NoRouteError, NotAModelError, Number, SlowConvergenceError, agree
from .quadrature import diverges, golden_minimum, integral

_FEW_TERMS = 2000
_MOST_TERMS = 2**15
_LEVIN_TERMS = 256
_MOST_CELLS = 1500


def series_sum(
    ctx: Context, term: Function, shape: Basic, x: Symbol, ends: tuple[int, int | None], digits: int
) -> Number:
    """Σ term(x) between two `ends`, of which None is infinity. It may be inf.

    `shape` is the term as an expression, or else a Tuple of the expressions that it is made from.
    """
    (first, last), far = ends, horizon(shape)
    if last is not None and last - first < _FEW_TERMS:
        with ctx.workdps(digits + 20):
            return _direct(ctx, term, first, last)
    with ctx.workdps(digits + 20 + 2 * len(str(far))):
        places = [ctx.mpf(far), ctx.mpf(far**2 // 10**10), ctx.mpf(far**2)]
        if last is None and diverges(ctx, lambda j: j * term(j), places):
            return ctx.inf
        falls_fast = all(ctx.mag(term(places[0] + j)) < -20 * ctx.prec for j in (0, 1))
    with ctx.workdps(digits + 10 + len(str(far))):
        if falls_fast and isinstance(shape, Expr):
            try:
                return _bounded(ctx, term, shape, x, first, last or far, digits)
            except NotAModelError:
                raise
            except NoRouteError:
                pass
        cuts = _landmarks(ctx, term, shape, x, first, last or far)
    with ctx.workdps(digits + 20):
        stretches = zip(cuts, [*(cut - 1 for cut in cuts[1:]), last], strict=True)
        total = ctx.fsum(term(ctx.mpf(cut)) for cut in cuts)
        return ctx.fsum(_stretch(ctx, term, a, b, total, digits) for a, b in stretches)


def _direct(ctx: Context, term: Function, first: int, last: int) -> Number:
    return ctx.fsum(term(ctx.mpf(j)) for j in range(first, last + 1))


def _bounded(
    ctx: Context, term: Function, shape: Expr, x: Symbol, first: int, last: int, digits: int
) -> Number:
    """Every term, but for the ranges that interval arithmetic shows to be negligible."""
    level, total = bounds(shape, x, ctx), ctx.zero

    def is_negligible(a: int, b: int) -> bool:
        return max(map(abs, level(a, b))) * (b - a + 1) * 10 ** (digits + 3) <= total

    for j in doubtful(ctx, is_negligible, first, last, _MOST_CELLS):
        total += term(ctx.mpf(j))
    return total


def _landmarks(
    ctx: Context, term: Function, shape: Basic, x: Symbol, first: int, last: int
) -> list[int]:
    """`first`, and the places of each switch, feature and hump of the terms."""
    found = pieces(ctx, shape, x, ctx.mpf(first), ctx.mpf(last))
    places = {first, *(int(ctx.nint(piece.low)) for piece in found)}
    summands = sympy.Add.make_args(shape.expand(deep=False)) if isinstance(shape, Expr) else ()
    readers = [mp_function(summand, ctx) for summand in summands]
    parts: list[Function] = [partial(lambda read, j: read({x: j}), read) for read in readers]
    grid = [first + 2**j - 1 for j in range((last - first).bit_length())]
    for part in parts or [term]:

        @lru_cache(None)
        def depth(j: int, part: Function = part) -> Number:
            return -abs(part(ctx.mpf(j))) * (j - first + 1)

        for a, b, c in zip(grid, grid[1:], grid[2:], strict=False):
            if depth(b) < min(depth(a), depth(c)) and b > first + 8:
                steps = 2 * c.bit_length()
                places.add(int(golden_minimum(lambda j: depth(int(j)), ctx.mpf(a), c, steps)))
    return sorted(places)


def _stretch(
    ctx: Context, term: Function, first: int, last: int | None, scale: Number, digits: int
) -> Number:
    """A sum with no landmark inside it, as a part of one that is at least `scale`."""
    count, total = 0, ctx.zero
    while count < _MOST_TERMS:
        more = max(count, 64)
        low, high = first + count, None if last is None else last - count
        if high is not None and high - low < 4 * more:
            return total + _direct(ctx, term, low, high)
        total += _direct(ctx, term, low, low + more - 1)
        total += 0 if high is None else _direct(ctx, term, high - more + 1, high)
        count += more
        rest = _ceiling(ctx, term, first + count, None if last is None else last - count)
        if rest * 10**digits <= max(total, scale):
            return total
        if count == _LEVIN_TERMS and last is None:
            with ctx.workdps(4 * digits):
                terms = [term(ctx.mpf(first + j)) for j in range(count)]
                limit = _extrapolated(ctx, terms, first, digits)
            if limit and 0 <= limit - total <= rest:
                return limit
        if count == 2 * _LEVIN_TERMS:
            with suppress(SlowConvergenceError, TypeError):  # (−1)^k is not real between counts.
                return _smooth_sum(ctx, term, first, last, digits)
    raise SlowConvergenceError(f"a series has not converged after {_MOST_TERMS} terms")


def _ceiling(ctx: Context, term: Function, first: int, last: int | None) -> Number:
    """A bound on a sum with no hump in it, from its terms at doubling distances."""
    end = first + 2**70 if last is None else last
    with ctx.extradps(len(str(end))):
        places = [
            *(first + 16 * (2**j - 1) for j in range(((end - first) // 16).bit_length())),
            end,
        ]
        sizes = [term(ctx.mpf(j)) + term(ctx.mpf(j - 1)) for j in places]
    steps = zip(pairwise(places), pairwise(sizes), strict=True)
    return ctx.fsum((b - a + 1) * max(pair) for (a, b), pair in steps)


def _extrapolated(ctx: Context, terms: Sequence[Number], first: int, digits: int) -> Number | None:
    """The sum of a series from its first terms by Levin's transform, if two orders agree.

    The terms must be good to about twice `digits`.
    """
    sums = list(accumulate(terms))

    def levin(order: int, last: int) -> Number:
        places = range(last - order, last + 1)
        weights = [
            (-1) ** j * comb(order, j) * ctx.mpf(i + max(first, 1)) ** (order - 2) / terms[i]
            for j, i in enumerate(places)
        ]
        return ctx.fdot(weights, sums[places[0] : last + 1]) / ctx.fsum(weights)

    order = min(len(terms) // 2, digits)
    if not all(terms[-order - 6 :]):
        return None
    lower, higher = levin(order - 3, len(terms) - 6), levin(order, len(terms) - 1)
    return higher if agree([lower], [higher], digits) else None


def _smooth_sum(ctx: Context, term: Function, first: int, last: int | None, digits: int) -> Number:
    """Gregory's formula: the ends term by term, and the middle as a corrected integral."""

    def paired(j: int) -> Number:
        return term(ctx.mpf(first + j)) + (0 if last is None else term(ctx.mpf(last - j)))

    def gregory(margin: int) -> Number:
        low, high = ctx.mpf(first + margin), ctx.inf if last is None else ctx.mpf(last - margin)
        total = ctx.fsum(map(paired, range(margin))) + integral(ctx, term, low, high, digits)
        differences = [paired(margin + j) for j in range(digits)]
        coefficients = [ctx.one]
        for order in range(1, digits + 1):
            coefficients.append(
                -ctx.fsum(
                    c * (-1) ** (order - j) / (order - j + 1) for j, c in enumerate(coefficients)
                )
            )
            total += coefficients[-1] * differences[0]
            differences = [b - a for a, b in pairwise(differences)]
        return total

    with ctx.workdps(digits + digits // 3 + 10):
        one, other = gregory(500), gregory(601)
    if not agree([one], [other], digits):
        raise SlowConvergenceError("the terms of a long sum are not smooth enough")
    return other
