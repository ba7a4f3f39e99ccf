"""Taylor coefficients in h, term by term.

SymPy's `series` and `limit` cannot see through a Sum with a symbolic bound. Sums, derivatives and
divided differences are linear, so the coefficient is taken inside them.
"""

from functools import lru_cache

import sympy
from sympy import Expr, Lambda, S

from ..._definitions.symbols import fresh, h
from ..._facts.intervals.pieces import from_right
from ..._facts.intervals.switches import switches_in
from ..._facts.limits import proved_limit
from ..._facts.special import DividedDifference, GeneratorExponential
from ..._runtime.errors import DerivationError, shorten
from .indicators import with_kinks_as_steps, with_steps


def coefficient(expression: Expr, order: int) -> Expr:
    """The coefficient of h**order.

    >>> j, m = sympy.symbols("j m")
    >>> coefficient(sympy.Sum(sympy.exp(-h*j), (j, 0, m)), 2)
    Sum(j**2/2, (j, 0, m))
    """
    if h not in expression.free_symbols:
        return expression if order == 0 else S.Zero
    if expression.is_Add:
        return sympy.Add(*(coefficient(term, order) for term in expression.args))
    constant, moving = expression.as_independent(h, as_Add=False)
    if constant != 1:
        return constant * coefficient(moving, order)
    if (speed := _exponential_speed(expression)) is not None:
        return expression.xreplace({h: S.Zero}) * speed**order / sympy.factorial(order)
    if (inside := _inside_linear(expression, order)) is not None:
        return inside
    if isinstance(expression, GeneratorExponential):
        return _generator_power(expression, order) / sympy.factorial(order)
    if expression.has(sympy.Sum, DividedDifference) and (pair := two_factors(expression)):
        products = (
            coefficient(pair[0], j) * coefficient(pair[1], order - j) for j in range(order + 1)
        )
        return sympy.Add(*products)
    return _derivative_at_zero(expression, order) / sympy.factorial(order)


def _exponential_speed(expression: Expr) -> Expr | None:
    """x, if the expression is a multiple of exp(x·h)."""
    speeds = []
    for factor in sympy.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if base.has(h) or power.diff(h).has(h):
            return None
        speeds.append(power.diff(h) * sympy.log(base))
    return sympy.Add(*speeds)


def _inside_linear(operator: Expr, order: int) -> Expr | None:
    if isinstance(operator, DividedDifference):
        function, *rest = operator.args
        inner = coefficient(function.expr, order)
        return inner if inner == 0 else operator.func(Lambda(function.variables, inner), *rest)
    if isinstance(operator, sympy.Piecewise):
        return operator.func(*((coefficient(piece, order), when) for piece, when in operator.args))
    if isinstance(operator, (sympy.Sum, sympy.Integral, sympy.Subs, sympy.Derivative)):
        function, *rest = operator.args
        if not any(part.has(h) for part in rest):
            inner = coefficient(function, order)
            if isinstance(operator, sympy.Sum):
                inner = _without_flat_differences(inner, *rest[0][:2])
                rest[0] = _within_degree(inner, *rest[0])
            return inner if inner == 0 else operator.func(inner, *rest)
    return None


def _without_flat_differences(term: Expr, index: Expr, first: Expr) -> Expr:
    """A difference of a constant is 0 from order 1 on."""
    flat = (x for x in term.atoms(DividedDifference) if x.args[2] == index and first.is_positive)
    return term.xreplace({x: S.Zero for x in flat if not x.args[0].expr.has(*x.args[0].variables)})


def _within_degree(term: Expr, index: Expr, first: Expr, last: Expr) -> tuple[Expr, Expr, Expr]:
    """The limits of a sum of differences: those of a polynomial end at its degree."""
    functions = {x: x.args[0] for x in term.atoms(DividedDifference) if x.args[2] == index}
    if last is S.Infinity and functions and term.xreplace(dict.fromkeys(functions, S.Zero)) == 0:
        parts = [(f.expr, f.variables[0]) for f in functions.values()]
        if all(body.is_polynomial(x) for body, x in parts):
            last = max(sympy.degree(body, x) for body, x in parts)
    return index, first, last


def two_factors(expression: Expr) -> tuple[Expr, Expr] | None:
    """A product, or a whole power, as one factor and the rest."""
    if expression.is_Mul:
        return expression.as_two_terms()
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 1:
        return expression.base, expression.base ** (expression.exp - 1)
    return None


@lru_cache(maxsize=256)
def _window_coefficients(integral: sympy.Integral, order: int) -> tuple[Expr, ...]:
    """Those of h to h**order in an integral from t to t + h, from the derivatives just after t."""
    (u, start, _), integrand = integral.limits[0], integral.function
    heights = [from_right(integrand, u)[0]]
    stepped = from_right(with_kinks_as_steps(integrand), u)[0]
    stepped = stepped.replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))
    # Just after any time, a step stands still.
    steps = {x: sympy.Dummy(real=True) for x in switches_in(stepped, u)}
    smooth, back = stepped.xreplace(steps), {mask: x for x, mask in steps.items()}
    for _ in range(1, order):
        heights.append((smooth := smooth.diff(u)).xreplace(back))
    return tuple(x.xreplace({u: start}) / sympy.factorial(j + 1) for j, x in enumerate(heights))


def _derivative_at_zero(expression: Expr, order: int) -> Expr:
    windows = (x for x in expression.atoms(sympy.Integral) if x.limits[0][2] - x.limits[0][1] == h)
    # The coefficients are long, and stand as symbols while the whole is differentiated.
    series, heights = {}, dict[Expr, Expr]()
    for window in windows:
        own = {sympy.Dummy(): height for height in _window_coefficients(window, order)}
        series[window], heights = polynomial([S.Zero, *own]), heights | own
    derivative = expression.xreplace(series).diff(h, order)
    value = derivative.subs(h, 0).xreplace(heights)
    if not value.has(sympy.nan, sympy.zoo):
        return value
    limit = proved_limit(derivative.xreplace(heights), h, S.Zero)
    if limit is None or limit.is_infinite:
        raise DerivationError(
            f"Cannot expand {shorten(expression)} in h to order {order}: it may not be that "
            "smooth at h = 0. Ask for a lower order."
        )
    return limit


def _generator_power(entry: GeneratorExponential, order: int) -> Expr:
    """The entry (n, n + k) of Q**order, for k ≥ 1."""
    q, rate, start, size, _ = entry.args
    if order <= 1:
        return q(start, size) * order
    q, rate = (Lambda(f.variables, with_steps(f.expr)) for f in (q, rate))
    shorter = _generator_power(entry, order - 1)
    j = fresh("jiml", entry, shorter, integer=True, positive=True)
    halfway = _generator_power(entry.func(q, rate, start, j, h), order - 1)
    last_jump = sympy.Sum(halfway * q(start + j, size - j), (j, 1, size - 1))
    only_jump = (-rate(start)) ** (order - 1) * q(start, size)
    return last_jump + only_jump - rate(start + size) * shorter


def quotient_coefficients(above: list[Expr], below: list[Expr]) -> list[Expr]:
    """The coefficients of the quotient of two power series."""
    quotient: list[Expr] = []
    for order, term in enumerate(above):
        known = sympy.Add(*(quotient[j] * below[order - j] for j in range(order)))
        quotient.append((term - known) / below[0])
    return quotient


def polynomial(coefficients: list[Expr]) -> Expr:
    """The sum of coefficient times power of h."""
    return sympy.Add(*(term * h**order for order, term in enumerate(coefficients)))


def truncated(expression: Expr, order: int) -> Expr:
    """The Taylor polynomial through h**order."""
    return polynomial([coefficient(expression, m) for m in range(order + 1)])
