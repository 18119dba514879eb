"""Cancellations on the morning itself, the day-ahead risk, and the rest of the advice in plan and replay."""

import json

import pandas as pd
import pytest
from plans import by_request

from pharmlib import DATA, InputError, Settings, plan, replay

MON, TUE, WED, THU, FRI = (f"2026-03-0{day}" for day in range(2, 7))


def history(*rows):
    """Rows of dose, ordered, appointment, cancelled and status."""
    table = pd.DataFrame(rows, columns=["dose", "ordered", "appointment", "cancelled", "status"])
    return table.assign(request=range(len(rows)), medication="a")


def with_stops(orders, stopped):
    return history(*[(100, MON, TUE, TUE if each < stopped else None, "") for each in range(orders)])


def test_a_cancellation_on_the_morning_turns_the_saving_unless_there_is_no_go_ahead(case, command):
    case("cancelled_on_the_morning")
    usual = ["replay", "hist.csv", "--medications", "meds.csv", "--policy", "rolling", "--same-day-cost", 10]
    usual += ["--disposal-probability", 0.01, "--json"]
    no, yes = (json.loads(command(*usual, *flag)[1]) for flag in (["--no-go-ahead"], []))
    assert (no["policies"]["rolling"]["saving"], no["day_ahead_risk"]) == (1000, 0)
    assert (yes["current_practice"]["lost"], yes["policies"]["rolling"]["lost"]) == (500, 1500)
    assert yes["day_ahead_risk"] == 1


def test_a_replay_with_the_go_ahead_gives_the_count_by_hand(one_drug):
    """Whole vials at €2 a unit, so only cancelled doses are lost. zgt makes each on the open day before."""
    orders = history(
        (100, MON, TUE, None, ""),
        (200, MON, TUE, TUE, ""),  # stopped on the morning: lost only if it was made ahead
        (400, MON, WED, WED, "no-show"),  # always lost
        (800, MON, THU, WED, ""),  # cancelled after the day before's production
        (1600, MON, FRI, TUE, ""),  # cancelled before anyone could make it
        (3200, WED, WED, WED, ""),  # ordered and stopped on the day
        (6400, THU, FRI, "2026-03-09", ""),  # entered late, so not known that morning
        (100, FRI, "2026-03-09", "2026-03-08", ""),  # cancelled on the Sunday after a Friday
    )
    options = {"statuses": {"no_show": ["no-show"]}, "go_ahead": True}
    result = replay(orders, one_drug(shelf_life_days=3, expensive=False), "on-the-day,zgt", **options)
    assert (result.totals["discarded"] / 2).tolist() == [400 + 6400, 200 + 400 + 800 + 6400 + 100]
    assert result.day_ahead_risk == 3 / 6


def test_with_no_order_ahead_there_is_no_risk_to_report(one_drug):
    result = replay(history((100, MON, MON, None, "")), one_drug(), "zgt")
    assert result.to_dict()["day_ahead_risk"] is None and "day-ahead risk" not in str(result)


@pytest.mark.parametrize(
    ("orders", "stopped", "told", "warns"),
    [(200, 20, 0.01, True), (200, 20, 0.07, False), (10, 1, 0.01, False), (200, 4, 0.01, False)],
)
@pytest.mark.parametrize("policy", ["rolling", "day-ahead"])
def test_a_policy_that_is_told_far_too_little_gets_a_warning(one_drug, policy, orders, stopped, told, warns):
    drug = one_drug(shelf_life_days=0, disposal_probability=told)
    result = replay(with_stops(orders, stopped), drug, policy)
    assert [each.endswith(": disposal_probability = 0.1") for each in result.warnings] == [True] * warns


@pytest.mark.parametrize("go_ahead", [False, True])
def test_the_example_history_is_quiet(go_ahead):
    files = DATA / "example_history.csv", DATA / "example_medications.csv"
    assert replay(*files, "risk-aware", go_ahead=go_ahead).warnings == []


def test_the_margin_decides_a_top_up(one_drug):
    """The example of docs/advice.md: the leftover falls by 25 mg, which is 20% of the dose."""
    drug = one_drug(vial_size=50, price_per_unit=100, disposal_probability=0.07)
    orders = history((120, MON, MON, None, ""), (125, MON, TUE, None, ""))
    for margin, early in [(0.07, 1), ("19%", 1), (0.2, 0)]:
        result = plan(orders.drop(columns="ordered"), drug, date=MON, policy="day-ahead", margin=margin)
        assert len(result.to_dict()["make"]) == 1 + early
        assert replay(orders, drug, "day-ahead", margin=margin).totals["same_day_doses"].item() == 2 - early
    with pytest.warns(UserWarning, match="margin has no effect"):
        replay(orders, drug, "rolling", margin=0.07)


@pytest.mark.parametrize(("name", "value"), [("margin", -0.1), ("margin", "much"), ("go_ahead", "yes")])
def test_a_bad_value_is_named(name, value):
    with pytest.raises(InputError, match=name):
        Settings(**{name: value})


def test_the_pocket_rule_gives_its_own_reason_and_its_watch_list(case):
    case("pocket_rule")
    result = plan("orders.csv", "meds.csv", date="2026-03-24", policy="day-ahead", disposal_probability=0.01)
    assert "worth €1,012.00, and only a dose under €1,000.00" in by_request(result, "reason")["5"]
    assert "The watch list of day-ahead: nab-paclitaxel." in result.notes


def test_a_function_that_is_called_rolling_is_not_taken_for_ours(case):
    def rolling(state):
        return state.must

    case("pocket_rule")
    with pytest.warns(UserWarning, match="same_day_cost has no effect"):
        assert plan("orders.csv", "meds.csv", date="2026-03-24", policy=rolling, same_day_cost=10).warnings == []
