"""A name of its own for each request. One order may cover several medications or days, but none twice."""

import numpy as np
import pandas as pd

from pharmlib.basics.bad_cells import MAX_LISTED
from pharmlib.basics.text import as_toml
from pharmlib.pharmacy.export.leaving_out import LEFT_OUT
from pharmlib.tables.table import Table


def name_requests(table: Table) -> None:
    """Keep each id as `order`, and make `request` unique."""
    requests = table.values
    rows = pd.Series([f"row {row}" for row in requests.index], requests.index, dtype="str")
    is_live = requests["status"].isin(["open", "hold"])
    table.refuse(requests["request"].isna(), "request", "is empty.")
    table.refuse(requests["request"].isna() & is_live, "request", "is empty.", even_if_excused=True)
    requests["order"] = requests["request"] = requests["request"].fillna(rows)

    counts = requests["status"] != LEFT_OUT
    shared = counts & requests["order"].where(counts).duplicated(keep=False)
    if not shared.any():
        return
    names = _with_medication_and_day(requests).where(shared, requests["order"])
    is_sure = requests["doubt"] == ""  # A struck or stopped row may have been ordered again under its id.
    _refuse_repeats(table, names[shared & is_sure & (requests["status"] != "cancelled") & requests["needed"].notna()])
    still_shared = names.duplicated(keep=False) & ((requests["status"] != "open") | ~is_sure)
    requests["request"] = names.mask(still_shared, names + ", " + rows)


def _with_medication_and_day(requests: pd.DataFrame) -> pd.Series:
    when = requests["needed"].dt.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 23:59").fillna("")
    return requests["order"] + " (" + (requests["medication"] + " " + when).str.strip() + ")"


def _refuse_repeats(table: Table, names: pd.Series) -> None:
    first_row = {name: row for row, name in names.drop_duplicates().items()}
    repeats = names[names.duplicated()]
    for row, name in repeats.head(MAX_LISTED).items():
        cause = f"repeats the id of row {first_row[name]}, with the same medication and appointment."
        table.refuse(np.asarray(table.raw.index == row), "request", cause, even_if_excused=True)
    if len(repeats) and table.others:
        both = as_toml([table.headers["request"], "..."])
        table.advice.append(
            "If these are separate doses, name the column that tells them apart in a file for --settings:\n\n"
            f"[columns]\nrequest = {both}\n"
        )
