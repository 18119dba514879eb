"""A hospital's own export: its headers, units, status words and ids."""

import datetime
import json
import time

import openpyxl
import pytest

from pharmlib import DATA, InputError, plan, replay
from pharmlib.pharmacy import Settings

MON, TUE = "2026-03-30", "2026-03-31"


def actions(result):
    return result.requests["action"].tolist()


def test_doses_are_converted_and_those_per_patient_are_never_planned(planned):
    doses = ["0.9,g", "900 mg,", "900000 µg,mcg", "6,mg/kg", "500,mg/m²", "AUC 5,", "20,mL"]
    rows = (f"R{at},pemetrexed,{dose.replace(',', f',{MON},')}" for at, dose in enumerate(doses))
    result = planned(*rows, columns="unit")
    assert actions(result) == ["make"] * 3 + ["attention"] * 4
    assert result.requests["dose"].tolist()[:3] == [900] * 3 and result.medications["total"].tolist() == [2700]


@pytest.mark.parametrize(("header", "action", "dose"), [("Dose (g)", "make", 500), ("Dose [mg/m2]", "attention", 0.5)])
def test_a_unit_in_the_header_counts(csv, fixtures, header, action, dose):
    asked = csv(f"request,medication,{header},appointment", f"R,pemetrexed,0.5,{MON}")
    result = plan(asked, fixtures / "medications.csv", date=MON)
    assert result.requests[["action", "dose"]].to_numpy().tolist() == [[action, dose]]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(f"0.9 g,{MON},mg", "two different units"), (f"900,{MON},ICU", "unknown unit"), (f"0.9,{MON},g", "gives no unit")],
)
def test_an_unclear_unit_is_refused(planned, one_drug, cells, cause):
    with pytest.raises(InputError, match=cause):
        planned(f"R,a,{cells}", columns="unit", medications=one_drug())


def test_a_unit_column_that_holds_wards_can_be_switched_off(csv, fixtures):
    asked = csv("request,medication,dose,appointment,unit", f"R,pemetrexed,0.9 g,{MON},ICU")
    result = plan(asked, fixtures / "medications.csv", date=MON, columns={"unit": ""}, show="unit")
    assert result.requests[["dose", "unit", "unit (given)"]].to_numpy().tolist() == [[900, "mg", "ICU"]]


@pytest.mark.parametrize(
    ("column", "cell"),
    [("cancelled", "2026-03-27"), ("cancelled", "yes"), ("State", "cancelled"), ("Order status", "Stopped")]
    + [("Canceled?", "x"), ("made_on", MON)],
)
def test_a_cancelled_or_made_order_is_skipped_under_any_usual_header(planned, column, cell):
    assert actions(planned(f"1,pemetrexed,820,{MON},{cell}", f"2,pemetrexed,820,{MON},", columns=column)) == [
        "skip",
        "make",
    ]


def test_a_warning_names_the_unread_columns_of_every_table_until_the_settings_do(planned, csv):
    medications = csv("medication,vial_size,vial_price,shelf_life_days,cap_days,cap_cost,ATC", "a,100,9,2,7,1,L01")
    files = {"medications": medications, "open_vials": csv("medication,remaining,expires,Shelf", name="vials.csv")}
    row = f"1,a,80,{MON},X01,Dr Who,,late note"
    ignore = ["Old"]
    for _ in range(3):
        warning = planned(row, columns="patient,Prescriber,Spare, ", ignore=ignore, **files).warnings[0]
        settings = csv(warning[warning.index("ignore =") :], name="settings.toml")
        ignore = Settings.load(settings).ignore
    assert ignore == ["Old", "ATC", "Prescriber", "Spare", "#8", "Shelf"]
    assert planned(row, columns="patient,Prescriber,Spare, ", settings=settings, **files).warnings == []
    assert '"Stop"' in planned(row, columns="patient,Prescriber,Spare,Stop", settings=settings, **files).warnings[0]


def test_only_counts_what_it_leaves_out_and_speaks_up_where_that_may_be_wrong(planned):
    rows = [f"1,pemetrexed,820,{MON},0,", "2,unknown,?,soon,1,"]
    result = planned(*rows, columns="void,made_on", only={"void": 0})
    assert (actions(result), result.left_out, result.warnings) == (["make"], {"unknown": 1}, [])
    made = planned(*rows, f"3,pemetrexed,820,{MON},1,{MON}", columns="void,made_on", only={"void": "0"})
    assert "but made: 1 request (3)" in made.warnings[0]
    for only, cause in [({"void": "no"}, "leaves out every row"), ({"Route": "IV"}, "has no column 'Route'")]:
        with pytest.raises(InputError, match=cause):
            planned(*rows, columns="void,made_on", only=only)


def test_a_replay_accounts_for_its_columns_by_the_same_settings(csv, fixtures):
    rows = [f"{MON},{TUE},1,pemetrexed,500,IV,X01", f"{MON},{TUE},2,pemetrexed,500,PO,X02"]
    files = csv("ordered,appointment,request,medication,dose,Route,patient", *rows), fixtures / "medications.csv"
    assert '"Route"' in replay(*files, "zgt").warnings[0]
    result = replay(*files, "zgt", only={"Route": "IV"})
    assert result.requests == 1 and "Route is 'PO'" in result.notes[0] and result.warnings == []


@pytest.mark.parametrize("last", ["No records found", "Printed on 30 March, by X", "Printed:,30-03-2026", "(3 rows)"])
def test_a_reports_last_lines_are_left_out(planned, last):
    result = planned(last, "Page 1 of 1")
    assert result.requests.empty and ["closing line" in warning for warning in result.warnings] == [True, True]


@pytest.mark.parametrize("rows", [["Order 7,pemetrexed"], ["R7"], ["Cancelled orders", f"R8,pemetrexed,820,{MON}"]])
def test_a_row_that_may_be_or_concern_a_request_is_no_footer(planned, rows):
    with pytest.raises(InputError, match="row 2, column dose: is empty"):
        planned(*rows)


def test_a_held_row_may_hold_anything_but_a_repeated_id(planned):
    rows = [f"1,pemetrexed,tbd,{MON},hold", "2,pemetrexed,,next week,hold", f"3,new drug,5,{TUE},hold"]
    assert actions(planned(*rows, columns="status")) == ["attention", "attention", "wait"]
    with pytest.raises(InputError, match="repeats the id"):
        planned(f"1,pemetrexed,820,{MON},", rows[0], columns="status")


def test_a_workbooks_date_and_time_make_one_appointment(tmp_path, fixtures):
    book = openpyxl.Workbook()
    book.active.append(["request", "medication", "dose", "Day", "At"])
    for request, at in [("1", datetime.time(9, 15)), ("2", None)]:
        book.active.append([request, "pemetrexed", 820, datetime.date(2026, 3, 30), at])
    book.save(tmp_path / "r.xlsx")
    arguments = {"requests": tmp_path / "r.xlsx", "medications": fixtures / "medications.csv", "date": MON}
    assert plan(**arguments, columns={"appointment": ["Day", "At"]}).requests["time"].tolist() == ["09:15", ""]
    with pytest.raises(InputError, match="missing column Hour"):
        plan(**arguments, columns={"appointment": ["Day", "Hour"]})


def test_status_words(planned):
    words = ["active", "pending", "completed", "discontinued", "on-hold"]
    rows = [f"{word},trastuzumab,450,{MON},{word}" for word in words]
    assert actions(planned(*rows, columns="status")) == ["make", "make", "skip", "skip", "attention"]
    assert actions(planned(rows[1], columns="status", statuses={"hold": "Pending"})) == ["attention"]
    with pytest.raises(InputError, match=r'(?s)\[statuses\].*"lab\?"'):
        planned(f"1,trastuzumab,450,{MON},lab?", columns="status")


def test_one_order_may_cover_several_drugs_and_days_and_a_cancelled_row_may_hold_junk(planned):
    rows = [f"1,pemetrexed,820,{MON},", f"1,carboplatin,400,{MON},", f"1,carboplatin,400,{TUE},"]
    result = planned(*rows, f"1,pemetrexed,0,{MON},cancelled", ",ondansetron,?,soon,cancelled", columns="status")
    assert actions(result) == ["make", "make", "wait", "skip", "skip"] and result.requests["request"].is_unique
    assert str(result).count("1 (") >= 4


def test_a_medication_is_never_suggested(planned):
    with pytest.raises(InputError) as error:
        planned(f"1,cisplatin,100,{MON}")
    assert "carboplatin" not in str(error.value) and 'leave_out = ["cisplatin"]' in str(error.value)


EXPORT = [
    "Ordernummer;Patiëntnummer;Geneesmiddel;Dosis;Eenheid;Toedieningsdatum;Status",
    "1001;X01;Pemetrexed dinatrium;0,82;g;30-03-2026;gepland",
    "1001;X01;Ondansetron;2;tablet;30-03-2026;zo nodig",
    "1001;X01;NaCl 0,9%;;;30-03-2026;",
    "1002;X02;Pemetrexed;655;mg;31-03-2026;pending",
    "1003;X03;Pemetrexed;655;mg;30-03-2026;verwijderd",
]


def test_one_settings_file_reads_the_export_unedited_and_options_override_it(command, csv, fixtures):
    arguments = ["plan", csv(*EXPORT), "--settings", fixtures / "settings_v1.toml", "--date", MON]
    result = json.loads(command(*arguments, "--json")[1])
    assert (result["make"], result["wait"], result["skip"]) == (["1001"], ["1002"], ["1003"])
    assert result["left_out"] == {"Ondansetron": 1, "NaCl 0,9%": 1}
    assert (result["baseline"], result["warnings"]) == ("on-the-day", [])
    printed = command(*arguments, "--baseline", "zgt")[1]
    assert "X01" in printed and "820 mg" in printed and "The baseline is zgt" in printed


def test_the_example_settings_account_for_the_example_export():
    files = {"settings": DATA / "example_settings.toml", "open_vials": DATA / "example_open_vials.csv"}
    result = plan(DATA / "example_export.csv", date="2026-03-02", **files)
    assert (result.policy, result.warnings, len(result.to_dict()["make"])) == ("rolling", [], 4)


def test_the_settings_that_an_error_shows_are_the_ones_to_write(command, csv, fixtures):
    arguments = ["plan", csv("Export;;", *EXPORT[:1], EXPORT[4]), "--medications", fixtures / "medications.csv"]
    status, _, error = command(*arguments)
    settings = csv(error[error.index("[columns]") :], name="settings.toml")
    assert status == 2 and json.loads(command(*arguments, "--settings", settings, "--date", TUE, "--json")[1])["make"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("capcity = 3", "Did you mean 'capacity'"),
        ("format_version = 2", "Upgrade pharmlib"),
        ("horizon = -1", "horizon must be"),
        ("medications = 3", "must be text"),
        ('opening_time = "8 am"', "must be a time"),
        ('time_zone = "Amsterdam"', "Unknown time zone"),
        ('columns = "dose"', "must be a table"),
        ('columns.dosis = "x"', "Unknown column"),
        ('statuses.paused = ["x"]', "Unknown status"),
        ("show = [1]", "list of texts"),
        ('columns.dose = ["a", "b"]', "must be text"),
        ("only.Route = []", "at least one value"),
        ('units.g = "mg"', "a unit of its own"),
        ('units."mg/m2" = "mg"', "a unit of its own"),
        ('units."03" = "..."', "say which unit"),
        ("bands = 3", "must be text"),
        ("capacity 3", "not a TOML"),
    ],
)
def test_bad_settings_name_their_file(csv, line, cause):
    with pytest.raises(InputError, match=f"settings.toml: .*{cause}"):
        Settings.load(csv(line, name="settings.toml"))


def test_a_spelling_cannot_turn_one_medication_into_another(planned):
    with pytest.raises(InputError, match="a medication of its own"):
        planned(f"1,rituximab,100,{MON}", spellings={"rituximab": "trastuzumab"})


@pytest.mark.parametrize("written", ["2026-03-30T22:30:00.000Z", "30-03-2026 18:30 -04:00", "2026-03-30 22:30 UTC"])
def test_a_time_with_a_zone_is_converted(planned, written):
    result = planned(f"1,carboplatin,600,{written}", time_zone="Europe/Amsterdam")
    assert (actions(result), result.requests["time"].item()) == (["wait"], "00:30")
    same_day = planned(f"1,carboplatin,600,{written}", time_zone="America/New_York")
    assert (actions(same_day), same_day.warnings) == (["make"], [])


def test_the_day_to_plan_is_today_in_the_plans_zone(planned):
    east, west = (planned(date=None, time_zone=zone).date for zone in ("Etc/GMT-14", "Etc/GMT+12"))
    assert east > west


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The computer's time zone cannot be set on Windows.")
@pytest.mark.parametrize(
    ("zone", "written", "clock"),
    [
        ("EST5", ["03-30T22:30Z"], ["17:30"]),
        ("EST5", ["03-30T22:30+02:00"], ["22:30"]),
        ("UTC0", ["10-30T09:00-04:00", "11-02T09:00-05:00"], ["09:00", "09:00"]),
    ],
)
def test_without_a_setting_the_computers_zone_is_used_unless_a_time_is_local(
    planned, monkeypatch, zone, written, clock
):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        result = planned(*(f"{each},carboplatin,600,2026-{each}" for each in written))
    time.tzset()
    assert result.requests["time"].tolist() == clock and result.warnings == []


def test_a_replay_converts_units_and_says_what_it_leaves_out(csv, fixtures):
    rows = [
        "1,pemetrexed,0.5 g,",
        "2,pemetrexed,500 mg,hold",
        "3,pemetrexed,5 mg/kg,",
        "4,ondansetron,8,",
        "5,other,,cancelled",
    ]
    history = csv("ordered,appointment,request,medication,dose,status", *(f"{MON},{TUE},{row}" for row in rows))
    result = replay(history, fixtures / "medications.csv", "zgt", leave_out="ondansetron")
    assert (result.requests, result.totals.loc["zgt", "vial_cost"], len(result.warnings)) == (1, 1250, 4)
    assert "by medication" not in str(result) and "WARNINGS" in str(result)
