"""Generated code and tabulated clocks, against SymPy and closed forms."""

import ctypes

import numpy as np
import pytest
import sympy
from compare import close
from numpy.polynomial import chebyshev

import symcount as sc
from symcount._definitions.models.network import Channel, Network, moving
from symcount._definitions.reading.parser import parse
from symcount._definitions.symbols import compartment, parameter
from symcount._simulation import compiler
from symcount._simulation.kernels import layout
from symcount._simulation.planning.constants import as_double
from symcount._simulation.planning.levy_table import levy_table
from symcount._simulation.planning.plan import Plan

X = parameter("X")
EXPRESSIONS = [
    "binomial(1000*X, 600)*a^(900*X)/2^(700*X)",
    "(-1)^X*binomial(a, X) + binomial(-X, X + 1) + gamma(a - X)/factorial(X)",
    "log(1 + a*X/1e20)*(1 - exp(-X/1e20))*1e40",
    "Piecewise((X^-2, (X > 2) & (a < 1)), (floor(X*49*a/34.3), Eq(X, 1)), (X^a, True))",
    "Mod(X + t, 1.7) + tanh(X - 2*t) + Min(t, a, X)*cosh(t - 1)",
    "(t - 2)^2*Abs(sin(3*t) - a) + Piecewise((sqrt(t - 1), t >= 1), (-t^3, True))",
    "1e20*X*(1 - exp(-t/1e20)) + 1e30*log(1 + t/1e30) + cos(X*t)/3",
]


def test_generated_values_and_bounds():
    expressions = [parse(text, "rate") for text in EXPRESSIONS]
    identity = sc.subordinators.identity()
    channels = [
        Channel(moving(None, compartment(f"Y{i}")), e, identity) for i, e in enumerate(expressions)
    ]
    plan = Plan(
        Network.of((X, *(channel.target for channel in channels)), tuple(channels)), (), "exact"
    )
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, *[ctypes.c_void_p] * 2)
    function, indices = prototype(compiler.address(plan.source)[0]), np.array(plan.indices)
    point = {parameter("a"): sympy.Rational(7, 10)}
    slots = np.array([1.0] * plan.first_constant + [as_double(e, point) for e in plan.constants])

    def compiled(formula):
        row = plan.formulas[formula]
        operands = indices[row["operands"] :].ctypes.data_as(ctypes.POINTER(ctypes.c_int64))
        return function(
            row["shape"], slots.ctypes.data_as(ctypes.POINTER(ctypes.c_double)), operands
        )

    for count, start, width in [(1, 0, 0.3), (2, 0.9, 0.2), (3, 1.5, 2), (4, 2.25, 0.01)]:
        slots[layout.FIRST_COMPARTMENT], slots[layout.WINDOW_END] = count, start + width
        for index, expression in enumerate(expressions):
            found = []
            for slots[layout.TIME] in np.linspace(start + width, start, 200):
                found.append(compiled(index))
            expected = expression.subs(point | {X: count, sc.t: sympy.Rational(start)}).evalf(30)
            assert found[-1] == close(float(expected), rel=1e-11)
            if expression.has(sc.t):
                high = compiled(plan.flows[index]["bound"])
                assert slots[layout.LOWER_BOUND] <= min(found) and max(found) <= high


@pytest.mark.parametrize(
    ("exponent", "density"),
    [
        ("log(1 + s)", lambda x: np.exp(-x) / x),
        ("s + sqrt(s)", lambda x: x**-1.5 / np.sqrt(4 * np.pi)),
    ],
)
def test_a_tabulated_levy_density(exponent, density):
    table = levy_table(parse(exponent, "noise"), {})
    for cell in (340, 360, 368, 372):
        x = np.exp(layout.FIRST_CELL_EDGE + layout.CELL_WIDTH * (cell + 0.7))
        assert chebyshev.chebval(0.4, table["series"][cell]) == close(x * density(x), rel=1e-11)


def test_a_table_that_misses_part_of_the_density_is_not_used():
    """exp(−x)(1 + cos 9x) puts poles at −1 ± 9i, which the rays do not enclose."""
    exponent = parse("1 + 1/82 - 1/(1 + s) - (1 + s)/((1 + s)^2 + 81)", "noise")
    assert levy_table(exponent, {}) is None
