"""Delimited text as grids: its encoding, and its rows under each delimiter that it might have."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from charset_normalizer import from_bytes
from charset_normalizer.utils import iana_name

from pharmlib.basics.errors import InputError
from pharmlib.tables.grids import Grid, check_rows

_USUAL_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_DELIMITERS = ",;\t|"
_OTHER_FORMATS = {  # by how they start
    r"(<\?xml[^>]*>\s*)?<(!doctype html|html|head|meta|style|body|div|table|!--)|mime-version:": "a web page (HTML)",
    r"<\?xml|<workbook": "an XML file",
    r'\[?\s*\{\s*"': "a JSON file",
}
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a")
_TEXT_AS_FORMULA = re.compile(r'^="([^"]*)"$')  # Exports write ="0041" to keep a spreadsheet from dropping the zeros.


def text_grids(path: str | Path, content: bytes, encoding: str | None) -> list[Grid]:
    if content.startswith(_COMPRESSED):
        raise InputError(f"{path}: is a compressed file. Unpack it first; only a zip file is read as it is.")
    if content.startswith(b"%PDF"):
        raise InputError(f"{path}: is a PDF document, not a table. Export the report as xlsx or CSV.")
    text = decode(path, content, encoding).rstrip("\x1a")  # the end-of-file mark of DOS programs
    advice = "Open it in a spreadsheet program, and save it as xlsx or CSV."
    for start, what in _OTHER_FORMATS.items():
        if re.match(rf"\s*({start})", text, re.IGNORECASE):
            raise InputError(f"{path}: is {what}, whatever its name. {advice}")
    check_rows(path, max(text.count("\n"), text.count("\r")))
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE)
    delimiters = declared[1] if declared else _DELIMITERS
    return [Grid(partial(_split, path, text, delimiter), delimiter) for delimiter in delimiters]


def decode(path: str | Path, content: bytes, encoding: str | None = None) -> str:
    """`encoding` is for a file that is none of the usual ones."""
    named = iana_name(encoding or "utf_8", strict=False)
    readings = from_bytes(content, cp_isolation=[named, *_USUAL_ENCODINGS], threshold=1, preemptive_behaviour=False)
    # Left to choose, the library takes a UTF-8 table with a few euro signs for cp1252.
    best = max(readings, key=lambda each: (each.encoding == "utf_8", each.encoding == named), default=None)
    if best is None or "\0" in str(best):
        raise InputError(f"{path}: is damaged, or is not UTF-8, UTF-16 or cp1252 text. Name another with --encoding.")
    return str(best)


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
