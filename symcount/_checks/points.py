"""The points at which a formula is checked: the values given, and seeded ones for the rest."""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import sympy
from sympy import Basic, Expr, S, Symbol

from .._definitions.reading.values import Point, show_point
from .._definitions.symbols import by_name, h, k, n, t
from .._derivation.cases import resolve
from .._derivation.result import Derivation
from .._facts.conditions import Conditions, condition_at, merged
from .._facts.functions.mp_eval import UNDEFINED, context, mp_function
from .._runtime.errors import AccuracyError, ParameterError
from .arithmetic.precision import NoRouteError, NotAModelError
from .independent.chain import Chain
from .independent.given import at, placed

_SEED = 2011
_POINTS = 3
_TRIALS = 400
_GROWTH = S(5) / 4


def law_symbols(derivation: Derivation) -> set[Symbol]:
    """The law's own symbols on which the true value may depend."""
    law, quantity = derivation.law, derivation.quantity
    if law is None:
        return set()
    uses = {n: True, k: quantity.is_probability, h: quantity.is_integrated, t: law.intensity.has(t)}
    return {*law.parameters, *(symbol for symbol, used in uses.items() if used)}


def law_values(derivation: Derivation, point: Point) -> Point:
    """The values of the law's own symbols at a point in the user's symbols."""
    return point | {symbol: placed(value, point) for symbol, value in derivation.bindings}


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
        _refuse_bad_values(derivation, given)
        return [given]
    candidates = partial(_candidates, derivation, given or {}, free)
    finite = merged(derivation.mean_existence, derivation.existence)
    ordinary = _ordinary(derivation)
    for wanted in (merged(ordinary, finite), ordinary, derivation.requires):
        fitting = (point for point in candidates() if _holds(wanted, point))
        points = _first_admissible(derivation, fitting, _POINTS if given is None else 1)
        if points and given is None:
            points += [
                x for x in _edge_points(derivation, points[0], candidates) if x not in points
            ]
        if points:
            return points
    if given:
        _refuse_bad_values(derivation, next(candidates()))
    raise ParameterError(
        f"Found no admissible values for {', '.join(x.name for x in free)}"
        f"{f' at {show_point(given)}' if given else ''}. Give check() a value for each."
    )


def _refuse_bad_values(derivation: Derivation, point: Point) -> None:
    with suppress(AccuracyError):  # The report will show that refusal beside the true value.
        resolve(derivation, point)


def _ordinary(derivation: Derivation) -> Conditions:
    return merged(derivation.requires, derivation.moving, derivation.support, derivation.generic)


def _holds(conditions: Conditions, point: Point) -> bool:
    """Whether all are known to hold."""
    try:
        return all(condition_at(condition, point) is sympy.true for condition in conditions)
    except AccuracyError:
        return False


def _first_admissible(derivation: Derivation, points: Iterator[Point], count: int) -> list[Point]:
    chosen: list[Point] = []
    for point in points:
        if point not in chosen and _is_admissible(derivation, point):
            chosen.append(point)
            if len(chosen) == count:
                break
    return chosen


def _is_admissible(derivation: Derivation, point: Point) -> bool:
    """Whether the values are accepted, and the rate does not go negative before it stops."""
    try:
        resolve(derivation, point)
        if derivation.law and derivation.law.clock:
            values = law_values(derivation, point)
            start = int(values.pop(n))
            Chain(at(derivation.law.intensity, values), start, context(40)).first_zero(30)
    except (ParameterError, AccuracyError, NotAModelError, *UNDEFINED):
        return False
    except NoRouteError:
        pass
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
    if derivation.law and derivation.law.has_directing_rate:
        switches = derivation.law.intensity.atoms(sympy.Min, sympy.Max, sympy.Rel)
        parts += [x for switch in switches if n in switch.args for x in switch.args]
    return {x for part in parts for x in part.free_symbols if not x.is_integer and x not in (h, t)}


def _edge_points(
    derivation: Derivation, inside: Point, others: Callable[[], Iterator[Point]]
) -> list[Point]:
    """Points that test where a moment is claimed to be finite, and where to be infinite."""
    quantity, is_usable = derivation.quantity, partial(_is_usable, derivation)
    if derivation.law is None or quantity.is_probability:
        return []
    existence = merged(derivation.mean_existence, derivation.existence)
    if derivation.expr in (S.Infinity, S.NaN) or not _holds(existence, inside):
        return moved_points(derivation, inside, S(1) / 16)
    named = (x for x in _movable(inside) if any(condition.has(x) for condition in existence))
    pairs = (_straddling(inside, x, partial(_holds, existence)) for x in named)
    found = next((pair for pair in pairs if pair and all(map(is_usable, pair))), [])
    if not found and _grows(derivation, inside):
        found = moved_points(derivation, inside, S(4))
    for condition in existence:
        if all(_holds((condition,), point) for point in found):
            beyond = (point for point in others() if not _holds((condition,), point))
            found += islice(filter(is_usable, beyond), 1)
    return found


def moved_points(derivation: Derivation, point: Point, factor: Expr) -> list[Point]:
    """The point with as many parameters as the model allows multiplied by `factor`, if any."""
    moved = point
    for symbol in _movable(point):
        trial = moved | {symbol: moved[symbol] * factor}
        moved = trial if symbol != h and _is_usable(derivation, trial) else moved
    return [moved] if moved != point else []


def _movable(point: Point) -> list[Symbol]:
    return [x for x in by_name(set(point)) if not x.is_integer and x != t]


def _is_usable(derivation: Derivation, point: Point) -> bool:
    return _holds(_ordinary(derivation), point) and _is_admissible(derivation, point)


def _grows(derivation: Derivation, point: Point) -> bool:
    """Whether the rate seems to grow like n, so that large parameters may make a moment diverge."""
    law, ctx = derivation.law, context(30)
    if not (law and law.has_directing_rate) or derivation.quantity.is_rate:
        return False
    try:
        rate = at(law.intensity, {x: v for x, v in law_values(derivation, point).items() if x != n})
        evaluate, draws = mp_function(rate, ctx), dict.fromkeys(rate.free_symbols, ctx.one)
        near, far = (evaluate(draws | {n: ctx.mpf(10) ** power}) for power in (6, 9))
        return bool(0 < 500 * near < far < 2000 * near)
    except (NoRouteError, *UNDEFINED):
        return False


def _straddling(inside: Point, symbol: Symbol, holds: Callable[[Point], bool]) -> list[Point]:
    for factor in (_GROWTH, 1 / _GROWTH):
        last = inside
        for _ in range(30):
            value = sympy.Rational(float(sympy.N(last[symbol] * factor, 3)))
            if not holds(following := last | {symbol: value}):
                return [last, following]
            last = following
    return []
