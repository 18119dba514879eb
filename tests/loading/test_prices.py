"""What a price or a chance in a medication table means, by its header and its number format."""

import openpyxl
import pytest
from reading import MARCH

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
        ("vial_price", 1250, '0" € excl. VAT"', "€"),
        ("vial_price", 1250, '"€"\\ #,##0",-"', "€"),
    ],
)
def test_a_price_is_read_as_its_format_shows_it(formatted, column, value, code, currency):
    medication = formatted(column, value, code)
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
        ("vial_price", '0" k€"', "no known currency"),
        ("vial_price", '0"¢"', "no known currency"),
        ("cap_cost", '0" cents"', "no known currency"),
        ("disposal_probability", '0"‰"', "has a unit in its format"),
    ],
)
def test_other_words_in_a_format_are_refused(formatted, column, code, cause):
    with pytest.raises(InputError, match=f"row 2, column {column}: .*{cause}"):
        formatted(column, 1, code)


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
