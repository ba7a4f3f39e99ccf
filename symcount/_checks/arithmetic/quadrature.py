"""Quadrature, by rules that are lists of (node, weight), and searches along a line."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..._facts.functions.mp_eval import UNDEFINED, Context, context
from .precision import Function, Number, SlowConvergenceError

Rule = list[tuple[Number, Number]]
_SINGULAR_DEPTHS = (2, 14, 30, 60)
_MOST_EXTRA_DIGITS = 400


@lru_cache(maxsize=32)
def _legendre_nodes(level: int, digits: int) -> Rule:
    """By Newton's method in whole numbers, which is twenty times faster than mpmath's own."""
    ctx, count, rule = context(digits), 3 << (level - 1), []
    one = 1 << (bits := ctx.prec + 40)
    for j in range(count):
        x = (-ctx.cospi((j + 0.75) / (count + 0.5))).to_fixed(bits)
        for _ in range(bits.bit_length()):
            lower, upper = one, x
            for m in range(2, count + 1):
                lower, upper = upper, ((2 * m - 1) * (x * upper >> bits) - (m - 1) * lower) // m
            gap = one - (x * x >> bits)
            slope = count * (lower * one - x * upper) // gap
            x -= upper * one // slope
        rule.append((ctx.mpf(x) / one, 2 * one**3 / ctx.mpf(gap * slope**2)))
    return rule


def gauss_legendre(ctx: Context, level: int) -> Rule:
    """The rule with 3·2^(level − 1) nodes on (−1, 1), in rising order."""
    nodes = _legendre_nodes(level, -(-ctx.dps // 50) * 50)
    return [(ctx.mpf(x), ctx.mpf(weight)) for x, weight in nodes]


def tanh_sinh(ctx: Context, v: Number) -> tuple[Number, Number]:
    """A map of the line onto (−1, 1) that crowds its ends, and the derivative."""
    rise = ctx.exp(v)
    odds = ctx.exp(ctx.pi / 2 * (rise - 1 / rise))
    return (odds - 1) / (odds + 1), ctx.pi * (rise + 1 / rise) * odds / (odds + 1) ** 2


@lru_cache(maxsize=32)
def _tanh_sinh_rule(level: int, digits: int) -> Rule:
    """Its nodes stay so far from the ends that the square of the distance is not lost."""
    ctx = context(digits)
    step = ctx.ldexp(1, -level)
    last = int(ctx.asinh((digits / 2 - 5) * ctx.ln10 / ctx.pi) / step)
    nodes = (tanh_sinh(ctx, index * step) for index in range(-last, last + 1))
    return [(x, step * slope) for x, slope in nodes]


@lru_cache(maxsize=32)
def _end_weights(level: int, digits: int) -> list[Number]:
    """The weights that carry the polynomial through a Gauss rule's nodes to 1."""
    ctx = context(digits)
    rule = enumerate(gauss_legendre(ctx, level))
    shares = [(-1) ** j * ctx.sqrt((1 - x * x) * w) / (1 - x) for j, (x, w) in rule]
    total = ctx.fsum(shares)
    return [share / total for share in shares]


class _Sample(NamedTuple):
    rule: Rule
    values: list[Number]
    total: Number


def panels(
    ctx: Context, f: Function, low: Number, high: Number, error: Number, depth: int = 0
) -> Iterator[tuple[Rule, Rule]]:
    """Pairs of rules that each give ∫ f on a panel to `error`. Only the ends may hide a feature."""
    half, centre = (high - low) / 2, (high + low) / 2

    def sampled(rule: Rule) -> _Sample:
        moved = [(centre + half * x, half * weight) for x, weight in rule]
        values = [f(x) for x, _ in moved]
        return _Sample(moved, values, ctx.fdot(values, (weight for _, weight in moved)))

    def foresees_ends(level: int, values: list[Number]) -> bool:
        """Whether the polynomial through the nodes gives f at both ends."""
        weights, ends = _end_weights(level, ctx.dps), ((values[::-1], low), (values, high))
        try:
            return all(abs(ctx.fdot(weights, y) - f(x)) * half <= 1e4 * error for y, x in ends)
        except UNDEFINED:
            return False

    samples = (sampled(gauss_legendre(ctx, level)) for level in range(3, 7))
    for level, (coarse, fine) in enumerate(pairwise(samples), 4):
        gap = abs(coarse.total - fine.total)
        if gap <= error and foresees_ends(level, fine.values):
            yield coarse.rule, fine.rule
            return
        # Twice the nodes give about twice the digits, so further rules may be of no use.
        size = max(abs(coarse.total), abs(fine.total))
        if gap > error and size * (gap / size) ** (2 ** (6 - level)) > error * 1e10:
            break
    if depth in _SINGULAR_DEPTHS:
        f = cache(f)  # Each of these rules holds the nodes of the one before.
        for coarse, fine in pairwise(sampled(_tanh_sinh_rule(j, ctx.dps)) for j in range(4, 8)):
            if max(abs(fine.values[j] * fine.rule[j][1]) for j in (0, -1)) > error:
                raise SlowConvergenceError("the integrand is too singular for quadrature")
            if abs(coarse.total - fine.total) <= error:
                yield coarse.rule, fine.rule
                return
    if depth == _SINGULAR_DEPTHS[-1]:
        raise SlowConvergenceError("the quadrature over the window has not converged")
    yield from panels(ctx, f, low, centre, error, depth + 1)
    yield from panels(ctx, f, centre, high, error, depth + 1)


def diverges(ctx: Context, size: Function, far: Sequence[Number]) -> bool:
    """Whether x·f(x), given as `size`, fails to fall along `far` places: ∫ f is infinite."""
    sizes = [size(place) for place in far]
    steady = all(b >= a * (1 - ctx.mpf(10) ** -12) for a, b in pairwise(sizes))
    return ctx.isinf(sizes[-1]) or (sizes[-1] > 0 and steady)


def integral(
    ctx: Context, f: Function, low: Number, high: Number, digits: int, reach: int = 10**20
) -> Number:
    """∫ f ≥ 0 by the trapezoid rule, in a variable that has both ends at infinity. It may be inf.

    From `reach` on, and within 1/`reach` of an end, f is taken to have its asymptotic form.
    """
    if ctx.isinf(low):
        return integral(ctx, lambda x: f(-x), -high, ctx.inf, digits, reach)

    def stretched(u: Number) -> Number:
        # The extra digits keep a node apart from an end that is not 0, and exp(x)·exp(−x) right.
        extra = int(abs(u)) // 2 if low or u > 0 else 0
        with ctx.extradps(min(extra, _MOST_EXTRA_DIGITS) if u > 0 and ctx.isinf(high) else extra):
            odds = ctx.exp(u)
            if ctx.isinf(high):
                return f(low + odds) * odds
            return f(low + (high - low) * odds / (1 + odds)) * (high - low) * odds / (1 + odds) ** 2

    far = int(ctx.log(reach))
    with ctx.extradps(60):
        if any(diverges(ctx, stretched, [ctx.mpf(u), ctx.mpf(2 * u)]) for u in (-far, far)):
            return ctx.inf
    survey = {u: stretched(ctx.mpf(u)) for u in (*range(-36, 37, 2), *range(40, far, 4))}
    centre = max(survey, key=survey.__getitem__)
    # A second hump may lie beyond terms that are small.
    weighty = [u - centre for u in survey if survey[u] * 10 ** (digits + 3) > survey[centre]]

    def term(v: Number) -> Number:
        return stretched(centre + ctx.sinh(v)) * ctx.cosh(v)

    step, terms = ctx.mpf(1) / 4, [term(ctx.zero)]
    ends = []
    for direction in (-1, 1):
        least = max(5, 4 * ctx.asinh(max((direction * u for u in weighty), default=0)))
        for index in range(1, 44):
            terms.append(term(direction * index * step))
            if index > least and terms[-1] * 10 ** (digits + 3) <= max(terms):
                break
        else:
            raise SlowConvergenceError("a tail is too heavy for quadrature")
        ends.append(direction * index * step)
    total = step * ctx.fsum(terms)
    for _ in range(9):
        middles = (ends[0] + step * (j + 0.5) for j in range(int((ends[1] - ends[0]) / step)))
        previous, total = total, (total + step * ctx.fsum(term(v) for v in middles)) / 2
        step /= 2
        # Halving the step nearly doubles the digits that are right.
        if total == previous or abs(total - previous) * 10 ** (3 * digits // 4) < total:
            return total
    raise SlowConvergenceError("a quadrature has not converged")


def bisect(ctx: Context, holds: Callable[[Number], bool], good: Number, bad: Number) -> Number:
    """The last place on the way from `good` to `bad` at which a statement holds."""
    for _ in range(ctx.prec):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def golden_minimum(function: Function, low: Number, high: Number, steps: int) -> Number:
    """Where a function with one valley between `low` and `high` is least."""
    shrink = 0.6180339887498949
    left, right = high - shrink * (high - low), low + shrink * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(steps):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - shrink * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + shrink * (high - low)
            at_right = function(right)
    return (left + right) / 2
