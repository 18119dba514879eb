"""What may have been drawn from a medication's open vials since the vial file was written."""

from math import inf, isnan
from typing import NamedTuple

from pharmlib.pharmacy.stock.doses import LISTED, Dose, Row, day_of, is_that_making, made_amount, ordered_amount
from pharmlib.pharmacy.stock.record import REMEMBERED, Record

_UNMADE = {"open": "is still open", "hold": "is on hold", "cancelled": "is cancelled"}


class Draw(NamedTuple):
    """What one dose may have taken from the vials."""

    request: str
    at_most: float  # infinite if the amount is not known
    doubt: str = ""  # why it may have taken less, in words


def planned_draw(record: Record, dose: Dose) -> Draw:
    """What a dose of the last sheet may have drawn, judged by its row in today's requests."""
    planned = dose.amount or inf
    row = record.row_of.get(dose)
    if row is None:
        return Draw(dose.order, planned, "is no longer listed")
    if not row.made:
        # On the sheet's own day, an open dose is still to be made. Later, it may have been made and not booked.
        is_to_be_made = row.status == "open" and record.account.left_on == record.today
        return Draw(row.request, 0) if is_to_be_made else Draw(row.request, planned, _UNMADE[row.status])
    if change := _change(record, row, dose):
        return Draw(row.request, planned + (made_amount(row) or inf), change)
    if any(each.unbooked and is_that_making(row, each) for each in record.doses_of[row.Index]):
        return Draw(row.request, planned, "may have been made from an earlier sheet")
    return Draw(row.request, planned)


def unplanned_draws(record: Record) -> list[Draw]:
    """The draws of doses that the last sheet did not list, and of earlier doses that were made a second time.

    A count by hand is taken to be this morning's, so only today's doses are taken off it.
    """
    account = record.account
    since = record.today if account.by_hand or account.left_on is None else account.left_on
    if not account.by_hand:
        since -= REMEMBERED  # Also search the last 14 days, for doses that were entered late.
    planned = set(account.planned)
    draws = _dropped_since_the_count(record) if account.by_hand else []
    for row in record.rows:
        doses = [] if account.by_hand else record.doses_of[row.Index]
        if not (row.made or row.destroyed) or planned.intersection(doses):
            continue
        made_before = [dose for dose in doses if dose.state != LISTED]
        if made_before:
            changes = [_change(record, row, dose) for dose in made_before]
            if all(changes) and row.made:
                draws.append(Draw(row.request, made_amount(row) or inf, changes[0]))
        elif (day_of(row.made_on) or day_of(row.appointment) or record.today) >= since and (row.made or not doses):
            undated = account.by_hand and day_of(row.made_on) is None
            amounts = [bag.amount or inf for bag in record.bags(row)]
            draws.append(Draw(row.request, max(amounts), "has no made_on" if undated else ""))
    return draws


def _dropped_since_the_count(record: Record) -> list[Draw]:
    """A dose that a sheet of today listed may have been made before it was held, cancelled or deleted."""
    draws = []
    for dose in record.account.planned:
        row = record.row_of.get(dose)
        is_dropped = row is None or not (row.made or row.destroyed or row.status == "open")
        if dose.day == record.today and is_dropped:
            draws.append(planned_draw(record, dose))
    return draws


def _change(record: Record, row: Row, dose: Dose) -> str:
    """How a made row differs from its record, or "". If it differs, the dose may have been made twice."""
    if not is_that_making(row, dose):
        return "was made at another time"
    has_moved = day_of(row.needed) != dose.needed.date() < record.today
    if has_moved and day_of(row.made_on) is None:
        return "has another day"
    if isnan(row.made_dose):
        return "has another dose" if ordered_amount(row) not in (None, dose.ordered) else ""
    return "was made with another dose" if row.made_dose != dose.amount else ""
