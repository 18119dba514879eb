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
    """Every column of an order, under the stage that adds it, as `itertuples` gives it. Unknown is NaN or NaT.

    An export may also bring `hold`, `cancelled` and `dose_unit`, which are used up in reading, and columns to show.
    """

    # export.requests.read_requests
    Index: int  # the row's label
    order: str  # the export's id, which may cover several rows
    request: str  # the id that is unique
    medication: str
    dose: float
    unit: str
    given_unit: str  # as the export has it
    no_amount: bool  # whether `dose` is no amount of the drug, such as one per m²
    appointment: pd.Timestamp  # its day
    timed: bool
    needed: pd.Timestamp  # its time, or else the end of that day
    unreadable_day: bool
    early: bool
    duration_hours: float
    disposal_probability: float
    status: str  # open, hold, made, cancelled or left out
    made: bool  # whatever the status
    made_on: pd.Timestamp  # midnight if it has no time
    made_dose: float
    reopened: bool  # open by its status, but made by `made_on` or `made_dose`
    given: bool
    destroyed: bool  # It is cancelled too, and so is a `no_show`.
    no_show: bool
    left_out: str  # why it is
    doubt: str  # what is unsure or unreadable in this row, which is then not planned

    # Pharmacy.with_times
    ends: pd.Timestamp
    made_from: pd.Timestamp  # A dose that is made earlier does not keep until it ends.

    # choice.bags.with_bags
    bags: list[Dose]
    has_bag: bool  # in place of a dose to make
    has_open_vials: bool  # of its medication, on which the plan relies

    # Pharmacy.schedule, for an order that is still to be made. Its window of making runs from `made_from` to `needed`.
    tau: int  # days to its appointment
    due: int  # days to the last open day of its window
    keeps: int  # how many days ahead it may be made by choice. It must then keep from opening time.
    is_early: bool  # whether it is wanted on the open day before
    before_opening: bool
    closed: bool  # whether its appointment is on a closed day, or `before_opening`
    bridged: bool  # whether its window reaches back to the open day before its appointment

    # Pharmacy.windows, for an order that the policy decides on: in minutes after opening time
    start: float
    end: float

    # choice.triage.triage, as in its Verdict
    action: str
    reason: str
    caution: str
    use_by: pd.Timestamp
    queued: bool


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
