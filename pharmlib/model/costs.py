"""The one cost function: the thesis's spillage (C1), disposal (C2) and overtime, and our early loss and caps."""

import numpy as np

from pharmlib.basics.compiler import inlined, kernel
from pharmlib.model.records import Catalogue
from pharmlib.model.transition import end_day
from pharmlib.model.vials import amount_held, choose_supply, on_hand_of, premium_of
from pharmlib.model.workspace import Workspace, requests_of, total_dose

LEDGER = (
    *("spillage", "disposal", "early_loss", "caps"),
    *("vial_cost", "administered", "discarded", "doses", "early_doses", "stock", "overtime"),
)
TOTALS = {
    "thesis_cost": ["spillage", "disposal"],
    "waste": ["spillage", "disposal", "early_loss", "caps"],
    "avoidable": ["spillage", "early_loss", "overtime", "caps"],
}
REALISED = "spillage + discarded + caps + overtime"  # what the patients that a run met really cost
_DOSES = LEDGER.index("doses")
_STOCK = LEDGER.index("stock")
_OVERTIME = LEDGER.index("overtime")


@inlined
def survival(eta: float, nights: int) -> float:
    """(1 - eta)^nights, by multiplying: the last bit of a power depends on the processor."""
    chance = 1.0
    for _ in range(nights):
        chance *= 1 - eta
    return chance


@inlined
def dose_costs(request: np.void, medication: np.void) -> tuple[float, float]:
    """(disposal, early_loss) of making this dose today."""
    value = request["dose"] * medication["price"]
    eta = request["eta"]
    disposal = eta * value
    early_loss = value * (1 - eta) * (1 - survival(eta, request["tau"]))
    return disposal, early_loss


@inlined
def stop_loss(request: np.void, medication: np.void, stopped_share: float) -> float:
    """What stops add to a dose's early loss: it is made ahead, is cancelled on no night, and is then stopped."""
    if stopped_share == 0 or request["tau"] == 0:
        return 0.0
    return request["dose"] * medication["price"] * survival(request["eta"], request["tau"] + 1) * stopped_share


@inlined
def added_risk(request: np.void, medication: np.void) -> float:
    """R * (1 - (1 - eta)^due): a dose made today is lost if cancelled on a night when it need not have existed."""
    return request["dose"] * medication["price"] * (1 - survival(request["eta"], request["due"]))


@inlined
def medication_costs(
    medication: np.void,
    premiums: np.ndarray,
    requests: np.ndarray,
    make: np.ndarray,
    stock: np.ndarray,
    opened: int,
    cap: bool,
    gap: int,
    stopped_share: float,
) -> tuple[float, float, float, float]:
    """(spillage, disposal, early_loss, caps) of one medication's decision."""
    total = 0
    disposal = 0.0
    early_loss = 0.0
    for i in range(len(requests)):
        if make[i]:
            own_disposal, own_early_loss = dose_costs(requests[i], medication)
            total += requests[i]["dose"]
            disposal += own_disposal
            early_loss += own_early_loss + stop_loss(requests[i], medication, stopped_share)
    on_hand = on_hand_of(medication, stock, gap, 0.0)
    expired = max(0, on_hand.expiring - total)
    leftover = opened - max(0, total - on_hand.held)
    spilled = expired if cap else expired + leftover
    spillage = medication["price"] * spilled + premium_of(medication, premiums, opened)
    caps = medication["cap_cost"] if cap else 0.0
    return spillage, disposal, early_loss, caps


@inlined
def overtime(penalty: float, doses: int, day: np.void) -> float:
    return penalty * max(0, doses - day["capacity"])


@inlined
def wanted_later(medication: np.void, requests: np.ndarray, make: np.ndarray) -> int:
    """How much the requests that are not made today can take from a vial that is capped today."""
    wanted = 0
    for i in range(len(requests)):
        if not make[i] and requests[i]["due"] <= medication["cap_days"]:
            wanted += requests[i]["dose"]
    return wanted


@inlined
def choose_vials(catalogue: Catalogue, work: Workspace, day: np.void, capped_loss: float) -> None:
    """Complete a choice of doses with its vials and caps. `capped_loss` is that of `OnHand`."""
    for j in range(len(work.stock)):
        medication = catalogue.medications[j]
        requests, make = requests_of(work, j)
        on_hand = on_hand_of(medication, work.stock[j], day["gap"], capped_loss)
        total = total_dose(requests, make)
        wanted = wanted_later(medication, requests, make) if medication["cap_days"] else 0
        _, opened, cap = choose_supply(medication, catalogue.premiums, on_hand, total, wanted, work.reuse[j])
        work.opened[j] = opened
        work.cap[j] = cap
        work.extra_mix_cost[j] = 0.0


@inlined
def _outcomes(requests: np.ndarray, make: np.ndarray) -> tuple[int, int, int, int]:
    """What becomes of the doses made: the amounts administered and discarded, the doses, and the early doses."""
    administered = discarded = doses = early_doses = 0
    for i in range(len(requests)):
        if make[i]:
            request = requests[i]
            if request["nights"] <= request["tau"] + 1:  # cancelled up to and including its appointment's day
                discarded += request["dose"]
            else:
                administered += request["dose"]
            doses += 1
            early_doses += request["tau"] > 0
    return administered, discarded, doses, early_doses


@kernel
def settle_day(
    catalogue: Catalogue,
    work: Workspace,
    day: np.void,
    stopped_share: float,
    today: np.ndarray,
    by_medication: np.ndarray,
) -> None:
    """Add the decision's costs to the LEDGER columns of `today` and `by_medication`, and end the day."""
    premiums = catalogue.premiums
    for j in range(len(work.stock)):
        medication = catalogue.medications[j]
        price = medication["price"]
        opened = work.opened[j]
        requests, make = requests_of(work, j)
        spillage, disposal, early_loss, caps = medication_costs(
            medication, premiums, requests, make, work.stock[j], opened, work.cap[j], day["gap"], stopped_share
        )
        costs = (spillage + work.extra_mix_cost[j], disposal, early_loss, caps)
        vial_cost = price * opened + premium_of(medication, premiums, opened) + work.extra_mix_cost[j]
        administered, discarded, doses, early_doses = _outcomes(requests, make)
        entries = costs + (vial_cost, price * administered, price * discarded, float(doses), float(early_doses))
        for column in range(len(entries)):
            today[column] += entries[column]
            by_medication[j, column] += entries[column]
    today[_OVERTIME] = overtime(catalogue.penalty, int(today[_DOSES]), day)

    end_day(catalogue, work, day)
    for j in range(len(work.stock)):
        by_medication[j, _STOCK] = catalogue.medications[j]["price"] * amount_held(work.stock[j])
        today[_STOCK] += by_medication[j, _STOCK]
