"""The open-vial file: a count by hand, or the vials that a plan expects to leave with a record of its bags."""

import datetime
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import collecting, warn
from pharmlib.basics.storage import check_version
from pharmlib.loading.names import check_names, table_names
from pharmlib.loading.units import convert_amounts, units_of
from pharmlib.loading.unread import account_for_columns
from pharmlib.pharmacy.export import checks
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.stock.doses import LISTED, MADE, STATES, Dose, day_of
from pharmlib.pharmacy.vocabulary import OPTIONAL_VIAL_COLUMNS, VIAL_COLUMNS
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source, read_table
from pharmlib.tables.table import Table

OPEN_VIALS_VERSION = 3
_DOSES_PER_CELL = 50  # A spreadsheet's cell holds 32,767 characters.
_DAMAGED = (ValueError, TypeError, AttributeError, RecursionError)  # what a record that we did not write can raise


class Vial(NamedTuple):
    expires: datetime.date  # the last day on which it may be used
    remaining: float


@dataclass
class Account:
    """What the file says of one medication. A count by hand has only `vials`."""

    vials: list[Vial] = field(default_factory=list)
    left_on: datetime.date | None = None  # the day of the plan that wrote the file, and expects to leave `vials`
    before: list[Vial] = field(default_factory=list)  # the vials that this plan started from
    opened: list[tuple[float, int]] = field(default_factory=list)  # the (size, count) of the new vials that it listed
    planned: list[Dose] = field(default_factory=list)  # the doses that this plan listed
    made: list[Dose] = field(default_factory=list)  # all earlier doses
    doubt: datetime.date | None = None  # through this day, the shelf may hold a vial that the file does not have
    counted: list[str] | None = None  # Version 1 has only the ids of the planned and the made doses.
    by_hand: bool = True  # whether a person counted or corrected `vials`

    @property
    def doses(self) -> list[Dose]:
        """All of them, the oldest first."""
        return list(dict.fromkeys(self.made + self.planned))


def read_open_vials(
    source: Source, medications: pd.DataFrame, options: ReadOptions | None = None, settings: Settings | None = None
) -> pd.DataFrame:
    """The vials that the file lists, with the day they were `left_on` and the requests `counted` in them."""
    rows = []
    for name, account in read_accounts(source, medications, Settings.of(settings, options)).items():
        counted = account.counted or [dose.order for dose in account.made + account.planned]
        rows += [(name, vial.remaining, vial.expires, account.left_on, counted) for vial in account.vials]
    vials = pd.DataFrame(rows, columns=["medication", "remaining", "expires", "left_on", "counted"])
    return vials.astype({"expires": "datetime64[s]", "left_on": "datetime64[s]"})


def read_accounts(source: Source, medications: pd.DataFrame, settings: Settings) -> dict[str, Account]:
    """What the file says of each medication. `medications` lists every vial size, also one that is out of stock."""
    table = _read_rows(source, medications, settings)
    accounts: dict[str, Account] = {}
    expected: dict[str, list[Vial]] = {}
    confirmed = set()  # Emptying left_on says that a count found what the plan wrote.
    for row in table.checked().dropna(subset="medication").itertuples():
        account = accounts.setdefault(row.medication, Account())
        if row.remaining > 0:
            account.vials.append(Vial(row.expires.date(), row.remaining))
        if pd.notna(row.left_on):
            account.left_on = min(row.left_on.date(), account.left_on or datetime.date.max)
        elif isinstance(row.record, str):
            confirmed.add(row.medication)
        try:
            _read_record(row, account, expected)
        except _DAMAGED:
            column = "record" if row.format_version >= 2 else "counted"
            raise InputError(
                f"{table.source}, row {row.Index}, column {column}: is not as pharmlib wrote it. "
                "Count the open vials, and give only their medication, remaining and expires."
            ) from None
    _refuse_overfull(table, medications, expected)
    _warn_of_emptied_records(table, expected)
    for name, account in accounts.items():
        account.vials.sort()
        is_corrected = account.counted is None and account.vials != sorted(expected.get(name, []))
        account.by_hand = account.left_on is None or is_corrected or name in confirmed
    return accounts


def read_records(path: Path, medications: pd.DataFrame, settings: Settings) -> tuple[dict[str, Account], bool]:
    """Each record that can still be read in a file that is about to be replaced, and whether that is all of them."""
    table = _open_quietly(path, settings)
    if table is None:
        return {}, False
    rows = table.values
    rows["medication"] = table_names(table.raw["medication"], medications, settings.spellings).fillna(
        rows["medication"]
    )
    accounts: dict[str, Account] = {}
    is_whole = "record" in table.raw or "counted" in table.raw
    for row in rows.fillna({"medication": ""}).itertuples():
        account = accounts.setdefault(row.medication, Account())
        account.left_on = account.left_on or day_of(row.left_on)
        try:
            _read_record(row, account, {})
        except _DAMAGED:
            is_whole = False
    return accounts, is_whole


def content_of(path: Path, settings: Settings) -> object:
    """What a vial file says. Its bytes will not do if it can be read, since a workbook holds the time of writing."""
    table = _open_quietly(path, settings)
    return path.read_bytes() if table is None else table.raw.to_csv()


def _open_quietly(path: Path, settings: Settings) -> Table | None:
    try:
        with collecting():  # They would be about a file that the plan does not use.
            return _open(path, settings)
    except InputError:
        return None


def _open(source: Source, settings: Settings) -> Table:
    options = settings.read_options()
    table = read_table(source, VIAL_COLUMNS, OPTIONAL_VIAL_COLUMNS, options, name="open vials", any_sheet=True)
    account_for_columns(table, OPTIONAL_VIAL_COLUMNS)
    vials = table.values
    for column, default in {"left_on": pd.NaT, "counted": None, "record": None, "format_version": 1}.items():
        vials[column] = vials.get(column, default)
    for version in vials["format_version"].dropna().unique():
        check_version(table.source, version, OPEN_VIALS_VERSION)
    return table


def _read_rows(source: Source, medications: pd.DataFrame, settings: Settings) -> Table:
    table = _open(source, settings)
    vials = table.values
    names = table_names(table.raw["medication"], medications, settings.spellings)
    table.excused = (names.isna() & (vials["remaining"] == 0)).to_numpy()  # the record of a medication that was dropped
    check_names(table, names)
    no_amount = convert_amounts(table, "remaining", units_of(table, "remaining", "unit"), medications)
    table.refuse(no_amount, "remaining", "is not an amount in the medication's unit.")
    checks.check_amounts(table, "remaining", medications, among=vials["remaining"] != 0)

    checks.check_dates(table, "expires", among=vials["remaining"] != 0)
    day = vials["expires"].dt.normalize()
    # A plan does not know the hour of each dose, so a vial that expires during a day is not used on that day.
    ends_early = (vials["expires"] > day) & (vials["expires"] < day + pd.Timedelta(hours=23, minutes=59))
    vials["expires"] = day.mask(ends_early, day - pd.Timedelta(days=1))
    return table


def _refuse_overfull(table: Table, medications: pd.DataFrame, expected: dict[str, list[Vial]]) -> None:
    """Refuse a vial that holds more than the largest size, unless a plan left it so before that size was dropped."""
    names = table.values["medication"]
    largest = names.map(medications.groupby("medication")["vial_size"].max())
    left = names.map({name: max(vial.remaining for vial in vials) for name, vials in expected.items() if vials})
    cause = "is more than this medication's largest vial holds. Keep a size that is out of stock, with available = no."
    table.refuse(table.values["remaining"] > np.fmax(largest, left.astype(float)), "remaining", cause)
    table.checked()


def _warn_of_emptied_records(table: Table, expected: dict[str, list[Vial]]) -> None:
    """A plan writes a record in a medication's first row, and in each further row that is not there for a vial."""
    emptied = []
    for name, rows in table.values[table.values["format_version"] >= 2].groupby("medication", sort=False):
        blank = rows["record"].isna()
        further_vials = max(0, len(expected.get(name, [])) - 1)  # A count may have set these to 0.
        if name not in expected or (blank & (rows["remaining"] == 0)).sum() > further_vials:
            emptied.append(name)
    if emptied:
        warn(
            f"{table.source}: the record of {', '.join(emptied)} is empty or gone, so the bags of earlier sheets are "
            "no longer followed. Plan again from a copy that has it, or check those bags by hand."
        )


def _read_record(row: Any, account: Account, expected: dict[str, list[Vial]]) -> None:
    def vials(entries: list[Any]) -> list[Vial]:
        return [Vial(datetime.date.fromisoformat(expires), _amount(remaining)) for expires, remaining in entries]

    if not row.format_version >= 2:
        if pd.notna(row.left_on):
            ids = json.loads(row.counted) if isinstance(row.counted, str) else []
            if not isinstance(ids, list) or not all(isinstance(each, str) for each in ids):
                raise ValueError(ids)
            account.counted = list(dict.fromkeys([*(account.counted or []), *ids]))
    elif isinstance(row.record, str):
        record = json.loads(row.record)
        if "left" in record:  # Only the first cell of a long record has it.
            expected.setdefault(row.medication, []).extend(vials(record["left"]))
        account.before += vials(record.get("before", []))
        account.opened += [(_amount(size), int(_amount(count))) for size, count in record.get("opened", [])]
        account.planned += [_dose(*entry)._replace(state=LISTED) for entry in record.get("planned", [])]
        account.made += [_dose(*entry) for entry in record.get("made", [])]
        if record.get("doubt"):
            account.doubt = datetime.date.fromisoformat(record["doubt"])


def _dose(order: Any, needed: str, amount: Any, timestamp: Any, *since_version_3: Any) -> Dose:
    # Version 2 wrote no amount for a dose that may or may not have been made.
    start, state, ordered, unbooked = since_version_3 or (None, MADE if amount else LISTED, amount, False)
    if state not in STATES:
        raise ValueError(state)
    in_bag, ordered = (each and _amount(each) for each in (amount, ordered))
    start = start and _moment(start)
    dose = Dose(str(order), _moment(needed), in_bag, ordered, state, start=start, unbooked=bool(unbooked))
    if timestamp:
        dose = dose.made(_moment(timestamp))
    # The file has one place for both days. Only a sheet gives a dose a day together with a window.
    if state == LISTED or start:
        return dose._replace(made_on=None, listed_on=dose.made_on)
    return dose


def _entry(dose: Dose) -> list[Any]:
    """What `_dose` reads."""
    return [dose.order, dose.needed, dose.amount, dose.timestamp, dose.start, dose.state, dose.ordered, dose.unbooked]


def _moment(text: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(text).replace(tzinfo=None)


def _amount(value: Any) -> float:
    if not 0 < value < float("inf"):
        raise ValueError(value)
    return float(value)


def _written(moment: datetime.date) -> str:
    return str(moment).removesuffix(" 00:00:00")


def vial_table(accounts: dict[str, Account]) -> pd.DataFrame:
    """The file's rows: one for each vial. A medication with no vial, or a long record, has rows with 0 remaining."""
    rows = []
    for name, account in accounts.items():
        stock = {"left": account.vials, "before": account.before, "opened": account.opened, "doubt": account.doubt}
        parts: list[dict[str, Any]] = [stock]
        for kind, doses in {"planned": account.planned, "made": account.made}.items():
            entries = list(map(_entry, doses))
            parts[0][kind] = entries[:_DOSES_PER_CELL]
            rest = range(_DOSES_PER_CELL, len(entries), _DOSES_PER_CELL)
            parts += [{kind: entries[first : first + _DOSES_PER_CELL]} for first in rest]
        for at in range(max(len(account.vials), len(parts))):
            expires, remaining = account.vials[at] if at < len(account.vials) else (account.left_on, 0.0)
            record = json.dumps(parts[at], default=_written) if at < len(parts) else ""
            record = record.replace(";", r"\u003b")  # After a semicolon, a CSV file may get an apostrophe.
            rows.append((name, remaining, expires, account.left_on, record, OPEN_VIALS_VERSION))
    table = pd.DataFrame(rows, columns=["medication", "remaining", "expires", "left_on", "record", "format_version"])
    return table.astype({"remaining": float, "expires": "datetime64[s]", "left_on": "datetime64[s]"})
