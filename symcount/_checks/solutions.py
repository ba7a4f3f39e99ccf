"""Which independent route serves each entry of a system's mean, covariance or dispersion."""

from collections.abc import Callable
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from .._definitions.reading.values import Point
from .._definitions.symbols import t
from .._derivation.systems.linear_moments import Request, SolvedMoments, solution_at, y
from .._facts.functions.mp_eval import Evaluator, context, mp_function, mp_value
from .arithmetic.precision import NoRouteError, Number
from .arithmetic.stepping import STEPPED_DIGITS, Entries
from .independent.given import at
from .independent.reference import DIGITS, Reference, limited
from .independent.systems import LinearSystem, NotLinearError, advanced, monotone_pieces
from .independent.window import WINDOW_DIGITS


def flat(entries: Expr) -> list[Expr]:
    """The entries of a matrix by rows, or the one of a number."""
    return list(entries) if hasattr(entries, "rows") else [entries]


def own_values(request: Request) -> dict[Symbol, Expr]:
    """The initial state, the parameters and the time, in the symbols that `subs` has left."""
    network = request.network
    values = {x: x for x in (*network.compartments, *network.parameters, t)}
    for replacements in map(dict, request.substitutions):
        values = {x: value.xreplace(replacements) for x, value in values.items()}
    return values


def from_flows(solved: SolvedMoments, point: Point) -> Callable[[int], Reference]:
    """The independent value of each entry at a point, by its place in `flat`."""
    request = solved.request
    assert request is not None
    network, own = request.network, own_values(request)

    @lru_cache(1)
    def system() -> LinearSystem | NoRouteError:
        if any(own[x].has(t, *network.compartments) for x in network.parameters):
            return NotLinearError("a parameter has been made to follow the state or the time")
        values = {x: value.xreplace(point) for x, value in own.items()}
        order = 1 if request.kind == "mean" else 2
        try:
            return limited(lambda: LinearSystem(network, request.channel, order, values))
        except NoRouteError as reason:
            return reason

    def entry(place: int) -> Reference:
        found = system()
        if isinstance(found, NotLinearError):
            valid = solution_at(solved, point)
            if not flat(valid.readout)[place].has(sympy.oo, -sympy.oo, sympy.nan):
                return limited(lambda: _from_equations(valid, place, point))
        if isinstance(found, NoRouteError):
            raise found
        if request.kind == "covariance":
            return found.covariance(*divmod(place, len(network.compartments)))
        return found.mean(place) if request.kind == "mean" else found.dispersion()

    return entry


def _from_equations(solved: SolvedMoments, place: int, point: Point) -> Reference:
    """For a system that is not linear, only the solving of its equations is checked."""
    rows, start, time = solved.equations
    state = _solution(rows, start, time, tuple(point.items()))
    unknowns, ctx = [sympy.Dummy() for _ in start], context(WINDOW_DIGITS)
    readout = flat(solved.readout)[place].xreplace({y[i]: x for i, x in enumerate(unknowns)})
    return Reference(
        mp_function(readout, ctx)(dict(zip(unknowns, map(ctx.convert, state), strict=True))),
        "the derived moment equations, taken as given and solved numerically",
        STEPPED_DIGITS - 10 if rows.has(t) else DIGITS,
    )


@lru_cache(1)
def _solution(
    rows: Expr, start: Expr, time: Expr, values: tuple[tuple[Symbol, Expr], ...]
) -> list[Number]:
    ctx, point = context(WINDOW_DIGITS), dict(values)
    state, end = [mp_value(x, point, ctx) for x in start], mp_value(time, point, ctx)
    rows = at(rows, {x: value for x, value in point.items() if x != t})
    for piece in monotone_pieces(ctx, rows, end) if end and state else ():
        cells = (((i, j), c) for i, row in enumerate(piece.formula) for j, c in enumerate(row))
        readers = {cell: mp_function(c, ctx) for cell, c in cells if c != 0}

        def entries(now: Number, readers: dict[tuple[int, int], Evaluator] = readers) -> Entries:
            return {cell: read({t: now}) for cell, read in readers.items()}

        state = advanced(ctx, entries, piece, state)
    return state
