"""From the bytes of a model file to its tables, however an editor saved it."""

import codecs
import os
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..._runtime.errors import ModelError, shorten

MAX_BYTES, MAX_UNQUOTED_BYTES = 8_000_000, 1_000_000
MAX_KEY_PARTS = 20

# tomllib's time and memory grow as the square of a key's parts.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DOTTED_KEY = re.compile(rf"\.(?:[ \t]*+{_KEY_PART}[ \t]*+\.){{{MAX_KEY_PARTS - 1}}}")
# Python refuses a long integer in decimal, and in no other base.
_LONG_INTEGER = re.compile(r"\b0[xob][0-9a-fA-F_]{3000}")
_QUOTED = re.compile(rb"\"[^\"]*+\"|'[^']*+'")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BARE_KEY = re.compile(r"^([ \t]*)([\w\u0300-\u036f]+)(?=[ \t]*=)", re.MULTILINE)
# A string, in which # is no comment, or a comment. One that is never closed runs to the end.
_STRING_OR_COMMENT = re.compile(
    r'("""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?)|#.*"
)
_UNDECODED = re.compile("[\ud800-\udfff]")
_HINTS = (
    (r"^```", "It was copied with its code fence. Remove the lines that start with ```."),
    (
        r"=\s*[-+]?\d+,\d{3}\b",
        "A number holds a comma. Write a decimal comma as a point, and no thousands separator.",
    ),
    (r"=\s*[-+]?\d+,\d", "It has a decimal comma. Write a point, as in 0.5."),
    (r"[“”‘’„]", 'It has curly quotes. Write straight ones: "...".'),
    (r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.\s*(#|$)", "Write a digit on both sides of the point: 0.5."),
    (r"=\s*[^\s\"'\[{]", 'Put text, expressions and fractions in quotes, as in "1/5".'),
)


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The TOML in a file. Decimals are exact. Messages leave it to the caller to name the file."""
    text = re.sub(r"\r+\n?", "\n", _decoded(_read(Path(os.path.expanduser(path)))))
    text = _without_comments(text)
    text = re.sub("[\u00a0\u202f]", " ", text).rstrip("\x1a")
    # TOML wants quotes around a key with an accent; a user who names a compartment does not.
    quoted = _BARE_KEY.sub(lambda m: m[0] if m[2].isascii() else f'{m[1]}"{m[2]}"', text)
    if _DOTTED_KEY.search(quoted):
        raise ModelError(f"A key has more than {MAX_KEY_PARTS} dotted parts. Write plain names.")
    if _LONG_INTEGER.search(quoted):
        raise ModelError("It holds a number that is too long.")
    try:
        return tomllib.loads(quoted, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_explained(str(error), text.split("\n"))) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise ModelError("It is nested too deeply, or holds a number that is too long.") from None


def _read(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise ModelError("It is not a regular file. Name a .toml model file.")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot read it: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > MAX_BYTES or len(_QUOTED.sub(b"''", content)) > MAX_UNQUOTED_BYTES:
        raise ModelError(
            "It is too large for a model file: the limit is 1 MB, or 8 MB with what is in quotes."
        )
    return content


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:200]:
        encoding = "utf-16-le" if content.index(b"\0") % 2 else "utf-16-be"
    errors = "surrogateescape" if encoding.startswith("utf-8") else "surrogatepass"
    try:
        return content.decode(encoding, errors).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        raise _unknown_encoding(content.count(b"\n", 0, error.start) + 1) from None


def _without_comments(text: str) -> str:
    """Bytes that could not be decoded do no harm in a comment, and are refused elsewhere."""
    text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", text)
    if undecoded := _UNDECODED.search(text):
        raise _unknown_encoding(text.count("\n", 0, undecoded.start()) + 1)
    return text


def _unknown_encoding(line: int) -> ModelError:
    return ModelError(
        f"Line {line} is not in UTF-8 or UTF-16, and its encoding cannot be guessed. "
        "Save the file as UTF-8."
    )


def _explained(complaint: str, lines: list[str]) -> str:
    place = re.search(r"line (\d+)", complaint)
    if place is None:
        return f"It is not valid TOML: {complaint}."
    line = lines[min(int(place[1]), len(lines)) - 1].strip()
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if "overwrite" in complaint or "twice" in complaint:
        hint = "This key or table is given twice. Start each flow with [[flow]]."
    shown = "".join(c if c.isprintable() else "?" for c in shorten(line))
    return f"It is not valid TOML: {complaint}: {shown}\n{hint}".rstrip()
