"""One rule: a doubt about the file refuses it, a doubt about a row keeps that row out, and no message leaks a cell."""

import json
import time

import openpyxl
import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import InputError, estimate_instance, plan, replay

MON, TUE = "2026-03-02", "2026-03-03"
SECRET = "PATIENT-ONE"


@pytest.fixture
def on_a_server(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("The computer's time zone cannot be set on Windows.")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC0")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("name", "line", "right"),
    [
        ("unread_unit", '[columns]\nunit = "Dose basis"', ["attention", "attention", "make"]),
        ("unread_hold", '[columns]\nstatus = "Treatment status"', ["make", "attention", "skip"]),
        ("unread_duration", '[columns]\nduration_hours = "Infuse over"', ["make", "wait"]),
        ("unread_frequency", 'ignore = ["Frequency"]', ["make"]),
        ("time_column", '[columns]\nappointment = ["appointment", "time"]', ["make"]),
        ("mapped_column_missing", '[columns]\nstatus = "Orderfase"', ["make", "skip", "skip"]),
        ("slip_date", 'date_order = "dmy"', ["wait", "wait", "attention"]),
        ("slip_decimal", 'decimal = "comma"', ["make", "make", "attention"]),
        ("price_per_vial", '[columns]\nvial_price = "price_per_unit"', ["make", "make"]),
    ],
)
def test_a_doubt_about_the_file_refuses_it_and_names_the_line_that_mends_it(case, tmp_path, name, line, right):
    case(name)
    with pytest.raises(InputError) as refusal:
        plan("r.csv", "m.csv", date=MON, settings="s.toml" if name == "mapped_column_missing" else None)
    assert line.splitlines()[-1] in str(refusal.value)
    (tmp_path / "s.toml").write_text(line)
    result = plan("r.csv", "m.csv", date=MON, settings=tmp_path / "s.toml")
    assert (result.requests["action"].tolist(), result.warnings) == (right, [])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Basis", ["mg/m²", "flat"]),
        ("UOM code", ["03", "01"]),
        ("Phase", ["being checked", "vervallen"]),
        ("voided", ["0", "1"]),
        ("Over", ["1 hr 30 min", ""]),
        ("Schedule", ["twice daily", "BID"]),
        ("Start time", ["0730", "1400"]),
        ("Slot", ["9:00-10:00", "2 pm"]),
        ("Chair", [f"{MON} 09:30", f"{MON} 14:00"]),
    ],
)
@pytest.mark.parametrize("show", [False, True])
def test_each_kind_of_column_that_may_change_a_dose_is_refused_until_it_is_set_aside(one_drug, header, cells, show):
    orders = rows(*(f"{at},a,60,{MON},{cell}" for at, cell in enumerate(cells)), columns=header)
    drug, options = one_drug(shelf_life_hours=30), {"show": [header] if show else None}
    with pytest.raises(InputError, match=f"column '{header}' is not read"):
        plan(orders, drug, date=MON, **options)
    with pytest.raises(InputError, match=f"column '{header}' is not read"):
        replay(orders.assign(ordered=MON), drug)
    assert plan(orders, drug, date=MON, ignore=[header], **options).to_dict()["make"] == ["0", "1"]


@pytest.mark.parametrize(
    "cells",
    [
        ["Ng", "Baucus", "Smith", "Kilonzo jr"],
        ["D1", "3D", "E", "2H"],
        ["72 kg", "1.8 m2"],
        ["67 years", "71 years"],
        ["was cancelled last week", "done", "call first", "give over 2 h"],
        ["new", "returning"],
        ["2026-02-27 14:22", "2026-02-26 09:10"],
    ],
)
def test_a_column_of_names_wards_or_remarks_is_only_named(one_drug, cells):
    orders = rows(*(f"{at},a,60,{MON},{cell}" for at, cell in enumerate(cells)), columns="Extra")
    result = plan(orders, one_drug(), date=MON)
    assert len(result.to_dict()["make"]) == len(cells)
    assert result.warnings == [
        'Not read in requests: "Extra". If that is right, write in a file for --settings: ignore = ["Extra"]'
    ]


def test_a_mapped_header_that_is_absent_is_a_doubt_only_beside_an_unread_column(one_drug):
    orders, mapped = rows(f"A,a,60,{MON},7", columns="Code"), {"status": "Fase"}
    with pytest.raises(InputError, match="has no column 'Fase'.* status = \"Code\""):
        plan(orders, one_drug(), date=MON, columns=mapped)
    assert plan(orders, one_drug(), date=MON, columns=mapped, ignore=["Code"]).warnings == []


def test_no_time_zone_is_guessed(case, on_a_server):
    case("utc_server")
    with pytest.raises(InputError, match="time_zone = "):
        plan("r.csv", "m.csv", date=MON)
    right = {"1": "15:30", "2": "09:00"}
    assert by_request(plan("r.csv", "m.csv", date=MON, time_zone="America/Los_Angeles"), "time") == right
    local = pd.read_csv("r.csv").assign(appointment=[f"{MON}T{time}:00-08:00" for time in right.values()])
    result = plan(local, "m.csv", date=MON)
    assert (by_request(result, "time"), result.warnings) == (right, [])


def test_no_bag_is_drawn_from_two_brands(case):
    case("mixed_products")
    with pytest.raises(InputError, match=r"\(Herzuma, Ontruzant\).* available"):
        plan("r.csv", "m.csv", date=MON)
    table = pd.read_csv("m.csv")
    for mended in (table.assign(available=["yes", "no"]), table.assign(vial_size=150)):
        result = plan("r.csv", mended, date=MON)
        assert (result.vials["product"].tolist(), result.warnings) == (["Herzuma"], [])


@pytest.mark.parametrize(
    ("name", "date", "right"),
    [
        ("implausible_dose", MON, ["attention", "attention"]),
        ("stop_date_ahead", MON, ["attention"]),
        ("placeholder_cancel", MON, ["attention"] * 3),
        ("struck_row", MON, ["make", "attention", "attention"]),
        ("only_blank_cell", MON, ["make", "attention"]),
        ("swapped_dates_as_text", "2026-03-05", ["attention", "attention"]),
        ("am_pm_lost", MON, ["attention", "wait"]),
    ],
)
def test_a_row_in_doubt_needs_attention_and_draws_no_vial(case, name, date, right):
    case(name)
    options = {"stop_date_ahead": {"columns": {"cancelled": "Discontinued"}}, "only_blank_cell": {"settings": "s.toml"}}
    result = plan("r.xlsx" if name == "struck_row" else "r.csv", "m.csv", date=date, **options.get(name, {}))
    assert (result.requests["action"].tolist(), result.warnings) == (right, [])
    assert result.medications["doses"].sum() == right.count("make")


def test_a_struck_row_may_share_its_id_with_its_successor(one_drug, tmp_path):
    book = openpyxl.Workbook()
    for row in [["request", "medication", "dose", "appointment"], ["A", "a", 90, MON], ["A", "a", 60, MON]]:
        book.active.append(row)
    book.active["C2"].font = openpyxl.styles.Font(strike=True)
    book.save(tmp_path / "r.xlsx")
    result = plan(tmp_path / "r.xlsx", one_drug(), date=MON)
    assert result.requests["action"].tolist() == ["attention", "make"] and result.requests["request"].is_unique


def test_a_bare_dose_is_doubted_only_if_it_fits_another_unit_of_the_file(one_drug):
    orders = rows(f"A,a,0.5 g,{MON}", f"B,a,400,{MON}", f"C,a,5,{MON}", columns="")
    assert by_request(plan(orders, one_drug(unit="mg", max_dose=6000), date=MON)) == {
        "A": "make",
        "B": "make",
        "C": "attention",
    }


def test_the_limits_of_a_saved_instance_doubt_no_dose(one_drug, tmp_path):
    seen = rows(f"A,a,60,{TUE},{MON}", f"B,a,70,{TUE},{MON}", columns="ordered")
    instance = estimate_instance(seen, one_drug())
    instance.save(tmp_path / "own.json")
    today = rows(f"C,a,90,{MON}", f"D,a,90000,{MON}", columns="")
    for medications in (instance, tmp_path / "own.json"):
        assert by_request(plan(today, medications, date=MON)) == {"C": "make", "D": "attention"}


@pytest.mark.parametrize(
    ("cancelled", "status"), [(MON, "given"), ("2026-03-09", "given"), ("2000-01-01", ""), ("2079-06-06", "")]
)
def test_in_a_replay_neither_a_given_dose_nor_a_placeholder_is_cancelled(one_drug, cancelled, status):
    history = rows(f"A,a,100,{TUE},{MON},{cancelled},{status}", columns="ordered,cancelled,status")
    assert replay(history, one_drug(), "zgt").totals[["administered", "discarded"]].to_numpy().tolist() == [[200, 0]]


def test_hl7_timestamps_are_read(case):
    case("hl7_timestamps")
    result = plan("r.csv", "m.csv", date=MON)
    assert (result.requests["time"].tolist(), result.warnings) == (["14:30"] * 3, [])


@pytest.mark.parametrize("zone", [None, "America/New_York", "Europe/Amsterdam"])
def test_a_column_of_utc_midnights_holds_plain_dates(case, zone):
    case("midnight_utc")
    monday, tuesday = (plan("r.csv", "m.csv", date=day, time_zone=zone) for day in (MON, TUE))
    assert (by_request(monday), by_request(tuesday), tuesday.warnings) == ({"1": "wait"}, {"1": "make"}, [])


def test_a_warning_names_unread_headers_and_no_patient(case, tmp_path):
    case("warning_quotes_patients")
    past = json.dumps(replay("h.csv", "m.csv").to_dict())
    today = plan("h.csv", "m.csv", date=TUE)
    today.save(tmp_path / "plan.html")
    for text in (past, str(today), (tmp_path / "plan.html").read_text("utf-8")):
        assert "Diagnosis" in text and not any(cell in text for cell in (SECRET, "000000001", "lung cancer"))


@pytest.mark.parametrize(
    "lines",
    [
        ["Name,request,medication,dose,appointment", f"x,1,a,60,{MON}", f"Seen by {SECRET},,,,"],
        ["Name,request,medication,dose,appointment", f"x,1,a,60,{MON}", f'"{SECRET},2,a,60,{MON}'],
        ["Name,request,medication,dose,appointment", f'",1,a,60,{MON}', f"{SECRET},2,a,6,{MON}", f'",3,a,6,{MON}'],
        ["Name,request,medication,dose,appointment", f'"{SECRET},1,a,60,{MON}"'],
        [f"{SECRET},1,a,60,{MON}"],
    ],
    ids=["closing line", "open quote", "ditto marks", "one cell", "no header"],
)
def test_no_other_message_quotes_an_unread_cell(csv, one_drug, command, lines):
    one_drug().medications.to_csv(table := csv(name="m.csv"), index=False)
    status, printed, error = command("plan", csv(*lines), "--medications", table, "--date", MON)
    assert (status == 2 or "closing line" in printed) and SECRET not in printed + error
