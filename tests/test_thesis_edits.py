"""What the author of a follow-up study does to `thesis.py` counts, or is refused."""

import inspect
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pharmlib
from pharmlib import InputError, fast_decide, simulate, thesis


@pytest.fixture(scope="module")
def patients(toy):
    return thesis.sample_patients(toy.medications, 21, 10, 1)


def with_one_more(function):
    return lambda Sa, pharmacy: thesis.basis(Sa, pharmacy) | {"new": function(Sa, pharmacy)}


def spillage(toy, patients, basis, theta):
    policy = partial(thesis.lookahead, theta=theta, basis=basis, decide=fast_decide(toy))
    return thesis.run(toy.medications, patients, policy, 21, 16)["spillage"].sum()


def only_new(toy, weight):
    return dict.fromkeys(pharmlib.feature_names(toy), 0.0) | {"new": weight}


def test_the_file_stays_short_enough_to_read():
    assert len(inspect.getsource(thesis).splitlines()) < 400


@pytest.mark.parametrize(
    ("number", "vector", "weight"),
    [
        (lambda Sa, p: (Sa.m * p.P[Sa.y]).sum(), lambda Sa, p: Sa.m * p.P[Sa.y], 1),
        (lambda Sa, p: len(Sa.y), lambda Sa, p: np.ones(len(Sa.y)), 500),
        (lambda Sa, p: 3 + (Sa.psi == 5) * len(Sa.y), lambda Sa, p: np.full(len(Sa.y), Sa.psi == 5), 5000),
    ],
)
def test_a_sum_gives_the_policy_of_its_vector(toy, patients, number, vector, weight):
    as_number, as_vector = (spillage(toy, patients, with_one_more(f), only_new(toy, weight)) for f in (number, vector))
    assert as_number == pytest.approx(as_vector)
    assert as_number != pytest.approx(spillage(toy, patients, with_one_more(number), only_new(toy, 0)))
    assert weight != 1 or round(as_number) == 18_421


@pytest.mark.parametrize(
    "function",
    [
        lambda Sa, p: thesis.leftover(Sa.m.sum(), 100),
        lambda Sa, p: len(Sa.y) ** 2,
        lambda Sa, p: Sa.m / max(1, Sa.m.sum()),
        lambda Sa, p: thesis.leftover(np.bincount(Sa.y, Sa.m, 5), p.M),
    ],
)
def test_what_is_no_sum_is_refused(toy, patients, function):
    with pytest.raises(ValueError, match="'new' is no sum over the waiting requests"):
        thesis.train(toy.medications, patients, 21, 16, basis=with_one_more(function), decide=fast_decide(toy))


def test_weights_and_basis_must_match(toy, patients):
    with pytest.raises(ValueError, match="differ in new"):
        spillage(toy, patients, thesis.basis, only_new(toy, 1))
    with pytest.raises(ValueError, match="differ in new"):
        spillage(toy, patients, with_one_more(lambda Sa, p: Sa.eta), pharmlib.load_weights("table3").values)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (lambda model: Disjunction(expr=[[model.z == 1], [model.z == 2]]), "HiGHS ignores model.mine"),
        (lambda model: pyo.LogicalConstraint(expr=pyo.lnot(model.flag)), "HiGHS ignores model.mine"),
        (lambda model: pyo.Constraint(expr=sum(model.n.values()) <= 0), "On day 1: .*infeasible.*due today"),
    ],
)
def test_a_model_that_cannot_be_solved_as_written_is_refused(toy, patients, part, words):
    def mip(S, pharmacy, future):
        model = thesis.daily_mip(S, pharmacy, future)
        model.flag = pyo.BooleanVar()
        model.mine = part(model)
        return model

    with pytest.raises(ValueError, match=words):
        thesis.run(toy.medications, patients, partial(thesis.myopic, mip=mip), 21, 16)


@pytest.mark.parametrize(("low", "high", "step"), [(1.3, 2.9, 0.1), (0.2, 0.8, 0.1), (1.25, 1.3, 0.01), (3, 7, 1)])
def test_doses_are_those_that_the_engine_draws(one_drug, low, high, step):
    drug = one_drug(min_dose=low, max_dose=high, arrival_fraction=1).replace(arrival_rate=40)
    plain = thesis.sample_patients(drug.medications, 7, 40, 1)["dose"]
    engine = pharmlib.replication_patients(drug, 7).frame(drug)["dose"]
    assert set(plain) == set(engine) == set(np.arange(low, high + step / 2, step).round(4))


def test_patients_who_do_not_fit_the_run_get_a_warning(toy, patients):
    literal = thesis.sample_patients(toy.medications, 21, 10, 1, calendar="literal")
    run = partial(thesis.run, toy.medications, policy=thesis.zgt, capacity=16)
    with pytest.warns(UserWarning, match="patients end on day 23"):
        run(patients, days=60)
    with pytest.warns(UserWarning, match="patients end on day 23"):
        thesis.train(toy.medications, patients, 60, 16, decide=fast_decide(toy))
    for own, calendar in [(literal, "workdays"), (patients, "literal")]:
        with pytest.warns(UserWarning, match="another calendar"):
            run(own, days=21, calendar=calendar)
    with warnings.catch_warnings(action="error"):
        run(patients, days=28)
        run(literal, days=21, calendar="literal")


@pytest.mark.parametrize("use", [partial(thesis.for_simulate, thesis.zgt), fast_decide])
def test_an_instance_that_the_file_cannot_state_is_refused_at_once(toy, use):
    for instance, words in [
        (toy.replace(horizon=6), "horizon"),
        (toy.replace(early_share=0.1), "early"),
        (toy.replace(open_days=[0, 1, 3, 4]), "open_days"),
        (toy.with_medications("5", cap_days=3), "caps"),
        (toy.with_smaller_vials("5", share=0.5), "several vial sizes"),
    ]:
        with pytest.raises(InputError, match=words):
            use(instance)


def test_a_day_that_only_the_run_closes_is_not_blamed_on_the_policy(toy):
    with pytest.raises(ValueError, match="due before its day"):
        simulate(toy, thesis.for_simulate(thesis.zgt, toy), days=14, day_capacity=[16, 16, 0, 16, 16, 0, 0])


def test_fast_decide_gives_the_weights_of_highs_and_their_history(toy, patients):
    """The capacity and the penalty are not the instance's, and they bind."""
    train = partial(thesis.train, toy.medications, patients, capacity=9, penalty=40, update="previous")
    history = []
    fast = train(21, decide=fast_decide(toy), history=history)
    assert fast == pytest.approx(train(21), rel=1e-9)
    assert pd.DataFrame(history).shape == (21, 16) and history[-1] == fast
    assert history[4] == train(5, decide=fast_decide(toy))


def test_fast_decide_refuses_other_medications(toy, patients):
    dearer = toy.with_medications("5", price_per_unit=100)
    with pytest.raises(InputError, match="other vials or prices"):
        thesis.train(dearer.medications, patients, 5, 16, decide=fast_decide(toy))
