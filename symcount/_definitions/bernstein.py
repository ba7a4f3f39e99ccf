"""Is an expression a Laplace exponent? Proof by closure rules, disproof by derivatives.

The rules are those of Schilling, Song and Vondraček, Bernstein Functions, chapters 3, 6 and 7.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol

from .._facts.conditions import Conditions, merged, positive
from .._facts.mp_eval import UNDEFINED, context, mp_function
from .._runtime.time_limit import attempt
from .symbols import s
from .terms import linear_parts

_DERIVATIVES_TESTED = 12
_PLACES_TESTED = ("0.0011", "0.031", "0.29", "1.1", "3.7", "31", "1100")


class Proof(NamedTuple):
    """A function is Bernstein, up to a constant, where `conditions` hold.

    It is `complete` if it also has a Stieltjes form.
    """

    conditions: Conditions = ()
    complete: bool = True


def prove(function: Expr) -> Proof | None:
    """A proof that the derivative of `function` is completely monotone, if the rules find one.

    >>> prove(sympy.log(1 + s**Symbol("a", positive=True)))
    Proof(conditions=(a <= 1,), complete=True)
    """
    proof = attempt(lambda: _rising(function))
    return None if proof is None or sympy.false in proof.conditions else proof


def _all(proofs: Iterable[Proof | None], *conditions: Basic, complete: bool = True) -> Proof | None:
    found = []
    for proof in proofs:
        if proof is None:
            return None
        found.append(proof)
    together = merged(*(proof.conditions for proof in found), conditions)
    if sympy.false in together:
        return None
    return Proof(together, complete and all(proof.complete for proof in found))


def _at_least_zero(expression: Expr) -> Basic:
    return positive(expression, strict=False)


def _bernstein(function: Expr) -> Proof | None:
    """Rising, and not negative at 0."""
    start = function.xreplace({s: S.Zero})
    if start.has(sympy.nan, sympy.zoo):
        return None
    return _all([_rising(function)], _at_least_zero(start))


def _rising(function: Expr) -> Proof | None:
    if not function.has(s) or function == s:
        return Proof()
    coefficient, shape = function.as_independent(s, as_Add=False)
    if coefficient != 1:
        if shape.is_Add and coefficient.could_extract_minus_sign():
            coefficient, shape = -coefficient, -shape
        if coefficient.could_extract_minus_sign():
            return _all([_falling(shape)], _at_least_zero(-coefficient))
        return _all([_rising(shape)], _at_least_zero(coefficient))
    if function.is_Add:
        return _all(_rising(term) for term in function.args)
    if isinstance(function, (sympy.log, sympy.LambertW)):
        return _bernstein(function.args[0])
    if isinstance(function, sympy.polygamma) and function.args[0] == 0:
        return _bernstein(function.args[1])
    proof = _product(function)
    if proof is None and function.is_rational_function(s):
        fractions = sympy.apart(function, s)
        return _rising(fractions) if fractions.is_Add else None
    return proof


def _product(function: Expr) -> Proof | None:
    """f^a·g^b with a + b ≤ 1, and f/(c + f)^a or s/g^a with a ≤ 1."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(function)]
    if any(power.has(s) for _, power in factors) or factors == [(function, 1)]:
        return None
    above = [(base, power) for base, power in factors if not power.could_extract_minus_sign()]
    below = [(base, -power) for base, power in factors if power.could_extract_minus_sign()]
    signs = [_at_least_zero(power) for _, power in above + below]
    if not below:
        total = _at_least_zero(1 - sum(power for _, power in above))
        proof = _all((_bernstein(base) for base, _ in above), total, *signs)
        return proof if proof and (proof.complete or len(above) == 1) else None
    if len(above) != 1:
        return None
    inner = above[0][0] ** above[0][1]
    outer = [base.subs(inner, sympy.Dummy()) if inner != s else S.One for base, _ in below]
    if any(base.has(s) for base in outer):
        return None
    total = _at_least_zero(1 - sum(power for _, power in below))
    divisor = _all((_bernstein(base.subs(inner, s)) for base, _ in below), total, *signs)
    return _all([_bernstein(inner), divisor]) if divisor and divisor.complete else None


def _falling(function: Expr) -> Proof | None:
    """Completely monotone; `complete` for a Stieltjes function."""
    proofs = []
    for factor in sympy.Mul.make_args(function):
        base, power = factor.as_base_exp()
        if not base.has(s):
            proofs.append(_all([_rising(-power * sympy.log(base))], complete=False))
        elif not power.has(s):
            stieltjes = (power + 1).is_nonnegative is True and not function.is_Mul
            proofs.append(_all([_bernstein(base)], _at_least_zero(-power), complete=stieltjes))
        else:
            return None
    return _all(proofs)


def disprove(function: Expr, point: Mapping[Symbol, Expr]) -> str | None:
    """Why `function` is not a Bernstein function at these parameter values, if that shows."""
    if linear_parts(function) and function.diff(s).xreplace(point).is_positive:
        return None
    ctx = context(30)
    evaluate = mp_function(function, ctx)
    values = {symbol: mp_function(value, ctx)({}) for symbol, value in point.items()}
    kinks = function.atoms(sympy.Max, sympy.Min, sympy.Piecewise, sympy.floor, sympy.ceiling)
    if any(kink.has(s) for kink in kinks | function.atoms(sympy.Abs, sympy.Mod)):
        return "it is not smooth"
    for place in _PLACES_TESTED:
        x = ctx.mpf(place)
        try:
            series = ctx.taylor(
                lambda y, x=x: evaluate(values | {s: x * y}), 1, _DERIVATIVES_TESTED, chop=False
            )
        except UNDEFINED:
            return f"it is not defined at s = {place}"
        noise = abs(series[0]) * ctx.mpf(10) ** -25
        if abs(ctx.im(series[0])) > noise:
            return f"it is not real at s = {place}"
        for order, coefficient in enumerate(series):
            if ctx.re(coefficient) * (-1) ** max(order - 1, 0) < -noise:
                faults = {0: "it is negative", 1: "it decreases", 2: "it is convex"}
                fault = faults.get(order, f"its derivative of order {order} has the wrong sign")
                return f"{fault} at s = {place}"
    return None
