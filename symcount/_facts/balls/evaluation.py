"""A SymPy expression as a function of balls, taken literally and without generated code."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial

import flint
import sympy
from flint import arb, arb_mat, fmpq
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from ..._runtime.errors import AccuracyError, ParameterError, shorten
from ..functions.in_balls import is_whole, power, reciprocal_gamma, tamed
from ..functions.steps import Steps
from ..functions.table import function_row
from ..placing import placed
from ..special import (
    DividedDifference,
    GeneratorExponential,
    MatrixExponential,
    Root,
    WindowMaximum,
)
from .arithmetic import Number, Undefined, afford, ball, paced, precision, sign
from .differences import leading_differences, taylor
from .matrices import exponential, first_row_of_exponential

Values = Mapping[Symbol, Number]
Evaluator = Callable[[Values], Number]

_INDICATORS = (sympy.KroneckerDelta, sympy.Heaviside)
_CONSTANTS = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.Catalan: arb.const_catalan,
    sympy.oo: arb.pos_inf,
    -sympy.oo: arb.neg_inf,
}


def balls_at(point: Mapping[Symbol, Expr]) -> dict[Symbol, Number]:
    """A point's values: rationals exactly, and other constants at the working precision."""
    return {
        x: fmpq(value.p, value.q) if value.is_Rational else evaluator(value)({})
        for x, value in point.items()
    }


@lru_cache(maxsize=4096)
def evaluator(expression: Basic) -> Evaluator:
    """A function from {symbol: number} to the expression's value. Rationals stay exact.

    >>> x = sympy.Symbol("x")
    >>> evaluator(sympy.floor(x) + x**2)({x: fmpq(3, 2)})
    13/4
    """
    if expression.is_Symbol:
        return lambda values: values[expression]
    if expression.is_Rational or expression.is_Float:
        exact = fmpq(*map(int, sympy.Rational(expression).as_numer_denom()))
        return lambda values: exact
    if expression in (sympy.true, sympy.false):
        return lambda values: bool(expression)
    if expression.is_Atom:
        constant = _CONSTANTS.get(expression, arb.nan)
        return lambda values: constant()
    for kind, build in _FORMS.items():
        if isinstance(expression, kind):
            return build(expression)
    if isinstance(expression, AppliedUndef):
        raise ParameterError(
            f"The function {expression.func} is undefined, so it has no values. "
            "Define the process with a rate that is written out."
        )
    if (function := function_row(expression).ball) is None:
        raise AccuracyError(f"there is no ball arithmetic for {shorten(expression)}")
    parts = [evaluator(argument) for argument in expression.args]
    return lambda values: function(*[part(values) for part in parts])


def function_of(expression: Basic, symbol: Symbol, values: Values) -> Callable[[Number], Number]:
    """The expression as a function of one symbol."""
    evaluate, own = evaluator(expression), dict(values)

    def apply(x: Number) -> Number:
        own[symbol] = x
        return evaluate(own)

    return apply


def whole_number(x: Number) -> int:
    """The value of something that counts."""
    if not is_whole(x):
        raise AccuracyError(f"a sum or an order that must be whole is {shorten(x)}")
    return int(x)


def _add(expression: sympy.Add) -> Evaluator:
    first, *others = (evaluator(term) for term in expression.args)

    def evaluate(values: Values) -> Number:
        total = first(values)
        for term in others:
            total = total + term(values)
        return total

    return evaluate


def _multiply(expression: sympy.Mul) -> Evaluator:
    # An indicator comes first: where it is 0, the other factors need not be defined.
    indicators = [evaluator(f) for f in expression.args if isinstance(f, _INDICATORS)]
    first, *others = (evaluator(factor) for factor in expression.args)

    def evaluate(values: Values) -> Number:
        if indicators and any(indicator(values) == 0 for indicator in indicators):
            return fmpq(0)
        total = first(values)
        for factor in others:
            total = total * factor(values)
        return fmpq(0) if isinstance(total, arb) and total.is_zero() else total

    return evaluate


def _power(expression: sympy.Pow) -> Evaluator:
    base, exponent = expression.args
    if exponent == -1 and isinstance(base, (sympy.gamma, sympy.factorial)):
        argument = evaluator(base.args[0] + int(isinstance(base, sympy.factorial)))
        return lambda values: reciprocal_gamma(argument(values))
    below, above = evaluator(base), evaluator(exponent)
    if exponent == -1:
        return lambda values: 1 / below(values)
    return lambda values: power(below(values), above(values))


def _piecewise(expression: sympy.Piecewise) -> Evaluator:
    pieces = [(evaluator(value), evaluator(applies)) for value, applies in expression.args]
    return lambda values: next((x(values) for x, applies in pieces if applies(values)), arb.nan())


def _steps(steps: Steps) -> Evaluator:
    axis = evaluator(steps.args[0])

    def evaluate(values: Values) -> Number:
        x = axis(values)
        place = steps.table.place(lambda knot: sign(fmpq(knot.p, knot.q) - x))
        return evaluator(steps.value(place))(values)

    return evaluate


def _outermost(
    expression: sympy.Sum | sympy.Product | sympy.Integral,
) -> tuple[Expr, Symbol, Expr, Expr]:
    *inner, (index, lower, upper) = expression.limits
    body = expression.func(expression.function, *inner) if inner else expression.function
    return body, index, lower, upper


def _sum(expression: sympy.Sum) -> Evaluator:
    body, index, lower, upper = _outermost(expression)

    def evaluate(values: Values) -> Number:
        term, first = function_of(body, index, values), evaluator(lower)(values)
        if isinstance(last := evaluator(upper)(values), arb) and last == arb.pos_inf():
            own = {x: values[x] for x in expression.free_symbols}
            return _series(body, index, whole_number(first), own)
        total = fmpq(0)
        for j in paced(whole_number(last - first) + 1):
            total = tamed(total + term(first + j))
        return total

    return evaluate


def _series(body: Expr, index: Symbol, first: int, values: Values) -> Number:
    from .integrals import exact_point
    from .row_tails import written_moment
    from .tails import infinite_sum

    if body.has(GeneratorExponential):
        raise AccuracyError(f"cannot bound the tail of the sum of {shorten(body)}")
    if any(part.args[2].has(index) for part in body.atoms(DividedDifference)):
        total = written_moment(body, index, values)
    else:
        total = infinite_sum(placed(body, exact_point(values)), index, first)
    # The values were taken at the middles of their balls.
    is_exact = all(isinstance(value, fmpq) for value in values.values())
    return total if is_exact else total * arb(1, arb(2) ** (8 - flint.ctx.prec))


def _product(expression: sympy.Product) -> Evaluator:
    body, index, lower, upper = _outermost(expression)

    def evaluate(values: Values) -> Number:
        factor, first = function_of(body, index, values), evaluator(lower)(values)
        total = fmpq(1)
        for j in paced(whole_number(evaluator(upper)(values) - first) + 1):
            if (total := tamed(total * factor(first + j))) == 0:
                break
        return total

    return evaluate


def _integral(expression: sympy.Integral) -> Evaluator:
    from .integrals import integral

    compute, symbols = partial(integral, *_outermost(expression)), tuple(expression.free_symbols)
    kept: tuple[list[Number] | None, int, Number] = (None, 0, 0)

    def evaluate(values: Values) -> Number:
        # Inside another integral, one that is free of its variable is asked for at every node.
        nonlocal kept
        state = [values[x] for x in symbols]
        if not all(isinstance(x, fmpq) for x in state):
            return compute(values)
        if (found := kept)[0] != state or found[1] < flint.ctx.prec:
            found = kept = state, flint.ctx.prec, compute(values)
        return found[2]

    return evaluate


def _derivative(expression: sympy.Derivative) -> Evaluator:
    *inner, (x, order) = expression.variable_count
    body = sympy.Derivative(expression.expr, *inner) if inner else expression.expr

    def evaluate(values: Values) -> Number:
        m = whole_number(evaluator(order)(values))
        afford(m * 1e-5)
        return taylor(function_of(body, x, values), values[x], m + 1)[m] * arb.fac_ui(m)

    return evaluate


def _subs(expression: sympy.Subs) -> Evaluator:
    body = evaluator(expression.expr)
    places = list(zip(expression.variables, map(evaluator, expression.point), strict=True))
    return lambda values: body({**values, **{x: place(values) for x, place in places}})


def _applied(function: sympy.Lambda, values: Values) -> Callable[..., Number]:
    body = evaluator(function.expr)
    return lambda *x: body({**values, **dict(zip(function.variables, x, strict=True))})


def _from_row(
    size: Expr, parts: Sequence[Basic], row: Callable[[Values, int], Sequence[Number]]
) -> Evaluator:
    """Entry `size` of a row that is found as a whole, and kept for a sum's next term."""
    symbols = tuple(set().union(*(part.free_symbols for part in parts)))
    kept: tuple[object, Sequence[Number]] = (None, ())

    def evaluate(values: Values) -> Number:
        nonlocal kept
        place, state = whole_number(evaluator(size)(values)), [values[x] for x in symbols]
        if not all(isinstance(x, fmpq) for x in state):
            return row(values, place)[place]
        key = (flint.ctx.prec, state)
        if kept[0] == key and place >= len(kept[1]):
            # Looking ahead may pass the last state, where nothing need be defined.
            with suppress(ArithmeticError, Undefined):
                ahead = row(values, max(place, 3 * len(kept[1]) // 2))
                kept = (key, ahead) if ball(ahead[-1]).is_finite() else kept
        if kept[0] != key or place >= len(kept[1]):
            kept = key, row(values, place)
        return kept[1][place]

    return evaluate


def _divided_difference(expression: DividedDifference) -> Evaluator:
    function, node, order = expression.args

    def row(values: Values, last: int) -> list[arb]:
        at = _applied(node, values)
        nodes = [at(fmpq(j)) for j in paced(last + 1)]
        if not all(ball(x).is_finite() for x in nodes):
            return [arb.nan()] * len(nodes)
        return leading_differences(_applied(function, values), nodes)

    return _from_row(order, (function, node), row)


def _generator_exponential(expression: GeneratorExponential) -> Evaluator:
    q, rate, first, size, duration = expression.args

    def row(values: Values, last: int) -> list[Number]:
        start, window = evaluator(first)(values), evaluator(duration)(values)
        jump, leave = _applied(q, values), _applied(rate, values)
        afford(last**2 * 1e-6)
        generator, reached = arb_mat(last + 1, last + 1), {0}
        for i in range(last + 1):
            afford()
            if i not in reached:
                continue
            generator[i, i] = ball(-window * leave(start + i))
            for j in range(i + 1, last + 1):
                if sign(entry := jump(start + i, fmpq(j - i))):
                    generator[i, j] = ball(window * entry)
                    reached.add(j)
        law = first_row_of_exponential(generator)
        return [law[j] if j in reached else fmpq(0) for j in range(last + 1)]

    return _from_row(size, (q, rate, first, duration), row)


def _matrix_exponential(expression: MatrixExponential) -> Evaluator:
    rows, vector, place, time = expression.args
    return lambda values: _propagated(rows, vector, time)(values)[int(place)]


@lru_cache(maxsize=64)
def _propagated(
    rows: sympy.Tuple, vector: sympy.Tuple, time: Expr
) -> Callable[[Values], list[arb]]:
    """exp(time·A)·vector. The entries that one formula holds share the last result."""
    symbols = tuple(sympy.Tuple(rows, vector, time).free_symbols)
    kept: dict[str, Number] = {}

    def propagated(values: Values) -> list[arb]:
        key = (flint.ctx.prec, [values[x] for x in symbols])
        if kept.get("key") != key:
            matrix = arb_mat([[ball(evaluator(x)(values)) for x in row] for row in rows])
            column = arb_mat([[ball(evaluator(x)(values))] for x in vector])
            law = exponential(matrix * ball(evaluator(time)(values))) * column
            kept.update(key=key, entries=law.entries())
        return kept["entries"]

    return propagated


def _window_maximum(expression: WindowMaximum) -> Evaluator:
    def evaluate(values: Values) -> Number:
        found = expression.xreplace(
            {x: rational(values[x]) for x in expression.free_symbols}
        ).doit()
        if found.has(WindowMaximum):
            raise AccuracyError(f"cannot find {shorten(expression)}")
        return evaluator(found)({})

    return evaluate


def _root(expression: Root) -> Evaluator:
    function, *ends = expression.args
    height = _applied(function, {})

    @lru_cache(maxsize=4)
    def at(bits: int) -> arb:
        with precision(2 * bits + 64):
            low, high = (ball(evaluator(end)({})).mid() for end in ends)
            rises = ball(height(high)).mid() > ball(height(low)).mid()
            # Newton's step on a ball keeps the root inside. Where it gains little, halve.
            for _ in range(4 * bits):
                whole, middle = low.union(high), ((low + high) / 2).mid()
                if whole.rel_accuracy_bits() > bits:
                    break
                value = ball(height(middle))
                step = middle - value / taylor(height, whole, 2)[1]
                if step.is_finite() and 2 * step.rad() < whole.rad():
                    low, high = step.lower().max(low), step.upper().min(high)
                elif value.contains(0):
                    break
                else:
                    low, high = (low, middle) if (value > 0) == rises else (middle, high)
            return low.union(high)

    return lambda values: at(flint.ctx.prec)


def rational(x: Number) -> Expr:
    """An exact number, or the middle of a ball, in SymPy."""
    exact = x if isinstance(x, fmpq) else x.mid().fmpq()
    return sympy.Rational(int(exact.p), int(exact.q))


_FORMS: dict[type, Callable[[Expr], Evaluator]] = {
    sympy.Add: _add,
    sympy.Mul: _multiply,
    sympy.Pow: _power,
    sympy.Piecewise: _piecewise,
    Steps: _steps,
    sympy.Sum: _sum,
    sympy.Product: _product,
    sympy.Integral: _integral,
    sympy.Derivative: _derivative,
    sympy.Subs: _subs,
    sympy.UnevaluatedExpr: lambda expression: evaluator(expression.args[0]),
    DividedDifference: _divided_difference,
    GeneratorExponential: _generator_exponential,
    MatrixExponential: _matrix_exponential,
    WindowMaximum: _window_maximum,
    Root: _root,
}
