"""A formula as a function of arrays of doubles."""

import inspect
import keyword
import warnings
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from sympy import Symbol

from .._definitions.reading.values import Point, match_names, refuse_missing
from .._definitions.symbols import by_name
from .._derivation.result import Derivation
from .arrays import batches, to_double
from .plans import Plan, Request, finished, plan_for

Doubles = np.ndarray | np.float64

_BATCH_LENGTH = 1 << 16
_MOST_SEARCHED = 10**8
_BYTES_IN_BATCHES, _BYTES_AT_ONCE = 8, 160


class NumericFunction:
    """Called with values by name, it gives the formula's values; `log` gives their logarithms."""

    log: "NumericFunction"
    _plan_for = staticmethod(plan_for)

    def __init__(self, derivation: Derivation, known: tuple[Symbol, ...], logs: bool) -> None:
        self._derivation, self._known, self._logs = derivation, known, logs
        self._calls: dict[tuple[str, ...], tuple[tuple[Symbol, ...], Plan]] = {}
        needed = derivation.arguments
        others = by_name(set(known) - set(needed))
        self.__name__ = "log_" * logs + derivation.quantity.name
        self.__signature__ = inspect.Signature(
            [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
                for symbols, default in ((needed, inspect.Parameter.empty), (others, None))
                for symbol in symbols
                if (name := keyword_for(symbol)).isidentifier()
            ]
        )
        self.__doc__ = _description(derivation, needed, others, logs)
        if not logs:
            self.log = type(self)(derivation, known, logs=True)

    def __call__(self, /, *positional: object, **values: object) -> Doubles:
        if positional:
            example = ", ".join(f"{keyword_for(x)}=..." for x in self._derivation.arguments)
            raise TypeError(f"Give the values by name, as in f({example}).")
        request = Request(self._logs)
        result = self._run(values, request)
        for warning in request.warnings:
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
        return result

    def _run(self, values: dict[str, object], request: Request) -> Doubles:
        values = {name: value for name, value in values.items() if value is not None}
        if (call := self._calls.get(names := tuple(values))) is None:
            symbols = tuple(match_names(values, self._known))
            refuse_missing(symbols, self._derivation.arguments)
            call = self._calls[names] = (
                symbols,
                self._plan_for(self._derivation, frozenset(symbols)),
            )
        symbols, plan = call
        if self._derivation.quantity.is_probability and (below := _below_zero(values)) is not None:
            # The remainder keeps a fractional k, which is still refused.
            sizes = np.asarray(values["k"])
            found = self._run(values | {"k": np.where(below, sizes % 1, sizes)}, request)
            return np.where(below, -np.inf if request.logs else 0.0, found)[()]
        cut = (None, _BYTES_AT_ONCE) if plan.lists_rates else (_BATCH_LENGTH, _BYTES_IN_BATCHES)
        with np.errstate(all="ignore"):
            shape, pieces = batches(dict(zip(symbols, values.values(), strict=True)), *cut)
            result, start = np.empty(shape), 0
            for batch in pieces:
                found = finished(plan.estimates(batch, request), request)
                result.reshape(-1)[start : start + batch.size] = found
                start += batch.size
        return result[()]

    def __reduce__(self) -> tuple[type, tuple[Derivation, tuple[Symbol, ...], bool]]:
        return type(self), (self._derivation, self._known, self._logs)

    def __repr__(self) -> str:
        return f"<function {self.__name__}{self.__signature__}>"


def _below_zero(values: dict[str, object]) -> np.ndarray | None:
    """Where k is negative, and so outside the support; None if nowhere, or too many to search."""
    sizes = values.get("k")
    if isinstance(sizes, range) and (
        min(sizes.start, sizes.stop + 1) >= 0 or sizes[_MOST_SEARCHED:]
    ):
        return None
    with suppress(ValueError, TypeError):
        array = np.asarray(sizes)
        is_searched = array.dtype.kind in "if" and 0 < array.size <= _MOST_SEARCHED
        if is_searched and -np.inf < array.min() < 0:
            return array < 0
    return None


def keyword_for(symbol: Symbol) -> str:
    return str(symbol.name + "_" * keyword.iskeyword(symbol.name))


def _description(
    derivation: Derivation, needed: tuple[Symbol, ...], others: tuple[Symbol, ...], logs: bool
) -> str:
    required, optional = (", ".join(map(keyword_for, symbols)) for symbols in (needed, others))
    accuracy = "1e-12 * max(1, |log value|)" if logs else "a relative error of 1e-12"
    lines = [
        f"{'The logarithm of ' * logs}{derivation.label}, in doubles, to within {accuracy}.",
        "",
        f"Arguments, by name: {required or 'none'}.",
        *([f"Also accepted: {optional}."] if optional else []),
        "Each is a number, text such as '1/5', or an array; they broadcast as in NumPy.",
    ]
    return "\n".join(lines)


def lambdify(derivation: Derivation, known: tuple[Symbol, ...]) -> NumericFunction:
    """The derivation as a function of the `known` symbols, by name."""
    return NumericFunction(derivation, known, logs=False)


def called(function: NumericFunction, values: Mapping[str, object]) -> Doubles:
    """The function at those of the values that it knows."""
    return function(**{x.name: values[x.name] for x in function._known})


def value_and_route(
    derivation: Derivation, point: Point, kind: type[NumericFunction] = NumericFunction
) -> tuple[float, float, str]:
    """f and f.log at one point, rounded to doubles, and the name of the route that f took."""
    function = kind(derivation, tuple(point), logs=False)
    values: dict[str, object] = {x.name: to_double(value) for x, value in point.items()}
    request = Request(logs=False)
    value, logarithm = function._run(values, request), function._run(values, Request(logs=True))
    return float(value), float(logarithm), request.routes[-1]
