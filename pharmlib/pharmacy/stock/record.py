"""The record of bags. One rule: a dose that a sheet listed may exist.

The vial file remembers it, with its amount and its window of making, until it is given, destroyed or past its use-by.
Whatever the export says is set against that record, but the export's made_on and made_dose win. A dose stays in the
file for two weeks after its appointment, so that its row is not taken for a new making.
"""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from math import isnan

import pandas as pd

from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.doses import GONE, LISTED, MADE, Dose, Row, is_that_making, made_amount, ordered_amount
from pharmlib.pharmacy.stock.vial_file import Account
from pharmlib.pharmacy.wording import END_OF_DAY

REMEMBERED = datetime.timedelta(days=14)


def last_day(pharmacy: Pharmacy, name: str, dose: Dose) -> datetime.date:
    """The last day on which a bag of this medication keeps, if it was made as late as it can have been."""
    if dose.made_at:
        latest = dose.made_at
    elif dose.day and dose.day != dose.needed.date():
        latest = datetime.datetime.combine(dose.day, END_OF_DAY)
    else:
        latest = dose.needed
    return pharmacy.use_by(name, pd.Timestamp(latest).to_pydatetime()).date()


def may_exist(pharmacy: Pharmacy, name: str, dose: Dose, appointment: datetime.datetime, today: datetime.date) -> bool:
    """A bag may exist until it is given or destroyed, or until its appointment and its use-by have both passed."""
    if dose.state == GONE:
        return False
    if pd.notna(appointment) and appointment.date() >= today:
        return True
    return last_day(pharmacy, name, dose) >= today


@dataclass(eq=False)
class Record:
    """What the vial file says of one medication's doses, beside today's requests for that medication."""

    pharmacy: Pharmacy
    name: str
    account: Account
    rows: list[Row]
    today: datetime.date

    @cached_property
    def doses(self) -> list[Dose]:
        return self.account.doses

    @cached_property
    def row_of(self) -> dict[Dose, Row]:
        """Each dose's row, if it has one. An id may cover several appointments, so those are compared first."""
        same_id = defaultdict(list)
        for row in self.rows:
            same_id[row.order].append(row)
        matches = {}
        for dose in self.doses:
            if rows := [row for row in same_id[dose.order] if row.needed == dose.needed]:
                matches[dose] = min(rows, key=lambda row: _unlikeness(row, dose))
        taken = {row.Index for row in matches.values()}
        for dose in self.doses:
            if dose not in matches:
                rows = self._moved_to(dose, [row for row in same_id[dose.order] if row.Index not in taken])
                if len(rows) == 1:
                    matches[dose] = rows[0]
        return matches

    def _moved_to(self, dose: Dose, rows: list[Row]) -> list[Row]:
        """Which of these rows with the dose's id can be its own, at another time."""
        rows = [row for row in rows if not row.appointment < pd.Timestamp(self.today - REMEMBERED)]
        if dose.state == GONE:
            return [row for row in rows if row.given or row.destroyed]
        if made := [row for row in rows if row.made]:
            return [row for row in made if is_that_making(row, dose)] or made
        is_recent = dose.needed.date() >= self.pharmacy.open_before(self.today).item()
        was_given = self.pharmacy.settings.unlisted_is_made and dose.needed.date() < self.today
        return rows if (is_recent or self.may_keep(dose)) and not was_given else []

    @cached_property
    def doses_of(self) -> dict[int, list[Dose]]:
        """By row, its recorded doses, the oldest first."""
        doses = defaultdict(list)
        for dose in self.doses:
            if dose in self.row_of:
                doses[self.row_of[dose].Index].append(dose)
        return doses

    def may_keep(self, dose: Dose) -> bool:
        return last_day(self.pharmacy, self.name, dose) >= self.today

    def bags(self, row: Row) -> list[Dose]:
        """The bags that a row may stand for. There are several if sheets listed it in several ways."""
        doses = self.doses_of[row.Index]
        if not (row.made or row.destroyed):
            return [dose for dose in doses if dose.state != GONE]
        knows_amount = not isnan(row.made_dose)
        fitting = [dose for dose in doses if is_that_making(row, dose)]
        fitting = [dose for dose in fitting if not knows_amount or dose.amount == row.made_dose]
        # A bag that no sheet listed is taken to keep for the appointment that it is first seen with.
        start = row.made_from if pd.notna(row.made_from) else None
        unlisted = Dose(row.order, self._needed(row), made_amount(row), start=start)
        bags = []
        for bag in fitting or [dose for dose in doses if dose.state == LISTED] or [unlisted]:
            if pd.notna(row.made_on):
                is_as_listed = bag.day and is_that_making(row, bag)
                bag = bag.made(row.made_on)._replace(start=bag.start if is_as_listed else None)
            is_gone = row.destroyed or (row.given and row.appointment <= pd.Timestamp(self.today))
            amount = row.made_dose if knows_amount else bag.amount
            bags.append(bag._replace(amount=amount, state=GONE if is_gone else MADE))
        return list(dict.fromkeys(bags))

    def _needed(self, row: Row) -> datetime.datetime:
        return row.needed if pd.notna(row.needed) else datetime.datetime.combine(self.today, END_OF_DAY)

    def without_a_row(self) -> list[Dose]:
        """The bags that may exist, and whose request has left the export."""
        doses = [dose for dose in self.doses if dose not in self.row_of]
        return [dose for dose in doses if may_exist(self.pharmacy, self.name, dose, dose.needed, self.today)]

    def to_remember(self, listed: set[int], in_doubt: bool) -> list[Dose]:
        """The doses for the next file, other than those of today's sheet. That lists the rows `listed`.

        `in_doubt` says whether the open vials are.
        """
        doses = [dose for dose in self.doses if dose not in self.row_of]
        untraced = set(self.account.planned) if in_doubt or self.account.left_on != self.today else set()
        for row in self.rows:
            for bag in self.bags(row):
                if bag in untraced:
                    bag = bag._replace(unbooked=True)
                # The staff ordered the remake of a bag that was made, so they have dealt with it.
                if not (bag.state == MADE and row.Index in listed):
                    doses.append(bag._replace(needed=self._needed(row), ordered=ordered_amount(row)))
        since = self.today - REMEMBERED
        return [dose for dose in doses if dose.needed.date() >= since or self.may_keep(dose)]


def _unlikeness(row: Row, dose: Dose) -> tuple[bool, ...]:
    """For choosing between a cancelled row and its successor, which share an id and an appointment."""
    is_cancelled = row.status == "cancelled"
    return ordered_amount(row) != dose.ordered, dose.state != LISTED and not (row.made or is_cancelled), is_cancelled
