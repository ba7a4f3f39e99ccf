"""Process.match_moments: a closed form if there is one, and otherwise a bracketed root search."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable

import sympy
from sympy import Expr, S, Symbol

from .._definitions.models.laws import Law
from .._definitions.quantities import JUMP_DISPERSION, JUMP_MEAN
from .._definitions.reading.sizes import listed
from .._definitions.reading.values import (
    Point,
    find_symbol,
    read_point,
    read_value,
    refuse_missing,
    show_number,
)
from .._definitions.symbols import by_name
from .._derivation.algebra.tidy import tidy
from .._derivation.cases import is_count, refuse_unmet
from .._derivation.derive import derive
from .._derivation.laws.protocol import is_simple, room_for_a_jump
from .._derivation.matching import closed_solutions
from .._derivation.result import Derivation
from .._facts.conditions import Conditions, condition_at
from .._facts.functions.mp_eval import sample_points
from .._facts.placing import placed
from .._numerics.balls.exact import evaluate
from .._numerics.roots import NoRoot, positive_root
from .._runtime.errors import AccuracyError, ParameterError

_DIGITS = 17
_RELATIVE_RESIDUAL = 1e-10


def match_moments(
    law: Law,
    known: tuple[Symbol, ...],
    mean: object,
    dispersion: object,
    solve_for: Iterable[str | Symbol] | str | None,
    values: object,
) -> dict[str, Expr | float]:
    """The unknowns by name: exact values from a closed form and exact targets, or floats."""
    own = {symbol.name: symbol for symbol in known}
    targets = {}
    for name, quantity, given in (
        ("mean", JUMP_MEAN, mean),
        ("dispersion", JUMP_DISPERSION, dispersion),
    ):
        if given is not None:
            target = read_value(given, name)
            target = target.xreplace({x: own.get(x.name, x) for x in target.free_symbols})
            targets[derive(law, quantity)] = _checked(name, target)
    point = read_point({} if values is None else values, known)
    unknowns = _unknowns(law, known, solve_for, point, targets)
    for derivation, target in targets.items():
        refuse_unmet(derivation.requires, point)
        if any(condition_at(c, point) is sympy.false for c in derivation.moving):
            raise ParameterError("The rate is 0 in this state, whatever the parameters.")
        if derivation.quantity.is_dispersion:
            _refuse_unattainable(law, target, point)
    solution = _closed_form(targets, unknowns, point) or _numerical(law, targets, unknowns, point)
    if isinstance(mean, float) or isinstance(dispersion, float):
        solution = {x: float(y) if S(y).is_number else y for x, y in solution.items()}
    return {unknown.name: solution[unknown] for unknown in unknowns}


def _checked(name: str, target: Expr) -> Expr:
    if target.is_number and not (target.is_real and (name != "mean" or target > 0)):
        raise ParameterError(f"The {name} must be a finite positive number, not {target}.")
    return target


def _unknowns(
    law: Law,
    known: tuple[Symbol, ...],
    solve_for: Iterable[str | Symbol] | str | None,
    point: Point,
    targets: dict[Derivation, Expr],
) -> list[Symbol]:
    if not targets:
        raise ParameterError("Give a mean, a dispersion or both to match.")
    first = next(iter(targets))
    free = [x for x in by_name(law.parameters) if not is_count(x, first)]
    if solve_for is None:
        unknowns = [x for x in free if x not in point]
    else:
        names = [solve_for] if isinstance(solve_for, (str, Symbol)) else solve_for
        names = listed(names, "names in solve_for", ParameterError)
        unknowns = list(dict.fromkeys(find_symbol(name, known) for name in names))
    for unknown in unknowns:
        if unknown not in free or unknown in point:
            cause = "it has a value" if unknown in point else "it is not a continuous parameter"
            raise ParameterError(f"Cannot solve for {unknown}: {cause}. Choose from {free}.")
    if len(unknowns) != len(targets):
        raise ParameterError(
            f"{len(targets)} moment(s) cannot decide the parameters {unknowns}. Give as many "
            f"moments as solve_for has names, from {free}."
        )
    for unknown in unknowns:
        if not any(derivation.expr.has(unknown) for derivation in targets):
            raise ParameterError(f"Cannot solve for {unknown}: the moments do not depend on it.")
    return unknowns


def _refuse_unattainable(law: Law, target: Expr, point: Point) -> None:
    """1 ≤ k ≤ room gives 1 ≤ D ≤ room, and D = room only if every jump is that large."""
    room = S.One if is_simple(law) else placed(room_for_a_jump(law), point)
    if room == 1:
        attainable = "D = 1 only, whatever the noise, as every jump is a single event"
    else:
        attainable = "1 <= D" + (f" < {room}" if room is not S.Infinity else " < oo")
    if room == 1 or (target - 1).is_negative or (target - room).is_nonnegative:
        raise ParameterError(
            f"Cannot solve for a dispersion of {show_number(target)}: the attainable range here "
            f"is {attainable}."
        )


def _closed_form(
    targets: dict[Derivation, Expr], unknowns: list[Symbol], point: Point
) -> dict[Symbol, Expr] | None:
    equations = [placed(derivation.expr - target, point) for derivation, target in targets.items()]
    above_one = tuple(x > 1 for d, x in targets.items() if d.quantity.is_dispersion and x.is_Symbol)
    for candidate in closed_solutions(equations, unknowns):
        if not _is_admissible(sympy.Tuple(*candidate.values()), above_one):
            continue
        conditions = (c for derivation in targets for c in derivation.conditions)
        if all(condition_at(c, point | candidate) is not sympy.false for c in conditions):
            return {unknown: tidy(value, above_one) for unknown, value in candidate.items()}
    return None


def _is_admissible(roots: sympy.Tuple, conditions: Conditions) -> bool:
    """Whether the roots are real and not negative, for some values of the symbols in them."""
    points = sample_points(roots.free_symbols, conditions, count=24)
    trials = (roots.xreplace(point) for point in points)
    return any(all(x.is_nonnegative is not False for x in trial) for trial in trials)


def _numerical(
    law: Law, targets: dict[Derivation, Expr], unknowns: list[Symbol], point: Point
) -> dict[Symbol, float]:
    for derivation, target in targets.items():
        refuse_missing([*point, *unknowns], derivation.arguments)
        if target.free_symbols:
            raise ParameterError(f"There is no closed form here, so {target} must be a number.")
    for symbol, number in point.items():
        if number.is_number and abs(number) > sys.float_info.max:
            raise ParameterError(
                f"There is no closed form here, and {symbol} is past the range of the doubles in "
                "which the parameters are sought."
            )

    def value(derivation: Derivation, trial: dict[Symbol, float]) -> float:
        exact = {symbol: sympy.Rational(number) for symbol, number in trial.items()}
        try:
            with warnings.catch_warnings(action="ignore"):
                return float(evaluate(derivation, point | exact, _DIGITS))
        except (ParameterError, AccuracyError):
            return math.nan

    *inner, (last, goal) = ((derivation, float(target)) for derivation, target in targets.items())
    # The mean is matched by a parameter of the rate, for each value of the one that sets the noise.
    *first, outer = sorted(unknowns, key=lambda x: not law.intensity.has(x))

    def completed(x: float) -> dict[Symbol, float]:
        if not inner:
            return {outer: x}
        derivation, mean = inner[0]
        try:
            found = positive_root(lambda y: value(derivation, {first[0]: y, outer: x}), mean)
        except NoRoot:
            return {}
        return {first[0]: found, outer: x}

    def achieved(x: float) -> float:
        return value(last, trial) if (trial := completed(x)) else math.nan

    solution = completed(_root(achieved, goal, last))
    for derivation, target in targets.items():
        if not math.isclose(value(derivation, solution), target, rel_tol=_RELATIVE_RESIDUAL):
            raise AccuracyError(
                "The parameters that match these moments lie too near the edge of their range "
                "for doubles to hold. Choose a less extreme target."
            )
    return solution


def _root(function: Callable[[float], float], goal: float, derivation: Derivation) -> float:
    name = derivation.quantity.title.split()[-1]
    if derivation.quantity.is_dispersion and goal == 1 and function(0.0) == 1:
        return 0.0
    try:
        return positive_root(function, goal)
    except NoRoot as failure:
        reach = f"from about {failure.lowest:.6g} to about {failure.highest:.6g}"
        raise ParameterError(
            f"Cannot solve for a {name} of {goal:g}: the attainable range here is "
            f"{reach if failure.lowest <= failure.highest else 'empty'}."
        ) from None
