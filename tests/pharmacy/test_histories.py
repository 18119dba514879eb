"""A pharmacy's own history and band tables, on their way into a replay."""

import json

import pytest

from pharmlib import InputError, replay


def on_the_day(history, medications=None, **settings):
    return replay(history, medications, "on-the-day", baseline="on-the-day", **settings)


def test_a_no_show_is_cancelled_after_production(case):
    case("no_show_history")
    files = "history.csv", "medications.csv", "on-the-day"
    totals = replay(*files, statuses={"no_show": "No Show"}).totals.iloc[0]
    assert (totals["discarded"], totals["lost"]) == pytest.approx((2400, 2520))
    with pytest.raises(InputError, match=r"no_show = \[") as error:
        replay(*files)
    assert "hold =" not in str(error.value)


@pytest.mark.slow
def test_bands_unit(case):
    case("bands_unit")
    totals = on_the_day("history.csv", "meds.csv", bands="bands.csv").totals.iloc[0]
    assert totals["administered"] == pytest.approx((1800 + 2000) * 0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "bands", ["paclitaxel=no_medication.csv", "own_headers.csv", "unit_in_header.csv", "other_drug.csv"]
)
def test_bands_as_published(case, command, bands):
    case("bands_as_published")
    headers = ["--column", "from_dose=from_mg", "--column", "to_dose=to_a_mg", "--column", "band_dose=band_dose_mg"]
    arguments = ["history.csv", "--medications", "meds.csv", "--policy", "on-the-day", "--json", *headers]
    result = json.loads(command("replay", *arguments, "--bands", bands)[1])
    assert result["policies"]["on-the-day"]["administered"] == pytest.approx(13)
    assert ["docetaxel" in each for each in result["warnings"]] == [True] * (bands == "other_drug.csv")


@pytest.mark.slow
def test_replay_ignores_settings(case):
    case("replay_ignores_settings")
    result = on_the_day("h.csv", settings="s.toml", bands="b.csv", clinic_days="5-FU=mon")
    assert (result.totals[["changed", "delayed"]].to_numpy().tolist(), result.warnings) == ([[1, 1]], [])
