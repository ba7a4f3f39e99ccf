"""Running pdflatex."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from ..._runtime.errors import SymcountError, shorten

SECONDS = 120.0
_MOST_RUNS = 3  # for references, and for a table of contents that moves them


def find_pdflatex() -> str:
    """The program's path, or an error that says what to install."""
    if (program := shutil.which("pdflatex")) is None:
        raise SymcountError(
            "A PDF needs pdflatex, which is not on the PATH. Install TeX Live (on Debian or "
            "Ubuntu: apt install texlive-latex-base), MacTeX or MiKTeX, or export to a .tex file."
        )
    return program


def compile_pdf(source: str) -> bytes:
    """The PDF of a LaTeX document. TeX may run no program, and write only in a scratch folder."""
    options = ["-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error"]
    with tempfile.TemporaryDirectory(prefix="symcount-") as folder:
        Path(folder, "export.tex").write_text(source, encoding="utf-8")
        try:
            for _ in range(_MOST_RUNS):
                run = subprocess.run(
                    [find_pdflatex(), *options, "export.tex"],
                    cwd=folder,
                    env=os.environ | {"openin_any": "p", "openout_any": "p"},
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=SECONDS,
                )
                if run.returncode or b"Rerun to get" not in run.stdout:
                    break
        except subprocess.TimeoutExpired:
            raise SymcountError(
                f"pdflatex did not finish in {SECONDS:g} seconds. Export to a .tex file instead."
            ) from None
        except OSError as error:
            raise SymcountError(f"Cannot run pdflatex: {error.strerror or error}.") from None
        result = Path(folder, "export.pdf")
        if run.returncode == 0 and result.exists():
            return result.read_bytes()
    found = re.search(r"^! (.*)(?:\n.*(\\\w+) *$)?", run.stdout.decode(errors="replace"), re.M)
    cause = " ".join(filter(None, found.groups())) if found else f"exit status {run.returncode}"
    raise SymcountError(
        f"pdflatex failed: {shorten(cause, 200).rstrip('.')}. Check the notation, or export to a "
        ".tex file and compile that."
    )
