"""Differential equations for the raw moments of a system, from its generator.

For a monomial f, a jump of size k along v changes f by Σ_m k^m ∂_v^m f/m!. Summing over k leaves
the flow's infinitesimal moments, so no q is needed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import combinations_with_replacement, count
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.models.network import Channel, Network
from ..._definitions.quantities import raw_moment
from ..._facts.conditions import Conditions, merged
from ..._runtime.time_limit import attempt
from ..algebra.expansion import two_factors
from ..algebra.tidy import tidy
from ..result import Derivation
from .flows import derive_flow

FlowMoment = Callable[[Channel, int], Derivation]


def flow_moment(channel: Channel, order: int) -> Derivation:
    """Σ k^order q for one flow."""
    return derive_flow(channel, raw_moment(order, infinitesimal=True))


class Equation(NamedTuple):
    """d E[f]/dt = Σ coefficient·E[g], over the `terms` {g: coefficient}.

    `used` are the flows' moments in it. The `divergent` ones are infinite, and give no terms.
    """

    terms: dict[Expr, Expr]
    divergent: tuple[Derivation, ...]
    used: tuple[Derivation, ...]

    @property
    def conditions(self) -> Conditions:
        return merged(*(part.conditions for part in self.used))


class Generator:
    """The generator of a system, on monomials in its compartments and its flows' running counts."""

    def __init__(
        self,
        network: Network,
        counters: dict[Channel, Symbol] | None = None,
        moment: FlowMoment = flow_moment,
    ) -> None:
        self.moment = moment
        self.variables = frozenset((*network.compartments, *(counters or {}).values()))
        self.moves: dict[Symbol, list[Channel]] = defaultdict(list)
        self.directions: dict[Channel, dict[Symbol, int]] = {}
        for channel in network.channels:
            counted = {counters[channel]: 1} if counters and channel in counters else {}
            self.directions[channel] = dict(channel.changes) | counted
            for variable in self.directions[channel]:
                self.moves[variable].append(channel)

    def equation(self, monomial: Expr) -> Equation:
        """The equation for E[monomial]."""
        terms: dict[Expr, dict[Channel, Expr]] = defaultdict(lambda: defaultdict(lambda: S.Zero))
        divergent, used = [], []
        variables = sorted(monomial.free_symbols, key=str)
        for channel in dict.fromkeys(channel for x in variables for channel in self.moves[x]):
            change = monomial
            for order in count(1):
                slopes = (sign * change.diff(x) for x, sign in self.directions[channel].items())
                if (change := sympy.Add(*slopes) / order) == 0:
                    break
                used.append(part := self.moment(channel, order))
                if part.expr is S.Infinity:
                    divergent.append(part)
                    continue
                for g, a in self.split(change).items():
                    for f, b in self.split(_in_every_state(channel, part)).items():
                        terms[g * f][channel] += a * b
        tidied = {g: _coefficient(list(parts.values())) for g, parts in terms.items()}
        return Equation({g: c for g, c in tidied.items() if c != 0}, tuple(divergent), tuple(used))

    def split(self, expression: Expr) -> dict[Expr, Expr]:
        """An expression as {function of the state: coefficient}, multiplied out in the state."""
        state = expression.free_symbols & self.variables
        if not state:
            return {S.One: expression}
        terms: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        if expression.is_Add:
            for term in expression.args:
                for function, coefficient in self.split(term).items():
                    terms[function] += coefficient
        elif pair := two_factors(expression):
            for f, a in self.split(pair[0]).items():
                for g, b in self.split(pair[1]).items():
                    terms[f * g] += a * b
        elif expression.is_Piecewise and not any(when.has(*state) for _, when in expression.args):
            branches = [(self.split(branch), when) for branch, when in expression.args]
            for function in dict.fromkeys(f for found, _ in branches for f in found):
                terms[function] = sympy.Piecewise(*((x.get(function, 0), c) for x, c in branches))
        else:
            terms[expression] = S.One
        return terms

    def degree(self, function: Expr) -> int | None:
        """The degree of a monomial; None for any other function of the state."""
        powers = [] if function == 1 else [f.as_base_exp() for f in sympy.Mul.make_args(function)]
        if all(base in self.variables and p.is_Integer and p > 0 for base, p in powers):
            return sum(int(power) for _, power in powers)
        return None


def _coefficient(of_flows: list[Expr]) -> Expr:
    """The sum of the flows' parts, over one denominator only if that is shorter."""
    forms = tidy(sympy.Add(*of_flows)), sympy.Add(*map(tidy, of_flows))
    return min(forms, key=sympy.count_ops)


def weighted(coefficient: Expr, moment: Expr) -> Expr:
    """Their product, as −(a + b)·E and not (−a − b)·E."""
    if coefficient.is_Add and all(x.could_extract_minus_sign() for x in coefficient.args):
        return sympy.Mul(-1, -coefficient, moment)
    return coefficient * moment


def _in_every_state(channel: Channel, part: Derivation) -> Expr:
    """A flow's moment, made 0 where the flow stands still if its formula is not 0 there."""
    largest = channel.largest
    if largest is None or not largest.free_symbols:
        return part.expr
    if largest.is_Symbol and attempt(lambda: part.expr.xreplace({largest: S.Zero})) == 0:
        return part.expr
    return sympy.Piecewise((part.expr, largest >= 1), (0, True))


def monomials(variables: Iterable[Symbol], order: int) -> list[Expr]:
    """The monomials of degree 1 to `order`."""
    symbols = tuple(variables)
    degrees = range(1, order + 1)
    return [sympy.Mul(*c) for d in degrees for c in combinations_with_replacement(symbols, d)]
