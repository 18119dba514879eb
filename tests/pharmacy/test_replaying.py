import json

import numpy as np
import pandas as pd
import pytest

from pharmlib import estimate_instance, replay, replication_patients
from pharmlib.basics.storage import DATA

EXAMPLE = [DATA / "example_history.csv", "--medications", DATA / "example_medications.csv"]


@pytest.mark.parametrize(
    ("cancelled", "administered", "discarded", "spillage"),
    [("", 60, 0, 140), ("2026-03-02", 0, 0, 0), ("2026-03-03", 0, 60, 140), ("2026-03-04", 0, 60, 140)],
)
def test_a_cancellation_is_learned_after_that_days_production(one_drug, cancelled, administered, discarded, spillage):
    row = {"request": "1", "medication": "a", "dose": 30, "ordered": "2026-03-02", "appointment": "2026-03-04"}
    totals = replay(pd.DataFrame([row | {"cancelled": cancelled}]), one_drug(), "zgt").totals.loc["zgt"]
    assert totals[["administered", "discarded", "spillage"]].tolist() == [administered, discarded, spillage]


@pytest.mark.slow
def test_the_books_balance_and_every_patient_is_served(command):
    status, out, _ = command("replay", *EXAMPLE, "--policy", "zgt,risk-aware,anticipatory", "--json")
    totals, given = pd.DataFrame(json.loads(out)["policies"]).T, pd.read_csv(EXAMPLE[0], skiprows=1)
    table = pd.read_csv(EXAMPLE[2], skiprows=1)
    prices = (table["vial_price"] / table["vial_size"]).groupby(table["medication"]).min()
    served = given[given["cancelled"].isna()]
    assert status == 0 and totals.loc["risk-aware", "saving"] > 0
    np.testing.assert_allclose(totals["administered"], served["dose"] @ served["medication"].map(prices))
    np.testing.assert_allclose(
        totals["vial_cost"], totals[["administered", "spillage", "discarded", "stock"]].sum(axis=1)
    )


@pytest.mark.slow
def test_the_estimate_recovers_the_instance_that_made_the_history(toy):
    truth = toy.with_medications(disposal_probability=0.05).replace(lead_probabilities=[0.1, 0.2, 0.3, 0.4])
    patients = replication_patients(truth, 3000)
    requests, ordered = patients.requests, np.datetime64("2018-01-01") + patients.day
    lost = requests["nights"] <= requests["tau"] + 1
    history = pd.DataFrame({"request": requests["id"], "medication": requests["medication"] + 1}).assign(
        dose=requests["dose"] / 10_000,
        ordered=ordered,
        appointment=ordered + requests["tau"],
        cancelled=np.where(lost, ordered + requests["nights"] - 1, np.datetime64("NaT")),
    )
    estimate = estimate_instance(history, "toy")
    assert estimate.arrival_rate == pytest.approx(10, rel=0.03)
    assert estimate.lead_probabilities == pytest.approx(truth.lead_probabilities, abs=0.01)
    assert estimate.table["disposal_probability"].to_numpy() == pytest.approx(0.05, abs=0.012)
    assert estimate.table["arrival_fraction"].tolist() == pytest.approx(
        toy.table["arrival_fraction"].tolist(), abs=0.01
    )


@pytest.mark.slow
def test_an_estimated_instance_can_be_simulated(command, tmp_path):
    assert command("replay", *EXAMPLE, "--save-instance", tmp_path / "own.json")[0] == 0
    out = command("simulate", "--instance", tmp_path / "own.json", "--policy", "zgt,anticipatory", "--json")[1]
    usual, best = (policy["avoidable"]["mean"] for policy in json.loads(out)["policies"].values())
    assert 0 < best < usual


def test_on_the_trial_clinic_more_sizes_spill_less(clinic):
    one, several = (
        replay(clinic / "history.csv", clinic / name).totals for name in ("medications_one_size.csv", "medications.csv")
    )
    assert (several["spillage"] < one["spillage"]).all()
