"""The findings as a LaTeX report, and as a PDF where TeX is installed."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

import symcount as sc

from .findings import Finding, Result
from .terminal import NOT_PROVED, conclusion, summary_rows

_OPENING = r"""\documentclass[a4paper]{article}
\usepackage{amsmath,amssymb,graphicx}
\addtolength{\textwidth}{3.6cm}\addtolength{\oddsidemargin}{-1.8cm}
\addtolength{\textheight}{3.4cm}\addtolength{\topmargin}{-1.8cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{0.6ex}\setlength{\emergencystretch}{4em}
\raggedbottom\renewcommand{\arraystretch}{1.2}
\newsavebox{\formula}\newlength{\room}\setlength{\room}{\dimexpr\textwidth-6.5em}
% A labelled formula, scaled down if it is wider than the page.
\newcommand{\side}[2]{\sbox{\formula}{$\displaystyle #2$}\par\smallskip
  \hspace*{1.5em}\makebox[4.5em][l]{\emph{#1}}%
  \ifdim\wd\formula>\room\resizebox{\room}{!}{\usebox{\formula}}\else\usebox{\formula}\fi
  \par\smallskip}
\newenvironment{finding}{\par\medskip\begin{minipage}{\textwidth}}{\end{minipage}\par}
\title{Bret\'o and Ionides (2011), derived again}
\author{}\date{}
\begin{document}
\maketitle\vspace{-3em}
Each result of \emph{Compound Markov counting processes and their applications to modeling
infinitesimally over-dispersed systems} (Stochastic Processes and their Applications, 2011;
arXiv:1003.0173) is compared here with what symcount derives from the definitions.

A formula is \emph{identical} when algebra reduces the printed one and the derived one to each
other. A statement is \emph{confirmed} when a numerical test of it passes. The \emph{digits} are the
fewest to which an independent computation in mpmath agrees with a derived formula. A general result
is checked \emph{on instances}, which does not prove it. The column of \emph{misprints} counts the
comparisons that show one; several may show the same.
"""
_ESCAPES = {char: f"\\{char}" for char in "%&#_${}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    **{char: f"${char}$" for char in "<>|"},
    "*": "",
}
_SYMBOLS = {"ntilde": r"\tilde n", "D_dN": "D_{dN}", "D_N": "D_N", "<=": r"\le", ">=": r"\ge"}
_SYMBOLS |= {"Gamma(": r"\Gamma(", "k^2": "k^2", "n^2": "n^2", "->": r"\to"}
_WORDS = re.compile(
    r"(\b(?:ntilde|D_dN|D_N|[nk]\^2|[dw]\d|(?:tau|lambda)_[A-Z]|alpha|delta|tau|omega|mu|rho"
    r"|beta(?= =|\*|,|\))|[hknqrt](?![\w'])|[a-cSIX](?= [=+]))\b|Gamma\(|<=|>=|->)"
)


class _Printed(LatexPrinter):
    """Sums in the paper's order: what is added before what is taken away, and 1 + x."""

    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        def place(term: sympy.Expr) -> tuple[bool, bool, bool]:
            negative = term.could_extract_minus_sign()
            is_first = term == 1 and not all(part.is_Atom for part in expr.args)
            return negative, not is_first, term.is_number

        return sorted(expr.as_ordered_terms(), key=place)


def _math(formula: Any) -> str:
    if isinstance(formula, sc.Formula):
        return formula.latex(log="ln")
    return str(_Printed({"ln_notation": True}).doprint(formula))


def _text(text: str) -> str:
    """Plain text, with the names of symbols set as mathematics."""
    parts = _WORDS.split(text.encode("ascii", "replace").decode())
    plain = ("".join(_ESCAPES.get(char, char) for char in part) for part in parts[::2])
    names = (f"${_SYMBOLS.get(part) or sympy.latex(sympy.Symbol(part))}$" for part in parts[1::2])
    joined = "".join(before + next(names, "") for before in plain).replace("$$", " ")
    return re.sub(r"(?<![\w$])-(?=\d)|(?<= )-(?= )", "$-$", joined.replace("Levy", r"L\'evy"))


def _finding(finding: Finding) -> str:
    lines = [rf"\textbf{{{_text(finding.name)}}}: {_text(finding.verdict)}."]
    if finding.printed is not None:
        lines.append(rf"\side{{{finding.source}}}{{{_math(finding.printed)}}}")
        if meanings := [f"{_math(name)} = {_math(value)}" for name, value in finding.where.items()]:
            lines.append(r"\side{where}{" + r",\quad ".join(meanings) + "}")
        lines.append(rf"\side{{derived}}{{{_math(finding.derived)}}}")
    confirmed = f" mpmath confirms {finding.digits} digits." if finding.digits else ""
    lines.append(rf"\par{{\small {_text(finding.evidence + confirmed)}\par}}")
    return "\n".join([r"\begin{finding}", *lines, r"\end{finding}"])


def document(results: Sequence[Result]) -> str:
    """The report's LaTeX source."""
    heading, *rows, total = (
        " & ".join("--" if cell == "-" else cell for cell in row) + r" \\"
        for row in summary_rows(results)
    )
    parts = [_OPENING, r"\begin{center}\begin{tabular}{lrrrrrl}", heading, r"\hline", *rows]
    parts += [
        r"\hline",
        total,
        r"\end{tabular}\end{center}",
        _text(conclusion(results)),
        r"\newpage",
    ]
    for result in results:
        parts += ["", rf"\section*{{{_text(result.title)}}}", _text(result.description)]
        parts += [rf"\emph{{{NOT_PROVED}}}"] * result.is_general
        parts += [_finding(finding) for finding in result.findings]
    return "\n".join([*parts, r"\end{document}", ""])


def write_report(results: Sequence[Result], folder: Path) -> str:
    """Write report.tex, and report.pdf if TeX is installed. Returns a line that says which."""
    folder.mkdir(parents=True, exist_ok=True)
    tex, pdf = folder / "report.tex", folder / "report.pdf"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        draft = Path(scratch) / tex.name
        draft.write_text(document(results), encoding="ascii")
        pdflatex = shutil.which("pdflatex")
        log = _compile(pdflatex, draft) if pdflatex else ""
        draft.replace(tex)
        pdf.unlink(missing_ok=True)  # An old PDF would contradict the new source.
        if pdflatex is None:
            return f"Wrote {tex}. For a PDF, install pdflatex (on Debian, texlive-latex-base)."
        if faults := re.findall(r"^(?:!|Overfull \\hbox).*", log, re.MULTILINE):
            raise OSError(f"pdflatex says of {tex}: {faults[0]}")
        draft.with_suffix(".pdf").replace(pdf)
    return f"Wrote {tex} and {pdf}."


def _compile(pdflatex: str, source: Path) -> str:
    command = [pdflatex, "-interaction=nonstopmode", "-no-shell-escape", source.name]
    try:
        run = subprocess.run(command, cwd=source.parent, capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return "! It did not finish in two minutes."
    return run.stdout.decode(errors="replace")
