"""The total rate, drift and diffusion matrix of a system: signed sums of its flows' quantities."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy
from sympy import Basic, Expr, S

from ..._definitions.models.network import Network
from ..._definitions.quantities import JUMP_MEAN, JUMP_VARIANCE, RATE, Quantity
from ..._definitions.symbols import by_name
from ..._facts.conditions import Conditions, merged, strongest
from ..._facts.special import Label
from ..result import Derivation, Step, argued
from ..substitution import setting, substituted
from .flows import derive_flow

Entry = tuple[int, ...]
Weight = tuple[Entry, int, int]


@dataclass(frozen=True)
class Combination(Derivation):
    """A number, vector or matrix of `shape`. Each of `weights` is (entry, which part, sign).

    The parts keep their own structure and cases, so that each is evaluated by its own route.
    """

    parts: tuple[Derivation, ...] = ()
    weights: tuple[Weight, ...] = ()
    shape: tuple[int, ...] = ()

    @property
    def conditions(self) -> Conditions:
        return strongest(merged(*(part.conditions for part in self.parts)))

    @property
    def arguments(self) -> tuple[sympy.Symbol, ...]:
        return by_name({symbol for part in self.parts for symbol in part.arguments})

    @property
    def entries(self) -> dict[Entry, list[tuple[int, int]]]:
        """For each entry that is not plainly zero, its (which part, sign) pairs."""
        found = defaultdict(list)
        for entry, part, sign in self.weights:
            found[entry].append((part, sign))
        return dict(found)


def _assembled(combination: Combination, parts: tuple[Derivation, ...]) -> Combination:
    sums = {
        entry: sympy.Add(*(_signed(sign, parts[part].expr) for part, sign in terms))
        for entry, terms in combination.entries.items()
    }
    if combination.shape:
        rows, columns = (*combination.shape, 1)[:2]
        entries = {(*entry, 0)[:2]: value for entry, value in sums.items()}
        expr = sympy.ImmutableMatrix(sympy.SparseMatrix(rows, columns, entries))
    else:
        expr = sums[()]
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    return replace(combination, expr=expr, notes=notes, parts=parts)


def _signed(sign: int, expression: Expr) -> Expr:
    return expression if sign == 1 else sympy.Mul(sign, *sympy.Mul.make_args(expression))


def changes(network: Network) -> Iterator[list[tuple[int, int]]]:
    """For each flow, the (position, change) of the compartments that one of its events changes."""
    places = {symbol: place for place, symbol in enumerate(network.compartments)}
    for channel in network.channels:
        yield [(places[x], change) for x, change in channel.changes]


def _combination(
    network: Network, quantity: Quantity, label: Label, weights: Iterable[Weight]
) -> Combination:
    parts = tuple(derive_flow(channel, quantity) for channel in network.channels)
    terms = tuple(weights)
    axes, shape = network.compartments, (len(network.compartments),) * len(terms[0][0])
    empty = Combination(S.Zero, label=label, axes=axes, weights=terms, shape=shape)
    return argued(_assembled(empty, parts), "systems.combination_steps", network)


def total_rate(network: Network) -> Combination:
    """λ(x): the rate of jumps in any flow."""
    weights = (((), part, 1) for part in range(len(network.channels)))
    label = Label("lambda(x)", r"\lambda(\mathbf{x})")
    return _combination(network, RATE, label, weights)


def drift(network: Network) -> Combination:
    """The infinitesimal mean of the compartments."""
    weights = (((row,), j, sign) for j, ends in enumerate(changes(network)) for row, sign in ends)
    label = Label("mu(x)", r"\boldsymbol{\mu}(\mathbf{x})")
    return _combination(network, JUMP_MEAN, label, weights)


def diffusion_matrix(network: Network) -> Combination:
    """The infinitesimal covariance of the compartments."""
    weights = (
        ((row, column), part, first * second)
        for part, ends in enumerate(changes(network))
        for row, first in ends
        for column, second in ends
    )
    label = Label("Sigma(x)", r"\Sigma(\mathbf{x})")
    return _combination(network, JUMP_VARIANCE, label, weights)


def combination_at(combination: Combination, values: dict[Basic, Expr]) -> Combination:
    """The combination with `values` in each of its parts."""
    parts = tuple(substituted(part, values) for part in combination.parts)
    result = _assembled(combination, parts)
    return replace(result, steps=combination.steps_and(Step(setting(values), result.equation)))
