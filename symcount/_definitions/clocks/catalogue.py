"""The named clocks, and reading a `noise` argument. A name is only a way to type an exponent."""

import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.function import UndefinedFunction

from ..._facts.conditions import positive
from ..._runtime.errors import ModelError, ParameterError, shorten, suggestion
from ..reading.expressions import read_expression
from ..reading.misreadings import warn_of_text, warn_user
from ..reading.parser import names_in, parse
from ..reading.vocabulary import FUNCTIONS, Callee
from ..symbols import canonical_name, parameter, s
from .subordinator import Subordinator, clock_at, restricted


class Entry(NamedTuple):
    """A named clock. Its parameters are positive, and are listed in the order of a call."""

    name: str
    parameters: str
    exponent: str
    about: str
    below_one: str = ""
    may_be_zero: str = "tau"


_UNBIASED = ": mean 1 and variance τ."
_ENTRIES = (
    Entry("gamma", "tau", "log(1 + tau*s)/tau", "The gamma process" + _UNBIASED),
    Entry(
        "inverse_gaussian",
        "tau",
        "(sqrt(1 + 2*tau*s) - 1)/tau",
        "The inverse Gaussian process" + _UNBIASED,
    ),
    Entry(
        "tempered_stable",
        "a tau",
        "(1 - a)/(a*tau)*((1 + tau*s/(1 - a))^a - 1)",
        "The tempered stable process of index a" + _UNBIASED,
        below_one="a",
    ),
    Entry(
        "compound_exponential",
        "tau",
        "s/(1 + tau*s/2)",
        "Exponential jumps at Poisson times" + _UNBIASED,
    ),
    Entry("poisson", "tau", "(1 - exp(-tau*s))/tau", "Jumps of size τ at rate 1/τ" + _UNBIASED),
    Entry("stable", "a", "s^a", "The stable process of index a: infinite mean.", below_one="a"),
    Entry(
        "beta",
        "c",
        "c*(digamma(c + s) - digamma(c))",
        "The clock behind the binomial beta process: ψ(1) = 1, and its mean is not 1.",
    ),
    Entry(
        "pareto",
        "a c",
        "1 - a*expint(a + 1, c*s)",
        "Jumps at rate 1, with density a c^a / x^(a + 1) for x > c: moments of order under a.",
    ),
    Entry("identity", "", "s", "Ordinary time: no noise."),
)
_DOCSTRING = """{about}

ψ(s) = ``{exponent}``
{parameters}
Returns
-------
Subordinator

Raises
------
ModelError
    If an argument is outside its range.

Examples
--------
>>> sc.subordinators.{name}().laplace_exponent == sc.Subordinator("{exponent}").laplace_exponent
True
"""


def _clock_of(entry: Entry, arguments: Mapping[str, object]) -> Subordinator:
    clock = Subordinator(entry.exponent)
    clock = restricted(clock, *(positive(1 - parameter(x)) for x in entry.below_one.split()))
    values = {}
    for name, argument in arguments.items():
        value = read_expression(argument, f"argument {name} of the noise")
        if positive(value, strict=name not in entry.may_be_zero.split()) is sympy.false:
            raise ModelError(f"The argument {name} of the noise must be positive, not {value}.")
        warn_of_text(argument, value)
        values[parameter(name)] = value
    try:
        clock = clock_at(clock, values)
    except ParameterError as error:
        raise ModelError(str(error)) from None
    return restricted(clock, *(positive(value, strict=False) for value in values.values()))


def _constructor(entry: Entry) -> Callable[..., Subordinator]:
    names, kind = entry.parameters.split(), inspect.Parameter.POSITIONAL_OR_KEYWORD
    listed = [inspect.Parameter(x, kind, default=x) for x in names]
    signature = inspect.Signature(listed, return_annotation=Subordinator)

    def build(*positional: object, **named: object) -> Subordinator:
        call = signature.bind(*positional, **named)
        call.apply_defaults()
        return _clock_of(entry, call.arguments)

    ranges = dict.fromkeys(entry.may_be_zero.split(), "At least 0, which is a limit")
    ranges |= dict.fromkeys(entry.below_one.split(), "Between 0 and 1")
    lines = (f"{x} : number, str or Expr\n    {ranges.get(x, 'Positive')}.\n" for x in names)
    parameters = "\nParameters\n----------\n" * bool(names) + "".join(lines)
    build.__doc__ = _DOCSTRING.format(**entry._asdict() | {"parameters": parameters})
    build.__name__ = build.__qualname__ = entry.name
    build.__module__ = "symcount.subordinators"
    build.__dict__["__signature__"] = signature
    return build


CLOCKS = {entry.name: _constructor(entry) for entry in _ENTRIES}
gamma = CLOCKS["gamma"]


def identity() -> Subordinator:
    return Subordinator(s)


def read_noise(noise: object) -> Subordinator:
    """The clock that a `noise` argument stands for: a Subordinator, an exponent, or a name.

    >>> read_noise("gamma(1/2) + 2*stable(1/2)")
    Subordinator('2*sqrt(s) + 2*log(s/2 + 1)')
    """
    if isinstance(noise, Subordinator):
        return noise
    if noise is None:
        return identity()
    if isinstance(noise, (UndefinedFunction, sympy.Lambda)) and 1 in noise.nargs:
        return Subordinator(noise(s))
    if callable(noise) and noise in CLOCKS.values():
        return noise()
    if not isinstance(noise, str):
        return Subordinator(noise)
    if names_in(noise) & CLOCKS.keys() and re.search(r"[(,]\s*\w+\s*=[^=]", noise):
        raise ModelError(
            f"The noise {shorten(noise)!r} names an argument. Give a clock's arguments in order, "
            "as in gamma(0.1)."
        )
    if "s" in names_in(noise):
        try:  # Read here, as it is the model that warns of its texts, once for all of them.
            return Subordinator(read_expression(noise, "Laplace exponent", [s]))
        except ModelError as error:
            # gamma(tau) + s is no exponent with the gamma function, but it is with the clock.
            if names_in(noise) & CLOCKS.keys():
                with suppress(ModelError):
                    return _combination(noise)
            raise error from None
    name = canonical_name(noise).lower().replace("-", "_").replace(" ", "_")
    if name in CLOCKS:
        return CLOCKS[name]()
    if name.isidentifier():
        raise ModelError(
            f"Unknown noise {shorten(noise)!r}: it is not in the catalogue, and as a Laplace "
            f"exponent it has no s. {suggestion(name, CLOCKS)}"
        )
    return _combination(noise)


def warn_of_shared_names(noise: object, clock: Subordinator, rate: Expr) -> None:
    """A bare "gamma" brings a tau that the user never typed, and the rate may have its own."""
    if isinstance(noise, str):
        implied = {x.name for x in clock.laplace_exponent.free_symbols} - names_in(noise)
        for name in sorted(implied & {x.name for x in rate.free_symbols}):
            warn_user(
                f"The rate's {name} is also the parameter of the noise {noise!r}. Give the noise "
                f"its arguments: {name} to say that you mean this, or another name."
            )


def typed_texts(
    *given: object, noise: object = None, clock: Subordinator | None = None
) -> list[str]:
    """Those that are text. In the noise, gamma(...) is left out where it names the clock.

    So is beta(...), as the function of that name cannot have one argument.
    """
    if isinstance(noise, str):
        noise = re.sub(r"\b(?:beta|β)(?=\s*\()", "", noise)
        if clock and not clock.laplace_exponent.has(sympy.gamma):
            noise = re.sub(r"\b(?:[gG]amma|[γΓ])(?=\s*\()", "", noise)
    return [text for text in (*given, noise) if isinstance(text, str)]


def _combination(text: str) -> Subordinator:
    """A sum of positive multiples of calls to the catalogue."""
    clocks: dict[Expr, Subordinator] = {}

    def callee(build: Callable[..., Subordinator]) -> Callee:
        def call(*arguments: Expr) -> Expr:
            if any(argument.has(*clocks) for argument in arguments):
                raise ModelError("A clock cannot be an argument of another. Use compose().")
            placeholder = sympy.Dummy(positive=True)
            clocks[placeholder] = build(*arguments)
            return placeholder

        return Callee(call, 0, len(inspect.signature(build).parameters))

    calls = {x: callee(build) for x, build in CLOCKS.items()}
    expression = parse(text, "noise", FUNCTIONS | calls | {"Gamma": calls["gamma"]})
    # A bare name is a clock with its default parameters, unless it multiplies one: beta*gamma(tau).
    if not clocks and not expression.has(s):
        bare = (x for x in expression.free_symbols if x.name in CLOCKS)
        expression = expression.xreplace({x: calls[x.name].build() for x in bare})
    if not clocks:
        return Subordinator(expression)
    multiples = {placeholder: expression.diff(placeholder) for placeholder in clocks}
    typed = expression.xreplace(dict.fromkeys(clocks, S.Zero))
    if (typed != 0 and not typed.has(s)) or any(x.has(s, *clocks) for x in multiples.values()):
        raise ModelError(
            f"The noise {shorten(text)!r} is not a sum of positive multiples of clocks. "
            "Type its Laplace exponent in s instead."
        )
    first, *others = (clocks[placeholder] * multiple for placeholder, multiple in multiples.items())
    return sum([*others, *([Subordinator(typed)] if typed != 0 else [])], first)
