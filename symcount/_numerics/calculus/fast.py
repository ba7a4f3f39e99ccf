"""A calculation over arrays: arithmetic on estimates, and balls where too little is left."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, reduce

import numpy as np
import sympy
from sympy import Add, Basic, Mul, Symbol

from ..._definitions.symbols import t
from ..._derivation.calculus.nodes import (
    Analysis,
    Arithmetic,
    Calculation,
    Entry,
    Grid,
    Limit,
    Slope,
    terms_of,
)
from ..._derivation.result import Derivation
from ..._facts.claims import Claim
from ..._facts.special import is_closed
from ..arrays import Batch, to_double
from ..estimates import (
    EPSILON,
    SURE_BITS,
    Compiled,
    doubles,
    from_ball,
    is_accurate,
    no_estimates,
    product,
    total,
)
from ..function import Doubles, NumericFunction
from ..plans import Request, plan_for
from ..programs import Unsupported
from .sure import Balls

_LARGEST_POWER = 900


class CalculatedPlan:
    """As a `Plan`, for a calculation that gives a number."""

    def __init__(self, node: Derivation, given: frozenset[Symbol]) -> None:
        self._node, self._given = node, given
        terms = dict.fromkeys(terms_of(node))
        self._plans = {x: plan_for(x, given) for x in terms if x.law is not None}
        self.lists_rates = any(plan.lists_rates for plan in self._plans.values())

    def estimates(self, batch: Batch, request: Request) -> np.ndarray:
        results = _Estimates(batch, self._given, request).of(self._node).copy()
        unsure = np.flatnonzero(~is_accurate(results, request.logs))
        request.routes.append("operands in " + ("balls" if len(unsure) else "doubles"))
        rest = batch.take(unsure)
        for places in rest.groups(self._given) if len(unsure) else ():
            point = rest.point(places[0])
            for plan in self._plans.values():
                point = plan.rounded_point(point)
            value = Balls(point, request.warnings).value(self._node, SURE_BITS)
            estimate = from_ball(value) if value.is_finite() else np.array([float(value), 0, 0])
            results[:, unsure[places]] = estimate[:, None]
        return results


class _Estimates:
    """Those of the parts of a calculation, for one batch. NaN leaves an entry to the balls."""

    def __init__(self, batch: Batch, given: frozenset[Symbol], request: Request) -> None:
        self._batch, self._given, self._request = batch, given, request
        self._known: dict[Derivation, np.ndarray] = {}

    def of(self, node: Derivation) -> np.ndarray:
        if node not in self._known:
            self._known[node] = _normalised(self._found(node))
        return self._known[node]

    def _found(self, node: Derivation) -> np.ndarray:
        if isinstance(node, Arithmetic):
            parts = [self.of(operand) for operand in node.operands]
            if node.operation is Add:
                return reduce(lambda a, b: _normalised(total([a, b])), parts)
            return reduce(_product if node.operation is Mul else _power, parts)
        if isinstance(node, Limit) and node.known is not None:
            return self.of(node.known)
        if node.law is not None:
            return self._of_quantity(node)
        if node.expr.is_Rational and not isinstance(node, Calculation) and not node.conditions:
            value = to_double(node.expr)
            error = 0.0 if math.isfinite(value) and sympy.Rational(value) == node.expr else math.nan
            error = EPSILON * abs(value) if error and 1e-300 < abs(value) < 1e300 else error
            return np.repeat(
                [[value if error >= 0 else math.nan], [error], [0]], self._batch.size, 1
            )
        found = self._as_written(node)
        has_values = isinstance(node, Slope) and set(node.operands[0].arguments) <= self._given
        if has_values and not np.isnan(found[0]).all():  # The operand refuses what is no model.
            found[0, ~np.isfinite(self.of(node.operands[0])[0])] = np.nan  # type: ignore[attr-defined]
        return found

    def _of_quantity(self, node: Derivation) -> np.ndarray:
        plan, due = plan_for(node, self._given), self._request.warnings
        found = plan.estimates(self._batch, Request(False, [], due))
        # A value that underflows may have been given as 0, but its logarithm is not.
        if len(zeros := np.flatnonzero(found[0] == 0)):
            found[:, zeros] = plan.estimates(self._batch.take(zeros), Request(True, [], due))
        found[1] += EPSILON * np.abs(found[0])
        return found

    def _as_written(self, node: Derivation) -> np.ndarray:
        """Its expression, where its conditions are seen to hold and no value is a limit."""
        batch = self._batch
        conditions = [c for c in node.conditions if c.free_symbols <= self._given]
        value, holds = _compiled(node.expr), _compiled(sympy.And(*conditions))
        is_open = isinstance(node, Entry) and node.solved.pending
        if value is None or holds is None or is_open:
            return no_estimates(batch.size)
        found, verdict = value(batch), holds(batch)
        inside = (verdict[0] == 1) & (verdict[1] == 0) & np.isfinite(found[0])
        for x in self._given - {t} if isinstance(node, (Analysis, Entry)) else ():
            inside &= bool(x.is_integer) | (batch.column(x) != 0)
        found[1] += EPSILON * np.abs(found[0])
        found[0, ~inside] = np.nan
        return found


@lru_cache(maxsize=512)
def _compiled(expression: Basic) -> Compiled | None:
    with suppress(Unsupported):
        if is_closed(expression) and not expression.has(Claim, sympy.oo, -sympy.oo, sympy.nan):
            return Compiled(expression)
    return None


def _normalised(estimates: np.ndarray) -> np.ndarray:
    """With values from 1/2 to 1, so that no product underflows, and with exact infinities."""
    value, error, scale = estimates
    shift = np.frexp(np.fmax(np.abs(value), error))[1]
    is_infinite = np.isinf(value)
    error = np.where(is_infinite, 0.0, np.where(np.isnan(value), np.nan, np.ldexp(error, -shift)))
    value = np.where(np.isfinite(error), np.ldexp(value, -shift), np.nan)
    return np.stack([value, error, np.where(np.isfinite(value), scale + shift, 0)])


def _has_sign(x: np.ndarray) -> np.ndarray:
    return 1e6 * x[1] < np.abs(x[0])


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    found = product(first, second)
    found[1] += first[1] * second[1]
    found[0, np.isinf(found[0]) & ~(_has_sign(first) & _has_sign(second))] = np.nan
    return _normalised(found)


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    p, p_error = doubles(exponent), doubles(exponent, 1)
    is_whole = (p_error == 0) & (p % 1 == 0)
    shift = p * base[2]
    value = base[0] ** p * 2 ** (shift - np.round(shift))
    drift = (p_error + ~is_whole * EPSILON * np.abs(p)) * (np.abs(base[2]) + 1)
    error = np.abs(value) * (1.01 * np.abs(p) * base[1] / np.abs(base[0]) + drift + 4 * EPSILON)
    is_sure = _has_sign(base) & (is_whole | (base[0] > 0)) & (np.abs(p) < _LARGEST_POWER)
    is_sure &= np.isfinite(base[0]) | _has_sign(exponent)
    is_zero = (base[0] == 0) & (base[1] == 0) & (p > p_error)
    return np.stack(
        [np.where(is_sure | is_zero, value, np.nan), np.where(is_zero, 0, error), np.round(shift)]
    )


class CalculatedFunction(NumericFunction):
    """A calculation that gives a number, as a function of arrays."""

    _plan_for = staticmethod(lru_cache(maxsize=128)(CalculatedPlan))  # type: ignore[assignment]


class GridFunction:
    """The same for a vector or a matrix, whose axes come last."""

    def __init__(self, node: Grid, known: tuple[Symbol, ...]) -> None:
        self._node, self._known = node, known
        self._entries = {
            x: CalculatedFunction(x, known, False) for x in dict.fromkeys(node.operands)
        }
        whole = CalculatedFunction(node, known, logs=False)
        self.__doc__, self.__signature__ = whole.__doc__, whole.__signature__

    def __call__(self, /, **values: object) -> Doubles:
        return self._stacked(lambda function: function(**values))

    def log(self, /, **values: object) -> Doubles:
        """The logarithm of each entry."""
        return self._stacked(lambda function: function.log(**values))

    def _stacked(self, call: Callable[[NumericFunction], Doubles]) -> Doubles:
        found = {entry: call(function) for entry, function in self._entries.items()}
        entries = np.stack([found[entry] for entry in self._node.operands], axis=-1)
        rows, columns = self._node.expr.shape
        return entries if columns == 1 else entries.reshape(*entries.shape[:-1], rows, columns)

    def __reduce__(self) -> tuple[type, tuple[Grid, tuple[Symbol, ...]]]:
        return GridFunction, (self._node, self._known)
