"""What there is to say about a process or a system, gathered for any kind of output."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef

from ..._definitions.models.laws import BinomialBeta, Compound, Law, Mixed, Mixing, Subordinated
from ..._definitions.models.network import Block, Network
from ..._definitions.symbols import n, parameter, s, t
from ..._derivation.classification import classify
from ..._derivation.derive import derive
from ..._derivation.result import Derivation, Quantity
from ..._derivation.systems.flows import classify_flow, derive_flow
from ..._derivation.systems.linear_moments import Request, solve_moments
from ..._derivation.systems.system_moments import diffusion_matrix, drift, total_rate
from ..._facts.conditions import shown
from ..._facts.special import Label
from ..._runtime.errors import DerivationError
from ..printing.abbreviations import with_references

T = TypeVar("T")
_LONGEST_INDEX = 8

TITLES = {
    "increment_probability": "increment probabilities",
    "increment_mean": "increment mean",
    "increment_variance": "increment variance",
    "integrated_dispersion": "integrated dispersion",
    "excess_variance": "excess variance",
    "infinitesimal_probability": "infinitesimal probabilities",
    "rate": "infinitesimal rate",
    "infinitesimal_mean": "infinitesimal mean",
    "infinitesimal_variance": "infinitesimal variance",
    "infinitesimal_dispersion": "infinitesimal dispersion",
}
"""The quantities that take no argument, in the order in which they are printed."""

INFINITESIMAL = tuple(name for name in TITLES if not Quantity(name).is_integrated)
SYSTEM_TITLES = {"rate": "total rate", "drift": "drift", "diffusion_matrix": "diffusion matrix"}
TITLES_IN_TIME = {
    "mean": "mean at a later time",
    "covariance": "covariance matrix",
    "integrated_dispersion": "integrated dispersion of flow {}",
}

Classes = tuple[tuple[str, tuple[Basic, ...]], ...]
"""Each verdict, such as "over-dispersed", with the conditions under which it holds."""


class Result(NamedTuple):
    """A quantity with its derivation, or with the reason why it has none."""

    name: str
    title: str
    outcome: Derivation | str


class Part(NamedTuple):
    """One equation of a definition, and what its left side is called."""

    title: str
    left: Expr
    right: Expr


def _tried(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except DerivationError as error:
        return str(error)


def read_quantity(name: str) -> tuple[Quantity, str] | None:
    """The quantity with this name, such as "rate" or "increment_moment(3)", and its title."""
    if match := re.fullmatch(r"(increment|infinitesimal)_moment\(([1-9][0-9]?)\)", name):
        title = f"{match[1]} moment of order {match[2]}"
        return Quantity(f"{match[1]}_moment", int(match[2])), title
    return (Quantity(name), TITLES[name]) if name in TITLES else None


def _results(route: Callable[[Quantity], Derivation], names: Iterable[str]) -> list[Result]:
    wanted = filter(None, map(read_quantity, names))
    return [Result(x.name, title, _tried(partial(route, x))) for x, title in wanted]


def process_results(law: Law, names: Iterable[str]) -> list[Result]:
    return _results(partial(derive, law), names)


def flow_results(block: Block, names: Iterable[str]) -> list[Result]:
    return _results(partial(derive_flow, block), names)


def system_results(network: Network, names: Iterable[str]) -> list[Result]:
    routes = {"rate": total_rate, "drift": drift, "diffusion_matrix": diffusion_matrix}
    return [Result(x, SYSTEM_TITLES[x], _tried(partial(routes[x], network))) for x in names]


def results_in_time(network: Network, names: Iterable[str]) -> list[Result]:
    """Of the mean, the covariance and each flow's integrated dispersion, those that are named."""

    def solved(request: Request) -> Derivation:
        solution = solve_moments(request)
        if request.block is None:
            return solution
        ends = flow_index(request.block, network)
        label = Label(f"D[{request.block.name}](t)", f"D_{{N_{{{ends}}}}}(t)")
        return replace(solution, label=label, steps=solution.steps[:-1])

    requests = {
        "mean": [Request(network, "mean")],
        "covariance": [Request(network, "covariance")],
        "integrated_dispersion": [Request(network, "dispersion", x) for x in network.blocks],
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


def process_classes(law: Law) -> Classes | str:
    return _tried(lambda: tuple((case.verdict, case.conditions) for case in classify(law)))


def flow_classes(block: Block) -> Classes | str:
    return _tried(lambda: tuple((case.verdict, case.conditions) for case in classify_flow(block)))


def process_kind(law: Law) -> str:
    """What the process is called."""
    if isinstance(law, BinomialBeta):
        return "binomial beta process"
    if isinstance(law, Compound):
        return "compound process"
    if isinstance(law, Mixed):
        return "mixed process"
    return "simple process" if law.clock.laplace_exponent == s else "subordinated process"


def unused(choices: str, definition: Law | Network) -> str:
    """The first of these names, separated by spaces, that the model leaves free."""
    taken = {symbol.name for symbol in symbols_of(definition)}
    first = choices.split()[0]
    return next(x for x in (*choices.split(), f"{first}_new") if x not in taken)


def symbols_of(definition: Law | Network) -> frozenset[Symbol]:
    """The parameters, random or not, and the compartments."""
    if isinstance(definition, Network):
        return definition.parameters | set(definition.compartments)
    mixed = definition.mixing if isinstance(definition, Mixed) else ()
    return definition.parameters | {mixing.symbol for mixing in mixed}


def rate_name(law: Law) -> str:
    """The letter for the directing rate, which may itself be an undefined function r(n)."""
    if isinstance(law, (Subordinated, Mixed)):
        if isinstance(law.rate, AppliedUndef) and law.rate.args in ((n,), (n, t)):
            return str(law.rate.name)
        if any(call.name == "r" for call in law.rate.atoms(AppliedUndef)):
            return unused("rho varrho", law)
    return unused("r rho g", law)


def exponent_name(law: Law) -> str:
    """The letter for the Laplace exponent."""
    return unused("psi phi chi", law)


def process_parts(law: Law) -> list[Part]:
    """The equations that define a process, but for the laws of its random parameters."""
    if isinstance(law, Compound):
        return _jump_parts(law.q, law.largest, "q(n, k)")
    rate = law.delta * (law.d0 - n) if isinstance(law, BinomialBeta) else law.rate
    left = sympy.Function(rate_name(law))(*((n, t) if rate.has(t) else (n,)))
    parts = [Part("directing rate", left, rate)]
    if isinstance(law, BinomialBeta):
        name, precision = parameter(unused("c kappa", law)), law.c
        if law.omega is not None:
            precision = sympy.Mul(law.d0 - n - 1, 1 / law.omega, evaluate=False) - 1
        else:
            name = parameter("c")
        parts.append(Part("concentration of the beta noise", name, precision))
    elif isinstance(law, Subordinated):
        parts += _clock_parts(law)
    return parts


def flow_index(block: Block, network: Network) -> str:
    """A flow's ends for the index of a label: their names if short, and else the flow's number."""
    if sum(len(end or "") for end in block.key) > _LONGEST_INDEX:
        return str(network.blocks.index(block) + 1)
    return ",".join(r"\emptyset" if end is None else rf"\name{{{end}}}" for end in block.key)


def flow_parts(block: Block) -> list[Part]:
    """The equations that define a flow."""
    if isinstance(block.law, Compound):
        return _jump_parts(block.q, block.largest, "q(k)")
    return [
        Part("directing rate", Symbol(rate_name(block.law)), block.rate),
        *_clock_parts(block.law),
    ]


def _clock_parts(law: Subordinated) -> list[Part]:
    exponent = law.clock.laplace_exponent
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
