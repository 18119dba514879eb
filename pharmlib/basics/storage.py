"""Where shipped files live, and how pharmlib writes files: whole or not at all, with a format version."""

import json
import os
import re
import shutil
import stat
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
_MOST_BYTES = 10**7  # that are searched for it, per file or part of a workbook


def cache_folder() -> Path:
    """Where compiled code is kept."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pharmlib"))


def check_writable(path: str | Path) -> None:
    """Refuse an output path before any work is spent on it."""
    path = Path(path)
    try:
        is_folder = stat.S_ISDIR(path.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        is_folder = False
    except OSError as error:  # such as a folder that may not be entered, or a name that is too long
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from error
    if is_folder:
        raise InputError(f"{path}: is a folder; give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is read-only.")


def is_same_file(one: str | Path, other: str | Path) -> bool:
    one, other = Path(one).resolve(), Path(other).resolve()
    return one == other or (one.exists() and other.exists() and one.samefile(other))


def may_hold_a_record(path: str | Path) -> bool:
    """Whether this may be a vial file of any version, however damaged. So may any file that we cannot look into."""
    if not Path(path).is_file():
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


def check_outputs(outputs: Iterable[str | Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    taken = dict.fromkeys(inputs, "is an input, and pharmlib never overwrites one")
    for output in outputs:
        check_writable(output)
        for other, cause in taken.items():
            if is_same_file(output, other):
                raise InputError(f"{output}: {cause}. Choose another name.")
        taken[Path(output)] = "is named for two outputs"


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a draft's path, which takes the place of `path` only if the block succeeds."""
    with replacing_all([path]) as (draft,):
        yield draft


@contextmanager
def replacing_all(paths: Sequence[str | Path]) -> Iterator[list[Path]]:
    """The same for several files: all take their places, or none.

    They do so in this order. So after SIGKILL, which leaves no time to go back, none is older than one after it.
    """
    for path in paths:
        check_writable(path)
    drafts = [_beside(Path(path).resolve()) for path in paths]
    try:
        yield drafts
        with stops_deferred():
            _move_all(drafts, paths)
    except OSError as error:
        raise _not_written(", ".join(map(str, paths)), error) from error
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _move_all(drafts: list[Path], paths: Sequence[str | Path]) -> None:
    targets = [Path(path).resolve() for path in paths]
    backups = {target: _beside(target) for target in targets[:-1] if target.exists()}
    tried = []
    try:
        for path, target, draft in zip(paths, targets, drafts, strict=True):
            try:
                if target in backups:
                    shutil.copy2(target, backups[target])
                if target.exists():
                    shutil.copymode(target, draft)
                tried.append((target, draft))  # before the move, as an exception may come right after it
                draft.replace(target)
            except OSError as error:
                raise _not_written(path, error) from error
    except BaseException:
        replaced = [target for target, draft in tried if not draft.exists()]
        if len(replaced) < len(targets):
            for target in reversed(replaced):
                _put_back(target, backups.pop(target, None))
        raise
    finally:
        for backup in backups.values():
            backup.unlink(missing_ok=True)


def _not_written(path: str | Path, error: OSError) -> InputError:
    advice = " Close it if it is open in another program." if isinstance(error, PermissionError) else ""
    return InputError(f"{path}: cannot be written ({error.strerror}).{advice} No file was changed.")


def _beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}{target.suffix}")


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
    if may_hold_a_record(path):
        raise InputError(f"{path}: may be a vial file, whose record of bags would be lost. Choose another name.")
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
