"""An instance on a real calendar and clock: where dated requests become the model's, for plan and replay alike."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.storage import THESIS_TABLES
from pharmlib.basics.text import count, money_prefix
from pharmlib.loading.instances import load_instance
from pharmlib.loading.medication_table import MedicationTable, read_medication_table
from pharmlib.model.calendar import CLOSED, Calendar
from pharmlib.model.instance import Instance
from pharmlib.model.patients import deadline, make_requests, seen_risk
from pharmlib.model.records import NEVER
from pharmlib.pharmacy.export.doubts import dose_limits
from pharmlib.pharmacy.settings import Day, Settings
from pharmlib.pharmacy.wording import END_OF_DAY, hours_name
from pharmlib.tables.cells import YEARS
from pharmlib.tables.time_zones import add_hours, zone_named

_A_MONDAY = np.datetime64("2001-01-01")


def to_day(value: Day, name: str = "date") -> np.datetime64:
    try:
        day = datetime.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        day = None
    if day is None or day.year not in YEARS:
        raise InputError(f"{name} must be a day written as YYYY-MM-DD, not {value!r}.")
    return np.datetime64(day)


def days_of(column: pd.Series) -> np.ndarray:
    return column.to_numpy().astype("datetime64[D]")


def days_after(day: Any, days: Any) -> Any:
    """`day + days`, with the unit that NumPy asks for."""
    return day + np.asarray(days, int) * np.timedelta64(1, "D")


def day_number(days: Any) -> Any:
    """Dates as the calendar's numbers, which count from a Monday."""
    return (np.asarray(days, "datetime64[D]") - _A_MONDAY).astype(int)


def _at(time: datetime.time, moments: pd.Series) -> pd.Series:
    """This time of day, on the day of each moment."""
    return moments.dt.normalize() + pd.Timedelta(hours=time.hour, minutes=time.minute)


def _load(settings: Settings) -> tuple[Instance, MedicationTable]:
    source: Any = settings.medications
    if source is None:
        raise InputError("Give the medication table, with --medications or in the settings.")
    is_thesis_table = isinstance(source, str) and source in THESIS_TABLES
    is_saved = isinstance(source, str | Path) and Path(source).suffix.lower() == ".json"
    if is_thesis_table or is_saved or isinstance(source, Instance):
        # "toy" and "zgt" lend only their tables: the thesis's capacities are not this pharmacy's.
        instance = load_instance(source, capacity=None) if is_thesis_table else load_instance(source)
        medications = MedicationTable.of(_with_limits_to_check(instance, is_saved))
    else:
        medications = read_medication_table(source, settings.read_options())
        instance = Instance(medications.usable, name="medications")
    if instance.stopped_share:  # Real orders bring their own stops, and the policies still see that share as a risk.
        seen = seen_risk(instance.table["disposal_probability"], instance)
        instance = instance.with_medications(disposal_probability=seen).replace(stopped_share=0.0)
    if settings.disposal_probability is not None:
        instance = instance.with_medications(disposal_probability=settings.disposal_probability)
    return instance, medications


def _with_limits_to_check(instance: Instance, is_saved: bool) -> pd.DataFrame:
    """Where min_dose and max_dose are only what some history saw, a dose outside them is no slip."""
    table = instance.medications
    without = table.assign(min_dose=np.nan, max_dose=np.nan)
    if instance.name not in THESIS_TABLES:
        return without if is_saved or instance.observed_doses else table
    lowest, highest = (table["medication"].map(limits) for limits in dose_limits(without))
    return table.assign(min_dose=np.fmin(table["min_dose"], lowest), max_dose=np.fmax(table["max_dose"], highest))


@dataclass(frozen=True, eq=False)
class Pharmacy:
    instance: Instance
    calendar: Calendar
    settings: Settings
    medications: MedicationTable

    @classmethod
    def of(cls, settings: Settings) -> "Pharmacy":
        instance, medications = _load(settings)
        week = settings.capacity if isinstance(settings.capacity, list) else None
        if week is None:
            instance = instance.with_given(
                capacity=settings.capacity, open_days=settings.open_days, calendar="workdays"
            )
        else:
            instance = instance.replace(capacity=max(week), open_days=np.flatnonzero(week), calendar="workdays")
        holidays = {int(day_number(to_day(day, "A holiday"))): CLOSED for day in settings.holidays}
        calendar = replace(Calendar.of(instance, week), exceptions=holidays, works_ahead_when_closed=False)
        if settings.horizon is not None:
            calendar = replace(calendar, horizon=settings.horizon)
        return cls(instance, calendar, settings, medications)

    def today(self) -> datetime.date:
        """The day to plan."""
        date, zone = self.settings.date, self.settings.time_zone
        if date is None:
            return datetime.datetime.now(zone_named(zone) if zone else None).date()
        return pd.Timestamp(to_day(date)).date()

    @property
    def horizon(self) -> int:
        """How many days ahead a dose may be made by choice."""
        return self.calendar.horizon

    @cached_property
    def currency(self) -> str:
        """What goes before an amount of money."""
        return money_prefix(self._column("currency").values())

    @cached_property
    def hours(self) -> dict[str, float]:
        """The shelf life of the medications that have it in hours."""
        return self._column("shelf_life_hours")

    @cached_property
    def shelf_days(self) -> dict[str, int]:
        return self._column("shelf_life_days")

    @cached_property
    def units(self) -> dict[str, str]:
        return self._column("unit")

    @cached_property
    def cap_days(self) -> dict[str, int]:
        return self._column("cap_days")

    def _column(self, name: str) -> dict[str, Any]:
        table = self.instance.table
        return table[name].dropna().to_dict() if name in table else {}

    def shelf_life(self, medication: str) -> str:
        if medication in self.hours:
            return hours_name(self.hours[medication])
        return count(self.shelf_days[medication], "day")

    def limit_of(self, request: Any, made: datetime.datetime) -> str:
        """The shelf life that rules out making a dose so early, with its duration only if that tips the scale."""
        keeps = self.shelf_life(request.medication)
        if request.duration_hours and self.use_by(request.medication, made) >= request.needed:
            return f"{keeps}, and it runs for {hours_name(request.duration_hours)}"
        return keeps

    def is_open(self, days: Any) -> Any:
        return self.calendar.works(day_number(days))

    def open_before(self, days: Any) -> Any:
        return days_after(_A_MONDAY, self.calendar.working_day(day_number(days), -1))

    def open_after(self, days: Any) -> Any:
        return days_after(_A_MONDAY, self.calendar.working_day(day_number(days), 1))

    def opening(self, day: datetime.date) -> datetime.datetime:
        return datetime.datetime.combine(day, self.settings.opening_time)

    def later(self, moment: datetime.datetime, hours: float) -> datetime.datetime:
        return add_hours(moment, hours, self.settings.time_zone)

    def use_by(self, medication: str, made: datetime.datetime) -> datetime.datetime:
        """The last moment at which a dose may be running."""
        if medication in self.hours:
            return self.later(made, self.hours[medication])
        return datetime.datetime.combine(made.date() + datetime.timedelta(self.shelf_days[medication]), END_OF_DAY)

    def runs_too_long(self, request: Any) -> bool:
        """Whether even a dose that is made just as it starts would expire before it ends."""
        start = request.needed.to_pydatetime() if request.timed else self.opening(request.appointment.date())
        return self.use_by(request.medication, start) < self.later(start, request.duration_hours)

    def with_times(self, requests: pd.DataFrame) -> pd.DataFrame:
        """The requests with their `duration_hours`, the moment that each `ends`, and `made_from`.

        That is the earliest time at which the dose can be made.
        """
        names = requests["medication"]
        duration = requests["duration_hours"].fillna(names.map(self._column("duration_hours")).astype(float)).fillna(0)
        ends = self._each_later(requests["needed"], duration)
        in_days = ends.dt.normalize() - pd.to_timedelta(names.map(self.shelf_days), unit="D")
        in_hours = self._each_later(ends, -names.map(self.hours).astype(float).fillna(0))
        made_from = in_hours.where(names.isin(self.hours), in_days)
        return requests.assign(duration_hours=duration, ends=ends, made_from=made_from)

    def _each_later(self, moments: pd.Series, hours: pd.Series) -> pd.Series:
        moving = (hours != 0) & moments.notna()
        moved = map(self.later, moments[moving].dt.to_pydatetime(), hours[moving])
        result = moments.astype("datetime64[us]")
        result[moving] = np.array(list(moved), dtype="datetime64[us]")
        return result

    def _opening_on(self, moments: pd.Series) -> pd.Series:
        return _at(self.settings.opening_time, moments)

    def is_early(self, requests: pd.DataFrame) -> pd.Series:
        """Whether each request is marked early, or is needed no later than `early_until`."""
        until = self.settings.early_until or self.settings.opening_time
        by_its_time = requests["timed"] & (requests["needed"] <= _at(until, requests["needed"]))
        return requests["early"].astype(bool) | by_its_time

    def schedule(self, requests: pd.DataFrame, known: Any) -> pd.DataFrame:
        """Requests from `with_times`, with `tau` and `due` in days from when they are `known`, and why `due` is so.

        `stock.doses.Row` explains each of these columns.
        """
        appointment = days_of(requests["appointment"])
        tau = (appointment - known).astype(int)
        is_open = self.is_open(appointment)
        before_opening = is_open & (requests["needed"] < self._opening_on(requests["needed"])).to_numpy()
        closed = ~is_open | before_opening
        since_open = (appointment - self.open_before(appointment)).astype(int)

        made_from = requests["made_from"]
        from_opening = days_after(days_of(made_from), made_from > self._opening_on(made_from))
        closing_time = self.settings.closing_time
        by_closing = days_after(days_of(made_from), made_from >= _at(closing_time or END_OF_DAY, made_from))
        keeps = np.maximum(0, (appointment - from_opening).astype(int))
        # Without a closing time, nothing says that staff are there late. Only a dose with no other day counts on it.
        reach = np.where(closed | (closing_time is not None), (appointment - by_closing).astype(int), keeps)
        is_early = self.is_early(requests).to_numpy()
        due = deadline(tau, since_open, closed | is_early, reach)
        reasons = {"closed": closed, "before_opening": before_opening, "bridged": since_open <= reach, "keeps": keeps}
        return requests.assign(tau=tau, due=due, is_early=is_early, **reasons)

    def windows(self, scheduled: pd.DataFrame) -> np.ndarray:
        """Per request, the start and end of its window of making, in minutes after opening on its appointment's day.

        A shelf life in days sets no time of day, so its start is minus infinity. The end is NaN if there is no time.
        """
        opening = self._opening_on(scheduled["appointment"])
        start, end = ((scheduled[column] - opening).dt.total_seconds() / 60 for column in ("made_from", "needed"))
        in_hours = scheduled["medication"].isin(self.hours)
        return np.column_stack([start.where(in_hours, -np.inf), end.where(scheduled["timed"])])

    def risk_of(self, requests: pd.DataFrame) -> np.ndarray:
        """Each one's chance of cancellation per night: its own, or else its medication's."""
        in_table = requests["medication"].map(self.instance.table["disposal_probability"])
        return requests["disposal_probability"].fillna(in_table.astype(float)).to_numpy(float)

    def records(self, scheduled: pd.DataFrame, nights: Any = NEVER) -> np.ndarray:
        """`REQUEST` records, whose ids are positions in `scheduled`."""
        table = self.instance.table
        position = table.index.get_indexer(scheduled["medication"])
        eta = self.risk_of(scheduled)
        keeps = scheduled["keeps"].to_numpy()
        return make_requests(position, scheduled["dose"], scheduled["tau"], eta, scheduled["due"], nights, keeps)
