"""The bad cells of a table, collected so that one error can name them all by file, row, column and cause."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text

MAX_LISTED = 1_000  # bad cells in one message
WHOLE_ROW = ""  # stands for the column, in a problem that is in no one cell
Cause: TypeAlias = str | Callable[[str], str]  # A function is given the cell's text.


@dataclass
class BadCells:
    source: str
    raw: pd.DataFrame  # the cells as they were given, indexed by the row numbers that their user sees
    headers: dict[str, str] = field(default_factory=dict, kw_only=True)  # the user's own name for a column
    # By position and column. The cause is None where another cell's message covers this one.
    problems: dict[tuple[int, str], Cause | None] = field(default_factory=dict, kw_only=True)
    excused: NDArray[np.bool_] | bool = field(default=False, kw_only=True)  # rows whose cells need not make sense
    advice: list[str] = field(default_factory=list, kw_only=True)  # said once, after the problems

    def refuse(self, rows: ArrayLike, column: str, cause: Cause, *, even_if_excused: bool = False) -> None:
        """Note a problem in `column` wherever `rows` is true. A cell keeps its first problem."""
        for at in np.flatnonzero(rows if even_if_excused else self.unexcused(rows)).tolist():
            if (at, WHOLE_ROW) not in self.problems:
                self.problems.setdefault((at, column), cause)

    def unexcused(self, rows: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(rows, dtype=bool) & np.logical_not(self.excused)

    def describe(self, at: int, column: str) -> str:
        """One problem, as "row 3, column dose: 'x' is not a number."."""
        cause = self.problems[at, column]
        if column == WHOLE_ROW:
            return f"row {self.raw.index[at]}: {cause}"
        text = self._text(at, column)
        shown = f"{text[:60]!r} " if text else ""
        if text and cause == "is empty.":
            cause = "counts as empty."
        return f"{self._place(at, column)}: {shown}{cause(text) if callable(cause) else cause}"

    def name_cell(self, at: int, column: str) -> str:
        """Such as "'1,5' (row 3, column dose)"."""
        return f"{self._text(at, column)[:60]!r} ({self._place(at, column)})"

    def _text(self, at: int, column: str) -> str:
        cell = self.raw[column].iloc[at] if column in self.raw else None
        return "" if pd.isna(cell) is True else as_text(cell)

    def _place(self, at: int, column: str) -> str:
        header = self.headers.get(column, column)
        name = column if header.casefold().replace(" ", "_") == column else header
        return f"row {self.raw.index[at]}, column {name}"

    def raise_problems(self, most: int = MAX_LISTED) -> None:
        places = sorted(place for place, cause in self.problems.items() if cause is not None)
        lines = [f"{self.source}, {self.describe(*place)}" for place in places[:most]]
        if len(places) > most:
            lines.append(f"{self.source}: and {len(places) - most:,} more bad cells.")
        if lines:
            raise InputError("\n".join(lines + self.advice))
