"""Where an expression can fail to be analytic: its switches, and its singular arguments."""

from collections.abc import Callable, Iterator
from itertools import combinations

import sympy
from sympy import Basic, Expr, S, Symbol

from ..functions.steps import Steps
from ..functions.table import function_row
from ..truth import Undecided

STAIRS = (sympy.floor, sympy.ceiling, sympy.Mod)
"""These switch wherever their gap is a whole number, `Steps` where its gap is at a knot, and
the others where a gap is 0."""

SWITCHES = (
    *STAIRS,
    Steps,
    sympy.Piecewise,
    sympy.Heaviside,
    sympy.KroneckerDelta,
    sympy.Min,
    sympy.Max,
    sympy.Abs,
    sympy.sign,
)


def is_switch(part: Basic) -> bool:
    return isinstance(part, SWITCHES)


def switches_in(expression: Basic, x: Symbol) -> Iterator[Expr]:
    """The switches that x moves, innermost first."""
    found = (part for part in sympy.postorder_traversal(expression) if is_switch(part))
    return (part for part in dict.fromkeys(found) if any(gap.has(x) for gap in gaps_of(part)))


def gaps_of(switch: Expr) -> list[Expr]:
    """The expressions that decide which branch a switch takes.

    >>> x = Symbol("x", real=True)
    >>> gaps_of(sympy.Min(1, x)), gaps_of(sympy.Mod(x, 2))
    ([1 - x], [x/2])
    """
    if isinstance(switch, sympy.Piecewise):
        return [x.lhs - x.rhs for _, when in switch.args for x in _relations(when)]
    if isinstance(switch, (sympy.Min, sympy.Max, sympy.KroneckerDelta)):
        return [a - b for a, b in combinations(switch.args, 2)]
    return [switch.args[0] / switch.args[1] if isinstance(switch, sympy.Mod) else switch.args[0]]


def _relations(condition: Basic) -> list[Basic]:
    if condition.is_Relational:
        return [condition]
    return [relation for part in condition.args for relation in _relations(part)]


def branches(switch: Expr, side: Callable[[Expr], Expr]) -> Expr:
    """The branch that a switch takes, given the sign of each gap; for stairs, the step."""
    if isinstance(switch, sympy.Piecewise):
        for piece, when in switch.args:
            if when.xreplace({x: x.func(side(x.lhs - x.rhs), 0) for x in _relations(when)}):
                return piece
        raise Undecided
    if isinstance(switch, Steps):
        return switch.value(switch.table.place(lambda knot: -int(side(switch.args[0] - knot))))
    if isinstance(switch, (sympy.Min, sympy.Max)):
        best, *others = switch.args
        for other in others:
            best = best if (side(best - other) > 0) == isinstance(switch, sympy.Max) else other
        return best
    found = side(gaps_of(switch)[0])
    if isinstance(switch, sympy.Mod):
        return switch.args[0] - switch.args[1] * found
    if isinstance(switch, sympy.Heaviside):
        return (switch.args[1], S.One, S.Zero)[found]
    if isinstance(switch, sympy.KroneckerDelta):
        return 1 - abs(found)
    return found * switch.args[0] if isinstance(switch, sympy.Abs) else found


def singular_arguments(expression: Basic, x: Symbol) -> list[Expr]:
    """Functions of x, innermost first. Without switches, it is analytic where none is 0.

    >>> x = Symbol("x", real=True)
    >>> singular_arguments(sympy.log(1 + 1/x), x)
    [x, 1 + 1/x]
    """
    found = []
    for part in sympy.postorder_traversal(expression):
        if part.is_Pow and not (part.exp.is_integer and part.exp.is_nonnegative):
            found.append(part.base)
        elif (arguments := function_row(part).singular) is not None:
            found += arguments(part.args[-1])
    return [argument for argument in dict.fromkeys(found) if argument.has(x)]
