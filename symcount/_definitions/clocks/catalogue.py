"""The named clocks, and reading a `noise` argument. A name is only a way to type an exponent."""

import inspect
import re
import warnings
from collections.abc import Callable
from contextlib import suppress

import sympy
from sympy import Expr, S

from ..._facts.conditions import positive
from ..._runtime.errors import ModelError, ParameterError, shorten, suggestion
from ..reading.expressions import read_expression
from ..reading.parser import names_in, parse
from ..reading.vocabulary import FUNCTIONS, Callee
from ..symbols import canonical_name, parameter, s
from .subordinator import Subordinator, clock_at, restricted


def _named(exponent: str, **arguments: object) -> Subordinator:
    clock = Subordinator(exponent)
    values = {}
    for name, argument in arguments.items():
        value = read_expression(argument, f"argument {name} of the noise")
        sign = positive(value, strict=name != "tau")
        if sign is sympy.false:
            raise ModelError(f"The argument {name} of the noise must be positive, not {value}.")
        values[parameter(name)] = value
        clock = restricted(clock, positive(1 - parameter("a"))) if name == "a" else clock
    try:
        clock = clock_at(clock, values)
    except ParameterError as error:
        raise ModelError(str(error)) from None
    return restricted(clock, *(positive(value, strict=False) for value in values.values()))


def gamma(tau: object = "tau") -> Subordinator:
    """The gamma process: mean 1 and variance τ.

    >>> gamma("sigma^2").laplace_exponent
    log(s*sigma**2 + 1)/sigma**2
    """
    return _named("log(1 + tau*s)/tau", tau=tau)


def inverse_gaussian(tau: object = "tau") -> Subordinator:
    """The inverse Gaussian process: mean 1 and variance τ."""
    return _named("(sqrt(1 + 2*tau*s) - 1)/tau", tau=tau)


def tempered_stable(a: object = "a", tau: object = "tau") -> Subordinator:
    """The tempered stable process of index 0 < a < 1: mean 1 and variance τ."""
    return _named("(1 - a)/(a*tau)*((1 + tau*s/(1 - a))^a - 1)", a=a, tau=tau)


def compound_exponential(tau: object = "tau") -> Subordinator:
    """Exponential jumps at Poisson times: mean 1 and variance τ."""
    return _named("s/(1 + tau*s/2)", tau=tau)


def poisson(tau: object = "tau") -> Subordinator:
    """Jumps of size τ at rate 1/τ: mean 1 and variance τ."""
    return _named("(1 - exp(-tau*s))/tau", tau=tau)


def stable(a: object = "a") -> Subordinator:
    """The stable process of index 0 < a < 1: infinite mean."""
    return _named("s^a", a=a)


def beta(c: object = "c") -> Subordinator:
    """The clock behind the binomial beta process: ψ(1) = 1, and its mean is not 1."""
    return _named("c*(digamma(c + s) - digamma(c))", c=c)


def identity() -> Subordinator:
    """Ordinary time: no noise."""
    return Subordinator(s)


CLOCKS: dict[str, Callable[..., Subordinator]] = {
    clock.__name__: clock
    for clock in (
        gamma,
        inverse_gaussian,
        tempered_stable,
        compound_exponential,
        poisson,
        stable,
        beta,
        identity,
    )
}


def read_noise(noise: object) -> Subordinator:
    """The clock that a `noise` argument stands for: a Subordinator, an exponent, or a name.

    >>> read_noise("gamma(1/2) + 2*stable(1/2)")
    Subordinator('2*sqrt(s) + 2*log(s/2 + 1)')
    """
    if isinstance(noise, Subordinator):
        return noise
    if noise is None:
        return identity()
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
        try:
            return Subordinator(noise)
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
            warnings.warn(
                f"The rate's {name} is also the parameter of the noise {noise!r}. Give the noise "
                f"its arguments: {name} to say that you mean this, or another name.",
                stacklevel=3,
            )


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
