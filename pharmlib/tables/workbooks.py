"""A workbook's sheets as grids. calamine reads the values, and the markup adds what it does not show."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from pharmlib.basics.errors import InputError
from pharmlib.tables.grids import Grid, Markup
from pharmlib.tables.number_formats import under_format
from pharmlib.tables.ods_format import ods_markup
from pharmlib.tables.xlsx_format import xlsx_markup


def is_workbook(members: dict[str, bytes]) -> bool:
    """Whether a zip file with these members is an xlsx or ods file."""
    return bool(members.keys() & {"[Content_Types].xml", "xl/workbook.xml", "content.xml"})


def workbook_grids(path: str | Path, content: bytes, members: dict[str, bytes]) -> list[Grid]:
    """`members` is the unpacked content, and is empty for .xls."""
    try:
        return _grids(path, content, members)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        what = "is not a readable xlsx or ods workbook" if members else "is a damaged old .xls or protected workbook"
        raise InputError(f"{path}: {what} ({error}). Save it as plain .xlsx or CSV.") from error


def _grids(path: str | Path, content: bytes, members: dict[str, bytes]) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    is_ods = "content.xml" in members
    markups: dict[str, Markup] = {}
    if members:  # first, since this refuses a sheet that calamine would need too much memory for
        markups = ods_markup(path, members) if is_ods else xlsx_markup(path, members)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    grids = []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name, load_merged_cells=not is_ods)
        markup = markups.get(about.name, Markup(seen=False))
        if not is_ods:  # Its markup has them, and calamine does not.
            markup.merged += sheet.merged_cell_ranges
        rows = _as_shown(sheet.to_python(skip_empty_area=False), markup)
        hidden = about.visible != SheetVisibleEnum.Visible
        grids.append(Grid(partial(iter, rows), sheet=about.name, hidden=hidden, markup=markup))
    return grids


def _as_shown(values: list[list[Any]], markup: Markup) -> list[list[Any]]:
    # As text, since True would pass for the number 1.
    rows = [[str(cell) if cell is True or cell is False else cell for cell in row] for row in values]
    for (row, column), code in markup.formats.items():
        value = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
        if isinstance(value, str | int | float) and value != "":
            rows[row][column] = under_format(value, code) or value
    for (row, column), cell in markup.cells.items():
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = cell
    return rows
