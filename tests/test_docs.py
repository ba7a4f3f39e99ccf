"""Every example in the README and the manual runs, page by page, from top to bottom."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from symcount._command.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("symcount ") and (".pdf" not in line or shutil.which("pdflatex")):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line


def run_session(block, names, page):
    test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, clear_globs=False).failed == 0
    names.update(test.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "pycon":
            run_session(block, names, page)
        elif language == "sh":
            run_commands(block)
        elif language == "toml":
            Path("model.toml").write_text(block, encoding="utf-8")
            assert main(["derive", "model.toml"]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\(([\w./-]+\.\w+|[\w./-]+/)(?:#[\w-]+)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_agrees_with_the_pages_on_its_figures():
    headlines = PAGES[0].read_text(encoding="utf-8").split("## Headline figures")[1].split("\n#")[0]
    number = re.compile(r"\d+(?:[.,]\d+)*(?:e-?\d+)?")
    for headline in headlines.split("\n- ")[1:]:
        page, anchor = re.search(r"\]\((\S+)#(\S+)\)", headline).groups()
        sections = (ROOT / page).read_text(encoding="utf-8").split("\n## ")
        (text,) = (x for x in sections if x.split("\n")[0].lower().replace(" ", "-") == anchor)
        assert set(number.findall(headline)) <= set(number.findall(text)), headline


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
