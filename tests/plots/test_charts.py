import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from pharmlib import plots, simulate
from pharmlib.basics.storage import FIGURES_VARIABLE


@pytest.fixture(scope="module")
def results(toy):
    return simulate(toy, ["myopic", "zgt", "zgt-new-rule"], days=28, replications=3, workers=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setenv(FIGURES_VARIABLE, str(tmp_path))
    return tmp_path


def test_close_curves_get_their_difference_from_the_first_policy(results, folder):
    plots.cost_curves(results, ["myopic", "zgt", "zgt-new-rule"], "curves", "Title", close=["zgt"])
    numbers = pd.read_csv(folder / "curves.csv", index_col=0)
    runs = results.samples("thesis_cost")
    extra = runs["zgt"] - runs["myopic"]
    assert list(numbers) == ["myopic", "zgt", "zgt-new-rule", "zgt minus myopic"]
    difference = numbers["zgt minus myopic"]
    assert difference["27"] == round(extra[0])
    assert difference["mean"] == round(extra.mean())
    assert difference["low"] < difference["mean"] < difference["high"]


def test_curves_alone_end_at_the_first_runs_cost(results, folder):
    plots.cost_curves(results, ["myopic", "zgt"], "curves", "Title")
    numbers = pd.read_csv(folder / "curves.csv", index_col=0)
    assert numbers.loc["27"].to_dict() == results.samples("thesis_cost").loc[0, ["myopic", "zgt"]].round().to_dict()


def test_boxes_can_leave_out_closed_days(results, folder, toy):
    every_day = plots.spillage_boxes(results, ["zgt"], "all", "Title")
    open_only = plots.spillage_boxes(results, ["zgt"], "open", "Title", toy.open_days)
    days = pd.read_csv(folder / "open.csv")["day"]
    assert list(days) == [day for day in range(28) if day % 7 < 5]
    assert every_day.loc["zgt", "25%"] == 0 < open_only.loc["zgt", "25%"]
    assert np.isclose(open_only.loc["zgt", "mean"], every_day.loc["zgt", "mean"] * 7 / 5, atol=2)


def test_a_figures_numbers_hold_no_formula(folder):
    plots.show(plt.figure(), "guarded", pd.DataFrame({"@name": ["=1+1"], "euros": [-2.5]}))
    assert (folder / "guarded.csv").read_text() == "'@name,euros\n'=1+1,-2.5\n"
    assert (folder / "guarded.png").read_bytes().startswith(b"\x89PNG")


def test_alternative_text_goes_with_the_picture_and_stays_text(folder, monkeypatch):
    shown = []
    monkeypatch.setattr("pharmlib.plots.output.display", shown.append)
    plots.show(plt.figure(), "described", pd.DataFrame(), alt="Bars of <b>costs.")
    picture, words = shown
    assert picture.alt == "Bars of <b>costs." and repr(picture).startswith("<Figure described: ")
    assert "Bars of &lt;b&gt;costs." in words.data


def test_a_tables_text_stays_text(capsys):
    plots.say_table(pd.DataFrame({"note": ["a|b <i>"]}, index=pd.Index(["x"], name="row")))
    assert capsys.readouterr().out.splitlines() == ["| row | note |", "| :-- | :-- |", "| x | a\\|b &lt;i&gt; |"]


def test_charts_return_their_figure(results, folder):
    figure, axes = plt.subplots()
    assert plots.percent_points(axes, results.saving("zgt"), "zgt") is figure
    assert plots.interval_bars(axes, results.summary()) is figure
    plt.close(figure)
    assert plots.cost_curves(results, ["zgt"], "curves", "Curves").get_suptitle() == "Curves"


def test_a_legend_names_only_what_can_be_seen(folder):
    axes = plt.figure().subplots()
    plots.stacked_parts(axes, pd.DataFrame({"spillage": [900, 500], "early_loss": [0, 100], "overtime": [1, 0]}))
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["spillage", "early loss"]


def test_the_intervals_of_two_policies_stand_side_by_side(results, folder):
    axes = plt.figure().subplots()
    plots.percent_lines(axes, pd.concat(dict.fromkeys(["now", "later"], results.saving("zgt"))), "zgt")
    first, second = (bars.lines[0].get_xydata() for bars in axes.containers)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["now", "later"]
    assert (first[:, 0] < second[:, 0]).all() and first[0, 1] == results.saving("zgt").loc["myopic", "percent"]


def test_numbers_stand_where_they_belong_on_the_axis(results):
    axes = plt.figure().subplots()
    plots.percent_lines(axes, pd.concat(dict.fromkeys([130, 80, 90], results.saving("zgt").loc[["myopic"]])), "zgt")
    assert axes.containers[0].lines[0].get_xdata().tolist() == [80, 90, 130]


def test_the_savings_are_one_tidy_table(results, folder):
    plots.write_savings("saved", results, "zgt")
    table = pd.read_csv(folder / "saved.csv")
    saving = results.saving("zgt", "thesis_cost")
    assert list(table) == ["policy", "baseline", "measure", *saving] and len(table) == 3 * len(saving)
    written = table.query("measure == 'thesis_cost' and baseline == 'zgt'").set_index("policy")[list(saving)]
    pd.testing.assert_frame_equal(written, saving, rtol=1e-6, check_dtype=False)
