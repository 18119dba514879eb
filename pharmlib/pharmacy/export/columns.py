"""Accounting for every column of an export: it is read, shown, or set aside by the user."""

import re
from collections.abc import Collection, Sequence
from functools import cache
from math import isnan

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import note, warn
from pharmlib.basics.text import as_text, as_toml
from pharmlib.loading.units import is_unit, unit_name
from pharmlib.loading.unread import amounts_in, line_to_ignore, mostly, refuse_unread, warn_of_unread
from pharmlib.pharmacy.export.statuses import status_word, status_words
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.vocabulary import ORDER_COLUMNS, USUAL_HEADERS
from pharmlib.tables.cells import date_readings, flag_reading, header_key
from pharmlib.tables.table import Table

_SHOWN_BY_DEFAULT = ("patient", "ward", "time")
_HARMLESS = ("patient", "ward")
_CANCELLED_HEADER = re.compile("void|cancel|annul|discontinu|deleted|verval", re.IGNORECASE)
_UNIT_HEADER = re.compile("unit.of.measure|uom|dos.*(unit|eenheid)", re.IGNORECASE)
_TIME_HEADER = re.compile("time|tijd|start|slot", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?(:\d\d|(?= ?[ap]m))[\d:. -]*([ap]m)?", re.IGNORECASE)
_CLOCK_UNDER_ITS_HEADER = re.compile(rf"{_CLOCK.pattern}|[012]?\d\.?[0-5]\d", re.IGNORECASE)  # also 0930 and 9.30
_FREQUENCY = re.compile(
    r"q ?\d+ ?[a-z]+|[btq]\.?i\.?d\.?|bd|[tq]ds|qd|\d ?dd|(every|elke|om de) .*|(twice|.* times) .*|daily|dagelijks"
    r"|weekly|\d ?(x|maal|keer) ?(/|per |a )?(d|day|dag|daags|daily|week)",
    re.IGNORECASE,
)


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
            for header in table.unread()
            if re.fullmatch(USUAL_HEADERS[column], header_key(header)) and any(map(fits, table.others[header].unique()))
        ]
        if len(headers) == 1:
            table.adopt(headers[0], column)
            warn(
                f"{table.source}: column {headers[0]!r} is read as {column}. "
                f'Confirm it with --column {column}="{headers[0]}".'
            )


def headers_to_show(settings: Settings) -> Sequence[str]:
    return _SHOWN_BY_DEFAULT if settings.show is None else settings.show


def set_aside_named(table: Table, read: Collection[str], settings: Settings) -> None:
    """Account for the columns that are switched off, or that only the other of `plan` and `replay` reads."""
    for column in ORDER_COLUMNS:
        named = settings.columns.get(column, column)
        if column not in read:
            for header in [named] if isinstance(named, str) else named:
                table.use(header or column)
        elif named == "":
            own = [header for header in table.unread() if header_key(header) == column]
            if "unit" in column:  # It may hold wards, but a column of units is never switched off unasked.
                refuse_unread(table, {header: amounts_in(table, header) for header in own})
            table.accounted_for.update(own)


def account_for_others(table: Table, optional: Collection[str], medications: pd.DataFrame, settings: Settings) -> None:
    """Refuse the file for a column that is left and may change a dose, even if it is shown. Name the others."""
    shown = set(map(header_key, headers_to_show(settings)))
    holding = {}
    for header in table.unread():
        if header_key(header) not in _HARMLESS:
            times = _times_in(table, header, medications, settings, is_shown=header_key(header) in shown)
            holding[header] = amounts_in(table, header) or _orders_in(table, header, settings) or times
    refuse_unread(table, holding)

    table.accounted_for.update(header for header in table.unread() if header_key(header) in shown)
    for column in optional:
        named = settings.columns.get(column)
        if named and column not in table.raw:  # The header may be meant for another table.
            lacks = f"{table.source}: has no column {named!r}, from which the settings read {column}."
            if unread := table.unread():
                raise InputError(
                    f"{lacks} If it is now called {' or '.join(map(repr, unread))}, write that under [columns], as in "
                    f"{column} = {as_toml(unread[0])}\nIf not, {line_to_ignore(table, unread)}"
                )
            if column not in medications:
                note(lacks)
    warn_of_unread(table, optional)


def _orders_in(table: Table, header: str, settings: Settings) -> str:
    """As `amounts_in`, for statuses, frequencies, and codes that only their header explains."""
    cells = table.others[header]
    meaning = status_words(settings)
    statuses = {meaning.get(status_word(cell)) for cell in cells.unique()} - {None, "open"}
    if statuses - {"made"} or (statuses and mostly(cells, lambda text: status_word(text) in meaning)):
        return f"statuses. To read it, write under [columns]: status = {as_toml(header)}"
    if mostly(cells, _FREQUENCY.fullmatch):
        return f"frequencies, and a row is one dose. Once each has its own row, {line_to_ignore(table, [header])}"
    if _CANCELLED_HEADER.search(header) and any(flag_reading(cell) == 1 for cell in cells.unique()):
        return f"a yes, which may cancel an order. To read it, write under [columns]: cancelled = {as_toml(header)}"
    if _UNIT_HEADER.search(header) and any(map(as_text, cells)) and (table.values["given_unit"] == "").all():
        return f"codes for the unit that the doses lack. To read it, write under [columns]: unit = {as_toml(header)}"
    return ""


def _times_in(table: Table, header: str, medications: pd.DataFrame, settings: Settings, is_shown: bool) -> str:
    """As `amounts_in`, for times that the appointments lack. One that is shown counts only where it moves a dose."""
    requests = table.values
    lacking = requests["appointment"].notna() & ~requests["timed"]
    cells = table.others[header][lacking].map(as_text).astype(object)
    clock = _CLOCK_UNDER_ITS_HEADER if _TIME_HEADER.search(header) else _CLOCK
    is_time = cells.map(clock.fullmatch).notna()
    only_clock_times = mostly(cells, clock.fullmatch)
    if not only_clock_times:  # With a date it may be the time of anything, such as of ordering.
        moments = pd.DataFrame(list(cells.map(cache(date_readings))), cells.index)
        into_the_day = moments.sub((requests["appointment"][lacking] - pd.Timestamp(0)).dt.total_seconds(), axis=0)
        is_time = ((into_the_day > 0) & (into_the_day < 24 * 3600)).any(axis=1)
        if not is_time.any() or not is_time[cells != ""].all():
            return ""
    by_the_hour = medications.reindex(columns=["shelf_life_hours", "duration_hours"]).notna().any(axis=1)
    has_hours = requests["medication"].isin(medications["medication"][by_the_hour]) | requests["duration_hours"].notna()
    until = settings.early_until or settings.opening_time
    is_late = cells.astype("str").str.extract(r"(\d\d?:\d\d)")[0].str.zfill(5) > f"{until:%H:%M}"
    if is_shown and not (is_time & (has_hours[lacking] | ~is_late)).any():
        return ""
    parts = [table.headers["appointment"], header] if only_clock_times else header
    return f"times that the appointments lack. To read it, write under [columns]: appointment = {as_toml(parts)}"
