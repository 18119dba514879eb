"""A pharmacy's settings: written once as a TOML file, and overridden by options."""

from __future__ import annotations

import dataclasses
import datetime
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from pharmlib.basics.errors import InputError, check_choice
from pharmlib.basics.remarks import warn
from pharmlib.basics.storage import THESIS_TABLES, check_version
from pharmlib.levers.band_tables import Bands, band_sources
from pharmlib.levers.clinic_days import ClinicDays, weekday_numbers
from pharmlib.levers.settings import NAMED_BANDS
from pharmlib.loading.units import check_own_words
from pharmlib.model.instance import Instance
from pharmlib.pharmacy import tidy
from pharmlib.policies.value_function import Weights
from pharmlib.tables.csv_format import decode
from pharmlib.tables.options import ReadOptions
from pharmlib.tables.reader import Source

SETTINGS_VERSION = 1
LEVERS = ("round_within", "bands", "reassign_within", "clinic_days")
Day: TypeAlias = str | datetime.date

_PATHS = ("medications", "history", "weights", "open_vials", "open_vials_out", "save_instance")
_SINGLE_QUOTES = r"Put a path with backslashes in single quotes, as in '\\server\pharmacy\vials.xlsx'."
# In Python these are left to the caller.
_ONLY_FOR_THE_COMMAND = {
    **dict.fromkeys(["out", "open_vials_out"], "the plan's save()"),
    "save_instance": "estimate_instance(...).save()",
    "json": "the result's to_dict()",
}


def _setting(
    about: str, check: Callable[[str, Any], Any] | None = None, default: Any = None, *, flag: Any = "", only: str = ""
) -> Any:
    """Declare a setting. `only` names the commands that use it, if not all do.

    It is an option of those commands too, if `flag` has the word that stands for its value, or if it is true or false
    and `flag` is not None.
    The options that `simulate` shares are in commands/options.py.
    """
    metadata = {"about": about, "tidy": check, "flag": flag, "only": only.split()}
    return field(default_factory=lambda: copy(default), metadata=metadata)


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """Every option of `plan`, `replay` and `assess`, by its name with underscores. docs/pharmacy.md has the details."""

    medications: Source | Instance | None = _setting("a medication table or a saved instance", flag="toy|zgt|FILE")
    date: Day | None = _setting("the day to plan (default: today)", flag="YYYY-MM-DD", only="plan")
    history: Source | None = _setting("past orders, from which anticipatory forecasts", flag="FILE", only="plan")
    open_vials: Source | None = _setting("the vial file to read", flag="FILE", only="plan")
    open_vials_out: str | Path | None = _setting("the vial file to write: usually the same", flag="FILE", only="plan")
    trial: bool = _setting("write no vial file, whatever the settings say", tidy.flag, False, only="plan")
    just_counted: bool = _setting("the vials were counted after every made dose", tidy.flag, False, only="plan")
    all_booked: bool = _setting("every dose that has been made is booked in this export", tidy.flag, False, only="plan")
    out: Sequence[str | Path] = _setting("the sheet, as .csv, .xlsx or .html", tidy.paths, (), flag="FILE", only="plan")
    show: Sequence[str] | None = _setting("your columns for the sheet", tidy.texts, flag="COLUMN,...", only="plan")
    save_instance: str | Path | None = _setting("where to write the estimated instance", flag="FILE", only="replay")
    json: bool = _setting("print one JSON object", tidy.flag, False)

    capacity: int | Sequence[int] | None = _setting("doses a day, or seven from Monday", tidy.capacity, flag="N[,N...]")
    open_days: Iterable[int] | None = _setting("such as mon-sat (default: mon-fri)", weekday_numbers, flag="DAYS")
    holidays: Iterable[Day] = _setting("closed days, as YYYY-MM-DD", tidy.split_at_commas, (), flag="DAY,...")
    opening_time: datetime.time = _setting("when work starts (default: 08:00)", tidy.time, "08:00", flag="HH:MM")
    closing_time: datetime.time | None = _setting("until when a dose can be started", tidy.time, flag="HH:MM")
    early_until: datetime.time | None = _setting("appointments up to then count as early", tidy.time, flag="HH:MM")
    time_zone: str | None = _setting("such as Europe/Amsterdam (default: this computer's)", tidy.text, flag="NAME")
    disposal_probability: float | None = _setting("the risk per night, in place of the table's", tidy.chance, flag="X")
    go_ahead: bool = _setting(
        "a dose for the same day waits until it is confirmed", tidy.flag, True, only="replay assess estimate_instance"
    )

    policy: Any = _setting("by default rolling; a replay takes several", flag="NAME[,NAME...]", only="plan replay")
    baseline: Any = _setting("the policy that savings are measured against (default: zgt)", flag="POLICY")
    weights: str | Path | Weights = _setting("for lookahead", default="table3", flag="table3|FILE", only="plan replay")
    vial_handling: float | None = _setting("what opening a vial is worth in work", tidy.amount, flag="EUROS")
    min_saving: float = _setting("what an early dose must gain", tidy.amount, 0.0, flag="EUROS")
    horizon: int | None = _setting("how far ahead a dose may be made by choice (default: 4)", tidy.days, flag="DAYS")
    same_day_cost: float | None = _setting("the price on the day, as in make_policy", tidy.amount, only="plan replay")
    dear: float | None = _setting("for the pocket rules, as in make_policy", tidy.amount)
    cheap: float | None = _setting("for day-ahead, as in make_policy", tidy.amount)
    margin: float | None = _setting("for the pocket rules, as in make_policy", tidy.margin)

    round_within: float | None = _setting("round a dose to whole vials within this share", only="replay assess")
    cap_days: int = _setting("how long a capped vial keeps (default: 7)", tidy.days, 7, flag="DAYS", only="assess")
    cap_cost: float = _setting("the price of a cap (default: 10)", tidy.amount, 10, flag="EUROS", only="assess")
    bands: Bands | None = _setting("replace each dose by its band's", only="replay")
    reassign_within: float | None = _setting("give a cancelled dose to a request within this share", only="replay")
    clinic_days: ClinicDays | None = _setting("by medication, the weekdays for its appointments", only="replay")

    columns: Mapping[str, str | Sequence[str]] = _setting("by our column, your header", tidy.headers, {})
    statuses: Mapping[str, Sequence[str]] = _setting("by our status, your words for it", tidy.statuses, {})
    spellings: Mapping[str, str] = _setting("by your name for a medication, the table's", tidy.texts_by_name, {})
    units: Mapping[str, str] = _setting("by your word or code, our unit", tidy.texts_by_name, {})
    only: Mapping[str, Sequence[str]] = _setting("by your header, the values to keep", tidy.values_by_name, {})
    leave_out: Sequence[str] = _setting("the medications that you do not compound", tidy.texts, ())
    ignore: Sequence[str] = _setting("the headers of columns that cannot change a dose", tidy.texts, ())
    unlisted_is_made: bool = _setting("a row that is gone was given", tidy.flag, False, flag=None, only="plan")
    decimal: str | None = _setting("point or comma", tidy.text)
    date_order: str | None = _setting("dmy, mdy or ymd", tidy.text)
    encoding: str | None = _setting("of a text file", tidy.text)
    sheet: str | None = _setting("of a workbook", tidy.text)
    path: Path | None = _setting("the file that the settings came from")

    def __post_init__(self) -> None:
        for name, declared in DECLARED.items():
            if declared["tidy"] and getattr(self, name) is not None:
                object.__setattr__(self, name, declared["tidy"](name, getattr(self, name)))
        if self.closing_time is not None and self.closing_time <= self.opening_time:
            raise InputError(f"closing_time must be after the opening_time, {self.opening_time:%H:%M}.")
        if isinstance(self.capacity, list):
            open_by_capacity = [weekday for weekday, capacity in enumerate(self.capacity) if capacity]
            if self.open_days not in (None, open_by_capacity):
                raise InputError("open_days disagrees with capacity, in which a 0 closes a day. Give only capacity.")
        check_own_words(self.units)
        self.read_options()

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{each.name: getattr(self, each.name) for each in dataclasses.fields(ReadOptions)})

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
                given["columns"] = {**settings.columns, **tidy.by_name("columns", given["columns"])}
            settings = settings.replace(**given)
        return settings

    def replace(self, **changes: Any) -> Settings:
        """A copy with these `changes`, by setting."""
        for name in changes:
            check_choice("setting", name, DECLARED)
        return dataclasses.replace(self, **changes)

    @classmethod
    def load(cls, path: str | Path) -> Settings:
        """Read the TOML file at `path`. The files that it names are looked for beside it."""
        content = {name.replace("-", "_"): value for name, value in _read_toml(path).items()}
        check_version(path, content.pop("format_version", 1), SETTINGS_VERSION)
        beside = Path(path).parent
        try:
            for name, value in content.items():
                if name in ("all_booked", "trial"):
                    raise InputError(f"{name} is true of one run only. Give --{name.replace('_', '-')} with that run.")
                if name in _PATHS and tidy.text(name, value) not in (*THESIS_TABLES, "table3"):
                    content[name] = _file(beside, value)
                elif name == "out":
                    content[name] = [_file(beside, each) for each in tidy.texts(name, value)]
                elif name == "bands" and value not in NAMED_BANDS:
                    content[name] = _bands_beside(beside, value)
                elif name in ("policy", "baseline"):
                    content[name] = ",".join(tidy.texts(name, value))
            return cls().replace(**{**content, "path": Path(path)})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


DECLARED = {each.name: each.metadata for each in dataclasses.fields(Settings)}
Settings.__doc__ = f"{Settings.__doc__}\n\n" + "\n".join(f"{name}: {each['about']}." for name, each in DECLARED.items())
SettingsSource: TypeAlias = str | Path | Mapping[str, Any] | Settings | None


def baseline_of(settings: Settings) -> Any:
    """For a plan or a replay. Only `assess` answers for two, and so must know whether one is given."""
    return "zgt" if settings.baseline is None else settings.baseline


def is_for(name: str, command: str) -> bool:
    return command in (DECLARED[name]["only"] or [command])


def warn_of_unused(function: str, given: Mapping[str, Any], others: Collection[str] = ()) -> None:
    """Say which of a function's arguments cannot affect it. `others` are such arguments that only the caller knows."""
    for name in (name for name, value in given.items() if value is not None):
        unused = f"{name} has no effect on this call of {function}."
        if name in _ONLY_FOR_THE_COMMAND:
            warn(f"{unused} It is for the command; in Python, call {_ONLY_FOR_THE_COMMAND[name]}.")
        elif name in others:
            warn(unused)
        elif not is_for(name, function):
            warn(f"{unused} It is for {' and '.join(DECLARED[name]['only'])}.")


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
        text = decode(path, Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = f" {_SINGLE_QUOTES}" if "\\" in text else ""
        raise InputError(f"{path}: is not a TOML settings file ({error}).{advice}") from error


def _file(folder: Path, name: Any) -> Path:
    if re.search(r"[\0-\x1f]", name):  # Between double quotes, TOML reads \f and \t as one character each.
        raise InputError(f"{name!r} holds a control character. {_SINGLE_QUOTES}")
    return folder / name


def _bands_beside(folder: Path, given: Any) -> list[Any]:
    files = tidy.texts_by_name("bands", given) if isinstance(given, Mapping) else tidy.texts("bands", given)
    return [_file(folder, file) if name is None else {name: _file(folder, file)} for name, file in band_sources(files)]
