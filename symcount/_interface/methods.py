"""The methods that return a Formula, made from the declarations of the quantities."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from .._definitions.quantities import Quantity
from .formula import Formula, whole_argument

_HIGHEST_ORDER = 1000
_ORDER = f"""
Parameters
----------
order : int
    From 1 to {_HIGHEST_ORDER:,}.
"""
_DOCSTRING = """{formula}
{parameters}
Returns
-------
Formula
    In {arguments}, with the conditions under which it holds.

Raises
------
DerivationError
    If no formula is found within the time limit, or the model has none.

Examples
--------
>>> import symcount as sc
>>> model = {model}
>>> model.{name}({order}).expr
{result}
"""


class Subject(Protocol):
    def _formula(self, quantity: Quantity) -> Formula: ...


S = TypeVar("S", bound=type[Subject])


def with_methods(quantities: Iterable[Quantity], state: str) -> Callable[[S], S]:
    """Gives a class one method for each quantity, whose formulas are in this `state`."""

    def decorate(owner: S) -> S:
        for quantity in quantities:
            method, declared = _method(quantity), quantity.declared
            method.__name__, method.__module__ = quantity.name, owner.__module__
            method.__qualname__ = f"{owner.__name__}.{quantity.name}"
            symbols = state + ", k" * quantity.is_probability + ", h" * quantity.is_integrated
            method.__doc__ = _DOCSTRING.format(
                formula=declared.formula,
                parameters=_ORDER * quantity.takes_order,
                arguments=f"{symbols} and the parameters",
                model=declared.example[0],
                name=quantity.name,
                order="2" * quantity.takes_order,
                result=declared.example[1],
            )
            setattr(owner, quantity.name, method)
        return owner

    return decorate


def _method(quantity: Quantity) -> Callable[..., Formula]:
    def plain(self: Subject) -> Formula:
        return self._formula(quantity)

    def of_order(self: Subject, order: int) -> Formula:
        order = whole_argument(order, "order", 1, _HIGHEST_ORDER)
        return self._formula(Quantity(quantity.name, order))

    return of_order if quantity.takes_order else plain
