"""From a table's columns to the numbers that a regression needs. Names are only looked up, never evaluated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from pharmlib.basics.errors import InputError, suggestion
from pharmlib.basics.text import listed

__all__: list[str] = []

# Beyond these, a predictor is almost surely an identifier, and the matrix would not fit in memory.
MAX_TERMS = 2_000
MAX_CELLS = 10**9
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
_OUTCOMES = {"1": 1.0, "1.0": 1.0, "yes": 1.0, "true": 1.0, "0": 0.0, "0.0": 0.0, "no": 0.0, "false": 0.0}


@dataclass(frozen=True)
class Predictor:
    """How one column is coded: a dummy for each of `levels`, or one standardised number if there are none."""

    name: str
    levels: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = 1.0

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels] or [str(self.name)]

    def encode(self, values: pd.Series) -> tuple[sparse.csc_array, NDArray[np.bool_]]:
        """Return this predictor's columns, and which rows are unknown: empty, or of a category not seen before."""
        if self.levels:
            codes = _labels(values).cat.set_categories(self.levels).cat.codes.to_numpy()
            rows = np.flatnonzero(codes >= 0)
            shape = (len(values), len(self.levels))
            return sparse.csc_array((np.ones(len(rows)), (rows, codes[rows])), shape=shape), codes < 0
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        refuse_rows(values, values.notna() & ~np.isfinite(numbers), "is not a finite number")
        standardised = ((numbers - self.centre) / self.scale).fillna(0.0).to_numpy()
        return sparse.csc_array(standardised[:, None]), numbers.isna().to_numpy()


@dataclass(frozen=True)
class Design:
    """The complete rows of a table, with a constant and a dummy for every category in `matrix`."""

    rows: pd.DataFrame
    outcome: pd.Series
    predictors: list[Predictor]
    matrix: sparse.csc_array
    notes: list[str]


def build_design(frame: pd.DataFrame, outcome: str, predictors: Sequence[str]) -> Design:
    if isinstance(predictors, str) or not len(predictors):
        raise InputError(f"predictors must be a list of one or more column names, not {predictors!r}.")
    names = list(dict.fromkeys(predictors))
    if outcome in names:
        raise InputError(f"{outcome!r} is the outcome, so it cannot also be a predictor.")
    table = pd.concat([zero_or_one(frame, outcome), *(column(frame, name) for name in names)], axis=1)
    rows = table.dropna()
    empty = listed(f"{name!r} in {count:,}" for name, count in table.isna().sum().items() if count)
    if rows.empty:
        raise InputError(f"No row is complete. Empty: {empty}." if len(table) else "The table has no rows.")
    _refuse_blank_for_no(table[outcome])
    if rows[outcome].nunique() == 1:
        raise InputError(
            f"The outcome {outcome!r} is constant: it is {rows[outcome].iloc[0]:g} in all {len(rows):,} complete rows. "
            "A regression needs rows of both kinds."
        )

    coded = [_learn_coding(rows[name]) for name in names]
    notes = []
    if empty:
        notes.append(f"Left out {len(table) - len(rows):,} of {len(table):,} rows with missing values: {empty}.")
    terms = sum(len(predictor.terms) for predictor in coded)
    if terms > MAX_TERMS or terms * len(rows) > MAX_CELLS:
        widest = max(coded, key=lambda predictor: len(predictor.levels))
        raise InputError(
            f"{terms:,} terms on {len(rows):,} rows is too many; {widest.name!r} alone has {len(widest.terms):,}. "
            "Leave it out if it is an identifier, or group its categories."
        )
    return Design(rows, rows[outcome], coded, encode(coded, rows)[0], notes)


def encode(predictors: Sequence[Predictor], frame: pd.DataFrame) -> tuple[sparse.csc_array, NDArray[np.bool_]]:
    """Return the matrix, constant first, and a table of rows by predictors that is true where a value is unknown."""
    blocks, unknown = zip(*(predictor.encode(column(frame, predictor.name)) for predictor in predictors), strict=True)
    constant = sparse.csc_array(np.ones((len(frame), 1)))
    return sparse.hstack([constant, *blocks], format="csc"), np.column_stack(unknown)


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Look up one column, with blank text as missing."""
    found = list(frame.columns).count(name)
    if found > 1:
        raise InputError(f"{found} columns are called {name!r}. Rename all but one.")
    if not found:
        known = [str(label) for label in frame.columns]
        raise InputError(f"No column {name!r}.{suggestion(str(name), known)} The columns are: {listed(known, 30)}.")
    values = frame[name]
    if pd.api.types.is_numeric_dtype(values):
        return values
    blanks = [text for text in values.unique() if isinstance(text, str) and not text.strip()]
    if blanks:
        values = values.mask(values.isin(blanks))
    if values.dtype == object and pd.api.types.infer_dtype(values) in _NUMBERS:
        return pd.to_numeric(values).astype(float)
    return values


def zero_or_one(frame: pd.DataFrame, outcome: str) -> pd.Series:
    """Read a column of 0/1, yes/no or true/false, in any case, as 0.0 and 1.0. Missing values stay missing."""
    values = column(frame, outcome)
    numbers = _labels(values).map(lambda label: _OUTCOMES.get(label.lower()), na_action="ignore").astype(float)
    refuse_rows(
        values, values.notna() & numbers.isna(), "is not 0/1, yes/no or true/false; name the event's word with event"
    )
    return numbers


def is_event(frame: pd.DataFrame, outcome: str, words: Sequence[str]) -> pd.Series:
    """1.0 where the outcome is one of these words, in any case, and 0.0 for any other. Missing values stay missing."""
    labels = _labels(column(frame, outcome)).map(str.lower, na_action="ignore")
    for word in words:
        if not labels.isin([word.lower()]).any():
            raise InputError(
                f"Column {outcome!r} never has the event {word!r}. It has: {listed(labels.dropna().unique())}."
            )
    return labels.isin([word.lower() for word in words]).astype(float).mask(labels.isna())


def refuse_rows(values: pd.Series, wrong: pd.Series, cause: str) -> None:
    if wrong.any():
        bad = values[wrong.to_numpy()]
        others = f" {len(bad):,} rows are like this." if len(bad) > 1 else ""
        raise InputError(f"Row {bad.index[0]}, column {values.name!r}: {str(bad.iloc[0])!r} {cause}.{others}")


def _labels(values: pd.Series) -> pd.Series:
    """Values as text. One empty cell turns a column of codes into floats, so 7.0 must be the same category as 7."""
    codes, distinct = pd.factorize(values)
    text = [str(int(v)) if isinstance(v, float | np.floating) and v.is_integer() else str(v).strip() for v in distinct]
    # As a categorical, so that later steps handle each distinct value once.
    labels = pd.Categorical(pd.array([*text, None], dtype="str"))[codes]
    return pd.Series(labels, index=values.index, name=values.name)


def _learn_coding(values: pd.Series) -> Predictor:
    name = values.name
    if values.dtype.kind in "mM":
        raise InputError(f"Column {name!r} holds dates or times. Derive a number from it, such as a lead time in days.")
    if not pd.api.types.is_numeric_dtype(values):
        _refuse_numbers_as_text(values)
        return Predictor(name, tuple(sorted(_labels(values).unique())))
    numbers = values.astype(float)
    refuse_rows(values, ~np.isfinite(numbers), "is not a finite number")
    if numbers.nunique() == 1:
        return Predictor(name, centre=numbers.iloc[0])
    return Predictor(name, centre=numbers.mean(), scale=numbers.std())


def _refuse_blank_for_no(outcome: pd.Series) -> None:
    """Some records fill in the outcome only if something went wrong. Leaving out the rest would leave only those."""
    empty, no = outcome.isna().sum(), (outcome == 0).sum()
    if empty > no:
        raise InputError(
            f"The outcome {outcome.name!r} is empty in {empty:,} rows, and says that the event did not happen in only "
            f"{no:,}. If an empty cell means that too, fill it in, as with record[{outcome.name!r}].fillna(0). "
            "If its outcome is unknown, delete the row."
        )


def _refuse_numbers_as_text(values: pd.Series) -> None:
    """One "unknown" in a column of ages would turn every age into a category."""
    distinct = values.drop_duplicates()
    is_text = pd.to_numeric(distinct.astype("str").str.replace(",", "."), errors="coerce").isna()
    if isinstance(values.dtype, pd.CategoricalDtype) or is_text.mean() >= 0.5:
        return
    found = f"but also {listed(map(repr, distinct[is_text]))}" if is_text.any() else "but as text"
    raise InputError(
        f"Column {values.name!r} holds numbers, {found}. If they are amounts, empty the other cells and convert it, as "
        'with pd.to_numeric(column, errors="coerce"). If they are codes, name it in categorical, or give it '
        '.astype("category").'
    )
