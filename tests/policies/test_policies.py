import numpy as np
import pytest
from oracle import Day, random_state

from pharmlib import POLICIES, InputError, State, best_decision, demand_of, make_policy, simulate
from pharmlib.experiments.simulator import run
from pharmlib.model.patients import Patients
from pharmlib.model.records import NEVER
from pharmlib.model.sampling import replication_patients
from pharmlib.policies import value_function
from pharmlib.policies.anticipatory import _days_of_arrivals_due


def made(policy, state):
    return state.dose[make_policy(policy, state.instance)(state).make].tolist()


def test_current_practice(one_drug):
    requests = [("a", 10, 0), ("a", 20, 1), ("a", 30, 2)]
    assert made("zgt", State.of(one_drug(), requests)) == [10, 20]
    assert made("zgt", State.of(one_drug(expensive=1), requests)) == [10]
    assert made("zgt", State.of(one_drug(shelf_life_days=0), requests)) == [10]
    assert made("zgt", State.of(one_drug(shelf_life_days=4), [("a", 10, 3), ("a", 20, 4)], weekday=4)) == [10]
    assert made("zgt", State.of(one_drug(), [("a", 10, 1)], weekday=6)) == []


def test_the_three_top_up_rules(one_drug):
    state = State.of(one_drug(), [("a", 40, 0), *(("a", dose, 2) for dose in (70, 110, 25, 35))])
    assert made("zgt-new-rule", state) == [40, 110]
    assert made("zgt-new-rule-fits", state) == [40, 25]
    assert made("zgt-best-rule", state) == [40, 25, 35]


@pytest.mark.slow
def test_the_best_rule_has_the_least_spillage_of_all_top_ups():
    for seed in range(60):
        state = random_state(seed)
        if state.day["open"]:
            usual, best = (make_policy(name, state.instance)(state) for name in ("zgt", "zgt-best-rule"))
            top_ups = [np.array(each, bool) for each in Day(state).actions() if (each >= usual.make).all()]
            assert (best.make >= usual.make).all()
            assert state.costs(best)["spillage"] == pytest.approx(min(state.costs(a)["spillage"] for a in top_ups))


@pytest.mark.filterwarnings("ignore:The patients are given")
@pytest.mark.parametrize("name", POLICIES)
def test_no_policy_sees_the_future(featured, name):
    """Other arrivals and cancellations after a day leave every decision up to that day as it was."""
    instance = featured.with_medications(disposal_probability=0.1)
    policy, actual, other = make_policy(name, instance), *(replication_patients(instance, 30, seed) for seed in (1, 2))

    def watched(state):
        assert (state.queue["nights"] == NEVER).all()
        return policy(state)

    for today in (3, 8, 16):
        past, later = actual.requests[actual.day <= today], other.day > today
        next_night = today + 1 - actual.day[actual.day <= today]
        undecided = past["nights"] >= next_night
        past["nights"][undecided] = np.where(past["nights"] == NEVER, next_night, NEVER)[undecided]
        arrival = np.r_[actual.day[actual.day <= today], other.day[later]]
        changed = Patients.arriving(np.r_[past, other.requests[later]], arrival, 30)
        for form in (policy, watched):
            first, second = (run(instance, form, each).by_day[:, :5] for each in (actual, changed))
            np.testing.assert_array_equal(first[: today + 1], second[: today + 1])
            assert not np.array_equal(first, second)


@pytest.mark.parametrize("changes", [{}, {"capacity": 11}, {"calendar": "literal"}])
@pytest.mark.slow
def test_planning_ahead_beats_the_one_day_policies(toy, changes):
    results = simulate(
        toy.replace(**changes), "myopic,risk-aware,rolling,anticipatory", replications=8, seed=7, workers=1
    )
    for baseline in ("myopic", "risk-aware"):
        assert (results.saving(baseline).loc[["rolling", "anticipatory"], "low"] > 0).all()
    assert results.saving("rolling").loc["anticipatory", "mean"] > 0


@pytest.mark.parametrize(
    "changes", [{"arrival_rate": 0}, {"capacity": 0}, {"open_days": [2]}, {"horizon": 1}, {"horizon": 70}]
)
@pytest.mark.slow
def test_planning_ahead_makes_only_what_is_allowed_on_odd_instances(featured, changes):
    totals = simulate(featured.replace(**changes), "rolling,anticipatory", days=90).totals
    assert ((totals["doses"] > 0) == (changes != {"arrival_rate": 0})).all()


def test_the_forecast_is_what_simulated_patients_give(toy):
    """By day from a Wednesday: the requests that arrive later and are due then."""
    instance = toy.with_medications(shelf_life_days=5).replace(early_share=0.4)
    patients = replication_patients(instance, 7 * 4000)
    due = patients.day + patients.requests["due"]
    counted = [((due % 7 == (2 + ahead) % 7) & (due - patients.day < ahead)).sum() / 4000 for ahead in range(7)]
    forecast = _days_of_arrivals_due(demand_of(instance), State.of(instance, [], weekday=2).days(14))[:7]
    assert instance.arrival_rate * forecast == pytest.approx(counted, abs=0.2)


def test_only_anticipatory_needs_a_forecast_and_only_two_policies_a_discount(one_drug):
    assert made("rolling", State.of(one_drug(), [("a", 60, 0), ("a", 40, 1)])) == [60, 40]
    with pytest.raises(InputError, match="arrival_fraction"):
        make_policy("anticipatory", one_drug())
    with pytest.raises(InputError, match="discount"):
        make_policy("myopic", one_drug(), discount=0.5)
    with pytest.raises(InputError, match="discount"):
        make_policy("rolling", one_drug(), discount=1.5)


def test_least_spillage_is_the_best_decision_at_prices_of_zero():
    for seed in range(20):
        state = random_state(seed, features=True)
        expected = best_decision(state, np.zeros(len(state.queue)))
        np.testing.assert_equal(make_policy("least-spillage", state.instance)(state), expected)


def test_on_the_day_makes_only_what_is_due(one_drug):
    assert made("on-the-day", State.of(one_drug(), [("a", 60, 0), ("a", 40, 1)])) == [60]


@pytest.mark.parametrize(
    "name", ["myopic", "least-spillage", "risk-aware", "zgt-new-rule", "zgt-new-rule-fits", "zgt-best-rule"]
)
def test_a_dose_is_made_early_only_if_it_gains_the_surcharge_and_is_allowed(one_drug, name):
    instance = one_drug(disposal_probability=0)
    state = State.of(instance, [("a", 60, 0), ("a", 40, 2)])  # The second saves €80 of spillage.
    policy = make_policy(name, state.instance)
    assert policy.with_surcharge(79)(state).make.tolist() == [True, True]
    assert policy.with_surcharge(81)(state).make.tolist() == [True, False]
    assert policy(state.only([False, False])).make.tolist() == [True, False]


def test_a_far_deadline_spills_into_no_later_basis_function(toy, monkeypatch):
    monkeypatch.setattr(value_function, "_LAST", ("risk", "weekday"))
    monkeypatch.setattr(value_function, "compiled", lambda kernel: kernel)
    after = State.of(toy, [("5", 215, 3), ("5", 235, 4)], weekday=2)
    counted = {name: value for name, value in value_function.features(after).items() if value}
    assert counted == {"constant": 1, "requests_5": 2, "dose_5": 450, "deadline_3": 1, "weekday": 2}
    only_risk = np.array([name == "risk" for name in value_function.feature_names(toy)], float)
    assert value_function.waiting_value(State.of(toy, [("5", 215, 5)]).queue[0], 5, only_risk) == 0
