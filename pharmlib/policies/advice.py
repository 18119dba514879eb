"""The figures of docs/advice.md, and the warning for a price on the day that no risk holds back."""

import numpy as np

from pharmlib.basics.storage import THESIS_TABLES
from pharmlib.basics.text import listed
from pharmlib.model.instance import Instance
from pharmlib.policies.by_hand import CHEAP

CAUTIOUS_RISK = 0.07  # the day-ahead risk for a pharmacy that has not counted its own. Notebook 08 says why.
CAUTIOUS_PRICE = round(CHEAP * CAUTIOUS_RISK)  # At this same_day_cost, a dose under CHEAP is still made a day ahead.
WHERE_RISK_IS_UNKNOWN = (
    "Count which share of the doses that could be made a day ahead is cancelled or changed by the go-ahead. "
    f"Until you know, take {CAUTIOUS_RISK:.0%}, and write in the settings: disposal_probability = {CAUTIOUS_RISK}"
)
EVEN_THE_DEAREST = "a same_day_cost would make even the most expensive doses early"


def note_on_no_risk(instance: Instance, requests: np.ndarray, may_be_blank: bool = True) -> list[str]:
    """For a policy with a same_day_cost that sees these requests. An instance has made each blank risk a 0."""
    in_table = instance.table["disposal_probability"].to_numpy()
    if len(requests) and not in_table.any() and not requests["eta"].any():
        return [f"Every disposal_probability is 0, so {EVEN_THE_DEAREST}."]
    if not may_be_blank or instance.name in THESIS_TABLES:  # ZGT recorded its zeros.
        return []
    medication = requests["medication"]
    is_expensive = requests["dose"] * instance.catalogue.medications["price"][medication] >= CHEAP
    has_no_risk = (requests["eta"] == 0) & (in_table[medication] == 0)
    names = [instance.names[at] for at in np.unique(medication[is_expensive & has_no_risk])]
    return [f"The disposal_probability of {listed(names)} is 0 or blank, so {EVEN_THE_DEAREST}."] if names else []
