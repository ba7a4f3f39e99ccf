"""The functions that text may call, and the guard against numbers too large to write down."""

import math
from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Basic, Expr

from ..._facts.functions.table import ROWS
from .tabulating import extreme, piecewise

MAX_DIGITS = 1000
MAX_POWER = 1000
MAX_PIECES = 50_000


class Callee(NamedTuple):
    """A function that text may call with between `fewest` and `most` arguments."""

    build: Callable[..., Expr]
    fewest: int = 1
    most: int = 1
    # SymPy works these out at once, in time that grows with a numeric argument.
    eager: bool = False


FUNCTIONS: dict[str, Callee] = {
    **{name: Callee(x.build or x.function, *x.typed) for name, x in ROWS.items() if x.typed},
    # Spellings that SymPy at once writes in other functions.
    **{name: Callee(getattr(sympy, name)) for name in ("sqrt", "cbrt")},
    **{name: Callee(getattr(sympy, name), eager=True) for name in ("digamma", "trigamma")},
    **{name: Callee(getattr(sympy, name), 2, 2) for name in ("Eq", "Ne")},
    "Piecewise": Callee(piecewise, 1, MAX_PIECES),
    **{name: Callee(extreme(getattr(sympy, name)), 2, MAX_PIECES) for name in ("Max", "Min")},
    "log1p": Callee(lambda x: sympy.log(1 + x)),
    "expm1": Callee(lambda x: sympy.exp(x) - 1, eager=True),
}
_ALIASES = {
    "ln": "log",
    "abs": "Abs",
    "max": "Max",
    "min": "Min",
    "ceil": "ceiling",
    "Gamma": "gamma",
    "arctan": "atan",
}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALIASES.items()}


def _digits(expression: Basic) -> float:
    """The length of the longest numerator or denominator in an expression."""
    numbers = expression.atoms(sympy.Rational)
    return max((math.log10(max(abs(x.p), x.q)) for x in numbers), default=0.0)


def too_large(expression: Basic) -> bool:
    """Whether an expression holds a number or a power that SymPy could choke on."""
    powers = (power.exp for power in expression.atoms(sympy.Pow))
    return _digits(expression) > MAX_DIGITS or any(
        power.is_Rational and abs(power) > MAX_POWER for power in powers
    )


def power_too_large(base: Expr, exponent: Expr) -> bool:
    """Whether base**exponent must be refused before SymPy starts to work it out."""
    constant = exponent.as_independent(*exponent.free_symbols, as_Add=True)[0]
    size = abs(complex(constant.evalf(5))) if constant.is_finite else 0.0
    coefficient = base.as_independent(*base.free_symbols, as_Add=False)[0]
    return size > MAX_POWER or size * _digits(coefficient) > MAX_DIGITS


def argument_too_large(argument: Expr) -> bool:
    """Whether a number is too large for a function that SymPy works out at once."""
    return bool(argument.is_number and argument.is_finite and abs(argument.evalf(5)) > MAX_POWER)
