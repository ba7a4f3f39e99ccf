"""Every function that an expression may hold, one to a row."""

import math
import operator

import sympy
from flint import fmpq
from sympy import Basic, Expr, cos, exp, gamma, log, pi, sin, sqrt
from sympy.core.function import AppliedUndef

from ..balls.arithmetic import ball, sign
from . import ends
from . import in_balls as balls
from .in_balls import falling_or_rising, for_mpmath, method, or_series
from .row import Printed, Row, Transform, Typed, expint, kept_whole, lowergamma, uppergamma

_ONE, _TWO = Typed(), Typed(2, 2)
_EAGER, _EAGER_TWO = Typed(eager=True), Typed(2, 2, eager=True)
_ALL = -math.inf
_EXPINT = kept_whole(expint, range(-3, 10**6))


def _at_zero(z: Expr) -> list[Expr]:
    return [z]


def _at_one(z: Expr) -> list[Expr]:
    return [1 - z, 1 + z]


def _gamma(z: Expr) -> Expr:
    return gamma(z, evaluate=not z.free_symbols)


def _elementary(function: type[Basic], exact_at: int, value: int = 0) -> Row:
    """One that text, flint, Python's math and TeX all know by its name."""
    name = function.__name__
    series = {
        "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
        "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
        "tanh": lambda x: 1 - 2 / ((2 * x).exp() + 1),
        "asinh": lambda x: (x + (x * x + 1).sqrt()).log(),
        "acosh": lambda x: (x + (x * x - 1).sqrt()).log(),
        "atanh": lambda x: ((1 + x) / (1 - x)).log() / 2,
    }
    plain = method(name, exact_at, value)
    in_balls = or_series(plain, series[name]) if name in series else plain
    return Row(function, in_balls, _ONE, kernel=f"math.{name}")


def _incomplete(*, lower: bool) -> Row:
    return Row(
        sympy.lowergamma if lower else sympy.uppergamma,
        falling_or_rising(
            f"gamma_{'lower' if lower else 'upper'}", balls.gamma_slopes(2 * lower - 1)
        ),
        _EAGER_TWO,
        build=kept_whole(lowergamma, (0.5, 1)) if lower else kept_whole(uppergamma, (0.5, 1, 2, 3)),
        positive_if=lambda a: bool(a.is_positive or not lower),
        mpmath=for_mpmath(f"gamma_{'lower' if lower else 'upper'}"),
        singular=_at_zero,
        monotone_from=0,
        waves=True,
        far=ends.through_expint(ends.expint_far, lower=lower),
        near=ends.through_expint(ends.expint_near, lower=lower),
        transform=lambda a: Transform(
            lambda u: (u - 1) ** -a / (gamma(1 - a) * u), a <= 1, 1 - 2 * lower
        ),
    )


# fmt: off
_ROWS = (
    Row(sympy.Pow, balls.power, mpmath="power"),
    _elementary(exp, 0, 1)._replace(
        typed=_EAGER, instruction="EXP", monotone_from=_ALL, waves=True),
    _elementary(log, 1)._replace(
        typed=Typed(1, 2), instruction="LOG", singular=_at_zero, monotone_from=0),
    _elementary(sin, 0)._replace(
        latex=Printed(r"\sin"), span="span_sine", instruction="SIN", waves=True),
    _elementary(cos, 0, 1)._replace(
        latex=Printed(r"\cos"), span="span_cosine", instruction="COS", waves=True),
    _elementary(sympy.tan, 0)._replace(
        latex=Printed(r"\tan"), singular=lambda z: [cos(z)], waves=True,
        rewrite=lambda z: sin(z) / cos(z)),
    Row(sympy.cot, lambda x: 1 / ball(x).tan(),
        singular=lambda z: [sin(z)], rewrite=lambda z: cos(z) / sin(z)),
    _elementary(sympy.asin, 0)._replace(
        latex=Printed(r"\arcsin"), singular=_at_one, monotone_from=-1),
    _elementary(sympy.acos, 1)._replace(
        latex=Printed(r"\arccos"), singular=_at_one, monotone_from=-1,
        rewrite=lambda z: pi / 2 - sympy.asin(z)),
    _elementary(sympy.atan, 0)._replace(
        latex=Printed(r"\arctan"), instruction="ATAN", singular=lambda z: [1 + z**2],
        monotone_from=_ALL, far=lambda end, z: pi / 2 - sympy.atan(1 / z, evaluate=False)),
    _elementary(sympy.sinh, 0)._replace(
        typed=_EAGER, latex=Printed(r"\sinh"), monotone_from=_ALL, waves=True,
        rewrite=lambda z: (exp(z) - exp(-z)) / 2),
    _elementary(sympy.cosh, 0, 1)._replace(
        typed=_EAGER, latex=Printed(r"\cosh"), span="span_cosh", waves=True,
        rewrite=lambda z: (exp(z) + exp(-z)) / 2),
    _elementary(sympy.tanh, 0)._replace(
        latex=Printed(r"\tanh"), singular=lambda z: [sympy.cosh(z)], monotone_from=_ALL,
        waves=True, rewrite=lambda z: (exp(2 * z) - 1) / (exp(2 * z) + 1),
        instruction=lambda z: 1 - 2 / (exp(2 * z) + 1)),
    Row(sympy.coth, lambda x: 1 + 2 / (ball(2 * x).exp() - 1),
        singular=lambda z: [sympy.sinh(z)], rewrite=lambda z: (exp(2 * z) + 1) / (exp(2 * z) - 1)),
    _elementary(sympy.asinh, 0)._replace(
        singular=lambda z: [1 + z**2], monotone_from=_ALL,
        rewrite=lambda z: log(z + sqrt(z**2 + 1))),
    _elementary(sympy.acosh, 1)._replace(
        singular=_at_one, monotone_from=1, rewrite=lambda z: log(z + sqrt(z**2 - 1)),
        instruction=lambda z: log(z + sqrt(z - 1) * sqrt(z + 1))),
    _elementary(sympy.atanh, 0)._replace(
        singular=_at_one, monotone_from=-1, rewrite=lambda z: (log(1 + z) - log(1 - z)) / 2),
    _elementary(sympy.erf, 0)._replace(
        instruction=lambda z: 1 - sympy.erfc(z), monotone_from=_ALL,
        far=lambda end, z: 1 - sympy.erfc(z, evaluate=False)),
    _elementary(sympy.erfc, 0, 1)._replace(
        instruction="ERFC", monotone_from=_ALL,
        far=lambda end, z: exp(-(z**2)) / (z * sqrt(pi)) * (1 - end.share(0) / (2 * z**2))),
    Row(sympy.erfi, method("erfi", 0)),
    Row(sympy.Ei, method("ei"), singular=_at_zero),
    Row(sympy.LambertW, method("lambertw", 0), _ONE, mpmath="lambertw",
        latex=Printed("W", 0, "Lambert's function"), singular=lambda z: [z + exp(-1)],
        monotone_from=-0.36, far=lambda end, z: log(z) * (1 + end.share(0)) / 2),
    # The poles of Γ lie at and below 0, so whoever comes from above meets that at 0 first.
    Row(gamma, balls.gamma, _EAGER, latex=Printed(r"\Gamma", 0, "the gamma function"),
        singular=_at_zero, monotone_from=1.47,
        far=lambda end, z: exp(sympy.loggamma(z, evaluate=False), evaluate=False)),
    Row(sympy.loggamma, method("lgamma", 1), _EAGER, kernel="math.lgamma", instruction="LOG_GAMMA",
        singular=_at_zero, monotone_from=1.47, far=lambda end, z: ends.stirling(end, 0, z)),
    Row(sympy.polygamma, balls.polygamma, _EAGER_TWO, mpmath="psi", singular=_at_zero,
        monotone_from=0, far=lambda end, m, z: ends.stirling(end, m + 1, z)),
    Row(sympy.factorial, lambda x: balls.gamma(x + 1), _EAGER,
        singular=lambda z: [z + 1], monotone_from=0.47, rewrite=lambda z: _gamma(z + 1)),
    Row(sympy.beta, lambda a, b: balls.gamma(a) * balls.gamma(b) * balls.reciprocal_gamma(a + b),
        _EAGER_TWO, build=lambda a, b: sympy.beta(a, b).rewrite(gamma),
        latex=Printed(r"\mathrm{B}", 0, "the beta function"),
        rewrite=lambda a, b: _gamma(a) * _gamma(b) / _gamma(a + b)),
    Row(sympy.binomial, balls.binomial, _EAGER_TWO,
        rewrite=lambda a, b: _gamma(a + 1) / (_gamma(b + 1) * _gamma(a - b + 1))),
    Row(sympy.rf, balls.rising, mpmath="rf", rewrite=lambda a, b: _gamma(a + b) / _gamma(a)),
    Row(sympy.ff, lambda x, order: balls.rising(x - order + 1, order), mpmath="ff",
        rewrite=lambda a, b: _gamma(a + 1) / _gamma(a - b + 1)),
    _incomplete(lower=False)._replace(
        latex=Printed(
            r"\Gamma", 0, "the gamma function, upper incomplete if it has two arguments")),
    _incomplete(lower=True)._replace(
        latex=Printed(r"\gamma", 0, "the lower incomplete gamma function")),
    Row(sympy.expint, falling_or_rising("expint", balls.expint_slopes), _TWO, build=_EXPINT,
        mpmath=for_mpmath("expint"), positive_if=lambda p: True,
        latex=Printed("E", 1, "the exponential integral"), singular=_at_zero, monotone_from=0,
        waves=True, far=ends.expint_far, near=ends.expint_near, finite_if=lambda p: p - 1,
        transform=lambda p: Transform(lambda u: u**-p),
        derivative=lambda k, p, z: (-1) ** k * _EXPINT(p - k, z)),
    Row(sympy.besselk, falling_or_rising("bessel_k", balls.bessel_slopes), _TWO,
        mpmath=for_mpmath("bessel_k"), positive_if=lambda m: True,
        latex=Printed("K", 1, "the modified Bessel function of the second kind"),
        singular=_at_zero, monotone_from=0, waves=True, far=ends.bessel_far, near=ends.bessel_near,
        transform=lambda m: Transform(lambda u: sympy.cosh(m * sympy.acosh(u)) / sqrt(u**2 - 1))),
    Row(sympy.besseli, lambda order, x: ball(x).bessel_i(ball(order)),
        latex=Printed("I", 1, "the modified Bessel function of the first kind")),
    Row(sympy.zeta, balls.zeta, latex=Printed(r"\zeta", 0, "the Hurwitz zeta function")),
    Row(sympy.harmonic, balls.harmonic, latex=Printed("H", 2, "the harmonic number")),
    Row(sympy.bell, balls.touchard, latex=Printed("B", 1, "the Bell (Touchard) polynomial")),
    Row(sympy.polylog, lambda order, x: ball(x).polylog(ball(order))),
    Row(sympy.laguerre, lambda order, x: ball(x).laguerre_l(ball(order)),
        latex=Printed("L", 1, "the Laguerre polynomial")),
    Row(sympy.assoc_laguerre, lambda order, m, x: ball(x).laguerre_l(ball(order), ball(m)),
        mpmath="laguerre", latex=Printed("L", 2, "the generalised Laguerre polynomial")),
    Row(sympy.hyper, lambda above, below, x: ball(x).hypgeom(above, below)),
    Row(sympy.functions.special.hyper.TupleArg, lambda *values: [ball(x) for x in values]),
    Row(sympy.DiracDelta, latex=Printed(r"\delta_{\mathrm{D}}", 0, "Dirac's delta")),
    # Switches, whose branches are in `intervals/switches.py`, and the conditions inside them.
    Row(sympy.Abs, abs, _ONE, mpmath="fabs", kernel="abs", span="span_absolute"),
    Row(sympy.sign, lambda x: fmpq(sign(x)), kernel="np.sign", monotone_from=_ALL),
    Row(sympy.floor, balls.floor, _ONE, kernel="floor", instruction="FLOOR", monotone_from=_ALL),
    Row(sympy.ceiling, lambda x: -balls.floor(-x), _ONE, mpmath="ceil", kernel="ceiling",
        monotone_from=_ALL),
    Row(sympy.Mod, lambda a, b: a - b * balls.floor(a / b), _TWO, mpmath="fmod", kernel="modulo",
        instruction=lambda a, b: a - b * sympy.floor(a / b, evaluate=False)),
    Row(sympy.Max, balls.extreme("max", max), mpmath=lambda ctx, *x: max(x),
        latex=Printed(r"\max")),
    Row(sympy.Min, balls.extreme("min", min), mpmath=lambda ctx, *x: min(x),
        latex=Printed(r"\min")),
    Row(sympy.KroneckerDelta, lambda a, b: fmpq(int(sign(a - b) == 0)), _TWO,
        mpmath=lambda ctx, a, b: int(a == b)),
    Row(sympy.Heaviside, lambda x, at_zero: (fmpq(0), at_zero, fmpq(1))[sign(x) + 1], Typed(1, 2),
        mpmath=lambda ctx, x, at_zero: at_zero if x == 0 else int(x > 0)),
    Row(sympy.Piecewise),
    Row(sympy.And, lambda *parts: all(parts), mpmath=lambda ctx, *parts: all(parts)),
    Row(sympy.Or, lambda *parts: any(parts), mpmath=lambda ctx, *parts: any(parts)),
    Row(sympy.Not, operator.not_, mpmath=lambda ctx, x: not x, instruction="IS_ZERO"),
    *(
        Row(getattr(sympy, name.title()), balls.relation(test),
            mpmath=lambda ctx, a, b, test=test: test(a, b))
        for name in ("eq", "ne", "lt", "le", "gt", "ge") for test in [getattr(operator, name)]
    ),
)
# fmt: on
ROWS = {row.function.__name__: row for row in _ROWS}
_NO_ROW = Row(Basic)


def function_row(expression: Basic) -> Row:
    """The row of an expression's outermost function; an empty one if it has none."""
    if isinstance(expression, AppliedUndef):
        return _NO_ROW
    return ROWS.get(type(expression).__name__, _NO_ROW)
