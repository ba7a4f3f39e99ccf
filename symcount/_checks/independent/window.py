"""A subordinated law at a point: over a window in which its rate may change, or as h → 0."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain

import sympy
from sympy import Expr, S

from ..._definitions.symbols import t
from ..._facts.functions.mp_eval import UNDEFINED, Context, mp_function, mp_value
from ..arithmetic.pieces import Piece, cut, pieces, turns
from ..arithmetic.precision import (
    Function,
    NoRouteError,
    NotAModelError,
    Number,
    SlowConvergenceError,
    agree,
)
from ..arithmetic.quadrature import Rule, diverges, panels
from .chain import Chain
from .exponent import Exponent
from .subordinated import OnClock

WINDOW_DIGITS = 160


def steady(rate: Expr, psi: Exponent, start: int, window: Expr | None) -> OnClock:
    """A rate that does not change with time."""
    ctx = psi.ctx
    with ctx.workdps(1000):
        speeds = None if window is None else [(ctx.one, mp_value(window, {}, ctx))]
    return OnClock(Chain(rate, start, ctx), psi, speeds)


def factored(ctx: Context, rate: Expr, time: Expr, window: Expr) -> tuple[Expr, list[Piece]]:
    """g and the pieces of c, for a rate c(t)·g in which c holds t alone, and is somewhere ≥ 0."""
    shape, found = S.Zero, []
    ends = (mp_value(end, {}, ctx) for end in (time, time + window))
    for piece in pieces(ctx, rate, t, *ends):
        if shape != 0 and not piece.formula.has(t) and (ratio := _multiple(piece.formula, shape)):
            found.append(piece._replace(formula=ratio))
            continue
        own, speed = piece.formula.as_independent(t, as_Add=False)
        if speed.free_symbols - {t}:
            spelling = sympy.expand_power_exp(sympy.factor(piece.formula), deep=False)
            own, speed = spelling.as_independent(t, as_Add=False)
        if shape == 0 and own != 0 and speed.free_symbols <= {t}:
            inside = mp_function(speed, ctx)({t: (piece.low + piece.high) / 2})
            shape = own if ctx.re(inside) >= 0 else -own
        speed *= own if shape == 0 else S.One if own == shape else sympy.cancel(own / shape)
        if speed.free_symbols - {t}:
            raise NoRouteError("the rate does not factor as c(t) g(n)")
        found.append(piece._replace(formula=speed))
    return shape, found


def _multiple(rate: Expr, shape: Expr) -> Expr | None:
    """rate/shape if that is plainly a number, as it is for each of a table's many pieces."""
    (a, first), (b, second) = (
        x.primitive() if x.is_Add else x.as_coeff_Mul() for x in (rate, shape)
    )
    return a / b if first == second else None


class Speed:
    """A function c(t) ≥ 0 on pieces, cut again so that it is monotone on each."""

    def __init__(self, ctx: Context, parts: list[Piece]) -> None:
        self.ctx = ctx
        self.pieces = [x for p in parts for x in cut(ctx, p, turns(ctx, p.formula, t, p))]
        inner = [self._at(p, (p.low + p.high) / 2) for p in self.pieces]
        self._ends = [(p, end, self._at(p, end)) for p in self.pieces for end in p[:2]]
        values = [*inner, *(value for *_, value in self._ends)]
        self.top, self.is_zero = max(values), not any(values)
        self.typical = self.top if self.top < ctx.inf else max(inner)
        rounding = max(map(abs, inner)) * ctx.sqrt(ctx.eps)
        for _, time, value in self._ends:
            if not value >= -rounding:
                raise NotAModelError(f"the rate is negative or undefined near t = {float(time):g}")

    def _at(self, piece: Piece, time: Number) -> Number:
        """The value, or at an end of the piece the limit, which may be inf."""
        ctx, f = self.ctx, mp_function(piece.formula, self.ctx)
        try:
            if not ctx.isnan(value := ctx.convert(f({t: time}))) and ctx.im(value) == 0:
                return ctx.re(value)
        except UNDEFINED:
            pass
        inward = (piece.low + piece.high - 2 * time) * ctx.ldexp(ctx.eps, 60)
        with ctx.workdps(3 * ctx.dps):
            near, nearer = (ctx.convert(f({t: time + inward * x})) for x in (10**6, 1))
        return ctx.nan if ctx.im(nearer) else ctx.inf if nearer > 1.01 * near > 0 else nearer

    def is_borne(self, psi: Exponent, theta: Number) -> bool:
        """Whether ∫ ψ(−θ c(t)/top) dt is finite."""
        ctx = self.ctx
        if (finite := psi.has_exponential_moment(theta)) or not psi.is_at_edge(theta):
            return finite or psi.abscissa == ctx.inf
        with ctx.workdps(WINDOW_DIGITS):
            for piece, end, value in self._ends:
                inward = piece.low + piece.high - 2 * end

                def size(
                    gap: Number, at: tuple[Piece, Number, Number] = (piece, end, inward)
                ) -> Number:
                    share = self._at(at[0], at[1] + at[2] * gap) / self.top
                    if not share < 1 - ctx.mpf(10) ** -110:
                        raise NoRouteError("the rate touches the edge of existence too flatly")
                    return gap * abs(psi(-psi.abscissa * share))

                if ctx.almosteq(value, self.top, ctx.mpf(10) ** -110) and (
                    not piece.formula.has(t) or diverges(ctx, size, [1e-17, 1e-25])
                ):
                    return False
        return True

    def rules(self, probe: Function, scale: Number, digits: int) -> tuple[Rule, Rule]:
        """Two lists of (speed, duration), each good for ∫ probe(c(t)) dt, of about `scale`."""
        ctx = self.ctx
        error = scale * (self.pieces[-1].high - self.pieces[0].low) / ctx.mpf(10) ** digits

        def on(piece: Piece) -> Iterator[list[Rule]]:
            evaluate = mp_function(piece.formula, ctx)
            speed = cache(lambda time: abs(evaluate({t: time})))
            pairs: Iterable[tuple[Rule, ...]] = [([(piece.low, piece.high - piece.low)],) * 2]
            if piece.formula.has(t):
                pairs = panels(ctx, lambda time: probe(speed(time)), piece.low, piece.high, error)
            return ([[(speed(x), weight) for x, weight in rule] for rule in pair] for pair in pairs)

        coarse, fine = zip(*(pair for piece in self.pieces for pair in on(piece)), strict=True)
        return _by_speed(chain(*coarse)), _by_speed(chain(*fine))


def _by_speed(rule: Iterable[tuple[Number, Number]]) -> Rule:
    """The total duration at each speed."""
    durations: dict[Number, Number] = {}
    for speed, duration in rule:
        durations[speed] = durations.get(speed, 0) + duration
    return list(durations.items())


@dataclass
class Varying:
    """A rate c(t)·g(n) over a window, as the limit of rates that are constant in pieces.

    Each quadrature rule is itself such a process, so no cancellation amplifies the rule's error.
    """

    rate: Expr
    psi: Exponent
    start: int
    time: Expr
    window: Expr
    ctx: Context
    method: str = field(default="", init=False)

    def probability(self, k: int, digits: int) -> Number:
        with self.ctx.workdps(max(WINDOW_DIGITS, digits + 50)):
            model, speed = self._outline()
            last = model.chain.first_zero(k)
            nodes = [model.chain(0), model.chain(k if last is None else last)]
            return self._refined(
                model, speed, nodes, lambda x: [x.probability(k, digits + 3)], digits
            )[0]

    def moments(self, order: int, digits: int) -> list[Number]:
        with self.ctx.workdps(max(WINDOW_DIGITS, digits + 50)):
            model, speed = self._outline()
            finite, nodes = order, [model.chain(0)]
            if not speed.is_zero and nodes[0]:
                finite = model.finite_moments(order, digits, lambda x: speed.is_borne(self.psi, x))
                tail = model.chain.affine_tail if model.chain.end is None else None
                nodes += [-finite * tail[1].slope] if tail else []
            nodes = nodes if finite else []
            return self._refined(
                model, speed, nodes, lambda x: x.moments(order, digits + 3, finite), digits
            )

    def _outline(self) -> tuple[OnClock, Speed]:
        shape, parts = factored(self.ctx, self.rate, self.time, self.window)
        speed = Speed(self.ctx, parts)
        model = steady(shape, self.psi, self.start, S.Zero if speed.is_zero else self.window)
        return replace(model, top_speed=speed.top), speed

    def _refined(
        self,
        model: OnClock,
        speed: Speed,
        nodes: list[Number],
        ask: Callable[[OnClock], list[Number]],
        digits: int,
    ) -> list[Number]:
        """What `ask` gives under two rules that are fitted to ψ(c(t)·node), if they agree."""
        if speed.is_zero or not any(nodes):
            values, self.method = ask(model), model.method
            return values

        def probe(c: Number) -> Number:
            return self.ctx.fsum(abs(self.psi(c * node)) for node in set(nodes))

        scale = self.psi(speed.typical * nodes[0])
        for extra in (3, 15):
            rules = speed.rules(probe, scale, digits + extra)
            coarse, fine = (replace(model, speeds=rule) for rule in rules)
            first, second = ask(coarse), ask(fine)
            self.method = f"quadrature over the window; {fine.method}"
            if all(a == b or agree([a], [b], digits) for a, b in zip(first, second, strict=True)):
                return second
        raise SlowConvergenceError("the quadrature over the window has not converged")
