"""The steps of a calculation begin with those of the formulas in it."""

from collections.abc import Iterable

from ..result import Step
from .argument import Argument, passages_of


def joined(*groups: Iterable[Step]) -> tuple[Step, ...]:
    """One argument, which says nothing twice and counts its references afresh."""
    whole = Argument(frozenset())
    for passage in passages_of(step for steps in groups for step in steps):
        whole.add(passage)
    return whole.steps() if whole.passages else ()
