"""Whether the chosen policies suit a pharmacy's settings and files, for plan and replay alike."""

from collections.abc import Iterable
from typing import cast

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.remarks import warn
from pharmlib.basics.text import listed
from pharmlib.model.state import Policy
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy, is_instance
from pharmlib.policies.advice import EVEN_THE_DEAREST, WHERE_RISK_IS_UNKNOWN, note_on_no_risk
from pharmlib.policies.named import USERS, WEIGHING_RISK, no_effect, our_name, same_day_cost_of, unreached_options
from pharmlib.policies.one_day import OneDayPolicy


def without_figure(pharmacy: Pharmacy, requests: pd.DataFrame) -> list[str]:
    """The medications of those requests that have no disposal_probability, of their own or from the table."""
    names = set(requests["medication"][requests["disposal_probability"].isna()])
    return [name for name in pharmacy.medications.without_risk if name in names]


def check_same_day_cost(pharmacy: Pharmacy, requests: pd.DataFrame, policies: Iterable[str | Policy]) -> None:
    """A same_day_cost is weighed against the risk of cancellation. With no risk, it wins for the dearest dose too."""
    in_settings = pharmacy.settings.same_day_cost
    if not any(same_day_cost_of(each) or (in_settings and our_name(each) in WEIGHING_RISK) for each in policies):
        return
    if unknown := without_figure(pharmacy, requests):
        raise InputError(
            f"Doses of {listed(unknown)} have no disposal_probability, so {EVEN_THE_DEAREST}. {WHERE_RISK_IS_UNKNOWN}"
        )
    for note in note_on_no_risk(
        pharmacy.instance, pharmacy.records(requests), is_instance(pharmacy.settings.medications)
    ):
        warn(note)


def warn_of_unknown_risk(pharmacy: Pharmacy, early: pd.DataFrame) -> None:
    """`early` has the requests that are made early by choice."""
    if unknown := without_figure(pharmacy, early):
        warn(
            f"Doses of {listed(unknown)} are made early as if nobody ever cancelled, so the plan can cost more than it "
            f"saves: the medication table gives no disposal_probability. {WHERE_RISK_IS_UNKNOWN}"
        )


def unused_options(policies: list[str | Policy]) -> list[str]:
    """The options of USERS that reach none of these policies. Only a same_day_cost reaches one that is already made."""
    weighing = [our_name(each) for each in policies if our_name(each) in WEIGHING_RISK]
    return unreached_options([*policies, *weighing])


def notes_on_options(books: Books, policies: list[str | Policy]) -> list[str]:
    """On a setting that has no effect, and on each watch list."""
    settings = books.pharmacy.settings
    notes = [no_effect(option) for option in unused_options(policies) if getattr(settings, option)]
    in_table = books.instance.table["disposal_probability"]
    lower = in_table.index[in_table < (settings.disposal_probability or 0)]
    if len(lower):
        notes.append(
            "The setting disposal_probability fills only blanks, and the medications have a lower figure for "
            f"{listed(lower)}. Raise it there, or empty that column."
        )
    for given in policies:
        if our_name(given) in USERS["dear"]:
            notes.append(_watch_list(cast(OneDayPolicy, books.policy(given)), in_table.index))
    return list(dict.fromkeys(notes))


def _watch_list(policy: OneDayPolicy, medications: pd.Index) -> str:
    if not policy.rule.vials.any():
        return (
            f"{policy.__name__} tops up nothing, as its watch list is empty: every medication has caps, or a vial "
            "that costs less than dear. To watch cheaper vials, lower dear (--dear)."
        )
    if policy.rule.margin >= 1:
        return f"{policy.__name__} tops up nothing, as its margin is 100% or more. Write 5% as 0.05."
    return f"The watch list of {policy.__name__}: {', '.join(medications[policy.rule.vials > 0])}."
