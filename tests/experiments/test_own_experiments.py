"""simulate with one's own patients, calendar and costs."""

import os
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

from pharmlib import InfeasibleAction, InputError, Patients, replication_patients, simulate
from pharmlib.regression import DataWarning, fit_linear_probability, predict_probability

LEVERS = {"round_within": 0.05, "reassign_within": 0.05, "clinic_days": {"5": "mon,thu"}}


def table(*rows, **more):
    return pd.DataFrame(rows, columns=["medication", "dose", "ordered", "appointment"]).assign(**more)


@pytest.mark.parametrize("levers", [{}, LEVERS])
@pytest.mark.parametrize("calendar", ["workdays", "literal"])
def test_a_replications_table_gives_that_replications_numbers(featured, calendar, levers):
    instance = featured.replace(calendar=calendar, risk_by_lead=(1, 5))
    drawn = simulate(instance, "zgt,myopic,rolling", days=60, seed=5, **levers)
    patients = replication_patients(instance, 60, 5).frame(instance)
    assert patients["early"].any() and patients["cancelled"].notna().any()
    given = simulate(instance, "zgt,myopic,rolling", days=60, patients=patients, **levers)
    pd.testing.assert_frame_equal(given.by_day, drawn.by_day, check_exact=True)
    assert given.against(drawn, "myopic").loc["myopic", ("bill_saved", "mean")] == 0


def test_costs_are_booked_at_the_truth_and_decided_on_the_belief(one_drug):
    instance = one_drug(vial_size=70)
    patients = table(("a", 10, 0, 0), ("a", 60, 0, 2), disposal_probability=[0, 0.5], cancelled=None)
    for believed, early_loss in [(0.0, 120 * 0.5 * 0.75), (0.5, 120 * 0.5 * 0.75), (1.0, 0)]:
        seen = {"eta": lambda state, decision: state.eta.sum() * (state.day["weekday"] == 0)}
        results = simulate(
            instance, "risk-aware", days=3, patients=patients.assign(believed_probability=believed), costs=seen
        )
        totals = results.totals.iloc[0]
        assert (totals["early_loss"], totals["disposal"], totals["eta"]) == pytest.approx((early_loss, 60, 0.5))


def test_a_cancellation_is_heard_of_after_its_days_production(one_drug):
    patients = table(*[("a", 100, 0, 2)] * 3, cancelled=[1, 2, None], disposal_probability=0.3)
    totals = simulate(one_drug(), "on-the-day", days=3, patients=patients).totals.iloc[0]
    assert (totals["doses"], totals["discarded"], totals["administered"]) == (2, 200, 200)


def test_cancellations_are_drawn_at_the_true_chance_for_each_replication(one_drug):
    patients = table(*[("a", 100, 0, 2)] * 2000, disposal_probability=0.1, believed_probability=0)
    doses = simulate(one_drug(), "on-the-day", days=3, replications=3, patients=patients, workers=1).totals["doses"]
    assert doses.nunique() > 1 and doses.mean() == pytest.approx(2000 * 0.9**2, abs=40)


def test_a_fine_dose_is_rounded_and_a_name_may_be_a_number(toy):
    totals = simulate(toy, "myopic", days=1, patients=table((2, 1000 / 3, 0, 0), cancelled=None)).totals
    assert totals["administered"][0] == pytest.approx(333.3333 * 2.58)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("medication", "b"),
        ("medication", None),
        ("dose", 0),
        ("dose", "much"),
        ("dose", np.inf),
        ("ordered", -1),
        ("ordered", 0.5),
        ("appointment", 0),
        ("appointment", None),
        ("appointment", 20260302),
        ("disposal_probability", 5),
        ("believed_probability", -0.1),
        ("cancelled", 3),
        ("early", "no"),
    ],
)
def test_a_bad_cell_is_refused_by_row_and_column(one_drug, column, value):
    rows = table(*[("a", 50, 1, 2)] * 2).to_dict("records")
    rows[1][column] = value
    with pytest.raises(InputError, match=f"^patients, row second, column {column}: [^\n]*$"):
        simulate(one_drug(), "myopic", patients=pd.DataFrame(rows, ["first", "second"]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cancelled": True}, "not a day number"),
        ({"ordered": pd.Timestamp("1970-01-01")}, "not a day number"),
        ({"believed_probabilty": 0.1}, "Did you mean 'believed_probability'"),
    ],
)
def test_a_column_that_would_be_misread_is_refused(one_drug, change, words):
    with pytest.raises(InputError, match=words):
        simulate(one_drug(), "myopic", patients=table(("a", 50, 0, 2), **change))


def test_what_is_left_out_is_remarked(one_drug):
    with pytest.warns(UserWarning) as caught:
        results = simulate(one_drug(), "myopic", days=7, patients=table(("a", 50, 0, 2), ("a", 50, 7, 7), ward="3"))
    assert [str(each.message) for each in caught] == results.notes
    assert "ward" in results.notes[0] and "after the run's 7 days" in results.notes[1]
    assert simulate(one_drug(), "myopic", days=7, patients=table()).totals["doses"][0] == 0


def test_a_workers_warning_comes_once_and_a_regressions_keeps_its_kind(one_drug):
    fit = fit_linear_probability(pd.DataFrame({"ward": list("ab") * 20, "lost": [0, 0, 1, 1] * 10}), "lost", ["ward"])

    def draw(rng, days):
        patients = table(("a", rng.integers(1, 99), 0, 2), ward="new")
        return patients.assign(believed_probability=predict_probability(fit, patients))

    with pytest.warns(UserWarning) as caught, joblib.parallel_config(backend="threading"):
        results = simulate(one_drug(), "myopic", days=3, replications=3, patients=draw, workers=2)
    assert [str(each.message) for each in caught if each.category is not DataWarning] == results.notes
    assert len(results.notes) == 1 and DataWarning in [each.category for each in caught]


def test_a_closed_days_doses_are_due_on_the_open_day_before(one_drug):
    patients = table(("a", 100, 0, 2), ("a", 100, 0, 3), ("a", 100, 0, 5), early=[False, True, False])
    with warnings.catch_warnings(action="error"):
        days = simulate(one_drug(), "on-the-day", days=7, patients=patients, day_capacity=[9, 1, 0, 9, 9, 0, 0]).by_day
    assert days["doses"].tolist() == [0, 2, 0, 0, 1, 0, 0]
    assert days["overtime"].tolist() == [0, 1000, 0, 0, 0, 0, 0]


def test_rolling_knows_the_capacity_of_the_coming_days_also_after_the_run(one_drug):
    patients = table(*[("a", 100, 0, 1)] * 3)
    assert (
        simulate(one_drug(), "rolling", days=1, patients=patients, day_capacity=[9, 1] + [0] * 5).totals["doses"][0]
        == 2
    )


def test_doses_that_cannot_avoid_a_holiday_are_remarked(toy):
    capacity = np.resize([16] * 5 + [0] * 2, 28)
    pd.testing.assert_frame_equal(
        simulate(toy, "myopic", days=28, day_capacity=capacity).by_day, simulate(toy, "myopic", days=28).by_day
    )
    capacity[[9, 17]] = 0
    with pytest.warns(UserWarning, match="closed day") as caught:
        results = simulate(toy, "on-the-day", days=28, day_capacity=pd.Series(capacity)[::-1])
    assert int(str(caught[0].message).split()[0]) == results.by_day["doses"][[9, 17]].sum() > 0


@pytest.mark.parametrize(
    "capacity", [[9] * 5, [0] * 7, [9] * 6 + [-1], [9] * 6 + [0.5], 9, pd.Series([9] * 7, range(1, 8))]
)
def test_a_bad_day_capacity_is_refused(toy, capacity):
    with pytest.raises(InputError, match="day_capacity"):
        simulate(toy, "myopic", day_capacity=capacity)


def labour(state, decision):
    return 25 * len(set(state.medication[decision.make]))


def test_a_cost_of_ones_own_is_a_measure(one_drug):
    patients = table(("a", 60, 0, 0), ("a", 40, 0, 1))
    instance = one_drug(disposal_probability=0)
    results = simulate(instance, "on-the-day,myopic", days=2, patients=patients, costs={"labour": labour})
    assert results.by_day["labour"].tolist() == [25, 25, 25, 0]
    assert results.saving("on-the-day", "avoidable + labour")["mean"].item() == 200 + 25
    assert results.to_dict()["policies"]["myopic"]["labour"]["mean"] == 25 and "labour" in repr(results)


@pytest.mark.parametrize(
    "costs",
    [
        {"spillage": labour},
        {"a+b": labour},
        {"x": 3},
        labour,
        {"x": lambda *_: np.nan},
        {"x": lambda state, _: state.value},
    ],
)
def test_a_bad_cost_is_refused(toy, costs):
    with pytest.raises(InputError, match="cost"):
        simulate(toy, "myopic", days=2, costs=costs)


@pytest.mark.slow
def test_all_of_it_together_does_not_depend_on_the_workers(toy):
    def draw(rng, days):
        ordered = rng.integers(days + 5, size=100)
        columns = {"dose": rng.uniform(100, 800, 100), "ordered": ordered, "appointment": ordered + 7}
        return pd.DataFrame(columns).assign(medication="5", believed_probability=0.002)

    settings = {"days": 30, "replications": 3, "patients": draw, "day_capacity": [5, 5, 0, 5, 5, 2, 0], **LEVERS}
    costs = {"labour": labour, "process": lambda *_: os.getpid() != here}
    here = os.getpid()
    alone, spread = (simulate(toy, "zgt,rolling", costs=costs, workers=n, **settings).totals for n in (1, 2))
    assert (alone["process"] == 0).all() and (spread["process"] == 30).all()
    assert (alone.groupby("policy")["spillage"].nunique() == 3).all()
    pd.testing.assert_frame_equal(alone.drop(columns="process"), spread.drop(columns="process"), check_exact=True)


def test_against_refuses_other_patients(toy):
    usual = simulate(toy, "zgt", days=28)
    for other in (toy.replace(arrival_rate=20), toy.with_medications(max_dose=9000), toy.replace(calendar="literal")):
        with pytest.raises(InputError, match="different patients"):
            usual.against(simulate(other, "zgt", days=28))
    capped = simulate(toy.with_medications(cap_days=7, cap_cost=1).replace(early_share=0.2), "zgt", days=28)
    assert capped.against(usual).loc["zgt", ("bill_saved", "mean")] > 0


@pytest.mark.parametrize("more", [{}, {"costs": {"labour": labour}}, {"round_within": 0.05}])
def test_an_infeasible_action_names_the_policy_the_day_and_the_request(one_drug, more):
    patients = table(("a", 60, 0, 7), ("a", 40, 0, 3))
    with pytest.raises(InfeasibleAction, match=r"policy idle on day 3: request 1 \(40 of medication a"):
        simulate(one_drug(disposal_probability=0), {"idle": lambda state: state.tau < 0}, patients=patients, **more)


def test_patients_must_arrive_within_the_run(toy):
    with pytest.raises(InputError, match="day of arrival"):
        Patients.arriving(replication_patients(toy, 1).requests[:1], [7], 7)


def test_the_order_of_the_rows_changes_nothing_that_the_levers_report(toy):
    patients = replication_patients(toy, 60).frame(toy)
    turned = patients.sort_values("medication", ascending=False, kind="stable")
    first, second = (simulate(toy, "myopic", days=60, patients=each, **LEVERS).totals for each in (patients, turned))
    assert first["delayed"].item() > 0
    pd.testing.assert_frame_equal(first, second)
