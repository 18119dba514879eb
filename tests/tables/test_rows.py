"""Which lines of a text file are rows."""

import pytest
from reading import HEADER, MARCH, actions, requests_of

from pharmlib import InputError, plan
from pharmlib.loading.medication_table import read_medications

# Quotes


def test_quote_swallows_rows(case):
    case("quote_swallows_rows")
    with pytest.raises(InputError, match=r"r.csv, row 3, column ward: .* 2 more lines"):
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
    def read(dose):
        rows = [f'A,large,900,{MARCH},"call first', f'B,large,{dose},{MARCH},needle 1.5"']
        return requests_of(csv(f"{HEADER},note", *rows), ignore=["note"])

    with pytest.raises(InputError, match="row 2, column note"):
        read("800")
    _, (warning,) = read("to follow")
    assert "row 2, column note" in warning and "to follow" not in warning


def test_ditto_marks_around_rows_that_cannot_be_read_are_named(csv):
    with pytest.raises(InputError, match="row 2, column ward"):
        requests_of(csv(f"{HEADER},ward", f'A,large,900,{MARCH},"', f'B,large,to follow,{MARCH},"'))


def test_dated_comment(case):
    case("dated_comment")
    result = plan("r.csv", "m.csv", date=MARCH, ignore=["comment"])
    assert result.requests["dose"].tolist() == [700, 250]
    (warning,) = result.warnings
    assert "row 2, column comment" in warning


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize(
    "line", [f"1, paracetamol, 1000, {MARCH}, 08:00", f"paracetamol,1000,oral,{MARCH},08:00", f"a, b, 2 mg, {MARCH}, c"]
)
@pytest.mark.parametrize("layout", ["Before:\n{0}", "{0}\n{0}\n{0}", "\n{0}\n{0}\n"])
def test_a_comment_that_resembles_rows_is_read(csv, delimiter, line, layout):
    lines = [f"{HEADER},note", f'A,large,900,{MARCH},"{layout.format(line)}"', f"B,small,2,{MARCH},"]
    requests, _ = requests_of(csv(*(each.replace(",", delimiter) for each in lines)), ignore=["note"])
    assert requests["dose"].tolist() == [900, 2]


def test_a_quote_that_never_closes_is_named(csv):
    with pytest.raises(InputError, match=r"row 3: has a stray"):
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
