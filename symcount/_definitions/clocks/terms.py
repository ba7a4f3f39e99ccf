"""A function of s as a sum of elementary terms: the shapes that the engine recognises.

The same split gives k-th derivatives in closed form, and the Lévy measure of an exponent.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

import sympy
from sympy import Expr, S

from ..._facts import algebra
from ..._facts.functions.table import function_row
from ..._runtime.time_limit import attempt
from ..symbols import s

_LARGEST_EXPANDED_POWER = 30


class Term(NamedTuple):
    """`coefficient` times a function of u = offset + scale·s.

    power: u**order · log(u)**logs (constants and s itself among them); exp: exp(scale·s);
    polygamma: polygamma(order, u).
    """

    kind: Literal["power", "exp", "polygamma"]
    coefficient: Expr
    offset: Expr
    scale: Expr
    order: Expr = S.Zero
    logs: int = 0


def linear_parts(expression: Expr) -> tuple[Expr, Expr] | None:
    """(a, b) if the expression is a + b·s with b ≠ 0."""
    if not expression.has(s) or not expression.is_polynomial(s):
        return None
    slope = expression.diff(s)
    return None if slope.has(s) else (expression.xreplace({s: S.Zero}), slope)


@lru_cache(maxsize=512)
def split_terms(function: Expr) -> tuple[tuple[Term, ...], Expr]:
    """The elementary terms of a function of s, and the sum of what is left.

    >>> split_terms(sympy.log(1 + 2*s)/2)
    ((Term(kind='power', coefficient=1/2, offset=1, scale=2, order=0, logs=1),), 0)
    """
    coefficients: dict[Term, Expr] = {}
    rest = []
    for summand in _summands(function):
        terms = _recognise(summand)
        if terms is None:
            rest.append(summand)
        for term in terms or ():
            shape = term._replace(coefficient=S.One)
            coefficients[shape] = coefficients.get(shape, S.Zero) + term.coefficient
    totals = {shape: algebra.factor(total) for shape, total in coefficients.items()}
    found = (shape._replace(coefficient=total) for shape, total in totals.items() if total != 0)
    return tuple(found), sympy.Add(*rest)


def _summands(function: Expr) -> list[Expr]:
    """Multiply out sums that hold s, but never inside a function or a fractional power."""
    if not function.has(s):
        return [function]
    if function.is_Add:
        return [summand for term in function.args for summand in _summands(term)]
    if function.is_Mul:
        factors = function.args
    elif function.is_Pow and function.exp.is_Integer and 1 < function.exp < _LARGEST_EXPANDED_POWER:
        factors = (function.base,) * int(function.exp)
    else:
        return [function]
    products = [S.One]
    for factor in factors:
        total = sympy.Add(*(a * b for a in products for b in _summands(factor)))
        products = list(sympy.Add.make_args(total))
    return products


def _recognise(summand: Expr) -> list[Term] | None:
    coefficient, function = sympy.powsimp(summand, combine="exp").as_independent(s, as_Add=False)
    if isinstance(function, sympy.polygamma) and (line := linear_parts(function.args[1])):
        return [Term("polygamma", coefficient, *line, order=function.args[0])]
    base, exponent = function.as_base_exp()
    if not base.has(s) and (line := linear_parts(exponent)):
        return [Term("exp", coefficient * base ** line[0], S.Zero, line[1] * sympy.log(base))]
    if (terms := _powers(coefficient, function)) is not None:
        return terms
    if function.is_rational_function(s):
        fractions = attempt(lambda: sympy.apart(function, s))
        parts = [part.as_independent(s, as_Add=False) for part in _parts(fractions)]
        split = [_powers(coefficient * constant, part) for constant, part in parts]
        if split and all(terms is not None for terms in split):
            return [term for terms in split for term in terms or ()]
    return None


def _parts(expression: Expr | None) -> Iterator[Expr]:
    return iter(() if expression is None else _summands(expression))


def _powers(coefficient: Expr, function: Expr) -> list[Term] | None:
    """s**m · u**p · log(u)**l, for one linear u, as powers of u."""
    order, logs, degree, lines = S.Zero, 0, 0, set()
    for factor in sympy.Mul.make_args(function):
        base, exponent = factor.as_base_exp()
        counted = exponent.is_Integer and exponent > 0
        if factor == 1:
            continue
        if base == s and counted:
            degree += int(exponent)
        elif isinstance(base, sympy.log) and counted and (line := linear_parts(base.args[0])):
            logs += int(exponent)
            lines.add(line)
        elif not exponent.has(s) and (line := linear_parts(base)):
            order += exponent
            lines.add(line)
        else:
            return None
    if len(lines) > 1:
        return None
    offset, scale = lines.pop() if lines else (S.Zero, S.One)
    return [
        Term("power", coefficient * weight, offset, scale, order + j, logs)
        for j in range(degree + 1)
        if (weight := sympy.binomial(degree, j) * (-offset) ** (degree - j) / scale**degree) != 0
    ]


def levy_density(exponent: Expr, x: sympy.Symbol) -> Expr | None:
    """The density at x of the Lévy measure (atoms as DiracDelta), if every term has a known one.

    >>> levy_density(sympy.log(1 + s), sympy.Symbol("x", positive=True))
    exp(-x)/x
    """
    terms, rest = split_terms(exponent)
    densities = [density_of(term, x) for term in terms]
    densities += [_density_by_row(part, x) for part in sympy.Add.make_args(rest) if part != 0]
    if any(density is None for density in densities):
        return None
    return sympy.Add(*densities)


def _density_by_row(term: Expr, x: sympy.Symbol) -> Expr | None:
    """That of a multiple of a function of a + b·s whose row knows it as a Laplace transform."""
    coefficient, call = term.as_independent(s, as_Add=False)
    transform = function_row(call).transform
    if transform is None or any(order.has(s) for order in call.args[:-1]):
        return None
    found, line = transform(*call.args[:-1]), linear_parts(call.args[-1])
    if line is None or found.condition is sympy.false or line[1].is_negative:
        return None
    a, b = line
    height = -found.sign * coefficient * found.density(x / b) * sympy.exp(-a * x / b) / b
    return sympy.Piecewise((sympy.powsimp(sympy.expand_power_base(height)), x > b), (0, True))


def density_of(term: Term, x: sympy.Symbol) -> Expr | None:
    """The Lévy density of one term, if it is known."""
    c, a, b, p = term.coefficient, term.offset, term.scale, term.order
    if term.kind == "exp":
        return -c * sympy.DiracDelta(x + b)
    tempering = sympy.exp(-a * x / b)
    if term.kind == "polygamma":
        return c * (-x / b) ** p * tempering / (b * (1 - sympy.exp(-x / b)))
    if term.logs:
        return c * tempering / x if (term.logs, p) == (1, 0) else None
    if p in (0, 1):
        return S.Zero
    return sympy.powsimp(c * p * b**p) * x ** (-p - 1) * tempering / sympy.gamma(1 - p)
