"""The paper's processes. Keywords replace their parameters with numbers or expressions."""

from ._interface.paper_processes import (
    binomial_beta,
    binomial_gamma,
    birth,
    death,
    negative_binomial_gamma,
    poisson,
    poisson_gamma,
)

__all__ = [
    "binomial_beta",
    "binomial_gamma",
    "birth",
    "death",
    "negative_binomial_gamma",
    "poisson",
    "poisson_gamma",
]
