import numpy as np
import pytest

from pharmlib import InputError, replication_patients
from pharmlib.levers import Levers
from pharmlib.levers.clinic_days import postpone
from pharmlib.model.calendar import CLOSED, Calendar
from pharmlib.model.deadlines import with_deadlines


@pytest.mark.parametrize(
    "given", [{"1": "mon,thu"}, {1: [3, 0]}, {"1": ["Monday", " THU"]}, "1=mon,thu", ["1=mon", "1=thu"]]
)
def test_clinic_days_can_be_written_in_several_ways(toy, given):
    assert Levers.of(toy, clinic_days=given).clinic_days == {"1": (0, 3)}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("9=mon", "'9' is not in the medication table"),
        ("1=sat", "closed on sat"),
        ("1=month", "'month' is no weekday"),
        ("1=", "'' is no weekday"),
        ("mon,thu", "MEDICATION=mon,thu"),
        ({"1": []}, "one or more weekdays"),
        ({"1": [7]}, "7 is no weekday"),
    ],
)
def test_bad_clinic_days_are_refused(toy, given, message):
    with pytest.raises(InputError, match=message):
        Levers.of(toy, clinic_days=given)


def test_an_appointment_waits_for_the_next_open_clinic_day_but_never_leaves_the_run(toy):
    is_open = np.arange(12) % 7 < 5
    is_open[7] = False  # the second Monday is a holiday
    days = Calendar.of(toy).with_days(np.where(is_open, 16, CLOSED)).days(0, 12)
    levers, appointments = Levers.of(toy, clinic_days="1=mon,thu"), np.array([0, 1, 2, 3, 4, 8, 11, 14])
    assert levers.delays(np.zeros(8, int), appointments, days).tolist() == [0, 2, 1, 0, 6, 2, 0, 0]
    assert not levers.delays(np.ones(8, int), appointments, days).any()


def test_the_same_patients_cancel_with_the_same_notice(toy):
    instance = toy.with_medications(disposal_probability=0.2, shelf_life_days=2).replace(early_share=0.5)
    patients, days = replication_patients(instance, 60), instance.week[np.arange(60) % 7]
    before, levers = patients.requests.copy(), Levers.of(instance, clinic_days={"1": "mon", "2": "wed"})
    delay = levers.delays(before["medication"], patients.day + before["tau"], days)
    after = with_deadlines(postpone(patients, delay), instance, Calendar.of(instance)).requests

    assert (patients.requests == before).all() and (after[delay == 0] == before[delay == 0]).all()
    cancels = before["nights"] <= before["tau"] + 1
    assert (cancels & (delay > 0)).sum() > 10
    assert ((after["nights"] <= after["tau"] + 1) == cancels).all()
    assert (after["tau"] - after["nights"] == before["tau"] - before["nights"])[cancels].all()

    # An early dose for Wednesday is due on Tuesday. One for Monday would not keep from Friday.
    was_early, days_ahead = (before["due"] < before["tau"]) & (delay > 0), after["tau"] - after["due"]
    assert set(days_ahead[was_early & (after["medication"] == 1)]) == {1}
    assert set(days_ahead[was_early & (after["medication"] == 0)]) == {0}
