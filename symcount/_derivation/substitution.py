"""Formula.subs and Formula.series: new derivations from old ones."""

from dataclasses import replace

import sympy
from sympy import Basic, Expr, S, Symbol

from .._definitions.symbols import RESERVED, h, n, t
from .._facts import algebra
from .._facts.conditions import failing, merged, nonzero, whole
from .._facts.limits import is_finite
from .._facts.placing import placed
from .._facts.special import DividedDifference, GeneratorExponential
from .._runtime.errors import DerivationError, ParameterError
from .._runtime.time_limit import attempt, require
from .algebra.expansion import truncated
from .binding import bound
from .cases import Settled, derived_again, is_count, resolve
from .derive import derive
from .proofs.notation import Written
from .result import Derivation, Step, step

# The most terms, or the highest order, that is still "short" enough to write out.
_LONGEST = {
    sympy.Sum: 64,
    sympy.Product: 64,
    DividedDifference: 12,
    sympy.Subs: 12,
    GeneratorExponential: 5,
}
_MOST_NODES_FACTORED = 5
_MOST_OPERATIONS = 5000  # Nobody would read more, and printing it takes minutes.
_WRITING_SECONDS = 10.0


def substituted(derivation: Derivation, values: dict[Basic, Expr]) -> Derivation:
    """The derivation at `values`, which may be expressions. Its case is chosen afresh."""
    return require("substituting", lambda: _substituted(derivation, values))


def _substituted(derivation: Derivation, values: dict[Basic, Expr]) -> Derivation:
    numbers = {x: v for x, v in values.items() if isinstance(x, Symbol) and v.is_number}
    if failing(derivation.requires, numbers):
        resolve(derivation, numbers)  # It raises, unless another derivation holds there.
    folded = {x: value for x, value in values.items() if _belongs_in_law(x, value, derivation)}
    fixed = {x: value for x, value in values.items() if x not in folded and isinstance(x, Symbol)}
    if any(value.has(*fixed) for value in folded.values()):
        folded, fixed = {}, values
    result = derivation
    if derivation.law is not None:
        earlier = tuple((x, value.xreplace(folded)) for x, value in derivation.bindings)
        try:
            result = derived_again(replace(derivation, bindings=earlier), folded)
        except ParameterError:
            # The law may fail only at counts that lie behind the one given.
            if n not in numbers or not derivation.law.parameters <= numbers.keys():
                raise
            fixed = values
    # Where the conditions decide, the values may make no sense in the formula.
    if result.law and isinstance(resolve(bound(replace(result, expr=S.One), fixed), {}), Settled):
        result = replace(result, expr=S.One, otherwise=None)
    result = bound(result, fixed)
    counts = (whole(value) for x, value in fixed.items() if x.is_integer)
    result = replace(result, requires=merged(result.requires, counts))
    outcome = resolve(result, {})
    if isinstance(outcome, Settled):
        result = replace(result, expr=outcome.value)
    else:
        result = written_out(outcome)
        certain = (x for x in result.expr.atoms(sympy.binomial) if x.args[0] == x.args[1])
        result = replace(result, expr=result.expr.xreplace(dict.fromkeys(certain, S.One)))
        is_undefined = result.expr.has(S.NaN, S.ComplexInfinity) and not derivation.expr.has(S.NaN)
        # With other symbols left, a dispersion may have become nan by its conditions.
        if is_undefined and not result.mean_existence and not result.quantity.is_dispersion:
            raise DerivationError("The formula is 0/0 at these values. Choose nearby ones.")
    notes = (*result.notes, *_frozen_notes(fixed, derivation))
    last = Step(setting(values), result.equation)
    return replace(result, steps=derivation.steps_and(last), notes=notes)


def setting(values: dict[Basic, Expr]) -> str:
    """The reason that a substitution gives for its step."""
    return "Set " + ", ".join(f"{symbol} = {value}" for symbol, value in values.items()) + "."


def _frozen_notes(fixed: dict[Basic, Expr], derivation: Derivation) -> list[str]:
    parameters = derivation.law.parameters if derivation.law else frozenset()
    return [
        f"{symbol} keeps its first value, {value}, while events occur. For one that follows the "
        "count or the time, define a process with it."
        for symbol, value in fixed.items()
        if symbol in parameters and value.has(n, t)
    ]


def _belongs_in_law(symbol: Basic, value: Expr, derivation: Derivation) -> bool:
    """A parameter's value goes into the law, where it stays exact and may change the shape."""
    if derivation.law is None or value.has(*(x for x, _ in derivation.bindings)):
        return False
    if not isinstance(symbol, Symbol):
        return True
    if symbol not in derivation.law.parameters or symbol in dict(derivation.bindings):
        return False
    clock = derivation.law.clock
    follows_time = clock is not None and not clock.laplace_exponent.has(symbol)
    reserved = [x for x in RESERVED.values() if not (x == t and follows_time)]
    if symbol.is_integer or value.has(*reserved):
        return False
    return value != 0 or not is_count(symbol, derivation)


def written_out(derivation: Derivation) -> Derivation:
    """Short sums, products, derivatives and divided differences, written term by term."""
    gaps: list[Expr] = []

    def write(part: Basic) -> Basic:
        if isinstance(part, (sympy.Sum, sympy.Product)):
            variable, first, last = part.limits[0]
            places = ({variable: first + j} for j in range(last - first + 1))
            written = [rewrite(_term_at(part.function, place)) for place in places]
            return sympy.Add(*written) if isinstance(part, sympy.Sum) else sympy.Mul(*written)
        if isinstance(part, sympy.Subs):
            values = dict(zip(part.variables, part.point, strict=True))
            return placed(part.expr.doit(integrals=False), values)
        nodes = _nodes(part)
        gaps.extend(a - b for i, a in enumerate(nodes) for b in nodes[:i])
        written = part.doit(deep=False)
        return sympy.factor_terms(written) if len(nodes) <= _MOST_NODES_FACTORED else written

    def rewrite(part: Basic) -> Basic:
        length = _length(part)
        if length is not None and length.is_Integer and length <= _longest(part):
            return write(part)
        if not part.has(*_LONGEST) or isinstance(part, tuple(_LONGEST)):
            return part
        return part.func(*(rewrite(argument) for argument in part.args))

    if not derivation.expr.has(*_LONGEST):
        return derivation
    expression = attempt(lambda: rewrite(derivation.expr), _WRITING_SECONDS)
    if expression is None or not is_finite(expression.replace(sympy.Sum, lambda f, *_: f)):
        return derivation
    if derivation.expr.has(GeneratorExponential) and sympy.count_ops(expression) > _MOST_OPERATIONS:
        return derivation
    distinct = merged(*(nonzero(gap) for gap in map(algebra.factor, gaps) if gap != 0))
    return replace(derivation, expr=expression, generic=merged(derivation.generic, distinct))


def _term_at(term: Expr, place: dict[Basic, Expr]) -> Expr:
    """SymPy spends most of the time on the logarithm of a sum, only to leave it as it is."""
    insides = {x: x.args[0].xreplace(place) for x in term.atoms(sympy.log)}
    logs = {
        x: sympy.log(y, evaluate=False) for x, y in insides.items() if y.is_Add and y.free_symbols
    }
    masks = {x: sympy.Dummy() for x in logs}
    return placed(term.xreplace(masks), place).xreplace({masks[x]: y for x, y in logs.items()})


def _longest(part: Basic) -> int:
    return next(most for kind, most in _LONGEST.items() if isinstance(part, kind))


def _length(part: Basic) -> Expr | None:
    if isinstance(part, (sympy.Sum, sympy.Product)) and len(part.limits) == 1:
        length = part.limits[0][2] - part.limits[0][1]
        # A sum of divided differences grows with the cube of its length.
        return 12 * length if part.function.has(DividedDifference, GeneratorExponential) else length
    if isinstance(part, sympy.Subs):
        return S(part.expr.derivative_count if isinstance(part.expr, sympy.Derivative) else 0)
    if isinstance(part, DividedDifference):
        return part.args[2]
    return part.args[3] if isinstance(part, GeneratorExponential) else None


def _nodes(part: Basic) -> list[Expr]:
    if isinstance(part, DividedDifference):
        return [part.args[1](j) for j in range(part.args[2] + 1)]
    return part.rates()


def expanded(derivation: Derivation, order: int) -> Derivation:
    """The expansion in h through h**order."""
    bindings = dict(derivation.bindings)
    if derivation.law is None or any(x == h or value.has(h) for x, value in bindings.items()):
        if h not in derivation.expr.free_symbols:
            return derivation
        series = require("expanding in h", lambda: truncated(derivation.expr, order))
        last = step("Expand in h.", derivation.label, series + Written("little", h**order))
        return replace(derivation, expr=series, law=None, steps=derivation.steps_and(last))
    if derivation.quantity.series is not None:
        order = min(order, derivation.quantity.series)
    series = derive(derivation.law, replace(derivation.quantity, series=order))
    series = replace(series, label=derivation.label)
    return substituted(series, bindings) if bindings else series
