"""A notebook's computed sentences name their instance, and stay true for other parameters than the defaults."""

import datetime
import inspect
import json
import linecache
import re
import shlex
import shutil
import sys
import textwrap
import tomllib
import types

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import pharmlib
from pharmlib import DATA, InputError, plots
from pharmlib.commands.notebook_parameters import read_parameters
from pharmlib.commands.reproduction import NOTEBOOKS

pytestmark = pytest.mark.slow
ROOT = NOTEBOOKS.parent
ADVICE = pd.read_csv(ROOT / "figures" / "nb08_advice.csv", index_col=[0, 1, 2]).sort_index()
NO_PANEL = ("Panel(instance, policies,", "(instance, policies,")  # Its arguments, without its simulation.


@pytest.fixture
def conclusion(monkeypatch):
    """Run a notebook's cells at its quick size, without a kernel or pictures. Returns its last text, and its names."""
    said = []
    plt.switch_backend("agg")
    monkeypatch.setattr(plots, "say", said.append)
    monkeypatch.setattr(plots.output, "_drawn", lambda *_: b"")
    monkeypatch.setattr(plots, "use_style", lambda: None)

    def run(number, edit=("", ""), **parameters):
        (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
        names = {}
        for cell in json.loads(path.read_bytes())["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]).replace(*edit), names)
            if cell["metadata"].get("tags") == ["parameters"]:
                names |= read_parameters(path)[1] | parameters
        text = " ".join("".join(said[-1:]).split())
        assert not re.search(r"\b(nan|inf)\b", text), text
        return text, names

    return run


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::matplotlib.MatplotlibDeprecationWarning")
@pytest.mark.parametrize(("number", "size"), [("04", {"iterations": 100, "check_days": 1}), ("05", {"years": 2})])
def test_a_saved_instance_keeps_its_calendar_and_no_saving_has_no_shares(conclusion, toy, tmp_path, number, size):
    toy.with_medications(shelf_life_days=0).replace(calendar="literal", name="mine").save(tmp_path / "mine.json")
    text, names = conclusion(number, instance=tmp_path / "mine.json", **size)
    assert names["pharmacy"].calendar == "literal"
    assert "mine" in text and "alone gives" not in text and "ZGT" not in text


def lists_of_numbers():
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        for name, default in read_parameters(path)[0].items():
            if isinstance(default, list) and default and not isinstance(default[0], str):
                yield path.name[:2], name


@pytest.mark.parametrize(("number", "name"), list(lists_of_numbers()))
def test_a_list_that_plain_papermill_gives_as_text_is_refused_for_that_reason(conclusion, number, name):
    with pytest.raises(InputError, match="list cannot be given as text"):
        conclusion(number, **{name: "215,400,835"})


def test_notebook_06_blames_the_rate_that_is_too_high(conclusion):
    with pytest.raises(InputError, match="high_rate 0.2"):
        conclusion("06", high_rate=0.2, base_rate=0.01)


def test_notebook_08_scales_to_a_year_and_does_not_call_the_toy_the_zgt_case(conclusion):
    text, names = conclusion("08", sweep_instance="toy", days=14)
    about_zgt, about_toy = text.split("On instance `toy`")
    assert "With lead times" in about_toy and "With lead times" not in about_zgt
    assert names["headline"]["loss"] == pytest.approx(ADVICE.loc["7% stopped", "on-the-day"]["loss"].iloc[0], rel=0.3)


def test_notebook_05_with_caps_has_an_empty_watch_list_and_both_weekend_readings(conclusion, featured, tmp_path):
    featured.replace(arrival_rate=3).save(tmp_path / "capped.json")
    text, names = conclusion("05", instance=tmp_path / "capped.json", years=2, check_days=1)
    assert "The watch list has 0 of the 5" in text
    assert names["early"]["zgt, nothing early at weekends"] == 0 < names["early"]["zgt"]


def test_notebook_03_gives_no_limit_for_a_curve_that_misses(conclusion):
    text, names = conclusion("03", iterations=20_000, delta=0.0, hand_iterations=20)
    assert names["misfit"] > 0.5 and "does not fit" in text and "its limit" not in text
    assert "the last 10,000 iterations" in text


def test_a_closed_day_has_no_decision_to_praise(conclusion):
    text, _ = conclusion("02", day=5, check_days=1)
    assert "makes 0 of the waiting doses early. It spills €0, against €0" in text


def in_daily_mip(lines):
    return "    for i in model.I:\n", textwrap.indent(textwrap.dedent(lines), "    ") + "\n    for i in model.I:\n"


def test_the_hints_of_notebook_02_work_and_the_conclusion_says_what_they_did(conclusion):
    hints = "".join(json.loads(next(NOTEBOOKS.glob("02_*")).read_bytes())["cells"][-1]["source"])
    constraint = re.search(r"```python\n(.*?)```", hints, re.DOTALL)[1]
    text, _ = conclusion("02", in_daily_mip(constraint), seed=42, check_days=70)
    assert re.search(r"ours pays €[\d,]+ and the library's €[\d,]+: a change of", text)
    text, _ = conclusion("02", in_daily_mip(re.search(r"`(model.cost.expr .*?)`", hints)[1]), check_days=14)
    assert "**differ**" in text


def test_the_day_that_notebook_02_shows_is_decided_by_its_own_mip(conclusion):
    nothing_early = "for i in np.flatnonzero(tau > 0):\n    model.a[i].fix(0)"
    text, _ = conclusion("02", in_daily_mip(nothing_early), day=1, check_days=1)
    assert "On day 1 at ZGT, our MIP makes 0 of the waiting doses early" in text


def test_notebooks_02_and_03_run_on_a_thesis_with_one_more_basis_function(conclusion, monkeypatch, capsys):
    """The edit that the docstring of `basis` invites, written as a number."""
    source = inspect.getsource(pharmlib.thesis)
    edited = types.ModuleType("pharmlib.thesis")
    edited.__file__ = "edited_thesis.py"
    source = source.replace("    return phi\n", '    phi["value"] = (Sa.m * pharmacy.P[Sa.y]).sum()\n    return phi\n')
    monkeypatch.setitem(linecache.cache, edited.__file__, (0, None, source.splitlines(True), edited.__file__))
    monkeypatch.setitem(sys.modules, "pharmlib.thesis", edited)
    monkeypatch.setattr(pharmlib, "thesis", edited)
    exec(compile(source, edited.__file__, "exec"), vars(edited))

    assert "agree to the cent" in conclusion("02", day=5, check_days=3)[0]
    text, names = conclusion("03", ("replications=years", "days=14, replications=2"), hand_iterations=20)
    assert names["thetas"]["lookahead"]["value"] != 0 and "Against `myopic` it" in text
    assert "thesis.basis has been edited" in capsys.readouterr().out


def test_a_medications_share_of_the_saving_counts_overtime_in_the_whole(conclusion):
    text, names = conclusion("05", capacity=83, penalty=500.0, years=2, check_days=1)
    results = names["results"]
    costs = results.by_medication.query("medication == '54'").groupby("policy")["avoidable"].sum()
    totals = results.totals.groupby("policy")[["avoidable", "overtime"]].sum()
    whole, overtime = totals.loc["zgt"] - totals.loc["myopic"]
    assert names["pharmacy"].penalty == 500 and overtime > 0.2 * whole
    assert f"Medication 54 alone gives {(costs['zgt'] - costs['myopic']) / whole:.0%} of" in text


def test_notebook_02_names_the_day_that_an_edit_makes_impossible(conclusion):
    with pytest.raises(ValueError, match="On day 4: The MIP is infeasible.*contradict each other.*due today"):
        conclusion("02", in_daily_mip("model.few = pyo.Constraint(expr=sum(model.n.values()) <= 40)"), check_days=28)


def test_notebook_02_blames_no_due_dose_for_a_cost_without_a_floor(conclusion):
    with pytest.raises(ValueError, match="nbounded.*without a bound"):
        conclusion("02", in_daily_mip("model.w = pyo.Var()\nmodel.cost.expr += model.w"), check_days=7)


@pytest.mark.filterwarnings("ignore::matplotlib.MatplotlibDeprecationWarning")
@pytest.mark.parametrize("changes", [{"capacity": 3, "penalty": 3000, "calendar": "literal"}, {"capacity": 1}])
def test_notebook_04_gives_no_share_beyond_the_whole_and_no_noise(conclusion, changes):
    text, _ = conclusion("04", iterations=1000, check_days=1, **changes)
    assert all(0 <= int(share) <= 100 for share in re.findall(r"alone gives (\S+)%", text))
    assert not re.search(r"\de-\d", text)


@pytest.mark.parametrize("number", ["03", "04"])
def test_the_table_that_a_comment_names_can_be_read_from_the_notebooks_folder(number, monkeypatch):
    monkeypatch.chdir(NOTEBOOKS)
    comment = json.loads(next(NOTEBOOKS.glob(f"{number}_*")).read_bytes())["cells"][1]["source"][0]
    assert len(pharmlib.load_instance(re.search(r'"(\S+\.csv)"', comment)[1]).names) == 5


def test_notebook_10_takes_the_settings_and_plans_today_for_own_requests(conclusion):
    files = {"settings_file": DATA / "example_settings.toml", "requests_file": DATA / "example_export.csv"}
    _, names = conclusion("10", NO_PANEL, **files)
    assert (names["today"].policy, names["today"].baseline) == ("rolling", "on-the-day")
    assert abs((names["today"].date - datetime.date.today()).days) <= 1  # The settings name a time zone.
    assert "answer" not in names


def test_notebook_10_sets_no_made_up_orders_against_other_medications_or_the_reverse(conclusion):
    text, names = conclusion("10", medications_file=DATA / "table2_toy.csv")
    assert "requests_file" in text and not {"answer", "today", "panel"} & names.keys()
    with pytest.raises(InputError, match="medications_file"):
        conclusion("10", history_file=DATA / "example_history.csv")


def test_notebook_10_keeps_a_risk_of_0_and_the_tables_currency(conclusion, tmp_path, capsys):
    table = pd.read_csv(DATA / "example_formulary.csv", skiprows=1).assign(currency="£")
    table.to_csv(tmp_path / "pounds.csv", index=False)
    given = {"disposal_probability": 0, "same_day_cost": 0, "report_file": tmp_path / "report.html"}
    _, names = conclusion("10", NO_PANEL, medications_file=tmp_path / "pounds.csv", baseline="on-the-day", **given)
    printed = " ".join(capsys.readouterr().out.split())
    assert "told that 0% of" in printed and "taken as 0% a night" in printed and names["panel"][2:] == (0, 0)
    assert "€" not in printed and names["axes"].xaxis.get_major_formatter()(500) == "£500"
    assert "(made-up orders)" in printed and "£" in given["report_file"].read_text(encoding="utf-8")


def test_notebook_11_ranks_the_advice_for_another_pharmacy_and_warns_once(conclusion, toy, tmp_path):
    toy.with_medications(price_per_unit=5).replace(name="mine", stopped_share=0.1).save(tmp_path / "mine.json")
    with pytest.warns(UserWarning, match="as expensive") as caught:
        text, _ = conclusion("11", instance_name=tmp_path / "mine.json")
    assert len([each for each in caught if each.category is UserWarning]) == 1
    assert re.search(r"`mine`.* \d\. \*\*Scheduling \(rolling\)\*\* [^*]* After caps it", text) and "ZGT" not in text


def written(number):
    """A notebook's prose, on one line."""
    cells = json.loads(next(NOTEBOOKS.glob(f"{number}_*")).read_bytes())["cells"]
    return " ".join(" ".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown").split())


def test_the_written_savings_are_those_of_notebook_08s_table():
    def both(pharmacy, column="percent", digits=0):
        return [f"{abs(ADVICE.loc[(pharmacy, each, 'rolling'), column]):.{digits}f}%" for each in ("on-the-day", "zgt")]

    page = " ".join((ROOT / "docs" / "advice.md").read_text(encoding="utf-8").split())
    for text in (page, written("08"), written("00")):
        assert re.search(r"saves {} of [^.]*, and {} ".format(*both("7% stopped")), text)
        assert " and ".join(both("7% stopped, without medication 54")) in text
    for text in (page, written("08")):
        assert " and ".join(both("7% stopped", "bill_percent", 1)) in text
        assert " and ".join(both("7% stopped, expensive drugs never ahead")) in text
        assert f"loses {both('19% stopped, without medication 54')[0]}" in text
    rows = ADVICE.loc["7% stopped", "on-the-day"]
    for policy in ("rolling", "pocket rule"):
        free, kept = rows.loc[policy], rows.loc[f"{policy}, routine kept"]
        extra = plots.rounded_euros(free["mean"] - kept["mean"])
        assert f"| {kept['on_the_day']:.0f}%, from {free['on_the_day']:.0f}% | {extra} |" in page


def test_the_advices_settings_work_as_printed(command, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "advice.md").read_text(encoding="utf-8")
    default, pocket = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    words = shlex.split(re.search(r"^pharmlib (plan .*)", page, re.MULTILINE)[1])
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for more in ("", pocket, re.search(r"Add `(.*?)`", page)[1], pocket.replace("cheap = 0", "")):
        (tmp_path / "settings.toml").write_text(default + more)
        status, printed, _ = command(*words)
        assert status == 0 and f"({tomllib.loads(more).get('policy', 'rolling')})" in printed
        assert "no effect" not in printed
