"""The made-up inputs in fixtures/cases, each with its right result."""

import datetime
import json
import time

import pandas as pd
import pytest

from pharmlib import InputError, plan, replay

pytestmark = pytest.mark.slow
MARCH, OCTOBER = "2026-03-02", "2026-10-20"


def actions(result):
    return dict(zip(result.requests["request"], result.requests["action"], strict=True))


def on_the_day(history, medications=None, **settings):
    return replay(history, medications, "on-the-day", baseline="on-the-day", **settings)


@pytest.mark.parametrize("policy", ["risk-aware", "zgt", "on-the-day"])
def test_crowded_tomorrow_gets_a_warning_only_if_it_will_overflow(case, policy):
    case("crowded_tomorrow")
    result = plan("r.csv", "m.csv", date=MARCH, capacity=5, policy=policy).to_dict()
    made_today = 10 if policy == "zgt" else 2
    assert result["coming_days"][:2] == [
        {"date": MARCH, "due": 2, "planned": made_today, "capacity": 5},
        {"date": "2026-03-03", "due": 8, "planned": 10 - made_today, "capacity": 5},
    ]
    assert any("Tue 3 Mar 2026 will overflow" in each for each in result["warnings"]) == (policy != "zgt")
    assert plan("r.csv", "m.csv", date=MARCH, capacity=10, policy=policy).warnings == []


def test_voided_order(case):
    case("voided_order")
    (warning,) = plan("orders.csv", "meds.csv", date=MARCH).warnings
    assert all(text in warning for text in ("voided", "date_voided", "void_reason", "wrong patient", "[only]"))
    result = plan("orders.csv", "meds.csv", date=MARCH, only={"voided": ["0"]}, ignore=["date_voided", "void_reason"])
    assert (actions(result), result.left_out, result.warnings) == ({"A": "make"}, {"pemetrexed": 1}, [])
    assert "1 request (B) whose voided is '1'" in result.notes[0]


def test_coded_unit(case):
    case("coded_unit")
    header = "Administration_Measurement_Per_Actual_Dose"
    named, to_ignore = plan("orders.csv", "meds.csv", date=MARCH).warnings[0].split("ignore =")
    assert header in named and "Unit_Of_Measurement" in named and "Unit_Of_Measurement" not in to_ignore
    with pytest.raises(InputError, match=r'\[units\]\n"03" =') as error:
        plan("orders.csv", "meds.csv", date=MARCH, columns={"unit": header})
    assert "unit=" not in str(error.value)
    result = plan("orders.csv", "meds.csv", date=MARCH, columns={"unit": header}, units={"03": "g", "01": "mg"})
    assert result.requests["dose"].tolist() == [12_000, 12]


def test_oral_same_name(case):
    case("oral_same_name")
    assert "\"Route\" ('PO', 'IV')" in plan("r.csv", "m.csv", date=OCTOBER).warnings[0]
    assert actions(plan("r.csv", "m.csv", date=OCTOBER, only={"route": ["i.v.", "sc"]})) == {"B": "make"}


def test_pump_outlasts_use_by(case):
    case("pump_outlasts_use_by")
    friday = {"date": "2026-10-23", "holidays": "2026-10-26"}
    assert "Duration" in plan("r.csv", "m.csv", **friday).warnings[0]
    result = plan("r.csv", "m.csv", **friday, columns={"duration_hours": "Duration"})
    assert (actions(result), result.warnings) == ({"A": "make", "B": "wait"}, [])


def test_date_and_time(case, command):
    case("date_and_time")
    assert 'appointment = ["appointment", "time"]' in plan("r.csv", "m.csv", date=MARCH).warnings[0]
    both = ["--column", "appointment=appointment", "--column", "appointment=time"]
    result = json.loads(command("plan", "r.csv", "--medications", "m.csv", "--date", MARCH, *both, "--json")[1])
    assert result["make"] == ["A", "B"]
    assert ["disposal_probability" in each for each in result["warnings"]] == [True]


def test_bands_unit(case):
    case("bands_unit")
    totals = on_the_day("history.csv", "meds.csv", bands="bands.csv").totals.iloc[0]
    assert totals["administered"] == pytest.approx((1800 + 2000) * 0.02)


def test_cancelled_bag_in_fridge(case):
    case("cancelled_bag_in_fridge")
    result = plan("r.csv", "m.csv", date=OCTOBER)
    assert actions(result) == {"A": "attention", "A2": "make"} and "do not release" in result.requests["reason"][0]
    later = [actions(plan("r.csv", "m.csv", date=f"2026-10-{day}"))["A"] for day in (21, 22)]
    assert later == ["attention", "skip"]


def test_remade_dose(case, tmp_path):
    case("remade_dose")
    vials = "v0.csv"
    for requests, date in [("am.csv", OCTOBER), ("noon.csv", OCTOBER), ("wed.csv", "2026-10-21")]:
        result = plan(requests, "m.csv", date=date, open_vials=vials)
        vials = tmp_path / requests
        result.save(open_vials=vials)
    assert result.medications["from_open_vials"].item() == 10 and "Count" in result.warnings[0]


def test_expiry_beyond_cap(case):
    case("expiry_beyond_cap")
    result = plan("r.csv", "m.csv", date=OCTOBER, open_vials="v.csv")
    assert result.medications["from_open_vials"].item() == 0 and "cap_days allow 7 days" in result.warnings[0]
    assert result.to_dict()["open_vials"] == [{"medication": "trastuzumab", "remaining": 120, "expires": "2026-10-27"}]


def test_vial_shared_hours_apart(case):
    case("vial_shared_hours_apart")
    result = plan("r.csv", "m.csv", date=OCTOBER)
    assert result.to_dict()["vials"] == [{"medication": "azacitidine", "size": 100, "count": 4}]
    assert (result.costs["vial_cost"], result.costs["spillage"]) == pytest.approx((840, 210))
    assert "between 08:00 and 09:00: 1 dose" in str(result) and "between 14:00 and 15:00: 1 dose" in str(result)
    assert "no common time of making" in result.medications["why_unused"].item()


def test_two_brands_one_bag(case):
    case("two_brands_one_bag")
    assert "several products (Kanjinti, Herzuma)" in plan("r.csv", "m.csv", date=OCTOBER).warnings[0]


def test_before_opening(case):
    case("before_opening")
    days = [actions(plan("r.csv", "m.csv", date=f"2026-10-{day}", policy="on-the-day"))["A"] for day in (19, 20, 21)]
    assert days == ["wait", "make", "attention"]


def test_time_slot(case):
    case("time_slot")
    result = plan("r.csv", "m.csv", date=MARCH, time_zone="Europe/Amsterdam")
    assert result.requests[["action", "time"]].to_numpy().tolist() == [["make", "14:00"]]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The computer's time zone cannot be set on Windows.")
def test_clock_change(case, monkeypatch):
    case("clock_change")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC0")
        time.tzset()
        result = plan("r.csv", "m.csv", date="2026-10-23")
    time.tzset()
    assert result.requests["caution"].str[:28].tolist() == ["", "Do not make it before 08:30:"]
    assert result.requests["use_by"][0] == datetime.datetime(2026, 10, 26, 7)


def test_scaled_format(case):
    case("scaled_format")
    assert plan("r.xlsx", "m.csv", date=MARCH).requests[["dose", "unit"]].to_numpy().tolist() == [[12, "mg"]]


def test_misspelt_medication(case):
    case("misspelt_medication")
    with pytest.raises(InputError, match=r'(?s)\[spellings\]\n"pemetrexed\." =.*leave_out'):
        plan("r.csv", "m.csv", date=MARCH)


def test_held_without_dose(case):
    case("held_without_dose")
    assert actions(plan("r.csv", "m.csv", date=OCTOBER)) == {"A": "make", "B": "wait", "C": "wait"}


def test_split_syringes(case):
    case("split_syringes")
    with pytest.raises(InputError, match=r'request = \["request", '):
        plan("r.csv", "m.csv", date=OCTOBER)
    result = plan("r.csv", "m.csv", date=OCTOBER, columns={"request": ["request", "Line"]})
    assert (result.to_dict()["make"], result.warnings) == (["A 1", "A 2", "B 1", "B 2"], [])


def test_size_out_of_stock(case, tmp_path):
    case("size_out_of_stock")
    only_large = pd.read_csv("m.csv").tail(1)
    plan("tue.csv", only_large, date=OCTOBER, open_vials="v0.csv").save(open_vials=tmp_path / "v.csv")
    result = plan("wed.csv", "m_without_420.csv", date="2026-10-21", open_vials=tmp_path / "v.csv")
    assert (result.medications["from_open_vials"].item(), result.warnings) == (330, [])


def test_unit_spelled_out(case):
    case("unit_spelled_out")
    assert actions(plan("r.csv", "m.csv", date=OCTOBER)) == {"A": "make", "B": "make", "C": "attention"}
    assert "holds units" in plan("r.csv", "m.csv", date=OCTOBER, columns={"unit": ""}).warnings[0]


def test_printed_footer(case):
    case("printed_footer")
    result = plan("r.csv", "m.csv", date=OCTOBER)
    assert actions(result) == {"A": "make"} and "row 3: left out" in result.warnings[0]


@pytest.mark.parametrize("name", ["comment.ods", "empty_formula.ods"])
def test_ods_comment(case, name):
    case("ods_comment")
    result = plan(name, "m.csv", date=MARCH)
    assert (result.requests[["action", "dose"]].to_numpy().tolist(), result.warnings) == ([["make", 420]], [])


def test_html_xls(case):
    case("html_xls")
    with pytest.raises(InputError, match=r"web page \(HTML\).*save it as xlsx"):
        plan("orders.xls", "meds.csv", date=MARCH)


def test_dose_called_date(case):
    case("dose_called_date")
    with pytest.raises(InputError, match=r"column dose: '12.5 3' is not a number\.$"):
        plan("orders.csv", "meds.csv", date=MARCH)


@pytest.mark.parametrize(
    "bands", ["paclitaxel=no_medication.csv", "own_headers.csv", "unit_in_header.csv", "other_drug.csv"]
)
def test_bands_as_published(case, command, bands):
    case("bands_as_published")
    headers = ["--column", "from_dose=from_mg", "--column", "to_dose=to_a_mg", "--column", "band_dose=band_dose_mg"]
    arguments = ["history.csv", "--medications", "meds.csv", "--policy", "on-the-day", "--json", *headers]
    result = json.loads(command("replay", *arguments, "--bands", bands)[1])
    assert result["policies"]["on-the-day"]["administered"] == pytest.approx(13)
    assert ["docetaxel" in each for each in result["warnings"]] == [True] * (bands == "other_drug.csv")


def test_replay_ignores_settings(case):
    case("replay_ignores_settings")
    result = on_the_day("h.csv", settings="s.toml", bands="b.csv", clinic_days="5-FU=mon")
    assert (result.totals[["changed", "delayed"]].to_numpy().tolist(), result.warnings) == ([[1, 1]], [])
