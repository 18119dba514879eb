"""What the reading of requests and of an order history have in common."""

import datetime
from functools import cache

import numpy as np
import pandas as pd

from pharmlib.basics.text import as_toml, name_key
from pharmlib.loading.names import check_names, table_names
from pharmlib.loading.units import convert_amounts, convert_to_hours, unit_of, units_of
from pharmlib.pharmacy import vocabulary
from pharmlib.pharmacy.export import checks, columns, doubts, statuses
from pharmlib.pharmacy.export.doubts import Doubt
from pharmlib.pharmacy.export.ids import name_requests
from pharmlib.pharmacy.export.leaving_out import LEFT_OUT, doubts_about_only, why_left_out
from pharmlib.pharmacy.settings import Settings
from pharmlib.tables.cells import date_readings, is_no_date, number_readings, split_unit
from pharmlib.tables.columns import MISSING, parse_columns
from pharmlib.tables.reader import Source, open_table
from pharmlib.tables.rows import leave_out_footer
from pharmlib.tables.table import Table

_REQUESTS = "requests", vocabulary.REQUEST_COLUMNS, vocabulary.OPTIONAL_REQUEST_COLUMNS
_HISTORY = "history", vocabulary.HISTORY_COLUMNS, vocabulary.OPTIONAL_HISTORY_COLUMNS
_ODD_STOP = "Its date of cancellation is after the appointment, or over a year before it. That alone cancels nothing."
_STRUCK = "Its row is struck through. Delete or cancel the row, or else take the line away."
_HIDDEN = "Its row is hidden in the spreadsheet. Delete or cancel the row, or else show it."


def read_orders(source: Source, medications: pd.DataFrame, settings: Settings, today: datetime.date | None) -> Table:
    """The table, whose `values` have each row's status, dose and times, and in `doubt` what is unsure about it.

    `today` is the day of the plan, or None for a history.
    """
    is_history = today is None
    name, required, optional = _HISTORY if is_history else _REQUESTS
    table = open_table(source, required, optional, settings.read_options(), name=name, usual=vocabulary.USUAL_HEADERS)
    table.today = today
    meaning = statuses.status_words(settings)
    columns.choose_unit_column(table, settings)
    columns.adopt_usual_columns(table, meaning, settings)
    columns.set_aside_named(table, required | optional, settings)
    names = table_names(table.raw["medication"], medications, settings.spellings)
    leave_out_footer(table, required, is_data=lambda row: pd.notna(names[row.name]))
    names = names[table.raw.index]

    _empty_placeholders(table, "cancelled")
    _empty_placeholders(table, "made_on")
    left_out = why_left_out(table, names, settings)
    stated = statuses.stated_status(table, meaning)
    marked = statuses.marked_cancelled(table, meaning)
    # A history may hold a cancellation that was entered late, but an order that was given was never cancelled.
    odd_stop = statuses.stops_out_of_range(table, days_late=statuses.A_YEAR if is_history else 0)
    was_given = statuses.says(table, vocabulary.GIVEN) & is_history
    cancelled = stated.isin(["cancelled", "destroyed", "no_show"]) | ((marked == 1) & ~odd_stop & ~was_given)
    held = (stated == "hold") | statuses.marked_held(table)
    _empty_placeholders(table, "appointment", among=cancelled | held)
    was_made = (stated == "made") | _filled(table, "made_on") | _filled(table, "made_dose")
    # A cancelled row may hold anything, unless its dose was made, or a replay can make it before it is cancelled.
    matters = _has_dose_and_day(table, cancelled) if is_history else was_made
    never_made = (left_out != "") | (cancelled & (names.isna() | ~matters))
    # So may a held one, which often has no dose or day yet.
    table.excused = (never_made | (held & ~cancelled & ~was_made)).to_numpy()
    parse_columns(table, required | optional)

    requests = table.values
    statuses.refuse_unknown_statuses(table, stated, is_history)
    table.refuse(marked.isna(), "cancelled", "is neither a date nor yes or no.")
    requests["left_out"] = left_out
    requests["made"] = stated == "made"
    requests["destroyed"] = stated == "destroyed"
    requests["no_show"] = stated == "no_show"
    cases = [left_out != "", cancelled, held]
    requests["status"] = np.select(cases, [LEFT_OUT, "cancelled", "hold"], stated.fillna("open"))

    as_given = requests["medication"].fillna("")
    if unknown := check_names(table, names):
        line = f"leave_out = {as_toml(unknown)}"
        table.advice.append(f"Only what you never compound goes at the top of that file, in {line}")
    _read_doses(table, medications, settings, may_be_empty=cancelled | held)
    _read_appointments(table, may_be_empty=cancelled | held)
    _read_options_of_request(table)
    columns.account_for_others(table, optional, medications, settings)
    requests["medication"] = names.fillna(as_given)

    requests["doubt"] = ""
    stands = (left_out == "") & ~cancelled & ~was_given
    is_open = stands & ~held & (~was_made | is_history)
    marks = table.marked_rows()
    doubts.add(requests, [Doubt(odd_stop, _ODD_STOP), Doubt(marks["struck through"], _STRUCK)], among=stands)
    doubts.add(requests, [Doubt(marks["hidden"], _HIDDEN), *doubts_about_only(table, settings)], among=is_open)
    name_requests(table)
    doubts.add(requests, [*doubts.about_doses(requests, medications), *doubts.about_times(table)], among=is_open)
    return table


def _empty_placeholders(table: Table, column: str, among: pd.Series | None = None) -> None:
    """A placeholder for "no date" is no event."""
    if column in table.raw:
        cells = table.raw[column]
        is_placeholder = (cells if among is None else cells[among]).map(cache(is_no_date)).astype(bool)
        table.raw.loc[is_placeholder.index[is_placeholder], column] = ""


def _has_dose_and_day(table: Table, rows: pd.Series) -> pd.Series:
    """Whether each of these rows can be read as a dose on a day, in any way."""
    cells = table.raw[rows]
    has_dose = [any(reading > 0 for reading in number_readings(split_unit(cell)[0])) for cell in cells["dose"]]
    has_day = [not np.isnan(date_readings(cell)).all() for cell in cells["appointment"]]
    return pd.Series(np.logical_and(has_dose, has_day), cells.index).reindex(rows.index, fill_value=False)


def _filled(table: Table, column: str) -> pd.Series:
    if column not in table.raw:
        return pd.Series(False, table.raw.index)
    return ~table.raw[column].map(name_key).isin(MISSING)


def _read_doses(table: Table, medications: pd.DataFrame, settings: Settings, may_be_empty: pd.Series) -> None:
    requests = table.values
    given = units_of(table, "dose", "dose_unit" if "dose_unit" in requests else "unit")
    advice = columns.advice_on_wards(table, medications, settings)
    requests["no_amount"] = convert_amounts(table, "dose", given, medications, advice)
    checks.check_amounts(table, "dose", medications, among=_filled(table, "dose") | ~may_be_empty)
    requests["dose"] = requests["dose"].where(requests["dose"] > 0)
    own = unit_of(requests["medication"], medications)
    requests["given_unit"] = given
    requests["unit"] = own.where((own != "") & ~requests["no_amount"], given)


def _read_appointments(table: Table, may_be_empty: pd.Series) -> None:
    """Midnight is a time only if it comes from a column of times. Beside a date, it is how programs write no time."""
    requests = table.values
    table.refuse(~_filled(table, "appointment") & ~may_be_empty, "appointment", "is empty.")
    moment = requests["appointment"]
    day = moment.dt.normalize()
    at_midnight = (moment == day) & doubts.says_midnight(table.raw["appointment"])
    requests["timed"] = (moment > day) | (at_midnight & ("appointment" in table.joined))
    requests["unreadable_day"] = moment.isna() & _filled(table, "appointment")
    requests["needed"] = moment.where(requests["timed"], day + pd.Timedelta(hours=23, minutes=59))
    requests["appointment"] = day


def _read_options_of_request(table: Table) -> None:
    requests = table.values
    if "disposal_probability" not in requests:
        requests["disposal_probability"] = np.nan
    risk = requests["disposal_probability"]
    impossible = (risk < 0) | (risk > 1)
    table.refuse(impossible, "disposal_probability", "is not from 0 to 1. Write 1.5% as 0.015, or keep the % sign.")
    requests["disposal_probability"] = risk.mask(impossible)
    requests["early"] = requests["early"] == 1 if "early" in requests else False
    if "duration_hours" in requests:
        convert_to_hours(table, "duration_hours")
    else:
        requests["duration_hours"] = np.nan
