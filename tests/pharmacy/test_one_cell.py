"""One cell never decides for the file: the cases in fixtures/cases, and other inputs of their kinds."""

import datetime
import itertools
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS

from pharmlib import InputError, load_instance, plan
from pharmlib.levers.band_tables import _read_table as read_bands
from pharmlib.loading.medication_table import read_medications
from pharmlib.pharmacy.export.orders import read_history, read_requests
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.stock.vial_file import read_open_vials
from pharmlib.tables import ReadOptions
from pharmlib.tables.warnings import collecting_warnings

MARCH = "2026-03-02"
HEADER = "request,medication,dose,appointment"
MEDICATIONS = read_medications(
    pd.DataFrame({"medication": ["small", "large"], "vial_size": [3.5, 2500], "unit": "mg"}).assign(
        vial_price=100, shelf_life_days=2
    )
)


def actions(result):
    return dict(zip(result.requests["request"], result.requests["action"], strict=True))


def with_warnings(read, *arguments, **options):
    with collecting_warnings() as warnings:
        return read(*arguments, **options), warnings


def requests_of(path, date=MARCH, **settings):
    return with_warnings(read_requests, path, MEDICATIONS, settings=Settings(date=date, **settings))


@pytest.fixture
def dated(csv):
    return lambda days: csv(HEADER, *(f"R{at},large,900,{day}" for at, day in enumerate(days)))


@pytest.fixture
def dosed(csv):
    return lambda doses: csv(HEADER.replace(",", ";"), *(f"R{at};{dose};{MARCH}" for at, dose in enumerate(doses)))


# The order of dates


def test_one_swapped_date_is_named(case):
    case("one_swapped_date")
    (warning,) = plan("r.csv", "m.csv", date="2026-02-03").warnings
    assert (
        "only because of '02/13/2026' (row 5, column appointment). If that is wrong, give --date-order dmy" in warning
    )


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
def test_a_date_order_against_the_sense_of_the_others_names_its_cells(dated, today, days, slip):
    _, (warning,) = requests_of(dated(days), today)
    assert slip in warning.partition("only because of")[2]


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y"])
def test_a_normal_week_gets_no_warning_on_any_day(dated, style):
    for today in pd.date_range("2026-01-01", "2026-12-31"):
        days = [today + datetime.timedelta(days=ahead) for ahead in (0, 0, 1, 3, 7)]
        if days[-1].day > 12 >= today.day:
            requests, warnings = requests_of(dated(day.strftime(style) for day in days), today.date())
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
        requests_of(dated(["02/03/2026", "02/04/2026", "02/13/2026"]), "2026-02-03", date_order="dmy")


def test_a_swapped_date_in_another_column_of_a_history_is_named(csv):
    rows = [f"R{day},large,900,0{day}/02/2026,0{day}/02/2026," for day in (3, 4, 5)]
    path = csv(f"{HEADER},ordered,cancelled", *rows, "R6,large,900,06/02/2026,01/13/2026,")
    _, (warning,) = with_warnings(read_history, path, MEDICATIONS)
    assert "only because of '01/13/2026' (row 5, column ordered)" in warning


def test_a_swapped_date_among_open_vials_is_named(csv):
    path = csv("medication,remaining,expires", "large,90,03/02/2026", "large,80,05/02/2026", "small,1,02/13/2026")
    _, (warning,) = with_warnings(read_open_vials, path, MEDICATIONS)
    assert "only because of '02/13/2026'" in warning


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
    _, warnings = requests_of(dosed(doses))
    assert f"(row 4, column dose). If that is wrong, give --decimal {mark}" in warnings[0]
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
        requests_of(dosed(["small;2.125", "small;2.5", "large;700"]), decimal="comma")


@pytest.mark.parametrize("rows", [("1.000;90;", "500;40;0.02"), ("500;1.250;", "100;2.400;0.02")])
def test_a_decimal_mark_against_the_sense_of_a_medication_table(csv, rows):
    header = "medication;shelf_life_days;vial_size;vial_price;disposal_probability"
    _, (warning,) = with_warnings(read_medications, csv(header, f"a;2;{rows[0]}", f"b;2;{rows[1]}"))
    assert "only because of '0.02' (row 3, column disposal_probability)" in warning


def test_a_price_per_unit_is_held_against_the_other_prices(csv):
    header = "medication;shelf_life_days;vial_size;price_per_unit"
    _, (warning,) = with_warnings(read_medications, csv(header, "a;2;100;2,125", "b;2;100;4", "c;2;3.5;9"))
    assert "only because of '3.5'" in warning


def test_a_decimal_mark_against_the_sense_of_bands(csv):
    path = csv("from_dose;to_dose;band_dose", "900.5;999;950", "1.000;1.200;1.100")
    _, (warning,) = with_warnings(read_bands, path, "large", load_instance(MEDICATIONS), None)
    assert "only because of '900.5'" in warning


def test_a_decimal_mark_against_the_sense_of_open_vials(csv):
    path = csv("medication;remaining;expires", f"large;1.200;{MARCH}", f"small;1.5;{MARCH}")
    _, (warning,) = with_warnings(read_open_vials, path, MEDICATIONS)
    assert "only because of '1.5'" in warning


def test_an_option_for_another_table_leaves_clear_numbers_alone(csv):
    path = csv("medication,shelf_life_days,vial_size,vial_price", "a,2,3.5,700.70")
    assert read_medications(path, ReadOptions(decimal="comma"))["vial_size"].tolist() == [3.5]


# Placeholders for "no date"

PLACEHOLDERS = [
    *["1900-01-01", "1899-12-30 00:00:00", "1899-12-31", "1753-01-01 00:00:00.000", "1904-01-01", "1840-12-31"],
    *["1970-01-01T00:00:00Z", "1970-01-01 01:00", "12/31/1969 7:00 PM", "0001-01-01T00:00:00", "1/1/0001 12:00:00 AM"],
    *["0000-00-00", "0000-00-00 00:00:00", "00.00.0000", "00000000", "00/01/1900", "30-12-1899", "01-JAN-00"],
    *["9999-12-31 23:59:59.997", "31.12.9999", "99991231", "31-Dec-4712", "2099-12-31"],
]


def test_placeholder_cancelled(case):
    case("placeholder_cancelled")
    result = plan("orders.csv", "medications.csv", date=MARCH)
    assert result.to_dict()["make"] == ["501", "502"]
    assert result.warnings == []


@pytest.mark.parametrize("nothing", PLACEHOLDERS)
def test_a_placeholder_is_no_event(csv, nothing):
    rows = [f"A,large,900,{MARCH},,{nothing},{nothing}", f"B,large,900,{nothing},hold,,"]
    requests, warnings = requests_of(csv(f"{HEADER},status,cancelled,made_on", *rows))
    assert requests["status"].tolist() == ["open", "hold"]
    assert requests["appointment"].isna().tolist() == [False, True]
    assert warnings == []
    history = read_history(csv(f"{HEADER},ordered,cancelled", f"A,large,900,{MARCH},{MARCH},{nothing}"), MEDICATIONS)
    assert history["cancelled"].isna().tolist() == [True]


@pytest.mark.parametrize("nothing", [datetime.datetime(1900, 1, 1), datetime.time(0), datetime.date(9999, 12, 31)])
def test_a_placeholder_in_a_workbook_is_no_event(tmp_path, nothing):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "cancelled", "made_on"])
    book.active.append(["A", "large", 900, MARCH, nothing, nothing])
    book.save(tmp_path / "r.xlsx")
    assert requests_of(tmp_path / "r.xlsx")[0]["status"].tolist() == ["open"]


@pytest.mark.parametrize("day", ["2026-01-01", "31/12/2025", "01/01/26", "01/12/31", "1999-12-31"])
def test_a_real_turn_of_the_year_is_an_event(csv, day):
    requests, _ = requests_of(csv(f"{HEADER},cancelled", f"A,large,900,{MARCH},{day}"))
    assert requests["status"].tolist() == ["cancelled"]


@pytest.mark.parametrize("day", ["2079-06-06", "2000-01-01", "1900-01-01 01:00"])
def test_a_cancellation_years_from_its_appointment_is_named(csv, day):
    _, (warning,) = requests_of(
        csv(f"{HEADER},cancelled", f"A,large,900,{MARCH},{day}", f"B,large,900,{MARCH},{MARCH}")
    )
    assert "row 2: counted as cancelled" in warning
    assert day in warning


def test_a_time_without_its_day_still_says_that_a_dose_was_made(csv):
    rows = [f"A,large,900,{MARCH},1899-12-30 08:15", f"B,large,900,{MARCH},"]
    assert requests_of(csv(f"{HEADER},made_on", *rows))[0]["status"].tolist() == ["made", "open"]


# Raised marks

ODS = """<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
 xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><office:automatic-styles>
<style:style style:name="up"><style:text-properties style:text-position="super 58%"/></style:style>
<style:style style:name="level"><style:text-properties style:text-position="0% 100%"/></style:style>
</office:automatic-styles><office:body><office:spreadsheet><table:table table:name="Orders">{}</table:table>
</office:spreadsheet></office:body></office:document-content>"""


def raised_in_xlsx(path, rows):
    """Write rows in which ^ starts and ends a raised part."""

    def cell(text):
        runs = zip(itertools.cycle([InlineFont(), InlineFont(vertAlign="superscript")]), text.split("^"))
        return CellRichText([TextBlock(font, run) for font, run in runs if run])

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(map(cell, row)))
    book.save(path)


def raised_in_shared_strings(path, rows):
    """The same as Excel saves it."""
    raised_in_xlsx(path, rows)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet, relations = "xl/worksheets/sheet1.xml", "xl/_rels/workbook.xml.rels"
    inline, numbers = re.compile('t="inlineStr"><is>(.*?)</is>'), itertools.count()
    strings = "".join(f"<si>{string}</si>" for string in inline.findall(members[sheet]))
    members[sheet] = inline.sub(lambda _: f't="s"><v>{next(numbers)}</v>', members[sheet])
    members["xl/sharedStrings.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}">{strings}</sst>'
    relation = f'<Relationship Id="strings" Type="{REL_NS}/sharedStrings" Target="sharedStrings.xml"/>'
    members[relations] = members[relations].replace("</Relationships>", f"{relation}</Relationships>")
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def raised_in_ods(path, rows):
    def cell(text):
        runs = zip(itertools.cycle(["level", "up"]), text.split("^"))
        spans = "".join(f'<text:span text:style-name="{style}">{run}</text:span>' for style, run in runs)
        return f'<table:table-cell office:value-type="string"><text:p>{spans}</text:p></table:table-cell>'

    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        archive.writestr("content.xml", ODS.format(body))


def test_footnote_digit(case):
    case("footnote_digit")
    result = plan("orders.xlsx", "medications.csv", date=MARCH)
    assert actions(result) == {"801": "attention", "802": "make"}
    assert "Row 2, column dose: '700¹' has a raised mark" in result.requests["reason"].iloc[0]
    assert result.warnings == []


@pytest.mark.parametrize("write", [raised_in_xlsx, raised_in_shared_strings, raised_in_ods])
@pytest.mark.parametrize(
    ("dose", "day", "shown"),
    [
        ("700^1", MARCH, "700¹"),
        ("^2^700", MARCH, "²700"),
        ("70^1,2", MARCH, "70¹,²"),
        ("7^g", MARCH, "7ᵍ"),
        ("700 mg^3", MARCH, "700 mg³"),
        ("700", "2026-03-2^1", "2026-03-2¹"),
        ("700²", MARCH, "700²"),
    ],
)
def test_a_raised_mark_costs_its_row(tmp_path, write, dose, day, shown):
    rows = [["A", "large", dose, day], ["B", "large", "75 mg/m^2", "March 2^nd^, 2026"]]
    write(tmp_path / "book", [HEADER.split(","), *rows])
    requests, warnings = requests_of(tmp_path / "book")
    assert f"'{shown}' has a raised mark" in requests["doubt"][2]
    assert requests.loc[3, ["dose", "no_amount", "appointment", "doubt"]].tolist() == [
        75,
        True,
        pd.Timestamp(MARCH),
        "",
    ]
    assert warnings == []


def test_a_raised_mark_refuses_a_medication_table(tmp_path):
    rows = [["medication", "vial_size", "vial_price", "shelf_life_days"], ["a", "500^1", "90^2", "2^3"]]
    raised_in_xlsx(tmp_path / "m.xlsx", rows)
    with pytest.raises(InputError) as error:
        read_medications(tmp_path / "m.xlsx")
    assert str(error.value).count("has a raised mark") == 3


# Quotes


def test_quote_swallows_rows(case):
    case("quote_swallows_rows")
    with pytest.raises(InputError, match=r"r.csv, row 3, column ward: .* 2 more lines, from 'R3,rituximab"):
        plan("r.csv", "m.csv", date=MARCH)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("last", [2, 3])
@pytest.mark.parametrize("column", ["note", "request", "medication", "dose", "appointment", "ward"])
def test_ditto_marks_in_any_column_are_named(csv, delimiter, last, column):
    header = ["note", *HEADER.split(","), "ward"]
    rows = [["x", f"R{at}", "large", "900", MARCH, "D1"] for at in range(5)]
    rows[1][header.index(column)] = rows[last][header.index(column)] = '"'
    with pytest.raises(InputError, match=f'row 3, column {column}: a " opens a cell'):
        requests_of(csv(*map(delimiter.join, [header, *rows])), ignore=["note"])


def test_a_quote_that_an_inch_mark_closes_is_named(csv):
    rows = [f'A,large,900,{MARCH},"call first', f'B,large,to follow,{MARCH},needle 1.5"']
    with pytest.raises(InputError, match="row 2, column note"):
        requests_of(csv(f"{HEADER},note", *rows))


def test_a_quote_that_never_closes_is_shown(csv):
    with pytest.raises(InputError, match=r"row 3: has a stray .* It reads 'B,large"):
        requests_of(csv(f"{HEADER},ward", f'A,large,900,{MARCH},"D1\nD2"', f'B,large,900,{MARCH},"', "C,large"))


def test_ditto_marks_in_a_medication_table_are_named(csv):
    path = csv("medication,vial_size,unit,vial_price,shelf_life_days", "a,5,mg,9,2", 'b,5,",9,2', 'c,5,",9,2')
    with pytest.raises(InputError, match="row 3, column unit"):
        read_medications(path)


@pytest.mark.parametrize(
    "note", ["two\nlines", "on days\n1, 8, 15, 22, 29, 36", "check\nHb, ANC, urea, creatinine, ALT\n\nthen call", "\n"]
)
@pytest.mark.parametrize("layout", ["{note},{row}", "{row},{note}"])
def test_a_comment_of_several_lines_is_no_fault(csv, note, layout):
    path = csv(layout.format(note="note", row=HEADER), layout.format(note=f'"{note}"', row=f"A,large,900,{MARCH}"))
    requests, warnings = requests_of(path, ignore=["note"])
    assert requests["dose"].tolist() == [900]
    assert warnings == []


def test_a_comment_with_dated_lines_is_no_fault(csv):
    row = f'{MARCH},A,large,900,"moved\n2026-02-26, called\n2026-02-27, confirmed"'
    requests, _ = requests_of(csv("appointment,request,medication,dose,note", row), ignore=["note"])
    assert requests["dose"].tolist() == [900]


# Ruled lines


def test_ruler_under_header(case):
    case("ruler_under_header")
    result = plan("orders.csv", "medications.csv", date=MARCH)
    assert actions(result) == {"601": "make", "602": "make"}
    assert result.warnings == []


@pytest.mark.parametrize(
    "rule", ["=====", "___|___|_|___", "----+----+--", "|:--|--:|:-:|---|", "- - -", "──┼──", "|||"]
)
def test_a_ruled_line_is_no_row_wherever_it_stands(csv, rule):
    rows = [HEADER.replace(",", "|"), f"A|large|900|{MARCH}", f"B|small|2|{MARCH}"]
    requests, warnings = requests_of(csv(rule, *(line for row in rows for line in (row, rule))))
    assert requests["request"].to_dict() == {4: "A", 6: "B"}
    assert warnings == []


def test_a_row_that_only_starts_with_a_dash_is_read(csv):
    assert requests_of(csv(HEADER, f"-,large,900,{MARCH}"))[0]["dose"].tolist() == [900]


# Words in a number's format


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


# A ward under the header "unit"


def test_unit_is_ward(case):
    case("unit_is_ward")
    with pytest.raises(InputError, match=r'\[columns\]\nunit = ""') as error:
        plan("orders.csv", "medications.csv", date=MARCH)
    assert '"mg"' not in str(error.value)
    result = plan("orders.csv", "medications.csv", date=MARCH, columns={"unit": ""})
    assert actions(result) == {"701": "make", "702": "make"}
    assert result.warnings == []


@pytest.mark.parametrize("dose", ["900", "900 mg"])
def test_wards_in_a_history_get_the_same_advice(csv, dose):
    rows = [f"{ward},large,{dose},{MARCH},{MARCH},{ward}" for ward in ("4B", "ICU", "E")]
    with pytest.raises(InputError, match='unit = ""'):
        read_history(csv(f"{HEADER},ordered,Unit", *rows), MEDICATIONS)


def test_an_unknown_word_among_units_is_not_taken_for_a_ward(csv):
    rows = [f"R{at},large,900,{MARCH},{unit}" for at, unit in enumerate(["mg", "mg", "mgr"])]
    _, (warning,) = requests_of(csv(f"{HEADER},unit", *rows))
    assert warning.endswith('[units] "mgr" = "..."')
