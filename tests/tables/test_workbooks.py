from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from pharmlib import InputError
from pharmlib.basics.bad_cells import WHOLE_ROW
from pharmlib.basics.remarks import collecting
from pharmlib.tables.cells import Formatted
from pharmlib.tables.number_formats import shown_as
from pharmlib.tables.reader import read_table

BOOKS = Path(__file__).parents[1] / "fixtures" / "workbooks"
KINDS = {"request": "text", "dose": "amount", "appointment": "date"}
DAY = datetime(2026, 3, 2)


def read(path):
    with collecting() as remarks:
        table = read_table(path, KINDS, {"status": "text", "medication": "text"})
    about_rows = [place for place in table.problems if place[1] == WHOLE_ROW]
    said = remarks.warnings + [table.describe(*place) for place in about_rows]
    for place in about_rows:
        del table.problems[place]
    table.checked()
    return table, " ".join(said)


@pytest.fixture
def sheet():
    sheet = openpyxl.Workbook().active
    for row in [list(KINDS), ["R1", 420, DAY], ["R2", 510, DAY]]:
        sheet.append(row)
    return sheet


@pytest.fixture
def saved(sheet, tmp_path):
    def save():
        sheet.parent.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        *((name, "") for name in ["strict_xlsx.xlsx", "minimal_xlsx.xlsx", "empty_style.xlsx", "plain.ods"]),
        ("hidden_row.xlsx", "row 3: is hidden"),
        ("struck_row.xlsx", "row 3: is struck"),
        ("merged_status.xls", "does not show hidden"),
    ],
)
def test_every_format_gives_the_same_rows(name, warning):
    table, warnings = read(BOOKS / name)
    assert table.values[list(KINDS)].to_numpy().tolist() == [["R1", 420, DAY], ["R2", 510, DAY], ["R3", 600, DAY]]
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize("name", ["merged_status.xlsx", "merged_status.xls", "marked.ods"])
def test_a_merged_cell_counts_for_every_row_that_it_spans(name):
    assert read(BOOKS / name)[0].values["status"].fillna("").tolist()[:3] == ["cancelled", "cancelled", ""]


def test_the_markup_of_an_ods_file():
    table, warnings = read(BOOKS / "marked.ods")
    assert "row 6: is hidden" in warnings and "row 7: is struck" in warnings
    assert (table.values["request"][7], table.units["dose"][7]) == ("004", "mg/kg")


def test_a_formula_that_was_saved_as_zero_is_refused():
    with pytest.raises(InputError, match="'=E2/2' is a formula with no saved result"):
        read_table(BOOKS / "formula_zero.xlsx", {"vial_price": "euros"}, {}).checked()


@pytest.mark.parametrize(("cell", "cause"), [("#REF!", "error"), ("#N/A", "error"), ("=B1&2", "no saved result")])
def test_an_error_or_a_formula_is_no_id(sheet, saved, cell, cause):
    sheet["A3"] = cell
    with pytest.raises(InputError, match=f"row 3, column request: .*{cause}"):
        read(saved())


def test_a_unit_in_a_number_format_and_a_partly_struck_cell_are_seen(sheet, saved):
    sheet["B2"].number_format = '0.0" mg/m2"'
    sheet["B3"] = CellRichText(TextBlock(InlineFont(strike=True), "510"), " 400")
    table, warnings = read(saved())
    assert table.units["dose"].tolist() == ["mg/m2", ""] and "row 3: is struck" in warnings


@pytest.mark.parametrize("row", [["Total", "=SUM(B2:B3)"], ["R Totaal", 930], ["Grand total:", 930, 2]])
def test_a_totals_row_is_left_out_with_a_warning(sheet, saved, row):
    sheet.append(row)
    sheet.append(["Total", 5, DAY])
    table, warnings = read(saved())
    assert table.values["dose"].tolist() == [420, 510, 5] and "row 4: left out as a totals row" in warnings


def test_a_stray_cell_far_away_does_not_exhaust_the_memory(sheet, saved):
    sheet["XFD1000000"] = "x"
    with pytest.raises(InputError, match="20,000,000 cells"):
        read(saved())


@pytest.mark.parametrize(
    ("value", "code", "unit"),
    [
        (12, '[>=1000]0.0," g";0" mg"', "mg"),
        (1200.5, '#,##0.00 "mg";[Red]-0', "mg"),
        (12.5, "0.00", ""),
        (1200, '[>=1000]0.0," g";0" mg"', None),
        (12000, "#,##0,", None),
        (12, '0"00"', None),
        (12, ";;;", None),
        (12.4, "0", None),
    ],
)
def test_a_dose_is_read_only_if_its_format_shows_that_number(sheet, saved, value, code, unit):
    sheet["B2"] = value
    sheet["B2"].number_format = code
    if unit is None:
        with pytest.raises(InputError, match="row 2, column dose: .* format shows another number"):
            read(saved())
    else:
        table, _ = read(saved())
        assert (table.values["dose"][2], table.units["dose"][2]) == (value, unit)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.200,50", None),
        ("1,200.5 mg", Formatted(1200.5, "mg")),
        ("1201", Formatted(1200.5, rounded=True)),
        ("1.2 g", Formatted(1200.5, "g", rounded=True, disguised=True)),
    ],
)
def test_an_ods_cells_text_is_held_against_its_value(text, expected):
    assert shown_as(1200.5, text) == expected


def test_an_id_with_more_digits_than_a_number_keeps_is_refused(sheet, saved):
    sheet["A2"] = 1234567890123456789
    with pytest.raises(InputError, match="row 2, column request: .*15 digits"):
        read(saved())


def test_a_note_beyond_the_last_header_is_not_passed_over(sheet, saved):
    sheet["F3"] = "do not make"
    assert read(saved())[0].unread() == ["#6"]
