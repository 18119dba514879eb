"""Reassigning: a dose that was made and then cancelled goes to another patient, while it keeps."""

from typing import NamedTuple

import numpy as np

from pharmlib.levers.rounding import is_within


class SpareDose(NamedTuple):
    """A dose whose patient has cancelled. Days count from the start of the run."""

    made_on: int
    use_by: int  # the last day of its shelf life
    made_for: int  # the id of the request that it was made for
    medication: int
    amount: int  # in grid steps


def reassign(
    spares: list[SpareDose], queue: np.ndarray, prescribed: np.ndarray, today: int, within: float
) -> dict[int, SpareDose]:
    """Match spare doses to this morning's open requests. Returns the doses by position in `queue`.

    The oldest dose chooses first: the earliest appointment that it suits, and then the nearest `prescribed` amount.
    `queue` is a State's, so it is ordered by medication and tells nothing of the future.
    """
    matches: dict[int, SpareDose] = {}
    for spare in sorted(spares):
        same_medication = range(*np.searchsorted(queue["medication"], [spare.medication, spare.medication + 1]))
        suitable = [
            (queue[i]["tau"], abs(prescribed[i] - spare.amount), i)
            for i in same_medication
            if i not in matches
            and _keeps(spare, queue[i], today)
            and _near(spare, queue[i], int(prescribed[i]), within)
        ]
        if suitable:
            *_, position = min(suitable)
            matches[position] = spare
    return matches


def _near(spare: SpareDose, request: np.void, prescribed: int, within: float) -> bool:
    """The tolerance is on what was prescribed, so that it does not add to that of rounding or bands."""
    return bool(spare.amount == request["dose"] or is_within(int(spare.amount), prescribed, within))


def _keeps(spare: SpareDose, request: np.void, today: int) -> bool:
    """A shelf life in hours gives each request a limit of its own, which depends on the time of its appointment."""
    appointment = today + int(request["tau"])
    return appointment <= spare.use_by and appointment - spare.made_on <= request["keeps"]
