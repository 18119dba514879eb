"""A plan's sheet as CSV, xlsx or a printable page, and its open vials. Users' text stays text."""

from __future__ import annotations

import csv
import datetime
import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import guard_formula, looks_like_formula, money
from pharmlib.pharmacy.sheet import content
from pharmlib.pharmacy.wording import amount, filled_page, printable

if TYPE_CHECKING:
    from pharmlib.pharmacy.sheet.plan import Plan

MAX_CELL = 32_767  # characters, in Excel

Rows = list[list[Any]]
Writer = Callable[["Plan", Path], object]
SHEET_WRITERS: dict[str, Writer] = {
    ".csv": lambda plan, path: _write_csv(plan_rows(plan), path),
    ".xlsx": lambda plan, path: _write_xlsx(plan_workbook(plan), path, plan),
    ".html": lambda plan, path: path.write_text(plan_html(plan), encoding="utf-8"),
}
VIAL_WRITERS: dict[str, Writer] = {
    ".csv": lambda plan, path: _write_csv(rows_of(plan.vial_file), path),
    ".xlsx": lambda plan, path: _write_xlsx({"Open vials": rows_of(plan.vial_file)}, path, plan),
}


def plan_html(plan: Plan) -> str:
    return filled_page(
        Path(__file__).with_name("page.html"),
        title=content.title(plan),
        tally=content.tally(plan),
        trial=plan.trial and content.TRIAL,
        footer=content.page_footer(plan),
        warnings=list(map(printable, plan.warnings)),
        labels=content.HEADINGS,
        sections=content.sections(plan),
        tables=content.after_today(plan),
        in_brief=partial(content.in_brief, year=plan.date.year),
        disclaimer=content.DISCLAIMER,
        baseline=plan.baseline,
        costs=content.costs(plan),
        remarks=content.remarks(plan),
        money=partial(money, currency=plan.currency),
    )


def plan_rows(plan: Plan) -> Rows:
    """The whole plan as one table, with the warnings before its first row and the remarks after it."""
    table = _request_table(plan)
    if plan.warnings:
        table = _with_text(table, 0, "warnings", plan.warnings)
    if plan.trial:
        table = _with_text(table, 0, "trial", [content.TRIAL])
    notes = [_as_sentence(title, *rows) for title, rows in content.after_today(plan).items()] + _all_remarks(plan)
    return rows_of(_with_text(table, len(table.columns), "notes", notes))


def _as_sentence(title: str, header: list[str], *rows: list[str]) -> str:
    return f"{title} ({', '.join(header)}): {'; '.join(map(', '.join, rows))}."


def plan_workbook(plan: Plan) -> dict[str, Rows]:
    currency = plan.currency.strip()
    summary: Rows = [[content.title(plan), f"this plan ({currency})", f"{plan.baseline} ({currency})"]]
    summary += [[content.TRIAL]] if plan.trial else []
    summary += [[f"Warning: {warning}"] for warning in plan.warnings]
    summary += [[name, round(own, 2), round(usual, 2)] for name, own, usual in content.costs(plan)]
    summary += [[], *([remark] for remark in _all_remarks(plan))]
    table = _request_table(plan)
    requests = rows_of(_with_text(table, 0, "trial", [content.TRIAL]) if plan.trial else table)
    if plan.warnings:  # Each has a row of its own, so that none seems to be about the patient beside it.
        cells = [cell for each in plan.warnings for cell in textwrap.wrap(printable(each), MAX_CELL - 1)]
        header, *rows = requests
        requests = [["warnings", *header], *([cell] for cell in cells), *(["", *row] for row in rows)]
    return {
        "Requests": requests,
        "Vials": rows_of(plan.vials),
        "Medications": rows_of(plan.medications.round({"vial_cost": 2, "spillage": 2}).reset_index()),
        "Summary": summary,
        **content.after_today(plan),
    }


def _request_table(plan: Plan) -> pd.DataFrame:
    """One row per request. A batch's instruction stands on its first dose only, lest it be followed twice."""
    requests = content.in_order(plan).reset_index(drop=True)
    columns = ["medication", "dose", "unit", "appointment", "time", "use_by", "action", "reason"]
    table = requests[["request", *content.shown_columns(plan), *columns]]
    instructions = [
        f"{when and f'Make {when}.'} {group.instruction} {group.remark}".strip()
        for when, group in zip(plan.batches["when"], content.batch_headings(plan), strict=True)
    ]
    first = requests["batch"].dropna().drop_duplicates()
    table = table.assign(vials=pd.Series([instructions[batch] for batch in first], first.index, dtype="str"))
    if requests["duration_hours"].any():
        table["duration_hours"] = requests["duration_hours"]
    table.insert(0, "date", plan.date)
    return table


def _with_text(table: pd.DataFrame, position: int, column: str, sentences: list[str]) -> pd.DataFrame:
    """The table with a column that holds the sentences in its first cell, and in the next ones if that is full."""
    cells = textwrap.wrap(" ".join(map(printable, sentences)), MAX_CELL - 1, break_on_hyphens=False)
    table = table.reindex(range(max(len(table), len(cells))))
    table.insert(position, column, pd.Series(cells, dtype=object))
    return table


def _all_remarks(plan: Plan) -> list[str]:
    """The remarks, after the instructions that have no request to stand beside."""
    headings = zip(content.batch_headings(plan), plan.batches["doses"], strict=True)
    idle = [f"{group.heading}: {group.instruction} {group.remark}".strip() for group, doses in headings if not doses]
    return idle + content.remarks(plan)


def rows_of(frame: pd.DataFrame) -> Rows:
    def plain(column: str, cell: Any) -> Any:
        if pd.isna(cell):
            return ""
        if isinstance(cell, pd.Timestamp):
            return cell.to_pydatetime() if column == "use_by" else cell.date()
        return cell

    header = list(frame.columns)
    return [header, *(list(map(plain, header, row)) for row in frame.itertuples(index=False, name=None))]


def _text(cell: Any) -> str:
    text = printable(str(cell))
    if len(text) >= MAX_CELL:
        raise InputError(f"the cell that starts with {text[:40]!r} is over a spreadsheet's {MAX_CELL:,} characters")
    return text


def _write_csv(rows: Iterable[Sequence[Any]], path: Path) -> None:
    def written(cell: Any) -> str:
        if isinstance(cell, float):
            return amount(cell)
        return f"{cell:%Y-%m-%d %H:%M}" if isinstance(cell, datetime.datetime) else guard_formula(_text(cell))

    with open(path, "w", encoding="utf-8-sig", newline="") as file:  # Excel needs the byte-order mark
        csv.writer(file).writerows(map(written, row) for row in rows)


def _write_xlsx(sheets: dict[str, Rows], path: Path, plan: Plan) -> None:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    footer = content.page_footer(plan)
    cautions = tuple(set(plan.requests["caution"]) - {""})
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append([(_text(cell) or None) if isinstance(cell, str) else cell for cell in row])
        _lay_out(page, footer, cautions)
    book.active.auto_filter.ref = book.active.dimensions
    file = io.BytesIO()  # On a full disk, openpyxl would leave an open archive that complains when it is collected.
    book.save(file)
    path.write_bytes(file.getvalue())


def _lay_out(page: Any, footer: str, cautions: tuple[str, ...]) -> None:
    from openpyxl.styles import Alignment, Font

    wrapping = Alignment(wrap_text=True, vertical="top")
    for column in page.columns:
        for cell in column:
            cell.alignment = wrapping
            if isinstance(cell.value, str):
                cell.data_type = "s"  # openpyxl takes =1+1 for a formula
                cell.quotePrefix = looks_like_formula(cell.value)
                if column[0].value in ("warnings", "trial") or cell.value.startswith(cautions):
                    cell.font = Font(bold=True, color="B3400C")
            elif isinstance(cell.value, datetime.datetime):
                cell.number_format = "yyyy-mm-dd hh:mm"
            elif isinstance(cell.value, datetime.date):
                cell.number_format = "yyyy-mm-dd"
        column[0].font = Font(bold=True)
        longest = max(len(str(cell.value or "")) for cell in column)
        page.column_dimensions[column[0].column_letter].width = min(60, longest + 3)
    page.freeze_panes = "A2"
    page.print_title_rows = "1:1"
    page.oddHeader.left.text = content.DISCLAIMER
    page.oddFooter.left.text = footer
    page.oddFooter.right.text = "Page &P of &N"
    page.page_setup.orientation = "landscape"
    page.page_setup.fitToHeight = 0
    page.sheet_properties.pageSetUpPr.fitToPage = True
