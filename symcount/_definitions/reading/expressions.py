"""One door for every expression a user gives: text, a number or SymPy."""

import math
import numbers
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import SupportsFloat, cast

import sympy
from sympy import Basic, Expr, Symbol

from ..._runtime.errors import ModelError, quoted, shorten
from ..symbols import MEANINGS, RESERVED, parameter, unsigned
from .parser import Naming, parse
from .sizes import exact_ratio, is_unprintable, refuse_unwieldy, scaled
from .tabulating import tabulated

_OTHER_NAMES = {"n": "n0", "k": "kappa", "h": "eta", "s": "sigma", "t": "t0"}
_TYPED_DIGITS = 15
_LARGEST_DENOMINATOR = 10**6
_DOUBLE_POWERS = 2000


def exact_float(value: float) -> Expr:
    """A double as a rational: the decimal it was typed as, if short, and else its exact value.

    >>> exact_float(0.2), exact_float(1 - 2**-53)
    (1/5, 9007199254740991/9007199254740992)
    """
    if not math.isfinite(value):
        return sympy.nan if math.isnan(value) else sympy.oo * int(math.copysign(1, value))
    typed = f"{value:.{_TYPED_DIGITS}g}"
    return sympy.Rational(Fraction(typed) if float(typed) == value else Fraction(value))


def _exact(value: object) -> Expr | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, numbers.Rational):
        return exact_ratio(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        power = value.as_tuple().exponent
        if not isinstance(power, int):
            return sympy.nan
        sign, digits, _ = value.as_tuple()
        return scaled(Decimal((sign, digits, 0)), 10, power)
    if hasattr(value, "_mpf_"):
        sign, mantissa, power, length = value._mpf_
        if not mantissa:  # Zero, inf or NaN, which gmpy2 does not spell as mpmath does.
            return exact_float(float(cast(SupportsFloat, value)))
        if abs(power) > _DOUBLE_POWERS:
            return scaled((-1) ** sign * int(mantissa), 2, int(power))
        number = sympy.Float._new(value._mpf_, max(53, length))
        is_double = not number.is_Float or sympy.Float(float(number)) == number
        return exact_float(float(number)) if is_double else sympy.Rational(number)
    if isinstance(value, numbers.Real):
        is_finer = float(value) != value and value - value == 0  # as NumPy's longdouble can be
        if is_finer and hasattr(value, "as_integer_ratio"):
            return exact_ratio(*value.as_integer_ratio())
        return exact_float(float(value))
    return None


def _coefficient(number: sympy.Float) -> Expr:
    """SymPy has turned n/30.0 into 0.0333…·n, so a fraction within rounding is what was meant."""
    exact = _exact(number)
    if exact is None or not exact.is_Rational or exact == 0 or number._prec > 53:
        return exact
    typed = Fraction(exact.p, exact.q)
    if Fraction(f"{float(typed):.12g}") == typed:
        return exact
    turn = 1 if abs(typed) >= 1 else -1
    near = (typed**turn).limit_denominator(_LARGEST_DENOMINATOR) ** turn
    return sympy.Rational(near) if abs(near / typed - 1) < 2**-51 else exact


def to_expression(value: object, role: str, symbol: Naming = parameter) -> Expr:
    """`value` in symcount's own symbols, with exact numbers."""
    if isinstance(value, str):
        return tabulated(parse(value, role, symbol=symbol))
    if hasattr(value, "_sympy_"):
        value = value._sympy_()
    if isinstance(value, Expr) and not value.is_Matrix:
        refuse_unwieldy(value, role)
        read = _exact if value.is_Float else _coefficient

        def own(atom: Basic) -> Basic:
            return read(atom) if atom.is_Float else symbol(atom.name) if atom.is_Symbol else atom

        return tabulated(value, cache(own))
    if (number := _exact(value)) is not None:
        return number
    raise ModelError(
        f"The {role} must be text, a number or a SymPy expression, not {quoted(value)}."
    )


def read_expression(value: object, role: str, allowed: Collection[Symbol] = ()) -> Expr:
    """A finite, real expression that uses no reserved symbol but the `allowed` ones."""
    expression = to_expression(value, role)
    if isinstance(value, float) and expression.is_Rational:
        expression = _coefficient(sympy.Float(value))
    defined = expression.replace(
        lambda e: isinstance(e, (sympy.Sum, sympy.Integral, sympy.Product)), lambda e: e.function
    )
    if defined.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        raise ModelError(f"The {role} {shorten(expression)} is not a finite real number.")
    if is_unprintable(expression):
        raise ModelError(f"The {role} holds a number of over 4,300 digits. Use a parameter for it.")
    refuse_reserved(expression, role, allowed)
    return expression


def read_unsigned(value: object, role: str, allowed: Collection[Symbol] = ()) -> Expr:
    """The same, before it is known which names are parameters. `settled` then says so."""
    expression = read_expression(value, role, allowed)
    return expression if isinstance(value, float) else to_expression(value, role, unsigned)


def settled(expression: Expr, others: Mapping[str, Expr]) -> Expr:
    """With these meanings for some names, and the rest as positive parameters."""
    symbols = expression.free_symbols
    return expression.xreplace({x: others.get(x.name, parameter(x.name)) for x in symbols})


def refuse_reserved(expression: Expr, role: str, allowed: Collection[Symbol]) -> None:
    """Raise if a reserved name stands where it has no meaning."""
    for name, symbol in RESERVED.items():
        if symbol in expression.free_symbols and symbol not in allowed:
            raise ModelError(
                f"The name {name!r} is reserved for {MEANINGS[name]}, and cannot stand in the "
                f"{role}. For a parameter, use another name, such as {_OTHER_NAMES[name]!r}."
            )
