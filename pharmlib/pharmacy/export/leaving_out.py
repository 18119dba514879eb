"""The rows of an export that are not this pharmacy's to make: by `leave_out`, or by [only]. They are counted."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_text, count, listed, name_key, name_rows
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.wording import some
from pharmlib.tables.table import Table

LEFT_OUT = "left out"  # the status of such a row
NOT_COMPOUNDED = "not compounded"


def why_left_out(table: Table, names: pd.Series, settings: Settings) -> pd.Series:
    """Per row, why it is left out, or "". `names` holds its medication, if that is in the table."""
    why = pd.Series("", table.raw.index, dtype=object)
    for header, kept in settings.only.items():
        cells = table.use(header)
        if cells is None:
            warn(f"{table.source}: has no column {header!r}, so [only] leaves out no row by it.")
            continue
        dropped = (why == "") & ~_each(cells, _value_key).isin(list(map(_value_key, kept)))
        why[dropped] = [f"{cells.name} is {as_text(cell)!r}" for cell in cells[dropped]]
        unsaid = dropped & (_each(cells, name_key) == "") & names.notna()
        if unsaid.any():
            warn(f"{table.source}, {name_rows(cells.index[unsaid])}: left out by [only], as {cells.name} is empty.")
    if len(why) and (why != "").all():
        warn(f"{table.source}: [only] leaves out every row. In the first, {why.iloc[0]}.")
    why[_not_compounded(table, names, settings, among=why == "")] = NOT_COMPOUNDED
    return why


def _value_key(cell: object) -> str:
    """What "IV", "iv" and "I.V." share, so that a way of writing costs nobody a dose."""
    return re.sub(r"(?<!\d)\.|\.0*$", "", unicodedata.normalize("NFKC", name_key(cell)))


def _each(cells: pd.Series, key: Callable[[object], str]) -> pd.Series:
    return cells.map({cell: key(cell) for cell in cells.unique()}).astype(object)


def _not_compounded(table: Table, names: pd.Series, settings: Settings, among: pd.Series) -> pd.Series:
    """The rows that `leave_out` names. A pattern with * never catches a medication of the table."""
    patterns = [name_key(each) for each in settings.leave_out]
    keys = _each(table.raw["medication"], name_key)
    unknown = keys[names.isna() & among].unique()
    caught = [key for key in unknown if key and any(fnmatchcase(key, each) for each in patterns)]
    if "*" in patterns and (unnamed := [key for key in caught if key not in patterns]):
        warn(f"{table.source}: not in the medication table, and so left out: {listed(unnamed, most=50)}.")
    return keys.isin([*patterns, *caught]) & among


def warn_of_made_bags(requests: pd.DataFrame, medications: list[str], today: datetime.date) -> None:
    """[only] may leave out an order that was voided after it was made."""
    rows = requests[(requests["status"] == LEFT_OUT) & (requests["left_out"] != NOT_COMPOUNDED)]
    is_made = rows["made_on"].notna() | rows["made_dose"].notna() | (rows["made"] & ~rows["given"])
    bags = rows[is_made & rows["medication"].isin(medications) & (rows["appointment"] >= pd.Timestamp(today))]
    if len(bags):
        warn(
            f"Left out by [only], but made: {some(bags['request'])}. Do not release a bag that is cancelled, and count "
            "the open vials. A column that says what is cancelled belongs under [columns], as cancelled."
        )


def kept_as(table: Table, settings: Settings) -> pd.Series:
    """Per row, its values under [only], such as "Route IV", except those that are part of its medication."""
    values = pd.Series("", table.raw.index, dtype=object)
    in_medication = table.headers["medication"].split(" + ")
    for cells in map(table.use, settings.only):
        if cells is not None and cells.name not in in_medication:
            values += f" {cells.name} " + _each(cells, _value_key).str.upper()
    return values.str.strip()


def warn_of_mixed_rows(queue: pd.DataFrame, batches: Iterable[Any]) -> None:
    """Rows that [only] tells apart, such as IV and SC, may need different products."""
    kinds = queue["kept_as"].to_numpy()
    for batch in batches:
        if len(values := set(kinds[batch.doses])) > 1:
            name = queue["medication"].iloc[batch.doses[0]]
            warn(
                f"One batch of {name} has doses with {listed(sorted(values))}. If they need different products, "
                'write medication = ["HEADER", "OTHER HEADER"] under [columns].'
            )


def left_out_counts(requests: pd.DataFrame) -> dict[str, int]:
    names = requests["medication"][requests["status"] == LEFT_OUT]
    return {str(name): int(number) for name, number in names.value_counts().items()}


def not_compounded_note(requests: pd.DataFrame) -> list[str]:
    """One sentence, or none."""
    counts = left_out_counts(requests[requests["left_out"] == NOT_COMPOUNDED])
    each = listed((f"{name} ({number:,})" for name, number in counts.items()), most=20)
    return [f"Left out as not compounded: {count(sum(counts.values()), 'row')}, of {each}."] if counts else []


def only_note(requests: pd.DataFrame) -> list[str]:
    """The same for [only]."""
    rows = requests[~requests["left_out"].isin(["", NOT_COMPOUNDED])]
    each = [f"{some(ids)} whose {why}" for why, ids in rows.groupby("left_out", sort=False)["request"]]
    return [f"Left out by [only]: {listed(each, most=10)}."] if each else []
