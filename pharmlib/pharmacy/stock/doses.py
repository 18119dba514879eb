"""The two things that the record compares: a dose as the vial file knows it, and a row of today's export."""

import datetime
from collections import defaultdict
from math import isnan
from typing import NamedTuple, Protocol

import pandas as pd

# What is known of a dose: a sheet listed it, an export showed it as made, or its bag was given or destroyed.
LISTED, MADE, GONE = STATES = "listed", "made", "gone"


class Dose(NamedTuple):
    """A bag that exists or may exist. Of `made_at`, `made_on` and `listed_on`, it has only the first that is known."""

    order: str
    needed: datetime.datetime  # the appointment, as the export last gave it
    amount: float | None  # in the bag. None where no file gives it
    ordered: float | None = None  # the amount, as the export last gave it
    state: str = LISTED
    made_at: datetime.datetime | None = None  # the time of making
    made_on: datetime.date | None = None  # the day of making
    listed_on: datetime.date | None = None  # the day of the sheet that listed it
    start: datetime.datetime | None = None  # of the window in which it was to be made, which ends with that day
    unbooked: bool = False  # whether it may have been made, and not booked, from vials that we have lost track of

    @property
    def day(self) -> datetime.date | None:
        """On which it was made, or was to be made."""
        return self.made_at.date() if self.made_at else self.made_on or self.listed_on

    @property
    def timestamp(self) -> datetime.datetime | None:
        """Its making as a file writes it, where midnight stands for a day without a time."""
        if self.made_at or self.day is None:
            return self.made_at
        return datetime.datetime.combine(self.day, datetime.time())

    def made(self, timestamp: datetime.datetime) -> "Dose":
        """This dose, made when a file says."""
        if has_time(timestamp):
            return self._replace(made_at=timestamp, made_on=None, listed_on=None)
        return self._replace(made_at=None, made_on=timestamp.date(), listed_on=None)


class Row(Protocol):
    """A request as `itertuples` gives it, after `Pharmacy.with_times`. What is not known is NaN or NaT."""

    Index: int
    order: str  # the export's id, which may cover several rows
    request: str  # the id that is unique
    medication: str
    dose: float
    unit: str
    no_amount: bool  # whether `dose` is no amount of the drug, such as one per m²

    appointment: pd.Timestamp  # its day
    timed: bool
    needed: pd.Timestamp  # its time, or else the end of that day
    duration_hours: float
    ends: pd.Timestamp
    made_from: pd.Timestamp  # A dose that is made earlier does not keep until it ends.

    status: str  # open, hold, made or cancelled
    made: bool  # whatever the status
    made_on: pd.Timestamp  # midnight if it has no time
    made_dose: float
    reopened: bool  # open by its status, but made by `made_on` or `made_dose`
    given: bool
    destroyed: bool
    bags: list[Dose]  # only after `choice.bags.with_bags`


def rows_by_medication(requests: pd.DataFrame) -> defaultdict[str, list[Row]]:
    rows = defaultdict(list)
    for row in requests.sort_values("request").itertuples():
        rows[row.medication].append(row)
    return rows


def day_of(moment: pd.Timestamp) -> datetime.date | None:
    return moment.date() if pd.notna(moment) else None


def has_time(moment: datetime.datetime) -> bool:
    return pd.notna(moment) and moment.time() != datetime.time()


def ordered_amount(row: Row) -> float | None:
    return None if row.no_amount or isnan(row.dose) else row.dose


def made_amount(row: Row) -> float | None:
    return ordered_amount(row) if isnan(row.made_dose) else row.made_dose


def is_that_making(row: Row, dose: Dose) -> bool:
    """Whether no time of making says that a made row is about another bag than this one."""
    if dose.day is None or pd.isna(row.made_on):
        return True
    if dose.made_at and has_time(row.made_on):
        return row.made_on == dose.made_at
    return row.made_on.date() == dose.day
