"""A footnote's mark in a workbook is never read as a digit or a unit."""

import itertools
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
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
