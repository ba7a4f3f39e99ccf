"""Cutting a range at the switches and features of an expression, so that none is stepped over."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._facts.functions.mp_eval import UNDEFINED, Context, mp_function
from ..._facts.functions.steps import Steps
from .intervals import MOST_CELLS, bounds, middle
from .precision import NoRouteError, Number
from .quadrature import bisect

_ROUNDED = (sympy.floor, sympy.ceiling)
_JUMPS = (sympy.Rel, sympy.Heaviside, sympy.KroneckerDelta, sympy.sign, Steps, *_ROUNDED)
_KINKS = (sympy.Abs, sympy.Max, sympy.Min)
_MOST_PIECES = 1000
_INSTANT = S(10) ** -40


class Piece(NamedTuple):
    """Strictly between `low` and `high`, the expression is `formula`, which has no switch."""

    low: Number
    high: Number
    formula: Expr


def just_after(expr: Basic, x: Symbol, place: Expr) -> Basic:
    """The expression with each of its jumps in the state that it has just after x = `place`."""
    return _without_mod(expr).replace(
        lambda part: isinstance(part, _JUMPS), lambda part: part.xreplace({x: place + _INSTANT})
    )


def _without_mod(expr: Basic) -> Basic:
    return expr.replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))


def pieces(ctx: Context, expr: Basic, x: Symbol, low: Number, high: Number) -> list[Piece]:
    """Pieces on which no argument of a function in x alone changes its sign or its direction.

    A pulse, however narrow, then lies at the end of a piece.
    """
    found: list[Piece] = []
    most = _MOST_PIECES + 4 * sum(len(steps.table.knots) for steps in expr.atoms(Steps))
    for piece in _unswitched(ctx, _without_mod(expr), x, low, high):
        places = []
        for inner in _arguments(piece.formula, x):
            places += sign_changes(ctx, inner, x, piece) + turns(ctx, inner, x, piece)
        found += cut(ctx, piece, places)
        if len(found) > most:
            raise NoRouteError(f"the definition has more than {most} pieces in {x}")
    return found


def cut(ctx: Context, piece: Piece, places: list[Number]) -> list[Piece]:
    """The piece cut at `places`, of which those that differ only by rounding are one."""
    kept = [piece.low]
    for place in sorted(places):
        rounding = ctx.ldexp(ctx.eps, 30) * max(abs(place), min(piece.high - piece.low, 1))
        kept += [place] if kept[-1] + rounding < place < piece.high - rounding else []
    return [Piece(a, b, piece.formula) for a, b in pairwise([*kept, piece.high])]


def _arguments(formula: Basic, x: Symbol) -> set[Expr]:
    inner = {u for part in formula.atoms(sympy.Function, sympy.Pow) for u in part.args}
    inner |= formula.atoms(sympy.sin, sympy.cos)
    # Intervals cannot follow these, whose own arguments are looked at.
    plain = (u for u in inner if not u.has(sympy.gamma, sympy.factorial, sympy.binomial))
    return {u for u in plain if isinstance(u, Expr) and u.free_symbols == {x}}


def _turns_on(switch: Basic) -> set[Symbol]:
    return set((switch.args[0] if isinstance(switch, Steps) else switch).free_symbols)


def _unswitched(ctx: Context, expr: Basic, x: Symbol, low: Number, high: Number) -> Iterator[Piece]:
    switches = (p for p in sympy.postorder_traversal(expr) if isinstance(p, (*_JUMPS, *_KINKS)))
    switch, whole = next((p for p in switches if _turns_on(p) == {x}), None), (low, high, expr)
    if switch is None:
        yield Piece(*whole)
        return
    u = switch.args[0]
    if isinstance(switch, Steps):
        yield from _between_knots(ctx, Piece(*whole), u, x)
        return
    if isinstance(switch, _ROUNDED):
        least, most = bounds(u, x, ctx)(low, high)
        if not most - least < _MOST_PIECES:
            raise NoRouteError(f"the definition has more than {_MOST_PIECES} pieces in {x}")
        gaps = [u - level for level in range(int(ctx.ceil(least)), int(ctx.floor(most)) + 1)]
    elif isinstance(switch, (sympy.Abs, sympy.Heaviside, sympy.sign)):
        gaps = [u]
    else:
        gaps = [a - b for a, b in combinations(switch.args, 2)]
    places = [place for gap in gaps for place in sign_changes(ctx, gap, x, Piece(*whole))]
    if isinstance(switch, (sympy.KroneckerDelta, sympy.Rel)):
        places += turns(ctx, gaps[0], x, Piece(*whole))
    for a, b, _ in cut(ctx, Piece(*whole), places):

        def value(part: Basic, inside: Number = a + (b - a) / ctx.e) -> Number:
            return mp_function(part, ctx)({x: inside})

        if isinstance(switch, sympy.Abs):
            state = u if value(u) >= 0 else -u
        elif isinstance(switch, _KINKS):
            state = (max if isinstance(switch, sympy.Max) else min)(switch.args, key=value)
        else:
            state = S(bool(value(switch)) if switch.is_Relational else int(value(switch)))
        yield from _unswitched(ctx, expr.xreplace({switch: state}), x, a, b)


def _between_knots(ctx: Context, whole: Piece, axis: Expr, x: Symbol) -> Iterator[Piece]:
    """The knots of all the tables on this axis, at once."""
    tables = [steps for steps in whole.formula.atoms(Steps) if steps.args[0] == axis]
    knots = [[ctx.mpf(y.p) / y.q for y in steps.table.knots] for steps in tables]
    least, most = bounds(axis, x, ctx)(whole.low, whole.high)
    levels = {
        y
        for steps, own in zip(tables, knots, strict=True)
        for y, at in zip(steps.table.knots, own, strict=True)
        if least <= at <= most
    }
    places = [
        p
        for y in levels
        for p in ([ctx.mpf(y.p) / y.q] if axis == x else sign_changes(ctx, axis - y, x, whole))
    ]
    for a, b, _ in cut(ctx, whole, places):
        inside = mp_function(axis, ctx)({x: a + (b - a) / ctx.e})
        values = {
            s: s.value(bisect_right(own, inside)) for s, own in zip(tables, knots, strict=True)
        }
        yield from _unswitched(ctx, whole.formula.xreplace(values), x, a, b)


def turns(ctx: Context, expr: Expr, x: Symbol, piece: Piece) -> list[Number]:
    """Where an expression without switches changes its direction by more than rounding."""
    if not expr.has(x):
        return []
    level = bounds(expr, x, ctx)

    def is_flat(a: Number, b: Number) -> bool:
        low, high = level(a, b)
        return high - low < abs(low) * ctx.sqrt(ctx.eps) and (b - a) * 1e9 > piece.high - piece.low

    # Intervals see the sign of t·(2 − t) near 0 at once, and that of 2t − t² never.
    return sign_changes(ctx, sympy.factor_terms(expr.diff(x)), x, piece, is_flat)


def sign_changes(
    ctx: Context,
    expr: Expr,
    x: Symbol,
    piece: Piece,
    ignores: Callable[[Number, Number], bool] = lambda a, b: False,
) -> list[Number]:
    """Every place in a piece where an expression without switches changes its sign."""
    if (slope := expr.diff(x)) == 0:
        return []
    if not slope.has(x):
        return [mp_function(-expr.xreplace({x: S.Zero}) / slope, ctx)({})]
    evaluate, level, steepness = mp_function(expr, ctx), bounds(expr, x, ctx), bounds(slope, x, ctx)

    def sign(place: Number) -> Number:
        try:
            return ctx.sign(ctx.re(evaluate({x: place})))
        except UNDEFINED:
            return 0

    def has_one_sign(interval: tuple[Number, Number]) -> bool:
        return interval[0] >= 0 or interval[1] <= 0

    found: list[Number] = []
    waiting, unit = [(piece.low, piece.high)], min(piece.high - piece.low, 1)
    for _ in range(MOST_CELLS):
        if not waiting:
            return found
        a, b = waiting.pop()
        if has_one_sign(level(a, b)) or ignores(a, b):
            continue
        half = middle(ctx, a, b)
        if b - a < ctx.ldexp(ctx.eps, 20) * max(abs(a), abs(b), unit):
            found.append(half)
        elif half == (a + b) / 2 and has_one_sign(steepness(a, b)) and sign(a) and sign(b):
            if (first := sign(a)) != sign(b):
                found.append(bisect(ctx, lambda place: sign(place) == first, a, b))
        else:
            # Off centre, so that a root at a round number is not at the end of a cell.
            half += (min(half - a, b - half)) / ctx.pi**3
            waiting += [(a, half), (half, b)]
    raise NoRouteError(f"interval arithmetic cannot find where {expr} changes its sign")
