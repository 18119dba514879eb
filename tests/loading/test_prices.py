"""What a price or a chance in a medication table means, by its header and its number format."""

import openpyxl
import pytest
from reading import MARCH, with_warnings

from pharmlib import InputError, plan
from pharmlib.loading.medication_table import read_medications
from pharmlib.tables import ReadOptions


@pytest.fixture
def formatted(tmp_path):
    """Read a medication table of a 500 mg vial, with one cell under a number format."""

    def read(column, value, code, header=None):
        cells = {column: value, "medication": "a", "vial_size": "500 mg", "shelf_life_days": 2}
        cells |= {} if "price" in column else {"vial_price": 90}
        book = openpyxl.Workbook()
        book.active.append([header or column, *list(cells)[1:]])
        book.active.append(list(cells.values()))
        book.active["A2"].number_format = code
        book.save(tmp_path / "m.xlsx")
        options = ReadOptions(columns={column: header or column})
        return read_medications(tmp_path / "m.xlsx", options).iloc[0]

    return read


def test_price_in_format(case):
    case("price_in_format")
    assert read_medications("per_gram.xlsx")["price_per_unit"].tolist() == [2.5]
    assert read_medications("spaced_percent.xlsx")["disposal_probability"].tolist() == [0.015]
    assert "zł 1,890.00" in str(plan("r.csv", "zloty.xlsx", date=MARCH))


@pytest.mark.parametrize(
    ("column", "value", "code", "currency"),
    [
        ("price_per_unit", 2500, '"$"0.00" per gram"', "$"),
        ("price_per_unit", 0.0025, '0.0000" CHF/mcg"', "CHF"),
        ("price_per_unit", 2.5, '0.00" €/mg"', "€"),
        ("price_per_unit", 2500, '0"/g"', "€"),
        ("price_per_unit", 2.5, "#,##0.00\\ [$Kč-405]", "Kč"),
        ("vial_price", 1250, "[$₹-4009]\\ #,##0.00", "₹"),
        ("vial_price", 1250, '#,##0.00\\ "kr."', "KR"),
        ("vial_price", 1250, '0" €/vial"', "€"),
        ("vial_price", 1250, "[$R-1C09] #,##0.00", "R"),
        ("vial_price", 1250, "[$Rs.-849] #,##0.00", "Rs"),
        ("vial_price", 1250, "[$NT$-404]#,##0.00", "NT$"),
        ("vial_price", 1250, "[$AED] #,##0.00", "AED"),
        ("vial_price", 1250, "#,##0.00 [$TRY]", "TRY"),
        ("vial_price", 1250, "[$฿-41E]#,##0.00", "฿"),
        ("vial_price", 1250, "[$S/.-280A] #,##0.00", "S/"),
        ("vial_price", 1250, '0" € netto"', "€"),
        ("vial_price", 1250, '0" € p/st"', "€"),
        ("vial_price", 1250, '0" EUR je Stück"', "€"),
        ("vial_price", 1250, '0" € excl. VAT"', "€"),
        ("vial_price", 1250, '"€"\\ #,##0",-"', "€"),
    ],
)
def test_a_price_is_read_as_its_format_shows_it(formatted, column, value, code, currency):
    medication, warnings = with_warnings(formatted, column, value, code)
    assert warnings == []
    assert medication["price_per_unit"] == pytest.approx(2.5)
    assert medication.get("currency", "€") == currency


@pytest.mark.parametrize(
    ("column", "code", "cause"),
    [
        ("price_per_unit", '0" €/mL"', "is per mL, which does not convert"),
        ("price_per_unit", '0" €/vial"', "is per vial, which does not convert"),
        ("price_per_unit", '0" €/100 mg"', r"format shows another number, or may\.$"),
        ("vial_price", '0" €/mg"', "is not the price of one vial"),
        ("vial_price", '0" €/box"', "is not the price of one vial"),
        ("vial_price", '0" k€"', "is scaled by its format"),
        ("vial_price", '0" TEUR"', "is scaled by its format"),
        ("vial_price", '0" Mio. Fr."', "is scaled by its format"),
        ("vial_price", '0"¢"', "is scaled by its format"),
        ("cap_cost", '0" cents"', "is scaled by its format"),
        ("disposal_probability", '0" per week"', "has a unit in its format"),
        ("disposal_probability", '0"‰"', "has a unit in its format"),
    ],
)
def test_words_that_change_a_number_are_refused(formatted, column, code, cause):
    with pytest.raises(InputError, match=f"row 2, column {column}: .*{cause}"):
        formatted(column, 1, code)


@pytest.mark.parametrize(
    ("column", "value", "code", "doubt"),
    [
        ("vial_price", 1250, '0" € list"', "has words in its format"),
        ("vial_price", 1250, '0" €/fiala"', "is not the price of one vial"),
        ("disposal_probability", 0.01, '0.00" chance"', "has words in its format"),
    ],
)
def test_unknown_words_in_a_format_are_refused(formatted, column, value, code, doubt):
    with pytest.raises(InputError, match=f"row 2, column {column}: .* {doubt}"):
        formatted(column, value, code)


def test_swiss_franc(case):
    case("swiss_franc")
    result = plan("r.csv", "m.xlsx", date=MARCH)
    assert result.to_dict()["make"] == ["1", "2"]
    assert "Fr 125.00" in str(result)  # 950 mg leaves 50 of two vials
    assert result.warnings == []


@pytest.mark.parametrize("first", ["€", "CZK", "zł"])
def test_a_second_sign_for_money_is_refused(csv, first):
    with pytest.raises(InputError, match="is in another currency"):
        read_medications(csv("medication,vial_size,shelf_life_days,vial_price", f"a,10,2,90 {first}", "b,10,2,80 PLN"))


def test_a_price_per_iu_needs_the_vials_unit(csv):
    path = csv("medication,vial_size,shelf_life_days,Price (€/IU)", "a,10000,2,0.05")
    options = ReadOptions(columns={"price_per_unit": "Price (€/IU)"})
    with pytest.raises(InputError, match="is per IU.*Fill in the column unit"):
        read_medications(path, options)


def test_unit_means_vial(case):
    case("unit_means_vial")
    with pytest.raises(InputError, match='column Price per unit: .*drug-a.* vial_price = "Price per unit"'):
        plan("orders.csv", "meds.csv", date=MARCH)
    result = plan("orders.csv", "meds.csv", date=MARCH, columns={"vial_price": "Price per unit"})
    assert result.warnings == []


@pytest.mark.parametrize(
    ("vials", "is_per_vial"),
    [
        ({500: 1100, 100: 250}, True),
        ({10: 30, 50: 110, 100: 190}, True),
        ({100: 2.5, 500: 2.2}, False),
        ({100: 2.5, 500: 3.5}, False),
        ({420: 4.0, 440: 4.2}, False),
        ({100: 0, 500: 2}, False),
        ({100: 250}, False),
    ],
)
def test_a_price_per_unit_that_grows_with_its_vial_is_refused(csv, vials, is_per_vial):
    rows = [f"a,{size},{price},2" for size, price in vials.items()]
    path = csv("medication,vial_size,price_per_unit,shelf_life_days", *rows, "b,1000,5000,2")
    if is_per_vial:
        with pytest.raises(InputError, match="grows with the vial for a"):
            read_medications(path)
    else:
        assert sorted(read_medications(path)["price_per_unit"]) == sorted([*vials.values(), 5000])


def test_a_header_and_a_format_convert_a_price_once_and_must_agree(formatted):
    assert formatted("price_per_unit", 2500, '0" €/g"', header="Price (€/g)")["price_per_unit"] == 2.5
    with pytest.raises(InputError, match="is per g by its header, but not by its format"):
        formatted("price_per_unit", 2500, '0" €/mg"', header="Price (€/g)")


@pytest.mark.parametrize(
    ("value", "code"),
    [(0.005, '0.0" "%'), (0.005, "%0.0"), (0.5, '0.0" %"'), (0.5, '0.0"% per night"'), (0.5, '0.0" pct"')],
)
def test_a_percentage_is_read_as_it_is_shown(formatted, value, code):
    assert formatted("disposal_probability", value, code)["disposal_probability"] == 0.005
