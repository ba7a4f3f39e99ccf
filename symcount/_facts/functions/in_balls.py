"""SymPy's functions on exact rationals, real and complex balls, and power series of balls."""

from collections.abc import Callable

import flint
import mpmath
from flint import acb, arb, arb_series, fmpq, fmpz

from ..balls.arithmetic import Number, ball, paced, precision, sign
from ..truth import Undecided

Slopes = Callable[[Callable[..., arb], Number, arb, int], list[arb]]
"""From (the function, its order, x, length) to its Taylor coefficients at x, after the first."""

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


def method(name: str, at: int | None = None, value: int = 0) -> Callable[[Number], Number]:
    """A method of flint's types, exact at the one rational place where its value is rational."""

    def apply(x: Number) -> Number:
        if isinstance(x, fmpq) and at is not None and x == at:
            return fmpq(value)
        return getattr(ball(x), name)()

    return apply


def or_series(plain: Callable[..., Number], series: Callable[..., Number]) -> Callable[..., Number]:
    return lambda x: series(x) if isinstance(x, arb_series) else plain(x)


def floor(x: Number) -> fmpq:
    whole = x.floor() if isinstance(x, fmpq) else x.floor().unique_fmpz()
    if whole is None:
        raise Undecided
    return fmpq(whole)


def gamma(x: Number) -> Number:
    if is_whole(x) and x <= 0:
        raise ZeroDivisionError
    if is_whole(x) and x <= _LARGEST_EXACT_ORDER:
        return fmpq(fmpz.fac_ui(int(x) - 1))
    return ball(x).gamma()


def reciprocal_gamma(x: Number) -> Number:
    """1/Γ(x), which is zero at the poles."""
    return fmpq(0) if is_whole(x) and x <= 0 else 1 / gamma(x)


def rising(x: Number, order: Number) -> Number:
    if is_whole(order) and 0 <= order <= _LARGEST_EXACT_ORDER:
        result = fmpq(1)
        for j in range(int(order)):
            result = tamed(result * (x + j))
        return result
    if is_whole(x) and x <= 0 and is_whole(order):
        return fmpq(0) if x + order > 0 else power(fmpq(-1), order) * rising(1 - x - order, order)
    return gamma(x + order) * reciprocal_gamma(x)


def binomial(top: Number, bottom: Number) -> Number:
    if is_whole(top) and is_whole(bottom) and top >= 0:
        bottom = min(bottom, top - bottom)
        if bottom >= 0 and top <= _LARGEST_EXACT_BITS:
            return fmpq(fmpz.bin_uiui(int(top), int(bottom)))
    if is_whole(bottom) and bottom < 0:
        return fmpq(0)
    return rising(top - bottom + 1, bottom) * reciprocal_gamma(bottom + 1)


def polygamma(order: Number, x: Number) -> Number:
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
    return (-1) ** (m + 1) * arb.fac_ui(m) * zeta(fmpq(m + 1), x)


def zeta(order: Number, shift: Number = 1) -> Number:
    return (acb(ball(order)) if isinstance(shift, acb) else ball(order)).zeta(ball(shift))


def harmonic(count: Number, order: Number = 1) -> Number:
    if count == 0:
        return fmpq(0)
    if order == 1:
        return ball(count + 1).digamma() + arb.const_euler()
    return zeta(order) - zeta(order, count + 1)


def touchard(order: Number, x: Number = 1) -> Number:
    """The Bell polynomial, by Dobinski's series: every term is positive for x > 0."""
    if order == 0 or x == 0:
        return fmpq(int(order == 0))
    m, x = int(order), ball(x)
    if m <= _LARGEST_EXACT_ORDER:
        return sum((fmpz.stirling_s2(m, j) * x**j for j in range(1, m + 1)), arb(0))
    total, weight = arb(0), (-x).exp()
    for j in paced(2 * m + 6 * int(floor(abs(x).upper())) + 2 * flint.ctx.prec):
        weight *= x / (j + 1)
        total += (term := weight * arb(j + 1) ** m)
    # By now each term is under half of the one before.
    return total + arb(0, abs(term).upper())


def extreme(name: str, pick: Callable[..., Number]) -> Callable[..., Number]:
    def apply(*values: Number) -> Number:
        best = values[0]
        for value in values[1:]:
            decided = value < best or value >= best
            best = pick(best, value) if decided else getattr(ball(best), name)(ball(value))
        return best

    return apply


def relation(holds: Callable[[int, int], bool]) -> Callable[[Number, Number], bool]:
    return lambda a, b: holds(sign(a - b), 0)


def falling_or_rising(name: str, slopes: Slopes) -> Callable[[Number, Number], Number]:
    """flint's function of (order, x), for one that is monotone in x > 0.

    flint has no series for it, and encloses it poorly over a wide ball.
    """

    def plain(order: Number, x: Number) -> Number:
        # A ball from 0 upwards reaches a little below 0, as its radius is rounded up.
        if isinstance(x, arb) and not x.is_exact() and x > -abs(x).upper() / 2**20:
            return plain(order, x.lower().max(0)).union(plain(order, x.upper()))
        return getattr(ball(x), name)(ball(order))

    def apply(order: Number, x: Number) -> Number:
        if not isinstance(x, arb_series):
            return plain(order, x)
        outer = arb_series([plain(order, x[0]), *slopes(plain, order, x[0], x.prec)], prec=x.prec)
        return outer(arb_series([0, *x.coeffs()[1:]], prec=x.prec))

    return apply


def expint_slopes(value: Callable[..., arb], order: Number, x: arb, length: int) -> list[arb]:
    return [(-1) ** j * value(order - j, x) / arb.fac_ui(j) for j in paced(length) if j]


def gamma_slopes(sign: int) -> Slopes:
    """Those of an incomplete gamma function, whose derivative is sign·x^(order − 1)·exp(−x)."""

    def slopes(value: Callable[..., arb], order: Number, x: arb, length: int) -> list[arb]:
        line = arb_series([x, 1], prec=length)
        density = (ball(order - 1) * line.log() - line).exp()
        return [sign * density[j - 1] / j for j in range(1, length)]

    return slopes


def bessel_slopes(value: Callable[..., arb], order: Number, x: arb, length: int) -> list[arb]:
    """K'_m = −(K_{m−1} + K_{m+1})/2, in which nothing cancels."""
    row, slopes = [value(order + j, x) for j in range(1 - length, length)], []
    for j in paced(length - 1):
        row = [(a + b) / (-2 * (j + 1)) for a, b in zip(row, row[2:], strict=False)]
        slopes.append(row[len(row) // 2])
    return slopes


def for_mpmath(name: str) -> Callable[..., mpmath.mpf]:
    """flint's function of (order, z) for mpmath, whose own takes seconds at a whole order."""

    def apply(ctx: mpmath.MPContext, order: mpmath.mpf, z: mpmath.mpc) -> mpmath.mpc:
        def exact(x: mpmath.mpf) -> arb:
            return arb(tuple(map(int, (x := ctx.convert(x)).man_exp))) * int(ctx.sign(x))

        for doublings in range(8):
            with precision((ctx.prec + 30) << doublings):
                value = getattr(acb(exact(ctx.re(z)), exact(ctx.im(z))), name)(exact(order))
            if value.rel_accuracy_bits() >= ctx.prec:
                real, imaginary = (
                    ctx.ldexp(*map(int, x.mid().man_exp())) for x in (value.real, value.imag)
                )
                return ctx.mpc(real, imaginary) if imaginary else real
        raise ValueError(f"{name} has no value there")

    return apply
