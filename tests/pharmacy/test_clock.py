"""An export whose times have lost their AM and PM."""

import pytest
from reading import HEADER, MARCH, history_of, requests_of, with_warnings

from pharmlib import plan


def test_twelve_hour_clock(case):
    case("twelve_hour_clock")
    requests = plan("orders.csv", "meds.csv", date=MARCH, time_zone="Europe/Amsterdam").requests
    assert requests.index[requests["reason"].str.contains("AM and PM")].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("times", "is_doubted"),
    [
        (["09:00", "12:59", "05:59"], True),
        (["01:00"], True),
        (["09:00", "13:00", "03:00"], False),
        (["06:00", "12:30"], False),
        (["3:00 AM", "9:00 AM"], False),
        (["00:01", "09:00"], False),
        (["", "09:00"], False),
    ],
)
def test_a_night_without_an_afternoon_is_doubted(csv, times, is_doubted):
    rows = [f"R{at},large,900,{MARCH},{time},{MARCH}" for at, time in enumerate(times)]
    requests, _ = requests_of(csv(f"{HEADER},time,ordered", *rows), columns={"appointment": ["appointment", "time"]})
    joined = [row.replace(f"{MARCH},", f"{MARCH} ", 1) for row in rows]
    _, of_history = with_warnings(history_of, csv(f"{HEADER},ordered", *joined))
    assert requests["doubt"].str.contains("AM and PM").any() == is_doubted
    assert ["AM and PM" in warning for warning in of_history] == [True] * is_doubted


def test_a_cancelled_request_shows_the_clock_but_raises_no_doubt(csv):
    for cancelled, wanted in [("03:00", "09:00"), ("15:00", "03:00")]:
        rows = [f"A,large,900,{MARCH} {cancelled},cancelled", f"B,large,900,{MARCH} {wanted},"]
        assert requests_of(csv(f"{HEADER},status", *rows))[1] == []
