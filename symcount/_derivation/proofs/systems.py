"""The arguments for a system: each flow, the sums over flows, and the moment equations."""

from dataclasses import replace
from functools import partial

import sympy
from sympy import Expr, S, Symbol

from ..._definitions.clocks.subordinator import has_jumps
from ..._definitions.models.network import Channel, Network
from ..._definitions.quantities import JUMP_MEAN, JUMP_VARIANCE, RATE, Quantity, raw_moment
from ..._definitions.symbols import k, t
from ..._facts.special import Label, MatrixExponential
from ..result import Derivation, Step
from ..systems.flows import derive_flow, own_law
from ..systems.linear_moments import Closure, SolvedMoments, closure_of
from ..systems.moment_equations import weighted
from ..systems.system_moments import Combination
from .argument import Argument, Word
from .common import PAPER, Subject
from .notation import INCREMENT, Written, setting
from .processes import argue_from, names_of

_LONGEST_INDEX = 8
_CHANGES = Label("v", r"\mathbf{v}")
_STATE = Label("x", r"\mathbf{x}")


def flow_index(channel: Channel, network: Network) -> str:
    """A flow's ends for the index of a label: their names if short, and else the flow's number."""
    if sum(len(end or "") for end in channel.key) > _LONGEST_INDEX:
        return str(network.channels.index(channel) + 1)
    return ",".join(r"\emptyset" if end is None else rf"\name{{{end}}}" for end in channel.key)


def flow_label(channel: Channel, network: Network | None, quantity: Quantity) -> Label:
    """The label of a flow's quantity; among other flows it has an index, as the paper's q_ij."""
    if network is None:
        return quantity.flow_label
    text, tex = (part.name for part in quantity.flow_label.args)
    ends = flow_index(channel, network)
    if r"d\mathbf{X}" in tex:
        tex = tex.replace(r"d\mathbf{X}", f"dN_{{{ends}}}")
    else:
        tex = tex.replace("(", f"{'^' if '_' in tex else '_'}{{{ends}}}(", 1)
    return Label(f"{text}[{channel.name}]", tex)


def _then(monomial: Expr) -> Expr:
    return Written("mean_then", monomial)


def _title(channel: Channel) -> Expr:
    outside = Label("(outside)", r"\emptyset")
    return Written("to", *(outside if x is None else x for x in (channel.source, channel.target)))


def _argue_flow(
    proof: Argument, channel: Channel, network: Network | None, result: Derivation
) -> None:
    label = partial(flow_label, channel, network)
    own = Argument(proof.names | {"x"})
    own.say(
        "Take the flow {} in a state {} in which it moves; in others its rates are zero.",
        _title(channel),
        _STATE,
    )
    if channel.clock is not None and has_jumps(channel.clock):
        own.say(
            f"Its jumps are those that it makes when it runs alone, by Definition 15 of {PAPER}, "
            "with its rate following the counts that it changes{}.",
            " and does not hold" * bool(channel.hold),
        )
        own.say("The clock in what follows is its own.")
    elif channel.clock is not None:
        own.say("It has no noise, and {} counts its events over a time {h}.", INCREMENT)
    result = replace(result, label=label(result.quantity))
    argue_from(Subject(own, S.Zero, label), own_law(channel), result)
    proof.take(own, _title(channel))


def flow_steps(channel: Channel, network: Network | None, result: Derivation) -> tuple[Step, ...]:
    proof = Argument(names_of(network or channel.law) | {x.name for x, _ in channel.changes})
    _argue_flow(proof, channel, network, result)
    return proof.steps()


def combination_steps(network: Network, result: Combination) -> tuple[Step, ...]:
    """The total rate, the drift or the diffusion matrix."""
    proof = Argument(names_of(network))
    for channel, part in zip(network.channels, result.parts, strict=True):
        _argue_flow(proof, channel, network, part)
    quantity, v = result.parts[0].quantity, _CHANGES
    proof.say(
        "The flows have independent noises, so no two jump together. A jump of size {k} in one "
        "flow adds {} to the state, where {} is {} at its source, {} at its target, and zero "
        "elsewhere.",
        *(k * v, v, S.NegativeOne, S.One),
    )
    if quantity == RATE:
        how = "The rate of a jump of any kind is therefore the sum of the rates of the flows."
    elif quantity == JUMP_MEAN:
        how = "The drift is the sum of {} times its rate, over all jumps. So each flow adds {} "
        how += "times its infinitesimal mean."
    else:
        how = "The diffusion matrix is the sum of the outer square of {} times its rate, over all "
        how += "jumps. So each flow adds the outer square of {} times its infinitesimal variance."
    proof.conclude(result, how, k * v, v)
    return proof.steps()


def solution_steps(result: SolvedMoments) -> tuple[Step, ...]:
    """The mean, the covariance or an integrated dispersion at the time t."""
    request = result.request
    assert request is not None
    network, (closure, counter) = request.network, closure_of(request)
    proof = Argument(names_of(network) | {counter.name})
    parts = _flow_moments(proof, closure, network)
    v = _CHANGES
    if request.channel is not None:
        words = "Add to the state the count {} of the flow {}, which starts at zero."
        proof.say(words, counter, _title(request.channel))
    proof.say(
        "A jump of size {k} in a flow adds {} to the state, where {} is the change of one event. "
        "By Taylor's formula it changes a monomial by the sum over {} of {} times the monomial's "
        "derivative of order {m} along {}. Summing against the rates turns {} into the flow's "
        "infinitesimal moment of order {m}, and this gives the generator on monomials.",
        *(k * v, v, sympy.Ge(proof.letter("m"), 1, evaluate=False)),
        *(k ** proof.letter("m") / sympy.factorial(proof.letter("m")), v, k ** proof.letter("m")),
    )
    _why_dynkin(proof, closure, parts)
    words = "Write {} for the mean of {} at the time {t}, and likewise for each monomial."
    proof.say(words, _then(network.compartments[0]), network.compartments[0])
    for monomial, equation in closure.equations.items():
        if monomial == 1:
            continue
        if monomial in closure.infinite:
            words = "A flow with an infinite moment feeds {}, directly or through other moments, "
            words += "and what it brings stays until {t} with positive probability."
            proof.show(_then(monomial), S.Infinity, words, monomial)
            continue
        terms = (weighted(c, g if g == 1 else _then(g)) for g, c in equation.terms.items())
        left = Written("slope", t, _then(monomial))
        proof.show(left, sympy.Add(*terms), "Apply the generator to {}.", monomial)
    proof.conclude(result, "{} {}", _solving(proof, result), _readout(proof, request.kind, counter))
    return proof.steps()


def _flow_moments(proof: Argument, closure: Closure, network: Network) -> list[tuple[int, Expr]]:
    """Argue each moment of a flow that the equations use, and list them with their orders."""
    found = []
    for channel, order in sorted(closure.orders, key=lambda x: network.channels.index(x[0])):
        quantity = (
            JUMP_MEAN
            if order == 1
            else JUMP_VARIANCE
            if order == 2
            else raw_moment(order, infinitesimal=True)
        )
        moment = derive_flow(channel, quantity)
        _argue_flow(proof, channel, network, moment)
        found.append((order, moment.expr))
    for values in closure.parameters:
        if values:
            listed: list[Word] = [w for x in values.items() for w in (", ", setting(*x))][1:]
            proof.say("Set {}.", listed)
    return found


def _why_dynkin(proof: Argument, closure: Closure, parts: list[tuple[int, Expr]]) -> None:
    generator = closure.generator
    degrees = (
        (order, generator.degree(f))
        for order, x in parts
        if x.is_finite is not False
        for f in generator.split(x)
    )
    if all(degree is not None and degree <= order for order, degree in degrees):
        proof.say(
            "Each infinitesimal moment of order {m} of a flow is a polynomial of degree at most "
            "{m} in the state. "
            "So where these are finite, Grönwall's inequality bounds the moments of the "
            "total number of events, for the system stopped on leaving any bounded set. By "
            "dominated convergence Dynkin's formula then holds without stopping: the mean of a "
            "monomial changes at the mean of the generator applied to it."
        )
    else:
        proof.say(
            "By Dynkin's formula, the mean of a monomial changes at the mean of the generator "
            "applied to it. This takes the system not to explode, and the total number of its "
            "events to have finite moments of these orders, which is assumed here."
        )


def _solving(proof: Argument, result: SolvedMoments) -> list[Word]:
    if result.expr.has(MatrixExponential):
        how = "by the exponential of their matrix"
    elif result.equations[0].has(t):
        how = "one after another, each with an integrating factor"
    else:
        how = "as sums of powers of {t} times exponentials, from the eigenvalues of their matrix"
    return proof.words(
        "The equations for the finite moments are closed and linear, so their values at time zero "
        f"determine them. Solve them {how}."
    )


def _readout(proof: Argument, kind: str, counter: Symbol) -> list[Word]:
    if kind == "mean":
        return ["The means of the compartments are among the unknowns."]
    if kind == "covariance":
        return ["A covariance is the mean of a product less the product of the means."]
    variance = _then(counter**2) - _then(counter) ** 2
    return proof.words("The dispersion is {} over {}.", variance, _then(counter))
