"""How old a value is, when the clock that stamped it need not be the server's.

A gateway passes on its device's timestamps (Part 4, SourceTimestamp), which may be hours off. But a
stamp that has advanced since the last read was made since then, whatever it says.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeGuard

from asyncua import ua

_DAY = timedelta(days=1)


@dataclass
class _Source:
    stamp: datetime
    read_at: datetime
    age_when_new: float
    """How old this stamp looked when it was first seen."""
    lag: float
    """How far the source's clock is taken to be behind the server's."""


class Ages:
    """In days, without our own clock, which may differ or jump. It outlives the sessions.

    The stamps of the `backdated` tags are taken as they are: a lab may give the sample's time.
    """

    def __init__(self, backdated: Collection[str]) -> None:
        self._backdated = backdated
        self._sources: dict[str, _Source] = {}

    def age(self, name: str, value: ua.DataValue, now: datetime | None) -> float:
        """0 if it is unknown."""
        if (apparent := apparent_age(value, now)) is None:
            return 0.0
        if name in self._backdated:
            return max(apparent, 0.0)
        stamp = value.SourceTimestamp
        read_at = stamp + apparent * _DAY
        source = self._sources.setdefault(name, _Source(stamp, read_at, apparent, min(apparent, 0)))
        if stamp > source.stamp:
            # What two new stamps in a row have in common is lag, and so is an impossible age.
            source.lag = min(apparent, source.age_when_new)
            if apparent - source.lag > (read_at - source.read_at) / _DAY:
                source.lag = apparent
        if stamp != source.stamp:
            source.stamp, source.age_when_new = stamp, apparent
        source.read_at = read_at
        return max(apparent - source.lag, 0.0)


def apparent_age(value: ua.DataValue, now: datetime | None) -> float | None:
    """The server's time less the source's stamp, in days; None without either."""
    stamp = value.SourceTimestamp
    clocks = [time for time in (now, value.ServerTimestamp) if _is_known(time)]
    return (max(clocks) - stamp) / _DAY if clocks and _is_known(stamp) else None


def _is_known(time: object) -> TypeGuard[datetime]:
    """The first and the last date that can be sent stand for "unknown", and so does Unix's."""
    return isinstance(time, datetime) and 1970 < time.year < 9999
