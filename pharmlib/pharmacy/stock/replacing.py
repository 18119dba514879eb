"""One rule for replacing a vial file: if it knows of a bag that may still exist, and this run does not, say so.

The file is then kept beside the new one. The new one takes over those bags, so that they are followed whichever file
the next run starts from, and so that the same slip gets the same warning again.
"""

import datetime
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import pandas as pd

from pharmlib.basics.storage import replacing
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.doses import GONE, LISTED, STATES, Dose
from pharmlib.pharmacy.stock.record import Record, last_day
from pharmlib.pharmacy.stock.vial_file import Account, read_records, vial_table
from pharmlib.pharmacy.wording import END_OF_DAY, amount, moment_name

Bags = dict[str, list[Dose]]  # by medication


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What one run knows of the bags. The accounts are by medication."""

    pharmacy: Pharmacy
    today: datetime.date
    read: dict[str, Account]  # the vial file that it started from
    written: dict[str, Account]  # the one that it writes
    orders: set[str]  # the ids in its export

    @classmethod
    def of(cls, records: dict[str, Record], written: dict[str, Account]) -> "Knowledge":
        first = next(iter(records.values()))
        # A plan holds this, and must pickle also if a policy is a lambda.
        settings = replace(first.pharmacy.settings, policy=None, baseline="zgt")
        read = {name: record.account for name, record in records.items()}
        orders = {row.order for record in records.values() for row in record.rows}
        return cls(replace(first.pharmacy, settings=settings), first.today, read, written, orders)

    def unknown_bags(self, path: Path) -> Bags:
        """The bags in this file that may still exist, and that the run does not know of."""
        accounts = read_records(path, self.pharmacy.medications.sizes, self.pharmacy.settings)
        read_on, replaced_on = _written_on(self.read), _written_on(accounts)
        read_is_older = bool(read_on and replaced_on and read_on < replaced_on)
        unknown: Bags = {}
        for name, account in accounts.items():
            theirs = _by_order(account.doses + self._of_version_1(account))
            read = _by_order(self.read.get(name, Account()).doses)
            written = _by_order(self.written.get(name, Account()).doses)
            for order, bags in theirs.items():
                earlier, now = read.get(order, []), written.get(order, [])
                news = [] if read_is_older else [dose for dose in earlier if _is_news(dose, bags)]
                for bag in bags:
                    is_known = _is_among(bag, earlier) or _is_found_again(bag, now) or _is_settled(bag, news)
                    if self._may_exist(name, bag) and not is_known:
                        unknown.setdefault(name, []).append(bag)
        return unknown

    def _of_version_1(self, account: Account) -> list[Dose]:
        """Such a file has only ids. As when a plan starts from it, one that has left the export is gone."""
        if account.left_on is None:
            return []
        needed = datetime.datetime.combine(account.left_on, END_OF_DAY)
        orders = [order for order in account.counted or [] if order in self.orders]
        return [Dose(order, needed, None, listed_on=account.left_on) for order in orders]

    def _may_exist(self, name: str, bag: Dose) -> bool:
        """Until it is given or destroyed, or its appointment and its use-by have both passed."""
        if bag.state == GONE:
            return False
        if bag.needed.date() >= self.today:
            return True
        was_given = self.pharmacy.settings.unlisted_is_made and bag.order not in self.orders
        is_in_table = name in self.read
        return is_in_table and not was_given and last_day(self.pharmacy, name, bag) >= self.today

    def vial_file_with(self, unknown: Bags) -> pd.DataFrame:
        """The run's own file with these bags. Nothing says what they drew, so their medications need a count."""
        accounts = dict(self.written)
        for name, bags in unknown.items():
            own = accounts.get(name, Account())
            cap_days = self.pharmacy.cap_days.get(name)
            doubt = self.today + datetime.timedelta(cap_days) if cap_days else None
            made = own.made + [bag._replace(unbooked=bag.state == LISTED) for bag in bags]
            accounts[name] = Account(left_on=self.today, planned=own.planned, made=made, doubt=doubt)
        return vial_table(accounts)

    def warning(self, path: Path, kept: Path, unknown: Bags) -> str:
        labels = []
        for name, bags in unknown.items():
            for bag in bags:
                holds = f" {amount(bag.amount, self.pharmacy.units.get(name, ''))}" if bag.amount else ""
                labels.append(f"{bag.order} ({name}{holds}, for {moment_name(bag.needed)})")
        return (
            f"This plan replaced {path}, and did not know of these bags in it, which may still exist: "
            f"{'; '.join(dict.fromkeys(labels))}. Do not rely on the open vials, or on what this sheet says of those "
            f"requests. The replaced file is kept: plan again with --open-vials {kept}"
        )


def keep_beside(path: Path, outputs: Iterable[Path]) -> Path:
    """Copy vials.csv to vials.replaced-1.csv, or to the first free number. A copy that is there already will do."""
    taken = {output.resolve() for output in outputs}
    names = (path.with_name(f"{path.stem}.replaced-{number}{path.suffix}") for number in count(1))
    kept = next(name for name in names if name.resolve() not in taken and _is_free_or_same(name, path))
    if not kept.exists():
        with replacing(kept) as draft:
            shutil.copy2(path, draft)
    return kept


def _is_free_or_same(name: Path, original: Path) -> bool:
    return not name.exists() or (name.is_file() and name.read_bytes() == original.read_bytes())


def _written_on(accounts: dict[str, Account]) -> datetime.date | None:
    return max((account.left_on for account in accounts.values() if account.left_on), default=None)


def _by_order(doses: list[Dose]) -> dict[str, list[Dose]]:
    by_order: dict[str, list[Dose]] = {}
    for dose in doses:
        by_order.setdefault(dose.order, []).append(dose)
    return by_order


def _is_among(bag: Dose, doses: list[Dose]) -> bool:
    """Of one id, a bag is told by its amount and its day. Its appointment and state may have changed since."""
    return any(bag.amount is None or (dose.amount, dose.day) == (bag.amount, bag.day) for dose in doses)


def _is_found_again(bag: Dose, doses: list[Dose]) -> bool:
    """Whether today's sheet lists it too, or today's export shows it as made, given or destroyed."""
    if bag.amount is None:
        return bool(doses)
    same_row = [dose for dose in doses if dose.needed == bag.needed]
    return any(dose.state == GONE or (dose.amount == bag.amount and dose.day in (None, bag.day)) for dose in same_row)


def _is_news(dose: Dose, bags: list[Dose]) -> bool:
    """Whether the replaced file's `bags` lack this dose, or have it at an earlier stage."""
    return not _is_among(dose, [bag for bag in bags if STATES.index(bag.state) >= STATES.index(dose.state)])


def _is_settled(bag: Dose, news: list[Dose]) -> bool:
    """Whether a run in between has seen what was really made, or a remake. A second listing settles nothing."""
    return any(bag.state != LISTED or dose.state != LISTED for dose in news)
