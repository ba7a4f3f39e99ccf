"""Putting values into an expression, without letting SymPy write out a huge exact number."""

from collections.abc import Mapping

import sympy
from sympy import Basic, Expr, Symbol

from .special import Kept, NumericIntegral, NumericSum

_LARGEST_ARGUMENT = 1000
_MOST_BITS = 3000


def placed(expression: Basic, values: Mapping[Symbol, Expr]) -> Basic:
    """A simultaneous substitution that leaves binomial(10**6, 500000) and its like as written.

    >>> x = Symbol("x")
    >>> placed(sympy.Rational(3, 2)**(10**8 * x), {x: sympy.S(7)})
    (3/2)**700000000
    """
    if expression.is_Atom:
        return values.get(expression, expression)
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
        return _exponential(arguments[0])
    is_costly = type(expression).__module__.startswith(
        ("sympy.functions.combinatorial", "sympy.functions.special")
    ) and not isinstance(expression, (sympy.KroneckerDelta, sympy.Heaviside))
    if is_costly and any(x.is_Rational and abs(x) > _LARGEST_ARGUMENT for x in arguments):
        return expression.func(*arguments, evaluate=False)
    return expression.func(*arguments)


def guarded(form: Expr) -> Expr:
    """A sum or an integral, in a class that SymPy will not estimate once it is a number."""
    if form.free_symbols or not isinstance(form, (sympy.Integral, sympy.Sum)):
        return form
    if isinstance(form, sympy.Sum):
        return NumericSum(*form.args)
    from .integrals import of_polynomial_pieces

    exact = of_polynomial_pieces(form)
    return NumericIntegral(*form.args) if exact is None else exact


def power(base: Expr, exponent: Expr) -> Expr:
    """base**exponent. A product works out even an unevaluated power, so its base is wrapped."""
    if not exponent.is_Rational or exponent in (1, -1):
        return base**exponent
    number, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if not _is_long(number, exponent):
        return base**exponent
    return Kept(number) ** exponent * rest**exponent


def _is_long(number: Expr, exponent: Expr) -> bool:
    """SymPy also raises the base to the exponent's numerator when it looks for an exact root."""
    factors = (x.as_base_exp()[0] for x in sympy.Mul.make_args(number))
    bits = max((max(abs(x.p), x.q).bit_length() - 1 for x in factors if x.is_Rational), default=0)
    return bool(bits * abs(exponent.p) > _MOST_BITS)


def _exponential(exponent: Expr) -> Expr:
    """SymPy turns exp(c·log b) into b**c."""
    powers, rest = [], []
    for term in sympy.Add.make_args(exponent):
        multiple, logarithm = term.as_coeff_Mul()
        if isinstance(logarithm, sympy.log):
            powers.append(power(logarithm.args[0], multiple))
        else:
            rest.append(term)
    return sympy.Mul(*powers, sympy.exp(sympy.Add(*rest)))
