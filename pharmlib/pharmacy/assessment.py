"""What `assess` found: which step to take first, and how that reads as text, as a page and as JSON."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pharmlib.basics.errors import InputError
from pharmlib.basics.storage import check_outputs, refuse_vial_file, replacing
from pharmlib.basics.text import listed, money
from pharmlib.experiments.results import interval
from pharmlib.pharmacy.wording import aligned, filled_page, printable, warning_lines, wrapped

FEWEST_WEEKS = 8  # With fewer, an interval over the weeks covers the truth far less often than it says.
TITLE = "What should we do first, and what would it save us?"
_IN_WORDS = {
    "caps": "capping opened vials",
    "one-day caps": "capping them if they keep only one day",
    "rounding": "rounding doses to whole vials",
    "day-ahead": "following the pocket rule",
    "rolling": "planning each day with pharmlib",
    "rolling, routine kept": "planning with pharmlib while cheap doses are still made a day ahead",
}
_TODAY = {"on-the-day": "If you now make every dose on its day", "zgt": "If you now make cheap doses a day ahead"}


class Saving(NamedTuple):
    """A year's saving, and the parts of it that fell in each week of the history."""

    amount: float
    by_week: np.ndarray

    @property
    def margin(self) -> float | None:
        """Half the width of its 95% Student-t interval."""
        weeks = len(self.by_week)
        if weeks < FEWEST_WEEKS:
            return None
        one_week = interval(self.by_week)
        return float(weeks * (one_week["high"] - one_week["mean"]))

    @property
    def is_clear(self) -> bool:
        return self.margin is not None and self.amount - self.margin >= 0.005

    def plus(self, other: "Saving", times: int = 1) -> "Saving":
        return Saving(self.amount + times * other.amount, self.by_week + times * other.by_week)


class Step(NamedTuple):
    step: str
    baseline: str
    after_caps: bool
    saving: Saving
    same_day_share: float
    medications: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        amount, margin = float(self.saving.amount), self.saving.margin
        low, high = (None, None) if margin is None else (amount - margin, amount + margin)
        return self._asdict() | {"saving": amount, "low": low, "high": high}


@dataclass(frozen=True, eq=False)
class Assessment:
    """Print it, `save` it as a page, or take `to_dict()`. All amounts are for a year of 52 weeks."""

    weeks: float
    bill: float
    day_ahead_risk: float | None
    currency: str = field(repr=False)
    warnings: list[str] = field(repr=False)
    assumptions: list[str] = field(repr=False)
    steps: list[Step] = field(repr=False)
    inputs: tuple[Path, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `pharmlib assess`."""
        figures = {name: getattr(self, name) for name in ("weeks", "bill", "day_ahead_risk", "warnings")}
        return {**figures, "currency": self.currency.strip(), "steps": [step.to_dict() for step in self.steps]}

    def save(self, path: str | Path) -> None:
        """Write a printable page, which needs no other file."""
        if Path(path).suffix.lower() != ".html":
            raise InputError(f"{path}: the name must end in .html.")
        check_outputs([path], self.inputs)
        refuse_vial_file(path)
        content = {"title": TITLE, "answers": self._answers(), "tables": self._tables(), "notes": self._notes()}
        page = filled_page(Path(__file__).with_name("report.html"), **content, result=self.to_dict(), money=self._money)
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")

    def __str__(self) -> str:
        lines = [TITLE]
        for today, answer in self._answers().items():
            lines += ["", *wrapped(printable(f"{today}: {answer}"))]
        lines += warning_lines(self.warnings)
        for today, rows in self._tables().items():
            lines += ["", today, *aligned([list(map(printable, row)) for row in rows], right=range(1, 6))]
        lines.append("")
        lines += [line for text in self._notes() for line in wrapped(printable(text), bullet="- ")]
        return "\n".join(line.rstrip() for line in lines)

    def _by_baseline(self) -> Iterator[tuple[str, dict[str, Step], dict[str, Step]]]:
        """In words what is done today, and by name the steps alone and after caps."""
        for baseline in dict.fromkeys(step.baseline for step in self.steps):
            own = [step for step in self.steps if step.baseline == baseline]
            alone, after_caps = ({each.step: each for each in own if each.after_caps == it} for it in (False, True))
            yield _TODAY.get(baseline, f"If you now follow {baseline}"), alone, after_caps

    def _answers(self) -> dict[str, str]:
        return {today: " ".join(self._answer(alone, after_caps)) for today, alone, after_caps in self._by_baseline()}

    def _answer(self, alone: dict[str, Step], after_caps: dict[str, Step]) -> Iterator[str]:
        if alone["caps"].saving.margin is None:
            yield "This history is too short to tell a saving from chance, so no step is advised."
            return
        savings = {name: step.saving for name, step in alone.items() if name != "one-day caps"}
        first = _best(savings)
        if not first:
            yield "No step shows a clear saving, so none is advised."
            return
        yield f"Start by {self._in_words(first, savings, 'saves')}"
        if "caps" in first:
            later = {name: step.saving for name, step in after_caps.items()}
        else:  # What caps add to that step is what both save, less what it saves alone.
            both = savings["caps"].plus(after_caps[first[0]].saving)
            later = {"caps": both.plus(savings[first[0]], times=-1)}
        if following := _best(later):
            yield f"Go on by {self._in_words(following, later, 'adds')}"
        if unclear := [_IN_WORDS[name] for name, saving in (savings | later).items() if not saving.is_clear]:
            yield f"Not worth it, as {'after caps ' * ('caps' in first)}no saving is clear: {'; '.join(unclear)}."

    def _in_words(self, best: list[str], savings: dict[str, Saving], verb: str) -> str:
        amount = f"{verb} about {self._money(savings[best[0]].amount)} a year"
        if len(best) == 1:
            return f"{_IN_WORDS[best[0]]}, which {amount}."
        return f"{' or by '.join(_IN_WORDS[name] for name in best)}: these tie, and the first {amount}."

    def _tables(self) -> dict[str, list[list[str]]]:
        header = ["Step", "Saves a year", "Of the bill", "After caps", "Of the bill", "On the day", "Mostly from"]
        tables = {}
        for today, alone, after_caps in self._by_baseline():
            rows = tables[today] = [header]
            for name, step in alone.items():
                later = self._cells(after_caps[name].saving) if name in after_caps else ["", ""]
                rows.append([name, *self._cells(step.saving), *later, f"{step.same_day_share:.0%}", _sources(step)])
        return tables

    def _cells(self, saving: Saving) -> list[str]:
        margin = "" if saving.margin is None else f" ± {self._money(saving.margin)}"
        return [self._money(saving.amount) + margin, f"{saving.amount / self.bill:z.1%}" if self.bill else ""]

    def _money(self, amount: float) -> str:
        return money(round(float(f"{amount:.3g}")), self.currency, cents=False)

    def _notes(self) -> list[str]:
        steps = " ".join(f"'{name}' is {words}." for name, words in _IN_WORDS.items())
        return [
            f"The figures come from {self.weeks:.3g} weeks of orders. Your bill for vials and caps is about "
            f"{self._money(self.bill)} a year. A saving is the fall in that bill, and ± gives its 95% interval.",
            "After caps is what a step adds once you cap. On the day is the share of doses that is made on the day of "
            "the appointment after that step alone, while the patient may be waiting.",
            f"{steps} The pocket rule adds waiting doses that use up an opened vial, and makes cheap doses a day ahead "
            "if you do so now.",
            *self.assumptions,
        ]


def _best(savings: dict[str, Saving]) -> list[str]:
    """The steps with a clear saving that no other clearly beats, the largest first."""
    clear = sorted((name for name in savings if savings[name].is_clear), key=lambda name: -savings[name].amount)
    return [name for name in clear if not any(savings[other].plus(savings[name], -1).is_clear for other in clear)]


def _sources(step: Step) -> str:
    """The two drugs that give most of a clear saving."""
    largest = sorted(step.medications.items(), key=lambda part: -part[1])[:2] if step.saving.is_clear else []
    return listed(name for name, part in largest if part >= 0.1 * step.saving.amount)
