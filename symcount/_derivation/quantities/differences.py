"""The law of an affine rate: a binomial coefficient times a k-th finite difference."""

import sympy
from sympy import Expr, KroneckerDelta, S, binomial, exp, gamma

from ..._definitions.clocks.terms import Term, split_terms
from ..._definitions.models.rates import RateShape
from ..._definitions.symbols import index, k, n, s
from ..algebra.tidy import scaled, tidy


def population(shape: RateShape) -> Expr:
    """The rate over the size of its slope: those still alive, or those who can give birth."""
    return shape.stop - n if shape.kind == "falling" else n + shape.offset


def affine_rate(shape: RateShape, change: Expr = S.Zero) -> Expr:
    """The rate when the population has changed by `change`, as an author would write it."""
    if shape.kind == "falling":
        return scaled(-shape.slope, population(shape) + change)
    if sympy.denom(sympy.together(shape.offset)).is_number:
        return scaled(shape.slope, population(shape) + change)
    return shape.expr.xreplace({n: S.Zero}) + shape.slope * (n + change)


def finite_difference(function: Expr, shape: RateShape, *, from_one: bool) -> Expr:
    """The k-th difference of a function of s over the rates, with the law's own factor.

    With `from_one` it need only hold for k ≥ 1, where a constant drops out.
    """
    falling = shape.kind == "falling"
    ways = binomial(population(shape) + (0 if falling else k - 1), k)
    lowest, gap = (affine_rate(shape, -k), -shape.slope) if falling else (shape.expr, shape.slope)
    closed, left = [], []
    for part in sympy.Add.make_args(function):
        terms, rest = split_terms(part)
        forms = [_of_term(term, shape, ways, lowest, gap, from_one) for term in terms]
        if rest == 0 and all(form is not None for form in forms):
            closed += forms
        else:
            left.append(_without_constant(part) if from_one else part)
    if left:
        closed.append(ways * _alternating_sum(sympy.Add(*left), shape))
    return sympy.Add(*closed)


def _without_constant(function: Expr) -> Expr:
    factor, shape = function.as_independent(s, as_Add=False)
    return factor * shape.as_independent(s, as_Add=True)[1]


def _alternating_sum(function: Expr, shape: RateShape) -> Expr:
    j = index(function, shape.expr)
    constant, rest = sympy.factor_terms(function).as_independent(s, as_Add=False)
    if rest.has(sympy.exp, sympy.Integral) and not function.is_Add:
        constant, rest = function.as_independent(s, as_Add=False)
    flip, constant = (1, -constant) if constant.could_extract_minus_sign() else (0, constant)
    if rest.is_Add and all(term.could_extract_minus_sign() for term in rest.args):
        flip, rest = 1 - flip, -rest
    sign, change = (k - j + flip, -j) if shape.kind == "falling" else (j + flip, j)
    term = binomial(k, j) * (-1) ** sign * rest.xreplace({s: affine_rate(shape, change)})
    return tidy(constant) * sympy.Sum(term, (j, 0, k))


def _of_term(
    term: Term, shape: RateShape, ways: Expr, lowest: Expr, gap: Expr, from_one: bool
) -> Expr | None:
    """`ways` times Σ (−1)^j C(k, j) f(lowest + j·gap), if that sum has a closed form."""
    c, step = term.coefficient, term.scale * gap
    if term.kind == "exp":
        return ways * c * exp(term.scale * lowest) * (1 - exp(step)) ** k
    start = (term.offset + term.scale * lowest) / step
    if term.kind == "polygamma":
        summable = from_one and term.order == 0 and step == 1
        return -ways * c * gamma(k) * gamma(start) / gamma(start + k) if summable else None
    if term.logs:
        return None
    if term.order == -1:
        start = term.offset / step + population(shape) - (k if shape.kind == "falling" else 0)
        return ways * tidy(c / step) * sympy.factorial(k) * gamma(start) / gamma(start + k + 1)
    if term.order in (0, 1):
        here = (term.offset + term.scale * shape.expr) ** term.order
        stays = S.Zero if from_one else c * here * KroneckerDelta(k, 0)
        factor = -term.order * c * term.scale
        return stays + sympy.Mul(factor, affine_rate(shape), KroneckerDelta(k, 1))
    return None
