"""Infinite series in ball arithmetic. Nothing is left out without a bound on all of it."""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import flint
import sympy
from flint import arb, fmpq
from sympy import Basic, Expr, S, Symbol

from ..._runtime.errors import AccuracyError, shorten
from ..._runtime.time_limit import attempt
from ..infinity.asymptotics import bounded_expansions
from ..infinity.convergence import converges
from ..infinity.monomials import X, range_from
from ..infinity.strands import strands
from ..intervals.pieces import pieces
from ..placing import placed
from ..signs import enclosure
from ..special import is_closed
from ..truth import Truth, Undecided
from .arithmetic import Undefined, afford, ball, blurred, log2, precision
from .calm import calm_from
from .differences import Function, taylor
from .evaluation import evaluator, function_of, rational
from .integrals import integral

_SHORT_BLOCK = 32
_BOUND_BITS = 96


def infinite_sum(term: Expr, x: Symbol, first: int) -> arb:
    """The sum from `first` on of a function of x alone, to nearly the working precision.

    >>> x = Symbol("x", integer=True, nonnegative=True)
    >>> float(infinite_sum(2**-x + sympy.KroneckerDelta(x, 10**9), x, 1))
    2.0
    """
    return _at_precision(term, x, first, flint.ctx.prec)


@lru_cache(maxsize=512)
def _at_precision(term: Expr, x: Symbol, first: int, bits: int) -> arb:
    with precision(bits + 32):
        found, total = strands(with_constants(term), x), arb(0)
        try:
            for rest, strand in enumerate(found):
                start = -((rest - first) // len(found))
                total += sum(_summed(part, x, start, bits) for part in _parts(strand, x))
        except Undecided:
            raise AccuracyError(f"cannot bound the tail of the sum of {shorten(term)}") from None
        return total


def with_constants(expression: Basic) -> Basic:
    """With its sums and integrals that are plain numbers put in, at the working precision."""
    forms = (x for x in expression.atoms(sympy.Sum, sympy.Integral) if not x.free_symbols)
    return expression.xreplace({x: rational(evaluator(x)({})) for x in forms})


def written_out(expression: Expr) -> Expr:
    """With its finite sums, products and divided differences term by term, if that is quick."""

    def terms(part: Basic) -> Basic:
        index, first, last = part.limits[0]
        each = (placed(part.function, {index: S(j)}) for j in range(first, last + 1))
        return (sympy.Add if isinstance(part, sympy.Sum) else sympy.Mul)(*each)

    def is_finite(part: Basic) -> bool:
        is_series = isinstance(part, (sympy.Sum, sympy.Product)) and len(part.limits) == 1
        return is_series and all(end.is_Integer for end in part.limits[0][1:])

    def write() -> Expr:
        flat = expression
        while (flatter := flat.replace(is_finite, terms)) != flat:
            flat = flatter
        return flat if is_closed(flat) or flat.has(sympy.Sum, sympy.Integral) else flat.doit()

    written = None if is_closed(expression) else attempt(write)
    return expression if written is None else written


def _parts(term: Expr, x: Symbol) -> tuple[Expr, ...]:
    """Its terms, each of which has a simpler tail, if they converge by themselves."""
    terms = sympy.Add.make_args(sympy.expand_mul(term, deep=False)) if is_closed(term) else ()
    facts = (Truth.proved(lambda part=part: converges(part, x)) for part in terms)  # type: ignore[misc]
    return terms if len(terms) > 1 and Truth.all(facts) is Truth.TRUE else (term,)


def _summed(term: Expr, x: Symbol, first: int, bits: int) -> arb:
    shape = written_out(term)
    if not converges(shape, x):
        raise Undefined("a series diverges")
    function, (start, rest) = function_of(term, x, {}), tail_bound(shape, x)
    total, end = arb(0), first
    while True:
        first, end = end, max(2 * end, start, _SHORT_BLOCK)
        total += _block_sum(function, first, end - 1, total, bits)
        if not total.is_finite() or (bound := rest(end)).is_zero():
            return total
        if log2(bound) < log2(total) - bits:
            return blurred(total, bound)
        is_slow = end > bits and not log2(rest(8 * end)) < log2(total) - bits
        if is_slow and (tail := _smooth_tail(shape, x, end, bits)) is not None:
            return total + tail


@lru_cache(maxsize=512)
def tail_bound(term: Expr, x: Symbol) -> tuple[int, Callable[[int], arb]]:
    """A start, and for any K from there on a bound on Σ |term| from K; NaN if there is none yet."""
    for found in bounded_expansions(term, x):
        with precision(_BOUND_BITS):
            top = found.leading().monomial
            if (size := abs(found.over(top))).is_finite():
                break
    else:
        raise Undecided
    scaled = top * X * X

    def rest(end: int) -> arb:
        if size.is_zero() or scaled.trend() > 0:
            return arb(0) if size.is_zero() else arb.nan()
        return size * range_from(scaled, end) / (end - 1)

    return found.far.start, rest


def _block_sum(function: Function, first: int, last: int, beside: arb, bits: int) -> arb:
    """A finite sum, the largest terms first. A block whose ball cannot matter is not entered."""
    total, waiting = arb(0), list[tuple[float, int, int, arb]]()

    def add(low: int, high: int) -> arb:
        if high - low < _SHORT_BLOCK:
            return sum((function(fmpq(j)) for j in range(low, high + 1)), arb(0))
        size = arb.pos_inf()
        with suppress(Undecided, ZeroDivisionError):
            size = ball(function(arb(low).union(arb(high)))) * (high - low + 1)
        if not size.is_zero():
            heapq.heappush(waiting, (-log2(size), low, high, size))
        return arb(0)

    total += add(first, last)
    while waiting and -waiting[0][0] > log2(total + beside) - bits - math.log2(len(waiting)) - 8:
        afford()
        _, low, high, _ = heapq.heappop(waiting)
        total += add(low, (low + high) // 2) + add((low + high) // 2 + 1, high)
    return sum((block[3] for block in waiting), total)


def _smooth_tail(term: Expr, x: Symbol, start: int, bits: int) -> arb | None:
    """By Euler and Maclaurin, far beyond the place from which the term follows its expansion."""
    y = sympy.Dummy("y", positive=True)
    if any(wave.has(x) for wave in term.atoms(sympy.sin, sympy.cos, sympy.tan)):
        return None
    try:
        (_, _, form), *later = pieces(term.xreplace({x: y}), y, S(start - 1), S.Infinity)
        if later or 4 * calm_from(form, y) > start:
            return None
    except Undecided:
        return None
    multiple, shape = form.as_independent(y, as_Add=False)
    base, power = shape.as_base_exp()
    if not power.has(y) and not (slope := base.diff(y)).has(y):
        shift = enclosure(base.xreplace({y: S(start)}) / slope)
        return enclosure(multiple * slope**power) * enclosure(-power).zeta(shift)
    with precision(4 * bits + 64):
        series = taylor(function_of(form, y, {}), fmpq(start), 8 + bits // 4)
    total = series[0] / 2
    for order in range(2, len(series), 2):
        weight = arb.bernoulli(order) / order
        total -= (step := weight * series[order - 1])
        # One derivative may vanish by chance.
        if log2(abs(step) + abs(weight * series[order] * order)) < log2(series[0]) - bits:
            return blurred(total, step) + integral(form, y, S(start), S.Infinity, {})
    return None
