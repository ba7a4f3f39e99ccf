"""Exporting a process or a system as LaTeX, PDF or Markdown."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from .._definitions.models.laws import Law
from .._definitions.models.network import Network
from .._runtime.errors import ParameterError, shorten
from .._runtime.files import replacing
from .formula import Notation

_FORMATS = {".tex": "latex", ".pdf": "latex", ".md": "markdown", ".markdown": "markdown"}


def render(
    definition: Law | Network,
    format: str,
    *,
    title: str | None = None,
    proof: bool = False,
    fragment: bool = False,
    notation: Notation | None = None,
    log: str = "log",
    quantities: Iterable[str] | None = None,
    line_width: str | float | None = None,
    label_prefix: str | None = None,
) -> str:
    """The definition and a proposition, and on request its proof, in "latex" or "markdown"."""
    from .._export.documents.document import outline
    from .._export.documents.formats import as_latex, as_markdown, read_line_width
    from .._export.documents.references import read_prefix

    if format not in ("latex", "markdown"):
        raise ParameterError(f"The format must be 'latex' or 'markdown', not {shorten(format)!r}.")
    if not isinstance(title, str | None):
        raise ParameterError(f"The title must be text, not {shorten(repr(title))}.")
    ems = read_line_width(line_width)
    if isinstance(quantities, Iterable) and not isinstance(quantities, str):
        quantities = list(quantities)
    prefix = read_prefix(label_prefix, definition, title, quantities)
    statements, printer = outline(definition, title, proof, notation, log, quantities)
    if format == "markdown":
        return as_markdown(statements, printer, ems)
    return as_latex(statements, printer, fragment=fragment, ems=ems, prefix=prefix)


def write(path: str | os.PathLike[str], rendered: Callable[[str], str], fragment: bool) -> Path:
    """Write the document that is `rendered` in the format of the suffix: whole, or not at all."""
    from .._export.documents.pdf import compile_pdf, find_pdflatex

    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"The path must be text or a Path, not {shorten(repr(path))}.")
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise ParameterError(
            f"Cannot tell the format of {shorten(path)!r}. End its name in .tex, .pdf or .md."
        )
    if suffix == ".pdf":
        if fragment:
            raise ParameterError("A fragment cannot be a PDF by itself. Export it to a .tex file.")
        find_pdflatex()
    with replacing(path) as scratch:
        source = rendered(_FORMATS[suffix])
        scratch.write_bytes(compile_pdf(source) if suffix == ".pdf" else source.encode())
    return Path(os.path.expanduser(path))
