"""Numbers for the formulas of a whole system, which are vectors and matrices."""

import inspect
import math
import warnings
from types import EllipsisType

import mpmath
import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from ..._definitions.reading.arrays import read_array
from ..._definitions.reading.values import (
    Point,
    check_range,
    match_names,
    read_number,
    read_value,
    refuse_missing,
)
from ..._definitions.symbols import t
from ..._derivation.cases import Settled, resolve
from ..._derivation.systems.linear_moments import SolvedMoments, solution_at, solve_moments
from ..._derivation.systems.system_moments import Combination, Entry
from ..._facts.balls.arithmetic import bits_for, precision, to_mpf
from ..._facts.limits import is_finite
from ..._facts.placing import placed
from ..._runtime.errors import AccuracyError, ParameterError
from ..arrays import refuse_too_large
from ..balls.exact import evaluate_expression, outcome_at
from ..function import Doubles, called, keyword_for, lambdify
from .moments_in_time import integrated

OfSystem = Combination | SolvedMoments

# A sum this much smaller than its terms has lost too many digits to stay in doubles.
_MOST_CANCELLATION = 16.0
_DOUBLE_DIGITS = 17
_EXTRA_BITS = (32, 256, 2048)


def evaluate_entries(derivation: OfSystem, point: Point, digits: int) -> mpmath.mpf | mpmath.matrix:
    """An mpf, or for a vector or a matrix an mpmath.matrix."""
    refuse_missing(point, derivation.arguments)
    if isinstance(derivation, Combination):
        values = {e: _signed_sum(derivation, e, point, digits) for e in derivation.entries}
    else:
        values = _solved_entries(derivation, point, digits)
    if not (shape := shape_of(derivation)):
        return values[()]
    matrix = mpmath.matrix(*(*shape, 1)[:2])
    for entry, value in values.items():
        matrix[(*entry, 0)[:2]] = value
    return matrix


def shape_of(derivation: OfSystem) -> tuple[int, ...]:
    """() for a number, (m,) for a vector and (m, m) for a matrix."""
    if isinstance(derivation, Combination):
        return derivation.shape
    assert derivation.request is not None
    size = len(derivation.request.network.compartments)
    return {"dispersion": (), "mean": (size,), "covariance": (size, size)}[derivation.request.kind]


def _signed_sum(combination: Combination, entry: Entry, point: Point, digits: int) -> mpmath.mpf:
    terms = [(combination.parts[part], sign) for part, sign in combination.entries[entry]]
    bits = bits_for(digits)
    for extra in _EXTRA_BITS:
        balls = [(outcome_at(part, point, bits + extra).value, sign) for part, sign in terms]
        if infinite := {sign for ball, sign in balls if not ball.is_finite()}:
            if len(infinite) > 1:
                _warn("Flows both into and out of a compartment have infinite means")
            return mpmath.nan if len(infinite) > 1 else mpmath.inf * infinite.pop()
        with precision(bits + extra + 16):
            total = sum((sign * ball for ball, sign in balls), arb(0))
            if total.is_zero() or total.rel_accuracy_bits() >= bits:
                return to_mpf(total, bits)
        # At an equilibrium the flows cancel exactly, which no precision can show.
        cases = [(resolve(part, point), sign) for part, sign in terms]
        exact = (sign * (c.value if isinstance(c, Settled) else c.expr) for c, sign in cases)
        if sympy.expand_log(placed(sympy.Add(*exact), point)) == 0:
            return mpmath.mpf(0)
    raise AccuracyError("The flows cancel too closely to tell their sum from zero. Move the point.")


def _solved_entries(solved: SolvedMoments, point: Point, digits: int) -> dict[Entry, mpmath.mpf]:
    valid = solution_at(solved, point)
    refuse_missing(point, valid.arguments)
    try:
        return _entries_of(valid, point, digits)
    except AccuracyError:
        # The formula may be 0/0 at just these values, where a new solution takes the limit.
        assert valid.request is not None
        values = {x: point[x] for x in valid.request.network.parameters if valid.expr.has(x)}
        if not values or valid.equations[0].has(t):
            raise
    return _entries_of(solution_at(solve_moments(valid.request.at(values)), point), point, digits)


def _entries_of(solved: SolvedMoments, point: Point, digits: int) -> dict[Entry, mpmath.mpf]:
    shape = shape_of(solved)
    expressions = [solved.expr] if not shape else list(solved.expr)
    if sympy.nan in expressions:
        cause = "the mean is 0 or infinite" if not shape else "a compartment has infinite moments"
        _warn(f"{solved.label} is undefined, as {cause}")
    values = {}
    if solved.equations[0].has(t) and solved.expr.has(sympy.Integral, sympy.Max, sympy.Min):
        readouts = [solved.readout] if not shape else list(solved.readout)
        finite = dict.fromkeys(x for x in readouts if is_finite(x))
        found = dict(zip(finite, integrated(solved, list(finite), point, digits), strict=True))
        values = {e: found[x] for e, x in zip(expressions, readouts, strict=True) if x in found}
    values |= {x: _closed_value(x, point, digits) for x in set(expressions) - values.keys()}
    return {entry: values[expr] for entry, expr in zip(np.ndindex(shape), expressions, strict=True)}


def _closed_value(expression: Expr, point: Point, digits: int) -> mpmath.mpf:
    if expression is sympy.S.NegativeInfinity:
        return -mpmath.inf
    return evaluate_expression(expression, point, digits)


def _warn(cause: str) -> None:
    warnings.warn(f"{cause}: the result is nan.", RuntimeWarning, stacklevel=4)


class SystemFunction:
    """A system's formula in doubles. The axes of a vector or a matrix come last."""

    def __init__(self, derivation: OfSystem, known: tuple[Symbol, ...]) -> None:
        self._derivation, self._known = derivation, known
        parts = derivation.parts if isinstance(derivation, Combination) else ()
        self._parts = [lambdify(part, part.arguments) for part in parts]
        names = [keyword_for(x) for x in derivation.arguments]
        self.__doc__ = f"{derivation.label} as a function of {', '.join(names)}, by keyword."
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        self.__signature__ = inspect.Signature(keywords)

    def __call__(self, /, **values: object) -> Doubles:
        given = {x: _array(value, x) for x, value in match_names(values, self._known).items()}
        refuse_missing(given, self._derivation.arguments)
        points = _broadcast_shape(given)
        count, width = math.prod(points), math.prod(shape_of(self._derivation)) + len(self._parts)
        refuse_too_large(count, 8 * count * (width + 4))
        result = np.zeros(points + shape_of(self._derivation))
        arrays = {x: np.broadcast_to(array, points) for x, array in given.items()}

        def exact(index: tuple[int, ...]) -> Point:
            return {x: sympy.Rational(array.item(index)) for x, array in arrays.items()}

        derivation = self._derivation
        if isinstance(derivation, SolvedMoments):
            for index in np.ndindex(points):
                found = _solved_entries(derivation, exact(index), _DOUBLE_DIGITS)
                for entry, value in found.items():
                    result[index + entry] = float(value)
            return result[()]
        named = {x.name: array for x, array in given.items()}
        parts = [np.broadcast_to(called(f, named), points) for f in self._parts]
        for entry, terms in derivation.entries.items():
            with np.errstate(invalid="ignore", over="ignore"):
                total = np.array(sum(sign * parts[part] for part, sign in terms))
                size = sum(np.abs(parts[part]) for part, _ in terms)
                doubtful = ~(size <= _MOST_CANCELLATION * np.abs(total))
            for index in map(tuple, np.argwhere(doubtful)):
                total[index] = float(_signed_sum(derivation, entry, exact(index), _DOUBLE_DIGITS))
            place: tuple[EllipsisType | int, ...] = (..., *entry)
            result[place] = total
        return result[()]

    def log(self, /, **values: object) -> Doubles:
        """The logarithm: -inf at 0, and nan with NumPy's warning where the value is negative."""
        with np.errstate(divide="ignore"):
            return np.log(self(**values))


def _broadcast_shape(given: dict[Symbol, np.ndarray]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(array.shape for array in given.values()))
    except ValueError:
        shapes = ", ".join(f"{x} {array.shape}" for x, array in given.items() if array.shape)
        raise ParameterError(f"These shapes do not broadcast together: {shapes}.") from None


def _array(value: object, symbol: Symbol) -> np.ndarray:
    array = read_array(value, symbol.name)
    if array.dtype.kind not in "iuf":
        array = np.vectorize(lambda x: float(read_number(x, symbol)), otypes=[float])(array)
    wrong = ~np.isfinite(array) | (array < 0) & bool(symbol.is_nonnegative)
    wrong |= (array != np.floor(array)) & bool(symbol.is_integer)
    if wrong.any():
        check_range(symbol, read_value(array[wrong].item(0), symbol.name))
    return array
