"""The one reader for every table: find the header, collect the rows, and read each column as its kind."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pharmlib.basics.bad_cells import WHOLE_ROW
from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text, name_rows
from pharmlib.tables.cells import Uncalculated, header_key, is_error
from pharmlib.tables.columns import MISSING, WITH_UNIT, Kind, parse_columns
from pharmlib.tables.grids import MAX_COLUMNS
from pharmlib.tables.headers import Wanted, find_header, match_header
from pharmlib.tables.opening import open_grids
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.raised_marks import Marked
from pharmlib.tables.rows import collect_rows, leave_out_footer, warn_of_marked_rows
from pharmlib.tables.table import Table

Source: TypeAlias = str | Path | pd.DataFrame
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?$")  # after a date that has no time of its own


def read_frame(path: Source, columns: Sequence[str], options: ReadOptions | None = None) -> pd.DataFrame:
    """Read the named columns of a file, each as floats, datetimes or text, indexed by row number.

    Empty cells and markers such as NA are missing. Codes with leading zeros stay text.
    """
    kinds: dict[str, Kind] = dict.fromkeys(columns, "infer")
    table = open_table(path, kinds, {}, options or ReadOptions(), name="table", others=False)
    warn_of_marked_rows(table)
    parse_columns(table, kinds)
    return table.checked()


def read_table(
    source: Source,
    required: Mapping[str, Kind],
    optional: Mapping[str, Kind],
    options: ReadOptions | None = None,
    *,
    name: str = "table",
    any_sheet: bool = False,
    usual: Mapping[str, str] | None = None,
    every_row: bool = False,
    today: date | None = None,
) -> Table:
    """Read columns of the given kinds. A missing column raises at once; bad cells wait for `Table.checked`.

    `name` stands for a DataFrame in messages. With `any_sheet`, `options.sheet` may be meant for another table.
    `usual` is as in `open_table`. With `every_row`, none is taken for a total or a closing line. `today` is the day
    around which the table's dates should lie.
    """
    options = options or ReadOptions()
    # Only the requests' columns can be switched off, such as a `unit` that holds wards.
    options = replace(options, columns={ours: theirs for ours, theirs in options.columns.items() if theirs})
    table = open_table(source, required, optional, options, name=name, any_sheet=any_sheet, usual=usual, joins=False)
    table.today = today
    if not every_row:
        leave_out_footer(table, required)
    elif table.passed_over:
        where = f"{table.source}, {name_rows(table.passed_over)}"
        raise InputError(f"{where}: stands above the header or is a total, and no row of this file is left out.")
    for how, rows in table.marked_rows().items():
        table.refuse(rows, WHOLE_ROW, f"is {how}. Delete the row if it does not count, and else show it as usual.")
    parse_columns(table, {**required, **optional})
    return table


def open_table(
    source: Source,
    required: Mapping[str, Kind],
    optional: Mapping[str, Kind],
    options: ReadOptions,
    *,
    name: str,
    any_sheet: bool = False,
    others: bool = True,
    joins: bool = True,
    usual: Mapping[str, str] | None = None,
) -> Table:
    """The first half of `read_table`, for a caller that looks at the raw cells before `parse_columns`.

    `others` keeps the unwanted columns too. `joins` insists on every header of a column that is made of several.
    `usual` holds patterns of other programs' headers, to advise from.
    """
    kinds = {**required, **optional}
    with_unit = [column for column, kind in kinds.items() if kind in WITH_UNIT]
    named = {
        column: [headers] if isinstance(headers, str) else headers
        for column, headers in options.columns.items()
        if column in kinds
    }
    renamed = {column: headers[0] for column, headers in named.items()}
    wanted = Wanted(list(required), list(optional), renamed, with_unit, usual or {})
    if isinstance(source, pd.DataFrame):
        titles: Sequence[Any] = list(source.columns)
        found = match_header(name, titles, wanted)
        table = _of_frame(name, source, found, _remaining(titles, found) if others else {})
    else:
        header = find_header(str(source), open_grids(source, options.encoding), wanted, options.sheet, any_sheet)
        titles = header.cells
        found = match_header(str(source), titles, wanted)
        table = collect_rows(str(source), header, found, _remaining(titles, found) if others else {}, kinds)
    table.options = options
    table.headers = {column: as_text(titles[at]) for column, at in found.items()}
    table.others = {
        title: cells for title, cells in table.others.items() if not _is_untitled(title) or any(map(as_text, cells))
    }
    for column, headers in named.items():
        has_all = set(map(header_key, headers)) <= {header_key(as_text(title)) for title in titles}
        has_first = header_key(table.headers.get(column, "")) == header_key(headers[0])
        if len(headers) > 1 and has_first and (joins or has_all):
            _join(table, column, headers)
    return table


def _remaining(titles: Sequence[Any], found: dict[str, int]) -> dict[str, int]:
    """The position of each column that is not wanted, by its title. An untitled or repeated one gets its number."""
    remaining: dict[str, int] = {}
    for at, title in enumerate(map(as_text, titles[:MAX_COLUMNS])):
        if at not in found.values():
            remaining[title if title and title not in remaining else f"{title} #{at + 1}".strip()] = at
    return remaining


def _is_untitled(title: str) -> bool:
    return title.startswith("#") and title[1:].isdigit()


def _join(table: Table, column: str, headers: Sequence[str]) -> None:
    """Make one column of several, such as a date and a time."""
    parts = []
    for header in headers:
        cells = table.use(header)
        if cells is None:
            raise InputError(f"{table.source}: missing column {header}, which the settings make part of {column}.")
        parts.append(cells)
    table.others[table.headers[column]] = parts[0]
    table.joined[column] = [str(part.name) for part in parts]
    table.headers[column] = " + ".join(table.joined[column])
    table.raw[column] = pd.Series([_joined(row) for row in zip(*parts, strict=True)], table.raw.index, dtype=object)


def _joined(cells: Sequence[object]) -> object:
    for cell in cells:
        if isinstance(cell, Uncalculated | Marked) or is_error(cell):
            return cell  # so that it is refused
    to_the_second = (pd.Timestamp(cell).round("s") if isinstance(cell, datetime) else cell for cell in cells)
    texts = (_MIDNIGHT.sub("", as_text(cell)) for cell in to_the_second)
    return " ".join(text for text in texts if text.lower() not in MISSING)


def _of_frame(name: str, frame: pd.DataFrame, found: dict[str, int], others: dict[str, int]) -> Table:
    frame = frame if frame.index.is_unique else frame.reset_index(drop=True)
    cells = frame.iloc[:, [*found.values(), *others.values()]].astype(object)
    cells = cells.where(cells.notna(), "")
    # As text, since True would pass for the number 1.
    wanted = cells.iloc[:, : len(found)].to_numpy(object, copy=True)
    flags = np.vectorize(lambda cell: cell is True or cell is False, otypes=[bool])(wanted)
    wanted[flags] = wanted[flags].astype(str)
    table = Table(name, pd.DataFrame(wanted, frame.index, list(found), dtype=object))
    # As text, since a cell that nobody asked for may hold anything, such as a list.
    table.others = {title: cells.iloc[:, at].map(as_text).astype(object) for at, title in enumerate(others, len(found))}
    return table
