"""An Integral in ball arithmetic: cut into analytic pieces and calm panels, and then a rule."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import flint
import sympy
from flint import arb, arb_series
from sympy import Basic, Expr, S, Symbol

from ..._runtime.errors import AccuracyError, shorten
from ..infinity.convergence import converges_beside
from ..intervals.pieces import Piece, Point, pieces
from ..intervals.roots import between
from ..intervals.switches import singular_arguments, switches_in
from ..limits import is_finite
from ..placing import placed
from ..real_forms import real_form
from ..signs import enclosure, is_zero, sign_of
from ..special import Root, is_closed
from ..truth import Truth, Undecided
from .arithmetic import Number, Undefined, ball, paced, precision
from .calm import calm_cuts, calm_from, lively_parts
from .evaluation import Values, balls_at, function_of, rational
from .quadrature import Function, adaptive_panels, stretched

_MOST_TERMS = 16


def exact_point(values: Values) -> dict[Symbol, Expr]:
    """The real numbers among the values, each at the middle of its ball."""
    return {x: rational(v) for x, v in values.items() if isinstance(ball(v), arb)}


def analytic_pieces(body: Basic, x: Symbol, lower: Expr, upper: Expr, point: Point) -> list[Piece]:
    """The pieces between two limits, or an AccuracyError that says what stood in the way."""
    # An inner integral has a kink where one of its switches passes one of its limits.
    kinks = [
        switch.xreplace({y: end})
        for inner in body.atoms(sympy.Integral)
        for y, *ends in inner.limits
        for switch in switches_in(inner.function, y)
        for end in ends
        if switch.has(x) and end.is_finite
    ]
    whole = sympy.Tuple(body, *kinks) if kinks else body
    try:
        found = pieces(whole, x, placed(lower, point), placed(upper, point), point)
    except Undecided:
        raise AccuracyError(f"cannot find where {shorten(body)} switches") from None
    return [piece._replace(form=piece.form[0]) for piece in found] if kinks else found


def calm_panels(
    body: Basic, x: Symbol, lower: Expr, upper: Expr, point: Point, bits: int
) -> Iterator[tuple[list[arb], Basic]]:
    """For each analytic piece of a finite range, the edges of its calm panels, and its form."""
    values = balls_at({y: value for y, value in point.items() if y != x})
    for start, end, form in analytic_pieces(body, x, lower, upper, point):
        left, right = enclosure(start), enclosure(end)
        yield [left, *calm_cuts(form, x, values, left, right, bits), right], form


def of_polynomial_pieces(form: sympy.Integral) -> Expr | None:
    """The exact value of an integral without symbols, if it has a few polynomial pieces."""
    (x, *ends), *others = form.limits
    if others or len(ends) != 2 or not all(end.is_finite for end in ends):
        return None
    try:
        found = pieces(form.function, x, *ends) if sign_of(ends[1] - ends[0]) > 0 else []
    except Undecided:
        return None
    if not found or not all(is_finite(p.form) and p.form.is_polynomial(x) for p in found):
        return None
    primitives = (
        (start, end, body * x if not body.has(x) else sympy.integrate(sympy.expand(body), x))
        for start, end, body in found
    )
    total = sympy.Add(*(y.xreplace({x: b}) - y.xreplace({x: a}) for a, b, y in primitives))
    return total if len(total.args) <= _MOST_TERMS and not total.has(Root) else None


def integral(body: Expr, x: Symbol, lower: Expr, upper: Expr, values: Values) -> Number:
    """The integral to nearly the working precision; a series, if one of the values is."""
    point = {y: v for y, v in exact_point(values).items() if y != x}
    if (length := placed(upper - lower, point)).is_finite and sign_of(length) <= 0:
        return -integral(body, x, upper, lower, values) if sign_of(length) else arb(0)
    found = analytic_pieces(body, x, lower, upper, point)
    total = sum((_over_piece(found[j], x, values, point) for j in paced(len(found))), arb(0))
    # The limits were taken at the middles of their balls.
    is_exact = all(not isinstance(values[y], arb) for y in (upper - lower + x).free_symbols - {x})
    return total if is_exact else total * arb(1, arb(2) ** (8 - flint.ctx.prec))


def _over_piece(piece: Piece, x: Symbol, values: Values, point: Point) -> Number:
    start, end, form = piece
    if start is S.NegativeInfinity:
        if end is S.Infinity:
            halves = Piece(start, S.Zero, form), Piece(S.Zero, end, form)
            return sum(_over_piece(half, x, values, point) for half in halves)
        y = sympy.Dummy(real=True)
        return _over_piece(Piece(-end, -start, form.xreplace({x: -y})), y, values, point)
    if form == 0 or (not form.has(x) and end.is_finite):
        return arb(0) if form == 0 else function_of(form, x, values)(0) * enclosure(end - start)
    middle = between(start, end)
    function = function_of(form, x, values)
    if is_closed(form) and not _is_real(function, middle):
        function = function_of(form := real_form(form, {**point, x: middle}), x, values)
    singular = [is_singular(form, x, *at, point) for at in ((start, 1), (end, -1))]
    bits = flint.ctx.prec
    with precision(4 * bits + 64):
        edges = [enclosure(start), enclosure(far_place(form, x, start, end, point))]
    edges[1:1] = calm_cuts(form, x, values, edges[0], edges[1], bits)
    panels: list[tuple[arb, arb]] = list(pairwise(edges))
    if end.is_infinite:
        panels = [*(panel for panel in panels if panel[0] < panel[1]), (edges[-1], None)]
    ends = {place for place, is_so in zip((0, len(panels) - 1), singular, strict=True) if is_so}

    def rule(integrand: Function) -> arb:
        inner = [panel for j, panel in enumerate(panels) if j not in ends]
        with precision(bits + 32):
            total = adaptive_panels(integrand, inner, 8 + bits // 6, bits - 24)[1]
        return sum((stretched(integrand, *panels[j]) for j in ends), total)

    lengths = [v.prec for v in values.values() if isinstance(v, arb_series)]
    return _termwise(rule, function, lengths[0]) if lengths else rule(function)


def _is_real(function: Function, place: Expr) -> bool:
    try:
        value = ball(function(enclosure(place)))
    except (Undecided, ZeroDivisionError):
        return False
    return not isinstance(value, arb) or value.is_finite()


def is_singular(form: Expr, x: Symbol, end: Expr, side: int, point: Point) -> bool:
    """Whether the rule must crowd its nodes at an end. It raises if the integral diverges there."""
    arguments = (placed(g, {**point, x: end}) for g in singular_arguments(form, x))
    if end.is_finite and all(not g.free_symbols and is_zero(g) is Truth.FALSE for g in arguments):
        return False
    is_known = is_closed(form) and (numeric := placed(form, point)).free_symbols == {x}
    if is_known and Truth.proved(lambda: converges_beside(numeric, x, end, side)) is Truth.FALSE:
        raise Undefined(f"an integral diverges at {float(end):.6g}")
    return True


def far_place(form: Expr, x: Symbol, start: Expr, end: Expr, point: Point) -> Expr:
    """The end of a piece; for an endless one, a place beyond which no part of it rises again."""
    if end.is_finite:
        return end
    parts = (placed(part, point) for part in lively_parts(form, x))
    try:
        return sympy.Max(start, *(calm_from(p, x) for p in parts if p.free_symbols == {x}))
    except Undecided:
        raise AccuracyError(f"cannot bound the tail of {shorten(form)}") from None


def _termwise(rule: Callable[[Function], arb], function: Function, length: int) -> arb_series:
    """Under a derivative each Taylor coefficient is an integral, mostly on the same nodes."""
    seen: dict[object, Number] = {}

    def coefficient(order: int, place: arb) -> Number:
        if (key := (flint.ctx.prec, place.mid().man_exp())) not in seen:
            seen[key] = arb_series([0], prec=length) + function(place)
        return seen[key][order]

    return arb_series([rule(partial(coefficient, m)) for m in paced(length)], prec=length)
