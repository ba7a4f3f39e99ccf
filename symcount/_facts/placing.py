"""Putting values into an expression, without letting SymPy write out a huge exact number."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

import sympy
from sympy import Basic, Expr, Rational, Symbol
from sympy.functions.elementary.piecewise import ExprCondPair

from .functions.table import function_row
from .special import Kept, NumericIntegral, NumericSum, is_closed

_LARGEST_ARGUMENT = 1000
_STEEPEST = 10_000
_HIGH_ROOT = 100
_MOST_BITS = 3000
_MOST_BITS_IN_PASSING = 100_000
_VAST_BITS = 2**14
_EXPONENTIALS = (sympy.Pow, sympy.exp, sympy.sinh, sympy.cosh)
_GROWING = (*_EXPONENTIALS, sympy.gamma, sympy.factorial, sympy.binomial)
_ORDERS = (sympy.Max, sympy.Min, sympy.Heaviside, sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)


class _Incomparable(TypeError):
    """A condition compares 0/0 or 1/0. A Piecewise that gets as far as it is NaN."""


def placed(expression: Basic, values: Mapping[Symbol, Expr]) -> Basic:
    """A simultaneous substitution that leaves binomial(10**6, 500000) and its like as written.

    >>> x = Symbol("x")
    >>> placed(sympy.Rational(3, 2)**(10**8 * x), {x: sympy.S(7)})
    (3/2)**700000000
    """
    if expression.is_Atom:
        return values.get(expression, expression)
    if expression.is_Derivative and (at := {x for x, _ in expression.args[1:] if x in values}):
        inner = placed(expression, {x: v for x, v in values.items() if x not in at})
        return sympy.Subs(inner, tuple(at), tuple(values[x] for x in at))
    bound = (x for x in getattr(expression, "bound_symbols", ()) if x in values)
    if hidden := {x for x in bound if x not in expression.free_symbols}:
        values = {x: value for x, value in values.items() if x not in hidden}
    if isinstance(expression, ExprCondPair):
        try:
            condition = placed(expression.cond, values)
        except _Incomparable:
            return ExprCondPair(sympy.nan, True)
        return rebuilt(expression, [placed(expression.expr, values), condition])
    if isinstance(expression, (sympy.And, sympy.Or)):
        return _placed_junction(expression, values)
    arguments = [placed(argument, values) for argument in expression.args]
    return rebuilt(expression, arguments)


def _placed_junction(junction: Basic, values: Mapping[Symbol, Expr]) -> Basic:
    """One part may guard another, as in (x > 0) & (1/x < 2)."""
    parts = []
    for part in junction.args:
        with suppress(_Incomparable):
            parts.append(placed(part, values))
    if len(parts) == len(junction.args):
        return rebuilt(junction, parts)
    if junction.zero not in parts:
        raise _Incomparable
    return junction.zero


def rebuilt(expression: Basic, arguments: list[Basic]) -> Basic:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(arguments, expression.args, strict=True)):
        return expression
    if isinstance(expression, (sympy.Integral, sympy.Sum)):
        return guarded(expression.func(*arguments))
    if isinstance(expression, _ORDERS) and any(x.has(sympy.nan, sympy.zoo) for x in arguments):
        with suppress(TypeError, ValueError):
            if not isinstance(expression, sympy.Heaviside):  # It would keep 1/0 unevaluated.
                return expression.func(*arguments)
        if expression.is_Relational:
            raise _Incomparable
        return sympy.nan
    if expression.is_Pow or expression.is_Function or expression.is_Relational:
        first = int(expression.is_Pow)
        arguments[first:] = map(shielded, arguments[first:])
    if expression.is_Pow:
        return power(*arguments)
    if isinstance(expression, sympy.exp):
        return exponential(arguments[0])
    if _is_costly(expression) and any(
        x.is_Rational and abs(x) > _LARGEST_ARGUMENT for x in arguments
    ):
        return expression.func(*arguments, evaluate=False)
    return (function_row(expression).build or expression.func)(*arguments)


def _is_costly(call: Basic) -> bool:
    return (type(call).__module__ or "").startswith(
        ("sympy.functions.combinatorial", "sympy.functions.special")
    ) and not isinstance(call, (sympy.KroneckerDelta, sympy.Heaviside))


def steep_symbols(expression: Basic, values: Mapping[Symbol, Expr]) -> set[Symbol]:
    """The symbols whose values make an exponent, an order or a special function's argument huge.

    SymPy's algebra would take n**(10**9) for a polynomial, and list its coefficients.
    """
    found: set[Symbol] = set()
    for part in expression.atoms(sympy.Pow, sympy.Function):
        if part.is_Pow:
            is_steep = any(_is_huge(x, values) for x in part.args[part.exp.is_number :])
        elif _is_costly(part) or isinstance(part, (sympy.expint, sympy.uppergamma)):
            is_steep = any(_is_huge(x, values) for x in part.args)
        else:
            growing = (x for x in part.args if isinstance(x, Expr) and x.has(*_GROWING))
            is_steep = any(shielded(placed(x, values)).has(Kept) for x in growing)
        found |= part.free_symbols & values.keys() if is_steep else set()
    return found


def _is_huge(part: Basic, values: Mapping[Symbol, Expr]) -> bool:
    numbers = placed(part, values).atoms(Rational) - part.atoms(Rational)
    return any(abs(x) > _STEEPEST for x in numbers)


def applied(function: sympy.Lambda, *values: Expr | int) -> Expr:
    """function(*values), with the same care."""
    return placed(function.expr, dict(zip(function.variables, map(sympy.S, values), strict=True)))


@lru_cache(maxsize=4096)
def shielded(argument: Basic) -> Basic:
    """With each vast number kept from SymPy, which would need all its digits for exp or floor."""
    if argument.is_Add or argument.is_Mul:
        parts = tuple(map(shielded, argument.args))
        return argument if parts == argument.args else argument.func(*parts)
    return Kept(argument) if _is_vast(argument) else argument


def _is_vast(part: Basic) -> bool:
    if not isinstance(part, _GROWING) or part.free_symbols or not is_closed(part):
        return False
    if part.is_Pow and part.exp.is_Rational and abs(part.exp) <= 1:
        return False
    from .balls.arithmetic import log2, precision
    from .signs import enclosure

    with precision(64):
        return log2(enclosure(part)) > _VAST_BITS and bool(part.is_positive)


def guarded(form: Expr) -> Expr:
    """A sum or an integral, in a class that SymPy will not estimate once it is a number."""
    if form.free_symbols or not isinstance(form, (sympy.Integral, sympy.Sum)):
        return form
    if isinstance(form, sympy.Sum):
        return NumericSum(*form.args)
    from .balls.integrals import of_polynomial_pieces

    exact = of_polynomial_pieces(form)
    return NumericIntegral(*form.args) if exact is None else exact


def power(base: Expr, exponent: Expr) -> Expr:
    """base**exponent, with the exponent kept from SymPy if it would work out a huge number."""
    if not exponent.is_Rational or exponent in (1, -1):
        return base**exponent
    is_factor = base.is_Rational or base.is_Mul or base.is_Pow
    bits = max(_bits(base), base.is_Add and exponent.is_Integer)  # A sum may be multiplied out.
    # It also raises the base to the exponent's numerator when it looks for an exact root.
    is_long = bits * abs(exponent.p) > (_MOST_BITS if is_factor else _MOST_BITS_IN_PASSING)
    return base ** (_kept(exponent) if is_long or is_long_root(base, exponent) else exponent)


def is_long_root(base: Expr, exponent: Expr) -> bool:
    """Whether SymPy would put a huge number under the root, as it does for 12**0.3333."""
    factor = base.as_coeff_Mul()[0]
    if not (exponent.is_Rational and factor.is_Rational) or exponent.q < _HIGH_ROOT:
        return False
    counts = (sympy.S(x).factors(limit=2**15).values() for x in (abs(factor.p), factor.q))
    return _bits(factor) * exponent.q > _MOST_BITS and any(len(set(count)) > 1 for count in counts)


def _kept(number: Expr) -> Expr:
    return Kept(number) if number > 0 else -Kept(-number)


def exponential(exponent: Expr) -> Expr:
    """exp(exponent). SymPy would turn c·log b into log(b**c), anywhere in an exponent."""
    powers, rest = [], []
    for term in sympy.Add.make_args(exponent):
        multiple, logarithm = term.as_coeff_Mul()
        if isinstance(logarithm, sympy.log):
            powers.append(power(logarithm.args[0], multiple))
        else:
            rest.append(term.replace(_is_large_multiple, _with_kept_multiple))
    return sympy.Mul(*powers, sympy.exp(sympy.Add(*rest)))


def _is_large_multiple(part: Basic) -> bool:
    multiple = part.args[0] if part.is_Mul else sympy.S.One
    return bool(multiple.is_Rational) and any(
        isinstance(factor, sympy.log) and _bits(factor) * abs(multiple.p) > _MOST_BITS_IN_PASSING
        for factor in part.args
    )


def _bits(base: Expr) -> int:
    return max((max(abs(x.p), x.q).bit_length() - 1 for x in base.atoms(Rational)), default=0)


def _with_kept_multiple(product: Expr) -> Expr:
    return sympy.Mul(_kept(product.args[0]), *product.args[1:])
