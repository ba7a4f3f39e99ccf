"""A formula as a function of arrays of doubles."""

import math
import warnings
from typing import Any

import numpy as np
import sympy
from sympy import Symbol

from .._definitions.values import Point, check_range, match_names, read_number, refuse_missing
from .._derivation.result import Derivation
from .balls import precision
from .exact import outcome_at


def _at(derivation: Derivation, point: Point) -> tuple[float, float, str]:
    value, route, warning = outcome_at(derivation, point, 64)
    if warning:
        warnings.warn(warning, RuntimeWarning, stacklevel=4)
    if not value.is_finite():
        return (math.inf, math.inf, route) if value > 0 else (math.nan, math.nan, route)
    with precision(80):
        return float(value), -math.inf if value.is_zero() else float(value.log()), route


class NumericFunction:
    """f(**values), and f.log(**values)."""

    def __init__(self, derivation: Derivation, known: tuple[Symbol, ...]) -> None:
        self._derivation, self._known = derivation, known

    def __call__(self, /, **values: Any) -> Any:
        return self._run(values, 0)

    def log(self, /, **values: Any) -> Any:
        return self._run(values, 1)

    def _run(self, values: dict[str, Any], part: int) -> Any:
        given = match_names(values, self._known)
        refuse_missing(given, self._derivation.arguments)
        arrays = np.broadcast_arrays(*(np.asarray(x) for x in given.values()))
        result = np.empty(arrays[0].shape if arrays else ())
        for index in np.ndindex(result.shape):
            point = {}
            for symbol, array in zip(given, arrays, strict=True):
                x = array.item(index)
                is_double = isinstance(x, float) and math.isfinite(x)
                point[symbol] = sympy.Rational(x) if is_double else read_number(x, symbol)
                check_range(symbol, point[symbol])
            result[index] = _at(self._derivation, point)[part]
        return result[()]


def lambdify(derivation: Derivation, known: tuple[Symbol, ...]) -> NumericFunction:
    """The derivation as a function of the `known` symbols, by name."""
    return NumericFunction(derivation, known)


def value_and_route(derivation: Derivation, point: Point) -> tuple[float, float, str]:
    """f and f.log at one point, rounded to doubles, and the name of the route taken."""
    return _at(derivation, {x: sympy.Rational(float(value)) for x, value in point.items()})
