"""A pharmacy's settings: written once as a TOML file, and overridden by options."""

from __future__ import annotations

import dataclasses
import datetime
import re
import tomllib
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.basics.storage import THESIS_TABLES, check_version
from pharmlib.levers.band_tables import Bands, band_sources
from pharmlib.levers.bands import BAND_COLUMNS
from pharmlib.levers.clinic_days import ClinicDays, weekday_numbers
from pharmlib.levers.settings import NAMED_BANDS
from pharmlib.loading.medication_table import OPTIONAL_MEDICATION_COLUMNS
from pharmlib.loading.units import check_own_words
from pharmlib.model.calendar import capacities
from pharmlib.model.instance import Instance
from pharmlib.pharmacy import vocabulary
from pharmlib.policies.named import USERS
from pharmlib.policies.value_function import Weights
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source

SETTINGS_VERSION = 1
Day: TypeAlias = str | datetime.date

_COLUMNS = dict.fromkeys(
    [*vocabulary.ORDER_COLUMNS, *vocabulary.VIAL_COLUMNS, "vial_size", *OPTIONAL_MEDICATION_COLUMNS, *BAND_COLUMNS]
)
_READ_OPTIONS = [each.name for each in dataclasses.fields(ReadOptions)]
_PATHS = ("medications", "history", "weights", "open_vials", "open_vials_out", "save_instance")
_TEXTS = (*_PATHS, "baseline", "decimal", "date_order", "encoding", "sheet", "time_zone")
_SINGLE_QUOTES = r"Put a path with backslashes in single quotes, as in '\\server\pharmacy\vials.xlsx'."
LEVERS = ("round_within", "bands", "reassign_within", "clinic_days")
_USED_BY = {
    **dict.fromkeys(
        ["date", "open_vials", "just_counted", "all_booked", "trial", "history", "unlisted_is_made"], "plan"
    ),
    **dict.fromkeys(LEVERS, "replay"),
    "go_ahead": "replay and estimate_instance",
    **dict.fromkeys(["out", "open_vials_out"], "the command; in Python, call the plan's save()"),
    "save_instance": "the command; in Python, call estimate_instance(...).save()",
    "json": "the command; in Python, call the result's to_dict()",
}


@dataclass(frozen=True, eq=False)
class Settings:
    """Every option of `plan` and `replay`, by its name with underscores. docs/pharmacy.md has the details.

    Inputs
        medications: the medication table, as a file, a DataFrame or an `Instance`.
        date: the day to plan.
        open_vials: this morning's count, or the file that the last plan wrote.
        just_counted: the vials that are written by hand were counted after every dose that is listed as made.
        all_booked: every dose that has been made is booked in this export. A settings file may not hold it.
        trial: write no vial file, whatever else says so. Nor may a settings file hold this.
        history: past orders, from which `anticipatory` forecasts.
    The pharmacy
        capacity: doses per open day, or seven numbers from Monday, in which 0 closes a day.
        open_days: numbers from 0 for Monday, or text such as "mon-sat".
        holidays: the dates on which it is closed.
        opening_time: the time from which a shelf life in hours runs.
        closing_time: with it, an early request is due on the open day before if it can be made there by this time.
        early_until: an appointment up to and including this time counts as early. By default, the opening time.
        disposal_probability: the chance of cancellation per night, in place of the medication table's figures.
        go_ahead: for a replay: whether a dose that is made on the day waits until the treatment is confirmed.
        time_zone: such as "Europe/Amsterdam".
    How it chooses
        policy: a name or a function. A replay takes several.
        baseline: the policy that savings are measured against.
        weights: for `lookahead`.
        vial_handling: what one more vial is worth in work.
        same_day_cost: what it counts for each dose that is made on the day of its appointment. It is not booked.
        dear, cheap, margin: for `by-hand` and `day-ahead`, as in `make_policy`.
        min_saving: what an early dose must gain.
        horizon: how many days ahead a dose may be made by choice.
    What-ifs, for a replay only (docs/what-ifs.md)
        round_within: round a dose to whole vials if they are within this share of it.
        bands: replace each dose by its band's.
        reassign_within: give a cancelled dose to a request that is within this share of it.
        clinic_days: by medication, the weekdays to which its appointments move.
    The export
        columns: {our column: their header, or several to join}.
        statuses: {our status: their words for it}.
        spellings: {their name for a medication: the table's}.
        units: {their word or code: our unit}.
        only: {their header: the values of the rows to keep}.
        leave_out: the medications that the pharmacy does not compound.
        ignore: the headers that do not matter.
        unlisted_is_made: a request leaves the export only by being given.
        decimal: "point" or "comma".
        date_order: "dmy", "mdy" or "ymd".
        encoding: of a text file.
        sheet: of a workbook.
    What the command shows and writes
        show: the export's headers to put on the sheet.
        out: the files to write the sheet to.
        open_vials_out: the vial file to write. It may be the same file as open_vials.
        save_instance: the file for the instance that a replay estimates.
        json: whether to print JSON.

    `path` is the file that the settings came from.
    """

    medications: Source | Instance | None = None
    date: Day | None = None
    open_vials: Source | None = None
    just_counted: bool = False
    all_booked: bool = field(default=False, kw_only=True)
    trial: bool = field(default=False, kw_only=True)
    history: Source | None = None

    capacity: int | Sequence[int] | None = None
    open_days: Iterable[int] | None = None
    holidays: Iterable[Day] = ()
    opening_time: datetime.time = datetime.time(8)
    closing_time: datetime.time | None = field(default=None, kw_only=True)
    early_until: datetime.time | None = field(default=None, kw_only=True)
    disposal_probability: float | None = field(default=None, kw_only=True)
    go_ahead: bool = field(default=True, kw_only=True)
    time_zone: str | None = None

    policy: Any = None
    baseline: str = "zgt"
    weights: str | Path | Weights = "table3"
    vial_handling: float | None = None
    same_day_cost: float | None = field(default=None, kw_only=True)
    dear: float | None = field(default=None, kw_only=True)
    cheap: float | None = field(default=None, kw_only=True)
    margin: float | None = field(default=None, kw_only=True)
    min_saving: float = 0.0
    horizon: int | None = None

    round_within: float | None = None
    bands: Bands | None = None
    reassign_within: float | None = None
    clinic_days: ClinicDays | None = None

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    statuses: Mapping[str, Sequence[str]] = field(default_factory=dict)
    spellings: Mapping[str, str] = field(default_factory=dict)
    leave_out: Sequence[str] = ()
    ignore: Sequence[str] = ()
    unlisted_is_made: bool = False
    only: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    show: Sequence[str] | None = None
    out: Sequence[str | Path] = ()
    open_vials_out: str | Path | None = None
    save_instance: str | Path | None = None
    json: bool = False

    path: Path | None = None

    def __post_init__(self) -> None:
        for name, tidy in _TIDIERS.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, tidy(name, getattr(self, name)))
        check_number("min_saving", self.min_saving, 0, 10**9)
        if self.vial_handling is not None:
            check_number("vial_handling", self.vial_handling, 0, 10**4)
        if self.horizon is not None:
            check_number("horizon", self.horizon, 0, 365, whole=True)
        if self.closing_time is not None and self.closing_time <= self.opening_time:
            raise InputError(f"closing_time must be after the opening_time, {self.opening_time:%H:%M}.")
        for column in self.columns:
            check_choice("column", column, _COLUMNS)
        if isinstance(self.capacity, list):
            open_by_capacity = [weekday for weekday, capacity in enumerate(self.capacity) if capacity]
            if self.open_days not in (None, open_by_capacity):
                raise InputError("open_days disagrees with capacity, in which a 0 closes a day. Give only capacity.")
        check_own_words(self.units)
        self.read_options()

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in _READ_OPTIONS})

    @classmethod
    def of(cls, source: SettingsSource = None, options: ReadOptions | None = None, **changes: Any) -> Settings:
        """Settings from a `source`: a file, a mapping or None. `options`, and `changes` other than None, go on top."""
        if isinstance(source, str | Path):
            settings = cls.load(source)
        else:
            settings = source if isinstance(source, Settings) else cls().replace(**(source or {}))
        from_options = {name: value for name, value in vars(options).items() if value} if options else {}
        for layer in (from_options, changes):
            given = {name: value for name, value in layer.items() if value is not None}
            if "columns" in given:
                given["columns"] = {**settings.columns, **_by_name("columns", given["columns"])}
            settings = settings.replace(**given)
        return settings

    def replace(self, **changes: Any) -> Settings:
        """A copy with these `changes`, by setting."""
        for name in changes:
            check_choice("setting", name, (each.name for each in dataclasses.fields(self)))
        return dataclasses.replace(self, **changes)

    @classmethod
    def load(cls, path: str | Path) -> Settings:
        """Read the TOML file at `path`. The files that it names are looked for beside it."""
        content = {name.replace("-", "_"): value for name, value in _read_toml(path).items()}
        check_version(path, content.pop("format_version", 1), SETTINGS_VERSION)
        folder = Path(path).parent
        try:
            for name in content.keys() & {"all_booked", "trial"}:
                raise InputError(f"{name} is true of one run only. Give --{name.replace('_', '-')} with that run.")
            for name in content.keys() & {*_PATHS, "out", "bands"}:
                if re.search(r"(?<!\\)(\\\\)*\\[ntrx]", repr(content[name])):
                    raise InputError(f"{name} holds a control character. {_SINGLE_QUOTES}")
            for name, value in content.items():
                if name in _TEXTS and not isinstance(value, str):
                    raise InputError(f"{name} must be text in quotes, not {value!r}.")
                if name in _PATHS and value not in (*THESIS_TABLES, "table3"):
                    content[name] = folder / value
            if "bands" in content and content["bands"] not in NAMED_BANDS:
                content["bands"] = _bands_beside(folder, content["bands"])
            if "policy" in content:
                content["policy"] = ",".join(_texts("policy", content["policy"]))
            content["out"] = [folder / each for each in _paths("out", content.get("out", []))]
            return cls().replace(**{**content, "path": Path(path)})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


SettingsSource: TypeAlias = str | Path | Mapping[str, Any] | Settings | None


def warn_of_unused(function: str, given: Mapping[str, Any], others: Collection[str] = ()) -> None:
    """Say which of a function's arguments cannot affect it. `others` are such arguments that only the caller knows."""
    for name, value in given.items():
        if value is not None and (name in others or function not in _USED_BY.get(name, function).split(" and ")):
            advice = f" It is for {_USED_BY[name]}." if name not in others else ""
            warnings.warn(f"{name} has no effect on this call of {function}.{advice}", stacklevel=3)


def files_among(*sources: object) -> tuple[Path, ...]:
    """The files that these inputs were read from, which no output may replace."""
    paths: list[Path] = []
    for source in sources:
        if isinstance(source, Settings):
            paths += files_among(source.path, source.medications, source.open_vials, source.history, source.weights)
            paths += files_among(*(table for _, table in band_sources(source.bands)))
        elif isinstance(source, str | Path):
            paths.append(THESIS_TABLES.get(str(source), Path(source)).resolve())
    return tuple(paths)


def _read_toml(path: str | Path) -> dict[str, Any]:
    try:
        content = Path(path).read_bytes()
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except UnicodeError as error:
        raise InputError(f"{path}: is not UTF-8 text. Save it as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        advice = f" {_SINGLE_QUOTES}" if b"\\" in content else ""
        raise InputError(f"{path}: is not a TOML settings file ({error}).{advice}") from error


def _bands_beside(folder: Path, given: Any) -> list[Any]:
    files = _texts_by_name("bands", given) if isinstance(given, Mapping) else _texts("bands", given)
    return [folder / file if name is None else {name: folder / file} for name, file in band_sources(files)]


def _several(name: str, value: Any, kinds: Any) -> list[Any]:
    """One value or a list of them, as a list."""
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    if not all(isinstance(each, kinds) for each in values):
        raise InputError(f"{name} must be text or a list of texts, not {value!r}.")
    return values


def _texts(name: str, value: Any) -> list[str]:
    return _several(name, value, str)


def _paths(name: str, value: Any) -> list[str | Path]:
    return _several(name, value, str | Path)


def _by_name(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, written as [{name}] with a line for each entry.")
    return value


def _texts_by_name(name: str, value: Any) -> dict[str, str]:
    for key, text in _by_name(name, value).items():
        if not isinstance(text, str):
            raise InputError(f"{name}: {key} must be text in quotes, not {text!r}. Other settings go above [{name}].")
    return dict(value)


def _headers(name: str, value: Any) -> dict[str, str | list[str]]:
    headers: dict[str, str | list[str]] = {}
    for column, given in _by_name(name, value).items():
        if column in vocabulary.JOINABLE and isinstance(given, list | tuple) and given and all(given):
            headers[column] = _texts(f"{name}: {column}", given)
        else:
            headers |= _texts_by_name(name, {column: given})
    return headers


def _values_by_name(name: str, value: Any) -> dict[str, list[Any]]:
    kept = {header: _several(f"{name}: {header}", each, str | Real) for header, each in _by_name(name, value).items()}
    for header in (header for header, values in kept.items() if not values):
        raise InputError(f"{name}: {header} needs at least one value to keep.")
    return kept


def _statuses(name: str, value: Any) -> dict[str, list[str]]:
    for status in _by_name(name, value):
        check_choice("status", status, vocabulary.STATUSES)
    return {status: _texts(f"{name}: {status}", words) for status, words in value.items()}


def _split_at_commas(name: str, value: Any) -> list[Any]:
    days = _several(name, value, object)
    return [part for day in days for part in (day.split(",") if isinstance(day, str) else [day])]


def _capacity(name: str, value: Any) -> int | list[int]:
    """One number, or seven from Monday."""
    if isinstance(value, str):
        numbers = [int(part) if part.strip().isdecimal() else part for part in value.split(",")]
        value = numbers if len(numbers) > 1 else numbers[0]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [max(0, capacity) for capacity in capacities(name, value)]
    check_number(name, value, whole=True)
    return value


def _time(name: str, value: Any) -> datetime.time:
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value).strip())
    if not found:
        raise InputError(f'{name} must be a time such as "08:00", not {value!r}.')
    return datetime.time(int(found[1]), int(found[2]))


def _share(value: Any) -> Any:
    """Text such as "0.01" or "1%" as a number. Anything else stays as it is."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value.strip().removesuffix("%")) / (100 if "%" in value else 1)
    return value


def _chance(name: str, value: Any) -> float:
    chance = _share(value)
    if not isinstance(chance, Real) or isinstance(chance, bool) or not 0 <= float(chance) < 1:
        raise InputError(f'{name} must be at least 0 and under 1, not {value!r}. Write 1% as 0.01, or as "1%".')
    return float(chance)


def _amount(name: str, value: Any) -> float:
    check_number(name, value, 0, 10**9)
    return float(value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


_TIDIERS = {
    "capacity": _capacity,
    "open_days": weekday_numbers,
    "holidays": _split_at_commas,
    **dict.fromkeys(["opening_time", "closing_time", "early_until"], _time),
    "disposal_probability": _chance,
    "columns": _headers,
    "only": _values_by_name,
    "units": _texts_by_name,
    "spellings": _texts_by_name,
    "statuses": _statuses,
    "out": _paths,
    **dict.fromkeys(USERS, _amount),
    "margin": lambda name, value: _amount(name, _share(value)),
    **dict.fromkeys(["leave_out", "ignore", "show"], _texts),
    **dict.fromkeys(["just_counted", "all_booked", "trial", "unlisted_is_made", "go_ahead", "json"], _flag),
}
