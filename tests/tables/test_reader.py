import re
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from pharmlib.basics.errors import InputError
from pharmlib.tables import grids
from pharmlib.tables.reader import ReadOptions, read_frame, read_table

KINDS = {"id": "text", "dose": "number", "day": "date"}
CLEAN = "id,dose,day\n007,1214.3,2026-03-02\né8,96,2026-03-13\n"
EXPECTED = [["007", 1214.3, datetime(2026, 3, 2)], ["é8", 96, datetime(2026, 3, 13)]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, KINDS, {}, ReadOptions(**options)).checked()


def workbook(path, formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, style in dict(formats).items():
        sheet[cell].number_format = style
    book.save(path)
    return path


def rewrite_sheet(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(content) if "worksheets/" in name else content)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Orders, week 10;;\n;;\n ID ;Dose\xa0;DAY\n007;1.214,3;2 mrt 2026\n;;\n é8 ;96;13-3-2026\n\n",
        'note,day,dose,id\n"two\nlines, one cell",March 2 2026,"1,214.3",007\n,03/13/2026,96,e\u03018',
        "id,dose,day\n007,1214.3,2026-03-02\nid,dose,day\né8,96,2026-03-13\n",
    ],
)
def test_every_way_of_saving_gives_the_clean_result(path, content):
    assert read(path, content).to_numpy().tolist() == EXPECTED


def test_all_bad_cells_are_listed_by_the_row_that_the_user_sees(path):
    with pytest.raises(InputError) as error:
        read(path, "Title\n\nid;dose;day\na;5 mg;2026-03-02\n\nb;1;soon\nc;2026-05-01;2026-03-02\n")
    first, second, third = str(error.value).splitlines()
    assert first.startswith(f"{path}, row 4, column dose: '5 mg' has a unit")
    assert second.startswith(f"{path}, row 6, column day: 'soon' is not a date")
    assert third.startswith(f"{path}, row 7, column dose: '2026-05-01' is a date, not a number")


@pytest.mark.parametrize(
    ("doses", "options", "expected"),
    [
        (["1,500", "2,5"], {}, [1.5, 2.5]),
        (["1.500", "2,5"], {}, [1500, 2.5]),
        (["1,500", "2.5"], {}, "Only '2.5'"),
        (["1,500", "2.5", "3.5"], {}, [1500, 2.5, 3.5]),
        (["1,500", "2"], {"decimal": "comma"}, [1.5, 2]),
        (["1,500", "2"], {"decimal": "."}, [1500, 2]),
        (["3.5", "2,5"], {}, [3.5, 2.5]),
        (["1,500", "2"], {}, "can be 1500 or 1.5. Settle it with --decimal point or --decimal comma"),
        (["1.500", "2"], {}, "ambiguous"),
        (["1.500", "2,5", "3.5"], {}, "mixes both"),
        (["1.500", "2.5"], {"decimal": "comma"}, "contradict --decimal comma"),
    ],
)
def test_a_number_is_settled_by_evidence_or_an_option_or_refused(path, doses, options, expected):
    content = "id;dose;day\n" + "".join(f"a;{dose};2026-03-02\n" for dose in doses)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(path, content, **options)
    else:
        assert read(path, content, **options)["dose"].tolist() == expected


def test_commas_between_cells_settle_a_point_but_not_a_quoted_comma(path):
    assert read(path, "id,dose,day\na,2.125,2026-03-02\n")["dose"].tolist() == [2.125]
    with pytest.raises(InputError, match="ambiguous"):
        read(path, 'id,dose,day\na,"2,125",2026-03-02\n')


def test_an_ambiguous_date_is_one_message_that_names_the_option(path):
    content = "id;dose;day\na;1;03/04/2026\nb;1;04/04/2026\nc;1;05/04/2026\n"
    with pytest.raises(InputError, match=r"row 2.*3 April 2026 or 4 March 2026.*--date-order dmy.*row 4\.$"):
        read(path, content)
    assert read(path, date_order="dmy")["day"].dt.month.tolist() == [4, 4, 4]
    assert read(path, date_order="mdy")["day"].dt.month.tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,day,dose\na,2026-03-02,12,5\n", "row 2: has more cells"),
        ("id,day,dose,note\na,2026-03-02,12,5,\nb,2026-03-02,7,\n", "row 2: has more cells"),
        ("id,day,dose,,\na,2026-03-02,12,5,\n", "row 2: has more cells"),
        ('id,dose,day\n"a,1,2026-03-02\nb,1,2026-03-02\n', "row 2: has a stray"),
        ("id,dose,Dose,day\n", "2 columns called dose"),
        ("id,dose (mg),when\n", r"(?s)missing column dose. Did you mean 'dose \(mg\)'.*missing column day"),
        ("\n\n", "is empty"),
        (b"\xd0\xcf\x11\xe0 old", "old .xls"),
        (b"PK\x03\x04 cut off", "damaged"),
        (CLEAN.replace("007", "0\0").encode(), "is damaged"),
        (CLEAN.encode() + b"\x81", "--encoding"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(path, content)


def test_euro_signs_do_not_make_utf_8_pass_for_cp1252(path):
    content = "id;dose;day\n€250,00;1;2026-03-02\n€1.250,00;2;2026-03-02\n"
    assert read(path, content)["id"].tolist() == ["€250,00", "€1.250,00"]


def test_options_are_checked_and_an_encoding_is_obeyed(path):
    assert read(path, CLEAN.replace("é8", "Доза").encode("cp1251"), encoding="cp1251")["id"][3] == "Доза"
    for bad in [{"decimal": ";"}, {"date_order": "dym"}, {"encoding": "rot13"}]:
        with pytest.raises(InputError, match="Unknown"):
            ReadOptions(**bad)


def test_a_workbook_reads_as_it_shows(tmp_path):
    rows = [
        ["Orders"],
        [],
        list(KINDS),
        [7, 1214.3000000000002, datetime(2026, 3, 2)],
        [],
        ["é8", "96", "13 March 2026"],
    ]
    path = workbook(tmp_path / "t.xlsx", {"A4": "000"}, Notes=[["nothing"]], Orders=rows)
    rewrite_sheet(path, lambda xml: re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1:C4"', xml))
    assert read(path).to_numpy().tolist() == EXPECTED
    assert read(path).index.tolist() == [4, 6]


def test_workbook_cells_that_are_no_dose(tmp_path):
    day = datetime(2026, 3, 2)
    rows = [list(KINDS), ["a", 0.5, day], ["b", "=2*50", day], ["c", datetime(2026, 5, 1), day], ["d", True, day]]
    path = workbook(tmp_path / "t.xlsx", {"B2": "0%"}, Orders=rows)
    with pytest.raises(InputError, match=r"(?s)'50%' has a unit.*no saved result.*is a date.*'True'"):
        read(path)


def test_a_formula_gives_its_saved_result(tmp_path):
    path = workbook(tmp_path / "t.xlsx", Orders=[list(KINDS), ["a", "=2*50", "2026-03-02"]])
    rewrite_sheet(path, lambda xml: re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>100</v>", xml))
    assert read(path)["dose"].tolist() == [100]


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        ("day", [["a", 1, datetime(2026, 2, 3)], ["b", 1, "13-03-2026"]]),
        ("dose", [["a", 1125, "2026-03-02"], ["b", "2.5", "2026-03-02"]]),
    ],
)
def test_a_cell_that_a_spreadsheet_may_have_converted_is_refused(tmp_path, column, rows):
    with pytest.raises(InputError, match=f"row 2, column {column}: .* may have been changed by a spreadsheet"):
        read(workbook(tmp_path / "t.xlsx", Orders=[list(KINDS), *rows]))


def test_two_fitting_sheets_need_a_choice(tmp_path):
    sheets = {name: [list(KINDS), [name, 1, "2026-03-02"]] for name in ["Mon", "Tue"]}
    path = workbook(tmp_path / "t.xlsx", **sheets, Wed=[["id", "dose"]])
    assert read(path, sheet="tue")["id"].tolist() == ["Tue"]
    for sheet, cause in [(None, "--sheet"), ("Thu", "Its sheets: Mon, Tue, Wed"), ("Wed", "missing column day")]:
        with pytest.raises(InputError, match=cause):
            read(path, sheet=sheet)


def test_limits(path, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="1,048,576 rows"):
        read(path, CLEAN + "\n" * grids.MAX_ROWS)
    with pytest.raises(InputError, match="1,000 columns"):
        read(path, "id,dose,day" + ",x" * 1000)
    with pytest.raises(InputError, match=r"and 500 more bad cells\.$"):
        read(path, "id,dose,day\n" + "a,x,2026-03-02\n" * 1500)
    monkeypatch.setattr(grids, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", CLEAN + " " * 10**6)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(tmp_path / "t.zip")


def test_read_frame_infers_each_column(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", "AGE;Seen ;No-show;ward\n61,5;13-3-2026 8:30;No;01\nNA;;;02\n")
        archive.writestr("README.txt", "About the data")
    frame = read_frame(tmp_path / "t.zip", ["age", "seen", "No-show", "ward"])
    assert frame.loc[2].tolist() == [61.5, pd.Timestamp("2026-03-13 08:30"), "No", "01"]
    assert frame.loc[3].isna().tolist() == [True, True, True, False]


def test_read_frame_reports_a_slip_instead_of_turning_numbers_into_text(path):
    path.write_text("age\n" + "61\n" * 9 + "6l\n")
    with pytest.raises(InputError, match="row 11, column age: '6l'"):
        read_frame(path, ["age"])
