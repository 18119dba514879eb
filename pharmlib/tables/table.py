"""A table that is being read: its cells, their values, and every problem found so far."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text
from pharmlib.tables.cells import header_key
from pharmlib.tables.options import ReadOptions

MAX_LISTED = 1_000  # bad cells in one message


@dataclass
class Table:
    """The columns of one file, indexed by the row numbers that its user sees."""

    source: str
    raw: pd.DataFrame  # the wanted columns, under our names
    delimiter: str | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    # One message per bad cell, by position and column; None where another cell's message covers it.
    problems: dict[tuple[int, str], str | None] = field(default_factory=dict)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Numbers such as 1.500 that only the commas between the cells mark as having a decimal point.
    settled_by_delimiter: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)  # the file's own name for each wanted column
    others: dict[str, pd.Series] = field(default_factory=dict)  # the remaining columns, if they were asked for
    accounted_for: set[str] = field(default_factory=set)  # those of them that have found a use
    units: dict[str, pd.Series] = field(default_factory=dict)  # per column of amounts, each cell's unit or ""
    currency: str = ""
    time_zone: str | None = None  # of its local dates; None for the computer's
    excused: NDArray[np.bool_] | bool = False  # rows whose cells need not make sense
    advice: list[str] = field(default_factory=list)  # said once, after the problems
    _count: int = 0

    def refuse(self, rows: ArrayLike, column: str, cause: str | Callable[[str], str]) -> None:
        """Note a problem in `column` wherever `rows` is true. A callable `cause` is given the cell's text."""
        for at in np.flatnonzero(self.unexcused(rows)).tolist():
            if (at, column) not in self.problems and (at, "") not in self.problems:
                self._count += 1
                self.problems[at, column] = self._message(at, column, cause) if self._count <= MAX_LISTED else ""

    def excuse(self, rows: ArrayLike) -> None:
        """From now on, and for what was noted before, the cells of these rows need not make sense."""
        self.excused = np.asarray(rows, dtype=bool) | self.excused
        # A row whose cells have shifted stays refused, and so does a column with one message for several cells.
        covering = {column for (_, column), message in self.problems.items() if message is None} | {""}
        for at, column in list(self.problems):
            if self.excused[at] and column not in covering:
                del self.problems[at, column]

    def unexcused(self, rows: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(rows, dtype=bool) & np.logical_not(self.excused)

    def _message(self, at: int, column: str, cause: str | Callable[[str], str]) -> str:
        text = as_text(self.raw[column].iloc[at])
        shown = f"{text[:60]!r} " if text else ""
        cause = cause if isinstance(cause, str) else cause(text)
        header = self.headers.get(column, column)
        name = column if header.casefold().replace(" ", "_") == column else header
        return f"{self.source}, row {self.raw.index[at]}, column {name}: {shown}{cause}"

    def adopt(self, header: str, column: str) -> None:
        """Read one of the `others` as a wanted column after all."""
        self.raw[column] = self.others.pop(header)
        self.headers[column] = header

    def use(self, header: str) -> pd.Series | None:
        """The cells under one of the file's headers, named by it, or None. That accounts for the column."""
        every = {self.headers[column]: self.raw[column] for column in self.raw} | self.others
        for own, cells in every.items():
            if header_key(own) == header_key(header):
                self.accounted_for.add(own)
                return cells.rename(own)
        return None

    def messages(self) -> list[str]:
        listed = [message for _, message in sorted(self.problems.items()) if message][:MAX_LISTED]
        more = sum(message is not None for message in self.problems.values()) - len(listed)
        if more:
            listed.append(f"{self.source}: and {more:,} more bad cells.")
        return listed

    def checked(self) -> pd.DataFrame:
        if self.problems:
            raise InputError("\n".join(self.messages() + self.advice))
        return self.values
