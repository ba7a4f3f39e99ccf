"""symcount check: each formula against its fast function and an independent route."""

import argparse
import shutil
import textwrap
from collections.abc import Callable, Iterator
from itertools import product

from .._definitions.models.network import flow_name
from .._export.documents.results import INFINITESIMAL
from .._interface.formula import Formula
from .._interface.process import Process
from .._interface.system import System
from .._runtime.errors import DerivationError
from . import models
from .models import dashed, read_formula, read_model, read_subject, read_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_quantity_arguments(parser, "the quantity to check (default: all)")
    models.add_settings(parser, "values to check at; the rest are seeded and admissible")


def run(arguments: argparse.Namespace) -> int:
    model = read_model(arguments)
    values = read_values(model, arguments) or None
    verdicts = []
    for title, derive in _formulas(model, arguments):
        try:
            formula = derive()
        except DerivationError as error:
            width = shutil.get_terminal_size().columns
            print(textwrap.fill(f"{title}: no formula to check. {error}", width), end="\n\n")
            continue
        report = formula.check(values)
        verdicts.append(report.passed)
        print(f"{title}\n{report}\n", flush=True)
    print(f"{sum(verdicts)} of {len(verdicts)} formulas passed.")
    return 0 if verdicts and all(verdicts) else 1


def _formulas(
    model: Process | System, arguments: argparse.Namespace
) -> Iterator[tuple[str, Callable[[], Formula]]]:
    if arguments.quantity is not None or arguments.order is not None:
        formula = read_formula(model, arguments)
        yield arguments.quantity, lambda: formula
        return
    subject, names = read_subject(model, arguments)
    if isinstance(subject, System):
        for ends, name in product(subject, INFINITESIMAL):
            yield f"{flow_name(*ends)}: {dashed(name)}", getattr(subject[ends], name)
    else:
        yield from ((dashed(x), getattr(subject, x)) for x in names if x not in models.WITH_ORDER)
