"""Finding a table's header row, and each wanted column in it."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import as_text, as_toml, name_key
from pharmlib.tables.cells import header_key
from pharmlib.tables.grids import MAX_COLUMNS, Grid

HEADER_ROWS = 100  # how far down a header is looked for
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]$")


@dataclass(frozen=True)
class Wanted:
    """The columns to look for."""

    required: Collection[str]
    optional: Collection[str]
    renamed: Mapping[str, str] = field(default_factory=dict)  # the user's header for a column, or "" for none
    with_unit: Collection[str] = ()  # columns whose header may end in a unit, as "dose (mg)" does
    usual: Mapping[str, str] = field(default_factory=dict)  # a pattern of other programs' headers, for advice only

    @cached_property
    def _ours(self) -> dict[str, str]:
        """Each column by the key of its own name."""
        return {header_key(name): name for name in [*self.required, *self.optional] if self.renamed.get(name) != ""}

    @cached_property
    def _any_usual(self) -> re.Pattern[str]:
        return re.compile("|".join(self.usual.values()))

    def is_usual(self, header: str) -> bool:
        return bool(self.usual and self._any_usual.fullmatch(header_key(header)))

    def positions(self, header: Sequence[Any]) -> dict[str, list[int]]:
        """Where each column stands in this row: under the user's header if that is there, and else under ours."""
        theirs: dict[str, list[int]] = {}
        ours: dict[str, list[int]] = {}
        with_unit: dict[str, list[int]] = {}
        for at, key in enumerate(header_key(as_text(cell)) for cell in header):
            if key and (named := [column for column, name in self.renamed.items() if header_key(name) == key]):
                for column in named:
                    theirs.setdefault(column, []).append(at)
            elif key in self._ours:
                ours.setdefault(self._ours[key], []).append(at)
            elif (bare := _BRACKETS.sub("", key).rstrip("_")) in self.with_unit:
                with_unit.setdefault(bare, []).append(at)
        found = with_unit | ours | theirs
        return {column: found[column] for column in [*self.required, *self.optional] if column in found}


class Header(NamedTuple):
    grid: Grid
    row: int  # from 1
    cells: Sequence[Any]
    score: tuple[int, int, bool, int]
    complete: bool


def bracketed(header: str) -> str:
    """The "mg" of "dose (mg)", or ""."""
    found = _BRACKETS.search(header)
    return found[1].strip() if found else ""


def find_header(source: str, grids: list[Grid], wanted: Wanted, sheet: str | None, any_sheet: bool) -> Header:
    """The grid and row that name the most wanted columns."""
    candidates = [header for grid in grids if (header := _best_row(grid, wanted))]
    if grids and grids[0].sheet is not None:
        candidates = _choose_sheet(source, grids, candidates, sheet, any_sheet)
    if not candidates:
        for grid in grids[:1]:
            next(grid.rows(), None)  # raises if a damaged first row is why nothing was found
        raise InputError(f"{source}: is empty. It needs a header row with {', '.join(wanted.required)}.")
    return max(candidates, key=lambda header: header.score)


def _best_row(grid: Grid, wanted: Wanted) -> Header | None:
    rows: list[Sequence[Any]] = []
    with suppress(InputError):  # the wrong delimiter trips over quotes; the right one reports them later
        rows.extend(islice(grid.rows(), HEADER_ROWS))
    headers = []
    for number, row in enumerate(rows, 1):
        texts = [text for cell in row[: MAX_COLUMNS + 1] if (text := as_text(cell))]
        if texts:
            found = wanted.positions(texts)
            complete = all(column in found for column in wanted.required)
            familiar = sum(map(wanted.is_usual, texts))
            score = (len(found), familiar, len(set(texts)) > 1, -number)
            headers.append(Header(grid, number, row, score, complete))
    return max(headers, key=lambda header: header.score, default=None)


def _choose_sheet(
    source: str, grids: list[Grid], candidates: list[Header], sheet: str | None, any_sheet: bool
) -> list[Header]:
    named = [each for each in candidates if sheet and name_key(each.grid.sheet) == name_key(sheet)]
    visible = [each for each in candidates if not each.grid.hidden]
    complete = [each for each in visible if each.complete]
    if sheet and not any_sheet and not named:
        sheets = ", ".join(str(grid.sheet) for grid in grids)
        raise InputError(f"{source}: has no filled sheet {sheet!r}. Its sheets: {sheets}.")
    if named and (named[0].complete or not any_sheet):
        complete = named
    if len(complete) > 1:
        names = ", ".join(repr(each.grid.sheet) for each in complete)
        raise InputError(f"{source}: sheets {names} all have the columns. Choose one with --sheet.")
    return complete or visible


def match_header(source: str, header: Sequence[Any], wanted: Wanted) -> dict[str, int]:
    """The position of each wanted column that is there. Raises if a required one is not."""
    if any(cell != "" for cell in header[MAX_COLUMNS:]):
        raise InputError(f"{source}: has more than the limit of {MAX_COLUMNS:,} columns.")
    found = wanted.positions(header)
    taken = {at for places in found.values() for at in places}
    others = [text for at, cell in enumerate(header) if at not in taken and (text := as_text(cell))]
    problems = [
        f"{source}: has {len(places)} columns called {wanted.renamed.get(column, column)}. Keep one."
        for column, places in found.items()
        if len(places) > 1
    ]
    missing = [column for column in wanted.required if column not in found]
    if len(others) == 1 and not found and wanted.positions(re.split(r'["\s]*[,;\t|]["\s]*', others[0])):
        raise InputError(f"{source}: each row is one cell. Split it into columns, or remove each row's outer quotes.")
    if missing and not found and any(re.fullmatch(r"[\d.,:/ -]+", each) for each in others):
        # These are a patient's cells, and so they are not quoted.
        raise InputError(f"{source}: has no header row. It needs one with {', '.join(missing)}.")
    for column in missing:
        name = wanted.renamed.get(column) or column
        near = nearest_header(name, others) or _guesses(others, wanted, missing).get(column)
        hint = f" Did you mean {near!r}?" if near else ""
        problems.append(f"{source}: missing column {name}.{hint}")
    if problems:
        seen = ", ".join(repr(as_text(cell)[:40]) for cell in header[:40] if cell != "")
        problems.append(f"{source}: its header reads {seen}.")
        if missing and wanted.usual:
            problems.append(_settings_to_write(others, wanted, found))
        raise InputError("\n".join(problems))
    return {column: places[0] for column, places in found.items()}


def nearest_header(column: str, headers: Sequence[str]) -> str | None:
    """The header that most resembles a column's name, if any does."""
    key = header_key(column)
    by_key = {header_key(header): header for header in headers}
    containing = [other for other in by_key if re.search(rf"(?<![a-z]){re.escape(key)}", other)]
    near = containing or difflib.get_close_matches(key, by_key, 1, 0.8)
    return by_key[near[0]] if near else None


def _guesses(headers: Sequence[str], wanted: Wanted, columns: Collection[str]) -> dict[str, str]:
    guesses: dict[str, str] = {}
    for column, pattern in wanted.usual.items():
        fitting = [each for each in headers if each not in guesses.values() and re.fullmatch(pattern, header_key(each))]
        if column in columns and fitting:
            guesses[column] = fitting[0]
    return guesses


def _settings_to_write(others: Sequence[str], wanted: Wanted, found: Collection[str]) -> str:
    absent = [column for column in [*wanted.required, *wanted.optional] if column not in found]
    guesses = _guesses(others, wanted, absent)
    lines = [
        f"{column} = {as_toml(guesses.get(column, '...'))}"
        for column in absent
        if column in guesses or column in wanted.required
    ]
    how = "Name your columns once in a file for --settings, or each with --column OURS=THEIRS. Check these guesses:"
    return "\n".join([how, "", "[columns]", *lines])
