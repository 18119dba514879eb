"""What a notebook shows: computed text, tables, and figures that `reproduce` also writes to files."""

import io
import os
from collections.abc import Iterable
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pharmlib.basics.storage import FIGURES_VARIABLE, FORMATS_VARIABLE, replacing
from pharmlib.basics.text import guard_formula

_DPI = 120
_SHOWN_DPI = 100
_WITHOUT_DATE = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _Text(Markdown):
    def __repr__(self) -> str:
        return str(self.data)  # nbval compares this form.


class _Picture(Image):
    summary = ""

    def __repr__(self) -> str:
        return f"<Figure {self.alt}: {self.summary}>"  # nbval skips the picture itself, but compares this.


def say(text: str) -> None:
    """Show a computed conclusion as Markdown."""
    display(_Text(text.strip()))


def say_table(table: pd.DataFrame) -> None:
    """Show a table of text as Markdown, which wraps long cells. The index is the first column."""
    table = table.reset_index()
    rows = [table.columns, [":--"] * table.shape[1], *table.to_numpy()]
    say("\n".join(_markdown_row(row) for row in rows))


def _markdown_row(cells: Iterable[object]) -> str:
    texts = [escape(str(cell), quote=False).replace("|", "\\|") for cell in cells]
    return "| " + " | ".join(texts) + " |"


def show(figure: Figure, name: str, data: pd.DataFrame) -> None:
    """Display a figure. If PHARMLIB_FIGURES names a folder, also write name.png there, and its numbers as name.csv."""
    png = _drawn(figure, "png")  # Drawn here, since a notebook draws figures only with its own backend.
    if folder := os.environ.get(FIGURES_VARIABLE):
        only_row_numbers = data.index.names == [None] and data.index.dtype.kind == "i"
        table = data.reset_index(drop=only_row_numbers)
        table = table.map(guard_formula).rename(columns=guard_formula)
        files = {"png": png, "csv": table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()}
        files |= {kind: _drawn(figure, kind) for kind in os.environ.get(FORMATS_VARIABLE, "").split(",") if kind}
        with suppress(OSError):  # `replacing` says what is wrong with a folder.
            Path(folder).mkdir(parents=True, exist_ok=True)
        for kind, content in files.items():
            with replacing(Path(folder, f"{name}.{kind}")) as scratch:
                scratch.write_bytes(content)
    picture = _Picture(png, width=round(_SHOWN_DPI * figure.get_figwidth()), alt=name)
    picture.summary = _summary(figure)
    display(picture)
    plt.close(figure)


def _drawn(figure: Figure, kind: str) -> bytes:
    """The same bytes on every run. A PDF embeds TrueType fonts, since journals refuse matplotlib's usual Type 3."""
    file = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "pharmlib"}):
        figure.savefig(file, format=kind, dpi=_DPI, metadata=_WITHOUT_DATE[kind])
    return file.getvalue()


def _summary(figure: Figure) -> str:
    """How many points the lines, dots and bars have, and their sums, to a precision that any processor gives."""
    parts: list[Any] = [np.zeros((0, 2))]
    for axes in figure.axes:
        parts += [line.get_xydata() for line in axes.lines]
        parts += [bar.get_corners() for bar in axes.patches if isinstance(bar, Rectangle)]
        parts += [each.get_offsets() for each in axes.collections]
        parts += [path.vertices for each in axes.collections for path in each.get_paths()]
    points = np.abs(np.concatenate(parts))
    x, y = np.nansum(points, axis=0)
    return f"{len(points):,} points, whose x add up to {x:.4g} and whose y to {y:.4g}"
