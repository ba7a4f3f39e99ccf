"""Independent moments of a linear system at time t, from its flows as they were given.

The state is z = (1, x), and a flow's directing rate is a·z. One event adds v to z, and b = a·v to
the rate but for what is held. The means, and the products z_i z_j, then obey linear equations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.models.network import Channel, Network
from ..._definitions.symbols import k, t
from ..._facts.functions.mp_eval import Context, context, mp_function, mp_value
from ..arithmetic.pieces import Piece, cut, pieces, turns
from ..arithmetic.precision import NoRouteError, NotAModelError, Number
from ..arithmetic.stepping import FLOOR, STEPPED_DIGITS, Entries, solved
from .exponent import Exponent, exponent_at
from .generator import GivenJumps
from .given import Point, at
from .reference import DIGITS, FEWEST_DIGITS, Reference
from .window import WINDOW_DIGITS, Speed

Monomial = tuple[int, ...]

_CONSTANT_DIGITS = 100
_SHORT = 30


class NotLinearError(NoRouteError):
    """A flow is not of the kind whose moments are known here."""


@dataclass
class _Flow:
    """Events at the directing `rate` (a coefficient for each z_i) on `psi`, or else `jumps`."""

    move: dict[int, int]
    rate: list[Expr]
    slope: Expr
    psi: Exponent | None
    jumps: list[Number]

    def factors(self, slope: Number, ctx: Context) -> list[Number]:
        """(A, B, C), where Σ k·q = A·r and Σ k²·q = B·r + C·r² at the directing rate r."""
        if self.psi is None:
            return [*self.jumps, ctx.zero]
        if not self.psi.has_jumps:
            return [self.psi(ctx.one)] * 2 + [ctx.zero]
        # A slope of 0 is a limit, and one on the edge of existence is approached from inside.
        b = slope * (1 - ctx.eps * 2**20) if abs(slope) > ctx.eps else -ctx.eps
        with ctx.extraprec(max(0, -3 * ctx.mag(b))):
            once, twice = (ctx.re(self.psi(-j * b)) for j in (1, 2))
            pairs = (2 * once - twice) / b**2
            return [-once / b, pairs * b - once / b, pairs]


def _flow(
    channel: Channel, variables: list[Symbol], counted: bool, values: Point, ctx: Context
) -> _Flow:
    ends = channel.changes
    move = {variables.index(end) + 1: sign for end, sign in ends}
    move |= {len(variables): 1} if counted else {}
    psi, jumps = None, []
    if channel.q is None:
        assert channel.clock is not None
        rate = at(channel.rate, values)
        psi = exponent_at(channel.clock.laplace_exponent, values, ctx)
    else:
        rate, sizes = sympy.factor_terms(at(channel.q, values)).as_independent(k, as_Add=False)
        largest = None if channel.largest is None else at(channel.largest, values)
        if sympy.Tuple(sizes, largest or 0).free_symbols - {k}:
            raise NotLinearError(f"the jumps of the flow {channel.name} change with the state or t")
        if sizes.xreplace({k: S.One}).is_negative:
            rate, sizes = -rate, -sizes
        jumps = GivenJumps(sizes, largest, 0, ctx).moments(2, DIGITS + 30)
    slopes = [rate.diff(x) if rate.has(x) else S.Zero for x in variables]
    switches = rate.atoms(sympy.Rel, sympy.Heaviside, sympy.floor, sympy.KroneckerDelta)
    if sympy.Tuple(*slopes, *switches).has(*variables):
        raise NotLinearError(f"the rate of the flow {channel.name} is not linear")
    moved = (sign * slopes[variables.index(end)] for end, sign in ends if end not in channel.hold)
    constant = rate.xreplace(dict.fromkeys(variables, S.Zero))
    return _Flow(move, [constant, *slopes], sum(moved, S.Zero), psi, jumps)


class LinearSystem:
    """The moments to `order` at the time `values[t]`, with a last variable that counts a flow."""

    method = "the moment equations of the flows as given, solved numerically"

    def __init__(
        self, network: Network, counted: Channel | None, order: int, values: Point
    ) -> None:
        ctx = self._ctx = context(WINDOW_DIGITS)
        variables = [*network.compartments, *[sympy.Dummy()] * (counted is not None)]
        fixed = {x: values[x] for x in network.parameters}
        self._flows = [_flow(b, variables, b == counted, fixed, ctx) for b in network.channels]
        self._signed = {variables.index(x) + 1 for x in network.sources}
        self._order, self._size = order, len(variables) + 1
        monomials = list(combinations_with_replacement(range(self._size), order))
        self._places = {monomial: place for place, monomial in enumerate(monomials)}
        start = [ctx.one, *(mp_value(values.get(x, S.Zero), {}, ctx) for x in variables)]
        self._state = [ctx.fprod(start[i] for i in monomial) for monomial in monomials]
        self._infinite: set[int] = set()
        self._digits = DIGITS + 25 if any(f.psi is None for f in self._flows) else _CONSTANT_DIGITS
        rates = sympy.Tuple(*(sympy.Tuple(*flow.rate, flow.slope) for flow in self._flows))
        if values[t]:
            for piece in monotone_pieces(ctx, rates, mp_value(values[t], {}, ctx)):
                self._advance(piece)

    def _place(self, *indices: int) -> int:
        return self._places[tuple(sorted((*indices, 0)[: self._order]))]

    def _advance(self, piece: Piece) -> None:
        ctx, middle = self._ctx, (piece.low + piece.high) / 2
        readers = [[mp_function(c, ctx) for c in row] for row in piece.formula]
        parts = zip(self._flows, piece.formula, strict=True)
        finite = [self._finite_orders(flow, row, piece) for flow, row in parts]

        def entries(time: Number) -> Entries:
            found: Entries = {}
            for flow, row, orders in zip(self._flows, readers, finite, strict=True):
                *rate, slope = (read({t: time}) for read in row)
                if orders and any(rate):
                    for place, value in self._terms(flow, rate, slope, orders):
                        found[place] = found.get(place, 0) + value
            return found

        before, self._state = self._state, advanced(ctx, entries, piece, self._state)
        self._digits = min(self._digits, STEPPED_DIGITS) if piece.formula.has(t) else self._digits
        for flow, row, orders in zip(self._flows, readers, finite, strict=True):
            used = [self._place(i) for i, read in enumerate(row[:-1]) if read({t: middle})]
            if any(before[j] or self._state[j] or j in self._infinite for j in used):
                for monomial, place in self._places.items():
                    if sum(i in flow.move for i in monomial) > orders:
                        self._infinite.add(place)
        links = [place for place, value in entries(middle).items() if value]
        while more := {i for i, j in links if j in self._infinite} - self._infinite:
            self._infinite |= more

    def _finite_orders(self, flow: _Flow, row: tuple[Expr, ...], piece: Piece) -> int:
        """How many moments of the flow's jumps are finite, and integrable over the piece."""
        ctx, psi, (*rate, slope) = self._ctx, flow.psi, row
        for i, coefficient in enumerate(rate):
            try:
                Speed(ctx, [piece._replace(formula=coefficient)])
            except NotAModelError:
                if i not in self._signed and sum(c != 0 for c in rate) == 1:
                    raise
                raise NotLinearError("a rate has a term that is negative") from None
        orders = range(1, self._order + 1)
        if psi is None:
            return sum(flow.jumps[m - 1] < ctx.inf for m in orders)
        if not psi.has_jumps:
            return self._order
        if slope == 0:
            return sum(psi.has_moment(m) for m in orders)
        if sum(rate[i] for i, sign in flow.move.items() if sign < 0) == -slope:
            return self._order
        growth = Speed(ctx, [piece._replace(formula=slope)])
        return sum(growth.is_borne(psi, m * growth.top) for m in orders)

    def _terms(
        self, flow: _Flow, rate: list[Number], slope: Number, orders: int
    ) -> Iterator[tuple[tuple[int, int], Number]]:
        once, linear, square = flow.factors(slope, self._ctx)
        used = [(i, c) for i, c in enumerate(rate) if c]
        for monomial, place in self._places.items():
            for position, i in enumerate(monomial):
                others = monomial[:position] + monomial[position + 1 :]
                for j, c in used if i in flow.move else ():
                    yield (place, self._place(j, *others)), flow.move[i] * once * c
            if orders == 2 and (
                both := flow.move.get(monomial[0], 0) * flow.move.get(monomial[1], 0)
            ):
                for j, c in used:
                    yield (place, self._place(j)), both * linear * c
                for (i, c), (j, d) in product(used, used) if square else ():
                    yield (place, self._place(i, j)), both * square * c * d

    def mean(self, variable: int) -> Reference:
        """E x_variable."""
        if (place := self._place(variable + 1)) in self._infinite:
            if variable + 1 in self._signed:
                raise NoRouteError("a source has an infinite mean, whose sign is not known")
            return Reference(self._ctx.inf, self.method)
        return self._vouched(self._state[place], self._state[place])

    def covariance(self, first: int, second: int) -> Reference:
        """The covariance of two variables: inf for a variance, and else nan, if it diverges."""
        ctx, (i, j) = self._ctx, (first + 1, second + 1)
        places = self._place(i, j), self._place(i), self._place(j)
        if self._infinite & set(places):
            if i != j and self._infinite & set(places[1:]):
                raise NoRouteError("a covariance is not defined where a mean is infinite")
            return Reference(ctx.inf if i == j else ctx.nan, self.method)
        both, one, other = (self._state[place] for place in places)
        return self._vouched(both - one * other, both)

    def dispersion(self) -> Reference:
        """The variance of the counted block over its mean."""
        last = self._size - 2
        mean, variance = self.mean(last), self.covariance(last, last)
        ratio = variance.value / mean.value if mean.value else self._ctx.nan
        return Reference(ratio, self.method, min(mean.digits, variance.digits))

    def _vouched(self, value: Number, size: Number) -> Reference:
        """A difference of terms of this `size`, with the digits that are left in it."""
        ctx = self._ctx
        left = self._digits - 6 - int(ctx.log10(abs(size / value)) if value and size else 0)
        if left < -2 or not value:
            return Reference(ctx.zero, self.method)
        if self._digits == STEPPED_DIGITS and size:
            left -= max(0, int(ctx.log10(FLOOR / abs(size))))
        if left < FEWEST_DIGITS:
            raise NoRouteError("the moment is too small beside the errors of the solution")
        return Reference(value, self.method, min(left, DIGITS))


def monotone_pieces(ctx: Context, rows: sympy.Tuple, end: Number) -> Iterator[Piece]:
    """The time from 0 to `end`, in pieces on which each entry of the rows is monotone."""
    for piece in pieces(ctx, rows, t, ctx.zero, end):
        entries = {entry for row in piece.formula for entry in row}
        yield from cut(ctx, piece, [x for entry in entries for x in turns(ctx, entry, t, piece)])


def advanced(
    ctx: Context, entries: Callable[[Number], Entries], piece: Piece, state: list[Number]
) -> list[Number]:
    """The solution of y' = A(t)·y at the end of a piece, from `state` at its start."""
    if piece.formula.has(t):
        return solved(ctx, entries, piece.low, piece.high, state)
    links = {place: (piece.high - piece.low) * x for place, x in entries(piece.low).items()}
    if ctx.fsum(links.values(), absolute=True) < _SHORT:
        return _by_series(ctx, links, state)
    matrix = ctx.zeros(len(state))
    for place, value in links.items():
        matrix[place] = value
    return list(ctx.expm(matrix) * ctx.matrix(state))


def _by_series(ctx: Context, links: Entries, state: list[Number]) -> list[Number]:
    """exp(A)·state for a small A, which spares each of many short pieces a matrix's powers."""
    rows = [[(x, j) for (i, j), x in links.items() if i == row] for row in range(len(state))]
    terms = [state]
    while len(terms) <= len(state) or any(
        abs(x) > ctx.eps * max(abs(term[i]) for term in terms[: len(state)])
        for i, x in enumerate(terms[-1])
    ):
        terms.append([ctx.fdot((x, terms[-1][j]) for x, j in row) / len(terms) for row in rows])
    return [ctx.fsum(column) for column in zip(*terms, strict=True)]
