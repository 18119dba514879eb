"""The rows of an export that are not this pharmacy's to make: by `leave_out`, or by [only]. They are counted."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import note, warn
from pharmlib.basics.text import as_text, count, listed, name_key
from pharmlib.pharmacy.export.doubts import Doubt
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.wording import some
from pharmlib.tables.table import Table

LEFT_OUT = "left out"  # the status of such a row
NOT_COMPOUNDED = "not compounded"
_ROUTE_HEADER = re.compile("route|toedien", re.IGNORECASE)
_ROUTES = ["iv", "sc", "im", "intravenous", "subcutaneous", "intrathecal", "intraveneus", "subcutaan"]


def why_left_out(table: Table, names: pd.Series, settings: Settings) -> pd.Series:
    """Per row, why it is left out, or "". `names` holds its medication, if that is in the table."""
    why = pd.Series("", table.raw.index, dtype=object)
    for header, kept in settings.only.items():
        cells = table.use(header)
        if cells is None:
            advice = "Under [only] in the settings, give the header that it has now."
            raise InputError(f"{table.source}: has no column {header!r} to tell which rows are yours. {advice}")
        is_kept = _each(cells, _value_key).isin(list(map(_value_key, kept)))
        dropped = (why == "") & ~is_kept & ~(_is_unsaid(cells, kept) & names.notna())
        why[dropped] = [f"{cells.name} is {as_text(cell)!r}" for cell in cells[dropped]]
    if len(why) and (why != "").all():
        advice = "List your values under [only] in the settings, as the export writes them."
        raise InputError(f"{table.source}: [only] leaves out every row. In the first, {why.iloc[0]}. {advice}")
    why[_not_compounded(table, names, settings, among=why == "")] = NOT_COMPOUNDED
    return why


def _is_unsaid(cells: pd.Series, kept: Sequence[object]) -> pd.Series:
    return (_each(cells, name_key) == "") & ("" not in kept)


def doubts_about_only(table: Table, settings: Settings) -> Iterator[Doubt]:
    for header, kept in settings.only.items():
        if (cells := table.use(header)) is not None:
            yield Doubt(_is_unsaid(cells, kept), f"Its {cells.name} is empty, so [only] cannot tell if it is yours.")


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


def route_columns(table: Table, settings: Settings) -> Iterator[pd.Series]:
    """The columns of [only] that hold routes, and are not yet part of the medication's name."""
    for cells in map(table.use, settings.only):
        if cells is not None and cells.name not in table.joined.get("medication", []):
            values = _each(cells, _value_key)
            if _ROUTE_HEADER.search(str(cells.name)) or values.isin(_ROUTES).any():
                yield values


def left_out_counts(requests: pd.DataFrame) -> dict[str, int]:
    names = requests["medication"][requests["status"] == LEFT_OUT]
    return {str(name): int(number) for name, number in names.value_counts().items()}


def not_compounded(requests: pd.DataFrame) -> str:
    """A sentence on what `leave_out` caught, or ""."""
    counts = left_out_counts(requests[requests["left_out"] == NOT_COMPOUNDED])
    each = listed((f"{name} ({number:,})" for name, number in counts.items()), most=20)
    return f"Left out as not compounded: {count(sum(counts.values()), 'row')}, of {each}." if counts else ""


def note_only(requests: pd.DataFrame) -> None:
    rows = requests[~requests["left_out"].isin(["", NOT_COMPOUNDED])]
    if each := [f"{some(ids)} whose {why}" for why, ids in rows.groupby("left_out", sort=False)["request"]]:
        note(f"Left out by [only]: {listed(each, most=10)}.")
