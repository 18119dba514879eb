"""A run with levers on: the simulator's own steps, with changed doses, and spare doses handed out each morning."""

import numpy as np
from tqdm import tqdm

from pharmlib.experiments.simulator import Ledger, Simulator
from pharmlib.levers.dispensing import Dispensing
from pharmlib.levers.settings import Levers
from pharmlib.model.costs import LEDGER
from pharmlib.model.patients import Patients
from pharmlib.model.state import Policy


def run_with_levers(
    levers: Levers,
    policy: Policy,
    patients: Patients,
    days: np.ndarray,
    beyond: np.ndarray | None = None,
    *,
    believed: np.ndarray | None = None,
    progress: bool = False,
) -> tuple[Ledger, Dispensing]:
    """Run a policy on patients who are already on their clinic days, but whose doses are still as prescribed."""
    dispensing = Dispensing(levers, patients)
    requests = patients.requests.copy()
    requests["dose"] = dispensing.dose[requests["id"]]
    patients = Patients(requests, patients.first)

    simulator = Simulator(levers.instance, patients, days, beyond=beyond, _believed=believed)
    for today in tqdm(range(len(days)), disable=not progress, delay=2, leave=False, unit="day"):
        if levers.reassign_within is not None and dispensing.collect_spares(today):
            served = dispensing.hand_out_spares(simulator.morning(), today, levers.reassign_within)
            if served:
                simulator.withdraw(served)
        dispensing.note_made(simulator.step(policy), today)

    _book_rescued_doses(simulator.ledger, dispensing)
    return simulator.ledger, dispensing


def _book_rescued_doses(ledger: Ledger, dispensing: Dispensing) -> None:
    """A cancelled dose was booked as discarded on the day it was made. If someone else got it, it was administered."""
    ids = dispensing.rescued
    medication = dispensing.medication[ids]
    value = dispensing.dose[ids] * dispensing.levers.instance.catalogue.medications["price"][medication]
    for table, rows in ((ledger.by_day, dispensing.made_on[ids]), (ledger.by_medication, medication)):
        np.add.at(table[:, LEDGER.index("administered")], rows, value)
        discarded = table[:, LEDGER.index("discarded")]
        np.subtract.at(discarded, rows, value)
        discarded.clip(min=0, out=discarded)  # Rounding can leave a millionth of a cent below zero.
