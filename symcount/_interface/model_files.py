"""Model files: TOML that defines a process or a system, with values for it."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import cast

from sympy import Expr, Symbol

from .._definitions.models.network import flow_name
from .._definitions.models.stacking import Flow
from .._definitions.reading.sizes import listed
from .._definitions.reading.toml_text import read_tables
from .._definitions.reading.values import read_number
from .._definitions.symbols import RESERVED, canonical_name, n
from .._runtime.errors import ModelError, SymcountError, nearest, quoted, shorten, suggestion
from .process import Process, compound, subordinate
from .system import System

FORMAT = 1
Table = dict[str, object]

_TOP_KEYS = ("format", "sources", "parameters", "initial", "flow", "process")
_PROCESS_KEYS = ("rate", "noise", "q", "largest")
_FLOW_KEYS = ("from", "to", "hold", *_PROCESS_KEYS)


def load(path: str | os.PathLike[str]) -> Process | System:
    """The model in a TOML file.

    Parameters
    ----------
    path : str or path
        The model file.

    Returns
    -------
    Process or System
        With the file's values in its `parameters` and `initial`.

    Raises
    ------
    ModelError
        If the file cannot be read or holds anything wrong. The message names the flow or the key.

    Examples
    --------
    >>> sc.load("examples/sir.toml").compartments
    ('S', 'I', 'R')
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load needs the path of a model file, not {quoted(path)}.")
    with _within(os.fspath(path)):
        tables = read_tables(path)
        _check_format(tables.get("format", FORMAT))
        _checked(tables, _TOP_KEYS)
        if ("flow" in tables) == ("process" in tables):
            raise ModelError("A model file needs either [[flow]] tables or one [process] table.")
        return _system(tables) if "flow" in tables else _process(tables)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except SymcountError as error:
        raise ModelError(f"{place}: {error}") from None


def _check_format(given: object) -> None:
    if isinstance(given, str | Decimal) and re.fullmatch(r"[0-9]{1,9}(\.0)?", str(given)):
        given = int(float(given))
    if type(given) is int and given > FORMAT:
        raise ModelError(
            f"It has format {quoted(given)}, and this symcount reads up to format {FORMAT}. "
            "Upgrade symcount."
        )
    if type(given) is not int or given < 1:
        raise ModelError(f"format must be the whole number {FORMAT}, not {quoted(given)}.")


def _checked(table: object, allowed: Collection[str]) -> Table:
    if not isinstance(table, dict):
        raise ModelError(f"This must be a table of keys and values, not {quoted(table)}.")
    for key in table:
        if key not in allowed:
            misplaced = key in ("format", "sources")
            cure = "Move it above the first table." if misplaced else suggestion(key, allowed)
            raise ModelError(f"Unknown key {shorten(key)!r}. {cure}")
    return table


def _plain(value: object) -> object:
    """A TOML decimal as text, which the parser reads exactly and refuses if it is absurd."""
    return str(value) if isinstance(value, Decimal) else value


def _process(tables: Table) -> Process:
    if "sources" in tables:
        raise ModelError("sources belongs to a system of flows. Remove it.")
    with _within("[process]"):
        table = {key: _plain(x) for key, x in _checked(tables["process"], _PROCESS_KEYS).items()}
        if "rate" in table and not table.keys() & {"q", "largest"}:
            process = subordinate(table["rate"], table.get("noise"))
        elif "q" in table and not table.keys() & {"rate", "noise"}:
            process = compound(table["q"], table.get("largest"))
        else:
            raise ModelError("Give a rate, with a noise if any, or else q, with largest if any.")
    process.parameters = _values(tables, "parameters", process._law.parameters)
    process.initial = _values(tables, "initial", [n])
    return process


def _system(tables: Table) -> System:
    if not isinstance(tables["flow"], list) or not tables["flow"]:
        raise ModelError("Start each flow with [[flow]], in double brackets.")
    flows = [_flow(x, number) for number, x in enumerate(listed(tables["flow"], "flows"), 1)]
    declared, valued = _table(tables, "initial"), _table(tables, "parameters")
    ends = {end for flow in flows for end in (flow.source, flow.target) if end}
    for name in valued:
        if name in declared or name in ends:
            raise ModelError(
                f"[parameters]: {name} is both a parameter and a compartment. Rename one of "
                "them; a starting count belongs under [initial]."
            )
    system = System(flows, cast(Iterable[str], tables.get("sources", ())))
    network = system._network
    named = declared.keys() | {source.name for source in network.sources}
    unused = [name for name in declared if name not in ends]
    for flow in flows:
        with _within(f"Flow {flow_name(flow.source, flow.target)}"):
            for end in (flow.source, flow.target):
                if declared and end is not None and end not in named:
                    match = nearest(end, unused) or nearest(end, declared)
                    cure = f"Did you mean {match!r}?" if match else "Give it a count there."
                    raise ModelError(f"The compartment {end!r} is not under [initial]. {cure}")
            if "parameters" in tables:
                _check_spelling(flow, ends, valued)
    system.parameters = _values(tables, "parameters", network.parameters)
    system.initial = _values(tables, "initial", network.compartments)
    return system


def _flow(given: object, number: int) -> Flow:
    with _within(f"[[flow]] number {number}"):
        table = _checked(given, _FLOW_KEYS)
    others = {key: _plain(value) for key, value in table.items() if key not in ("from", "to")}
    return Flow(table.get("from"), table.get("to"), **others)


def _check_spelling(flow: Flow, compartments: Collection[str], valued: Collection[str]) -> None:
    """A name with no value may be given one later, unless it looks like a compartment's."""
    expressions = (x for x in (flow.rate, flow.q, flow.largest) if x is not None)
    for name in sorted({symbol.name for x in expressions for symbol in x.free_symbols}):
        unknown = not (name in compartments or name in valued or name in RESERVED)
        if unknown and (match := nearest(name, compartments)):
            raise ModelError(
                f"{name!r} is not a compartment, and has no value under [parameters]. "
                f"Did you mean {match!r}?"
            )


def _table(tables: Table, title: str) -> Table:
    table = tables.get(title, {})
    if not isinstance(table, dict):
        raise ModelError(f"{title} must be a table: write [{title}], then one name = value a line.")
    named = {canonical_name(key): value for key, value in table.items()}
    for name, count in Counter(map(canonical_name, table)).items():
        if count > 1:
            raise ModelError(f"[{title}] gives {name} twice, in two spellings. Keep one.")
    return named


def _values(tables: Table, title: str, known: Collection[Symbol]) -> dict[str, Expr]:
    symbols = {symbol.name: symbol for symbol in known}
    values = {}
    for name, value in _table(tables, title).items():
        with _within(f"[{title}] {shorten(name)}"):
            if name in ("format", "sources") and name not in symbols:
                raise ModelError("Move this key above the first table.")
            if name not in symbols:
                kind = "compartment" if title == "initial" else "parameter"
                raise ModelError(f"The model has no such {kind}. {suggestion(name, symbols)}")
            values[name] = read_number(_plain(value), symbols[name])
    return values
