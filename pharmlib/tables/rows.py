"""The rows below a header: which of them are data, and which need a second look."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.bad_cells import WHOLE_ROW
from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_text, name_rows
from pharmlib.tables.cells import Uncalculated, number_readings
from pharmlib.tables.columns import DATES, NUMBERS, Kind
from pharmlib.tables.headers import Header
from pharmlib.tables.stray_quotes import LINE_BREAK, check_quoted_lines
from pharmlib.tables.table import Table

_TOTAL = r"((sub|grand|eind)[ -]?)?(totals?|totaal|totalen)"
_TOTALS_LABEL = re.compile(rf"({_TOTAL}|sum|som|average|mean|gemiddelde?) ?:?", re.IGNORECASE)
_GROUP_TOTAL_LABEL = re.compile(rf"{_TOTAL}[ :].*|.* {_TOTAL}:?", re.IGNORECASE)
_RULE = re.compile(r"[-=_+|:~*'\s\u2010-\u2015\u2500-\u257f]+")  # also of dashes or box-drawing characters
_ROW_COUNT = re.compile(r"\((\d+) (rows?|row\(s\))( affected)?\)")  # as databases end their output
_PHRASE = re.compile(r"[^\W\d].* | .*[^\W\d]|:$|^\W+$")  # several words, a label, or only signs


def collect_rows(
    source: str, header: Header, found: dict[str, int], others: dict[str, int], kinds: Mapping[str, Kind]
) -> Table:
    """A table of the `found` and the `others` columns, by position, from every row that holds data."""
    grid = header.grid
    named = max(at for at, cell in enumerate(header.cells) if as_text(cell)) + 1
    width = len(header.cells)
    titles = list(header.cells)
    positions = [*found.values(), *others.values()]
    measured = {at: kinds[column] for column, at in found.items() if kinds[column] not in ("text", "flag")}

    numbers: list[int] = []
    kept: list[Any] = []
    totals: list[int] = []
    in_one_cell: list[int] = []
    overlong: dict[int, Sequence[Any]] = {}
    for number, row in enumerate(_body(header), header.row + 1):
        if grid.delimiter and LINE_BREAK.search("".join(row)):
            check_quoted_lines(f"{source}, row {number}", row, titles[:named], grid.delimiter, measured)
        if grid.delimiter and len(row) == 1 < named and row[0].count(grid.delimiter) >= named - 1:
            in_one_cell.append(number)
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        # In a workbook, a note beside an empty row does not make it a row of the table.
        first = next(filter(None, map(as_text, row if grid.delimiter else row[:named])), "")
        if not first or row[:width] == titles:
            continue
        if _RULE.fullmatch(first) and _RULE.fullmatch("".join(map(as_text, row))):
            continue
        if is_totals_row(first, row[:named]):
            totals.append(number)
            continue
        if grid.delimiter and (len(row) > width or (named < width and row[named].strip())):
            overlong[len(numbers)] = row
        numbers.append(number)
        kept.extend(map(row.__getitem__, positions))

    if in_one_cell:
        raise InputError(
            f"{source}, {name_rows(in_one_cell)}: the whole row stands in one cell. That happens when a spreadsheet "
            f"that does not part cells at {grid.delimiter!r} opens and saves the file. Use it as it was before."
        )
    cells = np.array(kept, dtype=object).reshape(len(numbers), len(positions))
    index = pd.Index(numbers, dtype=int, name="row")
    table = Table(source, pd.DataFrame(cells[:, : len(found)], index, list(found), dtype=object), grid.delimiter)
    table.others = {name: pd.Series(cells[:, at], index, dtype=object) for at, name in enumerate(others, len(found))}
    _refuse_shifted(table, overlong, [at for at, kind in measured.items() if kind in NUMBERS], named, width)
    table.hidden = {row + 1 for row in grid.markup.hidden}
    table.struck = {row + 1 for row in grid.markup.struck}
    above = enumerate(islice(grid.rows(), header.row - 1), 1)
    table.passed_over = [number for number, row in above if sum(map(bool, map(as_text, row))) > 1] + totals
    if not grid.markup.seen:
        warn(f"{source}: an .xls file does not show hidden or struck rows, footnotes or formats. Prefer .xlsx.")
    if totals:
        warn(f"{source}, {name_rows(totals)}: left out as a totals row.")
    return table


def _body(header: Header) -> Iterable[Sequence[Any]]:
    """The rows below the header. A merged cell counts for every cell that it spans, in the rows that hold anything."""
    body = islice(header.grid.rows(), header.row, None)
    if not header.grid.markup.merged:
        return body
    rows = [list(row) for row in body]
    filled = [any(map(as_text, row)) for row in rows]
    for (top, left), (bottom, right) in header.grid.markup.merged:
        spanned = range(top - header.row, min(bottom + 1 - header.row, len(rows)))
        if not spanned or spanned.start < 0 or left >= len(rows[spanned.start]):
            continue
        cell = rows[spanned.start][left]
        for row in (rows[at] for at in spanned if filled[at]):
            row[left : right + 1] = [cell] * len(row[left : right + 1])
    return rows


def is_totals_row(label: str, row: Sequence[Any]) -> bool:
    """A label such as "Total" and nothing but numbers. "Total knee" needs a gap as well, as a subtotal's row has."""
    of_a_group = "ota" in label.lower() and _GROUP_TOTAL_LABEL.fullmatch(label) and not all(map(as_text, row))
    if not (of_a_group or _TOTALS_LABEL.fullmatch(label)):
        return False
    rest = [cell for cell in row if as_text(cell) not in ("", label) and not isinstance(cell, Uncalculated)]
    return not any(all(map(isnan, number_readings(cell, euros=True, percent=True))) for cell in rest)


def leave_out_footer(
    table: Table, required: Mapping[str, Kind], is_data: Callable[[pd.Series], bool] | None = None
) -> None:
    """Take off the last rows while they are a report's words, such as "Printed on 2 March" or "No records found".

    Such a row starts with a phrase, and has nothing else where a number or a date is required.
    """
    measured = [column for column, kind in required.items() if kind in NUMBERS + DATES]
    end = len(table.raw)
    while end and measured:
        row = table.raw.iloc[end - 1]
        texts = [as_text(cell) for cell in [*row, *(cells.iloc[end - 1] for cells in table.others.values())]]
        phrase = next(filter(None, texts), "")
        only_words = _PHRASE.search(phrase) and all(as_text(row[column]) in ("", phrase) for column in measured)
        if not only_words or (is_data and is_data(row)):
            break
        end -= 1
        counted = _ROW_COUNT.fullmatch(phrase)
        if not counted or int(counted[1]) != end:
            warn(f"{table.source}, row {row.name}: left out as a report's closing line.")
    table.raw = table.raw.iloc[:end].copy()
    table.others = {header: cells.iloc[:end] for header, cells in table.others.items()}
    table.problems = {place: message for place, message in table.problems.items() if place[0] < end}


def warn_of_marked_rows(table: Table) -> None:
    """For a record of the past, from which no dose is made."""
    for how, rows in table.marked_rows().items():
        if rows.any():
            where = f"{table.source}, {name_rows(table.raw.index[rows])}"
            warn(f"{where}: {how}, but read like any other. Delete what should not count.")


def _refuse_shifted(
    table: Table, overlong: dict[int, Sequence[Any]], amounts: list[int], named: int, width: int
) -> None:
    """Refuse the rows of a text file whose cells may have moved to the right."""
    all_alike = len(overlong) == len(table.raw) and len(set(map(len, overlong.values()))) == 1
    example = ", such as a number with a decimal comma" if table.delimiter == "," else ""
    for at, row in overlong.items():
        # 12,5 without quotes is two cells, and may push nothing but an empty cell over the edge.
        suspects = [p for p in amounts if p + 1 == named or (len(row) > width and not all_alike)]
        split = any(row[p].strip().isdigit() and re.fullmatch(r"\d+( ?[^\W\d]+)?", row[p + 1]) for p in suspects)
        if (split and table.delimiter == ",") or "".join(row[width:]).strip():
            advice = f"Put quotes around a cell that holds {table.delimiter!r}{example}."
            table.problems[at, WHOLE_ROW] = f"has more cells than the header. {advice}"
