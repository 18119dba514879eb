"""One rule for every output: it replaces a record of bags only if this run knows those bags, or a copy is kept.

The sheet then says so. The new vial file takes over those bags, so that they are followed whichever file the next run
starts from, and so that the same slip gets the same warning again.

When does a run know a bag? Say that the file to be replaced has request 7, listed on Tuesday as 400 mg. It is known if:

- the file that the run read has the same bag (`_is_among`);
- today's sheet lists 7 as 400 mg again, or the export shows it as made so (`_passes_for`), or as given or destroyed;
- the file that the run read is the later of the two, and has *news* of 7, such as that it was made as 350 mg
  (`_is_news`). A run in between has then seen what became of the listing, and that *settles* it (`_is_settled`).

If that news is only another listing, as 350 mg, nothing is settled: either bag may have been made.
"""

import datetime
import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import pandas as pd

from pharmlib.basics.storage import may_hold_a_record, replacing
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.doses import GONE, LISTED, MADE, STATES, Dose, rows_by_medication
from pharmlib.pharmacy.stock.following import Stock
from pharmlib.pharmacy.stock.record import Record, may_exist, with_doses
from pharmlib.pharmacy.stock.vial_file import Account, content_of, read_records, vial_table
from pharmlib.pharmacy.wording import amount, moment_name

Bags = dict[str, list[Dose]]  # by medication


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What one run knows of the bags. The accounts are by medication."""

    pharmacy: Pharmacy
    today: datetime.date
    requests: pd.DataFrame
    read: dict[str, Account]  # the vial file that it started from
    written: dict[str, Account]  # the one that it writes
    bytes_read: bytes | None

    @classmethod
    def of(cls, pharmacy: Pharmacy, today: datetime.date, stock: Stock, written: dict[str, Account]) -> "Knowledge":
        # A plan holds this, and must pickle also if a policy is a lambda.
        settings = replace(pharmacy.settings, policy=None, baseline="zgt")
        read = {name: record.account for name, record in stock.records.items()}
        return cls(replace(pharmacy, settings=settings), today, stock.requests, read, written, stock.bytes_read)

    def keep_records(self, outputs: list[Path]) -> tuple[list[str], Bags]:
        """Copy each of these files that must not be lost. Returns a warning for each, and the bags to take over.

        The run knows all that is in the file that it read, if nobody has changed that since.
        """
        warnings = []
        all_unknown: Bags = defaultdict(list)
        for path in (each for each in outputs if may_hold_a_record(each) and each.read_bytes() != self.bytes_read):
            accounts, is_whole = read_records(path, self.pharmacy.medications.sizes, self.pharmacy.settings)
            unknown = self._unknown_bags(accounts)
            if unknown or not is_whole:
                warnings.append(self._warning(path, self._keep_beside(path, outputs), unknown))
            for name, bags in unknown.items():
                all_unknown[name] += bags
        return warnings, all_unknown

    def _unknown_bags(self, accounts: dict[str, Account]) -> Bags:
        """The bags in a file's accounts that may still exist, and that the run does not know of."""
        read_on, replaced_on = _written_on(self.read), _written_on(accounts)
        read_is_older = bool(read_on and replaced_on and read_on < replaced_on)
        rows = rows_by_medication(self.requests)
        unknown: Bags = {}
        for name, account in accounts.items():
            record = Record(self.pharmacy, name, with_doses(account, rows[name]), rows[name], self.today)
            for bag in self._not_known(record, read_is_older):
                row = record.row_of.get(bag)
                if row is not None and pd.notna(row.needed):
                    bag = bag._replace(needed=row.needed)
                was_given = row is None and self.pharmacy.settings.unlisted_is_made and bag.needed.date() < self.today
                if may_exist(self.pharmacy, name, bag, bag.needed, self.today) and not was_given:
                    unknown.setdefault(name, []).append(bag)
        return unknown

    def _not_known(self, replaced: Record, read_is_older: bool) -> Iterator[Dose]:
        read = _by_order(self.read.get(replaced.name, Account()).doses)
        written = _by_order(self.written.get(replaced.name, Account()).doses)
        has_only_ids = replaced.account.counted is not None
        for order, bags in _by_order(replaced.doses).items():
            earlier, now = read[order], written[order]
            if has_only_ids and (earlier or now):
                continue
            news = [] if read_is_older else [dose for dose in earlier if _is_news(dose, bags)]
            for bag in bags:
                if not (_is_among(bag, earlier) or _is_found_again(bag, now) or _is_settled(bag, news)):
                    yield bag

    def vial_file_with(self, unknown: Bags) -> pd.DataFrame:
        """The run's own file with these bags. Nothing says what they drew, so their medications need a count."""
        accounts = dict(self.written)
        for name, bags in unknown.items():
            own = accounts.get(name, Account())
            cap_days = self.pharmacy.cap_days.get(name)
            doubt = self.today + datetime.timedelta(cap_days) if cap_days else None
            # As in `Record.to_remember`, a bag that was made is named once more when its remake is listed.
            remakes = {(dose.order, dose.needed) for dose in own.planned}
            made = own.made + [bag for bag in bags if bag.state == MADE and (bag.order, bag.needed) not in remakes]
            made += [bag._replace(unbooked=True) for bag in bags if bag.state == LISTED]
            accounts[name] = Account(left_on=self.today, planned=own.planned, made=made, doubt=doubt)
        return vial_table(accounts)

    def _warning(self, path: Path, kept: Path, unknown: Bags) -> str:
        if not unknown:
            return (
                f"This plan replaced {path}, which may hold a record of bags that cannot be read. Bags of earlier "
                f"sheets may exist, so check the fridge, or mend the kept file and plan again with --open-vials {kept}"
            )
        labels = []
        for name, bags in unknown.items():
            for bag in bags:
                holds = f" {amount(bag.amount, self.pharmacy.units.get(name, ''))}" if bag.amount else ""
                labels.append(f"request {bag.order} ({name}{holds}, for {moment_name(bag.needed)})")
        return (
            f"This plan replaced {path}, and did not know of these bags in it, which may still exist: "
            f"{'; '.join(dict.fromkeys(labels))}. Do not rely on the open vials, or on what this sheet says of those "
            f"requests. The replaced file is kept: plan again with --open-vials {kept}"
        )

    def _keep_beside(self, path: Path, outputs: list[Path]) -> Path:
        """Copy vials.csv to vials.replaced-1.csv, or to the first free number. A copy that is there already will do."""
        taken = {output.resolve() for output in outputs}
        content = content_of(path, self.pharmacy.settings)
        names = (path.with_name(f"{path.stem}.replaced-{number}{path.suffix}") for number in count(1))
        for kept in (name for name in names if name.resolve() not in taken):
            if not kept.exists():
                with replacing(kept) as draft:
                    shutil.copy2(path, draft)
                break
            if kept.is_file() and content_of(kept, self.pharmacy.settings) == content:
                break
        return kept


def _written_on(accounts: dict[str, Account]) -> datetime.date | None:
    return max((account.left_on for account in accounts.values() if account.left_on), default=None)


def _by_order(doses: list[Dose]) -> defaultdict[str, list[Dose]]:
    by_order = defaultdict(list)
    for dose in doses:
        by_order[dose.order].append(dose)
    return by_order


def _is_among(bag: Dose, doses: list[Dose]) -> bool:
    """Of one id, a bag is told by its amount and its day. Its appointment and state may have changed since."""
    return any((dose.amount, dose.day) == (bag.amount, bag.day) for dose in doses)


def _is_found_again(bag: Dose, doses: list[Dose]) -> bool:
    """Whether today's sheet lists it too, or today's export shows it as made, given or destroyed."""
    same_row = [dose for dose in doses if dose.needed == bag.needed]
    return any(dose.state == GONE or _passes_for(dose, bag) for dose in same_row)


def _passes_for(dose: Dose, bag: Dose) -> bool:
    """A dose counts as made within its window, so it cannot stand for a bag that may be older."""
    earliest = bag.made_at or bag.start or bag.timestamp
    is_older = earliest and dose.start and earliest < dose.start
    return dose.amount == bag.amount and dose.day in (None, bag.day) and not is_older


def _is_news(dose: Dose, bags: list[Dose]) -> bool:
    """Whether the replaced file's `bags` lack this dose, or have it at an earlier stage."""
    return not _is_among(dose, [bag for bag in bags if STATES.index(bag.state) >= STATES.index(dose.state)])


def _is_settled(bag: Dose, news: list[Dose]) -> bool:
    """Whether a run in between has seen what was really made, or a remake. A second listing settles nothing."""
    return any(bag.state != LISTED or dose.state != LISTED for dose in news)
