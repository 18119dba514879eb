"""A file seen as rows of raw cells, whatever its format, and the limits on its size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pharmlib.basics.errors import InputError

MAX_BYTES = 200 * 10**6  # of a file, and of what a zip file or workbook unpacks to
MAX_ROWS = 1_048_576  # as in Excel
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000  # in the rectangle from A1 to a sheet's last row and column


@dataclass
class Markup:
    """What a sheet shows beyond its cells' values. Rows and columns count from 0."""

    cells: dict[tuple[int, int], object] = field(default_factory=dict)  # those that their bare value would misstate
    formats: dict[tuple[int, int], str] = field(default_factory=dict)  # xlsx codes that can add to a value
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)  # first and last cell
    hidden: set[int] = field(default_factory=set)
    struck: set[int] = field(default_factory=set)
    seen: bool = True  # False for a format whose markup cannot be read


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or its text split at one delimiter."""

    rows: Callable[[], Iterator[Sequence[Any]]]  # from row 1
    delimiter: str | None = None
    sheet: str | None = None
    hidden: bool = False
    markup: Markup = field(default_factory=Markup)


def check_size(path: str | Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MAX_BYTES // 10**6} MB. Split the file.")


def check_rows(path: str | Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows. Split the file.")


def check_area(path: str | Path, rows: int, columns: int) -> None:
    check_rows(path, rows)
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{path}: a sheet reaches to row {rows:,} and column {columns:,}, which is more than the limit of "
            f"{MAX_CELLS:,} cells. Delete what stands far from the table, or save it as CSV."
        )
