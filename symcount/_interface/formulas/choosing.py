"""Choosing a clock for an undefined function: the model is built anew, and asked the same again."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

from sympy import Basic, MatrixBase
from sympy.core.function import AppliedUndef, UndefinedFunction

from ..._definitions.clocks.any_clock import functions_in
from ..._definitions.clocks.subordinator import Subordinator
from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel, Network
from ..._definitions.symbols import RESERVED, canonical_name, parameter, s
from ..._runtime.errors import ModelError, ParameterError, shorten

if TYPE_CHECKING:
    from ..formula import Formula

Choices = Mapping[str, Subordinator]
Functions = tuple[UndefinedFunction, ...]


class Asked(Protocol):
    """A model, a flow or a formula, with the undefined functions in its model's clocks."""

    @property
    def _clocks(self) -> Functions: ...

    def _with_clocks(self, choices: Choices) -> object: ...


A = TypeVar("A", bound=Asked)
P = ParamSpec("P")


class Origin(NamedTuple):
    """The call that gave a formula, and the functions that are still to be chosen."""

    clocks: Functions
    owner: Asked
    method: str
    arguments: tuple[object, ...]
    keywords: Mapping[str, object]

    def again(self, choices: Choices) -> Formula:
        owner, *arguments = (_chosen(x, choices) for x in (self.owner, *self.arguments))
        formula: Formula = getattr(owner, self.method)(*arguments, **self.keywords)
        return formula


def _chosen(given: object, choices: Choices) -> object:
    """A model, a formula or an argument, with these clocks for their functions."""
    if getattr(given, "_clocks", ()):
        return given._with_clocks(choices)  # type: ignore[attr-defined]
    if isinstance(given, Mapping):
        return {key: _chosen(value, choices) for key, value in given.items()}
    if not isinstance(given, (Basic, MatrixBase)):
        return given

    def is_chosen(part: Basic) -> bool:
        return isinstance(part, AppliedUndef) and function_name(part) in choices

    def exponent(call: Basic) -> Basic:
        name, (place, *others) = function_name(call), call.args
        signed = {x: parameter(x.name) for x in place.free_symbols if not x.is_nonnegative}
        # Beyond its range the exponent is infinite, whatever its formula gives.
        if others or not place.xreplace(signed).is_nonnegative:
            raise ParameterError(
                f"Cannot put a clock into {shorten(call)}, whose argument may be out of its "
                f"range. Choose {name} first, and then calculate."
            )
        return choices[name].laplace_exponent.xreplace({s: place})

    return given.replace(is_chosen, exponent)


def remembered(
    method: Callable[Concatenate[A, P], Formula],
) -> Callable[Concatenate[A, P], Formula]:
    """Lets a method's formula be derived again, where the model has a clock to choose."""

    @wraps(method)
    def call(owner: A, /, *arguments: P.args, **keywords: P.kwargs) -> Formula:
        formula = method(owner, *arguments, **keywords)
        clocks = dict.fromkeys(f for x in (owner, *arguments) for f in getattr(x, "_clocks", ()))
        if not clocks:
            return formula
        return formula._from(Origin(tuple(clocks), owner, method.__name__, arguments, keywords))

    return call


def function_name(key: object) -> str:
    """The name that a key of `subs` gives: f, f(s) or "f"."""
    is_function = isinstance(key, (AppliedUndef, UndefinedFunction))
    return canonical_name(str(key.name if is_function else key))  # type: ignore[attr-defined]


def open_clocks(definition: Law | Network) -> Functions:
    """The undefined functions in a model's clocks. Their names must stand for nothing else."""
    parts: list[Law | Channel]
    if isinstance(definition, Network):
        parts = [flow for block in definition.blocks for flow in block]
    else:
        parts = [definition]
    found = {f for x in parts if x.clock for f in functions_in(x.clock.laplace_exponent)}
    if not found:
        return ()
    rates: list[Basic] = [x.intensity for x in parts]
    symbols = (*definition.parameters, *getattr(definition, "compartments", ()))
    taken = {x.name for x in symbols} | {function_name(f) for x in rates for f in functions_in(x)}
    for f in sorted(found, key=str):
        if (name := function_name(f)) in taken | RESERVED.keys():
            raise ModelError(
                f"{name} names both the function in a noise and something else in the model. "
                "Rename the function."
            )
        taken.add(name)
    return tuple(sorted(found, key=str))


def refuse_open(clocks: Iterable[UndefinedFunction], what: str, *, of_model: bool = False) -> None:
    """Raise if there is a clock to choose, saying `what` cannot be done before."""
    for f in clocks:
        cure = f"Choose one first, as in formula.subs({{'{f}': 'gamma(tau)'}})"
        if of_model:
            cure = f"Define the model with a clock in place of {f}, such as 'gamma(tau)'"
        error = ModelError if of_model else ParameterError
        raise error(f"The undefined function {f} stands for any clock, so {what}. {cure}.")
