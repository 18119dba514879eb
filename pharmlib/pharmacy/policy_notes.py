"""What a plan and a replay say of the figures that their policies went by."""

from typing import cast

import numpy as np
import pandas as pd

from pharmlib.basics.remarks import note
from pharmlib.basics.text import listed, money
from pharmlib.model.state import Policy
from pharmlib.pharmacy.books import Books
from pharmlib.pharmacy.calendar import Pharmacy
from pharmlib.policies.named import (
    POLICIES_BY_OPTION,
    WEIGHING_RISK,
    no_effect,
    our_name,
    remark_on_expensive,
    same_day_cost_of,
    unreached_options,
)
from pharmlib.policies.one_day import OneDayPolicy


def unused_options(policies: list[str | Policy]) -> list[str]:
    """The options that reach none of these policies. Only a same_day_cost reaches one that is already made."""
    weighing = [our_name(each) for each in policies if our_name(each) in WEIGHING_RISK]
    return unreached_options([*policies, *weighing])


def note_what_was_used(books: Books, requests: pd.DataFrame, policies: list[str | Policy]) -> None:
    """The risk, the price on the day, each watch list, and any setting that has no effect."""
    pharmacy = books.pharmacy
    note(f"{_risk_in_words(pharmacy, requests)} {_price_in_words(pharmacy, policies)}")
    for option in unused_options(policies):
        if getattr(pharmacy.settings, option):
            note(no_effect(option))
    for given in policies:
        if our_name(given) in POLICIES_BY_OPTION["dear"]:
            note(_watch_list(cast(OneDayPolicy, books.policy(given)), books.instance.table.index))
    remark_on_expensive(pharmacy.instance, policies, note)


def _risk_in_words(pharmacy: Pharmacy, requests: pd.DataFrame) -> str:
    risks = pharmacy.risk_of(requests) if len(requests) else pharmacy.instance.table["disposal_probability"]
    lowest, highest = (f"{100 * each:.3g}%" for each in (np.min(risks), np.max(risks)))
    risk = lowest if lowest == highest else f"{lowest} to {highest}"
    return f"The risk of cancellation is taken as {risk} a night (disposal_probability)."


def _price_in_words(pharmacy: Pharmacy, policies: list[str | Policy]) -> str:
    in_settings = pharmacy.settings.same_day_cost
    weighing = [each for each in policies if our_name(each) in WEIGHING_RISK]
    prices = {same_day_cost_of(each) if in_settings is None else in_settings for each in weighing} or {0.0}
    price = listed(money(each, pharmacy.currency, cents=each % 1 > 0) for each in sorted(prices))
    return f"The price on the day, for a dose that is made on the day of its appointment, is {price} (same_day_cost)."


def _watch_list(policy: OneDayPolicy, medications: pd.Index) -> str:
    if not policy.rule.vials.any():
        return (
            f"{policy.__name__} tops up nothing, as its watch list is empty: every medication has caps, or a vial "
            "that costs less than dear. To watch cheaper vials, lower dear (--dear)."
        )
    if policy.rule.margin >= 1:
        return f"{policy.__name__} tops up nothing, as its margin is 100% or more. Write 5% as 0.05."
    return f"The watch list of {policy.__name__}: {', '.join(medications[policy.rule.vials > 0])}."
