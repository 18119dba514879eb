from unittest.mock import patch

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from pharmlib import InputError, plots, simulate

OWN = ["first", "second", "third"]


@pytest.fixture(scope="module")
def results(toy):
    policies = {"zgt": "zgt", **dict(zip(OWN, ["myopic", "on-the-day", "by-hand"], strict=True))}
    costs = {"labour": lambda state, decision: decision.make.sum() ** 2}
    return simulate(toy, policies, days=7, replications=2, workers=1, costs=costs)


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def of_bars(axes):
    return [to_hex(bar.get_facecolor()) for bar in axes.patches]


def drawn(chart, results, **colours):
    """The colours that a chart gives to zgt and the three policies of one's own."""
    axes = plt.figure().subplots()
    if chart == "interval_bars":
        return of_bars(plots.interval_bars(axes, results.summary(), **colours).axes[0])
    if chart == "cost_curves":
        return of_bars(plots.cost_curves(results, results.policies, "curves", "", **colours).axes[1])
    if chart == "spillage_boxes":
        with patch("pharmlib.plots.charts.show"):  # It would close the figure.
            plots.spillage_boxes(results, results.policies, "boxes", "", **colours)
        return of_bars(plt.gca())
    if chart == "percent_points":
        plots.percent_points(axes, results.saving("zgt"), "zgt", **colours)
        return [to_hex(line.get_color()) for line in [axes.lines[-1], *axes.lines[:-1:2]]]
    plots.percent_lines(axes, pd.concat({"now": results.saving("zgt")}), "zgt", **colours)
    return [to_hex(line.get_color()) for line in [axes.lines[-1], *(each.lines[0] for each in axes.containers)]]


@pytest.mark.parametrize("chart", ["interval_bars", "cost_curves", "spillage_boxes", "percent_points", "percent_lines"])
def test_own_policies_differ_and_a_named_one_keeps_its_colour(chart, results):
    zgt, *own = drawn(chart, results)
    assert zgt == plots.colour("zgt")
    assert len(set(own) - set(map(to_hex, plots.POLICY_COLOURS.values()))) == 3
    chosen = drawn(chart, results, colours={"second": own[0], "zgt": "red"})
    assert (chosen[0], chosen[2], len(set(chosen))) == ("#ff0000", own[0], 4)


def test_a_label_keeps_its_colour_in_every_panel_however_many_there_are():
    left, right = plt.figure().subplots(1, 2)
    table = pd.DataFrame(1.0, [f"mine {number}" for number in range(15)], ["mean", "low", "high"])
    plots.interval_bars(left, table)
    plots.interval_bars(right, table[::-1])
    assert of_bars(left) == of_bars(right)[::-1] and len(set(of_bars(left))) == 15


def test_a_savings_table_shows_a_cost_of_ones_own(results):
    table = plots.savings_table(results, "zgt", measures=["avoidable", "avoidable + labour"])
    percent = results.saving("zgt", "avoidable + labour").loc["first", "percent"]
    assert list(table) == ["avoidable cost", "avoidable + labour"]
    assert table.loc["first", "avoidable + labour"].startswith(f"{percent:.1f}%".replace("-", "−"))
    assert list(plots.savings_table(results, "zgt", measures="labour")) == ["labour"]
    with pytest.raises(InputError, match="Did you mean 'labour'"):
        plots.savings_table(results, "zgt", measures="labor")


@pytest.mark.parametrize(("end", "ticks"), [(1.5e6, ["€0", "€0.5M", "€1M"]), (9e5, ["€0", "€300,000", "€600,000"])])
def test_an_axis_writes_all_its_euros_in_one_form(end, ticks):
    axes = plt.figure().subplots()
    axes.set(xticks=[0, end / 3, 2 * end / 3], xlim=(0, end))
    plots.euro_axis(axes.xaxis)
    assert [label.get_text() for label in axes.get_xticklabels()] == ticks
