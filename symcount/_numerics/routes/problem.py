"""The interface of a route: `offers(problem)` yields its ways to a value, or none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from sympy import Basic, Expr, Symbol

from ..._definitions.reading.values import Point
from ..._derivation.result import Derivation
from ..arrays import Batch
from ..estimates import Estimator
from ..structure import Chain

Offers = Iterator[tuple[str, Estimator]]
"""Estimators, each with its name in a report. Raising Unsupported ends them."""


class Help(Protocol):
    """What a route may ask of the plan that runs it."""

    def sure(self, batch: Batch) -> np.ndarray:
        """Estimates from ball arithmetic, entry by entry."""

    def snapped(self, point: Point) -> Point:
        """The point with a count that is whole up to rounding made whole."""

    def rows_of(self, derivation: Derivation) -> Callable[[Batch], np.ndarray]:
        """Quick estimates for another derivation, along k."""


@dataclass(frozen=True)
class Problem:
    """A derivation whose conditions hold, with values for the `given` symbols.

    `forgiving` rewrites an expression to take a count that is whole up to rounding as whole.
    """

    derivation: Derivation
    given: frozenset[Symbol]
    chain: Chain | None
    forgiving: Callable[[Basic], Expr]
    help: Help

    @cached_property
    def probabilities(self) -> Chain | None:
        """The chain, made forgiving, if the quantity is one of its probabilities."""
        if self.chain is None or not self.derivation.quantity.is_probability:
            return None
        parts = {x: v for x, v in vars(self.chain).items() if isinstance(v, Basic)}
        return replace(self.chain, **{x: self.forgiving(v) for x, v in parts.items()})
