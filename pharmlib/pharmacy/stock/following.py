"""Which open vials a plan may rely on, and what earlier plans recorded of each bag.

One rule: start from the last vials that are known, and take off every dose that may have been made since.

- A count by hand is known.
- The vials that a plan expected to leave are known once the requests show that its doses were made as planned.
  Otherwise we go back to the vials that the plan started from.
- If a made dose's amount or time has changed, it may have been made twice, so both are taken off.
- A vial that was opened off the sheet is never relied on: nothing says what size it was, or whether it was capped.

Where the shelf may hold more than this rule gives, the sheet asks for a count.
"""

import datetime
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isnan
from typing import Any

import numpy as np
import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import count, listed
from pharmlib.model.medications import GRID, MAX_DECIMALS, to_grid
from pharmlib.model.records import OPEN_VIAL
from pharmlib.model.state import State
from pharmlib.model.vials import MEDICATION, draw_stock
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.draws import (
    REMEMBERED,
    Draw,
    is_that_making,
    made_amount,
    match_doses,
    planned_draw,
    unplanned_draws,
    with_doses,
)
from pharmlib.pharmacy.stock.vial_file import Account, Dose, Vial, read_accounts
from pharmlib.pharmacy.wording import END_OF_DAY, amount, day_name, some
from pharmlib.tables.warnings import warn

_ASK = "Count its open vials, and plan again with that count and --just-counted."


@dataclass
class Stock:
    vials: dict[str, list[Vial]] = field(default_factory=dict)  # by medication: the open vials to rely on
    recalled: dict[int, Dose] = field(default_factory=dict)  # by row: what earlier plans recorded of its making
    made: set[int] = field(default_factory=set)  # the rows that earlier plans recorded as made
    unlisted: dict[str, list[Dose]] = field(default_factory=dict)  # by medication: bags that no row stands for
    undated: bool = False  # whether some vials come from a count by hand, which is taken to be this morning's

    def for_model(self, pharmacy: Pharmacy, today: datetime.date) -> np.ndarray:
        """The vials as a state's stock. Unlike `stock_of`, this accepts a vial of a size that is out of stock."""
        names = pharmacy.instance.names
        stock = np.zeros((len(names), max([1, *map(len, self.vials.values())])), OPEN_VIAL)
        for name, vials in self.vials.items():
            for slot, vial in enumerate(sorted(vials)):
                stock[names.index(name), slot] = (to_grid(vial.remaining), (vial.expires - today).days)
        return stock


def stock_today(pharmacy: Pharmacy, requests: pd.DataFrame, today: datetime.date) -> Stock:
    """The open vials that today's plan may use. A warning names each one that it may not."""
    settings = pharmacy.settings
    accounts = {}
    if settings.open_vials is not None:
        accounts = read_accounts(settings.open_vials, pharmacy.medications.sizes, settings)
    if settings.just_counted:
        accounts = _as_counted(accounts)
    stale = _stale(pharmacy, accounts, today)

    rows: dict[str, list[Any]] = {name: [] for name in pharmacy.instance.names}
    for row in requests[requests["medication"].isin(list(rows))].sort_values("request").itertuples():
        rows[row.medication].append(row)

    dropped_before = _dropped_before(requests, today)
    by_hand = any(account.by_hand and account.vials for account in accounts.values())
    stock = Stock(undated=by_hand and not settings.just_counted)
    for name, own in rows.items():
        account = with_doses(accounts.get(name, Account()), own)
        trail = _Trail(pharmacy, name, account, own, match_doses(account, own), today)
        trail.recall_bags(stock)
        if account.by_hand:  # A count replaces all that the file's record says of the vials.
            trail = _Trail(pharmacy, name, Account(account.vials, account.left_on), own, {}, today)
        if name in stale or settings.just_counted:
            usable = trail.usable(account.vials)
            stock.vials[name] = [] if name in stale else usable
        else:
            stock.vials[name] = trail.follow(dropped_before) if pharmacy.cap_days[name] or account.vials else []
    return stock


def _as_counted(accounts: dict[str, Account]) -> dict[str, Account]:
    if untouched := [name for name, account in accounts.items() if account.vials and not account.by_hand]:
        warn(f"Open vials of {listed(untouched)} are as a plan wrote them, but pass for a count (--just-counted).")
    return {name: replace(account, left_on=None, counted=None) for name, account in accounts.items()}


def _stale(pharmacy: Pharmacy, accounts: dict[str, Account], today: datetime.date) -> set[str]:
    """The medications whose account is older than the last open day. Anything may have been drawn in between."""
    source = pharmacy.settings.open_vials
    label = "open vials" if isinstance(source, pd.DataFrame) else source
    days = {name: account.left_on for name, account in accounts.items() if account.left_on}
    if days and max(days.values()) > today:
        raise InputError(f"{label}: was written by the plan of a later day, {day_name(max(days.values()))}.")
    stale = {name for name, day in days.items() if day < pharmacy.open_before(today).item()}
    at_stake = [name for name in sorted(stale) if pharmacy.cap_days[name] or accounts[name].vials]
    if at_stake:
        left_on = min(days.values())
        warn(
            f"{label}: was written on {day_name(left_on)}, so {day_name(pharmacy.open_after(left_on))} is missing. "
            f"No open vial of {listed(at_stake, most=20)} is relied on. "
            "Count the open vials, and plan again with that count and --just-counted."
        )
    return stale


@dataclass
class _Trail:
    """What the vial file says of one medication, together with today's requests for that medication."""

    pharmacy: Pharmacy
    name: str
    account: Account
    rows: list[Any]
    matches: dict[Dose, Any]  # the row of each recorded dose
    today: datetime.date

    @cached_property
    def unmatched(self) -> list[Any]:
        matched = {row.Index for row in self.matches.values()}
        return [row for row in self.rows if row.Index not in matched]

    def unlisted(self, doses: list[Dose]) -> list[Dose]:
        maybe_moved = {row.order for row in self.unmatched}
        return [dose for dose in doses if dose not in self.matches and dose.order not in maybe_moved]

    def recall_bags(self, stock: Stock) -> None:
        """Note in `stock` which row each recorded bag belongs to, and warn of the bags that belong to none."""
        recorded = self.account.made + self.account.planned
        matches = dict(self.matches)
        for dose in recorded:  # Without a made_on, a bag whose appointment has moved is known only by its id.
            same_id = [row for row in self.unmatched if row.order == dose.order]
            if dose not in matches and len(same_id) == 1 and dose.needed.date() >= self.today:
                matches[dose] = same_id[0]
        for dose, row in matches.items():
            if is_that_making(row, dose) or row.maybe_made:
                stock.recalled[row.Index] = dose
            if row.maybe_made and dose.amount and dose in self.account.made:  # Its status "made" was overwritten.
                stock.made.add(row.Index)

        unlisted = [dose for dose in self.unlisted(recorded) if dose.needed.date() > self.today]
        bags = [dose for dose in self.account.made if dose.needed.date() >= self.today]
        reopened = [dose for dose in bags if dose in matches and matches[dose].status == "open"]
        for state, doses in {"no longer listed": unlisted, "open again": reopened}.items():
            if doses:
                ids = some(dose.order for dose in doses)
                advice = "Find the bag, and do not release it unchecked."
                warn(f"Made or planned of {self.name}, but {state}: {ids}. {advice}")
        # Without an amount, a row that comes back as made counts as a new making, which is the safe course.
        stock.unlisted[self.name] = [Dose(dose.order, dose.needed, None, None) for dose in unlisted + reopened]

    def follow(self, dropped_before: datetime.date) -> list[Vial]:
        """The vials of the account, less every dose that may have been made since."""
        account = self.account
        # A dose that has left the export may have been cancelled. Only a version 1 file says that it was drawn.
        trusted = self.pharmacy.settings.unlisted_is_made or account.counted is not None
        given = [dose for dose in self.unlisted(account.planned) if trusted and dose.needed.date() < dropped_before]
        others = [dose for dose in account.planned if dose not in given]
        planned = [planned_draw(dose, self.matches.get(dose), self.today) for dose in others]
        deviations = [draw for draw in planned if draw.deviation]
        unplanned = unplanned_draws(account, self.unmatched, self.matches, self.today)

        if deviations:
            start = self.usable(account.before)
            assumed = [Draw(dose.order, dose.amount or inf, "is no longer listed") for dose in given]
            draws = unplanned + planned + assumed
        else:
            start = self.usable(account.vials)
            draws = unplanned
        drawn = round(sum(draw.at_most for draw in draws), MAX_DECIMALS)
        vials = _take(start, drawn)

        unsure = drawn > _total(start) or any(draw.doubt for draw in draws)
        if unsure or start or account.vials:
            self._warn_of_draws(deviations, unplanned, vials, unsure)
        if given and vials and not deviations:
            assumes = f"that assumes the making of {some(dose.order for dose in given)}, no longer listed"
            warn(f"Check that {self.name} has {self._in_words(vials)}: {assumes}.")
        if vials:
            self._warn_of_overwritten()
        return vials

    def usable(self, vials: list[Vial]) -> list[Vial]:
        """These vials, less those that have expired or are listed for longer than a cap allows."""
        cap_days = self.pharmacy.cap_days[self.name]
        opened_by = self.today if self.account.by_hand else self.account.left_on or self.today
        kept = []
        for vial in vials:
            which = f"open vial of {self.name} ({self._amount(vial.remaining)} left)"
            if vial.expires < self.today:
                warn(f"Discard the {which}: it expired on {day_name(vial.expires)}.")
            elif (vial.expires - opened_by).days > cap_days:
                warn(
                    f"The {which} is not relied on: it is listed until {day_name(vial.expires)}, but its cap_days "
                    f"allow {count(cap_days, 'day')} after opening. Give the last day of the opened vial."
                )
            else:
                kept.append(vial)
        return kept

    def _amount(self, value: float) -> str:
        return amount(value, self.pharmacy.units.get(self.name, ""))

    def _in_words(self, vials: list[Vial]) -> str:
        return f"{self._amount(_total(vials))} in open vials" if vials else "no open vial"

    def _warn_of_draws(self, deviations: list[Draw], unplanned: list[Draw], vials: list[Vial], unsure: bool) -> None:
        causes = []
        if deviations:
            what = listed(f"{draw.request} {draw.deviation}" for draw in deviations)
            causes.append(f"the plan of {day_name(self.account.left_on)} was not followed as written ({what})")
        if unplanned:
            which = some(f"{draw.request}, which {draw.doubt}" if draw.doubt else draw.request for draw in unplanned)
            causes.append(f"{which} may have drawn on it since it was last known")
        at_stake = self.account.vials or self.account.before or any(row.status == "open" for row in self.rows)
        if causes and at_stake:
            ask = f" {_ASK}" if unsure else ""
            relies = f"This plan relies on {self._in_words(vials)}."
            warn(f"Stock of {self.name}: {', and '.join(causes)}. {relies}{ask}")

    def _warn_of_overwritten(self) -> None:
        """A dose that was made and then cancelled looks like one that was never made, unless the file has made_on."""
        last = self.pharmacy.use_by(self.name, self.pharmacy.opening(self.today)).date()
        unsure = [row for row in self.unmatched if row.maybe_made and pd.notna(row.needed)]
        if ids := [row.request for row in unsure if self.today <= row.needed.date() <= last]:
            warn(
                f"The open vials of {self.name} hold less if {some(ids)}, now cancelled or held, was made today. "
                "A made_on column settles that."
            )


def _total(vials: list[Vial]) -> float:
    return round(sum(vial.remaining for vial in vials), MAX_DECIMALS)


def _dropped_before(requests: pd.DataFrame, today: datetime.date) -> datetime.date:
    """Made doses with an appointment before this day may have left the export simply because they were given."""
    oldest_listed = requests["appointment"][requests["made"]].min()
    return today if pd.isna(oldest_listed) else min(today, oldest_listed.date())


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


def accounts_after(
    stock: Stock, after: State, requests: pd.DataFrame, making: pd.Series, today: datetime.date
) -> dict[str, Account]:
    """What to write in the next vial file. `making` is a mask of the requests that today's plan makes."""
    accounts = {name: Account(left_on=today, before=vials) for name, vials in stock.vials.items()}
    for position, slot in zip(*np.nonzero(after.stock["remaining"]), strict=True):
        vial = after.stock[position, slot]
        expires = today + datetime.timedelta(1 + int(vial["days_left"]))
        accounts[after.instance.names[position]].vials.append(Vial(expires, int(vial["remaining"]) / GRID))

    last_heard = requests[["made_on", "appointment", "use_by"]].max(axis=1)
    remembered = (requests["made"] | requests["recorded"]) & ~(last_heard < pd.Timestamp(today - REMEMBERED))
    bags = requests[(making | remembered) & requests["medication"].isin(list(accounts))]
    for row in bags.sort_values("request").itertuples():
        if making[row.Index]:
            midnight = datetime.datetime.combine(today, datetime.time())
            accounts[row.medication].planned.append(Dose(row.order, row.needed, row.dose, midnight))
        else:
            accounts[row.medication].made.append(_as_made(row, stock.recalled.get(row.Index), today))
    for name, unlisted in stock.unlisted.items():  # A bag stays in the record until a plan lists its remake.
        remade = {dose.order for dose in accounts[name].planned}
        accounts[name].made += [bag for bag in unlisted if bag.order not in remade]
    return {name: each for name, each in accounts.items() if each.vials or each.before or each.planned or each.made}


def _as_made(row: Any, earlier: Dose | None, today: datetime.date) -> Dose:
    """The record of a row's bag. A dose that may or may not have been made is recorded without an amount."""
    needed = row.needed if pd.notna(row.needed) else datetime.datetime.combine(today, END_OF_DAY)
    if not row.made:
        return Dose(row.order, needed, None, None)
    size = earlier.amount if earlier and earlier.amount and isnan(row.made_dose) else made_amount(row)
    return Dose(row.order, needed, size, row.made_on if pd.notna(row.made_on) else None)
