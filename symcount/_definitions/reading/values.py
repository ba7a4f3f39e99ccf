"""Reading the values that users give to symbols."""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr, Symbol

from ..._runtime.errors import ModelError, ParameterError, quoted, shorten, suggestion
from ..symbols import by_name, canonical_name
from .expressions import to_expression

Point = dict[Symbol, Expr]
"""Exact values: each a rational, or a constant such as pi/4."""

_NOT_FINITE = {"nan": sympy.nan, "inf": sympy.oo, "infinity": sympy.oo, "oo": sympy.oo}


def find_symbol(key: object, known: Iterable[Symbol]) -> Symbol:
    """The symbol that a name, or a user's own symbol, stands for. `lambda_` is `lambda`."""
    symbols = {symbol.name: symbol for symbol in known}
    name = canonical_name(str(getattr(key, "name", key)))
    for spelling in (name, name.removesuffix("_")):
        if spelling in symbols:
            return symbols[spelling]
    raise ParameterError(f"The model has no name {shorten(name)!r}. {suggestion(name, symbols)}")


def match_names(values: object, known: Iterable[Symbol]) -> dict[Symbol, object]:
    """`values` keyed by the model's own symbols. An unknown or repeated name is an error."""
    if getattr(values, "ndim", None) == 1 and hasattr(values, "to_dict"):  # a pandas Series
        values = values.to_dict()
    if not isinstance(values, Mapping):
        raise ParameterError(
            f"Values must map names to numbers, as in {{'tau': 0.2}}, not {quoted(values)}."
        )
    symbols = tuple(known)
    matched: dict[Symbol, object] = {}
    for key, value in values.items():
        symbol = find_symbol(key, symbols)
        if symbol in matched:
            raise ParameterError(f"{symbol} is given twice. Give it once.")
        matched[symbol] = value
    return matched


def refuse_masked(value: object, name: str) -> None:
    """Raise if an entry is masked: what lies under a mask is not data."""
    mask = getattr(value, "mask", None) if hasattr(value, "filled") else None
    if mask is not None and mask.dtype == "bool" and mask.any():
        raise ParameterError(f"{name} has masked entries. Leave them out, or fill them in.")


def read_value(value: object, name: str) -> Expr:
    """A value as an exact expression, which may still hold symbols."""
    if isinstance(value, str) and value.strip().lower().lstrip("+-") in _NOT_FINITE:
        return _NOT_FINITE[value.strip().lower().lstrip("+-")]
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        refuse_masked(value, name)
        # NumPy's item() would give a date or a duration as a count of nanoseconds.
        if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
            raise ParameterError(f"{name} is a date or a duration. Give it as a plain number.")
        value = value.item()
    try:
        return to_expression(value, f"value of {name}")
    except ModelError as error:
        raise ParameterError(str(error)) from None


def check_range(symbol: Symbol, number: Expr) -> None:
    """Raise unless `number` is one that `symbol` may take. Zero is a limit, and allowed."""
    if number is sympy.nan:
        raise ParameterError(f"{symbol} is NaN. Give it a finite number.")
    if not number.is_real:
        raise ParameterError(f"{symbol} must be a finite real number, not {shorten(number)}.")
    if symbol.is_nonnegative and number.is_negative:
        raise ParameterError(f"{symbol} must not be negative, but is {show_number(number)}.")
    if symbol.is_integer and not number.is_integer:
        raise ParameterError(
            f"{symbol} is a count and must be a whole number, not {show_number(number)}."
        )


def read_number(value: object, symbol: Symbol) -> Expr:
    """The exact number that a user gives to `symbol`."""
    number = read_value(value, symbol.name)
    if number.free_symbols:
        raise ParameterError(f"{symbol} must be a number, such as 0.2 or 1/5, not {number}.")
    check_range(symbol, number)
    return number


def read_point(values: object, known: Iterable[Symbol], needed: Iterable[Symbol] = ()) -> Point:
    """Exact, admissible values for some of the `known` symbols, the `needed` ones among them.

    >>> from symcount._definitions.symbols import n, parameter
    >>> read_point({"τ": "1/5", "n": 10.0}, [n, parameter("tau")])
    {tau: 1/5, n: 10}
    """
    point = {x: read_number(value, x) for x, value in match_names(values, known).items()}
    refuse_missing(point, needed)
    return point


def refuse_missing(given: Iterable[Symbol], needed: Iterable[Symbol]) -> None:
    """Raise if a needed symbol has no value."""
    if missing := by_name(set(needed) - set(given)):
        names = ", ".join(symbol.name for symbol in missing)
        raise ParameterError(f"Missing a value for {names}. Give each a number.")


def show_number(number: Expr) -> str:
    """A number as a user would have typed it."""
    if number.is_Rational and not number.is_Integer and 10**100 % number.q == 0:
        return str(float(number))
    return shorten(number, 30)


def show_point(point: Point, symbols: Iterable[Symbol] | None = None) -> str:
    """The values of `symbols` (by default, all) as `name = value, ...`."""
    shown = by_name(set(point if symbols is None else symbols) & set(point))
    return ", ".join(f"{symbol} = {show_number(point[symbol])}" for symbol in shown)
