"""The mean, covariance and integrated dispersion at time t, where the moment equations close."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import sympy
from sympy import Basic, Expr, S, Symbol

from ..._definitions.models.laws import at_an_instant
from ..._definitions.models.network import Channel, Network
from ..._definitions.models.shares import Share, emptied
from ..._definitions.reading.values import Point
from ..._definitions.symbols import by_name, fresh, t
from ..._facts.conditions import (
    Conditions,
    condition_at,
    describe,
    failing,
    merged,
    nonzero,
    positive,
    strongest,
)
from ..._facts.placing import placed
from ..._facts.special import Label, MatrixExponential
from ..._runtime.errors import DerivationError, ModelError, shorten
from ..._runtime.time_limit import attempt, require
from ..algebra.linear_ode import Curve, ExactSolution, Rows, by_integrating_factors, multiplied_out
from ..cases import refuse_unmet
from ..quantities.moments import cancelled
from ..result import Derivation, argued
from ..substitution import substituted
from .divergence import Divergence, DivergenceTracker, feeds, finite_over, spread
from .flows import SLOPE, with_own_slope, with_slope, zero_while_off
from .moment_equations import Equation, Generator, flow_moment, monomials
from .state_space import lasting, may_overdraw, overdraw_note, throughout

_MOST_EQUATIONS = 2000
_CLOSED_FORM_SECONDS = 8.0
_NUMERIC_SECONDS = 2.0
_IN_TURN = "Every flow is taken to be on at all times. With values, their switches are followed."
_LABELS = {
    "mean": Label("E[X(t)]", r"E[\mathbf{X}(t)]"),
    "covariance": Label("Cov[X(t)]", r"\operatorname{Cov}[\mathbf{X}(t)]"),
    "dispersion": Label("D_X(x, t)", r"D_{\mathbf{X}}(\mathbf{x}, t)"),
}


@dataclass(frozen=True)
class Request:
    """What to solve for, after each of `substitutions` in turn. A dispersion is of a `channel`."""

    network: Network
    kind: Literal["mean", "covariance", "dispersion"]
    channel: Channel | None = None
    substitutions: tuple[tuple[tuple[Basic, Expr], ...], ...] = ()

    def at(self, values: dict[Basic, Expr]) -> "Request":
        return replace(self, substitutions=(*self.substitutions, tuple(values.items())))


@dataclass(frozen=True)
class SolvedMoments(Derivation):
    """A solution, with the linear `equations` (rows, start, time) and the `readout` that gave it.

    `readout` is `expr` in terms of the unknowns `y`, and `parts` are the flows' moments in the
    equations. Solve again where a generic condition fails, and with values for the `pending`
    symbols, which decide the order in which flows are on.
    """

    request: Request | None = None
    parts: tuple[Derivation, ...] = ()
    equations: tuple[Basic, Basic, Expr] = (S.Zero, S.Zero, S.Zero)
    readout: Expr = S.Zero
    pending: frozenset[Symbol] = frozenset()

    @property
    def arguments(self) -> tuple[Symbol, ...]:
        return by_name({*super().arguments, *self.pending})


y = sympy.IndexedBase("y")


class Closure:
    """The smallest set of moment equations that holds the wanted monomials."""

    def __init__(self, request: Request, counter: Symbol, wanted: list[Expr]) -> None:
        network = request.network
        self.state = {x: x for x in (*network.compartments, t)}
        self.parameters: list[dict[Basic, Expr]] = []
        for values in map(dict, request.substitutions):
            self.state = {x: value.xreplace(values) for x, value in self.state.items()}
            self.parameters.append({x: v for x, v in values.items() if x not in self.state})
        self.state[counter] = S.Zero
        self._network = network
        self.orders: list[tuple[Channel, int]] = []
        self.time, self.requires = self.state[t], list[Basic]()
        counters = {} if request.channel is None else {request.channel: counter}
        self.generator = Generator(network, counters, lru_cache(maxsize=None)(self._moment))
        self.equations = self._closed(wanted)
        # A dispersion is 0/0 for as long as its flow has been off.
        if counters or any(equation.divergent for equation in self.equations.values()):
            self.divergence = DivergenceTracker(
                self.equations, self.generator, self.start, self.time
            ).divergence()
        else:
            edges = {(g, f) for f, equation in self.equations.items() for g in equation.terms}
            live = spread({f for f in self.equations if self.start(f) != 0}, edges)
            self.divergence = Divergence(live, set(), set())
        self.live, self.infinite = self.divergence.live, self.divergence.infinite

    def _moment(self, channel: Channel, order: int) -> Derivation:
        self.orders.append((channel, order))
        split = with_own_slope(channel)
        moment = self._at_values(channel if split is None else split.rising, order)
        if split is not None:
            slope = split.slope
            for values in self.parameters:
                slope = placed(slope, values)
            moment = with_slope(moment, slope, self._at_values(split.still, order).expr)
            self.requires.append(positive(slope, strict=False))
            self.requires[:] = (condition_at(c, {SLOPE: slope}) for c in self.requires)
        diverges = moment.expr != 0 and failing(finite_over(moment, S.Zero, self.time), {})
        return replace(moment, expr=S.Infinity) if diverges else zero_while_off(moment)

    def _at_values(self, channel: Channel, order: int) -> Derivation:
        moment = flow_moment(channel, order)
        needs = moment.requires
        for given in filter(None, self.parameters):
            values = given | self._empty_groups(channel, given)
            moment = substituted(moment, values)
            needs = merged(condition_at(c, values) for c in needs)
        self.requires += needs
        return moment

    def _empty_groups(self, channel: Channel, values: dict[Basic, Expr]) -> dict[Basic, Expr]:
        """Zeros for the counts that stay empty, in shares whose total these values make 0."""
        totals = {x: value for x, value in values.items() if value == 0}
        groups = (set(share.args[1:]) for share in channel.marked.atoms(Share))
        if not (members := {x for group in groups if group & totals.keys() for x in group}):
            return {}
        empty = {x: S.Zero for x in self._network.compartments if self.state[x] == 0}
        flows = self._network.channels
        while filled := {
            x
            for flow in flows
            for x, _ in flow.changes
            if x in empty and emptied(flow.marked, empty | totals) != 0
        }:
            empty = {x: S.Zero for x in empty if x not in filled}
        return {x: S.Zero for x in empty if x in members}

    def needs(self, equation: Equation) -> list[Expr]:
        """The moments that an equation reads."""
        fed = (feeds(part, self.generator) or () for part in equation.divergent)
        return [*equation.terms, *(g for found in fed for g in found)]

    def start(self, monomial: Expr) -> Expr:
        """A function of the state at the start. A rate keeps its t."""
        return monomial.xreplace(self.state | {t: t})

    def _closed(self, wanted: list[Expr]) -> dict[Expr, Equation]:
        highest = 2 * max(self.generator.degree(f) or 0 for f in wanted) + 1
        equations, waiting = {}, list(wanted)
        for monomial in waiting:
            equations[monomial] = equation = self.generator.equation(monomial)
            for needed in self.needs(equation):
                degree = self.generator.degree(needed)
                if degree is None or degree > highest or len(waiting) > _MOST_EQUATIONS:
                    beyond = [f for f in waiting if f not in wanted and f != 1] + [needed]
                    raise DerivationError(
                        f"The moment equations do not close: they need E[{shorten(beyond[0])}]. "
                        "See moment_equations(), or use "
                        "transition_probabilities() or simulate()."
                    )
                if needed not in waiting:
                    waiting.append(needed)
        return equations

    def flows_behind(self, variable: Symbol) -> set[Channel]:
        """The flows that move a variable, directly or through the rates of those that do."""
        behind = [variable]
        for monomial in behind:
            behind += [g for g in self.needs(self.equations[monomial]) if g not in behind]
        return {flow for f in behind for x in f.free_symbols for flow in self.generator.moves[x]}


@lru_cache(maxsize=256)
def solve_moments(request: Request) -> SolvedMoments:
    """The moments at time t from the initial state, whose symbols keep the compartments' names."""
    return require("solving the moment equations", lambda: _solve(request), 60.0)


def solution_at(solved: SolvedMoments, point: Point) -> SolvedMoments:
    """A solution that is valid at `point`: this one, or one solved again with the values in it."""
    assert solved.request is not None
    refuse_unmet(solved.requires, point)
    # Only these go in, so that one solution serves all times and the other values.
    special = {x: value for x, value in point.items() if value == 0 or x in solved.pending}
    for condition in () if special else failing(solved.generic, point):
        special = {x: value for x, value in point.items() if x in condition.free_symbols}
    if not special:
        return solved
    others = {x: value for x, value in point.items() if x not in special}
    return solution_at(solve_moments(solved.request.at(special)), others)


def closure_of(request: Request) -> tuple[Closure, Symbol]:
    """The equations that a request needs, and the symbol that counts its flow."""
    compartments = request.network.compartments
    names = sympy.Tuple(*compartments, *request.network.parameters)
    counter = fresh("NC", names, integer=True, nonnegative=True)
    variables = compartments if request.channel is None else (counter,)
    wanted = monomials(variables, 1 if request.kind == "mean" else 2)
    return Closure(request, counter, wanted), counter


def _solve(request: Request) -> SolvedMoments:
    compartments, (closure, counter) = request.network.compartments, closure_of(request)
    variables = compartments if request.channel is None else (counter,)
    solver = _Solver(closure)
    if request.kind == "mean":
        pairs = [[solver.mean(x)] for x in variables]
    else:
        covariance = lru_cache(maxsize=None)(solver.covariance)
        pairs = [[covariance(*sorted((a, b), key=str)) for b in variables] for a in variables]
    expr, readout = (sympy.ImmutableMatrix([[p[i] for p in row] for row in pairs]) for i in (0, 1))
    if request.kind == "dispersion":
        mean, in_unknowns = solver.mean(counter)
        expr, readout = solver.dispersion(expr[0], mean, counter), readout[0] / in_unknowns
    expr = placed(expr, {t: closure.time})
    used = [part for equation in closure.equations.values() for part in equation.used]
    for channel in {channel for x in variables for channel in closure.flows_behind(x)}:
        if may_overdraw(channel):
            raise ModelError(overdraw_note(channel))
    requires, finite = _conditions(closure, request.network, used)
    distinct = merged(*(nonzero(x) for x in solver.divisors if not x.is_number))
    label = _LABELS[request.kind]
    solved = SolvedMoments(
        expr,
        requires=requires,
        generic=strongest(merged(finite, closure.divergence.generic, distinct)),
        notes=(_IN_TURN,) * bool(closure.infinite and len(closure.divergence.generic) > 1),
        label=label,
        axes=compartments,
        request=request,
        parts=tuple(used),
        equations=solver.equations,
        readout=readout,
        pending=closure.divergence.pending,
    )
    return argued(solved, "systems.solution_steps")


def _conditions(
    closure: Closure, network: Network, used: list[Derivation]
) -> tuple[Conditions, Conditions]:
    """What the flows require, and where their formulas hold, in every state and at every time."""
    needs = merged(closure.requires)
    finite: Conditions = ()
    for part in dict.fromkeys(x for x in used if x.expr != 0):
        # A gap in t is 0 only at instants, and a polynomial in the state divides by nothing.
        exceptions = (c for c in part.generic if isinstance(c, sympy.Ne))
        harmless = {c for c in exceptions if c.has(t, *network.compartments)}
        generic = [c for c in part.generic if c not in harmless]
        existence = () if part.expr is S.Infinity else part.existence
        # Solving again helps only with what the state has no part in.
        needs = merged(needs, (c for c in (*generic, *existence) if c.has(*network.compartments)))
        own = merged(
            (throughout(c, S.Zero, closure.time) for c in generic),
            finite_over(part, S.Zero, closure.time) if existence else (),
        )
        if failing(own, {}):
            raise DerivationError(
                f"The moments of a flow have a formula only where {describe(sympy.And(*generic))}, "
                "which is not so at all these times. Use simulate()."
            )
        finite = merged(finite, (c for c in own if not c.has(*network.compartments)))
    kept = (throughout(c) for need in needs for c in lasting(need, network))
    return merged(condition_at(c, closure.state) for c in kept), finite


class _Solver:
    """Each result comes twice: solved as a function of t, and in terms of the unknowns `y`."""

    def __init__(self, closure: Closure) -> None:
        self.closure, self.time = closure, closure.time
        finite = [f for f in closure.equations if f in closure.live - closure.infinite]
        self.places = {f: place for place, f in enumerate(finite)}
        self.rows: Rows = [
            {self.places[g]: c for g, c in closure.equations[f].terms.items() if g in self.places}
            for f in finite
        ]
        self.start = [closure.start(f) for f in finite]
        dense = ([row.get(j, S.Zero) for j in range(len(finite))] for row in self.rows)
        matrix = sympy.Tuple(*map(sympy.Tuple.fromiter, dense))
        self.equations = matrix, sympy.Tuple(*self.start), self.time
        self.divisors: list[Expr] = []
        self.exact: ExactSolution | None = None
        self.values: list[Expr] = []
        if matrix.has(t):
            self.values = by_integrating_factors(self.rows, self.start)
        else:
            self.exact = attempt(lambda: ExactSolution(self.rows, self.start), _CLOSED_FORM_SECONDS)

    def _unknown(self, monomial: Expr) -> Expr:
        return y[self.places[monomial]] if monomial in self.places else S.Zero

    def _value(self, monomial: Expr) -> Expr:
        if monomial not in self.places:
            return S.Zero
        place = self.places[monomial]
        if self.values:
            return self.values[place]
        if self.exact is None:
            return MatrixExponential(self.equations[0], self.equations[1], place, t)
        return self._written(self.exact.curves[place])

    def _written(self, curve: Curve) -> Expr:
        assert self.exact is not None
        self.divisors += self.exact.divisors(curve)
        return self.exact.expression(curve, t)

    def mean(self, x: Symbol) -> tuple[Expr, Expr]:
        if x in self.closure.infinite and self.time != 0:
            return (S.Infinity if x.is_nonnegative else self._endless(x),) * 2
        return self.closure.start(x) if self.time == 0 else self._value(x), self._unknown(x)

    def _endless(self, x: Symbol) -> Expr:
        """The mean of a source, which infinite flows may fill as well as drain."""
        closure, generator, total = self.closure, self.closure.generator, S.Zero
        for channel in generator.moves[x]:
            part = generator.moment(channel, 1)
            if part in closure.divergence.blame or closure.infinite & set(
                generator.split(part.expr)
            ):
                total += generator.directions[channel][x] * S.Infinity
        return total

    def covariance(self, a: Symbol, b: Symbol) -> tuple[Expr, Expr]:
        if self.time == 0 or not self.closure.flows_behind(a) & self.closure.flows_behind(b):
            return S.Zero, S.Zero
        if {a, b, a * b} & self.closure.infinite:
            is_clear = not {a, b} & self.closure.infinite and (a * b).is_nonnegative
            return (S.Infinity if a == b or is_clear else S.NaN,) * 2
        readout = self._unknown(a * b) - self._unknown(a) * self._unknown(b)
        if self.exact is None or not {a, b, a * b} <= self.places.keys():
            difference = self._value(a * b) - self._value(a) * self._value(b)
            return multiplied_out(difference) if self.values else difference, readout
        exact, places = self.exact, [self.places[f] for f in (a * b, a, b)]
        # A formula in many irrational constants is slow to write, and says no more than a number.
        seconds = _CLOSED_FORM_SECONDS if self.equations[0].free_symbols else _NUMERIC_SECONDS
        if (written := attempt(lambda: self._written(exact.covariance(*places)), seconds)) is None:
            self.exact = None
            return self.covariance(a, b)
        return written, readout

    def dispersion(self, variance: Expr, mean: Expr, counter: Symbol) -> Expr:
        if self.time == 0:
            variance, mean = (self._initial_slope(f) for f in (counter**2, counter))
        if mean in (S.Zero, S.Infinity):
            return S.NaN
        return variance if variance is S.Infinity else cancelled(variance, mean)

    def _initial_slope(self, monomial: Expr) -> Expr:
        equation = self.closure.equations[monomial]
        rates = (feeds(part, self.closure.generator) or {S.One: 1} for part in equation.divergent)
        if any(self._at_first(terms) != 0 for terms in rates):
            return S.Infinity
        return self._at_first(equation.terms)

    def _at_first(self, terms: dict[Expr, Expr]) -> Expr:
        total = self.closure.start(sympy.Add(*(c * g for g, c in terms.items())))
        return placed(at_an_instant(total), {t: S.Zero})
