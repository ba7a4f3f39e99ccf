"""The catalogue of clocks. Arguments may be numbers or expressions; by default they are symbols."""

import typing as _typing

from ._definitions.clocks.catalogue import CLOCKS as _CLOCKS

globals().update(_CLOCKS)
__all__ = sorted(_CLOCKS)

if _typing.TYPE_CHECKING:  # Type checkers cannot see the names that the catalogue adds.
    from ._definitions.clocks.subordinator import Subordinator

    def __getattr__(name: str) -> _typing.Callable[..., Subordinator]: ...
