"""What both printers follow: the order of terms, factors and conditions, and the names in them."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._definitions.symbols import GREEK, h, k, n
from ..._derivation.proofs.notation import Written
from ..._facts.special import (
    DividedDifference,
    GeneratorExponential,
    Kept,
    Label,
    MatrixExponential,
    WindowMaximum,
)

OPERATORS = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Derivative, sympy.Subs, WindowMaximum)
"""What reaches to the end of its product, and so stands last in it."""

_GREEK_ORDER = {name: place for place, name in enumerate(GREEK.values())}
# Epidemiologists write beta S I, not beta I S.
_COMPARTMENT_ORDER = {name: place for place, name in enumerate("SEIR")}
_LATE_LETTERS = {name: place for place, name in enumerate("nñkjimhtsuxy")}
_FACTOR_ORDER = (
    (sympy.binomial, 2),
    ((sympy.factorial, sympy.gamma, sympy.rf, sympy.ff), 8),
    (sympy.exp, 6),
    ((sympy.KroneckerDelta, sympy.Piecewise), 10),
    (sympy.Product, 11),
    ((DividedDifference, GeneratorExponential), 12),
    (OPERATORS, 13),
)
_Key = tuple[object, ...]


class Quotient(NamedTuple):
    """A product as it is written: its sign, and the factors above and below the line."""

    negative: bool
    above: tuple[Expr, ...]
    below: tuple[Expr, ...]


def _symbol_key(symbol: Symbol) -> tuple[int, int, str]:
    stem = re.split(r"[\d_]", symbol.name)[0]
    if symbol.name in _LATE_LETTERS:
        return 4, _LATE_LETTERS[symbol.name], ""
    if stem in _GREEK_ORDER:
        return 0, _GREEK_ORDER[stem], symbol.name
    if symbol.is_integer:
        return 3, _COMPARTMENT_ORDER.get(stem, 9), symbol.name
    return 1 + stem[:1].isupper(), _COMPARTMENT_ORDER.get(stem, 9), symbol.name


@lru_cache(maxsize=8192)
def _shape(expr: Basic) -> tuple[int, tuple[tuple[int, int, str], ...], tuple[Expr, ...]]:
    """Sorts simple before complicated, then by the symbols used, then by the numbers."""
    if isinstance(expr, Symbol):
        return 1, (_symbol_key(expr),), ()
    if isinstance(expr, sympy.Rational):
        return 0, (), (abs(expr),)
    parts = sorted(_shape(part) for part in expr.args)
    size = sum(part[0] for part in parts) + (0 if expr.is_Mul or expr.is_Add else 1)
    symbols = tuple(sorted(key for part in parts for key in part[1]))
    return size, symbols, tuple(number for part in parts for number in part[2])


def is_negative(term: Expr) -> bool:
    """Whether a term is written with a minus sign."""
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _is_count(term: Expr) -> bool:
    """Whether a term is a multiple of a product of counts, such as 2n or k²."""
    bases = [f.as_base_exp() for f in sympy.Mul.make_args(term.as_coeff_Mul()[1])]
    return all(b.is_Symbol and b.is_integer and e.is_Integer and e > 0 for b, e in bases)


def _is_remainder(term: Expr) -> bool:
    return term.is_Order or (isinstance(term, Written) and term.is_remainder)


def _window_power(term: Expr) -> Expr:
    powers = (f.as_base_exp() for f in sympy.Mul.make_args(term))
    return sum((e for base, e in powers if base == h and e.is_Rational), S.Zero)


@lru_cache(maxsize=4096)
def ordered_terms(expr: Expr) -> tuple[Expr, ...]:
    """The terms of a sum: 1 + δτ but n + 1, rising powers of h, and no leading minus sign.

    >>> ordered_terms(1 - n + k), ordered_terms(h**2 + 1 - h)
    ((k, -n, 1), (1, -h, h**2))
    """
    terms = sympy.Add.make_args(expr)
    rest = [term for term in terms if not term.is_Number]
    of_counts = all(map(_is_count, rest))
    linear = all(term.as_coeff_Mul()[1].is_Symbol for term in rest)
    counts = [term for term in rest if any(x.is_integer for x in term.free_symbols)]
    constant_last = bool(counts) and all(map(_is_count, counts))

    def key(term: Expr) -> _Key:
        size, *others = _shape(term.as_coeff_Mul()[1])
        if term.is_Number:
            place = 1 if constant_last or is_negative(term) else -1
        else:
            place = 2 if _is_remainder(term) else -1 if isinstance(term, Label) else 0
        late, size = linear and is_negative(term), -size if of_counts else size
        return max(place, 0), _window_power(term), place, late, size, others

    result = sorted(terms, key=key)
    is_series = len({_window_power(term) for term in rest}) > 1 or _is_remainder(result[-1])
    leaders = (
        term
        for term in result
        if not (quotient(term, alone=False).negative or _is_remainder(term))
        and (not is_series or _window_power(term) == _window_power(result[0]))
    )
    if (leader := next(leaders, None)) is not None:
        result.insert(0, result.pop(result.index(leader)))
    return tuple(result)


def signed_terms(expr: Expr, product: Callable[..., str]) -> list[str]:
    """The terms of a sum as `product` prints them, each after the first with its + or −."""
    first, *others = (product(term, alone=False) for term in ordered_terms(expr))
    return [first, *(f"- {term[1:]}" if term.startswith("-") else f"+ {term}" for term in others)]


def _factor_key(factor: Expr) -> _Key:
    base, exponent = factor.args if factor.is_Pow else (factor, S.One)
    if factor.is_number and not factor.is_Add and not factor.is_Function:
        return 0, not factor.is_Number, _shape(factor)
    if base is S.NegativeOne:
        return (3,)
    if isinstance(base, Symbol):
        return 1 if exponent.is_Number else 5, 0, _symbol_key(base)
    for kinds, place in _FACTOR_ORDER:
        if isinstance(base, kinds):
            return place, _shape(factor)
    if not exponent.is_Number:
        return 5, 1 + exponent.could_extract_minus_sign(), _shape(factor)
    if base.is_Add:
        plain = not base.atoms(sympy.Function, *OPERATORS)
        return (4 if exponent.is_Integer else 5) if plain else 7, 3, _shape(factor)
    return (5, 3, _shape(factor)) if base.is_Mul else (9, _shape(factor))


def _is_backward(factor: Expr) -> bool:
    """Whether a sum reads better with its signs turned, as βτ − 1 and n − d0 do."""
    if not factor.is_Add:
        return False
    if all(map(is_negative, factor.args)):
        return True
    if factor.atoms(sympy.Function, sympy.Pow):
        return False
    rising = [term for term in factor.args if not is_negative(term)]
    falling = [term for term in factor.args if is_negative(term)]
    if any(term.has(n) for term in rising):
        return any(not term.is_Number and not term.has(n, k) for term in falling)
    return falling == [-1] and not any(map(_is_count, rising))


def quotient(expr: Expr, *, alone: bool = True) -> Quotient:
    """A product split for printing. One that stands `alone` hides its sign in a sum if it can.

    >>> quotient(-2*n/(h - 1)/3)
    Quotient(negative=False, above=(2, n), below=(3, 1 - h))
    """
    negative, above, below, sinking = False, [], [], []
    for factor in _factors(expr):
        if factor.is_Number and factor.is_extended_negative:
            negative, factor = not negative, -factor
        if factor.is_Rational:
            above += [S(factor.p)] * (factor.p != 1)
            below += [S(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
            below.append(_inverse(factor))
        elif factor.is_Pow and factor.base is not S.NegativeOne and _is_minus_count(factor.exp):
            sinking.append(factor)
        else:
            above.append(factor)
    if below:
        below += map(_inverse, sinking)
    else:
        above += sinking
    places = [(side, i) for side in (below, above) for i, f in enumerate(side) if _is_backward(f)]
    places.sort(key=lambda place: not place[0][place[1]].has(n))
    turned = len(places) - (len(places) + (negative and alone)) % 2
    for side, i in places[: max(turned, sum(side[i].has(n) for side, i in places))]:
        side[i], negative = -side[i], not negative
    sides = (sorted(_under_one_root(side), key=_factor_key) for side in (above, below))
    return Quotient(negative, *map(tuple, sides))


def _under_one_root(factors: list[Expr]) -> list[Expr]:
    roots = [f for f in factors if f.is_Pow and f.exp == S.Half and f.base.is_positive]
    if len(roots) < 2:
        return factors
    radicand = sympy.Mul(*(root.base for root in roots), evaluate=False)
    return [*(f for f in factors if f not in roots), sympy.Pow(radicand, S.Half, evaluate=False)]


def _factors(expr: Expr) -> list[Expr]:
    return [f for part in expr.args for f in _factors(part)] if expr.is_Mul else [expr]


def _is_minus_count(exponent: Expr) -> bool:
    terms = sympy.Add.make_args(exponent)
    return all(is_negative(term) and (term.is_Integer or _is_count(term)) for term in terms)


def _inverse(power: Expr) -> Expr:
    return power.base if power.exp == -1 else sympy.Pow(power.base, -power.exp, evaluate=False)


Chain = tuple[Basic | str, ...]
"""Expressions with relations between them, such as (1, "<=", k, "<=", n)."""

_INEQUALITIES = (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)


def chained(conditions: Iterable[Basic]) -> list[Chain | Basic]:
    """The conditions, with a lower and an upper bound on one thing joined into a chain.

    >>> chained([k >= 1, k <= n])
    [(1, '<=', k, '<=', n)]
    """

    def sign(bound: Basic) -> str:
        return "<=" if "=" in bound.rel_op else "<"

    waiting = list(conditions)
    result: list[Chain | Basic] = []
    while waiting:
        first = waiting.pop(0)
        bounds = [c for c in waiting if isinstance(c, _INEQUALITIES)]
        pairs = (pair for other in bounds for pair in ((first, other), (other, first)))
        for low, high in pairs if isinstance(first, _INEQUALITIES) else ():
            if low.gts == high.lts and not low.gts.is_number and low.lts.is_number:
                waiting.remove(high if low is first else low)
                result.append((low.lts, sign(low), low.gts, sign(high), high.gts))
                break
        else:
            result.append(forwards(first))
    return result


def forwards(condition: Basic) -> Basic:
    """A bound on a count or a time with that on its left: n > 1 + ω, and t < T."""
    if condition.is_Relational and all(_is_negated(side) for side in condition.args):
        condition = condition.reversed.func(-condition.lhs, -condition.rhs, evaluate=False)
    if not isinstance(condition, _INEQUALITIES):
        return condition
    left, right = (
        any(x.is_integer or (x.is_nonnegative and not x.is_positive) for x in side.free_symbols)
        for side in condition.args
    )
    return condition.reversed if right and not left else condition


def _is_negated(side: Basic) -> bool:
    return isinstance(side, Expr) and side.as_coeff_Mul()[0].is_negative is True


def power_parts(power: Expr) -> tuple[Expr, Expr]:
    """The base and the exponent, also of a huge power that is kept from being worked out."""
    return power.base, power.exp.xreplace({x: x.args[0] for x in power.exp.atoms(Kept)})


def sign_over_window(condition: Basic) -> Expr | None:
    """The maximum in max(−c) ≤ 0, which says that c is never negative."""
    is_bound = isinstance(condition, sympy.Le) and condition.rhs == 0
    return condition.lhs if is_bound and isinstance(condition.lhs, WindowMaximum) else None


def symbol_names(*expressions: Basic) -> dict[Symbol, str]:
    """A name for each symbol. A Dummy gets a number if its name is taken."""
    symbols = set().union(*(expr.atoms(Symbol) for expr in expressions))
    names = {x: x.name for x in symbols if not x.is_Dummy}
    for dummy in sorted(symbols - names.keys(), key=lambda x: x.dummy_index):
        stem = "x" if dummy.name.startswith(("Dummy", "xi")) else dummy.name.strip("_") or "x"
        choices = (f"{stem}{number or ''}" for number in range(len(symbols) + 1))
        names[dummy] = next(name for name in choices if name not in names.values())
    return names


def with_named_matrices(expr: Basic) -> tuple[Basic, list[tuple[Label, Basic]]]:
    """The expression with A and v in each exp(tA)v, and the matrices that those stand for."""
    used = sorted(expr.atoms(MatrixExponential), key=sympy.default_sort_key)
    names: list[dict[Basic, Label]] = []
    taken = {symbol.name.rstrip("0123456789") for symbol in expr.free_symbols} if used else set()
    for place, choices in enumerate(("A B G H M Z", "v w y z")):
        letter = next((x for x in choices.split() if x not in taken), choices[0])
        distinct = list(dict.fromkeys(x.args[place] for x in used))
        numbers = range(1, len(distinct) + 1) if len(distinct) > 1 else [""] * len(distinct)
        labels = (
            Label(f"{letter}{x}", rf"\mathbf{{{letter}}}" + f"_{{{x}}}" * bool(x)) for x in numbers
        )
        names.append(dict(zip(distinct, labels, strict=True)))
    short = {x: x.func(names[0][x.args[0]], names[1][x.args[1]], *x.args[2:]) for x in used}
    meanings = [(name, sympy.ImmutableMatrix(x)) for group in names for x, name in group.items()]
    return expr.xreplace(short) if short else expr, meanings


def transformed(expr: Basic, change: Callable[[Basic], Basic], *, leaves: bool = False) -> Basic:
    """`change` applied from the bottom up, without letting SymPy rearrange what it leaves."""
    if isinstance(expr, sympy.MatrixBase):
        return expr.applyfunc(lambda entry: transformed(entry, change, leaves=leaves))
    if expr.is_Atom or isinstance(expr, (Label, sympy.Order)):
        return change(expr) if leaves else expr
    parts = tuple(transformed(part, change, leaves=leaves) for part in expr.args)
    if parts != expr.args:
        inert = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Rel, sympy.Function)
        keep = isinstance(expr, inert) and not isinstance(expr, sympy.Piecewise)
        # A name with a minus sign, as in 1/(−A), hands its sign to the product.
        keep &= not (expr.is_Pow and parts[1].is_Integer and (-parts[0]).is_Symbol)
        expr = expr.func(*parts, evaluate=False) if keep else expr.func(*parts)
    return change(expr)
