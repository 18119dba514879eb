"""Which decimal mark and which order of dates a file has.

A cell such as 1.500 or 03/04/2026 has two readings. An option chooses between them, or else the cells that fit only
one convention do. Where those are few they may be slips, so their choice is held against the sense of the others.
"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import listed, name_rows
from pharmlib.tables import cells
from pharmlib.tables.table import Table

if TYPE_CHECKING:
    from pharmlib.tables.columns import Column

_FEW = 3  # So many cells are few in any file. More are few if as many others depend on the convention.
_NEARER_IN_TIME = 2  # Another order of dates makes more sense if its dates are this many times nearer.
_NEARER_IN_SIZE = 3  # The same for another decimal mark, and the ratio of its numbers to their usual size.


class _Choice(NamedTuple):
    option: str
    conventions: tuple[str, ...]

    def flag(self, convention: int) -> str:
        return f"{self.option} {self.conventions[convention]}"

    def show(self, reading: float) -> str:
        return f"{cells.moment_of(reading):%d %B %Y}".lstrip("0") if self is _DATE_ORDER else f"{reading:.15g}"


_DECIMAL_MARK = _Choice("--decimal", cells.DECIMAL_MARKS)
_DATE_ORDER = _Choice("--date-order", cells.DATE_ORDERS)


class _Cells:
    """The cells of all columns that share a convention, one column after another."""

    def __init__(self, table: Table, columns: list[Column], choice: _Choice) -> None:
        self.table = table
        self.names = [column.name for column in columns]
        self.choice = choice
        self.readings = np.concatenate([column.readings[column.codes] for column in columns])
        self.two_ways = _two_ways(self.readings)
        fits = ~np.isnan(self.readings)
        self.rule_out = ~fits & fits.any(axis=1, keepdims=True)  # per cell, the conventions that it does not fit

    def name(self, which: NDArray[np.bool_]) -> str:
        places = (divmod(int(each), len(self.table.raw)) for each in np.flatnonzero(which))
        return listed(self.table.name_cell(at, self.names[column]) for column, at in places)

    def are_few(self, which: NDArray[np.bool_]) -> bool:
        others = (self.two_ways | self.rule_out.any(axis=1)) & ~which
        return bool(which.sum() <= max(_FEW, others.sum()))

    def doubt(self, chosen: int, rival: int) -> str:
        """What to say if the rival convention turns out to make more sense."""
        differ = np.abs(self.readings[:, chosen] - self.readings[:, rival]) > 0
        column, at = divmod(int(differ.argmax()), len(self.table.raw))
        own, other = map(self.choice.show, self.readings[differ.argmax(), [chosen, rival]])
        example = f"{self.table.name_cell(at, self.names[column])} is read as {own}, and not as {other}"
        if self.rule_out[:, chosen].any():
            return f"With {self.choice.flag(chosen)}, {example}. This file seems to need {self.choice.flag(rival)}."
        return (
            f"{self.table.source}: {example}, only because of {self.name(self.rule_out[:, rival])}. "
            f"If that is wrong, give {self.choice.flag(rival)}. If it is right, give {self.choice.flag(chosen)}."
        )


def settle_dates(table: Table, columns: list[Column], today: datetime | None) -> None:
    """Leave each date one reading or none. The dates of a file lie near `today`, or else near each other."""
    if not (contest := _settle(table, columns, _DATE_ORDER, table.options.date_order)):
        return
    every, chosen, rival = contest

    def distance(order: int) -> float:
        dates = every.readings[:, order]
        dates = np.where(np.isnan(dates), np.fmax.reduce(every.readings, axis=1), dates)
        if today is None:
            return np.nansum(np.abs(dates - np.nanmedian(dates)))
        return np.abs(dates[every.two_ways] - cells.seconds_of(today)).sum()

    if _NEARER_IN_TIME * distance(rival) < distance(chosen):
        _report(table, every.doubt(chosen, rival), table.options.date_order)


def settle_numbers(table: Table, columns: list[Column]) -> None:
    """Leave each number one reading or none. `question_decimal_mark` then judges a choice that few cells made."""
    if not (contest := _settle(table, columns, _DECIMAL_MARK, table.options.decimal)):
        return
    every, chosen, rival = contest
    ratios = np.full(len(every.readings), np.nan)
    ratios[every.two_ways] = every.readings[every.two_ways, rival] / every.readings[every.two_ways, chosen]
    table.other_mark = dict(zip(every.names, np.split(ratios, len(columns)), strict=True))
    table.doubt_about_mark = every.doubt(chosen, rival)


def question_decimal_mark(table: Table, column: str, usual: ArrayLike) -> None:
    """Speak up if the other decimal mark would bring a column's numbers much nearer to their `usual` size."""
    if column not in table.other_mark:
        return
    with np.errstate(all="ignore"):
        own = table.values[column].to_numpy(float) / np.asarray(usual, dtype=float)
        gains = np.abs(np.log(own)) - np.abs(np.log(own * table.other_mark[column]))
    gains = gains[table.unexcused(np.isfinite(gains))]
    if len(gains) and gains.mean() > np.log(_NEARER_IN_SIZE):
        table.other_mark = {}  # Once is enough.
        _report(table, table.doubt_about_mark, table.options.decimal)


def _report(table: Table, doubt: str, option: str | None) -> None:
    if option:  # The cells that contradict it have been refused, and now cost more than their rows.
        table.in_doubt_as_a_whole = True
        table.advice.append(doubt)
    else:
        warn(doubt)


def _settle(table: Table, columns: list[Column], choice: _Choice, option: str | None) -> tuple[_Cells, int, int] | None:
    """Strike out the readings that are ruled out, and refuse the cells that are left with two, or with none.

    If few cells speak for the choice or against the option, return all cells, the chosen convention and its rival.
    """
    for column in columns:
        _warn_of_half_conversion(table.source, column)
    if not any(_two_ways(column.readings).any() for column in columns):
        return None
    every = _Cells(table, columns, choice)
    objections = every.rule_out.sum(axis=0)
    chosen = choice.conventions.index(option) if option else int(objections.argmin())
    rival = 1 if chosen == 0 else 0
    against = every.rule_out[:, chosen]
    possible = np.array(choice.conventions) == option if option else objections == 0

    advice = f"Settle it with {choice.flag(0)} or {choice.flag(1)}."
    if not possible.any():
        advice = f"The file mixes both ways of writing: see {every.name(against)}. {advice}"
    for column in columns:
        if option:
            _refuse_contradicting(table, column, chosen, choice.flag(chosen))
        if possible.any():
            column.readings[:, ~possible] = np.nan
        if choice is _DECIMAL_MARK and table.delimiter == "," and possible.all():
            _settle_by_delimiter(table, column)
        _refuse_ambiguous(table, column, choice, advice)

    deciding = against if option else every.rule_out[:, rival]
    if not possible.any() or not deciding.any():
        return None
    if not every.are_few(deciding):
        table.in_doubt_as_a_whole |= bool(option)
        return None
    return every, chosen, rival


def _refuse_contradicting(table: Table, column: Column, chosen: int, flag: str) -> None:
    fits = ~np.isnan(column.readings)
    contradicts = fits.any(axis=1) & ~fits[:, chosen]
    table.refuse(contradicts[column.codes], column.name, f"seems to contradict {flag}.")


def _settle_by_delimiter(table: Table, column: Column) -> None:
    """Where commas part the cells, a bare 1.500 has a decimal point; a quoted "1,500" could still be either."""
    with_point = np.abs(column.readings[:, 0]) < np.abs(column.readings[:, 1])
    column.readings[with_point, 1] = np.nan
    table.settled_by_delimiter[column.name] = with_point[column.codes]


def _refuse_ambiguous(table: Table, column: Column, choice: _Choice, advice: str) -> None:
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


def _warn_of_half_conversion(source: str, column: Column) -> None:
    """Excel converts 02-03-2026 or 1.125 by its own locale, and leaves as text only the cells that do not fit."""
    typed = np.array([isinstance(cell, str) for cell in column.distinct], dtype=bool)
    valid = ~np.isnan(column.readings)
    local = typed & valid.any(axis=1) & ~valid.all(axis=1)
    if local.any() and not typed.all():
        warn(
            f"{source}, column {column.name}: some cells, such as {column.distinct[local][0]!r}, are text and others "
            "are not. If a spreadsheet converted the others, check them against their source."
        )


def _two_ways(readings: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.fmax.reduce(readings, axis=1) > np.fmin.reduce(readings, axis=1)
