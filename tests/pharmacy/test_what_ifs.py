"""The levers in a replay, on histories small enough to do by hand. 2 March 2026 is a Monday."""

import json

import pandas as pd
import pytest

from pharmlib import DATA, load_instance, replay


def history(*orders):
    """Orders are (dose, appointment, cancelled), with days of March 2026. All are ordered on the 2nd."""
    rows = [
        (number, "a", dose, f"2026-03-{appointment}", "2026-03-02", cancelled and f"2026-03-{cancelled}")
        for number, (dose, appointment, cancelled) in enumerate(orders)
    ]
    return pd.DataFrame(rows, columns=["request", "medication", "dose", "appointment", "ordered", "cancelled"])


def totals(orders, instance, **settings):
    return replay(orders, instance, "on-the-day", baseline="on-the-day", **settings).totals.iloc[0]


def test_rounding_shows_the_bill_the_loss_and_the_drug_given(one_drug):
    own = totals(history((96, "02", None), (105, "03", None)), one_drug(), round_within=0.05)
    expected = {"vial_cost": 400, "bill_saved": 200, "loss_saved": 198, "prescribed": 402, "changed": 2}
    assert own[list(expected)].to_dict() == pytest.approx(expected)
    assert own["drug_change_percent"] == pytest.approx(100 * (400 / 402 - 1))


def test_clinic_days_skip_a_holiday_and_lose_no_patient_at_the_end(one_drug):
    orders = history((30, "03", None), (30, "06", None), (30, "04", "04"))
    own = totals(orders, one_drug(), clinic_days="a=mon", holidays=["2026-03-09"], go_ahead=False)
    expected = {"vial_cost": 200, "bill_saved": 400, "administered": 120, "discarded": 60, "mean_delay": (13 + 10) / 2}
    assert own[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(("appointment", "reassigned"), [("03 13:59", 1), ("03 14:01", 0), ("03", 0)])
def test_a_reassigned_dose_keeps_to_the_hour(one_drug, appointment, reassigned):
    medications = one_drug().medications.drop(columns="shelf_life_days").assign(shelf_life_hours=30)
    own = totals(history((100, "02", "02"), (100, appointment, None)), medications, reassign_within=0, go_ahead=False)
    assert own["reassigned"] == reassigned and own["bill_saved"] == pytest.approx(200 * reassigned)


@pytest.mark.slow
def test_the_settings_file_takes_the_levers_and_the_books_balance(command, tmp_path):
    name = load_instance(DATA / "example_medications.csv").names[0]
    (tmp_path / "bands.csv").write_text(f"medication,from_dose,to_dose,band_dose\n{name},1,2,1.5\n")
    (tmp_path / "our.toml").write_text(
        'round_within = 0.05\nreassign_within = 0.05\nbands = "bands.csv"\nvial_handling = 2\n'
        f'[clinic_days]\n"{name}" = "mon,thu"\n'
    )
    arguments = ["replay", DATA / "example_history.csv", "--medications", DATA / "example_medications.csv"]
    arguments += ["--policy", "zgt,risk-aware", "--settings", tmp_path / "our.toml"]
    content = json.loads(command(*arguments, "--json")[1])
    usual = content["current_practice"]
    assert len(content["levers"]) == 4
    for own in content["policies"].values():
        assert own["vial_cost"] == pytest.approx(
            own["administered"] + own["spillage"] + own["discarded"] + own["stock"]
        )
        assert own["prescribed"] == pytest.approx(usual["administered"])
        assert own["bill_saved"] == pytest.approx(usual["vial_cost"] + usual["caps"] - own["vial_cost"] - own["caps"])
        assert own["mean_delay"] > 0 and own["outside_bands"] > 0

    text = command(*arguments, "--round-within", 0.1)[1]
    assert all(words in text for words in ("rounded within 10%", "bill saved", "change in drug given", "mean delay"))
