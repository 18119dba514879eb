"""Which order of dates and which decimal mark a file has, where few cells decide it."""

import datetime

import pandas as pd
import pytest
from reading import HEADER, MARCH, MEDICATIONS, actions, history_of, requests_of

from pharmlib import InputError, load_instance, plan
from pharmlib.levers.band_tables import _read_table as read_bands
from pharmlib.loading.medication_table import read_medications
from pharmlib.tables import ReadOptions


@pytest.fixture
def dated(csv):
    return lambda days: csv(HEADER, *(f"R{at},large,900,{day}" for at, day in enumerate(days)))


@pytest.fixture
def dosed(csv):
    return lambda doses: csv(HEADER.replace(",", ";"), *(f"R{at};{dose};{MARCH}" for at, dose in enumerate(doses)))


# The order of dates


def test_one_swapped_date_refuses_the_file(case):
    case("one_swapped_date")
    with pytest.raises(InputError, match=r"Only '02/13/2026' \(row 5, column appointment\).*date_order = \"dmy\""):
        plan("r.csv", "m.csv", date="2026-02-03")


def test_one_swapped_date_costs_its_row_with_the_option(case):
    case("one_swapped_date")
    result = plan("r.csv", "m.csv", date="2026-02-03", date_order="dmy")
    assert actions(result) == {"R1": "make", "R2": "make", "R3": "wait", "R4": "attention"}
    assert result.warnings == []


@pytest.mark.parametrize(
    ("today", "days", "slip"),
    [
        ("2026-03-04", ["04/03/2026", "03/20/2026"], "03/20/2026"),
        ("2026-02-03", ["02/03/2026 9:30", "02/04/2026 9:30", "13/02/2026 9:30"], "13/02/2026 9:30"),
        ("2026-02-03", ["03.02.26", "04.02.26", "02.13.26", "02.16.26"], "02.16.26"),
        ("2026-03-03", ["03/03/2026", "04/03/2026", "2026-03-05", "09/25/2026"], "09/25/2026"),
    ],
)
def test_an_odd_cell_that_would_move_the_others_away_refuses_the_file(dated, today, days, slip):
    with pytest.raises(InputError, match=f"Only .*{slip}.*--date-order"):
        requests_of(dated(days), today)


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y"])
def test_a_normal_week_gets_no_warning_on_any_day(dated, style):
    for today in pd.date_range("2026-01-01", "2026-12-31"):
        days = [today + datetime.timedelta(days=ahead) for ahead in (0, 0, 1, 3, 7)]
        if days[-1].day > 12 >= today.day:
            requests, warnings = requests_of(dated(day.strftime(style) for day in days), str(today.date()))
            assert requests["appointment"].tolist() == days
            assert warnings == []


def test_a_file_that_mixes_both_orders_names_the_odd_cell(dated):
    path = dated(["03/02/2026", "13/02/2026", "16/02/2026", "02/17/2026"])
    with pytest.raises(InputError, match=r"mixes both ways of writing: see '02/17/2026' \(row 5"):
        requests_of(path, "2026-02-03")
    requests, _ = requests_of(path, "2026-02-03", date_order="dmy")
    assert (requests["doubt"] != "").tolist() == [False, False, False, True]


def test_an_option_against_the_sense_of_the_file_refuses_it(dated):
    with pytest.raises(InputError, match="seems to need --date-order mdy"):
        days = [f"02/{day:02}/2026" for day in (3, 4, 5, 6, 13, 16, 17)]
        requests_of(dated(days), "2026-02-03", date_order="dmy")
    requests, _ = requests_of(dated(["02/03/2026", "02/04/2026", "02/13/2026"]), "2026-02-03", date_order="dmy")
    assert (requests["doubt"] != "").all()


def test_a_swapped_date_in_another_column_of_a_history_is_named(csv):
    rows = [f"R{day},large,900,0{day}/02/2026,0{day}/02/2026," for day in (3, 4, 5)]
    path = csv(f"{HEADER},ordered,cancelled", *rows, "R6,large,900,06/02/2026,01/13/2026,")
    with pytest.raises(InputError, match=r"Only '01/13/2026' \(row 5, column ordered\)"):
        history_of(path)


def test_three_different_cells_settle_a_history(csv):
    rows = [f"R{day},large,900,{day}/02/2026,1/02/2026" for day in range(3, 16)]
    assert history_of(csv(f"{HEADER},ordered", *rows))["appointment"].dt.month.unique() == [2]


def test_a_swapped_date_among_open_vials_is_named(csv):
    path = csv("medication,remaining,expires", "large,90,03/02/2026", "large,80,05/02/2026", "small,1,02/13/2026")
    with pytest.raises(InputError, match="Only '02/13/2026'"):
        plan(csv(HEADER, name="r.csv"), MEDICATIONS, date=MARCH, open_vials=path)


# The decimal mark


@pytest.mark.parametrize(
    ("doses", "mark", "right"),
    [
        (["large;1.500", "large;4.400", "small;2.5"], "comma", [1500, 4400]),
        (["large;1,500", "large;4,400", "small;2,5"], "point", [1500, 4400]),
        (["small;2,125", "small;1,875", "large;870.5"], "comma", [2.125, 1.875]),
    ],
)
def test_a_decimal_mark_against_the_sense_of_the_doses(dosed, doses, mark, right):
    if "," in doses[-1]:  # Semicolons bear out a decimal comma, but the doses are then a thousand times too small.
        assert (requests_of(dosed(doses))[0]["doubt"] != "").tolist() == [True, True, False]
    else:
        with pytest.raises(InputError, match=r"Only .* \(row 4, column dose\).*decimal = "):
            requests_of(dosed(doses))
    requests, warnings = requests_of(dosed(doses), decimal=mark)
    assert requests["dose"].tolist()[:2] == right
    assert (requests["doubt"] != "").tolist() == [False, False, True]
    assert warnings == []


@pytest.mark.parametrize(
    ("doses", "right"),
    [
        (["small;2,125", "large;820,5", "large;700"], [2.125, 820.5, 700]),
        (["large;1.500", "large;4.400", "small;2,5"], [1500, 4400, 2.5]),
        (["large;1,500 g", "large;0,75 g"], [1500, 750]),
    ],
)
def test_a_decimal_mark_that_makes_sense_gets_no_warning(dosed, doses, right):
    requests, warnings = requests_of(dosed(doses))
    assert requests["dose"].tolist() == right
    assert warnings == []


def test_a_wrong_decimal_option_refuses_the_file(dosed):
    with pytest.raises(InputError, match="seems to need --decimal point"):
        requests_of(dosed(["small;2.125", "small;2.5", "small;2.25", "large;700"]), decimal="comma")


@pytest.mark.parametrize("rows", [("1.000;90;", "500;40;0.02"), ("500;1.250;", "100;2.400;0.02")])
def test_a_decimal_mark_against_the_sense_of_a_medication_table(csv, rows):
    header = "medication;shelf_life_days;vial_size;vial_price;disposal_probability"
    with pytest.raises(InputError, match="Only '0.02'"):
        read_medications(csv(header, f"a;2;{rows[0]}", f"b;2;{rows[1]}"))


def test_a_price_per_unit_is_held_against_the_other_prices(csv):
    header = "medication;shelf_life_days;vial_size;price_per_unit"
    with pytest.raises(InputError, match="Only '3.5'"):
        read_medications(csv(header, "a;2;100;2,125", "b;2;100;4", "c;2;3.5;9"))


def test_a_decimal_mark_against_the_sense_of_bands(csv):
    path = csv("from_dose;to_dose;band_dose", "900.5;999;950", "1.000;1.200;1.100")
    with pytest.raises(InputError, match="Only '900.5'"):
        read_bands(path, "large", load_instance(MEDICATIONS), None)


def test_a_decimal_mark_against_the_sense_of_open_vials(csv):
    path = csv("medication;remaining;expires", f"large;1.200;{MARCH}", f"small;1.5;{MARCH}")
    with pytest.raises(InputError, match="Only '1.5'"):
        plan(csv(HEADER, name="r.csv"), MEDICATIONS, date=MARCH, open_vials=path)


def test_an_option_for_another_table_leaves_clear_numbers_alone(csv):
    path = csv("medication,shelf_life_days,vial_size,vial_price", "a,2,3.5,700.70")
    assert read_medications(path, ReadOptions(decimal="comma"))["vial_size"].tolist() == [3.5]
