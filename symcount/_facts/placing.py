"""Putting values into an expression, without letting SymPy write out a huge exact number."""

from collections.abc import Mapping

import sympy
from sympy import Basic, Expr, Rational, Symbol

from .functions.table import function_row
from .special import Kept, NumericIntegral, NumericSum

_LARGEST_ARGUMENT = 1000
_MOST_BITS = 3000
_MOST_BITS_IN_PASSING = 100_000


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
    arguments = [placed(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args, strict=True)):
        return expression
    if isinstance(expression, (sympy.Integral, sympy.Sum)):
        return guarded(expression.func(*arguments))
    if expression.is_Pow:
        return power(*arguments)
    if isinstance(expression, sympy.exp):
        return exponential(arguments[0])
    is_costly = (type(expression).__module__ or "").startswith(
        ("sympy.functions.combinatorial", "sympy.functions.special")
    ) and not isinstance(expression, (sympy.KroneckerDelta, sympy.Heaviside))
    if is_costly and any(x.is_Rational and abs(x) > _LARGEST_ARGUMENT for x in arguments):
        return expression.func(*arguments, evaluate=False)
    return (function_row(expression).build or expression.func)(*arguments)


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
    # It also raises the base to the exponent's numerator when it looks for an exact root.
    is_long = _bits(base) * abs(exponent.p) > (_MOST_BITS if is_factor else _MOST_BITS_IN_PASSING)
    return base ** (_kept(exponent) if is_long else exponent)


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
