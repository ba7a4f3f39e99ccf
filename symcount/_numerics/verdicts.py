"""A derivation's conditions as one program: the order of `cases.resolve`, over whole arrays."""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property

import numpy as np
import sympy
from sympy import Basic, Expr, S, Symbol

from .._definitions.models.laws import at_an_instant
from .._definitions.models.rates import rate_shape
from .._definitions.symbols import by_name, h, k, t
from .._derivation.cases import groups_of, is_count
from .._derivation.derive import derive
from .._derivation.laws.subordinated import time_factor
from .._derivation.result import Derivation
from .._facts.claims import Claim
from .._facts.conditions import Conditions, condition_at, merged, shown, whole, whole_part
from .._facts.placing import placed
from .._facts.special import WindowMaximum
from .arrays import Batch
from .estimates import Compiled
from .programs import Choice, Every, Program, Snapped, Unsupported

_LONG = 200
_NOWHERE = np.empty(0, dtype=np.int64)
_UNKNOWN = sympy.Gt(sympy.log(0, evaluate=False), 0, evaluate=False)


class Verdict(IntEnum):
    """What the conditions make of an entry."""

    FORMULA = 0
    DOUBTFUL = 1
    ZERO = 2
    ONE = 3
    INFINITE = 4
    STILL = 5
    DIVERGENT = 6
    SPECIAL = 7
    NO_WINDOW = 8
    # From here on, one for each parameter, or group of counts, that may vanish.
    VANISHING = 9


def _rounding(derivation: Derivation) -> dict[Symbol, Expr]:
    """A substitution that makes a/b whole where it is so but for the rounding of a and b."""
    for part in filter(None, map(whole_part, derivation.requires)):
        for symbol in by_name(part.free_symbols) if not part.is_Symbol else ():
            slope, rest = part.diff(symbol), part.xreplace({symbol: S.Zero})
            is_linear = slope != 0 and not slope.has(symbol) and not part.is_Function
            if is_linear and not symbol.is_integer:
                return {symbol: (Snapped(part) - rest) / slope}
    return {}


def _needs_proof(condition: Basic) -> bool:
    return isinstance(condition, Claim) or condition.has(WindowMaximum)


def proofs_for(
    derivation: Derivation, given: frozenset[Symbol]
) -> Callable[[Batch], np.ndarray] | None:
    """Where the conditions that no program can settle are proved; None if there are none."""
    groups = ("requires", "moving", "generic", "mean_existence", "existence")
    conditions = merged(*(getattr(derivation, group) for group in groups))
    hard = [c for c in conditions if _needs_proof(c) and c.free_symbols <= given]
    if not hard:
        return None
    quick = [Compiled(Every(S.true, *map(_compilable, shown([c])))) for c in hard]

    def proved(batch: Batch) -> np.ndarray:
        holds = np.ones(batch.size, dtype=bool)
        for condition, program in zip(hard, quick, strict=True):
            found, error, _ = program(batch)
            left = np.flatnonzero(holds & (found + error != 1))
            own = batch.take(left)
            for places in own.groups(frozenset(condition.free_symbols)) if len(left) else ():
                holds[left[places]] = condition_at(condition, own.point(places[0])) is S.true
        return holds

    return proved


def _compilable(condition: Basic) -> Basic:
    try:
        return _UNKNOWN if isinstance(condition, Claim) or not Program([condition]) else condition
    except Unsupported:
        return _UNKNOWN


class Verdicts:
    """Sorts entries by the first condition that fails. Conditions on symbols not `given` pass."""

    def __init__(self, derivation: Derivation, given: frozenset[Symbol]) -> None:
        self._given = given
        self.rounding = {x: v for x, v in _rounding(derivation).items() if v.free_symbols <= given}
        law, quantity, bound = derivation.law, derivation.quantity, dict(derivation.bindings)
        self.vanishing = list(groups_of(derivation))
        if law is not None:
            unbound = derive(law, quantity) if bound else derivation
            limits = (x for x in by_name(law.parameters) if not is_count(x, unbound))
            self.vanishing += [frozenset([x]) for x in limits]
        self.special = frozenset().union(*(c.free_symbols for c in derivation.generic)) & given

        size = bound.get(k, k)
        still: Expr | int = Verdict.STILL if quantity.is_dispersion else Verdict.ZERO
        if quantity.is_probability and quantity.is_integrated:
            zero_or_one = int(Verdict.ZERO) + sympy.KroneckerDelta(size, 0)
            still = zero_or_one if size.free_symbols <= given else Verdict.DOUBTFUL
        in_range = [_relation(sympy.Ge, value) for x, value in bound.items() if x.is_nonnegative]
        in_range += [whole(value) for x, value in bound.items() if x.is_integer]
        tests: list[tuple[Conditions, Expr | int]] = [(tuple(in_range), Verdict.DOUBTFUL)]
        for j, group in enumerate(self.vanishing):
            total = sympy.Add(*(bound.get(x, x) for x in group))
            tests.append(((_relation(sympy.Ne, total),), Verdict.VANISHING + j))
        if law and law.clock:
            assumes = rate_shape(time_factor(law.intensity, quantity)[1]).assumes
            tests.append((merged(condition_at(c, bound) for c in assumes), Verdict.DOUBTFUL))
        if quantity.is_local and law is not None and law.intensity.has(t):
            tests.append((tuple(c for c in derivation.generic if c.has(t)), Verdict.DOUBTFUL))
        tests += [(derivation.requires, Verdict.DOUBTFUL), (derivation.moving, still)]
        slopes: Conditions = ()
        if law and law.clock:
            shape = rate_shape(law.intensity)
            strict = shape.kind == "general" and (quantity.is_dispersion or quantity.is_rate)
            rate = placed(at_an_instant(law.intensity), bound)
            tests.append(((_relation(sympy.Gt if strict else sympy.Ge, rate),), Verdict.DOUBTFUL))
            if shape.kind == "rising" and shape.offset != 0:
                slopes = (_relation(sympy.Ne, placed(shape.slope, bound)),)
                self.special |= slopes[0].free_symbols & given
        if law is not None and quantity.is_integrated and quantity.series is None:
            no_window = Verdict.NO_WINDOW if quantity.is_dispersion else still
            tests.append(((_relation(sympy.Ne, bound.get(h, h)),), no_window))
        tests += [
            (derivation.support, Verdict.ZERO),
            ((*slopes, *derivation.generic), Verdict.SPECIAL),
            (derivation.mean_existence, Verdict.DIVERGENT),
            (derivation.existence, Verdict.INFINITE),
        ]
        self._tests = [(self._usable(c), S(int(v)) if isinstance(v, int) else v) for c, v in tests]
        self._all_hold = Compiled(Every(S.true, *(c for group, _ in self._tests for c in group)))

    @cached_property
    def _first_failure(self) -> Compiled:
        verdict: Expr = S(int(Verdict.FORMULA))
        for group, outcome in reversed(self._tests):
            verdict = Choice(Every(*group), verdict, outcome) if group else verdict
        return Compiled(verdict)

    def _usable(self, conditions: Conditions) -> list[Basic]:
        known = (c for c in conditions if c.free_symbols <= self._given and c is not S.true)
        return [_compilable(self.rounded(c)) for c in known if not _needs_proof(c)]

    def rounded(self, x: Basic) -> Basic:
        """An expression or a condition, with a count made whole that is so but for rounding."""
        if not x.has(*self.rounding):
            return x
        if not isinstance(x, sympy.Rel):
            return x.xreplace(self.rounding)
        if (part := whole_part(x)) is not None:
            return whole(part.xreplace(self.rounding))
        gap = (x.lhs - x.rhs).xreplace(self.rounding)
        return x.func(sympy.factor_terms(gap), 0, evaluate=False)

    def exceptions(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The places of the entries at which the formula may not hold, and the verdict on each."""
        if batch.size > _LONG and self._all_hold.holds_throughout(batch):
            return _NOWHERE, _NOWHERE
        holds, error, _ = self._all_hold(batch)
        places = np.flatnonzero(holds + error != 1)
        if not len(places):
            return places, places
        found, error, _ = self._first_failure(batch.take(places))
        return places, np.where(error == 0, found, Verdict.DOUBTFUL).astype(np.int64)


def _relation(kind: type, x: Expr) -> Basic:
    # SymPy takes parameters to be positive, but 0 is allowed as a limit.
    return kind(x, 0) if x.is_number else kind(x, 0, evaluate=False)
