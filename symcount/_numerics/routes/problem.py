"""The interface of a route: `offers(problem)` yields its ways to a value, or none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from sympy import Basic, Expr, Symbol

from ..._definitions.reading.values import Point
from ..._derivation.result import Derivation
from ..arrays import Batch
from ..estimates import Estimator
from ..structure import Chain

RouteName = Literal[
    "formula", "generator", "contour", "Poisson mixture", "contour on a table", "ball row"
]
SumName = Literal["sum over a row", "sum or integral"]
Route = tuple[RouteName | SumName, Estimator]
Offers = Iterator[Route]
"""Estimators, each with its name in a report. Raising Unsupported ends them."""


class Help(Protocol):
    """What a route may ask of the plan that runs it."""

    def in_balls(self, batch: Batch) -> np.ndarray:
        """Estimates from ball arithmetic, entry by entry."""

    def rounded_point(self, point: Point) -> Point:
        """The point with a count that is whole up to rounding made whole."""

    def rows_of(self, derivation: Derivation) -> Callable[[Batch], np.ndarray]:
        """Quick estimates for another derivation, along k."""


@dataclass(frozen=True)
class Problem:
    """A derivation whose conditions hold, with values for the `given` symbols.

    `rounded` rewrites an expression to take a count that is whole up to rounding as whole.
    """

    derivation: Derivation
    given: frozenset[Symbol]
    chain: Chain | None
    rounded: Callable[[Basic], Expr]
    help: Help

    @cached_property
    def probabilities(self) -> Chain | None:
        """The chain, made `rounded`, if the quantity is one of its probabilities."""
        if self.chain is None or not self.derivation.quantity.is_probability:
            return None
        parts = {x: v for x, v in vars(self.chain).items() if isinstance(v, Basic)}
        return replace(self.chain, **{x: self.rounded(v) for x, v in parts.items()})
