"""The engine and `pharmlib.thesis` share no code. On the same patients they must book the same cents on each day."""

import inspect
import json
import re
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pharmlib
from pharmlib import DATA, load_instance, make_policy, replication_patients, simulate, thesis
from pharmlib.basics.storage import ROOT

PARTS = ["spillage", "disposal", "overtime"]


def assert_same_days(instance, plain, named, days, patients=None):
    patients = replication_patients(instance, days).frame(instance) if patients is None else patients
    ours = thesis.run(
        instance.medications, patients, plain, days, instance.capacity, instance.penalty, instance.calendar
    )
    engine = simulate(instance, named, days=days, patients=patients).by_day[PARTS]
    assert list(ours) == PARTS and ours["spillage"].sum() > 0
    np.testing.assert_allclose(ours, engine, atol=0.005, rtol=0)
    return ours


@pytest.mark.parametrize("calendar", ["workdays", "literal"])
@pytest.mark.parametrize("name", ["toy", "zgt"])
@pytest.mark.parametrize(("plain", "named"), [(thesis.zgt, "zgt"), (thesis.zgt_new_rule, "zgt-new-rule")])
def test_zgts_rules(name, calendar, plain, named):
    assert_same_days(load_instance(name, calendar=calendar), plain, named, 182)


def test_zgts_rules_heed_a_list_of_expensive_medication_and_no_limit(toy):
    own = toy.with_medications("3", expensive=True).with_medications("5", expensive=False).replace(capacity=None)
    assert_same_days(own, thesis.zgt, "zgt", 28)


@pytest.mark.parametrize("changes", [{}, {"capacity": 9, "penalty": 40.0, "calendar": "literal"}, {"capacity": None}])
def test_myopic(toy, changes):
    days = assert_same_days(toy.replace(**changes), thesis.myopic, "myopic", 28)
    assert days["overtime"].any() == ("penalty" in changes)


def test_lookahead(toy):
    theta = pharmlib.load_weights("table3").values
    named = make_policy("lookahead", toy, weights="table3", beta=0.95)
    days = assert_same_days(toy, partial(thesis.lookahead, theta=theta), named, 42)
    assert not np.allclose(days, simulate(toy, "myopic", days=42).by_day[PARTS])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("iterations", "options"), [(200, {}), (50, {"update": "previous", "beta": 0.8, "delta": 0.3})]
)
def test_the_weights(toy, iterations, options):
    patients = pharmlib.training_patients(toy, iterations).frame(toy)
    theta = thesis.train(toy.medications, patients, iterations, toy.capacity, **options)
    engine = pharmlib.train(toy, iterations, **options).weights.values
    assert list(theta) == list(engine)
    assert theta == pytest.approx(dict(engine), rel=1e-6)


@pytest.mark.parametrize(
    ("plain", "named"), [(thesis.zgt, "zgt"), (thesis.zgt_new_rule, "zgt-new-rule"), (thesis.myopic, "myopic")]
)
def test_decimal_doses_open_no_vial_too_many(one_drug, plain, named):
    instance = one_drug(vial_size=0.3, price_per_unit=100, disposal_probability=0.01, expensive=False)
    columns = {"dose": [0.1, 0.2, 1.1, 2.2, 0.4, 0.2], "appointment": [0, 0, 1, 1, 2, 3]}
    patients = pd.DataFrame(columns).assign(medication="a", ordered=0, disposal_probability=0.01, cancelled=np.nan)
    days = assert_same_days(instance, lambda S, pharmacy: S.tau == 0, "on-the-day", 4, patients)
    assert days["spillage"].tolist() == pytest.approx([0, 0, 20, 10])
    assert_same_days(instance, plain, named, 4, patients.assign(dose=patients["dose"] + [0, 0, 0, 0, 0.1, 0]))


def test_among_equal_optima_the_fewest_doses_are_made(one_drug):
    pharmacy = thesis.Pharmacy.of(one_drug().medications, 10)
    doses = np.array([50.0, 20, 30, 50, 100, 200])
    S = thesis.State(np.zeros(6, int), doses, np.array([0, 1, 1, 1, 1, 1]), np.zeros(6), 0, np.arange(6))
    assert np.flatnonzero(thesis.myopic(S, pharmacy)).tolist() == [0, 3]


@pytest.mark.parametrize("calendar", ["workdays", "literal"])
def test_the_samplers_distribution(toy, calendar):
    table = toy.medications.assign(disposal_probability=[0.1, 0.05, 0, 0.2, 0.1])
    patients = thesis.sample_patients(table, 1400, 10, 1, (1, 1.25, 1.5), calendar)
    own = table.set_index("medication").loc[patients["medication"]].reset_index()

    def fits(values, chances):
        counts = np.bincount(values, minlength=len(chances))
        return stats.chisquare(counts, len(values) * np.divide(chances, np.sum(chances))).pvalue > 0.001

    arrivals = np.bincount(patients["ordered"], minlength=1400).reshape(-1, 7)
    assert not arrivals[:, 5:].any()
    assert fits(arrivals[:, :5].ravel().clip(4, 17) - 4, np.diff([0, *stats.poisson.cdf(range(4, 17), 10), 1]))
    assert fits(patients["medication"].astype(int) - 1, table["arrival_fraction"])
    assert fits(patients.query("medication == '1'")["dose"] - 139, np.ones(291 - 139 + 1))
    assert patients["dose"].between(own["min_dose"], own["max_dose"]).all()

    ordered, appointment = (
        np.datetime64("2024-01-01") + patients[day].to_numpy() for day in ("ordered", "appointment")
    )
    week = "1111100" if calendar == "workdays" else "1111111"
    lead = np.busday_count(ordered, appointment, week)
    assert fits(lead, np.ones(4)) and np.is_busday(appointment, week).all()
    eta = own["disposal_probability"] * np.array([1, 1.25, 1.5, 1.5])[lead]
    np.testing.assert_allclose(patients["disposal_probability"], eta)
    assert not (patients["cancelled"] > patients["appointment"]).any()
    for night in range(4):
        day = patients["ordered"] + night
        at_risk = (day <= patients["appointment"]) & ~(patients["cancelled"] < day)
        expected = eta[at_risk].sum()
        assert abs((patients["cancelled"] == day).sum() - expected) < 4 * np.sqrt(expected)


def test_the_engine_takes_the_samplers_patients(toy):
    assert_same_days(toy, thesis.zgt_new_rule, "zgt-new-rule", 70, thesis.sample_patients(toy.medications, 70, 10, 2))


def test_a_changed_mip_reaches_simulate(toy):
    def nothing_early(S, pharmacy, future):
        model = thesis.daily_mip(S, pharmacy, future)
        for i in np.flatnonzero(S.tau > 0):
            model.a[i].fix(0)
        return model

    policies = {
        "plain": thesis.for_simulate(thesis.myopic, toy),
        "changed": thesis.for_simulate(partial(thesis.myopic, mip=nothing_early), toy),
        "myopic": "myopic",
        "on-the-day": "on-the-day",
    }
    week = [16, 8, 16, 8, 16, 0, 0]
    cost = simulate(toy, policies, days=12, day_capacity=week).samples("thesis_cost + overtime").iloc[0]
    assert cost["plain"] == pytest.approx(cost["myopic"]) and cost["plain"] < cost["changed"]
    assert cost["changed"] == pytest.approx(cost["on-the-day"])


def test_a_new_basis_function_is_learned_and_decided_by(toy):
    def basis(Sa, pharmacy):
        return {"risk": Sa.eta} | thesis.basis(Sa, pharmacy)

    futures = []

    def decide(S, pharmacy, future):
        futures.append(future)
        return S.tau == 0

    patients = replication_patients(toy, 20).frame(toy)
    theta = thesis.train(toy.medications, patients, 20, 16, basis=basis, decide=decide)
    assert list(theta) == ["risk", *pharmlib.feature_names(toy)] and theta["risk"] != 0
    only_risk = dict.fromkeys(theta, 0.0) | {"risk": 100.0, "constant": 7.0, "weekday": 7.0}
    policy = partial(thesis.lookahead, theta=only_risk, beta=0.5, basis=basis, decide=decide)
    thesis.run(toy.medications, patients, policy, 1, 16)
    assert futures[-1] == pytest.approx(50 * patients.query("ordered == 0")["disposal_probability"].to_numpy())


def test_what_the_thesis_does_not_have_is_refused(toy):
    patients = replication_patients(toy, 7).frame(toy)
    usual = {"medications": toy.medications, "patients": patients, "policy": thesis.zgt, "days": 7, "capacity": 16}
    for change, words in [
        ({"medications": toy.with_medications("5", cap_days=3).medications}, "no caps"),
        ({"medications": toy.with_smaller_vials("5", share=0.5).medications}, "one vial size"),
        ({"patients": patients.assign(early=True)}, "before the day"),
        ({"calendar": "weekdays"}, "workdays or literal"),
        ({"policy": lambda S, pharmacy: S.tau >= 0}, r"day 0 the policy breaks \(8\)"),
        ({"policy": lambda S, pharmacy: S.tau < 0}, r"or \(9\)"),
    ]:
        with pytest.raises(ValueError, match=words):
            thesis.run(**usual | change)


def test_every_numbered_equation_has_its_line():
    assert {int(number) for number in re.findall(r"\((\d+)\)", inspect.getsource(thesis))} >= set(range(1, 17))


ALONE = """
import sys

sys.modules["pharmlib"] = sys.modules["numba"] = None  # Importing either now fails.
import pandas as pd
import thesis

medications = pd.read_csv("table2_toy.csv")
patients = thesis.sample_patients(medications, 7, 10, seed=3)
print(thesis.run(medications, patients, thesis.myopic, 7, 16).sum().sum())
"""


@pytest.mark.slow
def test_a_copy_of_the_one_file_runs_alone(toy, tmp_path):
    for path in (thesis.__file__, DATA / "table2_toy.csv"):
        shutil.copy(path, tmp_path)
    done = subprocess.run([sys.executable, "-c", ALONE], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    engine = simulate(toy, "myopic", days=7, patients=thesis.sample_patients(toy.medications, 7, 10, seed=3))
    assert float(done.stdout) == pytest.approx(engine.totals[PARTS].sum().sum(), abs=0.005)


def test_notebook_02s_editable_mip_is_the_files():
    cells = json.loads((ROOT / "notebooks" / "02_daily_decision.ipynb").read_bytes())["cells"]
    assert inspect.getsource(thesis.daily_mip).strip() in ["".join(cell["source"]) for cell in cells]
