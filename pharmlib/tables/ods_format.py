"""The markup of an ods file: merged cells, formulas without a result, errors, formats, and how text is styled."""

import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

from pharmlib.tables.cells import Percentage, Uncalculated, is_error, with_raised_marks
from pharmlib.tables.grids import Markup, check_area
from pharmlib.tables.number_formats import shown_as


class _Styles(NamedTuple):
    struck: set[str]
    raised: set[str]
    scales: bool  # whether some format divides its numbers


def ods_markup(path: str | Path, members: dict[str, bytes]) -> dict[str, Markup]:
    """By sheet name."""
    content = fromstring(members["content.xml"])
    documents = [content, fromstring(members.get("styles.xml", b"<none/>"))]
    styles = _Styles(
        struck=_styles_with(documents, "text-line-through-style", r"(?!none)."),
        raised=_styles_with(documents, "text-position", r"super|[1-9]"),  # or a percentage above the line
        scales=b"display-factor" in members["content.xml"] + members.get("styles.xml", b""),
    )
    tables = content.iterfind("{*}body/{*}spreadsheet/{*}table")
    return {_attributes(table)["name"]: _walk(path, table, styles) for table in tables}


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _styles_with(documents: list[Element], text_property: str, pattern: str) -> set[str]:
    return {
        _attributes(style)["name"]
        for document in documents
        for style in document.iterfind(".//{*}style")
        for text in style.iterfind("{*}text-properties")
        if re.match(pattern, _attributes(text).get(text_property, ""))
    }


def _walk(path: str | Path, table: Element, styles: _Styles) -> Markup:
    markup = Markup()
    rows = range(0)
    width = 0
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
            shown = _shown(cell, about, styles)
            if shown is not None:
                markup.cells.update(dict.fromkeys(product(rows, columns), shown))
    return markup


def _shown(cell: Element, about: dict[str, str], styles: _Styles) -> object:
    """The cell with what its text adds to its value, or None if that is nothing. A comment is no part of its text."""
    paragraphs = cell.findall("{*}p")
    runs = [run for paragraph in paragraphs for run in [*_runs(paragraph, styles.raised), ("\n", False)]]
    text = "".join(run for run, _ in runs).strip()
    kind = about.get("value-type")
    if "formula" in about and is_error(text):
        return text
    if "formula" in about and not text and (about.get("value") in ("0", "") or (kind is None and not paragraphs)):
        return Uncalculated(about["formula"].partition("=")[2])
    if styles.raised and (raised_text := with_raised_marks(runs)):
        return raised_text.strip()
    if kind == "percentage":
        return Percentage(float(about["value"]))
    if kind in ("float", "currency"):
        return shown_as(float(about["value"]), text, styles.scales)
    is_more_than_its_value = cell.find("{*}annotation") is not None or ("string-value" in about and text)
    return text if is_more_than_its_value and kind in ("string", None) else None


def _runs(element: Element, raised_styles: set[str]) -> Iterator[tuple[str, bool]]:
    """The pieces of an element's text, and whether each is raised."""
    raised = _attributes(element).get("style-name") in raised_styles
    yield " " if element.tag.endswith(("}s", "}tab", "}line-break")) else element.text or "", raised
    for child in element:
        for run, is_raised in _runs(child, raised_styles):
            yield run, raised or is_raised
        yield child.tail or "", raised
