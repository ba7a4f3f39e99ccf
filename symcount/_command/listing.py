"""symcount list: the names that the other subcommands take."""

import argparse
import inspect
import shutil

from .._definitions.clocks.catalogue import CLOCKS
from .._export.printing.text import text, wrap_formula, wrap_prose
from .._interface.paper_processes import PROCESSES
from .models import OF_A_FLOW, OF_A_PROCESS, OF_A_SYSTEM, dashed


def run(arguments: argparse.Namespace) -> int:
    width = shutil.get_terminal_size().columns
    lines = ["Processes (MODEL):"]
    for name, process in PROCESSES.items():
        lines += wrap_formula(f"{dashed(name):<25}{process()._description()}", width, 2)
    lines += ["", "Clocks (--noise), with their Laplace exponents:"]
    for name, clock in CLOCKS.items():
        call = f"{name}({', '.join(inspect.signature(clock).parameters)})"
        lines += wrap_formula(f"{call:<27}{text(clock().laplace_exponent)}", width, 2)
    for title, names in (
        ("a process", OF_A_PROCESS),
        ("a system", OF_A_SYSTEM),
        ("a flow (--flow FROM TO)", OF_A_FLOW),
    ):
        lines += [
            "",
            f"Quantities of {title}:",
            *wrap_prose(", ".join(map(dashed, names)), width, 2),
        ]
    print("\n".join(lines))
    return 0
