"""What there is to say about a process or a system, gathered for any kind of output."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

import sympy
from sympy import Basic, Expr

from .._definitions.errors import DerivationError
from .._definitions.laws import BinomialBeta, Compound, Law, Mixed, Mixing
from .._definitions.network import Block, Network
from .._definitions.special import Label
from .._definitions.symbols import n, s, t
from .._derivation.result import Derivation, Quantity

T = TypeVar("T")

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


def process_results(law: Law, names: Iterable[str]) -> list[Result]:
    from .._derivation.derive import derive

    return [Result(x, TITLES[x], _tried(partial(derive, law, Quantity(x)))) for x in names]


def flow_results(block: Block, names: Iterable[str]) -> list[Result]:
    from .._derivation.flows import derive_flow

    return [Result(x, TITLES[x], _tried(partial(derive_flow, block, Quantity(x)))) for x in names]


def system_results(network: Network, names: Iterable[str]) -> list[Result]:
    from .._derivation.system_moments import diffusion_matrix, drift, total_rate

    routes = {"rate": total_rate, "drift": drift, "diffusion_matrix": diffusion_matrix}
    return [Result(x, SYSTEM_TITLES[x], _tried(partial(routes[x], network))) for x in names]


def process_classes(law: Law) -> Classes | str:
    from .._derivation.classification import classify

    return _tried(lambda: tuple((case.verdict, case.conditions) for case in classify(law)))


def flow_classes(block: Block) -> Classes | str:
    from .._derivation.flows import classify_flow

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


def process_parts(law: Law) -> list[Part]:
    """The equations that define a process, but for the laws of its random parameters."""
    if isinstance(law, Compound):
        return _jump_parts(law.q, law.largest, "q(n, k)")
    rate = law.delta * (law.d0 - n) if isinstance(law, BinomialBeta) else law.rate
    left = "r(n, t)" if rate.has(t) else "r(n)"
    parts = [Part("directing rate", Label(left, left), rate)]
    if isinstance(law, BinomialBeta):
        precision = law.c
        if law.omega is not None:
            precision = sympy.Mul(law.d0 - n - 1, 1 / law.omega, evaluate=False) - 1
        parts.append(Part("precision of the beta noise", Label("c(n)", "c(n)"), precision))
    elif not isinstance(law, Mixed):
        parts += _clock_parts(law.clock.laplace_exponent)
    return parts


def flow_parts(block: Block) -> list[Part]:
    """The equations that define a flow."""
    if block.q is not None:
        return _jump_parts(block.q, block.largest, "q(k)")
    assert block.clock is not None
    rate = Part("directing rate", Label("r", "r"), block.rate)
    return [rate, *_clock_parts(block.clock.laplace_exponent)]


def _clock_parts(exponent: Expr) -> list[Part]:
    return [Part("Laplace exponent", Label("psi(s)", r"\psi(s)"), exponent)] * (exponent != s)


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
    return sympy.Function(mixing.family)(*arguments)
