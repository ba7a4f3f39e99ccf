"""Parameters that give an infinitesimal mean and dispersion, where a closed form exists."""

import sympy
from sympy import Expr, Symbol

from .._runtime.time_limit import attempt
from .algebra.tidy import tidy


def closed_solutions(equations: list[Expr], unknowns: list[Symbol]) -> list[dict[Symbol, Expr]]:
    """Candidates for the zeros of `equations`. The caller checks signs and conditions.

    Unknowns are taken out one at a time, and only from an equation that holds them rationally or
    just once, so that SymPy is never left to search a transcendental equation.

    >>> a, b = sympy.symbols("a b", positive=True)
    >>> closed_solutions([a*b - 6, a - 2], [a, b])
    [{b: 3, a: 2}]
    """
    if not unknowns:
        return [{}]
    options = [
        (len(equation.free_symbols & set(unknowns)), sympy.count_ops(equation), place, position)
        for place, equation in enumerate(equations)
        for position, unknown in enumerate(unknowns)
        if _solvable(equation, unknown)
    ]
    for *_, place, position in sorted(options):
        unknown, others = unknowns[position], unknowns[:position] + unknowns[position + 1 :]
        rest = equations[:place] + equations[place + 1 :]
        solutions = []
        for root in _roots(equations[place], unknown):
            reduced = [tidy(equation.xreplace({unknown: root})) for equation in rest]
            for found in closed_solutions(reduced, others):
                solutions.append(found | {unknown: tidy(root.xreplace(found))})
        if solutions:
            return solutions
    return []


def _solvable(equation: Expr, unknown: Symbol) -> bool:
    if unknown not in equation.free_symbols or equation.has(sympy.Sum, sympy.Integral):
        return False
    if equation.is_rational_function(unknown):
        return bool(sympy.degree(sympy.numer(sympy.together(equation)), unknown) <= 2)
    return bool(equation.count(unknown) == 1)


def _roots(equation: Expr, unknown: Symbol) -> list[Expr]:
    x = sympy.Dummy(real=True)
    roots = attempt(lambda: sympy.solve(equation.xreplace({unknown: x}), x, simplify=False))
    return [root for root in roots or [] if not root.has(sympy.I)]
