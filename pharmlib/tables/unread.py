"""The rule for columns: each is read, shown, or set aside by the user. One warning names all the others."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import as_text, as_toml, listed
from pharmlib.tables.cells import header_key
from pharmlib.tables.headers import nearest_header
from pharmlib.tables.table import Table

_VALUES_SHOWN = 3
_LONGEST_VALUE = 24
_TIME_HEADER = re.compile(r"(date|time|datum|tijd)(?![a-z])", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"^\W*(\d\d?:\d\d|\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\2\d{2,4})")


class _Unread(NamedTuple):
    to_ignore: list[str]
    has_guesses: bool
    sentence: str


_gathered: ContextVar[list[_Unread] | None] = ContextVar("unread columns", default=None)


def unread_headers(table: Table) -> list[str]:
    ignored = set(map(header_key, table.options.ignore))
    return [each for each in table.others if each not in table.accounted_for and header_key(each) not in ignored]


def report_unread(table: Table, optional: Collection[str], holds: Mapping[str, str] | None = None) -> None:
    """Name the table's unread columns, each with a few of its values, and the `optional` one that it may be.

    `holds` says which column's values a header is seen to hold. Ignoring one that may be ours is never advised.
    """
    headers = unread_headers(table)
    if not headers:
        return
    guesses = {nearest_header(column, headers): column for column in optional if column not in table.raw}
    guesses.update(holds or {})
    described = []
    for header in headers:
        values = dict.fromkeys(filter(None, map(as_text, table.others[header].unique())))
        examples = listed((repr(value[:_LONGEST_VALUE]) for value in values), _VALUES_SHOWN) or "empty"
        if header not in guesses and (_TIME_HEADER.search(header) or any(map(_DATE_OR_TIME.search, values))):
            guesses[header] = "the time of an appointment, or of making"
        hint = f"; is it {guesses[header]}?" if header in guesses else ""
        described.append(f"{as_toml(header)} ({examples}{hint})")
    sentence = f"Not read in {table.source}: {', '.join(described)}."
    gathered = _gathered.get()
    if gathered is None:
        warn(sentence)
    else:
        to_ignore = [header for header in headers if header not in guesses]
        gathered.append(_Unread(to_ignore, to_ignore != headers, sentence))


@contextmanager
def one_warning_of_unread(ignored: Sequence[str]) -> Iterator[None]:
    """Join what `report_unread` finds inside the block, and add the settings to write. `ignored` is today's list."""
    gathered: list[_Unread] = []
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    if gathered:
        headers = dict.fromkeys([*ignored, *(header for table in gathered for header in table.to_ignore)])
        guessed = ", and add those whose guess is wrong" if any(table.has_guesses for table in gathered) else ""
        warn(
            f"{' '.join(table.sentence for table in gathered)} Any of these could change the result, so say in a file "
            'for --settings what each is. A unit, status, time or duration goes under [columns], as unit = "HEADER". '
            'One that tells which rows to make goes under [only], as "HEADER" = ["VALUE TO KEEP"]. '
            f"Keep in this line only those that cannot change a dose{guessed}: ignore = {as_toml(list(headers))}"
        )
