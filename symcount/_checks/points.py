"""The points at which a formula is checked: the values given, and seeded ones for the rest."""

import random
from collections.abc import Callable, Iterator
from functools import partial

import sympy
from sympy import Basic, Expr, S, Symbol

from .._definitions.laws import Mixed, Subordinated, depends_on_time
from .._definitions.rates import rate_shape
from .._definitions.symbols import by_name, h, k, n, t
from .._definitions.values import Point, show_point
from .._derivation.cases import resolve
from .._derivation.result import Derivation
from .._facts.conditions import Conditions, condition_at, merged
from .._facts.mp_eval import UNDEFINED
from .._runtime.errors import ParameterError

_SEED = 2011
_POINTS = 3
_TRIALS = 400
_GROWTH = S(5) / 4


def law_symbols(derivation: Derivation) -> set[Symbol]:
    """The law's own symbols on which the true value may depend."""
    law, quantity = derivation.law, derivation.quantity
    if law is None:
        return set()
    uses = {n: True, k: quantity.is_probability, h: quantity.is_integrated, t: depends_on_time(law)}
    return {*law.parameters, *(symbol for symbol, used in uses.items() if used)}


def law_values(derivation: Derivation, point: Point) -> Point:
    """The values of the law's own symbols at a point in the user's symbols."""
    return point | {symbol: value.xreplace(point) for symbol, value in derivation.bindings}


def symbols_of(derivation: Derivation) -> set[Symbol]:
    """Every symbol that one of the routes needs a value for."""
    bound = dict(derivation.bindings)
    own = (bound.get(symbol, symbol) for symbol in law_symbols(derivation))
    parts = (*own, *derivation.arguments, *_ordinary(derivation), *derivation.existence)
    return set().union(*(part.free_symbols for part in parts))


def choose_points(derivation: Derivation, given: Point | None, extra: set[Symbol]) -> list[Point]:
    """With values `given`, one point. Otherwise a few, and those that test a moment's existence."""
    free = by_name((symbols_of(derivation) | extra) - set(given or ()))
    if given is not None and not free:
        resolve(derivation, given)
        return [given]
    candidates = partial(_candidates, derivation, given or {}, free)
    finite = merged(derivation.mean_existence, derivation.existence)
    ordinary = _ordinary(derivation)
    for wanted in (merged(ordinary, finite), ordinary, derivation.requires):
        fitting = (point for point in candidates() if _holds(wanted, point))
        points = _first_admissible(derivation, fitting, _POINTS if given is None else 1)
        if points:
            return points if given is not None else points + _edge_points(derivation, points[0])
    if given:
        resolve(derivation, next(candidates()))
    raise ParameterError(
        f"Found no admissible values for {', '.join(x.name for x in free)}"
        f"{f' at {show_point(given)}' if given else ''}. Give check() a value for each."
    )


def _ordinary(derivation: Derivation) -> Conditions:
    return merged(derivation.requires, derivation.moving, derivation.support, derivation.generic)


def _holds(conditions: Conditions, point: Point) -> bool:
    return all(condition_at(condition, point) is sympy.true for condition in conditions)


def _first_admissible(derivation: Derivation, points: Iterator[Point], count: int) -> list[Point]:
    chosen: list[Point] = []
    for point in points:
        if point not in chosen and _is_admissible(derivation, point):
            chosen.append(point)
            if len(chosen) == count:
                break
    return chosen


def _is_admissible(derivation: Derivation, point: Point) -> bool:
    """Whether the values are accepted, and the rate is not negative over the counts in reach."""
    try:
        resolve(derivation, point)
        if not isinstance(derivation.law, Subordinated):
            return True
        values = law_values(derivation, point)
        stop = rate_shape(derivation.law.rate).stop
        for count in range(int(values[n]), int(values[n]) + 30):
            rate = derivation.law.rate.xreplace(values | {n: S(count)})
            if stop is not None and count >= stop.xreplace(values):
                break
            if not rate.is_positive:
                return bool(rate.is_zero)
    except (ParameterError, *UNDEFINED):
        return False
    return True


def _candidates(derivation: Derivation, given: Point, free: tuple[Symbol, ...]) -> Iterator[Point]:
    """Seeded points. Their values are doubles exactly, so every route sees the same point."""
    generator = random.Random(_SEED)
    sizes = _population_sizes(derivation)
    counts = (value for x, value in given.items() if x.is_integer)
    spanned = int(sum(abs(count) for count in counts))
    # Small parameters keep an endless series short.
    unit = S(1) / (256 if _is_endless(derivation) else 64)

    def draw(symbol: Symbol, trial: int) -> Expr:
        is_wide = trial >= _TRIALS // 4
        if symbol == k:
            return S([3, 1, 2, 4, 0, 5][trial % 6] + is_wide * generator.choice([0, 0, 6, 12]))
        if symbol in sizes:
            return S(generator.randint(9, 16) + spanned * (1 + trial % 3))
        if symbol.is_integer:
            return S(generator.randint(2, 6) * (generator.choice([0, 1, 1, 5]) if is_wide else 1))
        scale = generator.choice([1, 1, 4, 16, 64, S(1) / 8, S(1) / 64]) if is_wide else 1
        # Equal parameters could hide a mix-up of the two, or make a difference vanish.
        apart = S(free.index(symbol) % 8) / 4
        return (2 * generator.randint(5, 18) + 1 + apart) * unit * scale

    for trial in range(_TRIALS):
        yield given | {symbol: draw(symbol, trial) for symbol in free}


def _is_endless(derivation: Derivation) -> bool:
    sums = derivation.expr.atoms(sympy.Sum)
    return any(limit[2] is S.Infinity for total in sums for limit in total.limits)


def _population_sizes(derivation: Derivation) -> set[Symbol]:
    """Parameters that are counts in all but name: they must be whole, or n is compared to them."""
    conditions = _ordinary(derivation)
    parts: list[Basic] = [part for c in conditions for part in c.atoms(sympy.floor, sympy.ceiling)]
    parts += [c for c in derivation.support if c.has(k)]
    if isinstance(derivation.law, (Subordinated, Mixed)):
        switches = derivation.law.rate.atoms(sympy.Min, sympy.Max, sympy.Rel)
        parts += [x for switch in switches if n in switch.args for x in switch.args]
    return {x for part in parts for x in part.free_symbols if not x.is_integer and x not in (h, t)}


def _edge_points(derivation: Derivation, inside: Point) -> list[Point]:
    """Points on both sides of the edge of a moment's existence, or far out if none is claimed."""
    law, quantity = derivation.law, derivation.quantity
    if not isinstance(law, (Subordinated, Mixed)) or quantity.is_probability:
        return []
    if quantity.name == "rate" or rate_shape(law.rate).kind != "rising":
        return []
    existence = merged(derivation.mean_existence, derivation.existence)

    def usable(point: Point) -> bool:
        return _holds(_ordinary(derivation), point) and _is_admissible(derivation, point)

    movable = [x for x in by_name(set(inside)) if not x.is_integer and x != t]
    for symbol in movable if _holds(existence, inside) else ():
        if any(condition.has(symbol) for condition in existence):
            pair = _straddling(inside, symbol, lambda point: _holds(existence, point))
            if pair and all(usable(point) for point in pair):
                return [point for point in pair if point != inside]
    far = inside
    for symbol in movable:
        trial = far | {symbol: far[symbol] * 4}
        far = trial if symbol != h and usable(trial) else far
    return [far] if far != inside else []


def _straddling(inside: Point, symbol: Symbol, holds: Callable[[Point], bool]) -> list[Point]:
    for factor in (_GROWTH, 1 / _GROWTH):
        last = inside
        for _ in range(30):
            value = sympy.Rational(float(sympy.N(last[symbol] * factor, 3)))
            if not holds(following := last | {symbol: value}):
                return [last, following]
            last = following
    return []
