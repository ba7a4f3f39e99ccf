"""How each kind of process is described: by a name, a line, equations and a paragraph."""

from collections.abc import Sequence
from functools import singledispatch
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Mixing, Subordinated
from ..._definitions.models.network import Channel, Network
from ..._definitions.symbols import h, k, n, parameter, s, t
from ..._facts.special import Label
from ..printing.text import text
from .outline import Display, Math, Paragraph, Where, listing, math, math_listing

PROCESS = math(r"\{N(#)\}", t)
_CONVENTIONS = {"Gamma": (1, "scale"), "Exponential": (0, "rate"), "Weibull": (0, "scale")}


class Part(NamedTuple):
    """One equation of a definition, and what its left side is called."""

    title: str
    left: Expr
    right: Expr


class Description(NamedTuple):
    """What the process is called, one `line` on it, its equations, and its definition in prose."""

    kind: str
    line: str
    parts: list[Part]
    sentences: Paragraph


@singledispatch
def description(law: Law) -> Description:
    raise NotImplementedError(f"{type(law).__name__} has no description")


@description.register
def _subordinated(law: Subordinated) -> Description:
    parts, line = [_rate(law), *_clock_parts(law)], f"rate {text(law.rate)}, "
    if len(parts) == 1:
        simple = _directing(law, PROCESS, ".")
        return Description("simple process", line + "no noise", parts, simple)
    directing, clock = (Symbol(unused(x, law)) for x in ("M Y Z", "L T U"))
    sentences: Paragraph = [
        *_directing(law, math(r"\{#(#)\}", directing, t), ","),
        " and let ",
        math(r"\{#(#)\}", clock, t),
        " be an independent subordinator, the clock, with Laplace exponent",
        set_apart(parts[1], ","),
        "so that ",
        math(r"E[e^{-# #(#)}] = e^{-# #}", s, clock, t, t, parts[1].left),
        ". Multiplying the rate by the white noise ",
        math("d#(#)/d#", clock, t, t),
        " defines ",
        PROCESS,
    ]
    if not law.rate.has(t):
        sentences += [", that is, ", math("N(#) = #(#(#))", t, directing, clock, t)]
    line += f"noise {text(parts[1].right)}"
    return Description("subordinated process", line, parts, [*sentences, "."])


@description.register
def _compound(law: Compound) -> Description:
    parts = _jump_parts(law.q, law.largest, "q(n, k)")
    line = f"q = {text(law.q)}" + (f" up to k = {text(law.largest)}" if law.largest else "")
    sentences: Paragraph = ["Let ", PROCESS, " be the Markov counting process", *jumps(parts)]
    return Description("compound process", line, parts, sentences)


@description.register
def _binomial_beta(law: BinomialBeta) -> Description:
    name, value, noise = parameter("c"), law.c, f"c = {text(law.c or S.Zero)}"
    if law.omega is not None:
        name, noise = parameter(unused("c kappa", law)), f"omega = {text(law.omega)}"
        value = sympy.Mul(law.d0 - n - 1, 1 / law.omega, evaluate=False) - 1
    precision = Part("concentration of the beta noise", name, value)
    survival, size = sympy.exp(-law.delta * h), name if law.c is None else law.c
    shapes = (sympy.Mul(size, 1 - survival, evaluate=False), size * survival)
    sentences: Paragraph = [
        *_directing(law, math(r"\{#(#)\}", Symbol(unused("M Y Z", law)), t), "."),
        " Over a window of length ",
        math(h),
        ", draw the probability of each death from ",
        math(distribution("Beta", *shapes)),
    ]
    if law.c is None:
        sentences += [", where", set_apart(precision, ""), "if that is positive; otherwise take "]
        sentences += [math(r"# \to 0", name), ", so that all that remain die together"]
    sentences += [". The limit ", math(r"# \to 0", h), " defines ", PROCESS, "."]
    line = f"rate {text(law.intensity)}, beta noise with {noise}"
    return Description("binomial beta process", line, [_rate(law), precision], sentences)


@description.register
def _mixed(law: Mixed) -> Description:
    drawn = ([math(r"# \sim #", x.symbol, mixing_law(x)), *_convention(x)] for x in law.mixing)
    verb = " is drawn once." if len(law.mixing) == 1 else " are drawn once, independently."
    given = math_listing(law.drawn)
    _, *rest = _directing(law, PROCESS, ",")
    sentences: Paragraph = ["Given ", *given, ", let ", *rest, " where ", *listing(drawn), verb]
    line = f"rate {text(law.rate)}, mixed over {', '.join(map(str, law.drawn))}"
    return Description("mixed process", line, [_rate(law)], sentences)


def _convention(mixing: Mixing) -> Paragraph:
    """Which of a scale and a rate the law takes, for the families that authors write both ways."""
    if mixing.family not in _CONVENTIONS:
        return []
    place, meaning = _CONVENTIONS[mixing.family]
    return [f" (with {meaning} ", math(mixing.arguments[place]), ")"]


def _rate(law: Law) -> Part:
    left = sympy.Function(rate_name(law))(*((n, t) if law.intensity.has(t) else (n,)))
    return Part("directing rate", left, law.intensity)


def set_apart(part: Part, closing: str) -> Display:
    return Display(((part.left, part.right),), closing)


def _directing(law: Law, process: Math, closing: str) -> Paragraph:
    rate = _rate(law)
    opening: Paragraph = ["Let ", process, " be the simple Markov counting process with rate"]
    if rate.left == rate.right:
        return [*opening, " ", math(rate.left), closing]
    if (stop := law.stop) is None:
        return [*opening, set_apart(rate, closing)]
    bound = Where((sympy.Lt(n, stop, evaluate=False),))
    return [*opening, set_apart(rate, ""), "for ", bound, " and zero otherwise" + closing]


def jumps(parts: Sequence[Part]) -> Paragraph:
    rates, *largest = parts
    sizes = (sympy.Ge(k, 1), *(sympy.Le(k, part.right, evaluate=False) for part in largest))
    return [" with infinitesimal probabilities", set_apart(rates, ""), "for ", Where(sizes), "."]


def unused(choices: str, definition: Law | Network) -> str:
    """The first of these names, separated by spaces, that the model leaves free."""
    taken = {symbol.name for symbol in symbols_of(definition)}
    first = choices.split()[0]
    return next(x for x in (*choices.split(), f"{first}_new") if x not in taken)


def symbols_of(definition: Law | Network) -> frozenset[Symbol]:
    """The parameters, random or not, and the compartments."""
    if isinstance(definition, Network):
        return definition.parameters | set(definition.compartments)
    return definition.parameters | set(definition.drawn)


def rate_name(law: Law) -> str:
    """The letter for the directing rate, which may itself be an undefined function r(n)."""
    if isinstance(rate := law.intensity, AppliedUndef) and rate.args in ((n,), (n, t)):
        return str(rate.name)
    is_taken = any(call.name == "r" for call in rate.atoms(AppliedUndef))
    return unused("rho varrho" if is_taken else "r rho g", law)


def exponent_name(law: Law) -> str:
    """The letter for the Laplace exponent."""
    exponent = law.clock.laplace_exponent if law.clock else s
    taken = {call.name for call in exponent.atoms(AppliedUndef)}
    return unused(" ".join(x for x in ("psi", "phi", "chi", "Psi") if x not in taken), law)


def flow_parts(channel: Channel) -> list[Part]:
    """The equations that define a flow."""
    if channel.clock is None:
        return _jump_parts(channel.q, channel.largest, "q(k)")
    rate = Part("directing rate", Symbol(rate_name(channel.law)), channel.rate)
    return [rate, *_clock_parts(channel.law)]


def _clock_parts(law: Law) -> list[Part]:
    exponent = law.clock.laplace_exponent if law.clock else s
    left = sympy.Function(exponent_name(law))(s)
    return [Part("Laplace exponent", left, exponent)] * (exponent != s)


def _jump_parts(q: Expr, largest: Expr | None, left: str) -> list[Part]:
    parts = [Part("jump rates", Label(left, left), q)]
    if largest is not None:
        parts.append(Part("largest jump", Label("k_max", r"k_{\max}"), largest))
    return parts


def mixing_law(mixing: Mixing) -> Expr:
    """The law of a random parameter, as a call such as Gamma(a, b)."""
    if mixing.atoms and not all(isinstance(x, Expr) for x in mixing.arguments):
        arguments = [sympy.Tuple(*atom) for atom in mixing.atoms]
    else:
        arguments = [x for x in mixing.arguments if isinstance(x, Expr)]
    return distribution(mixing.family, *arguments)


def distribution(family: str, *arguments: Basic) -> Expr:
    """A named law, which prints as a word even if that is the name of a Greek letter."""
    return type(family, (sympy.Function,), {})(*arguments)
