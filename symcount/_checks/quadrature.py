"""Quadrature rules as lists of (node, weight), and a search for the corners of a function."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise

import sympy
from mpmath.calculus.quadrature import GaussLegendre
from sympy import Expr, Symbol

from .._facts.mp_eval import Context, context, mp_function
from .precision import Number

Rule = list[tuple[Number, Number]]
_SCAN = 512


@lru_cache(maxsize=32)
def _legendre_nodes(level: int, digits: int) -> Rule:
    ctx = context(digits)
    return GaussLegendre(ctx).calc_nodes(level, ctx.prec)


def gauss_legendre(ctx: Context, level: int) -> Rule:
    """The rule with 3·2^(level − 1) nodes on (−1, 1)."""
    nodes = _legendre_nodes(level, -(-ctx.dps // 50) * 50)
    return [(ctx.mpf(x), ctx.mpf(weight)) for x, weight in nodes]


def _tanh_sinh(ctx: Context, level: int) -> Rule:
    rule, step = [], ctx.ldexp(1, -level)
    last = int(ctx.asinh(ctx.dps * ctx.ln10 / ctx.pi) / step) - 1
    for index in range(-last, last + 1):
        inner = ctx.pi / 2 * ctx.sinh(index * step)
        weight = step * ctx.pi / 2 * ctx.cosh(index * step) / ctx.cosh(inner) ** 2
        rule.append((ctx.tanh(inner), weight))
    return rule


def finer_rules(ctx: Context, places: list[Number]) -> Iterator[Rule]:
    """Ever finer rules across `places`: first for a smooth integrand, then for singular ends."""
    for build, levels in ((gauss_legendre, range(3, 8)), (_tanh_sinh, range(5, 9))):
        for level in levels:
            rule = build(ctx, level)
            yield [
                ((a + b + (b - a) * x) / 2, (b - a) * weight / 2)
                for a, b in pairwise(places)
                for x, weight in rule
            ]


def bisect(ctx: Context, holds: Callable[[Number], bool], good: Number, bad: Number) -> Number:
    """The last place on the way from `good` to `bad` at which a statement holds."""
    for _ in range(ctx.prec):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def golden_minimum(
    function: Callable[[Number], Number], low: Number, high: Number, steps: int
) -> Number:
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


def corners(ctx: Context, function: Expr, x: Symbol, low: Number, high: Number) -> list[Number]:
    """`low`, `high`, and the places between them where a function of x changes its formula."""
    switches = [c.lhs - c.rhs for c in function.atoms(sympy.core.relational.Relational)]
    switches += [part.args[0] for part in function.atoms(sympy.Abs, sympy.Heaviside)]
    for part in function.atoms(sympy.Max, sympy.Min):
        switches += [a - b for a, b in sympy.subsets(part.args, 2)]
    states = [sympy.Gt(switch, 0, evaluate=False) for switch in switches]
    states += function.atoms(sympy.floor, sympy.ceiling)
    states += [sympy.floor(part.args[0] / part.args[1]) for part in function.atoms(sympy.Mod)]
    readers = [mp_function(state, ctx) for state in states if state.free_symbols == {x}]

    def formula(place: Number) -> list[Number]:
        return [read({x: place}) for read in readers]

    def end_of_formula(start: Number, beyond: Number) -> Number:
        first = formula(start)
        return bisect(ctx, lambda place: formula(place) == first, start, beyond)

    places = [low]
    for a, b in pairwise(ctx.linspace(low, high, _SCAN) if readers else []):
        while a < b and formula(a) != formula(b):
            places.append(end_of_formula(a, b))
            a = places[-1] + 64 * ctx.eps * max(abs(a), abs(b))
    return sorted({*places, high})
