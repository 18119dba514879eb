"""A medication table, read and checked."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.storage import THESIS_TABLES
from pharmlib.basics.text import as_toml, listed, name_key
from pharmlib.loading.units import (
    convert_amounts,
    convert_to_hours,
    factor,
    hours_per_unit,
    is_per_patient,
    is_unit,
    unit_name,
    unit_of,
    units_of,
)
from pharmlib.loading.unread import account_for_columns
from pharmlib.model.medications import clean_medications, whole_days
from pharmlib.tables.columns import Kind
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source, read_table
from pharmlib.tables.table import Table

MEDICATION_COLUMNS: dict[str, Kind] = {"medication": "text", "vial_size": "amount"}
OPTIONAL_MEDICATION_COLUMNS: dict[str, Kind] = {
    "unit": "text",
    "product": "text",
    "currency": "text",
    "shelf_life_days": "duration",
    "shelf_life_hours": "duration",
    "duration_hours": "duration",
    "available": "flag",
    "price_per_unit": "euros",
    "vial_price": "euros",
    "disposal_probability": "share",
    "expensive": "flag",
    "make_ahead": "flag",
    "cap_days": "duration",
    "cap_cost": "euros",
    "min_dose": "amount",
    "max_dose": "amount",
    "arrival_fraction": "share",
}
_OF_A_SIZE = ["medication", "vial_size", "unit", "product", "available"]
_PER_ITEM = re.compile(r"|units|vial|ampoule|bottle|flacon|fl|cap|piece|pc|stuk|stück|stk?")
_CLEARLY_LARGER = 1.5  # Between vials that are nearer in size, a brand says more of the price than the size does.
UNNAMED_PRODUCT = "row {} of the medication table"


class MedicationTable(NamedTuple):
    usable: pd.DataFrame  # for the model: the sizes in stock, or all sizes of a medication that has none in stock
    sizes: pd.DataFrame  # every row, with its product and whether it is available

    @classmethod
    def of(cls, usable: pd.DataFrame, rows: pd.DataFrame | None = None) -> "MedicationTable":
        sizes = (usable if rows is None else rows).reindex(columns=_OF_A_SIZE)
        return cls(usable, sizes.assign(available=sizes["available"] != 0))

    @property
    def out_of_stock(self) -> list[str]:
        """The medications with no size in stock."""
        in_stock = self.sizes.groupby("medication")["available"].any()
        return in_stock.index[~in_stock].tolist()


def read_medications(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """Read a medication table, one row per vial size, from "toy", "zgt", a file or a DataFrame."""
    table = read_medication_table(source, options)
    if table.out_of_stock:
        warn(f"No size of {listed(table.out_of_stock)} is available. An instance takes all its sizes to be.")
    return table.usable


def read_medication_table(source: Source, options: ReadOptions | None = None) -> MedicationTable:
    if isinstance(source, str) and source in THESIS_TABLES:
        source, options = THESIS_TABLES[source], None
    table = read_table(
        source, MEDICATION_COLUMNS, OPTIONAL_MEDICATION_COLUMNS, options, name="medications", any_sheet=True
    )
    account_for_columns(table, OPTIONAL_MEDICATION_COLUMNS)
    names = table.values["medication"].fillna("")
    table.values["medication"] = names.groupby(names.map(name_key)).transform("first")
    _one_unit_each(table)
    _convert_limits(table)
    _convert_prices(table)
    _convert_lives(table)
    _one_currency(table)
    if "duration_hours" in table.values:
        convert_to_hours(table, "duration_hours")
    _tell_products_apart(table.values)

    medications = clean_medications(table.values, table.source, table)
    _refuse_prices_of_vials(table)
    if "available" in table.values:
        medications = clean_medications(_in_stock(table.values), table.source)
    return MedicationTable.of(medications, table.values)


def _in_stock(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the sizes that are out of stock. What only their rows say of a medication is kept."""
    available = frame["available"] != 0
    of_medication = frame.columns.difference(["medication", "vial_size", "price_per_unit", "vial_price", "product"])
    filled = frame.fillna(frame.groupby("medication")[list(of_medication)].transform("first"))
    return filled[available | ~available.groupby(frame["medication"]).transform("any")]


def _one_unit_each(table: Table) -> None:
    """Put each medication's sizes in the first unit that it is given, in the `unit` column if there is one."""
    frame = table.values
    declared = frame["unit"].fillna("") if "unit" in frame else pd.Series("", frame.index)
    declared = declared.map(lambda cell: unit_name(cell, table.options.units))
    given = units_of(table, "vial_size")
    given = given.where(given != "", declared)
    if (given == "").all():
        return
    first_declared, first_given = (
        units.mask(units == "").groupby(frame["medication"]).transform("first") for units in (declared, given)
    )
    unit = first_declared.fillna(first_given).fillna("")
    factors = pd.Series([factor(own or wanted, wanted) for own, wanted in zip(given, unit, strict=True)], frame.index)

    per_patient = given.map(lambda each: is_per_patient(each) or "/" in each)
    table.refuse(per_patient, "vial_size", "is not in a unit of drug. Give what one vial holds, such as 150 mg.")
    table.refuse(factors.isna(), "vial_size", "is in a unit that does not convert to this medication's first.")
    converted = (factors.fillna(1) != 1).groupby(frame["medication"]).transform("any")
    table.refuse(converted & (given == ""), "vial_size", "has no unit, and this medication's other rows have several.")
    for column in frame.columns.intersection(["price_per_unit", "min_dose", "max_dose"]):
        table.refuse(converted & frame[column].notna(), column, "is unclear, as this medication has several units.")
    frame["vial_size"] *= factors.fillna(1)
    frame["unit"] = unit.mask(unit == "")


def _convert_limits(table: Table) -> None:
    """The limits on a dose may be given in another unit than the medication's."""
    frame = table.values
    for column in frame.columns.intersection(["min_dose", "max_dose"]):
        own_units = frame.reindex(columns=["medication", "vial_size", "unit"])
        no_amount = convert_amounts(table, column, units_of(table, column), own_units)
        table.refuse(no_amount, column, "is not an amount in the medication's unit.")


def _convert_prices(table: Table) -> None:
    """A header or a cell's format may say what a price is per, as in €/g."""
    frame = table.values
    for column in frame.columns.intersection(["price_per_unit", "vial_price", "cap_cost"]):
        priced = frame[column].notna()
        header = name_key(table.headers[column])
        if re.search(r"\bcents?\b|(\bper|[/(x])[ _]?\d", header):
            table.refuse(priced, column, "is scaled by its header. Give plain prices, per unit or vial.")
        per = table.units[column].map(lambda word: unit_name(word, table.options.units)).astype(object)
        if column == "price_per_unit":
            _convert_price_per_unit(table, per, header)
        else:
            per_item = per.map(_PER_ITEM.fullmatch).notna()
            table.refuse(~per_item, column, "is not the price of one vial or cap, by its format.")


def _convert_price_per_unit(table: Table, per: pd.Series, header: str) -> None:
    frame, column = table.values, "price_per_unit"
    in_header = unit_name(re.split(r"per[ _]|/", header)[-1].strip(" )]"), table.options.units)
    per = per.mask(per == "units", "")  # "Per unit" is what the column means.
    if is_unit(in_header) and in_header != "units":
        table.refuse(~per.isin(["", in_header]), column, f"is per {in_header} by its header, but not by its format.")
        per[:] = in_header
    own = unit_of(frame["medication"], frame)
    factors = np.array([factor(unit or "mg", each) if each else 1.0 for unit, each in zip(own, per, strict=True)])
    unconverted = np.isnan(factors) & frame[column].notna()
    for unit in per[unconverted].unique():
        advice = "Fill in the column unit, or give the price of a vial as vial_price."
        table.refuse(unconverted & (per == unit), column, f"is per {unit}, which does not convert. {advice}")
    frame[column] *= factors


def _refuse_prices_of_vials(table: Table) -> None:
    """To many stock systems a unit is a vial. Its price then grows with its size, and one per mg does not."""
    frame = table.values.reindex(columns=["medication", "vial_size", "price_per_unit", "vial_price"])
    priced = frame[(frame["price_per_unit"] > 0) & frame["vial_price"].isna()].sort_values("vial_size")
    by_medication = priced.groupby("medication")[["vial_size", "price_per_unit"]]
    growth = by_medication.last() / by_medication.first()
    growth = growth[growth["vial_size"] >= _CLEARLY_LARGER]
    power = np.log(growth["price_per_unit"]) / np.log(growth["vial_size"])
    names = growth.index[power.round() == 1]
    if len(names):
        header = table.headers["price_per_unit"]
        raise InputError(
            f"{table.source}, column {header}: should be the price of one mg, or other unit of drug, but grows with "
            f"the vial for {listed(names)}. If it is the price of a vial, call it vial_price, or write under [columns] "
            f"in the settings: vial_price = {as_toml(header)}"
        )


def _convert_lives(table: Table) -> None:
    """A shelf life or a cap's life may be in any unit of time, whichever of our columns it is given as."""
    frame = table.values
    if "shelf_life_hours" in frame:
        frame["shelf_life_hours"] *= hours_per_unit(table, "shelf_life_hours", "h")
    for column in frame.columns.intersection(["shelf_life_days", "cap_days"]):
        unit = hours_per_unit(table, column, "d")
        hours = frame[column] * unit
        frame[column] = (hours / 24).where(unit >= 24, whole_days(hours).mask(hours < 0, hours))
        if column == "shelf_life_days" and (unit < 24).any():
            frame["shelf_life_hours"] = np.fmin(frame.get("shelf_life_hours", np.nan), hours.where(unit < 24))


def _one_currency(table: Table) -> None:
    frame = table.values
    if "currency" in frame and frame["currency"].notna().any():
        stated = frame["currency"].dropna().iloc[0]
        table.refuse(
            frame["currency"].fillna(stated) != stated, "currency", "is a second currency. Use one throughout."
        )
        table.currency = table.currency or stated
    if table.currency not in ("", "€"):
        frame["currency"] = table.currency.strip()


def _tell_products_apart(frame: pd.DataFrame) -> None:
    """Two products of one size need a name each, so that a plan can say which it means."""
    twice = frame.duplicated(["medication", "vial_size"], keep=False)
    if twice.any():
        by_row = pd.Series(frame.index.map(UNNAMED_PRODUCT.format), frame.index).where(twice)
        frame["product"] = frame["product"].fillna(by_row) if "product" in frame else by_row
