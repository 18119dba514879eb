"""A plan's sheet for the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pharmlib.basics.text import money
from pharmlib.pharmacy.sheet import content
from pharmlib.pharmacy.wording import aligned, warning_lines, wrapped

if TYPE_CHECKING:
    from pharmlib.pharmacy.sheet.plan import Plan


def plan_text(plan: Plan) -> str:
    lines = [content.title(plan), *([content.TRIAL] if plan.trial else []), content.tally(plan)]
    lines += warning_lines(plan.warnings)
    for action, section in content.sections(plan).items():
        lines += ["", content.HEADINGS[action].upper(), *_section_lines(section)]
        if action == "make":
            for title, rows in content.after_today(plan).items():
                lines += ["", title.upper(), *(f"    {line}" for line in aligned(rows, right=range(1, len(rows[0]))))]

    costs = [["COSTS TODAY", "this plan", plan.baseline]]
    costs += [
        [name, money(own, plan.currency), money(usual, plan.currency)] for name, own, usual in content.costs(plan)
    ]
    lines += ["", *aligned(costs, right=[1, 2]), ""]
    for remark in content.remarks(plan):
        lines += wrapped(remark)
    return "\n".join(line.rstrip() for line in lines)


def _section_lines(section: content.Section) -> list[str]:
    rows = [line.cells for group in section.groups for line in group.lines]
    header, *body = aligned([section.titles, *rows], right=[section.titles.index("dose")])
    lines = [f"    {header}" if rows else "    Nothing."]
    remaining = iter(body)
    for group in section.groups:
        if group.heading:
            lines += wrapped(f"{group.heading}: {group.instruction}")
            lines += wrapped(group.remark, indent=2)
        for line in group.lines:
            lines.append(f"    {next(remaining)}")
            lines += wrapped(line.caution, indent=5, bullet="!! ") + wrapped(line.reason, indent=8)
    return lines
