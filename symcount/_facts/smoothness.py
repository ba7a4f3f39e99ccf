"""What a rule of integration could step over: kinks, jumps, poles and narrow pulses."""

import sympy
from sympy import Basic, Expr, Symbol

WIDEST_SWING = 64
"""How far the argument of a steep function may move within one stretch of a rule."""

_STEEP = (sympy.exp, sympy.tanh, sympy.cosh, sympy.erf, sympy.erfc)


def switching_parts(expression: Basic, symbol: Symbol) -> list[Expr]:
    """Step functions of the symbol. Where all are constant, the expression is smooth.

    >>> x = Symbol("x", real=True)
    >>> switching_parts(abs(x) + sympy.floor(2 * x), x)
    [sign(x), floor(2*x)]
    """
    tests = [r.lhs - r.rhs for r in expression.atoms(sympy.Rel)]
    tests += [x.args[0] for x in expression.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)]
    for extreme in expression.atoms(sympy.Max, sympy.Min):
        tests += [a - b for j, a in enumerate(extreme.args) for b in extreme.args[:j]]
    steps = [sympy.sign(test, evaluate=False) for test in tests]
    steps += expression.atoms(sympy.floor, sympy.ceiling)
    steps += [
        sympy.floor(x.args[0] / x.args[1], evaluate=False) for x in expression.atoms(sympy.Mod)
    ]
    return [step for step in steps if step.has(symbol)]


def divisor_signs(expression: Basic, symbol: Symbol) -> list[Expr]:
    """Step functions of the symbol. Where all are constant, no divisor passes through zero."""
    divisors = (x.base for x in expression.atoms(sympy.Pow) if x.exp.is_negative)
    unsigned = (x for x in divisors if x.has(symbol) and not x.is_nonnegative)
    return [sympy.sign(x, evaluate=False) for x in unsigned]


def steep_arguments(expression: Basic, symbol: Symbol) -> list[Expr]:
    """The arguments of functions that can rise and fall unseen beside another term of a sum."""
    sums = (x for x in expression.atoms(sympy.Add) if x.has(symbol))
    found = {
        part.args[0]
        for total in sums
        for part in total.atoms(*_STEEP)
        # A plain exponential is largest at an end of the range, where every rule looks.
        if part.has(symbol) and not _is_plain_decay(part, expression, symbol)
    }
    return sorted(found, key=sympy.default_sort_key)


def _is_plain_decay(part: Expr, expression: Basic, symbol: Symbol) -> bool:
    slope = part.args[0].diff(symbol) if part.args[0].is_polynomial(symbol) else symbol
    divisors = (x.base for x in expression.atoms(sympy.Pow) if x.exp.is_negative)
    is_linear = isinstance(part, sympy.exp) and not slope.has(symbol)
    return is_linear and not any(divisor.has(part) for divisor in divisors)
