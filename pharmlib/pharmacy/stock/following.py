"""Which open vials a plan may rely on.

One rule: start from the last vials that are known, and take off every dose that may have been made since.

- A count by hand is known.
- The vials that a plan expected to leave are known once the requests show that its doses were made as planned.
  Otherwise we go back to the vials that the plan started from.
- On a sheet's own day, the doses that are made so far have opened as little as they could of its vials.
- If a made dose's amount or time has changed, it may have been made twice, so both are taken off.
- A vial that was opened off the sheet is never relied on: nothing says what size it was, or whether it was capped.

Where the shelf may hold more than this rule gives, every sheet asks for a count, until any such vial has expired.
"""

import datetime
from collections import Counter
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import note, warn
from pharmlib.basics.text import count, listed
from pharmlib.model.medications import GRID, MAX_DECIMALS, to_grid
from pharmlib.model.records import OPEN_VIAL
from pharmlib.model.state import State
from pharmlib.model.vials import MEDICATION, draw_stock
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.doses import GONE, Dose, rows_by_medication
from pharmlib.pharmacy.stock.draws import Draw, planned_draw, unplanned_draws
from pharmlib.pharmacy.stock.record import Record
from pharmlib.pharmacy.stock.vial_file import Account, Vial
from pharmlib.pharmacy.wording import amount, day_name, some

_HOW_TO_COUNT = (
    "Correct remaining and expires in the vial file, or empty left_on if they are right, and plan again with "
    "--just-counted. Until then, use only the open vials that this sheet names."
)


class Doubt(NamedTuple):
    """The shelf may hold a vial that the plan does not know of."""

    until: datetime.date  # the last day on which such a vial can keep
    cause: str


@dataclass
class Stock:
    records: dict[str, Record] = field(default_factory=dict)  # This and the next two are by medication.
    vials: dict[str, list[Vial]] = field(default_factory=dict)  # the open vials to rely on
    doubts: dict[str, Doubt] = field(default_factory=dict)

    def for_model(self, pharmacy: Pharmacy, today: datetime.date) -> np.ndarray:
        """The vials as a state's stock. Unlike `stock_of`, this accepts a vial of a size that is out of stock."""
        names = pharmacy.instance.names
        stock = np.zeros((len(names), max([1, *map(len, self.vials.values())])), OPEN_VIAL)
        for name, vials in self.vials.items():
            for slot, vial in enumerate(sorted(vials)):
                stock[names.index(name), slot] = (to_grid(vial.remaining), (vial.expires - today).days)
        return stock


def stock_today(
    pharmacy: Pharmacy, accounts: dict[str, Account], requests: pd.DataFrame, today: datetime.date
) -> Stock:
    """The open vials that today's plan may use. One warning asks for all the counts that are needed."""
    settings = pharmacy.settings
    stock = Stock()
    missed_day = _missed_day(pharmacy, accounts, today)
    rows = rows_by_medication(requests)

    dropped_before = export_starts(requests, today)
    # A medication without a row is counted as empty only in a file that is a count as a whole.
    all_by_hand = all(account.by_hand for account in accounts.values())
    for name in pharmacy.instance.names:
        account = accounts.get(name, Account())
        record = stock.records[name] = Record(pharmacy, name, account, rows[name], today)
        is_a_count = account.by_hand if name in accounts else all_by_hand
        if settings.just_counted and is_a_count:
            stock.vials[name] = _usable(record, account.vials, opened_by=today)
            continue
        if not pharmacy.cap_days[name] and not account.vials:
            stock.vials[name] = []
        elif missed_day and account.left_on:
            stock.vials[name] = []
            stock.doubts[name] = _doubt(
                record, f"the plan of {day_name(missed_day)} is missing", pharmacy.open_before(today).item()
            )
        else:
            _follow(record, dropped_before, stock)
    if any(account.by_hand and account.vials for account in accounts.values()) and not settings.just_counted:
        note("The open vials are taken as counted this morning, before any dose was made.")
    stock.doubts = {name: doubt for name, doubt in stock.doubts.items() if doubt.until >= today}
    _ask_for_a_count(stock)
    return stock


def export_starts(requests: pd.DataFrame, today: datetime.date) -> datetime.date:
    """Made doses with an appointment before this day may have left the export simply because they were given."""
    oldest_listed = requests["appointment"][requests["made"]].min()
    return today if pd.isna(oldest_listed) else min(today, oldest_listed.date())


def _missed_day(pharmacy: Pharmacy, accounts: dict[str, Account], today: datetime.date) -> datetime.date | None:
    """The first open day since the file was written, if that was before today. Anything may have been drawn on it."""
    days = [account.left_on for account in accounts.values() if account.left_on]
    next_day = pharmacy.open_after(min(days)).item() if days else today
    return next_day if next_day < today else None


def _follow(record: Record, dropped_before: datetime.date, stock: Stock) -> None:
    """Note in `stock` the account's vials, less every dose that may have been made since."""
    account, name, today = record.account, record.name, record.today
    doses = [] if account.by_hand else account.planned
    given = [dose for dose in doses if _counts_as_given(record, dose, dropped_before)]
    planned = [Draw(dose.order, dose.amount or inf) if dose in given else planned_draw(record, dose) for dose in doses]
    unplanned = unplanned_draws(record)

    if all(draw.at_most and not draw.doubt for draw in planned):
        start, planned = account.vials, []
    elif not any(draw.doubt for draw in planned) and not unplanned:
        start, planned = _after_part_of_the_sheet(record, planned)
    else:
        start = account.before
    start = _usable(record, start, opened_by=today if account.by_hand else account.left_on or today)
    drawn = round(sum(draw.at_most for draw in planned + unplanned), MAX_DECIMALS)
    stock.vials[name] = _take(start, drawn)

    causes = [f"{draw.request} {draw.doubt}" for draw in planned + unplanned if draw.doubt]
    if not causes and drawn > _total(start):
        causes = [
            f"no sheet says which vials {some(draw.request for draw in planned + unplanned if draw.at_most)} used"
        ]
    is_first_run = record.pharmacy.settings.open_vials is None
    if causes and (not is_first_run or any(row.status == "open" for row in record.rows)):
        is_beyond_the_sheet = bool(unplanned) or drawn > round(sum(dose.amount or 0 for dose in doses), MAX_DECIMALS)
        stock.doubts[name] = _doubt(record, listed(causes), today if is_beyond_the_sheet else account.left_on or today)
    elif account.doubt and not account.by_hand:
        stock.doubts[name] = Doubt(account.doubt, "not counted since an earlier sheet asked")
    elif unplanned and start:
        note(f"The open vials of {name} are less {some(draw.request for draw in unplanned)}.")
    if given and stock.vials[name]:
        note(f"The open vials of {name} assume the making of {some(dose.order for dose in given)}.")


def _counts_as_given(record: Record, dose: Dose, dropped_before: datetime.date) -> bool:
    """A dose that has left the export may have been cancelled, unless the settings or the file say otherwise."""
    if dose in record.row_of:
        return False
    is_old = dose.needed.date() < dropped_before
    if record.pharmacy.settings.unlisted_is_made:
        return is_old or dose.needed.date() == record.today
    return is_old and dose.state == GONE


def _after_part_of_the_sheet(record: Record, draws: list[Draw]) -> tuple[list[Vial], list[Draw]]:
    """The vials in the middle of a sheet's day, and the draws that are still to be taken off them."""
    account = record.account
    lacking = sum(draw.at_most for draw in draws) - _total(account.before)
    if round(lacking, MAX_DECIMALS) <= 0 or lacking == inf:
        return account.before, draws
    amounts = {0}
    for size, number in account.opened:
        amounts = {amount + n * int(to_grid(size)) for amount in amounts for n in range(number + 1)}
    leftovers = [amount - int(to_grid(lacking)) for amount in amounts if amount >= to_grid(lacking)]
    if not leftovers:  # A file of version 2 does not have the sheet's vials.
        return account.before, draws
    # The vial lasts beyond today only if the sheet said to cap it.
    expires = max([record.today, *(vial.expires for vial in account.vials)])
    return [Vial(expires, min(leftovers) / GRID)] if min(leftovers) else [], []


def _doubt(record: Record, cause: str, opened_by: datetime.date) -> Doubt:
    account = record.account
    last_day = opened_by + datetime.timedelta(record.pharmacy.cap_days[record.name])
    return Doubt(max(last_day, account.doubt or last_day), cause)


def _ask_for_a_count(stock: Stock) -> None:
    if stock.doubts:
        which = "; ".join(f"{name} ({doubt.cause})" for name, doubt in stock.doubts.items())
        warn(f"Count the open vials of {which}. {_HOW_TO_COUNT}")


def _usable(record: Record, vials: list[Vial], opened_by: datetime.date) -> list[Vial]:
    """These vials, less those that have expired or are listed for longer than a cap allows."""
    cap_days = record.pharmacy.cap_days[record.name]
    kept = []
    for vial in vials:
        which = (
            f"open vial of {record.name} ({amount(vial.remaining, record.pharmacy.units.get(record.name, ''))} left)"
        )
        if vial.expires < record.today:
            warn(f"Discard the {which}: it expired on {day_name(vial.expires)}.")
        elif (vial.expires - opened_by).days > cap_days:
            warn(
                f"The {which} is not relied on: it is listed until {day_name(vial.expires)}, but its cap_days "
                f"allow {count(cap_days, 'day')} after opening. Give the last day of the opened vial."
            )
        else:
            kept.append(vial)
    return kept


def _total(vials: list[Vial]) -> float:
    return round(sum(vial.remaining for vial in vials), MAX_DECIMALS)


def _take(vials: list[Vial], drawn: float) -> list[Vial]:
    """What is left of these vials after drawing this amount, oldest first, by the model's own transition."""
    vials = sorted(vials)
    stock = np.zeros(len(vials), OPEN_VIAL)
    stock["remaining"] = to_grid([vial.remaining for vial in vials])
    total = int(to_grid(min(drawn, sum(vial.remaining for vial in vials))))
    draw_stock(np.zeros(1, MEDICATION)[0], stock, total, opened=0, cap=False, gap=0)
    return [
        Vial(vial.expires, left / GRID) for vial, left in zip(vials, stock["remaining"].tolist(), strict=True) if left
    ]


def accounts_after(stock: Stock, after: State, starts: pd.Series, new_vials: pd.DataFrame) -> dict[str, Account]:
    """What to write in the next vial file. `starts` has, by row, from when each dose of today's sheet may be made."""
    opened: dict[str, Counter[float]] = {name: Counter() for name in stock.records}
    for name, size, number in new_vials[["medication", "size", "count"]].itertuples(index=False):
        opened[name][size] += int(number)
    start_of = starts.to_dict()
    accounts = {}
    for j, (name, record) in enumerate(stock.records.items()):
        today = record.today
        rows = [row for row in record.rows if row.Index in start_of]
        planned = [
            Dose(row.order, row.needed, row.dose, row.dose, listed_on=today, start=start_of[row.Index]) for row in rows
        ]
        earlier = [dose for dose in record.to_remember(set(start_of), name in stock.doubts) if dose not in planned]
        if record.account.left_on == today and rows:  # A dose that is not booked yet may come from the last sheet's.
            opened[name] |= Counter(dict(record.account.opened))
        left = [
            Vial(today + datetime.timedelta(1 + days_left), remaining / GRID)
            for remaining, days_left in after.stock[j].tolist()
            if remaining
        ]
        doubt = stock.doubts[name].until if name in stock.doubts else None
        if left or stock.vials[name] or planned or earlier or doubt:
            accounts[name] = Account(
                left, today, stock.vials[name], list(opened[name].items()), planned, earlier, doubt
            )
    # With nothing to record, one row still says for which day the file was written. That may have been a wrong one.
    return accounts or {name: Account(left_on=today)}
