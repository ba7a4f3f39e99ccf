"""A process or a system in the one form that the simulator runs: a network of flows."""

from dataclasses import dataclass, replace
from functools import lru_cache, singledispatch

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.clocks.subordinator import Subordinator
from ..._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Mixing, Subordinated
from ..._definitions.models.network import Channel, Network, moving
from ..._definitions.models.rates import rate_shape
from ..._definitions.models.shares import Share, as_cases, with_shares
from ..._definitions.reading.values import Point, show_point
from ..._definitions.symbols import fresh, n, s, t
from ..._facts.conditions import Conditions, describe, failing, whole
from ..._facts.intervals.pieces import from_right
from ..._facts.intervals.switches import is_switch
from ..._facts.limits import is_finite, substitute
from ..._runtime.errors import DerivationError, ModelError, ParameterError, shorten

_A_LITTLE_LATER = t * (1 + S(2) ** -47) + S(2) ** -200
# These are continuous, or jump only through the switches inside them.
_OPEN = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs)


@dataclass(frozen=True)
class Model:
    """A `network`, and the `process` that it stands for if it is not a system.

    A process is one flow into its count, the first compartment. If it has a fixed `stop`, the
    flow comes from a second compartment, which holds the events that are left.
    """

    network: Network
    process: Law | None = None
    stop: Expr | None = None
    requires: Conditions = ()

    @property
    def mixing(self) -> tuple[Mixing, ...]:
        return self.process.mixing if self.process else ()

    def flow_name(self, index: int) -> str:
        return "the process" if self.process else f"the flow {self.network.channels[index].name}"


def system_model(network: Network, point: Point) -> Model:
    return Model(_with_limits(network, _zeros(point)))


def process_model(law: Law, start: Expr, point: Point) -> Model:
    """The model of a process, at values that it admits."""
    # Noise that is not a clock's may, at 0, leave another kind of process.
    noise = frozenset() if law.clock or law.mixing else law.parameters - law.intensity.free_symbols
    if zeros := _zeros(point) & noise:
        law = law.at(dict.fromkeys(zeros, S.Zero))
    model = _process_model(law)
    known = point | {n: start}
    for condition in failing(model.requires, known):
        raise ParameterError(
            f"The process needs that {describe(condition)}, but "
            f"{show_point(known, condition.free_symbols)}."
        )
    return replace(model, network=_with_limits(model.network, _zeros(point)))


@lru_cache(maxsize=256)
def _process_model(law: Law) -> Model:
    taken = (*law.parameters, *law.drawn)
    return _as_flow(law, *(fresh(x, *taken, integer=True, nonnegative=True) for x in ("mx", "ry")))


@singledispatch
def _as_flow(law: Law, count: Symbol, left: Symbol) -> Model:
    """The process as a flow into `count`, from those that are `left` if it has a fixed stop."""
    raise NotImplementedError(f"{type(law).__name__} cannot be simulated")


@_as_flow.register
def _compound(law: Compound, count: Symbol, left: Symbol) -> Model:
    largest = None if law.largest is None else law.largest.xreplace({n: count})
    channel = Channel(moving(None, count), q=law.q.xreplace({n: count}), largest=largest)
    return Model(Network.of((count,), [channel]), law)


@_as_flow.register
def _binomial_beta(law: BinomialBeta, count: Symbol, left: Symbol) -> Model:
    # With omega, the clock changes with the state, and the kernel sets it before each jump.
    clock = on_clock.clock if (on_clock := law.as_subordinated()) else Subordinator(s)
    network = Network.of((count, left), [Channel(moving(left, count), left, clock)])
    return Model(network, law, law.d0, (whole(law.d0),))


@_as_flow.register
def _directed(law: Subordinated | Mixed, count: Symbol, left: Symbol) -> Model:
    clock = law.clock or Subordinator(s)
    shape = rate_shape(law.rate)
    rate, stop = shape.expr.xreplace({n: count}), shape.stop
    requires = shape.requires + tuple(c for x in law.mixing for c in x.conditions)
    if stop is not None and stop.free_symbols <= law.parameters:
        guarded = sympy.Piecewise((rate, left > 0), (0, True))
        channel = Channel(
            moving(left, count), -shape.slope * left if shape.kind == "falling" else guarded, clock
        )
        return Model(Network.of((count, left), [channel]), law, stop, requires)
    if stop is not None and not stop.has(t):
        rate = sympy.Piecewise((rate, count < stop), (0, True))
    network = Network.of((count,), [Channel(moving(None, count), rate, clock)])
    return Model(network, law, None, requires)


def _zeros(point: Point) -> frozenset[Symbol]:
    return frozenset(symbol for symbol, value in point.items() if value == 0)


@lru_cache(maxsize=256)
def _with_limits(network: Network, zeros: frozenset[Symbol]) -> Network:
    """Only a zero that makes an expression indeterminate is put in: others need no new code."""
    values: dict[Basic, Expr] = dict.fromkeys(zeros, S.Zero)

    def limit(expression: Expr | None, source: Symbol | None) -> Expr | None:
        if expression is None:
            return None
        if unknown := expression.atoms(AppliedUndef):
            raise ModelError(
                f"Cannot simulate with the undefined function {shorten(min(map(str, unknown)))}. "
                "Write the rate out."
            )
        expression = _from_the_right(expression)
        if is_finite(expression.xreplace(values)):
            return expression
        marked = with_shares(expression, source)
        if any(zeros.intersection(share.args[1:]) for share in marked.atoms(Share)):
            return as_cases(marked, zeros)
        try:
            found = substitute(expression, values)
        except DerivationError:
            return expression
        return found if is_finite(found) else expression

    flows = (
        replace(x, rate=limit(x.rate, x.source), q=limit(x.q, x.source)) for x in network.channels
    )
    return Network.of(network.compartments, flows, network.sources)


def _from_the_right(rate: Expr) -> Expr:
    """A step that starts at a switch has the rate just after it, as the formulas do."""
    if not rate.has(t):
        return rate
    rate, doubts = from_right(rate, t)

    def later(part: Basic) -> Basic:
        """Where it is not known which way a switch falls, it is read a few roundings later."""
        if part.is_Relational or (is_switch(part) and not isinstance(part, _OPEN)):
            return part.xreplace({t: _A_LITTLE_LATER})
        return part.func(*map(later, part.args)) if part.args and part.has(t) else part

    return later(rate) if doubts else rate
