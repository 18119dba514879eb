"""Dose bands: every dose in a range is replaced by one standard dose.

Each function takes one medication's doses in grid steps, and returns their bands' doses, with NO_BAND for a dose
that is outside every band.
"""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pharmlib.basics.errors import check_number
from pharmlib.levers.rounding import is_within, nearest_whole_vials
from pharmlib.loading.instances import load_instance
from pharmlib.model.instance import Instance
from pharmlib.model.medications import GRID, MAX_AMOUNT, MAX_DECIMALS, to_grid
from pharmlib.model.vials import Sizes

NO_BAND = 0
LOG_STEP = 1.118  # each logarithmic band's dose is 11.8% above the one before
LOG_PIVOT = 100  # units; one of the bands' doses
LOG_WITHIN = 0.06
VIAL_BANDS_WITHIN = 0.05
BAND_COLUMNS = ("from_dose", "to_dose", "band_dose")


def log_bands(doses: np.ndarray) -> np.ndarray:
    """The nearest of ..., 89.45, 100, 111.8, 125, ... on a logarithmic scale. These take no account of the vials."""
    steps = np.rint(np.log(doses / (LOG_PIVOT * GRID)) / np.log(LOG_STEP))
    distinct, position = np.unique(steps, return_inverse=True)
    four_digits = [float(f"{LOG_PIVOT * LOG_STEP**step:.4g}") for step in distinct]
    banded = to_grid(four_digits)[position]
    return np.where(is_within(banded, doses, LOG_WITHIN), banded, NO_BAND)


def log_band_table(instance: Instance | str, through: float = LOG_PIVOT) -> pd.DataFrame:
    """A table of logarithmic bands that include the dose `through`. A medication with one fixed dose gets none."""
    check_number("through", through, 1 / GRID, MAX_AMOUNT)
    rows = []
    for name, low, high in (
        load_instance(instance).table.query("min_dose < max_dose")[["min_dose", "max_dose"]].itertuples()
    ):
        first, last = (round(math.log(dose / through, LOG_STEP)) for dose in (low, high))
        for step in range(first, last + 1):
            edges = [through * LOG_STEP ** (step + half) for half in (-0.5, 0.5, 0)]
            rows.append([name, *edges])
    return pd.DataFrame(rows, columns=["medication", "from_dose", "to_dose", "band_dose"]).round(MAX_DECIMALS)


def vial_bands(doses: np.ndarray, sizes: Sizes) -> np.ndarray:
    """Bands designed for the vials: whole vials if that is within 5%, else half vials, else quarters, and so on.

    Such doses fill vials exactly when a few of them are made together. The parts are of the smallest size.
    """
    banded = nearest_whole_vials(doses, sizes)
    part = float(sizes[0][0])
    while not (near := is_within(banded, doses, VIAL_BANDS_WITHIN)).all():
        part /= 2
        in_parts = np.floor(np.rint(doses / part) * part).astype(np.int64)
        banded = np.where(near, banded, in_parts)
    return banded


def bands_by_medication(bands: pd.DataFrame) -> dict[str, np.ndarray]:
    """Per medication, its rows of `read_bands` as (from, to, dose) in grid steps."""
    return {name: to_grid(rows[list(BAND_COLUMNS)]) for name, rows in bands.groupby("medication")}


def table_bands(doses: np.ndarray, bands: Iterable[np.ndarray]) -> np.ndarray:
    """Look doses up in their medication's bands, in ascending order. A dose on the edge of two takes the upper."""
    banded = np.full(len(doses), NO_BAND)
    for low, high, dose in bands:
        banded[(low <= doses) & (doses <= high)] = dose
    return banded
