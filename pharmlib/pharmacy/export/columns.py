"""Accounting for every column of an export: it is read, shown, or set aside by the user."""

import re
from collections.abc import Collection
from math import isnan

import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_text, as_toml
from pharmlib.loading.units import is_duration, is_unit, unit_name
from pharmlib.pharmacy.export.statuses import status_word, status_words
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.vocabulary import ORDER_COLUMNS, USUAL_HEADERS
from pharmlib.tables.cells import flag_reading, header_key
from pharmlib.tables.table import Table
from pharmlib.tables.unread import report_unread, unread_headers

_SHOWN_BY_DEFAULT = ("patient", "ward", "time")


def choose_unit_column(table: Table, settings: Settings) -> None:
    """Of `unit` and `dose_unit`, one is something else, such as a ward."""
    if "dose_unit" in table.raw and "unit" in table.raw:
        other = "dose_unit" if "unit" in settings.columns else "unit"
        table.others[table.headers[other]] = table.raw.pop(other)


def advice_on_wards(table: Table, medications: pd.DataFrame, settings: Settings) -> str:
    """What to say of a column that is read only for its header "unit", and holds mostly other words. Else ""."""
    if "unit" not in table.values or "unit" in settings.columns:
        return ""
    own = set(medications.get("unit", []))
    rows_with = table.values["unit"].value_counts()
    words = {cell: unit_name(cell, settings.units) for cell in rows_with.index}
    with_a_unit = sum(rows_with[cell] for cell, word in words.items() if is_unit(word) or word in own)
    if 2 * with_a_unit >= rows_with.sum():
        return ""
    return (
        f"If column {table.headers['unit']!r} holds units of a dose, or codes for them, the settings must explain each "
        "under [units]. If it holds something else, such as wards, set it aside in a file for --settings:\n\n"
        '[columns]\nunit = ""\n'
    )


def adopt_usual_columns(table: Table, meaning: dict[str, str], settings: Settings) -> None:
    """Read a status or a unit under another usual header, since a plan without it could be wrong."""
    plausible = {
        "status": lambda cell: as_text(cell) and status_word(cell) in meaning,
        "unit": lambda cell: is_unit(unit_name(cell, settings.units)),
        "cancelled": as_text,
        "hold": lambda cell: not isnan(flag_reading(cell)),
    }
    for column, fits in plausible.items():
        if column in table.raw or column in settings.columns or (column == "unit" and "dose_unit" in table.raw):
            continue
        headers = [
            header
            for header in unread_headers(table)
            if re.fullmatch(USUAL_HEADERS[column], header_key(header)) and any(map(fits, table.others[header].unique()))
        ]
        if len(headers) == 1:
            table.adopt(headers[0], column)
            warn(
                f"{table.source}: column {headers[0]!r} is read as {column}. "
                f'Confirm it with --column {column}="{headers[0]}".'
            )


def set_aside_named(table: Table, read: list[str], medications: pd.DataFrame, settings: Settings) -> None:
    """Account for the columns that are switched off, or that only the other of `plan` and `replay` reads."""
    for column in ORDER_COLUMNS:
        named = settings.columns.get(column, column)
        if column not in read:
            for header in [named] if isinstance(named, str) else named:
                table.use(header or column)
        elif named == "":
            _switch_off(table, column)
        elif column in settings.columns and column not in table.raw:
            is_the_medication_tables = column == "duration_hours" and column in medications
            if not is_the_medication_tables:
                warn(f"{table.source}: has no column {named!r}, so its {column} is not read.")


def _switch_off(table: Table, column: str) -> None:
    unread = unread_headers(table)
    cells = table.use(column)
    if "unit" in column and cells is not None and cells.name in unread:
        for cell in cells.unique():
            if is_unit(unit_name(cell)):
                warn(f"{table.source}: column {cells.name!r} is switched off, but holds units such as {cell!r}.")
                break


def shown_columns(table: Table, settings: Settings, *, must_exist: bool) -> dict[str, pd.Series]:
    shown = {}
    for header in _SHOWN_BY_DEFAULT if settings.show is None else settings.show:
        cells = table.use(header)
        if cells is not None:
            shown[str(cells.name)] = cells.map(as_text)
        elif settings.show is not None and must_exist:
            warn(f"{table.source}: has no column {header!r} to show.")
    return shown


def report_the_rest(table: Table, optional: Collection[str], settings: Settings) -> None:
    """Name the columns that are left. The advice to ignore skips any that holds units, durations or statuses."""
    meaning = status_words(settings)
    holds = {}
    for header in unread_headers(table):
        values = [cell for cell in table.others[header].unique() if as_text(cell)]
        if values and all(is_unit(unit_name(cell, settings.units)) for cell in values):
            holds[header] = "unit"
        elif values and all(map(is_duration, values)):
            holds[header] = "duration_hours"
        elif any(meaning.get(status_word(cell)) in ("hold", "cancelled", "no_show") for cell in values):
            holds[header] = "status"
    report_unread(table, optional, holds)


def warn_of_separate_times(table: Table, medications: pd.DataFrame, settings: Settings) -> None:
    """A column `time` is shown without the user's say, so speak up where it would change the plan."""
    is_read = not isinstance(settings.columns.get("appointment", ""), str)
    is_set_aside = settings.show is not None or "time" in map(header_key, settings.ignore)
    times = None if is_read or is_set_aside else table.use("time")
    if times is None or table.raw.empty:
        return
    requests = table.values
    by_the_hour = medications.reindex(columns=["shelf_life_hours", "duration_hours"]).notna().any(axis=1)
    clock = times.map(as_text).astype("str").str.extract(r"^(\d\d?:\d\d)")[0].str.zfill(5)
    matters = (
        requests["medication"].isin(medications["medication"][by_the_hour])
        | requests["duration_hours"].notna()
        | (clock < f"{settings.opening_time:%H:%M}")
    )
    if (matters & clock.notna() & ~requests["timed"]).any():
        both = as_toml([table.headers["appointment"], str(times.name)])
        warn(
            f"{table.source}: column {times.name!r} is shown, but not read. "
            f"If it is the appointment's time, write under [columns] in the settings: appointment = {both}"
        )
