"""The daily routine with one vial file, and the rule on what an output may replace."""

import json
import pickle
import re
import shutil
import threading
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import InputError, Settings, plan
from pharmlib.pharmacy.sheet import saving

MON, TUE, WED, THU = "2026-03-23", "2026-03-24", "2026-03-25", "2026-03-26"
SETTINGS = 'medications = "meds.csv"\npolicy = "rolling"\nsame_day_cost = 10\ndisposal_probability = 0.01\n'
NO_VIALS = "medication,remaining,expires\n"


@pytest.fixture
def in_case(fixtures, tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(shutil.copytree(fixtures / "cases" / name, tmp_path / "files"))
        Path("plain.toml").write_text(SETTINGS)
        Path("settings.toml").write_text(f'{SETTINGS}open_vials = "vials.csv"\nopen_vials_out = "vials.csv"\n')
        Path("vials.csv").write_text(NO_VIALS)

    return enter


@pytest.fixture
def daily(command):
    def run(export, date, *more, settings="settings.toml"):
        status, printed, errors = command("plan", export, "--settings", settings, "--date", date, "--json", *more)
        return json.loads(printed) if status == 0 else errors

    return run


def files():
    return {path.name: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_one_command_at_seven_at_noon_and_tomorrow_finds_the_wrong_bag(in_case, daily):
    in_case("yesterdays_name")
    for export, date in [("am.csv", TUE), ("noon.csv", TUE), ("wed.csv", WED), ("wed.csv", WED)]:
        before = Path("vials.csv").read_bytes()
        result = daily(export, date)
        assert result["warnings"] == [] and Path("vials.previous.csv").read_bytes() == before
    (attention,) = result["attention"]
    assert attention["reason"].startswith("Planned as 4800 mg, but now ordered as 2400 mg. Do not release it")


def test_a_failed_run_changes_nothing_and_a_sheet_may_not_take_either_name(in_case, daily, monkeypatch):
    in_case("yesterdays_name")
    daily("am.csv", TUE)
    before = files()
    assert "is named for two outputs" in daily("noon.csv", TUE, "--out", "vials.csv")
    assert "is named for two outputs" in daily("noon.csv", TUE, "--out", "vials.previous.csv")
    assert "is an input" in daily("noon.csv", TUE, "--open-vials-out", "noon.csv")
    rename = Path.replace

    def with_a_locked_sheet(draft, target):
        if target.name == "plan.html":
            raise PermissionError(13, "Permission denied")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", with_a_locked_sheet)
    assert "plan.html: cannot be written" in daily("noon.csv", TUE, "--out", "plan.html")
    assert files() == before


DAMAGE = {
    "none": lambda content: content,
    "renamed header": lambda content: content.replace(b"remaining", b"remaining now"),
    "renamed record": lambda content: content.replace(b"record", b"notes"),
    "later version": lambda content: content.replace(b",3\r", b",4\r"),
    "no header": lambda content: content.partition(b"\n")[2],
    "cut short": lambda content: content[:-20],
    "UTF-16": lambda content: content.decode("utf-8-sig").replace("expires", "until").encode("utf-16"),
}


def test_an_instance_does_not_replace_a_record(in_case, daily, toy):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    with pytest.raises(InputError, match="record of bags"):
        toy.save("vials.csv")


@pytest.mark.parametrize("date", [MON, TUE])
def test_all_booked_drops_only_the_lines_of_unchanged_doses_and_no_bag(one_drug, tmp_path, date):
    drug, vials = one_drug(shelf_life_days=7, disposal_probability=0.01), tmp_path / "vials.csv"
    listed = [f"{name},a,60,{TUE} 10:00,,," for name in "ABCD"]
    plan(rows(*listed), drug, date=MON, policy="zgt").save(open_vials=vials)
    now = rows(listed[0], f"B,a,50,{TUE} 10:00,,,", f"C,a,60,{TUE} 15:00,,,", f"D,a,60,{TUE} 10:00,cancelled,,")
    usual, booked = (plan(now, drug, date=date, policy="zgt", open_vials=vials, all_booked=b) for b in (False, True))
    assert by_request(booked, "caution") == by_request(usual, "caution") | {"A": ""} != by_request(usual, "caution")
    assert by_request(booked) == {"A": "make", "B": "make", "C": "make", "D": "attention"}
    pd.testing.assert_frame_equal(booked.vial_file, usual.vial_file)
    assert str(booked).count("--all-booked") == 1


def attention(result):
    return [each["request"] for each in result["attention"]]


def go_back(message):
    shutil.copy(re.search(r"copy (\S+) over vials", message)[1], "vials.csv")


# Trials


@pytest.mark.parametrize("more", [[], ["--open-vials", "vials.csv"], ["--settings", "settings.toml", "--trial"]])
def test_a_run_that_keeps_no_record_is_a_trial_in_every_form(in_case, daily, command, more):
    in_case("record_overwritten")
    before = files()
    assert daily("am.csv", TUE, *more, settings="plain.toml")["trial"] is True and files() == before
    sheets = ["--out", "plan.html", "--out", "plan.csv", "--out", "plan.xlsx"]
    _, printed, _ = command("plan", "am.csv", "--settings", "plain.toml", "--date", TUE, *more, *sheets)
    page = Path("plan.html").read_text("utf-8")
    assert printed.startswith("Trial") and "<h1>Trial" in page and "☐" not in page and "Checked by" not in page
    first_rows = [next(openpyxl.load_workbook("plan.xlsx").active.iter_rows(2, 2, values_only=True))[0]]
    for text in [printed, page, Path("plan.csv").read_text("utf-8"), *first_rows]:
        assert "--open-vials-out" in text
    assert Path("vials.csv").read_text() == NO_VIALS


def test_a_run_that_writes_the_vial_file_is_no_trial(in_case, daily):
    in_case("record_overwritten")
    assert daily("am.csv", TUE, "--out", "plan.html")["trial"] is False
    page = Path("plan.html").read_text("utf-8")
    assert "☐" in page and "Checked by" in page and "Trial" not in page
    result = pickle.loads(pickle.dumps(plan("noon.csv", settings="settings.toml", date=TUE)))
    assert str(result).startswith("Trial")
    result.save(open_vials="vials.csv")
    assert str(result).startswith("Production plan")


@pytest.mark.parametrize("name", ["all_booked", "trial"])
def test_what_is_true_of_one_run_is_not_for_a_settings_file(csv, name):
    with pytest.raises(InputError, match=f"{name} is true of one run only"):
        Settings.load(csv(f"{name} = true", name="settings.toml"))


# Every version is kept


@pytest.mark.parametrize("name", ["vials.csv", "vials.xlsx"])
def test_every_replaced_version_is_kept_in_order(in_case, daily, name):
    in_case("yesterdays_name")
    daily("am.csv", TUE, "--open-vials-out", name, settings="plain.toml")
    shutil.rmtree("vials.history", ignore_errors=True)
    Path("vials.previous.csv").unlink(missing_ok=True)
    replaced = []
    for export, date in [("noon.csv", TUE), ("noon.csv", TUE), ("wed.csv", WED)]:
        replaced.append(Path(name).read_bytes())
        daily(export, date, "--open-vials", name, "--open-vials-out", name)
    assert [each.read_bytes() for each in sorted(Path("vials.history").iterdir())] == replaced
    assert Path(name.replace(".", ".previous.")).read_bytes() == replaced[-1]


def test_the_previous_file_of_an_older_release_is_kept_too(in_case, daily, fixtures):
    in_case("yesterdays_name")
    older = Path(shutil.copy(fixtures / "open_vials_v3.csv", "vials.previous.csv")).read_bytes()
    daily("am.csv", TUE)
    assert older in [each.read_bytes() for each in Path("vials.history").iterdir()]


@pytest.mark.parametrize(("runs", "wrong"), [(1, THU), (3, THU), (2, "2027-03-25")])
def test_after_runs_with_a_wrong_date_the_message_names_the_way_back(in_case, daily, runs, wrong):
    in_case("yesterdays_name")
    daily("am.csv", TUE)
    daily("noon.csv", TUE)
    for _ in range(runs):
        daily("noon.csv", wrong)
    go_back(daily("wed.csv", WED))
    assert attention(daily("wed.csv", WED)) == ["2"]


def test_a_count_in_a_copy_is_undone_by_one_run(in_case, daily):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    Path("count.csv").write_bytes(Path("vials.csv").read_bytes() + b"\r\n")
    daily("noon.csv", WED, "--open-vials", "count.csv")
    shutil.copy("vials.previous.csv", "vials.csv")
    assert attention(daily("noon.csv", TUE)) == ["2"]


def in_one_column(content):
    """As a spreadsheet that parts cells at semicolons saves it."""
    header, *rows = content.splitlines()
    return b"\r\n".join([header, *(b'"' + row.replace(b'"', b'""') + b'"' for row in rows)])


LOSSES = {
    **{name: damage for name, damage in DAMAGE.items() if name != "none"},
    "one column": in_one_column,
    "slip in the record": lambda content: content.replace(b'""made""', b"90"),
    "count over it": lambda content: f"{NO_VIALS}pembrolizumab,0,{WED}".encode(),
    "header sorted down": lambda content: b"\n".join(content.removeprefix(b"\xef\xbb\xbf").splitlines()[::-1]),
    "emptied": lambda content: b"",
    "deleted": None,
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_damaged_or_missing_file_is_refused_and_the_named_version_has_the_last_bag(in_case, daily, loss):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    if LOSSES[loss]:
        Path("vials.csv").write_bytes(LOSSES[loss](Path("vials.csv").read_bytes()))
    else:
        Path("vials.csv").unlink()
    before = files()
    message = daily("noon.csv", TUE)
    assert files() == before and "first day" not in message
    go_back(message)
    assert attention(daily("noon.csv", TUE)) == ["2"]


def test_only_a_missing_file_without_versions_says_how_to_start(in_case, daily):
    in_case("record_overwritten")
    Path("vials.csv").unlink()
    assert "On the first day" in daily("am.csv", TUE)


def test_an_export_that_was_saved_as_one_column_is_refused(in_case, daily):
    in_case("record_overwritten")
    Path("am.csv").write_bytes(in_one_column(Path("am.csv").read_bytes()))
    assert "stands in one cell" in daily("am.csv", TUE)


def test_a_bag_of_a_medication_that_has_left_the_table_is_not_dropped(one_drug, tmp_path):
    vials = tmp_path / "vials.csv"
    vials.write_text(NO_VIALS)
    plan(rows(f"A,a,100,{TUE},,,"), one_drug(), date=MON, policy="zgt").save(open_vials=vials)
    with pytest.raises(InputError, match="has left the table") as refusal:
        plan(rows(), one_drug(medication="b"), date=TUE, open_vials=vials)
    assert "copy" not in str(refusal.value)  # The empty first version could be read, but would lose the bag.
    assert plan(rows(), one_drug(medication="b"), date=WED, open_vials=vials).warnings == []


# A record that the run did not read


@pytest.mark.parametrize("flag", ["--out", "--open-vials-out"])
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_no_output_replaces_a_record_that_was_not_read(in_case, daily, flag, damage):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    Path("a.csv").write_bytes(damage(Path("vials.csv").read_bytes()))
    before = files()
    assert "record of bags" in daily("noon.csv", TUE, flag, "a.csv", settings="plain.toml")
    assert files().items() >= before.items()


@pytest.mark.parametrize("out", ["tuesday.csv", "tuesday.xlsx"])
def test_the_same_command_works_again_after_a_crash(in_case, daily, out):
    in_case("record_overwritten")
    more = ["--open-vials-out", out, "--out", "plan.xlsx", "--out", "plan.csv", "--out", "plan.html"]
    assert daily("am.csv", TUE, *more) == daily("am.csv", TUE, *more) != ""
    assert "did not read" in daily("noon.csv", TUE, *more)


def test_of_two_plans_at_once_the_second_is_refused(in_case, monkeypatch):
    in_case("record_overwritten")
    first, second = (plan(export, settings="settings.toml", date=TUE) for export in ("am.csv", "noon.csv"))
    outcome = []

    def save_second():
        try:
            second.save("second.html", open_vials="vials.csv")
        except InputError as error:
            outcome.append(str(error))

    other, write = threading.Thread(target=save_second), saving._write

    def overtaken(*arguments, **options):
        """The first has passed its check, and has written nothing yet."""
        monkeypatch.setattr(saving, "_write", write)
        other.start()
        other.join(0.3)
        write(*arguments, **options)

    monkeypatch.setattr(saving, "_write", overtaken)
    first.save(open_vials="vials.csv")
    other.join()
    assert "did not read" in outcome[0] and not Path("second.html").exists()


def test_at_no_moment_is_a_sheet_newer_than_the_record_or_a_version_without_a_copy(in_case, daily, monkeypatch):
    in_case("record_overwritten")
    moved, rename = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda draft, target: (moved.append(target), rename(draft, target)))
    daily("am.csv", TUE, "--out", "plan.html")
    assert moved[0].parent.name == "vials.history"
    assert [each.name for each in moved[1:]] == ["vials.previous.csv", "vials.csv", "vials.latest.csv", "plan.html"]


# The rest of the routine


def test_a_dose_that_may_be_a_remake_asks_for_a_count(case, tmp_path):
    case("remake_all_booked")
    options, vials = {"medications": "m.csv", "date": "2026-03-02"}, tmp_path / "vials.csv"
    plan("am.csv", **options).save(open_vials=vials)
    noon = plan("noon.csv", open_vials=vials, all_booked=True, **options)
    assert "count the open vials" in by_request(noon, "caution")["A2"] and noon.warnings == []


def test_a_window_ends_at_closing_time(case):
    case("after_closing")
    result = plan("r.csv", "m.csv", date="2026-03-02", closing_time="16:30")
    assert result.batches["when"].tolist() == ["between 16:00 and 16:30"]
    assert by_request(result) == {"A1": "make", "A2": "make", "A3": "attention"}


@pytest.mark.parametrize("path", [r"\\server\farmacie\today.csv", r"C:\Users\vials.csv", r"data\new.csv"])
@pytest.mark.parametrize("setting", ["open_vials", "out"])
def test_a_windows_path_in_double_quotes_is_told_to_use_single_ones(csv, setting, path):
    with pytest.raises(InputError, match="single quotes"):
        Settings.load(csv(f'{setting} = "{path}"', name="settings.toml"))
    Settings.load(csv(f"{setting} = '{path}'", name="settings.toml"))


@pytest.mark.parametrize("zone", [None, "Europe/Amsterdam"])
def test_a_row_from_1965_costs_only_itself(one_drug, zone):
    orders = rows("A,a,60,1965-03-02 14:00,1", f"B,a,60,{MON} 14:00,1", columns="duration_hours")
    result = plan(orders, one_drug(shelf_life_hours=30), date=MON, time_zone=zone)
    assert by_request(result) == {"A": "attention", "B": "make"}
