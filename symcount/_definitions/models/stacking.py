"""From flows as users give them to a checked Network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from ..._runtime.errors import ModelError, shorten, suggestion
from ..clocks.catalogue import read_noise, typed_texts, warn_of_shared_names
from ..clocks.subordinator import Subordinator, has_jumps
from ..reading.expressions import read_unsigned, settled
from ..reading.misreadings import warn_of_misreadings
from ..reading.sizes import listed
from ..symbols import MEANINGS, RESERVED, canonical_name, compartment, k, t
from .network import Channel, Network, flow_name, moving
from .rates import rate_shape


def read_compartment(name: object) -> str:
    """The one spelling of a compartment's name."""
    spelled = canonical_name(str(getattr(name, "name", name)))
    if not isinstance(name, str | Symbol) or not spelled.isidentifier() or spelled[0] == "_":
        raise ModelError(
            f"{shorten(repr(name))} cannot name a compartment. Use letters, digits and "
            "underscores, starting with a letter."
        )
    if spelled in RESERVED:
        raise ModelError(
            f"The name {spelled!r} is reserved for {MEANINGS[spelled]}, and cannot name a "
            f"compartment. Use another, such as {spelled.upper()!r}."
        )
    if spelled in ("pi", "True", "False"):
        raise ModelError(f"{spelled} is a constant, and cannot name a compartment.")
    return spelled


def _names(given: object, role: str) -> tuple[str, ...]:
    names = [given] if isinstance(given, str | Symbol) else given
    if not isinstance(names, Iterable) or isinstance(names, dict):
        raise ModelError(f"{role} must be a list of compartments, not {shorten(repr(given))}.")
    return tuple(dict.fromkeys(read_compartment(x) for x in listed(names, f"names in {role}")))


@dataclass(frozen=True, init=False)
class Flow:
    """Movement from one compartment to another, for a `System`.

    Parameters
    ----------
    source, target : str or None
        Compartments. None is the outside.
    rate : expression, optional
        The total directing rate, in compartments, parameters and t.
    noise : Subordinator or expression, optional
        The clock, as for `subordinate`.
    hold : list of str, optional
        During one jump the source falls and the target rises. The rate sees these compartments at
        their values before it. A noisy rate that mentions both of its ends needs this list.
    q, largest : expression, optional
        Instead of a rate: the rate of jumps of size k, and the largest size.

    Raises
    ------
    ModelError
        If the ends are the same, an expression is not valid, or the arguments do not go together.

    Examples
    --------
    >>> sc.Flow("S", "I", rate="beta*S*I/N", noise="gamma(tau)", hold=["I"]).hold
    ('I',)
    """

    source: str | None
    target: str | None
    rate: Expr | None
    noise: Subordinator | None
    hold: tuple[str, ...] | None
    q: Expr | None
    largest: Expr | None
    _texts: list[str] = field(init=False, repr=False, compare=False)

    def __init__(
        self,
        source: object,
        target: object,
        rate: object = None,
        noise: object = None,
        hold: object = None,
        *,
        q: object = None,
        largest: object = None,
    ) -> None:
        try:
            fields = {
                "source": None if source is None else read_compartment(source),
                "target": None if target is None else read_compartment(target),
                "rate": None if rate is None else read_unsigned(rate, "rate of a flow", [t]),
                "noise": None if noise is None else read_noise(noise),
                "hold": None if hold is None else _names(hold, "hold"),
                "q": None if q is None else read_unsigned(q, "q of a flow", [k, t]),
                "largest": None if largest is None else read_unsigned(largest, "largest jump"),
            }
            for name, value in fields.items():
                object.__setattr__(self, name, value)
            texts = typed_texts(rate, q, largest, noise=noise, clock=self.noise)
            object.__setattr__(self, "_texts", texts)
            _check(self)
            if self.noise is not None and self.rate is not None:
                warn_of_shared_names(noise, self.noise, self.rate)
        except ModelError as error:
            ends = (None if end is None else shorten(end, 30) for end in (source, target))
            raise ModelError(f"Flow {flow_name(*ends)}: {error}") from None


def _check(flow: Flow) -> None:
    if flow.source == flow.target:
        place = flow.source or "the outside"
        raise ModelError(f"A flow from {place} to itself changes nothing. Give two different ends.")
    if (flow.rate is None) == (flow.q is None):
        raise ModelError("Give either a rate, with a noise if any, or the jumps q.")
    if flow.q is not None and (flow.noise is not None or flow.hold is not None):
        raise ModelError("q already gives the jumps, so leave out noise and hold.")
    if flow.rate is None:
        return
    if flow.largest is not None:
        raise ModelError("largest goes with q, not with a rate. Leave it out.")
    mentioned = {symbol.name for symbol in flow.rate.free_symbols}
    noisy = flow.noise is not None and has_jumps(flow.noise)
    if noisy and flow.hold is None and {flow.source, flow.target} <= mentioned:
        raise ModelError(
            "This noisy rate mentions both of its ends, so say what it sees during a jump: "
            f"hold=['{flow.target}'] keeps {flow.target} at its value before the jump, as pomp's "
            f"Euler scheme does, and hold=[] lets those who arrive in {flow.target} act at once."
        )


def stack(flows: Sequence[Flow], sources: object) -> Network:
    """The system that these flows make. Compartments are in the order they are first named."""
    names = dict.fromkeys(end for flow in flows for end in (flow.source, flow.target) if end)
    negative = _names(() if sources is None else sources, "sources")
    for name in negative:
        if name not in names:
            raise ModelError(f"The source {name!r} is not a compartment. {suggestion(name, names)}")
    symbols = {name: compartment(name, source=name in negative) for name in names}
    channels: dict[tuple[str | None, str | None], Channel] = {}
    for flow in flows:
        try:
            if (flow.source, flow.target) in channels:
                raise ModelError(
                    "There is a second flow between this pair. A system counts one kind of event "
                    "for each pair of compartments (Definition 15): add the two rates, or send one "
                    "flow to a compartment of its own."
                )
            channels[flow.source, flow.target] = _channel(flow, symbols)
        except ModelError as error:
            raise ModelError(f"Flow {flow_name(flow.source, flow.target)}: {error}") from None
    may_go_negative = frozenset(symbols[name] for name in negative)
    network = Network.of(tuple(symbols.values()), channels.values(), may_go_negative)
    texts = (text for flow in flows for text in flow._texts)
    warn_of_misreadings(texts, {x.name for x in network.parameters}, names)
    return network


def _channel(flow: Flow, symbols: dict[str, Symbol]) -> Channel:
    source, target = (None if end is None else symbols[end] for end in (flow.source, flow.target))
    if flow.q is not None:
        largest = None if flow.largest is None else settled(flow.largest, symbols)
        return Channel(moving(source, target), q=settled(flow.q, symbols), largest=largest)
    assert flow.rate is not None
    for name in flow.hold or ():
        if name not in symbols:
            raise ModelError(f"hold names {name!r}, not a compartment. {suggestion(name, symbols)}")
    clock = read_noise(flow.noise)
    if both := [x for x in clock.laplace_exponent.free_symbols if x.name in symbols]:
        raise ModelError(
            f"{both[0]} is both a compartment and a parameter of the noise. Rename one of them."
        )
    held = frozenset(symbols[name] for name in flow.hold or ())
    channel = Channel(moving(source, target), settled(flow.rate, symbols), clock, held)
    if not flow.rate.atoms(AppliedUndef):
        rate_shape(channel.law.intensity if has_jumps(clock) else channel.rate)
    return channel
