"""A notebook's computed sentences name their instance, and stay true for other parameters than the defaults."""

import inspect
import json
import linecache
import re
import sys
import textwrap
import types

import matplotlib.pyplot as plt
import pytest

import pharmlib
from pharmlib import DATA, InputError, plots
from pharmlib.commands.notebook_parameters import read_parameters
from pharmlib.commands.reproduction import NOTEBOOKS

pytestmark = pytest.mark.slow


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
        text = " ".join(said[-1].split())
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


def test_a_sweep_of_the_toy_is_not_called_the_zgt_case(conclusion):
    text, _ = conclusion("08", sweep_instance="toy", days=4)
    about_zgt, about_toy = text.split("On instance `toy`")
    assert "With lead times" in about_toy and "With lead times" not in about_zgt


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
    assert "makes 0 doses early. It spills €0, against €0" in text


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
    assert "On day 1 at ZGT, our MIP makes 0 doses early" in text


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
    with pytest.raises(ValueError, match="On day 4: The MIP is infeasible. Does a constraint of yours"):
        conclusion("02", in_daily_mip("model.few = pyo.Constraint(expr=sum(model.n.values()) <= 40)"), check_days=28)


def test_notebook_10_takes_the_policy_of_the_settings(conclusion):
    files = {"settings_file": DATA / "example_settings.toml", "requests_file": DATA / "example_export.csv"}
    _, names = conclusion("10", ("Panel(instance)", ""), **files)
    assert names["today"].policy == "rolling"
