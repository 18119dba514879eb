"""The markup of an ods file: merged cells, formulas without a result, errors, formats, and hidden or struck rows."""

from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

from pharmlib.tables.cells import Percentage, Uncalculated, is_error
from pharmlib.tables.grids import Markup, check_area
from pharmlib.tables.number_formats import shown_as


def ods_markup(path: str | Path, members: dict[str, bytes]) -> dict[str, Markup]:
    """By sheet name."""
    content = fromstring(members["content.xml"])
    struck_styles = _struck_styles(content) | _struck_styles(fromstring(members.get("styles.xml", b"<none/>")))
    tables = content.iterfind("{*}body/{*}spreadsheet/{*}table")
    scales = b"display-factor" in members["content.xml"] + members.get("styles.xml", b"")
    return {_attributes(table)["name"]: _walk(path, table, struck_styles, scales) for table in tables}


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _struck_styles(document: Element) -> set[str]:
    return {
        _attributes(style)["name"]
        for style in document.iterfind(".//{*}style")
        for text in style.iterfind("{*}text-properties")
        if _attributes(text).get("text-line-through-style", "none") != "none"
    }


def _walk(path: str | Path, table: Element, struck_styles: set[str], scales: bool) -> Markup:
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
            styles = {_attributes(part).get("style-name") for part in parts}
            if struck_styles & {*styles, about_row.get("default-cell-style-name")}:
                markup.struck.update(rows)
            last_row = rows.start + int(about.get("number-rows-spanned", 1)) - 1
            last_column = columns.start + int(about.get("number-columns-spanned", 1)) - 1
            if (last_row, last_column) != (rows.start, columns.start):
                markup.merged.append(((rows.start, columns.start), (last_row, last_column)))
            shown = _shown(cell, about, scales)
            if shown is not None:
                markup.cells.update(dict.fromkeys(product(rows, columns), shown))
    return markup


def _shown(cell: Element, about: dict[str, str], scales: bool) -> object:
    """The cell with what its text adds to its value, or None if that is nothing. A comment is no part of its text."""
    paragraphs = cell.findall("{*}p")
    text = "\n".join(map(_text, paragraphs)).strip()
    kind = about.get("value-type")
    if "formula" in about and is_error(text):
        return text
    if "formula" in about and not text and (about.get("value") in ("0", "") or (kind is None and not paragraphs)):
        return Uncalculated(about["formula"].partition("=")[2])
    if kind == "percentage":
        return Percentage(float(about["value"]))
    if kind in ("float", "currency"):
        return shown_as(float(about["value"]), text, scales)
    is_more_than_its_value = cell.find("{*}annotation") is not None or ("string-value" in about and text)
    return text if is_more_than_its_value and kind in ("string", None) else None


def _text(element: Element) -> str:
    own = " " if element.tag.endswith(("}s", "}tab", "}line-break")) else element.text or ""
    return own + "".join(_text(child) + (child.tail or "") for child in element)
