"""A lower bound on every policy's cost: the best schedule for someone who knows all arrivals and cancellations.

On given patients, any policy ends up making each request on one allowed day, or leaving it until it is cancelled or
the run ends. So no policy costs less than the cheapest such schedule. Dropping capacity only adds schedules, and
splits the problem by medication. `search.schedule` solves each part.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pharmlib.basics.compiler import compiled, kernel
from pharmlib.basics.errors import InputError, check_choice, check_number
from pharmlib.model.costs import dose_costs, stop_loss
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.patient_table import as_patients
from pharmlib.model.patients import Patients
from pharmlib.solvers.search.schedule import MOST_SLOTS, NO_SLOT, Charges, cheapest_schedule, give_slots
from pharmlib.solvers.several_days.problem import BATCH, WINDOW


def hindsight_bound(
    instance: Instance | str, patients: Patients | pd.DataFrame, measure: str = "waste", slots: int = 12
) -> pd.Series:
    """Per medication, a lower bound on "waste" or "avoidable" for any policy that meets these patients.

    It is the exact optimum while at most `slots` requests of a medication have a choice of days at once. A request
    beyond that is charged its cheapest day, and spillage is forgiven on all its days, so the bound stays valid.
    `patients` may be a table, as `simulate` takes it, which then runs to its last appointment.
    """
    instance = as_instance(instance)
    check_choice("measure", measure, ("waste", "avoidable"))
    check_number("slots", slots, 0, MOST_SLOTS, whole=True)
    if instance.table["cap_days"].any():
        raise InputError("The hindsight bound does not cover caps. Set cap_days to 0.")
    patients = as_patients(patients, instance).patients
    days = len(patients.first) - 1
    windows = _windows(instance, patients)
    price = np.zeros((len(windows), (windows["last"] - windows["first"]).max(initial=0) + 1))
    on_the_last_day = patients.requests.copy()
    on_the_last_day["tau"] -= windows["last"] - patients.day
    share = float(instance.stopped_share)
    compiled(_fill_prices)(instance.catalogue.medications, on_the_last_day, share, measure == "waste", price)
    bounds = []
    for j in range(len(instance.names)):
        own = np.flatnonzero((windows["medication"] == j) & (windows["first"] <= windows["last"]))
        own = own[np.argsort(windows["first"][own], kind="stable")]
        bounds.append(_least_cost(instance, j, windows[own], price[own], days, int(slots)))
    return pd.Series(bounds, pd.Index(instance.names, name="medication"), name=measure)


def _windows(instance: Instance, patients: Patients) -> np.ndarray:
    """Per request, the first and last day on which it can be made, and whether it is `needed` by the last."""
    requests = patients.requests
    arrival = patients.day
    due = arrival + requests["due"]
    gone = np.minimum(arrival + requests["nights"], len(patients.first) - 1)
    medications = instance.catalogue.medications[requests["medication"]]
    reach = np.minimum(medications["shelf_life"], instance.horizon) * medications["make_ahead"]
    windows = np.zeros(len(requests), WINDOW)
    windows["medication"] = requests["medication"]
    windows["dose"] = requests["dose"]
    windows["first"] = np.clip(arrival + requests["tau"] - reach, arrival, due)
    windows["last"] = np.minimum(due, gone - 1)
    windows["needed"] = windows["last"] == due
    return windows


@kernel
def _fill_prices(
    medications: np.ndarray, requests: np.ndarray, stopped_share: float, with_disposal: bool, price: np.ndarray
) -> None:
    """price[i, n] is what the model books for request i, made n days before its last. This changes `requests`."""
    for i in range(len(requests)):
        request = requests[i]
        medication = medications[request["medication"]]
        for early in range(price.shape[1]):
            disposal, early_loss = dose_costs(request, medication)
            price[i, early] = early_loss + stop_loss(request, medication, stopped_share) + disposal * with_disposal
            request["tau"] += 1


def _least_cost(instance: Instance, j: int, windows: np.ndarray, price: np.ndarray, days: int, slots: int) -> float:
    compiled(give_slots)(windows, 0, slots, np.empty(days, np.int64))
    batches = np.zeros(days, BATCH)
    batches["weight"] = 1.0
    batches["gap"] = 1
    no_slot = windows["slot"] == NO_SLOT
    no_choice = windows["needed"] & (windows["first"] == windows["last"])
    np.add.at(batches["amount"], windows["last"][no_choice], windows["dose"][no_choice])
    for window in windows[no_slot & ~no_choice]:
        batches["weight"][window["first"] : window["last"] + 1] = 0.0

    no_limit = Charges(np.zeros(days), np.zeros(days, np.int64), 0.0, np.zeros((days, 0)))
    catalogue = instance.catalogue
    choices = np.empty((1, 1 << slots), np.int32)
    searched = compiled(cheapest_schedule)(
        catalogue.medications[j], catalogue.premiums, windows, price, batches, no_limit, choices
    )
    return searched + price[no_slot & windows["needed"], 0].sum()
