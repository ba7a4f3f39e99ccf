"""Compact forms by exact algebra alone. Nothing here calls `simplify`."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import sympy
from sympy import Expr, S

from ..._definitions.symbols import by_name
from ..._facts.algebra import is_steep
from ..._facts.conditions import Conditions
from ..._facts.functions.mp_eval import UNDEFINED, context, mp_value, sample_points
from ..._runtime.time_limit import attempt

_LARGEST_TIDIED = 250
_STACKED_FRACTION_COST = 12


@lru_cache(maxsize=4096)
def tidy(expression: Expr, conditions: Conditions = ()) -> Expr:
    """The shortest of a few exact rewritings, which leave the insides of functions alone.

    >>> x = sympy.Symbol("x", positive=True)
    >>> tidy(1/x - 2*sympy.exp(-x)/x + sympy.exp(-2*x)/x)
    (1 - exp(-x))**2/x
    """
    if not expression.has(sympy.Add) or _size(expression) > _LARGEST_TIDIED:
        return expression
    # digamma(c + 1) − digamma(c) is 1/c.
    shifted = expression.xreplace({x: x.expand(func=True) for x in _shifted_polygammas(expression)})
    spellings = dict.fromkeys((expression, shifted))
    shortest = attempt(lambda: min((_shortest(x, conditions) for x in spellings), key=_size))
    return expression if shortest is None else shortest


def _shifted_polygammas(expression: Expr) -> list[Expr]:
    """Those whose argument is a few steps above that of another."""
    calls = expression.atoms(sympy.polygamma)
    steps = range(1, 9)
    return [x for x in calls if any(x.func(x.args[0], x.args[1] - j) in calls for j in steps)]


def _size(expression: Expr) -> int:
    return sum(1 for _ in sympy.preorder_traversal(expression))


def _shortest(expression: Expr, conditions: Conditions) -> Expr:
    powers = [p for p in _opaque_parts(expression) if p.is_Pow and p.base.is_Mul]
    masked, meanings = _mask(expression.xreplace({p: sympy.expand_power_base(p) for p in powers}))
    rewritings = (
        sympy.factor(masked),
        sympy.factor_terms(masked),
        sympy.factor_terms(sympy.expand(masked)),
        masked,
    )
    candidates = [
        (positive_factors(form.xreplace(meanings), conditions), form) for form in rewritings
    ]
    return min(candidates, key=lambda pair: _size(pair[0]) + _stacked_fractions(pair[1]))[0]


def _stacked_fractions(expression: Expr) -> int:
    """The cost of fractions inside brackets, which typeset worse than their length suggests."""
    brackets = expression.atoms(sympy.Add)
    stacked = sum(any(sympy.denom(term).free_symbols for term in x.args) for x in brackets)
    return _STACKED_FRACTION_COST * stacked


def _opaque_parts(expression: Expr) -> list[Expr]:
    """The outermost parts that are not sums, products or whole powers."""
    return outermost(
        expression,
        lambda x: not (x.is_Atom or x.is_Add or x.is_Mul or (x.is_Pow and x.exp.is_Integer)),
    )


def outermost(expression: Expr, is_wanted: Callable[[Expr], bool]) -> list[Expr]:
    """The wanted parts that lie inside no other, once each."""
    walk, parts = sympy.preorder_traversal(expression), []
    for part in filter(is_wanted, walk):
        parts.append(part)
        walk.skip()
    return list(dict.fromkeys(parts))


def _mask(expression: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """Symbols in place of all that is not rational; exp(2x) becomes the square of exp(x)'s."""
    families: dict[tuple[Expr, Expr], list[tuple[Expr, Expr]]] = defaultdict(list)
    for part in _opaque_parts(expression):
        base, power = part.as_base_exp()
        multiple, unit = power.as_coeff_Mul()
        if is_steep(part):
            base, multiple, unit = part, S.One, S.One
        sign = 1 if multiple > 0 else -1
        families[base, sign * unit].append((part, sign * multiple))
    masks: dict[Expr, Expr] = {}
    meanings = {}
    for (base, unit), members in families.items():
        step = sympy.gcd([multiple for _, multiple in members])
        symbol = sympy.Dummy()
        meanings[symbol] = base ** (step * unit)
        masks |= {part: symbol ** (multiple / step) for part, multiple in members}
    return expression.xreplace(masks), meanings


def positive_factors(product: Expr, conditions: Conditions = ()) -> Expr:
    """Turn each bracket so that it is positive where the parameters are small: 1 − a, not a − 1."""
    sign, factors = 1, []
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and usually_negative(base, conditions):
            sign, factor = sign * (-1) ** int(power % 2), (-base) ** power
        factors.append(factor)
    return sympy.Mul(sign, *factors)


def usually_negative(expression: Expr, conditions: Conditions = ()) -> bool:
    """Whether it is negative at small parameters and large populations."""
    point = {}
    for place, x in enumerate(by_name(expression.free_symbols)):
        large = x.name in ("c", "d0", "N", "K")
        point[x] = S(3) if x.is_integer else S(50 + place) if large else S.One / (7 + place)
    point |= next(sample_points((), conditions), {})
    if expression.has(sympy.Sum, sympy.Integral):
        return False
    try:
        return bool(mp_value(expression, point, context(30)) < 0)
    except UNDEFINED:
        return False


def scaled(factor: Expr, bracket: Expr) -> Expr:
    """factor·bracket, kept as a product so that 1/2·(100 − n) is not multiplied out."""
    if factor.is_Rational and factor != 1 and bracket.is_Add:
        return sympy.Mul(factor, bracket, evaluate=False)
    return factor * bracket
