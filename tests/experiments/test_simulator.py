"""The day loop, and every way by which foreign arrays could reach code that checks no bounds."""

import numpy as np
import pytest

from pharmlib import (
    Decision,
    InfeasibleAction,
    InputError,
    Patients,
    Simulator,
    State,
    hindsight_bound,
    make_policy,
    replication_patients,
    run,
    simulate,
    train,
    training_patients,
)
from pharmlib.basics.compiler import plain_if_small
from pharmlib.policies.one_day import ONE_DAY_POLICIES


@pytest.mark.parametrize("name", ONE_DAY_POLICIES)
def test_plain_python_steps_give_the_compiled_loops_numbers(featured, name):
    instance = featured.replace(capacity=9)
    policy = make_policy(name, instance)
    expected = run(instance, policy, replication_patients(instance, 30))
    with plain_if_small(0):
        simulator = Simulator(instance, replication_patients(instance, 30))
        for _ in range(30):
            simulator.carry_out(policy(simulator.morning()))
    np.testing.assert_array_equal(simulator.ledger.by_day, expected.by_day)
    with pytest.raises(InputError, match="30 days are over"):
        simulator.morning()


def test_a_state_does_not_change_with_the_run(toy):
    simulator = Simulator(toy, replication_patients(toy, 3))
    state = simulator.morning()
    before = state.frame()
    simulator.carry_out(state.may)
    simulator.morning()
    assert state.frame().equals(before)


def test_training_patients_are_those_that_train_meets(toy):
    simulator = Simulator(toy, training_patients(toy, 1, seed=3))
    state = simulator.morning()
    waiting = ~make_policy("myopic", toy)(state).make  # The weights start at 0, so the first decision is myopic.
    weights = train(toy, 1, seed=3).weights.values
    learned = sum(weights[f"dose_{name}"] for name in toy.names) / weights["constant"]
    assert learned == pytest.approx(state.dose[waiting].sum()) and waiting.any()


def test_a_list_takes_names_and_functions(toy):
    def only_due(state):
        return state.must

    policies = ["on-the-day", only_due, lambda state: state.must, lambda state: state.may, make_policy("myopic", toy)]
    costs = simulate(toy, policies, days=20).samples("waste").iloc[0]
    assert list(costs.index) == ["on-the-day", "only_due", "lambda", "lambda 2", "myopic"]
    assert costs["on-the-day"] == costs["only_due"] == costs["lambda"] != costs["lambda 2"]
    assert simulate(toy, only_due, days=1).policies == ["only_due"]


@pytest.mark.parametrize("name", ["lookahead", "anticipatory"])
def test_a_policy_that_learned_on_other_medications_is_refused(toy, zgt, name):
    policy = make_policy(name, toy)
    renamed = toy.replace(medications=toy.medications.assign(medication=list("abcde")))
    for other in (zgt, renamed):
        for form in (policy, lambda state: policy(state)):
            with pytest.raises(InputError, match="made for instance toy"):
                simulate(other, {"x": form}, days=2)
    assert simulate(toy.replace(capacity=9), policy, days=2).totals["doses"].item() > 0


def test_patients_of_another_instance_are_refused(toy, zgt):
    patients = replication_patients(zgt, 3)
    with pytest.raises(InputError, match="beyond this instance's 5"):
        run(toy, make_policy("myopic", toy), patients)
    with pytest.raises(InputError, match="beyond this instance's 5"):
        hindsight_bound(toy, patients)
    with pytest.raises(InputError, match="beyond this instance's 5"):
        State(toy, patients.on(0), toy.week[0], toy.empty_stock())


def changed(records, **fields):
    records = records.copy()
    for name, value in fields.items():
        records[name] = value
    return records


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda toy, good: {"patients": good._replace(first=good.first + 5)}, "do not match"),
        (lambda toy, good: {"patients": good._replace(first=good.first[::-1])}, "do not match"),
        (lambda toy, good: {"patients": good._replace(requests=good.requests[::-1])}, "not in order"),
        (lambda toy, good: {"patients": good._replace(requests=changed(good.requests, due=-9))}, "due day"),
        (lambda toy, good: {"patients": good._replace(requests=changed(good.requests, medication=-1))}, "beyond"),
        (lambda toy, good: {"patients": Patients(np.zeros(3), np.array([0, 3]))}, "array of records"),
        (lambda toy, good: {"days": changed(toy.week[:2], weekday=7)}, "weekday"),
        (lambda toy, good: {"days": toy.week}, "longer"),
        (lambda toy, good: {"patients": good.frame(toy), "days": toy.week[:2]}, "day_capacity"),
        (lambda toy, good: {"stock": toy.empty_stock()[:3]}, "row of open vials"),
        (lambda toy, good: {"stock": toy.empty_stock()[:, :0]}, "row of open vials"),
    ],
)
def test_malformed_runs_are_refused(toy, spoil, message):
    good = replication_patients(toy, 3)
    with pytest.raises(InputError, match=message):
        Simulator(toy, **({"patients": good} | spoil(toy, good)))


@pytest.mark.parametrize("opened", [np.zeros(68, int), np.full(5, -(10**6)), np.full(5, 10**15)])
def test_a_decision_for_other_vials_is_refused(featured, opened):
    with pytest.raises(InfeasibleAction):
        simulate(featured, lambda state: Decision(state.must, opened, np.zeros(5, bool)), days=1)
