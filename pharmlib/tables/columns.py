"""From a column's cells to its values."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text
from pharmlib.tables import cells
from pharmlib.tables.conventions import DATE_ORDER, DECIMAL_MARK, settle
from pharmlib.tables.headers import bracketed
from pharmlib.tables.raised_marks import has_raised_mark
from pharmlib.tables.table import Table
from pharmlib.tables.time_zones import computer_has_a_zone, local_time

# An "amount" is a number that may have a unit, and a "duration" may also be a cell such as 1:30. "euros" is money in
# any one currency. A "date" keeps its clock as written, and a "local date" is converted from its time zone.
Kind = Literal[
    "text", "number", "amount", "duration", "euros", "share", "any number", "date", "local date", "flag", "infer"
]
NUMBERS = ("number", "amount", "duration", "euros", "share", "any number")
DATES = ("date", "local date")
WITH_UNIT = {"amount": cells.split_unit, "duration": cells.split_duration}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-", "#n/b"}
_SPREADSHEET_DIGITS = 15
_DAY = 24 * 3600
_PER_NIGHT = ("", "night", "day", "nacht", "dag")
_LOOKS_LIKE_A_DATE = re.compile(r"\d{4}|[a-z]{3}|[-/].*[-/]", re.IGNORECASE)  # "12.5 3" can be read as one too

_READINGS: dict[str, Callable[[Any], tuple[float, ...]]] = {
    "number": cells.number_readings,
    "amount": lambda cell: cells.number_readings(cells.split_unit(cell)[0]),
    "duration": lambda cell: cells.number_readings(cells.split_duration(cell)[0]),
    "euros": partial(cells.number_readings, euros=True),
    "share": partial(cells.number_readings, percent=True),
    "any number": partial(cells.number_readings, euros=True, percent=True),
    "date": cells.date_readings,
    "local date": cells.date_readings,
    "flag": lambda cell: (cells.flag_reading(cell),),
}


@dataclass
class Column:
    """A column as its distinct cells, so that each is parsed once."""

    name: str
    kind: Kind
    codes: NDArray[np.intp]  # per row, which distinct cell it holds
    distinct: NDArray[np.object_]
    empty: NDArray[np.bool_]
    readings: NDArray[np.float64]  # distinct cell by convention

    def each(self, function: Callable[[Any], Any], dtype: type = object) -> np.ndarray:
        """Per row, a function of its cell."""
        return np.array([function(cell) for cell in self.distinct], dtype=dtype)[self.codes]


def parse_columns(table: Table, kinds: Mapping[str, Kind]) -> None:
    """Fill in `table.values`, and note every cell that is not of its column's kind."""
    columns = [_column(name, table.raw[name], kinds[name]) for name in table.raw]
    settle(table, [column for column in columns if column.kind in NUMBERS], DECIMAL_MARK)
    settle(table, [column for column in columns if column.kind in DATES], DATE_ORDER)
    for column in columns:
        if column.kind == "local date":
            _to_local_time(table, column)
    _find_currency(table, [column for column in columns if column.kind == "euros"])
    values = {column.name: _values(table, column) for column in columns}
    table.values = pd.DataFrame(values, index=table.raw.index)


def can_be_read(kind: Kind, cell: object) -> bool:
    """Whether the cell is of this kind, under some convention."""
    kinds = ("any number", "date") if kind == "infer" else (kind,)
    return any(not np.isnan(_READINGS[each](cell)).all() for each in kinds)


def _column(name: str, raw: pd.Series, kind: Kind) -> Column:
    codes, distinct = pd.factorize(raw.to_numpy())
    # A lone dash or NULL means "nothing", but it could be someone's id.
    blanks = {""} if kind == "text" else MISSING
    empty = np.array([as_text(cell).lower() in blanks for cell in distinct], dtype=bool)
    if kind == "infer":
        kind = _infer(distinct[codes[~empty[codes]]])
    if kind == "text":
        return Column(name, kind, codes, distinct, empty, np.empty((0, 0)))
    read = _READINGS[kind]
    readings = np.array([read(cell) for cell in distinct], dtype=float).reshape(-1, len(read("")))
    return Column(name, kind, codes, distinct, empty, readings)


def _infer(filled: NDArray[np.object_]) -> Kind:
    """A column that is nearly all numbers or dates is of that kind, so that a slip in it is reported."""
    sample = filled[:: len(filled) // 500 + 1]
    if any(isinstance(cell, str) and re.fullmatch(r"0\d+", cell.strip()) for cell in sample):
        return "text"
    kind: Kind
    for kind in ("any number", "date"):
        if sum(can_be_read(kind, cell) for cell in sample) >= 0.8 * len(sample):
            return kind
    return "text"


def _values(table: Table, column: Column) -> Any:
    filled = ~column.empty[column.codes]
    doubts = column.each(partial(_doubt, column.kind))
    for doubt in set(doubts) - {""}:
        table.refuse(filled & (doubts == doubt), column.name, doubt)
    if column.kind == "text":
        return pd.array(np.where(filled, column.each(as_text), np.nan), dtype="str")

    values = np.fmax.reduce(column.readings, axis=1)
    table.refuse(filled & np.isnan(values)[column.codes], column.name, partial(_why_not, column.kind))
    if column.kind in WITH_UNIT:
        units = column.each(lambda cell: WITH_UNIT[column.kind](cell)[1])
        table.units[column.name] = pd.Series(units, table.raw.index, dtype=object)
    if column.kind == "euros":
        per = column.each(lambda cell: cells.label_of(cell).per)
        table.units[column.name] = pd.Series(per, table.raw.index, dtype=object)
    if column.kind == "share" and re.search("%|percent", table.headers[column.name], re.IGNORECASE):
        values = np.where(["%" in as_text(cell) for cell in column.distinct], values, values / 100)
    values = values[column.codes]
    return values.astype("datetime64[s]") if column.kind in DATES else values


def _doubt(kind: Kind, cell: object) -> str:
    """Why what a spreadsheet stores in this cell may not be what its user sees, or ""."""
    if isinstance(cell, cells.Uncalculated):
        return "is a formula with no saved result. Open the file in a spreadsheet program, recalculate it and save it."
    if cells.is_error(cell):
        return "is a spreadsheet's error, not a value."
    if kind != "text" and has_raised_mark(cell):
        return "has a raised mark or a lowered one, such as a footnote's or a power's."
    shown_otherwise = isinstance(cell, cells.Formatted) and (cell.disguised or (cell.rounded and kind == "amount"))
    if shown_otherwise and kind in NUMBERS:
        return "is stored, but the cell's format shows another number, or may."
    label = cells.label_of(cell)
    if kind == "share" and (label.scaled or label.per not in _PER_NIGHT):
        return "has a unit in its format that this column does not take. Give a chance per night, as 0.015 or 1.5%."
    if kind == "euros" and label.scaled:
        return "is scaled by its format. Give plain prices, and not thousands or cents."
    if kind in ("euros", "share") and label.unknown:
        return "has words in its format that pharmlib does not know. If they change nothing, take them out."
    if kind == "text" and isinstance(cell, float) and abs(cell) >= 10**_SPREADSHEET_DIGITS:
        return f"is stored as a number, which keeps only {_SPREADSHEET_DIGITS} digits. Export the column as text."
    return ""


def _why_not(kind: Kind, text: str) -> str:
    years = [int(year) for year in re.findall(r"\b\d{4}\b", text)]
    if text.startswith("="):
        return "is a formula with no saved result. Open the file in a spreadsheet program and save it again."
    if kind in DATES and years and years[0] not in cells.YEARS and not text.isdigit():
        return f"has the year {years[0]}, which is out of range ({cells.YEARS[0]} to {cells.YEARS[-1]})."
    if kind in DATES:
        return "is not a date, or not a time. Write it as 2026-03-02 or 2026-03-02 14:30, or give it a date format."
    if kind == "duration":
        return "is not a length of time. Write it as 46 h or 30 min."
    if kind == "flag":
        return "is neither yes nor no."
    if re.fullmatch(r"\d+([.,]\d+)? ?[-–] ?\d+([.,]\d+)?( ?[^\W\d].*)?", text):
        return "is a range. Write one number."
    if _LOOKS_LIKE_A_DATE.search(text) and not np.isnan(cells.date_readings(text)).all():
        return "is a date, not a number. A spreadsheet may have changed what was typed: check it at the source."
    if re.fullmatch(r"[\d.,]+ ?([a-df-zµμ][a-z/²]*|%)", text.lower()):
        return "has a unit that this column does not take."
    return "is not a finite number." if "inf" in text.lower() else "is not a number."


def _to_local_time(table: Table, column: Column) -> None:
    """Put the times that are written with a zone on the pharmacy's clock. No zone is ever guessed."""
    seconds = np.fmax.reduce(column.readings, axis=1)
    readable = np.flatnonzero(~np.isnan(seconds))
    offsets = {at: cells.zone_of(column.distinct[at]) for at in readable}
    moments = {at: cells.moment_of(seconds[at]).replace(tzinfo=each) for at, each in offsets.items() if each}
    shifts = {moment.utcoffset() or timedelta() for moment in moments.values()}
    if not moments or (not any(shifts) and not (seconds[readable] % _DAY).any()):
        return  # A column of midnights in UTC is how programs write plain dates.

    zone = table.options.time_zone
    is_one_place = max(shifts) - min(shifts) <= timedelta(hours=1)  # Summer time moves the clock by an hour.
    if not zone and is_one_place and all(shifts):
        return  # With a local offset, the clock is right as it is written.
    if not zone and not computer_has_a_zone():
        raise InputError(
            f"{table.source}, column {table.headers[column.name]}: has times in UTC or in several zones, and this "
            "computer does not say where it is. Give --time-zone, or write yours in the settings, as in time_zone = "
            '"Europe/Amsterdam"'
        )
    for at, moment in moments.items():
        column.readings[at] = cells.seconds_of(local_time(moment, zone))


def _find_currency(table: Table, columns: list[Column]) -> None:
    for column in columns:
        signs = column.each(cells.currency_of)
        in_header = cells.currency_of(bracketed(table.headers[column.name]).partition("/")[0])
        signs[(signs == "") & ~column.empty[column.codes]] = in_header
        table.currency = table.currency or next(filter(None, signs), "")
        first = table.currency.strip()
        is_another = np.array([sign.strip() not in ("", first) for sign in signs], dtype=bool)
        cause = f"is in another currency than the {first} before it. Use one currency, with one sign, throughout."
        table.refuse(is_another, column.name, cause)
