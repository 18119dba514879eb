"""What a spreadsheet adds to a record and a regression would take for data: totals rows, and dates as numbers."""

import re

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import name_rows
from pharmlib.tables.rows import is_totals_row

_RECENT_SERIALS = (36_526, 54_789)  # a spreadsheet's day numbers for 2000 to 2049
_BIRTH_SERIALS = (3_654, 54_789)  # from 1910
_DATE_HEADER = re.compile(r"date|datum|birth|geboorte|\bdob\b", re.IGNORECASE)


def without_totals(frame: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame without its totals rows. The reader does the same for a file."""
    labelled = pd.Series(False, frame.index)
    for _, texts in frame.select_dtypes(["object", "str"]).items():
        labelled |= texts.astype("str").str.contains("(?i)tota|sum|som|average|mean|gemiddeld")
    totals = labelled.to_numpy(copy=True)
    for at in totals.nonzero()[0]:
        row = frame.iloc[at].astype(object).fillna("").tolist()
        totals[at] = is_totals_row(next(str(cell).strip() for cell in row if str(cell).strip()), row)
    if totals.any():
        warn(f"The table, {name_rows(frame.index[totals])}: left out as a totals row.")
    return frame[~totals]


def refuse_date_serials(source: str, record: pd.DataFrame) -> None:
    """Refuse a column of numbers in which all cells, or a few far above the rest, look like dates."""
    for name, values in record.select_dtypes("number").items():
        values = values.dropna()
        limits = _BIRTH_SERIALS if _DATE_HEADER.search(str(name)) else _RECENT_SERIALS
        serial = values.between(*limits)
        stands_apart = serial.any() and 20 * values[~serial].abs().max() < values[serial].min()
        if serial.any() and (serial.all() or (stands_apart and serial.mean() < 0.5)):
            first = values[serial].iloc[0]
            day = pd.Timestamp("1899-12-30") + pd.Timedelta(days=first)
            raise InputError(
                f"{source}, {name_rows(values.index[serial], most=5)}, column {name}: {first:g} looks like a "
                f"spreadsheet's number for the date {day:%Y-%m-%d}. Check it at the source. If it is a number, give "
                "the column in thousands, or name it in categorical if it is a code."
            )
