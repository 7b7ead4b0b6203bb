"""When each period begins."""

import math
import time
from collections.abc import Callable

_JITTER_SECONDS = 0.05


class Ticker:
    """A grid of periods on the monotonic clock, so that it neither drifts nor feels the calendar.

    Period 0 is due at once. One whose start was missed is skipped, never made up for.
    """

    def __init__(self, seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._seconds, self._clock = seconds, clock
        self._start = clock()
        self._taken = -1
        self._next = 0

    def remaining(self) -> float:
        """Seconds until the next period, which is due if that is not positive."""
        late = self._elapsed() - self._next * self._seconds
        if late > max(self._seconds / 2, _JITTER_SECONDS):  # We were stopped, or starved.
            self.skip_missed()
        return self._next * self._seconds - self._elapsed()

    def take(self) -> int:
        """Begin the period that is due. Returns how many were skipped before it."""
        skipped, self._taken = self._next - self._taken - 1, self._next
        self._next += 1
        return skipped

    def due_at(self, moment: float) -> None:
        """Move the grid, so that the period after the one taken begins at this moment."""
        self._start = moment - self._next * self._seconds

    def skip_missed(self) -> None:
        """Call after each step, so that the next does not follow on its heels."""
        self._next = max(self._next, math.ceil(self._elapsed() / self._seconds))

    def since_taken(self) -> float:
        """Seconds since the last period that was taken began."""
        return self._elapsed() - self._taken * self._seconds

    def _elapsed(self) -> float:
        return self._clock() - self._start
