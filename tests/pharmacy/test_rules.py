"""The rules on bags, windows, cells and early doses: the cases in fixtures/cases, and others of their kinds."""

import csv as csv_module
import os
import subprocess
import sys
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

from pharmlib import InputError, ReadOptions, load_instance, plan, replay

MON, TUE, WED = "2027-03-15", "2027-03-16", "2027-03-17"
ROLLING = {"policy": "rolling", "baseline": "on-the-day"}


def by_request(result, column="action"):
    return dict(zip(result.requests["request"], result.requests[column], strict=True))


def rows(*lines, columns="status,made_on,made_dose"):
    header = f"request,medication,dose,appointment,{columns}".rstrip(",").split(",")
    return pd.DataFrame([line.split(",") for line in lines], columns=header)


@pytest.mark.parametrize("medications", ["m.csv", "m_capped.csv"])
def test_a_reduced_bag_needs_attention_until_it_is_given_or_has_expired(case, tmp_path, medications):
    case("reduced_bag_uncapped")
    vials = tmp_path / "mon.csv"
    plan("mon.csv", medications, date=MON, **ROLLING).save(open_vials=vials)
    given = pd.read_csv("tue.csv").assign(status="administered")
    assert by_request(plan(given, medications, date=WED, open_vials=vials))["B"] == "skip"
    actions = []
    for day in (16, 17, 18, 19, 22):
        result = plan("tue.csv", medications, date=f"2027-03-{day}", open_vials=vials, **ROLLING)
        vials = tmp_path / f"{day}.csv"
        result.save(open_vials=vials)
        actions.append(by_request(result)["B"])
        assert (
            day == 22
            or "Planned as 800 mg, but now ordered as 600 mg. Do not release" in by_request(result, "reason")["B"]
        )
    assert actions == ["attention"] * 4 + ["skip"]

    without_record = plan("tue.csv", medications, date=TUE)
    assert "Check the amount on its label" in by_request(without_record, "reason")["B"]
    assert "ordered 600 mg" in str(without_record)


def test_a_bag_that_leaves_the_export_or_moves_is_remembered(one_drug, tmp_path):
    drug = one_drug(shelf_life_days=3)
    monday = rows(f"A,a,60,{MON},", "B,a,40,2027-03-18,", columns="status")
    plan(monday, drug, date=MON).save(open_vials=tmp_path / "0.csv")
    moved = monday.assign(status="made", appointment=[MON, "2027-03-19"])
    assert "expires before" in by_request(plan(moved, drug, date=TUE, open_vials=tmp_path / "0.csv"), "reason")["B"]
    for number, day in enumerate([TUE, WED]):
        result = plan(moved.head(1), drug, date=day, open_vials=tmp_path / f"{number}.csv")
        result.save(open_vials=tmp_path / f"{number + 1}.csv")
        assert ["no longer listed: 1 request (B)" in each for each in result.warnings] == [True]


def test_a_status_that_disagrees_with_made_on(case):
    case("open_status_with_made_on")
    [line] = plan("r.csv", "m.csv", date=MON, settings="s.toml").to_dict()["attention"]
    assert "still to be made, but made_on" in line["reason"]
    for status in ("", "active", "made"):
        assert by_request(plan(pd.read_csv("r.csv").assign(status=status), "m.csv", date=MON)) == {"A": "skip"}


@pytest.mark.parametrize("requests", ["r.csv", "no_date.csv"])
def test_a_held_bag_needs_attention_until_its_use_by(case, requests):
    case("held_bag_drops_off")
    actions = [by_request(plan(requests, "m.csv", date=f"2027-03-{day}"))["A"] for day in (16, 19, 22)]
    assert actions == ["attention", "attention", "skip"]


def test_a_changed_bag_says_how_to_order_its_remake(case):
    case("changed_bag_no_remake")
    reason = by_request(plan("r.csv", "m.csv", date=MON), "reason")["A"]
    assert "Do not release it." in reason and "no vials or capacity" in reason and "no made_on or made_dose" in reason
    assert by_request(plan(pd.read_csv("r.csv").assign(made_on="", made_dose=""), "m.csv", date=MON)) == {"A": "make"}


def test_times_are_read_to_the_second(case):
    case("drifted_time")
    as_text = rows("A,azacitidine,140,2026-03-02 23:59:59.995", "B,azacitidine,150,3/3/2026 7:59:59.995", columns="")
    for requests in ("requests.xlsx", as_text):
        made = [plan(requests, "medications.csv", date=f"2026-03-0{day}").to_dict()["make"] for day in (2, 3)]
        assert made == [[], ["A", "B"]]


def test_midnight_is_a_time_in_a_column_of_times(case):
    case("midnight_dose")
    assert plan("r.csv", "m.csv", date=MON, settings="s.toml", **ROLLING).to_dict()["make"] == ["A", "B"]
    one_column = rows(f"A,cytarabine,1000,{MON} 12:00", f"B,cytarabine,1000,{TUE} 00:00", columns="")
    assert "row 1: 00:00 counts as no time" in plan(one_column, "m.csv", date=MON).warnings[0]


def test_a_window_that_opens_in_the_afternoon_is_used(case):
    case("afternoon_making")
    result = plan("r.csv", "m.csv", date=MON, **ROLLING)
    assert result.to_dict()["use_by"] == {"A": f"{TUE} 09:00"} and result.batches["when"].tolist() == ["from 09:00"]
    saturday = rows("A,cytarabine,1000,2027-03-20 14:00", columns="")
    assert "before 14:00" in by_request(plan(saturday, "m.csv", date="2027-03-19"), "caution")["A"]


def test_a_batch_shows_its_window_and_a_moment_is_none(case):
    case("single_batch_window")
    assert plan("r.csv", "m.csv", date=MON).batches["when"].tolist() == [
        "between 08:00 and 11:00",
        "between 11:00 and 15:00",
    ]
    nearer = pd.read_csv("r.csv").replace(f"{MON} 15:00", f"{MON} 14:30")
    assert plan(nearer, "m.csv", date=MON).batches["when"].tolist() == ["between 10:30 and 11:00"]


def test_a_format_is_read_as_it_shows_or_refused(case):
    case("unit_in_format")
    assert "1.4 mg/m2 depends on the patient" in plan("text.xlsx", "m.csv", date="2026-03-02").requests["reason"][0]
    for name in ("fraction.xlsx", "built_in_37.xlsx", "scaled.ods"):
        with pytest.raises(InputError, match="column dose: .* format shows another number"):
            plan(name, "m.csv", date="2026-03-02")


def test_a_decimal_is_a_number(one_drug):
    requests = rows(f"A,a,0,{MON}", columns="").assign(dose=[Decimal("912.500")])
    assert plan(requests, one_drug(), date=MON, decimal="comma").requests["dose"][0] == 912.5


def test_a_unit_in_any_header_is_converted_or_refused(case):
    case("hours_header_as_days")
    result = plan("r.csv", "m.csv", date=MON, settings="s.toml").to_dict()
    assert (result["use_by"], result["open_vials"][0]["expires"]) == ({"A": f"{TUE} 08:00"}, TUE)

    def table(ours, theirs, value):
        row = {"medication": "a", "vial_size": 100, "unit": "mg", "shelf_life_days": 1, "price_per_unit": 1}
        frame = pd.DataFrame([row]).drop(columns=ours, errors="ignore").assign(**{theirs: value})
        return load_instance(frame, ReadOptions(columns={ours: theirs})).table[ours].item()

    assert table("shelf_life_days", "Keeps (weeks)", 2) == 14
    assert table("shelf_life_days", "Min stability", 2) == 2
    assert table("price_per_unit", "Price (€/g)", 2000) == 2
    assert table("max_dose", "Most g", 2) == 2000
    assert table("disposal_probability", "Cancelled (%)", 0.5) == 0.005
    for ours, theirs in [
        ("shelf_life_days", "Keeps (months)"),
        ("price_per_unit", "Price per 100 mg"),
        ("max_dose", "Most (xy)"),
    ]:
        with pytest.raises(InputError, match="row 0, column"):
            table(ours, theirs, 2)


def test_two_columns_can_make_one_medication(case):
    case("subcutaneous_same_name")
    assert "doses with Route IV, Route SC" in plan("r.csv", "m.csv", date=MON, settings="s.toml").warnings[0]
    spellings = {"trastuzumab IV": "trastuzumab"}
    result = plan("r.csv", "m.csv", date=MON, settings="s2.toml", spellings=spellings, only={"Route": ["IV", "SC"]})
    assert result.vials.to_numpy().tolist() == [["trastuzumab", 150, 3], ["trastuzumab SC", 600, 1]]
    assert result.warnings == []


def test_a_dose_beyond_the_tables_own_limits_gets_a_warning(case):
    case("above_max_dose")
    for dose, warnings in [(20, 1), (2, 0), (0.4, 1)]:
        result = plan(pd.read_csv("r.csv").assign(dose=dose), "m.csv", date=MON)
        assert sum("outside 0.5 to 2" in each for each in result.warnings) == warnings


def test_ids_stay_text_on_their_way_in_and_out(case, tmp_path):
    case("formula_ids")
    assert plan("requests.csv", "medications.csv", date="2026-03-03").to_dict()["make"] == ["0041"]
    case("text_after_semicolon")
    plan("r.csv", "m.csv", date="2026-03-03").save(tmp_path / "plan.csv", open_vials=tmp_path / "vials.csv")
    for name, separator in [("plan.csv", ","), ("plan.csv", ";"), ("vials.csv", ";")]:
        lines = (tmp_path / name).read_text("utf-8-sig").splitlines()
        assert not [cell for row in csv_module.reader(lines, delimiter=separator) for cell in row if cell[:1] == "="]
    reduced = pd.read_csv("r.csv").assign(dose=800, status="made")
    assert plan(reduced, "m.csv", date="2026-03-03", open_vials=tmp_path / "vials.csv").to_dict()["attention"]


def test_a_doubtful_row_costs_that_row(case):
    case("one_cell_stops_the_day")
    result = plan("r.csv", "m.csv", date=MON, settings="s.toml")
    assert result.to_dict()["make"] == list("ABCDH") and by_request(result, "duration_hours")["H"] == 1.5
    assert [by_request(result, "time")[each] for each in "CD"] == ["09:30"] * 2
    places = [each["reason"].partition(":")[0] for each in result.to_dict()["attention"]]
    assert places == ["Row 6, column Date + Time", "Row 7, column dose", "Row 8, column dose"]


@pytest.mark.parametrize(
    "cells",
    [
        f"100,{MON} 13:00 am,,,",
        f"100,{MON} 0.25,,,",
        "100,,,,",
        f"100,{MON},made,someday,",
        f"100,{MON},made,,x",
        "x,y,made,,",
    ],
)
def test_a_request_that_may_be_due_is_on_top_and_its_bag_counts(one_drug, cells, tmp_path):
    drug = one_drug(cap_days=3, cap_cost=1)
    requests = rows(f"A,a,10,{MON},,,", "late,a,10,2027-03-01,,,", f"doubt,a,{cells}")
    vials = pd.DataFrame({"medication": ["a"], "remaining": 90, "expires": WED})
    result = plan(requests, drug, date=MON, open_vials=vials)
    result.save(tmp_path / "plan.xlsx", open_vials=tmp_path / "vials.csv")
    assert by_request(result) == {"A": "make", "late": "attention", "doubt": "attention"}
    assert str(result).index("  doubt ") < str(result).index("MAKE TODAY")
    assert result.medications["from_open_vials"].item() == (0 if "made" in cells else 10)
    assert by_request(plan(requests, drug, date=MON, open_vials=tmp_path / "vials.csv"))["doubt"] == "attention"


@pytest.mark.parametrize(("doses", "cause"), [(["x", "y", "5"], "is not a number"), (["1,500", "5", "5"], "--decimal")])
def test_a_doubt_about_the_whole_file_refuses_it(one_drug, doses, cause):
    with pytest.raises(InputError, match=cause):
        plan(rows(*(f"{at},a,0,{MON}" for at in range(3)), columns="").assign(dose=doses), one_drug(), date=MON)


def test_a_long_duration_in_strict_xlsx_and_ods(case):
    case("long_duration")
    for files in [("requests.xlsx", "medications.csv"), ("pump.ods", "pump_medications.csv")]:
        assert plan(*files, date="2026-03-02").requests["duration_hours"].tolist() == [46]


def test_a_no_show_is_cancelled_after_production(case):
    case("no_show_history")
    files = "history.csv", "medications.csv", "on-the-day"
    totals = replay(*files, statuses={"no_show": "No Show"}).totals.iloc[0]
    assert (totals["discarded"], totals["lost"]) == pytest.approx((2400, 2520))
    with pytest.raises(InputError, match=r"no_show = \[") as error:
        replay(*files)
    assert "hold =" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "files", "cause"),
    [
        ("quoted_lines", ["requests.csv", "medications.csv"], "each row is one cell"),
        ("compressed", ["r.csv.gz", "m.csv"], "compressed"),
    ],
)
def test_a_file_that_cannot_be_read_gets_its_true_cause(case, name, files, cause):
    case(name)
    with pytest.raises(InputError, match=cause):
        plan(*files)


def test_the_advice_on_settings_is_safe_to_paste(case):
    case("setup_advice")
    with pytest.raises(InputError, match="Did you mean 'Drug Name'") as error:
        plan("r.csv", "m.csv", date=MON)
    assert "Did you mean 'Location'" not in str(error.value)
    assert plan("r.csv", "m.csv", date=MON, settings="s.toml").warnings[0].endswith('ignore = ["Location"]')


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="This system has no device that is always full.")
@pytest.mark.parametrize("more", [[], ["--out", "plan.xlsx"]])
def test_a_full_disk_gives_one_line(fixtures, tmp_path, more):
    import resource

    folder = fixtures / "cases" / "full_disk_plan"
    command = [
        sys.executable,
        "-m",
        "pharmlib",
        "plan",
        folder / "requests.csv",
        "--medications",
        folder / "medications.csv",
    ]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*command, *more],
            cwd=tmp_path,
            stdout=full,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        )
    assert (done.returncode, len(done.stderr.splitlines()), os.listdir(tmp_path)) == (2, 1, []), done.stderr


def test_doses_that_would_be_made_early_for_a_loss_wait(case):
    case("early_for_a_loss")
    result = plan("r.csv", "m.csv", date="2027-03-25", open_vials="v.csv", **ROLLING).to_dict()
    assert result["make"] == ["268", "300"]
    assert result["saving"] >= result["added_risk"]


def test_a_noon_run_keeps_to_the_mornings_plan(case, tmp_path):
    case("replan_flips")
    plan("am.csv", "m.csv", date="2027-03-31", **ROLLING).save(open_vials=tmp_path / "v.csv")
    noon = plan("noon.csv", "m.csv", date="2027-03-31", open_vials=tmp_path / "v.csv", **ROLLING)
    assert noon.to_dict()["make"] == [] and "This plan follows 1 dose made today." in str(noon)


def test_room_for_new_requests_is_a_reason_too(toy):
    requests = rows(*(f"{at},3,150,{TUE}" for at in range(9)), columns="")
    reasons = plan(requests, toy, date=MON, capacity=10, policy="anticipatory").to_dict()["reasons"].values()
    assert any("keeps room on Tue 16 Mar 2027 for new requests" in reason for reason in reasons)


@pytest.mark.parametrize("policy", ["rolling", "risk-aware", "zgt-new-rule"])
def test_the_order_of_the_rows_changes_nothing(case, policy):
    case("row_order")
    first, second = (plan(name, "m.csv", date=MON, policy=policy) for name in ("r1.csv", "r2.csv"))
    assert str(first) == str(second) and "B" in first.to_dict()["make"]


def test_at_the_bench(case, tmp_path):
    case("single_batch_window")
    result = plan("r.csv", "m.csv", date=MON, capacity=1)
    result.save(tmp_path / "plan.html", tmp_path / "plan.xlsx")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert "!! Do not make it before 11:00" in str(result) and "<strong>⚠ Do not make it before 11:00" in page
    assert '@bottom-left { content: "Plan for Mon 15 Mar 2027, written at ' in page
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    header, warning, *requests = sheet.values
    assert warning == (result.warnings[0], *[None] * (len(header) - 1)) and [row[0] for row in requests] == [None] * 2
    assert sheet.auto_filter.ref == sheet.dimensions and "Mon 15 Mar 2027" in sheet.oddFooter.left.text
