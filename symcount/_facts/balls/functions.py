"""SymPy's functions on exact rationals, real and complex balls, and power series of balls."""

import operator
from collections.abc import Callable
from typing import Any

import flint
from flint import acb, arb, arb_series, fmpq, fmpz

from ..truth import Undecided
from .arithmetic import Number, ball, paced, sign

_LARGEST_EXACT_BITS = 4096
_LARGEST_EXACT_ORDER = 200


def is_whole(x: Number) -> bool:
    return isinstance(x, fmpq) and x.q == 1


def tamed(x: Number) -> Number:
    """A rational that has grown long becomes a ball."""
    too_long = isinstance(x, fmpq) and x.height_bits() > max(_LARGEST_EXACT_BITS, flint.ctx.prec)
    return arb(x) if too_long else x


def power(base: Number, exponent: Number) -> Number:
    if is_whole(exponent):
        order = int(exponent)
        if isinstance(base, fmpq):
            if base in (0, 1, -1):
                return base ** (order if abs(order) < 2 else sign(order) * (2 + order % 2))
            if abs(order) * base.height_bits() <= _LARGEST_EXACT_BITS:
                return base**order
        if isinstance(base, arb_series):
            return base**order if order >= 0 else (1 / base) ** -order
        if isinstance(base, arb) and order > 0 and base.mid().is_zero():
            # flint takes the logarithm of a ball that is centred on 0.
            return arb(0, (base.rad() ** order).upper())
        return ball(base) ** order
    if isinstance(base, fmpq):
        if base == 0 and sign(exponent) < 0:
            raise ZeroDivisionError
        if base in (0, 1):
            return base
        if isinstance(exponent, fmpq) and base > 0 and exponent.q < 64:
            root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
            if root ** int(exponent.q) == base:
                return power(root, fmpq(exponent.p))
    if isinstance(exponent, fmpq) and exponent == fmpq(1, 2):
        return ball(base).sqrt()
    if isinstance(base, arb_series) or isinstance(exponent, arb_series):
        return (ball(base).log() * ball(exponent)).exp()
    return ball(base) ** ball(exponent)


def _method(name: str, at: int | None = None, value: int = 0) -> Callable[[Number], Number]:
    """A method of flint's types, exact at the one rational place where its value is rational."""

    def apply(x: Number) -> Number:
        if isinstance(x, fmpq) and at is not None and x == at:
            return fmpq(value)
        return getattr(ball(x), name)()

    return apply


def _or_series(name: str, series: Callable[[Any], Any], *exact: int) -> Callable[[Number], Number]:
    plain = _method(name, *exact)
    return lambda x: series(x) if isinstance(x, arb_series) else plain(x)


def _floor(x: Number) -> fmpq:
    whole = x.floor() if isinstance(x, fmpq) else x.floor().unique_fmpz()
    if whole is None:
        raise Undecided
    return fmpq(whole)


def _gamma(x: Number) -> Number:
    if is_whole(x) and x <= 0:
        raise ZeroDivisionError
    if is_whole(x) and x <= _LARGEST_EXACT_ORDER:
        return fmpq(fmpz.fac_ui(int(x) - 1))
    return ball(x).gamma()


def reciprocal_gamma(x: Number) -> Number:
    """1/Γ(x), which is zero at the poles."""
    return fmpq(0) if is_whole(x) and x <= 0 else 1 / _gamma(x)


def _rising(x: Number, order: Number) -> Number:
    if is_whole(order) and 0 <= order <= _LARGEST_EXACT_ORDER:
        result = fmpq(1)
        for j in range(int(order)):
            result = tamed(result * (x + j))
        return result
    if is_whole(x) and x <= 0 and is_whole(order):
        return fmpq(0) if x + order > 0 else power(fmpq(-1), order) * _rising(1 - x - order, order)
    return _gamma(x + order) * reciprocal_gamma(x)


def _binomial(top: Number, bottom: Number) -> Number:
    if is_whole(top) and is_whole(bottom) and top >= 0:
        bottom = min(bottom, top - bottom)
        if bottom >= 0 and top <= _LARGEST_EXACT_BITS:
            return fmpq(fmpz.bin_uiui(int(top), int(bottom)))
    if is_whole(bottom) and bottom < 0:
        return fmpq(0)
    return _rising(top - bottom + 1, bottom) * reciprocal_gamma(bottom + 1)


def _polygamma(order: Number, x: Number) -> Number:
    m = int(order)
    if isinstance(x, arb_series):
        length, centre = x.prec, x[0]
        flint.ctx.cap = length + m + 1
        series = arb_series([centre, 1], prec=length + m + 1).lgamma()
        for _ in range(m + 1):
            series = series.derivative()
        flint.ctx.cap = length
        return series(arb_series([0, *x.coeffs()[1:]], prec=length))
    if m == 0:
        return ball(x).digamma()
    return (-1) ** (m + 1) * arb.fac_ui(m) * _zeta(fmpq(m + 1), x)


def _zeta(order: Number, shift: Number = 1) -> Number:
    return (acb(ball(order)) if isinstance(shift, acb) else ball(order)).zeta(ball(shift))


def _harmonic(count: Number, order: Number = 1) -> Number:
    if count == 0:
        return fmpq(0)
    if order == 1:
        return ball(count + 1).digamma() + arb.const_euler()
    return _zeta(order) - _zeta(order, count + 1)


def _touchard(order: Number, x: Number = 1) -> Number:
    """The Bell polynomial, by Dobinski's series: every term is positive for x > 0."""
    if order == 0 or x == 0:
        return fmpq(int(order == 0))
    m, x = int(order), ball(x)
    if m <= _LARGEST_EXACT_ORDER:
        return sum((fmpz.stirling_s2(m, j) * x**j for j in range(1, m + 1)), arb(0))
    total, weight = arb(0), (-x).exp()
    for j in paced(2 * m + 6 * int(_floor(abs(x).upper())) + 2 * flint.ctx.prec):
        weight *= x / (j + 1)
        total += (term := weight * arb(j + 1) ** m)
    # By now each term is under half of the one before.
    return total + arb(0, abs(term).upper())


def _extreme(name: str, pick: Callable[..., Number]) -> Callable[..., Number]:
    def apply(*values: Number) -> Number:
        best = values[0]
        for value in values[1:]:
            decided = value < best or value >= best
            best = pick(best, value) if decided else getattr(ball(best), name)(ball(value))
        return best

    return apply


def _relation(holds: Callable[[int, int], bool]) -> Callable[[Number, Number], bool]:
    return lambda a, b: holds(sign(a - b), 0)


FUNCTIONS: dict[str, Callable[..., Number]] = {
    "Pow": power,
    "exp": _method("exp", 0, 1),
    "log": _method("log", 1),
    "sin": _method("sin", 0),
    "cos": _method("cos", 0, 1),
    "tan": _method("tan", 0),
    "asin": _method("asin", 0),
    "acos": _method("acos", 1),
    "atan": _method("atan", 0),
    "cot": lambda x: 1 / ball(x).tan(),
    "sinh": _or_series("sinh", lambda x: (x.exp() - (-x).exp()) / 2, 0),
    "cosh": _or_series("cosh", lambda x: (x.exp() + (-x).exp()) / 2, 0, 1),
    "tanh": _or_series("tanh", lambda x: 1 - 2 / ((2 * x).exp() + 1), 0),
    "asinh": _or_series("asinh", lambda x: (x + (x * x + 1).sqrt()).log(), 0),
    "acosh": _or_series("acosh", lambda x: (x + (x * x - 1).sqrt()).log(), 1),
    "atanh": _or_series("atanh", lambda x: ((1 + x) / (1 - x)).log() / 2, 0),
    "erf": _method("erf", 0),
    "erfc": _method("erfc", 0, 1),
    "erfi": _method("erfi", 0),
    "Ei": _method("ei"),
    "LambertW": _method("lambertw", 0),
    "gamma": _gamma,
    "loggamma": _method("lgamma", 1),
    "factorial": lambda x: _gamma(x + 1),
    "beta": lambda a, b: _gamma(a) * _gamma(b) * reciprocal_gamma(a + b),
    "binomial": _binomial,
    "RisingFactorial": _rising,
    "FallingFactorial": lambda x, order: _rising(x - order + 1, order),
    "polygamma": _polygamma,
    "zeta": _zeta,
    "harmonic": _harmonic,
    "bell": _touchard,
    "polylog": lambda order, x: ball(x).polylog(ball(order)),
    "expint": lambda order, x: ball(x).expint(ball(order)),
    "uppergamma": lambda order, x: ball(x).gamma_upper(ball(order)),
    "lowergamma": lambda order, x: ball(x).gamma_lower(ball(order)),
    "besselk": lambda order, x: ball(x).bessel_k(ball(order)),
    "besseli": lambda order, x: ball(x).bessel_i(ball(order)),
    "laguerre": lambda order, x: ball(x).laguerre_l(ball(order)),
    "assoc_laguerre": lambda order, m, x: ball(x).laguerre_l(ball(order), ball(m)),
    "TupleArg": lambda *values: [ball(value) for value in values],
    "hyper": lambda above, below, x: ball(x).hypgeom(above, below),
    "Abs": abs,
    "sign": lambda x: fmpq(sign(x)),
    "floor": _floor,
    "ceiling": lambda x: -_floor(-x),
    "Mod": lambda a, b: a - b * _floor(a / b),
    "Max": _extreme("max", max),
    "Min": _extreme("min", min),
    "KroneckerDelta": lambda a, b: fmpq(int(sign(a - b) == 0)),
    "Heaviside": lambda x, at_zero: (fmpq(0), at_zero, fmpq(1))[sign(x) + 1],
    "And": lambda *parts: all(parts),
    "Or": lambda *parts: any(parts),
    "Not": operator.not_,
    "Equality": _relation(operator.eq),
    "Unequality": _relation(operator.ne),
    "StrictLessThan": _relation(operator.lt),
    "LessThan": _relation(operator.le),
    "StrictGreaterThan": _relation(operator.gt),
    "GreaterThan": _relation(operator.ge),
}
