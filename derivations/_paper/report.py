"""The companion as LaTeX, and as a PDF where TeX is installed or else as a web page."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from .companion import TITLE, Block, Exported, Table, blocks
from .findings import Result
from .web import web_page

_OPENING = r"""\documentclass[a4paper,11pt]{article}
\usepackage{amsmath, amssymb, amsthm}
\addtolength{\textwidth}{2.4cm}\addtolength{\oddsidemargin}{-1.2cm}
\addtolength{\textheight}{3cm}\addtolength{\topmargin}{-1.6cm}
\setlength{\emergencystretch}{4em}\raggedbottom\renewcommand{\arraystretch}{1.25}
% Results keep the names and the numbers that they have in the paper.
\newcommand{\resultname}{}
\newtheorem*{proposition}{\resultname}
\theoremstyle{definition}
\newtheorem*{definition}{Definition}
\newtheorem*{remark}{Remark}
\newenvironment{misprint}{\begin{quote}\textbf{Misprint.}}{\end{quote}}
\title{TITLE}
\author{}\date{}
\begin{document}
\maketitle\vspace{-3em}
""".replace("TITLE", TITLE)
_ESCAPES = {char: f"\\{char}" for char in "%&#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    **{char: f"${char}$" for char in "<>|"},
}
_MATH = re.compile(r"(\$\$.*?\$\$|\$.*?\$)")
_STATEMENT = re.compile(r"\*\*((?:Theorem|Corollary|Lemma|Table|The limit in Section) \d+)\.\*\* ")


def _exported(result: Result, suffix: str) -> str:
    """What symcount writes, with the name and the number that the paper gives the result."""
    number = result.title.partition(":")[0]
    with tempfile.TemporaryDirectory() as folder:
        path = result.model.export(
            Path(folder, f"part{suffix}"),
            proof=True,
            fragment=True,
            title="",
            line_width=38,
            quantities=result.quantities,
            label_prefix=number.lower().replace(" ", "-"),
        )
        source = path.read_text(encoding="utf-8")
    if suffix == ".md":
        return source.replace("**Proposition", f"**{number}")
    source = re.sub(r"Definition~\\ref\{.*?\}", "the definition", source)
    source = re.sub(r"Proposition~\\ref\{.*?\}", number.replace(" ", "~"), source)
    return rf"\renewcommand{{\resultname}}{{{number}}}" + "\n" + source


def _inline(markdown: str) -> str:
    """A paragraph of the manuscript in LaTeX."""
    parts = _MATH.split(markdown)
    parts[::2] = ("".join(_ESCAPES.get(char, char) for char in part) for part in parts[::2])
    tex = re.sub(r"\$\$(.+?)\$\$", r"\\[\1\\]", "".join(parts))
    for mark, command in ((r"\*\*", "textbf"), (r"\*", "emph"), ("`", "texttt")):
        tex = re.sub(f"{mark}(.+?){mark}", rf"\\{command}{{\1}}", tex)
    return re.sub(r'"(.*?)"', r"``\1''", tex)


def _latex(block: Block) -> str:
    if isinstance(block, Exported):
        return _exported(block.result, ".tex")
    if isinstance(block, Table):
        heading, *rows = (" & ".join(map(_inline, row)) + r" \\" for row in block.rows)
        table = [rf"\begin{{tabular}}{{l{'c' * (len(block.rows[0]) - 1)}}}", heading, r"\hline"]
        return "\n".join([r"\begin{center}\small", *table, *rows, r"\end{tabular}\end{center}"])
    if block.startswith("#"):
        level, _, words = block.partition(" ")
        return rf"\{'sub' * (len(level) - 1)}section*{{{_inline(words)}}}"
    if match := _STATEMENT.match(block):
        body = rf"\begin{{proposition}}{_inline(block[match.end() :])}\end{{proposition}}"
        return rf"\renewcommand{{\resultname}}{{{match[1]}}}{body}"
    for kind in ("proof", "misprint"):
        if (rest := block.removeprefix(f"**{kind.title()}.**")) != block:
            return rf"\begin{{{kind}}}{_inline(rest)}\end{{{kind}}}"
    return r"\smallskip\noindent" * block.startswith("**") + " " + _inline(block)


def _markdown(block: Block) -> str:
    if isinstance(block, Exported):
        return _exported(block.result, ".md")
    if isinstance(block, Table):
        heading, *rows = block.rows
        return "\n".join(f"| {' | '.join(x)} |" for x in (heading, [":--"] * len(heading), *rows))
    marks = "#" * block.startswith("#") + "> " * block.startswith("**Misprint")
    return marks + block + " ∎" * block.startswith("**Proof")


def as_latex(document: Sequence[Block]) -> str:
    return "\n\n".join([_OPENING, *map(_latex, document), "\\end{document}\n"])


def as_markdown(document: Sequence[Block]) -> str:
    return "\n\n".join([f"# {TITLE}", *map(_markdown, document)]) + "\n"


def write_report(results: Mapping[str, Result], folder: Path) -> Path:
    """Write report.tex and a document to read, which is returned: a PDF if there is TeX."""
    folder.mkdir(parents=True, exist_ok=True)
    document = blocks(results)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        draft = Path(scratch, "report.tex")
        draft.write_text(as_latex(document), encoding="utf-8")
        pdflatex, faults = shutil.which("pdflatex"), []
        if pdflatex:
            made, faults = draft.with_suffix(".pdf"), _compile(pdflatex, draft)
        else:
            markdown = as_markdown(document)
            page = web_page(TITLE, markdown)
            made = draft.with_suffix(".html" if page else ".md")
            made.write_text(page or markdown, encoding="utf-8")
        draft.replace(folder / draft.name)
        for suffix in (".pdf", ".html", ".md"):  # An old copy would contradict the new source.
            (folder / draft.name).with_suffix(suffix).unlink(missing_ok=True)
        if faults:
            raise OSError(f"pdflatex says of {folder / draft.name}: {faults[0]}")
        return made.replace(folder / made.name)


def _compile(pdflatex: str, source: Path) -> list[str]:
    """The faults of the second run, which has the references of the first."""
    command = [pdflatex, "-interaction=nonstopmode", "-no-shell-escape", source.name]
    try:
        for _ in range(2):
            run = subprocess.run(command, cwd=source.parent, capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return ["It did not finish in two minutes."]
    faults = r"^(?:!|Overfull \\hbox|LaTeX Warning: (?:Reference|Label)).*"
    return re.findall(faults, run.stdout.decode(errors="replace"), re.MULTILINE)
