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
>>> model = {model}
>>> model.{name}({order}).expr
{result}
"""


class Subject(Protocol):
    def _formula(self, quantity: Quantity) -> Formula: ...


S = TypeVar("S", bound=type[Subject])


def with_methods(quantities: Iterable[Quantity], *, of_flow: bool = False) -> Callable[[S], S]:
    """Gives the class of a process, or of a flow, one method for each quantity."""
    state = "the compartments" if of_flow else "n"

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
                model=_as_flow(declared.example[0]) if of_flow else declared.example[0],
                name=quantity.name,
                order="2" * quantity.takes_order,
                result=declared.example[1],
            )
            setattr(owner, quantity.name, method)
        return owner

    return decorate


def _as_flow(process: str) -> str:
    """The call that makes arrivals with the rate and noise of this example of a process."""
    return f'sc.System([sc.Flow(None, "X", {process.partition("(")[2]}])[None, "X"]'


def _method(quantity: Quantity) -> Callable[..., Formula]:
    def plain(self: Subject) -> Formula:
        return self._formula(quantity)

    def of_order(self: Subject, order: int) -> Formula:
        order = whole_argument(order, "order", 1, _HIGHEST_ORDER)
        return self._formula(Quantity(quantity.name, order))

    return of_order if quantity.takes_order else plain
