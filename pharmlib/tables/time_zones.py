"""Which clock a time with a zone is read on, and how hours are counted across a change of that clock."""

import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from pharmlib.basics.errors import InputError

_FIRST_LOCAL_YEAR = 1971  # Windows knows no local time before 1970, and a slip in one row must not stop the plan.


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(f"Unknown time zone {name!r}. Write it as Europe/Amsterdam or America/New_York.") from None


def computer_has_a_zone() -> bool:
    """A computer that is set to UTC, as servers are, says nothing of where it is."""
    return bool(time.timezone or time.daylight)


def local_time(moment: datetime, zone: str | None) -> datetime:
    """A moment with a UTC offset as that zone's clock shows it. None stands for the computer's zone."""
    if zone is None and moment.year < _FIRST_LOCAL_YEAR:
        return moment.replace(tzinfo=None)
    return moment.astimezone(zone_named(zone) if zone else None).replace(tzinfo=None)


def add_hours(moment: datetime, hours: float, zone: str | None) -> datetime:
    """The local clock so many real hours later."""
    span = timedelta(hours=hours)
    if min(moment, moment + span).year < _FIRST_LOCAL_YEAR:
        return moment + span
    in_utc = moment.replace(tzinfo=zone_named(zone) if zone else None).astimezone(UTC)
    return local_time(in_utc + span, zone)
