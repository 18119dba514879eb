"""An extension of the day's model gives its true optimum, or a clear error."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from pharmlib import InputError, Instance, SolverFailed, State, best_decision, make_policy, simulate
from pharmlib.solvers import mip
from pharmlib.solvers.highs import solve_model
from pharmlib.solvers.several_days import mip as several_days


def extended(state, extend):
    return best_decision(state, np.zeros(len(state.queue)), extend=extend)


def nothing(model, state):
    pass


def a_budget_that_cannot_bind(model, state):
    model.budget = pyo.Constraint(expr=model.cost.expr <= 10**6)


def made_up_day(seed):
    """Two medications in random sizes, with caps that are often free, and often no dose that is due."""
    rng = np.random.default_rng(seed)
    rows = []
    for name in "ab":
        caps = {"cap_days": rng.choice([0, 2, 7, 7]), "cap_cost": rng.choice([0, 0, 0, 1, 30])}
        for size in rng.choice([15, 20, 30, 40, 100], rng.choice([1, 2, 2, 3]), replace=False):
            rows.append({"medication": name, "vial_size": size, "price_per_unit": rng.choice([10, 10, 11]), **caps})
    table = pd.DataFrame(rows).assign(shelf_life_days=4, disposal_probability=0.01)
    days = rng.choice([0, 1, 1, 2, 2, 3, 4], rng.integers(2, 7))
    requests = [(rng.choice(["a", "b"]), rng.integers(20, 250), tau) for tau in days]
    vials = [("a", rng.integers(1, 15), rng.integers(3))] if rng.random() < 0.4 else []
    return State.of(Instance(table, capacity=3), requests, int(rng.integers(5)), vials)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seeds"), [("myopic", range(65, 90)), ("rolling", range(5))])
def test_an_extension_that_cannot_bind_changes_no_cost(name, seeds):
    for seed in seeds:
        state = made_up_day(seed)
        usual = state.costs(make_policy(name, state.instance, solver="pyomo" if name == "rolling" else "fast")(state))
        for extend in (nothing, a_budget_that_cannot_bind):
            same = state.costs(make_policy(name, state.instance, extend=extend)(state))
            assert same == pytest.approx(usual, abs=1e-5), seed


def test_no_vial_is_opened_for_a_free_cap_alone(one_drug):
    instance = one_drug(vial_size=[40, 20], price_per_unit=[11, 10], shelf_life_days=4, cap_days=7, cap_cost=0)
    state = State.of(instance, [("a", 120, 1), ("a", 100, 4), ("a", 208, 2)])
    decision = make_policy("myopic", instance, extend=nothing)(state)
    assert not (decision.make.any() or decision.opened.any() or decision.cap.any())


def test_a_budget_holds_the_models_own_cost_when_the_sizes_are_chosen(toy):
    def budget(model, state):
        model.budget = pyo.Constraint(expr=model.cost.expr <= 500)

    instance = toy.with_smaller_vials(share=0.5).with_medications(cap_days=7, cap_cost=1)
    state = State.of(instance, [("5", 200, 0)])
    assert state.vials(make_policy("myopic", instance, extend=budget)(state))["count"].sum() == 7


@pytest.mark.parametrize("name", ["myopic", "anticipatory"])
def test_a_model_can_be_pickled(featured, name):
    state = State.of(featured.replace(capacity=3), [("5", 215, 0), ("5", 235, 1)], open_vials=[("5", 10, 2)])
    if name == "myopic":
        model = mip.build_model(state, state.eta * state.value)
    else:
        model = several_days.build_model(state, make_policy(name, state.instance).pose(state))
    copy = pickle.loads(pickle.dumps(model))
    assert solve_model(copy).tolist() == solve_model(model).tolist()
    assert pyo.value(copy.cost) == pyo.value(model.cost) > 0 and len(copy.requests) == 2


def test_the_presolve_fault_of_highs_1_14_0_is_absent(toy):
    models = []

    def extend(model, state):
        model.h = pyo.Var(domain=pyo.Binary)
        model.t = pyo.Var(bounds=(9, None))
        model.row = pyo.Constraint(expr=2 * model.h + model.t >= 10)
        model.cost.expr += 2 * model.h + model.t
        models.append(model)

    extended(State.of(toy, [("5", 210, 0)]), extend)
    assert pyo.value(2 * models[0].h + models[0].t) == pytest.approx(10)


@pytest.mark.parametrize(
    ("sizes", "prices", "vials", "bill"), [([100, 50], [2, 3], [50, 2], 300), ([100, 500], [2, 3], [500, 1], 1500)]
)
def test_the_mix_of_sizes_is_the_extensions(one_drug, sizes, prices, vials, bill):
    def without_the_cheap_size(model, state):
        for j in model.J:
            own = sorted(size for k, size in model.V if k == j)
            model.n[j, own[sorted(sizes).index(100)]].fix(0)

    instance = one_drug(vial_size=sizes, price_per_unit=prices)
    state = State.of(instance, [("a", 100, 0)])
    decision = extended(state, without_the_cheap_size)
    assert state.vials(decision)[["size", "count"]].to_numpy().tolist() == [vials]
    assert (state.costs(decision)["vial_cost"], state.costs(decision)["spillage"]) == (bill, bill - 200)
    patients = state.frame().assign(ordered=0, appointment=0)[["medication", "dose", "ordered", "appointment"]]
    results = simulate(instance, lambda state: extended(state, without_the_cheap_size), days=2, patients=patients)
    assert results.totals["vial_cost"].item() == bill


@pytest.fixture
def state(one_drug):
    return State.of(one_drug(cap_days=3, cap_cost=500), [("a", 70, 0), ("a", 40, 1)], open_vials=[("a", 10, 2)])


@pytest.mark.parametrize("name", ["x", "y", "k", "e", "h"])
def test_ordinary_names_are_free(state, name):
    def extend(model, state):
        setattr(model, name, pyo.Var(domain=pyo.Binary))
        model.linked = pyo.Constraint(expr=model.a[1] <= getattr(model, name))
        model.cost.expr += 1000 * getattr(model, name)

    assert extended(state, lambda *_: None).make.tolist() == [True, True]
    assert extended(state, extend).make.tolist() == [True, False]


@pytest.mark.parametrize("name", ["n", "b", "z", "J", "kept", "material"])
def test_one_of_our_names_is_refused(state, name):
    with pytest.raises(InputError, match=f"replaced model.{name},"):
        extended(state, lambda model, _: setattr(model, name, pyo.Var()))


@pytest.mark.parametrize(
    ("variable", "coefficient", "words"),
    [
        ({"domain": [0, 2, 4]}, 1, "real or whole"),
        ({"bounds": (0, 1)}, 1e15, "coefficient"),
        ({"bounds": (0, 1)}, 1e-12, "coefficient"),
        ({}, 1, "unbounded"),
        ({"domain": pyo.Integers}, 1, "unbounded"),
    ],
)
def test_what_highs_cannot_solve_is_refused(state, variable, coefficient, words):
    def extend(model, state):
        model.x = pyo.Var(**variable)
        model.row = pyo.Constraint(expr=coefficient * model.x + model.a[1] <= 3)
        model.cost.expr += model.x

    with pytest.raises(InputError, match=words):
        extended(state, extend)


def test_an_answer_that_breaks_the_model_is_never_returned(state, monkeypatch):
    monkeypatch.setattr("pharmlib.solvers.highs._with_highs", lambda piece, *_: piece.lower)
    with pytest.raises(SolverFailed, match="breaks the constraint material"):
        extended(state, lambda *_: None)
