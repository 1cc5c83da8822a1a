"""Settings of the site that `make docs` builds from these pages."""

import sys
from pathlib import Path

from sphinx.application import Sphinx

import kactree

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS / "extensions"))

project = html_title = "kactree"
release = kactree.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "gallery", "mathml"]

myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # they would turn --tol into a dash
default_role = "literal"  # docstrings use Markdown's backticks
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False


def _begin_with_readme(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        readme = DOCS.parent / "README.md"
        app.env.note_dependency(readme)
        source[0] = readme.read_text("utf-8").replace("](docs/", "](") + "\n" + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", _begin_with_readme)
