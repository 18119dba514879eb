"""What a notebook shows: computed text, tables, and figures that `reproduce` also writes to files."""

import io
import os
from collections.abc import Collection, Mapping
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
from pharmlib.plots.words import MEASURE_NAMES, saving_in_words, saving_sign

_DPI = 120
_SHOWN_DPI = 100
_WITHOUT_DATE = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _Text(Markdown):
    def __repr__(self) -> str:
        return str(self.data)  # nbval compares this form.


class _Picture(Image):
    summary = ""

    def __repr__(self) -> str:
        return self.summary  # nbval skips the picture itself, but compares this.


def say(text: str) -> None:
    """Show a computed conclusion as Markdown."""
    display(_Text(text.strip()))


def say_table(table: pd.DataFrame) -> None:
    """Show a table of text as Markdown, which wraps long cells. The index is the first column."""
    table = table.reset_index()
    rows = [table.columns, [":--"] * table.shape[1], *table.to_numpy()]
    cells = [[escape(str(cell), quote=False).replace("|", "\\|") for cell in row] for row in rows]
    say("\n".join(f"| {' | '.join(row)} |" for row in cells))


def say_verdict(claim: str, findings: Mapping[str, pd.Series | bool | None]) -> None:
    """Show what the thesis says, and whether we find the same. `findings` has our sentences, each with its evidence.

    That is a row of `Results.saving` that the claim needs to be a saving, whose words fill the sentence's {}. Or it
    says whether the sentence bears the claim out, or is None for a remark.
    """
    sentences, votes = [], set()
    for sentence, found in findings.items():
        if isinstance(found, pd.Series):
            words = saving_in_words(found)
            sentence = sentence.replace("{}", words)
            votes.add(saving_sign(found) or (-1 if words == "makes no difference" else 0))
        elif found is not None:
            votes.add(1 if found else -1)
        sentences.append(sentence)
    if -1 in votes:
        verdict = "We find this in part" if 1 in votes else "We do not find this"
    else:
        verdict = "These runs cannot tell" if 0 in votes else "We find the same" if votes else "We cannot check this"
    say(f"> **The thesis:** {claim}\n>\n> **{verdict}.** {' '.join(sentences)}")


def show(figure: Figure, name: str, data: pd.DataFrame, alt: str = "") -> None:
    """Display a figure. If PHARMLIB_FIGURES names a folder, also write name.png there, and `data` as name.csv.

    `alt` describes the figure for a reader who cannot see it.
    """
    png = _drawn(figure, "png")  # Drawn here, since a notebook draws figures only with its own backend.
    if os.environ.get(FIGURES_VARIABLE):
        files = {"png": png, "csv": _as_csv(data)}
        files |= {kind: _drawn(figure, kind) for kind in os.environ.get(FORMATS_VARIABLE, "").split(",") if kind}
        for kind, content in files.items():
            _write(f"{name}.{kind}", content)
    picture = _Picture(png, width=round(_SHOWN_DPI * figure.get_figwidth()), alt=alt or name)
    picture.summary = f"<Figure {name}: {_summary(figure)}>"
    display(picture)
    if alt:  # JupyterLab drops a picture's own alternative text.
        say(f"<details><summary>The figure in words</summary>{escape(alt, quote=False)}</details>")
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
