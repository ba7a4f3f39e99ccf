"""What there is to say about a process or a system, gathered for any kind of output."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from sympy import Basic

from ..._definitions.declarations import DECLARATIONS
from ..._definitions.models.laws import Law
from ..._definitions.models.network import Channel, Network
from ..._definitions.quantities import FLOW_QUANTITIES, QUANTITIES, Quantity
from ..._derivation.classification import Case, classify
from ..._derivation.derive import derive
from ..._derivation.proofs.systems import flow_index
from ..._derivation.result import Derivation, argued
from ..._derivation.systems.flows import classify_flow, derive_flow
from ..._derivation.systems.linear_moments import Request, solve_moments
from ..._derivation.systems.system_moments import diffusion_matrix, drift, total_rate
from ..._facts.conditions import shown
from ..._facts.special import Label
from ..._runtime.errors import DerivationError
from ..printing.abbreviations import with_references

T = TypeVar("T")

PLAIN = tuple(x.name for x in QUANTITIES if not x.takes_order)
"""The quantities that take no argument, in the order in which they are printed."""

INFINITESIMAL = tuple(x.name for x in FLOW_QUANTITIES if not x.takes_order)
SYSTEM_TITLES = {"rate": "total rate", "drift": "drift", "diffusion_matrix": "diffusion matrix"}
TITLES_IN_TIME = {
    "mean": "mean at a later time",
    "covariance": "covariance matrix",
    "integrated_dispersion": "integrated dispersion of flow {}",
}

Classes = Sequence[Case] | str
"""Each verdict, such as "over-dispersed", with its conditions; or the reason why there is none."""


class Result(NamedTuple):
    """A quantity with its derivation, or with the reason why it has none."""

    name: str
    title: str
    outcome: Derivation | str


def _tried(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except DerivationError as error:
        return str(error)


def read_quantity(text: str) -> Quantity | None:
    """The quantity with this name, such as "rate" or "increment_moment(3)"."""
    match = re.fullmatch(r"(\w+)(?:\(([1-9][0-9]?)\))?", text)
    if match is None or match[1] not in DECLARATIONS:
        return None
    quantity = Quantity(match[1], int(match[2]) if match[2] else None)
    return quantity if quantity.takes_order == bool(match[2]) else None


def _results(route: Callable[[Quantity], Derivation], names: Iterable[str]) -> list[Result]:
    wanted = filter(None, map(read_quantity, names))
    return [Result(x.name, x.title, _tried(partial(route, x))) for x in wanted]


def process_results(law: Law, names: Iterable[str]) -> list[Result]:
    return _results(partial(derive, law), names)


def flow_results(channel: Channel, names: Iterable[str]) -> list[Result]:
    return _results(partial(derive_flow, channel), names)


def system_results(network: Network, names: Iterable[str]) -> list[Result]:
    routes = {"rate": total_rate, "drift": drift, "diffusion_matrix": diffusion_matrix}
    return [Result(x, SYSTEM_TITLES[x], _tried(partial(routes[x], network))) for x in names]


def results_in_time(network: Network, names: Iterable[str]) -> list[Result]:
    """Of the mean, the covariance and each flow's integrated dispersion, those that are named."""

    def solved(request: Request) -> Derivation:
        solution = solve_moments(request)
        if request.channel is None:
            return solution
        ends = flow_index(request.channel, network)
        label = Label(f"D[{request.channel.name}](t)", f"D_{{N_{{{ends}}}}}(t)")
        return argued(replace(solution, label=label), "systems.solution_steps")

    requests = {
        "mean": [Request(network, "mean")],
        "covariance": [Request(network, "covariance")],
        "integrated_dispersion": [Request(network, "dispersion", x) for x in network.channels],
    }
    return [
        Result(name, TITLES_IN_TIME[name].format(place), _tried(partial(solved, request)))
        for name in names
        for place, request in enumerate(requests.get(name, ()), 1)
    ]


def shortened(found: Sequence[Result]) -> list[Result]:
    """The results, with a long sum written once and then referred to by its label."""
    derived = [x.outcome for x in found if not isinstance(x.outcome, str)]
    short = iter(with_references(derived, to_mean=False))
    return [x if isinstance(x.outcome, str) else x._replace(outcome=next(short)) for x in found]


def finite_where(derivation: Derivation) -> tuple[Basic, ...]:
    """Those of a moment's conditions that are about its existence."""
    existence = shown((*derivation.existence, *derivation.mean_existence, *derivation.generic))
    return tuple(c for c in derivation.conditions if c in existence)


def process_classes(law: Law) -> Classes:
    return _tried(partial(classify, law))


def flow_classes(channel: Channel) -> Classes:
    return _tried(partial(classify_flow, channel))
