"""A policy that holds something of one instance says so on another, and weights keep their training."""

import warnings

import pandas as pd
import pytest

from pharmlib import DATA, State, Weights, load_instance, load_weights, make_policy, plan, simulate

CHANGES = [
    ("anticipatory", lambda toy: toy.replace(arrival_rate=30, capacity=30), "forecast .* other arrival rates"),
    ("anticipatory", lambda toy: toy.replace(lead_probabilities=[0, 1]), "other lead times"),
    ("anticipatory", lambda toy: toy.replace(calendar="literal"), "other days for appointments"),
    ("by-hand", lambda toy: toy.with_medications(price_per_unit=50), "watch list .* other vials to watch"),
    ("by-hand", lambda toy: toy.with_medications(cap_days=2, cap_cost=1), "other vials to watch"),
    ("lookahead", lambda toy: toy.with_medications(price_per_unit=50), "weights .* other prices"),
]


@pytest.mark.parametrize(("name", "change", "words"), CHANGES)
def test_a_policy_says_once_that_it_was_made_for_another_instance(toy, name, change, words):
    policy = make_policy(name, toy)
    with pytest.warns(UserWarning, match=words) as heard:
        results = simulate(change(toy), policy, days=3, replications=2, workers=2)
    assert [str(each.message) for each in heard] == results.notes[:1]
    with pytest.warns(UserWarning, match=words):
        policy(State.of(change(toy), [("5", 220, 0)]))


@pytest.mark.parametrize("name", ["anticipatory", "by-hand", "lookahead"])
def test_an_instance_that_is_equal_in_what_matters_gets_no_warning(name):
    policy = make_policy(name, "toy")
    with warnings.catch_warnings(action="error"):
        simulate(load_instance("toy", capacity=12), [policy, lambda state: policy(state)], days=3)


def test_a_plan_warns_of_an_old_watch_list():
    files = DATA / "example_requests.csv", DATA / "example_medications.csv"
    policy = make_policy("by-hand", load_instance(files[1]).with_medications(price_per_unit=50))
    (warning,) = plan(*files, date="2026-03-02", policy=policy).warnings
    assert "watch list" in warning


def test_the_values_of_weights_keep_their_training(toy):
    weights = Weights(dict(load_weights("table3").values), {"beta": 0.8, "measure": "avoidable"})
    policies = {"whole": make_policy("lookahead", toy, weights=weights)}
    policies["values"] = make_policy("lookahead", toy, weights=weights.values)
    with pytest.warns(UserWarning, match="do not say how they were trained"):
        policies["bare"] = make_policy("lookahead", toy, weights=pd.Series(weights.values))
    whole, values, bare = simulate(toy, policies, days=56).totals["avoidable"]
    assert whole == values != bare


def test_an_edit_in_place_counts_as_another_instance():
    toy = load_instance("toy")
    policy = make_policy("by-hand", toy)
    toy.medications["price_per_unit"] = 50.0
    with pytest.warns(UserWarning, match="watch list"):
        simulate(toy, policy, days=3)
