"""Whole runs with levers on."""

import json

import numpy as np
import pandas as pd
import pytest

from pharmlib import LEDGER, InputError, Patients, make_policy, replication_patients, simulate
from pharmlib.experiments.with_levers import run_with_levers
from pharmlib.levers import Levers
from pharmlib.levers.dispensing import NOBODY
from pharmlib.model.patients import make_requests
from pharmlib.model.records import NEVER

ALL = {"round_within": 0.05, "bands": "log", "reassign_within": 0.05, "clinic_days": {"1": "mon,thu", "4": "tue"}}


def play(instance, orders, policy="on-the-day", keeps=NEVER, **levers):
    """Orders are (day ordered, dose, appointment, day on whose night it is cancelled or None), from a Monday."""
    day, dose, appointment, cancelled = zip(*orders, strict=True)
    nights = [NEVER if last is None else last + 1 - first for first, last in zip(day, cancelled, strict=True)]
    requests = make_requests(0, dose, np.subtract(appointment, day), 0, nights=nights, keeps=keeps)
    policy = policy if callable(policy) else make_policy(policy, instance)
    ledger, dispensing = run_with_levers(
        Levers.of(instance, **levers), policy, Patients.arriving(requests, day, 7), instance.week
    )
    return dict(zip(LEDGER, ledger.by_day.sum(axis=0), strict=True)), dispensing.made_for.tolist()


def test_a_cancelled_dose_is_given_to_the_next_patient(one_drug):
    books, made_for = play(one_drug(), [(0, 98, 0, 0), (0, 100, 2, None)], reassign_within=0.05)
    assert made_for == [0, 0]
    expected = {"vial_cost": 200, "administered": 196, "spillage": 4, "discarded": 0, "doses": 1}
    assert {part: books[part] for part in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "second",
    [(0, 100, 0, None), (0, 100, 3, None), (3, 100, 3, None), (0, 106, 1, None), (0, 95, 1, None)],
    ids=["not known in time", "expires first", "expired", "too small", "too large"],
)
def test_a_cancelled_dose_that_does_not_suit_is_discarded(one_drug, second):
    books, made_for = play(one_drug(), [(0, 100, 0, 0), second], reassign_within=0.05)
    assert made_for == [0, 1] and books["discarded"] == pytest.approx(200)


def test_shelf_life_runs_from_the_day_a_dose_was_made(one_drug):
    orders = [(0, 100, 2, 1), (2, 100, 3, None)]
    assert play(one_drug(), orders, lambda state: state.may, reassign_within=0)[1] == [0, 1]
    assert play(one_drug(shelf_life_days=3), orders, lambda state: state.may, reassign_within=0)[1] == [0, 0]


def test_a_request_with_a_shorter_limit_of_its_own_gets_no_older_dose(one_drug):
    orders = [(0, 100, 0, 0), (0, 100, 2, None), (0, 100, 2, None)]
    assert play(one_drug(), orders, keeps=[2, 1, 2], reassign_within=0)[1] == [0, 1, 0]


def test_a_dose_moves_on_when_its_new_patient_cancels_too(one_drug):
    orders = [(0, 100, 0, 0), (0, 100, 1, 1), (0, 100, 2, None), (0, 100, 2, None)]
    books, made_for = play(one_drug(), orders, reassign_within=0)
    assert made_for == [0, 0, 0, 3] and books["discarded"] == 0 and books["vial_cost"] == pytest.approx(400)


def test_reassigning_does_not_know_who_will_cancel(one_drug):
    books, made_for = play(one_drug(), [(0, 100, 0, 0), (0, 100, 1, 1), (0, 100, 1, None)], reassign_within=0)
    assert made_for == [0, 0, 2] and books["discarded"] == pytest.approx(200)


def test_tolerances_do_not_add_up(one_drug):
    """104 is within 5% of the rounded 100, but not of the 96 that was prescribed."""
    orders = [(0, 104, 0, 0), (0, 96, 1, None)]
    bands = pd.DataFrame({"medication": ["a"], "from_dose": 95, "to_dose": 101, "band_dose": 100})
    assert play(one_drug(), orders, bands=bands, reassign_within=0.05)[1] == [0, 1]


@pytest.fixture(scope="module")
def fickle(featured):
    return featured.with_medications(disposal_probability=0.1)


@pytest.mark.parametrize("policy", ["zgt", "risk-aware"])
def test_no_reassigned_dose_is_expired_out_of_tolerance_or_given_twice(fickle, policy):
    patients, days = replication_patients(fickle, 500), fickle.week[np.arange(500) % 7]
    levers = Levers.of(fickle, round_within=0.05, reassign_within=0.05)
    ledger, record = run_with_levers(levers, make_policy(policy, fickle), patients, days)

    requests = patients.requests
    appointment, cancelled_by = patients.day + requests["tau"], patients.day + requests["nights"]
    comes = cancelled_by > appointment + 1
    assert (record.made_for[comes & (appointment < 500)] != NOBODY).all()
    patient = np.flatnonzero(comes & (record.made_for != NOBODY))
    dose = record.made_for[patient]
    assert len(set(dose)) == len(dose) and (dose != patient).sum() > 20
    assert (requests["medication"][dose] == requests["medication"][patient]).all()
    shelf_life = fickle.table["shelf_life_days"].to_numpy()[requests["medication"][dose]]
    assert (appointment[patient] - record.made_on[dose] <= shelf_life).all()
    assert (np.abs(record.dose[dose] / requests["dose"][patient] - 1) <= 0.05 + 1e-9).all()
    assert (cancelled_by[dose] <= (patients.day + requests["due"])[patient])[dose != patient].all()

    value = record.dose * fickle.catalogue.medications["price"][requests["medication"]]
    binned = np.setdiff1d(np.flatnonzero(record.made_on != NOBODY), dose)
    books = dict(zip(LEDGER, ledger.by_medication.sum(axis=0), strict=True))
    assert books["administered"] == pytest.approx(value[dose].sum())
    assert books["discarded"] == pytest.approx(value[binned].sum())


def test_material_and_money_balance_with_every_lever_on(fickle):
    results = simulate(fickle, ["zgt", "risk-aware"], days=100, replications=2, workers=1, **ALL)
    for table in (results.totals, results.by_medication):
        used = table[["administered", "spillage", "discarded", "stock"]].sum(axis=1)
        assert used.to_numpy() == pytest.approx(table["vial_cost"].to_numpy())
    assert (results.by_day["discarded"] >= 0).all()
    assert (results.totals[["changed", "reassigned", "delayed"]] > 0).all(axis=None)


def test_a_lever_that_changes_nothing_gives_the_same_numbers(fickle):
    runs = {"days": 60, "replications": 2, "workers": 1}
    plain = simulate(fickle, ["myopic", "zgt"], **runs)
    idle = simulate(fickle, ["myopic", "zgt"], **runs, round_within=0, clinic_days="1=mon,tue,wed,thu,fri")
    pd.testing.assert_frame_equal(idle.by_day, plain.by_day, check_exact=True)
    assert idle.against(plain, "myopic").loc["myopic"].to_numpy() == pytest.approx(0, abs=1e-6)
    assert "prescribed" not in plain.totals and "levers" not in plain.to_dict()


def test_clinic_days_treat_the_same_patients_and_discard_the_same_doses(toy):
    instance, runs = toy.with_medications(disposal_probability=0.1), {"days": 100, "replications": 2, "workers": 1}
    plain = simulate(instance, "on-the-day", **runs).totals
    moved = simulate(instance, "on-the-day", **runs, clinic_days=dict.fromkeys(toy.names, "wed")).totals
    for part in ("administered", "discarded", "doses"):
        assert moved[part].to_numpy() == pytest.approx(plain[part].to_numpy())
    assert (moved["spillage"] < plain["spillage"]).all() and moved["mean_delay"].between(2, 3.5).all()


@pytest.mark.parametrize(("dose", "bill", "loss"), [(96, 0, 8), (104, 200, 192)])
def test_rounding_up_cuts_the_loss_but_not_the_bill(one_drug, dose, bill, loss):
    instance = one_drug(min_dose=dose, max_dose=dose, arrival_fraction=1).replace(arrival_rate=1, max_arrivals=1)
    instance = instance.replace(lead_probabilities=[1])
    rounded = simulate(instance, "on-the-day", days=30, round_within=0.05)
    saved = rounded.against(simulate(instance, "on-the-day", days=30), "on-the-day").iloc[0].xs("mean", level=1)
    [patients] = rounded.totals["treated"]
    assert patients > 5
    assert saved["bill_saved"] == pytest.approx(bill * patients, abs=1e-6)
    assert saved["loss_saved"] == pytest.approx(loss * patients)
    assert saved["drug_change_percent"] == pytest.approx(100 * (100 / dose - 1))


def test_a_medication_can_be_left_out_of_a_comparison(toy):
    unlimited = toy.replace(capacity=None)
    plain, moved = (simulate(unlimited, "myopic", days=50, clinic_days=days) for days in (None, "1=mon"))
    assert moved.against(plain, "myopic")["bill_saved", "mean"].item() > 100
    assert moved.against(plain, "myopic", ["1"])["bill_saved", "mean"].item() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("other", [{"seed": 1}, {"days": 6}])
def test_runs_on_other_patients_are_not_compared(toy, other):
    with pytest.raises(InputError, match="same medications, seed"):
        simulate(toy, "zgt", days=5, bands="log").against(simulate(toy, "zgt", **{"days": 5, **other}))


def test_the_command_shows_drug_and_delay_beside_the_saving(command, toy, tmp_path):
    (tmp_path / "bands.csv").write_text("medication;from_dose;to_dose;band_dose\n2;1,000;999,000;500,000\n")
    arguments = ["simulate", "--instance", "toy", "--policy", "zgt,myopic", "--days", 30, "--round-within", 0.01]
    arguments += ["--reassign-within", 0.05, "--clinic-days", "1=mon", "--clinic-days", "3=tue,fri"]
    arguments += ["--bands", tmp_path / "bands.csv", "--decimal", "comma"]
    status, text, _ = command(*arguments)
    assert status == 0 and "medication 3 on tue,fri" in text
    assert all(row in text for row in ("bill saved", "change in drug given", "mean delay", "outside every band"))

    content = json.loads(command(*arguments, "--json")[1])
    own = {measure: value["mean"] for measure, value in content["policies"]["myopic"].items()}
    usual = simulate(toy, "zgt", days=30).totals.iloc[0]
    loss = own["vial_cost"] + own["overtime"] - own["administered"]
    assert own["loss_saved"] == pytest.approx(usual["vial_cost"] + usual["overtime"] - usual["administered"] - loss)
    assert content["baseline"] == "zgt" and own["mean_delay"] > 0 and own["outside_bands"] > 0
