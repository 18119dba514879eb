"""A pharmacy that sets nothing gets the advice, and one number for the risk reaches every policy."""

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import DATA, estimate_instance, load_instance, plan, replay

MON, TUE = "2026-03-02", "2026-03-03"


def answer(*files, **options):
    return plan(*files, date=MON, **options).to_dict()


def test_a_table_without_a_risk_is_planned_by_rolling_at_7_percent(case):
    case("zero_risk")
    unset = answer("r.csv", "m.csv")
    assert unset == answer("r.csv", "m.csv", policy="rolling", disposal_probability=0.07)
    assert (unset["make"], unset["warnings"]) == (["1"], [])
    assert load_instance("m.csv").table["disposal_probability"].item() == 0.07


def test_a_risk_of_0_that_is_written_is_meant(case):
    case("zero_risk")
    in_table = answer("r.csv", pd.read_csv("m.csv").assign(disposal_probability=0), same_day_cost=70)
    assert in_table == answer("r.csv", "m.csv", disposal_probability=0, same_day_cost=70)
    assert len(in_table["make"]) > 1 and in_table["warnings"] == []


@pytest.mark.parametrize("read", [str, load_instance])
def test_the_setting_replaces_the_tables_risk_but_not_a_requests_own(case, read):
    case("table_overrides_risk")
    assert len(answer("r.csv", read("m.csv"))["make"]) > 1
    assert answer("r.csv", read("m.csv"), disposal_probability=0.07)["make"] == ["1"]
    with_own = pd.read_csv("r.csv").assign(disposal_probability=0.01)
    assert answer(with_own, read("m.csv"), disposal_probability=0.07)["make"] == answer("r.csv", "m.csv")["make"]


def test_the_line_that_a_replay_advises_counts(case, tmp_path):
    case("advice_no_effect")
    (warning,) = replay("h.csv", "m.csv", "rolling").warnings
    (tmp_path / "s.toml").write_text(warning.rpartition(": ")[2])
    advised = replay("h.csv", "m.csv", "rolling", settings=tmp_path / "s.toml")
    in_table = replay("h.csv", pd.read_csv("m.csv").assign(disposal_probability=0.2), "rolling")
    assert advised.to_dict() == in_table.to_dict() and advised.warnings == []


def test_the_pocket_rule_goes_by_the_same_risk(case):
    case("zero_risk")
    assert answer("r.csv", "m.csv", policy="day-ahead")["make"] == ["1"]
    assert answer("r.csv", "m.csv", policy="day-ahead", margin=0.01)["make"] == ["1", "2"]


def test_a_replay_waits_for_the_go_ahead(case):
    case("replay_go_ahead")
    result = replay("h.csv", "m.csv")
    assert list(result.totals.index) == ["zgt", "on-the-day", "day-ahead", "rolling"]
    orders = pd.read_csv("h.csv")
    assert result.day_ahead_risk == (orders["cancelled"] == orders["appointment"]).mean() > 0.1
    assert result.totals.loc["on-the-day", "discarded"] == 0
    assert replay("h.csv", "m.csv", "on-the-day", go_ahead=False).totals["discarded"].item() > 0


def test_without_a_column_cancelled_an_early_dose_is_charged_its_expected_loss(one_drug):
    """zgt makes this dose of €200 one day ahead."""
    orders, drug = rows(f"A,a,100,{TUE},{MON}", columns="ordered"), one_drug()
    unknown = replay(orders, drug, "zgt", baseline="on-the-day")
    assert unknown.totals.loc["zgt", ["lost", "saving"]].tolist() == pytest.approx([200 * 0.93 * 0.07, -13.02])
    assert unknown.to_dict()["day_ahead_risk"] is None
    recorded = replay(orders.assign(cancelled=""), drug, "zgt")
    assert (recorded.totals["lost"].item(), recorded.day_ahead_risk) == (0, 0)
    assert estimate_instance(orders, drug).table["disposal_probability"].item() == 0.07


def test_working_ahead_is_not_free_in_a_history_without_cancellations(case):
    case("replay_no_cancelled_column")
    totals = replay("h.csv", "m.csv", "zgt,risk-aware").totals
    assert 0 < totals.loc["risk-aware", "saving"] < 0.5 * totals.loc["zgt", "lost"]


def test_overtime_is_counted_in_doses_and_is_no_saving(one_drug):
    """Four doses of 50 for Tuesday, at €2 a unit, and room for two a day."""
    orders = rows(*[f"{name},a,50,{TUE},{MON}," for name in "ABCD"], columns="ordered,cancelled")
    options = {"capacity": 2, "baseline": "on-the-day"}
    today = plan(orders, one_drug(), date=MON, **options)
    assert today.saving == 0 and "2 doses of overtime fewer" in " ".join(str(today).split())
    late = plan(orders, one_drug(), date=TUE, **options).to_dict()
    assert (late["overtime"], late["overtime_doses"], late["saving_today"]) == (2000, 2, 0)
    past = replay(orders, one_drug(), "on-the-day,rolling", **options).totals
    assert past[["overtime", "overtime_doses", "lost", "saving"]].to_numpy().tolist() == [[2000, 2, 0, 0], [0] * 4]


def test_both_texts_state_the_risk_and_the_price_on_the_day():
    table = DATA / "example_formulary.csv"
    sheet = plan(DATA / "example_requests.csv", table, date=MON)
    past = replay(DATA / "example_history.csv", table, "zgt", disposal_probability="12.5%")
    priced = plan(DATA / "example_requests.csv", DATA / "example_medications.csv", date=MON, same_day_cost=70)
    for result, risk, price in [(sheet, "7%", "€0"), (past, "12.5%", "€0"), (priced, "1% to 2%", "€70")]:
        text = " ".join(str(result).split())
        assert f"is taken as {risk} a night" in text and f"is {price} (same_day_cost)" in text


@pytest.mark.parametrize("table", ["example_formulary.csv", "example_medications.csv"])
def test_the_example_tables_catch_a_tenfold_slip_in_any_dose(table):
    orders = pd.read_csv(DATA / "example_history.csv", skiprows=1).query("cancelled.isna()").assign(appointment=MON)
    for factor in (0.1, 10):
        result = plan(orders.assign(dose=(orders["dose"] * factor).round(3)), DATA / table, date=MON)
        assert set(by_request(result).values()) == {"attention"}
