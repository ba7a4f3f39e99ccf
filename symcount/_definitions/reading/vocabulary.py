"""The functions that text may call, and the guard against numbers too large to write down."""

import math
from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Basic, Expr

MAX_DIGITS = 1000
MAX_POWER = 1000


class Callee(NamedTuple):
    """A function that text may call with between `fewest` and `most` arguments."""

    build: Callable[..., Expr]
    fewest: int = 1
    most: int = 1
    # SymPy works these out at once, in time that grows with a numeric argument.
    eager: bool = False


_PLAIN = "sqrt cbrt sin cos tan asin acos atan tanh asinh acosh atanh erf erfc floor ceiling Abs"
_EAGER = "exp sinh cosh gamma loggamma digamma trigamma factorial"

FUNCTIONS: dict[str, Callee] = {
    **{name: Callee(getattr(sympy, name)) for name in _PLAIN.split()},
    **{name: Callee(getattr(sympy, name), eager=True) for name in _EAGER.split()},
    "log": Callee(sympy.log, 1, 2),
    "log1p": Callee(lambda x: sympy.log(1 + x)),
    "expm1": Callee(lambda x: sympy.exp(x) - 1, eager=True),
    "LambertW": Callee(sympy.LambertW),
    "polygamma": Callee(sympy.polygamma, 2, 2, eager=True),
    "binomial": Callee(sympy.binomial, 2, 2, eager=True),
    "beta": Callee(lambda a, b: sympy.beta(a, b).rewrite(sympy.gamma), 2, 2, eager=True),
    "KroneckerDelta": Callee(sympy.KroneckerDelta, 2, 2),
    "Heaviside": Callee(sympy.Heaviside, 1, 2),
    "Mod": Callee(sympy.Mod, 2, 2),
    "Max": Callee(sympy.Max, 2, 20),
    "Min": Callee(sympy.Min, 2, 20),
    "Piecewise": Callee(sympy.Piecewise, 1, 50),
    "Eq": Callee(sympy.Eq, 2, 2),
    "Ne": Callee(sympy.Ne, 2, 2),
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
