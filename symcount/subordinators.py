"""The catalogue of clocks. Arguments may be numbers or expressions; by default they are symbols."""

from ._definitions.clocks.catalogue import (
    beta,
    compound_exponential,
    gamma,
    identity,
    inverse_gaussian,
    poisson,
    stable,
    tempered_stable,
)

__all__ = [
    "beta",
    "compound_exponential",
    "gamma",
    "identity",
    "inverse_gaussian",
    "poisson",
    "stable",
    "tempered_stable",
]
