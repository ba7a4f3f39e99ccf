"""Values as keywords."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, TypeVar

from ..._definitions.reading.values import match_names
from ..._runtime.errors import ParameterError

if TYPE_CHECKING:
    from ..formula import Formula

T = TypeVar("T")


def with_keywords(method: Callable[..., T]) -> Callable[..., T]:
    """Lets a method take values as keywords, beside or in place of its mapping `values`."""
    signature = inspect.signature(method)

    @wraps(method)
    def call(self: Formula, /, *arguments: object, **named: object) -> T:
        given = named.get("values")
        if not arguments:
            is_value = "values" in self.symbols and given is not None and not hasattr(given, "keys")
            arguments = (None if is_value else named.pop("values", None),)
        options = {x: named.pop(x) for x in ("digits",) if x in named and x in signature.parameters}
        values = arguments[0]
        if named:
            if values is not None and not hasattr(values, "keys"):
                match_names(values, ())  # It says what a mapping looks like.
            values = {} if values is None else dict(values)  # type: ignore[call-overload]
            for name in named.keys() & values.keys():
                raise ParameterError(f"{name} is given twice. Give it once.")
            values |= named
        return method(self, values, *arguments[1:], **options)

    keywords = inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD, annotation="object")
    parameters = [*signature.parameters.values(), keywords]
    call.__dict__["__signature__"] = signature.replace(parameters=parameters)
    return call
