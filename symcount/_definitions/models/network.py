"""The definition of a Markov counting system: compartments, and the blocks that join them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from sympy import Expr, Symbol

from ..clocks.subordinator import Subordinator
from ..symbols import n
from .laws import Compound, Subordinated


@dataclass(frozen=True)
class Block:
    """One flow, in the compartments' own symbols. `None` at either end is the outside.

    It has a total directing `rate` and a `clock` (the identity for no noise), or else `q` in k
    with its `largest` jump. Either may mention t.
    """

    source: Symbol | None
    target: Symbol | None
    rate: Expr | None = None
    clock: Subordinator | None = None
    hold: frozenset[Symbol] = frozenset()
    q: Expr | None = None
    largest: Expr | None = None

    @property
    def key(self) -> tuple[str | None, str | None]:
        """The names of the two ends, as in `system["S", "I"]`."""
        return tuple(None if end is None else end.name for end in (self.source, self.target))  # type: ignore[return-value]

    @property
    def name(self) -> str:
        return flow_name(*self.key)

    @property
    def intensity(self) -> Expr:
        """The rate, or q."""
        return self.q if self.rate is None else self.rate

    @cached_property
    def law(self) -> Subordinated | Compound:
        """The block as one process, whose n counts the events of the current jump.

        The compartments are parameters of this law, and the flow's quantities are its at n = 0.
        """
        if self.q is not None:
            return Compound(self.q, self.largest)
        assert self.rate is not None and self.clock is not None
        moves = ((self.source, -n), (self.target, n))
        shift = {end: end + step for end, step in moves if end is not None and end not in self.hold}
        return Subordinated(self.rate.xreplace(shift), self.clock)


def flow_name(source: str | None, target: str | None) -> str:
    """A flow as messages name it."""
    return f"{source or '(outside)'} -> {target or '(outside)'}"


@dataclass(frozen=True)
class Network:
    """Blocks stacked as in Definition 15. Only compartments in `sources` may go negative."""

    compartments: tuple[Symbol, ...]
    blocks: tuple[Block, ...]
    sources: frozenset[Symbol] = frozenset()

    @cached_property
    def parameters(self) -> frozenset[Symbol]:
        used = frozenset().union(*(block.law.parameters for block in self.blocks))
        return used - set(self.compartments)
