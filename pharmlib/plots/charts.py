"""The charts that several notebooks draw.

A chart of several policies takes `colours`, a dictionary by label. `colours_in` chooses those that it lacks.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pharmlib.basics.text import euros
from pharmlib.experiments.results import Results
from pharmlib.plots.output import show
from pharmlib.plots.style import PART_COLOURS, colours_in, euro_axis
from pharmlib.plots.words import MEASURE_NAMES

_THINNEST = 0.002  # of the longest bar, which is about one pixel
Colours: TypeAlias = Mapping[str, Any] | None
_RowColours: TypeAlias = Colours | Sequence[str]


def cost_curves(
    results: Results,
    policies: Sequence[str],
    name: str,
    title: str,
    close: Sequence[str] = (),
    measure: str = "thesis_cost",
    colours: Colours = None,
) -> Figure:
    """Show the first run's cumulative cost beside the interval over all runs, and return the figure.

    For the policies in `close`, whose curves would hide behind the first policy's, a second row shows the difference.
    `name` is that of the files which `show` writes. `colours` overrides a policy's usual one, by its label.
    """
    baseline = policies[0]
    curves = _first_run(results, measure)[list(policies)].cumsum()
    means = results.summary(measure).loc[list(policies)]
    numbers = pd.concat([curves, means.T])
    label = MEASURE_NAMES.get(measure, measure).capitalize()

    rows = 2 if close else 1
    figure, panels = plt.subplots(rows, 2, figsize=(10.5, 1.2 + 3 * rows), width_ratios=(3, 2), squeeze=False)
    figure.suptitle(title, x=0.01, ha="left")
    baseline_colour, *_ = colours_in(panels[0, 0], policies, colours)
    _curves_and_bars(panels[0], curves, means)
    panels[0, 0].set(title="One run", ylabel=f"{label} so far")
    panels[0, 0].legend()
    panels[0, 1].set(title=f"Mean of {len(results.samples(measure))} runs, 95% interval", xlabel=label)

    if close:
        differences = curves[[baseline, *close]].sub(curves[baseline], axis=0)
        saved = results.saving(baseline, measure).loc[list(close)]
        extra = pd.DataFrame({"mean": -saved["mean"], "low": -saved["high"], "high": -saved["low"]})
        _curves_and_bars(panels[1], differences, extra)
        panels[1, 0].set(title=f"The same run, minus {baseline}", ylabel="Extra cost so far")
        panels[1, 1].set(title="Mean, paired 95% interval", xlabel=f"Extra cost over {baseline}")
        panels[1, 1].axvline(0, color=baseline_colour)
        numbers = numbers.join(pd.concat([differences[list(close)], extra.T]).add_suffix(f" minus {baseline}"))
    totals = "; ".join(f"{policy} {euros(mean)}" for policy, mean in means["mean"].items())
    alt = f"{title}. A rising line per policy adds up one run's costs. Bars give the mean of all runs: {totals}."
    show(figure, name, numbers.round().rename_axis("day_or_statistic"), alt)
    return figure


def _first_run(results: Results, measure: str) -> pd.DataFrame:
    """A row per day and a column per policy."""
    days = results.by_day.query("replication == 0").set_index(["day", "policy"])
    return days[[part.strip() for part in measure.split("+")]].sum(axis=1).unstack()


def _curves_and_bars(panels: Sequence[Axes], curves: pd.DataFrame, means: pd.DataFrame) -> None:
    left, right = panels
    colours = colours_in(left, curves.columns)
    for at, policy in enumerate(curves.columns):
        dashes = "--" if colours[at] in colours[:at] else "-"
        width = 1.5 if at else 4  # The first line shows behind one that nearly equals it.
        left.plot(curves[policy], dashes, color=colours[at], linewidth=width, label=policy)
    left.set_xlabel("Day")
    euro_axis(left.yaxis)
    interval_bars(right, means)
    right.set_ylim(len(means) - 0.3, -0.7)  # A lone bar would fill the panel.


def interval_bars(axes: Axes, table: pd.DataFrame, colours: _RowColours = None, currency: str = "€") -> Figure:
    """A labelled bar per row of a table with mean, low and high in money. `colours` may also be one, or a list."""
    errors = [table["mean"] - table["low"], table["high"] - table["mean"]]
    own = _by_row(axes, table, colours)
    bars = axes.barh(table.index, table["mean"], xerr=errors, color=own, height=0.6, error_kw={"capsize": 3})
    axes.bar_label(bars, [euros(mean).replace("€", currency) for mean in table["mean"]], padding=4)
    axes.margins(x=0.45)
    axes.yaxis.set_inverted(True)
    axes.yaxis.grid(False)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], prune="upper"))  # A last tick would be cut off.
    euro_axis(axes.xaxis, currency)
    return _figure_of(axes)


def spillage_boxes(
    results: Results,
    policies: Sequence[str],
    name: str,
    title: str,
    open_days: Sequence[int] | None = None,
    colours: Colours = None,
) -> pd.DataFrame:
    """Box plots of the first run's daily spillage. Returns each box's numbers.

    Give the instance's `open_days` to leave out the closed ones, whose zeros would pin every box to the axis.
    `name` and `colours` are as in `cost_curves`.
    """
    import seaborn as sns  # It is slow to import, and most notebooks draw no boxes.

    days = _first_run(results, "spillage")[list(policies)]
    label = "Spillage per day, weekends included"
    if open_days is not None:
        days = days[(days.index % 7).isin(open_days)]
        label = "Spillage per open day"
    figure, axes = plt.subplots()
    palette = colours_in(axes, policies, colours)
    median = {"color": "white", "linewidth": 2}
    sns.boxplot(days, palette=palette, saturation=1, width=0.5, medianprops=median, ax=axes)
    axes.set(title=title, xlabel="", ylabel=label)
    euro_axis(axes.yaxis)
    medians = "; ".join(f"{policy} {euros(amount)}" for policy, amount in days.median().items())
    alt = f"{title}. A box per policy holds the middle half of its days. The median day spills: {medians}."
    show(figure, name, days.round(2), alt)
    return days.describe().T.drop(columns=["count", "std"]).round().astype(int)


def stacked_parts(axes: Axes, parts: pd.DataFrame) -> Figure:
    """A stacked bar per row of a table whose columns are cost parts. A part that is too thin to see is left out."""
    parts = parts.loc[:, parts.max() >= _THINNEST * parts.sum(axis=1).max()]
    colours = [PART_COLOURS[part] for part in parts]
    named = parts.rename(columns=lambda part: part.replace("_", " "))
    named.plot.barh(stacked=True, color=colours, width=0.65, ax=axes)
    axes.yaxis.set_inverted(True)
    axes.yaxis.grid(False)
    axes.set(ylabel="")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=len(colours), frameon=False)
    axes.locator_params("x", nbins=5)
    euro_axis(axes.xaxis)
    return _figure_of(axes)


def percent_points(axes: Axes, savings: pd.DataFrame, baseline: str, colours: _RowColours = None) -> Figure:
    """A labelled point with its interval per row of `Results.saving`, in percent, beside a line for the baseline.

    `colours` overrides each row's usual one: by label, one for all, or a list.
    """
    by_row = _by_row(axes, savings, colours)
    for at, (_, row) in enumerate(savings.iterrows()):
        own = by_row[at]
        axes.plot([row["percent_low"], row["percent_high"]], [at, at], color=own)
        axes.plot(row["percent"], at, "o", color=own, markeredgecolor="black", markeredgewidth=0.5)
        text = f"{row['percent']:z.1f}%".replace("-", "−")
        above: dict[str, Any] = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
        axes.annotate(text, (row["percent"], at), size="small", bbox={"color": "white", "pad": 0}, **above)
    axes.axvline(0, color=colours_in(axes, [baseline])[0], linewidth=1)
    axes.set_yticks(range(len(savings)), savings.index)
    axes.set(xlabel=f"Saved on {baseline} (%), with paired 95% interval", ylim=(len(savings) - 0.5, -0.8), xmargin=0.12)
    return _figure_of(axes)


def percent_lines(axes: Axes, savings: pd.DataFrame, baseline: str, colours: Colours = None) -> Figure:
    """A line per policy through its savings in several settings, in percent with their intervals.

    Join the tables of `Results.saving` by `pd.concat`, with a label for each. Numbers go where they belong on the axis,
    and other labels are evenly spaced.
    """
    by_policy = savings.groupby("policy", sort=False)
    labels = savings.index.unique(0)
    is_numeric = labels.dtype.kind in "iuf" and np.isfinite(labels).all()
    places = pd.Series(labels if is_numeric else range(len(labels)), labels, float)
    spacing = np.ptp(places) / (len(labels) - 1) if len(labels) > 1 else 1
    *by_line, baseline_colour = colours_in(axes, [*savings.index.unique("policy"), baseline], colours)
    for number, (policy, rows) in enumerate(by_policy):
        line = rows.assign(place=rows.index.get_level_values(0).map(places)).sort_values("place")
        shift = 0.03 * spacing * (number - (len(by_policy) - 1) / 2)  # Side by side, so that no interval hides another.
        margin = line["percent_high"] - line["percent"]
        axes.errorbar(line["place"] + shift, line["percent"], margin, fmt="o-", color=by_line[number], label=policy)
    axes.axhline(0, color=baseline_colour, label=baseline)
    axes.set_xticks(places, labels.astype(str))
    return _figure_of(axes)


def _by_row(axes: Axes, table: pd.DataFrame, colours: _RowColours) -> Sequence[Any]:
    if colours is None or isinstance(colours, Mapping):
        return colours_in(axes, table.index, colours)
    return colours or colours_in(axes, table.index)


def _figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.get_figure(root=True))
