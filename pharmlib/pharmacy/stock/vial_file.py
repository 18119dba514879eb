"""The open-vial file: a count by hand, or the vials that a plan expects to leave with a record of its bags."""

import datetime
import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import collecting
from pharmlib.basics.storage import check_version
from pharmlib.loading.names import check_names, table_names
from pharmlib.loading.units import convert_amounts, units_of
from pharmlib.loading.unread import account_for_columns
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.export import checks
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.stock.doses import (
    GONE,
    LISTED,
    MADE,
    STATES,
    Dose,
    Row,
    day_of,
    made_amount,
    ordered_amount,
    rows_by_medication,
)
from pharmlib.pharmacy.vocabulary import OPTIONAL_VIAL_COLUMNS, VIAL_COLUMNS
from pharmlib.pharmacy.wording import END_OF_DAY, day_name
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source, read_table
from pharmlib.tables.table import Table

OPEN_VIALS_VERSION = 3
_DOSES_PER_CELL = 50  # A spreadsheet's cell holds 32,767 characters.
_DAMAGED = (ValueError, TypeError, AttributeError, RecursionError)  # what a record that we did not write can raise


class LaterDay(InputError):
    """The file was written by the plan of a day that has not come yet."""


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
    by_hand: bool = True  # whether a person counted or corrected `vials`

    @property
    def doses(self) -> list[Dose]:
        """All of them, the oldest first."""
        return list(dict.fromkeys(self.made + self.planned))


class VialFile(NamedTuple):
    accounts: dict[str, Account]  # by medication
    records: frozenset[str]  # as they stand in its cells


def read_vial_file(source: Source, pharmacy: Pharmacy, requests: pd.DataFrame, today: datetime.date) -> VialFile:
    """What the file says of each medication, in today's format. `requests` complete a file of version 1."""
    sizes = pharmacy.medications.sizes
    table = _open(source, pharmacy.settings.read_options(), today)
    account_for_columns(table, OPTIONAL_VIAL_COLUMNS)
    _check_vials(table, sizes, pharmacy.settings)
    accounts: dict[str, Account] = {}
    expected: dict[str, list[Vial]] = {}
    ids: defaultdict[str, list[str]] = defaultdict(list)  # all that version 1 has of its doses
    confirmed = set()  # Emptying left_on says that a count found what the plan wrote.
    for row in table.checked().fillna({"medication": ""}).itertuples():
        account = accounts.setdefault(row.medication, Account())
        if row.remaining > 0:
            account.vials.append(Vial(row.expires.date(), row.remaining))
        if pd.notna(row.left_on):
            account.left_on = min(row.left_on.date(), account.left_on or datetime.date.max)
        elif isinstance(row.record, str):
            confirmed.add(row.medication)
        try:
            if isinstance(row.record, str):
                _read_record(row, account, expected)
            elif pd.notna(row.left_on) and not row.format_version >= 2:
                ids[row.medication] += _ids(row.counted)
        except _DAMAGED:
            column = "record" if isinstance(row.record, str) else "counted"
            raise InputError(f"{table.source}, row {row.Index}, column {column}: is damaged.") from None
    if any(dose.state != GONE and dose.needed.date() >= today for dose in accounts.pop("", Account()).doses):
        raise InputError(f"{table.source}: records a bag of a medication that has left the table. Put that back in.")
    _refuse_overfull(table, sizes, expected)
    _refuse_emptied_records(table, expected)

    rows = rows_by_medication(requests) if ids else {}
    for name, account in accounts.items():
        account.vials.sort()
        is_corrected = account.vials != sorted(expected.get(name, []))
        account.by_hand = account.left_on is None or is_corrected or name in confirmed
        if account.left_on and account.left_on > today:
            raise LaterDay(f"{table.source}: was written by the plan of a later day, {day_name(account.left_on)}.")
        if account.left_on and name in ids:
            account.by_hand = pharmacy.settings.just_counted  # Version 1 cannot show a correction.
            account.planned, account.made = _doses_of_version_1(ids[name], account.left_on, rows[name])
    return VialFile(accounts, records_of(table.values))


def records_of(rows: pd.DataFrame) -> frozenset[str]:
    cells = rows.reindex(columns=["record", "counted"]).to_numpy().ravel()
    return frozenset(cell for cell in cells if isinstance(cell, str) and cell)


def records_in(path: Path, options: ReadOptions) -> frozenset[str] | None:
    """Those of a file that is about to be replaced. None if they cannot be read."""
    with suppress(InputError), collecting():  # Its remarks would be about a file that the plan does not use.
        table = _open(path, options)
        if "record" in table.raw or "counted" in table.raw:
            return records_of(table.values)
    return None


def _ids(cell: object) -> list[str]:
    ids = json.loads(cell) if isinstance(cell, str) else []
    if not isinstance(ids, list) or not all(isinstance(each, str) for each in ids):
        raise ValueError(ids)
    return ids


def _doses_of_version_1(ids: list[str], left_on: datetime.date, rows: list[Row]) -> tuple[list[Dose], list[Dose]]:
    """The planned and the made doses, by what today's requests say of each id. One that has left them was given."""
    rows = [row for row in rows if pd.notna(row.needed)]
    end_of_that_day = datetime.datetime.combine(left_on, END_OF_DAY)
    gone = [order for order in dict.fromkeys(ids) if all(row.order != order for row in rows)]
    planned = [Dose(order, end_of_that_day, None, state=GONE) for order in gone]
    made = []
    for row in rows:
        day = day_of(row.made_on) or (left_on if row.order in ids else row.needed.date())
        if row.made and day < left_on:
            made.append(Dose(row.order, row.needed, made_amount(row), ordered_amount(row), MADE))
        elif row.order in ids:
            planned.append(Dose(row.order, row.needed, ordered_amount(row), ordered_amount(row), listed_on=left_on))
    return planned, made


def _open(source: Source, options: ReadOptions, today: datetime.date | None = None) -> Table:
    kinds = VIAL_COLUMNS, OPTIONAL_VIAL_COLUMNS
    table = read_table(source, *kinds, options, name="open vials", any_sheet=True, every_row=True, today=today)
    vials = table.values
    for column, default in {"left_on": pd.NaT, "counted": None, "record": None, "format_version": 1}.items():
        vials[column] = vials.get(column, default)
    for version in vials["format_version"].dropna().unique():
        check_version(table.source, version, OPEN_VIALS_VERSION)
    return table


def _check_vials(table: Table, medications: pd.DataFrame, settings: Settings) -> None:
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


def _refuse_overfull(table: Table, medications: pd.DataFrame, expected: dict[str, list[Vial]]) -> None:
    """Refuse a vial that holds more than the largest size, unless a plan left it so before that size was dropped."""
    names = table.values["medication"]
    largest = names.map(medications.groupby("medication")["vial_size"].max())
    left = names.map({name: max(vial.remaining for vial in vials) for name, vials in expected.items() if vials})
    cause = "is more than this medication's largest vial holds. Keep a size that is out of stock, with available = no."
    table.refuse(table.values["remaining"] > np.fmax(largest, left.astype(float)), "remaining", cause)
    table.checked()


def _refuse_emptied_records(table: Table, expected: dict[str, list[Vial]]) -> None:
    """A plan writes a record in a medication's first row, and in each further row that is not there for a vial."""
    emptied = []
    for name, rows in table.values[table.values["format_version"] >= 2].groupby("medication", sort=False):
        blank = rows["record"].isna()
        further_vials = max(0, len(expected.get(name, [])) - 1)  # A count may have set these to 0.
        if name not in expected or (blank & (rows["remaining"] == 0)).sum() > further_vials:
            emptied.append(name)
    if emptied:
        raise InputError(f"{table.source}: the record of {', '.join(emptied)} is empty or gone.")


def _read_record(row: Any, account: Account, expected: dict[str, list[Vial]]) -> None:
    def vials(entries: list[Any]) -> list[Vial]:
        return [Vial(datetime.date.fromisoformat(expires), _amount(remaining)) for expires, remaining in entries]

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
