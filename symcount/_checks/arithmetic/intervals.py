"""Bounds on an expression over a range, and the searches that rest on them.

The ends are rounded to nearest, at a precision far beyond the digits that are compared.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce

import sympy
from sympy import Basic, Expr, Symbol

from ..._facts.functions.mp_eval import UNDEFINED, Context, mp_form, mp_function
from ..._facts.functions.table import function_row
from .precision import NoRouteError, Number

Interval = tuple[Number, Number]
Bounds = Callable[[Number, Number], Interval]

MOST_CELLS = 4000
_LARGEST_BITS = 4000


def bounds(
    expr: Basic, x: Symbol, ctx: Context, values: Mapping[Symbol, Number] | None = None
) -> Bounds:
    """(a, b) ↦ an interval that holds `expr` for a ≤ x ≤ b: the whole line, if none is known."""
    if expr == x:
        return lambda a, b: (ctx.convert(a), ctx.convert(b))
    if isinstance(expr, sympy.functions.elementary.piecewise.ExprCondPair):
        pair = [bounds(part, x, ctx, values) for part in expr.args]
        return lambda a, b: (pair[0](a, b), pair[1](a, b))
    parts = [bounds(part, x, ctx, values) for part in expr.args] if expr.has(x) else []
    rule = _rule(expr, ctx) if parts else None
    constant: dict[int, Interval] = {}

    def interval(a: Number, b: Number) -> Interval:
        if rule is not None:
            return rule(*(part(a, b) for part in parts))
        if ctx.prec not in constant:
            constant[ctx.prec] = (ctx.convert(mp_function(expr, ctx)(values or {})),) * 2
        return constant[ctx.prec]

    def guarded(a: Number, b: Number) -> Interval:
        try:
            low, high = interval(a, b)
            if low <= high:
                return low, high
        except UNDEFINED:
            pass
        return (ctx.ninf, ctx.inf) if isinstance(expr, Expr) else (0, 1)

    return guarded


def _rule(expr: Basic, ctx: Context) -> Callable[..., Interval]:
    """The bounds of a node from those of its arguments. A truth is 0 or 1."""
    name = type(expr).__name__

    def monotone(*parts: Interval) -> Interval:
        *fixed, (low, high) = parts
        start = function_row(expr).monotone_from
        if start is None or low < start or any(a != b for a, b in fixed):
            raise ValueError
        if high > 0 and ctx.mag(high) > _LARGEST_BITS and name in ("gamma", "factorial", "sinh"):
            raise OverflowError
        f = mp_form(expr, ctx)
        return _hull(*(f(*(a for a, _ in fixed), end) for end in (low, high)))

    def relation(a: Interval, b: Interval) -> Interval:
        low, high = a[0] - b[1], a[1] - b[0]
        signs = [v for v, can in ((-1, low < 0), (0, low <= 0 <= high), (1, high > 0)) if can]
        return _hull(*(int(bool(expr.func(v, 0))) for v in signs))

    if expr.is_Relational or name == "KroneckerDelta":
        return relation
    lowest, highest = (
        lambda *parts, pick=pick: (pick(a for a, _ in parts), pick(b for _, b in parts))
        for pick in (min, max)
    )
    rules: dict[str, Callable[..., Interval]] = {
        "Add": lambda *parts: (ctx.fsum(a for a, _ in parts), ctx.fsum(b for _, b in parts)),
        "Mul": lambda *parts: reduce(_times, parts),
        "Pow": partial(_power, ctx),
        "exp": partial(_exp, ctx),
        "Abs": _size,
        "cosh": lambda u: _hull(*((v + 1 / v) / 2 for v in _exp(ctx, _size(u)))),
        "cos": partial(_cos, ctx),
        "sin": lambda u: _cos(ctx, u, 0.5),
        "tan": lambda u: _times(_cos(ctx, u, 0.5), _power(ctx, _cos(ctx, u), (-1, -1))),
        "Heaviside": lambda u, at_zero: _hull(*(at_zero[0] if v == 0 else int(v > 0) for v in u)),
        "Mod": partial(_mod, ctx),
        "Not": lambda u: (1 - u[1], 1 - u[0]),
        "Piecewise": _piecewise,
        "Min": lowest,
        "And": lowest,
        "Max": highest,
        "Or": highest,
    }
    return rules.get(name, monotone)


def _hull(*values: Number) -> Interval:
    return min(values), max(values)


def _times(u: Interval, v: Interval) -> Interval:
    return _hull(*(a and b and a * b for a in u for b in v))


def _size(u: Interval) -> Interval:
    return max(u[0], -u[1], 0), max(-u[0], u[1])


def _exp(ctx: Context, u: Interval) -> Interval:
    limit = ctx.ldexp(1, _LARGEST_BITS)
    low = ctx.zero if u[0] < -limit else ctx.exp(min(u[0], limit))
    return low, ctx.inf if u[1] > limit else ctx.exp(max(u[1], -limit))


def _power(ctx: Context, base: Interval, power: Interval) -> Interval:
    if power[0] == power[1] and ctx.isint(power[0]) and abs(power[0]) < 10**6:
        whole = int(power[0])
        low, high = (ctx.convert(end) ** abs(whole) for end in (base if whole % 2 else _size(base)))
        if whole >= 0:
            return low, high
        if low < 0 < high:
            raise ZeroDivisionError
        return 1 / high if high else ctx.ninf, 1 / low if low else ctx.inf
    size = _exp(ctx, _times(power, _hull(*map(ctx.log, _size(base)))))
    # A negative base has real powers only at whole exponents, of either sign.
    return size if base[0] >= 0 else (-size[1], size[1])


def _cos(ctx: Context, u: Interval, half_turns: float = 0) -> Interval:
    if not u[1] - u[0] < 7 or ctx.mag(u[1]) > ctx.prec - 10:
        return -ctx.one, ctx.one
    low, high = (end / ctx.pi - half_turns for end in u)
    peaks = [1 - 2 * (j % 2) for j in range(int(ctx.ceil(low)), int(ctx.floor(high)) + 1)]
    return _hull(*map(ctx.sin if half_turns else ctx.cos, u), *peaks)


def _mod(ctx: Context, u: Interval, period: Interval) -> Interval:
    if period[0] <= 0:
        raise ValueError
    turns = ctx.floor(u[0] / period[1])
    if period[0] == period[1] and turns == ctx.floor(u[1] / period[1]) and ctx.isfinite(turns):
        return u[0] - turns * period[0], u[1] - turns * period[0]
    return ctx.zero, period[1]


def _piecewise(*pairs: tuple[Interval, Interval]) -> Interval:
    ends: list[Number] = []
    for value, (surely, possibly) in pairs:
        ends += value if possibly else ()
        if surely:
            return _hull(*ends)
    raise ValueError


def middle(ctx: Context, a: Number, b: Number) -> Number:
    """Halfway from a to b, by orders of magnitude if they span several."""
    near, far = max(min(abs(a), abs(b)), 1), max(abs(a), abs(b))
    if a * b >= 0 and far > 16 * near:
        return ctx.sign(a + b) * ctx.sqrt(near * far)
    return ctx.convert(a + b) / 2


def doubtful(
    ctx: Context,
    is_clear: Callable[[int, int], bool],
    first: int,
    last: int,
    most_cells: int = MOST_CELLS,
) -> Iterator[int]:
    """In order, the whole numbers from `first` to `last` that are in no range that is clear."""
    waiting, cells = [(first, last)] if first <= last else [], 0
    while waiting:
        a, b = waiting.pop()
        cells += 1
        if cells > most_cells:
            raise NoRouteError("interval arithmetic cannot bound the definition at large counts")
        if is_clear(a, b):
            continue
        if b - a < 16:
            yield from range(a, b + 1)
        else:
            half = int(middle(ctx, a, b)) if b > 16 * a >= 0 else (a + b) // 2
            waiting += [(half + 1, b), (a, half)]


def horizon(expr: Basic) -> int:
    """A place so far beyond the expression's own constants that it is taken as asymptotic."""
    largest = max((max(abs(c.p), c.q) for c in expr.atoms(sympy.Rational)), default=1)
    return 10 ** (20 + 2 * len(str(largest)))
