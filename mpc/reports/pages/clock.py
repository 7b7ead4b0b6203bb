"""Moments, given in seconds since the epoch, as the plant's people read them off their clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from math import ceil
from typing import Self

from mpc.inputs.tables.options import find_zone
from mpc.inputs.units import SECONDS_PER_DAY

_DAY = int(SECONDS_PER_DAY)
_STEPS = (1, 5, 15, 30, 60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, _DAY)


@dataclass(frozen=True)
class Clock:
    """A `zone` of None is this machine's. One that is not `dated` counts days from the epoch."""

    zone: tzinfo | None = UTC
    dated: bool = True

    @classmethod
    def local(cls, timezone: str | None) -> Self:
        """The zone that a config names, or else this machine's."""
        return cls(find_zone(timezone) if timezone else None)

    @classmethod
    def of_series(cls, origin: float | None, timezone: str | None) -> Self:
        """The clock in which a series is written. With no `origin` it has only days."""
        return cls(dated=False) if origin is None else cls(find_zone(timezone))

    def moment(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(round(seconds), UTC).astimezone(self.zone)

    def zone_name(self, seconds: float) -> str:
        return (self.moment(seconds).tzname() or "") if self.dated else "plant time"

    def midnight(self, seconds: float) -> float:
        return self._seconds(self.moment(seconds).replace(hour=0, minute=0, second=0))

    def day(self, seconds: float) -> str:
        moment = self.moment(seconds)
        return f"{moment:%b} {moment.day}" if self.dated else f"day {round(seconds) // _DAY}"

    def stamp(self, seconds: float) -> str:
        moment = self.moment(seconds)
        if not self.dated:
            return f"{self.day(seconds)}, {moment:%H:%M}"
        return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + f" {moment.tzname()}"

    def time(self, seconds: float, now: float) -> str:
        """To the minute, with the day unless it is that of `now`."""
        moment = self.moment(seconds + 30)
        days = (moment.date() - self.moment(now).date()).days
        day = {-1: " yesterday", 0: "", 1: " tomorrow"}.get(days, f" on {self.day(seconds + 30)}")
        return f"{moment:%H:%M}{day}"

    def ticks(self, low: float, high: float) -> Iterator[tuple[float, str]]:
        """At most five round moments from `low` to `high`, each with its label."""
        least = (high - low) / 4.9
        step = next((each for each in _STEPS if each >= least), _DAY * ceil(least / _DAY))
        wall = self.moment(low).replace(tzinfo=None)
        wall -= timedelta(seconds=(wall - datetime.min).total_seconds() % min(step, _DAY))
        last = low - 1
        while (seconds := self._seconds(wall)) <= high:
            if seconds >= low and seconds > last:
                last = seconds
                if self.dated and step > 60 * _DAY:
                    yield seconds, f"{wall:%Y-%m}"
                elif (wall.hour, wall.minute, wall.second) == (0, 0, 0):
                    yield seconds, self.day(seconds)
                else:
                    yield seconds, f"{wall:%H:%M:%S}" if step < 60 else f"{wall:%H:%M}"
            wall += timedelta(seconds=step)

    def _seconds(self, wall: datetime) -> float:
        return wall.replace(tzinfo=self.zone).timestamp()
