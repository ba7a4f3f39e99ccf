"""What a Formula asks of a calculation, for numbers and matrices alike and with its steps."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._definitions.reading.values import show_point
from ..._definitions.symbols import h
from ..._facts.conditions import Conditions, condition_at, describe, failing, merged, whole
from ..._facts.intervals.switches import switches_in
from ..._facts.limits import is_finite, substitute
from ..._facts.placing import placed
from ..._facts.signs import INEQUALITIES
from ..._facts.truth import Undecided
from ..._runtime.errors import DerivationError, ParameterError, shorten
from ..._runtime.time_limit import require
from ..cases import Settled, refuse_unmet, resolve
from ..proofs.notation import Written
from ..result import Derivation
from ..substitution import setting, substituted
from ..systems.linear_moments import SolvedMoments, solve_moments
from ..systems.system_moments import Combination, combination_at
from .approach import Approach
from .arithmetic import as_operand, combined, entry_of, grid
from .limits import by_expansion, limit
from .nodes import (
    Analysis,
    Arithmetic,
    Calculation,
    Entry,
    Grid,
    Limit,
    Placed,
    Series,
    Slope,
    explained,
    name_of,
    plain,
    sources_of,
)
from .series import series
from .slopes import slope

Values = dict[Basic, Expr]


def _each(formula: Derivation, what: str, work: Callable[[Derivation], Derivation]) -> Derivation:
    def on(node: Derivation) -> Derivation:
        if not isinstance(node, Grid):
            return work(node)
        found = {entry: work(entry) for entry in dict.fromkeys(node.operands)}
        return grid(map(found.__getitem__, node.operands), node.expr.cols)

    return require(what, lambda: on(as_operand(formula)))


def differentiated(formula: Derivation, x: Symbol, order: int) -> Derivation:
    node = _each(formula, "differentiating", partial(slope, x=x, order=order))
    label = sympy.Derivative(name_of(formula), (x, order), evaluate=False)
    return explained(node, (formula,), f"Differentiate in {x}.", label)


def limited(formula: Derivation, x: Symbol, to: Expr) -> Derivation:
    node = _each(formula, "taking the limit", partial(limit, x=x, to=to))
    label = sympy.Limit(name_of(formula), x, to, "+" if to == 0 else "+-")
    return explained(
        node, (formula,), f"Let {x} tend to {'infinity' if to.is_infinite else to}.", label
    )


def expanded(formula: Derivation, order: int) -> Derivation:
    if h not in formula.arguments:
        if any(isinstance(source, SolvedMoments) for source in sources_of(formula)):
            raise DerivationError("This formula is in t, not h. Expand its expr with SymPy.")
        return formula
    node = _each(formula, "expanding in h", partial(series, order=order))
    return explained(node, (formula,), "Expand in h.", Written("taylor", formula.label, order))


def with_values(formula: Derivation, values: Values) -> Derivation:
    """Any formula at these values."""
    if isinstance(formula, Combination):
        return combination_at(formula, values)
    if isinstance(formula, SolvedMoments):
        assert formula.request is not None
        refuse_unmet(formula.requires, values)
        return solve_moments(formula.request.at(values))
    if not isinstance(formula, Calculation):
        return substituted(formula, values)
    node = _each(formula, "substituting", partial(at, values=values))
    return explained(node, (formula,), setting(values), formula.label)


def at(node: Derivation, values: Values) -> Derivation:
    """A number at these values: each operand in its own case, and the calculation done again."""
    if not values:
        return node
    if isinstance(node, Arithmetic):
        return combined(node.operation, [at(operand, values) for operand in node.operands])
    if isinstance(node, Entry):
        return entry_of(with_values(node.operands[0], values), node.place)
    if isinstance(node, Placed):
        earlier = {x: placed(value, values) for x, value in node.bindings}
        return at(node.operands[0], values | earlier)
    if isinstance(node, Analysis):
        return _analysis_at(node, values)
    if node.law is not None or node.steps:
        return substituted(node, values)
    if not is_finite(found := substitute(node.expr, values)) and is_finite(node.expr):
        raise ParameterError(f"{shorten(node.expr)} has no value at {show_point(values)}.")
    return plain(found)


def _analysis_at(node: Analysis, values: Values) -> Derivation:
    """The values go into the operand, unless they would then move with its symbol."""
    x = node.symbol
    if isinstance(node, Limit):
        values = {y: value for y, value in values.items() if y != x}
    moving = {x, *values}
    outer = {y: v for y, v in values.items() if y == x or v.free_symbols & moving}
    inner = {y: v for y, v in values.items() if y not in outer}
    if inner:
        operand = at(node.operands[0], inner)
        if isinstance(node, Limit):
            node = limit(operand, x, placed(node.to, inner))
        elif isinstance(node, Slope):
            node = slope(operand, x, node.order)
        elif isinstance(node, Series):
            node = series(operand, node.order)
    if not outer:
        return node
    expr, needs = node.expr, node.conditions
    if isinstance(node, Slope) and x in outer:
        expr, needs = _slope_at(node, outer[x])
    refuse_unmet(needs, outer)
    counts = (whole(value) for y, value in outer.items() if y.is_integer)
    needs = merged((condition_at(c, outer) for c in needs), counts)
    if (found := placed(expr, outer)).has(S.NaN, S.ComplexInfinity):
        raise ParameterError(f"The formula has no value at {show_point(outer)}. Take a limit.")
    return Placed(found, requires=needs, bindings=tuple(outer.items()), operands=(node,))


def _slope_at(node: Slope, value: Expr) -> tuple[Expr, Conditions]:
    """A form of the derivative that holds at this value of its symbol, and its conditions."""
    (operand,), x = node.operands, node.symbol
    point = {x: value}
    unmet = [c for c in node.conditions if failing((c,), point)]
    if not unmet and value != 0:
        return node.expr, node.conditions
    here = at(operand, point)
    # As everywhere, 0 is a limit. And a formula may be 0/0 where its quantity is smooth.
    generic = {c for source in sources_of(operand) for c in source.generic}
    is_removable = all(isinstance(c, sympy.Ne) and c in generic for c in unmet)
    if is_finite(here.expr) and (
        value == 0 or (is_removable and not any(switches_in(operand.expr, x)))
    ):
        with suppress(Undecided):
            return by_expansion(node, Approach.all(x, value))[:2]
    if not unmet:
        return node.expr, node.conditions
    if operand.law and isinstance(resolve(operand, point), Settled) and here.expr == 0:
        deciding = (c for c in (*operand.moving, *operand.support) if isinstance(c, INEQUALITIES))
        gaps = [placed(c.gts - c.lts, point) for c in deciding if not c.atoms(sympy.Function)]
        if any(gap.is_negative for gap in gaps):
            return S.Zero, here.conditions
    raise ParameterError(
        f"The derivative in {x} is known only where {describe(unmet[0])}, and {x} = {value} is a "
        "kink, an edge, or beyond one. Choose a value inside, or take a limit."
    )
