"""The value of a SymPy expression in mpmath. A subclass says what the letters mean."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import sympy
from mpmath import mp, mpf

from campaign.oracle import chain
from campaign.oracle.base import Unsettled, settled
from campaign.oracle.quadrature import LEVELS, between

Env = dict[Any, Any]
STEP_BITS = 70

_RENAMED = {
    "Abs": abs,
    "Min": min,
    "Max": max,
    "Mod": lambda a, b: a - b * mp.floor(a / b),
    "ceiling": mp.ceil,
    "polygamma": mp.psi,
    "LambertW": mp.lambertw,
    "RisingFactorial": mp.rf,
    "FallingFactorial": mp.ff,
    "KroneckerDelta": lambda a, b: mpf(a == b),
    "Heaviside": lambda x, at_zero=0.5: mpf(x > 0) if x else at_zero,
    "uppergamma": mp.gammainc,
    "lowergamma": lambda a, x: mp.gammainc(a, 0, x),
    "Add": lambda *terms: mp.fsum(terms),
    "Pow": mp.power,
    "And": lambda *parts: all(parts),
    "Or": lambda *parts: any(parts),
    "Not": lambda part: not part,
    "StrictLessThan": lambda a, b: a < b,
    "LessThan": lambda a, b: a <= b,
    "StrictGreaterThan": lambda a, b: a > b,
    "GreaterThan": lambda a, b: a >= b,
    "Equality": lambda a, b: a == b,
    "Unequality": lambda a, b: a != b,
}


def derivative(function: Callable[[mpf], mpf], at: mpf, order: int) -> mpf:
    """From the right, by a difference with the digits to pay for it."""
    with mp.extraprec(STEP_BITS * order):
        step = mpf(2) ** -STEP_BITS
        weights = ((-1) ** (order - i) * mp.binomial(order, i) for i in range(order + 1))
        return mp.fsum(w * function(at + i * step) for i, w in enumerate(weights)) / step**order


class Arithmetic:
    def value(self, expr: sympy.Basic, env: Env) -> Any:
        if expr in env:
            return env[expr]
        if expr.is_Rational:
            return mpf(expr.p) / expr.q
        if expr.is_Atom and not expr.is_Symbol:
            special = {sympy.true: True, sympy.false: False, sympy.oo: mp.inf, sympy.nan: mp.nan}
            return special[expr] if expr in special else mpf(expr.evalf(mp.dps))
        name = type(expr).__name__.removeprefix("Numeric")
        if method := getattr(self, f"of_{name}", None):
            return method(expr, env)
        if (function := _RENAMED.get(name) or getattr(mp, name, None)) is None:
            raise Unsettled(f"no meaning for {name}")
        return function(*(self.value(part, env) for part in expr.args))

    def of_Mul(self, expr: sympy.Expr, env: Env) -> mpf:
        """A product of rates that is 0 spares the rates beyond the stop."""
        product = mpf(1)
        for factor in sorted(expr.args, key=lambda x: not isinstance(x, sympy.Product)):
            product *= self.value(factor, env)
            if not product and isinstance(factor, sympy.Product):
                break
        return product

    def of_Piecewise(self, expr: sympy.Expr, env: Env) -> mpf:
        return next(self.value(x, env) for x, when in expr.args if self.value(when, env))

    def _terms(self, expr: sympy.Expr, env: Env) -> list[mpf]:
        [(index, first, last)] = expr.limits
        if (end := self.value(last, env)) == mp.inf:
            raise Unsettled("a series is not summed")
        places = range(int(self.value(first, env)), int(end) + 1)
        return [self.value(expr.function, env | {index: mpf(i)}) for i in places]

    def of_Sum(self, expr: sympy.Expr, env: Env) -> mpf:
        return mp.fsum(self._terms(expr, env))

    def of_Product(self, expr: sympy.Expr, env: Env) -> mpf:
        return mp.fprod(self._terms(expr, env))

    def cuts(self, start: mpf, end: mpf) -> list[mpf]:
        return [start, end]

    def of_Integral(self, expr: sympy.Expr, env: Env) -> mpf:
        """By the rule that first settles it. That rule is kept, so that it is smooth in s."""
        [(x, *ends)] = expr.limits
        cuts = self.cuts(*(self.value(end, env) for end in ends))
        levels = env.setdefault("levels", {})

        def by_rule(level: int) -> mpf:
            levels[expr] = level
            points = (p for a, b in pairwise(cuts) for p in between(a, b, level))
            return mp.fdot((w, self.value(expr.function, env | {x: u})) for w, u in points)

        return by_rule(levels[expr]) if expr in levels else settled(by_rule, LEVELS)

    def of_Subs(self, expr: sympy.Expr, env: Env) -> mpf:
        values = (self.value(point, env) for point in expr.point)
        return self.value(expr.expr, env | dict(zip(expr.variables, values, strict=True)))

    def of_Derivative(self, expr: sympy.Expr, env: Env) -> mpf:
        [(x, order)] = expr.variable_count
        order = int(self.value(order, env))
        return derivative(lambda at: self.value(expr.expr, env | {x: at}), env[x], order)

    def of_DividedDifference(self, expr: sympy.Expr, env: Env) -> mpf:
        def applied(function: sympy.Lambda, at: mpf) -> mpf:
            return self.value(function.expr, env | {function.variables[0]: at})

        function, node, order = expr.args
        nodes = [applied(node, mpf(j)) for j in range(int(self.value(order, env)) + 1)]
        links = [mpf(-1)] * (len(nodes) - 1)
        return chain.first_row(nodes, links, chain.sampled(lambda at: applied(function, at)))[-1]
