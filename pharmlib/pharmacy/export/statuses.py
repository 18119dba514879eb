"""Whether each request is open, held, made or cancelled."""

import re
from functools import cache
from math import isnan

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text, as_toml, name_key
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.vocabulary import STATUSES
from pharmlib.tables.cells import DATE_ORDERS, date_readings, flag_reading
from pharmlib.tables.columns import MISSING
from pharmlib.tables.table import Table

A_YEAR = 365


def status_word(cell: object) -> str:
    return re.sub(r"[ _-]+", " ", name_key(cell)).strip()


def status_words(settings: Settings) -> dict[str, str]:
    """The status that each word means. The pharmacy's own words come first."""
    own: dict[str, str] = {}
    for status, words in settings.statuses.items():
        for word in map(status_word, words):
            if own.setdefault(word, status) != status:
                raise InputError(f"statuses: {word!r} is listed as both {own[word]} and {status}.")
    return {word: status for status, words in STATUSES.items() for word in words} | own


def _each(cells: pd.Series, meaning: dict[str, str]) -> pd.Series:
    return cells.map({cell: meaning.get(status_word(cell)) for cell in cells.unique()}).astype("str")


def stated_status(table: Table, meaning: dict[str, str]) -> pd.Series:
    """What the status column says, and NaN for an unknown word."""
    return _each(table.raw["status"], meaning) if "status" in table.raw else pd.Series("open", table.raw.index)


def marked_cancelled(table: Table, meaning: dict[str, str]) -> pd.Series:
    """1 where the column `cancelled` holds a date or a yes, 0 for nothing or a no, and NaN for anything else."""

    def reading(cell: object) -> float:
        if name_key(cell) in MISSING:
            return 0.0
        if meaning.get(status_word(cell)) == "cancelled" or not all(map(isnan, date_readings(cell))):
            return 1.0
        return flag_reading(cell)

    if "cancelled" not in table.raw:
        return pd.Series(0.0, table.raw.index)
    cells = table.raw["cancelled"]
    return cells.map({cell: reading(cell) for cell in cells.unique()}).astype(float)


def stops_out_of_range(table: Table, days_late: int) -> pd.Series:
    """Whether `cancelled` holds a date over a year before the appointment, or more than `days_late` after it.

    The first is a placeholder, and the second may be the day on which a course is set to stop. Where the file does not
    settle its order of dates, one such reading is enough.
    """
    if "cancelled" not in table.raw:
        return pd.Series(False, table.raw.index)
    stops, appointments = (_day_readings(table.raw[column]) for column in ("cancelled", "appointment"))
    if table.options.date_order:
        orders = [DATE_ORDERS.index(table.options.date_order)]
    else:
        unreadable = np.isnan(np.vstack([stops, appointments])[:, :2]).sum(axis=0)
        orders = np.flatnonzero(unreadable == unreadable.min()).tolist()
    after = (stops - appointments)[:, orders]
    return pd.Series(((after < -A_YEAR) | (after > days_late)).any(axis=1), table.raw.index)


def _day_readings(cells: pd.Series) -> np.ndarray:
    seconds = np.array(list(map(cache(date_readings), cells))).reshape(-1, len(DATE_ORDERS))
    return np.floor(seconds / (24 * 3600))


def says(table: Table, words: list[str]) -> pd.Series:
    """Whether each row's status is one of these words. Without a status column, every status is empty."""
    cells = table.raw.get("status", pd.Series("", table.raw.index))
    return cells.isin([cell for cell in cells.unique() if status_word(cell) in words])


def refuse_unknown_statuses(table: Table, stated: pd.Series, is_history: bool) -> None:
    """A replay leaves held requests out, so the advice for a history does not offer `hold`."""
    unknown = table.unexcused(stated.isna())
    if unknown.any():
        table.refuse(unknown, "status", "is not open, hold, made or cancelled.")
        words = as_toml([as_text(cell) for cell in table.raw["status"][unknown].unique()[:20]])
        lines = [f"{status} = []" for status in STATUSES if not (is_history and status == "hold")]
        how = "Say what these words mean in a file for --settings. no_show is for a patient who did not come:"
        table.advice.append("\n".join([how, "", "[statuses]", f"# Move each to its line: {words}", *lines, ""]))


def marked_held(table: Table) -> pd.Series:
    if "hold" not in table.raw:
        return pd.Series(False, table.raw.index)
    cells = table.raw["hold"]
    return cells.isin([cell for cell in cells.unique() if flag_reading(cell) == 1])
