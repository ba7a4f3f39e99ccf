"""Panels in which a function can hide nothing from a rule that only samples it.

By Cauchy's estimate, a function that is analytic and of moderate size on a complex neighbourhood
of a panel has no pulse narrower than the panel. Ball arithmetic proves both.
"""

from collections.abc import Iterator
from functools import lru_cache

import sympy
from flint import acb, arb
from sympy import Basic, Expr, Symbol

from ..._runtime.errors import AccuracyError
from ..infinity.asymptotics import beside, bounded_expansions
from ..infinity.monomials import ONE
from ..intervals.switches import singular_arguments, switches_in
from ..special import is_closed
from ..truth import Undecided
from .arithmetic import afford, ball, log2, precision
from .evaluation import Values, evaluator, function_of

_BITS = 96
_MOST_PANELS = 20_000
_DEEPEST = 100
_DEEPEST_AT_AN_END = 24
_MODERATE = 8
"""How many bits larger than on the panel a function may be beside it."""


@lru_cache(maxsize=4096)
def lively_parts(
    form: Basic, x: Symbol, unknown: frozenset[Symbol] = frozenset()
) -> tuple[Expr, ...]:
    """The largest parts in closed form, and free of `unknown` symbols, that could hide a pulse.

    A power, an exponential or a logarithm of a line cannot: every sample shows which way it rises.
    """
    if not form.has(x) or not form.args:
        return ()
    is_product = form.is_Mul or (form.is_Pow and not form.exp.has(x))
    is_formula = isinstance(form, Expr) and is_closed(form) and not form.has(sympy.Lambda, *unknown)
    if is_product or not is_formula or any(True for _ in switches_in(form, x)):
        parts = (part for y in form.args for part in lively_parts(y, x, unknown))
        return tuple(dict.fromkeys(parts))
    inner = form.args[0] if isinstance(form, (sympy.exp, sympy.log)) else form
    inner = form.exp if form.is_Pow and not form.base.has(x) else inner
    return () if inner.is_polynomial(x) and not inner.diff(x).has(x) else (form,)


def calm_cuts(
    form: Basic, x: Symbol, values: Values, lower: arb, upper: arb, bits: int
) -> list[arb]:
    """The places, in order, that cut an analytic piece into calm panels.

    A panel on which a part is under 2**-bits of its size elsewhere counts as calm.
    """
    cuts: dict[tuple[int, int], arb] = {}
    if not lower < upper:
        return []
    known = {x, *(y for y, value in values.items() if isinstance(ball(value), arb))}
    with precision(_BITS + max(0, int(log2(upper) - log2(upper - lower)))):
        for part in lively_parts(form, x, frozenset(form.free_symbols - known)):
            if part.free_symbols <= known:
                found = _cuts(part, x, values, lower.mid(), upper.mid(), bits)
                cuts |= {cut.man_exp(): cut for cut in found}
    return sorted(cuts.values())


def _cuts(
    part: Expr, x: Symbol, values: Values, lower: arb, upper: arb, bits: int
) -> Iterator[arb]:
    function = function_of(part, x, values)
    arguments = singular_arguments(part, x)
    guards = [[function_of(y, x, values) for y in (g, g.diff(x))] for g in arguments]
    masks = {argument: sympy.Dummy() for argument in arguments}
    masked = evaluator(part.xreplace(masks))
    nested = [
        evaluator(g.xreplace({y: masks[y] for y in arguments[:j]})) for j, g in enumerate(arguments)
    ]

    def size(z: arb | acb) -> float:
        try:
            if not isinstance(z, acb) or not any(ball(g(z)).contains(0) for g, _ in guards):
                return log2(function(z))
            # Beside a double zero, only the mean value theorem keeps a ball clear of 0.
            tight = {**values, x: z}
            for mask, through_inner, (g, slope) in zip(masks.values(), nested, guards, strict=True):
                if (found := ball(through_inner(tight))).contains(0):
                    found = ball(g(z.mid())) + slope(z) * (z - z.mid())
                if found.contains(0):
                    return float("inf")
                tight[mask] = found
            return log2(masked(tight))
        except (Undecided, ZeroDivisionError):
            return float("inf")
        except (AttributeError, TypeError):  # flint has it only for real balls.
            return size(z.real) if isinstance(z, acb) else float("inf")

    waiting, largest = [(lower, upper, 0)], -float("inf")
    for count, (left, right, depth) in enumerate(waiting):
        afford()
        middle, half = ((left + right) / 2).mid(), (right - left) / 2
        seen = max(size((middle + half * share).mid()) for share in (-0.77, 0.11, 0.83))
        largest = max(largest, seen + log2(half)) if seen < float("inf") else largest
        around = size(acb(middle + half * arb(0, 1.25), half * arb(0, 0.75)))
        # Where it is small by cancellation, its balls are only as narrow as its parts allow.
        level = max(seen, largest - log2(upper - lower))
        if around < level + _MODERATE or size(left.union(right)) + log2(half) < largest - bits:
            continue
        # A singular end is left to a rule that crowds its nodes there.
        if depth >= _DEEPEST_AT_AN_END and (left == lower or right == upper):
            continue
        if count > _MOST_PANELS or depth > _DEEPEST:
            raise AccuracyError("it changes too often or too fast to be integrated")
        yield middle
        waiting += [(left, middle, depth + 1), (middle, right, depth + 1)]


@lru_cache(maxsize=1024)
def calm_from(part: Expr, x: Symbol) -> int:
    """A place beyond which a function of x alone stays near a monotone one; else Undecided."""
    for found in bounded_expansions(*beside(part, x, sympy.oo, -1)):
        with precision(_BITS):
            top = found.leading().monomial
            size = found.over(top)
            falls = found.like(arb(1), top ** -top.trend()).over(ONE)
        if (
            falls.is_finite()
            and size.is_finite()
            and (size.rad() < abs(size.mid()) or size.contains(0))
        ):
            return found.far.start
    raise Undecided
