"""The definition of a Markov counting system: compartments, and the blocks that join them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sympy import Expr, Symbol

from ..clocks.subordinator import Subordinator
from ..symbols import n
from .laws import Compound, Subordinated, with_own_shares
from .shares import with_shares

Changes = tuple[tuple[Symbol, int], ...]
"""The compartments that one event changes, each with its change."""


def moving(source: Symbol | None, target: Symbol | None) -> Changes:
    """The changes of one move. None at either end is the outside."""
    return tuple((end, change) for end, change in ((source, -1), (target, 1)) if end is not None)


@dataclass(frozen=True)
class Channel:
    """One flow, in the compartments' own symbols: a vector of `changes`, and how often they occur.

    It has a total directing `rate` and a `clock` (the identity for no noise), or else `q` in k
    with its `largest` jump. Either may mention t.
    """

    changes: Changes
    rate: Expr | None = None
    clock: Subordinator | None = None
    hold: frozenset[Symbol] = frozenset()
    q: Expr | None = None
    largest: Expr | None = None

    def _end(self, change: int) -> Symbol | None:
        if sorted(step for _, step in self.changes) not in ([-1], [1], [-1, 1]):
            raise NotImplementedError("only a flow that moves one individual has two ends")
        return next((x for x, step in self.changes if step == change), None)

    @cached_property
    def source(self) -> Symbol | None:
        return self._end(-1)

    @cached_property
    def target(self) -> Symbol | None:
        return self._end(1)

    @property
    def key(self) -> tuple[str | None, str | None]:
        """The names of the two ends, as in `system["S", "I"]`."""
        return getattr(self.source, "name", None), getattr(self.target, "name", None)

    @property
    def name(self) -> str:
        return flow_name(*self.key)

    @property
    def intensity(self) -> Expr:
        """The rate, or q."""
        return self.q if self.rate is None else self.rate

    @cached_property
    def law(self) -> Subordinated | Compound:
        """The flow as one process, whose n counts the events of the current jump.

        The compartments are parameters of this law, and the flow's quantities are its at n = 0.
        """
        shift = {x: x + change * n for x, change in self.changes if x not in self.hold}
        return self.law_with({} if self.clock is None else shift)

    def law_with(self, shift: dict[Symbol, Expr]) -> Subordinated | Compound:
        """The same, with these compartments following the jump."""
        intensity, shares = with_own_shares(self.marked.xreplace(shift))
        if self.clock is None:
            return Compound(intensity, self.largest, shares)
        return Subordinated(intensity, self.clock, shares)

    @property
    def marked(self) -> Expr:
        """The intensity, with the parts marked that are 0 where compartments are empty."""
        return with_shares(self.intensity, next((x for x, step in self.changes if step < 0), None))


def flow_name(source: str | None, target: str | None) -> str:
    """A flow as messages name it."""
    return f"{source or '(outside)'} -> {target or '(outside)'}"


Block = tuple[Channel, ...]
"""The flows that run on one clock, and so can jump together."""


@dataclass(frozen=True)
class Network:
    """Independent blocks, stacked as in Definition 15. Only `sources` may go negative."""

    compartments: tuple[Symbol, ...]
    blocks: tuple[Block, ...]
    sources: frozenset[Symbol] = frozenset()

    @staticmethod
    def of(
        compartments: tuple[Symbol, ...],
        flows: Iterable[Channel],
        sources: frozenset[Symbol] = frozenset(),
    ) -> Network:
        """The system in which each flow has a clock of its own."""
        return Network(compartments, tuple((flow,) for flow in flows), sources)

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """The flows, for code that takes no two to jump together. It must not meet any that do."""
        if any(len(block) > 1 for block in self.blocks):
            raise NotImplementedError("this step does not handle flows on one clock")
        return tuple(flow for (flow,) in self.blocks)

    @cached_property
    def parameters(self) -> frozenset[Symbol]:
        used = (flow.law.parameters for block in self.blocks for flow in block)
        return frozenset().union(*used) - set(self.compartments)
