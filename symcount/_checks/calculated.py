"""The independent value of a calculation, from those of the quantities in it.

Derivatives, series and limits come from values nearby, so no derived expression has a part in them.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from .._definitions.reading.values import Point
from .._derivation.calculus.nodes import Analysis, Arithmetic, Entry, Limit, Placed, Series, Slope
from .._derivation.result import Derivation
from .._facts.functions.mp_eval import context, mp_value
from .arithmetic.precision import NoRouteError, Number
from .independent.reference import DIGITS, Reference, limited, reference
from .points import law_values, symbols_of
from .solutions import from_flows, own_values

_ATTEMPTS = (DIGITS, 3 * DIGITS)
_ENOUGH, _FEWEST = 24, 13


class Rough(NamedTuple):
    """A value, and about how far it may be off."""

    value: Number
    error: Number


class LostError(NoRouteError):
    """The value is within `error` of 0, and no digit of it is left."""

    def __init__(self, error: Number, method: str) -> None:
        super().__init__("its terms cancel in all the digits that the independent routes have")
        self.error, self.method = error, method


def needed_symbols(node: Derivation) -> set[Symbol]:
    """Every symbol that the independent value needs."""
    if isinstance(node, Entry):
        assert node.solved.request is not None
        return set(sympy.Tuple(*own_values(node.solved.request).values()).free_symbols)
    if not (operands := getattr(node, "operands", ())):
        return symbols_of(node)
    found = set().union(*map(needed_symbols, operands))
    if isinstance(node, Limit):
        return found - {node.symbol} | set(node.to.free_symbols)
    if isinstance(node, Analysis):
        return found | {node.symbol}
    return {y for x in found for y in dict(node.bindings).get(x, x).free_symbols}


def calculated_reference(node: Derivation, point: Point) -> Reference:
    """The value of a calculation that gives a number, or NoRouteError."""
    for digits in _ATTEMPTS:
        route = _Route(digits)
        ctx, (value, error) = route.ctx, limited(lambda route=route: route.of(node, point))  # type: ignore[misc]
        method = "; ".join(route.methods)
        if not ctx.isfinite(value) or not error:
            return Reference(value, method)
        good = int(ctx.log10(abs(value) / error)) if value else 0
        if good >= (_ENOUGH if route.fewest == DIGITS == digits else _FEWEST):
            return Reference(value, method, min(good, DIGITS))
    if good > 0 or not route.has_cancelled:
        raise NoRouteError("too few digits of the independent values are left in the calculation")
    raise LostError(10 * error, method)


class _Route:
    def __init__(self, digits: int) -> None:
        self.digits, self.ctx = digits, context(2 * digits)
        self.methods: dict[str, None] = {}
        self.has_cancelled, self.fewest = False, digits

    def of(self, node: Derivation, point: Point) -> Rough:
        if isinstance(node, Arithmetic):
            return self._applied(node.operation, [self.of(x, point) for x in node.operands])
        if isinstance(node, Placed):
            return self.of(node.operands[0], law_values(node, point))
        if isinstance(node, Limit):
            return self._limit(node, point)
        if isinstance(node, (Slope, Series)):
            return self._from_differences(node, point)
        if isinstance(node, Entry):
            found = from_flows(node.solved, point)(node.place)
        elif node.law is not None:
            found = reference(node.law, node.quantity, law_values(node, point), self.digits)
        elif node.steps:
            raise NoRouteError("a part of the formula has no process behind it to compute from")
        else:
            value = mp_value(node.expr, point, self.ctx)
            return Rough(value, 0 if self.ctx.isint(value) else abs(value) / 10**self.digits)
        self.methods[found.method], self.fewest = None, min(self.fewest, found.digits)
        value = self.ctx.convert(found.value)
        return Rough(value, abs(value) / 10**found.digits if self.ctx.isfinite(value) else 0)

    def _applied(self, operation: type[Expr], parts: list[Rough]) -> Rough:
        ctx = self.ctx

        def apply(values: list[Number]) -> Number:
            if operation is sympy.Pow:
                return values[0] ** values[1]
            return ctx.fsum(values) if operation is sympy.Add else ctx.fprod(values)

        values = [part.value for part in parts]
        if operation is sympy.Pow and values[1] < 0 and abs(values[0]) <= parts[0].error:
            return Rough(ctx.one, ctx.inf) if parts[0].error else Rough(ctx.nan, 0)
        if ctx.im(value := apply(values)):
            raise NoRouteError("the formula is not real there")
        if not ctx.isfinite(value):
            return Rough(value, 0)
        moved = ([*values[:j], x + error, *values[j + 1 :]] for j, (x, error) in enumerate(parts))
        return self._rough(value, ctx.fsum(abs(apply(x) - value) for x in moved), values)

    def _rough(self, value: Number, error: Number, terms: list[Number]) -> Rough:
        if self.ctx.isinf(error):
            raise NoRouteError("a divisor cannot be told from 0")
        self.has_cancelled |= abs(value) <= 10 * error < max(map(abs, terms)) / 10**_FEWEST
        return Rough(value, error)

    def _from_differences(self, node: Slope | Series, point: Point) -> Rough:
        """By the polynomial through a few values, and that through one fewer for the error."""
        x, order, ctx = node.symbol, node.order, self.ctx
        is_series = isinstance(node, Series)
        centre, count = S.Zero if is_series else point[x], order + 5
        # The step suits the digits that the independent routes turn out to have.
        self.of(node.operands[0], point | {x: centre or S.One / 1024})
        step = (centre or S.One) / 2 ** max(8, 10 * self.fewest // (3 * count - 3))
        offsets = [j + 1 if centre == 0 else j - count // 2 for j in range(count)]
        found = [self.of(node.operands[0], point | {x: centre + j * step}) for j in offsets]
        if not all(ctx.isfinite(each.value) for each in found):
            raise NoRouteError("the formula is not finite nearby")
        self.methods[f"differences in {x}"] = None
        table = sympy.finite_diff_weights(order, offsets, 0)
        scales = {order: step**-order}
        if is_series:
            scales = {m: (point[x] / step) ** m / sympy.factorial(m) for m in range(order + 1)}

        def weights(last: int) -> list[Number]:
            sums = (sum(c * table[m][last][j] for m, c in scales.items()) for j in range(count))
            return [mp_value(S(weight), {}, ctx) for weight in sums]

        values, errors = zip(*found, strict=True)
        fine, coarse = ctx.fdot(weights(-1), values), ctx.fdot(weights(-2), values)
        noise = ctx.fdot(map(abs, weights(-1)), errors)
        return self._rough(fine, 4 * abs(fine - coarse) + noise, list(values))

    def _limit(self, node: Limit, point: Point) -> Rough:
        """From three values on each side, at a distance that is squared from one to the next."""
        x, to, ctx = node.symbol, node.to.xreplace(point), self.ctx
        self.methods[f"values of {x} ever nearer to {to}"] = None
        found = []
        for side in node.directions:
            gaps = (S.Half ** (self.digits // 3 * power) for power in (1, 2, 4))
            places = (1 / gap if to is S.Infinity else to + side * gap for gap in gaps)
            far, middle, near = (self.of(node.operands[0], point | {x: y}) for y in places)
            sizes = [abs(each.value) for each in (far, middle, near)]
            if not ctx.isfinite(near.value):
                found.append(near)
            elif 2.25 * sizes[0] < 1.5 * sizes[1] < sizes[2] and 100 * near.error < sizes[2]:
                found.append(Rough(ctx.sign(near.value) * ctx.inf, 0))
            elif sizes[0] > 1.5 * sizes[1] and sizes[1] > 1.5 * sizes[2]:
                self.has_cancelled = True
                found.append(Rough(ctx.zero, sizes[1] + near.error))
            else:
                change = abs(near.value - middle.value) + near.error + middle.error
                found.append(self._rough(near.value, change, [ctx.one]))
        first, last = found[0], found[-1]
        if first == last:
            return first
        return Rough(first.value, first.error + abs(first.value - last.value))
