"""Which decimal mark and which order of dates a file has.

A cell such as 1.500 or 03/04/2026 has two readings. A setting chooses between them, or else the cells that fit only
one convention do, such as 2.5 or 02/13/2026. One odd cell may be a slip, so it decides for the others only if
something else bears it out: the delimiter for a decimal mark, and the day of the plan for an order of dates.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pharmlib.basics.text import listed, name_rows
from pharmlib.tables import cells
from pharmlib.tables.table import Table

if TYPE_CHECKING:
    from pharmlib.tables.columns import Column

_MORE_THAN_SLIPS = 3  # different cells
_SOON = 14 * 24 * 3600  # seconds. Swapping day and month moves a date by about four weeks or more.
_MARK_WITH = {",": "point", ";": "comma"}  # Programs write semicolons where the comma is a decimal mark.


class Choice(NamedTuple):
    setting: str
    conventions: tuple[str, ...]

    def flag(self, convention: int) -> str:
        return f"--{self.setting.replace('_', '-')} {self.conventions[convention]}"

    @property
    def advice(self) -> str:
        lines = " or ".join(f'{self.setting} = "{each}"' for each in self.conventions[:2])
        return f"Settle it with {self.flag(0)} or {self.flag(1)}. In the settings, that is {lines}."

    def show(self, reading: float) -> str:
        return f"{cells.moment_of(reading):%d %B %Y}".lstrip("0") if self is DATE_ORDER else f"{reading:.15g}"


DECIMAL_MARK = Choice("decimal", cells.DECIMAL_MARKS)
DATE_ORDER = Choice("date_order", cells.DATE_ORDERS)


class _Cells:
    """The cells of all columns that share a convention, one column after another."""

    def __init__(self, table: Table, columns: list[Column]) -> None:
        self.table = table
        self.names = [column.name for column in columns]
        readings = self.readings = np.concatenate([column.readings[column.codes] for column in columns])
        self.values = np.fmax.reduce(readings, axis=1)
        self.two_ways = _two_ways(readings)
        fits = ~np.isnan(readings)
        self.rule_out = ~fits & fits.any(axis=1, keepdims=True)  # per cell, the conventions that it does not fit

    def name(self, which: NDArray[np.bool_]) -> str:
        places = (divmod(int(each), len(self.table.raw)) for each in np.flatnonzero(which))
        return listed(self.table.name_cell(at, self.names[column]) for column, at in places)

    def are_enough(self, which: NDArray[np.bool_]) -> bool:
        """Whether these cells may decide for those that can be read two ways."""
        return bool(which.sum() > self.two_ways.sum()) or len(set(self.values[which])) >= _MORE_THAN_SLIPS


def settle(table: Table, columns: list[Column], choice: Choice) -> None:
    """Strike out the readings that are ruled out, and refuse the cells that are left with two, or with none."""
    for column in columns:
        _refuse_half_converted(table, column, choice)
    if not any(_two_ways(column.readings).any() for column in columns):
        return
    every = _Cells(table, columns)
    objections = every.rule_out.sum(axis=0)
    setting = getattr(table.options, choice.setting)
    chosen = choice.conventions.index(setting) if setting else int(objections.argmin())
    rival = 1 if chosen == 0 else 0
    against, in_favour = every.rule_out[:, chosen], every.rule_out[:, rival]

    possible = objections == 0
    advice = choice.advice
    if setting:
        possible = np.array(choice.conventions) == setting
        for column in columns:
            _refuse_contradicting(table, column, chosen, choice.flag(chosen))
        if every.are_enough(against) and against.sum() > in_favour.sum():
            table.in_doubt_as_a_whole = True
            table.advice.append(f"This file seems to need {choice.flag(rival)}.")
    elif against.any():
        advice = f"The file mixes both ways of writing: see {every.name(against)}. {advice}"
    elif in_favour.any() and not every.are_enough(in_favour) and not _is_borne_out(every, choice, chosen):
        possible[rival] = True
        advice = f"Only {every.name(in_favour)} says which, and that may be a slip. {advice}"

    for column in columns:
        if possible.any():
            column.readings[:, ~possible] = np.nan
        if choice is DECIMAL_MARK and table.delimiter == "," and possible.all() and not in_favour.any():
            _settle_by_delimiter(table, column)
        _refuse_ambiguous(table, column, choice, advice)


def _is_borne_out(every: _Cells, choice: Choice, chosen: int) -> bool:
    if choice is DATE_ORDER:
        return bool(_is_soon(every.table, every.readings[every.two_ways, chosen]).all())
    return _MARK_WITH.get(every.table.delimiter or "") == choice.conventions[chosen]


def _is_soon(table: Table, seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
    today = cells.date_readings(table.today)[0] if table.today else np.nan
    return np.abs(seconds - today) <= _SOON


def _refuse_contradicting(table: Table, column: Column, chosen: int, flag: str) -> None:
    fits = ~np.isnan(column.readings)
    contradicts = fits.any(axis=1) & ~fits[:, chosen]
    table.refuse(contradicts[column.codes], column.name, f"seems to contradict {flag}.")


def _settle_by_delimiter(table: Table, column: Column) -> None:
    """Where commas part the cells, a bare 1.500 has a decimal point; a quoted "1,500" could still be either."""
    with_point = np.abs(column.readings[:, 0]) < np.abs(column.readings[:, 1])
    column.readings[with_point, 1] = np.nan
    table.settled_by_delimiter[column.name] = with_point[column.codes]


def _refuse_ambiguous(table: Table, column: Column, choice: Choice, advice: str) -> None:
    """One message for the whole column, at its first ambiguous cell."""
    unsettled = _two_ways(column.readings)
    rows = np.flatnonzero(table.unexcused(unsettled[column.codes]))
    if len(rows):
        table.in_doubt_as_a_whole = True
        first = column.readings[column.codes[rows[0]]]
        meanings = dict.fromkeys(map(choice.show, first[~np.isnan(first)]))
        also = f" The same goes for {name_rows(table.raw.index[rows[1:]])}." if len(rows) > 1 else ""
        cause = f"is ambiguous: it can be {' or '.join(meanings)}. {advice}{also}"
        table.refuse(np.arange(len(column.codes)) == rows[0], column.name, cause)
        table.problems |= {(int(at), column.name): None for at in rows[1:]}
    column.readings[unsettled] = np.nan


def _refuse_half_converted(table: Table, column: Column, choice: Choice) -> None:
    """Excel converts 02-03-2026 or 1.125 by its own locale, and leaves as text only the cells that do not fit."""
    is_text = np.array([isinstance(cell, str) for cell in column.distinct], dtype=bool)
    fits = ~np.isnan(column.readings)
    left_as_text = is_text & fits.any(axis=1) & ~fits[:, :2].all(axis=1)
    if not left_as_text.any():
        return
    values = column.readings[:, 0]
    if choice is DATE_ORDER:
        days = [cells.moment_of(each) for each in np.nan_to_num(values)]
        had_two_readings = np.array([day.day <= 12 and day.day != day.month for day in days]) & ~_is_soon(table, values)
    else:
        had_two_readings = (values >= 1000) & (values % 1 == 0)
    cause = (
        f"may have been changed by a spreadsheet, which has left {column.distinct[left_as_text][0]!r} as text. "
        "Export the table again, and do not open it in a spreadsheet first."
    )
    table.refuse((~is_text & had_two_readings)[column.codes], column.name, cause)


def _two_ways(readings: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.fmax.reduce(readings, axis=1) > np.fmin.reduce(readings, axis=1)
