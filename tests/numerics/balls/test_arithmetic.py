"""The two evaluators of expressions, against mpmath: balls, and doubles with an error bound."""

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Rational, S

import symcount as sc
from symcount._facts.functions.mp_eval import context, mp_value
from symcount._numerics.arrays import Batch
from symcount._numerics.balls.exact import evaluate_expression
from symcount._numerics.estimates import Compiled

x, y = sympy.symbols("x y", positive=True)
j = sympy.Symbol("j", integer=True, positive=True)


@pytest.mark.parametrize(
    "expression",
    [
        2 * sympy.log(1 + x) - sympy.log(1 + 2 * x),
        1 - sympy.exp(-x * y),
        sympy.sqrt(1 + x) - 1,
        x**y / sympy.gamma(y + 1),
        sympy.gamma(x + y) / sympy.gamma(x),
        sympy.gamma(S(1) / 3 - sympy.Min(x, 40)),
        sympy.digamma(x + y) - sympy.digamma(x),
        sympy.Max(x, y) - sympy.floor(x) / 3,
        sympy.Piecewise((sympy.sin(x), x < y), (sympy.atan(y), True)),
    ],
    ids=str,
)
def test_the_running_error_bound_holds_and_is_useful(expression):
    points, ctx = 10 ** np.random.default_rng(0).uniform(-12, 6, (2, 60)), context(90)
    found = Compiled(expression)(Batch({}, (x, y), points))
    for (a, b), (value, error, scale) in zip(points.T, found.T, strict=True):
        exact = mp_value(expression, {x: Rational(a), y: Rational(b)}, ctx) / ctx.mpf(2) ** int(
            scale
        )
        assert abs(value - exact) <= error + 2**-53 * abs(value), (a, b)
    assert np.mean(found[1] <= 1e-13 * abs(found[0])) > 0.7


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (sympy.Sum(1 / j**2, (j, 1, S.Infinity)), sympy.pi**2 / 6),
        (sympy.Sum(j / 3**j, (j, 1, S.Infinity)), S(3) / 4),
        (sympy.Product(1 + 1 / j, (j, 1, 50)), S(51)),
        (sympy.Integral(sympy.exp(-x) / sympy.sqrt(x), (x, 0, S.Infinity)), sympy.sqrt(sympy.pi)),
        (sympy.Integral(sympy.Abs(x - S(1) / 3), (x, 0, 1)), S(5) / 18),
        (sympy.Subs(sympy.Derivative(sympy.digamma(x), (x, 3)), x, 1), sympy.pi**4 / 15),
        (
            sympy.Subs(sympy.Derivative(sympy.Integral(sympy.exp(x * y), (y, 0, 1)), (x, 2)), x, 1),
            sympy.E - 2,
        ),
        (sc.DividedDifference(sympy.Lambda(x, x**5), sympy.Lambda(j, (j - 1) ** 2), 2), S(4)),
    ],
    ids=str,
)
def test_open_forms_are_evaluated_to_all_digits(expression, expected):
    ctx = context(60)
    assert (
        abs(ctx.mpf(evaluate_expression(expression, {}, 40)) / mp_value(expected, {}, ctx) - 1)
        < 1e-40
    )


@pytest.mark.parametrize(
    "expression",
    [sympy.Sum(sympy.log(j), (j, 1, 10**12)), sympy.log(x - 2), 1 / (x - 1)],
    ids=str,
)
def test_what_cannot_be_vouched_for_is_refused(expression):
    with pytest.raises(sc.AccuracyError):
        evaluate_expression(expression, {x: S.One}, 30)


def test_the_result_keeps_its_digits_at_any_global_precision():
    value = sc.processes.poisson_gamma().rate().evaluate({"alpha": 1, "tau": 1}, digits=200)
    assert type(value) is mpmath.mpf
    with mpmath.workdps(210):
        assert abs(value - mpmath.log(2)) < mpmath.mpf(10) ** -200
