"""What a Pyomo user tries first gives the right number, or an error that names the cause."""

import math
import shutil
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo import gdp

from pharmlib import (
    DATA,
    InputError,
    SolverFailed,
    State,
    load_instance,
    make_policy,
    plan,
    replay,
    replication_patients,
    run,
    simulate,
)

both_models = pytest.mark.parametrize("name", ["myopic", "rolling"])
FILES = DATA / "example_requests.csv", DATA / "example_medications.csv"


@pytest.fixture
def state(toy):
    """Medication 5 comes in vials of 30. The first dose alone spills 20, and both together nothing."""
    return State.of(toy, [("5", 220, 0), ("5", 800, 1)]).with_eta([0.1, 0.1])


def today(variable, first):
    return variable[first] if variable.dim() == 1 else variable[first, 0]


def decide(name, state, extend, **options):
    return make_policy(name, state.instance, extend=extend, **options)(state)


@both_models
@pytest.mark.parametrize(("limit", "make"), [(10, [True, True]), (20, [True, False])])
def test_spillage_counts_in_the_medications_own_unit(state, name, limit, make):
    def extend(model, _):
        model.limit = pyo.Constraint(expr=today(model.b, 4) <= limit)

    assert decide(name, state, extend).make.tolist() == make


@both_models
def test_the_unit_turns_a_size_into_an_amount(one_drug, name):
    models = []
    state = State.of(one_drug(vial_size=3.5), [("a", 2.1, 0)])
    decide(name, state, lambda model, _: models.append(model))
    (model,) = models
    assert [index[-1] * model.unit[0] for index in model.V] == pytest.approx([3.5])
    assert today(model.b, 0).value == pytest.approx(1.4)


@both_models
@pytest.mark.parametrize("by_label", [False, True])
def test_a_dose_is_picked_from_the_models_own_table(name, by_label):
    def no_early_trastuzumab(model, state):
        requests = state.frame() if by_label else model.requests
        for i in requests.query("medication == 'trastuzumab' and may and not must").index:
            today(model.a, i).fix(0)

    usual, changed = (
        set(plan(*FILES, date="2026-03-02", policy=policy).to_dict()["make"])
        for policy in (name, make_policy(name, load_instance(FILES[1]), extend=no_early_trastuzumab))
    )
    assert usual - changed == {"0423"}


def test_labels_that_are_not_positions_are_pointed_out(toy):
    def by_label(model, state):
        for i in state.frame().query("may and not must").index:
            model.a[i].fix(model.a[i].value or 0)

    with pytest.raises(InputError, match="model.requests"):
        simulate(toy, make_policy("myopic", toy, extend=by_label), days=5)


def early(model):
    return today(model.a, 1)


def attach(model, row):
    model.limit = pyo.Constraint(expr=row)


def generator(model):
    yield early(model) >= 1


def block_with(row, **options):
    block = pyo.Block(**options)
    attach(block, row)
    return block


def on_a_copy(model):
    other = model.clone()
    attach(model, early(other) >= 1)


def with_one_of_two_rows(model):
    model.options = [early(model) >= 1, early(model) <= 0]
    attach(model, model.options[0])


def with_a_helper_model(model):
    model.helpers = [pyo.ConcreteModel()]
    model.helpers[0].x = pyo.Var(bounds=(1, 2))
    attach(model, early(model) >= model.helpers[0].x)


def with_a_start(model):
    model.a[early(model).index()] = 1


SLIPS = [
    ("one of two rows", with_one_of_two_rows, "model.options holds"),
    ("a helper's variable", with_a_helper_model, "model.limit uses a variable that is not part"),
    ("starting value", with_a_start, r"= 1 sets only a starting value.*model.a\[...\].fix\(1\)"),
    ("returns a small term", lambda m: 20 * early(m), r"model.cost.expr \+= term"),
    ("returns a row", lambda m: early(m) >= 1, "What extend returns holds a constraint"),
    ("returns a constraint", lambda m: pyo.Constraint(expr=early(m) >= 1), "What extend returns holds a constraint"),
    ("returns a list", lambda m: [early(m) >= 1], "What extend returns holds"),
    ("yields", generator, "What extend returns holds"),
    ("returns a term", lambda m: m.cost.expr + early(m), "model.cost.expr \\+= term"),
    ("returns a copy", lambda m: m.clone(), "copy of the model"),
    ("plain list", lambda m: setattr(m, "rows", [pyo.Constraint(expr=early(m) >= 1)]), "model.rows holds"),
    ("plain dict", lambda m: setattr(m, "rows", {1: early(m) >= 1}), "model.rows holds"),
    ("plain row", lambda m: setattr(m, "row", early(m) >= 1), "model.row holds"),
    ("returns an objective", lambda m: pyo.Objective(expr=early(m)), "What extend returns holds"),
    ("returns a block", lambda m: block_with(early(m) >= 1, concrete=True), "What extend returns holds"),
    ("returns an unbuilt block", lambda m: block_with(early(m) >= 1), "What extend returns holds"),
    ("another model's dose", on_a_copy, "model.limit uses a variable that is not part"),
    ("loose variable", lambda m: attach(m, early(m) >= pyo.Var()), "model.limit uses a variable"),
    ("nan limit", lambda m: attach(m, early(m) <= np.nan), "model.limit holds nan"),
    ("nan factor", lambda m: attach(m, np.nan * early(m) <= 1), "model.limit holds nan"),
    ("nan constant", lambda m: attach(m, early(m) + math.nan <= today(m.b, 4)), "holds nan"),
    ("infinite floor", lambda m: attach(m, early(m) >= math.inf), "model.limit holds inf"),
    ("nan cost", lambda m: m.cost.set_value(m.cost.expr + np.nan * early(m)), "model.cost holds nan"),
    ("nan bound", lambda m: today(m.b, 4).setub(np.nan), r"model.b\[4.* nan"),
    ("nan fixed", lambda m: today(m.b, 4).fix(np.nan, skip_validation=True), r"model.b\[4.* nan"),
    ("holds itself", lambda m: setattr(m, "cost", m.cost + early(m)), "model.cost.expr \\+= term"),
    ("twice", lambda m: [setattr(m, "cost", m.cost + 2 * early(m)) for _ in "ab"], "model.cost holds itself"),
    ("switched off", lambda m: m.material.deactivate(), "switched off model.material"),
    ("one row off", lambda m: today(m.material, 4).deactivate(), "switched off model.material"),
    ("deleted", lambda m: m.del_component("material"), "model.material"),
    ("no objective", lambda m: m.cost.deactivate(), "exactly one active objective"),
    ("relaxed", lambda m: setattr(m.a, "domain", pyo.UnitInterval), "must stay whole"),
]


@both_models
@pytest.mark.parametrize(("slip", "words"), [each[1:] for each in SLIPS], ids=[each[0] for each in SLIPS])
def test_a_slip_is_refused_by_name(state, name, slip, words):
    with pytest.raises(InputError, match=words):
        decide(name, state, lambda model, _: slip(model))


def with_a_list(model):
    model.rows = pyo.ConstraintList()
    return model.rows.add(early(model) >= 1)


def with_a_kept_row(model):
    model.kept_rows = [early(model) >= 1]
    attach(model, model.kept_rows[0])
    return model


def with_a_new_objective(model):
    model.cost.deactivate()
    model.within_capacity.deactivate()
    model.own = pyo.Objective(expr=model.cost - 10**6 * early(model))


def with_a_returned_term(model):
    term = -(10**6) * early(model)
    model.cost.expr += term
    attach(model, early(model) <= math.inf)
    return term


def with_a_returned_sum(model):
    total = early(model) + today(model.a, 0)
    attach(model, total >= 2)
    return total


def with_a_row_switched_off(model):
    model.kept_rows = [early(model) <= 0]
    attach(model, model.kept_rows[0])
    model.limit.deactivate()
    early(model).fix(1)


def with_a_disjunction(model, transformation):
    model.either = gdp.Disjunction(expr=[[early(model) == 1], [today(model.b, 4) <= 10]])
    pyo.TransformationFactory(transformation).apply_to(model)


def with_bigm(model):
    with_a_disjunction(model, "gdp.bigm")


def with_hull(model):
    with_a_disjunction(model, "gdp.hull")


def with_a_blocks_rule(model):
    model.own = pyo.Block(rule=lambda _: block_with(early(model) >= 1, concrete=True))


def with_an_unrelated_model(model):
    other = pyo.AbstractModel()
    other.x = pyo.Var()
    other.row = pyo.Constraint(rule=lambda other: other.x >= 1)
    attach(model, early(model) >= 1)
    return other, other.create_instance()


RIGHT = [with_a_list, with_a_kept_row, with_a_new_objective, with_a_returned_term, with_a_returned_sum]
RIGHT += [with_a_row_switched_off, with_bigm, with_hull, with_a_blocks_rule, with_an_unrelated_model]


@both_models
@pytest.mark.parametrize("right", RIGHT)
def test_sound_pyomo_is_not_taken_for_a_slip(state, name, right):
    with warnings.catch_warnings(action="error"):
        assert decide(name, state, lambda model, _: right(model)).make.all()


def test_a_cap_that_is_assigned_its_starting_value_is_refused_too(one_drug):
    def extend(model, _):
        model.c[0] = 0

    state = State.of(one_drug(cap_days=3, cap_cost=1), [("a", 10, 0)])
    with pytest.raises(InputError, match=r"model.c\[...\].fix"):
        decide("myopic", state, extend)
    assert not decide("myopic", state, lambda model, _: model.c[0].fix()).cap[0]


@both_models
def test_a_bound_that_rules_out_a_due_dose_is_heeded(state, name):
    with pytest.raises(SolverFailed, match="No decision satisfies"):
        decide(name, state, lambda model, _: today(model.a, 0).setub(0))


def test_a_product_is_told_how_to_be_linear(state):
    with pytest.raises(InputError, match=r"x \+ y <= 1.*pyo.value\(x\)"):
        decide("myopic", state, lambda model, _: attach(model, model.a[0] * model.a[1] <= 0))
    assert decide("myopic", state, lambda m, _: attach(m, pyo.value(m.a[0]) * m.a[1] >= 1)).make.all()


def impossible_on_wednesday(model, state):
    if state.day["weekday"] == 2:
        model.no = pyo.Constraint(expr=sum(model.a.values()) <= -1)


@both_models
@pytest.mark.parametrize("options", [{"workers": 1}, {"workers": 2}, {"workers": 1, "round_within": 0.05}])
def test_a_morning_that_fails_is_named_and_handed_back(toy, name, options):
    def extend(model, state):  # A worker cannot import this file.
        if state.day["weekday"] == 2:
            model.no = pyo.Constraint(expr=sum(model.a.values()) <= -1)

    policy = make_policy(name, toy, extend=extend)
    with pytest.raises(SolverFailed, match="policy strict, replication [01], day 2: No decision") as failure:
        simulate(toy, {"strict": policy}, days=5, replications=2, **options)
    assert failure.value.state.day["weekday"] == 2
    with pytest.raises(SolverFailed, match="^No decision"):
        policy(failure.value.state)


def test_run_and_replay_name_the_morning_too(toy):
    policy = make_policy("myopic", toy, extend=impossible_on_wednesday)
    with pytest.raises(SolverFailed, match="policy myopic, day 2: ") as failure:
        run(toy, policy, replication_patients(toy, 5))
    assert len(failure.value.state.queue) > 0
    with pytest.raises(SolverFailed, match=r"policy strict, day \d \(Wed ") as failure:
        replay(DATA / "example_history.csv", FILES[1], {"strict": policy})
    assert failure.value.state.day["weekday"] == 2


class Stub:
    """In place of a solver that is not installed. It notes its options, and cannot run."""

    options = {}

    def solve(self, model, options, **_):
        Stub.options = options
        raise RuntimeError("The licence has expired.")


@pytest.mark.parametrize(
    ("solver", "option"), [("gurobi", "TimeLimit"), ("cplex_direct", "timelimit"), ("xpress", "timelimit")]
)
def test_a_solver_gets_its_own_time_limit_and_its_failure_is_not_the_models(state, monkeypatch, solver, option):
    monkeypatch.setattr("pharmlib.solvers.decision._check_installed", lambda name: None)
    monkeypatch.setattr(pyo, "SolverFactory", lambda name: Stub())
    with pytest.raises(SolverFailed, match=f"{solver} could not solve the day's model: .*licence has expired"):
        decide("myopic", state, None, solver=solver, time_limit=5)
    assert 5 <= Stub.options[option] <= 6


def test_a_persistent_solver_is_refused(toy):
    with pytest.raises(InputError, match="Choose gurobi_direct"):
        make_policy("myopic", toy, solver="gurobi_persistent")


@pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed. Debian has it in glpk-utils.")
def test_glpk_takes_a_whole_variable_with_a_broken_bound(state):
    def extend(model, _):
        model.shelves = pyo.Var(domain=pyo.Integers, bounds=(0, 50 / 12))
        model.room = pyo.Constraint(expr=4 * model.a[1] >= model.shelves)
        model.cost.expr -= 10**5 * model.shelves

    assert decide("myopic", state, extend, solver="glpk").make.all()


@pytest.mark.parametrize("name", ["myopic", "risk-aware", "rolling", "by-hand", "zgt"])
def test_a_policy_plans_the_same_whether_it_is_named_or_made(name):
    named, made = (
        plan(*FILES, date="2026-03-02", policy=each) for each in (name, make_policy(name, load_instance(FILES[1])))
    )
    assert made.to_dict() == named.to_dict()


def test_an_extension_that_does_nothing_leaves_the_coming_days_alone():
    policies = "myopic", make_policy("myopic", load_instance(FILES[1]), extend=lambda *_: None)
    named, made = (plan(*FILES, date="2026-03-02", policy=each) for each in policies)
    pd.testing.assert_frame_equal(made.coming_days, named.coming_days)
    assert made.comparison == named.comparison
