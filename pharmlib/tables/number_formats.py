"""What a workbook's cell looks like to its user, where that is more or other than its value.

We understand a few formats: a plain or grouped number, a percentage, and either with a unit or a currency beside it.
Under any other format a cell is `disguised`, and a column of numbers refuses it.
"""

import operator
import re
from math import isclose, isnan

from pharmlib.tables.cells import Formatted, Percentage, number_readings
from pharmlib.tables.labels import MONEY_SIGNS

_LITERALS = re.compile(rf'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|([{MONEY_SIGNS}])')
_SECTION = re.compile(r'(?:^|;)((?:"[^"]*"|\\.|[^;])*)')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?[\d.]+)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_WORDS = "\0"  # stands for a literal in a format's outline
_UNDERSTOOD = re.compile(r"[\0%]*(General|@|[#0?]+(,[#0?]+)*(\.(?P<decimals>[#0?]*))?(E\+0+)?)[\0%]*", re.IGNORECASE)
_DATE = re.compile(r"[dmyhs:/.,\0T-]*[dmyhs][dmyhs:/.,\0T0-]*(am/pm)?\0*", re.IGNORECASE)
_LABEL = re.compile(rf"[^\W\d]|[{MONEY_SIGNS}‰]")
_PERCENT = re.compile(r"%|pct|per ?cent|procent", re.IGNORECASE)
_SHOWN_NUMBER = re.compile(r"-?\d([\d.,'\s]*\d)?(E[+-]\d+)?")


def under_format(value: float | str, code: str) -> object:
    """A number or a text under an xlsx format code, or None if the format adds nothing."""
    code = _section_for(value, code)
    label = "".join("".join(parts) for parts in _LITERALS.findall(code)).strip()
    outline = re.sub(r"[ ()]|^-", "", _LITERALS.sub(lambda found: _WORDS * any(found.groups()), code))
    understood = _UNDERSTOOD.fullmatch(outline)
    if not understood or re.search(r"(?<![^\W\d])\d", label):  # A digit in a label would read as part of the number.
        is_a_date = _DATE.fullmatch(outline) or re.search(r"\[[hms]+\]", code, re.IGNORECASE)
        return None if is_a_date or value == 0 else Formatted(value, disguised=True)
    if isinstance(value, str):
        return _with(value, label)
    if "%" in outline or _PERCENT.match(label):
        return Percentage(value if "%" in outline else value / 100)
    if re.fullmatch("00+", code) and value % 1 == 0:
        return f"{int(value):0{len(code)}d}"
    shows_all = understood[1].lower() in ("general", "@")
    decimals = len(understood["decimals"] or "")
    shown = float(f"{value:.{decimals}{'e' if 'E+' in outline.upper() else 'f'}}")
    return _with(value, label, rounded=not (shows_all or isclose(shown, value)))


def _section_for(value: float | str, code: str) -> str:
    """A format has up to four sections: by default for positive numbers, negative ones, zero, and text."""
    sections = _SECTION.findall(code)
    if isinstance(value, str):
        return sections[-1] if len(sections) > 3 or "@" in sections[-1] else "@"
    sections = sections[:3]
    by_default = [value > 0 or (value == 0 and len(sections) < 3), value < 0, True]
    by_default[len(sections) - 1] = True
    for section, applies in zip(sections, by_default, strict=False):
        if condition := _CONDITION.search(section):
            applies = _COMPARISONS[condition[1]](value, float(condition[2]))
        if applies:
            return section
    return "General"


def shown_as(value: float, text: str, may_be_scaled: bool = False) -> object:
    """A number with the text that an ods file shows for it, or None if the text adds nothing.

    In a file where some format divides its numbers, 1500 that is shown as 1.500 `may_be_scaled`.
    """
    number = _SHOWN_NUMBER.search(text)
    if re.fullmatch(r"0\d+", text) or (not number and _LABEL.search(text)):
        return text
    label = _SHOWN_NUMBER.sub("", text, count=1).strip()
    if _PERCENT.match(label):
        return Percentage(value / 100)
    if not number:  # Programs that write no text leave the showing to the spreadsheet.
        return None
    shown = [abs(reading) for reading in number_readings(number[0]) if not isnan(reading)]
    exact = any(isclose(reading, abs(value)) for reading in shown)
    near = [abs(reading - abs(value)) <= 0.5 or isclose(reading, abs(value), rel_tol=0.01) for reading in shown]
    return _with(value, label, rounded=not exact, disguised=not any(near) or (may_be_scaled and not all(near)))


def _with(value: float | str, label: str, rounded: bool = False, disguised: bool = False) -> Formatted | None:
    label = label if _LABEL.search(label) else ""
    return Formatted(value, label, rounded, disguised) if label or rounded or disguised else None
