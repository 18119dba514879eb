import numpy as np
import pytest
from oracle import Day, random_state

from pharmlib import Decision, InfeasibleAction, InputError, State


def test_a_day_by_hand(one_drug):
    instance = one_drug(disposal_probability=0.1).replace(capacity=1, penalty=50)
    state = State.of(instance, [("a", 130, 0), ("a", 60, 2), ("a", 10, 3)])
    costs = state.costs([True, True, False])
    expected = {"spillage": 20, "disposal": 38, "early_loss": 120 * 0.9 * 0.19, "overtime": 50, "vial_cost": 400}
    assert {part: costs[part] for part in expected} == pytest.approx(expected)
    assert [costs[total] for total in ("thesis_cost", "waste", "avoidable")] == pytest.approx([58, 78.52, 90.52])
    after = state.after([True, False, False])
    assert (after.dose.tolist(), after.tau.tolist(), after.day["weekday"]) == ([60, 10], [1, 2], 1)


@pytest.mark.parametrize(("doses", "vials"), [([0.1, 0.2, 3.2], 1), ([0.7] * 10, 2), ([3.5, 0.0001], 2)])
def test_decimal_doses_open_no_vial_too_many(one_drug, doses, vials):
    state = State.of(one_drug(vial_size=3.5), [("a", dose, 0) for dose in doses])
    assert state.vials(state.must)["count"].tolist() == [vials]


@pytest.mark.parametrize(("shelf_life", "last"), [(0, 0), (2, 2), (14, 4)])
def test_shelf_life_and_horizon_limit_how_early(one_drug, shelf_life, last):
    state = State.of(one_drug(shelf_life_days=shelf_life), [("a", 1, tau) for tau in range(7)])
    assert state.tau[state.may].tolist() == list(range(last + 1))
    assert state.tau[state.must].tolist() == [0]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([False, False], "due today"),
        ([True, True], "shelf life"),
        ([True], "one True or False"),
        ([1, 2], "one True or False"),
        (Decision(np.array([True, False]), np.array([0]), np.array([False])), "vials to open"),
        (Decision(np.array([True, False]), np.array([1_000_000]), np.array([True])), "cannot be kept"),
    ],
)
def test_an_infeasible_action_is_refused(one_drug, action, cause):
    with pytest.raises(InfeasibleAction, match=cause):
        State.of(one_drug(), [("a", 30, 0), ("a", 30, 3)]).costs(action)


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.slow
def test_actions_and_costs_match_the_oracle(features):
    for seed in range(40):
        state = random_state(seed, features)
        day = Day(state)
        assert {tuple(action) for action in state.actions()} == set(day.actions())
        for action in list(day.actions())[-4:]:
            costs = state.costs(np.array(action, bool))
            paid = costs["thesis_cost"] + costs["overtime"] + costs["caps"]
            assert paid == pytest.approx(day.objective(action, as_paid=True))


def test_a_small_dear_vial_tops_up_a_large_cheap_one(one_drug):
    state = State.of(one_drug(vial_size=[100, 20], price_per_unit=[2, 3]), [("a", 115, 0)])
    assert state.vials([True])[["size", "count"]].to_numpy().tolist() == [[100, 1], [20, 1]]
    assert state.costs([True])["spillage"] == pytest.approx(260 - 115 * 2)


def test_a_cap_lasts_its_days_and_use_does_not_extend_it(one_drug):
    instance, vials, seen = one_drug(cap_days=2, cap_cost=5), [], []
    for weekday in range(3):
        state = State.of(instance, [("a", 10, 0)], weekday, vials)
        costs, (left, days) = state.costs([True]), state.after([True]).stock[0, 0].tolist()
        vials = [("a", left / 10_000, days)] if left else []
        seen.append((costs["vial_cost"], costs["caps"], costs["spillage"], vials))
    assert seen == [(200, 5, 0, [("a", 90, 1)]), (0, 0, 0, [("a", 80, 0)]), (0, 0, 140, [])]


def test_no_cap_on_a_vial_that_would_expire_over_the_weekend(one_drug):
    for cap_days, caps in [(2, 0), (3, 5)]:
        assert State.of(one_drug(cap_days=cap_days, cap_cost=5), [("a", 10, 0)], 4).costs([True])["caps"] == caps


def test_the_oldest_vial_is_used_first(one_drug):
    state = State.of(one_drug(cap_days=7, cap_cost=5), [("a", 30, 0)], 0, [("a", 50, 5), ("a", 20, 0)])
    assert state.costs([True])["spillage"] == 0
    assert [vial for vial in state.after([True]).stock[0].tolist() if vial[0]] == [(400_000, 4)]


@pytest.mark.parametrize("vial", [("a", 101, 1), ("a", 5, -1), ("b", 5, 1)])
def test_an_impossible_open_vial(one_drug, vial):
    with pytest.raises(InputError):
        State.of(one_drug(), [], 0, [vial])
