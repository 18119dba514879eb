"""The doubts about single rows of an export. In a plan such a row needs attention, and is not planned."""

import datetime
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.text import as_toml
from pharmlib.loading.units import factor
from pharmlib.pharmacy.wording import amount, day_name
from pharmlib.tables.table import Table

_PLAUSIBLE = 25  # Without min_dose and max_dose, a dose is doubted from this many vials, or this part of one.
_SOON = datetime.timedelta(14)  # either side of the plan, in which an export has most of its orders
_TOO_FAR = datetime.timedelta(1000)  # The longest courses are booked two years ahead.
_SAYS_AM = re.compile(r"\d ?am\b", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T](0?0[:.]?00|12(:00)?(:00)? ?am)(?!\d)", re.IGNORECASE)


class Doubt(NamedTuple):
    rows: pd.Series | np.ndarray  # a mask
    sentence: str


def dose_limits(medications: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The lowest and the highest plausible dose, by medication."""
    grouped = medications.groupby("medication")
    lowest = grouped["min_dose"].min().fillna(grouped["vial_size"].min() / _PLAUSIBLE)
    highest = grouped["max_dose"].max().fillna(grouped["vial_size"].max() * _PLAUSIBLE)
    return lowest, highest


def about_doses(requests: pd.DataFrame, medications: pd.DataFrame) -> Iterator[Doubt]:
    lowest, highest = dose_limits(medications)
    names, doses, given = requests["medication"], requests["dose"], requests["given_unit"]
    low, high = (names.map(limits).astype(float) for limits in (lowest, highest))
    is_amount = ~requests["no_amount"]
    is_odd = is_amount & ((doses < low) | (doses > high))
    for name in names[is_odd].unique():
        usual = f"{amount(lowest[name])} to {amount(highest[name])}"
        sentence = f"Check the dose and its unit: it is implausible for {name}, as it is outside {usual}."
        yield Doubt(is_odd & (names == name), f"{sentence} If it is right, widen min_dose or max_dose.")

    for unit in given[is_amount & (given != "") & (given != requests["unit"])].unique():
        in_that_unit = doses * requests["unit"].map({own: factor(unit, own) for own in requests["unit"].unique()})
        fits_too = (given == "") & (requests["unit"] != unit) & in_that_unit.between(low, high)
        yield Doubt(fits_too, f"Its dose has no unit, and may be in {unit}, as others in this file are.")


def says_midnight(cells: pd.Series) -> pd.Series:
    return cells.map(lambda cell: isinstance(cell, str) and bool(_MIDNIGHT.search(cell))).astype(bool)


def about_times(table: Table) -> Iterator[Doubt]:
    requests, cells = table.values, table.raw["appointment"]
    hours = requests["needed"].dt.hour.where(requests["timed"])
    if not (hours >= 13).any():  # An export that drops AM and PM has hours from 1 to 12.
        at_night = hours.between(1, 5) & ~cells.map(lambda cell: bool(_SAYS_AM.search(str(cell)))).astype(bool)
        advice = "Export it with a 24-hour clock, or write am after a time that is meant for the night."
        yield Doubt(at_night, f"Its time is before 06:00, and none is from 13:00 on: AM and PM may be lost. {advice}")
    if requests["timed"].any():
        advice = "For midnight write 00:01, and for no time write only the date."
        yield Doubt(says_midnight(cells) & ~requests["timed"], f"Its time of 00:00 may mean no time at all. {advice}")


def about_days(requests: pd.DataFrame, today: datetime.date) -> Iterator[Doubt]:
    """A slip in its date would let a request wait in silence."""
    days = requests["appointment"].where(requests["status"] == "open")
    ahead = days - pd.Timestamp(today)
    yield Doubt(ahead > _TOO_FAR, "Check the year of its appointment.")

    # A spreadsheet that reads 04/03 month first turns one week into dates that are a month apart.
    far = set(days[ahead.abs() > _SOON])
    near = set(days.dropna()) - far
    swapped = {day for day in far if day.day <= 12 and abs(_other_way(day) - today) <= _SOON}
    some_are_right = any(day.day <= 12 and day.day != day.month for day in near)
    if 2 * len(swapped) > len(far) and (len(swapped) > 1 or not near) and not some_are_right:
        for day in swapped:
            advice = "If so, export the orders again, and do not open the file in a spreadsheet first."
            yield Doubt(days == day, f"Day and month may be swapped: is it {day_name(_other_way(day))}? {advice}")


def _other_way(day: pd.Timestamp) -> datetime.date:
    return datetime.date(day.year, day.day, day.month)


def about_routes(table: Table, routes: pd.Series) -> Iterator[Doubt]:
    """Doses of one medication by different routes, such as IV and SC, may need different products."""
    requests = table.values
    routes = routes.where((requests["status"] == "open") & (routes != ""))
    several = routes.groupby(requests["medication"]).transform("nunique") > 1
    line = f"medication = {as_toml([table.headers['medication'], str(routes.name)])}"
    advice = f"Write {line} under [columns] in the settings, and say under [spellings] which product each route takes."
    yield Doubt(several, f"This medication is ordered by several routes, which may need different products. {advice}")


def add(requests: pd.DataFrame, doubts: Iterable[Doubt], among: pd.Series) -> None:
    """Note each doubt in the column `doubt` of its rows, if they are `among` those that it matters for."""
    for rows, sentence in doubts:
        chosen = among & rows
        if chosen.any():
            requests.loc[chosen, "doubt"] = (requests.loc[chosen, "doubt"] + " " + sentence).str.strip()
