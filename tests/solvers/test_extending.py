"""An extension of the day's model gives its true optimum, or a clear error."""

import numpy as np
import pyomo.environ as pyo
import pytest
from oracle import random_state

from pharmlib import InputError, SolverFailed, State, best_decision, simulate


def extended(state, extend):
    return best_decision(state, np.zeros(len(state.queue)), extend=extend)


@pytest.mark.slow
def test_an_extension_that_does_nothing_changes_no_cost_even_with_free_caps():
    for seed in range(30):
        state = random_state(seed, features=True)
        state = State(state.instance.with_medications(cap_days=7, cap_cost=0), state.queue, state.day, state.stock)
        usual, same = (state.costs(extended(state, extend)) for extend in (None, lambda *_: None))
        assert same["spillage"] + same["overtime"] == pytest.approx(usual["spillage"] + usual["overtime"], abs=1e-5)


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
