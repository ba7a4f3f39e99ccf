"""The Lévy density of an exponent that has no elementary pieces, as a table of polynomials.

Unless it has a formula, the density is the inverse Laplace transform of −ψ, taken along two
rays into the left half-plane. That is sound for every complete Bernstein function and for many
others, but not for all, so the table is used only if it gives ψ back. Its error in the law of a
jump is then that of the check.
"""

import math

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev, legendre
from sympy import Expr

from ..._definitions.clocks.terms import levy_density
from ..._definitions.reading.values import Point
from ..._definitions.symbols import s
from ..._facts.functions.mp_eval import UNDEFINED, context, mp_function, mp_value
from ..._facts.placing import placed
from ..._runtime.time_limit import attempt
from ..kernels.layout import CELL_ROW, CELL_TERMS, CELL_WIDTH, CELLS, FIRST_CELL_EDGE

TOLERANCE = 1e-11
_RAY = np.exp(0.75j * np.pi)
_NODE_SPACING = CELL_WIDTH / 2
# Outside these values of log|zx|, the weight zx·exp(zx) of a node is below the rounding.
_REACH = np.arange(-34, 4.5, _NODE_SPACING)
_ROUNDING = 2e-14
_EDGES = FIRST_CELL_EDGE + CELL_WIDTH * np.arange(CELLS)
_RATES_CHECKED = 10.0 ** np.arange(-24, 24, 0.25)
_SLOWEST, _FASTEST = 1e-38, 1e27


def levy_table(exponent: Expr, point: Point) -> np.ndarray | None:
    """The cells for `kernels.tabulated`, or None if no spelling of ψ passes the check."""
    # The principal branch of sqrt(s² + s) has a cut that sqrt(s)·sqrt(s + 1) has not.
    factored = attempt(lambda: sympy.expand_log(sympy.factor(exponent, deep=True)))
    for spelling in dict.fromkeys([exponent if factored is None else factored, exponent]):
        if (table := _table(spelling, point)) is not None:
            return table
    return None


def _table(exponent: Expr, point: Point) -> np.ndarray | None:
    ctx = context(160)
    values = {x: mp_function(value, ctx)({}) for x, value in point.items()}
    # Node j serves cell c at the place _REACH[j + 2c − 2(CELLS − 1)].
    nodes = _REACH[0] - _EDGES[-1] + _NODE_SPACING * np.arange(len(_REACH) + 2 * (CELLS - 1))
    try:
        function = mp_function(exponent, ctx)

        def at(z: complex) -> complex:
            # Far from 1, an exponent is typically a difference that cancels to the order of z².
            ctx.dps = 40 * (1 + round(abs(math.log10(abs(z))) / 20))
            return complex(function(values | {s: ctx.mpc(z)}))

        def psi(places: np.ndarray) -> np.ndarray:
            return np.array([at(z) for z in places.tolist()])

        on_axis = psi(np.array([_SLOWEST, _FASTEST, *_RATES_CHECKED])).real
        if (known := _from_formula(placed(exponent, point))) is not None:
            return _checked(*known, on_axis)
        # A delay, such as exp(−s), grows along the ray and has no density.
        if not abs(at(1e4 * _RAY)) < 1e3 * abs(at(1e4)):
            return None
        on_ray = psi(np.exp(nodes) * _RAY)
    except UNDEFINED:
        return None
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(on_ray).all()
        return _checked(_coefficients(on_ray), _EDGES, 0 * _EDGES, on_axis) if is_finite else None


def _from_formula(exponent: Expr) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Series, edges and orders of poles for a density with a break, at which a cell starts."""
    x = sympy.Dummy(positive=True)
    density = levy_density(exponent, x)
    if density is None or density.has(sympy.DiracDelta) or not (breaks := density.atoms(sympy.Rel)):
        return None
    height = mp_function(x * density, ctx := context(50))
    start = mp_value(min(condition.lts for condition in breaks), {}, ctx)
    own, shift = divmod(float(ctx.log(start)) - FIRST_CELL_EDGE, CELL_WIDTH)
    near, nearer = (height({x: start * (1 + ctx.mpf(10) ** -j)}) for j in (25, 26))
    poles = (np.arange(CELLS) == own) * round(float(ctx.log10(nearer / near)), 15)
    places = chebyshev.chebpts1(CELL_TERMS)
    shares = (1 + places[:, None]) / 2
    logs = CELL_WIDTH * (shares + np.arange(CELLS) - own)
    heights = np.vectorize(lambda y: float(height({x: start * ctx.exp(y)})))(logs)
    smooth = heights * shares**poles / (1 - poles)
    return chebyshev.chebfit(places, smooth, CELL_TERMS - 1).T, _EDGES + shift, poles


def _coefficients(on_ray: np.ndarray) -> np.ndarray:
    """cells × terms: the Chebyshev series of x·density(x) in log x."""
    places = chebyshev.chebpts1(CELL_TERMS)
    scaled = np.exp(np.add.outer(_REACH, CELL_WIDTH * (1 + places) / 2)) * _RAY
    weights = -_NODE_SPACING / np.pi * scaled * np.exp(scaled)
    windows = sliding_window_view(on_ray, len(_REACH))[::-2]
    heights = (windows @ weights).imag
    is_rounding = np.abs(heights).max(1) < _ROUNDING * (np.abs(windows) @ np.abs(weights)).max(1)
    heights[is_rounding] = 0
    return chebyshev.chebfit(places, heights.T, CELL_TERMS - 1).T


def _gauss_rule(pole: float) -> tuple[np.ndarray, np.ndarray]:
    if pole == 0:  # SciPy takes as long to import as the table does to make.
        return legendre.leggauss(CELL_TERMS + 2)
    from scipy.special import roots_jacobi

    return roots_jacobi(CELL_TERMS + 2, 0, -pole)


def _checked(
    coefficients: np.ndarray, edges: np.ndarray, poles: np.ndarray, on_axis: np.ndarray
) -> np.ndarray | None:
    rules = {pole: _gauss_rule(pole) for pole in set(poles)}
    places, weights = np.array([rules[pole] for pole in poles]).transpose(1, 2, 0)
    jumps = np.exp(edges + CELL_WIDTH * (1 + places) / 2).ravel()
    heights = np.maximum(chebyshev.chebval(places, coefficients.T, tensor=False), 0)
    masses = (heights * weights / weights.sum(0) * CELL_WIDTH).ravel()

    def tabulated(rate: float) -> float:
        return float(-np.expm1(-rate * jumps) @ masses)

    # Jumps too short to hold two events act as drift, and those too long as one endless jump.
    drift = (on_axis[1] - tabulated(_FASTEST)) / _FASTEST
    endless = max(on_axis[0] - tabulated(_SLOWEST) - drift * _SLOWEST, 0)
    drift = max(drift - endless / _FASTEST, 0)
    rebuilt = np.array([tabulated(rate) + drift * rate + endless for rate in _RATES_CHECKED])
    if not np.all(np.abs(rebuilt / on_axis[2:] - 1) < TOLERANCE):
        return None
    table = np.zeros(CELLS + 1, CELL_ROW)
    table["edge"] = [*edges, edges[-1] + CELL_WIDTH]
    table["power"][:-1] = 1 / (1 - poles)
    table["series"][:-1] = coefficients
    table["top"][:-1] = np.abs(coefficients).sum(1)
    envelope = table["top"] * CELL_WIDTH
    table["shorter"] = drift + np.cumsum([0, *(envelope[:-1] * np.exp(edges + CELL_WIDTH))])
    table["longer"] = endless + np.cumsum(envelope[::-1])[::-1]
    return table
