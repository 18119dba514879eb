"""Requests and order histories, read from a hospital's export and checked."""

import re
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_toml, listed, name_key, name_rows
from pharmlib.loading.names import check_names, table_names
from pharmlib.loading.units import convert_amounts, convert_to_hours, unit_of, units_of
from pharmlib.model.medications import MAX_DAYS
from pharmlib.pharmacy import vocabulary
from pharmlib.pharmacy.calendar import to_day
from pharmlib.pharmacy.export import checks, columns, statuses
from pharmlib.pharmacy.export.ids import name_requests
from pharmlib.pharmacy.export.leaving_out import LEFT_OUT, kept_as, not_compounded_note, only_note, why_left_out
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.wording import amount, some
from pharmlib.tables.cells import date_readings, is_no_date, number_readings, split_unit
from pharmlib.tables.columns import MISSING, Kind, parse_columns
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source, open_table
from pharmlib.tables.rows import leave_out_footer
from pharmlib.tables.table import Table

_MIDNIGHT = re.compile(r"[ T](0?0[:.]?00|12(:00)?(:00)? ?am)(?!\d)", re.IGNORECASE)
_COST_THEIR_ROW = ("dose", "appointment", "duration_hours", "made_on", "made_dose")
SHOWN = "shown:"  # starts the name of a column that only goes on the sheet
_PLAUSIBLE = 25  # Without min_dose and max_dose, a dose is doubted from this many vials, or this part of one.


def read_requests(
    source: Source, medications: pd.DataFrame, options: ReadOptions | None = None, settings: Settings | None = None
) -> pd.DataFrame:
    """Read requests, with every optional column present and each medication and dose as in `medications`.

    `stock.doses.Row` lists the columns.
    `attrs` holds the `time_zone` that the times are in, and `notes` on what is left out.
    """
    settings = Settings.of(settings, options)
    kinds = vocabulary.REQUEST_COLUMNS, vocabulary.OPTIONAL_REQUEST_COLUMNS
    table = _read_orders(source, "requests", *kinds, medications, settings)
    _read_what_was_made(table, medications)
    _warn_of_remote_cancellations(table)
    for header, cells in columns.shown_columns(table, settings, must_exist=True).items():
        table.values[SHOWN + header] = cells
    columns.report_the_rest(table, vocabulary.OPTIONAL_REQUEST_COLUMNS, settings)
    table.values["kept_as"] = kept_as(table, settings)
    _keep_doubtful_rows(table)
    requests = table.checked()
    checks.question_days(requests, table.raw["appointment"], _day_of_plan(settings).date())
    requests.attrs = {"time_zone": table.time_zone, "notes": not_compounded_note(requests) + only_note(requests)}
    return requests


def _keep_doubtful_rows(table: Table) -> None:
    """A dose, time or duration that cannot be read becomes its row's `doubt`, unless most rows have one.

    Any other problem, and any that may concern the whole file, stays in `table.problems` and refuses the file.
    """
    requests = table.values
    requests["doubt"] = ""
    doubtful = sorted({at for at, _ in table.problems})
    about_a_row = all(column in _COST_THEIR_ROW for _, column in table.problems) and not table.in_doubt_as_a_whole
    if not about_a_row or 2 * len(doubtful) > (requests["status"] != LEFT_OUT).sum():
        return
    for at, column in sorted(table.problems):
        row = requests.index[at]
        message = table.describe(at, column)
        requests.loc[row, "doubt"] = f"{requests.loc[row, 'doubt']} {message[0].upper()}{message[1:]}".strip()
        requests.loc[row, column] = pd.NaT if column in ("appointment", "made_on") else np.nan
        if column == "made_dose":  # Otherwise the order's amount would pass for what was made.
            requests.loc[row, "no_amount"] = True
    table.problems.clear()
    for advice in table.advice:
        warn(" ".join(advice.split()))


def read_history(
    source: Source, medications: pd.DataFrame, options: ReadOptions | None = None, settings: Settings | None = None
) -> pd.DataFrame:
    """Read past requests, with the days they were `ordered` and `cancelled`. Leaves out what could never be made."""
    settings = Settings.of(settings, options)
    kinds = vocabulary.HISTORY_COLUMNS, vocabulary.OPTIONAL_HISTORY_COLUMNS
    table = _read_orders(source, "history", *kinds, medications, settings)
    columns.shown_columns(table, settings, must_exist=False)
    columns.report_the_rest(table, vocabulary.OPTIONAL_HISTORY_COLUMNS, settings)
    history = table.values
    if history.empty:
        raise InputError(f"{table.source}: has no rows.")

    checks.check_dates(table, "ordered")
    history["ordered"] = history["ordered"].dt.normalize()
    history["cancelled"] = history["cancelled"].dt.normalize() if "cancelled" in history else pd.NaT
    history["cancelled"] = history["cancelled"].mask(history["no_show"], history["appointment"])
    table.refuse(history["cancelled"] < history["ordered"], "cancelled", "is before the request was ordered.")
    typical = history["ordered"].median()
    for column in ("ordered", "appointment"):
        far = (history[column] - typical).dt.days.abs() > MAX_DAYS
        table.refuse(far, column, f"is more than the limit of {MAX_DAYS:,} days from the middle of the history.")
    undated = (history["status"] == "cancelled") & history["cancelled"].isna()
    no_show = "List a word for a patient who did not come under [statuses], as no_show."
    column = "cancelled" if "cancelled" in table.raw else "status"
    table.refuse(undated, column, f"needs a date in the column cancelled, as the request was cancelled. {no_show}")
    replayable = _replayable(table.source, table.checked(), pd.Series(table.excused, history.index))
    replayable.attrs = {"time_zone": table.time_zone, "notes": only_note(history)}
    return replayable


def _replayable(source: str, history: pd.DataFrame, unusable: pd.Series) -> pd.DataFrame:
    for note in not_compounded_note(history):
        warn(f"{source}: {note}")
    keep = history["status"] != LEFT_OUT
    for why, rows in {
        "on hold, so never made": history["status"] == "hold",
        "cancelled, with no usable medication, dose or appointment": unusable,
        "not an amount in the medication's unit": history["no_amount"],
    }.items():
        if (keep & rows).any():
            warn(f"{source}: left out as {why}: {some(history['request'][keep & rows])}.")
        keep &= ~rows
    if not keep.any():
        raise InputError(f"{source}: has no request that could be made; all are held, left out or without an amount.")
    return history[keep]


def _read_orders(
    source: Source,
    name: str,
    required: dict[str, Kind],
    optional: dict[str, Kind],
    medications: pd.DataFrame,
    settings: Settings,
) -> Table:
    """What requests and histories have in common."""
    table = open_table(source, required, optional, settings.read_options(), name=name, usual=vocabulary.USUAL_HEADERS)
    meaning = statuses.status_words(settings)
    columns.choose_unit_column(table, settings)
    columns.adopt_usual_columns(table, meaning, settings)
    columns.set_aside_named(table, [*required, *optional], medications, settings)
    names = table_names(table.raw["medication"], medications, settings.spellings)
    leave_out_footer(table, required, is_data=lambda row: pd.notna(names[row.name]))
    names = names[table.raw.index]

    _empty_placeholders(table, "cancelled")
    _empty_placeholders(table, "made_on")
    left_out = why_left_out(table, names, settings)
    stated = statuses.stated_status(table, meaning)
    marked = statuses.marked_cancelled(table, meaning)
    cancelled = stated.isin(["cancelled", "destroyed", "no_show"]) | (marked == 1)
    held = (stated == "hold") | statuses.marked_held(table)
    _empty_placeholders(table, "appointment", among=cancelled | held)
    was_made = (stated == "made") | _filled(table, "made_on") | _filled(table, "made_dose")
    # A cancelled row may hold anything, unless its dose was made, or a replay can make it before it is cancelled.
    matters = _has_dose_and_day(table, cancelled) if "ordered" in required else was_made
    never_made = ((left_out != "") | (cancelled & (names.isna() | ~matters))).to_numpy()
    # So may a held one, which often has no dose or day yet.
    excused = never_made | (held & ~cancelled & ~was_made).to_numpy()
    table.excused = excused
    parse_columns(table, required | optional, None if "ordered" in required else _day_of_plan(settings))

    requests = table.values
    statuses.refuse_unknown_statuses(table, stated, is_history="ordered" in required)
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
    columns.warn_of_separate_times(table, medications, settings)
    requests["medication"] = names.fillna(as_given)
    table.excused = never_made  # A held row must not repeat one that would be made.
    name_requests(table)
    table.excused = excused
    return table


def _empty_placeholders(table: Table, column: str, among: pd.Series | None = None) -> None:
    """A placeholder for "no date" is no event."""
    if column in table.raw:
        cells = table.raw[column]
        is_placeholder = (cells if among is None else cells[among]).map(cache(is_no_date)).astype(bool)
        table.raw.loc[is_placeholder.index[is_placeholder], column] = ""


def _warn_of_remote_cancellations(table: Table) -> None:
    """A placeholder that we do not know would cancel every request."""
    if "cancelled" not in table.raw:
        return
    seconds = table.raw["cancelled"].map(cache(date_readings)).map(lambda readings: np.fmax.reduce(readings[:2]))
    apart = table.values["appointment"] - pd.to_datetime(seconds.astype(float), unit="s")
    remote = np.flatnonzero(apart.dt.days.abs() > MAX_DAYS)
    if len(remote):
        warn(
            f"{table.source}, {name_rows(table.raw.index[remote])}: counted as cancelled, by a date that is years from "
            f"the appointment, such as {table.name_cell(int(remote[0]), 'cancelled')}."
        )


def _day_of_plan(settings: Settings) -> datetime:
    return pd.Timestamp(to_day(settings.date or datetime.now().date()))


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

    to_make = table.unexcused((requests["status"] == "open") & ~requests["no_amount"])
    bare = to_make & (given == "")
    if bare.any() and (given[to_make] != requests["unit"][to_make])[given != ""].any():
        warn(f"{table.source}, {name_rows(requests.index[bare])}: no unit is given, so the medication's own is used.")
    cautions = _warn_of_implausible(table.source, requests[to_make], medications)
    requests["implausible"] = pd.Series(cautions, dtype=object).reindex(requests.index, fill_value="")


def _warn_of_implausible(source: str, requests: pd.DataFrame, medications: pd.DataFrame) -> dict[int, str]:
    """Returns a caution for each such row."""
    cautions: dict[int, str] = {}
    grouped = medications.groupby("medication")
    lowest = grouped["min_dose"].min().fillna(grouped["vial_size"].min() / _PLAUSIBLE)
    highest = grouped["max_dose"].max().fillna(grouped["vial_size"].max() * _PLAUSIBLE)
    names = requests["medication"]
    odd = requests[(requests["dose"] < names.map(lowest)) | (requests["dose"] > names.map(highest))]
    for name, rows in odd.groupby("medication"):
        doses = listed(f"{row.request} ({amount(row.dose, row.unit)})" for row in rows.itertuples())
        usual = f"{amount(lowest[name])} to {amount(highest[name])}"
        warn(f"{source}: check the dose and unit of {doses}: implausible for {name}, as it is outside {usual}.")
        cautions |= dict.fromkeys(rows.index, f"Check the dose and unit first: it is outside {usual}.")
    return cautions


def _read_appointments(table: Table, may_be_empty: pd.Series) -> None:
    """Midnight is a time only if it comes from a column of times. Beside a date, it is how programs write no time."""
    requests = table.values
    table.refuse(~_filled(table, "appointment") & ~may_be_empty, "appointment", "is empty.")
    checks.question_clock(table, "appointment")
    moment = requests["appointment"]
    day = moment.dt.normalize()
    written_out = table.raw["appointment"].map(lambda cell: isinstance(cell, str) and bool(_MIDNIGHT.search(cell)))
    at_midnight = (moment == day) & written_out.astype(bool)
    has_column_of_times = " + " in table.headers["appointment"]
    requests["timed"] = (moment > day) | (at_midnight & has_column_of_times)
    if (unsure := at_midnight & ~requests["timed"] & (requests["status"] == "open")).any() and (moment > day).any():
        warn(
            f"{table.source}, {name_rows(requests.index[unsure])}: 00:00 counts as no time. For midnight, write 00:01."
        )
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


def _read_what_was_made(table: Table, medications: pd.DataFrame) -> None:
    requests = table.values
    if "made_on" not in requests:
        requests["made_on"] = pd.Series(pd.NaT, requests.index, dtype="datetime64[s]")
    if "made_dose" in requests:
        own = units_of(table, "made_dose")
        given = own.where(own != "", requests["given_unit"].mask(requests["no_amount"], ""))
        no_amount = convert_amounts(table, "made_dose", given, medications)
        table.refuse(no_amount, "made_dose", "is not an amount in the medication's unit.")
        requests["made_dose"] = requests["made_dose"].mask(requests["made_dose"] == 0)
        checks.check_amounts(table, "made_dose", medications, among=requests["made_dose"].notna())
    else:
        requests["made_dose"] = np.nan

    unreadable = [at for at, column in table.problems if column in ("made_on", "made_dose")]
    requests["made"] |= (
        requests["made_on"].notna() | requests["made_dose"].notna() | requests.index.isin(requests.index[unreadable])
    )
    requests["given"] = statuses.says(table, vocabulary.GIVEN)
    is_open = (requests["status"] == "open") & ~statuses.says(table, vocabulary.SILENT_ON_MAKING)
    requests["reopened"] = requests["made"] & is_open
    requests["status"] = requests["status"].mask(requests["made"] & (requests["status"] == "open"), "made")
