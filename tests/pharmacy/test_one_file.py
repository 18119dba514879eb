"""The daily routine with one vial file, and the rule on what an output may replace."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import InputError, Settings, plan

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
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_one_command_at_seven_at_noon_and_tomorrow_finds_the_wrong_bag(in_case, daily):
    in_case("yesterdays_name")
    for export, date in [("am.csv", TUE), ("noon.csv", TUE), ("wed.csv", WED), ("wed.csv", WED)]:
        before = Path("vials.csv").read_bytes()
        result = daily(export, date)
        assert result["warnings"] == [] and Path("vials.previous.csv").read_bytes() == before
    (attention,) = result["attention"]
    assert attention["reason"].startswith("Planned as 4800 mg, but now ordered as 2400 mg. Do not release it")
    assert not list(Path().glob("*.replaced-*"))


def test_a_missing_file_says_how_to_start_and_a_wrong_date_how_to_undo(in_case, daily):
    in_case("yesterdays_name")
    daily("am.csv", TUE)
    daily("noon.csv", TUE)
    daily("noon.csv", THU)
    assert "vials.previous.csv" in daily("wed.csv", WED)
    shutil.copy("vials.previous.csv", "vials.csv")
    assert [each["request"] for each in daily("wed.csv", WED)["attention"]] == ["2"]
    Path("vials.csv").unlink()
    assert "On the first day" in daily("wed.csv", WED)


def test_a_count_that_is_written_over_the_record_does_not_cost_the_copy_too(in_case, daily):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    daily("am.csv", TUE)
    Path("vials.csv").write_text(NO_VIALS)
    assert "request 2 (pembrolizumab 170 mg" in daily("noon.csv", TUE)["warnings"][0]
    assert [each["request"] for each in daily("noon.csv", TUE)["attention"]] == ["2"]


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


@pytest.mark.parametrize("flag", ["--out", "--open-vials-out"])
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_no_output_replaces_a_record_without_a_copy(in_case, daily, flag, damage):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    record = damage(Path("vials.csv").read_bytes())
    Path("a.csv").write_bytes(record)
    result = daily("noon.csv", TUE, flag, "a.csv", settings="plain.toml")
    assert result["warnings"][0].endswith("a.replaced-1.csv") and Path("a.replaced-1.csv").read_bytes() == record


def test_an_instance_does_not_replace_a_record(in_case, daily, toy):
    in_case("record_overwritten")
    daily("am.csv", TUE)
    with pytest.raises(InputError, match="record of bags"):
        toy.save("vials.csv")


def test_sheets_replace_sheets_in_silence_but_not_a_broken_workbook(in_case, daily):
    in_case("record_overwritten")
    sheets = ["--out", "plan.csv", "--out", "plan.xlsx", "--out", "plan.html"]
    assert [daily("am.csv", TUE, *sheets)["warnings"] for _ in range(2)] == [[], []]
    Path("plan.xlsx").write_bytes(Path("plan.xlsx").read_bytes()[:500])
    assert "cannot be read" in daily("am.csv", TUE, *sheets)["warnings"][0]


def test_the_same_slip_with_a_workbook_stops_at_two_copies(in_case, daily, monkeypatch):
    in_case("record_overwritten")
    for number, export in enumerate(["am.csv"] + ["noon.csv"] * 5):
        monkeypatch.setattr("pharmlib.pharmacy.sheet.content.page_footer", lambda _, at=number: f"written at {at}")
        daily(export, TUE, "--open-vials-out", "vials.xlsx", settings="plain.toml")
    assert len(list(Path().glob("*.replaced-*"))) == 2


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


def test_all_booked_is_not_for_a_settings_file(csv):
    with pytest.raises(InputError, match="all_booked is true of one run only"):
        Settings.load(csv("all_booked = true", name="settings.toml"))


def test_a_plan_that_wrote_the_one_file_in_the_meantime_is_seen(in_case):
    in_case("record_overwritten")
    first, second = (plan(export, settings="settings.toml", date=TUE) for export in ("am.csv", "noon.csv"))
    first.save(open_vials="vials.csv")
    second.save(open_vials="vials.csv")
    assert "request 2 (pembrolizumab 170 mg" in second.warnings[0]


def test_a_plan_that_wrote_the_one_file_while_this_one_chose_its_doses_is_seen(in_case):
    in_case("record_overwritten")
    first = plan("am.csv", settings="settings.toml", date=TUE)
    Path("noon.csv").write_text(Path("noon.csv").read_text().replace("made", "open"))  # So a policy is asked.

    def overtaken(state):
        first.save(open_vials="vials.csv")
        return state.must

    second = plan("noon.csv", "meds.csv", date=TUE, open_vials="vials.csv", policy="on-the-day", baseline=overtaken)
    second.save(open_vials="vials.csv")
    assert "request 2 (pembrolizumab 170 mg" in second.warnings[0]
