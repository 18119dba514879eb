"""A footnote's mark in a workbook is never read as a digit or a unit."""

import itertools
import re
import zipfile
from functools import partial

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS
from reading import HEADER, MARCH, actions, requests_of

from pharmlib import InputError, plan
from pharmlib.loading.medication_table import read_medications

ODS = """<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
 xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><office:automatic-styles>
<style:style style:name="up"><style:text-properties style:text-position="super 58%"/></style:style>
<style:style style:name="level"><style:text-properties style:text-position="0% 100%"/></style:style>
<style:style style:name="down"><style:text-properties style:text-position="-25% 58%"/></style:style>
<style:style style:name="note" style:parent-style-name="up"/>
<style:style style:name="small note" style:parent-style-name="note"/>
</office:automatic-styles><office:body><office:spreadsheet><table:table table:name="Orders">{}</table:table>
</office:spreadsheet></office:body></office:document-content>"""


def runs_of(text):
    """The parts of a text in which ^ starts and ends a raised part, or _ a lowered one."""
    other = "down" if "_" in text and text[0].isdigit() else "up"
    parts = text.split("_" if other == "down" else "^")
    return [(style, part) for style, part in zip(itertools.cycle(["level", other]), parts) if part]


def raised_in_xlsx(path, rows, by_the_cells_font=False):
    fonts = {
        "level": InlineFont(),
        "up": InlineFont(vertAlign="superscript"),
        "down": InlineFont(vertAlign="subscript"),
    }
    book = openpyxl.Workbook()
    for row, texts in enumerate(rows, 1):
        for column, text in enumerate(texts, 1):
            cell = book.active.cell(row, column)
            blocks = []
            for style, run in runs_of(text):
                if by_the_cells_font and style != "level":
                    cell.font = Font(vertAlign=fonts[style].vertAlign)
                    blocks.append(run)
                else:
                    blocks.append(TextBlock(fonts[style], run))
            cell.value = CellRichText(blocks)
    book.save(path)


def raised_in_shared_strings(path, rows, by_the_cells_font=False):
    """The same as Excel saves it."""
    raised_in_xlsx(path, rows, by_the_cells_font)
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


def ods_cell(content, attributes=""):
    return f'<table:table-cell office:value-type="string" {attributes}><text:p>{content}</text:p></table:table-cell>'


def span(style, run):
    return f'<text:span text:style-name="{style}">{run}</text:span>'


def write_ods(path, body):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", ODS.format(body))


def raised_in_ods(path, rows):
    cells = [[ods_cell("".join(itertools.starmap(span, runs_of(text)))) for text in row] for row in rows]
    write_ods(path, "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in cells))


WRITERS = [
    raised_in_xlsx,
    raised_in_shared_strings,
    raised_in_ods,
    partial(raised_in_xlsx, by_the_cells_font=True),
    partial(raised_in_shared_strings, by_the_cells_font=True),
]


def test_raised_mark_with_unit(case):
    case("raised_mark_with_unit")
    result = plan("r.xlsx", "m.csv", date=MARCH)
    assert actions(result) == {"1": "attention", "2": "attention"} | dict.fromkeys("3456", "make")
    assert result.requests["dose"].dropna().tolist() == [650] * 4


def test_footnote_digit(case):
    case("footnote_digit")
    result = plan("orders.xlsx", "medications.csv", date=MARCH)
    assert actions(result) == {"801": "attention", "802": "make"}
    assert "Row 2, column dose: '700¹' has a raised mark" in result.requests["reason"].iloc[0]
    assert result.warnings == []


@pytest.mark.parametrize("write", WRITERS)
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
        ("700₂", MARCH, "700₂"),
        ("700^1 mg", MARCH, "700¹ ᵐᵍ"),
        ("700_1", MARCH, "7001"),
        ("700_1 mg", MARCH, "7001 mg"),
        ("7^G", MARCH, "7G"),
        ("70^.^5", MARCH, "70.5"),
        ("^1", MARCH, "1"),
        ("700", "2026-03-2_1", "2026-03-21"),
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


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("dose", ["^700", "^700 mg", "700 ^mg", "700^ ^mg"])
def test_digits_on_one_line_are_read(tmp_path, write, dose):
    write(tmp_path / "book", [HEADER.split(","), ["1A_2", "large", dose, MARCH]])
    requests, warnings = requests_of(tmp_path / "book")
    assert requests.loc[2, ["request", "dose", "doubt"]].tolist() == ["1A2", 700, ""]
    assert warnings == []


@pytest.mark.parametrize("source", ["span", "cell", "row", "column"])
def test_an_ods_style_counts_wherever_it_comes_from(tmp_path, source):
    def style(of, attribute):
        return f'table:{attribute}="small note"' if source == of else ""

    def row(*cells, attributes=""):
        return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"

    mark = span("small note", "1") if source == "span" else "1"
    dose = ods_cell(span("level", "700") + mark, style("cell", "style-name"))
    body = [
        '<table:table-column table:number-columns-repeated="2"/>',
        f"<table:table-column {style('column', 'default-cell-style-name')}/>",
        row(*map(ods_cell, HEADER.split(","))),
        row(
            ods_cell("A"), ods_cell("large"), dose, ods_cell(MARCH), attributes=style("row", "default-cell-style-name")
        ),
        row(*map(ods_cell, ["B", "large", "650", MARCH])),
    ]
    write_ods(tmp_path / "book", "".join(body))
    requests, _ = requests_of(tmp_path / "book")
    assert "'700¹' has a raised mark" in requests["doubt"][2]
    assert requests["dose"][3] == 650


def test_a_lowered_mark_in_a_column_of_times_costs_its_row(tmp_path):
    rows = [["A", "large", "700", MARCH, "1_1_:30"], ["B", "large", "700", MARCH, "14:30"]]
    raised_in_xlsx(tmp_path / "book", [[*HEADER.split(","), "time"], *rows])
    requests, _ = requests_of(tmp_path / "book", columns={"appointment": ["appointment", "time"]})
    assert ["has a raised mark" in doubt for doubt in requests["doubt"]] == [True, False]
