"""The clock on the plant's wall, by which tariffs, trucks and habits repeat."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class LocalClock:
    """Real and local times are both in days, and both 0 at `origin`."""

    origin: datetime
    zone: tzinfo

    def local(self, time: float) -> float:
        return time + (self._offset(self.origin + time * _DAY) - self._offset(self.origin)) / _DAY

    def real(self, local: float) -> float:
        """Of an hour that autumn repeats, the first. One that spring skips counts as the next."""
        # Adding to a zoned datetime moves its wall clock.
        moment = self.origin.astimezone(self.zone) + local * _DAY
        return local - ((moment.utcoffset() or timedelta()) - self._offset(self.origin)) / _DAY

    def _offset(self, instant: datetime) -> timedelta:
        return instant.astimezone(self.zone).utcoffset() or timedelta()
