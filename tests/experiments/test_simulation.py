from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pharmlib import POLICIES, InfeasibleAction, InputError, load_instance, make_policy, simulate
from pharmlib.experiments.simulator import run
from pharmlib.model.sampling import replication_patients

# Euros per 365 days over 400 years, from an independent implementation of the model in docs/model.md.
REFERENCE = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "annual_costs.csv")


@pytest.mark.parametrize("row", REFERENCE.to_dict("records"), ids=lambda row: "-".join(list(row.values())[:3]))
@pytest.mark.slow
def test_annual_costs_agree_with_an_independent_implementation(row):
    years, (policy, _, beta) = 100, row["policy"].partition(" table3 beta=")
    instance = load_instance(row["instance"], calendar=row["calendar"])
    totals = simulate(instance, policy, replications=years, beta=float(beta) if beta else None, workers=1).totals
    for part in ("spillage", "disposal", "early_loss", "overtime"):
        error = np.sqrt(totals[part].var() / years + row[f"{part}_sd"] ** 2 / 400)
        assert abs(totals[part].mean() - row[f"{part}_mean"]) <= 3 * error + 0.01 * row[f"{part}_mean"], part


@pytest.mark.slow
def test_the_numbers_do_not_depend_on_the_workers_but_on_the_seed(featured):
    runs = [(1, 1), (1, 2), (2, 1)]
    one, two, other = (simulate(featured, POLICIES, days=30, replications=3, seed=s, workers=w).by_day for s, w in runs)
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert not one.equals(other)


def test_the_books_balance(featured):
    results = simulate(featured, POLICIES, days=100, replications=2, workers=1)
    for table in (results.totals, results.by_medication):
        spent = table[["administered", "discarded", "spillage", "stock"]].sum(axis=1)
        np.testing.assert_allclose(table["vial_cost"], spent)
    assert (results.totals[["caps", "discarded"]] > 0).all(axis=None)
    by_medication = results.by_medication.groupby(["policy", "replication"], sort=False)["waste"].sum()
    np.testing.assert_allclose(by_medication, results.totals["waste"])


@pytest.mark.parametrize("name", ["myopic", "anticipatory"])
def test_no_vial_is_used_after_it_expires(featured, name):
    policy, opened_on, days, reused = make_policy(name, featured), np.zeros(5), iter(range(200)), []

    def watched(state):
        today, held, decision = next(days), state.stock["remaining"].any(axis=1), policy(state)
        assert (today - opened_on[held] <= 3).all()
        reused.append(held.any())
        opened_on[decision.cap] = today
        return decision

    run(featured, watched, replication_patients(featured, 200))
    assert sum(reused) > 100


def test_expected_losses_match_the_doses_really_discarded(toy):
    totals = simulate(toy.with_medications(disposal_probability=0.03), "myopic", replications=100, workers=1).totals
    assert totals["discarded"].sum() == pytest.approx((totals["disposal"] + totals["early_loss"]).sum(), rel=0.04)


@pytest.mark.slow
def test_unused_features_change_nothing(toy):
    table = toy.medications
    doubles = table.assign(vial_size=2 * table["vial_size"])
    idle = toy.replace(medications=pd.concat([table, doubles]).assign(cap_days=7, cap_cost=1e6))
    policies = [name for name in POLICIES if name not in ("by-hand", "day-ahead", "anticipatory")]  # They see any cap.
    pd.testing.assert_frame_equal(*(simulate(each, policies).totals for each in (toy, idle)), atol=0.005, rtol=0)


def test_any_callable_is_a_policy_and_meets_the_same_patients(toy):
    myopic = make_policy("myopic", toy)
    samples = simulate(toy, {"named": "myopic", "own": lambda state: myopic(state).make}, days=50).samples("avoidable")
    assert samples["own"].tolist() == samples["named"].tolist()


@pytest.mark.parametrize("make", [np.zeros, np.ones])
def test_an_infeasible_policy_is_refused(toy, make):
    with pytest.raises(InfeasibleAction):
        simulate(toy, {"bad": lambda state: make(len(state.queue), bool)})


def test_savings_have_the_paired_t_interval(toy):
    results = simulate(toy, "zgt,myopic", days=30, replications=6, workers=1)
    expected = stats.ttest_rel(*results.samples("avoidable").to_numpy().T).confidence_interval()
    assert results.saving("zgt").loc["myopic", ["low", "high"]].tolist() == pytest.approx(list(expected))


@pytest.mark.parametrize("bad", [{"days": 0}, {"replications": 1.5}, {"seed": -1}, {"solver": "higs"}, {"beta": 2}])
def test_impossible_settings(toy, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(toy, "lookahead", **bad)
