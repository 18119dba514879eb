"""`stopped_share`, against closed forms and against stops that are written into a table by hand."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pharmlib
from pharmlib import POLICIES, InputError, State, make_policy, replication_patients, simulate, thesis, train

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def stopping(toy):
    return toy.with_medications(disposal_probability=0.03).replace(stopped_share=0.2)


def orders(count, appointment, **more):
    return pd.DataFrame({"medication": ["a"] * count, "dose": 100, "ordered": 0, "appointment": appointment, **more})


def seen_by_policy(instance, **options):
    seen = set()
    simulate(instance, lambda state: seen.update(state.eta.round(9)) or state.must, **options)
    return seen


def test_a_share_of_the_orders_with_notice_is_gone_on_the_morning(stopping):
    requests = replication_patients(stopping, 14_000).requests
    for tau in range(6):
        nights = requests["nights"][requests["tau"] == tau]
        alive = [0.97**night * (0.8 if 0 < tau <= night else 1) for night in range(tau + 2)]
        assert [(nights > night).mean() for night in range(tau + 2)] == pytest.approx(alive, abs=0.015)


def test_every_share_meets_the_same_orders_and_a_higher_one_only_stops_more(toy):
    none, low, high = (replication_patients(toy.replace(stopped_share=each), 200).requests for each in (0, 0.1, 0.3))
    fields = ["medication", "dose", "tau", "eta"]
    assert (none[fields] == low[fields]).all() and (low[fields] == high[fields]).all()
    assert (high["nights"] <= low["nights"]).all() and (low["nights"] <= none["nights"]).all()


def test_a_waiting_order_costs_nothing_and_one_made_ahead_is_lost(one_drug):
    instance = one_drug(disposal_probability=0).replace(stopped_share=1)
    policies = {"waits": "on-the-day", "ahead": lambda state: state.may}
    totals = simulate(instance, policies, patients=orders(3, [0, 1, 2])).totals
    assert totals[["doses", "administered", "discarded", "early_loss"]].to_numpy().tolist() == [
        [1, 200, 0, 0],
        [3, 200, 400, 400],
    ]


def test_a_stop_is_booked_once_however_early_the_dose_is_made(one_drug):
    instance = one_drug(disposal_probability=0.1).replace(stopped_share=0.25)
    totals = simulate(instance, lambda state: state.may, patients=orders(1, 2), believed_probability=0).totals
    assert totals[["disposal", "early_loss"]].iloc[0].tolist() == pytest.approx([20, 180 * (1 - 0.9**2 * 0.75)])


@pytest.mark.parametrize("policy", ["zgt", "least-spillage", "day-ahead"])
def test_expected_losses_match_the_doses_really_discarded(stopping, policy):
    alike = stopping.with_medications(price_per_unit=1, min_dose=100, max_dose=200, expensive=False)
    totals = simulate(alike.replace(early_share=0.3), policy, days=182, replications=30, workers=1).totals
    surprise = totals.eval("discarded - disposal - early_loss")
    assert abs(surprise.mean()) < 3 * stats.sem(surprise) < 0.05 * totals["early_loss"].mean()


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_decides_as_if_it_were_told_the_sum(stopping, name):
    by_default, told = (
        simulate(stopping, [name, "myopic"], days=21, believed_probability=each).by_day for each in (None, 0.23)
    )
    pd.testing.assert_frame_equal(by_default, told)


def test_what_a_policy_sees(stopping, one_drug):
    assert seen_by_policy(stopping, days=3) == seen_by_policy(stopping, days=3, round_within=0.05) == {0.23}
    assert seen_by_policy(stopping, days=3, believed_probability=0.05) == {0.05}
    assert seen_by_policy(stopping.replace(stopped_share=1), days=3) == {1}
    table = orders(2, 2, disposal_probability=0.1, believed_probability=[0.5, None])
    assert seen_by_policy(one_drug().replace(stopped_share=0.2), patients=table) == {0.5, 0.3}
    morning = pharmlib.Simulator(stopping, replication_patients(stopping, 1)).morning()
    assert set(morning.eta.round(9)) == set(State.of(stopping, [("5", 215, 1)]).eta.round(9)) == {0.23}


def test_drawn_patients_give_the_same_numbers_as_a_table_and_in_run(stopping):
    patients = replication_patients(stopping, 60)
    drawn = simulate(stopping, "zgt,risk-aware", days=60).by_day
    as_table = simulate(stopping, "zgt,risk-aware", days=60, patients=patients.frame(stopping)).by_day
    pd.testing.assert_frame_equal(as_table, drawn)
    by_run = pharmlib.run(stopping, "risk-aware", patients).by_day
    assert np.array_equal(by_run, drawn.query("policy == 'risk-aware'")[list(pharmlib.LEDGER)])


def test_stops_that_are_written_into_a_table_fit_their_share_and_no_other(one_drug):
    table = orders(1000, 1, cancelled=[0] * 200 + [None] * 800)
    instance = one_drug(disposal_probability=0, expensive=False)
    totals = simulate(instance.replace(stopped_share=0.2), "zgt", patients=table).totals
    assert totals["early_loss"].item() == pytest.approx(totals["discarded"].item())
    with pytest.warns(UserWarning, match="does not fit"):
        simulate(instance.replace(stopped_share=0.4), "zgt", patients=table)


def test_patients_who_were_drawn_without_stops_are_remarked(toy):
    patients = replication_patients(toy, 3)
    for call in (pharmlib.run, lambda *given: simulate(*given[:2], patients=patients)):
        with pytest.warns(UserWarning, match="stopped_share cannot change them"):
            call(toy.replace(stopped_share=0.05), "zgt", patients)


def test_a_stopped_dose_can_go_to_another_patient_on_that_morning(one_drug):
    instance = one_drug(disposal_probability=0, expensive=False).replace(stopped_share=1)
    table = orders(2, 1).assign(ordered=[0, 1])
    totals = simulate(instance, "zgt", patients=table, reassign_within=0).totals
    assert totals[["doses", "reassigned", "discarded"]].iloc[0].tolist() == [1, 1, 0]


def test_training_is_on_the_patients_with_stops_as_the_policy_sees_them(stopping):
    weights = train(stopping, 1, seed=3).weights.values
    state = pharmlib.Simulator(stopping, pharmlib.training_patients(stopping, 1, seed=3)).morning()
    decision = make_policy("myopic", stopping)(state)  # The weights start at 0.
    phi = np.array(list(pharmlib.features(state.after(decision)).values()))
    observed = state.costs(decision)["thesis_cost"] + state.costs(decision)["overtime"]
    assert list(weights.values()) == pytest.approx(1e-6 * phi * observed / (0.4 + 1e-6 * phi @ phi))


def test_what_cannot_state_a_stop_refuses_it(stopping):
    small = stopping.replace(arrival_rate=1, max_arrivals=1)
    for call in (pharmlib.ExactModel.of, pharmlib.fast_decide, partial(thesis.for_simulate, thesis.zgt)):
        with pytest.raises(InputError, match="stopped_share"):
            call(small)


def test_the_command_takes_the_share(toy, command):
    line = ["simulate", "--instance", "toy", "--policy", "zgt,rolling", "--days", 14, "--stopped-share"]
    expected = simulate(toy.replace(stopped_share=0.1), "zgt,rolling", days=14).to_dict()
    assert json.loads(command(*line, 0.1, "--json")[1]) == expected
    assert "10% stopped" in command(*line, 0.1)[1]
    assert command(*line, 10)[0] == 2
