"""A comparison compares what it says: the right number, or a warning that says what to do."""

import pickle
import subprocess
import sys
import threading
import warnings
from dataclasses import dataclass
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pharmlib
from pharmlib import DATA, InputError, make_policy, plan, plots, replay, replication_patients, run, simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def mean_bill(results):
    return results.totals.eval("vial_cost + caps + overtime").mean()


@pytest.mark.parametrize("levers", [{}, {"round_within": 0.05}])
def test_the_bill_saved_is_the_difference_of_the_bills(toy, levers):
    table = toy.medications
    never_opened = table.tail(1).assign(vial_size=30_000, price_per_unit=70)
    variants = [
        toy.with_medications("5", price_per_unit=0.8 * 77.33),
        toy.with_medications("5", price_per_unit=0),
        toy.replace(medications=pd.concat([table, never_opened])),
    ]
    runs = partial(simulate, policies="on-the-day", days=30, replications=2, workers=1)
    usual = runs(toy)
    for changed in (runs(variant, **levers) for variant in variants):
        saved = changed.against(usual, "on-the-day").loc["on-the-day", ("bill_saved", "mean")]
        assert saved == pytest.approx(mean_bill(usual) - mean_bill(changed), abs=0.01)
        assert usual.against(changed, "on-the-day").iloc[0]["bill_saved", "mean"] == pytest.approx(-saved, abs=0.01)
    if not levers:
        without = runs(variants[0]).against(usual, "on-the-day", leave_out=["5"])
        assert without.iloc[0]["bill_saved", "mean"] == pytest.approx(0, abs=0.01)


@dataclass
class Budget:
    """Makes the first so many doses early that it can."""

    left: int = 20

    def __call__(self, state):
        early = state.may & ~state.must & state.day["open"]
        early &= early.cumsum() <= self.left
        self.left -= int(early.sum())
        return state.must | early


class RenewedBudget(Budget):
    def reset(self):
        self.left = 20


class TieredFee:
    doses = 0

    def __call__(self, state, decision):
        self.doses += int(decision.make.sum())
        return 10.0 * (self.doses > 50)


@pytest.mark.parametrize("workers", [1, 2])
def test_reset_is_called_before_each_run(toy, workers):
    with joblib.parallel_config(backend="threading"):
        totals = simulate(toy, RenewedBudget(0), days=14, replications=4, workers=workers).totals
    assert totals["early_doses"].tolist() == [20] * 4


@pytest.mark.parametrize("handed", [lambda agent: agent.__call__, lambda agent: partial(agent.__call__)])
def test_reset_is_called_for_a_bound_method(toy, handed):
    totals = simulate(toy, {"own": handed(RenewedBudget(0))}, days=14, replications=2, workers=1).totals
    assert totals["early_doses"].tolist() == [20, 20]


def in_a_closure():
    budget = Budget()
    return lambda state: budget(state)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("made", [Budget, lambda: Budget().__call__, lambda: partial(Budget()), in_a_closure])
def test_each_run_gets_its_own_copy_of_what_has_no_reset(toy, made, workers):
    policy = made()
    with joblib.parallel_config(backend="threading"):
        totals = simulate(toy, {"a": policy, "b": policy}, days=14, replications=3, workers=workers).totals
    assert totals["early_doses"].tolist() == [20] * 6


@pytest.mark.slow
def test_a_scripts_own_variables_start_afresh_for_any_number_of_workers():
    script = """
import pharmlib
calls = []
def first_day_only(state):
    calls.append(1)
    return state.may if len(calls) == 1 else state.must
for workers in (1, 2):
    results = pharmlib.simulate("toy", first_day_only, days=2, replications=20, workers=workers)
    print(results.totals["early_doses"].sum())
"""
    alone, spread = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert int(alone) == int(spread) > 20


def test_the_callers_own_object_stays_as_it_was_and_so_does_a_cost(toy):
    budget = Budget()
    fees = simulate(toy, {"a": budget, "b": budget}, days=14, costs={"fee": TieredFee()}).totals["fee"]
    assert fees[0] == fees[1] > 0 and budget.left == 20


def test_a_replay_gives_each_run_its_own_copy_too():
    budget = Budget()
    files = DATA / "example_history.csv", DATA / "example_medications.csv"
    lost = replay(*files, {"a": budget, "b": budget, "none": Budget(0)}).totals["lost"]
    assert lost["a"] == lost["b"] != lost["none"] and budget.left == 20


@pytest.mark.parametrize("kind", [Budget, RenewedBudget])
def test_a_policy_and_a_cost_that_share_a_memory_still_do(toy, kind):
    budget = kind()
    costs = {"left": lambda *_: budget.left}
    days = simulate(toy, budget, days=14, replications=2, costs=costs, workers=1).by_day
    assert (days["left"] == 20 - days.groupby("replication")["early_doses"].cumsum()).all()


def test_an_extension_that_remembers_starts_afresh(toy):
    days = []

    def nothing_early_at_first(model, state):
        days.append(1)
        if len(days) == 1:
            for i in np.flatnonzero(~state.must):
                model.a[i].fix(0)

    policy = make_policy("least-spillage", toy, extend=nothing_early_at_first)
    assert simulate(toy, policy, days=1, replications=4, workers=1).totals["early_doses"].tolist() == [0] * 4


def test_a_function_can_keep_a_log_of_a_single_run(toy):
    seen = []
    simulate(toy, ["zgt", lambda state: seen.append(len(state.queue)) or state.must], days=7)
    assert len(seen) == 7


def test_what_cannot_be_copied_is_told_to_get_a_reset(toy):
    budget = Budget()
    budget.lock = threading.Lock()
    with pytest.warns(UserWarning, match=r"cannot be copied.*reset\(\)"):
        simulate(toy, budget, days=2)


def test_a_simulator_warns_of_its_table(toy):
    table = pd.DataFrame([{"medication": "5", "dose": 220, "ordered": 0, "appointment": 0, "ward": "A"}])
    with pytest.warns(UserWarning, match="ward"):
        pharmlib.Simulator(toy, table)


def test_reset_reaches_costs_run_and_replay(toy):
    fee = TieredFee()
    fee.reset = lambda: vars(fee).update(doses=0)
    fees = simulate(toy, {"a": "myopic", "b": "myopic"}, days=14, costs={"fee": fee}).totals["fee"]
    assert fees[0] == fees[1] > 0
    spent = RenewedBudget(0)
    assert run(toy, spent, replication_patients(toy, 14)).by_day[:, pharmlib.LEDGER.index("early_doses")].sum() == 20
    files = DATA / "example_history.csv", DATA / "example_medications.csv"
    lost = replay(*files, {"a": spent, "b": spent, "none": Budget(0)}).totals["lost"]
    assert lost["a"] == lost["b"] != lost["none"]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda toy: toy.replace(early_share=0.5), "early_share"),
        (lambda toy: toy.replace(risk_by_lead=(1, 3)).replace(capacity=9), "risk_by_lead"),
        (lambda toy: pharmlib.load_instance("toy", arrival_rate=20), "arrival_rate"),
        (lambda toy: pharmlib.Instance(toy.medications, lead_probabilities=[1, 1]), "lead_probabilities"),
        (lambda toy: toy.with_medications("5", disposal_probability=0.1), "disposal_probability"),
    ],
)
def test_a_field_that_given_patients_override_is_remarked(toy, change, name):
    patients = replication_patients(toy, 7)
    changed = change(toy)
    simulate(changed, "myopic", days=7)
    for call in (
        lambda: simulate(changed, "myopic", patients=patients.frame(toy)),
        lambda: run(changed, "myopic", patients),
        lambda: pharmlib.hindsight_bound(changed, patients),
    ):
        own = replication_patients(changed, 7)  # Drawing from the instance must not silence the warning.
        with pytest.warns(UserWarning, match=f"instance's {name} cannot change them"):
            call()
    with warnings.catch_warnings(action="error"):
        simulate(changed, "myopic", days=7, patients=lambda rng, days: pharmlib.sample_patients(changed, days, rng))
        simulate(changed, "myopic", patients=own.frame(changed).query("dose > 200").drop(columns="cancelled"))
        run(changed, "myopic", pickle.loads(pickle.dumps(own)))


def test_a_probability_that_takes_effect_is_not_remarked_and_one_that_does_not_is(toy):
    table = replication_patients(toy, 60).frame(toy)
    bare = table.drop(columns=["disposal_probability", "cancelled"])
    simulate(toy.with_medications(disposal_probability=0.1), "myopic", patients=bare)
    with pytest.warns(UserWarning, match="follow that probability.*spillage . discarded . caps . overtime"):
        simulate(toy, "myopic", patients=table.assign(disposal_probability=0.1))
    with pytest.warns(UserWarning, match="All 5 replications met the same patients"):
        simulate(toy, "myopic", patients=table, replications=5, workers=1)


def test_patients_who_cancel_far_more_than_their_risk_are_judged_on_what_they_really_cost(toy):
    rng = np.random.default_rng(1)
    ordered = np.repeat([day for day in range(364) if day % 7 < 2], 6)
    table = pd.DataFrame({"medication": "5", "dose": rng.integers(210, 840, len(ordered)), "ordered": ordered})
    table["appointment"] = ordered + rng.integers(0, 4, len(table))
    is_cancelled = (rng.random(len(table)) < 0.15) & (table["appointment"] > ordered)
    with pytest.warns(UserWarning, match="does not fit"):
        given = table.assign(cancelled=(table["appointment"] - 1).where(is_cancelled))
        results = simulate(toy, "on-the-day,myopic", patients=given)
    lost = results.totals.eval("vial_cost - administered + overtime")
    assert results.summary()["mean"].tolist() == pytest.approx(lost.tolist())
    assert results.saving("on-the-day")["percent"].item() < -200
    assert results.saving("on-the-day", "avoidable")["percent"].item() > 30
    assert plots.savings_table(results, "on-the-day").squeeze().startswith("−2")
    assert f"{lost[1]:.0f}" in repr(results)

    fitting = simulate(toy, "on-the-day,myopic", patients=table)
    pd.testing.assert_frame_equal(fitting.saving("on-the-day"), fitting.saving("on-the-day", "avoidable"))


@pytest.mark.parametrize(
    ("policy", "given", "words"),
    [
        ("myopic", {"beta": 0.5}, "beta have no effect"),
        ("myopic", {"time_limit": 5}, "time_limit has no effect"),
        (lambda state: state.must, {"solver": "pyomo"}, "Give them to make_policy"),
    ],
)
def test_an_option_that_no_policy_takes_is_remarked(toy, policy, given, words):
    with pytest.warns(UserWarning, match=words):
        simulate(toy, policy, days=1, **given)


def test_a_capacity_that_day_capacity_replaces_is_remarked(toy):
    simulate(toy.replace(capacity=9), "myopic", days=1, day_capacity=[9, 9, 9, 9, 5, 0, 0])
    with pytest.warns(UserWarning, match="day_capacity replaces"):
        simulate(toy.replace(capacity=12), "myopic", days=1, day_capacity=[9, 9, 9, 9, 5, 0, 0])


@pytest.mark.parametrize("given", [{"out": "plan.html"}, {"round_within": 0.05}, {"weights": "table3"}, {"json": True}])
def test_an_argument_that_plan_does_not_use_is_remarked(given):
    with pytest.warns(UserWarning, match=f"{next(iter(given))} has no effect"):
        plan(DATA / "example_requests.csv", DATA / "example_medications.csv", date="2026-03-02", **given)


def test_an_option_of_plan_given_to_replay_is_remarked():
    with pytest.warns(UserWarning, match="date has no effect on this call of replay. It is for plan"):
        replay(DATA / "example_history.csv", DATA / "example_medications.csv", "on-the-day", date="2026-03-02")


def test_a_guessed_list_of_expensive_medications_is_remarked(toy):
    amounts = {column: 1000 * toy.medications[column] for column in ("vial_size", "min_dose", "max_dose")}
    in_mcg = toy.with_medications(price_per_unit=toy.medications["price_per_unit"] / 1000, **amounts)
    with pytest.warns(UserWarning, match="That gives: none. To settle it, fill in the medications' column expensive"):
        simulate(in_mcg, "zgt,myopic", days=1)
    simulate(in_mcg, "myopic", days=1)
    simulate(in_mcg.with_medications(expensive=toy.table["expensive"]), "zgt", days=1)


def test_a_table_works_wherever_patients_do_and_the_reverse(toy):
    instance = toy.replace(early_share=0.3)
    patients = replication_patients(instance, 20)
    table = patients.frame(instance)
    assert np.array_equal(run(instance, "myopic", table).by_day[:20], run(instance, "myopic", patients).by_day)
    drawn = simulate(instance, "rolling", days=20).by_day
    pd.testing.assert_frame_equal(simulate(instance, "rolling", patients=patients).by_day, drawn)

    whole = simulate(instance, "myopic", patients=table)
    assert len(whole.by_day) == len(pharmlib.Simulator(instance, table).days) == table["appointment"].max() + 1 > 20
    assert pharmlib.hindsight_bound(instance, patients).sum() < pharmlib.hindsight_bound(instance, table).sum()
    assert pharmlib.hindsight_bound(instance, table).sum() <= whole.totals["waste"].item()

    fearful = table.drop(columns="cancelled").assign(believed_probability=1.0)
    by_simulate = simulate(instance, "risk-aware", patients=fearful).by_day[list(pharmlib.LEDGER)]
    assert np.array_equal(run(instance, "risk-aware", fearful).by_day, by_simulate)
    with pytest.raises(InputError, match="must be a DataFrame or Patients, not a list"):
        run(instance, "myopic", [1, 2])


def test_true_and_false_may_be_text(one_drug):
    table = pd.DataFrame({"medication": "a", "dose": 100, "ordered": 0, "appointment": 1, "early": ["False", "TRUE"]})
    assert simulate(one_drug(), "on-the-day", patients=table).by_day["doses"].tolist() == [1, 1]


def test_large_counts_have_an_arrival_probability(zgt):
    rates = pharmlib.demand_of(zgt).medications["rate"]
    counts = (2.2 * rates).astype(int)
    expected = stats.poisson.pmf(counts, rates).prod() / stats.poisson.cdf(200, 83)
    assert pharmlib.arrival_probability(zgt.replace(max_arrivals=200), counts) == pytest.approx(
        expected, abs=0, rel=1e-9
    )
