"""Clinic days: a medication's appointments move to the next of its weekdays, so that its doses share vials."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.loading.names import table_names
from pharmlib.model.instance import Instance
from pharmlib.model.patients import Patients
from pharmlib.model.records import NEVER

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_IN_FULL = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# {"54": "mon,thu"}, {"54": [0, 3]}, or as on the command line: ["54=mon,thu"].
ClinicDays: TypeAlias = Mapping[str, str | Sequence[str | int]] | Sequence[str] | str


def read_clinic_days(
    given: ClinicDays, instance: Instance, spellings: Mapping[str, str], open_days: Sequence[int]
) -> dict[str, tuple[int, ...]]:
    """Check clinic days, and return each medication's weekdays as numbers from 0 for Monday."""
    weekdays: dict[str, set[int]] = {}
    for medication, days in _pairs(given):
        name = table_names(pd.Series([medication]), instance.medications, spellings).item()
        if pd.isna(name):
            raise InputError(f"Clinic days: {medication!r} is not in the medication table.")
        numbers = weekday_numbers(f"Clinic days of {medication}", days)
        for closed in set(numbers).difference(open_days):
            raise InputError(f"Clinic days of {medication}: the pharmacy is closed on {WEEKDAYS[closed]}.")
        weekdays.setdefault(name, set()).update(numbers)
    return {name: tuple(sorted(days)) for name, days in weekdays.items()}


def _pairs(given: ClinicDays) -> list[tuple[str, str | Sequence[str | int]]]:
    if isinstance(given, Mapping):
        return list(given.items())
    pairs: list[tuple[str, str | Sequence[str | int]]] = []
    for text in given if isinstance(given, list | tuple) else [given]:
        medication, _, days = str(text).rpartition("=")
        if not medication:
            raise InputError(f"Write clinic days as MEDICATION=mon,thu, not {text!r}.")
        pairs.append((medication, days))
    return pairs


def weekday_numbers(what: str, given: object) -> list[int]:
    """Numbers from 0 for Monday, of numbers, names, and text such as "mon,thu" or "mon-sat"."""
    several = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not several:
        raise InputError(f"{what}: give one or more weekdays, such as mon,thu.")
    days: set[int] = set()
    for each in several:
        spans = [part.split("-", 1) for part in each.split(",")] if isinstance(each, str) else [[each]]
        for span in spans:
            first, last = _weekday(what, span[0]), _weekday(what, span[-1])
            days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return sorted(days)


def _weekday(what: str, day: object) -> int:
    word = str(day).strip().lower().rstrip(".s")
    for number, name in enumerate(_IN_FULL):
        is_number = isinstance(day, Real) and not isinstance(day, bool) and day == number
        if is_number or (len(word) >= 3 and name.startswith(word)):
            return number
    raise InputError(f"{what}: {day!r} is no weekday. Choose from: {', '.join(WEEKDAYS)}.")


def delays(
    clinic_days: Mapping[int, Sequence[int]], medication: np.ndarray, appointment: np.ndarray, days: np.ndarray
) -> np.ndarray:
    """The days from each appointment to its medication's next clinic day on which the pharmacy is open.

    Medications are positions in `Instance.names`, and appointments are positions in the calendar `days`.
    An appointment with no clinic day left in the calendar stays: pushing it out of the run would pass for a saving.
    """
    delay = np.zeros(len(appointment), np.int64)
    for position, weekdays in clinic_days.items():
        clinics = np.flatnonzero(days["open"] & np.isin(days["weekday"], weekdays))
        movable = (medication == position) & (appointment <= clinics.max(initial=-1))
        delay[movable] = clinics[np.searchsorted(clinics, appointment[movable])] - appointment[movable]
    return delay


def postpone(patients: Patients, delay: np.ndarray) -> Patients:
    """The same simulated patients with their appointments this many days later. Their deadlines need setting anew.

    A cancellation moves with its appointment. So the same patients cancel, and with the same notice: one who cancels
    on the day still does, and is not heard of in time to save the dose.
    """
    requests = patients.requests.copy()
    requests["tau"] += delay
    requests["due"] += delay
    requests["nights"] += np.where(requests["nights"] == NEVER, 0, delay)
    return Patients(requests, patients.first)
