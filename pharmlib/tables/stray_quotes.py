"""Two stray quotes, such as ditto marks, make one cell of the rows between them. So does a comment of several lines."""

import re
from collections.abc import Mapping, Sequence

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import count
from pharmlib.tables.columns import DATES, MISSING, Kind, can_be_read

LINE_BREAK = re.compile(r"\r*\n|\r")


def check_quoted_lines(
    place: str, row: Sequence[str], titles: Sequence[str], delimiter: str, measured: Mapping[int, Kind]
) -> None:
    """Speak up if the row, without its quotes, is several lines that look like rows.

    That refuses the file if the quotes are ditto marks or the lines are rows in every respect, and else is a warning.
    """

    def fitting(line: str) -> dict[int, bool]:
        """For each number or date that the line would have as a row, whether it can be read."""
        cells = enumerate(line.split(delimiter))
        filled = {at: cell for at, cell in cells if at in measured and cell.strip().lower() not in MISSING}
        return {at: can_be_read(measured[at], cell) for at, cell in filled.items()}

    def looks_like_a_row(line: str) -> bool:
        fits = fitting(line)
        return all(fits.values()) or any(fit and measured[at] in DATES for at, fit in fits.items())

    def is_a_row(line: str) -> bool:
        fits = fitting(line)
        is_prose = line.count(f"{delimiter} ") == line.count(delimiter)
        return bool(fits) and all(fits.values()) and not is_prose

    quoted = [at for at, cell in enumerate(row) if LINE_BREAK.search(cell)]
    unquoted = delimiter.join(cell if at in quoted else cell.replace(delimiter, "") for at, cell in enumerate(row))
    lines = LINE_BREAK.split(unquoted)
    width = max(2, min(len(row), len(titles)))
    suspects = [line for line in lines if len(line.split(delimiter)) >= width and looks_like_a_row(line)]
    if len(suspects) < 2:
        return
    column = dict(enumerate(titles)).get(quoted[0]) or f"#{quoted[0] + 1}"
    message = (
        f'{place}, column {column}: a " opens a cell that takes in {count(len(lines) - 1, "more line")}. '
        "If those are rows, replace this quote and the one that closes it with what they mean."
    )
    if any(_is_between_ditto_marks(row[at], delimiter) for at in quoted) or sum(map(is_a_row, suspects)) > 1:
        raise InputError(message)
    warn(f"{message} They are read as that cell's text.")


def _is_between_ditto_marks(cell: str, delimiter: str) -> bool:
    """Whether each of its quotes is all that a cell holds."""
    text = cell.strip(" ")
    ends = {text[0], text[-1]}
    return delimiter in ends and ends <= {delimiter, "\r", "\n"}
