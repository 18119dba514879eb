"""A bag that is made, set against what is ordered now."""

import pandas as pd
import pytest
from plans import by_request, rows

from pharmlib import plan

MON, TUE, WED = "2027-03-15", "2027-03-16", "2027-03-17"
OCTOBER = "2026-10-20"
ROLLING = {"policy": "rolling", "baseline": "on-the-day"}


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


@pytest.mark.slow
def test_cancelled_bag_in_fridge(case):
    case("cancelled_bag_in_fridge")
    result = plan("r.csv", "m.csv", date=OCTOBER)
    assert by_request(result) == {"A": "attention", "A2": "make"} and "do not release" in result.requests["reason"][0]
    later = [by_request(plan("r.csv", "m.csv", date=f"2026-10-{day}"))["A"] for day in (21, 22)]
    assert later == ["attention", "skip"]


def test_a_pump_that_outlasts_its_bag_needs_attention_until_the_use_by_has_passed_too(one_drug):
    requests = rows(f"A,a,60,{TUE} 17:00,46,{MON}", columns="duration_hours,made_on")
    actions = [by_request(plan(requests, one_drug(), date=f"2027-03-{day}"))["A"] for day in (16, 17, 18)]
    assert actions == ["attention", "attention", "skip"]
