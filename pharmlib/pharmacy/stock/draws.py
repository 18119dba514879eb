"""What may have been drawn from a medication's open vials since the vial file was written.

The file records doses. Each is matched to its row in today's requests, and what does not match counts as a draw.
"""

import datetime
from collections import Counter
from dataclasses import replace
from math import inf, isnan
from typing import Any, NamedTuple

import pandas as pd

from pharmlib.pharmacy.stock.vial_file import Account, Dose
from pharmlib.pharmacy.wording import END_OF_DAY

REMEMBERED = datetime.timedelta(days=14)  # how long after its appointment a made dose stays in the record


class Draw(NamedTuple):
    """What one dose may have taken from the vials."""

    request: str
    at_most: float  # infinite if the amount is not known
    doubt: str = ""  # why it may have taken less, in words
    deviation: str = ""  # how it differs from the plan that proposed it, in words


def with_doses(account: Account, rows: list[Any]) -> Account:
    """Complete an account from a file of version 1, which has only ids, with what today's requests say of each."""
    if account.counted is None or account.left_on is None:
        return account
    left_on = account.left_on
    by_order = {row.order: row for row in rows if pd.notna(row.needed)}
    day = datetime.datetime.combine(left_on, datetime.time())
    planned, made = [], []
    for order in account.counted:
        row = by_order.get(order)
        if row is None:
            planned.append(Dose(order, datetime.datetime.combine(left_on, END_OF_DAY), None, None))
        elif pd.notna(row.made_on) and row.made_on.date() < left_on:
            made.append(Dose(order, row.needed, made_amount(row), None))
        else:
            planned.append(Dose(order, row.needed, _ordered_amount(row), day))
    return replace(account, planned=planned, made=made)


def match_doses(account: Account, rows: list[Any]) -> dict[Dose, Any]:
    """For each recorded dose, its row in today's requests. A dose that could be several rows gets none."""
    doses = account.planned + account.made
    matches: dict[Dose, Any] = {}
    by_appointment = (lambda dose: (dose.order, dose.needed), lambda row: (row.order, row.needed))
    # This finds a made dose whose appointment has moved. A row without a made_on matches nothing.
    by_day_made = (lambda dose: (dose.order, _day(dose.made_on)), lambda row: (row.order, made_day(row) or ""))
    for of_dose, of_row in (by_appointment, by_day_made):
        taken = {row.Index for row in matches.values()}
        free_doses = [dose for dose in doses if dose not in matches]
        free_rows = [row for row in rows if row.Index not in taken]
        dose_counts = Counter(map(of_dose, free_doses))
        row_counts = Counter(map(of_row, free_rows))
        unique = {of_row(row): row for row in free_rows if row_counts[of_row(row)] == dose_counts[of_row(row)] == 1}
        matches |= {dose: unique[of_dose(dose)] for dose in free_doses if of_dose(dose) in unique}
    return matches


def _day(moment: Any) -> datetime.date | None:
    return moment.date() if pd.notna(moment) else None


def made_day(row: Any) -> datetime.date | None:
    return _day(row.made_on)


def _ordered_amount(row: Any) -> float | None:
    return None if row.no_amount or isnan(row.dose) else row.dose


def made_amount(row: Any) -> float | None:
    return _ordered_amount(row) if isnan(row.made_dose) else row.made_dose


def is_that_making(row: Any, dose: Dose) -> bool:
    """Whether the row describes the very bag that was recorded: it is made, and no time of making says otherwise."""
    if not row.made or dose.made_on is None or pd.isna(row.made_on):
        return row.made
    both_have_a_time = datetime.time() not in (dose.made_on.time(), row.made_on.time())
    return row.made_on == dose.made_on if both_have_a_time else made_day(row) == dose.made_on.date()


def _change(row: Any, dose: Dose) -> str:
    """How a made row differs from its record, or "". If it differs, the dose may have been made twice."""
    if not is_that_making(row, dose):
        return "was made at another time"
    if isnan(row.made_dose):
        return "has another dose" if _ordered_amount(row) not in (None, dose.amount) else ""
    return "was made with another dose" if row.made_dose != dose.amount else ""


def planned_draw(dose: Dose, row: Any, today: datetime.date) -> Draw:
    """What a dose that the last plan proposed may have drawn, judged by its row in today's requests."""
    planned = dose.amount or inf
    if row is None:
        return Draw(dose.order, planned, "is not listed as it was", "is not listed as it was")
    if not row.made:
        overdue = row.status == "open" and not row.appointment >= pd.Timestamp(today)
        state = {"open": "is still open", "hold": "is on hold", "cancelled": "is cancelled"}[row.status]
        return (
            Draw(row.request, planned, state, state) if row.maybe_made or overdue else Draw(row.request, 0, "", state)
        )
    if change := _change(row, dose):
        return Draw(row.request, planned + (made_amount(row) or inf), change, change)
    return Draw(row.request, planned)


def unplanned_draws(
    account: Account, unmatched: list[Any], matches: dict[Dose, Any], today: datetime.date
) -> list[Draw]:
    """The draws of doses that the file does not record, and of recorded doses that were made a second time.

    A count by hand is taken to be this morning's, so only today's doses are taken off it.
    """
    since = today if account.by_hand or account.left_on is None else account.left_on
    if not account.by_hand and account.counted is None:
        since -= REMEMBERED  # Also search the last 14 days, for doses that were entered late.
    draws = []
    for dose in account.made:
        row = matches.get(dose)
        if row is not None and row.made and (change := _change(row, dose)):
            draws.append(Draw(row.request, made_amount(row) or inf, change))
    for row in unmatched:
        if row.made and (made_day(row) or _day(row.appointment) or today) >= since:
            undated = account.by_hand and made_day(row) is None
            draws.append(Draw(row.request, made_amount(row) or inf, "has no made_on" if undated else ""))
    return draws
