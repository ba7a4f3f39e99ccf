"""The law of a constant rate: (−x)^k f^(k)(x)/k!, in closed form in k where f has a known shape."""

import sympy
from sympy import Expr, KroneckerDelta, S, binomial, exp, factorial, gamma

from ..._definitions.clocks.terms import Term, linear_parts, split_terms
from ..._definitions.symbols import index, k, s
from ..._facts.functions.table import function_row
from ..._facts.placing import placed
from ..algebra.tidy import tidy


def scaled_derivative(function: Expr, x: Expr, *, from_one: bool) -> Expr:
    """(−x)^k f^(k)(x)/k! for a function of s. With `from_one` it need only hold for k ≥ 1.

    >>> scaled_derivative(-sympy.log(1 + s), sympy.Symbol("x"), from_one=True)
    (x/(x + 1))**k/k
    """
    closed: list[Expr] = []
    left: list[Expr] = []
    for part in sympy.Add.make_args(_factors_apart(function)):
        form = _closed(part, x, k, from_one)
        if form is None:
            form = _product_rule(part, x)
        (left if form is None else closed).append(part if form is None else form)
    if left:
        constant, rest = sympy.factor_terms(sympy.Add(*left)).as_independent(s, as_Add=False)
        sign, constant = (1, -constant) if constant.could_extract_minus_sign() else (0, constant)
        derivative = sympy.Subs(sympy.Derivative(rest, (s, k)), s, x)
        closed.append((-1) ** (k + sign) * x**k / factorial(k) * constant * derivative)
    return sympy.Add(*closed)


def _factors_apart(function: Expr) -> Expr:
    """The logarithm or power of a quotient of positive lines, written line by line."""

    def is_split(part: Expr) -> bool:
        inside = part.args[0] if part.is_Pow or isinstance(part, sympy.log) else S.One
        bases = [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(inside)]
        return len(bases) > 1 and all(x.is_positive and linear_parts(x) for x in bases)

    def split(part: Expr) -> Expr:
        powers = [factor.as_base_exp() for factor in part.args[0].args]
        if part.is_Pow:
            return sympy.Mul(*(base ** (power * part.exp) for base, power in powers))
        return sympy.Add(*(power * sympy.log(base) for base, power in powers))

    return function.replace(is_split, split)


def _closed(function: Expr, x: Expr, order: Expr, from_one: bool) -> Expr | None:
    terms, rest = split_terms(function)
    if rest != 0:
        return _by_row(function, x, order) or _exponential(function, x, order)
    forms = [_of_term(term, x, order, from_one) for term in terms]
    return None if any(form is None for form in forms) else sympy.Add(*forms)


def _by_row(function: Expr, x: Expr, order: Expr) -> Expr | None:
    constant, call = function.as_independent(s, as_Add=False)
    if (derivative := function_row(call).derivative) is None:
        return None
    *orders, z = call.args
    if (line := linear_parts(z)) is None or any(part.has(s) for part in orders):
        return None
    signed = sympy.powsimp((-1) ** order * derivative(order, *orders, z.xreplace({s: x})))
    return constant * (line[1] * x) ** order * signed / factorial(order)


def _product_rule(function: Expr, x: Expr) -> Expr | None:
    """Leibniz's rule for two factors with closed forms: the law of a sum of two clocks."""
    constant, product = function.as_independent(s, as_Add=False)
    if not product.is_Mul or len(product.args) != 2:
        return None
    j = index(function, x)
    first = _closed(product.args[0], x, j, from_one=False)
    second = _closed(product.args[1], x, k - j, from_one=False)
    if first is None or second is None:
        return None
    outside, inside = (first * second).as_independent(j, as_Add=False)
    return constant * outside * sympy.Sum(inside, (j, 0, k))


def _of_term(term: Term, x: Expr, order: Expr, from_one: bool) -> Expr | None:
    c, p, u = term.coefficient, term.order, term.offset + term.scale * x
    if term.kind == "exp":
        return c * (-term.scale * x) ** order * exp(term.scale * x) / factorial(order)
    if term.kind == "polygamma":
        if not from_one:
            return None
        weight = (-1) ** (p + 1) * factorial(order + p) / factorial(order)
        return c * weight * (term.scale * x) ** order * sympy.zeta(order + p + 1, u)
    ratio = tidy(term.scale * x / u)
    if term.logs:
        return (
            c * _of_logarithm(term.logs, u, order) * ratio**order if from_one and p == 0 else None
        )
    if p.is_Integer and p >= 0:
        return sympy.Add(
            *(
                c
                * binomial(p, j)
                * (-term.scale * x) ** j
                * u ** (p - j)
                * KroneckerDelta(order, j)
                for j in range(int(from_one), int(p) + 1)
            )
        )
    if p.is_Integer:
        return tidy(c * u**p) * _count(order, int(-p)) * ratio**order
    if p.is_Rational and p > 0:
        return -c * p * gamma(order - p) / (gamma(1 - p) * factorial(order)) * u**p * ratio**order
    if p.is_negative:
        return c * gamma(order - p) / (gamma(-p) * factorial(order)) * u**p * ratio**order
    sign, c = (1, tidy(-c)) if tidy(c).as_coeff_Mul()[0] < 0 else (0, tidy(c))
    return (-1) ** (order + sign) * c * binomial(p, order) * u**p * ratio**order


def _count(order: Expr, size: int) -> Expr:
    return binomial(order + size - 1, size - 1)


def _of_logarithm(power: int, u: Expr, order: Expr) -> Expr:
    """(−u)^k/k! times the k-th derivative of log(u)^power, through Stirling numbers."""
    # Newton's identities give the elementary symmetric sums of 1, 1/2, …, 1/(k − 1).
    symmetric = [S.One]
    for r in range(1, power):
        signed = (
            (-1) ** (i - 1) * symmetric[r - i] * sympy.harmonic(order - 1, i)
            for i in range(1, r + 1)
        )
        symmetric.append(sympy.expand(sympy.Add(*signed) / r))
    terms = (
        (-1) ** r * sympy.ff(power, r) * symmetric[r - 1] * sympy.log(u) ** (power - r)
        for r in range(1, power + 1)
    )
    return sympy.factor_terms(sympy.Add(*terms)) / order


def _exponential(function: Expr, x: Expr, order: Expr) -> Expr | None:
    """exp of one term: a square root, a pole or an exponential."""
    constant, shape = function.as_independent(s, as_Add=False)
    if not isinstance(shape, exp):
        return None
    terms, rest = split_terms(shape.args[0])
    moving = [term for term in terms if (term.kind, term.order, term.logs) != ("power", 0, 0)]
    if rest != 0 or len(moving) != 1 or moving[0].logs:
        return None
    term = moving[0]
    c, u = term.coefficient, term.offset + term.scale * x
    at_x = constant * placed(shape, {s: x})
    if term.kind == "exp":
        touchard = sympy.bell(order, c * exp(term.scale * x))
        return at_x * (-term.scale * x) ** order * touchard / factorial(order)
    if term.kind == "power" and term.order == -1:
        laguerre = sympy.assoc_laguerre(order, -1, tidy(-c / u))
        return at_x * tidy(term.scale * x / u) ** order * laguerre
    if term.kind == "power" and term.order == S.Half:
        w = -c * sympy.sqrt(u)
        front = constant * exp(sympy.Add(*(t.coefficient for t in terms if t is not term)))
        bessel = sympy.sqrt(2 * w / sympy.pi) * sympy.besselk(order - S.Half, w)
        return front * bessel * (term.scale * x * c**2 / (2 * w)) ** order / factorial(order)
    return None
