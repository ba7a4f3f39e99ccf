"""Building, testing and wording the relations under which a formula holds."""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Basic, Expr, S, Symbol

from .._runtime.errors import AccuracyError, ParameterError, shorten
from .algebra import many_divisors
from .claims import Claim, decide, lacks_values
from .placing import placed, shielded
from .signs import INEQUALITIES, is_plainly_positive
from .special import WindowMaximum
from .truth import Truth

Conditions = tuple[Basic, ...]

_SWITCHES = (sympy.Max, sympy.Min, sympy.Heaviside, sympy.Piecewise)


def whole(expression: Expr) -> Basic:
    """The relation that says an expression is a whole number.

    >>> whole(Symbol("d0", positive=True) - 1)
    Eq(d0, floor(d0))
    """
    if expression.is_Mul and any(x.is_integer for x in expression.free_symbols):
        expression = sympy.expand_mul(expression)
    part = sympy.Add(*(term for term in sympy.Add.make_args(expression) if not term.is_integer))
    if all(term.could_extract_minus_sign() for term in sympy.Add.make_args(part)):
        part = -part
    if part.is_Rational:
        return sympy.S(part.is_Integer)
    return sympy.Eq(part, sympy.floor(part, evaluate=False), evaluate=False)


def whole_part(condition: Basic) -> Expr | None:
    """The x of a condition made by `whole`, and None for any other condition."""
    is_whole = isinstance(condition, sympy.Eq) and isinstance(condition.rhs, sympy.floor)
    return condition.lhs if is_whole else None


def positive(expression: Expr, *, strict: bool = True) -> Basic:
    """`expression > 0` (or >= 0) as an author would write it, with no minus sign in sight.

    >>> a, b = sympy.symbols("a b", positive=True)
    >>> positive(b*(1 - 2*a)), positive(1/a - b, strict=False)
    (2*a < 1, a*b <= 1)
    """
    if expression.is_number and not expression.is_Rational:
        return _decided((sympy.Gt if strict else sympy.Ge)(expression, 0, evaluate=False))
    if _always_positive(expression, strict):
        return sympy.true
    if expression.is_negative or (strict and expression.is_nonpositive):
        return sympy.false
    if totals := many_divisors(expression):
        masks = {x: sympy.Dummy(positive=True) for x in totals if x.base.is_nonnegative}
        if _always_positive(expression.xreplace(masks), strict):
            return sympy.true
        return (sympy.Gt if strict else sympy.Ge)(expression, 0, evaluate=False)
    numerator, denominator = sympy.fraction(sympy.together(expression))
    if denominator.is_positive and not (expression.is_Add and expression.is_nonnegative):
        expression = numerator
    factors = sympy.Mul.make_args(sympy.factor_terms(expression))
    signed = [f for f in factors if not (f.is_positive or (f.is_nonnegative and not strict))]
    expression = sympy.Mul(*(-1 if f.is_negative else f for f in signed))
    if _always_positive(expression, strict):
        return sympy.true
    if expression.is_Piecewise and (on := _switched_on(expression, strict)) is not None:
        return on
    ceilings = [x for x in sympy.Add.make_args(expression) if isinstance(x, sympy.ceiling)]
    if strict and len(ceilings) == 1 and (expression - ceilings[0]).is_integer:
        expression += ceilings[0].args[0] - ceilings[0]
    numerator, denominator = sympy.fraction(expression)
    if numerator.is_number and denominator != 1:
        return positive(numerator * denominator)
    above, below = _sides(expression)
    if below.is_number:
        if strict and above.is_integer and below.is_Integer:
            return sympy.Ge(above, below + 1)
        return (sympy.Gt if strict else sympy.Ge)(above, below)
    return (sympy.Lt if strict else sympy.Le)(below, above)


def _switched_on(switch: Expr, strict: bool) -> Basic | None:
    """The condition of a two-way switch, if that alone decides its sign."""
    (first, when), *others = switch.args
    if len(others) != 1 or others[0][1] is not sympy.true or not when.is_Relational:
        return None
    signs = positive(first, strict=strict), positive(others[0][0], strict=strict)
    if signs not in ((sympy.true, sympy.false), (sympy.false, sympy.true)):
        return None
    when = when if signs[0] else when.negated
    if not isinstance(when, INEQUALITIES):
        return when
    return positive(when.gts - when.lts, strict=when.rel_op in "<>")


def _sides(expression: Expr) -> tuple[Expr, Expr]:
    """(a, b), neither with a minus sign, for an expression a − b."""
    terms = sympy.Add.make_args(expression)
    below = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return expression + below, below


def nonzero(expression: Expr) -> Conditions:
    """That an expression is not 0, factor by factor.

    >>> a, b = sympy.symbols("a b", positive=True)
    >>> nonzero(a*(a - b)**2/b)
    (Ne(a, b),)
    """
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(expression))
    bases = (base for base, power in powers if not (power.is_negative or base.is_nonzero))
    sides = (sorted(_sides(x), key=lambda y: (y.is_number, str(y))) for x in bases)
    return merged(sympy.Ne(*pair) for pair in sides if not _differ(*pair))


def _differ(first: Expr, second: Expr) -> bool:
    """Whether they are one monotone function of things that differ: log(1 + a) and log(1 + 2a)."""
    if (first - second).is_nonzero:
        return True
    if first.func != second.func or first.is_Atom:
        return False
    own, other = set(first.args) - set(second.args), set(second.args) - set(first.args)
    monotone = first.is_Add or first.is_Mul or isinstance(first, (sympy.log, sympy.exp))
    return monotone and len(own) == len(other) == 1 and _differ(own.pop(), other.pop())


def _always_positive(expression: Expr, strict: bool) -> bool:
    return is_plainly_positive(expression, strict=strict) is Truth.TRUE


def strongest(conditions: Conditions) -> Conditions:
    """The conditions that no other one plainly implies.

    >>> a = Symbol("a")
    >>> strongest((a > 1, a >= 3, a > 3))
    (a > 3,)
    """
    gaps = {c: c.gts - c.lts for c in conditions if isinstance(c, INEQUALITIES)}

    def implies(first: Basic, second: Basic) -> bool:
        slack = gaps[second] - gaps[first]
        if slack == 0:
            return first.rel_op in "<>" and second.rel_op not in "<>"
        return bool(slack.is_positive)

    return tuple(c for c in conditions if c not in gaps or not any(implies(x, c) for x in gaps))


def merged(*groups: Iterable[Basic]) -> Conditions:
    """The conditions of all the groups, once each, without those that always hold."""
    parts = (part for group in groups for c in group for part in sympy.And.make_args(c))
    return tuple(dict.fromkeys(part for part in parts if part is not sympy.true))


def condition_at(condition: Basic, values: Mapping[Symbol, Expr]) -> Basic:
    """A condition after a substitution: true, false, or what is still to be decided."""
    if (part := whole_part(condition)) is not None:
        value = shielded(placed(part, values))
        if value.free_symbols or value.is_Rational:
            return whole(value)
        return S.false if not value.is_real else _decided(sympy.Eq(value, sympy.floor(value)))
    if isinstance(condition, (sympy.And, sympy.Or, sympy.Not)):
        return condition.func(*(condition_at(part, values) for part in condition.args))
    if isinstance(condition, Claim):
        if (sufficient := condition_at(condition.sufficient, values)) is sympy.true:
            return sufficient
        return _decided(condition.func(sufficient, *(placed(x, values) for x in condition.subject)))
    if not condition.is_Relational:
        return condition
    sides = [placed(side, values) for side in condition.args]
    if all(side.is_Rational for side in sides):
        return condition.func(*sides)
    result = condition.func(*sides, evaluate=False)
    if not lacks_values(result):
        return _decided(result)
    if result.has(WindowMaximum):
        return sympy.true if _plainly_bounded(result) else result
    try:
        return condition.func(*sides)
    except TypeError:  # A side is not real.
        return sympy.false


def _decided(condition: Basic) -> Basic:
    answer = decide(condition).answer
    return condition if answer is None else S(answer)


def _refuse_undefined_switch(condition: Basic, point: Mapping[Symbol, Expr]) -> None:
    """Max(0, 1/x) > 0 is not false at x = 0, which would say that such a rate stands still."""
    for side in condition.args if condition.is_Relational else ():
        if side.has(*_SWITCHES) and placed(side, point) is S.NaN:
            names = sorted(side.free_symbols & point.keys(), key=str)
            place = ", ".join(f"{x} = {shorten(point[x])}" for x in names)
            raise ParameterError(
                f"{shorten(side)} is undefined at {place}. Define it there, with Piecewise."
            )


def failing(conditions: Conditions, point: Mapping[Symbol, Expr]) -> list[Basic]:
    """The first condition that is false at `point`, if any. One that lacks a value is passed over.

    If none is false and one cannot be decided, the values are refused.
    """
    unknown = None
    for condition in conditions:
        if (there := condition_at(condition, point)) is sympy.false:
            _refuse_undefined_switch(condition, point)
            return [condition]
        if there is not sympy.true and not lacks_values(there):
            unknown = there
    if unknown is not None:
        raise AccuracyError(
            f"Cannot decide whether {shorten(describe(unknown), 200)}. Try nearby values, or "
            "write the model in a simpler form."
        )
    return []


def shown(conditions: Iterable[Basic]) -> Conditions:
    """The conditions as users see them: a claim gives way to relations that imply it."""
    return merged(
        c.sufficient if isinstance(c, Claim) and c.sufficient is not sympy.false else c
        for c in conditions
    )


def lead_in(conditions: Iterable[Basic]) -> str:
    """The word before them: "for" suits relations, and a claim is a sentence."""
    return "if" if any(isinstance(condition, Claim) for condition in shown(conditions)) else "for"


def _plainly_bounded(condition: Basic) -> bool:
    """Whether a bound on a maximum holds at all times, as −cos(u) ≤ 1 does."""
    if not isinstance(condition, INEQUALITIES) or not isinstance(condition.lts, WindowMaximum):
        return False
    return _always_positive(condition.gts - condition.lts.args[0].expr, condition.rel_op in "<>")


def describe(condition: Basic) -> str:
    """A condition in plain ASCII, for messages."""
    if (part := whole_part(condition)) is not None:
        return f"{part} is a whole number"
    if isinstance(condition, Claim):
        phrase = " ".join(describe(x) if isinstance(x, Basic) else x for x in condition.phrase())
        if condition.sufficient is sympy.false:
            return phrase
        return f"{phrase} (as it is where {', '.join(map(describe, shown([condition])))})"
    for peak in condition.atoms(WindowMaximum):
        function, start, end = peak.args
        inside = condition.xreplace({peak: function.expr})
        return f"{describe(inside)} for every {function.variables[0]} from {start} to {end}"
    if isinstance(condition, (sympy.Eq, sympy.Ne)):
        return f"{condition.lhs} {condition.rel_op.replace('==', '=')} {condition.rhs}"
    return str(condition).replace("**", "^")
