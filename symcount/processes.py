"""The paper's processes, as `sc.processes`. Numbers or expressions may replace the parameters.

A negative value, or a population that is not a whole number from 1, raises `ModelError`.
"""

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
