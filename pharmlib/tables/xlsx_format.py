"""The markup of an xlsx file: formulas without a result, errors, formats, raised marks, hidden or struck rows."""

import io
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, iterparse

from pharmlib.tables.cells import Uncalculated
from pharmlib.tables.grids import Markup, check_area
from pharmlib.tables.number_formats import under_format
from pharmlib.tables.raised_marks import Run, with_raised_marks

_TRUE = ("1", "true")
# The formats that a file gives only by number. Calamine reads the dates, and we refuse those not listed.
_BUILT_IN_FORMATS = {
    **dict.fromkeys([0, 49, *range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)], "General"),
    **dict.fromkeys([1, 3, 5, 6, 37, 38, 41, 42], "0"),
    **dict.fromkeys([2, 4, 7, 8, 39, 40, 43, 44], "0.00"),
    **dict.fromkeys([9, 10], "0%"),
    11: "0.00E+00",
}
_HEIGHTS = {"superscript": 1, "subscript": -1}
_MARKED = re.compile(rb"""[<:]f[ >/]| hidden=.[1t]| ht=["']0["']| t=["']e["']|[<:]strike|vertAlign""")
_FILLED_CELL = re.compile(rb"""[<:]c [^>]*?\br=["']([A-Z]+)(\d+)[^>]*(?<!/)>""")


@dataclass(frozen=True)
class _Book:
    """What the sheets share."""

    formats: dict[str, str]  # by style, for those whose format can add to a number's meaning
    struck_styles: set[str]
    heights: dict[str, int]  # by style, for those whose font is raised or lowered
    strings: dict[str, Element]  # by their number, if any of them may be struck, raised or lowered
    never_calculated: bool  # Programs that cannot calculate save 0 for each formula, and leave this mark.


def xlsx_markup(path: str | Path, members: dict[str, bytes]) -> dict[str, Markup]:
    """By sheet name. Namespaces are ignored, so Strict Open XML reads the same."""
    parts = {name.replace("\\", "/").lower(): content for name, content in members.items()}
    main = next((part for _, kind, part in _relations(parts, "") if kind == "officeDocument"), "xl/workbook.xml")
    workbook = fromstring(parts[main])
    relations = list(_relations(parts, main))
    by_id = {name: parts.get(part, b"") for name, _, part in relations}
    by_kind = {kind: parts.get(part, b"") for _, kind, part in relations}

    styles = fromstring(by_kind.get("styles") or b"<none/>")
    formats, struck_styles = _styles(styles)
    heights = _heights(styles)
    shared = by_kind.get("sharedStrings") or b"<none/>"
    may_be_marked = heights or b"strike" in shared or b"vertAlign" in shared
    strings = {str(at): string for at, string in enumerate(fromstring(shared))} if may_be_marked else {}
    never_calculated = any(each.get("fullCalcOnLoad") in _TRUE for each in workbook.iterfind("{*}calcPr"))
    book = _Book(formats, struck_styles, heights, strings, never_calculated)
    markups = {}
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        xml = by_id[next(value for key, value in sheet.items() if key.endswith("}id"))]
        _check_reach(path, xml)
        worth_a_walk = formats or struck_styles or may_be_marked or _MARKED.search(xml)
        markups[sheet.get("name", "")] = _walk(xml, book) if xml and worth_a_walk else Markup()
    return markups


def _relations(parts: dict[str, bytes], part: str) -> Iterator[tuple[str, str, str]]:
    """(id, kind, part) of what a part refers to."""
    folder, name = posixpath.split(part)
    for relation in fromstring(parts.get(posixpath.join(folder, "_rels", f"{name}.rels"), b"<none/>")):
        target = posixpath.normpath(posixpath.join(folder, relation.get("Target", "")))
        yield relation.get("Id", ""), posixpath.basename(relation.get("Type", "")), target.lstrip("/").lower()


def _has_strike(element: Element) -> bool:
    return any(strike.get("val", "1") in _TRUE for strike in element.iterfind(".//{*}strike"))


def _styles(styles: Element) -> tuple[dict[str, str], set[str]]:
    own_codes = {int(each.get("numFmtId", 0)): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    codes = {**_BUILT_IN_FORMATS, **own_codes}
    struck_fonts = {str(at) for at, font in enumerate(styles.iterfind("{*}fonts/*")) if _has_strike(font)}
    formats, struck = {}, set()
    for at, style in enumerate(styles.iterfind("{*}cellXfs/*")):
        code = codes.get(int(style.get("numFmtId", 0)), "unknown")
        if code and (";" in code or under_format(1 / 3, code) is not None):  # Plain formats show a third in full.
            formats[str(at)] = code
        if style.get("fontId") in struck_fonts:
            struck.add(str(at))
    return formats, struck


def _height(font: Element) -> int:
    position = font.find("{*}vertAlign")
    return 0 if position is None else _HEIGHTS.get(position.get("val", ""), 0)


def _heights(styles: Element) -> dict[str, int]:
    of_font = {str(at): _height(font) for at, font in enumerate(styles.iterfind("{*}fonts/*"))}
    named = {str(at): style for at, style in enumerate(styles.iterfind("{*}cellStyleXfs/*"))}
    heights = {}
    for at, style in enumerate(styles.iterfind("{*}cellXfs/*")):
        parent = style if style.get("applyFont") in _TRUE else named.get(style.get("xfId", ""), style)
        if height := of_font.get(style.get("fontId", "")) or of_font.get(parent.get("fontId", "")):
            heights[str(at)] = height
    return heights


def _runs(string: Element, height_of_cell: int) -> Iterator[Run]:
    """A run without a font of its own has the cell's."""
    yield string.findtext("{*}t", ""), height_of_cell
    for run in string.iterfind("{*}r"):
        font = run.find("{*}rPr")
        yield run.findtext("{*}t", ""), height_of_cell if font is None else _height(font)


def _column_number(letters: str) -> int:
    """A is 1."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _check_reach(path: str | Path, xml: bytes) -> None:
    places = _FILLED_CELL.findall(xml)
    rows = max(map(int, {row for _, row in places}), default=0)
    columns = max((_column_number(letters.decode()) for letters in {letters for letters, _ in places}), default=0)
    check_area(path, rows, columns)


def _walk(xml: bytes, book: _Book) -> Markup:
    markup = Markup()
    row = -1
    for _, element in iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row = int(element.get("r", row + 2)) - 1
        if element.get("hidden") in _TRUE or element.get("ht") == "0":
            markup.hidden.add(row)
        column = -1
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column_number(letters) - 1 if letters else column + 1
            if len(cell):
                _note_cell(cell, (row, column), book, markup)
        element.clear()
    return markup


def _note_cell(cell: Element, place: tuple[int, int], book: _Book, markup: Markup) -> None:
    parts = {part.tag.rpartition("}")[2]: part for part in cell}
    kind = cell.get("t", "n")
    style = cell.get("s") or "0"
    value = (parts["v"].text or "") if "v" in parts else ""

    string = book.strings.get(value) if kind == "s" else parts.get("is")
    if style in book.struck_styles or (string is not None and _has_strike(string)):
        markup.struck.add(place[0])

    height = book.heights.get(style, 0)
    if string is not None:
        raised_text = with_raised_marks(list(_runs(string, height)))
    else:
        raised_text = with_raised_marks([(value, height)]) if height and kind in ("n", "str") else None
    no_result = "is" not in parts and ("v" not in parts or (kind == "n" and not value))
    placeholder = book.never_calculated and "is" not in parts and value in ("", "0", "0.0")
    if "f" in parts and (no_result or placeholder):
        markup.cells[place] = Uncalculated(parts["f"].text or "")
    elif kind == "e":
        markup.cells[place] = value or "#VALUE!"
    elif raised_text:
        markup.cells[place] = raised_text
    elif kind != "d" and style in book.formats:
        markup.formats[place] = book.formats[style]
