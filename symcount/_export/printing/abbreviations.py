"""Naming the parts of formulas once, as in ñ = d0 − n."""

from collections.abc import Sequence
from dataclasses import replace

import sympy
from sympy import Basic, Expr, Symbol

from ..._definitions.symbols import h, k, n
from ..._derivation.result import Derivation
from ..._runtime.time_limit import attempt
from .measure import width
from .notation import Notation
from .order import transformed
from .printer import Printer

# A sum this wide is referred to by its label, not written again.
_REFERENCE = 8.0


def printed_width(expr: Expr) -> float:
    """In ems, on one line."""
    return width(Printer([expr], Notation()).show(expr))


def with_name(expr: Basic, part: Expr, name: Expr) -> Basic:
    """The expression with `name` for `part`, also where that is within a longer sum or product.

    >>> d, m = sympy.symbols("d m")
    >>> with_name(sympy.log(d - n - 1) + sympy.exp(2*n - 2*d) + sympy.sin(d), d - n, m)
    log(m - 1) + sin(d) + exp(-2*m)
    """

    def change(node: Basic) -> Basic:
        if node == part:
            return name
        if node.is_Add and part.is_Add:
            return _within_sum(node, part, name)
        if node.is_Mul and part.is_Mul and not part.is_number:
            coefficient, factors = part.as_coeff_mul()
            if set(factors) <= set(node.args):
                return name * sympy.Mul(*(f for f in node.args if f not in factors)) / coefficient
        return node

    return transformed(expr, change)


def _within_sum(total: Expr, part: Expr, name: Expr) -> Expr:
    pivot = next(term for term in part.args if not term.is_Number)
    for term in total.args:
        multiple = term / pivot
        if multiple.free_symbols & pivot.free_symbols:
            continue
        rest = total - sympy.Add(*(multiple * x for x in part.args))
        removed = len(total.args) - len(sympy.Add.make_args(rest)) * (rest != 0)
        # With the part 100 − n, the sum 99 − n is one short of it.
        is_near = rest.as_coeff_Add()[0] ** 2 * 4 < total.as_coeff_Add()[0] ** 2
        if removed >= len(part.args) - bool(is_near):
            return multiple * name + rest
    return total


def with_references(derivations: Sequence[Derivation], *, to_mean: bool) -> list[Derivation]:
    """Each formula in terms of the long ones before it, as in μ = Σ k q(n, k).

    With `to_mean`, also σ² = μ + …, however short μ is.
    """
    results: list[Derivation] = []
    for derivation in derivations:
        expr = derivation.expr
        for earlier, short in zip(derivations, results, strict=False):
            written, label = earlier.expr, earlier.label
            if isinstance(written, sympy.MatrixBase) or written.is_Atom or short.expr == expr:
                continue
            if written.has(k, sympy.Sum) and printed_width(written) >= _REFERENCE:
                expr = with_name(with_name(expr, written, label), short.expr, label)
            elif to_mean and str(label).startswith("mu") and expr.is_Add and written in expr.args:
                expr = sympy.Add(label, *(term for term in expr.args if term != written))
        results.append(replace(derivation, expr=expr))
    return results


def with_function(expr: Basic, function: sympy.Lambda, name: str) -> Basic:
    """Divided differences, products and derivatives in terms of a named function.

    >>> j = Symbol("j")
    >>> with_function(sympy.Product((n + j)**2, (j, 0, 9)), sympy.Lambda(n, n**2), "r")
    Product(r(j + n), (j, 0, 9))
    """
    named = sympy.Function(name)

    def body_named(body: Expr, variable: Symbol) -> Expr:
        for argument in (variable, n + variable):
            if _same(body, function(argument)):
                return named(argument)
        if body.has(h) and _same(
            sympy.expand_log(sympy.log(body), force=True), -h * function(variable)
        ):
            return sympy.exp(-h * named(variable))
        return body

    def change(node: Basic) -> Basic:
        if isinstance(node, sympy.Lambda) and len(node.variables) == 1:
            return sympy.Lambda(node.signature, body_named(node.expr, node.variables[0]))
        if isinstance(node, (sympy.Product, sympy.Derivative)):
            return node.func(body_named(node.args[0], node.args[1][0]), *node.args[1:])
        return node

    return transformed(expr, change)


def _same(one: Expr, other: Expr) -> bool:
    if one == other or one.free_symbols != other.free_symbols:
        return bool(one == other)
    return attempt(lambda: sympy.expand(one - other) == 0) is True
