"""Changed copies of a medication table, for the methods of `Instance`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError, check_choice
from pharmlib.basics.labels import as_name, as_series
from pharmlib.model.medications import MAX_DECIMALS


def with_columns(medications: pd.DataFrame, only: Any, columns: dict[str, Any]) -> tuple[pd.DataFrame, set[str]]:
    """The changed table, and the medications that were given another range of doses."""
    table = medications.astype({"expensive": "Float64", "shelf_life_days": float, "cap_days": float})
    table["make_ahead"] = np.asarray(table.get("make_ahead", True), float)
    names = table["medication"]
    chosen = names.notna() if only is None else names.isin(_known(only, names))
    new_doses: set[str] = set()
    for column, value in columns.items():
        check_choice("column", column, table.select_dtypes("number").columns)
        values = _by_row(column, value(table) if callable(value) else value, names, chosen)
        rows = chosen & names.index.isin(values.index)
        table[column] = values.reindex(table.index).where(rows, table[column])
        other_unit = {"shelf_life_days": "shelf_life_hours", "shelf_life_hours": "shelf_life_days"}.get(column)
        if other_unit in table and other_unit not in columns:  # The new shelf life replaces the old, in either unit.
            table[other_unit] = table[other_unit].mask(rows)
        if column in ("min_dose", "max_dose"):
            new_doses.update(names[rows])
    return table, new_doses


def with_smaller_vials(medications: pd.DataFrame, only: Any, share: float, markup: float) -> pd.DataFrame:
    added = medications.loc[medications.groupby("medication", sort=False)["vial_size"].idxmin()]
    if only is not None:
        added = added[added["medication"].isin(_known(only, medications["medication"]))]
    size = (share * added["vial_size"]).round(MAX_DECIMALS)
    return pd.concat([medications, added.assign(vial_size=size, price_per_unit=(1 + markup) * added["price_per_unit"])])


def _known(labels: Any, names: pd.Series) -> list[str]:
    if isinstance(labels, pd.Series) and labels.dtype == bool:
        raise InputError("Name the medications, as in instance.table.index[condition].")
    is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
    wanted = [as_name(label) for label in ([labels] if is_one else labels)]
    known = list(names.unique())
    for name in wanted:
        if name not in known:  # Never suggest one: different drugs have names that look alike.
            raise InputError(f"Unknown medication {name!r}. Choose from: {', '.join(known)}.")
    return wanted


def _by_row(column: str, value: Any, names: pd.Series, chosen: pd.Series) -> pd.Series:
    """The numbers for the rows that `value` speaks of."""
    series = as_series(value)
    if series is None:
        if np.ndim(value) and len(value) != len(names):
            raise InputError(f"{column} needs one number, a dict by medication, or one for each of {len(names)} rows.")
        series = pd.Series(value, names.index)
    elif not series.index.is_unique:
        raise InputError(f"{column} has the label {series.index[series.index.duplicated()][0]} twice.")
    elif isinstance(value, Mapping) or series.index.dtype.kind != "i" or series.index.name == "medication":
        series = series.set_axis(_known(series.index, names))
        series = names[names.isin(series.index)].map(series)
    elif not (series.index.isin(names.index).all() and names.index[chosen].isin(series.index).all()):
        raise InputError(f"{column}: label the Series by medication names as text, or by all rows of medications.")
    try:
        return series.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{column} must be given as numbers, not {value!r:.60}.") from None
