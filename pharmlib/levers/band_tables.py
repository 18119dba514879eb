"""Reading a pharmacy's own tables of dose bands."""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_text, listed
from pharmlib.levers.bands import BAND_COLUMNS
from pharmlib.loading.instances import load_instance
from pharmlib.loading.names import table_names
from pharmlib.loading.units import convert_amounts, units_of
from pharmlib.loading.unread import account_for_columns
from pharmlib.model.instance import Instance
from pharmlib.model.medications import MAX_AMOUNT, MAX_DECIMALS, off_grid
from pharmlib.tables.reader import Kind, ReadOptions, Source, read_table
from pharmlib.tables.table import Table

_USUAL_HEADERS = {"from_dose": r"(from|lower|min).*", "to_dose": r"(to_|upper|max).*|to", "band_dose": r"band.*"}

Bands: TypeAlias = Source | Mapping[str, Source] | Sequence[Source]


def read_bands(source: Bands, instance: Instance | str, options: ReadOptions | None = None) -> pd.DataFrame:
    """Read and check tables with one row per band: medication, from_dose, to_dose and band_dose.

    A table without a medication column is given as {medication: table} or "MEDICATION=FILE". Several go in a list.
    Bands of drugs that the instance lacks are left out. `options` are for a file with its own headers or number format.
    """
    instance = load_instance(instance)
    tables = [_read_table(table, name, instance, options) for name, table in band_sources(source)]
    if not tables:
        raise InputError("Give at least one table of bands.")
    names = pd.Series([name for table in tables for name in table["medication"].unique()])
    if names.duplicated().any():
        raise InputError(f"The bands of {listed(names[names.duplicated()].unique())} are given in two tables.")
    return pd.concat(tables, ignore_index=len(tables) > 1)


def band_sources(given: Bands) -> list[tuple[str | None, Source]]:
    """Each table, after the medication that it is given for, if any."""
    if isinstance(given, Mapping):
        return [(str(name), table) for name, table in given.items()]
    if isinstance(given, list | tuple):
        return [pair for each in given for pair in band_sources(each)]
    if isinstance(given, str) and "=" in given and not os.path.isfile(given):
        name, _, file = given.partition("=")
        return [(name, file)]
    return [(None, given)]


def _read_table(
    source: Source, medication: str | None, instance: Instance, options: ReadOptions | None
) -> pd.DataFrame:
    amounts: dict[str, Kind] = dict.fromkeys(BAND_COLUMNS, "amount")
    optional: dict[str, Kind] = {"medication": "text", "unit": "text"}
    table = read_table(source, amounts, optional, options, name="bands", any_sheet=True, usual=_USUAL_HEADERS)
    account_for_columns(table, optional)
    if table.raw.empty:
        raise InputError(f"{table.source}: has a header, but no bands.")
    names = _medications(table, medication, instance)
    bands = table.values
    bands["medication"] = names
    table.refuse(names.isna(), "medication", "is empty.")
    for column in BAND_COLUMNS:
        _read_amounts(table, column, instance)

    low, high, dose = (bands[column] for column in BAND_COLUMNS)
    table.refuse(high < low, "to_dose", "is below from_dose.")
    table.refuse(dose == 0, "band_dose", "must be above 0.")
    table.refuse((low <= high) & ((dose < low) | (dose > high)), "band_dose", "is outside its own band.")

    ascending = bands[names.notna()].sort_values(["from_dose", "to_dose"], kind="stable")
    end_before = ascending.groupby("medication")["to_dose"].shift().reindex(bands.index)
    table.refuse(low < end_before, "from_dose", "lies in another band of this medication.")
    return table.checked().loc[ascending.index, ["medication", *BAND_COLUMNS]]


def _medications(table: Table, medication: str | None, instance: Instance) -> pd.Series:
    """Each row's medication. Rows of other drugs have none, and are excused."""

    def known(given: pd.Series) -> pd.Series:
        return table_names(given, instance.medications, table.options.spellings)

    chosen = None if medication is None else known(pd.Series([medication])).item()
    if medication is not None and pd.isna(chosen):
        raise InputError(f"Bands: {medication!r} is not in the medication table.")
    if "medication" not in table.raw:
        if medication is None:
            advice = f"Say whose bands these are, with --bands MEDICATION={table.source}."
            raise InputError(f"{table.source}: missing column medication. {advice}")
        return pd.Series(chosen, table.raw.index, dtype="str")

    given = table.raw["medication"].map(as_text)
    names = known(given)
    names = names if medication is None else names.where(names == chosen)
    others = names.isna() & (given != "")
    if names.isna().all() and others.any():
        whose = medication or "a medication of the table"
        raise InputError(f"{table.source}: has no bands for {whose}, only for {listed(given[others].unique())}.")
    if others.any() and medication is None:
        warn(f"{table.source}: left out as not in the medication table: {listed(given[others].unique(), 20)}.")
    table.excuse(others)
    return names


def _read_amounts(table: Table, column: str, instance: Instance) -> None:
    bands = table.values
    table.refuse(bands[column].isna(), column, "is empty.")
    no_amount = convert_amounts(table, column, units_of(table, column, "unit"), instance.medications)
    table.refuse(no_amount, column, "is not an amount in the medication's unit.")
    table.refuse(~bands[column].between(0, MAX_AMOUNT), column, f"is not from 0 to {MAX_AMOUNT:,}.")
    if column == "band_dose":  # An edge is no dose, so it may be rounded.
        table.refuse(off_grid(bands[column]), column, f"has more than {MAX_DECIMALS} decimals.")
    bands[column] = bands[column].round(MAX_DECIMALS)
