"""Increment probabilities of a subordinated process, and their coefficients in h.

Given the elapsed time X, the directing law is linear in exp(−sX) at the rates s = r(n + j).
So the law of the increment is one linear map, `transition`, applied to the transform of X.
"""

from dataclasses import replace
from functools import partial
from itertools import accumulate

import sympy
from sympy import Basic, Expr, KroneckerDelta, Lambda, S

from ..._definitions.clocks.terms import linear_parts
from ..._definitions.models.rates import RateShape
from ..._definitions.symbols import index, k, n, s
from ..._facts import algebra
from ..._facts.conditions import Conditions, merged, nonzero, positive
from ..._facts.placing import placed
from ..._facts.special import DividedDifference
from ..algebra.expansion import coefficient, polynomial
from ..result import Derivation
from .derivatives import scaled_derivative
from .differences import affine_rate, finite_difference
from .windows import Window

_HIGHEST_DEGREE = 6


def current_rate(shape: RateShape) -> Expr:
    """r(n), as an author would write it."""
    return affine_rate(shape) if shape.kind in ("falling", "rising") else shape.expr


def transition(function: Expr, shape: RateShape, *, from_one: bool = False) -> Expr:
    """(−1)^k r(n)⋯r(n + k − 1) f[r(n), …, r(n + k)], in the simplest form the rate allows."""
    if shape.kind == "constant":
        return scaled_derivative(function, shape.expr, from_one=from_one)
    if function.is_polynomial(s) and 1 < sympy.degree(function, s) <= _HIGHEST_DEGREE:
        return _of_polynomial(function, shape, int(from_one))
    if shape.kind != "general":
        return finite_difference(function, shape, from_one=from_one)
    line = (function, S.Zero) if not function.has(s) else linear_parts(function)
    if line is not None:
        stays = S.Zero if from_one else (line[0] + line[1] * shape.expr) * KroneckerDelta(k, 0)
        return stays + sympy.Mul(-line[1], shape.expr, KroneckerDelta(k, 1))
    j = index(function, shape.expr)
    node = shape.expr.xreplace({n: n + j})
    constant, rest = function.as_independent(s, as_Add=False)
    flip = 0
    if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(function)):
        constant, rest, flip = S.One, -function, 1
    difference = DividedDifference(Lambda(s, rest), Lambda(j, node), k)
    return (-1) ** (k + flip) * constant * sympy.Product(node, (j, 0, k - 1)) * difference


def _of_polynomial(function: Expr, shape: RateShape, first: int) -> Expr:
    """Size by size, as the differences of a polynomial end at its degree."""
    terms, ways = [], S.One
    coefficients = sympy.Poly(function, s).all_coeffs()
    for size in range(len(coefficients)):
        node = current_rate(shape).xreplace({n: n + size})
        # Horner's rule divides by s − node: the remainder is the next divided difference.
        *coefficients, difference = accumulate(coefficients, partial(_horner, node))
        if size >= first:
            shorten = sympy.factor_terms if shape.kind == "general" else algebra.factor
            terms.append(sympy.Mul(ways, shorten(difference), KroneckerDelta(k, size)))
        ways = sympy.Mul(-1, ways, node)
    return sympy.Add(*terms)


def _horner(x: Expr, total: Expr, coefficient: Expr) -> Expr:
    return total * x + coefficient


def _with_last_step(law: Derivation, function: Expr, at_zero: Expr, shape: RateShape) -> Derivation:
    """The step to the stop meets the rate 0, where a function such as (1 − e^(−s))/s is 0/0."""
    if shape.stop is None or not function.xreplace({s: S.Zero}).has(S.NaN, sympy.zoo):
        return law
    j = index(function, shape.expr)
    if shape.kind == "falling":
        term = (-1) ** (k - j) * function.xreplace({s: affine_rate(shape, -j)})
        last = at_zero + sympy.Sum(sympy.binomial(k, j) * term, (j, 0, k - 1))
    else:
        node, quotient = shape.expr.xreplace({n: n + j}), Lambda(s, (function - at_zero) / s)
        difference = DividedDifference(quotient, Lambda(j, node), k - 1)
        last = (-1) ** k * sympy.Product(node, (j, 0, k - 1)) * difference
    return replace(law, generic=(sympy.Ne(k, shape.stop - n),), otherwise=last)


def moving(shape: RateShape) -> Conditions:
    """Where r(n) > 0, as separate simple conditions."""
    conditions = [] if shape.stop is None else [positive(shape.stop - n)]
    if shape.kind == "falling":
        rate = -shape.slope
    else:
        rate = shape.expr if shape.stop is None else sympy.factor_terms(shape.expr)
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(rate)]
    bases = [base for base, power in factors if not power.could_extract_minus_sign()]
    bases = [base for base in bases if not base.is_number or base == 0]
    bases = [base for base in bases if positive(base) is not sympy.true]
    unsigned = [base for base in bases if not base.is_nonnegative]

    def unless_flat(condition: Basic, base: Expr) -> Basic:
        """A base may be 0 where its power is, as 0^0 is 1."""
        power = sympy.Add(*(power for other, power in factors if other == base))
        return sympy.Or(condition, *map(sympy.Not, nonzero(power)))

    conditions += [unless_flat(positive(base), base) for base in bases if base.is_nonnegative]
    apart = {base: unless_flat(sympy.Ne(base, 0), base) for base in unsigned}
    if shape.stop is None or shape.kind == "falling":
        conditions += [apart[base] for base in unsigned if len(unsigned) > 1]
        signed = sympy.Mul(*(base**power for base, power in factors if not base.is_nonnegative))
        conditions += [positive(signed)] if len(unsigned) == 1 else []
    else:
        conditions += [apart[base] for base in unsigned if not _ends_at(base, shape.stop)]
    return merged(conditions)


def _ends_at(factor: Expr, stop: Expr) -> bool:
    """Whether a factor is first zero at the stop or after it, so that n < stop covers it."""
    there, slope = sympy.expand(factor.xreplace({n: stop})), factor.diff(n)
    return there == 0 or (not slope.has(n) and (there / slope).is_nonpositive is True)


def _support(shape: RateShape) -> Conditions:
    return () if shape.stop is None else (sympy.Le(k, shape.stop - n),)


def increment_probability(shape: RateShape, transform: Expr) -> Derivation:
    """P(ΔN = k | N = n), from the transform of the elapsed time."""
    law = Derivation(transition(transform, shape), support=_support(shape))
    return _with_last_step(law, transform, S.One, shape)


def infinitesimal_probability(shape: RateShape, window: Window) -> Derivation:
    """q(n, k): the coefficient of h in P(ΔN = k | N = n), for k ≥ 1."""
    slope = _first_order(window)
    q = transition(slope, shape, from_one=True)
    rates = Derivation(q, support=merged([k >= 1], _support(shape)))
    return _with_last_step(rates, slope, S.Zero, shape)


def _first_order(window: Window) -> Expr:
    slope = coefficient(window.transform, 1)
    typed = -window.clock.laplace_exponent
    # The expansion may have multiplied out a bracket that the user's own spelling keeps.
    return typed if sympy.expand_mul(slope - typed) == 0 else slope


def jump_rate(shape: RateShape, window: Window) -> Derivation:
    """λ(n): the coefficient of h in 1 − P(ΔN = 0 | N = n)."""
    return Derivation(placed(-_first_order(window), {s: current_rate(shape)}))


def probability_series(shape: RateShape, transform: Expr, order: int) -> Derivation:
    """P(ΔN = k | N = n) through h**order."""
    coefficients = [coefficient(transform, power) for power in range(order + 1)]
    # The closed forms for derivatives of a logarithm divide by k.
    has_logarithm = sympy.Tuple(*coefficients).has(sympy.log, sympy.polygamma)
    from_one = shape.kind == "constant" and has_logarithm
    series = polynomial([transition(term, shape, from_one=from_one) for term in coefficients])
    if not from_one:
        expanded = Derivation(series, support=_support(shape))
        return _with_last_step(expanded, polynomial(coefficients), S.One, shape)
    no_jump = polynomial(coefficients).xreplace({s: shape.expr})
    return Derivation(series, generic=(k >= 1,), otherwise=no_jump)
