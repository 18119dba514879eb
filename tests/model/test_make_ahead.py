"""A medication whose `make_ahead` is no. Without early appointments, that is the same as one that does not keep."""

import numpy as np
import pandas as pd
import pytest

import pharmlib
from pharmlib import POLICIES, InfeasibleAction, InputError, State, make_policy, simulate, thesis

LATE = ["2", "5"]


@pytest.fixture(scope="module")
def held(toy):
    return toy.with_medications(LATE, make_ahead=False)


@pytest.fixture(scope="module")
def perishing(toy):
    return toy.with_medications(LATE, shelf_life_days=0)


@pytest.mark.parametrize(("solver", "days"), [("fast", 42), ("pyomo", 2)])
def test_every_policy_treats_it_as_a_medication_that_does_not_keep(toy, held, perishing, solver, days):
    policies = [*POLICIES, lambda state: state.may]
    one, other = (simulate(each, policies, days=days, solver=solver).by_medication for each in (held, perishing))
    pd.testing.assert_frame_equal(one, other)
    early = one.groupby("medication")["early_doses"].sum()
    assert early[LATE].sum() == 0 < early["3"]


def test_so_do_training_and_the_hindsight_bound(toy, held, perishing):
    usual, one, other = (pharmlib.train(each, 200).weights.values for each in (toy, held, perishing))
    assert usual != one == other
    patients = pharmlib.replication_patients(toy, 28)
    usual, one, other = (pharmlib.hindsight_bound(each, patients).tolist() for each in (toy, held, perishing))
    assert usual != one == other


def test_the_exact_optimum_is_then_to_make_everything_on_the_day(one_drug):
    instance = one_drug(min_dose=30, max_dose=30, arrival_fraction=1, make_ahead=False)
    model = pharmlib.ExactModel.of(instance.replace(arrival_rate=1, max_arrivals=2, lead_probabilities=[1, 1]))
    assert model.solve()[0] == pytest.approx(model.evaluate("on-the-day"))


@pytest.mark.parametrize("policy", ["myopic", "rolling", lambda state: state.may])
def test_its_shelf_life_still_bridges_a_closed_day_and_an_early_appointment(one_drug, policy):
    """The first is for a closed Wednesday, and the second is early on Friday. All three would share one vial."""
    patients = pd.DataFrame({"medication": "a", "dose": 30, "ordered": 0, "appointment": [2, 4, 4]})
    instance = one_drug(shelf_life_days=4, disposal_probability=0, make_ahead=0)
    given = {"patients": patients.assign(early=[False, True, False]), "day_capacity": [9, 9, 0, 9, 9, 0, 0]}
    days = simulate(instance, policy, **given).by_day
    assert days["doses"].tolist() == [0, 1, 0, 1, 1] and days["overtime"].sum() == 0


def test_neither_a_function_nor_an_extension_gets_round_it(held):
    state = State.of(held, [("5", 215, 0), ("5", 235, 1)])
    for policy in (lambda _: [True, True], make_policy("myopic", held, extend=lambda model, _: model.a[1].fix(1))):
        with pytest.raises(InfeasibleAction, match="make_ahead"):
            state.costs(policy(state))


def test_the_summary_always_has_the_column_and_an_empty_cell_is_yes(toy, held, one_drug):
    assert toy.table["make_ahead"].dtype == held.table["make_ahead"].dtype == bool
    assert toy.table["make_ahead"].all() and held.table["make_ahead"].tolist() == [1, 0, 1, 1, 0]
    assert held.with_smaller_vials(share=0.5).table["make_ahead"].equals(held.table["make_ahead"])
    assert held.with_medications(make_ahead=True).medications.equals(toy.medications)
    sizes = one_drug(medication=["a", "a", "b"], vial_size=[10, 20, 10], make_ahead=[None, False, None])
    assert sizes.table["make_ahead"].tolist() == [False, True]


@pytest.mark.parametrize("cells", [[0.5, 0.5], [2, 2], ["never", None], [True, False], [np.inf, 1]])
def test_a_cell_that_is_not_yes_or_no_is_refused(one_drug, cells):
    with pytest.raises(InputError, match="column make_ahead"):
        one_drug(vial_size=[10, 20], make_ahead=cells)


def test_the_plain_model_refuses_it(held):
    with pytest.raises(InputError, match="make_ahead"):
        thesis.for_simulate(thesis.myopic, held)
