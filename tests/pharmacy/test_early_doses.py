"""Which doses are made early, and that a rerun or another order of the rows does not change it."""

import pytest
from plans import rows

from pharmlib import plan

MON, TUE = "2027-03-15", "2027-03-16"
ROLLING = {"policy": "rolling", "baseline": "on-the-day"}


def test_doses_that_would_be_made_early_for_a_loss_wait(case):
    case("early_for_a_loss")
    result = plan("r.csv", "m.csv", date="2027-03-25", open_vials="v.csv", **ROLLING).to_dict()
    assert result["make"] == ["268", "300"]
    assert result["saving"] >= result["added_risk"]


def test_room_for_new_requests_is_a_reason_too(toy):
    requests = rows(*(f"{at},3,150,{TUE}" for at in range(9)), columns="")
    reasons = plan(requests, toy, date=MON, capacity=10, policy="anticipatory").to_dict()["reasons"].values()
    assert any("keeps room on Tue 16 Mar 2027 for new requests" in reason for reason in reasons)


def test_a_noon_run_keeps_to_the_mornings_plan(case, tmp_path):
    case("replan_flips")
    plan("am.csv", "m.csv", date="2027-03-31", **ROLLING).save(open_vials=tmp_path / "v.csv")
    noon = plan("noon.csv", "m.csv", date="2027-03-31", open_vials=tmp_path / "v.csv", **ROLLING)
    assert noon.to_dict()["make"] == [] and "This plan follows 1 dose made today." in str(noon)


@pytest.mark.parametrize("policy", ["rolling", "risk-aware", "zgt-new-rule"])
def test_the_order_of_the_rows_changes_nothing(case, policy):
    case("row_order")
    first, second = (plan(name, "m.csv", date=MON, policy=policy) for name in ("r1.csv", "r2.csv"))
    assert str(first) == str(second) and "B" in first.to_dict()["make"]
