"""Footnotes and powers in a workbook's cell, which its bare text would turn into digits or a unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

Run = tuple[str, float]  # a piece of a cell's text, and how far it stands above the line

_LEVEL, _RAISED = "0123456789abcdefghijklmnoprstuvwxyz", "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
_TO_RAISED = str.maketrans(_LEVEL, _RAISED)
_TYPED_MARK = re.compile(rf"(?!(?<=[mM])²)(?<![x×]10)[{_RAISED}₀-₉]")  # but not in a unit: m², or x10⁶ IU
_POWER_IN_UNIT = re.compile(rf"([mM]²|[x×]10[{_RAISED}])\s*$")
_WORD_OR_SIGN = re.compile(r"\D*([^\W\d]{2}|[€$£%])\D*")  # such as the "nd" of 2nd
_ONLY_FOOTNOTES = re.compile(r"\d(, ?\d)*")


@dataclass(frozen=True)
class Marked:
    """A workbook's text with a raised or lowered mark. It can be a name, but is never a number or a date."""

    text: str

    def __str__(self) -> str:
        return self.text


def with_raised_marks(runs: Sequence[Run]) -> Marked | str | None:
    """A cell from its runs, so that 700 with a raised 1 is not 7001. None if its bare text says the same."""
    bare = "".join(run for run, _ in runs).strip()
    heights = [height for run, height in runs if run.strip()]
    if not any(heights) or not re.search(r"\d", bare):
        return None
    if len(set(heights)) == 1:
        return Marked(bare) if _ONLY_FOOTNOTES.fullmatch(bare) else None

    line = min(heights, key=abs)
    shown = ""
    has_mark = False
    for run, height in runs:
        if height == line or not run.strip() or _WORD_OR_SIGN.fullmatch(run):
            shown += run
            continue
        shown += run.translate(_TO_RAISED) if height > line else run
        is_in_a_unit = len(run.strip()) == 1 and _POWER_IN_UNIT.search(shown)
        has_mark |= not is_in_a_unit
    return Marked(shown.strip()) if has_mark else shown.strip()


def has_raised_mark(cell: object) -> bool:
    """Whether the cell has a mark above or below its line, by its style or as a character of its own."""
    return isinstance(cell, Marked) or bool(_TYPED_MARK.search(str(cell)))
