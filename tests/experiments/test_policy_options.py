"""The advised policies by name in `simulate`, and comparisons across runs."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from pharmlib import InputError, make_policy, replication_patients, simulate
from pharmlib.experiments.results import _paired_saving

SHORT = {"days": 28, "replications": 2, "workers": 1}


def told(eta, policy):
    return lambda state: policy(state.with_eta(np.full(len(state.queue), eta)))


def test_each_option_reaches_the_policies_that_use_it(toy, command):
    by_hand = {
        "zgt": "zgt",
        "day-ahead": make_policy("day-ahead", toy, dear=400, cheap=30, margin=0.07),
        "myopic": told(0.07, make_policy("myopic", toy)),
        "rolling": told(0.07, make_policy("rolling", toy, same_day_cost=70)),
    }
    options = {"same_day_cost": 70, "dear": 400, "cheap": 30, "margin": 0.07, "believed_probability": 0.07}
    with warnings.catch_warnings(action="error"):
        by_name = simulate(toy, list(by_hand), **options, **SHORT)
    pd.testing.assert_frame_equal(by_name.totals, simulate(toy, by_hand, **SHORT).totals)
    unchanged = by_name.samples("avoidable") == simulate(toy, list(by_hand), **SHORT).samples("avoidable")
    assert unchanged.all().tolist() == [True, False, False, False]

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (options | SHORT).items()]
    status, printed, errors = command("simulate", "--instance", "toy", "--policy", ",".join(by_hand), "--json", *flags)
    assert (status, json.loads(printed)) == (0, by_name.to_dict()) and "no effect" not in errors


@pytest.mark.parametrize("option", ["same_day_cost", "dear", "cheap", "margin", "believed_probability"])
def test_an_option_that_reaches_no_policy_is_said_and_a_bad_one_refused(toy, option):
    with pytest.warns(UserWarning, match=f"{option} has no effect"):
        simulate(toy, "zgt", days=2, **{option: 0.5})
    for policies in ("zgt", "day-ahead,rolling"):
        with pytest.raises(InputError, match=option):
            simulate(toy, policies, days=2, **{option: -1})


def test_a_function_that_is_called_rolling_is_not_taken_for_ours(toy):
    def rolling(state):
        return state.must

    with pytest.warns(UserWarning, match="same_day_cost has no effect"):
        simulate(toy, rolling, days=2, same_day_cost=10)


def test_the_column_of_beliefs_wins_where_it_is_filled(toy):
    table = replication_patients(toy, 3).frame(toy).drop(columns="cancelled")
    table["believed_probability"] = np.where(table["medication"] == "1", 0.5, np.nan)
    seen = set()

    def watching(state):
        seen.update(zip(state.medication == 0, state.eta, strict=True))
        return state.must

    simulate(toy, watching, patients=table, believed_probability=0.25)
    assert seen == {(True, 0.5), (False, 0.25)}


def test_two_runs_compare_on_a_measure_as_two_policies_of_one_run_do(toy):
    together = simulate(toy, "zgt,myopic", **SHORT)
    usual, other = (simulate(toy, policy, **SHORT) for policy in ("zgt", "myopic"))
    pd.testing.assert_frame_equal(other.against(usual, "zgt", measure="waste"), together.saving("zgt", "waste"))
    with pytest.raises(InputError, match="different patients"):
        simulate(toy, "myopic", seed=1, **SHORT).against(usual, measure="avoidable")
    with pytest.raises(InputError, match="not both"):
        other.against(usual, "zgt", ["5"], measure="avoidable")


@pytest.mark.parametrize("percent", [5, 70, -120])
def test_the_interval_of_a_percentage_covers_it_95_times_in_100(percent):
    """The saving grows with the baseline, so an interval that takes the baseline's mean as exact is far too wide."""
    rng = np.random.default_rng(1)
    covered = 0
    for _ in range(400):
        before = pd.Series(rng.gamma(25, 4, 8))
        row = _paired_saving(before, before * (1 - percent / 100) + rng.normal(0, 3, 8))
        covered += row["percent_low"] <= percent <= row["percent_high"]
    assert 368 <= covered <= 392  # 380, give or take three standard errors
