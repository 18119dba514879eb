"""Reading one column of a record. Names are only looked up, never evaluated, as a formula would."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError, suggestion
from pharmlib.basics.labels import as_name
from pharmlib.basics.text import listed

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
_OUTCOMES = {"1": 1.0, "1.0": 1.0, "yes": 1.0, "true": 1.0, "0": 0.0, "0.0": 0.0, "no": 0.0, "false": 0.0}


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Look up one column, with blank text as missing."""
    found = list(frame.columns).count(name)
    if found > 1:
        raise InputError(f"{found} columns are called {name!r}. Rename all but one.")
    if not found:
        known = [str(label) for label in frame.columns]
        raise InputError(f"No column {name!r}.{suggestion(str(name), known)} The columns are: {listed(known, 30)}.")
    values = frame[name]
    values = values.mask(values.isin([cell for cell in values.unique() if not str(cell).strip()]))
    if values.dtype == object and pd.api.types.infer_dtype(values) in _NUMBERS:
        return pd.to_numeric(values).astype(float)
    return values


def as_labels(values: pd.Series) -> pd.Series:
    """Values as text. One empty cell turns a column of codes into floats, so 7.0 must be the same category as 7."""
    return values.map({cell: as_name(cell) for cell in values.dropna().unique()}).astype("str")


def as_numbers(values: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    _refuse_rows(values, values.notna() & ~np.isfinite(numbers), "is not a finite number")
    return numbers


def zero_or_one(frame: pd.DataFrame, outcome: str) -> pd.Series:
    """Read a column of 0/1, yes/no or true/false, in any case, as 0.0 and 1.0. Missing values stay missing."""
    values = column(frame, outcome)
    numbers = as_labels(values).str.lower().map(_OUTCOMES).astype(float)
    cause = "is not 0/1, yes/no or true/false; name the event's word with event"
    _refuse_rows(values, values.notna() & numbers.isna(), cause)
    return numbers


def is_event(frame: pd.DataFrame, outcome: str, words: Sequence[str]) -> pd.Series:
    """1.0 where the outcome is one of these words, in any case, and 0.0 for any other. Missing values stay missing."""
    labels = as_labels(column(frame, outcome)).str.lower()
    found = labels.dropna().unique()
    for word in words:
        if word.lower() not in found:
            raise InputError(f"Column {outcome!r} never has the event {word!r}. It has: {listed(found)}.")
    return labels.isin([word.lower() for word in words]).astype(float).mask(labels.isna())


def _refuse_rows(values: pd.Series, wrong: pd.Series, cause: str) -> None:
    if wrong.any():
        bad = values[wrong.to_numpy()]
        others = f" {len(bad):,} rows are like this." if len(bad) > 1 else ""
        raise InputError(f"Row {bad.index[0]}, column {values.name!r}: {str(bad.iloc[0])!r} {cause}.{others}")
