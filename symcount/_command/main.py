"""The entry point: parse the arguments, run a subcommand, and turn errors into short messages."""

import argparse
import io
import os
import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from .._runtime.errors import SymcountError, shorten, suggestion
from .._version import __version__
from . import check, derive, evaluate, listing, simulate
from .models import add_model_arguments

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141

_EXPRESSION_OPTIONS = ("--rate", "--noise", "--q", "--largest")
_SUBCOMMANDS: dict[str, tuple[ModuleType, str, str]] = {
    "derive": (
        derive,
        "derive every formula of a model",
        'symcount derive --rate "delta*(d0 - n)" --noise "log(1 + tau*s)/tau"\n'
        "symcount derive binomial-gamma --steps -o proposition.tex",
    ),
    "eval": (
        evaluate,
        "evaluate one formula, at a point or over ranges",
        "symcount eval poisson-gamma rate --set alpha=3 tau=1/5\n"
        "symcount eval birth increment-mean --set n=1:10 beta=0.5 h=1",
    ),
    "check": (
        check,
        "cross-check formulas against an independent route",
        'symcount check --rate "beta*n*(N - n)" --noise inverse_gaussian',
    ),
    "simulate": (
        simulate,
        "simulate sample paths",
        "symcount simulate sir.toml --until 50 --paths 1000 --seed 1 -o paths.csv",
    ),
    "list": (listing, "list the named processes, clocks and quantities", "symcount list"),
}


class _Parser(argparse.ArgumentParser):
    """Errors as one message and a pointer to the help, and arguments in any order."""

    def error(self, message: str) -> NoReturn:
        raise SymcountError(f"{shorten(message, 300)}. See '{self.prog} --help'.")


def _overview() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="symcount",
        description="Derive, evaluate, check and simulate counting processes with noisy rates.",
        epilog="Exit status: 0 for success, 1 for a failed check, 2 for bad input.",
    )
    parser.add_argument("--version", action="version", version=f"symcount {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (_, summary, _) in _SUBCOMMANDS.items():
        subparsers.add_parser(name, help=summary)
    return parser


def _parser_for(name: str) -> argparse.ArgumentParser:
    module, summary, examples = _SUBCOMMANDS[name]
    parser = _Parser(
        prog=f"symcount {name}",
        description=f"{summary.capitalize()}.",
        epilog="examples:\n" + textwrap.indent(examples, "  "),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # An abbreviation that works today would break when an option is added.
        allow_abbrev=False,
    )
    if module is not listing:
        add_model_arguments(parser)
        module.add_arguments(parser)
    return parser


def _joined(words: list[str]) -> list[str]:
    """argparse would take the rate -delta*(n - d0) for an option, unless it follows an =."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _EXPRESSION_OPTIONS and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _run(words: list[str]) -> int:
    if not words:
        _overview().print_help(sys.stderr)
        return BAD_INPUT
    name, *rest = words
    if name.startswith("-"):
        _overview().parse_args(words)
    if name not in _SUBCOMMANDS:
        raise SymcountError(f"Unknown command {shorten(name)!r}. {suggestion(name, _SUBCOMMANDS)}")
    status = _SUBCOMMANDS[name][0].run(_parser_for(name).parse_intermixed_args(_joined(rest)))
    sys.stdout.flush()
    return int(status)


def _report(kind: str, message: object) -> None:
    """Wrap the prose, and leave alone the indented lines that point at a place."""
    width = shutil.get_terminal_size().columns
    for line in f"symcount: {kind}: {message}".split("\n"):
        fits = line.startswith(" ") or not sys.stderr.isatty()
        print(line if fits else textwrap.fill(line, width, break_long_words=False), file=sys.stderr)


def _decoded(word: str) -> str:
    """An ASCII locale cannot decode a pasted δ, which the terminal still sends as UTF-8."""
    with suppress(UnicodeError):
        decoded = word.encode("ascii", "surrogateescape").decode()
        # A file's name must stay as the file system's encoding spells it.
        return word if Path(word).suffix[1:].isalpha() else decoded
    return word


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            return _run(list(map(_decoded, sys.argv[1:]) if words is None else words))
    except KeyboardInterrupt:
        _report("stopped", "interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # Otherwise Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (SymcountError, OSError) as error:
        _report("error", error)
    except Exception as error:
        cause = f"{type(error).__name__}: {shorten(error, 300)}"
        _report("internal error", f"{cause}. Please report it.")
    return BAD_INPUT
