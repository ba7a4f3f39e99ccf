"""The counts at which a rate that is not affine may fall to zero.

Each is a zero by algebra. Spelling and sample points only suggest which of them is the stop.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._facts import algebra
from ..._facts.functions.mp_eval import UNDEFINED, context, mp_value, sample_points
from ..._runtime.time_limit import attempt
from ..symbols import n, t

_NOT_SMOOTH = (sympy.Max, sympy.Min, sympy.Piecewise, sympy.Abs, sympy.floor, sympy.ceiling)


class Zero(NamedTuple):
    """A count at which a factor of the rate falls to zero."""

    count: Expr
    spelled_falling: bool = True
    # An even power rises again beyond its zero, so there the process is not simply stopped.
    touches: bool = False


def suggested_stops(rate: Expr) -> list[Zero]:
    """The zeros that a process seems to come to from below."""
    candidates = zeros_of(rate)
    sizes = {symbol for zero in candidates for symbol in zero.count.free_symbols}
    zeros = [zero for zero in candidates if _is_reached(rate, zero, sizes)]
    zeros = [zero for zero in zeros if not _is_passed_over(zero, zeros)]
    return [zero for zero in zeros if zero.spelled_falling] or zeros


def zeros_of(rate: Expr) -> list[Zero]:
    """The zeros of its factors, whether or not the process can reach them."""
    return [zero for factor in sympy.Mul.make_args(rate) for zero in _zeros_of_factor(factor)]


def _zeros_of_factor(factor: Expr) -> list[Zero]:
    base, power = factor.as_base_exp()
    if not base.has(n) or power.could_extract_minus_sign() or base.is_positive:
        return []
    if power != 1:
        return [zero._replace(touches=bool(power.is_even)) for zero in zeros_of(base)]
    if isinstance(base, sympy.Abs):
        return [zero._replace(touches=True) for zero in zeros_of(base.args[0])]
    if isinstance(base, sympy.Min):
        return [zero for argument in base.args for zero in zeros_of(argument)]
    if isinstance(base, sympy.Max):
        inner = [argument for argument in base.args if argument != 0]
        zeros = zeros_of(inner[0]) if len(inner) == 1 else []
        return [Zero(sympy.ceiling(zero.count)) for zero in zeros if zero.spelled_falling]
    if isinstance(base, sympy.Heaviside):
        gap, at_zero = base.args
        return _zeros_of_pieces(sympy.Piecewise((1, gap >= 0 if at_zero else gap > 0), (0, True)))
    if isinstance(base, sympy.Piecewise):
        return _zeros_of_pieces(base) or _zeros_of_parts(base)
    if isinstance(base, (sympy.binomial, sympy.ff)) and not base.args[1].has(n):
        return zeros_of(base.args[0] - base.args[1] + 1)
    if base.is_polynomial(n) and not (slope := base.diff(n)).has(n):
        root = algebra.cancel(-base.xreplace({n: S.Zero}) / slope)
        return [] if root.is_nonpositive else [Zero(root, slope.could_extract_minus_sign())]
    if base.is_Add and (factored := attempt(lambda: algebra.factor(base))) is not None:
        moving = factored.as_independent(n, as_Add=False)[1]
        if not moving.is_Add:
            return [zero._replace(spelled_falling=False) for zero in zeros_of(moving)]
    return _zeros_of_parts(base) or _solved_zeros(base)


def _zeros_of_parts(factor: Expr) -> list[Zero]:
    """Where a falling line inside takes the whole to 0, as A − n does in Min(A − n, 2) + A − n."""
    lines = (x for x in factor.atoms(sympy.Add) if x.has(n) and x.diff(n).is_negative)
    roots = {-x.xreplace({n: S.Zero}) / x.diff(n) for x in lines if x.diff(n).is_number}
    ordered = sorted(roots, key=sympy.default_sort_key)
    return [Zero(root) for root in ordered if factor.xreplace({n: root}) == 0]


def _zeros_of_pieces(rate: sympy.Piecewise) -> list[Zero]:
    """The paper's indicator: a piece of 0, after conditions n < a or n <= a."""
    values = [value for value, _ in rate.args]
    if 0 not in values[1:]:
        return []
    first_zero = values.index(0, 1)
    pieces = rate.args[:first_zero]
    ends = []
    for _, condition in pieces:
        if not isinstance(condition, (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)):
            return []
        end = sympy.expand(condition.gts - condition.lts + n)
        if end.has(n):
            return []
        strict = isinstance(condition, (sympy.Lt, sympy.Gt))
        ends.append(sympy.ceiling(end) if strict else sympy.floor(end) + 1)
    inner = zeros_of(pieces[0][0]) if len(pieces) == 1 else []
    return [*inner, Zero(sympy.Max(*ends), touches=first_zero < len(values) - 1)]


def _solved_zeros(factor: Expr) -> list[Zero]:
    """Ask SymPy for the zero of a smooth factor, such as log(N/n), that is seen to change sign."""
    if factor.has(*_NOT_SMOOTH, sympy.sin, sympy.cos, t):
        return []
    ctx = context(30)
    point = next(sample_points(factor.free_symbols))
    point = {x: value * 20 for x, value in point.items()}
    try:
        near, far = (mp_value(factor, point | {n: S(count)}, ctx) for count in (1, 10**4))
    except UNDEFINED:
        return []
    if ctx.im(far) == 0 and ctx.re(near) * ctx.re(far) > 0:
        return []
    x = sympy.Dummy(positive=True)
    roots = attempt(lambda: sympy.solve(factor.xreplace({n: x}), x)) or []
    real = [root for root in roots if root.xreplace(point).is_positive]
    return [Zero(real[0])] if len(real) == 1 else []


def _is_passed_over(zero: Zero, others: list[Zero]) -> bool:
    """Whether it lies beyond the last count before another zero, as N − 1 + d/c does for N."""
    gaps = (sympy.expand(zero.count - other.count) for other in others)
    return any(not gap.is_number and (gap + 1).is_positive for gap in gaps)


def _is_reached(rate: Expr, zero: Zero, sizes: set[sympy.Symbol]) -> bool:
    """Whether the rate can be positive one count before a zero: n(n − 1) does not stop at 1.

    The symbols in `sizes` are tried at whole values, small and large, like populations.
    """
    count = zero.count
    if count.is_number and not count.is_integer:
        return bool(rate.xreplace({n: sympy.floor(count)}).is_nonpositive is not True)
    before = rate.xreplace({n: count - 1})
    if before.is_nonpositive:
        return False
    if zero.spelled_falling and not count.is_number:
        return True
    for trial, point in enumerate(sample_points(before.free_symbols | sizes, count=24)):
        point |= {x: 1 + sympy.floor((20, 1, 500)[trial % 3] * point[x]) for x in sizes}
        if count.xreplace(point).is_positive and before.xreplace(point).is_positive:
            return True
    return False
