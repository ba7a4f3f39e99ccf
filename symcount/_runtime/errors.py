"""The errors that symcount raises, and the helpers that word them."""

import reprlib
from collections.abc import Collection, Iterable
from difflib import get_close_matches


class SymcountError(Exception):
    """The base of every error that symcount raises on purpose.

    Examples
    --------
    >>> try:
    ...     sc.simple("alpha").rate().evaluate({})
    ... except sc.SymcountError as error:
    ...     print(type(error).__name__, error)
    ParameterError Missing a value for alpha. Give each a number.
    """


class ModelError(SymcountError, ValueError):
    """A definition is wrong: a rate, a noise, a flow or a model file."""


class ParameterError(SymcountError, ValueError):
    """A value is missing, unknown or out of range."""


class DerivationError(SymcountError):
    """There is no route to a formula, or finding it passed the time limit."""


class AccuracyError(SymcountError):
    """No route can vouch for the digits promised."""


# Tracebacks then show the names that users catch.
for _error in (SymcountError, *SymcountError.__subclasses__()):
    _error.__module__ = "symcount"


def nearest(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` most likely stands for, if one is close."""
    by_lower_case = {candidate.lower(): candidate for candidate in sorted(known, reverse=True)}
    if exact := get_close_matches(name, sorted(known), n=1, cutoff=0.8):
        return exact[0]
    matches = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them.

    >>> suggestion("tua", ["delta", "tau"])
    "Did you mean 'tau'?"
    """
    names = sorted(known)
    if match := nearest(name, names):
        return f"Did you mean {match!r}?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:30])}{', ...' * (len(names) > 30)}."


def shorten(thing: object, limit: int = 70) -> str:
    """`thing` as text short enough for a message."""
    try:
        text = str(thing)
    except ValueError:  # Python refuses to print thousands of digits.
        text = "a very long number"
    return text if len(text) <= limit else text[: limit - 3] + "..."


def quoted(thing: object) -> str:
    """An argument as Python shows it, for a message, however large or deep it is."""
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother = 3, 70, 70
    try:
        return shorten(short.repr(thing))
    except ValueError:
        return "a very long number"
