"""Continuous antiderivatives in time, also across the steps of a rate that is switched."""

from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from ..._facts import algebra
from ..._facts.functions.steps import Steps
from ..._facts.intervals.switches import singular_arguments
from ..._facts.placing import placed
from ..._facts.signs import is_plainly_positive
from ..._facts.truth import Truth
from ..._runtime.time_limit import attempt

JUMPING = (sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.Mod, sympy.Heaviside, Steps)
_SWITCHES = (sympy.Heaviside, sympy.Max, sympy.Min)


def smooth_antiderivative(function: Expr, u: Symbol) -> Expr | None:
    """One that can be expanded at any time. It may divide by a parameter's p − 1."""
    return attempt(lambda: _smooth(function, u, generic=True))


@lru_cache(maxsize=1024)
def antiderivative(function: Expr, u: Symbol) -> Expr | None:
    """One for u ≥ 0 that holds for all parameters, confirmed by differentiating it.

    >>> u, T = sympy.symbols("u T", positive=True)
    >>> antiderivative(2*u*sympy.Heaviside(u - T), u)
    Max(T, u)**2
    """
    return (
        None if function.has(Steps) else attempt(lambda: _between(function, u, S.Zero, S.Infinity))
    )


def without_logarithms(expression: Expr, masks: dict[Expr, Expr]) -> Expr:
    """With `masks` for the logarithms of numbers. SymPy would write out the power in 10^8·log 3."""
    logs = sorted((x for x in expression.atoms(sympy.log) if x.is_number), key=str)
    return expression.xreplace({x: masks.setdefault(x, sympy.Dummy(real=True)) for x in logs})


def _smooth(function: Expr, u: Symbol, *, generic: bool) -> Expr | None:
    if function.has(*JUMPING) or any(x.has(u) for x in function.atoms(*_SWITCHES)):
        return None
    if any(
        x.base.has(u) and x.exp.is_Integer and algebra.is_steep(x)
        for x in function.atoms(sympy.Pow)
    ):
        return None  # SymPy would list the coefficients of that polynomial.
    found = sympy.integrate(_multiplied_out(function), u, conds="none" if generic else "piecewise")
    # These come with branch cuts or cases, across which a difference would be wrong.
    if found.has(sympy.Integral, *JUMPING, sympy.tan, sympy.I):
        return None
    divisors = (x.base for x in found.atoms(sympy.Pow) if x.exp.is_negative)
    if any(not x.is_positive and (x.has(u) or not generic) for x in divisors):
        return None
    return found if algebra.simplify(found.diff(u) - function) == 0 else None


def _multiplied_out(function: Expr) -> Expr:
    """A pulse exp(−(a(u − b))²) stays whole: apart, its factors would be astronomical."""
    pulses = {
        x: sympy.Dummy()
        for x in function.atoms(sympy.exp)
        if x.exp.has(sympy.Pow) and x.exp.has(sympy.Add)
    }
    return sympy.expand(function.xreplace(pulses)).xreplace({y: x for x, y in pulses.items()})


def _between(function: Expr, u: Symbol, start: Expr, end: Expr) -> Expr | None:
    """A primitive that is flat outside these times, found by splitting them at each switch."""
    switches = (x for x in sympy.postorder_traversal(function) if isinstance(x, _SWITCHES))
    if (switch := next((x for x in switches if x.has(u)), None)) is None:
        masks: dict[Expr, Expr] = {}
        plain = without_logarithms(function, masks)
        primitive = _smooth(plain, u, generic=False) if _is_promising(function, u) else None
        if primitive is None or not _is_regular(primitive, u):
            return None
        meanings = {mask: x for x, mask in masks.items()}
        return placed(primitive, meanings | {u: sympy.Min(sympy.Max(u, start), end)})
    gap, below, above = _sides(switch, u)
    slope = gap.diff(u)
    if slope.has(u) or not (slope.is_positive or slope.is_negative):
        return None
    time = -gap.xreplace({u: S.Zero}) / slope
    before, after = (below, above) if slope.is_positive else (above, below)
    stretches = [(before, start, sympy.Min(end, time)), (after, sympy.Max(start, time), end)]
    if stretches[1][1] == start:
        stretches = stretches[1:]
    elif stretches[0][2] == end:
        stretches = stretches[:1]
    parts = [_between(function.xreplace({switch: x}), u, *ends) for x, *ends in stretches]
    return None if None in parts else sympy.Add(*parts)


def _is_regular(function: Expr, u: Symbol) -> bool:
    """Whether it is analytic for all u > 0, so that no difference spans a pole or a cut."""
    later = (x.xreplace({u: sympy.Dummy(positive=True)}) for x in singular_arguments(function, u))
    return Truth.all(map(is_plainly_positive, later)) is Truth.TRUE


def _is_promising(function: Expr, u: Symbol) -> bool:
    """SymPy spends seconds on a pulse, or a wave inside another function, and then fails."""
    phases = (x.args[0].diff(u) for x in function.atoms(sympy.sin, sympy.cos, sympy.exp))
    return (
        _is_regular(function, u)
        and all(x.is_rational_function(u) for x in singular_arguments(function, u))
        and all(x.is_polynomial(u) and sympy.Poly(x, u).is_monomial for x in phases)
    )


def _sides(switch: Expr, u: Symbol) -> tuple[Expr, Expr, Expr]:
    """What decides a switch, and its values where that is below and above 0."""
    if isinstance(switch, sympy.Heaviside):
        return switch.args[0], S.Zero, S.One
    moving = next(x for x in switch.args if x.has(u))
    other = switch.func(*(x for x in switch.args if x != moving))
    low, high = (other, moving) if isinstance(switch, sympy.Max) else (moving, other)
    return moving - other, low, high
