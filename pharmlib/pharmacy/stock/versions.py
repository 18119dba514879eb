"""The versions of a vial file. Each is kept, and a record that a run did not read is never replaced.

Beside vials.xlsx, the folder vials.history has every version that a run has replaced, and vials.previous.xlsx is the
newest of them. vials.latest.xlsx is what the last run wrote: no other copy has its bags if vials.xlsx gets damaged.
"""

import datetime
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import collecting
from pharmlib.basics.storage import may_hold_a_record
from pharmlib.basics.text import listed
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.stock.record import may_exist
from pharmlib.pharmacy.stock.vial_file import LaterDay, VialFile, read_vial_file, records_in
from pharmlib.tables.options import ReadOptions

_LOCK_SECONDS = 30
_FIRST_DAY = "On the first day, write it: the headers medication, remaining and expires, and a row for each open vial."


class Versions(NamedTuple):
    path: Path

    @property
    def previous(self) -> Path:
        return self.path.with_stem(f"{self.path.stem}.previous")

    @property
    def latest(self) -> Path:
        return self.path.with_stem(f"{self.path.stem}.latest")

    @property
    def folder(self) -> Path:
        return self.path.with_suffix(".history")

    def history(self) -> list[Path]:
        """The newest first. Each name starts with a number, which keeps the order if the computer's clock is wrong."""
        return sorted(self.folder.glob(f"{'[0-9]' * 6}_*"), reverse=True)

    def copies_to_keep(self) -> dict[Path, Path]:
        """By the name of each copy, the file to copy before a run writes the next version."""
        history = self.history()
        files = [each for each in (self.previous, self.latest, self.path) if each.is_file()]
        # The two copies are replaced too, so one that differs from its original is a version of its own.
        originals = [each.read_bytes() for each in [*history[:1], self.path] if each.is_file()]
        to_keep = [each for each in files if each == self.path or each.read_bytes() not in originals]
        first = int(history[0].name[:6]) + 1 if history else 1
        ending = f"{datetime.datetime.now():%Y-%m-%d_%H.%M.%S}{self.path.suffix}"
        copies = {self.folder / f"{number:06}_{ending}": each for number, each in enumerate(to_keep, first)}
        return copies | {self.previous: to_keep[-1]} if to_keep else {}


def read_vials(pharmacy: Pharmacy, requests: pd.DataFrame, today: datetime.date) -> VialFile:
    """The vial file of the settings. If it cannot be used, the error names the kept version to go back to."""
    source = pharmacy.settings.open_vials
    read = partial(read_vial_file, pharmacy=pharmacy, requests=requests, today=today)
    if not isinstance(source, str | Path):
        return VialFile({}, frozenset()) if source is None else read(source)
    versions = Versions(Path(source))
    try:
        file = read(source)
        _refuse_lost_records(versions, file, read, pharmacy, today)
    except InputError as error:
        advice = _way_back(versions, read) or ("" if versions.path.exists() else _FIRST_DAY)
        raise InputError(f"{error}\n{advice}".strip()) from error
    return file


def _way_back(versions: Versions, read: Callable[[Path], VialFile]) -> str:
    """Only a later day is a reason to go further back. Any other fault in a kept version lies in today's tables."""
    for kept in filter(Path.is_file, [versions.latest, *versions.history(), versions.previous]):
        try:
            with collecting():  # Its remarks would be about a file that the plan does not use.
                read(kept)
        except LaterDay:
            continue
        except InputError:
            return f"Its versions are kept, the newest as {kept}, but that has a fault too."
        advice = f"The last good version is kept: copy {kept} over {versions.path.name}."
        if kept != versions.latest:
            return f"{advice} It lacks the bags of later sheets, so check that nothing was made from those."
        return " ".join([advice, *(f"The one before it is {each}." for each in versions.history()[:1])])
    return ""


def _refuse_lost_records(
    versions: Versions, file: VialFile, read: Callable[[Path], VialFile], pharmacy: Pharmacy, today: datetime.date
) -> None:
    """A row that was deleted, or a count that was saved over the file, takes a record of bags with it."""
    last = versions.latest if versions.latest.exists() else versions.previous  # Release 1.6 kept only the latter.
    content = versions.path.read_bytes()
    if not last.is_file() or last.read_bytes() == content:
        return
    written = VialFile({}, frozenset())
    with suppress(InputError), collecting():  # It may be of a wrong day, and have been undone.
        written = read(last)
    lost = [
        name
        for name, account in written.accounts.items()
        if not (name in file.accounts and file.accounts[name].doses)
        and any(may_exist(pharmacy, name, dose, dose.needed, today) for dose in account.doses)
    ]
    undone_to = [versions.previous, *versions.history()] if file.records else [versions.previous]
    if lost and not any(each.is_file() and each.read_bytes() == content for each in undone_to):
        raise InputError(
            f"{versions.path}: has lost its record of {listed(lost)}, of which a bag may still exist. "
            f"Only if you have checked those bags, and mean to start afresh, move {last.name} to another folder."
        )


def locked(path: Path) -> AbstractContextManager[object]:
    """No other plan writes this vial file meanwhile. The system frees the lock of a run that crashes."""
    from filelock import FileLock  # A trial need not wait for this import.

    path = path.resolve()
    try:
        return FileLock(path.with_name(f".{path.name}.lock"), mode=0o666).acquire(_LOCK_SECONDS)
    except OSError as error:
        cause = error.strerror or "another plan is writing it"
        raise InputError(f"{path}: cannot be locked ({cause}). No file was changed.") from error


def refuse_unread_record(path: Path, known: list[frozenset[str]], options: ReadOptions) -> None:
    """`known` has the records that the run read, and those that it would write."""
    if may_hold_a_record(path) and records_in(path, options) not in [frozenset(), *known]:
        raise InputError(
            f"{path}: holds a record of bags that this plan did not read. Another plan may have written it just now. "
            f"Plan again with --open-vials {path}, or choose another name. No file was changed."
        )
