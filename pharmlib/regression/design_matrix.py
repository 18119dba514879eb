"""From a record to the matrix X of a regression: a constant, each number, and a dummy for each category."""

from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import listed
from pharmlib.regression.columns import as_labels, as_numbers, column, zero_or_one

# Beyond these, a predictor is almost surely an identifier, and statsmodels' copies of X would not fit in memory.
MAX_TERMS = 2_000
MAX_CELLS = 2 * 10**8

Categories: TypeAlias = dict[str, list[str]]  # by predictor. A number has none.


class DataWarning(UserWarning):
    """Rows or terms were left out, or a result rests on too little data."""


def complete_rows(frame: pd.DataFrame, outcome: str, predictors: Sequence[str]) -> tuple[pd.Series, pd.DataFrame]:
    """The outcome as 0 or 1, and the predictors, of the rows that have them all."""
    if isinstance(predictors, str) or not len(predictors):
        raise InputError(f"predictors must be a list of one or more column names, not {predictors!r}.")
    if outcome in predictors:
        raise InputError(f"{outcome!r} is the outcome, so it cannot also be a predictor.")
    columns = [column(frame, name) for name in dict.fromkeys(predictors)]
    table = pd.concat([zero_or_one(frame, outcome), *columns], axis=1)
    rows = table.dropna()
    empty = listed(f"{name!r} in {count:,}" for name, count in table.isna().sum().items() if count)
    if rows.empty:
        raise InputError(f"No row is complete. Empty: {empty}." if len(table) else "The table has no rows.")
    _refuse_blank_for_no(table[outcome])
    y = rows.pop(outcome)
    if y.nunique() == 1:
        raise InputError(f"The outcome {outcome!r} is constant: it is {y.iloc[0]:g} in all {len(y):,} complete rows.")
    if empty:
        warn(f"Left out {len(table) - len(y):,} of {len(table):,} rows with missing values: {empty}.", DataWarning)
    return y, rows


def categories_in(rows: pd.DataFrame) -> Categories:
    categories: Categories = {}
    for name, values in rows.items():
        if values.dtype.kind in "mM":
            raise InputError(f"Column {name!r} holds dates or times. Derive a number, such as a lead time in days.")
        if pd.api.types.is_numeric_dtype(values):
            categories[name] = []
        else:
            _refuse_numbers_as_text(values)
            categories[name] = sorted(as_labels(values).unique())
    terms = sum(len(each) or 1 for each in categories.values())
    if terms > MAX_TERMS or terms * len(rows) > MAX_CELLS:
        widest = max(categories, key=lambda name: len(categories[name]))
        raise InputError(
            f"{terms:,} terms on {len(rows):,} rows is too many; {widest!r} alone has {len(categories[widest]):,}. "
            "Leave it out if it is an identifier, or group its categories."
        )
    return categories


def design_matrix(frame: pd.DataFrame, categories: Categories) -> pd.DataFrame:
    """X, whose columns are labelled by predictor and term. A category that is not among these has no dummy."""
    blocks = {"": pd.DataFrame({"const": 1.0}, frame.index)}
    for name, levels in categories.items():
        values = column(frame, name)
        if levels:
            dummies = pd.get_dummies(as_labels(values).astype("category").cat.set_categories(levels), dtype=float)
            blocks[name] = dummies.set_axis([f"{name}[{level}]" for level in levels], axis=1)
        else:
            blocks[name] = as_numbers(values).to_frame("const_" if name == "const" else str(name))
    return pd.concat(blocks, axis=1, names=["predictor", None])


def known_values(frame: pd.DataFrame, categories: Categories) -> pd.DataFrame:
    """By row and predictor, whether it has a number or one of these categories. Warns of the others."""
    known = {}
    for name, levels in categories.items():
        values = column(frame, name)
        known[name] = (as_labels(values).isin(levels) if levels else values.notna()).to_numpy()
        if unknown := (~known[name]).sum():
            cause = f"{name!r} is missing or an unseen category in {unknown:,} of {len(frame):,} rows."
            warn(f"{cause} Those are predicted from their other columns.", DataWarning)
    return pd.DataFrame(known)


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
