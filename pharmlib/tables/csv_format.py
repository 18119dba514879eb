"""Delimited text as grids: its encoding, and its rows under each delimiter that it might have."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from pharmlib.basics.errors import InputError
from pharmlib.tables.grids import Grid, check_rows

_DELIMITERS = ",;\t|"
_OTHER_FORMATS = {  # by how they start
    r"(<\?xml[^>]*>\s*)?<(!doctype html|html|head|meta|style|body|div|table|!--)|mime-version:": "a web page (HTML)",
    r"<\?xml|<workbook": "an XML file",
    r'\[?\s*\{\s*"': "a JSON file",
}
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a")
_TEXT_AS_FORMULA = re.compile(r'^="([^"]*)"$')  # Exports write ="0041" to keep a spreadsheet from dropping the zeros.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def text_grids(path: str | Path, content: bytes, encoding: str | None) -> list[Grid]:
    if content.startswith(_COMPRESSED):
        raise InputError(f"{path}: is a compressed file. Unpack it first; only a zip file is read as it is.")
    if content.startswith(b"%PDF"):
        raise InputError(f"{path}: is a PDF document, not a table. Export the report as xlsx or CSV.")
    text = _decode(path, content, encoding)
    advice = "Open it in a spreadsheet program, and save it as xlsx or CSV."
    for start, what in _OTHER_FORMATS.items():
        if re.match(rf"\s*({start})", text, re.IGNORECASE):
            raise InputError(f"{path}: is {what}, whatever its name. {advice}")
    check_rows(path, max(text.count("\n"), text.count("\r")))
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)
    delimiters = declared[1] if declared else _DELIMITERS
    return [Grid(partial(_split, path, text, delimiter), delimiter) for delimiter in delimiters]


def _decode(path: str | Path, content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(content)
    advice = "Save it as xlsx or CSV UTF-8, or name its encoding with --encoding."
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, row {row}: is not {encoding} text. {advice}") from error
    if "\0" in text:
        raise InputError(f"{path}: holds NUL characters, so it is damaged or not a table. {advice}")
    return text.rstrip("\x1a")  # the end-of-file mark of DOS programs


def _unmarked_encoding(content: bytes) -> str:
    start = content[:100]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Any bytes pass for cp1252, so take it only for lone accents: runs of them are another script's code page.
    western = content.decode("utf-8", "ignore").isascii() and not re.search(rb"[\xc0-\xff]{4}", content)
    return "cp1252" if western else "utf-8"


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\r\n]+(?:\r*\n|\r)?|\r*\n|\r", text))


def _split(path: str | Path, text: str, delimiter: str) -> Iterator[Sequence[str]]:
    # Strict, because a quote that never closes would otherwise swallow the rows after it.
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    has_formulas = '="' in text
    rows_done = 0
    try:
        for row in reader:
            rows_done += 1
            yield [_TEXT_AS_FORMULA.sub(r"\1", cell) for cell in row] if has_formulas else row
    except csv.Error as error:
        raise InputError(f'{path}, row {rows_done + 1}: has a stray " or an overlong cell ({error}).') from error
