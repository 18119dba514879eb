"""An export as other programs write it: their times, number formats, comments and kinds of file."""

import csv as csv_module
from decimal import Decimal

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import InputError, plan

MON = "2027-03-15"
MARCH, OCTOBER = "2026-03-02", "2026-10-20"


def test_times_are_read_to_the_second(case):
    case("drifted_time")
    as_text = rows("A,azacitidine,140,2026-03-02 23:59:59.995", "B,azacitidine,150,3/3/2026 7:59:59.995", columns="")
    for requests in ("requests.xlsx", as_text):
        made = [plan(requests, "medications.csv", date=f"2026-03-0{day}").to_dict()["make"] for day in (2, 3)]
        assert made == [[], ["A", "B"]]


@pytest.mark.slow
def test_time_slot(case):
    case("time_slot")
    result = plan("r.csv", "m.csv", date=MARCH, time_zone="Europe/Amsterdam")
    assert result.requests[["action", "time"]].to_numpy().tolist() == [["make", "14:00"]]


def test_a_long_duration_in_strict_xlsx_and_ods(case):
    case("long_duration")
    for files in [("requests.xlsx", "medications.csv"), ("pump.ods", "pump_medications.csv")]:
        assert plan(*files, date="2026-03-02").requests["duration_hours"].tolist() == [46]


def test_a_format_is_read_as_it_shows_or_refused(case):
    case("unit_in_format")
    assert "1.4 mg/m2 depends on the patient" in plan("text.xlsx", "m.csv", date="2026-03-02").requests["reason"][0]
    for name in ("fraction.xlsx", "built_in_37.xlsx", "scaled.ods"):
        with pytest.raises(InputError, match="column dose: .* format shows another number"):
            plan(name, "m.csv", date="2026-03-02")


@pytest.mark.slow
def test_scaled_format(case):
    case("scaled_format")
    assert plan("r.xlsx", "m.csv", date=MARCH).requests[["dose", "unit"]].to_numpy().tolist() == [[12, "mg"]]


def test_a_decimal_is_a_number(one_drug):
    requests = rows(f"A,a,0,{MON}", columns="").assign(dose=[Decimal("912.500")])
    assert plan(requests, one_drug(), date=MON, decimal="comma").requests["dose"][0] == 912.5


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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["comment.ods", "empty_formula.ods"])
def test_ods_comment(case, name):
    case("ods_comment")
    result = plan(name, "m.csv", date=MARCH)
    assert (result.requests[["action", "dose"]].to_numpy().tolist(), result.warnings) == ([["make", 420]], [])


@pytest.mark.slow
def test_printed_footer(case):
    case("printed_footer")
    result = plan("r.csv", "m.csv", date=OCTOBER)
    assert by_request(result) == {"A": "make"} and "row 3: left out" in result.warnings[0]


@pytest.mark.slow
def test_html_xls(case):
    case("html_xls")
    with pytest.raises(InputError, match=r"web page \(HTML\).*save it as xlsx"):
        plan("orders.xls", "meds.csv", date=MARCH)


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
