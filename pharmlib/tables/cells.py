"""What one cell can mean: its readings as a number or a date under each convention, NaN where it has none.

Nothing here chooses between readings. `columns` does, from the rest of the file.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache
from math import isfinite, isnan, nan
from numbers import Real

from pharmlib.basics.text import as_text, name_key
from pharmlib.tables.labels import CURRENCIES, Label, read_label
from pharmlib.tables.raised_marks import Marked, has_raised_mark

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1900, 2200)
_EPOCH = datetime(1970, 1, 1)
_LONGEST = 64  # no number or date is longer, and the patterns below stay quick

_SIGNS = str.maketrans("\u2212\u2013\u2011\u2019", "---'")
_CURRENCY = "|".join(map(re.escape, sorted(CURRENCIES, key=len, reverse=True)))
_CURRENCY_SIGN = re.compile(rf"^([+-]?)({_CURRENCY}) ?| ?({_CURRENCY})$")
_NO_CENTS = re.compile(r"[.,]--?$")
_PLAIN_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9][0-9]?)?")
_BARE_NUMBER = re.compile(r"[\d.,]*")
_UNIT_AFTER = re.compile(r"(?P<number>[+-]?[\d.,' ]*\d) ?(?P<unit>(?!e[+-]?\d+$)[^\W\d_].*)")
_UNIT_BEFORE = re.compile(r"(?P<unit>[^\W\d_]+) ?=? ?(?P<number>\d[\d.,]*)")
_ERROR = re.compile(r"#(n/a|n/b|nv|[a-z/0_]+[!?]|#+)|err:\d+")
_NUMBER = r"[+-]?(?=\{mark}?\d)(?:\d*|[1-9]\d?\d?([ '{group}])\d\d\d(?:\1\d\d\d)*)(?:\{mark}\d*)?(?:[eE][+-]?\d+)?"
_POINT = re.compile(_NUMBER.format(mark=".", group=","), re.ASCII)
_COMMA = re.compile(_NUMBER.format(mark=",", group="."), re.ASCII)
_FROM_POINT = str.maketrans("", "", " ',")
_FROM_COMMA = str.maketrans(",", ".", " '.")

_ZONE = r"(z|utc|gmt)?(?:([+-])([01]\d)(?::?([0-5]\d))?)?"
_TIME = re.compile(rf",?[ t](\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?{_ZONE}$")
# 0930, 9.30 or 9 am. Not 0.25, which is how a spreadsheet stores 06:00.
_TIME_WITHOUT_COLON = re.compile(r" (?!0\.)(\d\d?)(?:\.?(\d\d)|(?= ?[ap]m))(?=( ?[ap]m)?$)")
_CLOCK = r"(\d\d?):(\d\d)(:\d\d)?( ?[ap]m)?"
_SLOT = re.compile(rf"([ t]){_CLOCK}(?P<end> ?(?:-|to|tot) ?{_CLOCK})$")
_HL7 = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(?=z?$|[+-])")  # 202603021430, and maybe seconds
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:]+)?")
_FURTHEST_WEST = 12  # hours behind UTC
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun|(?:ma|di|wo|do|vr|za|zo)(?=\b|\w*dag))[a-z]*[.,]? ")
_THREE_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]+(\d\d?|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})", re.ASCII)
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTHS = {"mrt": 3, "sept": 9} | {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
}
# Databases write "no date" as the first or last day of their calendar.
_PLACEHOLDER_YEAR = re.compile(r"(?!198[1-9]|199|20)\d{4}|2099|00|53|70|99")  # up to 1980, or from 2099
_TURN_OF_THE_YEAR = ([0, 1], [1, 1], [12, 30], [12, 31])  # day and month, in either order
_PLACEHOLDER_TIME = re.compile(r"00?:00.*|12:00(:00)? ?am|(23|11):59.*")
HOURS_IN = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1 / 3600),
    **dict.fromkeys(["min", "mins", "minute", "minutes", "minuut", "minuten"], 1 / 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "u", "uur", "uren"], 1.0),
    **dict.fromkeys(["d", "day", "days", "dag", "dagen"], 24.0),
    **dict.fromkeys(["wk", "wks", "week", "weeks", "weken"], 7 * 24.0),
    **dict.fromkeys(["month", "months", "maand", "maanden", "year", "years", "jaar"], nan),  # Their length varies.
}
_AT_ONCE = ("bolus", "iv bolus", "push", "iv push")
_DURATION_IN_PARTS = re.compile(r"(pt)?(\d+(\.\d+)? ?[a-z]+ ?)+")  # 1 hr 30 min, or a spreadsheet's PT46H00M00S
_FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "x", "waar", "ja", "j"], 1.0) | dict.fromkeys(
    ["0", "false", "f", "no", "n", "onwaar", "nee"], 0.0
)


@dataclass(frozen=True)
class Percentage:
    """A workbook's number that is shown with a % sign."""

    share: float

    def __str__(self) -> str:
        return f"{self.share * 100:g}%"


@dataclass(frozen=True)
class Formatted:
    """A workbook's cell whose format shows it with a unit or a currency, or perhaps as another number."""

    value: float | str
    label: str = ""
    rounded: bool = False  # shown with fewer decimals than it has
    disguised: bool = False  # shown in a way that we do not understand

    def __str__(self) -> str:
        return f"{as_text(self.value)} {self.label}".strip()


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's formula that has no saved result."""

    formula: str

    def __str__(self) -> str:
        return f"={self.formula}"


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """The same for headers, in which a space, _ and - are alike."""
    return re.sub(r"[ _-]+", "_", name_key(header))


def _plain(cell: object) -> str:
    text = name_key(cell).translate(_SIGNS)
    return text if len(text) <= _LONGEST and not isinstance(cell, Marked) else ""


def is_error(cell: object) -> bool:
    """Whether the cell shows a spreadsheet's error, such as #REF!."""
    return isinstance(cell, str) and cell[:1] in "#E" and bool(_ERROR.fullmatch(cell.strip().lower()))


def currency_of(cell: object) -> str:
    """The sign of the currency that the cell shows, or ""."""
    found = _CURRENCY_SIGN.search(_plain(cell))
    return label_of(cell).currency or (CURRENCIES[found[2] or found[3]] if found else "")


def label_of(cell: object) -> Label:
    return read_label(cell.label) if isinstance(cell, Formatted) else Label()


def split_unit(cell: object) -> tuple[object, str]:
    """A cell such as "150 mg" as its number and its unit, which is "" if there is none."""
    if has_raised_mark(cell):
        return cell, ""
    if isinstance(cell, Formatted):
        return cell.value, name_key(cell.label)
    if not isinstance(cell, str) or _BARE_NUMBER.fullmatch(cell):
        return cell, ""
    text = _plain(cell)
    found = _UNIT_AFTER.fullmatch(text) or _UNIT_BEFORE.fullmatch(text)
    return (found["number"], found["unit"]) if found else (cell, "")


def split_duration(cell: object) -> tuple[object, str]:
    """The same for a length of time, which may also be written as 1:30, as 1 hr 30 min, or as "bolus"."""
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1), "h"
    text = _plain(cell)
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600, "h"
    if text in _AT_ONCE:
        return 0.0, "h"
    parts = re.findall(r"([\d.]+) ?([a-z]+)", text)
    if _DURATION_IN_PARTS.fullmatch(text) and (len(parts) > 1 or text.startswith("pt")):
        return sum(float(number) * HOURS_IN.get("min" if unit == "m" else unit, nan) for number, unit in parts), "h"
    return split_unit(cell)


def number_readings(cell: object, *, euros: bool = False, percent: bool = False) -> tuple[float, float]:
    """The cell's value under each of DECIMAL_MARKS. A currency or % counts only where the column can have one."""
    if isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell):  # nearly every cell, so it is worth a short cut
        return float(cell), nan if "." in cell else float(cell)
    if isinstance(cell, Formatted):
        cell = cell.value
    if isinstance(cell, Percentage):
        return (cell.share, cell.share) if percent else (nan, nan)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        value = float(f"{float(cell):.15g}")  # Excel's own precision, which drops the noise of 0.1 + 0.2
        return (value, value) if isfinite(value) else (nan, nan)
    text, scale = _plain(cell), 1
    if euros:
        text = _NO_CENTS.sub("", _CURRENCY_SIGN.sub(r"\1", text, count=1))
    if percent and text.endswith("%"):
        text = text[:-1].rstrip()
        scale = 100
    point = float(text.translate(_FROM_POINT)) / scale if _POINT.fullmatch(text) else nan
    comma = float(text.translate(_FROM_COMMA)) / scale if _COMMA.fullmatch(text) else nan
    return point if isfinite(point) else nan, comma if isfinite(comma) else nan


def flag_reading(cell: object) -> float:
    return _FLAGS.get(name_key(cell), nan)


def _as_one_moment(cell: object) -> str:
    """A date and a time in the form that `_TIME` knows."""
    text = _HL7.sub(lambda time: f"{time[1]}t{time[2]}:{time[3]}:{time[4] or '00'}", _WEEKDAY.sub("", _plain(cell)))
    return _without_slot_end(text)


def _without_slot_end(text: str) -> str:
    """A slot such as 14:00-15:00 as its start. Its end is told from an offset from UTC, as in 14:00-05:00."""
    slot = _SLOT.search(text)
    if not slot:
        return text
    before, hour, minute, seconds, half, end, end_hour, end_minute, _, end_half = slot.groups()
    if end_half and not half:  # 2:00-3:00 pm does not say which 2:00
        return text
    could_be_offset = re.fullmatch(r" ?-\d\d:\d\d", end) and int(end_hour) <= _FURTHEST_WEST
    written_as_offset = before == "t" or seconds or end.startswith(" ")
    ends_later = (int(end_hour), int(end_minute)) > (int(hour), int(minute))
    is_offset = could_be_offset and (written_as_offset or not ends_later)
    return text if is_offset else text[: slot.start("end")]


def zone_of(cell: object) -> timezone | None:
    """The offset from UTC that the cell's time is written in, if it has one."""
    time = _TIME.search(_as_one_moment(cell))
    if not time or not (time[5] or time[6]):
        return None
    offset = timedelta(hours=int(time[7] or 0), minutes=int(time[8] or 0))
    return timezone(-offset if time[6] == "-" else offset)


def date_readings(cell: object) -> tuple[float, float, float]:
    """Seconds since 1970 under each of DATE_ORDERS. The clock is read as written, whatever its time zone.

    Times are rounded to the second, as a spreadsheet shows them.
    """
    if isinstance(cell, date) or (isinstance(cell, str) and _PLAIN_ISO.fullmatch(cell)):
        with suppress(ValueError):
            moment = datetime.fromisoformat(str(cell)).replace(tzinfo=None)
            return (round(seconds_of(moment)) if moment.year in YEARS else nan,) * 3
    text = _as_one_moment(cell)
    readings = _text_readings(text)
    if all(map(isnan, readings)):  # Only now, since the year in "15 March 2027" looks like a time too.
        return _text_readings(_TIME_WITHOUT_COLON.sub(lambda time: f" {time[1]}:{time[2] or '00'}", text))
    return readings


def _text_readings(text: str) -> tuple[float, float, float]:
    clock = 0
    if time := _TIME.search(text):
        hour, minute, second = int(time[1]), int(time[2]), float((time[3] or "0").replace(",", "."))
        contradicts_itself = (time[4] == "am" and hour > 12) or (time[4] == "pm" and hour == 0)
        if hour > 23 or minute > 59 or second >= 60 or contradicts_itself:
            return nan, nan, nan
        hour = hour % 12 + 12 * (time[4] == "pm") if time[4] else hour
        text = text[: time.start()]
        clock = 3600 * hour + 60 * minute + round(second)
    if not (parts := _three_parts(text)):
        return nan, nan, nan
    a, b, c = parts
    if a.isalpha():
        return (_seconds(c, a, b) + clock,) * 3
    if len(a) == 4:
        return (_seconds(a, b, c) + clock,) * 3
    if b.isalpha():
        return (_seconds(c, b, a) + clock,) * 3
    return _seconds(c, b, a) + clock, _seconds(c, a, b) + clock, _seconds(a, b, c) + clock


def _three_parts(day: str) -> tuple[str, ...]:
    found = re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", day) or _THREE_PARTS.fullmatch(day)
    return found.groups() if found else ()


def is_no_date(cell: object) -> bool:
    """Whether the cell is a placeholder, such as 1900-01-01, 9999-12-31 or 0000-00-00.

    With a time of its own, 1899-12-30 08:15 is not: that is how some programs store 08:15.
    """
    text = _WEEKDAY.sub("", _plain(cell))
    if re.fullmatch(r"0[0/.:tz -]*|12:00:00 am", text):
        return True
    time = _TIME.search(text)
    parts = _three_parts(text[: time.start()] if time else text)
    for year, rest in [(parts[0], parts[1:]), (parts[2], parts[:2])] if parts else []:
        day_and_month = sorted(int(part) if part.isdigit() else _MONTHS.get(part, -1) for part in rest)
        if _PLACEHOLDER_YEAR.fullmatch(year) and day_and_month in _TURN_OF_THE_YEAR:
            is_local_epoch = year in ("1969", "1970")  # Midnight in UTC may be any hour here.
            return not time or is_local_epoch or bool(_PLACEHOLDER_TIME.fullmatch(time[0].lstrip(", t")))
    return False


def _seconds(year: str, month: str, day: str) -> float:
    try:
        moment = datetime(int(year) + 2000 * (len(year) == 2), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return nan
    return seconds_of(moment) if moment.year in YEARS and len(day) <= 2 else nan


def seconds_of(moment: datetime) -> float:
    return (moment - _EPOCH).total_seconds()


def moment_of(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)
