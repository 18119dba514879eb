"""How cells, money and lists are written, and how a user's text stays text in a spreadsheet."""

import json
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@")
_BEFORE_FORMULA = r"""(^|;)(?=[\s"]*[-=+@])"""
_INVISIBLE = dict.fromkeys([0x00AD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])


def as_text(cell: object) -> str:
    """The cell as its writer saw it, without surrounding space."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.15g}"
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def name_key(cell: object) -> str:
    """What two spellings of one name share when they differ only in letter case or spacing."""
    return " ".join(as_text(cell).casefold().split())


def money_prefix(signs: Iterable[str]) -> str:
    """What goes before an amount, such as "£" or "CHF ": the first of a table's signs, or else the euro's."""
    sign = next(iter(signs), "€")
    return f"{sign} " if sign[-1].isalpha() else sign


def money(amount: float, currency: str = "€", *, cents: bool = True, minus: str = "-") -> str:
    """An amount with its currency, such as -€1,234.50."""
    sign = minus if amount <= -0.005 else ""
    return f"{sign}{currency}{abs(amount):,.{2 if cents else 0}f}"


def euros(amount: float, millions: bool = True) -> str:
    """An amount as a person would write it: €12.50, €1,234 or €1.23M.

    Without `millions`, a large amount is written in full.
    """
    size = abs(amount)
    if millions and size >= 999_999.5:
        return money(amount / 1e6, minus="−") + "M"
    cents_matter = size < 100 and round(size, 2) % 1 != 0
    return money(amount, cents=cents_matter, minus="−")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object], most: int = 5) -> str:
    """Such as "a, b and 12 more"."""
    names = list(map(str, items))
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def name_rows(numbers: Iterable[object], most: int = 20) -> str:
    """Such as "row 3" or "rows 3, 4 and 12 more"."""
    numbers = list(numbers)
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers, most)}"


def as_toml(value: str | list[str]) -> str:
    """Text, or a list of texts, as it is written in a settings file."""
    return json.dumps(value, ensure_ascii=False)


def looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(FORMULA_STARTS)


def guard_formula(cell: Any) -> Any:
    """A cell for a CSV file: text that a spreadsheet would run gets an apostrophe in front.

    So does text after a semicolon, since a spreadsheet in much of Europe starts a new cell there.
    """
    return re.sub(_BEFORE_FORMULA, r"\1'", cell) if isinstance(cell, str) else cell


def unguard_formula(text: str) -> str:
    """The text that `guard_formula` was given."""
    return re.sub(_BEFORE_FORMULA.replace("(?=", "'(?="), r"\1", text)
