"""Whether the chosen policies suit a pharmacy's settings and files, for plan and replay alike."""

from collections.abc import Iterable

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import listed
from pharmlib.model.state import Policy
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.pharmacy.wording import policy_name
from pharmlib.policies.named import USERS, WEIGHING_RISK, same_day_cost_of
from pharmlib.policies.one_day import OneDayPolicy
from pharmlib.tables.warnings import warn

WHERE_RISK_IS_UNKNOWN = "Where you do not know it, take 1%, and write in the settings: disposal_probability = 0.01"


def without_figure(pharmacy: Pharmacy, requests: pd.DataFrame) -> list[str]:
    """The medications of those requests that have no disposal_probability, of their own or from the table."""
    names = set(requests["medication"][requests["disposal_probability"].isna()])
    return [name for name in pharmacy.medications.without_risk if name in names]


def check_same_day_cost(pharmacy: Pharmacy, requests: pd.DataFrame, policies: Iterable[str | Policy]) -> None:
    """A same_day_cost is weighed against the risk of cancellation. With no risk, it wins for the dearest dose too."""
    in_settings = pharmacy.settings.same_day_cost
    if not any(same_day_cost_of(each) or (in_settings and policy_name(each) in WEIGHING_RISK) for each in policies):
        return
    outcome = "a same_day_cost would make even the most expensive doses early"
    if unknown := without_figure(pharmacy, requests):
        raise InputError(
            f"Doses of {listed(unknown)} have no disposal_probability, so {outcome}. {WHERE_RISK_IS_UNKNOWN}"
        )
    table_has_risk = pharmacy.instance.table["disposal_probability"].any()
    if len(requests) and not table_has_risk and not pharmacy.records(requests)["eta"].any():
        warn(f"Every disposal_probability is 0, so {outcome}.")


def warn_of_unknown_risk(pharmacy: Pharmacy, early: pd.DataFrame) -> None:
    """`early` has the requests that are made early by choice."""
    if unknown := without_figure(pharmacy, early):
        warn(
            f"Doses of {listed(unknown)} are made early as if nobody ever cancelled, so the plan can cost more than it "
            f"saves: the medication table gives no disposal_probability. {WHERE_RISK_IS_UNKNOWN}"
        )


def unused_options(policies: Iterable[str | Policy]) -> list[str]:
    """The options of USERS that reach none of these policies. One that is already made keeps its dear and cheap."""
    policies = list(policies)
    reached = {option for option, users in USERS.items() if any(each in users for each in policies)}
    if any(policy_name(each) in WEIGHING_RISK for each in policies):
        reached.add("same_day_cost")
    return [option for option in USERS if option not in reached]


def notes_on_options(books: Books, policies: list[str | Policy]) -> list[str]:
    """On a setting that no policy uses, and on a watch list with nothing on it."""
    notes = [
        f"{option} has no effect here: it is for {listed(USERS[option])}."
        for option in unused_options(policies)
        if getattr(books.pharmacy.settings, option)
    ]
    if books.pharmacy.settings.disposal_probability and not books.instance.table["disposal_probability"].any():
        notes.append("The setting disposal_probability fills only blanks, and the medications have a 0 instead.")
    for given in (each for each in policies if policy_name(each) in USERS["dear"]):
        policy = books.policy(given)
        if isinstance(policy, OneDayPolicy) and not policy.rule.vials.any():
            notes.append(
                f"{policy.__name__} tops up nothing, as its watch list is empty: every medication has caps, or a vial "
                "that costs less than dear. To watch cheaper vials, lower dear (--dear)."
            )
    return list(dict.fromkeys(notes))
