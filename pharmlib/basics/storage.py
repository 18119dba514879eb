"""Where shipped files live, and how pharmlib writes files: whole or not at all, with a format version."""

import json
import os
import platform
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from platformdirs import user_cache_path

from pharmlib.basics.errors import InputError
from pharmlib.basics.signals import stops_deferred

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds data/ and notebooks/ inside the package; a checkout holds them beside it.
IN_CHECKOUT = not (_PACKAGE / "data").is_dir()
ROOT = _PACKAGE.parent if IN_CHECKOUT else _PACKAGE
DATA = ROOT / "data"
THESIS_TABLES = {"toy": DATA / "table2_toy.csv", "zgt": DATA / "table4_zgt.csv"}
# `pharmlib reproduce` sets this, so a notebook run by hand never overwrites the committed figures.
FIGURES_VARIABLE = "PHARMLIB_FIGURES"
FORMATS_VARIABLE = "PHARMLIB_FORMATS"  # of each figure beside PNG, with commas between
QUIET_VARIABLE = "PHARMLIB_QUIET"  # If set, compiling goes unannounced, and so stays out of stored notebooks.
# A vial file's header, or the record in its cells. In JSON and TOML, format_version is a key and no header.
_RECORD = re.compile(rb'format_version(?!"?\s*[:=])|planned\W{1,6}: ?\[')
# Then comes the process that writes it. On a shared drive, only this computer can tell whether that has ended.
_DRAFT = f".pharmlib.{zlib.crc32(platform.node().encode()):x}-"
_MOST_BYTES = 10**7  # that are searched for it, per file or part of a workbook


def cache_folder() -> Path:
    """Where compiled code is kept."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pharmlib"))


def check_writable(path: str | Path) -> None:
    """Refuse an output path before any work is spent on it."""
    path = Path(path)
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder; give a file name.")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot be written, as the folder {path.parent} does not exist.")
    for place in filter(os.path.exists, [path.parent, path]):
        if not os.access(place, os.W_OK):
            raise InputError(f"{path}: cannot be written, as {place} is read-only.")


def is_same_file(one: str | Path, other: str | Path) -> bool:
    with suppress(OSError):  # One of them is not there yet.
        if os.stat(one).st_ino:  # Some network drives give every file the number 0.
            return os.path.samefile(one, other)
    return Path(one).resolve() == Path(other).resolve()


def may_hold_a_record(path: str | Path) -> bool:
    """Whether this may be a vial file of any version, however damaged. So may any file that we cannot look into."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            content = file.read(_MOST_BYTES)
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf")):  # a workbook; the second is an old or encrypted one
            with zipfile.ZipFile(path) as book:
                return any(_RECORD.search(book.open(part).read(_MOST_BYTES)) for part in book.namelist())
    except Exception:  # A damaged archive raises errors of many kinds.
        return True
    return bool(_RECORD.search(content.replace(b"\0", b"")))  # Without its zeros, UTF-16 reads as ASCII.


def refuse_vial_file(path: str | Path) -> None:
    """Keep a sheet, a report or a JSON file from replacing a vial file."""
    if may_hold_a_record(path):
        raise InputError(f"{path}: may be a vial file, whose record of bags would be lost. Choose another name.")


def check_outputs(outputs: Iterable[str | Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    taken = list(inputs)
    for output in outputs:
        check_writable(output)
        if any(is_same_file(output, other) for other in taken):
            raise InputError(f"{output}: is an input, or is named for two outputs. Choose another name.")
        taken.append(Path(output))


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a draft's path, which takes the place of `path` only if the block succeeds."""
    with replacing_all([path]) as (draft,):
        yield draft


@contextmanager
def replacing_all(paths: Sequence[str | Path], like: Mapping[Path, Path] | None = None) -> Iterator[list[Path]]:
    """The same for several files: all take their places, or none.

    They do so in this order. So after SIGKILL, which leaves no time to go back, none is older than one after it.
    Each gets the permissions of the file that it replaces, or of the one that it should be `like`.
    """
    for path in paths:
        check_writable(path)
    targets = [Path(path).resolve() for path in paths]
    models = [(like or {}).get(Path(path), Path(path)) for path in paths]
    scratch: list[Path] = []
    try:
        for folder in {target.parent for target in targets}:
            left_behind = folder.glob(f"{_DRAFT}[0-9]*-*")
            _remove(draft for draft in left_behind if not psutil.pid_exists(int(draft.name.split("-")[1])))
        drafts = [_draft(target, model, scratch) for target, model in zip(targets, models, strict=True)]
        yield drafts
        backups = {target: _draft(target, target, scratch) for target in targets[:-1] if target.exists()}
        for target, backup in backups.items():
            _finish(shutil.copyfile(target, backup), target)
        for draft, model in zip(drafts, models, strict=True):
            _finish(draft, model)
        with stops_deferred():
            _move_all(drafts, targets, backups, scratch)
            _remove(scratch)
    except OSError as error:
        raise _not_written(", ".join(map(str, paths)), error) from error
    finally:
        _remove(scratch)


def _not_written(path: object, error: OSError) -> InputError:
    advice = " Close it if it is open in another program." if isinstance(error, PermissionError) else ""
    return InputError(f"{path}: cannot be written ({error.strerror}).{advice} No file was changed.")


def _draft(target: Path, model: Path, scratch: list[Path]) -> Path:
    """An empty file beside the target. Until it is finished, only its writer can read what may be private."""
    draft = target.with_name(f"{_DRAFT}{os.getpid()}-{uuid.uuid4().hex}{target.suffix}")
    scratch.append(draft)
    draft.touch(0o600 if model.exists() else 0o666)
    return draft


def _remove(drafts: Iterable[Path]) -> None:
    for draft in drafts:
        with suppress(OSError):  # A virus scanner may hold it open, and then the next run removes it.
            draft.unlink()


def _finish(draft: Path, model: Path) -> None:
    """Put it on the disk, lest a power cut leave an empty file, and give it the model's group and access list."""
    with open(draft, "r+b") as file:
        os.fsync(file.fileno())
    with suppress(OSError, AttributeError):  # Windows has no groups, and a network drive may refuse either change.
        os.chown(draft, -1, model.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(model, draft)
        os.utime(draft)


def _move_all(drafts: list[Path], targets: list[Path], backups: dict[Path, Path], scratch: list[Path]) -> None:
    try:
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except BaseException as error:
        replaced = [target for each, target in zip(drafts, targets, strict=True) if not each.exists()]
        if len(replaced) < len(targets):
            scratch[:] = [each for each in scratch if each not in map(backups.get, replaced)]
            for each in reversed(replaced):
                _put_back(each, backups.get(each))
        if isinstance(error, OSError):
            raise _not_written(target, error) from error
        raise


def _put_back(target: Path, backup: Path | None) -> None:
    try:
        if backup is None:
            target.unlink()
        else:
            backup.replace(target)
    except OSError as error:
        kept = f" Its old content is in {backup}." if backup else ""
        raise InputError(f"{target}: was written by a run that failed, and must not be used.{kept}") from error


def check_version(path: str | Path, found: object, newest: int) -> None:
    if found not in range(1, newest + 1):
        shown = f"{found:g}" if isinstance(found, float) else repr(found)
        advice = "Write it as a number, without quotes." if isinstance(found, str) else "Upgrade pharmlib."
        raise InputError(f"{path}: has format version {shown}; this pharmlib reads up to {newest}. {advice}")


def save_json(path: str | Path, kind: str, version: int, content: dict[str, Any]) -> None:
    refuse_vial_file(path)
    document = {"format": f"pharmlib-{kind}", "format_version": version, **content}
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def load_json(path: str | Path, kind: str, version: int) -> dict[str, Any]:
    """Read what `save_json` wrote, refusing another kind of file or a format newer than `version`."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not a JSON {kind} file ({error}).") from error
    if not isinstance(document, dict) or document.pop("format", f"pharmlib-{kind}") != f"pharmlib-{kind}":
        raise InputError(f"{path}: is not a pharmlib {kind} file.")
    check_version(path, document.pop("format_version", 1), version)
    return document
