"""Which clock a time with a zone is read on, and how hours are counted across a change of that clock."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

from pharmlib.basics.errors import InputError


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
    return moment.astimezone(zone_named(zone) if zone else None).replace(tzinfo=None)


def add_hours(moment: datetime, hours: float, zone: str | None) -> datetime:
    """The local clock so many real hours later."""
    clock = zone_named(zone) if zone else None
    seconds = moment.replace(tzinfo=clock).timestamp() + 3600 * hours
    return datetime.fromtimestamp(seconds, clock).replace(tzinfo=None)
