"""The arguments of waves and exponentials, as an author groups them."""

from functools import lru_cache

import sympy
from sympy import Basic, Expr, S
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..._definitions.symbols import h, t

_MOST_TERMS = 8


def arguments(call: Basic) -> tuple[Basic, ...]:
    """A function's arguments for printing. SymPy would undo the grouping in the formula itself.

    >>> arguments(sympy.sin(2*sympy.pi*(t + h)))
    (2*pi*(h + t),)
    """
    if isinstance(call, (TrigonometricFunction, HyperbolicFunction, sympy.exp)):
        return (_grouped(call.args[0]),)
    return tuple(call.args)


@lru_cache(maxsize=1024)
def _grouped(argument: Expr) -> Expr:
    if not argument.has(sympy.Add) or argument.atoms(sympy.Function) or not argument.has(t, h):
        return argument
    terms = sympy.Add.make_args(sympy.expand_mul(argument))
    if len(terms) > _MOST_TERMS:
        return argument
    window = [
        x for term in terms if term.has(t) and term / t * h in terms for x in (term, term / t * h)
    ]
    apart = [_factored(window), *(term for term in terms if term not in window)]
    # SymPy takes π out of a phase, as in π(2t + 1/7).
    written = sympy.Add(*terms) if (argument / S.Pi).is_Add else argument
    forms = [written, _factored(terms), *[sympy.Add(*apart, evaluate=False)] * bool(window)]
    return min(forms, key=_length)


def _factored(terms: tuple[Expr, ...] | list[Expr]) -> Expr:
    """The sum, with the factors that all terms have in front."""
    if len(terms) < 2:
        return sympy.Add(*terms)
    numbers, rests = zip(*(term.as_coeff_Mul() for term in terms), strict=True)
    shared = set.intersection(*(set(sympy.Mul.make_args(rest)) for rest in rests))
    number = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else S.One
    number *= -1 if all(x < 0 for x in numbers) else 1
    if not (front := [x for x in (number, *shared) if x != 1]):
        return sympy.Add(*terms)
    inside = sympy.Add(*(term / sympy.Mul(*front) for term in terms))
    return sympy.Mul(*front, inside, evaluate=False)


def _length(expr: Basic) -> int:
    """The number of symbols and digits that are printed."""
    if expr.is_Rational:
        return int(abs(expr.p) != 1) + int(expr.q != 1)
    return max(1, sum(map(_length, expr.args)))
