"""Which levers are on, checked against an instance, and the dose that each patient then gets."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pharmlib.basics.errors import check_number
from pharmlib.levers.bands import NO_BAND, bands_by_medication, log_bands, table_bands, vial_bands
from pharmlib.levers.clinic_days import WEEKDAYS, ClinicDays, delays, read_clinic_days
from pharmlib.levers.rounding import is_within, nearest_whole_vials
from pharmlib.loading.instances import load_instance
from pharmlib.model.calendar import Calendar
from pharmlib.model.instance import Instance

if TYPE_CHECKING:
    from pharmlib.levers.band_tables import Bands
    from pharmlib.tables.options import ReadOptions

NAMED_BANDS = ("log", "vials")


@dataclass(frozen=True, eq=False)
class Levers:
    """The what-ifs of one experiment. Build it with `Levers.of`. It is false if all are off."""

    instance: Instance = field(repr=False)
    round_within: float | None
    bands: str | pd.DataFrame | None
    reassign_within: float | None
    clinic_days: dict[str, tuple[int, ...]]

    @classmethod
    def of(
        cls,
        instance: Instance | str,
        round_within: float | None = None,
        bands: Bands | None = None,
        reassign_within: float | None = None,
        clinic_days: ClinicDays | None = None,
        options: ReadOptions | None = None,
        *,
        calendar: Calendar | None = None,
    ) -> Levers:
        """Check the keywords of `simulate` and `replay`. `options` give a pharmacy's own headers and words.

        A clinic day must be one on which the `calendar` is open. By default that has the instance's own weeks.
        """
        instance = load_instance(instance)
        for name, share in {"round_within": round_within, "reassign_within": reassign_within}.items():
            if share is not None:
                check_number(f"{name}, a share such as 0.05 for 5%,", share, 0, 1)
        if isinstance(bands, list | tuple) and len(bands) == 1:  # as the command line gives it
            bands = bands[0]
        if bands is not None and not (isinstance(bands, str) and bands in NAMED_BANDS):
            from pharmlib.levers.band_tables import read_bands  # It loads the spreadsheet reader.

            bands = read_bands(bands, instance, options)
        spellings = options.spellings if options else {}
        open_days = (calendar or Calendar.of(instance)).weekdays()
        weekdays = {} if clinic_days is None else read_clinic_days(clinic_days, instance, spellings, open_days)
        return cls(instance, round_within, bands, reassign_within, weekdays)

    def __bool__(self) -> bool:
        return bool(self.in_words())

    def in_words(self) -> list[str]:
        """A phrase for each lever that is on."""
        phrases = []
        if self.round_within is not None:
            phrases.append(f"doses rounded within {100 * self.round_within:g}%")
        if isinstance(self.bands, str):
            phrases.append("logarithmic bands" if self.bands == "log" else "bands that fit the vials")
        elif self.bands is not None:
            phrases.append("bands from a table")
        if self.reassign_within is not None:
            phrases.append(f"cancelled doses reassigned within {100 * self.reassign_within:g}%")
        for name, weekdays in self.clinic_days.items():
            phrases.append(f"medication {name} on {','.join(WEEKDAYS[day] for day in weekdays)}")
        return phrases

    def doses(self, requests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per request, the dose to make in grid steps, and whether it was left as it is for want of a band.

        Rounding goes first, and bands take the doses that it leaves. So no dose is changed twice.
        """
        doses = requests["dose"].copy()
        outside_bands = np.zeros(len(doses), bool)
        medication = requests["medication"].copy()  # One column on its own is quicker to search.
        for position in np.unique(medication):
            rows = np.flatnonzero(medication == position)
            if self.round_within is not None:
                whole = nearest_whole_vials(doses[rows], self.instance.sizes[position])
                near = is_within(whole, doses[rows], self.round_within)
                doses[rows[near]] = whole[near]
                rows = rows[~near]
            if self.bands is not None:
                banded = self._banded(doses[rows], position)
                outside_bands[rows] = banded == NO_BAND
                doses[rows] = np.where(banded == NO_BAND, doses[rows], banded)
        return doses, outside_bands

    @cached_property
    def _own_bands(self) -> dict[str, np.ndarray]:
        return bands_by_medication(self.bands)

    def _banded(self, doses: np.ndarray, position: int) -> np.ndarray:
        if isinstance(self.bands, pd.DataFrame):
            return table_bands(doses, self._own_bands.get(self.instance.names[position], ()))
        return log_bands(doses) if self.bands == "log" else vial_bands(doses, self.instance.sizes[position])

    def delays(self, medication: np.ndarray, appointment: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The days that each appointment waits for its clinic day. Appointments are positions in `days`.

        `medication` has each one's position in the instance's names.
        """
        by_position = {self.instance.names.index(name): weekdays for name, weekdays in self.clinic_days.items()}
        return delays(by_position, medication, appointment, days)
