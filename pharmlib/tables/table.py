"""A table that is being read: its cells, their values, and every problem found so far."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pharmlib.basics.bad_cells import WHOLE_ROW, BadCells
from pharmlib.tables.cells import header_key
from pharmlib.tables.options import ReadOptions


@dataclass
class Table(BadCells):
    """One file. `raw` has the wanted columns under our names, and `values` what their cells were read as."""

    delimiter: str | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Numbers such as 1.500 that only the commas between the cells mark as having a decimal point.
    settled_by_delimiter: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    others: dict[str, pd.Series] = field(default_factory=dict)  # the remaining columns, if they were asked for
    accounted_for: set[str] = field(default_factory=set)  # those of them that have found a use
    units: dict[str, pd.Series] = field(default_factory=dict)  # of each amount, or that each price is per, or ""
    today: date | None = None  # for a table whose dates should lie around the day of a plan
    currency: str = ""
    in_doubt_as_a_whole: bool = False  # whether some problem is about the file's decimal mark or its order of dates
    hidden: set[int] = field(default_factory=set)  # This and the next two hold row numbers.
    struck: set[int] = field(default_factory=set)
    passed_over: list[int] = field(default_factory=list)  # the totals, and rows of several cells above the header
    joined: dict[str, list[str]] = field(default_factory=dict)  # the headers of each column that is made of several

    def excuse(self, rows: ArrayLike) -> None:
        """From now on, and for what was noted before, the cells of these rows need not make sense."""
        self.excused = np.asarray(rows, dtype=bool) | self.excused
        # A row whose cells have shifted stays refused, and so does a column with one message for several cells.
        covering = {column for (_, column), cause in self.problems.items() if cause is None} | {WHOLE_ROW}
        for at, column in list(self.problems):
            if self.excused[at] and column not in covering:
                del self.problems[at, column]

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

    def unread(self) -> list[str]:
        """The headers of the columns that are neither read nor set aside."""
        return [each for each in self.others if each not in self.accounted_for and not self.is_ignored(each)]

    def is_ignored(self, header: str) -> bool:
        return header_key(header) in map(header_key, self.options.ignore)

    def marked_rows(self) -> dict[str, NDArray[np.bool_]]:
        """The rows that a spreadsheet's user may not mean to count, by how it shows them."""
        return {"hidden": self.raw.index.isin(self.hidden), "struck through": self.raw.index.isin(self.struck)}

    def checked(self) -> pd.DataFrame:
        self.raise_problems()
        return self.values
