"""Markdown with mathematics as one web page, which needs no network and no scripts."""

import html
import re

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>TITLE</title>
<style>
body { max-width: 50em; margin: 2em auto; padding: 0 1em; font: 1.05em/1.55 Georgia, serif }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math }
blockquote { margin: 1em 0; padding: 0 1em; border-left: 3px solid #b5482a }
table { margin: 1em auto; border-collapse: collapse }
th, td { padding: .15em .7em }
th { border-bottom: 1px solid }
.display { display: flex; align-items: center; margin: .6em 0; overflow: auto hidden }
.rows { display: grid; grid-template-columns: auto auto; align-items: baseline; gap: .4em .3em;
        margin: .2em auto }
.rows > :nth-child(odd) { justify-self: end }
</style></head><body>
BODY</body></html>
"""
_MATH = re.compile(r"(?s)(?<!\\)\$\$(.+?)\$\$|(?<!\\)\$(.+?)\$")
_ALIGNED = re.compile(r"\\(?:begin|end)\{aligned\}")


def web_page(title: str, markdown: str) -> str | None:
    """The page, or None without the packages of the `html` extra."""
    try:
        from latex2mathml.converter import convert
        from markdown_it import MarkdownIt
    except ImportError:
        return None
    formulas: list[str] = []

    def cell(tex: str) -> str:
        tag = convert(re.sub(r"\\(sum|prod|lim)(?=_)", r"\g<0>\\limits", tex.strip()) or r"\,")
        return "<span>" + tag.replace("<math ", '<math displaystyle="true" ', 1) + "</span>"

    def set_aside(match: re.Match[str]) -> str:
        if match[2]:
            formulas.append(convert(match[2]))
        else:
            tex, _, number = match[1].strip().removesuffix("}").rpartition(r"\tag{")
            tex, number = (tex, f"({number})") if tex else (match[1], "")
            # Browsers differ on how MathML aligns rows, so a grid does that.
            lines = _ALIGNED.sub("", tex).split("\\\\\n") if "{aligned}" in tex else [f"&{tex}"]
            cells = "".join(cell(side) for line in lines for side in line.split("&", 1))
            rows = f'<span class="rows">{cells}</span>'
            formulas.append(f'<span class="display">{rows}{number}</span>')
        return f"⟦{len(formulas) - 1}⟧"

    reader = MarkdownIt("commonmark", {"html": False}).enable("table")
    body = reader.render(_MATH.sub(set_aside, markdown))
    body = re.sub(r"⟦(\d+)⟧", lambda match: formulas[int(match[1])], body)
    return _PAGE.replace("TITLE", html.escape(title)).replace("BODY", body)
