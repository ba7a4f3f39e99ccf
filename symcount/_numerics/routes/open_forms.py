"""Expressions that hold sums and integrals, over whole arrays."""

from contextlib import suppress

import numpy as np
import sympy
from sympy import Basic, Expr, S, Symbol

from ..._derivation.algebra.tidy import outermost
from ..._facts.special import is_closed
from ..arrays import Batch
from ..estimates import EPSILON, Compiled, Estimator, doubles, no_estimates, total
from ..programs import Blurred, Unsupported
from ..structure import averaged_form
from .calm_windows import CalmWindows
from .problem import Offers, Problem

_NEGLIGIBLE = 1e-18
_TERMS_AT_ONCE = 1 << 18
_LONGEST_SUM = 1 << 22
_FIRST_NODES, _MOST_NODES = 96, 1 << 13


def offers(problem: Problem) -> Offers:
    expr = problem.derivation.expr
    # A chain's own sum alternates, and is of no use in doubles.
    if not is_closed(expr) and problem.probabilities is None:
        average = None if expr.has(sympy.Integral) else averaged_form(problem.derivation)
        for form in (average, expr):
            if form is not None and form.free_symbols <= problem.given:
                with suppress(Unsupported):
                    yield "sum or integral", compiled(problem.rounded(form))


def compiled(expression: Basic) -> Estimator:
    """A route that takes the expression as it is written."""
    parts = outermost(expression, lambda x: isinstance(x, (sympy.Sum, sympy.Integral)))
    return _WithParts(expression, parts) if parts else Compiled(expression)


class _WithParts:
    """Each sum or integral is found first, once for the entries that share it."""

    def __init__(self, expression: Basic, parts: list[Expr]) -> None:
        self._parts, standing = [], {}
        for part in parts:
            *inner, (index, *limits) = part.limits
            if len(limits) != 2 or limits[0].is_infinite:
                raise Unsupported("these limits")
            body = part.func(part.function, *inner) if inner else part.function
            own = sympy.Dummy(**index.assumptions0)
            kind = _Sum if isinstance(part, sympy.Sum) else _Integral
            value, error, scale = names = tuple(sympy.Dummy(real=True) for _ in range(3))
            route = kind(body.xreplace({index: own}), own, *limits)
            self._parts.append((route, frozenset(part.free_symbols), names))
            standing[part] = Blurred(value, error) * sympy.exp(scale * sympy.log(2), evaluate=False)
        self._whole = Compiled(expression.xreplace(standing))

    def __call__(self, batch: Batch, logs: bool) -> np.ndarray:
        wider = batch
        for route, symbols, names in self._parts:
            distinct, places = batch.distinct(symbols)
            wider = wider.with_columns(names, route(distinct)[:, places])
        return self._whole(wider)


def _terms(
    body: Estimator, index: Symbol, batch: Batch, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each entry, a row of values and errors at its row of places, and their one scale."""
    repeated = Batch(batch.fixed, batch.varying, batch.columns.repeat(places.shape[1], axis=1))
    found = body(repeated.with_columns((index,), places.reshape(1, -1)), True)
    values, errors, scales = found.reshape(3, *places.shape)
    scales = np.where((values == 0) & (errors == 0), -np.inf, scales)
    scale = np.nan_to_num(scales.max(axis=1, keepdims=True), neginf=0)
    factors = np.exp2(scales - scale)
    return values * factors, errors * factors, scale[:, 0]


def _added(values: np.ndarray, errors: np.ndarray, scale: np.ndarray) -> np.ndarray:
    rounding = 3 * EPSILON * np.abs(values).sum(axis=1)
    return np.stack([values.sum(axis=1), errors.sum(axis=1) + rounding, scale])


def _in_pieces(places: np.ndarray, length: int) -> list[np.ndarray]:
    step = max(1, _TERMS_AT_ONCE // length)
    return [places[j : j + step] for j in range(0, len(places), step)]


class _Sum:
    """Block by block. An endless sum needs a bound on its tail, and is left to ball arithmetic."""

    def __init__(self, body: Expr, index: Symbol, lower: Expr, upper: Expr) -> None:
        if upper is S.Infinity:
            raise Unsupported("an endless sum")
        self._body, self._index, self._lower = compiled(body), index, Compiled(lower)
        self._count = Compiled(upper - lower + 1)

    def __call__(self, batch: Batch) -> np.ndarray:
        first, counts = _whole(self._lower(batch)), _whole(self._count(batch))
        counts[counts > _LONGEST_SUM] = np.nan
        results, done, length = np.zeros((3, batch.size)), 0, 32
        results[1, ~(counts + 0 * first >= 0)] = np.nan
        active = np.flatnonzero((results[1] == 0) & (counts > 0))
        while len(active):
            for own in _in_pieces(active, length):
                steps, last = done + np.arange(length), counts[own, None] - 1
                places = first[own, None] + np.minimum(steps, last)
                values, errors, scale = _terms(self._body, self._index, batch.take(own), places)
                values, errors = values * (steps <= last), errors * (steps <= last)
                results[:, own] = total([results[:, own], _added(values, errors, scale)])
            done += length
            active = active[(counts[active] > done) & (results[1, active] >= 0)]
            length = min(done, 32 + done // 4, _TERMS_AT_ONCE)
        return results


def _whole(found: np.ndarray) -> np.ndarray:
    value = doubles(found)
    return np.where((found[1] == 0) & (value % 1 == 0) & (np.abs(value) < 2**52), value, np.nan)


class _Integral:
    """The trapezoid rule after a double-exponential substitution, closing in on what matters."""

    def __init__(self, body: Expr, x: Symbol, lower: Expr, upper: Expr) -> None:
        self._y = y = sympy.Dummy(real=True)
        if upper is S.Infinity:
            growth = sympy.exp(y - sympy.exp(-y))
            mapped = body.xreplace({x: lower + growth}) * growth * (1 + sympy.exp(-y))
            self._ranges = [(-6.0, 18.0), (-9.0, 30.0)]
        else:
            growth = sympy.exp(sympy.exp(y) - sympy.exp(-y))
            weight = (upper - lower) * growth / (1 + growth) ** 2 * (sympy.exp(y) + sympy.exp(-y))
            mapped = body.xreplace({x: lower + (upper - lower) * growth / (1 + growth)})
            self._ranges = [(-4.125, 4.125), (-12.0, 4.125)]
            if any(power.base.xreplace({x: upper}) == 0 for power in body.atoms(sympy.Pow)):
                # Measured from the upper limit, the distance to a singularity there is exact.
                near = body.xreplace({x: upper - (upper - lower) / (1 + growth)})
                mapped = sympy.Piecewise((near, y > 0), (mapped, True))
                self._ranges[1] = (-12.0, 12.0)
            mapped = weight * mapped
        self._body, self._calm = compiled(mapped), CalmWindows(body, x, lower, upper)

    def __call__(self, batch: Batch) -> np.ndarray:
        results, is_calm = no_estimates(batch.size), self._calm(batch)
        for start, end in self._ranges:
            active = np.flatnonzero(is_calm & np.isnan(results[1]))
            ranges, count = np.repeat([[start], [end]], batch.size, axis=1), _FIRST_NODES
            while len(active) and count <= _MOST_NODES:
                pieces = _in_pieces(active, count)
                left = [self._refine(batch, own, count, ranges, results) for own in pieces]
                active = np.concatenate(left)
                count = count * 3 // 2
        return results

    def _refine(
        self, batch: Batch, own: np.ndarray, count: int, ranges: np.ndarray, results: np.ndarray
    ) -> np.ndarray:
        """Apply one rule, record what has settled, narrow the ranges, and return what is left."""
        starts, ends = ranges
        # Multiples of a power of 2 keep the nodes exactly even.
        step = np.ceil((ends[own] - starts[own]) / (count - 1) * 2.0**40) / 2.0**40
        places = starts[own, None] + step[:, None] * np.arange(count)
        values, errors, scale = _terms(self._body, self._y, batch.take(own), places)
        found, sizes = _added(values, errors, scale), np.abs(values)
        size = sizes.sum(axis=1)
        matters = sizes > _NEGLIGIBLE / count * size[:, None]
        is_whole = sizes[:, 0] + sizes[:, -1] < _NEGLIGIBLE * size
        is_resolved = 4 * sizes.max(axis=1) < size
        usable = (found[1] >= 0) & (size > 0) & (is_whole | ~is_resolved)
        # Even and odd nodes mirror each other if the integrand is symmetric, and then agree
        # however coarse the rule is. A wave of nearly their period does not cancel so.
        waves = np.exp(1j * np.pi * (np.outer(np.arange(count), [1, 31 / 32]) % 2))
        change = np.abs(values @ waves).max(axis=1)
        settled = usable & is_resolved & (change < 1e-13 * size)
        found[1] += change * 1e-3 + EPSILON * size
        found[:2] *= step
        results[:, own[settled]] = found[:, settled]
        ends[own] = places[:, -1] - step * np.maximum(matters[:, ::-1].argmax(axis=1) - 1, 0)
        starts[own] += step * np.maximum(matters.argmax(axis=1) - 1, 0)
        return own[usable & ~settled]
