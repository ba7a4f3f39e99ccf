"""Is an expression a Laplace exponent? A proof by closure rules.

The rules are those of Schilling, Song and Vondraček, Bernstein Functions, chapters 3, 6 and 7.
"""

from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S
from sympy.core.function import AppliedUndef

from ..._facts.conditions import Conditions, merged, positive
from ..._facts.functions.table import function_row
from ..._facts.placing import placed
from ..._facts.signs import is_positive
from ..._facts.truth import Truth
from ..._runtime.time_limit import attempt
from ..symbols import s
from .any_clock import from_zero, functions_in


class Proof(NamedTuple):
    """A function is Bernstein, up to a constant, where `conditions` hold.

    It is `complete` if it also has a Stieltjes form. It is `by_rules` unless the proof rests on
    the sign of a Lévy measure.
    """

    conditions: Conditions = ()
    complete: bool = True
    by_rules: bool = True

    def follows_from(self, given: Conditions) -> bool:
        """Whether its conditions hold wherever the `given` ones do."""
        gaps = (is_positive(c.gts - c.lts, given, strict=False) for c in self.conditions)
        return Truth.all(gaps) is Truth.TRUE


def prove(function: Expr) -> Proof | None:
    """A proof that the derivative of `function` is completely monotone, if the rules find one.

    >>> prove(sympy.log(1 + s**sympy.Symbol("a", positive=True)))
    Proof(conditions=(a <= 1,), complete=True, by_rules=True)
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
    start = from_zero(placed(function, {s: S.Zero}), functions_in(function))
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
        rising = _all([_rising(shape)], _at_least_zero(coefficient))
        return rising or _all([_falling(shape)], _at_least_zero(-coefficient))
    if function.is_Add:
        return _all(_rising(term) for term in function.args)
    if isinstance(function, AppliedUndef):
        return _all([_bernstein(function.args[0])], complete=False)
    if isinstance(function, (sympy.log, sympy.LambertW)):
        return _bernstein(function.args[0])
    if isinstance(function, sympy.polygamma) and function.args[0] == 0:
        return _bernstein(function.args[1])
    if (rises := _through_transform(function, -1)) is not None:
        return rises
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
    proofs: list[Proof | None] = []
    for factor in sympy.Mul.make_args(function):
        base, power = factor.as_base_exp()
        if (falls := _through_transform(factor, 1)) is not None:
            proofs.append(falls)
        elif not base.has(s):
            proofs.append(_all([_rising(-power * sympy.log(base))], complete=False))
        elif not power.has(s):
            stieltjes = (power + 1).is_nonnegative is True and not function.is_Mul
            proofs.append(_all([_bernstein(base)], _at_least_zero(-power), complete=stieltjes))
        else:
            return None
    return _all(proofs)


def _through_transform(call: Expr, sign: int) -> Proof | None:
    """A Laplace transform of a Bernstein function falls; with the sign −1, it rises."""
    transform = function_row(call).transform
    if transform is None or any(order.has(s) for order in call.args[:-1]):
        return None
    found = transform(*call.args[:-1])
    if found.sign != sign:
        return None
    return _all([_bernstein(call.args[-1])], found.condition, complete=False)


def without_scales(exponent: Expr) -> tuple[Expr, Expr] | None:
    """(φ, a) with no parameter in φ, if the exponent is a positive multiple of φ(a·s).

    >>> tau = sympy.Symbol("tau", positive=True)
    >>> without_scales(sympy.log(1 + 2*tau*s)/tau)
    (log(2*s + 1), tau)
    """
    parameters = exponent.free_symbols - {s}
    if not parameters:
        return exponent, S.One
    scales = {S.One}
    for product in exponent.atoms(sympy.Mul):
        scale, rest = product.as_independent(s, as_Add=False)
        if rest.as_base_exp()[0] == s and (power := rest.as_base_exp()[1]).is_Rational:
            scales.add(scale.as_independent(*parameters, as_Add=False)[1] ** (1 / power))
    for scale in sorted(scales, key=sympy.default_sort_key):
        multiple, plain = sympy.factor_terms(exponent.xreplace({s: s / scale})).as_independent(
            s, as_Add=False
        )
        sign = -1 if multiple.is_negative else 1
        if plain.free_symbols == {s} and (sign * multiple).is_positive and scale.is_positive:
            return sign * plain, scale
    return None
