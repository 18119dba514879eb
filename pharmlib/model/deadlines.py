"""What a calendar's closed days do to the day on which each request is due."""

import numpy as np

from pharmlib.model.calendar import Calendar
from pharmlib.model.instance import Instance
from pharmlib.model.patients import Patients, deadline


def with_deadlines(patients: Patients, instance: Instance, calendar: Calendar) -> Patients:
    """The patients, with each early request and each one for a closed day due on the day of work before, if it can."""
    requests = patients.requests.copy()
    appointment = patients.appointment
    since_open = appointment - calendar.working_day(appointment, -1)
    keeps = np.minimum(instance.catalogue.medications["shelf_life"][requests["medication"]], requests["keeps"])
    closed = ~(calendar.literal | calendar.works(appointment))
    requests["due"] = deadline(requests["tau"], since_open, (requests["due"] < requests["tau"]) | closed, keeps)
    return Patients(requests, patients.first)


def due_on_closed_days(patients: Patients, days: np.ndarray) -> int:
    """How many requests fall due on one of these days that is closed, and are not cancelled before."""
    due = patients.day + patients.requests["due"]
    within = (due < len(days)) & (patients.requests["nights"] > patients.requests["due"])
    return int((~days["open"][due[within]]).sum())
