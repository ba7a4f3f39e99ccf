"""Kinds of part, and the trees of parts that are models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from inspect import signature
from random import Random
from typing import Any

from mpmath import mp

from campaign.oracle.base import DIGITS, real


@dataclass(frozen=True)
class Kind:
    """One production of the grammar; `kind` describes the members."""

    meaning: Callable[..., Any]
    spellings: tuple[str, ...]
    weights: dict[str, float]
    children: tuple[str, ...]
    choices: dict[str, tuple[Fraction, ...]]
    fixed: tuple[str, ...]
    free: tuple[str, ...]
    scale: str | None
    named: str | None
    code: str | None


KINDS: dict[str, Kind] = {}


def kind(
    weights: dict[str, float],
    *spellings: str,
    of: str = "",
    fixed: str = "",
    free: str = "",
    scale: str | None = None,
    named: str | None = None,
    code: str | None = None,
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Register a function that gives the oracle's view of a part.

    weights    how often it is drawn, for each sort of part that it can be; the first kind of a
               sort is its simplest
    spellings  templates: {0} is a child, {a} a parameter, and {s} the argument of ψ
    of         the sorts of its children, which are the function's first arguments
    fixed      parameters that are always typed as numbers, and `free` those that never are
    scale      the parameter that is set so as to meet a boundary of existence
    named      a clock's spelling by name, and `code` its spelling in Python

    The function's defaults list the values of each parameter, the simplest first.
    """

    def register(meaning: Callable[..., Any]) -> Callable[..., Any]:
        choices = {
            name: tuple(map(Fraction, parameter.default.split()))
            for name, parameter in signature(meaning).parameters.items()
            if isinstance(parameter.default, str)
        }
        if meaning.__name__ in KINDS:
            raise ValueError(f"Two kinds are named {meaning.__name__}.")
        children, typed, symbols = (tuple(names.split()) for names in (of, fixed, free))
        KINDS[meaning.__name__] = Kind(
            meaning, spellings, weights, children, choices, typed, symbols, scale, named, code
        )
        return meaning

    return register


def kinds_of(sort: str) -> list[str]:
    return [name for name, found in KINDS.items() if sort in found.weights]


def is_dyadic(value: Fraction) -> bool:
    return value.denominator.bit_count() == 1


@dataclass(frozen=True)
class Number:
    """Typed in the model, or a symbol with this value at the call. Then it must be a double."""

    name: str
    value: Fraction
    typed: bool


@dataclass(frozen=True)
class Part:
    name: str
    numbers: tuple[Number, ...] = ()
    children: tuple["Part", ...] = ()
    spelling: int = 0

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    def walk(self) -> Iterator["Part"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def with_child(self, index: int, child: "Part") -> "Part":
        return replace(self, children=(*self.children[:index], child, *self.children[index + 1 :]))

    def with_number(self, new: Number) -> "Part":
        return replace(self, numbers=tuple(new if x.name == new.name else x for x in self.numbers))


def part(name: str, *children: Part, **values: Fraction | int | str) -> Part:
    """With typed numbers, and the simplest children and values where none are given."""
    found = KINDS[name]
    numbers = [Number(x, Fraction(values.pop(x, c[0])), True) for x, c in found.choices.items()]
    if values:
        raise ValueError(f"{name} has no parameter {', '.join(values)}.")
    rest = [part(kinds_of(sort)[0]) for sort in found.children[len(children) :]]
    return Part(name, tuple(numbers), (*children, *rest))


@lru_cache(maxsize=64)
def meaning(tree: Part) -> Any:
    with mp.workdps(DIGITS):
        values = {number.name: real(number.value) for number in tree.numbers}
        return tree.kind.meaning(*map(meaning, tree.children), **values)


def draw(sort: str, rng: Random, share_typed: float) -> Part:
    names = kinds_of(sort)
    [name] = rng.choices(names, [KINDS[x].weights[sort] for x in names])
    found, numbers = KINDS[name], []
    for parameter, choices in found.choices.items():
        value = rng.choice(choices)
        typed = parameter in found.fixed or not is_dyadic(value) or rng.random() < share_typed
        numbers.append(Number(parameter, value, typed and parameter not in found.free))
    children = tuple(draw(child, rng, share_typed) for child in found.children)
    return Part(name, tuple(numbers), children, rng.randrange(len(found.spellings)))


def revalued(tree: Part, rng: Random) -> Part:
    """The same text, with other values for some of its symbols."""
    for number in tree.numbers:
        if not number.typed and rng.random() < 0.6:
            value = rng.choice([x for x in tree.kind.choices[number.name] if is_dyadic(x)])
            tree = tree.with_number(replace(number, value=value))
    return replace(tree, children=tuple(revalued(child, rng) for child in tree.children))
