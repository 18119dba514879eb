"""Sphinx's settings for `make site`: the README, the stored notebooks and the docs, as linked pages."""

import json
import re
from pathlib import Path
from typing import Any

project = "pharmlib"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]  # With its own MathJax, the site is offline.
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "notebooks/*.ipynb", "docs/*.md", "data/README.md"]
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # Computed Markdown has tables.
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
html_theme = "furo"
html_title = project
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False

_CONTENTS = """
```{toctree}
:hidden:
:caption: %s
%s
```
"""


def _numbered_notebooks() -> str:
    """The text refers to notebooks by number, so the menu shows it before each title."""
    entries = []
    for path in sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")):
        title = json.loads(path.read_bytes())["cells"][0]["source"][0].strip("# \n")
        entries.append(f"{path.stem[:2]} · {title} <notebooks/{path.stem}>")
    return "\n".join(entries)


def _add_contents(_app: Any, page: str, source: list[str]) -> None:
    """The manual's pages come in the order of the README's table of them."""
    if page == root_doc:
        manual = re.findall(r"\((docs/[\w-]+)\.md\)", source[0].partition("## The manual")[2])
        source[0] += _CONTENTS % ("Notebooks", _numbered_notebooks())
        source[0] += _CONTENTS % ("Manual", "\n".join([*manual, "data/README", "CHANGELOG", "CONTRIBUTING"]))


def _mend_anchors(_app: Any, _page: str, source: list[str]) -> None:
    """Jupyter calls a heading's anchor "Which-measure?", and Sphinx "which-measure"."""
    anchor = r"(\.ipynb#|\.md#)([^)\s]+)"
    source[0] = re.sub(anchor, lambda found: found[1] + re.sub(r"[^\w-]", "", found[2].lower()), source[0])


def _describe_figures(_app: Any, page: str, source: list[str]) -> None:
    """A figure's alternative text is stored with its output, and myst-nb looks for it in the cell."""
    if page.startswith("notebooks/"):
        notebook = json.loads(source[0])
        for cell in notebook["cells"]:
            for output in cell.get("outputs", ()):
                if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                    cell["metadata"]["mystnb"] = {"image": {"alt": alt}}
        source[0] = json.dumps(notebook, indent=1)


def _as_written(_app: Any, _what: str, _name: str, _object: Any, _options: Any, lines: list[str]) -> None:
    """Our docstrings are plain text, and not reStructuredText. So show them as `help` does."""
    if any(lines):
        lines[:] = [".. code-block:: text", "", *(f"    {line}" for line in lines), ""]


def _add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "index.html").write_bytes(Path(app.outdir, "README.html").read_bytes())


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("source-read", _mend_anchors)
    app.connect("source-read", _describe_figures)
    app.connect("autodoc-process-docstring", _as_written)
    app.connect("build-finished", _add_index)
