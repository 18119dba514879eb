"""Checks on the amounts and dates of requests and open vials."""

import pandas as pd

from pharmlib.model.medications import GRID, MAX_AMOUNT, MAX_DECIMALS, off_grid
from pharmlib.tables.conventions import DECIMAL_MARK
from pharmlib.tables.table import Table

MAX_VIALS_PER_DOSE = 10_000


def check_amounts(table: Table, column: str, medications: pd.DataFrame, *, among: object = True) -> None:
    """Refuse impossible amounts in the rows `among`, and put the others on the model's grid."""
    amount = table.values[column]
    vial = table.values["medication"].map(medications.groupby("medication")["vial_size"].max()).astype(float)
    too_fine = off_grid(amount) | (amount < 0.5 / GRID)
    # The delimiter is too little evidence for an amount whose other reading is nearer to the size of a vial.
    doubtful = table.settled_by_delimiter.get(column, False) & (amount * 1000**0.5 < vial)
    too_many = f"is more than the limit of {MAX_VIALS_PER_DOSE:,} vials. Is it in the unit of vial_size?"

    table.refuse(amount.isna() & among, column, lambda text: "is not a finite number." if text else "is empty.")
    for rows, cause in [
        (amount <= 0, "is not above zero."),
        (amount > MAX_AMOUNT, f"is above the limit of {MAX_AMOUNT:,}."),
        (too_fine, f"has more than {MAX_DECIMALS} decimals."),
        (amount > MAX_VIALS_PER_DOSE * vial, too_many),
        (doubtful, f"is ambiguous: its point may mark decimals or thousands. {DECIMAL_MARK.advice}"),
    ]:
        table.refuse(rows & among, column, cause)
    table.in_doubt_as_a_whole |= bool(table.unexcused(doubtful & among).any())
    table.values[column] = amount.clip(-MAX_AMOUNT, MAX_AMOUNT).round(MAX_DECIMALS)


def check_dates(table: Table, column: str, *, among: object = True) -> None:
    table.refuse(table.values[column].isna() & among, column, lambda text: "is not a date." if text else "is empty.")
