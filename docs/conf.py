"""Sphinx's settings. The source folder is the repository, so a link works there and on the site."""

import re

import symcount

project = "symcount"
release = symcount.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

# The notebooks keep their outputs, and the tests run them.
nb_execution_mode = "off"
nb_render_markdown_format = "myst"

default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

# Quoted text is often code to copy, and formulas are as large as the words around them.
smartquotes_action = "De"
mathjax3_config = {"chtml": {"matchFontHeight": False, "scale": 1.05}}

html_theme = "furo"
html_title = f"symcount {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]


def add_contents(app, name, source):
    """The sidebar lists the pages of the README's tables, under their headings."""
    if name != root_doc:
        return
    for part in source[0].split("\n## "):
        if pages := re.findall(r"^\| \[(.+?)\]\((.+?)\)", part, re.MULTILINE):
            entries = "\n".join(f"{title} <{path}>" for title, path in pages)
            caption = part.partition("\n")[0]
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
