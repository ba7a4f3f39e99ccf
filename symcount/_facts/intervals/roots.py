"""All the zeros of a function on an interval, found with proof that there are no others."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cmp_to_key, lru_cache
from itertools import pairwise
from math import comb

import sympy
from flint import arb, fmpq
from sympy import Expr, Lambda, S, Symbol

from ..._runtime.errors import AccuracyError
from ..._runtime.time_limit import attempt
from ..balls.arithmetic import afford, ball, precision
from ..balls.differences import taylor
from ..balls.evaluation import function_of, rational
from ..infinity.asymptotics import beside, final_sign
from ..real_forms import real_form
from ..signs import enclosure, is_plainly_positive, is_zero, sign_of
from ..special import Root
from ..truth import Truth, Undecided
from .switches import singular_arguments

_BITS = 192
_HIGHEST_ORDER = 6
_MOST_STEPS = 50_000
_DEEPEST = 150


def in_order(places: Iterable[Expr]) -> list[Expr]:
    """Real numbers from the least up, each once however it is spelt."""
    distinct = set(places)
    if all(place.is_Rational for place in distinct):
        return sorted(distinct, key=lambda place: fmpq(place.p, place.q))
    ordered = sorted(distinct, key=cmp_to_key(_compare))
    return ordered[:1] + [b for a, b in pairwise(ordered) if sign_of(b - a)]


def _compare(first: Expr, second: Expr) -> int:
    return sign_of(first - second)


def between(lower: Expr, upper: Expr) -> Expr:
    """A rational near the middle of an interval, either end of which may be infinite."""
    if lower.is_Rational and upper.is_Rational:
        return (lower + upper) / 2
    if lower is S.NegativeInfinity:
        return S.Zero if upper is S.Infinity else between(upper - 2, upper)
    if upper is S.Infinity:
        return between(lower, lower + 2)
    for bits in (_BITS, 4096):
        with precision(bits):
            ends = enclosure(lower), enclosure(upper)
            if ends[0] < ends[1]:
                scale = arb(2) ** (3 - int(float((ends[1] - ends[0]).log() / arb(2).log())))
                middle = rational(((ends[0] + ends[1]) / 2 * scale).mid().floor() / scale)
                if ends[0] < enclosure(middle) < ends[1]:
                    return middle
    raise Undecided


@lru_cache(maxsize=4096)
def zeros(function: Expr, x: Symbol, lower: Expr, upper: Expr) -> tuple[Expr, ...]:
    """The places strictly between the ends at which a function without switches is 0 or singular.

    Between two of them it has one sign, which is 0 only if it is 0 throughout. Else Undecided.

    >>> x = Symbol("x", real=True)
    >>> zeros(1 + sympy.cos(2*sympy.pi*x), x, S(0), S(2))
    (1/2, 3/2)
    """
    if not function.has(x):
        return ()
    if function.is_polynomial(x) and not (slope := function.diff(x)).has(x):
        root = -function.xreplace({x: S.Zero}) / slope if sign_of(slope) else lower
        return (
            (root,) if root != lower and sign_of(root - lower) > 0 > sign_of(root - upper) else ()
        )
    if function.is_Mul:
        return tuple(in_order(p for part in function.args for p in zeros(part, x, lower, upper)))
    if function.is_Pow and not function.exp.has(x):
        return zeros(function.base, x, lower, upper)
    inside = sympy.Dummy(**{"positive" if sign_of(lower) >= 0 else "real": True})
    plain = function.xreplace({x: inside})
    if (is_plainly_positive(plain) | is_plainly_positive(-plain)) is Truth.TRUE:
        return tuple(singular_places(function, x, lower, upper))
    if function.is_rational_function(x) and (factored := _factored(function, x)) is not None:
        return zeros(factored, x, lower, upper)
    found = singular_places(function, x, lower, upper)
    for start, end in pairwise([lower, *found, upper]):
        found += _Search(_real_between(function, x, start, end), x).analytic_zeros(start, end)
    return tuple(in_order(found))


def _real_between(function: Expr, x: Symbol, lower: Expr, upper: Expr) -> Expr:
    """A real function with the same zeros, where roots of negative numbers cancel."""
    middle = {x: between(lower, upper)}
    for form in (function, sympy.I * function):
        with precision(_BITS):
            if ball(function_of(function, x, {})(enclosure(middle[x]))).is_finite():
                break
        if (real := real_form(form, middle)) != form:
            return real
    return function


def _factored(function: Expr, x: Symbol) -> Expr | None:
    """A product, if it is one. A zero of high order is then a simple zero of a factor."""
    is_exact = all(part.is_Rational or part == x for part in function.atoms())
    factored = attempt(lambda: sympy.factor(function)) if is_exact else None
    if factored is None or factored.as_coeff_Mul()[1].is_Add:
        return None
    # A narrow pulse of high degree, multiplied out, cancels too much for balls.
    degrees = (sympy.degree(part.as_base_exp()[0], x) for part in sympy.Mul.make_args(factored))
    return factored if max(degrees) <= _HIGHEST_ORDER else None


def singular_places(function: Expr, x: Symbol, lower: Expr, upper: Expr) -> list[Expr]:
    """The places strictly between the ends at which a function without switches may be singular."""
    return in_order(p for g in singular_arguments(function, x) for p in zeros(g, x, lower, upper))


class _Search:
    """Halve until some derivative is not 0 on each part. The one below it is monotone there."""

    def __init__(self, function: Expr, x: Symbol) -> None:
        self.derivatives, self.x = [function], x
        self.evaluate = function_of(function, x, {})

    def analytic_zeros(self, lower: Expr, upper: Expr) -> list[Expr]:
        middle = between(lower, upper)
        with precision(_BITS):
            if all(c.contains(0) for c in self._series(enclosure(middle))) and (
                is_zero(self.derivatives[0]) is Truth.TRUE
            ):
                return []
            start, end = self._clear_of(lower, 1), self._clear_of(upper, -1)
            found, waiting = list[Expr](), [(start, end, 0)] * (sign_of(end - start) > 0)
            for _ in range(_MOST_STEPS):
                if not waiting:
                    return [p for p in found if p not in (lower, upper)]
                afford()
                left, right, depth = waiting.pop()
                order = self._order_without_zero(left, right)
                if order is not None and (order < 2 or depth > 6):
                    found += self._descend(order, left, right)
                elif depth > _DEEPEST:
                    break
                else:
                    cut = between(left, right)
                    waiting += [(left, cut, depth + 1), (cut, right, depth + 1)]
        raise Undecided

    def _series(self, place: arb) -> list[arb]:
        try:
            return taylor(self.evaluate, place, _HIGHEST_ORDER + 1)
        except (AttributeError, TypeError, AccuracyError):  # flint has no series for a part.
            raise Undecided from None

    def _clear_of(self, end: Expr, side: int) -> Expr:
        """The end itself, or if it is singular a place such that no zero lies in between."""
        if not end.is_infinite:
            series = self._series(enclosure(end))
            if all(c.is_finite() for c in series) and not all(c.contains(0) for c in series):
                return end
        start, _ = final_sign(*beside(self.derivatives[0], self.x, end, side))
        return -side * S(start) if end.is_infinite else end + S(side) / start

    def _order_without_zero(self, left: Expr, right: Expr) -> int | None:
        whole = enclosure(left).union(enclosure(right))
        wide = self._series(whole)
        if wide[0] > 0 or wide[0] < 0:
            return 0
        # Taylor's theorem about the middle is tighter than the balls of the whole part.
        centred, offset = [*self._series(whole.mid())[:-1], wide[-1]], whole - whole.mid()
        for order, loose in enumerate(wide):
            tight = arb(0)
            for j in reversed(range(order, len(wide))):
                tight = tight * offset + comb(j, order) * centred[j]
            if loose > 0 or loose < 0 or tight > 0 or tight < 0:
                return order
        return None

    def _descend(self, order: int, left: Expr, right: Expr) -> list[Expr]:
        while len(self.derivatives) < order:
            self.derivatives.append(self.derivatives[-1].diff(self.x))
        found: list[Expr] = []
        for function in reversed(self.derivatives[:order]):
            places = list(dict.fromkeys([left, *found, right]))
            signs = [sign_of(function.xreplace({self.x: place})) for place in places]
            found = [left] * (signs[0] == 0)
            for (a, b), (first, second) in zip(pairwise(places), pairwise(signs), strict=True):
                if first * second < 0:
                    found.append(_named(Root(Lambda(self.x, function), a, b)))
                found += [b] * (second == 0)
        return found


def _named(root: Root) -> Expr:
    """The root as a fraction, or a fraction of π or π², if it is one."""
    for unit in (S.One, sympy.pi, sympy.pi**2):
        value = enclosure(root) / enclosure(unit)
        if value.is_finite():
            guess = S(
                Fraction(*map(int, rational(value).as_numer_denom())).limit_denominator(10**9)
            )
            if (
                enclosure(guess).overlaps(value)
                and is_zero(root.args[0](guess * unit)) is Truth.TRUE
            ):
                return guess * unit
    return root
