"""Linear differential equations y' = A(t)·y, by collocation at the nodes of a Gauss rule."""

from collections.abc import Callable
from functools import cache
from operator import mul

from ..._facts.functions.mp_eval import Context, context
from .precision import NoRouteError, Number
from .quadrature import gauss_legendre, tanh_sinh

Entries = dict[tuple[int, int], Number]
"""The entries of a matrix that are not 0."""
Vector = list[Number]

STEPPED_DIGITS = 36
FLOOR = 1e-6
"""A component that rises from 0 has only the absolute accuracy of one of this size."""
_LEVEL = 4
_BITS = 240
_MOST_TERMS = 80
_FIRST_STEPS = 8


def solved(
    ctx: Context, entries: Callable[[Number], Entries], low: Number, high: Number, state: Vector
) -> Vector:
    """y(high), from y(low) = `state`. Only the ends may hide a pulse or a singularity."""
    half = (high - low) / 2

    def matrix(v: Number, scale: Number = 1) -> Entries:
        x, stretch = tanh_sinh(ctx, v)
        scale *= stretch * half
        return {at: ctx.mpf(a * scale) for at, a in entries(low + half * (1 + x)).items()}

    @cache
    def at_nodes(a: Number, b: Number) -> list[Entries]:
        return [matrix(a + (b - a) * (1 + x) / 2, (b - a) / 2) for x, _ in rule]

    def across(a: Number, b: Number, y: Vector, whole: Vector | None = None) -> Vector:
        """Two half steps, if one whole step agrees with them."""
        middle = (a + b) / 2
        whole = whole or _step(ctx, at_nodes(a, b), y)
        first = _step(ctx, at_nodes(a, middle), y)
        second = whole and first and _step(ctx, at_nodes(middle, b), first)
        if whole and second:
            gaps = zip(second, whole, y, strict=True)
            if all(abs(p - q) * unit <= abs(p) + FLOOR * (abs(p) > abs(r)) for p, q, r in gaps):
                return second
        if b - a < 1e-6:
            raise NoRouteError("the moment equations are too stiff")
        return across(middle, b, across(a, middle, y, first))

    with ctx.workdps(STEPPED_DIGITS + 60):
        rule, unit = gauss_legendre(ctx, _LEVEL), 10**STEPPED_DIGITS
        end = ctx.ceil(16 * ctx.asinh((STEPPED_DIGITS + 4) * ctx.ln10 / ctx.pi)) / 16
        slopes, width = _times(ctx, matrix(-end), state), 2 * end / _FIRST_STEPS
        for j in range(_FIRST_STEPS):
            state = across(j * width - end, (j + 1) * width - end, state)
        slopes += _times(ctx, matrix(end), state)
        if max(map(abs, slopes)) * unit > max(map(abs, state)):
            raise NoRouteError("the moment equations are too singular at the end of a piece")
    return state


def _times(ctx: Context, matrix: Entries, y: Vector) -> Vector:
    result = [ctx.zero] * len(y)
    for (i, j), value in matrix.items():
        if y[j]:
            result[i] += value * y[j]
    return result


def _step(ctx: Context, matrices: list[Entries], state: Vector) -> Vector | None:
    """y(1) from y(−1) by Picard's series, given A at the nodes. None if it converges slowly."""
    terms = [state] * len(matrices)
    for _ in range(_MOST_TERMS):
        slopes = (_times(ctx, matrix, y) for matrix, y in zip(matrices, terms, strict=True))
        columns, sizes = zip(*(_integrals(ctx, x) for x in zip(*slopes, strict=True)), strict=True)
        *terms, change = map(list, zip(*columns, strict=True))
        state = [y + d for y, d in zip(state, change, strict=True)]
        if all(x <= ctx.mag(y) - 4 * STEPPED_DIGITS for x, y in zip(sizes, state, strict=True)):
            return state
    return None


def _integrals(ctx: Context, values: tuple[Number, ...]) -> tuple[Vector, Number]:
    """The integrals from −1 to each node and to 1, and log2 of the largest of the values."""
    if (size := max(map(ctx.mag, values))) == ctx.ninf:
        return [ctx.zero] * (len(values) + 1), size
    # In whole numbers, which are ten times faster than mpmath's.
    whole = [value.to_fixed(_BITS - int(size)) for value in values]
    return [ctx.mpf((sum(map(mul, row, whole)), size - 2 * _BITS)) for row in _weights()], size


@cache
def _weights() -> list[list[int]]:
    """2^_BITS times the weights of those integrals, by way of Legendre's polynomials."""
    ctx = context(_BITS // 3)
    rule = gauss_legendre(ctx, _LEVEL)
    at = [[ctx.legendre(m, x) for m in range(len(rule) + 1)] for x, _ in rule]
    rises = [[1 + p[1], *(c - a for a, c in zip(p, p[2:], strict=False))] for p in at]
    rows = [
        [w * ctx.fdot(p, rise) / 2 for p, (_, w) in zip(at, rule, strict=True)] for rise in rises
    ]
    return [[x.to_fixed(_BITS) for x in row] for row in (*rows, [w for _, w in rule])]
