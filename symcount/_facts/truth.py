"""The three answers to a question of fact."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum


class Undecided(ArithmeticError):
    """A step of a proof could not be made, at least at the present precision."""


class Truth(Enum):
    """True, false or unknown. It is no bool, so that unknown cannot pass for either.

    >>> Truth.UNKNOWN & Truth.FALSE, Truth.UNKNOWN | Truth.FALSE
    (<Truth.FALSE: -1>, <Truth.UNKNOWN: 0>)
    """

    FALSE = -1
    UNKNOWN = 0
    TRUE = 1

    def __bool__(self) -> bool:
        raise TypeError("A fact may be unknown. Compare it with Truth.TRUE or Truth.FALSE.")

    def __and__(self, other: Truth) -> Truth:
        return Truth(min(self.value, other.value))

    def __or__(self, other: Truth) -> Truth:
        return Truth(max(self.value, other.value))

    def __invert__(self) -> Truth:
        return Truth(-self.value)

    @classmethod
    def of(cls, answer: bool | None) -> Truth:
        return cls.UNKNOWN if answer is None else cls.TRUE if answer else cls.FALSE

    @classmethod
    def proved(cls, proof: Callable[[], bool]) -> Truth:
        """The answer of a proof that raises Undecided where it has none."""
        try:
            return cls.of(proof())
        except Undecided:
            return cls.UNKNOWN

    @classmethod
    def all(cls, facts: Iterable[Truth]) -> Truth:
        together = cls.TRUE
        for fact in facts:
            if (together := together & fact) is cls.FALSE:
                break
        return together

    @property
    def answer(self) -> bool | None:
        """As users see it: True, False or None."""
        return None if self is Truth.UNKNOWN else self is Truth.TRUE
