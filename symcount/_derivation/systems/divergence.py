"""Which moments of a system are infinite, and which are 0, by following its pieces of time.

A flow's infinite moment matters where the flow is on and the monomials of its rate are live, that
is, not surely 0. From there it spreads through the flows that are on then or later.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.models.rates import rate_shape, split_time
from ..._definitions.symbols import h, k, t
from ..._facts.balls.integrals import analytic_pieces
from ..._facts.conditions import Conditions, condition_at, failing, merged, nonzero
from ..._facts.intervals.roots import between
from ..._facts.intervals.switches import switches_in
from ..._facts.placing import placed
from ..._facts.signs import is_plainly_positive, is_zero
from ..._facts.special import WindowMaximum
from ..._facts.truth import Truth
from ..._runtime.errors import DerivationError, shorten
from ..quantities.windows import Window, of_time
from ..result import Derivation
from .moment_equations import Equation, Generator
from .state_space import throughout

_NEARLY = 1 - S(2) ** -30


def _own(part: Derivation, expression: Expr) -> Expr:
    return placed(expression, dict(part.bindings))


def _slope(part: Derivation) -> Expr:
    """The β of a noisy rate α + βn that rises during a jump; 0 for any other flow."""
    if part.law and part.law.clock and (shape := rate_shape(part.law.intensity)).kind == "rising":
        return _own(part, shape.slope)
    return S.Zero


def _strength(part: Derivation) -> Expr:
    """What is 0 just where the flow stands still."""
    assert part.law is not None
    if part.law.has_directing_rate:
        return _own(part, part.law.intensity)
    return _own(part, sympy.factor_terms(part.law.intensity).as_independent(k, as_Add=False)[0])


def finite_over(part: Derivation, start: Expr, end: Expr) -> Conditions:
    """Just where a flow's moment has a finite integral between these times."""
    if not any(condition.has(t) for condition in part.existence):
        return part.existence
    if not (slope := _slope(part)).has(t):
        return merged(throughout(condition, start, end) for condition in part.existence)
    assert part.law and part.law.clock
    window = Window(part.law.clock, slope)
    values = {x: v for x, v in part.bindings if window.clock.laplace_exponent.has(x)}
    found = window.exponential_conditions(S(part.quantity.order))
    return merged(condition_at(c, values | {t: start, h: end - start}) for c in found)


def feeds(part: Derivation, generator: Generator) -> dict[Expr, Expr] | None:
    """{monomial: weight}, such that the flow moves just where one of the products is not 0."""
    rate = _strength(part)
    state = rate.free_symbols & generator.variables
    speed, rest = (split_time(rate) if rate.has(t) else None) or (S.One, rate)
    speed, rest = (S.One, rate) if speed.free_symbols & state else (speed, rest)
    terms, found = generator.split(rest), dict[Expr, Expr]()
    for function, weight in terms.items():
        if len(terms) > 1 and is_plainly_positive(weight, strict=False) is not Truth.TRUE:
            return None
        counts = function.free_symbols & state
        occupied = {x: sympy.Dummy(integer=True, positive=True) for x in counts}
        if is_plainly_positive(function) is Truth.TRUE:
            monomial = S.One
        elif is_plainly_positive(function.xreplace(occupied)) is Truth.TRUE and all(
            function.xreplace({x: S.Zero}) == 0 for x in counts
        ):
            monomial = sympy.Mul(*counts)
        else:
            return None
        found[monomial] = found.get(monomial, S.Zero) + speed * weight
    return found


def _may_be_off(weight: Expr) -> Iterator[Expr]:
    """The factors that can be 0 for a stretch of time. A symbol that is 0 is put in anyway."""
    for factor in sympy.Mul.make_args(sympy.factor_terms(weight)):
        base = factor.as_base_exp()[0]
        is_plain = base.free_symbols <= {t} and not any(True for _ in switches_in(base, t))
        if not (base.is_Symbol or is_plain or is_plainly_positive(base) is Truth.TRUE):
            yield base


class Divergence(NamedTuple):
    """The moments that are `live` and `infinite` at the end, and the flows' moments to `blame`.

    Until the `pending` symbols have values, every flow is taken to be on, as `generic` says.
    """

    live: set[Expr]
    infinite: set[Expr]
    blame: set[Derivation]
    pending: frozenset[Symbol] = frozenset()
    generic: Conditions = ()


class _Stage(NamedTuple):
    start: Expr
    end: Expr
    off: frozenset[Expr] = frozenset()


def _stages(weights: list[Expr], time: Expr) -> Iterator[_Stage]:
    for start, end, forms in analytic_pieces(sympy.Tuple(*weights), t, S.Zero, time, {}):
        inside = {t: between(start, end)}
        pairs = zip(weights, forms, strict=True)
        suspects = ((w, x) for w, x in pairs if is_zero(placed(x, inside)) is Truth.TRUE)
        off = (w for w, x in suspects if is_zero(x) is Truth.TRUE)
        yield _Stage(start, end, frozenset(off))


class DivergenceTracker:
    """Follows a closed set of equations from the `start` of each monomial up to `time`."""

    def __init__(
        self,
        equations: Mapping[Expr, Equation],
        generator: Generator,
        start: Callable[[Expr], Expr],
        time: Expr,
    ) -> None:
        self.equations, self.time = equations, time
        self.initial = {f: start(f) for f in equations}
        self.feeds, self.unsure = dict[Derivation, dict[Expr, Expr]](), set[Derivation]()
        for part in {part for equation in equations.values() for part in equation.used}:
            if (found := feeds(part, generator)) is None:
                # The initial state lasts with some chance, so a flow that moves there does move.
                self.unsure.add(part)
            self.feeds[part] = {S.One: start(_strength(part))} if found is None else found
        self.divergent = {part for equation in equations.values() for part in equation.divergent}

    def divergence(self) -> Divergence:
        weights = {w for found in self.feeds.values() for w in found.values()}
        weights |= {_slope(part) for part in self.divergent} - {S.Zero}
        switchable = {x for w in (*weights, *self.initial.values()) for x in _may_be_off(w)}
        is_timed = any(x.has(t) for x in switchable) or any(
            c.has(t) for part in self.divergent for c in part.existence
        )
        pending = {x for factor in switchable for x in factor.free_symbols} - {t}
        pending |= self.time.free_symbols if is_timed else set()
        if pending or not is_timed or self.time == 0:
            found = self._through([_Stage(S.Zero, self.time)], is_final=not pending)
            generic = merged(*map(self._on, sorted(switchable, key=str)))
            return found._replace(pending=frozenset(pending), generic=generic if pending else ())
        weights |= {c for equation in self.equations.values() for c in equation.terms.values()}
        timed = sorted((w for w in weights if w.has(t)), key=str)
        return self._through(list(_stages(timed, self.time)), is_final=True)

    def _on(self, factor: Expr) -> Conditions:
        if not factor.has(t):
            return nonzero(factor)
        size = factor if is_plainly_positive(factor, strict=False) is Truth.TRUE else abs(factor)
        return (sympy.Gt(WindowMaximum(of_time(size), 0, self.time), 0, evaluate=False),)

    def _through(self, stages: list[_Stage], *, is_final: bool) -> Divergence:
        live = {f for f, value in self.initial.items() if value != 0} | {S.One}
        infinite, blame = set[Expr](), set[Derivation]()
        # An equation that has lost a term, or may have, is of use only if it ends infinite.
        incomplete, read = set[Expr](), set[tuple[Expr, Expr]]()
        for stage in stages:
            edges = {
                (g, f)
                for f, equation in self.equations.items()
                for g, c in equation.terms.items()
                if c not in stage.off
            }
            sources = [
                (g, f, part)
                for f, equation in self.equations.items()
                for part in equation.divergent
                for g, weight in self.feeds[part].items()
                if weight != 0 and weight not in stage.off
            ]
            live = spread(live, edges | {(g, f) for g, f, _ in sources})
            read |= {(g, f) for g, f in edges if g in live}
            late = set[Expr]()
            for f, part in {(f, part) for g, f, part in sources if g in live}:
                incomplete.add(f)
                if not is_final or self._diverges(part, stage):
                    blame.add(part)
                    # A moment that is infinite only at the last instant may pass on a finite one.
                    end = stage.start + (stage.end - stage.start) * _NEARLY
                    is_early = not is_final or self._diverges(part, stage._replace(end=end))
                    (infinite if is_early else late).add(f)
            infinite = spread(infinite, edges) | late
        incomplete |= {f for g, f in read if g in infinite}
        incomplete |= {f for f, x in self.equations.items() if self.unsure & set(x.divergent)}
        if (lost := incomplete - infinite) and self.time != 0:
            raise DerivationError(
                f"Cannot find E[{shorten(min(lost, key=str))}]: it depends on just when, or in "
                "which states, a flow's moment is infinite. Solve up to each switch in turn, or "
                "simulate."
            )
        return Divergence(live, infinite, blame)

    def _diverges(self, part: Derivation, stage: _Stage) -> bool:
        if _slope(part) in stage.off:
            assert part.law and part.law.clock
            window = Window(part.law.clock)
            return bool(failing(window.power_conditions(S(part.quantity.order)), {}))
        return bool(failing(finite_over(part, stage.start, stage.end), {}))


def spread(reached: set[Expr], edges: set[tuple[Expr, Expr]]) -> set[Expr]:
    """Those moments, and all to which the edges lead from them."""
    while more := {f for g, f in edges if g in reached} - reached:
        reached = reached | more
    return reached
