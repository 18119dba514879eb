"""What a notebook shows: computed text, tables, and figures that `reproduce` also writes to files."""

import io
import os
from collections.abc import Collection, Iterable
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
from pharmlib.experiments.results import Results
from pharmlib.plots.words import MEASURE_NAMES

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
    """Display a figure. If PHARMLIB_FIGURES names a folder, also write name.png there, and `data` as name.csv."""
    png = _drawn(figure, "png")  # Drawn here, since a notebook draws figures only with its own backend.
    if os.environ.get(FIGURES_VARIABLE):
        files = {"png": png, "csv": _as_csv(data)}
        files |= {kind: _drawn(figure, kind) for kind in os.environ.get(FORMATS_VARIABLE, "").split(",") if kind}
        for kind, content in files.items():
            _write(f"{name}.{kind}", content)
    picture = _Picture(png, width=round(_SHOWN_DPI * figure.get_figwidth()), alt=name)
    picture.summary = _summary(figure)
    display(picture)
    plt.close(figure)


def write_savings(name: str, results: Results, baseline: str, measures: Collection[str] = MEASURE_NAMES) -> None:
    """If PHARMLIB_FIGURES names a folder, write `name`.csv there, so that the runs of a sweep can be collected.

    It has a row per policy and measure, with the columns policy, baseline and measure, and those of `Results.saving`.
    """
    if os.environ.get(FIGURES_VARIABLE):
        saved = {(baseline, measure): results.saving(baseline, measure) for measure in measures}
        table = pd.concat(saved, names=["baseline", "measure"]).reorder_levels(["policy", "baseline", "measure"])
        _write(f"{name}.csv", _as_csv(table))


def _as_csv(data: pd.DataFrame) -> bytes:
    only_row_numbers = data.index.names == [None] and data.index.dtype.kind == "i"
    table = data.reset_index(drop=only_row_numbers).map(guard_formula).rename(columns=guard_formula)
    return table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()


def _write(name: str, content: bytes) -> None:
    folder = Path(os.environ[FIGURES_VARIABLE])
    with suppress(OSError):  # `replacing` says what is wrong with a folder.
        folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / name) as scratch:
        scratch.write_bytes(content)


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
