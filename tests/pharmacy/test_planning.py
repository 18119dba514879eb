import csv
import json

import openpyxl
import pandas as pd
import pytest

from pharmlib import POLICIES, plan
from pharmlib.basics.storage import DATA

MONDAY, FRIDAY = "2026-03-02", "2026-03-06"
EXAMPLE = ["plan", DATA / "example_requests.csv", "--medications", DATA / "example_medications.csv", "--date", MONDAY]


def requests(*rows, **columns):
    table = pd.DataFrame(rows, columns=["request", "dose", "appointment"])
    return table.assign(**{"medication": "a", **columns})


def test_a_plan_by_hand(one_drug):
    asked = requests(("01", 130, MONDAY), ("02", 60, "2026-03-04"), ("03", 10, "2026-03-05"), ("04", 5, "2026-02-27"))
    result = plan(asked, one_drug(disposal_probability=0.1), date=MONDAY).to_dict()
    assert (result["make"], result["wait"]) == (["01", "02"], ["03"])
    assert [(each["request"], each["reason"][:7]) for each in result["attention"]] == [("04", "Overdue")]
    assert result["vials"] == [{"medication": "a", "size": 100, "count": 2}]
    parts = [result[part] for part in ("vial_cost", "spillage", "disposal", "early_loss", "overtime", "saving_today")]
    assert parts == pytest.approx([400, 20, 38, 20.52, 0, 140 - 40.52])
    assert "saves €120.00" in result["reasons"]["02"] and "risks €20.52" in result["reasons"]["02"]


@pytest.mark.parametrize(
    ("appointment", "options", "action"),
    [
        ("2026-03-07", {}, "make"),
        ("2026-03-08", {}, "make"),
        ("2026-03-07", {"open_days": range(6)}, "wait"),
        ("2026-03-09", {}, "wait"),
        ("2026-03-09", {"holidays": ["2026-03-09"]}, "attention"),
        ("2026-03-10", {"holidays": ["2026-03-10"]}, "wait"),
    ],
)
def test_closed_days(one_drug, appointment, options, action):
    result = plan(requests(("1", 30, appointment)), one_drug(), date=FRIDAY, **options)
    assert result.requests["action"].tolist() == [action]


def test_an_early_request_is_made_the_day_before_or_the_plan_says_why_not(one_drug):
    asked = requests(("1", 30, "2026-03-03"), early="yes")
    assert plan(asked, one_drug(), date=MONDAY).to_dict()["make"] == ["1"]
    result = plan(asked, one_drug(shelf_life_days=0), date=MONDAY).to_dict()
    assert result["wait"] == ["1"] and "made on the day" in result["reasons"]["1"]


def test_made_and_cancelled_requests_are_not_made_again(one_drug):
    asked = requests(*((str(n), 30, MONDAY) for n in range(3)), status=["Made", "cancelled", ""])
    result = plan(asked, one_drug(), date=MONDAY).to_dict()
    assert (result["make"], result["skip"]) == (["2"], ["0", "1"])


def test_there_is_no_capacity_limit_unless_one_is_given():
    asked = requests(*((str(n), 200, MONDAY) for n in range(20)), medication="1")
    assert [plan(asked, "toy", date=MONDAY, capacity=limit).costs["overtime"] for limit in (None, 18)] == [0, 2000]


@pytest.mark.slow
@pytest.mark.parametrize("policy", [name for name in POLICIES if name != "lookahead"])
def test_every_request_appears_once(command, policy):
    status, out, _ = command(*EXAMPLE, "--policy", policy, "--history", DATA / "example_history.csv", "--json")
    result, given = json.loads(out), pd.read_csv(EXAMPLE[1], skiprows=1, dtype=str)
    listed = result["make"] + result["wait"] + result["skip"] + [each["request"] for each in result["attention"]]
    assert (status, sorted(listed)) == (0, given["request"].tolist())


def test_a_dataframes_other_columns_may_hold_anything(one_drug):
    asked = requests(("1", 30, MONDAY), tags=[["a", "list"]])
    assert plan(asked, one_drug(), date=MONDAY).to_dict()["make"] == ["1"]


def test_a_dataframes_true_is_no_dose(one_drug):
    [doubtful] = plan(requests(("1", 50, MONDAY), ("2", True, MONDAY)), one_drug(), date=MONDAY).to_dict()["attention"]
    assert "Row 1, column dose: 'True' is not a number" in doubtful["reason"]


def test_users_text_stays_text(one_drug, tmp_path):
    paths = [tmp_path / f"plan.{suffix}" for suffix in ("csv", "xlsx", "html")]
    asked = requests(("=1+1", 0.125, MONDAY), ("007", 214.3, MONDAY), medication="<b>")
    plan(asked, one_drug(medication="<b>", min_dose=0.1), date=MONDAY).save(*paths)
    rows = list(csv.DictReader(paths[0].read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["request"], row["dose"]) for row in rows] == [("007", "214.3"), ("'=1+1", "0.125")]
    cells = [cell for sheet in openpyxl.load_workbook(paths[1]) for row in sheet for cell in row]
    assert {"=1+1", "007", 214.3} <= {cell.value for cell in cells} and all(cell.data_type != "f" for cell in cells)
    page = paths[2].read_text(encoding="utf-8")
    assert "<b>" not in page and "&lt;b&gt;" in page and "A pharmacist checks" in page


def test_bad_input_lists_every_row_and_writes_nothing(command, tmp_path):
    asked, out = tmp_path / "requests.csv", tmp_path / "plan.csv"
    asked.write_text(f"request,medication,dose,appointment\n1,rituximap,5,{MONDAY}\n1,rituximab,0,{MONDAY}\n")
    out.write_text("yesterday")
    status, printed, error = command("plan", asked, *EXAMPLE[2:], "--out", out, "--json")
    assert (status, printed, out.read_text()) == (2, "", "yesterday")
    assert all(text in error for text in ("row 2, column medication", "row 3, column dose")) and "mean" not in error
    assert command(*EXAMPLE, "--out", out, "--out", tmp_path / "nowhere" / "plan.html")[0] == 2
    assert out.read_text() == "yesterday" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("table", ["medications_one_size.csv", "medications.csv"])
def test_the_trial_clinic(clinic, table):
    given = pd.read_csv(clinic / "requests_2026-03-02.csv", dtype={"request": str})
    result = plan(clinic / "requests_2026-03-02.csv", clinic / table, date=MONDAY)
    assert result.requests[["request", "dose"]].to_numpy().tolist() == given[["request", "dose"]].to_numpy().tolist()
    needed = result.requests.query("action == 'make'").groupby("medication")["dose"].sum()
    opened = (result.vials["size"] * result.vials["count"]).groupby(result.vials["medication"]).sum()
    assert (opened - needed).to_dict() == pytest.approx(result.medications["leftover"].to_dict())
