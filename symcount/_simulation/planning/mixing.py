"""Drawing the random parameters of a mixed process, once for each path."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from types import SimpleNamespace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..._definitions.models.laws import Mixing
from ..._definitions.reading.values import Point, show_point
from ..._definitions.symbols import s
from ..._facts.functions.mp_eval import UNDEFINED, context, mp_function
from ..._facts.limits import is_finite, substitute
from ..._runtime.errors import AccuracyError, DerivationError, ParameterError
from .constants import as_double

Quantiles = Callable[[np.ndarray], np.ndarray]
_MOST_ATOMS = 10**6

# From sympy.stats' families and the order of their arguments, to NumPy's samplers.
_SAMPLERS: dict[str, Callable[..., np.ndarray]] = {
    "Gamma": lambda rng, size, shape, scale: rng.gamma(shape, scale, size),
    "GammaInverse": lambda rng, size, shape, scale: scale / rng.gamma(shape, 1, size),
    "Exponential": lambda rng, size, rate: rng.exponential(1 / rate, size),
    "ChiSquared": lambda rng, size, freedom: rng.chisquare(freedom, size),
    "Uniform": lambda rng, size, low, high: rng.uniform(low, high, size),
    "Beta": lambda rng, size, a, b: rng.beta(a, b, size),
    "LogNormal": lambda rng, size, mean, spread: rng.lognormal(mean, spread, size),
    "GaussianInverse": lambda rng, size, mean, shape: rng.wald(mean, shape, size),
    "Weibull": lambda rng, size, scale, shape: scale * rng.weibull(shape, size),
    "Pareto": lambda rng, size, least, index: least * (1 + rng.pareto(index, size)),
    "FDistribution": lambda rng, size, above, below: rng.f(above, below, size),
    "Kumaraswamy": lambda rng, size, a, b: rng.beta(1, b, size) ** (1 / a),
    "Poisson": lambda rng, size, mean: rng.poisson(mean, size),
    "Geometric": lambda rng, size, p: rng.geometric(p, size),
}


def draw_parameters(laws: tuple[Mixing, ...], point: Point, paths: int, seed: int) -> np.ndarray:
    """paths × laws. Each law has a stream of its own, so more paths only add rows."""
    drawn = np.empty((paths, len(laws)))
    for column, law in enumerate(laws):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(column,)))
        try:
            drawn[:, column] = _draw(law, point, paths, rng)
        except UNDEFINED as error:
            raise ParameterError(
                f"Cannot draw {law.symbol} from its {law.family} law: {error}. Check the values."
            ) from None
    return drawn


def _draw(law: Mixing, point: Point, paths: int, rng: np.random.Generator) -> np.ndarray:
    if law.atoms:
        places, masses = np.array([[as_double(x, point) for x in atom] for atom in law.atoms]).T
        return rng.choice(places, paths, p=masses)
    values = {symbol: point[symbol] for symbol in law.parameters}
    if not all(is_finite(x.xreplace(values)) for x in law.arguments if isinstance(x, Expr)):
        return np.full(paths, _limit_point(law, values))
    if law.family in _SAMPLERS:
        return _SAMPLERS[law.family](rng, paths, *(as_double(x, point) for x in law.arguments))
    return _quantiles(law, frozenset(values.items()))(rng.random(paths))


def _limit_point(law: Mixing, values: Point) -> float:
    """Where a law has shrunk to, as Gamma(1/tau, tau) does at tau = 0."""
    if law.transform is not None:
        with suppress(DerivationError):
            place = sympy.expand_log(-sympy.log(substitute(law.transform, values)), force=True) / s
            if place.is_number and place.is_nonnegative:
                return float(place)
    raise ValueError(f"it is not defined at {show_point(values, law.parameters)}")


@lru_cache(maxsize=64)
def _quantiles(law: Mixing, items: frozenset[tuple[Symbol, Expr]]) -> Quantiles:
    ctx, point = context(25), dict(items)
    function = mp_function(law.density, ctx)
    values = {symbol: mp_function(value, ctx)({}) for symbol, value in point.items()}

    def density(x: float, gap: float = 0.0) -> float:
        """At x + gap, in more digits: a pole at the edge x holds mass within a double's spacing."""
        try:
            ctx.dps = 25 * (1 + (int(max(0, -math.log10(abs(gap / x)))) // 10 if x and gap else 0))
            return float(function(values | {law.symbol: ctx.mpf(x) + gap}))
        except UNDEFINED:  # At a pole on the edge of the support, or far out in a tail.
            return 0.0

    lower, upper = as_double(law.lower, point), as_double(law.upper, point)
    if law.discrete:
        return partial(_invert_sum, density, lower, upper)
    return _invert_integral(density, lower, upper)


def _invert_sum(
    density: Callable[..., float], lower: float, upper: float, uniforms: np.ndarray
) -> np.ndarray:
    sums, most = [density(lower)], uniforms.max()
    while sums[-1] <= most and lower + len(sums) <= upper:
        if len(sums) > _MOST_ATOMS:
            raise AccuracyError(
                f"A draw from the mixing law lies past its first {_MOST_ATOMS:,} values. Use a law "
                "with a lighter tail."
            )
        sums.append(sums[-1] + density(lower + len(sums)))
    return lower + np.searchsorted(sums[:-1], uniforms, side="right")


def _invert_integral(density: Callable[..., float], lower: float, upper: float) -> Quantiles:
    """Numerical inversion, on a scale that stretches each end so that poles and tails are mild."""
    from scipy.special import expit
    from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

    def place(y: np.ndarray | float) -> np.ndarray:
        return lower + (np.exp(y) if upper == math.inf else (upper - lower) * expit(y))

    def stretched(y: float) -> float:
        if upper == math.inf:
            value = density(lower, math.exp(y)) * math.exp(y)
        else:
            gap = (upper - lower) * float(expit(-abs(y)))
            value = (density(lower, gap) if y < 0 else density(upper, -gap)) * gap * expit(abs(y))
        return value if math.isfinite(value) else 0.0

    if not math.isfinite(lower):
        raise ValueError("it takes negative values")
    centre = max(np.arange(-40, 40, 0.25).tolist(), key=stretched)
    try:
        inverse = NumericalInversePolynomial(
            SimpleNamespace(pdf=stretched), center=centre, domain=(-700, 700), random_state=0
        )
    except UNURANError as error:
        raise AccuracyError(f"Cannot invert the mixing density: {error}.") from None
    return lambda uniforms: place(inverse.ppf(uniforms))
