"""The medication table: its columns, their defaults, and which values are possible."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pharmlib.basics.bad_cells import BadCells
from pharmlib.basics.errors import InputError

# Amounts are whole numbers of grid steps inside the model, so that remainders are exact.
MAX_DECIMALS = 4
GRID = 10**MAX_DECIMALS
MAX_AMOUNT = 10**8
MAX_DAYS = 3650
# The chance of cancellation per night where nothing gives one. docs/advice.md says why it is this high.
DEFAULT_RISK = 0.07
# ZGT's own list is unpublished; this price per unit gives the thesis's list on the toy instance.
EXPENSIVE_PRICE = 3.0
# A real pharmacy's columns. The model does not use them, and a table has them only where they are filled in.
LABELS = ["unit", "currency", "product"]
_HOURS = ["shelf_life_hours", "duration_hours"]
PHARMACY_COLUMNS = [*_HOURS, *LABELS]
_OPENING_TO_MIDNIGHT = 16  # hours from 08:00

_RANGES = {
    "vial_size": (1 / GRID, MAX_AMOUNT),
    "price_per_unit": (0, 10**9),
    "vial_price": (0, 10**9),
    "shelf_life_days": (0, MAX_DAYS),
    "shelf_life_hours": (0, 24 * (MAX_DAYS - 1)),
    "duration_hours": (0, 24 * 365),
    "disposal_probability": (0, 1),
    "expensive": (0, 1),
    "make_ahead": (0, 1),
    "cap_days": (0, MAX_DAYS),
    "cap_cost": (0, 10**9),
    "min_dose": (1 / GRID, MAX_AMOUNT),
    "max_dose": (1 / GRID, MAX_AMOUNT),
    "arrival_fraction": (0, 10**9),
}
_PER_MEDICATION = [column for column in _RANGES if column not in ("vial_size", "price_per_unit", "vial_price")]
_Columns = dict[str, np.ndarray]
_Refuse = Callable[[ArrayLike, str, str], None]  # the rows, a column, and what is wrong with it


def to_grid(amount: ArrayLike) -> NDArray[np.int64]:
    return np.rint(np.asarray(amount, dtype=float) * GRID).astype(np.int64)


def off_grid(amount: ArrayLike) -> NDArray[np.bool_]:
    """True where an amount has more decimals than the grid holds, beyond floating-point noise."""
    steps = np.asarray(amount, dtype=float) * GRID
    with np.errstate(invalid="ignore"):
        return np.abs(steps - np.rint(steps)) > 1e-7 + 1e-15 * np.abs(steps)


def whole_days(hours: Any) -> Any:
    """For how many days after its own something keeps to midnight, if it keeps so many hours from 08:00."""
    return np.maximum(hours - _OPENING_TO_MIDNIGHT, 0) // 24


def clean_medications(frame: pd.DataFrame, source: str = "medications", bad: BadCells | None = None) -> pd.DataFrame:
    """Check a table with one row per vial size, and return it with every column and `price_per_unit` filled in.

    Errors name rows by the frame's index, and join those of `bad`, if the table came from a file.
    What one row says of a medication holds for its other rows.
    `expensive` stays empty where the table does not say, so that it follows a later change of price.
    `make_ahead` is yes where it is empty, and the column is there only if some medication has a no.
    `shelf_life_hours` sets `shelf_life_days`, as for a dose made at 08:00 and given at the end of a day.
    Of several products of one size, the cheapest is kept.
    """
    missing = [column for column in ("medication", "vial_size") if column not in frame]
    if "shelf_life_days" not in frame and "shelf_life_hours" not in frame:
        missing.append("shelf_life_days or shelf_life_hours")
    if "price_per_unit" not in frame and "vial_price" not in frame:
        missing.append("price_per_unit or vial_price")
    if missing or frame.empty:
        raise InputError(f"{source}: " + (f"missing column {', '.join(missing)}." if missing else "has no rows."))

    given = frame.reindex(columns=["medication", *_RANGES, *LABELS]).reset_index(drop=True)
    names = given["medication"].astype("string").fillna("").str.strip().astype(str)
    numbers = {column: pd.to_numeric(given[column], errors="coerce").astype(float).to_numpy() for column in _RANGES}
    bad = bad or BadCells(source, frame)
    refuse = bad.refuse

    filled = dict(zip(given.columns, given.notna().to_numpy().T, strict=True))
    with np.errstate(invalid="ignore", divide="ignore"):  # A bad cell is refused, whatever it does to the sums.
        _check_cells(numbers, filled, refuse)
        _share_within_medication(numbers, names, refuse)
        _settle_shelf_life(numbers, filled, refuse)
        _settle_price(numbers, filled, refuse, "vial_price" if "vial_price" in frame else "price_per_unit")
    refuse(names == "", "medication", "is empty.")
    refuse(numbers["min_dose"] > numbers["max_dose"], "min_dose", "is above max_dose.")
    refuse((numbers["cap_days"] > 0) & np.isnan(numbers["cap_cost"]), "cap_cost", "is empty, but cap_days is given.")
    labels = {column: given[column].astype("str") for column in LABELS if filled[column].any()}
    products = pd.DataFrame({"name": names, "size": numbers["vial_size"], "product": labels.get("product")})
    refuse(products.duplicated(), "vial_size", "is listed twice for this medication.")
    bad.raise_problems()

    table = pd.DataFrame({"medication": names, **_with_defaults(numbers), **labels})
    if "product" in table:
        by_price = table.sort_values("price_per_unit", kind="stable")
        table = by_price.drop_duplicates(["medication", "vial_size"]).sort_index().reset_index(drop=True)
    return table


def _check_cells(numbers: _Columns, filled: _Columns, refuse: _Refuse) -> None:
    for column, (low, high) in _RANGES.items():
        in_range = (numbers[column] >= low) & (numbers[column] <= high)
        refuse(filled[column] & ~in_range, column, f"is not from {low} to {high:,}.")
    for column in ("vial_size", "min_dose", "max_dose"):
        refuse(off_grid(numbers[column]), column, f"has more than {MAX_DECIMALS} decimals.")
    for column in ("cap_days", "expensive", "make_ahead"):
        refuse(numbers[column] % 1 > 0, column, "is not a whole number.")
    refuse(numbers["shelf_life_days"] % 1 > 0, "shelf_life_days", "is not a whole number; use shelf_life_hours.")
    refuse(~filled["vial_size"], "vial_size", "is empty.")


def _share_within_medication(numbers: _Columns, names: pd.Series, refuse: _Refuse) -> None:
    own = pd.DataFrame({column: numbers[column] for column in _PER_MEDICATION})
    first = own.groupby(names, sort=False).transform("first")
    for column, shared in zip(_PER_MEDICATION, first.to_numpy().T, strict=True):
        differs = ~np.isnan(numbers[column]) & (numbers[column] != shared)
        refuse(differs, column, "disagrees with an earlier row of this medication.")
        numbers[column] = shared


def _settle_shelf_life(numbers: _Columns, filled: _Columns, refuse: _Refuse) -> None:
    days_of_hours = whole_days(numbers["shelf_life_hours"])
    refuse(numbers["shelf_life_days"] < days_of_hours, "shelf_life_days", "is shorter than shelf_life_hours; give one.")
    days = np.where(np.isnan(days_of_hours), numbers["shelf_life_days"], days_of_hours)
    refuse(np.isnan(days) & ~filled["shelf_life_days"] & ~filled["shelf_life_hours"], "shelf_life_days", "is empty.")
    numbers["shelf_life_days"] = days


def _settle_price(numbers: _Columns, filled: _Columns, refuse: _Refuse, usual_column: str) -> None:
    vial_price = numbers.pop("vial_price")
    # Either price may have been rounded, the vial's to the cent.
    difference = np.abs(numbers["price_per_unit"] * numbers["vial_size"] - vial_price)
    refuse(difference > 0.01 + vial_price / 100, "vial_price", "disagrees with price_per_unit times vial_size.")
    refuse(~filled["price_per_unit"] & ~filled["vial_price"], usual_column, "is empty.")
    from_vial = vial_price / numbers["vial_size"]
    numbers["price_per_unit"] = np.where(np.isnan(from_vial), numbers["price_per_unit"], from_vial)


def _with_defaults(numbers: _Columns) -> dict[str, Any]:
    columns: dict[str, Any] = dict(numbers)
    columns["disposal_probability"] = np.nan_to_num(numbers["disposal_probability"], nan=DEFAULT_RISK)
    for column in ("cap_days", "cap_cost"):
        columns[column] = np.nan_to_num(numbers[column])
    for column in ("shelf_life_days", "cap_days"):
        columns[column] = columns[column].astype(int)
    columns["expensive"] = pd.array(numbers["expensive"], dtype="boolean")
    columns["make_ahead"] = numbers["make_ahead"] != 0
    if columns["make_ahead"].all():
        del columns["make_ahead"]
    for column in _HOURS:
        if np.isnan(numbers[column]).all():
            del columns[column]
    return columns
