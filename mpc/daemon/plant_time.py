"""The plant's time: the calendar's where the series has timestamps, or else a count of periods."""

import math
import time
from datetime import datetime

from mpc.config.load import Config
from mpc.inputs.units import SECONDS_PER_DAY

JUMP_SECONDS = 5.0
"""A wall clock that gains or loses more than this between two steps has been set."""
_ON_TIME_SECONDS = 2.0


class Calendar:
    """Days since the series' origin by the wall clock, with periods counted from that origin."""

    def __init__(self, origin: datetime, period: float) -> None:
        self.origin, self._period = origin.timestamp(), period
        self._lead = time.time() - time.monotonic()

    def jump(self) -> float:
        """Follow the wall clock. Returns the days by which it has been set since the last call."""
        before, self._lead = self._lead, time.time() - time.monotonic()
        seconds = self._lead - before
        return seconds / SECONDS_PER_DAY if abs(seconds) > JUMP_SECONDS else 0.0

    def now(self) -> float:
        """Exactly a period's start, if that is only a moment away."""
        now = (time.monotonic() + self._lead - self.origin) / SECONDS_PER_DAY
        start = round(now / self._period) * self._period
        moment = min(_ON_TIME_SECONDS / SECONDS_PER_DAY, self._period / 10)
        return start if abs(now - start) <= moment else now

    def next_start(self, after: float) -> float:
        """When the period after the one that holds `after` begins, on the monotonic clock."""
        start = (math.floor(after / self._period + 1e-6) + 1) * self._period
        return self.origin + start * SECONDS_PER_DAY - self._lead


def calendar_time(config: Config, speed: float) -> float | None:
    """Days since the series' origin, if it has timestamps and the plant lives in real time."""
    if config.origin is None or config.settings.opcua is None or speed != 1:
        return None
    return (time.time() - config.origin.timestamp()) / SECONDS_PER_DAY


def time_away(last_wall_time: float, speed: float) -> float:
    """A real plant went on while the daemon was down. A clock set back counts as a moment."""
    return max(time.time() - last_wall_time, 0.01) * speed / SECONDS_PER_DAY
