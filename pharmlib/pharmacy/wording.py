"""How amounts, days and lists are written for a pharmacist."""

import datetime
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pharmlib.basics.text import count, listed
from pharmlib.model.medications import MAX_DECIMALS

END_OF_DAY = datetime.time(23, 59)
NOT_TODAY = "Not today: "
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LIKE_THOUSANDS = re.compile(r"[1-9]\d?\d?\.\d{3}")
_WIDTH = 110
_BASELINES = {"zgt": "the rule of the thesis's hospital", "on-the-day": "each dose on its last possible day"}


def overtime_saved(doses: float) -> str:
    """The price of overtime is an assumption, so a pharmacist gets it in doses, apart from the money."""
    return f"{count(abs(round(doses)), 'dose')} of overtime {'fewer' if doses > 0 else 'more'}"


def amount(value: float, unit: str = "") -> str:
    """An exact amount. It never has a thousands mark, nor the three decimals that could pass for one."""
    text = f"{value:.{MAX_DECIMALS}f}".rstrip("0").rstrip(".")
    if _LIKE_THOUSANDS.fullmatch(text):
        text += "0"
    return f"{text} {unit}".rstrip()


def hours_name(hours: float) -> str:
    if 0 < hours < 1:
        return f"{60 * hours:.3g} min"
    return f"{round(hours, 2):g} hour{'' if hours == 1 else 's'}"


def some(ids: Iterable[str]) -> str:
    ids = list(ids)
    return f"{count(len(ids), 'request')} ({listed(ids)})"


def day_name(day: Any) -> str:
    day = day if isinstance(day, datetime.date) else pd.Timestamp(day)
    return f"{_WEEKDAYS[day.weekday()]} {day.day} {_MONTHS[day.month - 1]} {day.year}"


def moment_name(moment: datetime.datetime) -> str:
    """The day, and the time unless it is the day's end."""
    time = "" if moment.time() == END_OF_DAY else f" {moment.hour:02}:{moment.minute:02}"
    return day_name(moment) + time


def policy_name(policy: Any) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", "custom")


def baseline_name(policy: str) -> str:
    return f"{policy} ({_BASELINES[policy]})" if policy in _BASELINES else policy


def printable(text: str) -> str:
    """Spell out line breaks, terminal codes and the like, which could forge a line of the sheet."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int]) -> list[str]:
    """Rows as lines of a table, with the columns at the positions `right` flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    right = set(right)
    pattern = "  ".join(f"{{:{'>' if at in right else '<'}{width}}}" for at, width in enumerate(widths))
    return [pattern.format(*row) for row in rows]


def wrapped(text: str, indent: int = 0, bullet: str = "") -> list[str]:
    """Lines for a terminal. Names, ids and the parts of a line of settings are never broken."""
    first = " " * indent + bullet
    if len(first + text) <= _WIDTH:
        return [first + text] if text else []
    glued = re.sub(r'"[^"]*"| = ', lambda found: found[0].replace(" ", "\0"), text)
    rest = " " * len(first)
    lines = textwrap.wrap(
        glued, _WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]


def filled_page(template: Path, **content: Any) -> str:
    """A page from its template. All text is escaped, so a user's words stay words."""
    from jinja2 import Environment

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(template.read_text(encoding="utf-8")).render(**content, zip=zip)


def warning_lines(warnings: Sequence[str]) -> list[str]:
    lines = [line for warning in warnings for line in wrapped(printable(warning), bullet="  ! ")]
    return ["", "WARNINGS", *lines] if lines else []
