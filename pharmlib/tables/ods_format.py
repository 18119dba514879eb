"""The markup of an ods file: merged cells, formulas without a result, errors, formats, and how text is styled."""

from collections.abc import Iterator
from itertools import islice, product, repeat
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

from pharmlib.tables.cells import Percentage, Uncalculated, is_error
from pharmlib.tables.grids import MAX_COLUMNS, Markup, check_area
from pharmlib.tables.number_formats import shown_as
from pharmlib.tables.raised_marks import Run, with_raised_marks

_HEIGHTS = {"super": 33.0, "sub": -33.0}  # Any other is given in percent of the font's size.


class _Styles(NamedTuple):
    struck: set[str]
    heights: dict[str, float]  # above the line, for the styles that set or inherit one
    scales: bool  # whether some format divides its numbers


def ods_markup(path: str | Path, members: dict[str, bytes]) -> dict[str, Markup]:
    """By sheet name."""
    content = fromstring(members["content.xml"])
    documents = [fromstring(members.get("styles.xml", b"<none/>")), content]
    styles = _Styles(
        struck={name for name, line in _text_property(documents, "text-line-through-style").items() if line != "none"},
        heights=_heights(documents),
        scales=b"display-factor" in members["content.xml"] + members.get("styles.xml", b""),
    )
    tables = content.iterfind("{*}body/{*}spreadsheet/{*}table")
    return {_attributes(table)["name"]: _walk(path, table, styles) for table in tables}


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _text_property(documents: list[Element], name: str) -> dict[str, str]:
    """By the name of each style that sets it, or inherits it."""
    values, parents = {}, {}
    for style in (style for document in documents for style in document.iterfind(".//{*}style")):
        about = _attributes(style)
        own = about.get("name", "")
        parents[own] = about.get("parent-style-name", "")
        for text in style.iterfind("{*}text-properties"):
            if value := _attributes(text).get(name, "").strip():
                values[own] = value
    while heirs := [style for style, parent in parents.items() if parent in values and style not in values]:
        values |= {style: values[parents[style]] for style in heirs}
    return values


def _heights(documents: list[Element]) -> dict[str, float]:
    positions = {style: value.split()[0] for style, value in _text_property(documents, "text-position").items()}
    return {style: _HEIGHTS.get(position) or float(position.rstrip("%")) for style, position in positions.items()}


def _column_styles(table: Element) -> Iterator[str]:
    for column in table.iterfind(".//{*}table-column"):
        about = _attributes(column)
        yield from repeat(about.get("default-cell-style-name", ""), int(about.get("number-columns-repeated", 1)))


def _walk(path: str | Path, table: Element, styles: _Styles) -> Markup:
    markup = Markup()
    rows = range(0)
    width = 0
    of_column = dict(enumerate(islice(_column_styles(table), MAX_COLUMNS)))
    for row in table.iterfind(".//{*}table-row"):
        about_row = _attributes(row)
        rows = range(rows.stop, rows.stop + int(about_row.get("number-rows-repeated", 1)))
        columns = range(0)
        for cell in row:
            about = _attributes(cell)
            columns = range(columns.stop, columns.stop + int(about.get("number-columns-repeated", 1)))
            if not len(cell) and not about.keys() & {"value-type", "formula"}:
                continue
            width = max(width, columns.stop)
            check_area(path, rows.stop, width)
            if about_row.get("visibility", "visible") != "visible":
                markup.hidden.update(rows)
            parts = [cell, *cell.iterfind("{*}p//*")]
            used = {_attributes(part).get("style-name") for part in parts}
            if styles.struck & {*used, about_row.get("default-cell-style-name")}:
                markup.struck.update(rows)
            last_row = rows.start + int(about.get("number-rows-spanned", 1)) - 1
            last_column = columns.start + int(about.get("number-columns-spanned", 1)) - 1
            if (last_row, last_column) != (rows.start, columns.start):
                markup.merged.append(((rows.start, columns.start), (last_row, last_column)))
            by_default = about_row.get("default-cell-style-name") or of_column.get(columns.start, "")
            shown = _shown(cell, about, styles, styles.heights.get(about.get("style-name", by_default), 0))
            if shown is not None:
                markup.cells.update(dict.fromkeys(product(rows, columns), shown))
    return markup


def _shown(cell: Element, about: dict[str, str], styles: _Styles, height: float) -> object:
    """The cell with what its text adds to its value, or None if that is nothing. A comment is no part of its text."""
    paragraphs = cell.findall("{*}p")
    runs = [run for paragraph in paragraphs for run in [*_runs(paragraph, styles, height), ("\n", height)]]
    text = "".join(run for run, _ in runs).strip()
    kind = about.get("value-type")
    if "formula" in about and is_error(text):
        return text
    if "formula" in about and not text and (about.get("value") in ("0", "") or (kind is None and not paragraphs)):
        return Uncalculated(about["formula"].partition("=")[2])
    if styles.heights and (raised_text := with_raised_marks(runs)):
        return raised_text
    if kind == "percentage":
        return Percentage(float(about["value"]))
    if kind in ("float", "currency"):
        return shown_as(float(about["value"]), text, styles.scales)
    is_more_than_its_value = cell.find("{*}annotation") is not None or ("string-value" in about and text)
    return text if is_more_than_its_value and kind in ("string", None) else None


def _runs(element: Element, styles: _Styles, height_around: float) -> Iterator[Run]:
    """The pieces of an element's text. The innermost style that sets a height decides it."""
    height = styles.heights.get(_attributes(element).get("style-name", ""), height_around)
    yield " " if element.tag.endswith(("}s", "}tab", "}line-break")) else element.text or "", height
    for child in element:
        yield from _runs(child, styles, height)
        yield child.tail or "", height
