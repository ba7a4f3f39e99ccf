"""Special functions as their argument z goes to 0 or to +oo, with a bound on each remainder.

The series and their bounds are those of the NIST Digital Library, chapters 5, 7, 8 and 10.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Expr, S, digamma, exp, factorial, gamma, log, pi, sqrt

from ..truth import Undecided


class End(NamedTuple):
    """What a form may use. It keeps about as many `terms`, and holds for 0 < z < 1 or z > 3."""

    share: Callable[[int], Expr]
    """For each number, some function of z that stays between 0 and 1."""
    is_positive: Callable[[Expr], bool]
    """Whether a parameter is proved to be so."""
    terms: int


def stirling(end: End, order: int, z: Expr) -> Expr:
    """This derivative of log Γ(z). Its series errs by less than its next term."""
    x = sympy.Dummy(real=True)
    orders = range(2, end.terms + 4, 2)
    *series, last = (sympy.bernoulli(j) / (j * (j - 1) * x ** (j - 1)) for j in orders)
    main = (x - S.Half) * log(x) - x + log(2 * pi) / 2 + sympy.Add(*series)
    return (main.diff(x, order) + end.share(0) * last.diff(x, order)).xreplace({x: z})


def expint_far(end: End, p: Expr, z: Expr) -> Expr:
    return exp(-z) / (z + end.share(0) * p)


def expint_near(end: End, p: Expr, z: Expr) -> Expr:
    def term(j: int) -> Expr:
        return (-z) ** j / (factorial(j) * (p - 1 - j))

    smooth = next(
        (j for j in range(end.terms + 1) if not end.is_positive(p - 1 - j)), end.terms + 1
    )
    if smooth > end.terms:
        return sympy.Add(*map(term, range(end.terms))) + end.share(0) * term(end.terms)
    if p.is_number or end.is_positive(1 - p):
        last = end.terms + 3
        edge = gamma(1 - p) * z ** (p - 1)
        if p.is_Integer:
            edge = (-z) ** (p - 1) * (digamma(p) - log(z)) / factorial(p - 1)
        regular = (term(j) for j in range(last) if j != p - 1)
        return edge + sympy.Add(*regular) + end.share(0) * term(last)
    if not smooth:
        if not end.is_positive(p):
            raise Undecided
        return end.share(0) * z ** (-1 / (1 + p)) * (1 + p) / p**2  # exp(−x) ≤ x^−e up to e = 1
    # What exp(−x) leaves of its series up to x^m is at most 2·x^(m + e), for any e up to 1.
    gap = p - smooth
    rest = (-1) ** smooth * 2 * z ** (smooth - 1 + gap / (gap + 1)) * (gap + 1) / gap**2
    return sympy.Add(*map(term, range(smooth))) + end.share(0) * rest


def through_expint(form: Callable[[End, Expr, Expr], Expr], *, lower: bool) -> Callable[..., Expr]:
    """The form of an incomplete gamma function, as Γ(a, z) = z^a·expint(1 − a, z)."""

    def incomplete(end: End, a: Expr, z: Expr) -> Expr:
        if lower and not end.is_positive(a):
            raise Undecided
        upper = z**a * form(end, 1 - a, z)
        return gamma(a) - upper if lower else upper

    return incomplete


def bessel_far(end: End, order: Expr, z: Expr) -> Expr:
    size = sympy.Abs(order**2 - S.One / 4) / z
    return sqrt(pi / 2) / sqrt(z) * exp(-z) * (1 + (2 * end.share(0) - 1) * size * exp(size))


def bessel_near(end: End, order: Expr, z: Expr) -> Expr:
    m, half = sympy.Abs(order), z / 2
    if not m.is_number or m > end.terms + 2:
        if not end.is_positive(m):
            raise Undecided
        # The bracket is E exp(−z²/(4G)) for a gamma variate G of shape m, and 1 − exp(−x) ≤ x^e.
        e = m / (m + 1)
        return half**-m / 2 * (gamma(m) - end.share(0) * gamma(m - e) * half ** (2 * e))

    def series(term: Callable[[int], Expr], number: int) -> Expr:
        last = end.terms + 3
        return sympy.Add(*map(term, range(last))) + (1 + end.share(number)) * term(last)

    def first_kind(v: Expr) -> Callable[[int], Expr]:
        return lambda j: half ** (2 * j + v) / (factorial(j) * gamma(j + v + 1))

    if not m.is_Integer:
        return pi / (2 * sympy.sin(m * pi)) * (series(first_kind(-m), 0) - series(first_kind(m), 1))
    poles = (
        (-1) ** j * factorial(m - j - 1) / factorial(j) * half ** (2 * j - m) for j in range(m)
    )
    logs = series(
        lambda j: (digamma(j + 1) + digamma(m + j + 1) - 2 * log(half)) * first_kind(m)(j), 0
    )
    return (sympy.Add(*poles) + (-1) ** m * logs) / 2
