"""Continuous antiderivatives in time, also across the steps of a rate that is switched."""

from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from .._facts import algebra
from .._runtime.time_limit import attempt

JUMPING = (sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.Mod, sympy.Heaviside)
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
    return attempt(lambda: _between(function, u, S.Zero, S.Infinity))


def _smooth(function: Expr, u: Symbol, *, generic: bool) -> Expr | None:
    if function.has(*JUMPING) or any(x.has(u) for x in function.atoms(*_SWITCHES)):
        return None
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
        primitive = _smooth(function, u, generic=False)
        return primitive and primitive.xreplace({u: sympy.Min(sympy.Max(u, start), end)})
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


def _sides(switch: Expr, u: Symbol) -> tuple[Expr, Expr, Expr]:
    """What decides a switch, and its values where that is below and above 0."""
    if isinstance(switch, sympy.Heaviside):
        return switch.args[0], S.Zero, S.One
    moving = next(x for x in switch.args if x.has(u))
    other = switch.func(*(x for x in switch.args if x != moving))
    low, high = (other, moving) if isinstance(switch, sympy.Max) else (moving, other)
    return moving - other, low, high
