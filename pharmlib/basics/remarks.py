"""The one way in which a remark reaches the user: call `warn` or `note` where it arises.

A function that shows remarks with its result, as `plan` does on its sheet, runs its work inside `collecting`. Outside
such a block a warning becomes a Python warning, and a note is dropped.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Each sentence once, in the order in which they arose."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_collected: ContextVar[Remarks | None] = ContextVar("remarks", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Something that the user should act on."""
    remarks = _collected.get()
    if remarks is None:
        warnings.warn(message, category, stacklevel=_depth_of_users_code())
    elif message not in remarks.warnings:
        remarks.warnings.append(message)


def note(message: str) -> None:
    """Something that explains a result, and asks for nothing."""
    remarks = _collected.get()
    if remarks is not None and message not in remarks.notes:
        remarks.notes.append(message)


@contextmanager
def collecting() -> Iterator[Remarks]:
    """Yield the remarks that arise inside the block. They go no further, and other threads keep their own."""
    remarks = Remarks()
    token = _collected.set(remarks)
    try:
        yield remarks
    finally:
        _collected.reset(token)


def _depth_of_users_code() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("pharmlib."):
        frame, depth = frame.f_back, depth + 1
    return depth
