"""The arguments that every subcommand shares: which model, which formulas, which values."""

import argparse
from collections.abc import Callable
from pathlib import Path

from .._definitions.quantities import FLOW_QUANTITIES, QUANTITIES
from .._definitions.symbols import canonical_name
from .._interface.formula import Formula
from .._interface.model_files import load
from .._interface.paper_processes import PROCESSES
from .._interface.process import Process, compound, subordinate
from .._interface.system import System
from .._runtime.errors import ModelError, ParameterError, shorten, suggestion

OF_A_PROCESS = tuple(x.name for x in QUANTITIES)
OF_A_FLOW = (*(x.name for x in FLOW_QUANTITIES), "integrated_dispersion")
OF_A_SYSTEM = ("rate", "drift", "diffusion_matrix", "mean", "covariance")
WITH_ORDER = tuple(x.name for x in QUANTITIES if x.takes_order)
_OUTSIDE = ("", "-", "none", "outside")


def dashed(name: str) -> str:
    """A name as it is typed on the command line."""
    return name.replace("_", "-")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the model (a name, a file, --rate or --q)")
    group.add_argument(
        "model", nargs="?", metavar="MODEL", help="a process from 'symcount list', or a .toml file"
    )
    group.add_argument("--rate", help="the directing rate in n, such as 'delta*(d0 - n)'")
    group.add_argument(
        "--noise", help="a Laplace exponent in s, or a clock from 'symcount list' (default: none)"
    )
    group.add_argument("--q", help="the infinitesimal probabilities in n and k, instead of a rate")
    group.add_argument("--largest", help="the largest jump, with --q")


def add_settings(parser: argparse.ArgumentParser, description: str) -> None:
    parser.add_argument(
        "--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=description
    )


def add_quantity_arguments(parser: argparse.ArgumentParser, description: str) -> None:
    parser.add_argument("quantity", nargs="?", metavar="QUANTITY", help=description)
    parser.add_argument("--order", type=int, help="the order of a moment")
    parser.add_argument(
        "--flow",
        nargs=2,
        metavar=("FROM", "TO"),
        help="the flow of a system that QUANTITY is about; - is the outside",
    )


def read_model(arguments: argparse.Namespace) -> Process | System:
    """The process or system that the arguments define."""
    read_pairs(getattr(arguments, "set", []), "--set")  # It explains a model that --set swallowed.
    typed = arguments.rate is not None or arguments.q is not None
    if typed and getattr(arguments, "quantity", "") is None:
        arguments.model, arguments.quantity = None, arguments.model
    if sum(x is not None for x in (arguments.model, arguments.rate, arguments.q)) != 1:
        raise ModelError("Give one model: a name from 'symcount list', a .toml file, or --rate.")
    if arguments.noise is not None and arguments.rate is None:
        raise ModelError("--noise goes with --rate. Give a rate, or leave the noise out.")
    if arguments.largest is not None and arguments.q is None:
        raise ModelError("--largest goes with --q. Give q, or leave it out.")
    if arguments.rate is not None:
        return subordinate(arguments.rate, arguments.noise)
    if arguments.q is not None:
        return compound(arguments.q, arguments.largest)
    if (name := arguments.model.lower().replace("-", "_")) in PROCESSES:
        return PROCESSES[name]()
    if not name.isidentifier() or Path(arguments.model).exists():
        return load(arguments.model)
    raise ModelError(
        f"{shorten(arguments.model)!r} is neither a file nor a known process. "
        + suggestion(arguments.model, map(dashed, PROCESSES))
    )


def read_pairs(items: list[str], option: str) -> dict[str, str]:
    """NAME=VALUE items as a dict."""
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise ParameterError(
                f"{option} takes NAME=VALUE with no spaces, not {shorten(item)!r}. "
                f"Put the model and the quantity before {option}."
            )
        if canonical_name(name) in pairs:
            raise ParameterError(f"{shorten(name)} is given twice. Give it once.")
        pairs[canonical_name(name)] = value.strip()
    return pairs


def read_values(model: Process | System, arguments: argparse.Namespace) -> dict[str, object]:
    """A model file's values, with those of --set in their place."""
    return {**model.parameters, **model.initial, **read_pairs(arguments.set, "--set")}


def read_subject(
    model: Process | System, arguments: argparse.Namespace
) -> tuple[object, tuple[str, ...]]:
    """The process, system or flow that is asked about, and the quantities it has."""
    if arguments.flow is None:
        return model, OF_A_PROCESS if isinstance(model, Process) else OF_A_SYSTEM
    if isinstance(model, Process):
        raise ModelError("--flow is for a system, and this model is one process. Leave it out.")
    source, target = (None if end in _OUTSIDE else end for end in arguments.flow)
    return model[source, target], OF_A_FLOW


def read_formula(model: Process | System, arguments: argparse.Namespace) -> Formula:
    """The one formula that the arguments name."""
    subject, names = read_subject(model, arguments)
    choices = [dashed(name) for name in names]
    if arguments.quantity is None:
        raise ParameterError(f"Name a quantity: {', '.join(choices)}.")
    name = arguments.quantity.lower().replace("-", "_")
    if name not in names:
        if isinstance(subject, System) and name in OF_A_FLOW:
            raise ParameterError(f"{dashed(name)} belongs to one flow. Add --flow FROM TO.")
        raise ParameterError(
            f"Unknown quantity {shorten(arguments.quantity)!r}. {suggestion(dashed(name), choices)}"
        )
    if (name in WITH_ORDER) != (arguments.order is not None):
        raise ParameterError(
            f"--order goes with {' and '.join(map(dashed, WITH_ORDER))} only, and they need it."
        )
    method: Callable[..., Formula] = getattr(subject, name)
    return method() if arguments.order is None else method(arguments.order)
