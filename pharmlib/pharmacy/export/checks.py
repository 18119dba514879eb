"""Checks on the amounts and dates of requests and open vials."""

import datetime
import re

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import name_rows
from pharmlib.model.medications import GRID, MAX_AMOUNT, MAX_DECIMALS, off_grid
from pharmlib.pharmacy.wording import day_name, some
from pharmlib.tables.table import Table

MAX_VIALS_PER_DOSE = 10_000
_SOON = datetime.timedelta(14)  # either side of the plan, in which an export has most of its orders
_TOO_FAR = datetime.timedelta(1000)  # The longest courses are booked two years ahead.
_SAYS_AM = re.compile(r"\d ?am\b", re.IGNORECASE)


def check_amounts(table: Table, column: str, medications: pd.DataFrame, *, among: object = True) -> None:
    """Refuse impossible amounts in the rows `among`, and put the others on the model's grid."""
    amount = table.values[column]
    vial = table.values["medication"].map(medications.groupby("medication")["vial_size"].max()).astype(float)
    too_fine = off_grid(amount) | (amount < 0.5 / GRID)
    # The delimiter is too little evidence for an amount whose other reading is nearer to the size of a vial.
    doubtful = table.settled_by_delimiter.get(column, False) & (amount * 1000**0.5 < vial)
    too_many = f"is more than the limit of {MAX_VIALS_PER_DOSE:,} vials. Is it in the unit of vial_size?"
    which_mark = "Settle it with --decimal point or --decimal comma."

    table.refuse(amount.isna() & among, column, lambda text: "is not a finite number." if text else "is empty.")
    for rows, cause in [
        (amount <= 0, "is not above zero."),
        (amount > MAX_AMOUNT, f"is above the limit of {MAX_AMOUNT:,}."),
        (too_fine, f"has more than {MAX_DECIMALS} decimals."),
        (amount > MAX_VIALS_PER_DOSE * vial, too_many),
        (doubtful, f"is ambiguous: its point may mark decimals or thousands. {which_mark}"),
    ]:
        table.refuse(rows & among, column, cause)
    table.in_doubt_as_a_whole |= bool(table.unexcused(doubtful & among).any())
    table.values[column] = amount.clip(-MAX_AMOUNT, MAX_AMOUNT).round(MAX_DECIMALS)


def check_dates(table: Table, column: str) -> None:
    table.refuse(table.values[column].isna(), column, lambda text: "is not a date." if text else "is empty.")


def question_clock(table: Table, column: str) -> None:
    """An export that drops AM and PM puts the afternoon in the night. Its hours run from 1 to 12."""
    hours = table.values[column].dt.hour
    if (hours >= 13).any():
        return
    at_night = np.flatnonzero(table.unexcused(hours.between(1, 5)))
    unsure = [int(at) for at in at_night if not _SAYS_AM.search(str(table.raw[column].iloc[at]))]
    if unsure:
        warn(
            f"{table.source}, {name_rows(table.raw.index[unsure])}: read as before 06:00, such as "
            f"{table.name_cell(unsure[0], column)}, and no time is from 13:00 on. If the export has dropped AM and PM, "
            "export it with a 24-hour clock: a bag may expire before an afternoon's appointment."
        )


def question_days(requests: pd.DataFrame, cells: pd.Series, today: datetime.date) -> None:
    """Warn of open requests that would wait in silence, because of a slip in their date. `cells` has it as given."""
    waiting = requests[requests["status"] == "open"].dropna(subset="appointment")
    days = waiting["appointment"]
    ahead = days - pd.Timestamp(today)
    if (too_far := waiting["request"][ahead > _TOO_FAR]).size:
        warn(f"Check the year of {some(too_far)}: the appointment is on {day_name(days[too_far.index[0]])}.")

    # A spreadsheet that reads 04/03 month first turns one week into dates that are a month apart.
    far = set(days[ahead.abs() > _SOON])
    is_settled = ~cells[days.index].astype(str).str.match(r"\s*\d\d?[-/.]\d")  # The reader questions text like 04/03.
    swapped = {day for day in far & set(days[is_settled]) if day.day <= 12 and abs(_other_way(day) - today) <= _SOON}
    near = set(days) - far
    some_are_right = any(day.day <= 12 and day.day != day.month for day in near)
    if 2 * len(swapped) > len(far) and (len(swapped) > 1 or not near) and not some_are_right:
        first = min(swapped, key=_other_way)
        warn(
            f"Check the dates of {some(waiting['request'][days.isin(swapped)])}: day and month may be swapped. "
            f"{day_name(first)} would then be {day_name(_other_way(first))}. If so, export the orders again, and do "
            "not open the file in a spreadsheet first."
        )


def _other_way(day: pd.Timestamp) -> datetime.date:
    return datetime.date(day.year, day.day, day.month)
