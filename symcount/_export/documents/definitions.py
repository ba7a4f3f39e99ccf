"""The paragraphs that define a process or a system."""

from collections.abc import Iterable, Sequence

import sympy
from sympy import Basic, Symbol

from ..._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Subordinated
from ..._definitions.models.network import Block, Network
from ..._definitions.models.rates import rate_shape
from ..._definitions.symbols import by_name, h, k, n, s, t
from ..._facts.conditions import merged, whole_part
from ..._facts.special import Label
from . import results
from .outline import Display, Glossary, Math, Paragraph, Where, listing, math
from .results import Part

PROCESS = math(r"\{N(#)\}", t)


def _set_apart(part: Part, closing: str) -> Display:
    return Display(((part.left, part.right),), closing)


def stop_of(law: Law) -> sympy.Expr | None:
    """The count at which the process stops, if the engine knows one."""
    if isinstance(law, BinomialBeta):
        return law.d0
    if isinstance(law, Compound):
        return None if law.largest is None or (law.largest + n).has(n) else law.largest + n
    return rate_shape(law.rate).stop


def process_definition(law: Law, requires: Sequence[Basic]) -> list[Paragraph]:
    """How the process is built, and what its parameters must meet."""
    if isinstance(law, Compound):
        opening: Paragraph = ["Let ", PROCESS, " be the Markov counting process"]
        sentences = [*opening, *_jumps(results.process_parts(law))]
    elif isinstance(law, BinomialBeta):
        sentences = _beta_noise(law)
    elif isinstance(law, Mixed):
        sentences = _mixing(law)
    else:
        sentences = _subordination(law)
    return [[*sentences, *_parameters(law.parameters, requires), Glossary()]]


def _directing(law: Law, process: Math, closing: str) -> Paragraph:
    rate = results.process_parts(law)[0]
    opening: Paragraph = ["Let ", process, " be the simple Markov counting process with rate"]
    if rate.left == rate.right:
        return [*opening, " ", math(rate.left), closing]
    if (stop := stop_of(law)) is None:
        return [*opening, _set_apart(rate, closing)]
    bound = Where((sympy.Lt(n, stop, evaluate=False),))
    return [*opening, _set_apart(rate, ""), "for ", bound, " and zero otherwise" + closing]


def _subordination(law: Subordinated) -> Paragraph:
    _, *noise = results.process_parts(law)
    if not noise:
        return _directing(law, PROCESS, ".")
    directing, clock = (Symbol(results.unused(x, law)) for x in ("M Y Z", "L T U"))
    sentences: Paragraph = [
        *_directing(law, math(r"\{#(#)\}", directing, t), ","),
        " and let ",
        math(r"\{#(#)\}", clock, t),
        " be an independent subordinator with Laplace exponent",
        _set_apart(noise[0], ","),
        "so that ",
        math(r"E[e^{-# #(#)}] = e^{-# #}", s, clock, t, t, noise[0].left),
        ". Multiplying the rate by the white noise ",
        math("d#(#)/d#", clock, t, t),
        " defines ",
        PROCESS,
    ]
    if law.rate.has(t):
        return [*sentences, "."]
    return [*sentences, ", that is, ", math("N(#) = #(#(#))", t, directing, clock, t), "."]


def _beta_noise(law: BinomialBeta) -> Paragraph:
    precision = results.process_parts(law)[1]
    survival = sympy.exp(-law.delta * h)
    size = precision.left if law.c is None else law.c
    shapes = (sympy.Mul(size, 1 - survival, evaluate=False), size * survival)
    sentences: Paragraph = [
        *_directing(law, math(r"\{#(#)\}", Symbol(results.unused("M Y Z", law)), t), "."),
        " Over a window of length ",
        math(h),
        ", draw the probability of each death from ",
        math(results.distribution("Beta", *shapes)),
    ]
    if law.c is None:
        sentences += [", where", _set_apart(precision, ""), "if that is positive; otherwise take "]
        sentences += [math(r"# \to 0", precision.left), ", so that all that remain die together"]
    return [*sentences, ". The limit ", math(r"# \to 0", h), " defines ", PROCESS, "."]


def _mixing(law: Mixed) -> Paragraph:
    drawn = ([math(r"# \sim #", x.symbol, results.mixing_law(x))] for x in law.mixing)
    verb = " is drawn once." if len(law.mixing) == 1 else " are drawn once, independently."
    given = listing([math(x.symbol)] for x in law.mixing)
    _, *rest = _directing(law, PROCESS, ",")
    return ["Given ", *given, ", let ", *rest, " where ", *listing(drawn), verb]


def _jumps(parts: Sequence[Part]) -> Paragraph:
    rates, *largest = parts
    sizes = (sympy.Ge(k, 1), *(sympy.Le(k, part.right, evaluate=False) for part in largest))
    return [" with infinitesimal probabilities", _set_apart(rates, ""), "for ", Where(sizes), "."]


def _parameters(parameters: frozenset[Symbol], requires: Sequence[Basic]) -> Paragraph:
    sentences: Paragraph = []
    if real := by_name(parameters - set(map(whole_part, requires))):
        noun, verb = ("parameters", "are") if len(real) > 1 else ("parameter", "is")
        sentences += [f" The {noun} ", *listing([math(x)] for x in real), f" {verb} positive."]
    return sentences + [" Assume ", Where(tuple(requires)), "."] * bool(requires)


def flow_title(block: Block) -> Math:
    """A flow as S → I, with the empty set for the outside."""
    ends = (Label("", r"\emptyset") if x is None else x for x in (block.source, block.target))
    return math(r"# \to #", *ends)


def system_definition(network: Network, requires: Iterable[Basic]) -> list[Paragraph]:
    """The compartments, and a paragraph for each flow."""
    opening: Paragraph = ["Consider the Markov counting system with compartment"]
    opening += ["s " if len(network.compartments) > 1 else " "]
    opening += listing([math(x)] for x in network.compartments)
    opening += [" and the following flows"]
    if any(None in block.key for block in network.blocks):
        opening += [", where ", Math(r"\emptyset"), " is the outside"]
    opening += ["."]
    if any(len(results.flow_parts(b)) > 1 for b in network.blocks if b.q is None):
        opening += [
            " The rate of a noisy flow is multiplied by the white noise of a subordinator of its "
            "own, independent of the others."
        ]
    if network.sources:
        sources = listing([math(x)] for x in by_name(network.sources))
        opening += [" The count in ", *sources, " may be negative."]
    closing = [*_parameters(network.parameters, merged(requires)), Glossary()]
    return [opening, *map(_flow, network.blocks), closing]


def _flow(block: Block) -> Paragraph:
    opening: Paragraph = ["The flow ", flow_title(block)]
    rate, *noise = parts = results.flow_parts(block)
    if block.q is not None:
        return [*opening, " has jumps", *_jumps(parts)]
    if not noise:
        return [*opening, " has rate ", math(rate.right), " and no noise."]
    opening += [" has rate ", math(rate.right), " and noise with Laplace exponent"]
    opening += [_set_apart(noise[0], ".")]
    if block.hold:
        held = listing([math(x)] for x in by_name(block.hold))
        opening += ["During a jump, the rate sees ", *held, " as before the jump."]
    return opening
