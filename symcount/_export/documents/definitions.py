"""The paragraphs that define a process or a system."""

from collections.abc import Iterable, Sequence

from sympy import Basic, Symbol

from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel, Network
from ..._definitions.symbols import by_name
from ..._facts.conditions import merged, whole_part
from ..._facts.special import Label
from .kinds import description, flow_parts, jumps, set_apart
from .outline import Glossary, Math, Paragraph, Where, math, math_listing


def process_definition(law: Law, requires: Sequence[Basic]) -> list[Paragraph]:
    """How the process is built, and what its parameters must meet."""
    return [[*description(law).sentences, *_parameters(law.parameters, requires), Glossary()]]


def _parameters(parameters: frozenset[Symbol], requires: Sequence[Basic]) -> Paragraph:
    sentences: Paragraph = []
    if real := by_name(parameters - set(map(whole_part, requires))):
        noun, verb = ("parameters", "are") if len(real) > 1 else ("parameter", "is")
        sentences += [f" The {noun} ", *math_listing(real), f" {verb} positive."]
    return sentences + [" Assume ", Where(tuple(requires)), "."] * bool(requires)


def flow_title(channel: Channel) -> Math:
    """A flow as S → I, with the empty set for the outside."""
    ends = (Label("", r"\emptyset") if x is None else x for x in (channel.source, channel.target))
    return math(r"# \to #", *ends)


def system_definition(network: Network, requires: Iterable[Basic]) -> list[Paragraph]:
    """The compartments, and a paragraph for each flow."""
    noun = "compartments" if len(network.compartments) > 1 else "compartment"
    opening: Paragraph = [f"Consider the Markov counting system with {noun} "]
    opening += [*math_listing(network.compartments), " and the following flows"]
    if any(None in channel.key for channel in network.channels):
        opening += [", where ", Math(r"\emptyset"), " is the outside"]
    opening += ["."]
    if any(len(flow_parts(b)) > 1 for b in network.channels if b.q is None):
        opening += [
            " The rate of a noisy flow is multiplied by the white noise of a subordinator of its "
            "own, its clock, which is independent of the others."
        ]
    if network.sources:
        opening += [" The count in ", *math_listing(by_name(network.sources)), " may be negative."]
    closing = [*_parameters(network.parameters, merged(requires)), Glossary()]
    return [opening, *map(_flow, network.channels), closing]


def _flow(channel: Channel) -> Paragraph:
    opening: Paragraph = ["The flow ", flow_title(channel)]
    rate, *noise = parts = flow_parts(channel)
    if channel.q is not None:
        return [*opening, " has jumps", *jumps(parts)]
    if not noise:
        return [*opening, " has rate ", math(rate.right), " and no noise."]
    opening += [" has rate ", math(rate.right), " and noise with Laplace exponent"]
    opening += [set_apart(noise[0], ".")]
    if channel.hold:
        held = math_listing(by_name(channel.hold))
        opening += ["During a jump, the rate sees ", *held, " as before the jump."]
    return opening
