"""Every column of an export is read, shown or set aside, and the advice on it can be followed."""

import json

import pandas as pd
import pytest
from plans import by_request

from pharmlib import InputError, ReadOptions, load_instance, plan

MON, TUE = "2027-03-15", "2027-03-16"
MARCH, OCTOBER = "2026-03-02", "2026-10-20"


@pytest.mark.slow
def test_voided_order(case):
    case("voided_order")
    with pytest.raises(InputError, match='cancelled = "voided"'):
        plan("orders.csv", "meds.csv", date=MARCH)
    result = plan("orders.csv", "meds.csv", date=MARCH, only={"voided": ["0"]}, ignore=["date_voided", "void_reason"])
    assert (by_request(result), result.left_out, result.warnings) == ({"A": "make"}, {"pemetrexed": 1}, [])
    assert "1 request (B) whose voided is '1'" in result.notes[0]


@pytest.mark.slow
def test_coded_unit(case):
    case("coded_unit")
    header = "Administration_Measurement_Per_Actual_Dose"
    with pytest.raises(InputError, match="Unit_Of_Measurement.* codes for the unit"):
        plan("orders.csv", "meds.csv", date=MARCH)
    with pytest.raises(InputError, match=r'\[units\]\n"03" =') as error:
        plan("orders.csv", "meds.csv", date=MARCH, columns={"unit": header})
    assert "unit=" not in str(error.value)
    result = plan("orders.csv", "meds.csv", date=MARCH, columns={"unit": header}, units={"03": "g", "01": "mg"})
    assert result.requests["dose"].tolist() == [12_000, 12]


@pytest.mark.slow
def test_oral_same_name(case):
    case("oral_same_name")
    assert '"Route"' in plan("r.csv", "m.csv", date=OCTOBER).warnings[0]
    assert by_request(plan("r.csv", "m.csv", date=OCTOBER, only={"route": ["i.v.", "sc"]})) == {"B": "make"}


@pytest.mark.slow
def test_date_and_time(case, command):
    case("date_and_time")
    both = ["--column", "appointment=appointment", "--column", "appointment=time"]
    result = json.loads(command("plan", "r.csv", "--medications", "m.csv", "--date", MARCH, *both, "--json")[1])
    assert result["make"] == ["A", "B"]
    assert result["warnings"] == []


@pytest.mark.slow
def test_split_syringes(case):
    case("split_syringes")
    with pytest.raises(InputError, match=r'request = \["request", '):
        plan("r.csv", "m.csv", date=OCTOBER)
    result = plan("r.csv", "m.csv", date=OCTOBER, columns={"request": ["request", "Line"]})
    assert (result.to_dict()["make"], result.warnings) == (["A 1", "A 2", "B 1", "B 2"], [])


@pytest.mark.slow
def test_unit_spelled_out(case):
    case("unit_spelled_out")
    assert by_request(plan("r.csv", "m.csv", date=OCTOBER)) == {"A": "make", "B": "make", "C": "attention"}
    with pytest.raises(InputError, match="holds units"):
        plan("r.csv", "m.csv", date=OCTOBER, columns={"unit": ""})


@pytest.mark.slow
def test_misspelt_medication(case):
    case("misspelt_medication")
    with pytest.raises(InputError, match=r'(?s)\[spellings\]\n"pemetrexed\." =.*leave_out'):
        plan("r.csv", "m.csv", date=MARCH)


def test_two_columns_can_make_one_medication(case):
    case("subcutaneous_same_name")
    mixed = plan("r.csv", "m.csv", date=MON, settings="s.toml").requests
    assert (mixed["action"] == "attention").all() and mixed["reason"].str.contains("several routes").all()
    spellings = {"trastuzumab IV": "trastuzumab"}
    result = plan("r.csv", "m.csv", date=MON, settings="s2.toml", spellings=spellings, only={"Route": ["IV", "SC"]})
    assert result.vials.to_numpy().tolist() == [["trastuzumab", 150, 3], ["trastuzumab SC", 600, 1]]
    assert result.warnings == []


def test_a_unit_in_any_header_is_converted_or_refused(case):
    case("hours_header_as_days")
    result = plan("r.csv", "m.csv", date=MON, settings="s.toml").to_dict()
    assert (result["use_by"], result["open_vials"][0]["expires"]) == ({"A": f"{TUE} 08:00"}, TUE)

    def table(ours, theirs, value):
        row = {"medication": "a", "vial_size": 100, "unit": "mg", "shelf_life_days": 1, "price_per_unit": 1}
        frame = pd.DataFrame([row]).drop(columns=ours, errors="ignore").assign(**{theirs: value})
        return load_instance(frame, ReadOptions(columns={ours: theirs})).table[ours].item()

    assert table("shelf_life_days", "Keeps (weeks)", 2) == 14
    assert table("shelf_life_days", "Min stability", 2) == 2
    assert table("price_per_unit", "Price (€/g)", 2000) == 2
    assert table("max_dose", "Most g", 2) == 2000
    assert table("disposal_probability", "Cancelled (%)", 0.5) == 0.005
    for ours, theirs in [
        ("shelf_life_days", "Keeps (months)"),
        ("price_per_unit", "Price per 100 mg"),
        ("max_dose", "Most (xy)"),
    ]:
        with pytest.raises(InputError, match="row 0, column"):
            table(ours, theirs, 2)


def test_the_advice_on_settings_is_safe_to_paste(case):
    case("setup_advice")
    with pytest.raises(InputError, match="Did you mean 'Drug Name'") as error:
        plan("r.csv", "m.csv", date=MON)
    assert "Did you mean 'Location'" not in str(error.value)
    with pytest.raises(InputError, match="Treatment Time") as error:
        plan("r.csv", "m.csv", date=MON, settings="s.toml")
    assert "ignore =" not in str(error.value)
