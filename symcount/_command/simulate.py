"""`symcount simulate`: paths as CSV, and as a picture."""

from __future__ import annotations

import os
import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from sympy import Expr

from .._definitions.models.network import Network
from .._definitions.reading.values import match_names, read_value
from .._definitions.symbols import n
from .._interface.model import Model
from .._runtime.errors import ParameterError, SymcountError, shorten
from .._runtime.files import replacing
from .._runtime.waiting import silenced
from .models import add_settings, read_model, read_pairs
from .streams import data_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_INTERVALS = 100
_MOST_TIMES = 10**7
_PICTURES = (".png", ".pdf", ".svg")
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--until", metavar="T", help="the last time; paths start at 0")
    add("--every", metavar="DT", help="the gap between output times (default: T/100)")
    add("--times", nargs="+", metavar="T", help="the output times, in place of --until")
    add("--paths", default="1", metavar="N", help="how many paths (default: 1)")
    add("--seed", metavar="N", help="repeats a run (default: a new one, which is reported)")
    add("--method", default="exact", help="exact (the default), euler or diffusion")
    add("--step", metavar="DT", help="the step of euler and diffusion")
    add("--threads", metavar="N", help="default: every core; the paths do not depend on it")
    add("--max-events", metavar="N", help="the limit on a path's events (default: 1e9)")
    add("-o", "--output", metavar="FILE", help="the CSV of paths (default: standard output)")
    add("--events", metavar="FILE", help="also write every jump to this CSV")
    add("--plot", metavar="FILE", help="also draw the paths, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="show no progress")
    add_settings(parser, "parameters, and initial counts by compartment (n for a process)")


def run(arguments: Namespace) -> int:
    from .._simulation.tables import write_events, write_paths

    model, times = read_model(arguments), _times(arguments)
    initial, parameters = _values(model, read_pairs(arguments.set, "--set"))
    figure = _figure(arguments.plot) if arguments.plot else None
    output = None if arguments.output == "-" else arguments.output
    _check_names(arguments.model, output, arguments.events, arguments.plot)
    with ExitStack() as stack:
        # Every file is tried before the run, and none takes its place until all are written.
        table, events, picture = _scratch_files(stack, output, arguments.events, arguments.plot)
        meter = _Meter(arguments.quiet)
        stack.callback(meter.clear)
        if arguments.quiet:
            stack.enter_context(silenced())
        paths = model.simulate(
            times,
            initial=initial,
            parameters=parameters,
            paths=_whole(arguments.paths, "--paths"),
            seed=_optional(arguments.seed, "--seed"),
            method=arguments.method,
            step=arguments.step,
            events=events is not None,
            threads=_optional(arguments.threads, "--threads"),
            max_events=_optional(arguments.max_events, "--max-events"),
            progress=meter,
        )
        meter.task = "writing"
        for scratch, write in ((table, write_paths), (events, write_events)):
            if scratch is not None:
                with scratch.open("w", encoding="utf-8", newline="") as file:
                    write(paths, file, meter)
        if figure is not None:
            paths.plot(ax=figure.subplots())
            figure.savefig(picture, dpi=150)
    if arguments.seed is None:
        print(f"Repeat this run with --seed {paths.seed}", file=sys.stderr)
    if table is None:
        with data_output() as output_stream:
            write_paths(paths, output_stream, lambda fraction: None)
    return 0


def _number(text: str, option: str) -> Expr:
    number = read_value(text, option)
    if not (number.is_number and number.is_real and abs(number) < sys.float_info.max):
        raise ParameterError(f"{option} must be a finite number, not {shorten(text)}.")
    return number


def _whole(text: str, option: str) -> int:
    if not (number := _number(text, option)).is_Integer:
        raise ParameterError(f"{option} must be a whole number, not {shorten(text)}.")
    return int(number)


def _optional(text: str | None, option: str) -> int | None:
    return None if text is None else _whole(text, option)


def _times(arguments: Namespace) -> list[float]:
    if arguments.times and (arguments.until or arguments.every):
        raise ParameterError("--times lists every output time. Leave out --until and --every.")
    if arguments.times:
        parts = (part for text in arguments.times for part in text.split(",") if part)
        return [float(_number(part, "--times")) for part in parts]
    if arguments.until is None:
        raise ParameterError("Say how long to simulate, as in --until 50, or give --times.")
    end = _number(arguments.until, "--until")
    if end <= 0:
        raise ParameterError(f"--until must be positive, not {shorten(arguments.until)}.")
    gap = _number(arguments.every, "--every") if arguments.every else end / _DEFAULT_INTERVALS
    if not (gap > 0 and end / gap <= _MOST_TIMES):
        raise ParameterError(f"--every must be positive, and give at most {_MOST_TIMES:,} times.")
    # Whole numbers divided once give 0.3, where three gaps of 0.1 give 0.30000000000000004.
    above, below = (gap.p, gap.q) if gap.is_Rational else (float(gap), 1)
    return [index * above / below for index in range(-int((-end / gap) // 1))] + [float(end)]


def _values(model: Model, settings: dict[str, str]) -> tuple[dict[str, object], dict[str, object]]:
    """The settings, parted into initial counts and parameters."""
    definition = model._definition
    parameters = definition.parameters
    counted = definition.compartments if isinstance(definition, Network) else [n]
    given = match_names(settings, [*parameters, *counted])
    initial = {x.name: value for x, value in given.items() if x not in parameters}
    return initial, {x.name: value for x, value in given.items() if x in parameters}


def _figure(path: str) -> Figure:
    from .._simulation.extras import extra

    if Path(path).suffix.lower() not in _PICTURES:
        raise SymcountError(f"Cannot draw {path}: end its name in {', '.join(_PICTURES)}.")
    return extra("matplotlib.figure").Figure(figsize=(7.2, 4.2), layout="constrained")


def _check_names(model: str | None, *outputs: str | None) -> None:
    if "-" in outputs:
        raise SymcountError("Only the paths can go to standard output. Give --events a file name.")
    named = [os.path.realpath(os.path.expanduser(path)) for path in outputs if path is not None]
    if len(set(named)) < len(named):
        raise SymcountError("Two outputs have one file name. Give each its own.")
    source = os.path.realpath(os.path.expanduser(model)) if model else ""
    if source in named and Path(source).is_file():
        raise SymcountError(f"An output would replace the model {model}. Give it another name.")


def _scratch_files(stack: ExitStack, *paths: str | None) -> list[Path | None]:
    files: list[Path | None] = []
    for path in paths:
        files.append(None if path is None else stack.enter_context(replacing(path)))
        if (scratch := files[-1]) is not None:
            scratch.touch()
    return files


class _Meter:
    """Progress on standard error, once a run has lasted: in place on a terminal, else by lines."""

    def __init__(self, quiet: bool) -> None:
        self.task = "simulating"
        self._due = float("inf") if quiet else time.monotonic() + _QUIET_SECONDS
        self._width = 0

    def __call__(self, fraction: float) -> None:
        if time.monotonic() < self._due or (fraction == 1 and not self._width):
            return
        text = f"{self.task} {int(100 * fraction):3d}%"
        if sys.stderr.isatty():
            self._width = max(self._width, len(text))
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
