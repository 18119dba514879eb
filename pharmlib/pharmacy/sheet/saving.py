"""Saving a plan: its sheets and its vial file, all or none, without the loss of any record."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pharmlib.basics.errors import InputError
from pharmlib.basics.storage import check_outputs, refuse_vial_file, replacing_all
from pharmlib.pharmacy.sheet.files import SHEET_WRITERS, VIAL_WRITERS, Writer
from pharmlib.pharmacy.stock.versions import Versions, locked, refuse_unread_record
from pharmlib.pharmacy.stock.vial_file import records_of

if TYPE_CHECKING:
    from pharmlib.pharmacy.sheet.plan import Plan

Job = Callable[[Path], object]  # writes a file


def write_plan(plan: Plan, paths: list[Path], open_vials: Path | None) -> None:
    sheets = {path: _job(plan, path, SHEET_WRITERS) for path in paths}
    check_outputs(paths, [*plan.inputs, *filter(None, [open_vials])])
    for path in paths:
        refuse_vial_file(path)
    if open_vials is None:
        return _write(sheets, like={})

    versions, sources = Versions(open_vials), plan._sources
    vial_files = dict.fromkeys([open_vials, versions.latest], _job(plan, open_vials, VIAL_WRITERS))
    check_outputs([*vial_files, versions.previous], {*plan.inputs, *paths} - set(sources.vial_files))
    with locked(open_vials):
        refuse_unread_record(open_vials, [sources.records, records_of(plan.vial_file)], sources.options)
        try:
            kept = {copy: partial(shutil.copyfile, file) for copy, file in versions.copies_to_keep().items()}
            if kept:
                versions.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be used ({error.strerror}). No file was changed.") from error
        # In this order, not even SIGKILL leaves a sheet whose doses are in no record, or a version without a copy.
        _write({**kept, **vial_files, **sheets}, like=dict.fromkeys([*kept, versions.latest], open_vials))


def _job(plan: Plan, path: Path, writers: dict[str, Writer]) -> Job:
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the name must end in {' or '.join(writers)}.")
    return partial(writers[path.suffix.lower()], plan)


def _write(jobs: Mapping[Path, Job], like: Mapping[Path, Path]) -> None:
    written: dict[Job, Path] = {}  # A workbook holds the time of writing, so only a copy of it is the same.
    with replacing_all(list(jobs), like) as drafts:
        for (path, write), draft in zip(jobs.items(), drafts, strict=True):
            try:
                if written.setdefault(write, draft) == draft:
                    write(draft)
                else:
                    shutil.copyfile(written[write], draft)
            except InputError as error:
                raise InputError(f"{path}: cannot be written ({error}). No file was changed.") from None
