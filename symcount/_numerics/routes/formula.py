"""A closed formula, evaluated as it is written."""

from ..._facts.special import is_closed
from ..estimates import Compiled
from .problem import Offers, Problem


def offers(problem: Problem) -> Offers:
    expr, chain = problem.derivation.expr, problem.probabilities
    # A formula written out for a general rate would not notice a zero or a negative rate.
    if is_closed(expr) and (chain is None or chain.slope is not None):
        yield "formula", Compiled(problem.rounded(expr))
